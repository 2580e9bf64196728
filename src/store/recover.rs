//! Reading a file block by block: to rebuild what is derived, or to check or copy it.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::disk::{Address, Disk, Pages, damaged, footprint};
use super::head::State;
use super::layout::{Seq, TreeId};
use super::log::Block;
use super::tree::{Packer, Tree, TreeState};
use super::{Span, Store, StoreTxn};
use crate::error::Result;
use crate::value::Value;

/// A block as it was read from the file.
pub(super) struct StoredBlock {
    address: Address,
    footprint: u64,
    pub block: Block,
}

/// The block that starts at `first`, with each delta verified.
pub(super) fn block_from(pages: &Pages, first: Seq) -> Result<StoredBlock> {
    let address = pages
        .log_address_from(first.0)?
        .filter(|address| address.major == first.0);
    let address = address.ok_or_else(|| {
        damaged(format_args!(
            "the log lacks the block at delta number {}",
            first.0
        ))
    })?;
    let page = pages.read(address)?;
    Ok(StoredBlock {
        address,
        footprint: footprint(page.len()),
        block: parse_block(&page, first)?,
    })
}

/// Parses the block that should start at `first`, and verifies each delta.
pub(super) fn parse_block(page: &[u8], first: Seq) -> Result<Block> {
    let block = Block::parse(page)?;
    if block.first() != first || !block.holds(first) {
        return Err(damaged(format_args!(
            "the block at delta number {} is out of place",
            first.0
        )));
    }
    block
        .seqs()
        .try_for_each(|seq| block.delta(seq).map(drop))?;
    Ok(block)
}

impl StoreTxn {
    /// Begins a transaction that has forgotten all but the log, and has indexed that again.
    pub fn begin_afresh(disk: &Arc<Disk>) -> Result<Self> {
        let pages = disk.write()?;
        let state = State::load_log(&pages)?;
        pages.remove_all_derived()?;
        let mut txn = Self::over(Store { pages, state });
        let mut next = Seq(0);
        while next < txn.store.state.tail.first() {
            let stored = block_from(&txn.store.pages, next)?;
            next = stored.block.end();
            txn.store.state.footprint += stored.footprint;
            txn.index_block(stored.address, &stored.block)?;
        }
        Ok(txn)
    }

    /// Gives an empty file the deltas of `source`, verified and cut into the same blocks, and indexes them.
    pub fn adopt_log(&mut self, source: &Store) -> Result<()> {
        let mut next = Seq(0);
        self.store.state.tail = source.state.tail.clone();
        while next < source.state.tail.first() {
            let address = self.new_block(next);
            let block = block_from(&source.pages, next)?.block;
            next = block.end();
            self.write_block(address, block)?;
        }
        Ok(())
    }

    /// Gives an empty file the pages of `source`, log and trees alike. `progress` is told the count of deltas copied.
    pub fn adopt_all(
        &mut self,
        source: &Store,
        mut progress: impl FnMut(u64) -> Result<()>,
    ) -> Result<()> {
        self.save();
        self.arm();
        self.store.state.tail = source.state.tail.clone();
        source.tree(TreeId::BLOCKS).each(Span::all(), |entry| {
            let from = Address::of_block_entry(entry)?;
            let page = source.pages.read(from)?;
            let to = self.new_block(Seq(from.major));
            self.store.pages.write(to, page.len(), || Ok(page))?;
            self.insert(TreeId::BLOCKS, entry.key(), &to.block_entry())?;
            progress(from.major)
        })?;
        for (id, tree) in source
            .state
            .trees
            .iter()
            .filter(|(id, _)| **id != TreeId::BLOCKS)
        {
            let mut packer = Packer::new(&self.store.pages, &mut self.allocator);
            let root = tree
                .root
                .as_ref()
                .map(|root| packer.copy(&source.pages, root))
                .transpose()?;
            self.store.state.trees.insert(
                *id,
                TreeState {
                    root,
                    ..tree.clone()
                },
            );
        }
        self.recount();
        Ok(())
    }
}

impl Store {
    /// Reads every tree from the file, and gives those that differ from their likes in `rebuilt`.
    pub fn trees_unlike(&self, rebuilt: &Store) -> Result<Vec<TreeId>> {
        self.pages.disk.cache.clear();
        let stored = State::load(&self.pages, None)?;
        let ids: BTreeSet<_> = self
            .state
            .trees
            .keys()
            .chain(rebuilt.state.trees.keys())
            .copied()
            .collect();
        let mut unlike = Vec::new();
        for id in ids {
            let own = Tree {
                pages: &self.pages,
                state: stored.tree(id),
            };
            let other = rebuilt.tree(id);
            let mut alike = true;
            let mut len = 0;
            own.each(Span::all(), |entry| {
                let key = entry.key();
                let values = entry.values()?;
                let is_same = |theirs: Vec<Value>| {
                    Value::Array(theirs.into()).is_identical(&Value::Array(values.into()))
                };
                alike &= !id.is_canonical() || other.values(&key)?.is_some_and(is_same);
                len += 1;
                Ok(())
            })?;
            if !alike || len != own.len() || (id.is_canonical() && len != other.len()) {
                unlike.push(id);
            }
        }
        Ok(unlike)
    }
}
