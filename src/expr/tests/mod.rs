//! Each way of evaluating is held equal to another: ours to SQLite's, batches to rows, and JSON
//! Logic's conditions to its interpreter.

mod aggregates;
mod batches;
mod functions;
mod logic;

use fastrand::Rng;

use crate::value::{Nulls, Value, Vector};

fn pick<T: Clone>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())].clone()
}

fn integer(rng: &mut Rng) -> i64 {
    match rng.u8(..40) {
        0 => pick(rng, &[i64::MIN, i64::MAX, (1 << 53) + 1]),
        _ => rng.i64(-4..5),
    }
}

fn real(rng: &mut Rng) -> f64 {
    match rng.u8(..40) {
        0 => pick(
            rng,
            &[f64::INFINITY, -1e308, -0.0, 0.1, (1u64 << 53) as f64],
        ),
        _ => f64::from(rng.i8(-6..7)) / 2.0,
    }
}

fn text(rng: &mut Rng) -> &'static str {
    pick(
        rng,
        &[
            "", "a", "A", "a ", "ab", "b%", "%", "_b", "1", "2.5", "-3x", "é", "[1]",
        ],
    )
}

fn value(rng: &mut Rng) -> Value {
    match rng.u8(..12) {
        0 => Value::Null,
        1 => rng.bool().into(),
        2 => text(rng).as_bytes().into(),
        3..7 => integer(rng).into(),
        7..9 => real(rng).into(),
        _ => text(rng).into(),
    }
}

/// A column in any of its forms, with or without NULLs.
fn vector(rng: &mut Rng, len: usize) -> Vector {
    let has_nulls = rng.bool();
    let flags: Vec<bool> = (0..len).map(|_| has_nulls && rng.u8(..4) == 0).collect();
    let nulls = Nulls::from_flags(flags.clone());
    let each = flags.into_iter();
    match rng.u8(..7) {
        0 | 1 => Vector::Integer(
            each.map(|is_null| if is_null { 0 } else { integer(rng) })
                .collect(),
            nulls,
        ),
        2 => Vector::Real(
            each.map(|is_null| if is_null { 0.0 } else { real(rng) })
                .collect(),
            nulls,
        ),
        3 => Vector::Text(
            each.map(|is_null| if is_null { "" } else { text(rng) })
                .collect(),
            nulls,
        ),
        4 => Vector::Values(each.map(|_| value(rng)).collect()),
        _ => {
            let entries: [fn(&mut Rng) -> Value; 3] =
                [value, |rng| integer(rng).into(), |rng| real(rng).into()];
            let entry = pick(rng, &entries);
            let count = rng.u8(1..6);
            let dictionary = (0..count)
                .map(|code| {
                    if has_nulls && code == 0 {
                        Value::Null
                    } else {
                        entry(rng)
                    }
                })
                .collect();
            Vector::Coded {
                dictionary,
                codes: each.map(|_| rng.u8(..count)).collect(),
            }
        }
    }
}

fn are_identical(a: &[Value], b: &[Value]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.is_identical(b))
}
