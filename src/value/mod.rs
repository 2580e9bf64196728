//! Values: what they are, how they order and cast, and their forms as bytes, JSON and batches.

mod bytes;
mod cast;
pub mod codec;
mod json;
mod key;
mod order;
mod text;
mod time;
mod validate;
mod vector;

use std::fmt;
use std::sync::Arc;

pub use bytes::{hex, leading_word};
pub use cast::{Affinity, format_real, parse_number};
pub use key::Key;
pub use order::Collation;
pub use text::Text;
pub use time::Timestamp;
pub use vector::{BATCH_ROWS, Batch, Nulls, Texts, Vector};

/// One SQL value.
///
/// `==`, `Ord` and `Hash` follow SQL's sort order: NULL, then numbers, then text, then blobs.
/// So `1`, `1.0` and `true` are equal, and JSON and arrays compare as their text.
///
/// ```
/// use rhizome::Value;
///
/// assert_eq!(Value::from(2.0).as_i64(), Some(2));
/// assert_eq!(Value::from(1).as_bool(), Some(true));
/// assert_eq!(Value::from(vec![7_u8]).as_bytes(), Some(&[7_u8][..]));
/// assert_eq!(Value::from("it's").to_sql(), "'it''s'");
/// assert!(Value::from(None::<i64>).is_null());
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
// With a tag of one byte, every move of a value is a mix of narrow and wide stores that stalls the processor.
#[repr(u64)]
pub enum Value {
    /// No value.
    #[default]
    Null,
    /// True or false, which act as 1 and 0 in arithmetic.
    Boolean(bool),
    /// A 64-bit integer.
    Integer(i64),
    /// A 64-bit float, never NaN.
    Real(f64),
    /// UTF-8 text.
    Text(Text),
    /// Bytes.
    Blob(Arc<[u8]>),
    /// The text of a valid JSON document.
    Json(Arc<str>),
    /// The elements of an array column.
    Array(Arc<[Value]>),
}

impl Value {
    /// Whether this is NULL.
    #[inline]
    pub fn is_null(&self) -> bool {
        matches!(self, Value::Null)
    }

