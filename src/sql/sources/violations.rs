//! `violations('t')`: where a table breaks its schema.

use std::sync::Arc;

use super::Call;
use super::table_call::{cursor_by_steps, key_column, table_of};
use crate::error::Result;
use crate::sql::context::Context;
use crate::sql::source::{Request, SourceColumn, SourceCursor, TableSource};
use crate::value::Affinity;
use crate::write::constraints::Violations;
use std::ops::ControlFlow;

#[derive(Debug)]
struct ViolationsOf(Vec<SourceColumn>);

pub fn bind(call: &Call) -> Result<Arc<dyn TableSource>> {
    call.expect_arguments(1, 1)?;
    let texts = ["property", "kind", "detail"].map(|name| SourceColumn::new(name, Affinity::Text));
    Ok(Arc::new(ViolationsOf(
        [key_column(call)?].into_iter().chain(texts).collect(),
    )))
}

impl TableSource for ViolationsOf {
    fn name(&self) -> &str {
        "violations"
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.0
    }

    fn open(&self, request: &Request, context: &Context) -> Result<Box<dyn SourceCursor>> {
        let mut violations = Violations::new(
            context.reader.catalog(),
            &table_of(request, &context.reader)?,
        );
        Ok(cursor_by_steps(self.0.len(), move |reader, rows| {
            let Some(found) = violations.next(reader)? else {
                return Ok(ControlFlow::Break(()));
            };
            rows.extend(found.into_iter().map(|found| {
                vec![
                    found.key,
                    found.property.into(),
                    found.kind.to_string().into(),
                    found.detail.into(),
                ]
            }));
            Ok(ControlFlow::Continue(()))
        }))
    }
}
