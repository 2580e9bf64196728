//! Handing out page numbers, and taking pages back.

use crate::error::Result;
use crate::store::disk::{Address, Pages};
use crate::store::layout::PageId;

/// The pages of one write transaction.
pub struct PageAllocator {
    pub next: PageId,
    /// A rollback may need any page below this.
    pinned: PageId,
    /// Pinned pages that are no longer in use.
    doomed: Vec<PageId>,
}

impl From<PageId> for PageAllocator {
    fn from(next: PageId) -> Self {
        Self {
            next,
            pinned: PageId(0),
            doomed: Vec::new(),
        }
    }
}

impl PageAllocator {
    pub fn allocate(&mut self) -> PageId {
        self.next.0 += 1;
        PageId(self.next.0 - 1)
    }

    pub fn free(&mut self, pages: &Pages, id: PageId) -> Result<()> {
        pages.disk.cache.remove(id);
        if id < self.pinned {
            self.doomed.push(id);
            return Ok(());
        }
        pages.remove(Address::of_node(id))
    }

    /// Keeps every page that exists now. Gives the count to pass to [`Self::rewind`].
    pub fn pin(&mut self) -> usize {
        self.pinned = self.next;
        self.doomed.len()
    }

    pub fn unpin(&mut self, pages: &Pages) -> Result<()> {
        self.pinned = PageId(0);
        self.doomed
            .drain(..)
            .try_for_each(|id| pages.remove(Address::of_node(id)))
    }

    /// Goes back to the pages that there were at a [`Self::pin`], when `first` was the next.
    pub fn rewind(&mut self, pages: &Pages, first: PageId, doomed: usize) -> Result<()> {
        self.doomed.truncate(doomed);
        (first.0..self.next.0).try_for_each(|id| pages.remove(Address::of_node(PageId(id))))
    }
}
