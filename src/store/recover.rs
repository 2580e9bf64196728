//! Reading a file block by block: to rebuild what is derived, to check or copy it, or to save what is left.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::disk::{Address, Disk, Pages, damaged};
use super::head::State;
use super::layout::{Seq, TreeId};
use super::log::Block;
use super::tree::{Packer, Tree, TreeState};
use super::{Span, Store, StoreTxn};
use crate::delta::Delta;
use crate::error::Result;
use crate::value::Value;

/// The block that starts at `first`, with each delta verified.
fn block_from(pages: &Pages, first: Seq) -> Result<(Address, Block)> {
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
    let block = Block::parse(&page)?;
    if block.first() != first || !block.holds(first) {
        return Err(damaged(format_args!(
            "the block at delta number {} is out of place",
            first.0
        )));
    }
    block.deltas()?;
    Ok((address, block))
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
            let (address, block) = block_from(&txn.store.pages, next)?;
            next = block.end();
            txn.index_block(address, &block)?;
        }
        Ok(txn)
    }

    /// Gives an empty file the deltas of `source`, verified and cut into the same blocks, and indexes them.
    pub fn adopt_log(&mut self, source: &Store) -> Result<()> {
        let mut next = Seq(0);
        self.store.state.tail = source.state.tail.clone();
        while next < source.state.tail.first() {
            let address = self.new_block(next);
            let (_, block) = block_from(&source.pages, next)?;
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

/// What can be read of a damaged log, a block at a time.
pub struct SalvageReader {
    pages: Pages,
    head: Option<State>,
    /// Where to look for the next block.
    next: Option<u64>,
    /// How many deltas the file says it holds, if it still says.
    pub expected: Option<u64>,
    pub damaged_blocks: u64,
}

impl SalvageReader {
    pub fn of(disk: &Arc<Disk>) -> Result<Self> {
        let pages = disk.read()?;
        let head = State::load_log(&pages).ok();
        let expected = head.as_ref().map(|head| head.tail.end().0);
        Ok(Self {
            pages,
            damaged_blocks: u64::from(head.is_none()),
            head,
            next: Some(0),
            expected,
        })
    }

    /// The address of the next block. Where redb's own pages are hurt, it looks ever further on.
    fn next_address(&mut self) -> Option<Address> {
        let mut step = 1u64;
        loop {
            let from = self.next?;
            match self.pages.log_address_from(from) {
                Ok(found) if found.is_none_or(|found| found.major >= from) => {
                    self.damaged_blocks += u64::from(step > 1);
                    self.next = found.and_then(|found| found.major.checked_add(1));
                    return found.filter(|found| found.major != Address::LOG_HEAD.major);
                }
                _ => {
                    (self.next, step) = (from.checked_add(step), step.saturating_add(step / 8 + 1))
                }
            }
        }
    }
}

impl Iterator for SalvageReader {
    type Item = Vec<Delta>;

    fn next(&mut self) -> Option<Vec<Delta>> {
        while let Some(address) = self.next_address() {
            match self
                .pages
                .read(address)
                .and_then(|page| Block::parse(&page)?.deltas())
            {
                Ok(deltas) => return Some(deltas),
                Err(_) => self.damaged_blocks += 1,
            }
        }
        self.head.take().and_then(|head| head.tail.deltas().ok())
    }
}
