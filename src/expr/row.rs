//! Evaluation for one row, which defines what every expression means.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::RowSize;
use super::operator::condition;
use super::walk::with_stack;
use super::{Case, CompareOp, Comparer, Context, Expr, SubqueryKind};
use crate::error::{Error, Result, err};
use crate::value::Value;

impl Expr {
    /// The value for `row`.
    #[inline]
    pub fn eval(&self, row: &[Value], context: &dyn Context) -> Result<Value> {
        Ok(Scope { row, context }.value(self)?.into_owned())
    }

    /// The value for `row`, borrowed where the expression only names it.
    #[inline]
    pub fn eval_ref<'a>(
        &'a self,
        row: &'a [Value],
        context: &'a dyn Context,
    ) -> Result<Cow<'a, Value>> {
        Scope { row, context }.value(self)
    }

    /// Whether `row` passes this as a WHERE condition.
    pub fn is_true(&self, row: &[Value], context: &dyn Context) -> Result<bool> {
        Scope { row, context }.is(self, true)
    }

    /// The error for a column or stand-in that nothing supplies.
    #[cold]
    pub(super) fn unavailable(&self) -> Error {
        match self {
            Expr::Aggregate(_) => err!(Invalid, "an aggregate function cannot be used here"),
            Expr::Window(_) => err!(Invalid, "a window function cannot be used here"),
            _ => err!(Invalid, "column {self} cannot be read here"),
        }
    }
}

#[derive(Clone, Copy)]
struct Scope<'a> {
    row: &'a [Value],
    context: &'a dyn Context,
}

