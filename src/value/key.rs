//! Values as bytes that sort as the values do.

use std::ops::Deref;

use smallvec::SmallVec;

use super::Value;
use super::bytes::ShortBytes;
use super::codec::{Decoder, malformed, utf8};
use super::order::Sortable;
use crate::error::Result;

const NULL: u8 = 0x01;
const BELOW_INTEGERS: u8 = 0x10;
/// An integer's tag is this plus its length in bytes, or one below it less the length if negative.
const ZERO: u8 = 0x20;
const LEAST_INTEGER: u8 = ZERO - 9;
const GREATEST_INTEGER: u8 = ZERO + 8;
const ABOVE_INTEGERS: u8 = 0x30;
const TEXT: u8 = 0x40;
const BLOB: u8 = 0x50;
/// Above every tag. Within text it marks a zero byte as data; after an integer, a fraction.
const MORE: u8 = 0xff;

/// A sequence of values whose bytes compare as the values do, one after another.
///
/// Equal values give equal bytes, so a key does not remember whether 1 was `1.0` or `true`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(ShortBytes);

impl Key {
    #[inline]
    pub fn new() -> Self {
        Self(ShortBytes::EMPTY)
    }

    #[inline]
    pub fn of<'a>(values: impl IntoIterator<Item = &'a Value>) -> Self {
        let mut key = Self::new();
        for value in values {
            key.push(value);
        }
        key
    }

    #[inline]
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let mut key = Self::new();
        key.push_raw(bytes);
        key
    }

    #[inline]
    pub fn push(&mut self, value: &Value) {
        match value.sortable() {
            Sortable::Null => self.0.push(NULL),
            Sortable::Integer(integer) => self.push_integer(integer),
            Sortable::Real(real) => self.push_inexact(real),
            Sortable::Text(text) => self.push_text(&text),
            Sortable::Blob(bytes) => self.push_escaped(BLOB, bytes),
        }
    }

    #[inline]
    pub fn push_integer(&mut self, integer: i64) {
        let magnitude = if integer < 0 { !integer } else { integer };
        let length = 8 - magnitude.leading_zeros() as u8 / 8;
        self.0.push(if integer < 0 {
            ZERO - 1 - length
        } else {
            ZERO + length
        });
        let word = (integer as u64)
            .checked_shl(64 - 8 * u32::from(length))
            .unwrap_or(0);
        self.0.extend_by_word(word.to_be_bytes(), length);
    }

    pub fn push_text(&mut self, text: &str) {
        self.push_escaped(TEXT, text.as_bytes());
    }

    /// Appends bytes that already sort as wanted, such as another key.
    #[inline]
    pub fn push_raw(&mut self, bytes: &[u8]) {
        self.0.extend(bytes);
    }

    fn push_inexact(&mut self, real: f64) {
        match Value::Real(real.floor()).as_i64() {
            Some(floor) => {
                self.push_integer(floor);
                self.push_raw(&[MORE, MORE]);
            }
            None => self.0.push(if real < 0.0 {
                BELOW_INTEGERS
            } else {
                ABOVE_INTEGERS
            }),
        }
        let bits = real.to_bits();
        self.push_raw(&if real < 0.0 { !bits } else { bits | 1 << 63 }.to_be_bytes());
    }

    fn push_escaped(&mut self, tag: u8, mut bytes: &[u8]) {
        self.0.push(tag);
        while let Some(zero) = memchr::memchr(0, bytes) {
            self.push_raw(&bytes[..=zero]);
            self.push_raw(&[MORE, MORE]);
            bytes = &bytes[zero + 1..];
        }
        self.push_raw(bytes);
        self.0.push(0);
    }

    /// A bound above every key that starts with these values, and below any greater values.
    pub fn past(&self) -> Key {
        let mut bound = self.clone();
        bound.0.push(MORE);
        bound
    }

    /// The least key above this one.
    pub fn successor(&self) -> Key {
        let mut next = self.clone();
        next.0.push(0);
        next
    }

    /// The values in `bytes`, each in its plainest kind.
    pub fn decode(bytes: &[u8]) -> Result<Vec<Value>> {
        let mut input = Decoder::new(bytes);
        let mut values = Vec::new();
        while !input.rest().is_empty() {
            values.push(Self::read(&mut input)?);
        }
        Ok(values)
    }

    /// The integer whose bytes are `head` and then `tail`, as a leaf holds a key in two parts.
    #[inline]
    pub fn integer_in(head: &[u8], tail: &[u8]) -> i64 {
        let shift_in = |high: i64, low: &u8| high << 8 | i64::from(*low);
        let (head, tail) = if head.is_empty() {
            (tail, head)
        } else {
            (head, tail)
        };
        let Some((tag, head)) = head.split_first() else {
            return 0;
        };
        tail.iter().fold(
            head.iter().fold(-i64::from(*tag < ZERO), shift_in),
            shift_in,
        )
    }

    /// Reads the next value, which is an integer.
    #[inline]
    pub fn read_integer(input: &mut Decoder) -> Result<i64> {
        let (length, fill) = match input.byte()? {
            tag @ ZERO..=GREATEST_INTEGER => (tag - ZERO, 0),
            tag @ LEAST_INTEGER..ZERO => (ZERO - 1 - tag, -1),
            _ => return Err(malformed()),
        };
        Ok(input
            .take(length.into())?
            .iter()
            .fold(fill, |high: i64, low| high << 8 | i64::from(*low)))
    }

    /// Reads the next value.
    #[inline]
    pub fn read(input: &mut Decoder) -> Result<Value> {
        if !matches!(input.rest().first(), Some(LEAST_INTEGER..=GREATEST_INTEGER)) {
            return read_other(input);
        }
        let integer = Self::read_integer(input)?;
        if has_more(input)? {
            read_real(input)
        } else {
            Ok(Value::Integer(integer))
        }
    }
}

