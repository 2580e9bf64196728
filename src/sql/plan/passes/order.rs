//! Sorting less: not at all where rows can be read in order, and only the first where few are wanted.

use std::sync::Arc;

use super::Planner;
use super::estimate::{FETCH, rows_through};
use super::paths::Part;
use super::terms::{reads_only, substituted, unfiltered};
use crate::expr::{Comparer, Expr, UnaryOp};
use crate::read::Path;
use crate::sql::plan::Source;
use crate::sql::plan::{
    Access, Aggregate, Inner, JoinKind, Lateral, Plan, Probe, Scan, SortKey, Term, with_stack,
};

/// A table is taken to be this large where following an index is weighed against a scan, since
/// either is quick on a smaller one.
const GROWN_TABLE: f64 = 100_000.0;

/// Drops each sort whose input can come in its order, and finds `min` and `max` at an end of a path.
pub(super) fn use_order(plan: Plan, planner: &Planner) -> Plan {
    for_first(plan, f64::INFINITY, planner)
}

/// Rewrites a plan of which about `wanted` rows will be read.
fn for_first(plan: Plan, wanted: f64, planner: &Planner) -> Plan {
    let wanted_below = match &plan {
        Plan::Limit(node) => rows_through(&node.span),
        Plan::Project(_) => wanted,
        _ => f64::INFINITY,
    };
    let plan = plan.map_inputs(|input| for_first(input, wanted_below, planner));
    let better = match &plan {
        Plan::Sort(node) => in_order(&node.input, &node.keys, wanted, planner),
        Plan::Aggregate(node) => extreme_only(node, planner),
        _ => None,
    };
    better.unwrap_or(plan)
}

fn extreme_only(node: &Aggregate, planner: &Planner) -> Option<Plan> {
    let ([], [call], []) = (&node.group_by[..], &node.calls[..], &node.bare[..]) else {
        return None;
    };
    let (descending, [argument], None) = (
        call.function.extremum()?.is_gt(),
        &call.arguments[..],
        &call.filter,
    ) else {
        return None;
    };
    let key = SortKey {
        expr: argument.clone(),
        collation: call.collation,
        descending,
        nulls_first: !descending,
    };
    let rows = in_order(&node.input, &[key], 1.0, planner)?
        .filter(Expr::unary(UnaryOp::IsNotNull, argument.clone()));
    Some(
        Aggregate {
            input: rows.limit(Expr::literal(1), None),
            ..node.clone()
        }
        .into(),
    )
}

/// `plan`, changed if need be to give its rows in the order of `keys`, if that takes no sort.
fn in_order(plan: &Plan, keys: &[SortKey], wanted: f64, planner: &Planner) -> Option<Plan> {
    let over = |keys: &[SortKey], wanted| {
        let input = with_stack(|| in_order(plan.inputs()[0], keys, wanted, planner))?;
        Some(plan.clone().map_inputs(|_| input.clone()))
    };
    match plan {
        Plan::Scan(scan) => scan_in_order(scan, keys, wanted, planner).map(Plan::from),
        Plan::Source(node) => {
            let [key] = keys else {
                return None;
            };
            Some(
                Source {
                    source: node.source.in_order(&key.expr, key.descending)?,
                    ..(**node).clone()
                }
                .into(),
            )
        }
        Plan::Filter(node) if wanted.is_finite() => over(
            keys,
            wanted * planner.rows(&node.input) / planner.rows(plan),
        ),
        Plan::Filter(_) => over(keys, wanted),
        Plan::Lateral(node) => {
            let left = 0..node.input.width();
            keys.iter()
                .all(|key| reads_only(&key.expr, &left))
                .then(|| over(keys, wanted))?
        }
        Plan::Project(node) => {
            let is_plain = |key: &SortKey| {
                key.expr.is_leaf() || key.expr.columns().all(|at| node.exprs[at].is_leaf())
            };
            let below = |key: &SortKey| {
                is_plain(key).then(|| SortKey {
                    expr: substituted(key.expr.clone(), &node.exprs),
                    ..*key
                })
            };
            over(&keys.iter().map(below).collect::<Option<Vec<_>>>()?, wanted)
        }
        Plan::Sort(node) => (node.keys.starts_with(keys)
            && keys.iter().all(|key| planner.is_movable(&key.expr)))
        .then(|| plan.clone()),
        Plan::Aggregate(node) => {
            let own = node.group_by.iter().enumerate().map(|(at, key)| SortKey {
                expr: Expr::Column(at),
                ..SortKey::ascending(key)
            });
            let own: Vec<_> = own.collect();
            (own.starts_with(keys) || keys.starts_with(&own)).then(|| plan.clone())
        }
        _ => None,
    }
}

