//! Local writes of rows, under their table's rules.

use std::collections::VecDeque;
use std::sync::Arc;

use super::cap::Cap;
use super::pending::{Doubt, Pending};
use super::references::Departure;
use super::{Rules, qualified, shown};
use crate::error::{Error, Result, err};
use crate::schema::{KeyValues, OnConflict, Source, Table};
use crate::value::{Timestamp, Value};
use crate::view::Reader;
use crate::write::files::{self, Uploads};
use crate::write::{Stamp, Writer};

/// What two rows can clash on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unique {
    Key,
    /// A position in [`Table::indexes`].
    Index(usize),
}

/// Writes the rows of one statement. The caller undoes them all if a call fails.
pub struct Editor<'a> {
    pub(super) writer: &'a mut Writer,
    pub(super) pending: &'a mut Pending,
    pub(super) foreign_keys: bool,
    /// The statement's own `OR ...`, which outranks that of a constraint.
    pub(super) or: Option<OnConflict>,
    /// The choice of the constraint that refused a row.
    pub(super) refused_under: OnConflict,
    /// References to be checked when the statement ends.
    pub(super) doubts: Vec<Doubt>,
    /// Targets that have gone, and whose referring rows are yet to be seen to.
    pub(super) departures: VecDeque<Departure>,
    /// The rules of the other tables that actions have reached.
    pub(super) reached: Vec<Arc<Rules>>,
    uploads: Uploads,
}

impl<'a> Editor<'a> {
    #[inline]
    pub fn new(
        writer: &'a mut Writer,
        pending: &'a mut Pending,
        foreign_keys: bool,
        or: Option<OnConflict>,
    ) -> Self {
        Self {
            writer,
            pending,
            foreign_keys,
            or,
            refused_under: OnConflict::Abort,
            doubts: Vec::new(),
            departures: VecDeque::new(),
            reached: Vec::new(),
            uploads: Uploads::default(),
        }
    }

