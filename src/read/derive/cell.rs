//! Rules on a cell's resolved value, shared by the fast path and the plain one.

use crate::schema::{Column, ColumnType};
use crate::value::{Timestamp, Value};

/// A time as CREATED and UPDATED columns show it.
pub fn as_time(time: Timestamp) -> Value {
    ColumnType::Timestamp
        .coerce(&time.into())
        .unwrap_or_else(|_| time.into())
}

/// Whether a sum has left the range of its column's numbers.
#[inline]
pub fn overflows(column: &Column, total: &Value) -> bool {
    matches!(total, Value::Real(real) if column.kind == ColumnType::Integer || !real.is_finite())
        && column
            .resolver()
            .is_some_and(|resolver| resolver.claims_difference())
}
