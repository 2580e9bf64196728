//! Rows and values as serde sees them.

use std::fmt;

use serde::de::value::{BorrowedStrDeserializer, SeqDeserializer};
use serde::de::{self, Deserialize, DeserializeSeed, Deserializer, IntoDeserializer, Visitor};
use serde::forward_to_deserialize_any;

use crate::error::{Error, Result, err};
use crate::value::{Value, codec};

/// Reads one value of the column `name`.
pub fn cell<'a, T: Deserialize<'a>>(name: &str, value: &'a Value) -> Result<T> {
    Ok(T::deserialize(Cell(value)).map_err(|mismatch| mismatch.in_column(name))?)
}

/// Reads a whole row.
pub fn row<'a, T: Deserialize<'a>>(names: &'a [String], values: &'a [Value]) -> Result<T> {
    Ok(T::deserialize(Cells {
        names,
        values,
        at: 0,
        fields: &[],
    })?)
}

/// Why a value is not of the type asked for. It keeps serde's traits off the public error.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Mismatch(String);

type Decoded<T> = std::result::Result<T, Mismatch>;

impl Mismatch {
    #[cold]
    fn in_column(self, name: &str) -> Self {
        Self(format!("column {name}: {}", self.0))
    }
}

impl de::Error for Mismatch {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self(message.to_string())
    }

    fn invalid_type(found: de::Unexpected, wanted: &dyn de::Expected) -> Self {
        match found {
            de::Unexpected::Unit => Self(format!("NULL cannot be read as {wanted}; use an Option")),
            _ => Self(format!("{found} cannot be read as {wanted}")),
        }
    }

    fn missing_field(field: &'static str) -> Self {
        Self(format!("the result has no column {field}"))
    }
}

impl From<Mismatch> for Error {
    fn from(mismatch: Mismatch) -> Self {
        err!(Type, "{mismatch}")
    }
}

#[derive(Clone, Copy)]
struct Cell<'a>(&'a Value);

type JsonText<'a> = serde_json::Deserializer<serde_json::de::StrRead<'a>>;

fn from_json<'a, T>(
    text: &'a str,
    read: impl FnOnce(&mut JsonText<'a>) -> serde_json::Result<T>,
) -> Decoded<T> {
    let mut json = serde_json::Deserializer::from_str(text);
    read(&mut json)
        .and_then(|value| json.end().map(|()| value))
        .map_err(de::Error::custom)
}

macro_rules! integers {
    ($($method:ident)+) => {$(
        fn $method<V: Visitor<'a>>(self, visitor: V) -> Decoded<V::Value> {
            match (self.0, self.0.as_i64()) {
                (_, Some(integer)) => visitor.visit_i64(integer),
                (Value::Boolean(boolean), _) => visitor.visit_i64((*boolean).into()),
                _ => self.deserialize_any(visitor),
            }
        }
    )+};
}

