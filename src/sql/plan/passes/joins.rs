//! Putting joins in their cheapest order, as index joins or as hash joins.

use std::sync::Arc;

use super::Planner;
use super::join_graph::{Graph, Member, Members};
use super::join_order::{Method, cheapest, terms_completed, terms_joining};
use super::restrictions::Restrictions;
use super::terms::{all_of, filtered, joining, moved, terms_of, unfiltered};
use crate::expr::{CompareOp, Expr};
use crate::sql::plan::{Inner, JoinKey, JoinKind, Lateral, Plan, Scan, Source, with_stack};

/// Orders each nest of joins, and makes an index join wherever searching is cheaper than holding.
pub(super) fn order(plan: Plan, planner: &Planner) -> Plan {
    let mut graph = match Graph::of(plan, planner) {
        Ok(graph) => graph,
        Err(other) => return other.map_inputs(|input| order(input, planner)),
    };
    let steps = cheapest(&graph, planner);
    for member in &mut graph.members {
        member.plan = with_stack(|| order(std::mem::take(&mut member.plan), planner));
    }
    let mut joined = Joined::first(&graph, steps[0].0);
    for (member, method) in &steps[1..] {
        joined = joined.then(*member, *method, planner);
    }
    let output = graph
        .output
        .iter()
        .map(|expr| joined.local(expr.clone()))
        .collect();
    joined.plan.project(output)
}

/// The plan for some of a nest's members.
struct Joined<'a> {
    graph: &'a Graph,
    plan: Plan,
    width: usize,
    placed: Members,
    /// Where in the plan's rows each placed member's columns start.
    starts: Vec<usize>,
}

impl<'a> Joined<'a> {
    fn first(graph: &'a Graph, member: usize) -> Self {
        let Member { plan, columns, .. } = &graph.members[member];
        let terms = terms_completed(graph, member, 0)
            .into_iter()
            .map(|term| moved(term, |at| at - columns.start));
        let (input, own) = unfiltered(plan);
        Self {
            graph,
            plan: filtered(input.clone(), own.iter().cloned().chain(terms).collect()),
            width: columns.len(),
            placed: 1 << member,
            starts: vec![0; graph.members.len()],
        }
    }

    /// An expression of the graph's columns, as one of the plan's.
    fn local(&self, expr: Expr) -> Expr {
        moved(expr, |column| {
            let owner = self.graph.owner(column);
            self.starts[owner] + column - self.graph.members[owner].columns.start
        })
    }

    fn all_local(&self, terms: Vec<Expr>) -> Vec<Expr> {
        terms.into_iter().map(|term| self.local(term)).collect()
    }

    fn then(mut self, at: usize, method: Method, planner: &Planner) -> Self {
        let member = &self.graph.members[at];
        if method == Method::HoldEarlier {
            self.starts
                .iter_mut()
                .for_each(|start| *start += member.columns.len());
        }
        self.starts[at] = if method == Method::HoldEarlier {
            0
        } else {
            self.width
        };
        let terms = self.all_local(terms_joining(self.graph, at, self.placed));
        let before = std::mem::take(&mut self.plan);
        self.plan = match method {
            Method::Hold => before.join(member.plan.clone(), member.kind, all_of(terms)),
            Method::HoldEarlier => member
                .plan
                .clone()
                .join(before, JoinKind::Inner, all_of(terms)),
            Method::Search => self.search(before, member, terms, planner),
        };
        if member.kind != JoinKind::Inner {
            let after = self.all_local(terms_completed(self.graph, at, self.placed));
            self.plan = filtered(self.plan, after);
        }
        self.width += if member.kind.gives_right_columns() {
            member.columns.len()
        } else {
            0
        };
        self.placed |= 1 << at;
        self
    }

    fn search(&self, input: Plan, member: &Member, on: Vec<Expr>, planner: &Planner) -> Plan {
        let (leaf, own) = unfiltered(&member.plan);
        let own = own
            .iter()
            .map(|term| moved(term.clone(), |at| at + self.width));
        let terms: Vec<_> = own.chain(on.iter().cloned()).collect();
        let restrictions = Restrictions::of(
            &terms,
            self.width..self.width + member.columns.len(),
            planner,
        );
        let (inner, rest) = match leaf {
            Plan::Scan(scan) if let Some(search) = restrictions.search(&scan.table) => {
                let rest = search.rest(&terms);
                (
                    Inner::Scan(Arc::new(Scan {
                        access: search.access,
                        ..(**scan).clone()
                    })),
                    rest,
                )
            }
            Plan::Source(source) => {
                let mut source = Source {
                    hints: restrictions.hints(source).0,
                    ..(**source).clone()
                };
                source.arguments = self.all_local(source.arguments);
                (Inner::Source(Arc::new(source)), terms.clone())
            }
            _ => return input.join(member.plan.clone(), member.kind, all_of(on)),
        };
        Lateral {
            input,
            inner,
            kind: member.kind,
            on: all_of(rest),
        }
        .into()
    }
}

/// Makes a key of each equality between the two sides of a join.
pub(super) fn hash(plan: Plan, planner: &Planner) -> Plan {
    plan.rewrite(&mut |node| {
        let Plan::Join(join) = node else {
            return node;
        };
        let mut join = Arc::unwrap_or_clone(join);
        let right = join.left.width()..usize::MAX;
        let mut rest = Vec::new();
        for term in terms_of(join.on) {
            let pair = if planner.is_movable(&term) {
                joining(&term, &right)
            } else {
                None
            };
            match pair {
                Some([first, second]) => join.keys.extend(key_of(
                    &term,
                    first.clone(),
                    moved(second.clone(), |at| at - right.start),
                )),
                None => rest.push(term),
            }
        }
        join.on = all_of(rest);
        join.into()
    })
}

/// The key that compares `left` and `right` as `equality` compares its sides.
pub(super) fn key_of(equality: &Expr, left: Expr, right: Expr) -> Option<JoinKey> {
    let Expr::Compare { op, comparer, .. } = *equality else {
        return None;
    };
    Some(JoinKey {
        left,
        right,
        comparer,
        nulls_match: op == CompareOp::Is,
    })
}
