//! Whether a file is worth compacting when it is closed. A compaction reads it several times over.

use std::sync::atomic::{AtomicU64, Ordering};

/// Less than this is never worth the syncs of a compaction.
const LEAST_BYTES: u64 = 1 << 20;

/// What this process has done to a file since it opened or compacted it.
#[derive(Debug, Default)]
pub(super) struct CompactionStats {
    first_len: AtomicU64,
    /// The end of the farthest write. Closing the file cuts off what is free after that.
    reach: AtomicU64,
    written: AtomicU64,
    removed: AtomicU64,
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
