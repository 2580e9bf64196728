//! `referrers('t', key)`: the rows that refer to one row.

use std::sync::Arc;

use super::table_call::{key_column, table_of};
use super::{Call, cursor_over};
use crate::error::Result;
use crate::sql::context::Context;
use crate::sql::source::{Request, SourceColumn, SourceCursor, TableSource};
use crate::value::Affinity;
use crate::write::constraints::referrers;

pub fn bind(call: &Call) -> Result<Arc<dyn TableSource>> {
    call.expect_arguments(2, 2)?;
    // The keys are of other tables, so this serves only to refuse a wrong name early.
    key_column(call)?;
    Ok(Arc::new(Referrers([
        SourceColumn::new("table_name", Affinity::Text),
        SourceColumn::new("property", Affinity::Text),
        SourceColumn::new("key", None),
    ])))
}

#[derive(Debug)]
struct Referrers([SourceColumn; 3]);

impl TableSource for Referrers {
    fn name(&self) -> &str {
        "referrers"
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.0
    }

    fn estimated_rows(&self) -> f64 {
        10.0
    }

    fn open(&self, request: &Request, context: &Context) -> Result<Box<dyn SourceCursor>> {
        let table = table_of(request, &context.reader)?;
        let found = referrers(&context.reader, &table, &request.arguments[1])?.into_iter();
        Ok(cursor_over(
            self.0.len(),
            found.map(|row| vec![row.table.into(), row.column.into(), row.key]),
        ))
    }
}
