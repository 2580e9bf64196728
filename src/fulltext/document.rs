//! The terms of one row, and the form in which their positions are stored.
//!
//! Positions ascend, and each is a varint: one more than its distance from the position before it,
//! or from the start of its column. A zero says that the next varint is the number of a new column.
//! Most terms occur once in a row, and take one byte or three.

use std::ops::Range;

use super::declaration::Declaration;
use crate::error::Result;
use crate::value::codec::{Decoder, put_varint};

/// A column, and a count of the tokens before some token in it. Tokens of two columns are never near.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position(pub(super) i64);

impl Position {
    pub(super) fn new(column: usize, offset: usize) -> Self {
        Self((column as i64) << 32 | offset as i64)
    }
    pub fn column(self) -> usize {
        (self.0 >> 32) as usize
    }
    pub fn offset(self) -> usize {
        self.0 as u32 as usize
    }
}

pub(super) fn put_positions(out: &mut Vec<u8>, positions: impl IntoIterator<Item = Position>) {
    let mut last = Position(0);
    for position in positions {
        debug_assert!(last <= position);
        if position.column() != last.column() {
            out.push(0);
            put_varint(out, position.column() as u64);
            last = Position::new(position.column(), 0);
        }
        put_varint(out, (position.0 - last.0 + 1) as u64);
        last = position;
    }
}

/// The positions that are stored as `bytes`.
#[inline]
pub fn positions(bytes: &[u8]) -> impl Iterator<Item = Position> {
    let mut input = Decoder::new(bytes);
    let mut last = Position(0);
    std::iter::from_fn(move || {
        while !input.rest().is_empty() {
            match input.varint().ok()? as u32 {
                0 => last = Position::new(input.varint().ok()? as u16 as usize, 0),
                step => {
                    last.0 += i64::from(step - 1);
                    return Some(last);
                }
            }
        }
        None
    })
}

/// The tokens of a row.
#[derive(Default)]
pub struct Document {
    /// The terms, end to end.
    terms: Vec<u8>,
    /// Each token's term and position, in that order.
    tokens: Vec<(Range<usize>, Position)>,
    /// How many tokens each column has.
    pub lengths: Vec<u64>,
}

impl Document {
    /// `texts` has one text for each declared column.
    pub fn new(
        declaration: &Declaration,
        texts: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Self {
        let Self {
            mut terms,
            mut tokens,
            mut lengths,
        } = Self::default();
        for (at, (column, text)) in declaration.columns.iter().zip(texts).enumerate() {
            let first = tokens.len();
            if column.is_indexed {
                terms.reserve(text.as_ref().len());
                declaration.tokenizer.each(text.as_ref(), |term, _| {
                    tokens.push((
                        terms.len()..terms.len() + term.len(),
                        Position::new(at, tokens.len() - first),
                    ));
                    terms.extend_from_slice(term);
                });
            }
            lengths.push((tokens.len() - first) as u64);
        }
        tokens.sort_by_key(|(term, _)| &terms[term.clone()]);
        Self {
            terms,
            tokens,
            lengths,
        }
    }

    /// How many tokens all columns have.
    pub fn length(&self) -> u64 {
        self.tokens.len() as u64
    }

    /// Visits each term in order, with its positions as they are stored.
    pub fn each_term(&self, mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        let term = |token: &(Range<usize>, Position)| &self.terms[token.0.clone()];
        let mut stored = Vec::new();
        for tokens in self.tokens.chunk_by(|a, b| term(a) == term(b)) {
            stored.clear();
            put_positions(&mut stored, tokens.iter().map(|(_, position)| *position));
            visit(term(&tokens[0]), &stored)?;
        }
        Ok(())
    }
}