// Each kind of node has a function of its own, which keeps the frames of the recursion small.
impl<'a> Scope<'a> {
    #[inline]
    fn value(self, expr: &'a Expr) -> Result<Cow<'a, Value>> {
        match expr {
            Expr::Literal(value) => Ok(Cow::Borrowed(value)),
            Expr::Column(at) => self
                .row
                .get(*at)
                .map(Cow::Borrowed)
                .ok_or_else(|| expr.unavailable()),
            Expr::Parameter(index) => self.context.parameter(*index).map(Cow::Borrowed),
            Expr::Outer(index) => self.context.outer(*index).map(Cow::Borrowed),
            _ => with_stack(|| self.compute(expr)).map(Cow::Owned),
        }
    }

    fn compute(self, expr: &'a Expr) -> Result<Value> {
        match expr {
            Expr::Unary(op, operand) => self.with(operand, |value| Ok(op.apply(value))),
            Expr::Cast(operand, to) => self.with(operand, |value| Ok(value.cast(*to))),
            Expr::Binary(op, left, right) => self.with_both(left, right, |a, b| op.apply(a, b)),
            Expr::Compare {
                op,
                comparer,
                left,
                right,
            } => self.with_both(left, right, |a, b| Ok(condition(comparer.test(*op, a, b)))),
            Expr::And(terms) => connect(terms.iter().map(|term| self.truth(term)), false),
            Expr::Or(terms) => connect(terms.iter().map(|term| self.truth(term)), true),
            Expr::Between { operand, low, high } => self.with(operand, |value| {
                let bounds = [(CompareOp::Ge, &**low), (CompareOp::Le, &**high)].into_iter();
                connect(
                    bounds.map(|(op, (comparer, bound))| self.test(value, op, *comparer, bound)),
                    false,
                )
            }),
            Expr::InSet { operand, set } => {
                self.with(operand, |value| Ok(condition(set.contains(value))))
            }
            Expr::InList {
                operand,
                comparer,
                items,
            } => self.with(operand, |value| {
                connect(
                    items
                        .iter()
                        .map(|item| self.test(value, CompareOp::Eq, *comparer, item)),
                    true,
                )
            }),
            Expr::Case(case) => self.branch(case).and_then(|taken| self.owned(taken)),
            Expr::Coalesce(terms) => self.coalesce(terms),
            Expr::Call {
                function,
                args,
                collation,
            } => self.with_all(args, |args| function.call(args, *collation, self.context)),
            Expr::Subquery { id, kind, args } => self.with_all(kind.operands(), |operands| {
                self.with_all(args, |args| {
                    self.context.subquery(*id, kind, operands, args)
                })
            }),
            Expr::Aggregate(_) | Expr::Window(_) => Err(expr.unavailable()),
            Expr::Literal(_) | Expr::Column(_) | Expr::Parameter(_) | Expr::Outer(_) => {
                self.owned(expr)
            }
        }
    }

    fn owned(self, expr: &'a Expr) -> Result<Value> {
        self.value(expr).map(Cow::into_owned)
    }

    fn with<T>(self, expr: &'a Expr, then: impl FnOnce(&Value) -> Result<T>) -> Result<T> {
        then(&*self.value(expr)?)
    }

    fn with_both(
        self,
        left: &'a Expr,
        right: &'a Expr,
        then: impl FnOnce(&Value, &Value) -> Result<Value>,
    ) -> Result<Value> {
        then(&*self.value(left)?, &*self.value(right)?)
    }

    fn with_all(
        self,
        exprs: &'a [Expr],
        then: impl FnOnce(&[Value]) -> Result<Value>,
    ) -> Result<Value> {
        let mut values = SmallVec::<[Value; 3]>::new();
        let mut size = RowSize::default();
        for expr in exprs {
            values.push(size.pass(self.owned(expr)?)?);
        }
        then(&values)
    }

    fn truth(self, expr: &'a Expr) -> Result<Option<bool>> {
        self.with(expr, |value| Ok(value.truth()))
    }

    /// Whether `expr` has exactly this truth. A NULL term settles that sooner than it does a value.
    fn is(self, expr: &'a Expr, wanted: bool) -> Result<bool> {
        match (expr, wanted) {
            (Expr::And(terms), true) | (Expr::Or(terms), false) => {
                for term in terms {
                    if !self.is(term, wanted)? {
                        return Ok(false);
                    }
                }
                Ok(true)
            }
            (Expr::And(terms), false) | (Expr::Or(terms), true) => {
                for term in terms {
                    if self.is(term, wanted)? {
                        return Ok(true);
                    }
                }
                Ok(false)
            }
            (Expr::Unary(super::UnaryOp::Not, operand), _) => self.is(operand, !wanted),
            _ => Ok(self.truth(expr)? == Some(wanted)),
        }
    }

    fn test(
        self,
        left: &Value,
        op: CompareOp,
        comparer: Comparer,
        right: &'a Expr,
    ) -> Result<Option<bool>> {
        self.with(right, |right| Ok(comparer.test(op, left, right)))
    }

    fn branch(self, case: &'a Case) -> Result<&'a Expr> {
        let operand = match &case.operand {
            Some((operand, comparers)) => Some((self.value(operand)?, comparers)),
            None => None,
        };
        for (index, (when, then)) in case.branches.iter().enumerate() {
            let is_taken = match &operand {
                Some((value, comparers)) => {
                    self.test(value, CompareOp::Eq, comparers[index], when)? == Some(true)
                }
                None => self.is(when, true)?,
            };
            if is_taken {
                return Ok(then);
            }
        }
        Ok(&case.otherwise)
    }

    fn coalesce(self, terms: &'a [Expr]) -> Result<Value> {
        for term in terms {
            let value = self.value(term)?;
            if !value.is_null() {
                return Ok(value.into_owned());
            }
        }
        Ok(Value::Null)
    }
}

/// AND, which a false term settles, or OR, which a true term settles.
fn connect(truths: impl Iterator<Item = Result<Option<bool>>>, settling: bool) -> Result<Value> {
    let mut outcome = Some(!settling);
    for truth in truths {
        match truth? {
            Some(truth) if truth == settling => return Ok(condition(settling)),
            Some(_) => {}
            None => outcome = None,
        }
    }
    Ok(condition(outcome))
}

impl SubqueryKind {
    /// What stands on the left of IN.
    pub fn operands(&self) -> &[Expr] {
        match self {
            Self::In { operands, .. } => operands,
            Self::Scalar { .. } | Self::Exists => &[],
        }
    }
}
