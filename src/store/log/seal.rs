//! Writing the log: appending to the tail, sealing it, and putting stubs in the place of deltas.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{BLOCK_DELTAS, Block, index};
use crate::delta::Body;
use crate::delta::{Delta, Envelope, RowHead};
use crate::error::Result;
use crate::store::StoreTxn;
use crate::store::disk::Address;
use crate::store::layout::{Seq, TreeId};
use crate::store::savepoint::Step;
use crate::value::Value;
use crate::value::codec::LARGE_BYTES;

/// A tail is sealed at this size. Larger blocks compress better, and cost more to read one delta from.
const BLOCK_BYTES: usize = 48 << 10;

/// What [`StoreTxn::amend`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum Amendment {
    Applied,
    /// The delta is in a sealed block, and was left as it is.
    AlreadySealed,
}

impl StoreTxn {
    /// Adds a delta whose id the log does not hold.
    #[inline]
    pub fn append(&mut self, delta: &Delta) -> Result<Seq> {
        // Whoever reads one delta reads its whole block, so a large one gets a block to itself.
        if payload_size(delta) > LARGE_BYTES {
            self.relieve()?;
            self.seal()?;
        }
        let seq = self.make_room()?;
        self.store.state.tail.push(delta);
        Ok(seq)
    }

    /// As [`Self::append`], for a row-shaped delta that is `_after` nothing, whose values `content` writes.
    #[inline]
    pub fn append_start(
        &mut self,
        envelope: Envelope,
        head: RowHead,
        content: impl FnOnce(&mut Vec<u8>),
    ) -> Result<Seq> {
        let seq = self.make_room()?;
        self.store.state.tail.push_start(envelope, head, content);
        Ok(seq)
    }

    #[inline]
    fn make_room(&mut self) -> Result<Seq> {
        self.relieve()?;
        let tail = &self.store.state.tail;
        if tail.records().len() >= BLOCK_BYTES || tail.slots.len() >= BLOCK_DELTAS {
            self.seal()?;
        }
        Ok(self.store.end())
    }

    /// Changes a delta of this transaction just before its commit, provided that it is still in the tail.
    pub fn amend(
        &mut self,
        seq: Seq,
        change: impl FnOnce(&mut Delta) -> Result<()>,
    ) -> Result<Amendment> {
        let tail = &mut self.store.state.tail;
        if !tail.holds(seq) {
            return Ok(Amendment::AlreadySealed);
        }
        let mut deltas: Vec<_> = (seq.0..tail.end().0)
            .map(|seq| tail.delta(Seq(seq)))
            .collect::<Result<_>>()?;
        change(&mut deltas[0])?;
        tail.truncate(seq);
        deltas.iter().for_each(|delta| tail.push(delta));
        Ok(Amendment::Applied)
    }

    pub(in crate::store) fn seal(&mut self) -> Result<()> {
        if self.store.state.tail.slots.is_empty() {
            return Ok(());
        }
        let address = self.new_block(self.store.state.tail.first());
        if self.undo.is_recording() {
            self.undo.record(Step::Sealed(address));
        }
        let block = self.store.state.tail.take();
        self.write_block(address, block)
    }

    /// The address for a block that this transaction is about to write.
    pub(in crate::store) fn new_block(&mut self, first: Seq) -> Address {
        self.arm();
        let address = Address::of_block(first, self.allocator.allocate());
        self.undo.written.push(address);
        address
    }

    pub(in crate::store) fn write_block(&mut self, address: Address, block: Block) -> Result<()> {
        let block = Arc::new(block);
        let shared = block.clone();
        self.store
            .pages
            .write(address, block.records().len(), move || shared.encode())?;
        self.index_block(address, &block)
    }

    pub(in crate::store) fn index_block(&mut self, address: Address, block: &Block) -> Result<()> {
        self.insert(
            TreeId::BLOCKS,
            Seq(block.end().0 - 1).key(),
            &address.block_entry(),
        )?;
        index::entries(block, &mut |tree, key, row| self.insert(tree, key, row))
    }

    pub fn has_overwritten(&self) -> bool {
        !self.undo.replaced.is_empty()
    }

    /// Puts other forms of some deltas in their places. This is the one change that the log allows.
    pub fn overwrite(&mut self, mut replacements: BTreeMap<Seq, Delta>) -> Result<()> {
        self.save();
        self.seal()?;
        while let Some(seq) = replacements.keys().next().copied() {
            let address = self.store.address_of(seq)?;
            let old = self.store.block_at(address)?;
            self.remove(TreeId::BLOCKS, Seq(old.end().0 - 1).key())?;
            index::entries(&old, &mut |tree, key, _| self.remove(tree, key))?;
            self.undo.replaced.push(address);
            let mut new = Block {
                first: old.first(),
                ..Block::default()
            };
            for seq in old.seqs() {
                new.push(
                    &replacements
                        .remove(&seq)
                        .map_or_else(|| old.delta(seq), Ok)?,
                );
            }
            let address = self.new_block(new.first());
            self.write_block(address, new)?;
        }
        Ok(())
    }
}

#[inline]
fn payload_size(delta: &Delta) -> usize {
    match &delta.body {
        Body::Row(row) => row.values.iter().map(Value::payload_size).sum(),
        Body::General(general) => general
            .pointers
            .iter()
            .map(|pointer| pointer.target.payload_size())
            .sum(),
    }
}
