//! What the terms of a condition say of one table's values, in a form that a path can be searched by.

use std::ops::Range;

use super::Planner;
use super::terms::{moved, reads_any, reads_columns, reads_only};
use crate::expr::{CompareOp, Comparer, Expr, ScalarFunction, SubqueryKind, UnaryOp};
use crate::sql::plan::{Edge, Probe, Term};
use crate::value::{Affinity, Collation, Value};

/// What a term says of one value of a table's rows, in terms that do not read those rows.
pub(super) struct Restriction {
    /// It reads the table's columns, counted from 0.
    pub operand: Expr,
    pub comparer: Comparer,
    pub wanted: Wanted,
    /// The position of the term, if the restriction says all that it does.
    pub term: Option<usize>,
    /// Whether it reads another table's columns.
    pub joins: bool,
}

#[derive(Clone)]
pub(super) enum Wanted {
    Among(Probe),
    Above(Edge),
    Below(Edge),
}

/// The restrictions that some terms make of a table or source whose columns they read at `columns`.
pub(super) struct Restrictions<'a> {
    pub planner: &'a Planner<'a>,
    pub terms: &'a [Expr],
    pub columns: Range<usize>,
    pub restrictions: Vec<Restriction>,
}

impl<'a> Restrictions<'a> {
    pub fn of(terms: &'a [Expr], columns: Range<usize>, planner: &'a Planner) -> Self {
        let mut all = Self {
            planner,
            terms,
            columns,
            restrictions: Vec::new(),
        };
        for (at, term) in terms
            .iter()
            .enumerate()
            .filter(|(_, term)| planner.is_movable(term))
        {
            let found = all.exact(term).map(|restriction| Restriction {
                term: Some(at),
                ..restriction
            });
            all.restrictions.extend(found);
            let implied = all.prefix_range(term);
            all.restrictions.extend(implied.into_iter().flatten());
        }
        all
    }

    fn restriction(
        &self,
        operand: &Expr,
        comparer: Comparer,
        wanted: Wanted,
        values: &[&Expr],
    ) -> Option<Restriction> {
        let is_own = reads_columns(operand) && reads_only(operand, &self.columns);
        (is_own && !values.iter().any(|value| reads_any(value, &self.columns))).then(|| {
            Restriction {
                operand: moved(operand.clone(), |at| at - self.columns.start),
                comparer,
                wanted,
                term: None,
                joins: values.iter().any(|value| reads_columns(value)),
            }
        })
    }

    /// A restriction that is true just where `term` is.
    fn exact(&self, term: &Expr) -> Option<Restriction> {
        let among = |operand, comparer, probe| {
            self.restriction(operand, comparer, Wanted::Among(probe), &[])
        };
        match term {
            Expr::Compare {
                op,
                comparer,
                left,
                right,
            } => self
                .comparison(*op, *comparer, left, right)
                .or_else(|| self.comparison(op.flipped(), *comparer, right, left)),
            Expr::Unary(UnaryOp::IsNull, operand) => {
                self.comparison(CompareOp::Is, Comparer::PLAIN, operand, &Expr::NULL)
            }
            Expr::InSet { operand, set } => {
                among(operand, set.comparer(), Probe::InSet(set.clone()))
            }
            Expr::InList {
                operand,
                comparer,
                items,
            } => {
                let terms = items.iter().map(|item| Term {
                    expr: item.clone(),
                    comparer: *comparer,
                });
                self.restriction(
                    operand,
                    *comparer,
                    Wanted::Among(Probe::AnyOf(terms.collect())),
                    &items.iter().collect::<Vec<_>>(),
                )
            }
            Expr::Subquery {
                id,
                kind:
                    SubqueryKind::In {
                        operands,
                        comparers,
                    },
                args,
            } if args.is_empty() && operands.len() == 1 => among(
                &operands[0],
                comparers[0],
                Probe::InSubquery(*id, comparers[0]),
            ),
            Expr::Or(branches) => self.any_of(branches),
            _ => None,
        }
    }

    fn comparison(
        &self,
        op: CompareOp,
        comparer: Comparer,
        operand: &Expr,
        value: &Expr,
    ) -> Option<Restriction> {
        let term = Term {
            expr: value.clone(),
            comparer,
        };
        let inclusive = matches!(op, CompareOp::Le | CompareOp::Ge);
        let wanted = match op {
            CompareOp::Eq => Wanted::Among(Probe::Equal(term)),
            CompareOp::Is => Wanted::Among(Probe::Is(term)),
            CompareOp::Gt | CompareOp::Ge => Wanted::Above(Edge { term, inclusive }),
            CompareOp::Lt | CompareOp::Le => Wanted::Below(Edge { term, inclusive }),
            CompareOp::Ne | CompareOp::IsNot => return None,
        };
        self.restriction(operand, comparer, wanted, &[value])
    }

    /// `a = x OR a = y` as `a IN (x, y)`.
    fn any_of(&self, branches: &[Expr]) -> Option<Restriction> {
        let mut all = self.exact(branches.first()?)?;
        let mut terms = Vec::new();
        for branch in branches {
            let restriction = self.exact(branch).filter(|restriction| {
                restriction.operand == all.operand && restriction.comparer == all.comparer
            })?;
            let Wanted::Among(Probe::Equal(term)) = restriction.wanted else {
                return None;
            };
            terms.push(term);
            all.joins |= restriction.joins;
        }
        Some(Restriction {
            wanted: Wanted::Among(Probe::AnyOf(terms)),
            ..all
        })
    }

    /// The range of texts within which `LIKE 'abc%'` or `GLOB 'abc*'` can be true.
    fn prefix_range(&self, term: &Expr) -> Option<Vec<Restriction>> {
        let Expr::Call { function, args, .. } = term else {
            return None;
        };
        let [
            Expr::Literal(Value::Text(pattern)),
            operand @ Expr::Column(_),
        ] = &args[..]
        else {
            return None;
        };
        let is = |name| ScalarFunction::builtin(name, 2).is_ok_and(|builtin| builtin == *function);
        let (wildcards, collation) = match () {
            _ if is("like") => ("%_\0", Collation::NoCase),
            _ if is("glob") => ("*?[\0", Collation::Binary),
            _ => return None,
        };
        let prefix = pattern
            .split(|c| wildcards.contains(c))
            .next()
            .filter(|prefix| !prefix.is_empty())?;
        let has_case = prefix.contains(|c: char| c.is_ascii_alphabetic());
        let collation = if has_case {
            collation
        } else {
            Collation::Binary
        };
        let least = collation.fold(&prefix.into()).to_text().into_owned();
        let mut beyond = least.clone();
        // A capital would be folded, which only widens the range.
        let next = char::from_u32(u32::from(beyond.pop()?) + 1)?;
        beyond.push(next);
        let comparer = Comparer {
            affinity: Affinity::Text,
            collation,
        };
        let ends = [(CompareOp::Ge, least), (CompareOp::Lt, beyond)].into_iter();
        ends.map(|(op, end)| self.comparison(op, comparer, operand, &Expr::literal(end)))
            .collect()
    }
}
