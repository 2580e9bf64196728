//! Values to and from JSON.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value as Json;

use super::Value;

/// The one field of the object that stands for bytes.
const BYTES_FIELD: &str = "base64";

impl Value {
    /// The value as JSON. Bytes become `{"base64": "..."}`, and an infinite float becomes null.
    pub fn to_json(&self) -> Json {
        match self {
            Value::Null => Json::Null,
            Value::Boolean(boolean) => (*boolean).into(),
            Value::Integer(integer) => (*integer).into(),
            Value::Real(real) => (*real).into(),
            Value::Text(text) => text.as_str().into(),
            Value::Blob(bytes) => serde_json::json!({ BYTES_FIELD: BASE64_STANDARD.encode(bytes) }),
            Value::Json(text) => serde_json::from_str(text).unwrap_or_else(|_| (**text).into()),
            Value::Array(items) => items.iter().map(Value::to_json).collect(),
        }
    }

    /// The bytes that `json` stands for, if it is exactly `{"base64": "..."}`.
    pub(crate) fn blob_from_json(json: &Json) -> Option<Value> {
        let fields = json.as_object().filter(|fields| fields.len() == 1)?;
        BASE64_STANDARD
            .decode(fields.get(BYTES_FIELD)?.as_str()?)
            .ok()
            .map(Value::from)
    }
}

/// Scalars become SQL scalars; arrays and objects become [`Value::Json`].
impl From<&Json> for Value {
    fn from(json: &Json) -> Self {
        match json {
            Json::Null => Value::Null,
            Json::Bool(boolean) => Value::Boolean(*boolean),
            Json::Number(number) => number
                .as_i64()
                .map_or_else(|| number.as_f64().into(), Value::Integer),
            Json::String(text) => text.into(),
            Json::Array(_) | Json::Object(_) => Value::Json(json.to_string().into()),
        }
    }
}

impl From<Json> for Value {
    fn from(json: Json) -> Self {
        Value::from(&json)
    }
}

impl serde::Serialize for Value {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Value::Text(text) => serializer.serialize_str(text),
            _ => self.to_json().serialize(serializer),
        }
    }
}

impl<'de> serde::Deserialize<'de> for Value {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = Json::deserialize(deserializer)?;
        Ok(Value::blob_from_json(&json).unwrap_or_else(|| json.into()))
    }
}
