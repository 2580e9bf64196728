//! Arithmetic on vectors of integers and of floats.
//!
//! Each function here gives `None` where its loop would not give what `row` does, as on overflow.

use std::borrow::Cow;

use super::operand::{CODES, Operand};
use crate::expr::BinaryOp;
use crate::value::{Nulls, Value, Vector};

/// A type that a vector holds unboxed.
trait Number: Copy + Default {
    fn of(value: &Value) -> Option<Self>;
    fn parts(vector: &Vector) -> Option<(&[Self], &Nulls)>;
    fn vector(numbers: Vec<Self>, nulls: Nulls) -> Vector;
}

macro_rules! number {
    ($type:ty, $variant:ident) => {
        impl Number for $type {
            fn of(value: &Value) -> Option<Self> {
                match value {
                    Value::$variant(number) => Some(*number),
                    _ => value.is_null().then(Self::default),
                }
            }

            fn parts(vector: &Vector) -> Option<(&[Self], &Nulls)> {
                match vector {
                    Vector::$variant(numbers, nulls) => Some((numbers, nulls)),
                    _ => None,
                }
            }

            fn vector(numbers: Vec<Self>, nulls: Nulls) -> Vector {
                Vector::$variant(numbers, nulls)
            }
        }
    };
}

number!(i64, Integer);
number!(f64, Real);

/// An operand whose values are all of one type, or NULL.
struct Numbers<'a, T: Number> {
    numbers: Cow<'a, [T]>,
    nulls: Option<Cow<'a, [bool]>>,
}

impl<'a, T: Number> Numbers<'a, T> {
    fn of(operand: &'a Operand, len: usize) -> Option<Self> {
        let vector = match operand {
            Operand::Vector(vector) => &**vector,
            Operand::Constant(value) => {
                let numbers = vec![T::of(value)?; len].into();
                return Some(Self {
                    numbers,
                    nulls: value.is_null().then(|| vec![true; len].into()),
                });
            }
        };
        let Vector::Coded { dictionary, codes } = vector else {
            let (numbers, nulls) = T::parts(vector)?;
            return Some(Self {
                numbers: numbers.into(),
                nulls: nulls.flags().map(Cow::from),
            });
        };
        let mut entries = [T::default(); CODES];
        for (number, entry) in entries.iter_mut().zip(dictionary.iter()) {
            *number = T::of(entry)?;
        }
        let is_null = |code: &u8| dictionary[usize::from(*code)].is_null();
        Some(Self {
            numbers: codes
                .iter()
                .map(|code| entries[usize::from(*code)])
                .collect(),
            nulls: dictionary
                .iter()
                .any(Value::is_null)
                .then(|| codes.iter().map(is_null).collect()),
        })
    }

    fn is_null(&self, at: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls[at])
    }

    /// The results of `operator`, NULL where either operand is or where `operator` gives nothing.
    /// Also says whether that happened to operands that were both there.
    #[inline]
    fn combine(&self, other: &Self, operator: impl Fn(T, T) -> Option<T>) -> (Vector, bool) {
        let pairs = || {
            self.numbers
                .iter()
                .zip(other.numbers.iter())
                .map(|(a, b)| operator(*a, *b))
        };
        let mut has_failed = false;
        let results = pairs().map(|result| {
            has_failed |= result.is_none();
            result.unwrap_or_default()
        });
        let mut results: Vec<T> = results.collect();
        if !has_failed && self.nulls.is_none() && other.nulls.is_none() {
            return (T::vector(results, Nulls::NONE), false);
        }
        has_failed = false;
        let nulls = pairs()
            .zip(&mut results)
            .enumerate()
            .map(|(at, (outcome, result))| {
                let was_null = self.is_null(at) || other.is_null(at);
                has_failed |= !was_null && outcome.is_none();
                *result = if was_null { T::default() } else { *result };
                was_null || outcome.is_none()
            });
        let nulls = Nulls::from_flags(nulls.collect());
        (T::vector(results, nulls), has_failed)
    }
}

impl Numbers<'_, i64> {
    fn to_reals(&self) -> Numbers<'static, f64> {
        Numbers {
            numbers: self.numbers.iter().map(|integer| *integer as f64).collect(),
            nulls: self.nulls.as_deref().map(|nulls| nulls.to_vec().into()),
        }
    }
}

/// Expands to a loop for each operator, so that the choice is made once and not for each row.
macro_rules! for_operator {
    ($op:expr, [$($name:ident),*], |$fixed:ident| $body:expr) => {
        match $op {
            $(BinaryOp::$name => {
                const $fixed: BinaryOp = BinaryOp::$name;
                Some($body)
            })*
            _ => None,
        }
    };
}

pub fn arithmetic(op: BinaryOp, [left, right]: &[Operand; 2], len: usize) -> Option<Vector> {
    if left.constant().is_some() && right.constant().is_some() {
        return None;
    }
    let a = Numbers::<i64>::of(left, len);
    let b = Numbers::<i64>::of(right, len);
    if let (Some(a), Some(b)) = (&a, &b) {
        let (results, has_failed) =
            for_operator!(op, [Add, Subtract, Multiply, Divide, Remainder], |OP| {
                a.combine(b, |a, b| OP.on_integers(a, b))
            })?;
        return (!has_failed).then_some(results);
    }
    let reals = |integers: Option<Numbers<i64>>, operand| {
        integers
            .map(|integers| integers.to_reals())
            .or_else(|| Numbers::of(operand, len))
    };
    let a = reals(a, left)?;
    let b = reals(b, right)?;
    for_operator!(op, [Add, Subtract, Multiply, Divide], |OP| {
        a.combine(&b, |a, b| {
            Some(OP.on_reals(a, b)).filter(|real| !real.is_nan())
        })
        .0
    })
}

/// [`Operand::assemble`], for parts that are all integers or all floats.
pub fn assemble(len: usize, parts: &[&(Vec<u32>, Operand)]) -> Option<Vector> {
    assemble_as::<i64>(len, parts).or_else(|| assemble_as::<f64>(len, parts))
}

fn assemble_as<T: Number>(len: usize, parts: &[&(Vec<u32>, Operand)]) -> Option<Vector> {
    let mut numbers = vec![T::default(); len];
    let mut nulls = vec![true; len];
    for (places, part) in parts {
        let part = Numbers::<T>::of(part, places.len())?;
        for (at, place) in places.iter().enumerate() {
            numbers[*place as usize] = part.numbers[at];
            nulls[*place as usize] = part.is_null(at);
        }
    }
    Some(T::vector(numbers, Nulls::from_flags(nulls)))
}
