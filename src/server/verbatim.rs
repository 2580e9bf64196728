//! JSON in requests and responses, with every digit of its numbers.
//!
//! A `serde_json::Value` holds a number in 64 bits, but a JSON column holds any. So a document never
//! passes through one: it is taken from the request's text, and put into the response's.

use std::borrow::Borrow;
use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::Value as Json;
use serde_json::value::RawValue;

use crate::error::{Result, err};
use crate::schema::{Column, ColumnType};
use crate::value::Value;

/// The members of an object in a request.
pub type Properties = BTreeMap<String, Given>;

/// Any JSON in a request, as it was written.
#[derive(Clone, Deserialize)]
pub struct Given(Box<RawValue>);

impl Default for Given {
    fn default() -> Self {
        Self(RawValue::NULL.to_owned())
    }
}

impl Given {
    pub fn of(json: impl Into<Json>) -> Self {
        serde_json::value::to_raw_value(&json.into())
            .map(Self)
            .unwrap_or_default()
    }

    pub fn text(&self) -> &str {
        self.0.get()
    }

    pub fn is_null(&self) -> bool {
        self.text() == "null"
    }

    /// Whether this is a whole number, of any length.
    pub fn is_integer(&self) -> bool {
        self.text()
            .bytes()
            .all(|byte| byte == b'-' || byte.is_ascii_digit())
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_str(self.text())
            .map_err(|error| err!(Invalid, "a value in the body cannot be read: {error}"))
    }

    /// What it means where no column gives it a type.
    pub fn value(&self) -> Result<Value> {
        if !self.text().starts_with(['[', '{']) {
            return Ok(self.parse::<Json>()?.into());
        }
        let document = compact(self.text());
        if document.starts_with(r#"{"base64":""#)
            && let Some(bytes) = Value::blob_from_json(&self.parse()?)
        {
            return Ok(bytes);
        }
        Ok(Value::Json(document.into()))
    }

    /// What it means in `column`, not yet coerced.
    pub fn value_in(&self, column: &Column) -> Result<Value> {
        if column.array && column.kind.is_json() && self.text().starts_with('[') {
            let elements: Vec<Self> = self.parse()?;
            return elements
                .iter()
                .map(|element| element.element_in(column))
                .collect::<Result<_>>()
                .map(Value::Array);
        }
        self.element_in(column)
    }

    fn element_in(&self, column: &Column) -> Result<Value> {
        Ok(match column.kind {
            ColumnType::Json if !self.is_null() && !self.text().starts_with('"') => {
                Value::Json(compact(self.text()).into())
            }
            ColumnType::Text if self.is_integer() && self.text().parse::<i64>().is_err() => {
                self.text().into()
            }
            _ => column.value_of_json(&self.parse()?),
        })
    }
}

/// A value in a response. It is [`Value::to_json`], except that a document keeps its numbers.
#[derive(Clone)]
pub struct Shown<V = Value>(pub V);

impl<V: Borrow<Value>> Serialize for Shown<V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.borrow() {
            Value::Json(text) => match serde_json::from_str::<&RawValue>(&compact(text)) {
                Ok(document) => document.serialize(serializer),
                Err(_) => serializer.serialize_str(text),
            },
            Value::Array(items) => ShownList(items).serialize(serializer),
            plain => plain.serialize(serializer),
        }
    }
}

/// A row, or other list of values, in a response.
pub struct ShownList<'a>(pub &'a [Value]);

impl Serialize for ShownList<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(Shown))
    }
}

/// An object of values in a response, in this order.
#[derive(Default)]
pub struct ShownObject(pub Vec<(String, Value)>);

impl Serialize for ShownObject {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, Shown(value))))
    }
}

/// `document` on one line, with no spaces between its tokens and no needless escapes in its strings.
fn compact(document: &str) -> String {
    let mut out = String::with_capacity(document.len());
    let mut rest = document;
    loop {
        let (between, from_quote) = rest.split_at(rest.find('"').unwrap_or(rest.len()));
        out.extend(between.split_ascii_whitespace());
        if from_quote.is_empty() {
            return out;
        }
        let string;
        (string, rest) = from_quote.split_at(string_length(from_quote));
        if string.contains('\\')
            && let Ok(text) = serde_json::from_str::<Json>(string)
        {
            out += &text.to_string();
        } else {
            out += string;
        }
    }
}

/// The length, with both quotes, of the JSON string that `text` begins with.
fn string_length(text: &str) -> usize {
    let mut bytes = text.bytes().enumerate().skip(1);
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'"' => return at + 1,
            b'\\' => drop(bytes.next()),
            _ => {}
        }
    }
    text.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compacting_keeps_every_value() {
        for (document, expected) in [
            (
                "[ 1.10 ,\n\t1e400, 12345678901234567890123 ]\r\n",
                "[1.10,1e400,12345678901234567890123]",
            ),
            (
                r#"{ "a b" : "\" \\" , "\u00e9\n": "\ud800" }"#,
                r#"{"a b":"\" \\","é\n":"\ud800"}"#,
            ),
            (r#" "cut \"#, r#""cut \"#),
        ] {
            assert_eq!(compact(document), expected);
        }
    }
}
