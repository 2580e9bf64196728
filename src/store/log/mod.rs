//! The log: every delta in order of arrival, in sealed blocks and then a tail.

mod block;
mod codec;
mod entities;
mod index;
mod seal;
mod search;
mod set;
mod summary;
mod tail;

use std::sync::Arc;

pub use block::{Block, Record};
pub use index::{push_id, read_id};
pub use seal::Amendment;
pub use set::SeqSet;
#[cfg(feature = "sync")]
pub use summary::Summary;
pub use summary::TickRange;
pub use tail::Tail;

use super::disk::{Address, damaged};
use super::layout::{PageId, Seq, TreeId};
use super::page::Page;
use super::{Span, Store};
use crate::delta::{Delta, DeltaId, RowName, Uuid};
use crate::error::Result;
use crate::value::Timestamp;
use crate::value::codec::malformed;

/// The most deltas in a block.
const BLOCK_DELTAS: usize = 1024;

/// The block that a reader last used, which is likely to hold the next delta too.
#[derive(Default)]
pub struct LastBlock(Option<Arc<Block>>);

impl Store {
    /// The place of the next delta to arrive, which is also the count of deltas.
    #[inline]
    pub fn end(&self) -> Seq {
        self.state.tail.end()
    }

    #[inline]
    pub fn delta(&self, seq: Seq, last_block: &mut LastBlock) -> Result<Delta> {
        self.block(seq, last_block)?.delta(seq)
    }

    #[inline]
    pub fn time_at(&self, seq: Seq, last_block: &mut LastBlock) -> Result<Timestamp> {
        Ok(self.block(seq, last_block)?.slot(seq).time)
    }

    #[cfg(feature = "sync")]
    pub fn digest_at(
        &self,
        seq: Seq,
        last_block: &mut LastBlock,
        scratch: &mut Vec<u8>,
    ) -> Result<u64> {
        self.block(seq, last_block)?.digest(seq, scratch)
    }

    /// A delta with its values still as bytes, if it is row-shaped.
    #[inline]
    pub fn record<'r>(
        &'r self,
        seq: Seq,
        last_block: &'r mut LastBlock,
    ) -> Result<Option<Record<'r>>> {
        Ok(self
            .block(seq, last_block)?
            .record(seq)?
            .map(|(_, record)| record))
    }

    /// Calls `visit` with the collection key and name of each row that a delta makes claims on.
    #[inline]
    pub fn each_row_of(
        &self,
        seq: Seq,
        last_block: &mut LastBlock,
        visit: impl FnMut(&str, RowName),
    ) -> Result<()> {
        self.block(seq, last_block)?.each_row(seq, visit)
    }

    /// The id of a delta, without reading its block if it is part of a long run.
    pub fn id_at(&self, seq: Seq) -> Result<DeltaId> {
        if self.state.tail.holds(seq) {
            return self.state.tail.id(seq);
        }
        if let Some(run) = self.tree(TreeId::IDS_BY_SEQ).seek(&seq.key())? {
            let run = run.entry();
            let before_last = Seq::ending(&run.key())?.0 - seq.0;
            if before_last < run.integer(0)? as u64 {
                let last =
                    u128::from(run.integer(1)? as u64) << 64 | u128::from(run.integer(2)? as u64);
                return Ok(Uuid::from_bits(last - u128::from(before_last)).into());
            }
        }
        self.block(seq, &mut LastBlock::default())?.id(seq)
    }

    /// The bytes that the blocks and the tail take. It reads them all.
    pub fn log_bytes(&self) -> Result<u64> {
        let mut bytes = self.state.tail.encode()?.len() as u64;
        self.tree(TreeId::BLOCKS).each(Span::all(), |block| {
            bytes += self.pages.read(Address::of_block_entry(block)?)?.len() as u64;
            Ok(())
        })?;
        Ok(bytes)
    }

    #[inline]
    fn block<'r>(&'r self, seq: Seq, last_block: &'r mut LastBlock) -> Result<&'r Block> {
        if self.state.tail.holds(seq) {
            return Ok(&self.state.tail);
        }
        if !last_block.0.as_ref().is_some_and(|block| block.holds(seq)) {
            last_block.0 =
                Some(self.block_at(self.address_of(seq)?)?).filter(|block| block.holds(seq));
        }
        last_block.0.as_deref().ok_or_else(malformed)
    }

    fn address_of(&self, seq: Seq) -> Result<Address> {
        let found = self.tree(TreeId::BLOCKS).seek(&seq.key())?;
        let found =
            found.ok_or_else(|| damaged(format_args!("delta number {} is missing", seq.0)))?;
        Address::of_block_entry(found.entry())
    }

    pub(super) fn block_at(&self, address: Address) -> Result<Arc<Block>> {
        let cache = &self.pages.disk.cache;
        let id = PageId(address.minor);
        if let Some(Page::Block(block)) = cache.get(id) {
            return Ok(block);
        }
        let block = Arc::new(Block::parse(&self.pages.read(address)?)?);
        cache.insert(id, Page::Block(block.clone()));
        Ok(block)
    }
}
