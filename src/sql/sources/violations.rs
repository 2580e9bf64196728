//! `violations('t')`: where a table breaks its schema. `violations()` lists those of every table.

use std::sync::Arc;

use super::Call;
use super::table_call::{cursor_by_steps, key_column};
use super::table_call::{is_of_whole_file, tables_of, with_table_name};
use crate::error::Result;
use crate::sql::context::Context;
use crate::sql::source::{Request, SourceColumn, SourceCursor, TableSource};
use crate::value::Affinity;
use crate::write::constraints::Violations;
use std::collections::VecDeque;
use std::ops::ControlFlow;

#[derive(Debug)]
struct ViolationsOf(Vec<SourceColumn>);

pub fn bind(call: &Call) -> Result<Arc<dyn TableSource>> {
    call.expect_arguments(0, 1)?;
    let texts = ["property", "kind", "detail"].map(|name| SourceColumn::new(name, Affinity::Text));
    Ok(Arc::new(ViolationsOf(with_table_name(
        call,
        [key_column(call)?].into_iter().chain(texts),
    ))))
}

impl TableSource for ViolationsOf {
    fn name(&self) -> &str {
        "violations"
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.0
    }

    fn open(&self, request: &Request, context: &Context) -> Result<Box<dyn SourceCursor>> {
        let is_whole = is_of_whole_file(&self.0);
        let tables = tables_of(request, &context.reader)?.into_iter();
        let mut cursors: VecDeque<_> = tables
            .map(|table| {
                (
                    table.name.clone(),
                    Violations::new(context.reader.catalog(), &table),
                )
            })
            .collect();
        Ok(cursor_by_steps(self.0.len(), move |reader, rows| {
            let Some((name, violations)) = cursors.front_mut() else {
                return Ok(ControlFlow::Break(()));
            };
            let Some(found) = violations.next(reader)? else {
                cursors.pop_front();
                return Ok(ControlFlow::Continue(()));
            };
            for found in found {
                let mut row = vec![
                    found.key,
                    found.property.into(),
                    found.kind.to_string().into(),
                    found.detail.into(),
                ];
                if is_whole {
                    row.insert(0, name.clone().into());
                }
                rows.push(row);
            }
            Ok(ControlFlow::Continue(()))
        }))
    }
}
