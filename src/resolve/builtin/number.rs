//! Resolvers that do arithmetic on the claims.

use std::cmp::Ordering;

use crate::delta::Delta;
use crate::error::Result;
use crate::resolve::{Dependencies, Domain, Plugin};
use crate::value::Value;

fn unless_null(value: Value) -> Option<Value> {
    (!value.is_null()).then_some(value)
}

/// `min` and `max`.
#[derive(Clone, Copy, Debug)]
pub struct Extreme {
    /// How a better value compares with a worse one.
    pub direction: Ordering,
    pub domain: Domain,
}

impl Extreme {
    /// Whether `claimed` takes the place of `kept`, which is NULL before the first usable claim.
    pub fn prefers(self, claimed: &Value, kept: &Value) -> bool {
        let (is_usable, collation) = match self.domain {
            Domain::Untyped => (claimed.as_f64().is_some(), Default::default()),
            Domain::Typed(collation) => (!claimed.is_null(), collation),
        };
        is_usable && (kept.is_null() || claimed.compare(kept, collation) == self.direction)
    }
}

impl Plugin for Extreme {
    type State = Value;

    fn initialize(&self) -> Value {
        Value::Null
    }

    fn update(&self, kept: &mut Value, value: &Value, _: &Delta, _: &Dependencies) -> Result<()> {
        if self.prefers(value, kept) {
            kept.clone_from(value);
        }
        Ok(())
    }

    fn resolve(&self, kept: Value, _: &Dependencies) -> Result<Option<Value>> {
        Ok(unless_null(kept))
    }
}

/// `total` with `claimed` added if it is a number. The total of no numbers is NULL.
///
/// Integers stay exact until they overflow, and then go on as floats, since claims from a peer
/// cannot be refused.
pub fn add(total: &Value, claimed: &Value) -> Value {
    if let (Value::Integer(a), Value::Integer(b)) = (total, claimed)
        && let Some(exact) = a.checked_add(*b)
    {
        return Value::Integer(exact);
    }
    match (total.as_f64(), claimed.as_f64()) {
        (Some(a), Some(b)) => (a + b).into(),
        (None, Some(_)) => claimed.clone(),
        (_, None) => total.clone(),
    }
}

/// A plain left fold, so that one more claim can be added to a kept total with the same rounding.
pub struct Sum;

impl Plugin for Sum {
    type State = Value;

    fn initialize(&self) -> Value {
        Value::Null
    }

    fn update(&self, total: &mut Value, value: &Value, _: &Delta, _: &Dependencies) -> Result<()> {
        *total = add(total, value);
        Ok(())
    }

    fn resolve(&self, total: Value, _: &Dependencies) -> Result<Option<Value>> {
        Ok(unless_null(total))
    }
}

pub struct Average;

impl Plugin for Average {
    type State = (Value, u64);

    fn initialize(&self) -> Self::State {
        (Value::Null, 0)
    }

    fn update(
        &self,
        (total, numbers): &mut Self::State,
        value: &Value,
        _: &Delta,
        _: &Dependencies,
    ) -> Result<()> {
        *total = add(total, value);
        *numbers += u64::from(value.as_f64().is_some());
        Ok(())
    }

    fn resolve(&self, (total, numbers): Self::State, _: &Dependencies) -> Result<Option<Value>> {
        Ok(total.as_f64().map(|total| (total / numbers as f64).into()))
    }
}

pub struct Count;

impl Plugin for Count {
    type State = i64;

    fn initialize(&self) -> i64 {
        0
    }

    fn update(&self, count: &mut i64, value: &Value, _: &Delta, _: &Dependencies) -> Result<()> {
        *count += i64::from(!value.is_null());
        Ok(())
    }

    fn resolve(&self, count: i64, _: &Dependencies) -> Result<Option<Value>> {
        Ok(Some(count.into()))
    }
}