impl<'a> Deserializer<'a> for Cell<'a> {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'a>>(self, visitor: V) -> Decoded<V::Value> {
        match self.0 {
            Value::Null => visitor.visit_unit(),
            Value::Boolean(boolean) => visitor.visit_bool(*boolean),
            Value::Integer(integer) => visitor.visit_i64(*integer),
            Value::Real(real) => visitor.visit_f64(*real),
            Value::Text(text) => visitor.visit_borrowed_str(text),
            Value::Blob(bytes) => visitor.visit_borrowed_bytes(bytes),
            Value::Json(text) => from_json(text, |json| json.deserialize_any(visitor)),
            Value::Array(items) => {
                SeqDeserializer::new(items.iter().map(Cell)).deserialize_any(visitor)
            }
        }
    }

    integers!(deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128);
    integers!(deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128);

    fn deserialize_bool<V: Visitor<'a>>(self, visitor: V) -> Decoded<V::Value> {
        match self.0 {
            Value::Integer(integer @ (0 | 1)) => visitor.visit_bool(*integer == 1),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_str<V: Visitor<'a>>(self, visitor: V) -> Decoded<V::Value> {
        match self.0 {
            Value::Json(text) => visitor.visit_borrowed_str(text),
            Value::Array(_) => visitor.visit_str(&self.0.to_text()),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_string<V: Visitor<'a>>(self, visitor: V) -> Decoded<V::Value> {
        self.deserialize_str(visitor)
    }

    fn deserialize_option<V: Visitor<'a>>(self, visitor: V) -> Decoded<V::Value> {
        match self.0 {
            Value::Null => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'a>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Decoded<V::Value> {
        if name != Value::SERDE_NAME {
            return visitor.visit_newtype_struct(self);
        }
        let mut bytes = Vec::new();
        codec::put_value(&mut bytes, self.0);
        visitor.visit_bytes(&bytes)
    }

    fn deserialize_seq<V: Visitor<'a>>(self, visitor: V) -> Decoded<V::Value> {
        match self.0 {
            Value::Blob(bytes) => {
                SeqDeserializer::new(bytes.iter().copied()).deserialize_any(visitor)
            }
            _ => self.deserialize_map(visitor),
        }
    }

    fn deserialize_tuple<V: Visitor<'a>>(self, _: usize, visitor: V) -> Decoded<V::Value> {
        self.deserialize_seq(visitor)
    }

    /// Programs that came from SQLite keep JSON in TEXT columns.
    fn deserialize_map<V: Visitor<'a>>(self, visitor: V) -> Decoded<V::Value> {
        match self.0 {
            Value::Text(text) if text.trim_start().starts_with(['[', '{']) => {
                from_json(text, |json| json.deserialize_any(visitor))
            }
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_struct<V: Visitor<'a>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Decoded<V::Value> {
        self.deserialize_map(visitor)
    }

    fn deserialize_enum<V: Visitor<'a>>(
        self,
        name: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Decoded<V::Value> {
        match self.0 {
            Value::Text(text) => visitor.visit_enum(BorrowedStrDeserializer::new(text)),
            Value::Json(text) => {
                from_json(text, |json| json.deserialize_enum(name, variants, visitor))
            }
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'a>>(self, visitor: V) -> Decoded<V::Value> {
        visitor.visit_unit()
    }

    forward_to_deserialize_any! {
        <V: Visitor<'a>>
        f32 f64 char bytes byte_buf unit unit_struct tuple_struct identifier
    }
}

impl<'a> IntoDeserializer<'a, Mismatch> for Cell<'a> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

/// A row, and how much of it has been read.
struct Cells<'a> {
    names: &'a [String],
    values: &'a [Value],
    at: usize,
    /// The fields of the struct being read. A column's name matches one in any case.
    fields: &'static [&'static str],
}

impl<'a> Cells<'a> {
    fn only<T>(self, read: impl FnOnce(Cell<'a>) -> Decoded<T>) -> Decoded<T> {
        match self.values {
            [value] => read(Cell(value)).map_err(|mismatch| mismatch.in_column(&self.names[0])),
            _ => Err(self.not_as_wide(1)),
        }
    }

    fn take<T: DeserializeSeed<'a>>(&mut self, seed: T) -> Decoded<T::Value> {
        let at = self.at;
        self.at += 1;
        let value = self
            .values
            .get(at)
            .ok_or_else(|| self.not_as_wide(at + 1))?;
        seed.deserialize(Cell(value))
            .map_err(|mismatch| mismatch.in_column(&self.names[at]))
    }

    fn not_as_wide(&self, wanted: usize) -> Mismatch {
        Mismatch(format!(
            "the row has {} columns, and the type asked for takes {wanted}",
            self.values.len()
        ))
    }

    fn field_for(&self, name: &'a str) -> Option<&'a str> {
        let mut fields = self.fields.iter().copied();
        fields
            .clone()
            .find(|field| *field == name)
            .or_else(|| fields.find(|field| field.eq_ignore_ascii_case(name)))
    }
}

macro_rules! only_column {
    ($($method:ident)+) => {$(
        fn $method<V: Visitor<'a>>(self, visitor: V) -> Decoded<V::Value> {
            self.only(|cell| cell.$method(visitor))
        }
    )+};
}

