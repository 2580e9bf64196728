//! Moving each term of a condition as near to its tables as it can go.

use std::ops::Range;
use std::sync::Arc;

use super::Planner;
use super::terms::equated;
use super::terms::{
    all_of, extract, filtered, is_small, moved, reads_columns, reads_only, substituted, terms_of,
};
use crate::expr::{Expr, UnaryOp};
use crate::sql::plan::{Join, JoinKind, Lateral, Plan, with_stack};
use crate::value::Collation;

pub(super) fn push_down(plan: Plan, planner: &Planner) -> Plan {
    push(plan, Vec::new(), planner)
}

/// `plan`, less the rows that fail `terms`, which are all movable.
fn push(plan: Plan, mut terms: Vec<Expr>, planner: &Planner) -> Plan {
    let below = match &plan {
        Plan::Filter(_) | Plan::Join(_) | Plan::Lateral(_) | Plan::With(_) => {
            return with_stack(|| push_into(plan, terms, planner));
        }
        Plan::Sort(_) => std::mem::take(&mut terms),
        Plan::Concat(_) => extract(&mut terms, is_small),
        Plan::Project(node) => {
            let passed = terms.extract_if(.., |term| can_substitute(term, &node.exprs, planner));
            passed.map(|term| substituted(term, &node.exprs)).collect()
        }
        Plan::Aggregate(node) if !node.group_by.is_empty() => {
            let keys: Vec<_> = node.group_by.iter().map(|key| key.expr.clone()).collect();
            let collation = |at: usize| Some(node.group_by.get(at)?.collation);
            let passed = extract(&mut terms, |term| {
                keeps_groups_whole(term, &collation) && can_substitute(term, &keys, planner)
            });
            passed
                .into_iter()
                .map(|term| substituted(term, &keys))
                .collect()
        }
        Plan::Distinct(node) => extract(&mut terms, |term| {
            keeps_groups_whole(term, &|at| node.collations.get(at).copied())
        }),
        Plan::Window(node) => {
            let collation = |at| {
                Some(
                    node.partition_by
                        .iter()
                        .find(|key| key.expr.as_column() == Some(at))?
                        .collation,
                )
            };
            extract(&mut terms, |term| keeps_groups_whole(term, &collation))
        }
        _ => Vec::new(),
    };
    filtered(
        plan.map_inputs(|input| push(input, below.clone(), planner)),
        terms,
    )
}

/// Pushes terms through the nodes that have conditions of their own, or unlike inputs.
fn push_into(plan: Plan, terms: Vec<Expr>, planner: &Planner) -> Plan {
    match plan {
        Plan::Filter(node) => {
            let node = Arc::unwrap_or_clone(node);
            let mut own = node.predicate.into_conjuncts();
            let fixed = extract(&mut own, |term| !planner.is_movable(term));
            // The inner terms go first, as they may guard the outer against an error.
            own.extend(terms);
            filtered(push(node.input, own, planner), fixed)
        }
        Plan::Join(node) => push_into_join(Arc::unwrap_or_clone(node), terms, planner),
        Plan::Lateral(node) => push_into_lateral(Arc::unwrap_or_clone(node), terms, planner),
        Plan::With(node) => {
            let mut node = Arc::unwrap_or_clone(node);
            node.definition = push_down(node.definition, planner);
            node.body = push(node.body, terms, planner);
            node.into()
        }
        other => filtered(other, terms),
    }
}

fn push_into_join(mut join: Join, mut above: Vec<Expr>, planner: &Planner) -> Plan {
    let left = 0..join.left.width();
    let right = left.end..usize::MAX;
    join.kind = strictest_kind(join.kind, &above, &left, &right);
    let mut on = terms_of(join.on);
    if join.kind == JoinKind::Inner {
        on.append(&mut above);
    }
    let waits = waits_for_join(&join.left, &join.right, on.iter().chain(&above));
    if join.kind == JoinKind::Inner {
        above = extract(&mut on, |term| waits && term.may_fail());
    }
    let take = |terms: &mut Vec<Expr>, side: &Range<usize>, is_allowed: bool| {
        extract(terms, |term| {
            is_allowed
                && reads_only(term, side)
                && planner.is_movable(term)
                && !(waits && term.may_fail())
        })
    };
    let keeps_left = join.kind.keeps_unmatched_left();
    let keeps_right = join.kind.keeps_unmatched_right();
    let mut to_left = take(&mut on, &left, !keeps_left);
    to_left.extend(take(&mut above, &left, !keeps_right));
    let mut to_right = take(&mut on, &right, !keeps_right);
    to_right.extend(take(&mut above, &right, !keeps_left));
    let to_right = to_right
        .into_iter()
        .map(|term| moved(term, |at| at - left.end));
    join.left = push(join.left, to_left, planner);
    join.right = push(join.right, to_right.collect(), planner);
    join.on = all_of(on);
    filtered(join.into(), above)
}

