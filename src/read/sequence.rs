//! The last key that a table with sequential keys has given out.

use std::ops::ControlFlow;

use super::{Reader, RowOp};
use crate::delta::Body;
use crate::error::Result;
use crate::schema::Table;
use crate::store::{Direction, Span, TreeId};
use crate::value::{Key, Timestamp, Value};

impl Reader<'_> {
    /// The key that the next one of a table with an integer key follows.
    pub fn last_sequential_key(&self, table: &Table) -> Result<Option<i64>> {
        let shown = self.greatest_key_in(self.layout.of(table)?.rows)?;
        if !table.autoincrements() {
            return Ok(shown);
        }
        Ok(shown.max(self.sequence(table)?).map(|last| last.max(0)))
    }

    /// The counter of a table with AUTOINCREMENT: the greatest key that it has had, in a deleted row
    /// too. After a write to `sqlite_sequence`, only the rows inserted since then count.
    pub fn sequence(&self, table: &Table) -> Result<Option<i64>> {
        let materialized = self.layout.of(table)?;
        let shown = self.greatest_key_in(materialized.rows)?;
        let greatest = shown.max(self.greatest_key_in(materialized.absent)?);
        let Some(setting) = self.layout.sequences.of_table(table) else {
            return Ok(greatest.map(|last| last.max(0)));
        };
        let is_later = |key: i64| self.was_inserted_after(table, key, setting.time);
        if let Some(key) = greatest
            && is_later(key)?
        {
            return Ok(greatest.max(setting.last));
        }
        // The keys given out since lie below some older ones, and follow one another from where they began.
        let mut last = setting.last;
        if let Some(key) = shown
            && is_later(key)?
        {
            last = last.max(shown);
        }
        let mut key = last.max(shown).unwrap_or(0);
        while let Some(next) = key.checked_add(1)
            && is_later(next)?
        {
            key = next;
            last = Some(next);
        }
        Ok(last)
    }

    fn was_inserted_after(&self, table: &Table, key: i64, time: Timestamp) -> Result<bool> {
        Ok(self.row_deltas(table, &[key.into()])?.iter().map(|logged| &logged.delta).any(|delta| {
            delta.time > time && matches!(&delta.body, Body::Row(write) if RowOp::of_row(delta, write) == RowOp::Insert)
        }))
    }

    fn greatest_key_in(&self, tree: TreeId) -> Result<Option<i64>> {
        let key = self
            .store
            .tree(tree)
            .find(Span::all(), Direction::Backward, |entry| {
                Ok(ControlFlow::Break(entry.key()))
            })?;
        Ok(match key {
            Some(key) => Key::decode(&key)?.first().and_then(Value::as_i64),
            None => None,
        })
    }
}
