//! The incremental step: a row after one more delta, worked out from the materialized row alone.
//!
//! The step applies only if the new delta is the row's latest, and leaves the row with no conflict
//! and no violation. It then gives exactly what [`RowHistory`](crate::read::RowHistory) would. In
//! every other case it declines, and the caller replays the row's history. `.check` replays every
//! row, which holds the two equal.

use super::cell::{is_missing, may_be_default, step};
use crate::delta::names::EXISTS;
use crate::delta::names::MOVED;
use crate::delta::{Body, Delta, RowWrite};
use crate::read::MaterializedTable;
use crate::read::derive::cell::{as_time, overflows};
use crate::read::materialized::row::{Heads, MaterializedRow, RowMeta};
use crate::schema::{Column, Source, Table};
use crate::store::Seq;
use crate::value::Value;

/// What a delta does to a row. An insert or a bare claim is a *start*: it makes the row exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowOp {
    /// It claims that the row exists, and is `_after` nothing.
    Insert,
    /// It has neither `_exists` nor `_after`. `CLAIM` writes these.
    Claim,
    /// It is `_after` the deltas that its writer saw.
    Update,
    /// It claims that the row does not exist.
    Delete,
}

impl RowOp {
    /// Classifies a delta that makes these claims on the row's `_exists`.
    #[inline]
    pub fn of<'a>(delta: &Delta, exists: impl Iterator<Item = &'a Value>) -> Self {
        let is_false = |value| matches!(value, &Value::Boolean(false));
        match exists.map(is_false).max() {
            Some(true) => RowOp::Delete,
            _ if !delta.after().is_empty() => RowOp::Update,
            Some(false) => RowOp::Insert,
            None => RowOp::Claim,
        }
    }

    #[inline]
    pub fn of_row(delta: &Delta, write: &RowWrite) -> Self {
        let claims = write.shape.properties.iter().zip(&write.values);
        Self::of(
            delta,
            claims
                .filter(|(property, _)| *property == EXISTS)
                .map(|(_, value)| value),
        )
    }

    pub fn is_start(self) -> bool {
        matches!(self, RowOp::Insert | RowOp::Claim)
    }
}

impl MaterializedTable {
    /// Gives the row after `delta`, or `None` if working that out takes the row's history.
    ///
    /// The caller has checked that `delta` is live, and that it is `_after` either nothing or
    /// exactly the heads of `old`.
    #[inline]
    pub fn apply_delta(
        &self,
        key: &[Value],
        old: Option<&MaterializedRow>,
        seq: Seq,
        delta: &Delta,
    ) -> Option<MaterializedRow> {
        let Body::Row(write) = &delta.body else {
            return None;
        };
        // A NULL key stands for an entity id that is no key of this table.
        if !self.is_single_collection || key[0].is_null() {
            return None;
        }
        // Resolvers depend on the order of claims, so the new delta must come last in that order.
        let is_latest = old.is_none_or(|old| delta.time > old.meta.time);
        if !is_latest || self.last_drop >= Some(delta.time) {
            return None;
        }
        // Whether a run of a migration counts depends on the other runs that wrote the row.
        if self.table.migrations.rival_of(delta).is_some() {
            return None;
        }

        let op = RowOp::of_row(delta, write);
        let own_origin = Some(delta.origin.digest);
        let mut meta = RowMeta {
            time: delta.time,
            heads: Heads::only(seq),
            origin: None,
        };
        let shown = old.and_then(|old| old.values.as_ref());
        if let Some(old) = old {
            let is_settled = !old.meta.heads.needs_history();
            match op {
                // A deleted row is inserted again. The insert does not descend from the delete, so both
                // are heads. A change of key might repeat one that began a former life.
                RowOp::Insert
                    if shown.is_none()
                        && is_settled
                        && !write
                            .shape
                            .properties
                            .iter()
                            .any(|property| *property == MOVED) =>
                {
                    meta.heads = old.meta.heads.with(seq)
                }
                // One source reports again. Its claims cannot be in conflict with one another.
                RowOp::Claim if shown.is_some() && old.meta.origin == own_origin => {
                    meta.heads = old.meta.heads.with(seq);
                    meta.origin = own_origin;
                }
                // The update saw every head, so nothing is concurrent with it.
                RowOp::Update if shown.is_some() && is_settled => {}
                // So did the delete, which therefore holds under every delete policy.
                RowOp::Delete if shown.is_some() && is_settled && !write.after.is_empty() => {
                    return Some(MaterializedRow { values: None, meta });
                }
                _ => return None,
            }
        } else {
            match op {
                RowOp::Insert => {}
                RowOp::Claim => meta.origin = own_origin,
                // The row's start has not arrived.
                RowOp::Update | RowOp::Delete => return None,
            }
        }

        let values = values_after(&self.table, key, shown, delta, write)?;
        debug_assert_eq!(values.len(), self.table.columns.len());
        Some(MaterializedRow {
            values: Some(values),
            meta,
        })
    }
}

