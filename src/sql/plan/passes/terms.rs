//! Small tools for conditions, which the passes keep as lists of terms that must all be true.

use std::ops::Range;

use crate::expr::{CompareOp, Expr};
use crate::sql::plan::Plan;

/// A term may be copied, or grow as it moves, up to this many nodes.
const MOST_NODES: usize = 256;

pub(super) fn is_small(expr: &Expr) -> bool {
    expr.nodes().nth(MOST_NODES).is_none()
}

pub(super) fn terms_of(condition: Option<Expr>) -> Vec<Expr> {
    condition.map(Expr::into_conjuncts).unwrap_or_default()
}

pub(super) fn all_of(terms: Vec<Expr>) -> Option<Expr> {
    (!terms.is_empty()).then(|| Expr::and(terms))
}

pub(super) fn filtered(plan: Plan, terms: Vec<Expr>) -> Plan {
    match all_of(terms) {
        Some(condition) => plan.filter(condition),
        None => plan,
    }
}

/// The input and the terms of a filter, or else the plan itself with no terms.
pub(super) fn unfiltered(plan: &Plan) -> (&Plan, &[Expr]) {
    match plan {
        Plan::Filter(node) => (&node.input, node.predicate.conjuncts()),
        other => (other, &[]),
    }
}

/// Removes the terms that pass `test`, and gives them.
pub(super) fn extract(terms: &mut Vec<Expr>, test: impl Fn(&Expr) -> bool) -> Vec<Expr> {
    terms.extract_if(.., |term| test(term)).collect()
}

/// `expr`, with column `n` at `to(n)`.
pub(super) fn moved(mut expr: Expr, to: impl FnMut(usize) -> usize) -> Expr {
    expr.map_columns(to);
    expr
}

/// `expr`, with each column replaced by what `columns` has in its place.
pub(super) fn substituted(mut expr: Expr, columns: &[Expr]) -> Expr {
    expr.replace(&mut |node| Some(columns[node.as_column()?].clone()));
    expr
}

pub(super) fn reads_columns(expr: &Expr) -> bool {
    expr.columns().next().is_some()
}

pub(super) fn reads_only(expr: &Expr, columns: &Range<usize>) -> bool {
    expr.columns().all(|column| columns.contains(&column))
}

pub(super) fn reads_any(expr: &Expr, columns: &Range<usize>) -> bool {
    expr.columns().any(|column| columns.contains(&column))
}

pub(super) fn reads_outer(expr: &Expr) -> bool {
    expr.any(|node| matches!(node, Expr::Outer(_)))
}

/// The sides of an equality, in the order in which they pass `first` and `second`.
pub(super) fn equated(
    term: &Expr,
    first: impl Fn(&Expr) -> bool,
    second: impl Fn(&Expr) -> bool,
) -> Option<[&Expr; 2]> {
    let Expr::Compare {
        op: CompareOp::Eq | CompareOp::Is,
        left,
        right,
        ..
    } = term
    else {
        return None;
    };
    [[&**left, &**right], [&**right, &**left]]
        .into_iter()
        .find(|[a, b]| first(a) && second(b))
}

/// The sides of an equality between something of `columns` alone and something of other columns
/// alone: the other side first.
pub(super) fn joining<'e>(term: &'e Expr, columns: &Range<usize>) -> Option<[&'e Expr; 2]> {
    equated(
        term,
        |side| reads_columns(side) && !reads_any(side, columns),
        |side| reads_columns(side) && reads_only(side, columns),
    )
}
