//! Running a query to its end.

use std::sync::Arc;

use crate::error::Result;
use crate::platform::meter;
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
        let start = rows.len();
        rows.extend(batch.rows());
        // The rows are held twice while they are compared with the last result.
        meter::charge(2 * rows[start..].iter().map(|row| row_size(row)).sum::<usize>());
        context.check_cancelled()?;
    }
    Ok(rows)
}

/// About how much memory a kept row takes, with its place in a collection.
pub(super) fn row_size(values: &[Value]) -> usize {
    const OVERHEAD: usize = 64;
    OVERHEAD + values.iter().map(Value::memory_size).sum::<usize>()
}
