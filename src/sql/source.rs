//! The interface of a table that is computed and not stored.
//!
//! The planner and the executor know such a table only through [`TableSource`]. The tables
//! themselves are in [`sources`](super::sources).

use std::fmt::Debug;
use std::sync::Arc;

use super::context::Context;
use crate::error::Result;
use crate::expr::Expr;
use crate::value::{Affinity, Batch, Text, Value};

/// A column of a source.
#[derive(Clone, Debug)]
pub struct SourceColumn {
    pub name: Text,
    /// How a value compared with the column is converted first, if at all.
    pub affinity: Option<Affinity>,
    /// Whether the column holds times as text, so that a text compared with it is read as a time.
    pub is_time: bool,
}

impl SourceColumn {
    pub fn new(name: &str, affinity: impl Into<Option<Affinity>>) -> Self {
        Self {
            name: name.into(),
            affinity: affinity.into(),
            is_time: false,
        }
    }

    pub fn time(name: &str) -> Self {
        Self {
            is_time: true,
            ..Self::new(name, None)
        }
    }
}

/// How a column is compared in a [`Constraint`]. Texts compare by bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// The query wants only rows whose `column` compares as `comparison` says with one of `values`.
///
/// The values are distinct and sorted, and none is NULL. There is at least one, and only `Equal`
/// has several. They may be of any type.
#[derive(Clone, Debug)]
pub struct Constraint {
    pub column: usize,
    pub comparison: Comparison,
    pub values: Vec<Value>,
}

/// What one run of a query asks of a source.
pub struct Request<'a> {
    /// The values of the call's arguments.
    pub arguments: &'a [Value],
    /// Constraints that the source said it [uses](TableSource::uses). They are checked again on
    /// the rows it gives, so it may give too many rows, but never too few.
    pub constraints: &'a [Constraint],
    /// The columns that the query reads. The source may leave the others NULL.
    pub columns: &'a [usize],
}

/// A system table, or a table function bound to a call.
pub trait TableSource: std::any::Any + Debug + Send + Sync {
    /// The name that a plan shows.
    fn name(&self) -> &str;

    /// Whether its last column is a rowid, which `*` leaves out.
    fn ends_in_rowid(&self) -> bool {
        false
    }

    fn columns(&self) -> &[SourceColumn];

    /// Whether such a constraint lets the source read less. Where `Equal` does, a join may open
    /// the source once for each row of its other side.
    fn uses(&self, _column: usize, _comparison: Comparison) -> bool {
        false
    }

    /// Whether its rows come from the database, and not from its arguments alone.
    fn reads_database(&self) -> bool {
        true
    }

    /// About how many rows there are with no constraint.
    fn estimated_rows(&self) -> f64 {
        1_000.0
    }

    /// About how many rows share one value of a column, where those are known to be few.
    fn rows_per_value(&self, _column: usize) -> Option<f64> {
        None
    }

    /// This source with its rows in the order of `key`, an expression of its columns that is never
    /// NULL, if it can give them so.
    fn in_order(&self, _key: &Expr, _descending: bool) -> Option<Arc<dyn TableSource>> {
        None
    }

    fn open(&self, request: &Request, context: &Context) -> Result<Box<dyn SourceCursor>>;
}

/// The rows of a source, in the course of being read.
pub trait SourceCursor: Send {
    /// The next rows, with all the source's columns, or `None` at the end. A batch may be empty:
    /// a source that works long for few rows returns often, so that the query can be cancelled.
    fn next(&mut self, context: &Context) -> Result<Option<Batch>>;
}
