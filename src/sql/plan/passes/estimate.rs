//! Guesses at how many rows a plan gives, and what steps cost.
//!
//! They rest on the row count that each table keeps, and on its key and indexes. The unit of cost
//! is scanning one row.

use std::sync::Arc;

use super::Planner;
use super::terms::{reads_columns, unfiltered};
use crate::expr::{CompareOp, Expr, SubqueryId, SubqueryKind, UnaryOp};
use crate::schema::Table;
use crate::sql::plan::{FEWEST_ROWS, JoinKind, Plan, Span, with_stack};

/// Finding one row by its key, or one place in an index.
pub(super) const FETCH: f64 = 100.0;

/// The share of rows that pass one inequality.
pub(super) const ONE_SIDED: f64 = 0.125;

/// What is assumed of rows that nothing is known about, and of a `LIMIT` that is not a literal.
const UNKNOWN_ROWS: f64 = 1_000.0;
const UNKNOWN_LIMIT: f64 = 20.0;

/// The values that one side of a comparison ranges over.
#[derive(Clone, Copy)]
pub(super) struct Spread {
    rows: f64,
    values: f64,
}

/// Tells the [`Spread`] of each column of some row.
pub(super) type Spreads<'a> = &'a dyn Fn(usize) -> Spread;

/// How many values an indexed column is taken to have. Few would index one that has only a handful.
pub(super) fn indexed_values(rows: f64) -> f64 {
    rows.powf(0.75)
}

impl Planner<'_> {
    /// The size of a table, for a choice that stays good when the table grows.
    pub fn present_rows(&self, table: &Table) -> f64 {
        self.reader.estimated_rows(table).max(FEWEST_ROWS) as f64
    }

    /// The size of a table, for a choice that must be made again when it has changed much.
    pub fn table_rows(&self, table: &Arc<Table>) -> f64 {
        let mut sizes = self.sizes.borrow_mut();
        if let Some((_, rows)) = sizes.iter().find(|(known, _)| Arc::ptr_eq(known, table)) {
            return *rows as f64;
        }
        let rows = self.present_rows(table);
        sizes.push((table.clone(), rows as u64));
        rows
    }

    /// About how many rows `plan` gives, and at least one.
    pub fn rows(&self, plan: &Plan) -> f64 {
        let of = |input: &Plan| with_stack(|| self.rows(input));
        let rows = match plan {
            Plan::Values(node) => node.rows.len() as f64,
            Plan::Scan(node) => self.table_rows(&node.table),
            Plan::Count(_) => 1.0,
            Plan::Source(node) => node.source.estimated_rows(),
            Plan::Filter(node) => {
                let rows = of(&node.input);
                rows * self.selectivity(&node.predicate, &|at| self.spread(&node.input, rows, at))
            }
            Plan::Join(node) => match node.kind {
                JoinKind::Semi | JoinKind::Anti => of(&node.left) / 2.0,
                _ if node.on.is_none() && node.keys.is_empty() => of(&node.left) * of(&node.right),
                JoinKind::Left => of(&node.left),
                _ => of(&node.left).max(of(&node.right)),
            },
            Plan::Aggregate(node) if node.group_by.is_empty() => 1.0,
            Plan::Aggregate(node) => indexed_values(of(&node.input)),
            Plan::Limit(node) => of(&node.input).min(rows_through(&node.span)),
            Plan::Concat(node) => node.inputs.iter().map(of).sum(),
            Plan::With(node) => of(&node.body),
            Plan::Cte(node) => self.cte_rows.get(&node.id).copied().unwrap_or(UNKNOWN_ROWS),
            Plan::Recursive(node) => 100.0 * of(&node.initial),
            Plan::Project(_)
            | Plan::Lateral(_)
            | Plan::Window(_)
            | Plan::Sort(_)
            | Plan::Distinct(_) => of(plan.inputs()[0]),
        };
        rows.clamp(1.0, 1e30)
    }

    /// The spread of a column of `plan`, which gives about `rows`.
    pub fn spread(&self, plan: &Plan, rows: f64, column: usize) -> Spread {
        if let (Plan::Source(node), _) = unfiltered(plan)
            && let Some(each) = node.source.rows_per_value(node.columns[column])
        {
            let rows = node.source.estimated_rows();
            return Spread {
                rows,
                values: rows / each,
            };
        }
        let Some((table, column)) = origin(plan, column) else {
            return Spread {
                rows,
                values: rows.min(10.0),
            };
        };
        let rows = self.table_rows(table);
        let values = match () {
            _ if table.unique_lookup(&[column]).is_some() => rows,
            _ if table.lookup(&[column]).is_some() => indexed_values(rows),
            _ => 10.0,
        };
        Spread { rows, values }
    }

    /// About what share of rows pass `term`.
    pub fn selectivity(&self, term: &Expr, spreads: Spreads) -> f64 {
        let spread = |side: &Expr| side.columns().next().map(spreads);
        let any_of = |side: &Expr, count: f64| {
            spread(side).map_or(1.0, |spread| (count / spread.values).min(0.9))
        };
        match term {
            Expr::And(terms) => terms
                .iter()
                .map(|term| self.selectivity(term, spreads))
                .product(),
            Expr::Or(terms) => terms
                .iter()
                .map(|term| self.selectivity(term, spreads))
                .sum::<f64>()
                .min(1.0),
            _ if !reads_columns(term) => 1.0,
            Expr::Compare {
                op: CompareOp::Eq | CompareOp::Is,
                left,
                right,
                ..
            } => match (spread(left), spread(right)) {
                (Some(left), Some(right)) => 1.0 / shared_values(left, right),
                (Some(_), None) => any_of(left, 1.0),
                (None, _) => any_of(right, 1.0),
            },
            Expr::Compare {
                op: CompareOp::Ne | CompareOp::IsNot,
                ..
            }
            | Expr::Unary(UnaryOp::IsNotNull, _) => 0.9,
            Expr::Compare { .. } | Expr::Between { .. } | Expr::Unary(UnaryOp::IsNull, _) => {
                ONE_SIDED
            }
            Expr::InSet { operand, set } => any_of(operand, set.len() as f64),
            Expr::InList { operand, items, .. } => any_of(operand, items.len() as f64),
            Expr::Subquery {
                id,
                kind: SubqueryKind::In { operands, .. },
                ..
            } => any_of(&operands[0], self.members(*id)),
            _ => 0.5,
        }
    }

    /// About how many rows the right side of an `IN` has.
    pub fn members(&self, id: SubqueryId) -> f64 {
        let known = self.member_rows.borrow().get(&id).copied();
        let rows = known.unwrap_or_else(|| with_stack(|| self.rows(&self.subqueries[id.0])));
        self.member_rows.borrow_mut().insert(id, rows);
        rows
    }
}

