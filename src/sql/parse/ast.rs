//! Parsed statements. Queries and expressions are sqlparser's; the statements around them are ours.

pub use sqlparser::ast::{Expr, Ident, OrderByExpr, Query, With};
pub use sqlparser::tokenizer::Span;

use super::ddl::Ddl;
use crate::schema::OnConflict;
use crate::value::Value;
use crate::write::constraints::{Event, Timing};

/// One statement, as written.
#[derive(Debug)]
pub enum Statement {
    /// Nothing but comments and semicolons.
    Empty,
    Query(Box<Query>),
    Write(Box<Write>),
    /// CREATE, ALTER or DROP.
    Ddl(Box<Ddl>),
    Explain {
        analyze: bool,
        statement: Box<Statement>,
    },
    Transaction(Transaction),
    /// `SET PERSPECTIVE`, with at least one of its two parts.
    SetPerspective {
        filter: Option<Box<Expr>>,
        including_negated: bool,
    },
    ResetPerspective,
    Undo,
    UndoWhere(Box<Expr>),
    Redo,
    Pragma(Pragma),
    /// `into` is the file of `VACUUM INTO`.
    Vacuum {
        database: Option<Ident>,
        into: Option<Box<Expr>>,
    },
    Attach {
        file: Box<Expr>,
        name: Box<Expr>,
    },
    Detach(Box<Expr>),
    /// `ANALYZE` or `REINDEX`, with the table or index if one is named.
    Maintain(Option<QualifiedName>),
}

/// A name, with the database before it if one is written.
#[derive(Clone, Debug)]
pub struct QualifiedName {
    pub database: Option<Ident>,
    pub name: Ident,
}

/// `CREATE TRIGGER`, from its name on.
#[derive(Debug)]
pub struct Trigger {
    pub name: QualifiedName,
    pub timing: Timing,
    pub event: Event,
    /// The columns of `UPDATE OF`.
    pub columns: Vec<Ident>,
    pub table: QualifiedName,
    pub when: Option<Expr>,
    /// Never empty.
    pub steps: Vec<TriggerStep>,
}

/// One statement of a trigger.
#[derive(Debug)]
pub enum TriggerStep {
    Query(Box<Query>),
    Write(Box<Write>),
}

/// A statement that opens or closes a transaction or a savepoint.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Transaction {
    /// `immediate` is true for IMMEDIATE and EXCLUSIVE, which take the writer at once.
    Begin {
        immediate: bool,
    },
    Commit,
    Rollback,
    Savepoint(String),
    Release(String),
    RollbackTo(String),
}

/// `PRAGMA name`, `PRAGMA name = value` or `PRAGMA name(value)`. A bare word is text.
#[derive(Debug)]
pub struct Pragma {
    pub database: Option<Ident>,
    pub name: Ident,
    pub value: Option<Value>,
}

/// A statement that changes rows, with the clauses that all of them share.
#[derive(Debug)]
pub struct Write {
    pub with: Option<With>,
    pub table: QualifiedName,
    pub alias: Option<Ident>,
    pub action: Action,
    /// Empty without RETURNING.
    pub returning: Vec<ResultColumn>,
}

/// What a [`Write`] does to its table.
#[derive(Debug)]
pub enum Action {
    /// INSERT, and REPLACE, which is `INSERT OR REPLACE`.
    Insert {
        or: Option<OnConflict>,
        /// Empty where the statement lists none.
        columns: Vec<Ident>,
        rows: NewRows,
        upserts: Vec<Upsert>,
    },
    Claim {
        columns: Vec<Ident>,
        rows: NewRows,
    },
    Update {
        or: Option<OnConflict>,
        assignments: Vec<Assignment>,
        rows: RowChoice,
    },
    Delete(RowChoice),
    Erase {
        rows: RowChoice,
        includes_history: bool,
    },
}

/// The rows that an INSERT or a CLAIM brings.
#[derive(Debug)]
pub enum NewRows {
    /// `DEFAULT VALUES`.
    Defaults,
    /// A VALUES list of nothing but literals, as dumps hold. No row is empty, and all are as wide.
    Literals(Vec<Vec<Value>>),
    Query(Box<Query>),
}

/// The clauses that choose which rows to change.
#[derive(Debug)]
pub struct RowChoice {
    pub indexed_by: Option<Ident>,
    /// The tables of `UPDATE ... FROM`; otherwise empty.
    pub from: Vec<sqlparser::ast::TableWithJoins>,
    pub filter: Option<Expr>,
    /// Which rows come first, for the sake of `limit`.
    pub order_by: Vec<OrderByExpr>,
    pub limit: Option<Box<Limit>>,
}

#[derive(Debug)]
pub struct Limit {
    pub count: Expr,
    pub offset: Option<Expr>,
}

/// `a = x`, or `(a, b) = x` where `x` is a row value.
#[derive(Debug)]
pub struct Assignment {
    pub columns: Vec<Ident>,
    pub value: Expr,
}

/// One `ON CONFLICT` clause.
#[derive(Debug)]
pub struct Upsert {
    pub span: Span,
    /// The terms that name a key or a unique index. Only the last clause can have none.
    pub target: Vec<OrderByExpr>,
    /// The condition of the partial index that `target` names.
    pub target_filter: Option<Expr>,
    /// Empty for `DO NOTHING`.
    pub assignments: Vec<Assignment>,
    pub filter: Option<Expr>,
}

/// One item of RETURNING.
#[derive(Debug)]
pub struct ResultColumn {
    pub item: sqlparser::ast::SelectItem,
    /// The item as written, which names it when nothing else does.
    pub text: String,
}
