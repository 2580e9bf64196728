//! Comparisons, BETWEEN and IN, over single values and over row values.

use sqlparser::ast::{self, InTarget};

use super::expr::without_parentheses;
use super::frame::Subquery;
use super::spelling::facing;
use super::typed::{Traits, Typed};
use super::{Binder, Output, Relation, span};
use crate::error::{Result, bail, err};
use crate::expr::{CompareOp, Comparer, Expr, SubqueryKind};
use crate::sql::plan::Plan;

impl Binder<'_> {
    /// Binds an expression that may be several values: `(a, b)`, or a subquery of several columns.
    pub(super) fn row(&mut self, expr: &ast::Expr) -> Result<Vec<Typed>> {
        match without_parentheses(expr) {
            ast::Expr::Tuple(items) => {
                self.check_width(span::of(expr), items.len())?;
                self.all_typed(items)
            }
            ast::Expr::Subquery(query) => self.first_row(query),
            _ => Ok(vec![self.typed(expr)?]),
        }
    }

    fn first_row(&mut self, query: &ast::Query) -> Result<Vec<Typed>> {
        let Subquery { relation, args } = self.subquery(|binder| binder.query(query))?;
        let traits: Vec<Traits> = relation
            .columns
            .iter()
            .map(|column| column.traits)
            .collect();
        let id = self.register(relation);
        // As in SQLite, a column keeps its collation only as part of a row.
        let is_row = traits.len() > 1;
        let column = |(column, traits): (usize, Traits)| {
            let args = args
                .iter()
                .map(|arg| self.repeat(arg))
                .collect::<Result<_>>()?;
            Ok(Typed {
                expr: Expr::Subquery {
                    id,
                    kind: SubqueryKind::Scalar { column },
                    args,
                },
                traits: if is_row {
                    traits
                } else {
                    Traits {
                        collation: None,
                        is_explicit: false,
                        ..traits
                    }
                },
            })
        };
        traits.into_iter().enumerate().map(column).collect()
    }

    pub(super) fn repeat_row(&mut self, row: &[Typed]) -> Result<Vec<Typed>> {
        let repeat = |value: &Typed| {
            Ok(Typed {
                expr: self.repeat(&value.expr)?,
                traits: value.traits,
            })
        };
        row.iter().map(repeat).collect()
    }

    /// Binds a value that is to be compared with one of traits `other`.
    pub(super) fn comparand(&mut self, expr: &ast::Expr, other: Traits) -> Result<Typed> {
        let value = self.typed(expr)?;
        facing(value, other, CompareOp::Eq).map_err(|error| self.error(span::of(expr), error))
    }

    pub(super) fn comparison(
        &mut self,
        op: CompareOp,
        left: &ast::Expr,
        right: &ast::Expr,
    ) -> Result<Typed> {
        let left = self.row(left)?;
        let right = self.row(right)?;
        self.compare_rows(op, left, right)
    }

    /// Rows are equal when all their values are, and are ordered by the first values that differ.
    pub(super) fn compare_rows(
        &mut self,
        op: CompareOp,
        left: Vec<Typed>,
        right: Vec<Typed>,
    ) -> Result<Typed> {
        check_same_width(left.len(), right.len())?;
        if !matches!(
            op,
            CompareOp::Eq | CompareOp::Is | CompareOp::Ne | CompareOp::IsNot
        ) && left.len() > 1
        {
            return self.order_rows(op, &left, &right);
        }
        let tests = left
            .into_iter()
            .zip(right)
            .map(|(left, right)| compare(op, left, right));
        let tests = tests.collect::<Result<_>>()?;
        Ok(match op {
            CompareOp::Ne | CompareOp::IsNot => Typed::combine(tests, Expr::or),
            _ => Typed::combine(tests, Expr::and),
        })
    }

    /// `(a, b) < (x, y)` is `a <= x AND (a < x OR b < y)`, whose first term an index can use.
    fn order_rows(&mut self, op: CompareOp, left: &[Typed], right: &[Typed]) -> Result<Typed> {
        let (weak, strict) = match op {
            CompareOp::Lt | CompareOp::Le => (CompareOp::Le, CompareOp::Lt),
            _ => (CompareOp::Ge, CompareOp::Gt),
        };
        self.check_depth(2 * left.len())?;
        let mut test = |op, at: usize| {
            let [left, right] = [left, right].map(|row| self.repeat_row(&row[at..=at]));
            Ok::<_, crate::error::Error>(self.compare_rows(op, left?, right?)?.expr)
        };
        let last = left.len() - 1;
        let mut order = test(op, last)?;
        for at in (0..last).rev() {
            order = Expr::And(vec![
                test(weak, at)?,
                Expr::Or(vec![test(strict, at)?, order]),
            ]);
        }
        Ok(order.into())
    }

    pub(super) fn between(
        &mut self,
        operand: &ast::Expr,
        low: &ast::Expr,
        high: &ast::Expr,
    ) -> Result<Typed> {
        let operand = self.row(operand)?;
        let low = self.row(low)?;
        let high = self.row(high)?;
        if let ([operand], [low], [high]) = (&operand[..], &low[..], &high[..])
            && ![operand, low, high]
                .iter()
                .any(|value| value.traits.spelling.is_some())
        {
            let bound = |bound: &Typed| (operand.traits.comparer(bound.traits), bound.expr.clone());
            return Ok(Typed {
                expr: Expr::between(operand.expr.clone(), bound(low), bound(high)),
                traits: Traits::computed([operand.traits, low.traits, high.traits]),
            });
        }
        let again = self.repeat_row(&operand)?;
        let above = self.compare_rows(CompareOp::Ge, operand, low)?;
        let below = self.compare_rows(CompareOp::Le, again, high)?;
        Ok(Typed::combine(vec![above, below], Expr::and))
    }

    /// `operand IN target`.
    pub(super) fn membership(&mut self, operand: &ast::Expr, target: &InTarget) -> Result<Typed> {
        let operands = self.row(operand)?;
        let subquery = match target {
            InTarget::List(items) if items.is_empty() => return Ok(Expr::FALSE.into()),
            InTarget::List(items) => match <[Typed; 1]>::try_from(operands) {
                Ok([operand]) => return self.in_list(operand, items),
                Err(operands) => {
                    let rows =
                        self.subquery(|binder| binder.list_of_rows(items, operands.len()))?;
                    return self.in_subquery(operands, rows);
                }
            },
            InTarget::Subquery(query) => self.subquery(|binder| binder.query(query))?,
            InTarget::Table { name, args } => {
                self.subquery(|binder| binder.whole_table(name, args.as_deref()))?
            }
            InTarget::Unnest(_) => bail!(Unsupported, "IN UNNEST is not supported"),
        };
        self.in_subquery(operands, subquery)
    }

    /// The items of a list have no affinity, even where they are columns.
    fn in_list(&mut self, operand: Typed, items: &[ast::Expr]) -> Result<Typed> {
        let items = items
            .iter()
            .map(|item| self.comparand(item, operand.traits));
        let items: Vec<Typed> = items.collect::<Result<_>>()?;
        let comparer = match &items[..] {
            [only] if only.expr.is_row_independent() => operand.traits.comparer(Traits {
                affinity: None,
                ..only.traits
            }),
            _ => Comparer::new(operand.traits.affinity, None, operand.traits.collation()),
        };
        let traits = Traits::computed([&operand].into_iter().chain(&items).map(|part| part.traits));
        let items = items.into_iter().map(|item| item.expr).collect();
        Ok(Typed {
            expr: Expr::in_list(operand.expr, comparer, items),
            traits,
        })
    }

    fn list_of_rows(&mut self, items: &[ast::Expr], width: usize) -> Result<Relation> {
        let row = |item| {
            let row = self.row(item)?;
            check_same_width(width, row.len())
                .map_err(|error| self.error(span::of(item), error))?;
            Ok(row.into_iter().map(|value| value.expr).collect())
        };
        Ok(Relation {
            plan: Plan::values(width, items.iter().map(row).collect::<Result<_>>()?),
            columns: (0..width)
                .map(|at| Output::numbered(at, Traits::default()))
                .collect(),
        })
    }

    fn in_subquery(&mut self, operands: Vec<Typed>, subquery: Subquery) -> Result<Typed> {
        let Subquery { mut relation, args } = subquery;
        if relation.columns.len() != operands.len() {
            let given = relation.columns.len();
            let wanted = operands.len();
            bail!(
                Invalid,
                "the subquery gives {given} columns, and IN compares {wanted}"
            );
        }
        let traits = Traits::computed(operands.iter().map(|operand| operand.traits));
        let mut lefts = Vec::new();
        let mut rights = Vec::new();
        let mut comparers = Vec::new();
        for (at, (left, column)) in operands.into_iter().zip(&relation.columns).enumerate() {
            let right = facing(Typed::column(at, column.traits), left.traits, CompareOp::Eq)?;
            let left = facing(left, column.traits, CompareOp::Eq)?;
            comparers.push(left.traits.comparer(right.traits));
            lefts.push(left.expr);
            rights.push(right.expr);
        }
        if !rights.iter().all(Expr::is_leaf) {
            relation.plan = relation.plan.project(rights);
        }
        let kind = SubqueryKind::In {
            operands: lefts,
            comparers,
        };
        Ok(Typed {
            expr: Expr::Subquery {
                id: self.register(relation),
                kind,
                args,
            },
            traits,
        })
    }
}

pub(super) fn compare(op: CompareOp, left: Typed, right: Typed) -> Result<Typed> {
    let right = facing(right, left.traits, op)?;
    let left = facing(left, right.traits, op)?;
    Ok(Typed {
        expr: Expr::compare(
            op,
            left.traits.comparer(right.traits),
            left.expr,
            right.expr,
        ),
        traits: Traits::computed([left.traits, right.traits]),
    })
}

fn check_same_width(left: usize, right: usize) -> Result<()> {
    if left == right {
        return Ok(());
    }
    Err(err!(
        Invalid,
        "row value misused: a row of {left} is compared with a row of {right}"
    ))
}
