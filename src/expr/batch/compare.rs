//! Finding the rows at which a comparison is true.

use super::operand::Operand;
use super::rows::Rows;
use crate::expr::{CompareOp, Comparer, ValueSet};
use crate::value::{Affinity, Collation, Nulls, Value, Vector};

/// Up to here, a float holds every integer.
const EXACT_INTEGERS: u64 = 1 << f64::MANTISSA_DIGITS;

/// Up to this many, comparing an integer with each member of a set costs less than hashing it.
const FEW_MEMBERS: usize = 8;

/// The positions among `rows` at which `left op right` is true.
pub fn select(
    op: CompareOp,
    comparer: Comparer,
    left: &Operand,
    right: &Operand,
    rows: Rows,
) -> Vec<u32> {
    let passes = |a: &Value, b: &Value| comparer.test(op, a, b) == Some(true);
    match (left, right) {
        (Operand::Constant(_), Operand::Vector(_)) => {
            select(op.flipped(), comparer, right, left, rows)
        }
        (_, Operand::Constant(constant)) => {
            let constant = comparer.affinity.apply(constant);
            let typed = left
                .vector()
                .and_then(|vector| with_constant(op, comparer, vector, &constant, rows));
            typed.unwrap_or_else(|| left.keep(rows, |value| passes(value, &constant)))
        }
        (Operand::Vector(a), Operand::Vector(b)) => with_vector(op, comparer, a, b, rows)
            .unwrap_or_else(|| rows.keep(|at| passes(&a.get(at), &b.get(at)))),
    }
}

/// The positions among `rows` that are NULL, or that are not.
pub fn nulls(operand: &Operand, rows: Rows, wanted: bool) -> Vec<u32> {
    match operand.vector() {
        Some(Vector::Integer(_, nulls) | Vector::Real(_, nulls) | Vector::Text(_, nulls)) => {
            match nulls.flags() {
                Some(flags) => rows.keep(|at| flags[at] == wanted),
                None if wanted => Vec::new(),
                None => rows.to_vec(),
            }
        }
        _ => operand.keep(rows, |value| value.is_null() == wanted),
    }
}

/// The positions among `rows` whose values are in `set`, or are not.
pub fn among(operand: &Operand, set: &ValueSet, rows: Rows, wanted: bool) -> Vec<u32> {
    if let Some(Vector::Integer(integers, nulls)) = operand.vector()
        && (1..=FEW_MEMBERS).contains(&set.len())
        && !set.has_null()
        && set.comparer().affinity != Affinity::Text
    {
        let members: Vec<_> = set
            .sorted()
            .iter()
            .filter_map(|member| {
                member
                    .to_number()
                    .as_i64()
                    .filter(|integer| *member == Value::Integer(*integer))
            })
            .collect();
        return rows.keep(|at| !nulls.is_null(at) && members.contains(&integers[at]) == wanted);
    }
    operand.keep(rows, |value| set.contains(value) == Some(wanted))
}

fn with_constant(
    op: CompareOp,
    comparer: Comparer,
    vector: &Vector,
    constant: &Value,
    rows: Rows,
) -> Option<Vec<u32>> {
    let keeps_numbers = comparer.affinity != Affinity::Text;
    match (vector, constant) {
        (Vector::Integer(integers, nulls), _) if keeps_numbers => {
            let constant = constant.as_i64()?;
            ordered(op, rows, &[nulls], |at| (integers[at], constant))
        }
        (Vector::Real(reals, nulls), _) if keeps_numbers => {
            let is_exact = !matches!(constant, Value::Integer(integer) if integer.unsigned_abs() > EXACT_INTEGERS);
            if !is_exact {
                return None;
            }
            let constant = constant.as_f64()?;
            ordered(op, rows, &[nulls], |at| (reals[at], constant))
        }
        (Vector::Text(texts, nulls), Value::Text(constant)) if !comparer.affinity.is_numeric() => {
            match comparer.collation {
                Collation::Binary => {
                    ordered(op, rows, &[nulls], |at| (texts.get(at), constant.as_str()))
                }
                other => ordered(op, rows, &[nulls], |at| {
                    (other.compare(texts.get(at), constant) as i8, 0)
                }),
            }
        }
        _ => None,
    }
}

fn with_vector(
    op: CompareOp,
    comparer: Comparer,
    left: &Vector,
    right: &Vector,
    rows: Rows,
) -> Option<Vec<u32>> {
    let keeps_numbers = comparer.affinity != Affinity::Text;
    match (left, right) {
        (Vector::Integer(a, x), Vector::Integer(b, y)) if keeps_numbers => {
            ordered(op, rows, &[x, y], |at| (a[at], b[at]))
        }
        (Vector::Real(a, x), Vector::Real(b, y)) if keeps_numbers => {
            ordered(op, rows, &[x, y], |at| (a[at], b[at]))
        }
        (Vector::Text(a, x), Vector::Text(b, y)) if !comparer.affinity.is_numeric() => {
            ordered(op, rows, &[x, y], |at| {
                (comparer.collation.compare(a.get(at), b.get(at)) as i8, 0)
            })
        }
        _ => None,
    }
}

/// Compares the pair at each position, then drops the NULLs. `None` where a NULL could pass.
#[inline]
fn ordered<T: PartialOrd>(
    op: CompareOp,
    rows: Rows,
    nulls: &[&Nulls],
    pair: impl Fn(usize) -> (T, T),
) -> Option<Vec<u32>> {
    let flags = || nulls.iter().filter_map(|nulls| nulls.flags());
    if !op.propagates_null() && flags().next().is_some() {
        return None;
    }
    macro_rules! keep {
        ($operator:tt) => {
            rows.keep(|at| {
                let (a, b) = pair(at);
                a $operator b
            })
        };
    }
    let passing = match op {
        CompareOp::Eq | CompareOp::Is => keep!(==),
        CompareOp::Ne | CompareOp::IsNot => keep!(!=),
        CompareOp::Lt => keep!(<),
        CompareOp::Le => keep!(<=),
        CompareOp::Gt => keep!(>),
        CompareOp::Ge => keep!(>=),
    };
    Some(flags().fold(passing, |passing, flags| {
        Rows::Some(&passing).keep(|at| !flags[at])
    }))
}
