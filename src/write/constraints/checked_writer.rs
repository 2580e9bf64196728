//! Local writes of rows, checked against their table's constraints.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::TableConstraints;
use super::checks::duplicate_key;
use super::count_limit::CountLimit;
use super::moves::Moves;
use super::pending::DeferredCheck;
use super::referential_actions::RemovedTarget;
use super::{Before, Triggers, Writers, WrittenRow};
use crate::error::Result;
use crate::read::Reader;
use crate::schema::{KeyValues, OnConflict, Source, Table};
use crate::value::Value;
use crate::write::files::{self, Uploads};
use crate::write::{Insertion, RowWritten};

/// What two rows can clash on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unique {
    Key,
    /// A position in [`Table::indexes`].
    Index(usize),
}

/// What the constraints make of a row. A row that they refuse is an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Write,
    /// The row breaks a constraint under `OR IGNORE`. The statement goes on without it.
    Skip,
}

/// Writes the rows of one statement. The caller undoes them all if a call fails.
pub struct CheckedWriter<'a> {
    pub writers: Writers<'a>,
    /// `None` where no database has a trigger.
    pub(super) triggers: Option<&'a dyn Triggers>,
    /// How many triggers and referential actions are running one within another.
    pub(super) depth: usize,
    /// The rows that referential actions have deleted or changed.
    pub cascaded: u64,
    pub(super) foreign_keys: bool,
    /// The statement's own `OR ...`, which outranks that of a constraint.
    pub(super) or: Option<OnConflict>,
    /// The choice of the constraint that refused a row.
    pub(super) refused_under: OnConflict,
    /// References to be checked when the statement ends.
    pub(super) statement_checks: Vec<DeferredCheck>,
    /// Referenced keys that were deleted or changed, and whose referential actions have not run yet.
    pub(super) removed_targets: VecDeque<RemovedTarget>,
    /// The constraints of the other tables that referential actions have reached.
    pub(super) child_constraints: Vec<Arc<TableConstraints>>,
    /// The rows that claims have changed and that are yet to be checked, as they were before.
    pub(super) claimed: BTreeMap<KeyValues, Option<Vec<Value>>>,
    pub(super) uploads: Uploads,
    /// It stays empty where no database has a trigger.
    pub moves: Moves,
}

impl<'a> CheckedWriter<'a> {
    pub fn new(writers: Writers<'a>, foreign_keys: bool, or: Option<OnConflict>) -> Self {
        Self {
            writers,
            triggers: None,
            depth: 0,
            cascaded: 0,
            foreign_keys,
            or,
            refused_under: OnConflict::Abort,
            statement_checks: Vec::new(),
            removed_targets: VecDeque::new(),
            child_constraints: Vec::new(),
            claimed: BTreeMap::new(),
            uploads: Uploads::default(),
            moves: Moves::default(),
        }
    }

    pub fn firing(self, triggers: Option<&'a dyn Triggers>) -> Self {
        Self { triggers, ..self }
    }

