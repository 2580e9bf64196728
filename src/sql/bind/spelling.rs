//! Comparing with values that are kept in one spelling of the many that can be written.

use super::expr::builtin;
use super::typed::{Traits, Typed};
use crate::error::Result;
use crate::expr::{CompareOp, Expr, NoContext, ScalarFunction};
use crate::schema::{Column, ColumnType};
use crate::value::{Collation, Value};

/// The types that respell the text that is written to them.
static RESPELLING: [ColumnType; 8] = [
    ColumnType::Date,
    ColumnType::Timestamp,
    ColumnType::Created,
    ColumnType::Updated,
    ColumnType::Boolean,
    ColumnType::Email,
    ColumnType::Url,
    ColumnType::Phone,
];

/// How a value is spelled, where that is not how it was written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spelling {
    /// As a delta's time is. Whatever is compared with it must be a time too.
    Instant,
    /// As a column of this type holds it. A text finds what writing that text would store.
    Stored(&'static ColumnType),
}

impl Spelling {
    pub(super) fn of(column: &Column) -> Option<Self> {
        let kind = RESPELLING
            .iter()
            .find(|kind| **kind == column.kind && !column.array);
        kind.map(Self::Stored)
    }
}

/// Makes `value` fit to be compared, by `op`, with a value of traits `other`.
pub(super) fn facing(value: Typed, other: Traits, op: CompareOp) -> Result<Typed> {
    let is_literal = value.expr.as_literal().is_some();
    let mut value = match other.spelling {
        Some(Spelling::Instant) if value.traits.spelling != other.spelling => {
            builtin("as_time", vec![value])?
        }
        Some(Spelling::Stored(kind)) if may_need_respelling(&value) => Typed {
            expr: Expr::call(respelling(kind, op), vec![value.expr], Collation::Binary),
            ..value
        },
        _ => return Ok(value),
    };
    if is_literal {
        value.expr = Expr::Literal(value.expr.eval(&[], &NoContext)?);
    }
    value.traits.spelling = other
        .spelling
        .filter(|spelling| *spelling == Spelling::Instant);
    Ok(value)
}

/// Whether `value` may be a text as somebody wrote it. A column of numbers never is.
fn may_need_respelling(value: &Typed) -> bool {
    value.traits.spelling.is_none()
        && !value
            .traits
            .affinity
            .is_some_and(|affinity| affinity.is_numeric())
}

/// A bound of a range stays as it is unless it names a time of day. So `'2026'` and `'2026-03-01'`
/// sort before every moment that they begin, as they do in SQLite.
fn respelling(kind: &'static ColumnType, op: CompareOp) -> ScalarFunction {
    let is_range = matches!(
        op,
        CompareOp::Lt | CompareOp::Le | CompareOp::Gt | CompareOp::Ge
    );
    let is_moment = kind.is_time() || kind.is_derived();
    let name = format!("as_{}", kind.name().to_ascii_lowercase());
    ScalarFunction::conversion(&name, move |value| {
        let stored = match value {
            Value::Text(text) if !is_range || is_moment && text.contains(':') => {
                kind.coerce(value).ok()
            }
            _ => None,
        };
        stored.unwrap_or_else(|| value.clone())
    })
}
