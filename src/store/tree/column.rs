//! One column of a leaf, in whichever of four encodings suits its values.
//!
//! ```text
//! +------+---------------------------+------+
//! | tag  | NULL bitmap, a bit a row, | body |
//! | byte | if the tag has HAS_NULLS  |      |
//! +------+---------------------------+------+
//!
//! tag                                body
//! INTEGERS, BOOLEANS, CENTS, REALS   Integers: the value, 0 or 1, hundredths, or the float's bits
//! TEXTS                              Strings
//! CODED                              a count (byte), a dictionary (Strings), a code (byte) a row
//! MIXED                              Strings, each a value in the general encoding
//! ```

use std::ops::Range;

use foldhash::HashMap;

use super::packed::{Cursor, Integers, Offset, Strings};
use crate::error::Result;
use crate::value::codec::put_raw;
use crate::value::codec::{Cell, Decoder, from_cents, malformed, put_value, to_cents, utf8};
use crate::value::{Nulls, Texts, Value, Vector};

const INTEGERS: u8 = 0;
const BOOLEANS: u8 = 1;
const CENTS: u8 = 2;
const REALS: u8 = 3;
const TEXTS: u8 = 4;
const CODED: u8 = 5;
const MIXED: u8 = 6;
/// Set in the tag if a bitmap of NULLs follows it.
const HAS_NULLS: u8 = 0x80;

#[derive(Clone, Debug)]
enum Encoding {
    Numbers(u8, Integers),
    Texts(Strings),
    /// A byte for each row. Code 0 is NULL, and code n is the nth text.
    Coded {
        codes: Offset,
        entries: u8,
        texts: Strings,
    },
    Mixed(Strings),
}

/// Where a column's parts lie in its page.
#[derive(Clone, Debug)]
pub struct Column {
    /// All of the column's bytes, which mean the same in any leaf of as many rows.
    bytes: Range<Offset>,
    /// Whether a bitmap of NULLs follows the first of them.
    has_nulls: bool,
    encoding: Encoding,
}

impl Column {
    pub fn parse(cursor: &mut Cursor, len: usize) -> Result<Self> {
        let start = cursor.position();
        let tag = cursor.input.byte()?;
        let has_nulls = tag & HAS_NULLS != 0;
        cursor.skip(if has_nulls { len.div_ceil(8) } else { 0 })?;
        let encoding = match tag & !HAS_NULLS {
            kind @ INTEGERS..=REALS => Encoding::Numbers(kind, Integers::parse(cursor, len)?),
            TEXTS => Encoding::Texts(Strings::parse(cursor, len)?),
            CODED => {
                let entries = cursor.input.byte()?;
                let texts = Strings::parse(cursor, entries.into())?;
                if cursor
                    .input
                    .rest()
                    .iter()
                    .take(len)
                    .fold(0, |most, code| most.max(*code))
                    > entries
                {
                    return Err(malformed());
                }
                Encoding::Coded {
                    codes: cursor.skip(len)?,
                    entries,
                    texts,
                }
            }
            MIXED => Encoding::Mixed(Strings::parse(cursor, len)?),
            _ => return Err(malformed()),
        };
        Ok(Self {
            bytes: start..cursor.position(),
            has_nulls,
            encoding,
        })
    }

    #[inline]
    pub fn bytes(&self) -> Range<usize> {
        self.bytes.start as usize..self.bytes.end as usize
    }

    /// A byte of the text at `at`, found with no decision that waits on memory.
    #[inline]
    pub fn text_byte(&self, page: &[u8], at: usize) -> u8 {
        match &self.encoding {
            Encoding::Numbers(..) => 0,
            Encoding::Texts(strings) | Encoding::Mixed(strings) => strings.first_byte(page, at),
            Encoding::Coded { codes, texts, .. } => {
                texts.first_byte(page, page[*codes as usize + at].saturating_sub(1).into())
            }
        }
    }

    /// The parts of the page that have something for each of the `len` rows.
    pub fn lists(&self, len: usize) -> [Range<usize>; 2] {
        match &self.encoding {
            Encoding::Numbers(_, integers) => [integers.bytes(len), 0..0],
            Encoding::Texts(strings) | Encoding::Mixed(strings) => strings.lists(len),
            Encoding::Coded { codes, .. } => [*codes as usize..*codes as usize + len, 0..0],
        }
    }

    #[inline]
    fn is_null(&self, page: &[u8], at: usize) -> bool {
        self.has_nulls && page[self.bytes.start as usize + 1 + at / 8] >> (at % 8) & 1 == 1
    }

