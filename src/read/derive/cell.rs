//! The rules for one cell, each written once.
//!
//! The reference implementation ([`RowHistory`](crate::read::RowHistory)) and the fast paths all
//! call these. A fast path may decline a case that it cannot decide, and never restates a rule.

use crate::resolve::Resolver;
use crate::schema::{Column, ColumnType};
use crate::value::{Timestamp, Value};

/// Converts a time to the value that a CREATED or UPDATED column shows.
pub fn as_time(time: Timestamp) -> Value {
    ColumnType::Timestamp
        .coerce(&time.into())
        .unwrap_or_else(|_| time.into())
}

/// Whether `value` breaks the column's NOT NULL, which hides the row.
///
/// A column that is computed when read is stored as NULL, so it is never missing.
#[inline]
pub fn is_missing(column: &Column, value: &Value) -> bool {
    column.not_null && column.is_materialized && value.is_null()
}

/// Whether a sum has left the range of its column's numbers.
#[inline]
pub fn overflows(column: &Column, total: &Value) -> bool {
    matches!(total, Value::Real(real) if column.kind == ColumnType::Integer || !real.is_finite())
        && column
            .resolver()
            .is_some_and(|resolver| resolver.claims_difference())
}

/// One step of a cell: its value after a claim that is later than all the others.
///
/// `resolved` is the result of the earlier claims, before any default. The result is `None` if
/// the resolver needs to see the claims themselves.
#[inline]
pub fn step(resolver: &Resolver, resolved: &Value, claimed: Value) -> Option<Value> {
    if resolver.keeps_null() {
        Some(claimed)
    } else {
        resolver.advance(resolved, &claimed)
    }
}

/// Whether a shown value might be the column's default, and not the result of its claims.
///
/// The stored row cannot tell the two apart, so [`step`] cannot start from such a value. A sum of
/// zero is an exception, since adding to zero and adding to nothing give the same.
#[inline]
pub fn may_be_default(column: &Column, resolver: &Resolver, shown: &Value) -> bool {
    let is_zero_sum = resolver.claims_difference() && shown.as_i64() == Some(0);
    !shown.is_null() && *shown == column.fallback && !is_zero_sum
}
