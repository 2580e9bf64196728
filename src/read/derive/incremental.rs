//! The fast path: a row after one more delta, from the kept row alone.
//!
//! It takes only what leaves the row untroubled, and gives exactly what [`RowHistory`](crate::read::RowHistory)
//! would. `.check` derives every row by that plain path, and so holds the two equal.

use smallvec::smallvec;

use crate::delta::names::EXISTS;
use crate::delta::{Body, Delta, RowWrite};
use crate::read::MaterializedTable;
use crate::read::derive::cell::{as_time, overflows};
use crate::read::materialized::row::{Heads, MOST_HEADS, MaterializedRow, RowMeta};
use crate::schema::{Column, Source, Table};
use crate::store::Seq;
use crate::value::Value;

/// What a delta does to a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A start that claims `_exists`.
    Insert,
    /// A start that does not.
    Plain,
    Update,
    Delete,
}

impl Kind {
    /// The kind of a delta that makes these claims on the row's `_exists`.
    #[inline]
    pub fn of<'a>(delta: &Delta, exists: impl Iterator<Item = &'a Value>) -> Self {
        let is_false = |value| matches!(value, &Value::Boolean(false));
        match exists.map(is_false).max() {
            Some(true) => Kind::Delete,
            _ if !delta.after().is_empty() => Kind::Update,
            Some(false) => Kind::Insert,
            None => Kind::Plain,
        }
    }

    #[inline]
    fn of_row(delta: &Delta, write: &RowWrite) -> Self {
        let claims = write.shape.properties.iter().zip(&write.values);
        Self::of(
            delta,
            claims
                .filter(|(property, _)| *property == EXISTS)
                .map(|(_, value)| value),
        )
    }

    pub fn is_start(self) -> bool {
        matches!(self, Kind::Insert | Kind::Plain)
    }
}

impl MaterializedTable {
    /// The row after `delta`, which counts and is `_after` exactly the heads of `old` or nothing.
    /// `None` if that takes the row's history.
    #[inline]
    pub fn advance(
        &self,
        key: &[Value],
        old: Option<&MaterializedRow>,
        seq: Seq,
        delta: &Delta,
    ) -> Option<MaterializedRow> {
        let Body::Row(write) = &delta.body else {
            return None;
        };
        if !self.is_plain
            || key[0].is_null()
            || delta.time <= old.map_or(self.floor, |old| old.meta.time.max(self.floor))
        {
            return None;
        }
        let kind = Kind::of_row(delta, write);
        let origin = Some(delta.origin.digest);
        let meta = |heads, origin| RowMeta {
            time: delta.time,
            heads,
            origin,
        };
        let with_new_head = |old: &Heads| {
            Some(old.iter().copied().chain([seq]).collect()).filter(|_| old.len() < MOST_HEADS)
        };
        let (shown, meta) = match (old.map(|old| (old.values.as_ref(), &old.meta)), kind) {
            (None, Kind::Insert) => (None, meta(Some(smallvec![seq]), None)),
            (None, Kind::Plain) => (None, meta(Some(smallvec![seq]), origin)),
            (
                Some((
                    None,
                    RowMeta {
                        heads: Some(heads), ..
                    },
                )),
                Kind::Insert,
            ) => (None, meta(with_new_head(heads), None)),
            (Some((Some(shown), old)), Kind::Plain) if old.origin == origin => (
                Some(shown),
                meta(old.heads.as_ref().and_then(with_new_head), origin),
            ),
            (Some((Some(shown), RowMeta { heads: Some(_), .. })), Kind::Update) => {
                (Some(shown), meta(Some(smallvec![seq]), None))
            }
            (Some((Some(_), RowMeta { heads: Some(_), .. })), Kind::Delete)
                if !write.after.is_empty() =>
            {
                return Some(MaterializedRow {
                    values: None,
                    meta: meta(Some(smallvec![seq]), None),
                });
            }
            _ => return None,
        };
        Some(MaterializedRow {
            values: Some(values_after(&self.table, key, shown, delta, write)?),
            meta,
        })
    }
}

/// The values of a row that `delta` starts, or of `shown` after it, if nothing is amiss with them.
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
    // Our own writes claim columns in order, which makes each quick to find, and shows a repeat.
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
            continue;
        };
        let is_repeat = at < next
            && write
                .shape
                .properties
                .iter()
                .filter(|other| table.columns[at].spellings.contains(other))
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
    let is_whole = table
        .columns
        .iter()
        .zip(&row)
        .all(|(column, value)| !(column.not_null && column.is_materialized && value.is_null()));
    (is_whole
        && table
            .checks
            .iter()
            .all(|check| check.passes(&row).unwrap_or(false)))
    .then_some(row)
}

/// A cell's value after one more claim. `materialized` is `None` if there was no other.
#[inline]
fn cell_after(
    column: &Column,
    materialized: Option<&Value>,
    claimed: &Value,
    delta: &Delta,
    is_repeat: bool,
) -> Option<Value> {
    let claimed = column.coerce_claim(claimed).ok()?;
    let Some(resolver) = column.resolver().filter(|_| column.is_materialized) else {
        return Some(Value::Null);
    };
    if is_repeat && !resolver.claims_difference() {
        return None;
    }
    if resolver.keeps_null() {
        return Some(claimed);
    }
    let value = match materialized {
        None => resolver
            .resolve([(&claimed, delta)], &[])
            .ok()?
            .unwrap_or_default(),
        // A value that equals the default may be the default, which is no claim. Zero is the same either way.
        Some(materialized)
            if !materialized.is_null()
                && *materialized == column.fallback
                && !(resolver.claims_difference() && materialized.as_i64() == Some(0)) =>
        {
            return None;
        }
        Some(materialized) => resolver.advance(materialized, &claimed)?,
    };
    (!value.is_null() && !overflows(column, &value) && column.check_combined(&value).is_ok())
        .then_some(value)
}
