//! Values as compact bytes, for the file and for spills. `docs/format.md` gives the layout.

use super::Value;
use crate::error::{Error, Result, err};

const NULL: u8 = 0;
const FALSE: u8 = 1;
const TRUE: u8 = 2;
const INTEGER: u8 = 3;
const REAL: u8 = 4;
const CENTS: u8 = 5;
const TEXT: u8 = 6;
const BLOB: u8 = 7;
const JSON: u8 = 8;
const ARRAY: u8 = 9;
/// Tags from here stand for the integers from 0 to 111.
const SMALL_INTEGER: u8 = 16;
/// Tags from here stand for text of 0 to 127 bytes.
const SHORT_TEXT: u8 = 128;

/// The bit in each of eight bytes of a varint that says that another follows.
const CONTINUES: u64 = 0x8080_8080_8080_8080;

#[inline]
pub fn put_varint(out: &mut Vec<u8>, number: u64) {
    if number < 0x80 {
        return out.push(number as u8);
    }
    if number >> 56 != 0 {
        out.extend_from_slice(&(spread(number) | CONTINUES).to_le_bytes());
        out.push((number >> 56) as u8);
        if number >> 63 == 1 {
            out.push(1);
        }
        return;
    }
    let last = number.ilog2() / 7;
    let end = out.len();
    out.extend_from_slice(&(spread(number) | CONTINUES & !(u64::MAX << (8 * last))).to_le_bytes());
    out.truncate(end + last as usize + 1);
}

/// The low 56 bits, seven to a byte. A loop over the bytes would be mispredicted at its end.
#[inline]
fn spread(bits: u64) -> u64 {
    let bits = bits & 0x0fff_ffff | (bits & 0x00ff_ffff_f000_0000) << 4;
    let bits = bits & 0x0000_3fff_0000_3fff | (bits & 0x0fff_c000_0fff_c000) << 2;
    bits & 0x007f_007f_007f_007f | (bits & 0x3f80_3f80_3f80_3f80) << 1
}

/// The reverse of [`spread`].
#[inline]
fn gather(bits: u64) -> u64 {
    let bits = bits & 0x007f_007f_007f_007f | (bits & 0x7f00_7f00_7f00_7f00) >> 1;
    let bits = bits & 0x0000_3fff_0000_3fff | (bits & 0x3fff_0000_3fff_0000) >> 2;
    bits & 0x0fff_ffff | (bits & 0x0fff_ffff_0000_0000) >> 4
}

#[inline]
pub fn put_signed(out: &mut Vec<u8>, number: i64) {
    put_varint(out, ((number << 1) ^ (number >> 63)) as u64);
}

#[inline]
pub fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    put_raw(out, bytes);
}

/// A value or a row of more bytes than this is large: it is copied as seldom as can be, and is
/// kept in pages of its own.
pub const LARGE_BYTES: usize = 256 << 10;

/// Appends `bytes`. After large ones it leaves some room, or the next byte would double the buffer.
#[inline]
pub fn put_raw(out: &mut Vec<u8>, bytes: &[u8]) {
    if bytes.len() > LARGE_BYTES && out.capacity() - out.len() < bytes.len() + LARGE_BYTES {
        out.reserve_exact(bytes.len() + LARGE_BYTES.max(out.len() / 8));
    }
    out.extend_from_slice(bytes);
}

/// `real` in hundredths, if [`from_cents`] gives it back exactly. Most stored floats are prices.
#[inline]
pub fn to_cents(real: f64) -> Option<i64> {
    let cents = (real * 100.0 + 0.5f64.copysign(real)) as i64;
    (cents.unsigned_abs() < 1 << 48 && from_cents(cents).to_bits() == real.to_bits())
        .then_some(cents)
}

#[inline]
pub fn from_cents(cents: i64) -> f64 {
    cents as f64 / 100.0
}

#[inline]
pub fn put_integer(out: &mut Vec<u8>, integer: i64) {
    if let 0..112 = integer {
        out.push(SMALL_INTEGER + integer as u8);
    } else {
        out.push(INTEGER);
        put_signed(out, integer);
    }
}

#[inline]
pub fn put_blob(out: &mut Vec<u8>, bytes: &[u8]) {
    out.push(BLOB);
    put_bytes(out, bytes);
}

