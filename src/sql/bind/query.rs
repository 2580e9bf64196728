//! A whole query: its WITH, the SELECTs that it combines, its ORDER BY and its LIMIT.

use sqlparser::ast::{
    self, LimitClause, Offset, OrderBy, OrderByExpr, OrderByKind, SetExpr, SetQuantifier,
};
use sqlparser::tokenizer::Span;

use super::stages::{Core, cut};
use super::{Binder, Output, Relation, span};
use crate::error::{Result, err};
use crate::expr::Expr;
use crate::sql::plan::{self, Plan, SetOperator, with_stack};
use crate::value::Collation;

/// The clauses of a query after its WITH.
pub(super) struct Clauses<'q> {
    pub first: &'q SetExpr,
    /// Each later SELECT, with the operator before it.
    pub rest: Vec<(SetOperator, &'q SetExpr)>,
    pub order_by: &'q [OrderByExpr],
    pub span: Option<plan::Span>,
}

impl Binder<'_> {
    /// Binds a query. It can read the queries around the current one, and not the current one itself.
    pub fn query(&mut self, query: &ast::Query) -> Result<Relation> {
        self.query_with(query, |binder, clauses| {
            let cores = clauses
                .bodies()
                .map(|body| binder.core(body))
                .collect::<Result<_>>()?;
            binder.combine(cores, clauses)
        })
    }

    /// Has `bind` bind a query's clauses in sight of its CTEs.
    pub(super) fn query_with(
        &mut self,
        query: &ast::Query,
        bind: impl FnOnce(&mut Self, Clauses) -> Result<Relation>,
    ) -> Result<Relation> {
        with_stack(|| {
            self.under_with(query.with.as_ref(), |binder| {
                let clauses = binder.clauses(query)?;
                bind(binder, clauses)
            })
        })
    }

    fn clauses<'q>(&mut self, query: &'q ast::Query) -> Result<Clauses<'q>> {
        let ast::Query {
            with: _,
            body,
            order_by,
            limit_clause,
            fetch,
            locks,
            for_clause,
            settings,
            format_clause,
            pipe_operators,
        } = query;
        let at = span::of_query(query);
        self.refuse(
            at,
            &[
                (fetch.is_some(), "FETCH"),
                (
                    !locks.is_empty() || for_clause.is_some(),
                    "FOR after a query",
                ),
                (settings.is_some(), "SETTINGS"),
                (format_clause.is_some(), "FORMAT"),
                (!pipe_operators.is_empty(), "the pipe operator"),
            ],
        )?;
        let order_by = match order_by {
            None => &[][..],
            Some(OrderBy {
                kind: OrderByKind::Expressions(terms),
                interpolate: None,
            }) => terms,
            Some(other) => return Err(self.unsupported(at, other)),
        };
        let (first, rest) = self.flatten(body)?;
        let span = limit_clause
            .as_ref()
            .map(|clause| self.span(clause, at))
            .transpose()?;
        Ok(Clauses {
            first,
            rest,
            order_by,
            span,
        })
    }

    /// Lists a compound's SELECTs as written. sqlparser binds INTERSECT tighter than the other
    /// operators, where SQLite takes them all from left to right.
    fn flatten<'q>(
        &self,
        body: &'q SetExpr,
    ) -> Result<(&'q SetExpr, Vec<(SetOperator, &'q SetExpr)>)> {
        let mut next = body;
        let mut rights = Vec::new();
        let mut rest = Vec::new();
        let mut first = body;
        let mut operator = None;
        loop {
            while let SetExpr::SetOperation {
                left,
                op,
                set_quantifier,
                right,
            } = next
            {
                rights.push((self.set_operator(*op, *set_quantifier, right)?, &**right));
                next = left;
            }
            match operator {
                Some(operator) => rest.push((operator, next)),
                None => first = next,
            }
            match rights.pop() {
                Some((before, right)) => (operator, next) = (Some(before), right),
                None => return Ok((first, rest)),
            }
        }
    }

    fn set_operator(
        &self,
        op: ast::SetOperator,
        quantifier: SetQuantifier,
        right: &SetExpr,
    ) -> Result<SetOperator> {
        use SetQuantifier::{All, Distinct, None};
        match (op, quantifier) {
            (ast::SetOperator::Union, All) => Ok(SetOperator::UnionAll),
            (ast::SetOperator::Union, None | Distinct) => Ok(SetOperator::Union),
            (ast::SetOperator::Intersect, None | Distinct) => Ok(SetOperator::Intersect),
            (ast::SetOperator::Except, None | Distinct) => Ok(SetOperator::Except),
            _ => Err(self.unsupported(span::of_body(right), format!("{op} {quantifier}"))),
        }
    }

    fn span(&mut self, clause: &LimitClause, at: Span) -> Result<plan::Span> {
        let (limit, offset) = match clause {
            LimitClause::OffsetCommaLimit { offset, limit } => (Some(limit), Some(offset)),
            LimitClause::LimitOffset {
                limit,
                offset,
                limit_by,
            } => {
                self.refuse(at, &[(!limit_by.is_empty(), "LIMIT BY")])?;
                (
                    limit.as_ref(),
                    offset.as_ref().map(|Offset { value, rows: _ }| value),
                )
            }
        };
        Ok(plan::Span {
            limit: limit.map_or(Ok(Expr::literal(-1)), |limit| self.constant(limit))?,
            offset: offset.map(|offset| self.constant(offset)).transpose()?,
        })
    }

    pub(super) fn core(&mut self, body: &SetExpr) -> Result<Core> {
        match body {
            SetExpr::Select(select) => self.select(select),
            SetExpr::Values(values) => self.values(values),
            SetExpr::Query(query) => self.query(query).map(Core::over),
            other => Err(self.unsupported(span::of_body(other), format!("{other} as a query"))),
        }
    }

    /// Combines the bound SELECTs of `clauses`, and sorts and cuts the result.
    pub(super) fn combine(&mut self, cores: Vec<Core>, clauses: Clauses) -> Result<Relation> {
        let mut cores = match <[Core; 1]>::try_from(cores) {
            Ok([mut only]) => {
                let columns = only.columns();
                let order = self.order_of(&mut only, clauses.order_by)?;
                return Ok(Relation {
                    plan: only.into_plan(order, clauses.span),
                    columns,
                });
            }
            Err(several) => several,
        };
        let columns = self.compound_columns(&cores, &clauses)?;
        let order = self.compound_order(clauses.order_by, &mut cores, &columns)?;
        let rows = compound(
            cores,
            clauses.rest.iter().map(|(operator, _)| *operator),
            &columns,
        );
        Ok(Relation {
            plan: cut(rows.sort(order), clauses.span),
            columns,
        })
    }

    /// A compound's columns have the names of its first SELECT's.
    pub(super) fn compound_columns(
        &self,
        cores: &[Core],
        clauses: &Clauses,
    ) -> Result<Vec<Output>> {
        let mut columns = cores.first().map(Core::columns).unwrap_or_default();
        for (core, body) in cores.iter().zip(clauses.bodies()).skip(1) {
            let given = core.results.len();
            let wanted = columns.len();
            if given != wanted {
                let error = err!(
                    Invalid,
                    "the SELECTs of a compound must have the same number of result columns: this has {given}, and the first {wanted}"
                );
                return Err(self.error(span::of_body(body), error));
            }
            for (column, result) in columns.iter_mut().zip(&core.results) {
                column.traits = column.traits.merged(result.value.traits);
            }
        }
        Ok(columns)
    }
}

impl<'q> Clauses<'q> {
    pub fn bodies(&self) -> impl Iterator<Item = &'q SetExpr> {
        std::iter::once(self.first).chain(self.rest.iter().map(|(_, body)| *body))
    }
}

pub(super) fn collations(columns: &[Output]) -> Vec<Collation> {
    columns
        .iter()
        .map(|column| column.traits.collation())
        .collect()
}

/// Joins SELECTs from left to right, with one operator between each two.
pub(super) fn compound(
    cores: Vec<Core>,
    operators: impl Iterator<Item = SetOperator>,
    columns: &[Output],
) -> Plan {
    let collations = collations(columns);
    let mut plans = cores
        .into_iter()
        .map(|core| core.into_plan(Vec::new(), None));
    let first = plans
        .next()
        .unwrap_or_else(|| Plan::values(columns.len(), Vec::new()));
    operators.zip(plans).fold(first, |left, (operator, right)| {
        left.compound(operator, right, &collations)
    })
}
