//! What can make two runs of a plan differ within one statement.

use foldhash::HashSet;

use super::{CteId, Plan};
use crate::expr::{Expr, SubqueryId};

/// What a plan reads, its subqueries included, beside tables and parameters.
#[derive(Clone, Debug, Default)]
pub struct Dependence {
    /// Whether it reads the arguments of the subquery that it stands in.
    pub reads_outer: bool,
    /// Whether it calls a function such as `random()`.
    pub is_volatile: bool,
    /// The common table expressions that it reads and does not itself define.
    pub ctes: HashSet<CteId>,
}

impl Dependence {
    pub fn of(plan: &Plan, subqueries: &[Plan]) -> Self {
        let is_outer = |node: &Expr| matches!(node, Expr::Outer(_));
        let mut dependence = Self {
            reads_outer: plan
                .nodes()
                .flat_map(Plan::exprs)
                .any(|expr| expr.any(is_outer)),
            ..Self::default()
        };
        let mut pending = vec![plan];
        let mut seen = HashSet::<SubqueryId>::default();
        let mut defined = HashSet::default();
        while let Some(plan) = pending.pop() {
            for node in plan.nodes() {
                dependence.is_volatile |= !node.exprs().into_iter().all(Expr::is_deterministic);
                let unseen = node.subqueries().into_iter().filter(|id| seen.insert(*id));
                pending.extend(unseen.filter_map(|id| subqueries.get(id.0)));
                match node {
                    Plan::Cte(node) => dependence.ctes.extend([node.id]),
                    Plan::With(node) => defined.extend([node.id]),
                    Plan::Recursive(node) => defined.extend([node.id]),
                    _ => {}
                }
            }
        }
        dependence.ctes.retain(|id| !defined.contains(id));
        dependence
    }
}
