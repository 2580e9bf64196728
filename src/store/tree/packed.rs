//! Lists of integers and of byte strings that are read in place, at any position.
//!
//! ```text
//! Integers            | least (signed varint) | width (byte) | each - least, in width bytes |
//! Strings, one length | length * 2 (varint)   | data |
//! Strings, otherwise  | total * 2 + 1 (varint) | where each ends (Integers) | data |
//! ```
//!
//! A list does not store its own count, which the leaf knows. The structs that describe a list are
//! small, since reading a row by its key touches one for each column.

use std::num::NonZeroU8;
use std::ops::Range;

use crate::error::Result;
use crate::value::codec::{Decoder, malformed, put_signed, put_varint};

/// Zeros after a page's content, so that any integer can be read as eight bytes.
pub const PADDING: usize = 8;

/// A place in a page.
pub type Offset = u32;

/// Reads a page's layout, and knows how far into the page it is.
pub struct Cursor<'a> {
    pub input: Decoder<'a>,
    end: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(content: &'a [u8]) -> Self {
        Self {
            input: Decoder::new(content),
            end: content.len(),
        }
    }

    pub fn position(&self) -> Offset {
        (self.end - self.input.rest().len()) as Offset
    }

    /// Steps over `len` bytes, and gives where they start.
    pub fn skip(&mut self, len: usize) -> Result<Offset> {
        let start = self.position();
        self.input.take(len)?;
        Ok(start)
    }
}

/// Integers, each kept as its distance above the least, in as few whole bytes as the greatest needs.
#[derive(Clone, Copy, Debug)]
pub struct Integers {
    least: i64,
    start: Offset,
    /// One more than the bytes in each, so that an `Option` of this is no larger.
    above_width: NonZeroU8,
}

impl Integers {
    pub fn write(out: &mut Vec<u8>, integers: &[i64]) {
        let (least, greatest) = integers
            .iter()
            .fold((i64::MAX, i64::MIN), |(a, b), n| (a.min(*n), b.max(*n)));
        let width = 8 - greatest.abs_diff(least).leading_zeros() as usize / 8;
        put_signed(out, least);
        out.push(width as u8);
        let start = out.len();
        let end = out.len() + width * integers.len();
        out.resize(end + PADDING, 0);
        for (at, integer) in integers.iter().enumerate() {
            out[start + at * width..][..8].copy_from_slice(&integer.abs_diff(least).to_le_bytes());
        }
        out.truncate(end);
    }

    pub fn parse(cursor: &mut Cursor, len: usize) -> Result<Self> {
        let least = cursor.input.signed()?;
        let width = cursor.input.byte()?;
        if width > 8 {
            return Err(malformed());
        }
        Ok(Self {
            least,
            start: cursor.skip(usize::from(width) * len)?,
            above_width: NonZeroU8::MIN.saturating_add(width),
        })
    }

    #[inline]
    fn width(&self) -> usize {
        usize::from(self.above_width.get() - 1)
    }

    #[inline]
    pub fn get(&self, page: &[u8], at: usize) -> i64 {
        let bytes = page[self.bytes(at).end..]
            .first_chunk()
            .copied()
            .unwrap_or_default();
        let mask = !u64::MAX.unbounded_shl(8 * self.width() as u32);
        self.least
            .wrapping_add((u64::from_le_bytes(bytes) & mask) as i64)
    }

    /// Where `len` of them lie in the page.
    #[inline]
    pub fn bytes(&self, len: usize) -> Range<usize> {
        self.start as usize..self.start as usize + len * self.width()
    }

    /// The integers at `span`, each through `convert`.
    #[inline]
    pub fn map<T>(&self, page: &[u8], span: Range<usize>, convert: impl Fn(i64) -> T) -> Vec<T> {
        let bytes = &page[self.bytes(span.start).end..self.bytes(span.end).end];
        let above = |distance: u32| convert(self.least.wrapping_add(distance.into()));
        match self.width() {
            1 => bytes.iter().map(|byte| above((*byte).into())).collect(),
            2 => bytes
                .as_chunks()
                .0
                .iter()
                .map(|two| above(u16::from_le_bytes(*two).into()))
                .collect(),
            4 => bytes
                .as_chunks()
                .0
                .iter()
                .map(|four| above(u32::from_le_bytes(*four)))
                .collect(),
            _ => span.map(|at| convert(self.get(page, at))).collect(),
        }
    }
}

/// Byte strings end to end. Where their lengths differ, a list says where each ends.
#[derive(Clone, Copy, Debug)]
pub struct Strings {
    ends: Option<Integers>,
    /// The length of each, or with `ends` of all together.
    length: u32,
    start: Offset,
}

impl Strings {
    /// Writes what goes before the data of strings that end at `ends`.
    pub fn write_header(out: &mut Vec<u8>, ends: &[i64]) {
        debug_assert!(ends.is_sorted());
        let total = ends.last().copied().unwrap_or(0);
        let each = ends.first().copied().unwrap_or(0);
        if (1..).zip(ends).all(|(count, end)| *end == count * each) {
            put_varint(out, (each as u64) << 1);
        } else {
            put_varint(out, (total as u64) << 1 | 1);
            Integers::write(out, ends);
        }
    }

    pub fn parse(cursor: &mut Cursor, len: usize) -> Result<Self> {
        let header = cursor.input.varint()?;
        let length = u32::try_from(header >> 1).map_err(|_| malformed())?;
        let ends = if header & 1 == 1 {
            Some(Integers::parse(cursor, len)?)
        } else {
            None
        };
        let total = (length as usize).saturating_mul(if ends.is_some() { 1 } else { len });
        Ok(Self {
            ends,
            length,
            start: cursor.skip(total)?,
        })
    }

    /// Where the ends and the data of `len` strings lie in the page.
    pub fn lists(&self, len: usize) -> [Range<usize>; 2] {
        let start = self.start as usize;
        let length = self.length as usize;
        match &self.ends {
            Some(ends) => [ends.bytes(len), start..start + length],
            None => [0..0, start..start + length * len],
        }
    }

    /// Where in the data the string at `at` starts.
    #[inline]
    pub fn offset(&self, page: &[u8], at: usize) -> usize {
        match (&self.ends, at) {
            (None, _) | (_, 0) => at * self.length as usize,
            (Some(ends), _) => (ends.get(page, at - 1) as usize).min(self.length as usize),
        }
    }

    /// The first byte of the string at `at`, or of what follows it.
    #[inline]
    pub fn first_byte(&self, page: &[u8], at: usize) -> u8 {
        page[self.start as usize + self.offset(page, at)]
    }

    /// The strings at `span`, end to end.
    #[inline]
    pub fn joined<'a>(&self, page: &'a [u8], span: Range<usize>) -> &'a [u8] {
        let from = self.offset(page, span.start);
        let to = self.offset(page, span.end);
        &page[self.start as usize..][from.min(to)..to]
    }

    /// As [`leading_word`](crate::value::leading_word) of the string at `at`, in one read.
    #[inline]
    pub fn leading_word(&self, page: &[u8], at: usize) -> u64 {
        let from = self.offset(page, at);
        let to = self.offset(page, at + 1);
        let word = page[self.start as usize + from..]
            .first_chunk()
            .map_or(0, |bytes| u64::from_be_bytes(*bytes));
        word & !u64::MAX
            .checked_shr(8 * to.saturating_sub(from).min(8) as u32)
            .unwrap_or(0)
    }

    #[inline(always)]
    pub fn get<'a>(&self, page: &'a [u8], at: usize) -> &'a [u8] {
        self.joined(page, at..at + 1)
    }
}
