//! Tables that are computed, not kept: the system tables and the table functions.
//!
//! Each is a [`TableSource`] in a file of its own, and has one line in [`SOURCES`].

mod conflicts;
mod diff;
mod history;
mod json_each;
mod log;
mod log_filter;
pub mod matching;
mod referrers;
mod relations;
mod schema;
mod series;
mod table_call;
mod violations;

use std::fmt::Debug;
use std::sync::Arc;

use super::exec::Context;
use crate::error::{Result, bail};
use crate::expr::Expr;
use crate::schema::Catalog;
use crate::value::{Affinity, BATCH_ROWS, Batch, Text, Value};

/// Checks a call's arguments, and gives the source that answers it.
pub type Binder = fn(&Call) -> Result<Arc<dyn TableSource>>;

/// Every source, by the name that a `FROM` clause gives it.
pub const SOURCES: &[(&str, Binder)] = &[
    ("_columns", schema::bind_columns),
    ("_indexes", schema::bind_indexes),
    ("_relations", relations::bind),
    ("_tables", schema::bind_tables),
    ("sqlite_master", schema::bind_sqlite_schema),
    ("sqlite_schema", schema::bind_sqlite_schema),
    ("_claims", log::bind_claims),
    ("_deltas", log::bind_deltas),
    ("conflicts", conflicts::bind),
    ("diff", diff::bind),
    ("history", history::bind),
    ("generate_series", series::bind),
    ("json_each", json_each::bind_each),
    ("json_tree", json_each::bind_tree),
    (matching::NAME, matching::bind),
    ("referrers", referrers::bind),
    ("violations", violations::bind),
];

/// The source called `name`, in any case, bound to its arguments.
pub fn find(
    name: &str,
    arguments: &[Expr],
    catalog: &Catalog,
) -> Result<Option<Arc<dyn TableSource>>> {
    let found = SOURCES
        .iter()
        .find(|(known, _)| known.eq_ignore_ascii_case(name));
    let bound = found.map(|(name, bind)| {
        bind(&Call {
            name,
            arguments,
            catalog,
        })
    });
    bound.transpose()
}

/// A source as a query names it. A system table has no arguments.
pub struct Call<'a> {
    pub name: &'static str,
    pub arguments: &'a [Expr],
    pub catalog: &'a Catalog,
}

impl Call<'_> {
    /// Refuses a call with fewer than `least` arguments or more than `most`.
    pub fn expect_arguments(&self, least: usize, most: usize) -> Result<()> {
        let name = self.name;
        let given = self.arguments.len();
        match (least, most) {
            _ if (least..=most).contains(&given) => Ok(()),
            (_, 0) => bail!(Invalid, "{name} is a table, and takes no arguments"),
            (1, 1) => bail!(Invalid, "{name}() takes 1 argument, not {given}"),
            _ if least == most => bail!(Invalid, "{name}() takes {most} arguments, not {given}"),
            _ => bail!(
                Invalid,
                "{name}() takes {least} to {most} arguments, not {given}"
            ),
        }
    }
}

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
pub trait TableSource: Debug + Send + Sync {
    /// The name that a plan shows.
    fn name(&self) -> &str;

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

    fn open(&self, request: &Request, context: &Context) -> Result<Box<dyn SourceCursor>>;
}

/// The rows of a source, in the course of being read.
pub trait SourceCursor: Send {
    /// The next rows, with all the source's columns, or `None` at the end. A batch may be empty:
    /// a source that works long for few rows returns often, so that the query can be cancelled.
    fn next(&mut self, context: &Context) -> Result<Option<Batch>>;
}

/// A cursor over rows, each `width` wide, that need nothing more from the database.
pub fn cursor_over<I>(width: usize, rows: I) -> Box<dyn SourceCursor>
where
    I: IntoIterator<Item = Vec<Value>, IntoIter: Send + 'static>,
{
    Box::new(RowsCursor {
        width,
        rows: rows.into_iter(),
    })
}

struct RowsCursor<I> {
    width: usize,
    rows: I,
}

impl<I: Iterator<Item = Vec<Value>> + Send> SourceCursor for RowsCursor<I> {
    fn next(&mut self, _: &Context) -> Result<Option<Batch>> {
        let rows: Vec<_> = self.rows.by_ref().take(BATCH_ROWS).collect();
        Ok((!rows.is_empty()).then(|| Batch::from_rows(self.width, rows)))
    }
}
