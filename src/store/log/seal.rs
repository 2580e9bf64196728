//! Writing the log: appending to the tail, sealing it, and putting stubs in the place of deltas.

use std::collections::BTreeMap;

use super::{Tail, encode, index};
use crate::delta::Delta;
use crate::error::Result;
use crate::store::disk::Address;
use crate::store::layout::{Seq, TreeId};
use crate::store::undo::Step;
use crate::store::Edit;
use crate::value::Value;

/// A tail is sealed at either of these. Larger blocks compress better, and cost more to read one delta from.
const BLOCK_BYTES: usize = 32 << 10;
const BLOCK_DELTAS: usize = 512;

impl Edit {
    /// Adds a delta whose id the log does not hold.
    #[inline]
    pub fn append(&mut self, delta: Delta) -> Result<Seq> {
        let (seq, tail) = (self.store.end(), &self.store.state.tail);
        if tail.bytes >= BLOCK_BYTES || tail.deltas.len() >= BLOCK_DELTAS {
            self.seal()?;
        }
        self.store.state.tail.push(delta);
        Ok(seq)
    }

    /// Changes a delta that is not yet sealed or committed, if it is still in the tail.
    pub fn unsealed(&mut self, seq: Seq) -> Option<&mut Delta> {
        let tail = &mut self.store.state.tail;
        tail.deltas.get_mut(seq.0.checked_sub(tail.first.0)? as usize)
    }

    pub(in crate::store) fn seal(&mut self) -> Result<()> {
        let first = self.store.state.tail.first;
        if self.store.state.tail.deltas.is_empty() {
            return Ok(());
        }
        let page = self.store.state.tail.encode()?;
        let (address, entry) = self.write_block(first, &page)?;
        if self.undo.is_recording() {
            self.undo.record(Step::Sealed(address));
        }
        let next = Tail::at(self.store.end());
        let mut deltas = std::mem::replace(&mut self.store.state.tail, next).deltas;
        self.index_block(first, &deltas, entry)?;
        deltas.clear();
        self.store.state.tail.deltas = deltas;
        Ok(())
    }

    /// Writes a block's page, and gives its entry in [`TreeId::BLOCKS`] too.
    pub(in crate::store) fn write_block(&mut self, first: Seq, page: &[u8]) -> Result<(Address, Vec<Value>)> {
        self.arm();
        let address = Address::of_block(first, self.space.allocate());
        self.undo.written.push(address);
        self.store.pages.write(address, page)?;
        Ok((address, address.block_entry(page.len())))
    }

    pub(in crate::store) fn index_block(&mut self, first: Seq, deltas: &[Delta], entry: Vec<Value>) -> Result<()> {
        self.insert(TreeId::BLOCKS, Seq(first.0 + deltas.len() as u64 - 1).key(), entry)?;
        index::entries(first, deltas, &mut |tree, key, row| self.insert(tree, key, row))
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
            let (first, mut deltas) = (Seq(address.major), self.store.block_at(address)?.deltas()?);
            self.put(TreeId::BLOCKS, Seq(first.0 + deltas.len() as u64 - 1).key(), None)?;
            index::entries(first, &deltas, &mut |tree, key, row| self.replace(tree, key, Some(row), None))?;
            self.undo.replaced.push(address);
            for (seq, delta) in (first.0..).map(Seq).zip(&mut deltas) {
                replacements.remove(&seq).into_iter().for_each(|replacement| *delta = replacement);
            }
            let (_, entry) = self.write_block(first, &encode::block(first, &deltas)?)?;
            self.index_block(first, &deltas, entry)?;
        }
        Ok(())
    }
}
