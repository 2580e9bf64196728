//! Keeping references whole while rows are written.
//!
//! Actions run from a queue and not by recursion, so a chain of any length cascades.

use std::sync::Arc;

use super::pending::{dangling, settle};
use super::tie::{Target, Tie};
use super::{CheckedWriter, TableConstraints};
use crate::error::{Result, bail};
use crate::schema::{Column, OnConflict, ReferenceAction, Table};
use crate::value::{Timestamp, Value};

/// A target that a row no longer is.
pub(super) struct Departure {
    tie: Arc<Tie>,
    from: Target,
    /// What the row is now, unless it was deleted.
    to: Option<Target>,
    /// The table and key of the row that replaced it, which does not spare those that referred to it.
    pub(super) successor: Option<(Arc<Table>, Vec<Value>)>,
}

impl CheckedWriter<'_> {
    /// Ends the statement: fails if a reference that is not deferred is left without its target.
    #[inline]
    pub fn finish(&mut self) -> Result<()> {
        let mut doubts = self.doubts.iter();
        doubts.try_for_each(|(tie, target)| settle(&self.writer.reader(), tie, target))
    }

    /// Notes each new reference of a row whose target is not there yet.
    pub(super) fn note_references(
        &mut self,
        rules: &TableConstraints,
        old: Option<&[Value]>,
        new: &[Value],
    ) -> Result<()> {
        if !self.foreign_keys {
            return Ok(());
        }
        for tie in rules.outgoing.iter().filter(|tie| tie.is_enforced()) {
            for target in tie.targets_beyond(new, old) {
                if !tie.is_met(&self.reader(), &target)? {
                    self.doubt(tie, target);
                }
            }
        }
        Ok(())
    }

    fn doubt(&mut self, tie: &Arc<Tie>, target: Target) {
        let is_deferred = tie.is_deferred() || self.pending.defers_all;
        let doubts = if is_deferred {
            &mut self.pending.doubts
        } else {
            &mut self.doubts
        };
        if doubts
            .last()
            .is_none_or(|(last, same)| !Arc::ptr_eq(last, tie) || *same != target)
        {
            doubts.push((tie.clone(), target));
        }
    }

    /// Notes the targets that a row stops being when it goes.
    #[inline]
    pub(super) fn note_removal(&mut self, rules: &TableConstraints, key: &[Value]) -> Result<()> {
        if self.foreign_keys
            && !rules.incoming.is_empty()
            && let Some(old) = self.reader().materialized_row(&rules.table, key)?
        {
            self.note_departures(rules, &old, None);
        }
        Ok(())
    }

    pub(super) fn note_departures(
        &mut self,
        rules: &TableConstraints,
        old: &[Value],
        new: Option<&[Value]>,
    ) {
        for tie in rules.incoming.iter().filter(|_| self.foreign_keys) {
            let from = tie.target_of(&rules.table, old);
            let to = new.map(|new| tie.target_of(&rules.table, new));
            if to.as_ref() != Some(&from) {
                self.departures.push_back(Departure {
                    tie: tie.clone(),
                    from,
                    to,
                    successor: None,
                });
            }
        }
    }

    #[inline]
    pub(super) fn follow_departures(&mut self) -> Result<()> {
        if self.departures.is_empty() {
            return Ok(());
        }
        // As in SQLite, no OR clause reaches into an action.
        let or = self.set_or(Some(OnConflict::Abort));
        while let Some(departure) = self.departures.pop_front() {
            self.follow(departure)?;
        }
        self.or = or;
        Ok(())
    }

    fn follow(
        &mut self,
        Departure {
            tie,
            from,
            to,
            successor,
        }: Departure,
    ) -> Result<()> {
        let action = tie.action(to.is_none());
        let only_checks = matches!(
            action,
            ReferenceAction::NoAction | ReferenceAction::Restrict
        );
        let mut referrers = tie.referrers(
            &self.reader(),
            &from,
            if only_checks { 1 } else { usize::MAX },
        )?;
        if let Some((_, key)) = successor
            .as_ref()
            .filter(|(table, _)| !only_checks && Arc::ptr_eq(table, tie.child()))
        {
            referrers.retain(|referrer| referrer != key);
        }
        // After a merge, another row may be the same target.
        if referrers.is_empty() || (successor.is_none() && tie.is_met(&self.reader(), &from)?) {
            return Ok(());
        }
        if action == ReferenceAction::Restrict && !self.pending.defers_all {
            return Err(dangling(&tie, &from).context("RESTRICT"));
        }
        if !only_checks {
            let rules = self.rules_of(tie.child());
            for key in referrers {
                match (action, &to) {
                    (ReferenceAction::Cascade, None) => self.remove(&rules, &key).map(drop)?,
                    _ => self.redirect(
                        &rules,
                        &key,
                        &tie,
                        &from,
                        to.as_ref().filter(|_| action == ReferenceAction::Cascade),
                        action,
                    )?,
                }
            }
        }
        if tie.is_enforced() && (only_checks || action == ReferenceAction::SetDefault) {
            self.doubt(&tie, from);
        }
        Ok(())
    }

    /// Makes a row refer to `to` in place of `from`, or else to nothing or to its default.
    fn redirect(
        &mut self,
        rules: &TableConstraints,
        key: &[Value],
        tie: &Tie,
        from: &Target,
        to: Option<&Target>,
        action: ReferenceAction,
    ) -> Result<()> {
        let table = &rules.table;
        let mut changes = Vec::new();
        for (part, at) in tie.columns().into_iter().enumerate() {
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
        self.change(rules, key, &mut changes).map(drop)
    }

    fn rules_of(&mut self, table: &Arc<Table>) -> Arc<TableConstraints> {
        if let Some(rules) = self
            .reached
            .iter()
            .find(|rules| Arc::ptr_eq(&rules.table, table))
        {
            return rules.clone();
        }
        let rules = Arc::new(TableConstraints::new(self.writer.catalog(), table));
        self.reached.push(rules.clone());
        rules
    }

    /// Has each changed end of a link name its table, and hold its key as that table spells it,
    /// so that the link is found from there.
    pub(super) fn settle_ends(
        &self,
        rules: &TableConstraints,
        row: &mut [Value],
        old: Option<&[Value]>,
    ) -> Result<()> {
        let (table, catalog) = (&rules.table, self.writer.catalog());
        for end in table.relation.iter().flat_map(|relation| relation.ends()) {
            let (key, named) = (end.column, end.table_column);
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
                    rules.coerce(key, &mut row[key])?;
                }
            } else if row[named].is_null()
                && rules.is_strict
                && self.foreign_keys
                && !end.may_be_absent
            {
                let (relation, column) = (&table.name, &table.columns[named].name);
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
