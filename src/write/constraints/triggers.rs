//! When triggers fire, around the write of one row.
//!
//! The order is SQLite's: the BEFORE triggers, the constraints and the write, the referential
//! actions, and the AFTER triggers. What a trigger does is SQL, which this layer reaches through
//! [`Triggers`]. Its statements run on the same [`CheckedWriter`], so references are checked once,
//! when the outermost statement ends.
//!
//! Only local statements come this way. A merge or an undo adds finished deltas, among which are
//! those that triggers wrote on the copy where they fired.

use std::mem;

use super::{CheckedWriter, TableConstraints, Verdict};
use crate::error::{Raise, Result, bail};
use crate::limits::TRIGGER_DEPTH;
use crate::schema::{DatabaseName, KeyValues, OnConflict, Table};
use crate::value::{Text, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timing {
    Before,
    After,
    InsteadOf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    Insert,
    Update,
    Delete,
}

/// The change of one row of a table or a view, as its triggers see it.
pub struct RowChange {
    pub database: DatabaseName,
    pub table: Text,
    pub event: Event,
    /// The columns that an UPDATE sets.
    pub columns: Vec<usize>,
    /// The whole row OLD, and then the whole row NEW. One that the event lacks is all NULL.
    pub rows: Vec<Value>,
    /// The `OR` clause that outranks those of the triggers' own statements.
    pub or: Option<OnConflict>,
}

/// A row that has been written. Its AFTER triggers wait for [`CheckedWriter::finish_row`].
#[must_use]
pub struct WrittenRow {
    pub key: KeyValues,
    pub(super) change: Option<Box<RowChange>>,
}

/// The triggers that one statement can fire.
pub trait Triggers {
    fn are_on(&self, table: &Table) -> bool;

    /// Whether the rows that REPLACE deletes fire triggers, as under `PRAGMA recursive_triggers`.
    fn fire_for_replaced_rows(&self) -> bool;

    /// Runs each trigger that has this timing and that the change sets off.
    fn fire(&self, writer: &mut CheckedWriter, timing: Timing, change: &RowChange) -> Result<()>;
}

/// What the BEFORE triggers made of a change.
pub enum Before {
    /// It goes ahead, and is kept for the AFTER triggers if there may be any.
    Proceed(Option<Box<RowChange>>),
    /// A trigger called `RAISE(IGNORE)`.
    Skip,
}

impl CheckedWriter<'_> {
    #[inline]
    pub fn has_triggers_on(&self, table: &Table) -> bool {
        self.triggers.is_some_and(|triggers| triggers.are_on(table))
    }

    /// Fires the BEFORE triggers for a row that is not yet coerced. As in SQLite, they see -1 for a
    /// rowid that is still to be generated.
    #[inline]
    pub fn before_insert(&mut self, table: &Table, row: &[Value]) -> Result<Before> {
        if !self.has_triggers_on(table) {
            return Ok(Before::Proceed(None));
        }
        let mut new = vec![Value::Null; row.len()];
        set_columns(table, &mut new, row.iter().enumerate());
        if let Some(at) = table.rowid().filter(|&at| new[at].is_null()) {
            new[at] = Value::Integer(-1);
        }
        self.before(
            table,
            Event::Insert,
            Vec::new(),
            [vec![Value::Null; row.len()], new],
            self.or,
        )
    }

    #[inline]
    pub fn before_update(
        &mut self,
        table: &Table,
        key: &[Value],
        changes: &[(usize, Value)],
    ) -> Result<Before> {
        if !self.has_triggers_on(table) {
            return Ok(Before::Proceed(None));
        }
        let old = match self.whole_row(table, key)? {
            Some(row) => Some(row),
            None => self.reader().hidden_row(table, key)?,
        };
        let Some(old) = old else {
            return Ok(Before::Proceed(None));
        };
        let mut new = old.clone();
        set_columns(
            table,
            &mut new,
            changes.iter().map(|(at, value)| (*at, value)),
        );
        self.before(
            table,
            Event::Update,
            changes.iter().map(|(at, _)| *at).collect(),
            [old, new],
            self.or,
        )
    }

    #[inline]
    pub(super) fn before_delete(
        &mut self,
        constraints: &TableConstraints,
        key: &[Value],
        or: Option<OnConflict>,
    ) -> Result<Before> {
        let table = &constraints.table;
        if !self.has_triggers_on(table) {
            return Ok(Before::Proceed(None));
        }
        let Some(old) = self.whole_row(table, key)? else {
            return Ok(Before::Proceed(None));
        };
        let new = vec![Value::Null; old.len()];
        self.before(table, Event::Delete, Vec::new(), [old, new], or)
    }

    fn before(
        &mut self,
        table: &Table,
        event: Event,
        columns: Vec<usize>,
        rows: [Vec<Value>; 2],
        or: Option<OnConflict>,
    ) -> Result<Before> {
        let change = RowChange {
            database: table.database.clone(),
            table: table.name.clone(),
            event,
            columns,
            rows: rows.into_iter().flatten().collect(),
            or,
        };
        Ok(match self.fire(Timing::Before, &change)? {
            Verdict::Write => Before::Proceed(Some(Box::new(change))),
            Verdict::Skip => Before::Skip,
        })
    }

    /// The row that an insert or an update has left under `key`. NEW becomes what it now shows.
    #[inline]
    pub fn written_row(
        &self,
        table: &Table,
        key: KeyValues,
        mut change: Option<Box<RowChange>>,
    ) -> Result<WrittenRow> {
        if let Some(change) = &mut change
            && let Some(new) = self.whole_row(table, &key)?
        {
            change.rows.truncate(new.len());
            change.rows.extend(new);
        }
        Ok(WrittenRow { key, change })
    }

    /// Fires the AFTER triggers of a row. `RAISE(IGNORE)` in one only ends them.
    #[inline]
    pub fn finish_row(&mut self, row: WrittenRow) -> Result<()> {
        match row.change {
            Some(change) => self.fire(Timing::After, &change).map(drop),
            None => Ok(()),
        }
    }

    pub fn fire(&mut self, timing: Timing, change: &RowChange) -> Result<Verdict> {
        let Some(triggers) = self.triggers else {
            return Ok(Verdict::Write);
        };
        let Err(error) = self.nested(|writer| triggers.fire(writer, timing, change)) else {
            return Ok(Verdict::Write);
        };
        match error.raised() {
            Some(Raise::Ignore) => return Ok(Verdict::Skip),
            Some(Raise::Rollback) => self.refused_under = OnConflict::Rollback,
            Some(Raise::Fail) => self.refused_under = OnConflict::Fail,
            Some(Raise::Abort) | None => {}
        }
        Err(error)
    }

    /// Runs other writes in the middle of this row's, and then takes it up where it was.
    pub(super) fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == TRIGGER_DEPTH {
            bail!(
                Limit,
                "too many levels of trigger recursion: the limit is {TRIGGER_DEPTH}"
            );
        }
        let database = self.writers.writer.catalog().database().clone();
        let or = self.or;
        let removed_targets = mem::take(&mut self.removed_targets);
        let uploads = mem::take(&mut self.uploads);
        self.depth += 1;
        let outcome = stacker::maybe_grow(256 << 10, 4 << 20, || work(self));
        self.depth -= 1;
        self.or = or;
        self.removed_targets = removed_targets;
        self.uploads = uploads;
        self.writers.switch_to(&database)?;
        outcome
    }

    fn whole_row(&self, table: &Table, key: &[Value]) -> Result<Option<Vec<Value>>> {
        if !table.has_plugins() {
            return self.reader().materialized_row(table, key);
        }
        self.reader()
            .row(table, key, &Vec::from_iter(0..table.columns.len()))
    }
}

/// Puts values in `row` as its columns would hold them. What does not fit is refused later, unless a
/// trigger skips the row.
fn set_columns<'v>(
    table: &Table,
    row: &mut [Value],
    values: impl Iterator<Item = (usize, &'v Value)>,
) {
    for (at, value) in values {
        row[at] = table.columns[at]
            .fit(value)
            .unwrap_or_else(|_| value.clone());
    }
    table.generate(row).ok();
}
