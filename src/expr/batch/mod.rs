//! Evaluation for a whole batch.
//!
//! Each node is evaluated once, for just the rows that `row` would have brought to it, so both give
//! the same values and fail on the same batches. Typed vectors have loops of their own (`compare`,
//! `numbers`); a dictionary is worked on an entry at a time; all else goes value by value (`operand`).

mod compare;
mod filter;
mod meter;
mod numbers;
mod operand;
mod rows;

use std::sync::Arc;

use smallvec::SmallVec;

use self::meter::Meter;
use self::operand::Operand;
use self::rows::Rows;
use super::RowSize;
use super::walk::with_stack;
use super::{BinaryOp, Case, CompareOp, Comparer, Context, Expr, ScalarFunction};
use crate::error::Result;
use crate::value::{Batch, Collation, Value, Vector};

impl Expr {
    /// The value for each row of `batch`. A plain column is shared, not copied.
    pub fn eval_batch(&self, batch: &Batch, context: &dyn Context) -> Result<Arc<Vector>> {
        let scope = Scope { batch, context };
        let rows = Rows::All(batch.len);
        let value = match scope.value(self, rows) {
            Err(error) if error.is_batch_too_large() => scope.row_by_row(self, rows)?,
            value => value?,
        };
        Ok(value.into_vector(batch.len))
    }

    /// The ascending positions of the rows of `batch` for which this is true.
    pub fn filter(&self, batch: &Batch, context: &dyn Context) -> Result<Vec<u32>> {
        let scope = Scope { batch, context };
        let rows = Rows::All(batch.len);
        match scope.select(self, rows, true) {
            Err(error) if error.is_batch_too_large() => Ok(scope
                .row_by_row(self, rows)?
                .keep(rows, |value| value.truth() == Some(true))),
            passed => passed,
        }
    }

    /// Whether this only names a value that is the same for every row.
    fn is_constant_leaf(&self) -> bool {
        matches!(self, Expr::Literal(_) | Expr::Parameter(_) | Expr::Outer(_))
    }
}

#[derive(Clone, Copy)]
struct Scope<'a> {
    batch: &'a Batch,
    context: &'a dyn Context,
}

