//! The terms of ORDER BY and GROUP BY, which may name a result column by number or by alias.

use sqlparser::ast::{self, OrderByExpr, OrderByOptions, OrderBySort, UnaryOperator};

use super::expr::without_parentheses;
use super::frame::Clause;
use super::stages::{Core, ResultValue};
use super::typed::Typed;
use super::{Binder, Output, span};
use crate::error::{Result, err};
use crate::expr::Expr;
use crate::sql::plan::{Collated, SortKey};

impl Binder<'_> {
    /// Binds terms that are plain expressions, as in a window or an aggregate.
    pub(super) fn sort_keys(&mut self, terms: &[OrderByExpr]) -> Result<Vec<SortKey>> {
        self.keys(terms, |binder, expr| binder.typed(expr).map(Collated::from))
    }

    /// Binds the ORDER BY of one SELECT, in its frame. Here an alias outranks a column.
    pub(super) fn order_by(
        &mut self,
        terms: &[OrderByExpr],
        results: &[ResultValue],
    ) -> Result<Vec<SortKey>> {
        self.keys(terms, |binder, expr| {
            let position = match by_alias(bare(expr), results) {
                Some(position) => Some(position),
                None => binder.by_number("ORDER BY", expr, results.len())?,
            };
            binder.term(expr, position.map(|at| &results[at].value))
        })
    }

    /// Binds a GROUP BY, in its SELECT's frame.
    pub(super) fn group_by(
        &mut self,
        terms: &[ast::Expr],
        results: &[ResultValue],
    ) -> Result<Vec<Collated>> {
        self.check_terms(terms.first(), terms.len())?;
        let term = |expr| {
            let result = self
                .by_number("GROUP BY", expr, results.len())?
                .map(|at| &results[at]);
            if let Some(ResultValue { name, value, .. }) = result {
                Clause::GroupBy
                    .admit(&value.expr, name)
                    .map_err(|error| self.error(span::of(expr), error))?;
            }
            self.term(expr, result.map(|result| &result.value))
        };
        terms.iter().map(term).collect()
    }

    /// Binds the ORDER BY of a compound over its columns. Each term must be one of them.
    pub(super) fn compound_order(
        &mut self,
        terms: &[OrderByExpr],
        cores: &mut [Core],
        columns: &[Output],
    ) -> Result<Vec<SortKey>> {
        self.keys(terms, |binder, expr| {
            let position = binder.by_number("ORDER BY", expr, columns.len())?;
            let position = position.or_else(|| {
                cores
                    .iter_mut()
                    .find_map(|core| binder.among_results(bare(expr), core))
            });
            let Some(at) = position else {
                let error = err!(
                    Invalid,
                    "this ORDER BY term does not match any column of the compound's result"
                );
                return Err(binder.error(span::of(expr), error));
            };
            binder.term(expr, Some(&Typed::column(at, columns[at].traits)))
        })
    }

    fn among_results(&mut self, expr: &ast::Expr, core: &mut Core) -> Option<usize> {
        if let Some(position) = by_alias(expr, &core.results) {
            return Some(position);
        }
        let made = (
            self.subqueries.len(),
            core.frame.aggregates.len(),
            core.frame.windows.len(),
        );
        core.frame.clause = Clause::Result;
        std::mem::swap(&mut self.frame, &mut core.frame);
        let bound = self.typed(expr);
        std::mem::swap(&mut self.frame, &mut core.frame);
        // This was only a trial, and what it added is of no use even where it matches.
        self.subqueries.truncate(made.0);
        core.frame.aggregates.truncate(made.1);
        core.frame.windows.truncate(made.2);
        let bound = bound.ok()?;
        core.results
            .iter()
            .position(|result| result.value.expr == bound.expr)
    }

    fn keys(
        &mut self,
        terms: &[OrderByExpr],
        mut bind: impl FnMut(&mut Self, &ast::Expr) -> Result<Collated>,
    ) -> Result<Vec<SortKey>> {
        self.check_terms(terms.first().map(|term| &term.expr), terms.len())?;
        let key = |OrderByExpr {
                       expr,
                       options,
                       with_fill,
                   }: &OrderByExpr| {
            let OrderByOptions { sort, nulls_first } = options;
            let has_operator = matches!(sort, Some(OrderBySort::Using(_)));
            self.refuse(
                span::of(expr),
                &[
                    (with_fill.is_some(), "WITH FILL"),
                    (has_operator, "ORDER BY ... USING"),
                ],
            )?;
            let Collated { expr, collation } = bind(self, expr)?;
            let descending = *sort == Some(OrderBySort::Desc);
            Ok(SortKey {
                expr,
                collation,
                descending,
                nulls_first: nulls_first.unwrap_or(!descending),
            })
        };
        terms.iter().map(key).collect()
    }

    fn check_terms(&self, first: Option<&ast::Expr>, count: usize) -> Result<()> {
        first.map_or(Ok(()), |first| self.check_width(span::of(first), count))
    }

    /// The key for a term: the result column that it names, under its own COLLATE, or else itself.
    fn term(&mut self, expr: &ast::Expr, result: Option<&Typed>) -> Result<Collated> {
        let Some(result) = result else {
            return self.typed(expr).map(Collated::from);
        };
        let collation = match without_parentheses(expr) {
            ast::Expr::Collate { collation, .. } => self.collation(collation)?,
            _ => result.traits.collation(),
        };
        let expr: Expr = self.repeat(&result.expr)?;
        Ok(Collated { expr, collation })
    }

    fn by_number(&self, clause: &str, expr: &ast::Expr, columns: usize) -> Result<Option<usize>> {
        let Some(number) = small_integer(bare(expr)) else {
            return Ok(None);
        };
        match usize::try_from(number) {
            Ok(number) if (1..=columns).contains(&number) => Ok(Some(number - 1)),
            _ => {
                let error = err!(
                    Invalid,
                    "{clause} term {number} is out of range: it should be between 1 and {columns}"
                );
                Err(self.error(span::of(expr), error))
            }
        }
    }
}

/// An expression without the parentheses and COLLATEs around it.
pub(super) fn bare(mut expr: &ast::Expr) -> &ast::Expr {
    while let ast::Expr::Nested(inner) | ast::Expr::Collate { expr: inner, .. } = expr {
        expr = inner;
    }
    expr
}

fn by_alias(expr: &ast::Expr, results: &[ResultValue]) -> Option<usize> {
    let ast::Expr::Identifier(name) = expr else {
        return None;
    };
    results
        .iter()
        .position(|result| result.is_named() && result.name.eq_ignore_ascii_case(&name.value))
}

/// SQLite takes a signed literal of up to 32 bits for a column's number, and a larger one for a value.
fn small_integer(mut expr: &ast::Expr) -> Option<i32> {
    let mut sign = 1;
    loop {
        expr = match without_parentheses(expr) {
            ast::Expr::UnaryOp {
                op: UnaryOperator::Plus,
                expr,
            } => expr,
            ast::Expr::UnaryOp {
                op: UnaryOperator::Minus,
                expr,
            } => {
                sign = -sign;
                expr
            }
            ast::Expr::Value(ast::ValueWithSpan {
                value: ast::Value::Number(digits, _),
                ..
            }) => {
                return digits.parse::<i32>().ok().map(|number| sign * number);
            }
            _ => return None,
        };
    }
}
