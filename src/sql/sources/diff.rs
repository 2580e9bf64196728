//! `diff('t', from, to)`: the cells that read differently at two times.

use std::sync::Arc;

use super::Call;
use super::table_call::{KEY, cursor_by_steps, key_column, table_of, wanted_keys};
use crate::error::Result;
use crate::read::table_history::Diff;
use crate::sql::context::Context;
use crate::sql::source::{Comparison, Request, SourceColumn, SourceCursor, TableSource};
use crate::value::{Affinity, Timestamp};
use std::ops::ControlFlow;

const PROPERTY: usize = 2;

pub fn bind(call: &Call) -> Result<Arc<dyn TableSource>> {
    call.expect_arguments(2, 3)?;
    Ok(Arc::new(DiffSource([
        key_column(call)?,
        SourceColumn::new("change", Affinity::Text),
        SourceColumn::new("property", Affinity::Text),
        SourceColumn::new("old_value", None),
        SourceColumn::new("new_value", None),
    ])))
}

#[derive(Debug)]
struct DiffSource([SourceColumn; 5]);

impl TableSource for DiffSource {
    fn name(&self) -> &str {
        "diff"
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.0
    }

    fn uses(&self, column: usize, comparison: Comparison) -> bool {
        matches!(column, KEY | PROPERTY) && comparison == Comparison::Equal
    }

    fn open(&self, request: &Request, context: &Context) -> Result<Box<dyn SourceCursor>> {
        let table = table_of(request, &context.reader)?;
        let time = |at| {
            request
                .arguments
                .get(at)
                .map_or(Ok(Timestamp::MAX), Timestamp::from_value)
        };
        let keys = wanted_keys(request, &table);
        let mut diff = Diff::new(&context.reader, table, time(1)?, time(2)?)?;
        if let Some(names) = request.equal_to(PROPERTY) {
            diff.keep_columns(|name| names.contains(&name.into()));
        }
        let mut keys = keys
            .map_or_else(|| diff.keys(&context.reader), Ok)?
            .into_iter();
        Ok(cursor_by_steps(self.0.len(), move |reader, rows| {
            let Some(key) = keys.next() else {
                return Ok(ControlFlow::Break(()));
            };
            rows.extend(diff.row(reader, &key)?.into_iter().map(|cell| {
                vec![
                    cell.key,
                    cell.change.as_str().into(),
                    cell.property.into(),
                    cell.old_value,
                    cell.new_value,
                ]
            }));
            Ok(ControlFlow::Continue(()))
        }))
    }
}
