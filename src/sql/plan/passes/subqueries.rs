//! Turning `EXISTS` and `IN` into joins, and asking no more of the other subqueries than is read.

use std::sync::Arc;

use super::estimate::{FETCH, origin};
use super::planner::{Planner, Role};
use super::terms::{equated, filtered, reads_columns, reads_outer, unfiltered};
use crate::expr::{CompareOp, Comparer, Expr, SubqueryKind, UnaryOp};
use crate::sql::plan::{JoinKind, Plan};

/// These bound how much deeper and larger the pass can make a plan.
const MOST_JOINS: usize = 16;
const MOST_NODES: usize = 64;

/// `NOT IN` stays a subquery: one NULL on its right changes the answer for every row.
pub(super) fn to_joins(plan: Plan, planner: &Planner) -> Plan {
    if planner.subqueries.is_empty() {
        return plan;
    }
    plan.rewrite(&mut |node| {
        let Plan::Filter(filter) = node else {
            return node;
        };
        let filter = Arc::unwrap_or_clone(filter);
        let mut plan = filter.input;
        let mut rest = Vec::new();
        let mut joins = 0;
        for term in filter.predicate.into_conjuncts() {
            match (joins < MOST_JOINS)
                .then(|| as_join(&term, &plan, planner))
                .flatten()
            {
                Some((right, kind, on)) => {
                    (plan, joins) = (plan.join(right, kind, Some(on)), joins + 1)
                }
                None => rest.push(term),
            }
        }
        filtered(plan, rest)
    })
}

/// The right side, the kind and the condition of a join that keeps the rows of `left` that `term` does.
fn as_join(term: &Expr, left: &Plan, planner: &Planner) -> Option<(Plan, JoinKind, Expr)> {
    let (join_kind, term) = match term {
        Expr::Unary(UnaryOp::Not, operand) => (JoinKind::Anti, &**operand),
        other => (JoinKind::Semi, other),
    };
    let Expr::Subquery { id, kind, args } = term else {
        return None;
    };
    let whole = &planner.subqueries[id.0];
    let is_plain =
        args.iter().all(Expr::is_leaf) && planner.is_movable(term) && reads_columns(term);
    if !is_plain || whole.nodes().nth(MOST_NODES).is_some() || planner.dependence(whole).is_volatile
    {
        return None;
    }
    let (rows, results, comparers): (_, _, &[Comparer]) = match (kind, whole) {
        (SubqueryKind::Exists, _) => (any_row_of(whole), Vec::new(), &[]),
        (SubqueryKind::Scalar { .. }, _) => return None,
        _ if join_kind == JoinKind::Anti
            || args.is_empty() && is_better_as_lookups(kind, whole, left, planner) =>
        {
            return None;
        }
        (SubqueryKind::In { comparers, .. }, Plan::Project(node)) => {
            (&node.input, node.exprs.clone(), comparers)
        }
        (SubqueryKind::In { comparers, .. }, _) => (
            whole,
            (0..whole.width()).map(Expr::Column).collect(),
            comparers,
        ),
    };
    let (right, terms) = unfiltered(rows);
    let is_own = |side: &Expr| reads_columns(side) && !reads_outer(side);
    let is_key = |term: &Expr| {
        equated(
            term,
            |side| reads_outer(side) && !reads_columns(side),
            is_own,
        )
        .is_some()
    };
    if planner.dependence(right).reads_outer
        || !(terms.iter().any(is_key) || results.iter().any(is_own))
    {
        return None;
    }
    let width = left.width();
    let lifted = |mut expr: Expr| {
        expr.replace(&mut |node| match node {
            Expr::Column(at) => Some(Expr::Column(width + at)),
            Expr::Outer(at) => Some(args[*at].clone()),
            _ => None,
        });
        expr
    };
    let pairs = kind.operands().iter().zip(results).zip(comparers);
    let tests = pairs.map(|((operand, result), comparer)| {
        Expr::compare(CompareOp::Eq, *comparer, operand.clone(), lifted(result))
    });
    Some((
        right.clone(),
        join_kind,
        Expr::and(terms.iter().cloned().map(lifted).chain(tests)),
    ))
}

/// The part of `plan` that has a row just when `plan` has.
fn any_row_of(mut plan: &Plan) -> &Plan {
    loop {
        plan = match plan {
            Plan::Project(_) | Plan::Sort(_) | Plan::Distinct(_) => plan.inputs()[0],
            Plan::Limit(node)
                if node.span.offset.is_none()
                    && node
                        .span
                        .limit
                        .as_literal()
                        .and_then(|limit| limit.as_i64())
                        > Some(0) =>
            {
                &node.input
            }
            _ => return plan,
        };
    }
}

/// Whether an `IN` has so few members that they are best looked up in an index on its operand.
fn is_better_as_lookups(
    kind: &SubqueryKind,
    members: &Plan,
    left: &Plan,
    planner: &Planner,
) -> bool {
    let [Expr::Column(column)] = kind.operands() else {
        return false;
    };
    origin(left, *column).is_some_and(|(table, column)| {
        table.lookup(&[column]).is_some()
            && planner.rows(members) * FETCH < 10.0 * planner.table_rows(table)
    })
}

/// `EXISTS` reads no column and no order, and a scalar subquery only its first row.
pub(super) fn trim(plan: Plan, planner: &Planner) -> Plan {
    let is_sorted = |plan: &Plan| matches!(plan, Plan::Sort(_));
    match planner.role {
        Role::Exists => any_row_of(&plan).clone().project(Vec::new()),
        Role::FirstRow => match plan {
            Plan::Project(node) if is_sorted(&node.input) => {
                let node = Arc::unwrap_or_clone(node);
                node.input.limit(Expr::literal(1), None).project(node.exprs)
            }
            other if is_sorted(&other) => other.limit(Expr::literal(1), None),
            other => other,
        },
        Role::Members | Role::Apart => plan,
    }
}