/// Gives the values of the row that `delta` starts, or of `shown` after it. Gives `None` if the row
/// would have a violation.
#[inline]
fn values_after(
    table: &Table,
    key: &[Value],
    shown: Option<&Vec<Value>>,
    delta: &Delta,
    write: &RowWrite,
) -> Option<Vec<Value>> {
    let mut row = Vec::with_capacity(table.columns.len());
    match shown {
        Some(shown) => row.extend_from_slice(shown),
        None => {
            row.extend(table.columns.iter().map(|column| {
                if column.is_materialized {
                    column.fallback.clone()
                } else {
                    Value::Null
                }
            }));
            table
                .key
                .iter()
                .zip(key)
                .for_each(|(column, value)| row[*column] = value.clone());
        }
    }
    // Local writes claim columns in order. So the search for a column starts after the last one
    // found, and only a claim that goes backwards can be a second claim on the same column.
    let mut last = None;
    for (property, value) in write
        .shape
        .properties
        .iter()
        .zip(&write.values)
        .filter(|(property, _)| *property != EXISTS)
    {
        let next = last.map_or(0, |last| last + 1);
        let reads = |column: &Column| column.stable == *property && column.is_claimed();
        let Some(at) = table.columns[next..]
            .iter()
            .position(reads)
            .map(|at| at + next)
            .or_else(|| table.column_claimed_as(property))
        else {
            if table.dropped_column(property).is_some() {
                return None;
            }
            continue;
        };
        let is_repeat = at < next
            && write
                .shape
                .properties
                .iter()
                .filter(|other| table.columns[at].properties().any(|own| own == *other))
                .count()
                > 1;
        row[at] = cell_after(
            &table.columns[at],
            (shown.is_some() || is_repeat).then_some(&row[at]),
            value,
            delta,
            is_repeat,
        )?;
        last = last.max(Some(at));
    }
    for (column, value) in table.columns.iter().zip(&mut row) {
        match column.source {
            Source::Updated => *value = as_time(delta.time),
            Source::Created if shown.is_none() => *value = as_time(delta.time),
            Source::CreatedBy if shown.is_none() => *value = delta.creator().into(),
            _ => {}
        }
    }
    table.generate(&mut row).ok()?;
    let lacks_value = table
        .columns
        .iter()
        .zip(&row)
        .any(|(column, value)| is_missing(column, value));
    if lacks_value || !table.passes_checks(&row) {
        return None;
    }
    Some(row)
}

/// Gives a cell's value after one more claim. `previous` is `None` if this is its first claim, and
/// `is_repeat` says that the same delta has claimed the cell already.
#[inline]
fn cell_after(
    column: &Column,
    previous: Option<&Value>,
    claimed: &Value,
    delta: &Delta,
    is_repeat: bool,
) -> Option<Value> {
    let claimed = column.coerce_claim(claimed).ok()?;
    let resolver = match column.resolver() {
        Some(resolver) if column.is_materialized => resolver,
        _ => return Some(Value::Null),
    };
    if is_repeat && !resolver.claims_difference() {
        return None;
    }
    if resolver.keeps_null() {
        return step(resolver, &Value::Null, claimed);
    }
    let value = match previous {
        None => resolver
            .resolve([(&claimed, delta)], &[])
            .ok()?
            .unwrap_or_default(),
        Some(previous) if may_be_default(column, resolver, previous) => return None,
        Some(previous) => step(resolver, previous, claimed)?,
    };
    if value.is_null() || overflows(column, &value) || column.check_combined(&value).is_err() {
        return None;
    }
    Some(value)
}
