//! Values as JavaScript sees them, and its coercions.

use std::borrow::Cow;
use std::cmp::Ordering;

use jsonlogic_rs::js_op;
use serde_json::Value as Json;

use super::number;
use crate::expr::CompareOp;
use crate::value::Value;

/// Below this, JavaScript writes a whole number with no exponent and a float holds it exactly.
pub const WHOLE_NUMBERS: f64 = (1u64 << 53) as f64;

#[derive(Clone)]
pub enum Datum<'a> {
    Json(Cow<'a, Json>),
    /// NaN or an infinity, which arithmetic can give and JSON cannot hold.
    NotFinite(f64),
}

impl<'a> From<&'a Json> for Datum<'a> {
    fn from(json: &'a Json) -> Self {
        Self::Json(Cow::Borrowed(json))
    }
}

impl From<f64> for Datum<'_> {
    fn from(number: f64) -> Self {
        match number {
            _ if !number.is_finite() => Self::NotFinite(number),
            _ if number.fract() == 0.0 && number.abs() <= WHOLE_NUMBERS => {
                Self::owned(number as i64)
            }
            _ => Self::owned(number),
        }
    }
}

impl From<&Value> for Datum<'_> {
    fn from(value: &Value) -> Self {
        match value {
            Value::Real(real) => (*real).into(),
            _ => Self::owned(value.to_json()),
        }
    }
}

impl Datum<'_> {
    pub const NULL: Datum<'static> = Datum::Json(Cow::Owned(Json::Null));

    pub fn owned(json: impl Into<Json>) -> Self {
        Self::Json(Cow::Owned(json.into()))
    }

    pub fn json(&self) -> Option<&Json> {
        match self {
            Self::Json(json) => Some(json),
            Self::NotFinite(_) => None,
        }
    }

    pub fn borrowed(&self) -> Datum<'_> {
        match self {
            Self::Json(json) => Datum::from(&**json),
            Self::NotFinite(number) => Datum::NotFinite(*number),
        }
    }

    pub fn into_json(self) -> Json {
        match self {
            Self::Json(json) => json.into_owned(),
            Self::NotFinite(_) => Json::Null,
        }
    }

    pub fn is_null(&self) -> bool {
        self.json().is_some_and(Json::is_null)
    }

    /// The elements of an array. Anything else has none.
    pub fn elements(&self) -> &[Json] {
        self.json()
            .and_then(Json::as_array)
            .map_or(&[], Vec::as_slice)
    }

    /// As in JavaScript, except that an empty array is false.
    pub fn is_truthy(&self) -> bool {
        match self.json() {
            Some(Json::String(text)) => !text.is_empty(),
            Some(Json::Array(items)) => !items.is_empty(),
            Some(Json::Object(_)) => true,
            _ => self.to_number().abs() > 0.0,
        }
    }

    /// `Number(self)`
    pub fn to_number(&self) -> f64 {
        match self {
            Self::NotFinite(number) => *number,
            _ if self.is_textual() => number::from_text(&self.to_text()),
            Self::Json(json) => js_op::to_number(json).unwrap_or(f64::NAN),
        }
    }

    /// `parseFloat(self)`
    pub fn parse_float(&self) -> f64 {
        if self.is_number() {
            self.to_number()
        } else {
            number::from_start(&self.to_text())
        }
    }

    /// `String(self)`
    pub fn to_text(&self) -> Cow<'_, str> {
        match self {
            Self::NotFinite(real) => number::to_text(*real).into(),
            Self::Json(json) => text_of(json),
        }
    }

    /// Whether JavaScript turns this into a string before it compares it.
    fn is_textual(&self) -> bool {
        matches!(
            self.json(),
            Some(Json::String(_) | Json::Array(_) | Json::Object(_))
        )
    }

    fn is_number(&self) -> bool {
        self.json().is_none_or(Json::is_number)
    }

    /// The order that `<` sees. Integers keep all 64 bits, where JavaScript would round them.
    fn order(&self, other: &Datum) -> Option<Ordering> {
        match (self.json(), other.json()) {
            (Some(a @ Json::Number(_)), Some(b @ Json::Number(_))) => {
                Some(Value::from(a).cmp(&Value::from(b)))
            }
            _ if self.is_textual() && other.is_textual() => {
                Some(self.to_text().cmp(&other.to_text()))
            }
            _ => self.to_number().partial_cmp(&other.to_number()),
        }
    }

    fn equals(&self, other: &Datum, is_strict: bool) -> bool {
        let is_composite =
            |datum: &Datum| matches!(datum.json(), Some(Json::Array(_) | Json::Object(_)));
        let is_same_type = match (self.json(), other.json()) {
            (Some(a), Some(b)) => std::mem::discriminant(a) == std::mem::discriminant(b),
            _ => self.is_number() && other.is_number(),
        };
        let is_comparable = is_same_type || !(is_strict || self.is_null() || other.is_null());
        // JavaScript compares two arrays or objects by identity, which no two values here share.
        is_comparable
            && !(is_composite(self) && is_composite(other))
            && self.order(other) == Some(Ordering::Equal)
    }

    pub fn compare(&self, op: CompareOp, other: &Datum) -> bool {
        match op {
            CompareOp::Eq => self.equals(other, false),
            CompareOp::Ne => !self.equals(other, false),
            CompareOp::Is => self.equals(other, true),
            CompareOp::IsNot => !self.equals(other, true),
            _ => self.order(other).is_some_and(|order| op.accepts(order)),
        }
    }
}

fn text_of(json: &Json) -> Cow<'_, str> {
    match json {
        Json::String(text) => text.into(),
        Json::Number(real) if real.is_f64() => {
            number::to_text(real.as_f64().unwrap_or(f64::NAN)).into()
        }
        Json::Array(items) => {
            let parts = items.iter().map(|item| {
                if item.is_null() {
                    "".into()
                } else {
                    text_of(item)
                }
            });
            parts.collect::<Vec<_>>().join(",").into()
        }
        other => js_op::to_string(other).into(),
    }
}
