//! Bound statements that write rows or change the schema: what the binder hands to the executor.

use std::sync::Arc;

use super::Query;
use crate::error::Position;
use crate::expr::Expr;
use crate::schema::{Change, Edit, OnConflict, TableSchema};
use crate::write::constraints::{TableConstraints, Unique};

/// A bound INSERT, CLAIM, UPDATE, DELETE or ERASE.
#[derive(Debug)]
pub struct BoundWrite {
    pub constraints: TableConstraints,
    pub or: Option<OnConflict>,
    pub action: Action,
    /// Gives the rows that the action describes, and holds all of the statement's subqueries.
    pub query: Arc<Query>,
    pub returning: Option<Returning>,
}

impl BoundWrite {
    /// The insert, if its one row is the statement's parameters and may turn out to be fresh.
    pub fn parameter_insert(&self) -> Option<&Insert> {
        match &self.action {
            Action::Insert(insert)
                if insert.is_of_parameters
                    && self.returning.is_none()
                    && self.constraints.is_self_contained() =>
            {
                Some(insert)
            }
            _ => None,
        }
    }

    /// The names of the columns of RETURNING.
    pub fn columns(&self) -> Vec<String> {
        self.returning
            .as_ref()
            .map_or_else(Vec::new, |returning| returning.names.clone())
    }
}

#[derive(Debug)]
pub enum Action {
    /// The query gives a value for each of `columns`.
    Insert(Insert),
    /// The query gives a value for each field.
    Claim(Vec<Field>),
    /// The query gives a row's key, and then a value for each of `columns`.
    Update {
        columns: Vec<usize>,
        direct: Option<DirectUpdate>,
    },
    /// The query gives a row's key.
    Delete { key: Option<Vec<Expr>> },
    /// The query gives the key of a row that is shown.
    Erase(Erase),
}

#[derive(Debug)]
pub struct Erase {
    pub key: Option<Vec<Expr>>,
    /// Chooses among the rows that are not shown, by their keys alone.
    pub absent: Option<Expr>,
    /// The whole condition, over a whole row.
    pub condition: Expr,
    pub includes_history: bool,
}

#[derive(Debug)]
pub struct Insert {
    pub columns: Vec<usize>,
    /// The omitted columns that do not start as NULL.
    pub defaults: Vec<usize>,
    /// The omitted key column, if it has no default.
    pub generated_key: Option<usize>,
    /// The rows, where they are written out and read no table.
    pub values: Option<Vec<Vec<Expr>>>,
    pub upserts: Vec<Upsert>,
    /// Whether `values` is just `(?1, ?2, ...)`, with no upsert and only literal defaults.
    pub is_of_parameters: bool,
}

/// One `ON CONFLICT` clause. Its expressions read the existing row, and then the excluded one.
#[derive(Debug)]
pub struct Upsert {
    pub targets: Vec<Unique>,
    /// Empty for `DO NOTHING`.
    pub assignments: Vec<(usize, Expr)>,
    pub filter: Option<Expr>,
    /// The columns that they read of the existing row.
    pub reads: Vec<usize>,
}

/// What a value of a CLAIM is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Column(usize),
    Creator,
    Time,
}

/// An UPDATE of the one row whose key it names.
#[derive(Debug)]
pub struct DirectUpdate {
    pub key: Vec<Expr>,
    pub values: RowExprs,
}

#[derive(Debug)]
pub struct Returning {
    pub values: RowExprs,
    pub names: Vec<String>,
}

/// Expressions over the few columns of a row that they need.
#[derive(Debug)]
pub struct RowExprs {
    pub reads: Vec<usize>,
    /// A column is a position in `reads`.
    pub exprs: Vec<Expr>,
}

impl RowExprs {
    pub fn new(mut exprs: Vec<Expr>) -> Self {
        let reads = columns_read(&exprs);
        for expr in &mut exprs {
            expr.map_columns(|column| reads.partition_point(|read| *read < column));
        }
        Self { reads, exprs }
    }
}

/// The columns that `exprs` read, in order and each once.
pub fn columns_read<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> Vec<usize> {
    let mut columns: Vec<_> = exprs.into_iter().flat_map(Expr::columns).collect();
    columns.sort_unstable();
    columns.dedup();
    columns
}

/// A change of schema, which holds only for the catalog that it was bound to.
#[derive(Debug)]
pub struct BoundDdl {
    pub work: Work,
    /// Where the statement names what it changes.
    pub position: Option<Position>,
}

#[derive(Debug)]
pub enum Work {
    Nothing,
    /// What was asked for, and the change that does it.
    Edit(Edit, Box<Change>),
    /// `CREATE TABLE ... AS`. The rows have a say in the types, so it is planned when it runs.
    Copy(Box<TableSchema>, Query),
}