#[inline]
pub fn put_value(out: &mut Vec<u8>, value: &Value) {
    let mut tagged = |tag, bytes: &[u8]| {
        out.push(tag);
        put_bytes(out, bytes);
    };
    match value {
        Value::Null => out.push(NULL),
        Value::Boolean(boolean) => out.push(if *boolean { TRUE } else { FALSE }),
        Value::Integer(integer) => put_integer(out, *integer),
        Value::Real(real) => match to_cents(*real) {
            Some(cents) => {
                out.push(CENTS);
                put_signed(out, cents);
            }
            None => {
                out.push(REAL);
                out.extend_from_slice(&real.to_le_bytes());
            }
        },
        Value::Text(text) if text.len() < 128 => {
            out.push(SHORT_TEXT + text.len() as u8);
            out.extend_from_slice(text.as_bytes());
        }
        Value::Text(text) => tagged(TEXT, text.as_bytes()),
        Value::Blob(bytes) => put_blob(out, bytes),
        Value::Json(text) => tagged(JSON, text.as_bytes()),
        Value::Array(items) => {
            out.push(ARRAY);
            put_values(out, items);
        }
    }
}

/// A value that borrows its bytes.
#[derive(Clone, Copy, Debug)]
#[repr(u64)]
pub enum Cell<'a> {
    Null,
    Boolean(bool),
    Integer(i64),
    Real(f64),
    Text(&'a [u8]),
    /// Anything else, with its tag.
    Encoded(&'a [u8]),
}

impl<'a> Cell<'a> {
    /// The bytes of a cell that holds a blob.
    #[inline]
    pub fn blob(self) -> Result<&'a [u8]> {
        match self {
            Cell::Encoded([BLOB, rest @ ..]) => Decoder::new(rest).bytes(),
            _ => Err(malformed()),
        }
    }

    #[inline(always)]
    pub fn to_value(self) -> Result<Value> {
        Ok(match self {
            Cell::Null => Value::Null,
            Cell::Boolean(boolean) => Value::Boolean(boolean),
            Cell::Integer(integer) => Value::Integer(integer),
            Cell::Real(real) => real.into(),
            Cell::Text(bytes) => utf8(bytes)?.into(),
            Cell::Encoded(bytes) => Decoder::new(bytes).value()?,
        })
    }

    /// Whether the two are sure to be the same.
    #[inline]
    pub fn is(self, other: Cell) -> bool {
        match (self, other) {
            (Cell::Null, Cell::Null) => true,
            (Cell::Boolean(a), Cell::Boolean(b)) => a == b,
            (Cell::Integer(a), Cell::Integer(b)) => a == b,
            (Cell::Real(a), Cell::Real(b)) => a.to_bits() == b.to_bits(),
            (Cell::Text(a), Cell::Text(b)) | (Cell::Encoded(a), Cell::Encoded(b)) => a == b,
            _ => false,
        }
    }
}

/// Writes a count, then each value.
pub fn put_values(out: &mut Vec<u8>, values: &[Value]) {
    put_varint(out, values.len() as u64);
    for value in values {
        put_value(out, value);
    }
}

/// The error for bytes that no writer of ours made.
#[cold]
pub fn malformed() -> Error {
    err!(
        Corrupt,
        "the database is damaged: a stored value is malformed"
    )
}

/// Reads what the `put_` functions wrote. Any other bytes give an error, never a panic.
#[derive(Clone, Copy)]
pub struct Decoder<'a>(&'a [u8]);

