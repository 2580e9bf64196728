//! Reading and carrying only the columns that something above reads.

use std::sync::Arc;

use foldhash::HashMap;

use super::Planner;
use super::terms::substituted;
use crate::expr::Expr;
use crate::read::Path;
use crate::sql::plan::{
    Aggregate, Inner, Join, JoinKind, Lateral, Plan, Probe, Project, with_stack,
};

pub(super) fn prune(plan: Plan, _: &Planner) -> Plan {
    whole(plan)
}

fn whole(plan: Plan) -> Plan {
    let all: Vec<_> = (0..plan.width()).collect();
    only(plan, &all)
}

/// Some columns of a row, each once, in the order in which they were first asked for.
#[derive(Default)]
struct Kept {
    columns: Vec<usize>,
    positions: HashMap<usize, usize>,
}

impl Kept {
    fn of(columns: impl IntoIterator<Item = usize>) -> Self {
        let mut kept = Self::default();
        columns
            .into_iter()
            .for_each(|column| _ = kept.position(column));
        kept
    }

    /// Where a column is among those kept, to which it is added if it is new.
    fn position(&mut self, column: usize) -> usize {
        *self.positions.entry(column).or_insert_with(|| {
            self.columns.push(column);
            self.columns.len() - 1
        })
    }

    /// Keeps what `exprs` read, and makes them read it where it then is.
    fn serve<'e>(&mut self, exprs: impl IntoIterator<Item = &'e mut Expr>) {
        for expr in exprs {
            expr.map_columns(|column| self.position(column));
        }
    }
}

/// A plan for just the columns `wanted` of `plan`, in that order. None is wanted twice.
fn only(plan: Plan, wanted: &[usize]) -> Plan {
    with_stack(|| match plan {
        Plan::Scan(_) | Plan::Source(_) | Plan::Values(_) => leaf(plan, wanted),
        Plan::Project(node) => project(Arc::unwrap_or_clone(node), wanted),
        Plan::Join(node) => join(Arc::unwrap_or_clone(node), wanted),
        Plan::Lateral(node) => lateral(Arc::unwrap_or_clone(node), wanted),
        Plan::Aggregate(node) => aggregate(Arc::unwrap_or_clone(node), wanted),
        Plan::Filter(_) | Plan::Sort(_) | Plan::Limit(_) => {
            passing_on(plan, Kept::of(wanted.to_vec()), wanted)
        }
        Plan::Distinct(ref node) => {
            let kept = Kept::of((0..node.collations.len()).chain(wanted.to_vec()));
            passing_on(plan, kept, wanted)
        }
        Plan::Window(_) => window(plan, wanted),
        Plan::Concat(_) => plan.map_inputs(|input| only(input, wanted)),
        Plan::With(node) => {
            let mut node = Arc::unwrap_or_clone(node);
            node.definition = whole(node.definition);
            node.body = only(node.body, wanted);
            node.into()
        }
        Plan::Count(_) | Plan::Cte(_) | Plan::Recursive(_) => {
            chosen(plan.map_inputs(whole), wanted.iter().copied())
        }
    })
}

/// The columns of `plan` at `positions`.
fn chosen(plan: Plan, positions: impl IntoIterator<Item = usize>) -> Plan {
    projected(plan, positions.into_iter().map(Expr::Column).collect())
}

fn projected(plan: Plan, exprs: Vec<Expr>) -> Plan {
    if exprs
        .iter()
        .map(Expr::as_column)
        .eq((0..plan.width()).map(Some))
    {
        return plan;
    }
    match plan {
        Plan::Project(node) if node.exprs.iter().all(Expr::is_leaf) => {
            let node = Arc::unwrap_or_clone(node);
            node.input.project(
                exprs
                    .into_iter()
                    .map(|expr| substituted(expr, &node.exprs))
                    .collect(),
            )
        }
        other => other.project(exprs),
    }
}

fn picked<T: Clone>(items: &[T], positions: &[usize]) -> Vec<T> {
    positions.iter().map(|at| items[*at].clone()).collect()
}

fn leaf(mut plan: Plan, wanted: &[usize]) -> Plan {
    match &mut plan {
        Plan::Scan(scan) => Arc::make_mut(scan).columns = picked(&scan.columns, wanted),
        Plan::Source(source) => Arc::make_mut(source).columns = picked(&source.columns, wanted),
        Plan::Values(node) if !wanted.iter().copied().eq(0..node.width) => {
            return Plan::values(
                wanted.len(),
                node.rows.iter().map(|row| picked(row, wanted)).collect(),
            );
        }
        _ => {}
    }
    plan
}

/// Prunes a node that gives the columns of its one input, of which it must keep `kept`.
fn passing_on(mut plan: Plan, mut kept: Kept, wanted: &[usize]) -> Plan {
    kept.serve(plan.exprs_mut());
    let plan = plan.map_inputs(|input| only(input, &kept.columns));
    chosen(plan, wanted.iter().map(|column| kept.position(*column)))
}

