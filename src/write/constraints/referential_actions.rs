//! Keeping references whole while rows are written.
//!
//! Actions run from a queue and not by recursion, so a chain of any length cascades. Only triggers
//! can tell the order. Where there are any, each row's actions run before the next row is taken, as
//! in SQLite.

use std::sync::Arc;

use super::pending::{check_reference, dangling};
use super::reference_constraint::{ReferenceConstraint, Target};
use super::{CheckedWriter, TableConstraints};
use crate::error::{Result, bail};
use crate::schema::{Column, OnConflict, ReferenceAction, Table};
use crate::value::{Timestamp, Value};

/// Past this depth, a row that has no triggers of its own joins the queue.
const ORDERED_DEPTH: usize = 100;

/// A referenced key that was deleted or changed.
pub(super) struct RemovedTarget {
    reference: Arc<ReferenceConstraint>,
    from: Target,
    /// What the row is now, unless it was deleted.
    to: Option<Target>,
    /// The table and key of the row that replaced it, which does not spare those that referred to it.
    pub(super) replaced_by: Option<(Arc<Table>, Vec<Value>)>,
}

impl RemovedTarget {
    pub(super) fn deleted(reference: Arc<ReferenceConstraint>, from: Target) -> Self {
        Self {
            reference,
            from,
            to: None,
            replaced_by: None,
        }
    }
}