    /// The text of a text or JSON value.
    #[inline]
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Value::Text(text) => Some(text),
            Value::Json(text) => Some(text),
            _ => None,
        }
    }

    /// The bytes of a blob.
    #[inline]
    pub fn as_bytes(&self) -> Option<&[u8]> {
        match self {
            Value::Blob(bytes) => Some(bytes),
            _ => None,
        }
    }

    /// The value as a boolean, if it is one, or is the integer 1 or 0 that SQL writes for one.
    #[inline]
    pub fn as_bool(&self) -> Option<bool> {
        match *self {
            Value::Boolean(boolean) => Some(boolean),
            Value::Integer(integer @ (0 | 1)) => Some(integer == 1),
            _ => None,
        }
    }

    /// The value as an integer, if it is a whole number.
    #[inline]
    pub fn as_i64(&self) -> Option<i64> {
        match *self {
            Value::Integer(integer) => Some(integer),
            Value::Real(real) => cast::exact_integer(real),
            _ => None,
        }
    }

    /// The value as a float, if it is a number.
    #[inline]
    pub fn as_f64(&self) -> Option<f64> {
        match *self {
            Value::Integer(integer) => Some(integer as f64),
            Value::Real(real) => Some(real),
            _ => None,
        }
    }

    /// Whether both are of one variant and hold the same, where `==` also equates `1` and `true`.
    pub(crate) fn is_identical(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::Array(a), Value::Array(b)) => {
                a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| a.is_identical(b))
            }
            _ => std::mem::discriminant(self) == std::mem::discriminant(other) && self == other,
        }
    }

    /// Makes true and false the 1 and 0 that SQLite has for them.
    #[inline]
    pub(crate) fn turn_boolean_into_integer(&mut self) {
        if let Value::Boolean(truth) = *self {
            *self = Value::Integer(truth.into());
        }
    }

    /// Bytes of text or data that the value holds; 8 for a number.
    #[inline]
    pub(crate) fn payload_size(&self) -> usize {
        match self {
            Value::Null | Value::Boolean(_) => 0,
            Value::Integer(_) | Value::Real(_) => 8,
            Value::Text(text) => text.len(),
            Value::Blob(bytes) => bytes.len(),
            Value::Json(text) => text.len(),
            Value::Array(items) => items.iter().map(Value::memory_size).sum(),
        }
    }

    /// About how much memory the value takes, for budgets.
    pub(crate) fn memory_size(&self) -> usize {
        size_of::<Value>() + self.payload_size()
    }

    /// The value as a SQL literal.
    pub fn to_sql(&self) -> String {
        match self {
            Value::Real(real) if real.is_infinite() => format!("{}", real.signum() * 9.0) + "e999",
            Value::Real(real) => format!("{real:?}"),
            Value::Blob(bytes) => {
                format!("X'{}'", bytes::hex(bytes))
            }
            Value::Text(_) | Value::Json(_) | Value::Array(_) => {
                format!("'{}'", self.to_text().replace('\'', "''"))
            }
            Value::Null | Value::Boolean(_) | Value::Integer(_) => self.to_string(),
        }
    }

    /// The value as a SQL literal, cut to a length that suits an error message.
    pub(crate) fn brief(&self) -> String {
        // No more of a large value is spelled out than can be shown.
        const SHOWN_BYTES: usize = 512;
        let mut literal = match (self, self.as_str()) {
            (Value::Blob(bytes), _) => Value::from(&bytes[..bytes.len().min(SHOWN_BYTES)]).to_sql(),
            (_, Some(text)) => Value::from(&text[..text.floor_char_boundary(SHOWN_BYTES)]).to_sql(),
            _ => self.to_sql(),
        };
        if let Some((end, _)) = literal.char_indices().nth(80) {
            literal.replace_range(end.., "...");
        }
        literal
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Null => f.pad("NULL"),
            Value::Boolean(boolean) => boolean.fmt(f),
            Value::Blob(_) => f.pad(&self.to_sql()),
            _ => f.pad(&self.to_text()),
        }
    }
}

macro_rules! value_from {
    ($($source:ty => |$given:ident| $value:expr),* $(,)?) => {$(
        impl From<$source> for Value {
            #[inline]
            fn from($given: $source) -> Self {
                $value
            }
        }
    )*};
}

value_from! {
    bool => |v| Value::Boolean(v),
    i8 => |v| Value::Integer(v.into()),
    i16 => |v| Value::Integer(v.into()),
    i32 => |v| Value::Integer(v.into()),
    i64 => |v| Value::Integer(v),
    u8 => |v| Value::Integer(v.into()),
    u16 => |v| Value::Integer(v.into()),
    u32 => |v| Value::Integer(v.into()),
    f32 => |v| f64::from(v).into(),
    f64 => |v| if v.is_nan() { Value::Null } else { Value::Real(v) },
    &str => |v| Value::Text(v.into()),
    String => |v| Value::Text(v.into()),
    &String => |v| Value::Text(v.as_str().into()),
    Text => |v| Value::Text(v),
    &Text => |v| Value::Text(v.clone()),
    &[u8] => |v| Value::Blob(v.into()),
    Vec<u8> => |v| Value::Blob(v.into()),
    Timestamp => |v| v.to_string().into(),
    &Value => |v| v.clone(),
    &Vec<u8> => |v| v.as_slice().into(),
    &bool => |v| (*v).into(),
    &i32 => |v| (*v).into(),
    &i64 => |v| (*v).into(),
    &u32 => |v| (*v).into(),
    &f64 => |v| (*v).into(),
    &&str => |v| (*v).into(),
    &Timestamp => |v| (*v).into(),
}

impl<T: Into<Value> + Clone> From<&Option<T>> for Value {
    fn from(value: &Option<T>) -> Self {
        value.clone().into()
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Value::Null, Into::into)
    }
}
