//! Reading only the rows that a filter can pass: by key, by index, or by a source's own means.

use std::sync::Arc;

use super::Planner;
use super::restrictions::Restrictions;
use super::terms::{filtered, is_small, unfiltered};
use crate::expr::{Expr, UnaryOp};
use crate::read::Path;
use crate::sql::plan::{Concat, Plan, Scan, Source};

/// Each branch of an OR that is searched apart has to rule out all those before it.
const MOST_BRANCHES: usize = 8;

pub(super) fn choose(plan: Plan, planner: &Planner) -> Plan {
    plan.rewrite(&mut |node| {
        let chosen = match unfiltered(&node) {
            (_, []) => None,
            (Plan::Scan(scan), terms) if scan.access.is_unbounded() => {
                let ways = searched(scan, terms, planner)
                    .into_iter()
                    .chain(searched_by_branches(scan, terms, planner));
                ways.min_by(|a, b| a.1.total_cmp(&b.1))
                    .map(|(plan, _)| plan)
            }
            (Plan::Source(source), terms) => {
                let (hints, _) =
                    Restrictions::of(terms, 0..source.columns.len(), planner).hints(source);
                Some(filtered(
                    Source {
                        hints,
                        ..(**source).clone()
                    }
                    .into(),
                    terms.to_vec(),
                ))
            }
            _ => None,
        };
        chosen.unwrap_or(node)
    })
}

/// The rows of `scan` that pass `terms` by one search, and its cost.
fn searched(scan: &Scan, terms: &[Expr], planner: &Planner) -> Option<(Plan, f64)> {
    let search = Restrictions::of(terms, 0..scan.columns.len(), planner).search(&scan.table)?;
    let rest = search.rest(terms);
    Some((
        filtered(
            Scan {
                access: search.access,
                ..scan.clone()
            }
            .into(),
            rest,
        ),
        search.cost,
    ))
}

/// The same by a search for each branch of an OR, where that is cheaper than a scan.
fn searched_by_branches(scan: &Scan, terms: &[Expr], planner: &Planner) -> Option<(Plan, f64)> {
    let (at, (inputs, cost)) = terms.iter().enumerate().find_map(|(at, term)| match term {
        Expr::Or(branches)
            if (2..=MOST_BRANCHES).contains(&branches.len())
                && is_small(term)
                && planner.is_movable(term) =>
        {
            Some((at, each_branch(scan, branches, planner)?))
        }
        _ => None,
    })?;
    let rest = [&terms[..at], &terms[at + 1..]].concat();
    Some((filtered(Concat { inputs }.into(), rest), cost))
}

fn each_branch(scan: &Scan, branches: &[Expr], planner: &Planner) -> Option<(Vec<Plan>, f64)> {
    let mut inputs = Vec::new();
    let mut total = 0.0;
    for (at, branch) in branches.iter().enumerate() {
        let not_yet_given = branches[..at]
            .iter()
            .map(|earlier| Expr::unary(UnaryOp::IsTrue, earlier.clone()).negated());
        let terms: Vec<_> = branch
            .conjuncts()
            .iter()
            .cloned()
            .chain(not_yet_given)
            .collect();
        let (input, cost) = searched(scan, &terms, planner)?;
        inputs.push(input);
        total += cost;
    }
    // A small table is planned as a larger one, so that its plan stays good as it grows.
    (total < planner.present_rows(&scan.table).max(10_000.0)).then_some((inputs, total))
}

/// `count(*)` of a whole table is a number that the table keeps.
pub(super) fn count(plan: Plan, _: &Planner) -> Plan {
    plan.rewrite(&mut |node| {
        if let Plan::Aggregate(aggregate) = &node
            && let (Plan::Scan(scan), [call]) = (&aggregate.input, &aggregate.calls[..])
            && aggregate.group_by.is_empty()
            && aggregate.bare.is_empty()
            && scan.access.is_unbounded()
            && call.function.is_count()
            && call.arguments.is_empty()
            && call.filter.is_none()
        {
            return Plan::Count(Arc::clone(scan));
        }
        node
    })
}

/// Lets a search of an index give way to a scan where all its rows will be read, in any order.
/// How many entries lie in a range is known only when the query runs.
pub(super) fn allow_scans(plan: Plan, _: &Planner) -> Plan {
    allowing(plan, false)
}

fn allowing(mut plan: Plan, is_read_whole: bool) -> Plan {
    let is_read_whole = match &mut plan {
        Plan::Scan(scan) => {
            let Path::Index(index) = scan.access.path else {
                return plan;
            };
            // An expression could fail on rows that the index has no entry or a NULL for.
            let index = &scan.table.indexes[index];
            let access = &scan.access;
            let is_point = index.unique && access.equal.len() == index.parts.len();
            let may_scan =
                is_read_whole && !access.is_ordered && !is_point && index.columns().is_some();
            Arc::make_mut(scan).access.may_scan = may_scan;
            return plan;
        }
        Plan::Aggregate(_) | Plan::Sort(_) => true,
        Plan::Limit(_) | Plan::With(_) => false,
        _ => is_read_whole,
    };
    plan.map_inputs(|input| allowing(input, is_read_whole))
}