/// How many values two joined columns range over. One is taken to refer to the other: to the one
/// that is unique, or else to the one of the smaller table.
fn shared_values(a: Spread, b: Spread) -> f64 {
    let unique = [a, b].into_iter().filter(|side| side.values == side.rows);
    unique
        .map(|side| side.rows)
        .reduce(f64::max)
        .unwrap_or(a.rows.min(b.rows))
}

/// About how many rows are read to give those of `span`.
pub(super) fn rows_through(span: &Span) -> f64 {
    let count = |expr: &Expr| match expr.as_literal().and_then(|value| value.as_f64()) {
        Some(..0.0) => f64::INFINITY,
        known => known.unwrap_or(UNKNOWN_LIMIT),
    };
    count(&span.limit) + span.offset.as_ref().map_or(0.0, count)
}

/// The table and the column that a column of `plan` is read from, if it is no more than that.
pub fn origin(plan: &Plan, column: usize) -> Option<(&Arc<Table>, usize)> {
    origin_through(plan, column, |_, _| None)
}

/// As [`origin`], where `through` gives the input and its column for the other kinds of node.
pub fn origin_through<'p>(
    mut plan: &'p Plan,
    mut column: usize,
    mut through: impl FnMut(&'p Plan, usize) -> Option<(&'p Plan, usize)>,
) -> Option<(&'p Arc<Table>, usize)> {
    loop {
        (plan, column) = match plan {
            Plan::Scan(scan) => return Some((&scan.table, *scan.columns.get(column)?)),
            Plan::Project(node) => (&node.input, node.exprs.get(column)?.as_column()?),
            Plan::Join(node) => match column.checked_sub(node.left.width()) {
                Some(column) => (&node.right, column),
                None => (&node.left, column),
            },
            Plan::Filter(_) | Plan::Sort(_) | Plan::Lateral(_) => (plan.inputs()[0], column),
            _ => through(plan, column)?,
        };
    }
}