    #[inline]
    pub fn reader(&self) -> Reader<'_> {
        self.writers.reader()
    }

    /// After an error, whether `OR FAIL` or `OR ROLLBACK` is in force for it; otherwise `Abort`.
    pub fn refused_under(&self) -> OnConflict {
        self.refused_under
    }

    pub fn or(&self) -> Option<OnConflict> {
        self.or
    }

    /// Changes the statement's `OR ...`, and gives the one that was in force.
    pub fn set_or(&mut self, or: Option<OnConflict>) -> Option<OnConflict> {
        std::mem::replace(&mut self.or, or)
    }

    /// A key for a new row of `table`, if it is of a type that can be generated.
    pub fn generate_key(&mut self, table: &Arc<Table>) -> Result<Value> {
        if table.integer_key().is_some() {
            return self.generate_rowid(table);
        }
        if table.key_is_entity() {
            self.writers.pending.keys.uuid()
        } else {
            Ok(Value::Null)
        }
    }

    pub fn generate_rowid(&mut self, table: &Arc<Table>) -> Result<Value> {
        let Writers {
            writer, pending, ..
        } = &mut self.writers;
        pending
            .keys
            .integer(&writer.reader(), table)
            .map(Value::Integer)
    }

    /// Coerces a new row, fills in its key and generated columns, and checks the constraints that
    /// need no other row.
    pub fn admit(&mut self, constraints: &TableConstraints, row: &mut [Value]) -> Result<Verdict> {
        let table = &constraints.table;
        self.uploads.clear();
        for &at in &constraints.files {
            self.uploads.detach(&table.columns[at], &mut row[at])?;
        }
        for (at, value) in row
            .iter_mut()
            .enumerate()
            .filter(|(_, value)| !value.is_null())
        {
            self.coerce_given(constraints, at, value)?;
        }
        if let Some(at) = table.rowid().filter(|&at| row[at].is_null()) {
            row[at] = self.generate_rowid(table)?;
            constraints.coerce(at, &mut row[at])?;
        }
        if table.relation.is_some() {
            self.normalize_link_ends(constraints, row, None)?;
        }
        let mut generated = table.generate(row);
        for &at in &constraints.required {
            if row[at].is_null() {
                if matches!(table.columns[at].source, Source::Generated(_)) && constraints.is_strict
                {
                    generated.clone()?;
                }
                if self.enforce_not_null(constraints, at, &mut row[at])? == Verdict::Skip {
                    return Ok(Verdict::Skip);
                }
                generated = table.generate(row);
            }
        }
        if !constraints.is_strict {
            return Ok(Verdict::Write);
        }
        generated?;
        self.enforce_checks(constraints, None, row)
    }

    /// The key of a row that an admitted `row` would clash with on `unique`.
    pub fn conflicting_row(
        &self,
        table: &Table,
        unique: Unique,
        row: &[Value],
    ) -> Result<Option<KeyValues>> {
        let reader = self.reader();
        let Unique::Index(index) = unique else {
            let key = table.key_of_row(row);
            return Ok(reader.has_row(table, &key)?.then_some(key));
        };
        let limit = CountLimit::Unique(index);
        for group in limit.groups(table, row) {
            if let Some(key) = limit.members(&reader, table, &group, 1)?.pop() {
                return Ok(Some(key.into()));
            }
        }
        Ok(None)
    }

    /// Inserts an [admitted](Self::admit) row, and gives its key unless it was skipped.
    pub fn insert(
        &mut self,
        constraints: &TableConstraints,
        row: Vec<Value>,
    ) -> Result<Option<KeyValues>> {
        let table = &constraints.table;
        let key = table.key_of_row(&row);
        if let Some(at) = table.rowid() {
            self.writers.pending.keys.observe(table, &row[at..=at]);
        }
        if constraints.count_limits.is_empty()
            && constraints.outgoing.is_empty()
            && self.on_conflict_action(table.on_duplicate_key) != OnConflict::Replace
        {
            return match self.write_row(table, &key, row)? {
                Insertion::Inserted => {
                    self.uploads.store(self.writers.writer)?;
                    Ok(Some(key))
                }
                Insertion::KeyTaken => {
                    self.refuse(table.on_duplicate_key, || duplicate_key(table, &key))?;
                    Ok(None)
                }
            };
        }
        if self.enforce_key_and_limits(constraints, &key, None, &row)? == Verdict::Skip {
            return Ok(None);
        }
        self.note_references(constraints, None, &row)?;
        self.write_row(table, &key, row)?;
        self.uploads.store(self.writers.writer)?;
        Ok(Some(key))
    }

    fn write_row(
        &mut self,
        table: &Arc<Table>,
        key: &[Value],
        row: Vec<Value>,
    ) -> Result<Insertion> {
        match self.writers.pending.keys.last_sequential.take() {
            Some(generated)
                if table.hidden_rowid.is_none() && *key == [Value::Integer(generated)] =>
            {
                self.writers.writer.insert_generated(table, row)
            }
            _ => self.writers.writer.insert(table, row),
        }
    }

    /// Sets columns of a row, after its BEFORE triggers, and runs the referential actions that this
    /// calls for. Gives `None` if the row is absent or was skipped.
    pub fn update(
        &mut self,
        constraints: &TableConstraints,
        key: &[Value],
        changes: &mut [(usize, Value)],
    ) -> Result<Option<WrittenRow>> {
        let table = &constraints.table;
        let since = self.moves.mark();
        let Before::Proceed(change) = self.before_update(table, key, changes)? else {
            return Ok(None);
        };
        let moved = self.moves.follow(table, key, since);
        let key = moved.as_deref().unwrap_or(key);
        self.detach_files(constraints, changes)?;
        let mut written = None;
        if let Some(key) = self.update_without_cascade(constraints, key, changes)? {
            self.uploads.store(self.writers.writer)?;
            written = Some(self.written_row(table, key, change)?);
        }
        self.run_referential_actions()?;
        Ok(written)
    }

    /// Sets aside the bytes given to FILE columns, to be stored once the row is written. An
    /// upsert's row was admitted first, so its bytes may be waiting already.
    pub(super) fn detach_files(
        &mut self,
        constraints: &TableConstraints,
        changes: &mut [(usize, Value)],
    ) -> Result<()> {
        for (at, value) in changes
            .iter_mut()
            .filter(|(at, _)| constraints.files.contains(at))
        {
            self.uploads
                .detach(&constraints.table.columns[*at], value)?;
        }
        self.uploads.keep_for(changes);
        Ok(())
    }

    /// Deletes a row, after its BEFORE triggers, and runs the referential actions that this calls for.
    /// Gives `None` if the row is absent or was skipped.
    pub fn delete(
        &mut self,
        constraints: &TableConstraints,
        key: &[Value],
    ) -> Result<Option<WrittenRow>> {
        self.delete_under(constraints, key, None)
    }

    /// `or` is what the statements of its triggers run under.
    pub(super) fn delete_under(
        &mut self,
        constraints: &TableConstraints,
        key: &[Value],
        or: Option<OnConflict>,
    ) -> Result<Option<WrittenRow>> {
        let since = self.moves.mark();
        let Before::Proceed(change) = self.before_delete(constraints, key, or)? else {
            return Ok(None);
        };
        let moved = self.moves.follow(&constraints.table, key, since);
        let key = moved.as_deref().unwrap_or(key);
        let written = self.delete_without_cascade(constraints, key)?;
        self.run_referential_actions()?;
        Ok((written == RowWritten::Done).then(|| WrittenRow {
            key: key.into(),
            change,
        }))
    }

    /// Erases rows, shown or not, and gives how many had deltas.
    pub fn erase(&mut self, constraints: &TableConstraints, keys: &[Vec<Value>]) -> Result<u64> {
        for key in keys {
            self.note_removal(constraints, key)?;
        }
        let erased = files::erase_rows(self.writers.writer, &constraints.table, keys)?;
        self.run_referential_actions()?;
        Ok(erased)
    }

    /// Deletes a row, and only queues its referential actions.
    pub(super) fn delete_without_cascade(
        &mut self,
        constraints: &TableConstraints,
        key: &[Value],
    ) -> Result<RowWritten> {
        self.note_removal(constraints, key)?;
        self.writers.writer.delete(&constraints.table, key)
    }
}