impl<'a> Decoder<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    /// The bytes not yet read.
    pub fn rest(&self) -> &'a [u8] {
        self.0
    }

    #[inline]
    pub fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).ok_or_else(malformed)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.take(N)?.try_into().map_err(|_| malformed())
    }

    #[inline]
    pub fn byte(&mut self) -> Result<u8> {
        self.0.split_off_first().copied().ok_or_else(malformed)
    }

    #[inline]
    pub fn varint(&mut self) -> Result<u64> {
        let word = self
            .0
            .first_chunk()
            .map_or(CONTINUES, |bytes| u64::from_le_bytes(*bytes));
        let ends = !word & CONTINUES;
        if word & 0x80 == 0 {
            return self.byte().map(u64::from);
        }
        if ends == 0 {
            return self.varint_by_bytes();
        }
        self.0 = &self.0[ends.trailing_zeros() as usize / 8 + 1..];
        Ok(gather(word & (ends ^ (ends - 1))))
    }

    #[inline]
    fn varint_by_bytes(&mut self) -> Result<u64> {
        let mut number = 0;
        let mut shift = 0;
        while shift < 64 {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
            shift += 7;
        }
        Err(malformed())
    }

    #[inline]
    pub fn signed(&mut self) -> Result<i64> {
        let zigzag = self.varint()?;
        Ok((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }

    /// A count of things still to be read, which cannot exceed the bytes left.
    #[inline]
    pub fn count(&mut self) -> Result<usize> {
        let count = usize::try_from(self.varint()?).ok();
        count
            .filter(|count| *count <= self.0.len())
            .ok_or_else(malformed)
    }

    #[inline]
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        let length = self.count()?;
        self.take(length)
    }

    #[inline]
    pub fn str(&mut self) -> Result<&'a str> {
        utf8(self.bytes()?)
    }

    #[inline]
    pub fn value(&mut self) -> Result<Value> {
        self.value_within(0)
    }

    /// The next value, without copying it.
    #[inline(always)]
    pub fn cell(&mut self) -> Result<Cell<'a>> {
        let start = *self;
        Ok(match self.byte()? {
            tag @ SHORT_TEXT.. => Cell::Text(self.take((tag - SHORT_TEXT).into())?),
            tag @ SMALL_INTEGER.. => Cell::Integer((tag - SMALL_INTEGER).into()),
            INTEGER => Cell::Integer(self.signed()?),
            CENTS => Cell::Real(from_cents(self.signed()?)),
            NULL => Cell::Null,
            tag @ (FALSE | TRUE) => Cell::Boolean(tag == TRUE),
            REAL => Cell::Real(f64::from_le_bytes(self.array()?)),
            TEXT => Cell::Text(self.bytes()?),
            tag => {
                self.skip_other(tag)?;
                Cell::Encoded(&start.0[..start.0.len() - self.0.len()])
            }
        })
    }

    fn skip_other(&mut self, tag: u8) -> Result<()> {
        match tag {
            BLOB | JSON => self.bytes().map(drop),
            ARRAY => self.values_within(1).map(drop),
            _ => Err(malformed()),
        }
    }

    fn values_within(&mut self, depth: usize) -> Result<Vec<Value>> {
        let count = self.count()?;
        let mut values = Vec::with_capacity(count);
        for _ in 0..count {
            values.push(self.value_within(depth)?);
        }
        Ok(values)
    }

    #[inline]
    fn value_within(&mut self, depth: usize) -> Result<Value> {
        if !matches!(self.0.first(), Some(BLOB..=ARRAY)) {
            return self.cell()?.to_value();
        }
        Ok(match self.byte()? {
            BLOB => self.bytes()?.into(),
            JSON => Value::Json(self.str()?.into()),
            _ if depth <= crate::limits::JSON_DEPTH => {
                Value::Array(self.values_within(depth + 1)?.into())
            }
            _ => return Err(malformed()),
        })
    }
}

#[inline]
pub fn utf8(bytes: &[u8]) -> Result<&str> {
    std::str::from_utf8(bytes).map_err(|_| malformed())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn varints_of_every_length_are_leb128() {
        let mut chance = fastrand::Rng::with_seed(1);
        for shift in 0..64 {
            for number in [1 << shift, (1 << shift) - 1, chance.u64(..) >> shift] {
                let groups = number.checked_ilog2().unwrap_or(0) / 7;
                let group =
                    |at: u32| (number >> (7 * at)) as u8 & 0x7f | u8::from(at < groups) << 7;
                let mut bytes = Vec::new();
                put_varint(&mut bytes, number);
                assert_eq!(bytes, (0..=groups).map(group).collect::<Vec<_>>());
                assert_eq!(Decoder::new(&bytes).varint().unwrap(), number);
                bytes.extend([0x81; 9]);
                let mut input = Decoder::new(&bytes);
                assert_eq!((input.varint().unwrap(), input.rest().len()), (number, 9));
            }
        }
    }
}
