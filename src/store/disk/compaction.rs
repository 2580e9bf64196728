//! Whether a file is worth compacting. A compaction reads it several times over.

use std::sync::atomic::{AtomicU64, Ordering};

use super::header::REGION_BYTES;

/// Less than this is never worth the syncs of a compaction.
const LEAST_BYTES: u64 = 1 << 20;

/// Below this, a file is never so bloated that a process should compact it for what others did.
const SLACK_BYTES: u64 = 4 << 20;

/// What this process has done to a file since it opened or compacted it.
#[derive(Debug, Default)]
pub(super) struct CompactionStats {
    first_len: AtomicU64,
    /// The end of the farthest write. Closing the file cuts off what is free after that.
    reach: AtomicU64,
    written: AtomicU64,
    removed: AtomicU64,
    /// The length at which a compaction left the file still bloated, so that it is not tried at every commit.
    floor: AtomicU64,
}

impl CompactionStats {
    pub fn start_from(&self, len: u64) {
        self.first_len.store(len, Ordering::Relaxed);
        for count in [&self.reach, &self.written, &self.removed] {
            count.store(0, Ordering::Relaxed);
        }
    }

    pub fn reach(&self, end: u64) {
        self.reach.fetch_max(end, Ordering::Relaxed);
    }

    pub fn add_page(&self, bytes: usize) {
        self.written.fetch_add(bytes as u64, Ordering::Relaxed);
    }

    pub fn remove_page(&self, bytes: usize) {
        self.removed.fetch_add(bytes as u64, Ordering::Relaxed);
    }

    /// Whether a file of `len` bytes is twice as large as pages with this `footprint` can make it,
    /// even just after it has grown. A reader does that, if it stays open while commits go by: no page
    /// that they replace can be used again until it ends.
    pub fn is_bloated(&self, len: u64, footprint: u64) -> bool {
        let needed = footprint.max(self.floor.load(Ordering::Relaxed));
        len > needed
            .saturating_add(needed.min(REGION_BYTES as u64))
            .saturating_mul(2)
            .saturating_add(SLACK_BYTES)
    }

    pub fn set_floor(&self, len: u64) {
        self.floor.store(len, Ordering::Relaxed);
    }

    /// Whether a fifth of the file has become free, by work that was itself a good part of the file.
    pub fn is_worth_compacting(&self) -> bool {
        let [first_len, reach, written, removed] =
            [&self.first_len, &self.reach, &self.written, &self.removed]
                .map(|count| count.load(Ordering::Relaxed));
        let len = first_len.max(reach);
        let free = (len + removed).saturating_sub(first_len + written);
        written.max(removed) > LEAST_BYTES.max(first_len / 4) && free > len / 5
    }
}
