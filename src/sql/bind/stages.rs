//! A bound SELECT, and the stages in which a plan carries it out.

use super::frame::{Clause, Frame, position_or_push};
use super::scope::Scope;
use super::typed::Typed;
use super::window::{WindowUse, add_windows};
use super::{Output, Relation};
use crate::expr::Expr;
use crate::sql::plan::{self, AggregateCall, Collated, Plan, SortKey};
use crate::value::Text;

/// A SELECT whose clauses are bound. All its expressions read the rows of `input`, and hold
/// stand-ins for aggregates and window functions.
pub(super) struct Core {
    pub input: Plan,
    pub frame: Frame,
    pub results: Vec<ResultValue>,
    pub grouping: Option<Grouping>,
    pub distinct: bool,
}

pub(super) struct Grouping {
    pub keys: Vec<Collated>,
    pub having: Option<Expr>,
}

/// A result column.
pub(super) struct ResultValue {
    pub name: Text,
    pub value: Typed,
    pub naming: Naming,
}

/// Where a result column's name came from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Naming {
    Alias,
    Star,
    Expression,
}

impl ResultValue {
    /// Whether ORDER BY finds it by name before it looks among the tables' columns.
    pub fn is_named(&self) -> bool {
        self.naming != Naming::Expression
    }
}

impl Core {
    /// `SELECT * FROM relation`.
    pub fn over(Relation { plan, columns }: Relation) -> Self {
        let frame = Frame::new(Scope::of_outputs(&columns, None), Clause::Result);
        let result = |(at, column): (usize, Output)| ResultValue {
            name: column.name,
            value: Typed::column(at, column.traits),
            naming: Naming::Star,
        };
        let results = columns.into_iter().enumerate().map(result).collect();
        Self {
            input: plan,
            frame,
            results,
            grouping: None,
            distinct: false,
        }
    }

    pub fn columns(&self) -> Vec<Output> {
        let output = |result: &ResultValue| Output {
            name: result.name.clone(),
            traits: result.value.traits,
        };
        self.results.iter().map(output).collect()
    }

    /// Whether a result row depends on more than one input row.
    pub fn spans_rows(&self) -> bool {
        self.grouping.is_some() || !self.frame.windows.is_empty()
    }

    /// Groups, computes the windows, and then projects, drops repeats, sorts and cuts.
    pub fn into_plan(self, mut order: Vec<SortKey>, span: Option<plan::Span>) -> Plan {
        let Self {
            input: mut plan,
            frame,
            results,
            grouping,
            distinct,
        } = self;
        let collations = distinct.then(|| {
            results
                .iter()
                .map(|result| result.value.traits.collation())
                .collect()
        });
        let mut exprs: Vec<Expr> = results
            .into_iter()
            .map(|result| result.value.expr)
            .collect();
        let mut windows = frame.windows;
        let mut readers: Vec<&mut Expr> = exprs
            .iter_mut()
            .chain(order.iter_mut().map(|key| &mut key.expr))
            .collect();
        if let Some(grouping) = grouping {
            let readers = readers.iter_mut().map(|reader| &mut **reader);
            plan = grouping.apply(
                plan,
                frame.aggregates,
                readers.chain(windows.iter_mut().flat_map(WindowUse::inputs)),
            );
        }
        if !windows.is_empty() {
            let positions;
            (plan, positions) = add_windows(plan, windows);
            for reader in readers {
                reader.replace(&mut |node| match node {
                    Expr::Window(number) => Some(Expr::Column(positions[*number])),
                    _ => None,
                });
            }
        }
        if collations.is_none() && order.iter().all(|key| key.expr.is_leaf()) {
            return project(cut(plan.sort(order), span), exprs);
        }
        // A term that is also a result is computed once, so `ORDER BY` sees the `random()` that is shown.
        let width = exprs.len();
        for key in &mut order {
            key.expr = Expr::Column(position_or_push(&mut exprs, std::mem::take(&mut key.expr)));
        }
        plan = project(plan, exprs);
        if let Some(collations) = collations {
            plan = plan.distinct(collations);
        }
        project(
            cut(plan.sort(order), span),
            (0..width).map(Expr::Column).collect(),
        )
    }
}

impl Grouping {
    /// Groups the rows of `input`, and makes `readers` read the groups instead.
    fn apply<'e>(
        self,
        input: Plan,
        calls: Vec<AggregateCall>,
        readers: impl Iterator<Item = &'e mut Expr>,
    ) -> Plan {
        let Self { keys, mut having } = self;
        let mut bare = Vec::new();
        let mut over_groups = |node: &Expr| {
            let position = match (keys.iter().position(|key| key.expr == *node), node) {
                (_, Expr::Literal(_)) => return None,
                (Some(key), _) => key,
                (None, Expr::Aggregate(call)) => keys.len() + call,
                (None, Expr::Column(_)) => {
                    keys.len() + calls.len() + position_or_push(&mut bare, node.clone())
                }
                (None, _) => return None,
            };
            Some(Expr::Column(position))
        };
        readers.for_each(|reader| reader.replace(&mut over_groups));
        having
            .iter_mut()
            .for_each(|having| having.replace(&mut over_groups));
        let groups = input.aggregate(keys, calls, bare);
        match having {
            Some(having) => groups.filter(having),
            None => groups,
        }
    }
}

fn project(plan: Plan, exprs: Vec<Expr>) -> Plan {
    let is_identity = exprs
        .iter()
        .map(Expr::as_column)
        .eq((0..plan.width()).map(Some));
    if is_identity {
        plan
    } else {
        plan.project(exprs)
    }
}

pub(super) fn cut(plan: Plan, span: Option<plan::Span>) -> Plan {
    match span {
        Some(plan::Span { limit, offset }) => plan.limit(limit, offset),
        None => plan,
    }
}
