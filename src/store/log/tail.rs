//! The block that is still being filled. No index covers it, so a search reads it through.

use std::hash::{BuildHasher, Hash};
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use foldhash::fast::FixedState;

use super::Block;
use super::index::{Postings, postings};
use crate::delta::{Body, Delta, DeltaId, Envelope, RowHead, RowName};
use crate::error::Result;
use crate::store::layout::Seq;

const FILTER_WORDS: usize = 512;

#[derive(Clone, Debug)]
pub struct Tail {
    block: Block,
    /// A bit for each row name, and each id that starts a run, which spares most searches.
    filter: Vec<u64>,
    /// The positions of the runs with more than one id.
    long_runs: Vec<usize>,
    /// Worked out when it is first asked for.
    postings: OnceLock<Arc<Postings>>,
}

impl Default for Tail {
    fn default() -> Self {
        Self {
            block: Block::default(),
            filter: vec![0; FILTER_WORDS],
            long_runs: Vec::new(),
            postings: OnceLock::new(),
        }
    }
}

impl Deref for Tail {
    type Target = Block;

    #[inline]
    fn deref(&self) -> &Block {
        &self.block
    }
}

/// A word of the filter, and two bits in it.
#[inline]
fn bits_of(item: impl Hash) -> (usize, u64) {
    let hash = FixedState::default().hash_one(item);
    (
        (hash >> 12) as usize % FILTER_WORDS,
        1 << (hash & 63) | 1 << (hash >> 6 & 63),
    )
}

#[inline]
fn note(filter: &mut [u64], item: impl Hash) {
    let (word, bits) = bits_of(item);
    filter[word] |= bits;
}

impl Tail {
    pub fn of(block: Block) -> Result<Self> {
        let mut filter = vec![0; FILTER_WORDS];
        block
            .runs
            .iter()
            .for_each(|run| note(&mut filter, &run.first));
        block
            .seqs()
            .try_for_each(|seq| block.each_row(seq, |_, name| note(&mut filter, name)))?;
        Ok(Self {
            long_runs: (0..block.runs.len())
                .filter(|run| block.runs[*run].len > 1)
                .collect(),
            block,
            filter,
            postings: OnceLock::new(),
        })
    }

    /// Gives the block, and starts the next.
    pub fn take(&mut self) -> Block {
        let body = Vec::with_capacity(self.body.len().min(1 << 17));
        let slots = Vec::with_capacity(self.slots.len());
        let block = Block {
            first: self.end(),
            body,
            slots,
            ..Block::default()
        };
        std::mem::replace(
            self,
            Self {
                block,
                ..Self::default()
            },
        )
        .block
    }

    #[inline]
    pub fn push(&mut self, delta: &Delta) {
        match &delta.body {
            Body::Row(row) => note(&mut self.filter, &row.name),
            Body::General(_) => delta
                .rows()
                .iter()
                .for_each(|(_, name)| note(&mut self.filter, name)),
        }
        self.block.push(delta);
        self.note_id();
    }

    /// Adds a row-shaped delta that is `_after` nothing, whose values `content` writes.
    #[inline]
    pub fn push_start(
        &mut self,
        envelope: Envelope,
        head: RowHead,
        content: impl FnOnce(&mut Vec<u8>),
    ) {
        note(&mut self.filter, head.name);
        self.block.push_parts(envelope, Some(head), false, content);
        self.note_id();
    }

    #[inline]
    fn note_id(&mut self) {
        self.postings.take();
        match self.block.runs.last() {
            Some(run) if run.len == 1 => note(&mut self.filter, &run.first),
            Some(run) if run.len == 2 => self.long_runs.push(self.block.runs.len() - 1),
            _ => {}
        }
    }

    pub fn truncate(&mut self, end: Seq) {
        self.postings.take();
        self.block.truncate(end);
        self.long_runs
            .retain(|run| self.block.runs.get(*run).is_some_and(|run| run.len > 1));
    }

    pub(super) fn postings(&self) -> Result<&Postings> {
        if let Some(postings) = self.postings.get() {
            return Ok(postings);
        }
        let postings = Arc::new(postings(self)?);
        Ok(self.postings.get_or_init(|| postings))
    }

    #[inline]
    fn may_hold(&self, item: impl Hash) -> bool {
        let (word, bits) = bits_of(item);
        self.filter[word] & bits == bits
    }

    #[inline]
    pub fn find(&self, id: &DeltaId) -> Option<Seq> {
        let within = |run: &usize| {
            let run = &self.runs[*run];
            let steps = id
                .uuid()?
                .bits()
                .checked_sub(run.first.uuid()?.bits())
                .filter(|steps| *steps < run.len as u128)?;
            Some(run.start + steps as usize)
        };
        let starting = || {
            self.may_hold(id)
                .then(|| {
                    self.runs
                        .iter()
                        .find(|run| run.first == *id)
                        .map(|run| run.start)
                })
                .flatten()
        };
        self.long_runs
            .iter()
            .find_map(within)
            .or_else(starting)
            .map(|at| Seq(self.first.0 + at as u64))
    }

    /// Calls `visit` with each delta that makes a claim on a row.
    #[inline]
    pub fn each_on_row(
        &self,
        collection_key: &str,
        name: &RowName,
        mut visit: impl FnMut(Seq),
    ) -> Result<()> {
        if !self.may_hold(name) {
            return Ok(());
        }
        for (seq, slot) in self.seqs().zip(&self.slots) {
            let is_on_row = match (slot.shape(), name) {
                (Some(_), RowName::Integer(integer)) if slot.integer != *integer => false,
                (Some(shape), _) => {
                    self.shapes[shape].collection_key == collection_key
                        && self.record(seq)?.is_some_and(|(other, _)| other == *name)
                }
                (None, _) => self.delta(seq)?.is_on_row(collection_key, name),
            };
            if is_on_row {
                visit(seq);
            }
        }
        Ok(())
    }
}