fn project(mut node: Project, wanted: &[usize]) -> Plan {
    let mut exprs: Vec<_> = wanted
        .iter()
        .map(|at| std::mem::take(&mut node.exprs[*at]))
        .collect();
    let mut kept = Kept::default();
    kept.serve(&mut exprs);
    projected(only(node.input, &kept.columns), exprs)
}

fn window(mut plan: Plan, wanted: &[usize]) -> Plan {
    let width = plan.inputs()[0].width();
    let mut kept = Kept::of(wanted.iter().copied().filter(|column| *column < width));
    kept.serve(plan.exprs_mut());
    let plan = plan.map_inputs(|input| only(input, &kept.columns));
    let calls = kept.columns.len();
    chosen(
        plan,
        wanted.iter().map(|column| {
            column
                .checked_sub(width)
                .map_or_else(|| kept.position(*column), |call| calls + call)
        }),
    )
}

fn aggregate(mut node: Aggregate, wanted: &[usize]) -> Plan {
    let keys = node.group_by.len();
    let first_bare = node.group_by.len() + node.calls.len();
    // A `min` or `max` that is not itself wanted still chooses the row that bare columns come from.
    let always = if wanted.iter().any(|column| *column >= first_bare) {
        first_bare
    } else {
        keys
    };
    let mut columns: Vec<_> = (0..always).chain(wanted.iter().copied()).collect();
    columns.sort_unstable();
    let mut given = Kept::of(columns);
    let mut numbers = keys..;
    let mut is_given = || {
        numbers
            .next()
            .is_some_and(|column| given.positions.contains_key(&column))
    };
    node.calls.retain(|_| is_given());
    node.bare.retain(|_| is_given());

    let mut plan = Plan::from(node);
    let mut kept = Kept::default();
    kept.serve(plan.exprs_mut());
    let plan = plan.map_inputs(|input| only(input, &kept.columns));
    chosen(plan, wanted.iter().map(|column| given.position(*column)))
}

/// The columns kept of each side of a join.
struct Sides {
    /// How wide the left side was.
    width: usize,
    left: Kept,
    right: Kept,
}

impl Sides {
    fn of(width: usize, wanted: &[usize], on: Option<&Expr>) -> Self {
        let read = || {
            wanted
                .iter()
                .copied()
                .chain(on.into_iter().flat_map(Expr::columns))
        };
        Self {
            width,
            left: Kept::of(read().filter(|column| *column < width)),
            right: Kept::of(read().filter_map(|column| column.checked_sub(width))),
        }
    }

    /// Where a column of the pair is, once all that is to be kept is.
    fn position(&mut self, column: usize) -> usize {
        match column.checked_sub(self.width) {
            Some(column) => self.left.columns.len() + self.right.position(column),
            None => self.left.position(column),
        }
    }
}

fn join(mut node: Join, wanted: &[usize]) -> Plan {
    let mut sides = Sides::of(node.left.width(), wanted, node.on.as_ref());
    sides
        .left
        .serve(node.keys.iter_mut().map(|key| &mut key.left));
    sides
        .right
        .serve(node.keys.iter_mut().map(|key| &mut key.right));
    node.on
        .iter_mut()
        .for_each(|on| on.map_columns(|column| sides.position(column)));
    node.left = only(node.left, &sides.left.columns);
    node.right = only(node.right, &sides.right.columns);
    chosen(
        node.into(),
        wanted.iter().map(|column| sides.position(*column)),
    )
}

fn lateral(mut node: Lateral, wanted: &[usize]) -> Plan {
    let width = node.input.width();
    if gives_each_row_once(&node) && wanted.iter().all(|column| *column < width) {
        return only(node.input, wanted);
    }
    let mut sides = Sides::of(width, wanted, node.on.as_ref());
    let mut inner = leaf(node.inner.clone().into(), &sides.right.columns);
    sides.left.serve(inner.exprs_mut());
    node.inner = match inner {
        Plan::Scan(scan) => Inner::Scan(scan),
        Plan::Source(source) => Inner::Source(source),
        _ => node.inner,
    };
    node.on
        .iter_mut()
        .for_each(|on| on.map_columns(|column| sides.position(column)));
    node.input = only(node.input, &sides.left.columns);
    chosen(
        node.into(),
        wanted.iter().map(|column| sides.position(*column)),
    )
}

/// Whether this is a left join on a whole key. One on a UNIQUE column may still find two rows.
fn gives_each_row_once(node: &Lateral) -> bool {
    let Inner::Scan(scan) = &node.inner else {
        return false;
    };
    node.kind == JoinKind::Left
        && scan.access.path == Path::Key
        && scan.is_lookup()
        && scan.access.equal.iter().all(Probe::is_single)
}
