//! UPDATE: which claims turn a row's values into the ones that were asked for.

use std::sync::Arc;

use foldhash::HashSet;

use crate::delta::names::EXISTS;
use crate::delta::{DeltaId, Pointer};
use crate::error::{Result, bail};
use crate::read::{RowHistory, RowViolationKind};
use crate::resolve::Distinct;
use crate::schema::{Column, Table};
use crate::value::Value;
use crate::write::Writer;
use crate::write::local::{
    Claims, Parents, Property, Target, elements, head_ids, require_null_is_kept,
};

/// The deltas that an update comes to.
#[derive(Default)]
struct Plan {
    claims: Claims,
    additions: Vec<(usize, Value)>,
    /// The deltas of the elements to be removed.
    removals: Vec<DeltaId>,
    /// Whether one of those started the row, so that it needs another start.
    needs_start: bool,
    heads: Parents,
}

impl Writer {
    /// Sets claimed columns (not keys) of a shown row to coerced values. Knows the rules for unchanged
    /// values, `sum` and arrays, and refuses a NULL that the resolver would skip. False if there is no row.
    pub fn update(
        &mut self,
        table: &Arc<Table>,
        key: &[Value],
        changes: &[(usize, Value)],
    ) -> Result<bool> {
        let materialized = self.materializer.layout.of(table)?.clone();
        let Some(mut target) = self.shown_target(&materialized, key)? else {
            return Ok(false);
        };
        let Plan {
            mut claims,
            additions,
            removals,
            needs_start,
            mut heads,
        } = self.plan(&target, changes)?;
        if additions.is_empty() && removals.is_empty() {
            return if claims.is_empty() {
                Ok(true)
            } else {
                self.append_and_materialize(target, claims, heads)
                    .map(|()| true)
            };
        }
        if needs_start {
            heads.push(self.append_only(
                &mut target,
                Claims::of(Property::Exists, true.into()),
                Parents::new(),
            )?);
        }
        // Negations alone are no update of the row.
        if claims.is_empty() && additions.is_empty() && table.notices_updates() {
            claims.push(Property::Exists, true.into());
        }
        if !claims.is_empty() {
            heads = Parents::from([self.append_only(&mut target, claims, heads)?]);
        }
        self.add_elements(&mut target, additions, heads)?;
        self.settle(target)?;
        if !removals.is_empty() {
            self.write(
                removals
                    .chunks(256)
                    .map(|ids| ids.iter().map(Pointer::negation).collect()),
            )?;
        }
        Ok(true)
    }

    #[inline]
    fn plan(&self, target: &Target, changes: &[(usize, Value)]) -> Result<Plan> {
        let table = &target.materialized.table;
        let row = target.shown().unwrap_or_default();
        let needs_history = |(at, _): &(usize, Value)| {
            table.columns[*at].array || is_doubtful_total(&table.columns[*at], &row[*at])
        };
        if target
            .old
            .as_ref()
            .is_some_and(|old| old.meta.heads.is_none())
            || changes.iter().any(needs_history)
        {
            return self
                .reader()
                .with_row_history(target.materialized, target.values, |history| {
                    plan_from_history(table, row, changes, history)
                });
        }
        let mut plan = Plan::default();
        for (at, new) in changes {
            claim_change(
                table,
                *at,
                Cell {
                    shown: &row[*at],
                    total: &row[*at],
                    has_issues: false,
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

/// Whether a sum shows its default, which may or may not be what its claims add up to.
#[inline]
fn is_doubtful_total(column: &Column, shown: &Value) -> bool {
    !column.fallback.is_null()
        && *shown == column.fallback
        && shown.as_i64() != Some(0)
        && column
            .resolver()
            .is_some_and(|resolver| resolver.claims_difference())
}

fn plan_from_history(
    table: &Table,
    row: &[Value],
    changes: &[(usize, Value)],
    history: &RowHistory,
) -> Result<Plan> {
    let (outcome, conflicts) = history.resolve_with_conflicts();
    let mut plan = Plan {
        heads: head_ids(history),
        ..Plan::default()
    };
    for (at, new) in changes {
        if table.columns[*at].array {
            plan_array(table, *at, new, history, &mut plan)?;
            continue;
        }
        let has_misfit = outcome.violations.iter().any(|violation| {
            violation.column == Some(*at) && violation.kind == RowViolationKind::Type
        });
        let has_issues = has_misfit
            || conflicts
                .iter()
                .any(|conflict| conflict.column == Some(*at));
        claim_change(
            table,
            *at,
            Cell {
                shown: &row[*at],
                total: &history.resolved(*at).unwrap_or_default(),
                has_issues,
            },
            new,
            &mut plan.claims,
        )?;
    }
    let removed: HashSet<_> = plan.removals.iter().collect();
    plan.needs_start = history
        .first_start()
        .is_some_and(|start| removed.contains(&start.id));
    if plan.claims.is_empty() && conflicts.iter().any(|conflict| conflict.column.is_none()) {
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
}

#[inline]
fn claim_change(
    table: &Table,
    at: usize,
    cell: Cell,
    new: &Value,
    claims: &mut Claims,
) -> Result<()> {
    let property = Property::Column(at as u16);
    let Some(resolver) = table.columns[at]
        .resolver()
        .filter(|_| table.columns[at].is_materialized)
    else {
        claims.push(property, new.clone());
        return Ok(());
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
        _ if resolver.claims_difference() => differences(cell.total, new)
            .into_iter()
            .filter(|_| !is_same)
            .for_each(|step| claims.push(property, step)),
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
        // No one float is the difference, so it goes by way of zero.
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
    plan: &mut Plan,
) -> Result<()> {
    let (column, wanted): (_, HashSet<_>) = (
        &table.columns[at],
        elements(new).iter().map(Distinct::new).collect(),
    );
    let mut materialized = HashSet::default();
    for claims in history.cells[at].chunk_by(|a, b| a.at == b.at) {
        let values = || {
            claims
                .iter()
                .map(|claim| Distinct::new(claim.fitted.as_ref().unwrap_or(claim.given)))
        };
        if values().all(|value| wanted.contains(&value))
            || claims.iter().all(|claim| claim.given.is_null())
        {
            materialized.extend(values());
            continue;
        }
        let delta = &history.deltas[claims[0].at].delta;
        let is_only_elements = delta.rows().len() == 1
            && delta.claims().iter().all(|claim| {
                claim.property != EXISTS
                    && column.spellings.iter().any(|own| *own == claim.property)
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
    plan.additions.extend(
        elements(new)
            .iter()
            .filter(|element| materialized.insert(Distinct::new(element)))
            .map(|element| (at, element.clone())),
    );
    Ok(())
}
