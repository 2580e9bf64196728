//! Running a query to its end.

use std::sync::Arc;

use crate::error::Result;
use crate::sql::context::Context;
use crate::sql::exec::Cursor;
use crate::sql::plan::Query;
use crate::value::Value;

pub(super) type Rows = Vec<Vec<Value>>;

/// All the rows of a query.
pub(super) fn run(query: Query, context: &Context) -> Result<Rows> {
    let mut cursor = Cursor::new(Arc::new(query));
    let mut rows = Vec::new();
    while let Some(batch) = cursor.next(context)? {
        rows.extend(batch.rows());
    }
    Ok(rows)
}
