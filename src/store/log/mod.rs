//! The log: every delta in order of arrival, in sealed blocks and then a tail.

mod block;
mod encode;
mod index;
mod seal;
mod search;
mod set;
mod summary;
mod tail;

use std::borrow::Cow;
use std::sync::Arc;

pub use block::{Block, Record};
#[cfg(fuzzing)]
pub use encode::block as encode_block;
pub use index::{push_id, read_id};
pub use set::SeqSet;
pub use summary::{Summary, Ticks};
pub use tail::Tail;

use super::disk::{Address, damaged};
use super::layout::{PageId, Seq, TreeId};
use super::page::Page;
use super::{Span, Store};
use crate::delta::{Delta, DeltaId, RowName, Uuid};
use crate::error::Result;
use crate::value::Timestamp;
use crate::value::codec::malformed;

/// The block that a reader last used, which is likely to hold the next delta too.
#[derive(Default)]
pub struct Recent(Option<Arc<Block>>);

impl Store {
    /// The place of the next delta to arrive, which is also the count of deltas.
    #[inline]
    pub fn end(&self) -> Seq {
        Seq(self.state.tail.first.0 + self.state.tail.deltas.len() as u64)
    }

    #[inline]
    pub fn delta(&self, seq: Seq, recent: &mut Recent) -> Result<Cow<'_, Delta>> {
        match self.state.tail.get(seq) {
            Some(delta) => Ok(Cow::Borrowed(delta)),
            None => self.block(seq, recent)?.delta(seq).map(Cow::Owned),
        }
    }

    #[inline]
    pub fn time_at(&self, seq: Seq, recent: &mut Recent) -> Result<Timestamp> {
        self.state.tail.get(seq).map_or_else(
            || Ok(self.block(seq, recent)?.time(seq)),
            |delta| Ok(delta.time),
        )
    }

    /// A delta with its values still as bytes, if it is row-shaped and in a block.
    #[inline]
    pub fn record<'r>(&self, seq: Seq, recent: &'r mut Recent) -> Result<Option<Record<'r>>> {
        if seq >= self.state.tail.first {
            return Ok(None);
        }
        Ok(self.block(seq, recent)?.record(seq)?.map(|(_, record)| record))
    }

    /// Calls `visit` with the home and name of each row that a delta makes claims on.
    #[inline]
    pub fn each_row_of(
        &self,
        seq: Seq,
        recent: &mut Recent,
        mut visit: impl FnMut(&str, RowName),
    ) -> Result<()> {
        if seq < self.state.tail.first
            && let Some((name, record)) = self.block(seq, recent)?.record(seq)?
        {
            visit(&record.shape.home, name);
        } else {
            self.delta(seq, recent)?
                .rows()
                .into_iter()
                .for_each(|(home, name)| visit(home, name));
        }
        Ok(())
    }

    /// The id of a delta, without reading its block if it is part of a long run.
    pub fn id_at(&self, seq: Seq) -> Result<DeltaId> {
        if let Some(delta) = self.state.tail.get(seq) {
            return Ok(delta.id.clone());
        }
        if let Some(run) = self.tree(TreeId::RUNS).seek(&seq.key())? {
            let run = run.entry();
            let before_last = Seq::ending(&run.key())?.0 - seq.0;
            if before_last < run.integer(0)? as u64 {
                let last =
                    u128::from(run.integer(1)? as u64) << 64 | u128::from(run.integer(2)? as u64);
                return Ok(Uuid::from_bits(last - u128::from(before_last)).into());
            }
        }
        self.block(seq, &mut Recent::default())?.id(seq)
    }

    /// The bytes that the sealed blocks take.
    pub fn log_bytes(&self) -> Result<u64> {
        let mut bytes = 0;
        self.tree(TreeId::BLOCKS).each(Span::all(), |block| {
            bytes += block.integer(2)? as u64;
            Ok(())
        })?;
        Ok(bytes)
    }

    #[inline]
    fn block<'r>(&self, seq: Seq, recent: &'r mut Recent) -> Result<&'r Block> {
        let block = match recent.0.take() {
            Some(block) if block.holds(seq) => block,
            _ => self.block_at(self.address_of(seq)?)?,
        };
        if block.holds(seq) {
            Ok(recent.0.insert(block))
        } else {
            Err(malformed())
        }
    }

    fn address_of(&self, seq: Seq) -> Result<Address> {
        let found = self.tree(TreeId::BLOCKS).seek(&seq.key())?;
        let found =
            found.ok_or_else(|| damaged(format_args!("delta number {} is missing", seq.0)))?;
        Ok(Address::of_block(
            Seq(found.entry().integer(0)? as u64),
            PageId(found.entry().integer(1)? as u64),
        ))
    }

    pub(super) fn block_at(&self, address: Address) -> Result<Arc<Block>> {
        let (cache, id) = (&self.pages.disk.cache, PageId(address.minor));
        if let Some(Page::Block(block)) = cache.get(id) {
            return Ok(block);
        }
        let block = Arc::new(Block::parse(&self.pages.read(address)?)?);
        cache.insert(id, Page::Block(block.clone()));
        Ok(block)
    }
}