    #[inline]
    pub fn reader(&self) -> Reader<'_> {
        self.writer.reader()
    }

    /// After an error, whether `OR FAIL` or `OR ROLLBACK` is in force for it; otherwise `Abort`.
    pub fn refused_under(&self) -> OnConflict {
        self.refused_under
    }

    /// Changes the statement's `OR ...`, and gives the one that was in force.
    pub fn set_or(&mut self, or: Option<OnConflict>) -> Option<OnConflict> {
        std::mem::replace(&mut self.or, or)
    }

    /// A key for a new row of `table`, if it is of a type that can be generated.
    #[inline]
    pub fn generate_key(&mut self, table: &Arc<Table>) -> Result<Value> {
        if table.rowid().is_some() {
            return self
                .pending
                .keys
                .integer(&self.writer.reader(), table)
                .map(Value::Integer);
        }
        if table.key_is_entity() {
            self.pending.keys.uuid()
        } else {
            Ok(Value::Null)
        }
    }

    /// Coerces a new row, completes it, and checks what it shows on its own. False if it is to be skipped.
    #[inline]
    pub fn admit(&mut self, rules: &Rules, row: &mut [Value]) -> Result<bool> {
        let table = &rules.table;
        self.uploads.clear();
        for &at in &rules.files {
            self.uploads.detach(&table.columns[at], &mut row[at])?;
        }
        for (at, value) in row
            .iter_mut()
            .enumerate()
            .filter(|(_, value)| !value.is_null())
        {
            rules.coerce(at, value)?;
        }
        if let Some(at) = table.rowid().filter(|&at| row[at].is_null()) {
            row[at] = self.generate_key(table)?;
            rules.coerce(at, &mut row[at])?;
        }
        if table.relation.is_some() {
            self.settle_ends(rules, row, None)?;
        }
        let mut generated = table.generate(row);
        for &at in &rules.required {
            if row[at].is_null() {
                if matches!(table.columns[at].source, Source::Generated(_)) && rules.is_strict {
                    generated.clone()?;
                }
                if !self.mend_null(rules, at, &mut row[at])? {
                    return Ok(false);
                }
                generated = table.generate(row);
            }
        }
        if !rules.is_strict {
            return Ok(true);
        }
        generated?;
        self.passes_checks(rules, None, row)
    }

    /// The key of a row that an admitted `row` would clash with on `unique`.
    pub fn holder(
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
        let cap = Cap::Unique(index);
        for group in cap.groups(table, row) {
            if let Some(key) = cap.members(&reader, table, &group, 1)?.pop() {
                return Ok(Some(key.into()));
            }
        }
        Ok(None)
    }

    /// Inserts an [admitted](Self::admit) row, and gives its key unless it was skipped.
    #[inline]
    pub fn insert(&mut self, rules: &Rules, row: Vec<Value>) -> Result<Option<KeyValues>> {
        let table = &rules.table;
        let key = table.key_of_row(&row);
        self.pending.keys.observe(table, &key);
        if rules.caps.is_empty()
            && rules.outgoing.is_empty()
            && self.choice(table.on_duplicate_key) != OnConflict::Replace
        {
            return match self.writer.insert(table, row)? {
                true => self.uploads.store(self.writer).map(|()| Some(key)),
                false => self
                    .refuse(table.on_duplicate_key, || duplicate_key(table, &key))
                    .map(|_| None),
            };
        }
        if !self.make_room(rules, &key, None, &row)? {
            return Ok(None);
        }
        self.note_references(rules, None, &row)?;
        self.writer.insert(table, row)?;
        self.uploads.store(self.writer)?;
        Ok(Some(key))
    }

    /// Sets columns of a row, and gives its key from now on, unless it is absent or was skipped.
    #[inline]
    pub fn update(
        &mut self,
        rules: &Rules,
        key: &[Value],
        changes: &mut [(usize, Value)],
    ) -> Result<Option<KeyValues>> {
        self.detach_files(rules, changes)?;
        let key = self.change(rules, key, changes)?;
        if key.is_some() {
            self.uploads.store(self.writer)?;
        }
        self.follow_departures()?;
        Ok(key)
    }

    /// The row of an upsert was admitted first, so its bytes may be waiting already.
    #[inline]
    fn detach_files(&mut self, rules: &Rules, changes: &mut [(usize, Value)]) -> Result<()> {
        for (at, value) in changes
            .iter_mut()
            .filter(|(at, _)| rules.files.contains(at))
        {
            self.uploads.detach(&rules.table.columns[*at], value)?;
        }
        self.uploads.keep_for(changes);
        Ok(())
    }

    /// Deletes a row, and says whether it was there.
    #[inline]
    pub fn delete(&mut self, rules: &Rules, key: &[Value]) -> Result<bool> {
        let was_there = self.remove(rules, key)?;
        self.follow_departures()?;
        Ok(was_there)
    }

    /// Erases rows, shown or not, and gives how many had deltas.
    pub fn erase(&mut self, rules: &Rules, keys: &[Vec<Value>]) -> Result<u64> {
        for key in keys {
            self.note_removal(rules, key)?;
        }
        let erased = files::erase_rows(self.writer, &rules.table, keys)?;
        self.follow_departures()?;
        Ok(erased)
    }

    /// Claims values of a row that need not exist. It may go on lacking a NOT NULL value.
    pub fn claim(
        &mut self,
        rules: &Rules,
        key: &mut [Value],
        values: &mut [(usize, Value)],
        stamp: &Stamp,
    ) -> Result<()> {
        let table = &rules.table;
        for (&at, value) in table.key.iter().zip(key.iter_mut()) {
            rules.coerce(at, value)?;
            if value.is_null() {
                return Err(null_in(table, at));
            }
        }
        self.detach_files(rules, values)?;
        self.uploads.store(self.writer)?;
        for (at, value) in values.iter_mut() {
            match table.columns[*at].coerce_claim(value) {
                Ok(claimed) if !table.columns[*at].array => *value = claimed,
                _ => rules.coerce(*at, value)?,
            }
        }
        self.pending.keys.observe(table, key);
        if !rules.spans_rows()
            && table.checks.is_empty()
            && table.generated.is_empty()
            && rules.computed_indexes.is_empty()
        {
            return self.writer.claim(table, key, values, stamp);
        }
        let old = self.reader().kept_row(table, key)?;
        self.writer.claim(table, key, values, stamp)?;
        let or = self.set_or(Some(OnConflict::Abort).filter(|_| rules.is_strict));
        if let Some(new) = self.reader().kept_row(table, key)? {
            self.review(rules, key, old.as_deref(), &new)?;
        }
        self.or = or;
        self.follow_departures()
    }

    /// An update, less the actions of the rows that refer to it.
    #[inline]
    pub(super) fn change(
        &mut self,
        rules: &Rules,
        key: &[Value],
        changes: &mut [(usize, Value)],
    ) -> Result<Option<KeyValues>> {
        let table = &rules.table;
        for (at, value) in changes.iter_mut() {
            rules.coerce(*at, value)?;
            if value.is_null()
                && table.columns[*at].not_null
                && !self.mend_null(rules, *at, value)?
            {
                return Ok(None);
            }
        }
        if !changes.iter().any(|(at, _)| rules.watches(*at)) {
            return Ok(self.writer.update(table, key, changes)?.then(|| key.into()));
        }
        let Some(old) = self.reader().kept_row(table, key)? else {
            return Ok(None);
        };
        let mut new = old.clone();
        changes
            .iter()
            .for_each(|(at, value)| new[*at] = value.clone());
        let mut claims: Vec<_> = changes
            .iter()
            .map(|(at, _)| *at)
            .filter(|&at| !table.columns[at].is_key())
            .collect();
        if table.relation.is_some() {
            self.settle_ends(rules, &mut new, Some(&old))?;
            claims.extend(
                (0..new.len()).filter(|at| new[*at] != old[*at] && !table.key.contains(at)),
            );
            claims.sort_unstable();
            claims.dedup();
        }
        if !self.generates(rules, &old, &mut new)? {
            return Ok(None);
        }
        if table.key_of_row(&new).as_slice() != key {
            return self.relocate(rules, key, &old, new, &claims);
        }
        let claims: Vec<_> = claims.into_iter().map(|at| (at, new[at].clone())).collect();
        Ok(self.revise(rules, key, &old, &claims)?.then(|| key.into()))
    }

    /// Writes first and checks after, since under most resolvers a cell is not what was last claimed.
    fn revise(
        &mut self,
        rules: &Rules,
        key: &[Value],
        old: &[Value],
        claims: &[(usize, Value)],
    ) -> Result<bool> {
        let mark = self.writer.mark();
        self.writer.update(&rules.table, key, claims)?;
        let stands = match self.reader().kept_row(&rules.table, key)? {
            Some(new) => self.review(rules, key, Some(old), &new),
            None => Ok(true),
        };
        if matches!(stands, Ok(false)) || self.refused_under == OnConflict::Fail {
            self.writer.rollback_to(mark)?;
        }
        self.writer.release(mark);
        stands
    }

    /// Checks a row that has been written, as far as it differs from what it was.
    fn review(
        &mut self,
        rules: &Rules,
        key: &[Value],
        old: Option<&[Value]>,
        new: &[Value],
    ) -> Result<bool> {
        if old.is_none() && rules.is_strict {
            rules.table.generate(&mut new.to_vec())?;
        }
        if !(self.passes_checks(rules, old, new)?
            && self.make_room(rules, key, Some((key, old)), new)?)
        {
            return Ok(false);
        }
        self.note_references(rules, old, new)?;
        if let Some(old) = old {
            self.note_departures(rules, old, Some(new));
        }
        Ok(true)
    }

    /// A change of key is a delete and an insert.
    fn relocate(
        &mut self,
        rules: &Rules,
        from: &[Value],
        old: &[Value],
        mut new: Vec<Value>,
        set: &[usize],
    ) -> Result<Option<KeyValues>> {
        let (table, key) = (&rules.table, rules.table.key_of_row(&new));
        if !(self.passes_checks(rules, Some(old), &new)?
            && self.make_room(rules, &key, Some((from, Some(old))), &new)?)
        {
            return Ok(None);
        }
        for (at, column) in table.columns.iter().enumerate() {
            if matches!(column.source, Source::Plugin(_)) && !set.contains(&at) {
                new[at] = self.last_claim(table, from, &column.stable)?;
            }
        }
        if !self.writer.delete(table, from)? {
            return Ok(None);
        }
        self.pending.keys.observe(table, &key);
        self.note_references(rules, Some(old), &new)?;
        self.note_departures(rules, old, Some(&new));
        self.writer.insert(table, new)?;
        Ok(Some(key))
    }

    /// A plugin's result is not its input, so a moved row takes along what was claimed.
    fn last_claim(&self, table: &Table, key: &[Value], property: &str) -> Result<Value> {
        let (deltas, entity) = (self.reader().row_deltas(table, key)?, table.entity(key)?);
        let claims = deltas
            .iter()
            .filter(|logged| logged.counts)
            .flat_map(|logged| logged.delta.claims_on(None, &entity));
        let values = claims
            .filter(|claim| claim.property == property)
            .flat_map(|claim| claim.values);
        Ok(values.last().cloned().unwrap_or_default())
    }

    /// A delete, less the actions of the rows that refer to it.
    #[inline]
    pub(super) fn remove(&mut self, rules: &Rules, key: &[Value]) -> Result<bool> {
        self.note_removal(rules, key)?;
        self.writer.delete(&rules.table, key)
    }

    /// Computes the generated columns of a changed row, and refuses what newly fails.
    fn generates(&mut self, rules: &Rules, old: &[Value], new: &mut [Value]) -> Result<bool> {
        let table = &rules.table;
        if let Err(error) = table.generate(new)
            && rules.is_strict
            && table.generate(&mut old.to_vec()).is_ok()
        {
            return Err(error);
        }
        for &at in &table.generated {
            if table.columns[at].not_null
                && new[at].is_null()
                && !self.mend_null(rules, at, &mut new[at])?
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    #[inline]
    fn passes_checks(
        &mut self,
        rules: &Rules,
        old: Option<&[Value]>,
        new: &[Value],
    ) -> Result<bool> {
        let table = &rules.table;
        if !rules.is_strict {
            return Ok(true);
        }
        for check in &table.checks {
            let passes = check.passes(new);
            if matches!(passes, Ok(true))
                || old.is_some_and(|old| !matches!(check.passes(old), Ok(true)))
            {
                continue;
            }
            passes?;
            return self.refuse(None, || {
                let columns = check.condition.columns();
                let values: Vec<_> = columns.iter().map(|&at| new[at].clone()).collect();
                let failure = format!("CHECK constraint failed: {}", check.label());
                match columns.is_empty() {
                    true => err!(Constraint, "{failure}, of table {}", table.name),
                    false => err!(
                        Constraint,
                        "{failure}, where {} would be {}",
                        qualified(table, &columns),
                        shown(&values)
                    ),
                }
            });
        }
        for index in rules.computed_indexes.iter().map(|&at| &table.indexes[at]) {
            if old.is_none_or(|old| index.check(old).is_ok()) {
                index
                    .check(new)
                    .map_err(|error| error.context(format_args!("index {}", index.name)))?;
            }
        }
        Ok(true)
    }

    /// Settles every clash of `row` with other rows. False if it is to be skipped.
    ///
    /// `own` is the key under which the row is already in the table, and what it held before.
    /// Nothing is replaced until it is sure that no other constraint skips or refuses the row.
    fn make_room(
        &mut self,
        rules: &Rules,
        key: &[Value],
        own: Option<(&[Value], Option<&[Value]>)>,
        row: &[Value],
    ) -> Result<bool> {
        let table = &rules.table;
        let (own_key, old) = (own.map(|(key, _)| key), own.and_then(|(_, old)| old));
        let mut replaced = Vec::new();
        if own_key != Some(key) && self.reader().has_row(table, key)? {
            if self.choice(table.on_duplicate_key) != OnConflict::Replace {
                return self.refuse(table.on_duplicate_key, || duplicate_key(table, key));
            }
            replaced.push(key.to_vec());
        }
        for cap in &rules.caps {
            let choice = self.choice(cap.on_conflict(table));
            let replaces = choice == OnConflict::Replace && matches!(cap, Cap::Unique(_));
            if !(rules.is_strict || replaces || choice == OnConflict::Ignore) {
                continue;
            }
            for group in cap.groups_beyond(table, row, old) {
                let enough = if replaces {
                    usize::MAX
                } else {
                    cap.most().saturating_add(1 + replaced.len())
                };
                let mut others = cap.members(&self.reader(), table, &group, enough)?;
                others.retain(|other| own_key != Some(other) && !replaced.contains(other));
                if replaces {
                    replaced.append(&mut others);
                } else if others.len() >= cap.most() {
                    return self.refuse(cap.on_conflict(table), || {
                        err!(Constraint, "{}", cap.complaint(table, &group))
                    });
                }
            }
        }
        for key in &replaced {
            self.remove(rules, key)?;
        }
        if own.is_none() {
            self.follow_departures()?;
        }
        Ok(true)
    }

    /// Deals with a NULL in a NOT NULL column. False if the row is to be skipped.
    #[cold]
    fn mend_null(&mut self, rules: &Rules, at: usize, value: &mut Value) -> Result<bool> {
        let column = &rules.table.columns[at];
        let choice = self.choice(column.on_null);
        if choice == OnConflict::Replace {
            *value = column.default_value(Timestamp::now())?;
        }
        if !value.is_null() || !(rules.is_strict || column.is_key() || choice == OnConflict::Ignore)
        {
            return Ok(true);
        }
        self.refuse(column.on_null, || null_in(&rules.table, at))
    }

    #[inline]
    fn choice(&self, declared: Option<OnConflict>) -> OnConflict {
        self.or.or(declared).unwrap_or(OnConflict::Abort)
    }

    /// Gives false for a row that is to be skipped, and otherwise the error.
    #[cold]
    fn refuse(
        &mut self,
        declared: Option<OnConflict>,
        error: impl FnOnce() -> Error,
    ) -> Result<bool> {
        match self.choice(declared) {
            OnConflict::Ignore => return Ok(false),
            OnConflict::Replace => {}
            choice => self.refused_under = choice,
        }
        Err(error())
    }
}

fn null_in(table: &Table, column: usize) -> Error {
    err!(
        Constraint,
        "NOT NULL constraint failed: {}",
        qualified(table, &[column])
    )
}

fn duplicate_key(table: &Table, key: &[Value]) -> Error {
    err!(
        Constraint,
        "UNIQUE constraint failed: {}: another row has the key {}",
        qualified(table, &table.key),
        shown(key)
    )
}
