//! Parsed statements. Queries and expressions are sqlparser's; the statements around them are ours.

pub use sqlparser::ast::{Expr, Ident, OrderByExpr, Query, With};
pub use sqlparser::tokenizer::Span;

use super::ddl::Ddl;
use crate::schema::OnConflict;
use crate::value::Value;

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
    Vacuum,
    /// `ANALYZE` or `REINDEX`, with the table or index if one is named.
    Maintain(Option<Ident>),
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
    pub name: Ident,
    pub value: Option<Value>,
}

/// A statement that changes rows, with the clauses that all of them share.
#[derive(Debug)]
pub struct Write {
    pub with: Option<With>,
    pub table: Ident,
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
