//! The operators that need only the values of their operands.

use serde_json::Value as Json;

use super::datum::Datum;
use super::node::Pure;
use crate::expr::CompareOp;

impl Pure {
    pub fn apply<'a>(self, operands: &[Datum<'a>]) -> Datum<'a> {
        let number = |at: usize| operands[at].to_number();
        let is_truthy = || operands.first().is_some_and(Datum::is_truthy);
        match self {
            Self::Not => Datum::owned(!is_truthy()),
            Self::Truthy => Datum::owned(is_truthy()),
            Self::Compare(op) => Datum::owned(
                operands
                    .windows(2)
                    .all(|pair| pair[0].compare(op, &pair[1])),
            ),
            Self::In => Datum::owned(contains(&operands[1], &operands[0])),
            Self::Add => operands.iter().map(Datum::parse_float).sum::<f64>().into(),
            Self::Multiply => operands
                .iter()
                .map(Datum::parse_float)
                .product::<f64>()
                .into(),
            Self::Subtract if operands.len() == 1 => (-number(0)).into(),
            Self::Subtract => (number(0) - number(1)).into(),
            Self::Divide => (number(0) / number(1)).into(),
            Self::Remainder => (number(0) % number(1)).into(),
            Self::Min => extreme(operands, f64::INFINITY, f64::min).into(),
            Self::Max => extreme(operands, f64::NEG_INFINITY, f64::max).into(),
            Self::Merge => Datum::owned(merge(operands)),
            Self::Cat => {
                let parts = operands.iter().filter(|operand| !operand.is_null());
                Datum::owned(parts.map(Datum::to_text).collect::<String>())
            }
            Self::Substr => Datum::owned(substr(
                &operands[0].to_text(),
                number(1),
                operands.get(2).map(Datum::to_number),
            )),
            Self::Log => operands[0].clone(),
        }
    }
}

fn contains(haystack: &Datum, needle: &Datum) -> bool {
    match haystack.json() {
        Some(Json::String(text)) => text.contains(&*needle.to_text()),
        _ => haystack
            .elements()
            .iter()
            .any(|item| needle.compare(CompareOp::Is, &item.into())),
    }
}

/// NaN if any operand is, which `f64::min` would pass over.
fn extreme(operands: &[Datum], start: f64, pick: fn(f64, f64) -> f64) -> f64 {
    let mut numbers = operands.iter().map(Datum::to_number);
    let best = numbers.try_fold(start, |best, number| {
        (!number.is_nan()).then(|| pick(best, number))
    });
    best.unwrap_or(f64::NAN)
}

fn merge(operands: &[Datum]) -> Vec<Json> {
    let mut merged = Vec::new();
    for operand in operands {
        match operand.borrowed().into_json() {
            Json::Array(items) => merged.extend(items),
            single => merged.push(single),
        }
    }
    merged
}

/// A negative start counts from the end, and a negative length stops that far before it.
fn substr(text: &str, start: f64, length: Option<f64>) -> String {
    let within = |at: f64, count: usize| match at.trunc() {
        at if at < 0.0 => count.saturating_sub(-at as usize),
        at => count.min(at as usize),
    };
    let count = text.chars().count();
    let start = within(start, count);
    let length = length.map_or(count, |length| within(length, count - start));
    text.chars().skip(start).take(length).collect()
}
