//! From a row's key to its entity id, and back.
//!
//! A single TEXT key is the entity id. Any other key `k` of table `t` is `t/k`, where `k` is JSON:
//! an array for a composite key, and a text without its quotes where that is not ambiguous.
//! A compatible table has such a key too, so that it names its rows as a strict one would. That key can
//! also be empty or a blob, and those get ids that start with a NUL. Each key has one id, and no other spelling of it is a row.

use serde_json::Value as Json;
use smallvec::{SmallVec, smallvec};

use super::{Column, ColumnType, Table};
use crate::delta::RowName;
use crate::error::{Result, bail};
use crate::value::{Affinity, Value};
use std::borrow::Cow;

/// The values of a table's key columns, in key order.
pub type KeyValues = SmallVec<[Value; 1]>;

impl Table {
    /// The key of `row`.
    pub fn key_of_row(&self, row: &[Value]) -> KeyValues {
        self.key.iter().map(|&column| row[column].clone()).collect()
    }

    /// The name, in [`Self::collection_key`], of the row with this key, whose values are coerced.
    pub fn row_name(&self, key: &[Value]) -> Result<RowName> {
        self.row_name_in(self.collection_key(), key)
    }

    /// Like [`Self::row_name`], in another spelling of the collection.
    pub fn row_name_in(&self, collection_key: &str, key: &[Value]) -> Result<RowName> {
        Ok(match key {
            [Value::Integer(integer)] => RowName::Integer(*integer),
            [Value::Text(id)] if self.key_is_entity() => {
                if id.is_empty() {
                    let column = &self.columns[self.key[0]].name;
                    bail!(
                        Constraint,
                        "{}.{column} is the key, so it cannot be empty",
                        self.name
                    );
                }
                RowName::of(collection_key, id)
            }
            [only] if self.has_text_key() => RowName::of(collection_key, &escaped_id(only)),
            _ => RowName::of(
                collection_key,
                &format!("{collection_key}/{}", self.key_text(key)),
            ),
        })
    }

    /// The entity id of the row with this key, whose values are coerced.
    pub fn entity(&self, key: &[Value]) -> Result<String> {
        Ok(self
            .row_name(key)?
            .entity(self.collection_key())
            .into_owned())
    }

    /// The key of the entity that `name` stands for in `collection_key`, if it can be a row of this table.
    pub fn key_of_name(&self, collection_key: &str, name: &RowName) -> Option<KeyValues> {
        match (name, self.integer_key()) {
            (RowName::Integer(integer), Some(column)) if collection_key == self.stable.as_str() => {
                let key = Value::Integer(*integer);
                self.columns[column].holds(&key).then(|| smallvec![key])
            }
            _ => self.key_of_entity(&name.entity(collection_key)),
        }
    }

    /// The key of the row that has this entity id, if it can be a row of this table.
    pub fn key_of_entity(&self, entity: &str) -> Option<KeyValues> {
        if self.key_is_entity() {
            return self.coerce_key([Value::from(entity)].iter());
        }
        if self.has_text_key() {
            return self.coerce_key([unescaped_id(entity)?].iter());
        }
        let text = self.collections.iter().find_map(|collection_key| {
            entity
                .strip_prefix(collection_key.as_str())?
                .strip_prefix('/')
        })?;
        let key = match self.only_key() {
            Some(column) if column.kind.affinity() == Affinity::Text => {
                self.coerce_key([text.into()].iter())
            }
            Some(_) => {
                self.coerce_key([serde_json::from_str(text).unwrap_or_else(|_| text.into())].iter())
            }
            None => self.parse_key(&text.into()),
        };
        key.filter(|key| self.key_text(key) == text)
    }

    /// A key as one value, as `history` shows it and a relation holds it: JSON where it is composite.
    pub fn key_value(&self, key: &[Value]) -> Value {
        match key {
            [only] => only.clone(),
            _ => Value::Json(self.key_text(key).into()),
        }
    }

    /// The coerced key that one value stands for: the reverse of [`Self::key_value`].
    pub fn parse_key(&self, value: &Value) -> Option<KeyValues> {
        match value {
            _ if self.key.len() == 1 => self.coerce_key([value].into_iter()),
            Value::Array(parts) => self.coerce_key(parts.iter()),
            _ => self.coerce_key(
                serde_json::from_str::<Vec<Value>>(value.as_str()?)
                    .ok()?
                    .iter(),
            ),
        }
    }

    /// Whether the key is one TEXT, and each value of it is the entity id as it stands.
    pub fn key_is_entity(&self) -> bool {
        self.has_text_key() && !self.options().compatible
    }

    /// Whether the key is one TEXT, so that its entity ids do not name the table.
    pub fn has_text_key(&self) -> bool {
        self.only_key()
            .is_some_and(|column| column.definition.kind == ColumnType::Text)
    }

    fn only_key(&self) -> Option<&Column> {
        match self.key[..] {
            [only] => Some(&self.columns[only]),
            _ => None,
        }
    }

    fn coerce_key<'a>(
        &self,
        values: impl ExactSizeIterator<Item = &'a Value>,
    ) -> Option<KeyValues> {
        if values.len() != self.key.len() {
            return None;
        }
        let fit = |(&column, value): (&usize, &Value)| {
            self.columns[column]
                .fit(value)
                .ok()
                .filter(|value| !value.is_null())
        };
        self.key.iter().zip(values).map(fit).collect()
    }

    fn key_text(&self, key: &[Value]) -> String {
        let is_typed = self
            .only_key()
            .is_some_and(|column| column.kind != ColumnType::Any);
        match key {
            [only] => match only.as_str() {
                Some(text) if is_typed || serde_json::from_str::<Json>(text).is_err() => {
                    text.to_owned()
                }
                _ => part_as_json(only),
            },
            _ => format!(
                "[{}]",
                key.iter().map(part_as_json).collect::<Vec<_>>().join(",")
            ),
        }
    }
}

fn part_as_json(value: &Value) -> String {
    match (value.as_i64(), value.as_str(), value) {
        (Some(whole), ..) => whole.to_string(),
        (_, Some(text), _) => Json::from(text).to_string(),
        // Versions of serde_json spell exponents differently, and every copy has to agree on an id.
        (.., Value::Real(real)) => format!("{real:?}"),
        _ => value.to_json().to_string(),
    }
}

/// The id for the TEXT key of a compatible table: a NUL for the empty text, a NUL and the literal for a
/// blob, and one more NUL before a text that starts with one.
fn escaped_id(key: &Value) -> Cow<'_, str> {
    match key.as_str() {
        Some(text) if text.is_empty() || text.starts_with('\0') => format!("\0{text}").into(),
        Some(text) => text.into(),
        None => format!("\0{}", key.to_sql()).into(),
    }
}

/// The reverse of [`escaped_id`].
fn unescaped_id(id: &str) -> Option<Value> {
    let rest = id.strip_prefix('\0').unwrap_or(id);
    let key = match id
        .strip_prefix("\0X'")
        .and_then(|hex| hex.strip_suffix('\''))
    {
        Some(hex) => (0..hex.len())
            .step_by(2)
            .map(|at| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok())
            .collect::<Option<Vec<u8>>>()?
            .into(),
        None => rest.into(),
    };
    (escaped_id(&key) == id).then_some(key)
}
