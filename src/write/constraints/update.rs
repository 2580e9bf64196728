//! Checking an UPDATE of one row.

use super::Verdict;
use super::{CheckedWriter, TableConstraints};
use crate::error::{Result, bail};
use crate::schema::{KeyValues, OnConflict, Source, Table};
use crate::value::Value;
use crate::write::RowWritten;

impl CheckedWriter<'_> {
    /// Updates a row, and only queues its referential actions.
    pub(super) fn update_without_cascade(
        &mut self,
        constraints: &TableConstraints,
        key: &[Value],
        changes: &mut [(usize, Value)],
    ) -> Result<Option<KeyValues>> {
        let table = &constraints.table;
        for (at, value) in changes.iter_mut() {
            self.coerce_given(constraints, *at, value)?;
            if value.is_null() && table.hidden_rowid == Some(*at) {
                bail!(Type, "the rowid of {} cannot be NULL", table.name);
            }
            if value.is_null()
                && table.columns[*at].not_null
                && self.enforce_not_null(constraints, *at, value)? == Verdict::Skip
            {
                return Ok(None);
            }
        }
        // If no constraint reads the changed columns, the row need not be read here.
        if !changes.iter().any(|(at, _)| constraints.watches(*at)) {
            return Ok(match self.writers.writer.update(table, key, changes)? {
                RowWritten::Done => Some(key.into()),
                RowWritten::NoSuchRow => None,
            });
        }
        let shown = self.reader().materialized_row(table, key)?;
        let is_shown = shown.is_some();
        let Some(old) = (if is_shown {
            shown
        } else {
            self.reader().hidden_row(table, key)?
        }) else {
            return Ok(None);
        };
        let mut new = old.clone();
        for (at, value) in changes.iter() {
            new[*at] = value.clone();
        }
        let mut claims: Vec<_> = changes
            .iter()
            .map(|(at, _)| *at)
            .filter(|&at| !table.columns[at].is_key())
            .collect();
        if table.relation.is_some() {
            self.normalize_link_ends(constraints, &mut new, Some(&old))?;
            claims.extend(
                (0..new.len()).filter(|at| new[*at] != old[*at] && !table.key.contains(at)),
            );
            claims.sort_unstable();
            claims.dedup();
        }
        if self.recompute_generated(constraints, &old, &mut new)? == Verdict::Skip {
            return Ok(None);
        }
        if table.key_of_row(&new).as_slice() != key {
            return self.update_key(constraints, key, &old, new, &claims);
        }
        let claims: Vec<_> = claims.into_iter().map(|at| (at, new[at].clone())).collect();
        Ok(
            match self.write_then_check(constraints, key, is_shown.then_some(&old), &claims)? {
                Verdict::Write => Some(key.into()),
                Verdict::Skip => None,
            },
        )
    }

    /// Writes the claims, and then checks the resolved row. The check cannot come first, because
    /// under most resolvers a cell's value is not simply its last claim.
    fn write_then_check(
        &mut self,
        constraints: &TableConstraints,
        key: &[Value],
        old: Option<&[Value]>,
        claims: &[(usize, Value)],
    ) -> Result<Verdict> {
        // Under IGNORE and FAIL the rest of the statement stands, so this row needs its own savepoint.
        let needs_savepoint = constraints.has_row_level_conflict_action
            || matches!(self.or, Some(OnConflict::Ignore | OnConflict::Fail));
        let mark = if needs_savepoint {
            Some(self.writers.writer.mark())
        } else {
            None
        };
        self.writers
            .writer
            .update(&constraints.table, key, claims)?;
        let verdict = match self.reader().materialized_row(&constraints.table, key)? {
            Some(new) => self.check_written_row(constraints, key, old, &new),
            None => Ok(Verdict::Write),
        };
        if let Some(mark) = mark {
            if matches!(verdict, Ok(Verdict::Skip)) || self.refused_under == OnConflict::Fail {
                self.writers.writer.rollback_to(mark)?;
            }
            self.writers.writer.release(mark);
        }
        verdict
    }

    /// Checks a row that has been written, as far as it differs from what it was.
    pub(super) fn check_written_row(
        &mut self,
        constraints: &TableConstraints,
        key: &[Value],
        old: Option<&[Value]>,
        new: &[Value],
    ) -> Result<Verdict> {
        if old.is_none() && constraints.is_strict {
            constraints.table.generate(&mut new.to_vec())?;
        }
        let bounded: &[usize] = if constraints.is_strict {
            &constraints.bounded
        } else {
            &[]
        };
        for &at in bounded {
            let column = &constraints.table.columns[at];
            if let Err(error) = column.check_combined(&new[at])
                && old.is_none_or(|old| column.is_worsened(&old[at], &new[at]))
            {
                return Err(column.refusal(&new[at], &error));
            }
        }
        if self.enforce_checks(constraints, old, new)? == Verdict::Skip
            || self.enforce_key_and_limits(constraints, key, Some((key, old)), new)?
                == Verdict::Skip
        {
            return Ok(Verdict::Skip);
        }
        self.note_references(constraints, old, new)?;
        if let Some(old) = old {
            self.note_removed_targets(constraints, old, Some(new));
        }
        Ok(Verdict::Write)
    }

    /// A change of key is a delete and an insert.
    fn update_key(
        &mut self,
        constraints: &TableConstraints,
        from: &[Value],
        old: &[Value],
        mut new: Vec<Value>,
        set: &[usize],
    ) -> Result<Option<KeyValues>> {
        let table = &constraints.table;
        let key = constraints.table.key_of_row(&new);
        if self.enforce_checks(constraints, Some(old), &new)? == Verdict::Skip
            || self.enforce_key_and_limits(constraints, &key, Some((from, Some(old))), &new)?
                == Verdict::Skip
        {
            return Ok(None);
        }
        let mut counted = Vec::new();
        for (at, column) in table
            .columns
            .iter()
            .enumerate()
            .filter(|(at, _)| !set.contains(at))
        {
            match &column.source {
                Source::Plugin(_) => new[at] = self.last_claim(table, from, &column.stable)?,
                Source::Claims { resolver, .. } if resolver.counts_claims() => {
                    counted.push(at);
                    if column.default.is_none() && new[at] == column.fallback {
                        new[at] = Value::Null;
                    }
                }
                _ => {}
            }
        }
        if self.writers.writer.move_row(table, from, new.clone())? == RowWritten::NoSuchRow {
            return Ok(None);
        }
        self.writers.pending.keys.observe(table, &key);
        if self.triggers.is_some() {
            self.moves.note(table, from, &key);
        }
        self.note_references(constraints, Some(old), &new)?;
        self.note_removed_targets(constraints, old, Some(&new));
        if !counted.is_empty() {
            let moved = self.reader().materialized_row(table, &key)?;
            if let Some(&at) = counted
                .iter()
                .find(|&&at| moved.as_ref().is_none_or(|moved| moved[at] != old[at]))
            {
                bail!(
                    Constraint,
                    "the key cannot be changed: {}.{} is made of several claims, which would not follow the row; SET it too, or insert a new row",
                    table.name,
                    table.columns[at].name
                );
            }
        }
        Ok(Some(key))
    }

    /// A plugin's result is not its input, so a moved row takes along what was claimed.
    fn last_claim(&self, table: &Table, key: &[Value], property: &str) -> Result<Value> {
        let deltas = self.reader().row_deltas(table, key)?;
        let entity = table.entity(key)?;
        let claims = deltas
            .iter()
            .filter(|logged| logged.counts)
            .flat_map(|logged| logged.delta.claims_on(None, &entity));
        let values = claims
            .filter(|claim| claim.property == property)
            .flat_map(|claim| claim.values);
        Ok(values.last().cloned().unwrap_or_default())
    }

    /// Computes the generated columns of a changed row, and refuses what newly fails.
    fn recompute_generated(
        &mut self,
        constraints: &TableConstraints,
        old: &[Value],
        new: &mut [Value],
    ) -> Result<Verdict> {
        let table = &constraints.table;
        if let Err(error) = table.generate(new)
            && constraints.is_strict
            && table.generate(&mut old.to_vec()).is_ok()
        {
            return Err(error);
        }
        for &at in &table.generated {
            if table.columns[at].not_null
                && new[at].is_null()
                && self.enforce_not_null(constraints, at, &mut new[at])? == Verdict::Skip
            {
                return Ok(Verdict::Skip);
            }
        }
        Ok(Verdict::Write)
    }
}
