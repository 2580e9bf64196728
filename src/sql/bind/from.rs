//! The FROM clause: joins, from left to right.

use std::sync::Arc;

use sqlparser::ast::{
    self, Ident, Join, JoinConstraint, JoinOperator, TableFactor, TableWithJoins,
};
use sqlparser::tokenizer::Span;

use super::compare::compare;
use super::frame::{Clause, Frame};
use super::scope::Scope;
use super::table::{Input, Rows};
use super::typed::Typed;
use super::{Binder, span};
use crate::error::{ErrorKind, Result, bail, err};
use crate::expr::{CompareOp, Expr};
use crate::limits::JOINED_TABLES;
use crate::schema::Table;
use crate::sql::parse::ast::RowChoice;
use crate::sql::plan::{JoinKind, Plan};

/// A bound FROM clause.
pub(super) struct Joined<'t> {
    pub plan: Plan,
    pub scope: Scope,
    /// Conditions of inner joins that name a later table or an alias. SQLite takes them as part of WHERE.
    pub deferred: Vec<&'t ast::Expr>,
}

/// One table of a FROM clause, and how it joins those before it.
struct Step<'t> {
    factor: &'t TableFactor,
    kind: JoinKind,
    constraint: &'t JoinConstraint,
}

impl Binder<'_> {
    pub(super) fn from<'t>(&mut self, tables: &'t [TableWithJoins]) -> Result<Joined<'t>> {
        let steps = self.steps(tables)?;
        let Some((first, rest)) = steps.split_first() else {
            return Ok(Joined {
                plan: Plan::unit(),
                scope: Scope::default(),
                deferred: Vec::new(),
            });
        };
        let Input { rows, scope } = self.factor(first.factor, &Scope::default())?;
        let mut joined = Joined {
            plan: rows.into_plan(),
            scope,
            deferred: Vec::new(),
        };
        for (number, step) in rest.iter().enumerate() {
            let may_defer = rest[number..]
                .iter()
                .all(|step| !step.kind.keeps_unmatched_right());
            let at = span::of_factor(step.factor);
            joined = self
                .join(joined, step, may_defer)
                .map_err(|error| self.error(at, error))?;
        }
        Ok(joined)
    }

    /// Joins in parentheses, or after UPDATE's FROM, with nothing left for a WHERE to check.
    pub(super) fn closed_from(&mut self, tables: &[TableWithJoins]) -> Result<(Plan, Scope)> {
        let Joined {
            mut plan,
            scope,
            deferred,
        } = self.from(tables)?;
        for condition in deferred {
            plan = plan.filter(self.condition(condition, &scope)?);
        }
        Ok((plan, scope))
    }

    /// The rows that an UPDATE, a DELETE or an ERASE chooses. The table's own columns come first.
    pub fn chosen_rows(
        &mut self,
        table: &Arc<Table>,
        alias: &str,
        choice: &RowChoice,
    ) -> Result<(Plan, Scope)> {
        if let Some(index) = &choice.indexed_by {
            self.check_index(table, index)?;
        }
        let scope = self.scope_of(table, alias);
        self.chosen_among(Plan::scan(table.clone(), alias.into(), None), scope, choice)
    }

    /// The rows of `plan` that `choice` chooses, each followed by the columns of its FROM clause.
    pub(super) fn chosen_among(
        &mut self,
        mut plan: Plan,
        mut scope: Scope,
        choice: &RowChoice,
    ) -> Result<(Plan, Scope)> {
        let RowChoice {
            indexed_by: _,
            from,
            filter,
            order_by,
            limit,
        } = choice;
        match &from[..] {
            [] => {}
            // A lone table function may read the row that is being updated.
            [TableWithJoins { relation, joins }] if joins.is_empty() => {
                let step = Step {
                    factor: relation,
                    kind: JoinKind::Inner,
                    constraint: &JoinConstraint::None,
                };
                Joined { plan, scope, .. } = self.join(
                    Joined {
                        plan,
                        scope,
                        deferred: Vec::new(),
                    },
                    &step,
                    false,
                )?;
            }
            _ => {
                let (others, names) = self.closed_from(from)?;
                plan = plan.join(others, JoinKind::Inner, None);
                scope = scope.beside(names);
            }
        }
        if let Some(filter) = filter {
            plan = plan.filter(self.condition(filter, &scope)?);
        }
        if let Some(limit) = limit {
            let (keys, _) = self.in_frame(Frame::new(scope.clone(), Clause::Row), |binder| {
                binder.sort_keys(order_by)
            })?;
            let offset = limit
                .offset
                .as_ref()
                .map(|offset| self.constant(offset))
                .transpose()?;
            plan = plan.sort(keys).limit(self.constant(&limit.count)?, offset);
        }
        Ok((plan, scope))
    }

    pub(super) fn condition(&mut self, condition: &ast::Expr, scope: &Scope) -> Result<Expr> {
        let frame = Frame::new(scope.clone(), Clause::Where);
        Ok(self
            .in_frame(frame, |binder| binder.typed(condition))?
            .0
            .expr)
    }

    /// A comma joins as tightly as JOIN does, where sqlparser's tree has it looser.
    fn steps<'t>(&self, tables: &'t [TableWithJoins]) -> Result<Vec<Step<'t>>> {
        let mut steps = Vec::new();
        for TableWithJoins { relation, joins } in tables {
            steps.push(Step {
                factor: relation,
                kind: JoinKind::Inner,
                constraint: &JoinConstraint::None,
            });
            for join in joins {
                steps.push(self.step(join)?);
            }
        }
        if let Some(extra) = steps.get(JOINED_TABLES) {
            let error = err!(
                Limit,
                "the FROM clause joins more than the limit of {JOINED_TABLES} tables"
            );
            return Err(self.error(span::of_factor(extra.factor), error));
        }
        Ok(steps)
    }

    fn step<'t>(&self, join: &'t Join) -> Result<Step<'t>> {
        use JoinOperator as J;
        let Join {
            relation: factor,
            global,
            join_operator,
        } = join;
        let (kind, constraint) = match join_operator {
            J::Join(on) | J::Inner(on) | J::CrossJoin(on) if !global => (JoinKind::Inner, on),
            J::Left(on) | J::LeftOuter(on) if !global => (JoinKind::Left, on),
            J::Right(on) | J::RightOuter(on) if !global => (JoinKind::Right, on),
            J::FullOuter(on) if !global => (JoinKind::Full, on),
            _ => return Err(self.unsupported(span::of_factor(factor), join)),
        };
        Ok(Step {
            factor,
            kind,
            constraint,
        })
    }

    fn join<'t>(
        &mut self,
        left: Joined<'t>,
        step: &Step<'t>,
        may_defer: bool,
    ) -> Result<Joined<'t>> {
        let Joined {
            plan,
            scope,
            mut deferred,
        } = left;
        let Input { rows, scope: right } = self.factor(step.factor, &scope)?;
        let shared = self.shared_columns(step.constraint, &scope, &right)?;
        let mut scope = scope.beside(right);
        let on = match step.constraint {
            JoinConstraint::On(condition) => {
                let subqueries = self.subqueries.len();
                match self.condition(condition, &scope) {
                    Err(error)
                        if error.kind() == ErrorKind::NotFound
                            && may_defer
                            && step.kind == JoinKind::Inner =>
                    {
                        self.subqueries.truncate(subqueries);
                        deferred.push(condition);
                        None
                    }
                    bound => Some(bound?),
                }
            }
            _ if shared.is_empty() => None,
            _ => {
                let equal = |&(left, right): &(usize, usize)| {
                    compare(CompareOp::Eq, scope.value(left), scope.value(right))
                };
                let tests = shared.iter().map(equal).collect::<Result<_>>()?;
                scope.merge(shared, step.kind);
                Some(Typed::combine(tests, Expr::and).expr)
            }
        };
        let plan = match rows {
            Rows::Plan(right) => plan.join(right, step.kind, on),
            Rows::Lateral(_) if step.kind.keeps_unmatched_right() => {
                bail!(
                    Invalid,
                    "a function after RIGHT or FULL JOIN cannot read the tables before it"
                )
            }
            Rows::Lateral(call) => plan.lateral(*call, step.kind, on),
        };
        Ok(Joined {
            plan,
            scope,
            deferred,
        })
    }

    /// The pairs of entries that USING or NATURAL equates, as they will be once `right` is beside `left`.
    fn shared_columns(
        &self,
        constraint: &JoinConstraint,
        left: &Scope,
        right: &Scope,
    ) -> Result<Vec<(usize, usize)>> {
        let pair = |name: &str| {
            Some((
                left.index_of(name)?,
                left.entry_count() + right.index_of(name)?,
            ))
        };
        let listed = |name: &Ident| {
            let problem = || {
                err!(
                    NotFound,
                    "cannot join using column {}: it is not in both tables",
                    name.value
                )
            };
            pair(&name.value).ok_or_else(|| self.error(name.span, problem()))
        };
        match constraint {
            JoinConstraint::None | JoinConstraint::On(_) => Ok(Vec::new()),
            JoinConstraint::Natural => Ok(right
                .visible(None)
                .filter_map(|entry| pair(&entry.name))
                .collect()),
            JoinConstraint::Using(names) => names
                .iter()
                .map(|name| listed(self.plain_name(name)?))
                .collect(),
            JoinConstraint::UsingAlias(..) => {
                Err(self.unsupported(Span::empty(), "an alias after USING"))
            }
        }
    }
}
