//! `count`, `sum`, `total` and `avg`.

use std::iter::repeat_n;
use std::sync::Arc;

use super::fold::{Fold, One};
use super::{Accumulator, Groups};
use crate::error::{Result, err};
use crate::expr::function::number;
use crate::value::{Nulls, Value, Vector};

#[derive(Clone)]
pub struct Count;

impl Fold for Count {
    type State = i64;

    fn start(&self) -> Result<i64> {
        Ok(0)
    }

    fn add(&self, count: &mut i64, args: &[Value]) -> Result<()> {
        *count += i64::from(!args.iter().any(Value::is_null));
        Ok(())
    }

    fn remove(&self, count: &mut i64, args: &[Value]) -> Result<()> {
        *count -= i64::from(!args.iter().any(Value::is_null));
        Ok(())
    }

    fn value(&self, count: &i64) -> Result<Value> {
        Ok(Value::Integer(*count))
    }

    fn sliding(self) -> Box<dyn Accumulator> {
        One::boxed(self)
    }

    fn add_typed(&self, counts: &mut [i64], groups: Groups, args: &[Arc<Vector>]) -> bool {
        let add = |count: &mut i64, is_present: bool| *count += i64::from(is_present);
        let every_row = repeat_n(true, groups.rows());
        match args.first().map(Arc::as_ref) {
            None => groups.feed(counts, every_row, &Nulls::NONE, add),
            Some(Vector::Integer(_, nulls) | Vector::Real(_, nulls) | Vector::Text(_, nulls)) => {
                groups.feed(counts, every_row, nulls, add);
            }
            Some(Vector::Coded { dictionary, codes }) => {
                let present = codes
                    .iter()
                    .map(|code| !dictionary[usize::from(*code)].is_null());
                groups.feed(counts, present, &Nulls::NONE, add);
            }
            Some(Vector::Values(values)) => {
                groups.feed(
                    counts,
                    values.iter().map(|value| !value.is_null()),
                    &Nulls::NONE,
                    add,
                );
            }
        }
        true
    }
}

/// What is made of a total.
#[derive(Clone, Copy)]
pub enum Sum {
    /// An integer if every value was one, and NULL if there were none.
    Exact,
    Total,
    Average,
}

/// Integers are added exactly and apart from floats, so whether a sum overflows does not depend on
/// the order of the rows.
#[derive(Clone, Copy, Default)]
pub struct Total {
    integers: i128,
    reals: Compensated,
    count: i64,
    has_reals: bool,
}

/// A sum of floats, with what rounding has taken from it.
#[derive(Clone, Copy, Default)]
struct Compensated {
    sum: f64,
    error: f64,
}

impl Compensated {
    /// Knuth's two-sum, which finds the error with no branch.
    #[inline]
    fn add(&mut self, real: f64) {
        let sum = self.sum + real;
        let taken = sum - self.sum;
        self.error += (self.sum - (sum - taken)) + (real - taken);
        self.sum = sum;
    }

    fn value(self) -> f64 {
        if self.error.is_finite() {
            self.sum + self.error
        } else {
            self.sum
        }
    }
}

impl Total {
    #[inline]
    fn add_integer(&mut self, integer: i64) {
        self.integers += i128::from(integer);
        self.count += 1;
    }

    #[inline]
    fn add_real(&mut self, real: f64) {
        self.reals.add(real);
        self.count += 1;
        self.has_reals = true;
    }

    #[inline]
    fn add(&mut self, value: &Value) {
        match *value {
            Value::Null => {}
            Value::Integer(integer) => self.add_integer(integer),
            Value::Boolean(boolean) => self.add_integer(boolean.into()),
            Value::Real(real) => self.add_real(real),
            _ => self.add_other(value),
        }
    }

    /// Text that is not wholly a number counts as a float, by its prefix.
    fn add_other(&mut self, value: &Value) {
        match number(value) {
            Some(Value::Integer(integer)) => self.add_integer(integer),
            _ => self.add_real(value.to_real()),
        }
    }

    fn to_real(mut self) -> f64 {
        let nearest = self.integers as f64;
        self.reals.add(nearest);
        self.reals.add((self.integers - nearest as i128) as f64);
        self.reals.value()
    }
}

impl Fold for Sum {
    type State = Total;

    fn start(&self) -> Result<Total> {
        Ok(Total::default())
    }

    fn add(&self, total: &mut Total, args: &[Value]) -> Result<()> {
        total.add(&args[0]);
        Ok(())
    }

    fn remove(&self, total: &mut Total, args: &[Value]) -> Result<()> {
        let mut leaving = Total::default();
        leaving.add(&args[0]);
        total.integers -= leaving.integers;
        total.reals.add(-leaving.reals.sum);
        total.count -= leaving.count;
        Ok(())
    }

    fn value(&self, total: &Total) -> Result<Value> {
        Ok(match self {
            Self::Total => total.to_real().into(),
            _ if total.count == 0 => Value::Null,
            Self::Average => (total.to_real() / total.count as f64).into(),
            Self::Exact if total.has_reals => total.to_real().into(),
            Self::Exact => {
                Value::Integer(i64::try_from(total.integers).map_err(|_| {
                    err!(Invalid, "integer overflow in sum(); total() gives a float")
                })?)
            }
        })
    }

    fn sliding(self) -> Box<dyn Accumulator> {
        One::boxed(self)
    }

    fn add_typed(&self, totals: &mut [Total], groups: Groups, args: &[Arc<Vector>]) -> bool {
        match &*args[0] {
            Vector::Integer(integers, nulls) => {
                groups.feed(totals, integers.iter().copied(), nulls, Total::add_integer)
            }
            Vector::Real(reals, nulls) => {
                groups.feed(totals, reals.iter().copied(), nulls, Total::add_real)
            }
            Vector::Coded { dictionary, codes } => {
                let values = codes.iter().map(|code| &dictionary[usize::from(*code)]);
                groups.feed(totals, values, &Nulls::NONE, Total::add);
            }
            Vector::Values(values) => groups.feed(totals, values.iter(), &Nulls::NONE, Total::add),
            Vector::Text(..) => return false,
        }
        true
    }
}
