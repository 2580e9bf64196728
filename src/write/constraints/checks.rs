//! NOT NULL, CHECK and UNIQUE, and what each `OR` clause makes of a row that breaks one.

use super::Verdict;
use super::count_limit::CountLimit;
use super::{CheckedWriter, TableConstraints, qualified, shown};
use crate::error::{Error, Result, ViolationKind, err};
use crate::schema::{OnConflict, Table};
use crate::value::{Timestamp, Value};

impl CheckedWriter<'_> {
    pub(super) fn enforce_checks(
        &mut self,
        constraints: &TableConstraints,
        old: Option<&[Value]>,
        new: &[Value],
    ) -> Result<Verdict> {
        let table = &constraints.table;
        if !constraints.is_strict {
            return Ok(Verdict::Write);
        }
        for check in &table.checks {
            let passes = check.passes(new);
            if matches!(passes, Ok(true)) || old.is_some_and(|old| !check.is_worsened(old, new)) {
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
                .violating(ViolationKind::Check)
            });
        }
        for index in constraints
            .computed_indexes
            .iter()
            .map(|&at| &table.indexes[at])
        {
            if old.is_none_or(|old| index.check(old).is_ok()) {
                index
                    .check(new)
                    .map_err(|error| error.context(format_args!("index {}", index.name)))?;
            }
        }
        Ok(Verdict::Write)
    }

    /// Enforces the primary key, the UNIQUE constraints and the limits on links for `row`.
    ///
    /// `own` is the key under which the row is already in the table, and what it held before.
    /// Nothing is replaced until it is sure that no other constraint skips or refuses the row.
    pub(super) fn enforce_key_and_limits(
        &mut self,
        constraints: &TableConstraints,
        key: &[Value],
        own: Option<(&[Value], Option<&[Value]>)>,
        row: &[Value],
    ) -> Result<Verdict> {
        let table = &constraints.table;
        let own_key = own.map(|(key, _)| key);
        let old = own.and_then(|(_, old)| old);
        let mut replaced = Vec::new();
        if own_key != Some(key) && self.reader().has_row(table, key)? {
            if self.on_conflict_action(table.on_duplicate_key) != OnConflict::Replace {
                return self.refuse(table.on_duplicate_key, || duplicate_key(table, key));
            }
            replaced.push(key.to_vec());
        }
        for limit in &constraints.count_limits {
            let action = self.on_conflict_action(limit.on_conflict(table));
            let replaces = action == OnConflict::Replace && matches!(limit, CountLimit::Unique(_));
            if !(constraints.is_strict || replaces || action == OnConflict::Ignore) {
                continue;
            }
            if !replaces && self.reader().estimated_rows(table) < limit.max_rows() as u64 {
                continue;
            }
            for group in limit.groups_not_in(table, row, old) {
                let enough = if replaces {
                    usize::MAX
                } else {
                    limit.max_rows().saturating_add(1 + replaced.len())
                };
                let mut others = limit.members(&self.reader(), table, &group, enough)?;
                others.retain(|other| own_key != Some(other) && !replaced.contains(other));
                if replaces {
                    replaced.append(&mut others);
                } else if others.len() >= limit.max_rows() {
                    return self.refuse(limit.on_conflict(table), || {
                        err!(Constraint, "{}", limit.violation_message(table, &group))
                            .violating(limit.kind())
                    });
                }
            }
        }
        let earlier = self.removed_targets.len();
        let fires = self.has_triggers_on(table)
            && self
                .triggers
                .is_some_and(|triggers| triggers.fire_for_replaced_rows());
        for key in &replaced {
            if !fires {
                self.delete_without_cascade(constraints, key)?;
                continue;
            }
            self.nested(|writer| {
                match writer.delete_under(constraints, key, Some(OnConflict::Replace))? {
                    Some(row) => writer.finish_row(row),
                    None => Ok(()),
                }
            })?;
        }
        if own.is_none() {
            self.run_referential_actions()?;
        }
        // A trigger may have kept a row that was in the way, or put another there.
        if self.triggers.is_some() && !replaced.is_empty() {
            let or = self.set_or(Some(OnConflict::Abort));
            self.enforce_key_and_limits(constraints, key, own, row)?;
            self.or = or;
        }
        if own.is_none() {
            return Ok(Verdict::Write);
        }
        // An action could reach the row that is half written, so these wait until it is in place.
        for removed in self.removed_targets.range_mut(earlier..) {
            removed.replaced_by = Some((table.clone(), key.to_vec()));
        }
        Ok(Verdict::Write)
    }

    /// Deals with a NULL in a NOT NULL column.
    #[cold]
    pub(super) fn enforce_not_null(
        &mut self,
        constraints: &TableConstraints,
        at: usize,
        value: &mut Value,
    ) -> Result<Verdict> {
        let column = &constraints.table.columns[at];
        let action = self.on_conflict_action(column.on_null);
        if action == OnConflict::Replace {
            *value = column.default_value(Timestamp::now())?;
        }
        if !value.is_null()
            || !(constraints.is_strict || column.is_key() || action == OnConflict::Ignore)
        {
            return Ok(Verdict::Write);
        }
        self.refuse(column.on_null, || null_in(&constraints.table, at))
    }

    pub(super) fn on_conflict_action(&self, declared: Option<OnConflict>) -> OnConflict {
        self.or.or(declared).unwrap_or(OnConflict::Abort)
    }

    /// Skips a row that breaks a constraint under `OR IGNORE`, and otherwise gives the error.
    #[cold]
    pub(super) fn refuse(
        &mut self,
        declared: Option<OnConflict>,
        error: impl FnOnce() -> Error,
    ) -> Result<Verdict> {
        match self.on_conflict_action(declared) {
            OnConflict::Ignore => return Ok(Verdict::Skip),
            OnConflict::Replace => {}
            action => self.refused_under = action,
        }
        Err(error())
    }
}

pub(super) fn null_in(table: &Table, column: usize) -> Error {
    err!(
        Constraint,
        "NOT NULL constraint failed: {}",
        qualified(table, &[column])
    )
    .violating(ViolationKind::Missing)
}

pub(super) fn duplicate_key(table: &Table, key: &[Value]) -> Error {
    err!(
        Constraint,
        "UNIQUE constraint failed: {}: another row has the key {}",
        qualified(table, &table.key),
        shown(key)
    )
    .violating(ViolationKind::Unique)
}
