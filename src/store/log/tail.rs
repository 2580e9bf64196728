//! The deltas that are not yet in a block. No index covers them, so a search reads them all.

use std::hash::{BuildHasher, Hash};

use foldhash::fast::FixedState;

use super::{Block, encode};
use crate::delta::{Body, Delta, DeltaId, RowName};
use crate::error::Result;
use crate::store::layout::Seq;

const FILTER_WORDS: usize = 256;

#[derive(Clone, Debug)]
pub struct Tail {
    pub first: Seq,
    pub deltas: Vec<Delta>,
    /// The sum of their sizes.
    pub bytes: usize,
    /// A bit for each id and row name that may be here, which spares most searches.
    filter: [u64; FILTER_WORDS],
}

impl Default for Tail {
    fn default() -> Self {
        Self::at(Seq(0))
    }
}

#[inline]
fn bit_of(item: impl Hash) -> (usize, u64) {
    let hash = FixedState::default().hash_one(item);
    ((hash >> 6) as usize % FILTER_WORDS, 1 << (hash & 63))
}

impl Tail {
    pub fn at(first: Seq) -> Self {
        Self { first, deltas: Vec::new(), bytes: 0, filter: [0; FILTER_WORDS] }
    }

    pub fn of(block: &Block) -> Result<Self> {
        let mut tail = Self::at(block.first());
        block.deltas()?.into_iter().for_each(|delta| tail.push(delta));
        Ok(tail)
    }

    #[inline]
    pub fn push(&mut self, delta: Delta) {
        let mut note = |(word, bit): (usize, u64)| self.filter[word] |= bit;
        note(bit_of(&delta.id));
        match &delta.body {
            Body::Row(row) => note(bit_of(&row.name)),
            Body::General(_) => delta.rows().iter().for_each(|(_, name)| note(bit_of(name))),
        }
        self.bytes += delta.size();
        self.deltas.push(delta);
    }

    pub fn encode(&self) -> Result<Vec<u8>> {
        encode::block(self.first, &self.deltas)
    }

    pub fn truncate(&mut self, end: Seq) {
        self.deltas.truncate(end.0.saturating_sub(self.first.0) as usize);
        self.bytes = self.deltas.iter().map(Delta::size).sum();
    }

    #[inline]
    pub fn get(&self, seq: Seq) -> Option<&Delta> {
        self.deltas.get(seq.0.checked_sub(self.first.0)? as usize)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Seq, &Delta)> {
        (self.first.0..).map(Seq).zip(&self.deltas)
    }

    /// All of the deltas, or none if none can have this id or name.
    #[inline]
    fn candidates(&self, item: impl Hash) -> impl Iterator<Item = (Seq, &Delta)> {
        let (word, bit) = bit_of(item);
        self.iter().take(if self.filter[word] & bit == 0 { 0 } else { usize::MAX })
    }

    #[inline]
    pub fn find(&self, id: &DeltaId) -> Option<Seq> {
        self.candidates(id).find(|(_, delta)| delta.id == *id).map(|(seq, _)| seq)
    }

    #[inline]
    pub fn on_row(&self, home: &str, name: &RowName) -> impl Iterator<Item = Seq> {
        self.candidates(name).filter(move |(_, delta)| delta.is_on_row(home, name)).map(|(seq, _)| seq)
    }
}
