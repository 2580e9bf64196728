//! `conflicts('t')`: the rival claims on each cell that is in conflict. `conflicts()` lists those
//! of the whole file.

use std::sync::Arc;

use super::Call;
use super::table_call::{KEY, cursor_by_steps, key_column, wanted_keys};
use super::table_call::{is_of_whole_file, tables_of, with_table_name};
use crate::error::Result;
use crate::read::table_history::Conflict;
use crate::read::{IssueCursor, IssueKind};
use crate::read::{Reader, Seq, stranded};
use crate::schema::Table;
use crate::sql::context::Context;
use crate::sql::source::{Comparison, Request, SourceColumn, SourceCursor, TableSource};
use crate::value::Text;
use crate::value::{Affinity, Value};
use std::collections::VecDeque;
use std::ops::ControlFlow;

pub fn bind(call: &Call) -> Result<Arc<dyn TableSource>> {
    call.expect_arguments(0, 1)?;
    Ok(Arc::new(Conflicts(with_table_name(
        call,
        [
            key_column(call)?,
            SourceColumn::new("property", Affinity::Text),
            SourceColumn::new("value", None),
            SourceColumn::new("delta", Affinity::Text),
            SourceColumn::time("time"),
            SourceColumn::new("creator", Affinity::Text),
            SourceColumn::new("host", Affinity::Text),
            SourceColumn::new("chosen", Affinity::Numeric),
        ],
    ))))
}

#[derive(Debug)]
struct Conflicts(Vec<SourceColumn>);

impl TableSource for Conflicts {
    fn name(&self) -> &str {
        "conflicts"
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.0
    }

    fn uses(&self, column: usize, comparison: Comparison) -> bool {
        (column, comparison) == (KEY, Comparison::Equal) && !is_of_whole_file(&self.0)
    }

    fn open(&self, request: &Request, context: &Context) -> Result<Box<dyn SourceCursor>> {
        let catalog = context.reader.catalog();
        let is_whole = is_of_whole_file(&self.0);
        let mut tasks = VecDeque::new();
        for table in tables_of(request, &context.reader)? {
            match wanted_keys(request, &table) {
                Some(keys) => {
                    tasks.extend(keys.into_iter().map(|key| Task::Row(table.clone(), key)))
                }
                None => tasks.push_back(Task::Rows(
                    table.clone(),
                    IssueCursor::new(table.clone(), IssueKind::Conflict),
                )),
            }
            tasks.push_back(Task::Cascades(table.clone(), wanted_keys(request, &table)));
        }
        if is_whole {
            tasks.extend(catalog.dropped_tables().cloned().map(Task::Dropped));
            tasks.push_back(Task::Schema);
        }
        Ok(cursor_by_steps(self.0.len(), move |reader, rows| {
            let Some(task) = tasks.pop_front() else {
                return Ok(ControlFlow::Break(()));
            };
            let (found, rest) = task.run(reader)?;
            if let Some(rest) = rest {
                tasks.push_front(rest);
            }
            for (name, conflict) in found {
                for mut row in rows_of(conflict) {
                    if is_whole {
                        row.insert(0, name.clone().into());
                    }
                    rows.push(row);
                }
            }
            Ok(ControlFlow::Continue(()))
        }))
    }
}

/// A place where conflicts are looked for.
enum Task {
    Row(Arc<Table>, Vec<Value>),
    Rows(Arc<Table>, IssueCursor),
    /// With the keys that were asked for, if any were.
    Cascades(Arc<Table>, Option<Vec<Vec<Value>>>),
    Dropped(Arc<Table>),
    Schema,
}

/// Conflicts, each with the name of its table.
type Found = Vec<(Text, Conflict)>;

impl Task {
    /// Gives some conflicts, and what is left of the task.
    fn run(mut self, reader: &Reader) -> Result<(Found, Option<Self>)> {
        let (table, conflicts, has_more) = match &mut self {
            Self::Row(table, key) => (
                &*table,
                Conflict::all_of(table, reader.examine(table, key)?).collect(),
                false,
            ),
            Self::Rows(table, cursor) => match cursor.next(reader)? {
                Some(report) => (&*table, Conflict::all_of(table, report).collect(), true),
                None => return Ok((Vec::new(), None)),
            },
            Self::Cascades(table, keys) => {
                let mut conflicts = stranded::of_overruled_cascades(reader, table)?;
                if let Some(keys) = keys {
                    conflicts.retain(|conflict| {
                        keys.iter().any(|key| table.key_value(key) == conflict.key)
                    });
                }
                (&*table, conflicts, false)
            }
            Self::Dropped(table) => (
                &*table,
                stranded::in_dropped_table(reader, table, Seq(0))?,
                false,
            ),
            Self::Schema => return Ok((stranded::in_schema(reader)?, None)),
        };
        let found = conflicts
            .into_iter()
            .map(|conflict| (table.name.clone(), conflict))
            .collect();
        Ok((found, has_more.then_some(self)))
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
