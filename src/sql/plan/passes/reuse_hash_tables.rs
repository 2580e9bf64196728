//! Building a hash table once for a correlated subquery or a recursive step, which run many times.

use std::sync::Arc;

use super::joins::key_of;
use super::planner::{Planner, Role};
use super::terms::{all_of, equated, extract, filtered, reads_columns, reads_outer};
use crate::expr::Expr;
use crate::sql::plan::{Filter, Join, JoinKind, Plan};

/// More rows than this might not fit in memory, and a table that spills is built again each time.
const MOST_ROWS: f64 = 1e6;

pub(super) fn build_once(plan: Plan, planner: &Planner) -> Plan {
    // A write forgets the tables after each row, as it may have changed what they hold.
    let repeats = planner.role != Role::Apart && planner.varies(&plan);
    keeping_tables(plan, repeats, planner)
}

fn keeping_tables(plan: Plan, repeats: bool, planner: &Planner) -> Plan {
    let is_recursive = matches!(plan, Plan::Recursive(_));
    let mut inputs = 0;
    let plan = plan.map_inputs(|input| {
        inputs += 1;
        keeping_tables(input, repeats || is_recursive && inputs == 2, planner)
    });
    match plan {
        Plan::Filter(ref filter) if repeats => as_lookup(filter, planner).unwrap_or(plan),
        Plan::Join(join) if repeats => {
            let mut join = Arc::unwrap_or_clone(join);
            join.keeps_table =
                !planner.varies(&join.right) && join.keys.iter().all(|key| is_steady(&key.right));
            join.into()
        }
        other => other,
    }
}

fn is_steady(expr: &Expr) -> bool {
    expr.is_deterministic()
        && !expr.any(|node| matches!(node, Expr::Outer(_) | Expr::Subquery { .. }))
}

/// A filter that equates its rows with the outer query's, as a lookup in a hash table of them.
fn as_lookup(filter: &Filter, planner: &Planner) -> Option<Plan> {
    let mut keys = Vec::new();
    let mut rest = Vec::new();
    for term in filter.predicate.conjuncts() {
        let is_outer =
            |side: &Expr| reads_outer(side) && !reads_columns(side) && planner.is_movable(side);
        match equated(term, is_outer, |side| {
            reads_columns(side) && is_steady(side)
        }) {
            Some([outer, own]) => keys.extend(key_of(term, outer.clone(), own.clone())),
            None => rest.push(term.clone()),
        }
    }
    if keys.is_empty() || planner.varies(&filter.input) || planner.rows(&filter.input) > MOST_ROWS {
        return None;
    }
    let right = filtered(
        filter.input.clone(),
        extract(&mut rest, |term| is_steady(term) && !term.may_fail()),
    );
    Some(
        Join {
            left: Plan::unit(),
            right,
            kind: JoinKind::Inner,
            keys,
            on: all_of(rest),
            keeps_table: true,
        }
        .into(),
    )
}
