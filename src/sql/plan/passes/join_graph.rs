//! A nest of joins taken apart: its members, and the conditions between them.
//!
//! Every column of every member has a number of its own here, so a condition means the same in
//! whatever order the members are joined. The right side of a left, semi or anti join is one member,
//! which keeps its own condition and can only follow the members that the condition reads.

use std::ops::Range;
use std::sync::Arc;

use super::Planner;
use super::terms::{substituted, terms_of};
use crate::expr::Expr;
use crate::sql::plan::{Inner, JoinKind, Plan, with_stack};

/// A set of members, a bit for each.
pub(super) type Members = u128;

pub(super) struct Member {
    pub plan: Plan,
    pub kind: JoinKind,
    pub columns: Range<usize>,
    /// The condition of a join that is not inner.
    pub on: Vec<Expr>,
    /// Whether it is a table function whose arguments read other members.
    pub is_lateral: bool,
    /// The members that must come before it.
    pub needs: Members,
}

pub(super) struct Condition {
    pub term: Expr,
    pub reads: Members,
}

#[derive(Default)]
pub(super) struct Graph {
    pub members: Vec<Member>,
    pub conditions: Vec<Condition>,
    /// The columns that the whole nest gives.
    pub output: Vec<Expr>,
}

impl Graph {
    /// Takes `plan` apart, or gives it back if it is no nest of joins, or too large a one.
    pub fn of(plan: Plan, planner: &Planner) -> Result<Self, Plan> {
        let is_join = matches!(plan, Plan::Join(_) | Plan::Lateral(_));
        if !is_join || !(2..=Members::BITS as usize).contains(&count_members(&plan, planner)) {
            return Err(plan);
        }
        let mut graph = Self::default();
        graph.output = graph.gather(plan, planner);
        Ok(graph)
    }

    /// The position of the member that a column belongs to.
    pub fn owner(&self, column: usize) -> usize {
        self.members
            .partition_point(|member| member.columns.end <= column)
    }

    fn read_by<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> Members {
        exprs
            .into_iter()
            .flat_map(Expr::columns)
            .fold(0, |set, column| set | 1 << self.owner(column))
    }

    /// Adds the members and the conditions of `plan`, and gives its columns.
    fn gather(&mut self, plan: Plan, planner: &Planner) -> Vec<Expr> {
        if !is_open(&plan, planner) {
            return self.add(plan, JoinKind::Inner);
        }
        let within = |graph: &mut Self, plan| with_stack(|| graph.gather(plan, planner));
        match plan {
            Plan::Project(node) => {
                let node = Arc::unwrap_or_clone(node);
                let columns = within(self, node.input);
                node.exprs
                    .into_iter()
                    .map(|expr| substituted(expr, &columns))
                    .collect()
            }
            Plan::Filter(node) => {
                let node = Arc::unwrap_or_clone(node);
                let columns = within(self, node.input);
                self.connect(JoinKind::Inner, Some(node.predicate), columns, Vec::new())
            }
            Plan::Join(node) => {
                let node = Arc::unwrap_or_clone(node);
                let left = within(self, node.left);
                let right = match node.kind {
                    JoinKind::Inner => within(self, node.right),
                    kind => self.add(node.right, kind),
                };
                self.connect(node.kind, node.on, left, right)
            }
            Plan::Lateral(node) => {
                let node = Arc::unwrap_or_clone(node);
                let left = within(self, node.input);
                let mut call = Plan::from(node.inner);
                for argument in call.exprs_mut() {
                    *argument = substituted(std::mem::take(argument), &left);
                }
                let needs = self.read_by(call.exprs());
                let at = self.members.len();
                let right = self.add(call, node.kind);
                self.members[at].needs = needs;
                self.members[at].is_lateral = true;
                self.connect(node.kind, node.on, left, right)
            }
            other => self.add(other, JoinKind::Inner),
        }
    }

    fn add(&mut self, plan: Plan, kind: JoinKind) -> Vec<Expr> {
        if let Some((input, chosen)) = plan.as_choice() {
            let columns = with_stack(|| self.add(input.clone(), kind));
            return chosen.into_iter().map(|at| columns[at].clone()).collect();
        }
        let start = self.members.last().map_or(0, |last| last.columns.end);
        let columns = start..start + plan.width();
        self.members.push(Member {
            plan,
            kind,
            columns: columns.clone(),
            on: Vec::new(),
            is_lateral: false,
            needs: 0,
        });
        columns.map(Expr::Column).collect()
    }

    /// Adds the condition of a join whose right side was added last, and gives the join's columns.
    fn connect(
        &mut self,
        kind: JoinKind,
        on: Option<Expr>,
        mut columns: Vec<Expr>,
        right: Vec<Expr>,
    ) -> Vec<Expr> {
        let left = columns.len();
        columns.extend(right);
        let last = self.members.len() - 1;
        for term in terms_of(on)
            .into_iter()
            .map(|term| substituted(term, &columns))
        {
            let reads = self.read_by([&term]);
            if kind == JoinKind::Inner {
                self.conditions.push(Condition { term, reads });
            } else {
                self.members[last].needs |= reads & !(1 << last);
                self.members[last].on.push(term);
            }
        }
        if !kind.gives_right_columns() {
            columns.truncate(left);
        }
        columns
    }
}

/// Whether a node is part of the nest, and not one of its members.
fn is_open(mut plan: &Plan, planner: &Planner) -> bool {
    let is_movable = |plan: &Plan| {
        plan.exprs()
            .into_iter()
            .all(|expr| planner.is_movable(expr))
    };
    loop {
        plan = match plan {
            Plan::Join(node) => {
                return node.keys.is_empty()
                    && !node.kind.keeps_unmatched_right()
                    && is_movable(plan);
            }
            Plan::Lateral(node) => {
                return matches!(node.inner, Inner::Source(_)) && is_movable(plan);
            }
            Plan::Project(node) if node.exprs.iter().all(Expr::is_leaf) => &node.input,
            Plan::Filter(node) if is_movable(plan) && !node.predicate.may_fail() => &node.input,
            _ => return false,
        };
    }
}

fn count_members(plan: &Plan, planner: &Planner) -> usize {
    let within = |plan| with_stack(|| count_members(plan, planner));
    match plan {
        _ if !is_open(plan, planner) => 1,
        Plan::Join(node) if node.kind == JoinKind::Inner => {
            within(&node.left) + within(&node.right)
        }
        Plan::Join(_) | Plan::Lateral(_) => within(plan.inputs()[0]) + 1,
        _ => within(plan.inputs()[0]),
    }
}
