//! Evaluating once what is the same for every row, and dropping what a constant condition settles.

use std::sync::Arc;

use super::Planner;
use super::terms::{all_of, filtered, terms_of};
use crate::expr::Expr;
use crate::sql::plan::Plan;

/// How many terms of an OR's first branch are looked for in the others.
const MOST_SHARED: usize = 16;

pub(super) fn fold(plan: Plan, _: &Planner) -> Plan {
    let mut folded = 0;
    plan.rewrite(&mut |mut node| {
        node.exprs_mut()
            .into_iter()
            .for_each(|expr| expr.fold_constants_counting(&mut folded));
        match node {
            Plan::Filter(filter) => {
                let filter = Arc::unwrap_or_clone(filter);
                let terms = simplified(vec![filter.predicate]);
                match terms.iter().any(|term| term.as_literal().is_some()) {
                    true => Plan::values(filter.input.width(), Vec::new()),
                    false => filtered(filter.input, terms),
                }
            }
            Plan::Join(join) => {
                let mut join = Arc::unwrap_or_clone(join);
                join.on = all_of(simplified(terms_of(join.on)));
                join.into()
            }
            other => other,
        }
    })
}

/// Terms that are all true just where `terms` are. None is a literal that is true.
fn simplified(terms: Vec<Expr>) -> Vec<Expr> {
    let terms = terms
        .into_iter()
        .flat_map(Expr::into_conjuncts)
        .flat_map(factored);
    terms
        .filter(|term| {
            term.as_literal()
                .is_none_or(|value| value.truth() != Some(true))
        })
        .collect()
}

/// `(a AND b) OR (a AND c)` as `a` and `b OR c`, so that `a` can join or search.
fn factored(term: Expr) -> Vec<Expr> {
    let Expr::Or(branches) = &term else {
        return vec![term];
    };
    let first = branches.first().map_or(&[][..], Expr::conjuncts);
    if let [only] = &branches[..] {
        return only.clone().into_conjuncts();
    }
    let is_shared = |part: &&Expr| {
        part.is_deterministic()
            && branches[1..]
                .iter()
                .all(|branch| branch.conjuncts().contains(part))
    };
    let mut shared: Vec<Expr> = first
        .iter()
        .take(MOST_SHARED)
        .filter(is_shared)
        .cloned()
        .collect();
    if shared.is_empty() {
        return vec![term];
    }
    let rest = |branch: &Expr| {
        Expr::and(
            branch
                .conjuncts()
                .iter()
                .filter(|part| !shared.contains(part))
                .cloned(),
        )
    };
    let mut rest = Expr::or(branches.iter().map(rest));
    rest.fold_constants();
    shared.push(rest);
    shared
}
