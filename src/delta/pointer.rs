//! Pointers, the parts that a delta is made of.

use super::names::{NEGATED_BY, NEGATES, NEGATES_PLAIN, TRANSACTION};
use crate::error::{Result, bail};
use crate::limits;
use crate::value::codec::put_value;
use crate::value::{Text, Value};

/// One part of a delta: a labelled value, or a labelled reference to a property of an entity.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pointer {
    /// What the target is to this delta: `localContext` in JSON.
    pub label: Text,
    /// A value, or the id of an entity.
    pub target: Value,
    /// What this delta is to the target: `targetContext` in JSON.
    pub context: Option<Text>,
}

impl Pointer {
    /// A pointer that carries a value.
    pub fn value(label: impl Into<Text>, target: impl Into<Value>) -> Self {
        Self {
            label: label.into(),
            target: target.into(),
            context: None,
        }
    }

    /// A pointer that makes its delta a claim on `property` of `entity` in `collection`.
    pub fn anchor(
        collection: impl Into<Text>,
        entity: impl Into<Text>,
        property: impl Into<Text>,
    ) -> Self {
        Self {
            label: collection.into(),
            target: Value::Text(entity.into()),
            context: Some(property.into()),
        }
    }

    /// The target's id and context, if this has a context.
    pub(super) fn reference(&self) -> Option<(&str, &str)> {
        Some((self.target.as_str()?, self.context.as_deref()?))
    }

    pub(super) fn negates(&self) -> Option<&str> {
        let (target, context) = self.reference()?;
        (context == NEGATED_BY && (self.label == NEGATES || self.label == NEGATES_PLAIN))
            .then_some(target)
    }

    /// The transaction that this points to in `role`.
    pub(super) fn transaction(&self, role: &str) -> Option<&str> {
        let (target, context) = self.reference()?;
        (self.label == TRANSACTION && context == role).then_some(target)
    }

    /// The entity and property that this anchors a claim on.
    pub(super) fn claims(&self) -> Option<(&str, &str)> {
        let reference = self.reference()?;
        if self.label == TRANSACTION || self.label == NEGATES || self.negates().is_some() {
            return None;
        }
        Some(reference)
    }

    pub(super) fn size(&self) -> usize {
        self.label.len()
            + self.target.payload_size()
            + self.context.as_ref().map_or(0, |context| context.len())
    }

    /// Checks the pointer, and puts its target in the one form that deltas hold.
    pub(super) fn normalize(&mut self) -> Result<()> {
        self.target = to_target(std::mem::take(&mut self.target))?;
        match (&self.context, &self.target) {
            _ if self.label.is_empty() => bail!(Invalid, "localContext is empty"),
            (Some(context), _) if context.is_empty() => bail!(Invalid, "targetContext is empty"),
            (Some(_), Value::Text(entity)) if entity.is_empty() => {
                bail!(Invalid, "the target beside a targetContext is empty")
            }
            (None, _) | (Some(_), Value::Text(_)) => Ok(()),
            (Some(_), other) => bail!(
                Invalid,
                "a targetContext needs a text target, not {}",
                other.brief()
            ),
        }
    }
}

impl PartialEq for Pointer {
    fn eq(&self, other: &Self) -> bool {
        self.label == other.label
            && self.context == other.context
            && self.target.is_identical(&other.target)
    }
}

impl Eq for Pointer {}

/// `value` as a delta holds it: a whole float is an integer, and JSON is text.
#[inline]
pub fn to_target(value: Value) -> Result<Value> {
    if value.payload_size() > limits::VALUE_BYTES {
        bail!(
            Limit,
            "a value is over the limit of {} bytes",
            limits::VALUE_BYTES
        );
    }
    Ok(match value {
        Value::Real(real) if !real.is_finite() => bail!(
            Type,
            "{real} is not a finite number, so it cannot be stored"
        ),
        Value::Real(_) => value.as_i64().map_or(value, Value::Integer),
        Value::Json(_) | Value::Array(_) => Value::Text(value.to_text().into()),
        other => other,
    })
}

/// Whether `value` is its own [`to_target`], given that it has one.
#[inline]
pub fn is_target(value: &Value) -> bool {
    match value {
        Value::Real(_) => value.as_i64().is_none(),
        Value::Json(_) | Value::Array(_) => false,
        _ => true,
    }
}

/// Writes the [`to_target`] of a value that is known to have one.
pub fn put_target(out: &mut Vec<u8>, value: &Value) {
    put_value(out, &to_target(value.clone()).unwrap_or_default())
}