    #[inline(always)]
    pub fn cell<'a>(&self, page: &'a [u8], at: usize) -> Cell<'a> {
        match &self.encoding {
            _ if self.is_null(page, at) => Cell::Null,
            Encoding::Numbers(kind, integers) => match (*kind, integers.get(page, at)) {
                (INTEGERS, integer) => Cell::Integer(integer),
                (BOOLEANS, integer) => Cell::Boolean(integer != 0),
                (CENTS, cents) => Cell::Real(from_cents(cents)),
                (_, bits) => Cell::Real(f64::from_bits(bits as u64)),
            },
            Encoding::Texts(texts) => Cell::Text(texts.get(page, at)),
            Encoding::Coded { codes, texts, .. } => match page[*codes as usize + at] {
                0 => Cell::Null,
                code => Cell::Text(texts.get(page, usize::from(code) - 1)),
            },
            Encoding::Mixed(values) => {
                let bytes = values.get(page, at);
                Decoder::new(bytes).cell().unwrap_or(Cell::Encoded(bytes))
            }
        }
    }

    /// The values at `span`, typed where the encoding is.
    pub fn vector(&self, page: &[u8], span: Range<usize>) -> Result<Vector> {
        let flags = self
            .has_nulls
            .then(|| span.clone().map(|at| self.is_null(page, at)).collect());
        let nulls = flags.map_or(Nulls::NONE, Nulls::from_flags);
        Ok(match &self.encoding {
            Encoding::Numbers(INTEGERS, integers) => {
                Vector::Integer(blank(integers.map(page, span, |n| n), &nulls), nulls)
            }
            Encoding::Numbers(CENTS, integers) => {
                Vector::Real(blank(integers.map(page, span, from_cents), &nulls), nulls)
            }
            Encoding::Numbers(REALS, integers) => Vector::Real(
                blank(
                    integers.map(page, span, |bits| f64::from_bits(bits as u64)),
                    &nulls,
                ),
                nulls,
            ),
            Encoding::Numbers(_, integers) => Vector::Coded {
                dictionary: [Value::Null, false.into(), true.into()].into(),
                codes: blank(
                    integers.map(page, span, |flag| 1 + u8::from(flag != 0)),
                    &nulls,
                ),
            },
            Encoding::Texts(texts) => {
                let first = texts.offset(page, span.start);
                let buffer = utf8(texts.joined(page, span.clone()))?;
                let ends = span
                    .map(|at| texts.offset(page, at + 1).wrapping_sub(first))
                    .collect();
                Vector::Text(
                    Texts::from_parts(buffer.to_owned(), ends).ok_or_else(malformed)?,
                    nulls,
                )
            }
            Encoding::Coded {
                codes,
                entries,
                texts,
            } if span.len() > usize::from(*entries) => {
                let texts = (0..usize::from(*entries))
                    .map(|entry| Cell::Text(texts.get(page, entry)).to_value());
                Vector::Coded {
                    dictionary: std::iter::once(Ok(Value::Null))
                        .chain(texts)
                        .collect::<Result<_>>()?,
                    codes: page[*codes as usize..][span].to_vec(),
                }
            }
            Encoding::Coded { .. } | Encoding::Mixed(_) => Vector::from_values(
                span.map(|at| self.cell(page, at).to_value())
                    .collect::<Result<_>>()?,
            ),
        })
    }
}

/// Zeroes the positions that are NULL, which a page fills with a neighbour to keep its range small.
fn blank<T: Default>(mut items: Vec<T>, nulls: &Nulls) -> Vec<T> {
    for (item, _) in items
        .iter_mut()
        .zip(nulls.flags().unwrap_or(&[]))
        .filter(|(_, null)| **null)
    {
        *item = T::default();
    }
    items
}

/// Writes columns, and keeps its buffers from one to the next.
#[derive(Default)]
pub struct ColumnWriter {
    integers: Vec<i64>,
    header: Vec<u8>,
}

impl ColumnWriter {
    pub fn write(&mut self, out: &mut Vec<u8>, cells: &[Cell]) -> Result<()> {
        let sample = cells.iter().find(|cell| !matches!(cell, Cell::Null));
        let written = match sample {
            None | Some(Cell::Integer(_)) => self.numbers(out, cells, INTEGERS, |cell| {
                if let Cell::Integer(n) = cell {
                    Some(n)
                } else {
                    None
                }
            }),
            Some(Cell::Boolean(_)) => self.numbers(out, cells, BOOLEANS, |cell| {
                if let Cell::Boolean(b) = cell {
                    Some(b.into())
                } else {
                    None
                }
            }),
            Some(Cell::Real(_)) => {
                self.numbers(out, cells, CENTS, |cell| {
                    if let Cell::Real(real) = cell {
                        to_cents(real)
                    } else {
                        None
                    }
                }) || self.numbers(out, cells, REALS, |cell| {
                    if let Cell::Real(real) = cell {
                        Some(real.to_bits() as i64)
                    } else {
                        None
                    }
                })
            }
            _ => {
                cells
                    .iter()
                    .all(|cell| matches!(cell, Cell::Text(_) | Cell::Null))
                    && (self.coded(out, cells) || self.texts(out, cells))
            }
        };
        if written {
            Ok(())
        } else {
            self.mixed(out, cells)
        }
    }

