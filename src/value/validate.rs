//! Values that a program made by hand.

use super::Value;
use crate::error::{Result, bail, err};
use crate::limits::VALUE_BYTES;

impl Value {
    /// Holds the value to what its variant promises. As in SQLite, NaN is NULL.
    pub(crate) fn validated(&mut self) -> Result<()> {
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
                serde_json::from_str::<serde_json::Value>(text)
                    .map_err(|error| err!(Type, "it is not valid JSON: {error}"))?;
            }
            _ => {}
        }
        if self.payload_size() > VALUE_BYTES {
            bail!(Limit, "it is over the limit of {VALUE_BYTES} bytes");
        }
        Ok(())
    }

    /// [Vets](Self::vet) what a program's function, aggregate or plugin gave.
    pub(crate) fn validated_result(mut self) -> Result<Self> {
        self.validated()
            .map_err(|error| error.context("its result"))?;
        Ok(self)
    }
}
