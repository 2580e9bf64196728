//! Arithmetic, bit and text operators on single values.

use crate::error::{Result, bail};
use crate::limits::VALUE_BYTES;
use crate::platform::meter;
use crate::value::Value;

/// An operator of one operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Negate,
    BitNot,
    Not,
    IsNull,
    IsNotNull,
    IsTrue,
    IsFalse,
}

impl UnaryOp {
    pub fn apply(self, operand: &Value) -> Value {
        match self {
            Self::Negate => match operand.to_number() {
                Value::Real(real) => Value::Real(-real),
                number => BinaryOp::Subtract.arithmetic(&Value::Integer(0), &number),
            },
            Self::BitNot if operand.is_null() => Value::Null,
            Self::BitNot => Value::Integer(!operand.to_integer()),
            Self::Not => condition(operand.truth().map(|truth| !truth)),
            Self::IsNull => condition(operand.is_null()),
            Self::IsNotNull => condition(!operand.is_null()),
            Self::IsTrue => condition(operand.truth() == Some(true)),
            Self::IsFalse => condition(operand.truth() == Some(false)),
        }
    }
}

/// An operator of two operands, which gives NULL if either is NULL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Concat,
    BitAnd,
    BitOr,
    ShiftLeft,
    ShiftRight,
}

impl BinaryOp {
    #[inline]
    pub fn apply(self, left: &Value, right: &Value) -> Result<Value> {
        if left.is_null() || right.is_null() {
            return Ok(Value::Null);
        }
        let bits = |op: fn(i64, i64) -> i64| op(left.to_integer(), right.to_integer()).into();
        Ok(match self {
            Self::Concat => {
                let left = left.to_text();
                let right = right.to_text();
                check_size(left.len() + right.len())?;
                [left, right].concat().into()
            }
            Self::BitAnd => bits(|a, b| a & b),
            Self::BitOr => bits(|a, b| a | b),
            Self::ShiftLeft => bits(shift_left),
            Self::ShiftRight => bits(|a, b| shift_left(a, b.saturating_neg())),
            _ => self.arithmetic(left, right),
        })
    }

    /// Integers stay integers until they overflow.
    #[inline]
    fn arithmetic(self, left: &Value, right: &Value) -> Value {
        let a = left.to_number();
        let b = right.to_number();
        if let (Value::Integer(a), Value::Integer(b)) = (&a, &b)
            && let Some(exact) = self.on_integers(*a, *b)
        {
            return Value::Integer(exact);
        }
        match (a.as_f64(), b.as_f64()) {
            (Some(_), Some(_)) if self == Self::Remainder => {
                let remainder = self.on_integers(left.to_integer(), right.to_integer());
                remainder.map(|remainder| remainder as f64).into()
            }
            (Some(a), Some(b)) => self.on_reals(a, b).into(),
            _ => Value::Null,
        }
    }

    /// The result of arithmetic, unless it overflows or divides by zero.
    #[inline]
    pub(super) fn on_integers(self, a: i64, b: i64) -> Option<i64> {
        match self {
            Self::Add => a.checked_add(b),
            Self::Subtract => a.checked_sub(b),
            Self::Multiply => a.checked_mul(b),
            Self::Divide => a.checked_div(b),
            Self::Remainder => (b != 0).then(|| a.wrapping_rem(b)),
            _ => None,
        }
    }

    /// The result of `+`, `-`, `*` or `/`, with NaN for NULL.
    #[inline]
    pub(super) fn on_reals(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide if b != 0.0 => a / b,
            _ => f64::NAN,
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
            Self::Concat => "||",
            Self::BitAnd => "&",
            Self::BitOr => "|",
            Self::ShiftLeft => "<<",
            Self::ShiftRight => ">>",
        }
    }
}

/// A negative count shifts the other way.
fn shift_left(bits: i64, count: i64) -> i64 {
    match count {
        64.. => 0,
        0.. => bits << count,
        _ => bits >> count.unsigned_abs().min(63),
    }
}

/// A truth as a value: true, false or NULL.
#[inline]
pub(super) fn condition(truth: impl Into<Option<bool>>) -> Value {
    truth.into().into()
}

/// Refuses a text or blob of `bytes` before it is built, if that is past the limit.
#[inline]
pub(super) fn check_size(bytes: usize) -> Result<()> {
    if bytes > VALUE_BYTES {
        bail!(
            Limit,
            "string or blob too big: the limit is {VALUE_BYTES} bytes"
        );
    }
    check_memory(bytes)
}

/// Tells the thread's meter, if it has one, of `bytes` of computed values.
#[inline]
pub(super) fn check_memory(bytes: usize) -> Result<()> {
    if !meter::allows_brief(bytes) {
        bail!(Interrupted, "the query was interrupted");
    }
    Ok(())
}