    /// Writes the cells as integers, if `convert` takes all that are not NULL.
    #[inline]
    fn numbers(
        &mut self,
        out: &mut Vec<u8>,
        cells: &[Cell],
        kind: u8,
        convert: impl Fn(Cell) -> Option<i64>,
    ) -> bool {
        let filler = cells
            .iter()
            .find(|cell| !matches!(cell, Cell::Null))
            .and_then(|cell| convert(*cell))
            .unwrap_or(0);
        self.integers.clear();
        for cell in cells {
            match convert(*cell) {
                Some(integer) => self.integers.push(integer),
                None if matches!(cell, Cell::Null) => self.integers.push(filler),
                None => return false,
            }
        }
        write_tag(out, kind, cells);
        Integers::write(out, &self.integers);
        true
    }

    /// Writes texts through a dictionary, if at most half are distinct and a byte can name them.
    fn coded(&mut self, out: &mut Vec<u8>, cells: &[Cell]) -> bool {
        let most = (cells.len() / 2).min(u8::MAX.into());
        let mut known = HashMap::with_capacity_and_hasher(most, Default::default());
        let mut codes = Vec::with_capacity(cells.len());
        let mut distinct = Vec::new();
        for cell in cells {
            let Cell::Text(text) = cell else {
                codes.push(0);
                continue;
            };
            let next = known.len() + 1;
            let code = *known.entry(*text).or_insert(next);
            if code > most {
                return false;
            }
            if code == next {
                distinct.push([&[][..], *text]);
            }
            codes.push(code as u8);
        }
        out.extend([CODED, known.len() as u8]);
        self.strings(out, distinct.into_iter());
        out.extend(codes);
        true
    }

    fn texts(&mut self, out: &mut Vec<u8>, cells: &[Cell]) -> bool {
        write_tag(out, TEXTS, cells);
        self.strings(
            out,
            cells.iter().map(|cell| {
                [
                    &[][..],
                    if let Cell::Text(text) = cell {
                        *text
                    } else {
                        &[]
                    },
                ]
            }),
        );
        true
    }

    fn mixed(&mut self, out: &mut Vec<u8>, cells: &[Cell]) -> Result<()> {
        out.push(MIXED);
        let start = out.len();
        self.integers.clear();
        for cell in cells {
            match cell {
                Cell::Encoded(bytes) => put_raw(out, bytes),
                _ => put_value(out, &cell.to_value()?),
            }
            self.integers.push((out.len() - start) as i64);
        }
        self.insert_header(out, start);
        Ok(())
    }

    /// Writes strings, each given in two parts.
    pub fn strings<'a>(&mut self, out: &mut Vec<u8>, strings: impl Iterator<Item = [&'a [u8]; 2]>) {
        let start = out.len();
        self.integers.clear();
        for [first, rest] in strings {
            if !first.is_empty() {
                out.extend_from_slice(first);
            }
            put_raw(out, rest);
            self.integers.push((out.len() - start) as i64);
        }
        self.insert_header(out, start);
    }

    /// Puts their header before the strings that were written from `start` on, whose ends are in
    /// `integers`. Moving them up needs no second buffer of their size.
    fn insert_header(&mut self, out: &mut Vec<u8>, start: usize) {
        self.header.clear();
        Strings::write_header(&mut self.header, &self.integers);
        let end = out.len();
        out.extend_from_slice(&self.header);
        out.copy_within(start..end, start + self.header.len());
        out[start..][..self.header.len()].copy_from_slice(&self.header);
    }
}

fn write_tag(out: &mut Vec<u8>, kind: u8, cells: &[Cell]) {
    let is_null = |cell: &Cell| matches!(cell, Cell::Null);
    if !cells.iter().any(is_null) {
        return out.push(kind);
    }
    out.push(kind | HAS_NULLS);
    out.extend(cells.chunks(8).map(|eight| {
        eight
            .iter()
            .rev()
            .fold(0, |bits, cell| bits << 1 | u8::from(is_null(cell)))
    }));
}
