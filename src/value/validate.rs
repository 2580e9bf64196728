//! Values that a program made by hand.

use super::Value;
use crate::error::{Result, bail, err};
use crate::limits::VALUE_BYTES;
use serde::de::{self, MapAccess, SeqAccess, Visitor};

impl Value {
    /// Holds the value to what its variant promises. As in SQLite, NaN is NULL.
    pub(crate) fn validated(&mut self) -> Result<()> {
        if self.payload_size() > VALUE_BYTES {
            bail!(Limit, "it is over the limit of {VALUE_BYTES} bytes");
        }
        let is_scalar = |item: &Value| {
            !matches!(item, Value::Array(_)) && !item.as_f64().is_some_and(f64::is_nan)
        };
        match self {
            Value::Real(real) => *self = (*real).into(),
            Value::Array(items) if !items.iter().all(is_scalar) => {
                bail!(Type, "an array cannot hold an array or NaN")
            }
            Value::Array(items) => items.iter().try_for_each(|item| item.clone().validated())?,
            Value::Json(text) => {
                serde_json::from_str::<Checked>(text)
                    .map_err(|error| err!(Type, "it is not valid JSON: {error}"))?;
            }
            _ => {}
        }

        Ok(())
    }

    /// [Validates](Self::validated) what a program's function, aggregate or plugin gave.
    pub(crate) fn validated_result(mut self) -> Result<Self> {
        self.validated()
            .map_err(|error| error.context("its result"))?;
        Ok(self)
    }
}

/// A document that `serde_json` could read as a tree, checked without building one. `IgnoredAny`
/// would let through numbers out of range, broken escapes and any depth.
struct Checked;

impl<'de> de::Deserialize<'de> for Checked {
    fn deserialize<D: de::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(Checked)
    }
}

impl<'de> Visitor<'de> for Checked {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("any JSON")
    }

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_bool<E>(self, _: bool) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_i64<E>(self, _: i64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_u64<E>(self, _: u64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_f64<E>(self, _: f64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_str<E>(self, _: &str) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self, A::Error> {
        while members.next_entry::<Self, Self>()?.is_some() {}
        Ok(self)
    }
}
