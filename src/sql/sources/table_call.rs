//! What the functions over one table share: its name as their first argument, and a `key` column first.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::Call;
use crate::error::{Result, bail};
use crate::expr::Expr;
use crate::read::Reader;
use crate::schema::{Catalog, Table};
use crate::sql::context::Context;
use crate::sql::source::{Comparison, Request, SourceColumn, SourceCursor};
use crate::value::Affinity;
use crate::value::{BATCH_ROWS, Batch, Value};
use std::ops::ControlFlow;

/// The position of the `key` column.
pub const KEY: usize = 0;

const TABLE_NAME: &str = "table_name";

/// The `key` column. Where the table's name is a literal, it compares as the table's key does, and
/// a wrong name is refused before the query runs.
pub fn key_column(call: &Call) -> Result<SourceColumn> {
    let Some(Expr::Literal(name)) = call.arguments.first() else {
        return Ok(SourceColumn::new("key", None));
    };
    let table = named(name, call.catalog)?;
    Ok(match table.key[..] {
        [only] => SourceColumn::new("key", table.columns[only].affinity()),
        _ => SourceColumn::new("key", None),
    })
}

/// The table that the first argument names.
pub fn table_of(request: &Request, reader: &Reader) -> Result<Arc<Table>> {
    named(
        request.arguments.first().unwrap_or(&Value::Null),
        reader.catalog(),
    )
}

/// The table that a value names.
pub fn named(name: &Value, catalog: &Catalog) -> Result<Arc<Table>> {
    match name.as_str() {
        Some(name) => catalog.require_table(name).cloned(),
        None => bail!(
            Type,
            "the first argument must be a table's name in quotes, not {}",
            name.brief()
        ),
    }
}

/// The keys that `key = ...` or `key IN (...)` asks for, in order, if the query has either.
pub fn wanted_keys(request: &Request, table: &Table) -> Option<Vec<Vec<Value>>> {
    let keys = request
        .equal_to(KEY)?
        .iter()
        .filter_map(|value| table.parse_key(value));
    Some(
        keys.map(|key| key.into_vec())
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect(),
    )
}

impl Request<'_> {
    /// The fewest values that some constraint says `column` must be among.
    pub fn equal_to(&self, column: usize) -> Option<&[Value]> {
        let equal = self
            .constraints
            .iter()
            .filter(|c| c.column == column && c.comparison == Comparison::Equal);
        equal
            .map(|constraint| constraint.values.as_slice())
            .min_by_key(|values| values.len())
    }
}

/// A cursor that calls `step` to add some rows, or none, until it breaks.
pub fn cursor_by_steps<F>(width: usize, step: F) -> Box<dyn SourceCursor>
where
    F: FnMut(&Reader, &mut Vec<Vec<Value>>) -> Result<ControlFlow<()>> + Send + 'static,
{
    Box::new(StepCursor {
        width,
        step: Some(step),
        steps: 16,
        rows: Vec::new().into_iter(),
    })
}

struct StepCursor<F> {
    width: usize,
    step: Option<F>,
    /// How many steps the next batch may take. It starts small for the sake of a LIMIT.
    steps: usize,
    rows: std::vec::IntoIter<Vec<Value>>,
}

impl<F> SourceCursor for StepCursor<F>
where
    F: FnMut(&Reader, &mut Vec<Vec<Value>>) -> Result<ControlFlow<()>> + Send,
{
    fn next(&mut self, context: &Context) -> Result<Option<Batch>> {
        if self.rows.len() == 0 {
            let Some(step) = &mut self.step else {
                return Ok(None);
            };
            let mut rows = Vec::new();
            for _ in 0..self.steps {
                if step(&context.reader, &mut rows)?.is_break() {
                    self.step = None;
                    break;
                }
                if rows.len() >= BATCH_ROWS {
                    break;
                }
            }
            self.steps = (self.steps * 4).min(BATCH_ROWS);
            self.rows = rows.into_iter();
        }
        Ok(Some(Batch::from_rows(
            self.width,
            self.rows.by_ref().take(BATCH_ROWS).collect(),
        )))
    }
}

/// A call with no argument is over the whole file, and has `table_name` before its other columns.
pub fn with_table_name(
    call: &Call,
    columns: impl IntoIterator<Item = SourceColumn>,
) -> Vec<SourceColumn> {
    let mut columns: Vec<_> = columns.into_iter().collect();
    if call.arguments.is_empty() {
        columns.insert(0, SourceColumn::new(TABLE_NAME, Affinity::Text));
    }
    columns
}

pub fn is_of_whole_file(columns: &[SourceColumn]) -> bool {
    columns[0].name == TABLE_NAME
}

/// The table that the first argument names, or with no argument all tables.
pub fn tables_of(request: &Request, reader: &Reader) -> Result<Vec<Arc<Table>>> {
    Ok(if request.arguments.is_empty() {
        reader.catalog().tables().cloned().collect()
    } else {
        vec![table_of(request, reader)?]
    })
}
