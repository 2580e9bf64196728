//! Conditions, which narrow a list of positions and build no values.

use smallvec::SmallVec;

use super::operand::Operand;
use super::rows::Rows;
use super::{Scope, compare};
use crate::error::Result;
use crate::expr::walk::with_stack;
use crate::expr::{CompareOp, Comparer, Expr, ScalarFunction, UnaryOp, ValueSet};
use crate::value::{Batch, Vector};

impl Scope<'_> {
    /// The positions among `rows` at which `expr` has exactly this truth.
    pub(super) fn select(self, expr: &Expr, rows: Rows, wanted: bool) -> Result<Vec<u32>> {
        if rows.len() == 0 {
            return Ok(Vec::new());
        }
        with_stack(|| match (expr, wanted) {
            (Expr::And(terms), true) | (Expr::Or(terms), false) => self.all(terms, rows, wanted),
            (Expr::And(terms), false) | (Expr::Or(terms), true) => self.any(terms, rows, wanted),
            (Expr::Unary(UnaryOp::Not, operand), _) => self.select(operand, rows, !wanted),
            (Expr::Unary(op @ (UnaryOp::IsNull | UnaryOp::IsNotNull), operand), _) => {
                let wants_nulls = (*op == UnaryOp::IsNull) == wanted;
                self.test([operand], rows, |[value], rows| {
                    compare::nulls(value, rows, wants_nulls)
                })
            }
            (
                Expr::Compare {
                    op,
                    comparer,
                    left,
                    right,
                },
                _,
            ) => self.compare(
                if wanted { *op } else { op.negated() },
                *comparer,
                left,
                right,
                rows,
            ),
            (Expr::InSet { operand, set }, _) => self.among(operand, set, rows, wanted),
            (
                Expr::InList {
                    operand,
                    comparer,
                    items,
                },
                _,
            ) if items.iter().all(Expr::is_constant_leaf) => {
                let items = items.iter().map(|item| item.eval(&[], self.context));
                self.among(
                    operand,
                    &ValueSet::new(*comparer, items.collect::<Result<Vec<_>>>()?),
                    rows,
                    wanted,
                )
            }
            (Expr::Between { operand, low, high }, _)
                if low.1.is_constant_leaf() && high.1.is_constant_leaf() =>
            {
                self.between(operand, low, high, rows, wanted)
            }
            (Expr::Call { function, args, .. }, _) => {
                match self.pattern(function, args, rows, wanted)? {
                    Some(positions) => Ok(positions),
                    None => self.by_truth(expr, rows, wanted),
                }
            }
            _ => self.by_truth(expr, rows, wanted),
        })
    }

    fn all(self, terms: &[Expr], rows: Rows, wanted: bool) -> Result<Vec<u32>> {
        let Some((first, rest)) = terms.split_first() else {
            return Ok(rows.to_vec());
        };
        let passing = self.select(first, rows, wanted)?;
        rest.iter().try_fold(passing, |passing, term| {
            self.select(term, self.rows(&passing), wanted)
        })
    }

    fn any(self, terms: &[Expr], rows: Rows, wanted: bool) -> Result<Vec<u32>> {
        let mut failing = rows.to_vec();
        for term in terms {
            let waiting = self.rows(&failing);
            failing = waiting.without(&self.select(term, waiting, wanted)?);
        }
        Ok(rows.without(&failing))
    }

    /// Runs `test` on the values of `exprs`. Plain columns are tested where they lie, not copied.
    fn test<const N: usize>(
        self,
        exprs: [&Expr; N],
        rows: Rows,
        test: impl FnOnce([&Operand; N], Rows) -> Vec<u32>,
    ) -> Result<Vec<u32>> {
        let is_in_place = exprs.iter().all(|expr| expr.is_leaf());
        let evaluated = if is_in_place {
            Rows::All(self.batch.len)
        } else {
            rows
        };
        let values: SmallVec<[_; N]> = exprs
            .iter()
            .map(|expr| self.value(expr, evaluated))
            .collect::<Result<_>>()?;
        let values = std::array::from_fn(|at| &values[at]);
        Ok(if is_in_place {
            test(values, rows)
        } else {
            rows.pick(test(values, Rows::All(rows.len())))
        })
    }

    pub(super) fn compare(
        self,
        op: CompareOp,
        comparer: Comparer,
        left: &Expr,
        right: &Expr,
        rows: Rows,
    ) -> Result<Vec<u32>> {
        self.test([left, right], rows, |[left, right], rows| {
            compare::select(op, comparer, left, right, rows)
        })
    }

    fn among(self, operand: &Expr, set: &ValueSet, rows: Rows, wanted: bool) -> Result<Vec<u32>> {
        self.test([operand], rows, |[values], rows| {
            compare::among(values, set, rows, wanted)
        })
    }

    fn by_truth(self, expr: &Expr, rows: Rows, wanted: bool) -> Result<Vec<u32>> {
        self.test([expr], rows, |[values], rows| {
            values.keep(rows, |value| value.truth() == Some(wanted))
        })
    }

    /// Evaluates the operand once, and compares it as the one column of a batch.
    fn between(
        self,
        operand: &Expr,
        low: &(Comparer, Expr),
        high: &(Comparer, Expr),
        rows: Rows,
        wanted: bool,
    ) -> Result<Vec<u32>> {
        let len = rows.len();
        let batch = Batch {
            columns: vec![self.value(operand, rows)?.into_vector(len)],
            len,
        };
        let comparisons = Expr::between(Expr::Column(0), low.clone(), high.clone());
        let scope = Scope {
            batch: &batch,
            context: self.context,
        };
        Ok(rows.pick(scope.select(&comparisons, Rows::All(len), wanted)?))
    }

    /// LIKE, GLOB or REGEXP with one pattern for all rows; `None` for any other call.
    fn pattern(
        self,
        function: &ScalarFunction,
        args: &[Expr],
        rows: Rows,
        wanted: bool,
    ) -> Result<Option<Vec<u32>>> {
        let [pattern, text, escape @ ..] = args else {
            return Ok(None);
        };
        if !pattern.is_constant_leaf() || !escape.iter().all(Expr::is_constant_leaf) {
            return Ok(None);
        }
        let escape = escape
            .first()
            .map(|escape| escape.eval(&[], self.context))
            .transpose()?;
        let Some(pattern) =
            function.text_test(&pattern.eval(&[], self.context)?, escape.as_ref())?
        else {
            return Ok(None);
        };
        let positions = self.test([text], rows, |[values], rows| match values.vector() {
            Some(Vector::Text(texts, nulls)) => {
                rows.keep(|at| !nulls.is_null(at) && pattern.accepts(texts.get(at)) == wanted)
            }
            _ => values.keep(rows, |value| pattern.accepts_value(value) == Some(wanted)),
        });
        positions.map(Some)
    }
}
