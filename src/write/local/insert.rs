//! INSERT and DELETE, and the change of key that is both.

use super::{
    Claims, Insertion, Parents, Properties, Property, RowTarget, RowWritten, elements, head_ids,
    require_null_is_kept,
};
use crate::delta::RowHash;
use crate::error::Result;
use crate::read::ConflictOn;
use crate::read::FastPath;
use crate::schema::DeletePolicy;
use crate::schema::Table;
use crate::value::{Key, Value};
use crate::write::Writer;
use smallvec::smallvec;
use std::sync::Arc;

impl Writer {
    /// Inserts a row that has a value for every column, with its key set and its values coerced.
    /// Derived columns are ignored. NULL is claimed only where it has to override a default.
    pub fn insert(&mut self, table: &Arc<Table>, mut row: Vec<Value>) -> Result<Insertion> {
        if self.insert_fresh(table, &mut row, |_, _| true)? == FastPath::Taken {
            return Ok(Insertion::Inserted);
        }
        self.insert_noting(table, row, None)
    }

    /// As [`Self::insert`], for a row whose key was generated in sequence.
    pub fn insert_generated(&mut self, table: &Arc<Table>, row: Vec<Value>) -> Result<Insertion> {
        self.insert_noting(table, row, Some((Property::Generated, true.into())))
    }

    /// Changes a row's key: deletes it, and inserts `row`. The two deltas name each other, so that two
    /// copies that make the same change have moved one row.
    pub fn move_row(
        &mut self,
        table: &Arc<Table>,
        from: &[Value],
        row: Vec<Value>,
    ) -> Result<RowWritten> {
        let materialized = self.materializer.layout.of(table)?.clone();
        let Some(target) = self.shown_target(&materialized, from)? else {
            return Ok(RowWritten::NoSuchRow);
        };
        let start = self
            .reader()
            .with_row_history(&materialized, from, |history| {
                Ok(history.first_start().map(|start| start.id().to_text()))
            })?;
        let to = RowHash::of(
            table.collection_key(),
            &table.row_name(&table.key_of_row(&row))?,
        );
        self.delete_target(target, Some((Property::Moved, to.0.into())))?;
        self.insert_noting(
            table,
            row,
            start.map(|start| (Property::Moved, start.into())),
        )?;
        Ok(RowWritten::Done)
    }

    /// Notes a row that is about to read as it did when the transaction began.
    fn note_if_unchanged(&mut self, target: &RowTarget, row: &[Value]) -> Result<()> {
        let base = self.base();
        let table = &target.materialized.table;
        let is_unaltered = base
            .layout
            .by_stable(&table.stable)
            .is_some_and(|was| was.rows == target.materialized.rows);
        if is_unaltered
            && let Some(before) = target.materialized.shown(&base.store, &target.key)?
            && table
                .columns
                .iter()
                .zip(before.iter().zip(row))
                .all(|(column, (was, is))| !column.is_claimed() || was.is_identical(is))
        {
            self.notes
                .reinserted
                .push((table.stable.clone(), target.key_values.into()));
        }
        Ok(())
    }

    fn insert_noting(
        &mut self,
        table: &Arc<Table>,
        row: Vec<Value>,
        bookkeeping: Option<(Property, Value)>,
    ) -> Result<Insertion> {
        let materialized = self.materializer.layout.of(table)?.clone();
        let key = table.key_of_row(&row);
        let mut target = self.target(&materialized, &key)?;
        if target.shown().is_some() {
            return Ok(Insertion::KeyTaken);
        }
        self.require_own_link(table, &key)?;
        if target.old.is_some() {
            self.note_if_unchanged(&target, &row)?;
        }
        let mut claims = Claims {
            properties: Properties::new(),
            values: Vec::with_capacity(row.len() + 1),
        };
        let mut additions = Vec::new();
        claims.push(Property::Exists, true.into());
        claims.add_relation_type(table);
        for (at, (column, value)) in table
            .columns
            .iter()
            .zip(row)
            .enumerate()
            .filter(|(_, (column, _))| column.is_claimed())
        {
            if column.array {
                additions.extend(elements(&value).iter().map(|element| (at, element.clone())));
            } else if !value.is_null() || column.claims_null() {
                if value.is_null() && !column.fallback.is_null() {
                    require_null_is_kept(table, at)?;
                }
                claims.push(Property::Column(at as u16), value);
            }
        }
        if let Some(old) = &target.old {
            claims.push(Property::Since, old.meta.time.as_micros().into());
        }
        if let Some((property, value)) = bookkeeping {
            claims.push(property, value);
        }
        let rivals = self.rivals_on_existence(&target)?;
        if additions.is_empty() && rivals.is_empty() {
            self.append_and_materialize(target, claims, Parents::new())?;
            return Ok(Insertion::Inserted);
        }
        let mut after: Parents =
            smallvec![self.append_only(&mut target, claims, Parents::new())?];
        if !rivals.is_empty() {
            after.extend(rivals);
            after = smallvec![self.append_only(
                &mut target,
                Claims::of(Property::Exists, true.into()),
                after
            )?];
        }
        self.add_elements(&mut target, additions, after)?;
        self.replay_if_stale(target)?;
        Ok(Insertion::Inserted)
    }

    /// The heads of a deleted row whose delete is in conflict. Inserting it again has to settle that,
    /// since there is no row to update.
    fn rivals_on_existence(&self, target: &RowTarget) -> Result<Parents> {
        if target
            .old
            .as_ref()
            .is_none_or(|old| !old.meta.heads.needs_history())
        {
            return Ok(Parents::new());
        }
        self.reader()
            .with_row_history(target.materialized, target.key_values, |history| {
                let is_contested = history
                    .resolve_with_conflicts()
                    .1
                    .iter()
                    .any(|conflict| conflict.on == ConflictOn::Existence);
                Ok(if is_contested {
                    head_ids(history)
                } else {
                    Parents::new()
                })
            })
    }

    /// Deletes a row. A row that is hidden, and listed for a conflict or a violation, is deleted too,
    /// which takes it off the list; the result is then still [`RowWritten::NoSuchRow`].
    pub fn delete(&mut self, table: &Arc<Table>, key: &[Value]) -> Result<RowWritten> {
        let materialized = self.materializer.layout.of(table)?.clone();
        let (target, written) = match self.shown_target(&materialized, key)? {
            Some(target) => (target, RowWritten::Done),
            None if materialized.has_issues(self.materializer.store(), &Key::of(key))?
                && self.other_owner(table, key)?.is_none() =>
            {
                (self.target(&materialized, key)?, RowWritten::NoSuchRow)
            }
            None => return Ok(RowWritten::NoSuchRow),
        };
        self.delete_target(target, None)?;
        Ok(written)
    }

    fn delete_target(
        &mut self,
        target: RowTarget,
        bookkeeping: Option<(Property, Value)>,
    ) -> Result<()> {
        let mut claims = Claims::of(Property::Exists, false.into());
        if target.materialized.table.delete_policy == DeletePolicy::UpdateWins {
            claims.push(Property::Since, target.seen.as_micros().into());
        }
        if let Some((property, value)) = bookkeeping {
            claims.push(property, value);
        }
        let heads = self.heads(&target)?;
        self.append_and_materialize(target, claims, heads)
    }
}
