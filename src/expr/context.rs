//! What an expression may ask of its surroundings.

use super::{SubqueryId, SubqueryKind};
use crate::error::{Result, bail};
use crate::value::{Timestamp, Value};

/// A function whose answer lies in the database or the connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DatabaseFunction {
    /// `changes()`
    Changes,
    /// `total_changes()`
    TotalChanges,
    /// `last_insert_rowid()`
    LastInsertRowid,
    /// `resolved(entity, property [, resolver])`
    Resolved,
    /// `expand(table, key [, depth])`
    Expand,
    /// `file_bytes(file)`
    FileBytes,
}

/// Everything outside the row. What an implementation does not supply is an error to ask for.
pub trait Context {
    fn parameter(&self, index: usize) -> Result<&Value> {
        bail!(Invalid, "parameter {} has no value here", index + 1)
    }

    /// The value of [`Expr::Outer`](super::Expr::Outer).
    fn outer(&self, _index: usize) -> Result<&Value> {
        bail!(Invalid, "an outer query cannot be read here")
    }

    /// The time, which stands still during a statement.
    fn now(&self) -> Result<Timestamp> {
        bail!(
            Invalid,
            "the current time cannot be used in a CHECK, an index or a generated column"
        )
    }

    /// Runs a subquery. `operands` are the values on the left of IN, and otherwise empty.
    fn subquery(
        &self,
        _id: SubqueryId,
        _kind: &SubqueryKind,
        _operands: &[Value],
        _args: &[Value],
    ) -> Result<Value> {
        bail!(Invalid, "a subquery cannot be used here")
    }

    fn database_function(&self, _function: DatabaseFunction, _args: &[Value]) -> Result<Value> {
        bail!(
            Invalid,
            "a function that reads the database cannot be used here"
        )
    }
}

/// The context of an expression that depends on its row alone.
pub struct NoContext;

impl Context for NoContext {}

/// A moment is the context of a DEFAULT, which may read the clock and nothing else.
impl Context for Timestamp {
    fn now(&self) -> Result<Timestamp> {
        Ok(*self)
    }
}