impl CheckedWriter<'_> {
    /// Ends the statement: fails if a reference that is not deferred is left without its target.
    pub fn finish(&mut self) -> Result<()> {
        let mut deferred_checks = self.statement_checks.iter();
        deferred_checks.try_for_each(|(reference, target)| {
            check_reference(
                &self.writers.reader().of(&reference.child().database)?,
                reference,
                target,
            )
        })
    }

    /// Notes each new reference of a row whose target is not there yet.
    pub(super) fn note_references(
        &mut self,
        constraints: &TableConstraints,
        old: Option<&[Value]>,
        new: &[Value],
    ) -> Result<()> {
        if !self.foreign_keys {
            return Ok(());
        }
        for reference in constraints
            .outgoing
            .iter()
            .filter(|reference| reference.is_enforced())
        {
            for target in reference.targets_not_in(new, old) {
                if !reference.target_exists(&self.reader(), &target)? {
                    self.defer_check(reference, target);
                }
            }
        }
        Ok(())
    }

    fn defer_check(&mut self, reference: &Arc<ReferenceConstraint>, target: Target) {
        let is_deferred = reference.is_deferred() || self.writers.pending.defers_all;
        let deferred_checks = if is_deferred {
            &mut self.writers.pending.deferred_checks
        } else {
            &mut self.statement_checks
        };
        if deferred_checks
            .last()
            .is_none_or(|(last, same)| !Arc::ptr_eq(last, reference) || *same != target)
        {
            deferred_checks.push((reference.clone(), target));
        }
    }

    /// Notes the targets that a row stops being when it goes.
    pub(super) fn note_removal(
        &mut self,
        constraints: &TableConstraints,
        key: &[Value],
    ) -> Result<()> {
        if self.foreign_keys
            && !constraints.incoming.is_empty()
            && let Some(old) = self.reader().materialized_row(&constraints.table, key)?
        {
            self.note_removed_targets(constraints, &old, None);
        }
        Ok(())
    }

    pub(super) fn note_removed_targets(
        &mut self,
        constraints: &TableConstraints,
        old: &[Value],
        new: Option<&[Value]>,
    ) {
        if self.foreign_keys {
            let earlier = self.removed_targets.len();
            for reference in constraints.incoming.iter() {
                let from = reference.target_of(&constraints.table, old);
                let to = new.map(|new| reference.target_of(&constraints.table, new));
                if to.as_ref() != Some(&from) {
                    self.removed_targets.push_back(RemovedTarget {
                        reference: reference.clone(),
                        from,
                        to,
                        replaced_by: None,
                    });
                }
            }
            // SQLite takes the newest reference first.
            if self.triggers.is_some() {
                self.removed_targets.make_contiguous()[earlier..].reverse();
            }
        }
    }

    pub(super) fn run_referential_actions(&mut self) -> Result<()> {
        if self.removed_targets.is_empty() {
            return Ok(());
        }
        // As in SQLite, no OR clause reaches into an action.
        let or = self.set_or(Some(OnConflict::Abort));
        while let Some(removed) = self.removed_targets.pop_front() {
            self.run_action(removed)?;
        }
        self.or = or;
        Ok(())
    }

    fn run_action(
        &mut self,
        RemovedTarget {
            reference,
            from,
            to,
            replaced_by,
        }: RemovedTarget,
    ) -> Result<()> {
        let action = reference.action(to.is_none());
        let only_checks = matches!(
            action,
            ReferenceAction::NoAction | ReferenceAction::Restrict
        );
        let mut referrers = reference.referrers(
            &self.reader(),
            &from,
            if only_checks { 1 } else { usize::MAX },
        )?;
        if let Some((_, key)) = replaced_by
            .as_ref()
            .filter(|(table, _)| !only_checks && Arc::ptr_eq(table, reference.child()))
        {
            referrers.retain(|referrer| referrer != key);
        }
        // After a merge, another row may be the same target.
        if referrers.is_empty()
            || (replaced_by.is_none() && reference.target_exists(&self.reader(), &from)?)
        {
            return Ok(());
        }
        if action == ReferenceAction::Restrict && !self.writers.pending.defers_all {
            return Err(dangling(&reference, &from).context("RESTRICT"));
        }
        if !only_checks {
            let constraints = self.constraints_of(reference.child());
            let new_target = if action == ReferenceAction::Cascade {
                to.as_ref()
            } else {
                None
            };
            for key in referrers {
                if action == ReferenceAction::Cascade && to.is_none() {
                    self.act_on(&constraints, &key, None)?;
                } else {
                    let mut changes = self.redirection(
                        &constraints.table,
                        &key,
                        &reference,
                        &from,
                        new_target,
                        action,
                    )?;
                    self.act_on(&constraints, &key, Some(&mut changes))?;
                }
            }
        }
        // A trigger may have skipped one of the rows.
        let may_leave_referrers = only_checks
            || action == ReferenceAction::SetDefault
            || self.has_triggers_on(reference.child());
        if reference.is_enforced() && may_leave_referrers {
            self.defer_check(&reference, from);
        }
        Ok(())
    }

    /// Updates a referring row with `changes`, or deletes it if there are none.
    fn act_on(
        &mut self,
        constraints: &TableConstraints,
        key: &[Value],
        changes: Option<&mut [(usize, Value)]>,
    ) -> Result<()> {
        let is_ordered = self.triggers.is_some()
            && (self.depth < ORDERED_DEPTH || self.has_triggers_on(&constraints.table));
        if !is_ordered {
            self.cascaded += 1;
            return match changes {
                Some(changes) => self
                    .update_without_cascade(constraints, key, changes)
                    .map(drop),
                None => self.delete_without_cascade(constraints, key).map(drop),
            };
        }
        self.nested(|writer| {
            let written = match changes {
                Some(changes) => writer.update(constraints, key, changes)?,
                None => writer.delete(constraints, key)?,
            };
            let Some(row) = written else { return Ok(()) };
            writer.cascaded += 1;
            writer.finish_row(row)
        })
    }

    /// The changes that make a row refer to `to` in place of `from`, or else to nothing or to its default.
    fn redirection(
        &self,
        table: &Table,
        key: &[Value],
        reference: &ReferenceConstraint,
        from: &Target,
        to: Option<&Target>,
        action: ReferenceAction,
    ) -> Result<Vec<(usize, Value)>> {
        let mut changes = Vec::new();
        for (part, at) in reference.columns().into_iter().enumerate() {
            let column = &table.columns[at];
            let value = match to {
                _ if column.array => {
                    let held = self
                        .reader()
                        .row(table, key, &[at])?
                        .and_then(|mut row| row.pop());
                    swap_element(
                        column,
                        &held.unwrap_or_default(),
                        &from[part],
                        to.map(|to| &to[part]),
                    )
                }
                Some(to) => to[part].clone(),
                None if action == ReferenceAction::SetDefault => {
                    column.default_value(Timestamp::now())?
                }
                None => Value::Null,
            };
            changes.push((at, value));
        }
        Ok(changes)
    }

    fn constraints_of(&mut self, table: &Arc<Table>) -> Arc<TableConstraints> {
        if let Some(constraints) = self
            .child_constraints
            .iter()
            .find(|constraints| Arc::ptr_eq(&constraints.table, table))
        {
            return constraints.clone();
        }
        let constraints = Arc::new(TableConstraints::new(self.writers.writer.catalog(), table));
        self.child_constraints.push(constraints.clone());
        constraints
    }

    /// Has each changed end of a link name its table, and hold its key as that table spells it,
    /// so that the link is found from there.
    pub(super) fn normalize_link_ends(
        &self,
        constraints: &TableConstraints,
        row: &mut [Value],
        old: Option<&[Value]>,
    ) -> Result<()> {
        let table = &constraints.table;
        let catalog = self.writers.writer.catalog();
        for end in table.relation.iter().flat_map(|relation| relation.ends()) {
            let key = end.column;
            let named = end.table_column;
            if row[key].is_null()
                || old.is_some_and(|old| old[key] == row[key] && old[named] == row[named])
            {
                continue;
            }
            if let [linked] = end.candidates(catalog, &row[named])[..]
                && (!row[named].is_null() || end.tables.len() == 1)
            {
                row[named] = (&linked.name).into();
                if let Some(parsed) = linked.parse_key(&row[key]) {
                    row[key] = linked.key_value(&parsed);
                    constraints.coerce(key, &mut row[key])?;
                }
            } else if row[named].is_null()
                && constraints.is_strict
                && self.foreign_keys
                && !end.may_be_absent
            {
                let relation = &table.name;
                let column = &table.columns[named].name;
                bail!(
                    Constraint,
                    "{relation}.{column} must say which table holds {}, since there is more than one choice",
                    row[key].brief()
                );
            }
        }
        Ok(())
    }
}

/// An array with one element replaced, or taken out.
fn swap_element(column: &Column, array: &Value, from: &Value, to: Option<&Value>) -> Value {
    let from = column.coerce_claim(from).unwrap_or_else(|_| from.clone());
    let is_it = |element: &Value| column.collation.fold(element) == column.collation.fold(&from);
    let elements = column.elements(array).unwrap_or_default().into_iter();
    Value::Array(
        elements
            .filter_map(|element| {
                if is_it(&element) {
                    to.cloned()
                } else {
                    Some(element)
                }
            })
            .collect(),
    )
}
