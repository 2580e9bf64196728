//! `conflicts('t')`: the rival claims on each cell that is in conflict.

use std::sync::Arc;

use super::Call;
use super::table_call::{KEY, cursor_by_steps, key_column, table_of, wanted_keys};
use crate::error::Result;
use crate::read::table_history::Conflict;
use crate::read::{IssueCursor, IssueKind};
use crate::sql::context::Context;
use crate::sql::source::{Comparison, Request, SourceColumn, SourceCursor, TableSource};
use crate::value::{Affinity, Value};
use std::ops::ControlFlow;

pub fn bind(call: &Call) -> Result<Arc<dyn TableSource>> {
    call.expect_arguments(1, 1)?;
    Ok(Arc::new(Conflicts([
        key_column(call)?,
        SourceColumn::new("property", Affinity::Text),
        SourceColumn::new("value", None),
        SourceColumn::new("delta", Affinity::Text),
        SourceColumn::time("time"),
        SourceColumn::new("creator", Affinity::Text),
        SourceColumn::new("host", Affinity::Text),
        SourceColumn::new("chosen", Affinity::Numeric),
    ])))
}

#[derive(Debug)]
struct Conflicts([SourceColumn; 8]);

impl TableSource for Conflicts {
    fn name(&self) -> &str {
        "conflicts"
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.0
    }

    fn uses(&self, column: usize, comparison: Comparison) -> bool {
        (column, comparison) == (KEY, Comparison::Equal)
    }

    fn open(&self, request: &Request, context: &Context) -> Result<Box<dyn SourceCursor>> {
        let table = table_of(request, &context.reader)?;
        let mut keys = wanted_keys(request, &table).map(Vec::into_iter);
        let mut troubled = IssueCursor::new(table.clone(), IssueKind::Conflict);
        Ok(cursor_by_steps(self.0.len(), move |reader, rows| {
            let report = match &mut keys {
                Some(keys) => keys
                    .next()
                    .map(|key| reader.examine(&table, &key))
                    .transpose()?,
                None => troubled.next(reader)?,
            };
            let Some(report) = report else {
                return Ok(ControlFlow::Break(()));
            };
            rows.extend(Conflict::all_of(&table, report).flat_map(rows_of));
            Ok(ControlFlow::Continue(()))
        }))
    }
}

fn rows_of(conflict: Conflict) -> impl Iterator<Item = Vec<Value>> {
    conflict.rivals.into_iter().map(move |rival| {
        vec![
            conflict.key.clone(),
            conflict.property.clone().into(),
            rival.value,
            rival.delta.id().to_text().into(),
            rival.delta.time().into(),
            rival.delta.creator().into(),
            rival.delta.host().into(),
            rival.chosen.into(),
        ]
    })
}
