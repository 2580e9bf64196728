//! Functions on numbers.

use std::f64::consts::PI;

use super::Body::{Math, Strict};
use super::Builtin;
use crate::error::{Result, err};
use crate::value::{Value, parse_number};

pub static FUNCTIONS: &[Builtin] = &[
    Builtin::new("abs", 1..=1, Strict(abs)),
    Builtin::new(
        "sign",
        1..=1,
        Strict(|args| {
            Ok(real(&args[0])
                .map(|x| i64::from(x > 0.0) - i64::from(x < 0.0))
                .into())
        }),
    ),
    Builtin::new("round", 1..=2, Strict(round)),
    Builtin::new("ceil", 1..=1, Strict(|args| to_whole(args, f64::ceil))),
    Builtin::new("ceiling", 1..=1, Strict(|args| to_whole(args, f64::ceil))),
    Builtin::new("floor", 1..=1, Strict(|args| to_whole(args, f64::floor))),
    Builtin::new("trunc", 1..=1, Strict(|args| to_whole(args, f64::trunc))),
    Builtin::new("mod", 2..=2, Strict(|args| of_two(args, |x, y| x % y))),
    Builtin::new("pow", 2..=2, Strict(|args| of_two(args, f64::powf))),
    Builtin::new("power", 2..=2, Strict(|args| of_two(args, f64::powf))),
    Builtin::new("sqrt", 1..=1, Math(f64::sqrt)),
    Builtin::new("exp", 1..=1, Math(f64::exp)),
    Builtin::new("ln", 1..=1, Math(|x| above(0.0, x).ln())),
    Builtin::new("log", 1..=1, Math(|x| above(0.0, x).log10())),
    Builtin::new(
        "log",
        2..=2,
        Strict(|args| of_two(args, |base, x| above(0.0, x).ln() / above(1.0, base).ln())),
    ),
    Builtin::new("log10", 1..=1, Math(|x| above(0.0, x).log10())),
    Builtin::new("log2", 1..=1, Math(|x| above(0.0, x).log2())),
    Builtin::new("pi", 0..=0, Strict(|_| Ok(PI.into()))),
    Builtin::new("degrees", 1..=1, Math(f64::to_degrees)),
    Builtin::new("radians", 1..=1, Math(f64::to_radians)),
    Builtin::new("sin", 1..=1, Math(f64::sin)),
    Builtin::new("cos", 1..=1, Math(f64::cos)),
    Builtin::new("tan", 1..=1, Math(f64::tan)),
    Builtin::new("asin", 1..=1, Math(f64::asin)),
    Builtin::new("acos", 1..=1, Math(f64::acos)),
    Builtin::new("atan", 1..=1, Math(f64::atan)),
    Builtin::new("atan2", 2..=2, Strict(|args| of_two(args, f64::atan2))),
    Builtin::new("sinh", 1..=1, Math(f64::sinh)),
    Builtin::new("cosh", 1..=1, Math(f64::cosh)),
    Builtin::new("tanh", 1..=1, Math(f64::tanh)),
    Builtin::new("asinh", 1..=1, Math(f64::asinh)),
    Builtin::new("acosh", 1..=1, Math(f64::acosh)),
    Builtin::new("atanh", 1..=1, Math(f64::atanh)),
];

/// From here on every float is whole.
const NO_FRACTION: f64 = (1u64 << 52) as f64;

/// The number that a value is or wholly spells.
pub fn number(value: &Value) -> Option<Value> {
    match value {
        Value::Boolean(_) | Value::Integer(_) | Value::Real(_) => Some(value.to_number()),
        _ => parse_number(value.as_str()?),
    }
}

pub fn real(value: &Value) -> Option<f64> {
    number(value)?.as_f64()
}

/// `x`, or NaN where it is outside the function's domain.
fn above(floor: f64, x: f64) -> f64 {
    if x > floor { x } else { f64::NAN }
}

fn of_two(args: &[Value], function: fn(f64, f64) -> f64) -> Result<Value> {
    Ok(real(&args[0])
        .zip(real(&args[1]))
        .map(|(x, y)| function(x, y))
        .into())
}

fn to_whole(args: &[Value], function: fn(f64) -> f64) -> Result<Value> {
    Ok(match number(&args[0]) {
        Some(Value::Real(real)) => function(real).into(),
        other => other.into(),
    })
}

fn abs(args: &[Value]) -> Result<Value> {
    match &args[0] {
        Value::Boolean(_) | Value::Integer(_) => {
            let magnitude = args[0].to_integer().checked_abs();
            magnitude
                .map(Value::Integer)
                .ok_or_else(|| err!(Invalid, "integer overflow in abs()"))
        }
        other => Ok(other.to_real().abs().into()),
    }
}

/// Halves go away from zero.
fn round(args: &[Value]) -> Result<Value> {
    let real = args[0].to_real();
    let decimals = args.get(1).map_or(0, Value::to_integer).clamp(0, 30) as usize;
    Ok(Value::Real(match decimals {
        _ if real.abs() >= NO_FRACTION => real,
        0 => (real + 0.5f64.copysign(real)) as i64 as f64,
        _ => super::printf::round_to_decimals(real, decimals),
    }))
}
