//! UPDATE: which claims turn a row's values into the ones that were asked for.

use std::sync::Arc;

use foldhash::HashSet;

use crate::delta::names::EXISTS;
use crate::delta::{DeltaId, Pointer};
use crate::error::{Result, bail};
use crate::read::ConflictOn;
use crate::read::RowViolation;
use crate::read::may_be_default;
use crate::read::{RowHistory, RowViolationKind};
use crate::resolve::Distinct;
use crate::schema::{Column, Table};
use crate::value::Value;
use crate::write::RowWritten;
use crate::write::Writer;
use crate::write::local::{
    Claims, Parents, Property, RowTarget, elements, head_ids, require_null_is_kept,
};

/// The deltas that an update comes to.
#[derive(Default)]
struct UpdateDeltas {
    claims: Claims,
    additions: Vec<(usize, Value)>,
    /// The deltas of the elements to be removed.
    removals: Vec<DeltaId>,
    /// Whether one of those started the row, so that it needs another start.
    needs_start: bool,
    heads: Parents,
}

impl Writer {
    /// Sets columns of a row, shown or hidden for lack of a value. The columns must be claimed ones, and not
    /// part of the key.
    ///
    /// The delta holds only what changed: a `sum` claims the difference, and an array adds and
    /// negates single elements. An unchanged value is claimed again only to settle a conflict or a
    /// bad claim, or if its resolver counts claims or runs when the row is read. The delta is
    /// `_after` the row's heads, which is how other copies tell an update from a concurrent one.
    pub fn update(
        &mut self,
        table: &Arc<Table>,
        key: &[Value],
        changes: &[(usize, Value)],
    ) -> Result<RowWritten> {
        let materialized = self.materializer.layout.of(table)?.clone();
        let (mut target, hidden) = match self.shown_target(&materialized, key)? {
            Some(target) => (target, None),
            None => match self.reader().hidden_row(table, key)? {
                Some(row) => (self.target(&materialized, key)?, Some(row)),
                None => return Ok(RowWritten::NoSuchRow),
            },
        };
        let row = target.shown().or(hidden.as_deref()).unwrap_or_default();
        let UpdateDeltas {
            mut claims,
            additions,
            removals,
            needs_start,
            mut heads,
        } = self.deltas_for_update(&target, row, changes)?;
        if additions.is_empty() && removals.is_empty() {
            if !claims.is_empty() {
                self.append_and_materialize(target, claims, heads)?;
            }
            return Ok(RowWritten::Done);
        }
        if needs_start {
            heads.push(self.append_only(
                &mut target,
                Claims::of(Property::Exists, true.into()),
                Parents::new(),
            )?);
        }
        // Removing elements only negates deltas. A table that tracks updates needs a delta on the row.
        if claims.is_empty() && additions.is_empty() && table.notices_updates() {
            claims.push(Property::Exists, true.into());
        }
        if !claims.is_empty() {
            heads = Parents::from([self.append_only(&mut target, claims, heads)?]);
        }
        self.add_elements(&mut target, additions, heads)?;
        self.replay_if_stale(target)?;
        if !removals.is_empty() {
            self.write(
                removals
                    .chunks(256)
                    .map(|ids| ids.iter().map(Pointer::negation).collect()),
            )?;
        }
        Ok(RowWritten::Done)
    }

    /// Works out the deltas from the materialized row if that is enough, and otherwise from the
    /// row's history.
    fn deltas_for_update(
        &self,
        target: &RowTarget,
        row: &[Value],
        changes: &[(usize, Value)],
    ) -> Result<UpdateDeltas> {
        let table = &target.materialized.table;
        let needs_history = |(at, _): &(usize, Value)| {
            table.columns[*at].array || total_is_unknown(&table.columns[*at], &row[*at])
        };
        if target
            .old
            .as_ref()
            .is_some_and(|old| old.meta.heads.needs_history())
            || changes.iter().any(needs_history)
        {
            return self.reader().with_row_history(
                target.materialized,
                target.key_values,
                |history| plan_from_history(table, row, changes, history),
            );
        }
        let mut plan = UpdateDeltas::default();
        for (at, new) in changes {
            claim_change(
                table,
                *at,
                Cell {
                    shown: &row[*at],
                    total: &row[*at],
                    has_issues: false,
                    is_contested: false,
                },
                new,
                &mut plan.claims,
            )?;
        }
        if !plan.claims.is_empty() {
            plan.heads = self.heads(target)?;
        }
        Ok(plan)
    }
}

/// Whether the column is a sum that may show its default, and not the total of its claims.
fn total_is_unknown(column: &Column, shown: &Value) -> bool {
    column.resolver().is_some_and(|resolver| {
        resolver.claims_difference() && may_be_default(column, resolver, shown)
    })
}

