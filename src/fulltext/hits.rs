//! What a search knows beyond which rows match, and its form as bytes.
//!
//! A query carries these from the search to the functions that use them, as values of its rows.

use super::document::{Position, positions, put_positions};
use super::postings::Totals;
use crate::error::Result;
use crate::value::codec::{Decoder, put_bytes, put_varint};

/// Where one row holds the phrases of a query. Those on the right of a NOT are left out.
#[derive(Clone, Debug, Default)]
pub struct Hits {
    /// The count of tokens in the row.
    pub(super) length: u64,
    pub(super) phrases: Vec<PhraseHits>,
}

#[derive(Clone, Debug)]
pub(super) struct PhraseHits {
    pub terms: usize,
    /// Whether the phrase is part of the reason why the row matches.
    pub is_matched: bool,
    pub starts: Vec<Position>,
}

impl PhraseHits {
    /// The offsets at which the phrase starts in `column`, ascending.
    pub fn offsets_in(&self, column: usize) -> impl ExactSizeIterator<Item = usize> {
        let until = |column| self.starts.partition_point(|start| start.column() < column);
        self.starts[until(column)..until(column + 1)]
            .iter()
            .map(|start| start.offset())
    }
}

impl Hits {
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(32);
        let mut starts = Vec::new();
        put_varint(&mut out, self.length);
        for phrase in &self.phrases {
            put_varint(&mut out, phrase.terms as u64);
            out.push(phrase.is_matched.into());
            starts.clear();
            put_positions(&mut starts, phrase.starts.iter().copied());
            put_bytes(&mut out, &starts);
        }
        out
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut input = Decoder::new(bytes);
        let mut hits = Self {
            length: input.varint()?,
            phrases: Vec::new(),
        };
        while !input.rest().is_empty() {
            hits.phrases.push(PhraseHits {
                terms: input.varint()? as usize,
                is_matched: input.byte()? == 1,
                starts: positions(input.bytes()?).collect(),
            });
        }
        Ok(hits)
    }
}

/// How common the phrases of [`Hits`] are in the whole table.
#[derive(Clone, Debug, Default)]
pub struct Statistics {
    pub(super) totals: Totals,
    /// FTS5: for each phrase, how many rows hold it.
    pub(super) rows_with_phrase: Vec<u64>,
    /// FTS3: for each phrase, the counts in each column.
    pub(super) by_column: Vec<ColumnCounts>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ColumnCounts {
    pub hits: u64,
    pub rows: u64,
}

impl Statistics {
    pub fn to_bytes(&self) -> Vec<u8> {
        let by_column: Vec<_> = self
            .by_column
            .iter()
            .flat_map(|counts| [counts.hits, counts.rows])
            .collect();
        let mut out = Vec::new();
        put_varint(&mut out, self.totals.rows);
        for list in [&self.totals.tokens, &self.rows_with_phrase, &by_column] {
            put_varint(&mut out, list.len() as u64);
            list.iter().for_each(|number| put_varint(&mut out, *number));
        }
        out
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut input = Decoder::new(bytes);
        let rows = input.varint()?;
        let mut list = || {
            (0..input.count()?)
                .map(|_| input.varint())
                .collect::<Result<Vec<_>>>()
        };
        Ok(Self {
            totals: Totals {
                rows,
                tokens: list()?,
            },
            rows_with_phrase: list()?,
            by_column: list()?
                .as_chunks()
                .0
                .iter()
                .map(|&[hits, rows]| ColumnCounts { hits, rows })
                .collect(),
        })
    }
}
