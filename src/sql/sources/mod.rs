//! Tables that are computed, not stored: the system tables and the table functions.
//!
//! Each is a [`TableSource`] in a file of its own, and has one line in [`SOURCES`].

mod conflicts;
mod diff;
pub mod full_text;
mod history;
mod json_each;
mod log;
mod log_filter;
pub mod matching;
pub mod pragma;
mod referrers;
mod relations;
mod schema;
mod series;
pub mod sqlite_schema;
mod table_call;
mod violations;

use std::sync::Arc;

use crate::error::{Result, bail};
use crate::expr::Expr;
use crate::schema::Catalog;
use crate::sql::context::Context;
use crate::sql::source::{SourceCursor, TableSource};
use crate::value::{BATCH_ROWS, Batch, Value};

/// Checks a call's arguments, and gives the source that answers it.
pub type Binder = fn(&Call) -> Result<Arc<dyn TableSource>>;

/// Every source, by the name that a `FROM` clause gives it.
pub const SOURCES: &[(&str, Binder)] = &[
    ("_columns", schema::bind_columns),
    ("_indexes", schema::bind_indexes),
    ("_relations", relations::bind),
    ("_tables", schema::bind_tables),
    ("sqlite_master", sqlite_schema::bind_sqlite_schema),
    ("sqlite_schema", sqlite_schema::bind_sqlite_schema),
    ("sqlite_temp_master", sqlite_schema::bind_sqlite_schema),
    ("sqlite_temp_schema", sqlite_schema::bind_sqlite_schema),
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

pub const SQLITE_SEQUENCE: &str = "sqlite_sequence";

/// As in SQLite, `sqlite_sequence` exists once a table has a counter to show in it.
pub fn has_sqlite_sequence(catalog: &Catalog) -> bool {
    catalog.tables().any(|table| table.autoincrements())
}

/// The source called `name`, in any case, bound to its arguments.
pub fn find(
    name: &str,
    arguments: &[Expr],
    catalog: &Catalog,
) -> Result<Option<Arc<dyn TableSource>>> {
    if name.eq_ignore_ascii_case(SQLITE_SEQUENCE) && has_sqlite_sequence(catalog) {
        return sqlite_schema::bind_sqlite_sequence(&Call {
            name: SQLITE_SEQUENCE,
            arguments,
            catalog,
        })
        .map(Some);
    }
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
