//! The cache of decoded pages, shared by every snapshot of a file.

use std::sync::Arc;

use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{OptionsBuilder, Weighter};

use super::layout::PageId;
use super::log::Block;
use super::tree::{Branch, Leaf};

/// A decoded page.
#[derive(Clone)]
pub enum Page {
    Branch(Arc<Branch>),
    Leaf(Arc<Leaf>),
    Block(Arc<Block>),
}

#[derive(Clone)]
struct ByMemory;

impl Weighter<PageId, Page> for ByMemory {
    fn weight(&self, _: &PageId, page: &Page) -> u64 {
        let bytes = match page {
            Page::Branch(branch) => branch.memory_size(),
            Page::Leaf(leaf) => leaf.memory_size(),
            Page::Block(block) => block.memory_size(),
        };
        bytes as u64 + 128
    }
}

pub struct PageCache(Cache<PageId, Page, ByMemory, foldhash::fast::FixedState>);

impl PageCache {
    pub fn new(bytes: usize) -> Self {
        // One shard, so that a page as large as most of the cache still fits.
        let mut options = OptionsBuilder::new();
        options
            .shards(1)
            .estimated_items_capacity((bytes >> 14).clamp(16, 1 << 14))
            .weight_capacity(bytes as u64);
        let options = options.build().expect("both capacities are given");
        Self(Cache::with_options(
            options,
            ByMemory,
            Default::default(),
            DefaultLifecycle::default(),
        ))
    }

    #[inline]
    pub fn get(&self, id: PageId) -> Option<Page> {
        self.0.get(&id)
    }

    pub fn insert(&self, id: PageId, page: Page) {
        self.0.insert(id, page);
    }

    pub fn remove(&self, id: PageId) {
        self.0.remove(&id);
    }

    pub fn clear(&self) {
        self.0.clear();
    }

    /// Forgets the pages of a transaction that did not commit, whose numbers will be used again.
    pub fn forget_from(&self, first: PageId) {
        self.0.retain(|id, _| *id < first);
    }
}

#[cfg(any(test, fuzzing))]
impl Page {
    /// Decodes all that the page holds.
    pub fn read_through(&self) -> crate::error::Result<()> {
        match self {
            Page::Branch(_) => Ok(()),
            Page::Block(block) => block.deltas().map(drop),
            Page::Leaf(leaf) => {
                for at in 0..leaf.len() {
                    let entry = super::Entry::Stored(leaf, at);
                    let _ = leaf.search(&entry.key());
                    entry.values()?;
                }
                (0..leaf.width()).try_for_each(|column| {
                    leaf.vector(column, 0..leaf.len())
                        .map(|vector| vector.iter().for_each(drop))
                })
            }
        }
    }
}