/// Whether those of `terms` that [may fail](Expr::may_fail) are to run only on joined rows, since
/// the join may be what keeps the bad rows from them. They are not held back where the join or an
/// index needs them, or where they may themselves guard the argument of a table function.
fn waits_for_join<'e>(left: &Plan, right: &Plan, terms: impl Iterator<Item = &'e Expr>) -> bool {
    let failing: Vec<_> = terms.filter(|term| term.may_fail()).collect();
    let needs_them = |node: &Plan| match node {
        Plan::Lateral(_) => true,
        Plan::Scan(scan) => scan
            .table
            .indexes
            .iter()
            .flat_map(|index| {
                index
                    .parts
                    .iter()
                    .map(|part| &part.value)
                    .chain(&index.predicate)
            })
            .any(|indexed| indexed.expr.may_fail()),
        _ => false,
    };
    !failing.is_empty()
        && failing
            .iter()
            .all(|term| equated(term, reads_columns, reads_columns).is_none())
        && !left.nodes().chain(right.nodes()).any(needs_them)
}

fn push_into_lateral(mut join: Lateral, mut above: Vec<Expr>, planner: &Planner) -> Plan {
    let left = 0..join.input.width();
    join.input = push(
        join.input,
        extract(&mut above, |term| reads_only(term, &left)),
        planner,
    );
    filtered(join.into(), above)
}

/// An outer join need not make the rows of NULLs that a term above it would drop.
fn strictest_kind(
    kind: JoinKind,
    above: &[Expr],
    left: &Range<usize>,
    right: &Range<usize>,
) -> JoinKind {
    if !kind.gives_right_columns() {
        return kind;
    }
    let survives = |nulls: &Range<usize>| !above.iter().any(|term| rejects_nulls(term, nulls));
    match (
        kind.keeps_unmatched_left() && survives(right),
        kind.keeps_unmatched_right() && survives(left),
    ) {
        (true, true) => JoinKind::Full,
        (true, false) => JoinKind::Left,
        (false, true) => JoinKind::Right,
        (false, false) => JoinKind::Inner,
    }
}

/// Whether `term` cannot be true where all of `columns` are NULL.
fn rejects_nulls(term: &Expr, columns: &Range<usize>) -> bool {
    match term {
        Expr::And(terms) => terms.iter().any(|term| rejects_nulls(term, columns)),
        Expr::Or(terms) => terms.iter().all(|term| rejects_nulls(term, columns)),
        Expr::Unary(UnaryOp::IsNotNull | UnaryOp::IsTrue | UnaryOp::IsFalse, operand)
        | Expr::InSet { operand, .. }
        | Expr::InList { operand, .. }
        | Expr::Between { operand, .. } => becomes_null(operand, columns),
        other => becomes_null(other, columns),
    }
}

fn becomes_null(expr: &Expr, columns: &Range<usize>) -> bool {
    let passes_null_on = match expr {
        Expr::Column(at) => return columns.contains(at),
        Expr::Unary(op, _) => matches!(op, UnaryOp::Not | UnaryOp::Negate | UnaryOp::BitNot),
        Expr::Compare { op, .. } => op.propagates_null(),
        Expr::Binary(..) | Expr::Cast(..) => true,
        _ => false,
    };
    passes_null_on
        && expr
            .children()
            .into_iter()
            .any(|child| becomes_null(child, columns))
}

/// Whether `term` can read `exprs` in place of its columns, without growing large or running a
/// subquery twice.
fn can_substitute(term: &Expr, exprs: &[Expr], planner: &Planner) -> bool {
    let mut computed = term
        .columns()
        .map(|at| &exprs[at])
        .filter(|expr| !expr.is_leaf())
        .peekable();
    let is_cheap = |expr: &Expr| {
        is_small(expr)
            && planner.is_movable(expr)
            && !expr.any(|node| matches!(node, Expr::Subquery { .. }))
    };
    computed.peek().is_none()
        || is_small(term) && computed.all(is_cheap) && is_small(&substituted(term.clone(), exprs))
}

/// Whether `term` has one value for all the rows of a group: it reads only the keys, for which
/// `collation` gives one, and cannot tell `1` from `1.0` or the texts that a key's collation equates.
fn keeps_groups_whole(term: &Expr, collation: &dyn Fn(usize) -> Option<Collation>) -> bool {
    let is_blind = |operand: &Expr, by: Option<Collation>| match operand.as_column() {
        Some(at) => collation(at)
            .is_some_and(|own| own == Collation::Binary || by.is_none_or(|by| by == own)),
        None => !reads_columns(operand),
    };
    let by = match term {
        Expr::And(terms) | Expr::Or(terms) => {
            return terms.iter().all(|term| keeps_groups_whole(term, collation));
        }
        Expr::Unary(UnaryOp::Not, term) => return keeps_groups_whole(term, collation),
        Expr::Unary(UnaryOp::IsNull | UnaryOp::IsNotNull, _) => None,
        Expr::Compare { comparer, .. } | Expr::InList { comparer, .. } => Some(comparer.collation),
        Expr::InSet { set, .. } => Some(set.comparer().collation),
        other => return !reads_columns(other),
    };
    term.children()
        .into_iter()
        .all(|operand| is_blind(operand, by))
}