impl Scope<'_> {
    /// A value for each of `rows`, in their order.
    fn value(self, expr: &Expr, rows: Rows) -> Result<Operand> {
        match expr {
            _ if rows.len() == 0 => Ok(Operand::Constant(Value::Null)),
            Expr::Column(at) => {
                let column = self
                    .batch
                    .columns
                    .get(*at)
                    .ok_or_else(|| expr.unavailable())?;
                Ok(Operand::Vector(rows.of(column)))
            }
            _ if expr.is_leaf() => expr.eval(&[], self.context).map(Operand::Constant),
            _ => with_stack(|| self.compute(expr, rows)),
        }
    }

    fn compute(self, expr: &Expr, rows: Rows) -> Result<Operand> {
        match expr {
            Expr::Unary(op, operand) => self.value(operand, rows)?.map(|value| op.apply(value)),
            Expr::Cast(operand, to) => self.value(operand, rows)?.map(|value| value.cast(*to)),
            Expr::Binary(op, left, right) => self.binary(*op, left, right, rows),
            Expr::Compare {
                op,
                comparer,
                left,
                right,
            } => self.comparison(*op, *comparer, left, right, rows),
            Expr::InSet { operand, set } => self
                .value(operand, rows)?
                .map(|value| set.contains(value).into()),
            Expr::Case(case)
                if case
                    .operand
                    .as_ref()
                    .is_none_or(|(operand, _)| operand.is_leaf()) =>
            {
                self.case(case, rows)
            }
            Expr::Coalesce(terms) => self.coalesce(terms, rows),
            Expr::Call {
                function,
                args,
                collation,
            } => self.call(function, args, *collation, rows),
            _ => self.row_by_row(expr, rows),
        }
    }

    fn binary(self, op: BinaryOp, left: &Expr, right: &Expr, rows: Rows) -> Result<Operand> {
        let operands = [self.value(left, rows)?, self.value(right, rows)?];
        match numbers::arithmetic(op, &operands, rows.len()) {
            Some(vector) => Ok(vector.into()),
            None => Operand::apply(&operands, |values| op.apply(&values[0], &values[1])),
        }
    }

    fn comparison(
        self,
        op: CompareOp,
        comparer: Comparer,
        left: &Expr,
        right: &Expr,
        rows: Rows,
    ) -> Result<Operand> {
        let left = self.value(left, rows)?;
        let right = self.value(right, rows)?;
        let all = Rows::All(rows.len());
        let having = |op| compare::select(op, comparer, &left, &right, all);
        let parts = [(having(op), true), (having(op.negated()), false)];
        Ok(Operand::assemble(
            rows.len(),
            &parts.map(|(positions, truth)| (positions, Operand::Constant(truth.into()))),
        ))
    }

    fn call(
        self,
        function: &ScalarFunction,
        args: &[Expr],
        collation: Collation,
        rows: Rows,
    ) -> Result<Operand> {
        let mut size = RowSize::default();
        let operand = |arg| {
            let operand = self.value(arg, rows)?;
            let bytes = match (&operand, arg) {
                (Operand::Constant(value), _) => value.payload_size(),
                (_, Expr::Column(_)) if rows.len() > 1 => 0,
                (Operand::Vector(vector), _) => vector.memory_size(),
            };
            size.add_column(bytes, rows.len()).map(|()| operand)
        };
        let args: SmallVec<[_; 3]> = args.iter().map(operand).collect::<Result<_>>()?;
        let call = |values: &[Value]| function.call(values, collation, self.context);
        if function.is_volatile() {
            return Operand::apply_to_each(&args, rows.len(), call);
        }
        Operand::apply(&args, call)
    }

    fn case(self, case: &Case, rows: Rows) -> Result<Operand> {
        let mut undecided = rows.to_vec();
        let mut parts = Vec::new();
        for (index, (when, then)) in case.branches.iter().enumerate() {
            let waiting = self.rows(&undecided);
            let taken = match &case.operand {
                Some((operand, comparers)) => {
                    self.compare(CompareOp::Eq, comparers[index], operand, when, waiting)?
                }
                None => self.select(when, waiting, true)?,
            };
            undecided = waiting.without(&taken);
            parts.push(self.part(then, &taken, rows)?);
        }
        parts.push(self.part(&case.otherwise, &undecided, rows)?);
        Ok(Operand::assemble(rows.len(), &parts))
    }

    /// The values of `expr` at `positions`, and where among `rows` they belong.
    fn part(self, expr: &Expr, positions: &[u32], rows: Rows) -> Result<(Vec<u32>, Operand)> {
        Ok((
            rows.places_of(positions),
            self.value(expr, self.rows(positions))?,
        ))
    }

    fn coalesce(self, terms: &[Expr], rows: Rows) -> Result<Operand> {
        let mut undecided = rows.to_vec();
        let mut parts = Vec::new();
        for term in terms {
            // A later part overwrites the NULLs of this one.
            let (places, value) = self.part(term, &undecided, rows)?;
            let nulls = compare::nulls(&value, Rows::All(undecided.len()), true);
            if parts.is_empty() && nulls.is_empty() {
                return Ok(value);
            }
            undecided = Rows::Some(&undecided).pick(nulls);
            parts.push((places, value));
        }
        Ok(Operand::assemble(rows.len(), &parts))
    }

    /// Hands each row to `row`, with only the columns that the expression reads.
    fn row_by_row(self, expr: &Expr, rows: Rows) -> Result<Operand> {
        if expr.is_row_independent() {
            return expr.eval(&[], self.context).map(Operand::Constant);
        }
        let mut read: Vec<_> = expr
            .columns()
            .filter(|at| *at < self.batch.columns.len())
            .collect();
        read.sort_unstable();
        read.dedup();
        let mut row = vec![Value::Null; read.last().map_or(0, |last| last + 1)];
        let mut meter = Meter::default();
        let values = (0..rows.len()).map(|place| {
            for at in &read {
                row[*at] = self.batch.columns[*at].get(rows.get(place));
            }
            meter.pass(expr.eval(&row, self.context)?)
        });
        Ok(Vector::from_values(values.collect::<Result<_>>()?).into())
    }

    /// Ascending positions of the batch, in the faster form if they are all of it.
    fn rows(self, positions: &[u32]) -> Rows<'_> {
        if positions.len() == self.batch.len {
            Rows::All(positions.len())
        } else {
            Rows::Some(positions)
        }
    }
}