fn scan_in_order(scan: &Scan, keys: &[SortKey], wanted: f64, planner: &Planner) -> Option<Scan> {
    let table = &scan.table;
    let may_change_path = scan.access.is_unbounded()
        && !scan.access.is_ordered
        && wanted * FETCH < planner.present_rows(table).max(GROWN_TABLE);
    let whole =
        table.indexes.iter().enumerate().filter(|(_, index)| {
            may_change_path && !index.per_element && index.predicate.is_none()
        });
    let others = whole.map(|(at, _)| Access {
        path: Path::Index(at),
        ..Access::default()
    });
    [scan.access.clone()]
        .into_iter()
        .chain(others)
        .find_map(|access| {
            let reverse = direction(scan, &access, keys)
                .filter(|reverse| !access.is_ordered || *reverse == access.reverse)?;
            Some(Scan {
                access: Access {
                    reverse,
                    is_ordered: true,
                    ..access
                },
                ..scan.clone()
            })
        })
}

/// Whether `access` has to be read backwards to give the order of `keys`, if it can give it at all.
fn direction(scan: &Scan, access: &Access, keys: &[SortKey]) -> Option<bool> {
    let mut parts = Part::all(&scan.table, access.path);
    if access.path != Path::Key {
        parts.extend(Part::all(&scan.table, Path::Key));
    }
    let is_fixed = |at: usize| access.equal.get(at).is_some_and(Probe::is_single);
    let (fixed, free): (Vec<_>, Vec<_>) =
        parts.iter().enumerate().partition(|(at, _)| is_fixed(*at));
    let is_part =
        |key: &SortKey, part: &Part| key.expr == part.expr && part.sorts_by(key.collation);
    let keys = keys
        .iter()
        .filter(|key| !fixed.iter().any(|(_, part)| is_part(key, part)));
    let mut reverse = None;
    // The parts end with the key, so no two rows tie once they run out.
    for (key, (_, part)) in keys.zip(free) {
        let is_never_null = key
            .expr
            .as_column()
            .is_some_and(|at| scan.table.key.contains(&at));
        let has_nulls_in_place = is_never_null || key.nulls_first != key.descending;
        if !is_part(key, part)
            || !has_nulls_in_place
            || *reverse.get_or_insert(key.descending) != key.descending
        {
            return None;
        }
    }
    Some(reverse.unwrap_or(access.reverse))
}

/// Tells each sort beneath a limit how few of its rows are wanted.
pub(super) fn top_n(plan: Plan, planner: &Planner) -> Plan {
    plan.rewrite(&mut |mut node| {
        let Plan::Limit(limit) = &node else {
            return node;
        };
        let span = limit.span.clone();
        if node
            .exprs()
            .into_iter()
            .all(|expr| planner.is_movable(expr))
        {
            let mut below = node.inputs_mut().remove(0);
            while let Plan::Project(project) = below {
                below = &mut Arc::make_mut(project).input;
            }
            if let Plan::Sort(sort) = below {
                Arc::make_mut(sort).top = Some(span);
            }
        }
        node
    })
}

/// Finds the first rows of a large table by their keys and sort values alone, and then fetches
/// their other columns. If none of those is read, pruning drops the fetch again.
pub(super) fn fetch_late(plan: Plan, planner: &Planner) -> Plan {
    plan.rewrite(&mut |node| {
        if let Plan::Limit(limit) = &node
            && let Plan::Sort(sort) = &limit.input
            && let (Plan::Scan(scan), _) = unfiltered(&sort.input)
            && scan.access.path == Path::Key
            && scan.as_of.is_none()
            && rows_through(&limit.span) * FETCH < planner.rows(&sort.input)
        {
            let width = scan.columns.len();
            let key = &scan.table.key;
            let probe = |at: &usize| {
                Probe::Equal(Term {
                    expr: Expr::Column(*at),
                    comparer: Comparer::PLAIN,
                })
            };
            let access = Access {
                equal: key.iter().map(probe).collect(),
                ..Access::default()
            };
            let inner = Inner::Scan(Arc::new(Scan {
                access,
                ..(**scan).clone()
            }));
            let is_read = |at: usize| {
                key.contains(&at) || sort.keys.iter().any(|key| key.expr.as_column() == Some(at))
            };
            let columns = (0..width)
                .map(|at| Expr::Column(if is_read(at) { at } else { width + at }))
                .collect();
            return Plan::from(Lateral {
                input: node,
                inner,
                kind: JoinKind::Left,
                on: None,
            })
            .project(columns);
        }
        node
    })
}
