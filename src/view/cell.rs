//! Rules on a cell's resolved value, shared by the fast path and the plain one.

use crate::schema::{Column, ColumnType, Misfit};
use crate::value::{Timestamp, Value};

/// A time as CREATED and UPDATED columns show it.
pub(super) fn as_time(time: Timestamp) -> Value {
    ColumnType::Timestamp.coerce(&time.into()).unwrap_or_else(|_| time.into())
}

/// Whether an INTEGER sum has left the range of integers.
#[inline]
pub(super) fn overflows(column: &Column, total: &Value) -> bool {
    matches!(total, Value::Real(_)) && column.kind == ColumnType::Integer && column.resolver().is_some_and(|resolver| resolver.claims_difference())
}

/// Claims that each fit a column can add up to a total, a text or an array that is past its limits.
#[inline]
pub(super) fn is_within_limits(column: &Column, value: &Value) -> Result<(), Misfit> {
    let combines = column.resolver().is_some_and(|resolver| !resolver.picks_one() && !resolver.counts_claims());
    if combines && !column.holds(value) { column.fit(value).map(drop) } else { Ok(()) }
}