fn plan_from_history(
    table: &Table,
    row: &[Value],
    changes: &[(usize, Value)],
    history: &RowHistory,
) -> Result<UpdateDeltas> {
    let (resolved, conflicts) = history.resolve_with_conflicts();
    let mut plan = UpdateDeltas {
        heads: head_ids(history),
        ..UpdateDeltas::default()
    };
    let is_unmigrated = |at: usize| {
        resolved.violations.iter().any(|violation| {
            violation.column == Some(at) && violation.kind == RowViolationKind::Unmigrated
        })
    };
    for (at, new) in changes {
        if table.columns[*at].array {
            plan_array(table, *at, new, history, &mut plan)?;
            continue;
        }
        let has_bad_claim = resolved.violations.iter().any(|violation| {
            violation.column == Some(*at) && violation.kind == RowViolationKind::Type
        });
        let is_contested = conflicts
            .iter()
            .any(|conflict| conflict.on == ConflictOn::Column(*at))
            || is_unmigrated(*at);
        claim_change(
            table,
            *at,
            Cell {
                shown: &row[*at],
                total: &history.resolved(*at).unwrap_or_default(),
                has_issues: has_bad_claim || is_contested,
                is_contested,
            },
            new,
            &mut plan.claims,
        )?;
    }
    let removed: HashSet<_> = plan.removals.iter().collect();
    plan.needs_start = history
        .first_start()
        .is_some_and(|start| removed.contains(&start.id));
    // An update that changes nothing still settles these, by following every head.
    let is_about_key = |violation: &RowViolation| {
        violation.kind == RowViolationKind::Key
            || (violation.kind == RowViolationKind::Unmigrated
                && violation
                    .column
                    .is_some_and(|at| table.columns[at].is_key()))
    };
    let has_doubtful_key = resolved.violations.iter().any(is_about_key);
    let is_on_array = |on| {
        changes
            .iter()
            .any(|(at, _)| table.columns[*at].array && on == ConflictOn::Column(*at))
    };
    if conflicts.iter().any(|conflict| is_on_array(conflict.on))
        || plan.claims.is_empty()
            && (has_doubtful_key
                || conflicts
                    .iter()
                    .any(|conflict| conflict.on == ConflictOn::Existence))
    {
        plan.claims.push(Property::Exists, true.into());
    }
    Ok(plan)
}

#[derive(Clone, Copy)]
struct Cell<'a> {
    shown: &'a Value,
    /// For a sum, what its claims add up to, whatever its default.
    total: &'a Value,
    /// Whether claiming the same value again would settle something.
    has_issues: bool,
    /// Whether it is in conflict or unmigrated, which even a difference of zero settles.
    is_contested: bool,
}

/// Adds the claims, if any are needed, that make a cell read as `new`.
fn claim_change(
    table: &Table,
    at: usize,
    cell: Cell,
    new: &Value,
    claims: &mut Claims,
) -> Result<()> {
    let property = Property::Column(at as u16);
    let column = &table.columns[at];
    let resolver = match column.resolver() {
        Some(resolver) if column.is_materialized => resolver,
        _ => {
            claims.push(property, new.clone());
            return Ok(());
        }
    };
    let is_same = new.is_identical(cell.shown);
    match new {
        Value::Null if !resolver.keeps_null() && is_same => {}
        Value::Null if !resolver.keeps_null() => {
            require_null_is_kept(table, at)?;
            bail!(
                Constraint,
                "{}.{} cannot be set to NULL: its resolver counts claims, and NULL is none",
                table.name,
                table.columns[at].name
            );
        }
        _ if resolver.claims_difference() => {
            if !is_same {
                for step in differences(cell.total, new) {
                    claims.push(property, step);
                }
            } else if cell.is_contested {
                claims.push(property, 0.into());
            }
        }
        _ if is_same && !cell.has_issues && !resolver.counts_claims() => {}
        _ => claims.push(property, new.clone()),
    }
    Ok(())
}

/// What to add to `total`, one after another, to reach exactly `new`.
fn differences(total: &Value, new: &Value) -> smallvec::SmallVec<[Value; 1]> {
    if let (Value::Integer(total), Value::Integer(new)) = (total, new) {
        return match new.checked_sub(*total) {
            Some(difference) => [difference.into()].into(),
            // Their signs differ, so each half of the way fits.
            None => [-(total / 2), -(total - total / 2), *new]
                .into_iter()
                .map(Value::from)
                .collect(),
        };
    }
    match (total.as_f64(), new.as_f64()) {
        (Some(from), Some(to))
            if from + (to - from) == to
                && new
                    .as_i64()
                    .is_none_or(|whole| whole.unsigned_abs() < 1 << 53) =>
        {
            [(to - from).into()].into()
        }
        // No single float is the exact difference, so the total goes to zero first.
        (Some(from), Some(_)) => [
            total
                .as_i64()
                .and_then(i64::checked_neg)
                .map_or(Value::from(-from), Value::from),
            new.clone(),
        ]
        .into_iter()
        .collect(),
        _ => [new.clone()].into(),
    }
}

/// Adds the elements that the array lacks, and negates the deltas of those that it is to lose.
fn plan_array(
    table: &Table,
    at: usize,
    new: &Value,
    history: &RowHistory,
    plan: &mut UpdateDeltas,
) -> Result<()> {
    let column = &table.columns[at];
    let wanted: HashSet<_> = elements(new).iter().map(Distinct::new).collect();
    let mut present = HashSet::default();
    for claims in history.cells[at].chunk_by(|a, b| a.at == b.at) {
        let values = || {
            claims
                .iter()
                .map(|claim| Distinct::new(claim.coerced.as_ref().unwrap_or(claim.raw)))
        };
        if values().all(|value| wanted.contains(&value))
            || claims.iter().all(|claim| claim.raw.is_null())
        {
            present.extend(values());
            continue;
        }
        let delta = &history.deltas[claims[0].at].delta;
        let is_only_elements = delta.rows().len() == 1
            && delta.claims().iter().all(|claim| {
                claim.property != EXISTS && column.properties().any(|own| *own == claim.property)
            });
        if !is_only_elements {
            bail!(
                Constraint,
                "an element of {}.{} cannot be removed: delta {} claims other values with it; use UNDO WHERE",
                table.name,
                column.name,
                delta.id
            );
        }
        plan.removals.push(delta.id.clone());
    }
    for element in elements(new) {
        if present.insert(Distinct::new(element)) {
            plan.additions.push((at, element.clone()));
        }
    }
    Ok(())
}