impl<'a> Deserializer<'a> for Cells<'a> {
    type Error = Mismatch;

    only_column!(deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128);
    only_column!(deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128);
    only_column!(deserialize_f32 deserialize_f64 deserialize_bool deserialize_char deserialize_unit);
    only_column!(deserialize_str deserialize_string deserialize_bytes deserialize_byte_buf);
    only_column!(deserialize_option deserialize_identifier);

    fn deserialize_any<V: Visitor<'a>>(self, visitor: V) -> Decoded<V::Value> {
        match self.values {
            [_] => self.only(|cell| cell.deserialize_any(visitor)),
            _ => visitor.visit_map(self),
        }
    }

    fn deserialize_seq<V: Visitor<'a>>(self, visitor: V) -> Decoded<V::Value> {
        match self.values {
            [Value::Blob(_) | Value::Array(_) | Value::Json(_)] => {
                self.only(|cell| cell.deserialize_seq(visitor))
            }
            _ => visitor.visit_seq(self),
        }
    }

    fn deserialize_tuple<V: Visitor<'a>>(self, length: usize, visitor: V) -> Decoded<V::Value> {
        match self.values.len() {
            width if width == length => visitor.visit_seq(self),
            1 => self.only(|cell| cell.deserialize_seq(visitor)),
            _ => Err(self.not_as_wide(length)),
        }
    }

    fn deserialize_tuple_struct<V: Visitor<'a>>(
        self,
        _: &'static str,
        length: usize,
        visitor: V,
    ) -> Decoded<V::Value> {
        self.deserialize_tuple(length, visitor)
    }

    fn deserialize_map<V: Visitor<'a>>(self, visitor: V) -> Decoded<V::Value> {
        visitor.visit_map(self)
    }

    fn deserialize_struct<V: Visitor<'a>>(
        mut self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Decoded<V::Value> {
        self.fields = fields;
        match self.values {
            [Value::Json(_)] if self.field_for(&self.names[0]).is_none() => {
                self.only(|cell| cell.deserialize_map(visitor))
            }
            _ => visitor.visit_map(self),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'a>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Decoded<V::Value> {
        match self.values {
            [_] => self.only(|cell| cell.deserialize_newtype_struct(name, visitor)),
            _ => visitor.visit_newtype_struct(self),
        }
    }

    fn deserialize_enum<V: Visitor<'a>>(
        self,
        name: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Decoded<V::Value> {
        self.only(|cell| cell.deserialize_enum(name, variants, visitor))
    }

    fn deserialize_unit_struct<V: Visitor<'a>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Decoded<V::Value> {
        self.deserialize_unit(visitor)
    }

    fn deserialize_ignored_any<V: Visitor<'a>>(self, visitor: V) -> Decoded<V::Value> {
        visitor.visit_unit()
    }
}

impl<'a> de::SeqAccess<'a> for Cells<'a> {
    type Error = Mismatch;

    fn next_element_seed<T: DeserializeSeed<'a>>(&mut self, seed: T) -> Decoded<Option<T::Value>> {
        (self.at < self.values.len())
            .then(|| self.take(seed))
            .transpose()
    }
}

impl<'a> de::MapAccess<'a> for Cells<'a> {
    type Error = Mismatch;

    fn next_key_seed<K: DeserializeSeed<'a>>(&mut self, seed: K) -> Decoded<Option<K::Value>> {
        let name = self
            .names
            .get(self.at)
            .map(|name| self.field_for(name).unwrap_or(name));
        name.map(|name| seed.deserialize(BorrowedStrDeserializer::new(name)))
            .transpose()
    }

    fn next_value_seed<T: DeserializeSeed<'a>>(&mut self, seed: T) -> Decoded<T::Value> {
        self.take(seed)
    }
}
