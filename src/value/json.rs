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

impl Value {
    /// The name under which a value asks to be deserialized. A row knows it, and answers with the
    /// value's own bytes, since JSON would lose its type.
    pub(crate) const SERDE_NAME: &str = "$rhizome::Value";
}

impl<'de> serde::Deserialize<'de> for Value {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct(Value::SERDE_NAME, ValueVisitor)
    }
}

struct ValueVisitor;

impl<'de> serde::de::Visitor<'de> for ValueVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("any value")
    }

    fn visit_newtype_struct<D: serde::Deserializer<'de>>(
        self,
        inner: D,
    ) -> Result<Value, D::Error> {
        let json: Json = serde::Deserialize::deserialize(inner)?;
        Ok(Value::blob_from_json(&json).unwrap_or_else(|| json.into()))
    }

    fn visit_bytes<E: serde::de::Error>(self, bytes: &[u8]) -> Result<Value, E> {
        super::codec::Decoder::new(bytes).value().map_err(E::custom)
    }
}