fn read_other(input: &mut Decoder) -> Result<Value> {
    match input.byte()? {
        NULL => Ok(Value::Null),
        BELOW_INTEGERS | ABOVE_INTEGERS => read_real(input),
        TEXT => Ok(utf8(&read_escaped(input)?)?.into()),
        BLOB => Ok(read_escaped(input)?.as_slice().into()),
        _ => Err(malformed()),
    }
}

#[inline]
fn has_more(input: &mut Decoder) -> Result<bool> {
    let more = input.rest().first() == Some(&MORE);
    input.take(if more { 2 } else { 0 })?;
    Ok(more)
}

fn read_real(input: &mut Decoder) -> Result<Value> {
    let bits = u64::from_be_bytes(input.array()?);
    Ok(f64::from_bits(if bits >> 63 == 1 {
        bits ^ 1 << 63
    } else {
        !bits
    })
    .into())
}

fn read_escaped(input: &mut Decoder) -> Result<SmallVec<[u8; 64]>> {
    let mut bytes = SmallVec::new();
    loop {
        let zero = memchr::memchr(0, input.rest()).ok_or_else(malformed)?;
        bytes.extend_from_slice(input.take(zero + 1)?);
        if !has_more(input)? {
            bytes.pop();
            return Ok(bytes);
        }
    }
}

impl Deref for Key {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::codec::put_value;

    fn samples() -> Vec<Value> {
        let integers = [
            i64::MIN,
            -257,
            -256,
            -2,
            -1,
            0,
            1,
            255,
            256,
            (1 << 53) + 1,
            i64::MAX,
        ];
        let reals = [
            f64::NEG_INFINITY,
            -1e30,
            -1.5,
            -0.25,
            0.5,
            1.0,
            255.1,
            9.3e18,
            2f64.powi(63),
        ];
        let texts = ["", "\0", "a", "a\0", "a\0b", "ab", "é"];
        let blobs: [&[u8]; 4] = [b"", b"\0\xff", b"\0", b"\xff"];
        let numbers = integers
            .map(Value::from)
            .into_iter()
            .chain(reals.map(Value::from));
        let strings = texts
            .map(Value::from)
            .into_iter()
            .chain(blobs.map(Value::from));
        numbers
            .chain(strings)
            .chain([Value::Null, true.into()])
            .collect()
    }

    #[test]
    fn keys_sort_as_their_values_and_decode_to_them() {
        let values = samples();
        let pairs: Vec<_> = values
            .iter()
            .flat_map(|a| values.iter().map(move |b| [a, b]))
            .collect();
        for a in &pairs {
            let key = Key::of(*a);
            assert_eq!(Key::decode(&key).unwrap(), a.map(Value::clone));
            for b in &values {
                assert_eq!(key.cmp(&Key::of([b, b])), a.cmp(&[b, b]), "{a:?} {b:?}");
                assert_eq!(key < Key::of([b]).past(), a[0] <= b, "{a:?} {b:?}");
            }
        }
    }

    #[test]
    fn the_compact_form_keeps_each_kind() {
        for value in samples()
            .into_iter()
            .chain([Value::Array(samples().into()), 19.99.into()])
        {
            let mut bytes = Vec::new();
            put_value(&mut bytes, &value);
            assert!(Decoder::new(&bytes).value().unwrap().is_identical(&value));
        }
    }
}
