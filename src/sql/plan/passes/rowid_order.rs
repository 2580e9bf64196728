//! Giving the rows of a compatible table in the order of their rowids, as SQLite does.
//!
//! Such a table is stored by its key, and SQLite's by its rowid. No query may count on either, but
//! applications do: they list rows with no ORDER BY, and expect them as they were inserted. So where
//! the order of a scan can reach the result, the scan is sorted.

use super::Planner;
use super::planner::Role;
use super::terms::unfiltered;
use crate::expr::Expr;
use crate::read::Path;
use crate::sql::plan::{Plan, Scan, SortKey, with_stack};
use std::sync::Arc;

pub(super) fn sort_scans(plan: Plan, planner: &Planner) -> Plan {
    let has_hidden_rowid =
        |node: &Plan| matches!(node, Plan::Scan(scan) if scan.table.hidden_rowid.is_some());
    if matches!(planner.role, Role::Exists | Role::Members) || !plan.nodes().any(has_hidden_rowid) {
        return plan;
    }
    in_order(plan)
}

/// Has the rows that tie in a sort come in the order of their rowids. A sort that an index has made
/// needless is gone by now, and its ties come in the order of the key.
pub(super) fn break_ties(plan: Plan, _: &Planner) -> Plan {
    plan.rewrite(&mut |mut node| {
        if let Plan::Sort(sort) = &mut node
            && let (Plan::Scan(scan), _) = unfiltered(&sort.input)
            && let Some(rowid) = rowid_that_orders(scan)
            && sort
                .keys
                .iter()
                .all(|key| key.expr.as_column() != Some(rowid))
        {
            Arc::make_mut(sort).keys.push(SortKey::of_column(rowid));
        }
        node
    })
}

/// Rewrites a plan whose order of rows shows in the result.
fn in_order(plan: Plan) -> Plan {
    if let (Plan::Scan(scan), _) = unfiltered(&plan) {
        let Some(rowid) = rowid_that_orders(scan) else {
            return plan;
        };
        return plan.sort(vec![SortKey::of_column(rowid)]);
    }
    match &plan {
        Plan::Project(node) if reads_only_key(&node.input, &node.exprs) => plan,
        Plan::Aggregate(node)
            if !node.calls.iter().any(|call| {
                call.function.name().contains("group") || call.function.name() == "string_agg"
            }) =>
        {
            plan
        }
        Plan::Sort(_) | Plan::Recursive(_) => plan,
        // A join gives its rows in the order of its left side.
        Plan::Join(_) => {
            let mut is_left = true;
            plan.map_inputs(|input| {
                if std::mem::take(&mut is_left) {
                    with_stack(|| in_order(input))
                } else {
                    input
                }
            })
        }
        _ => plan.map_inputs(in_order),
    }
}

/// The rowid, if SQLite would give the rows of this scan in its order. It does for a whole table,
/// and for the rows that share an entry of an index.
fn rowid_that_orders(scan: &Scan) -> Option<usize> {
    let access = &scan.access;
    let is_one_entry = |index: usize| {
        access.equal.len() == scan.table.indexes[index].parts.len()
            && access.equal.iter().all(|probe| probe.is_single())
    };
    let is_by_rowid = access.is_unbounded()
        || matches!(access.path, Path::Index(index) if !scan.table.indexes[index].unique && is_one_entry(index));
    scan.table.hidden_rowid.filter(|_| is_by_rowid)
}

/// Whether SQLite would read only the index of the key, and so give the rows in the key's order.
fn reads_only_key(input: &Plan, exprs: &[Expr]) -> bool {
    let (Plan::Scan(scan), terms) = unfiltered(input) else {
        return false;
    };
    let table = &scan.table;
    table.visible_columns().count() > table.key.len()
        && exprs
            .iter()
            .chain(terms)
            .flat_map(Expr::columns)
            .all(|at| table.key.contains(&at) || table.hidden_rowid == Some(at))
}
