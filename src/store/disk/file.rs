//! A file as redb's storage. It starts with small regions, and syncs ahead of a large commit.

use std::fs::File;
use std::io;
use std::ops::Bound;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};

use super::compaction::CompactionStats;
use super::header::{self, Header};

use crate::platform::thread::{self, JoinHandle};

/// After so many bytes the disk is set to work, so that the commit has less to wait for.
const SYNC_AHEAD_BYTES: usize = 4 << 20;

type Outcome<T = ()> = Result<T, BackendError>;

#[derive(Debug)]
pub(super) struct Storage {
    file: Arc<FileBackend>,
    /// redb writes a new file's header first without its magic number, then with it, and reads it back.
    is_new: AtomicBool,
    ahead: Mutex<Ahead>,
    stats: Arc<CompactionStats>,
}

#[derive(Debug, Default)]
struct Ahead {
    unsynced: usize,
    sync: Option<JoinHandle<Outcome>>,
}

impl Ahead {
    /// The system reports a failed write to one sync only, so this one's outcome must not be lost.
    fn finish(&mut self) -> Outcome {
        self.unsynced = 0;
        let panicked = |_| Err(io::Error::other("a sync panicked").into());
        self.sync
            .take()
            .map_or(Ok(()), |sync| sync.join().unwrap_or_else(panicked))
    }
}

impl Storage {
    pub fn new(file: File, stats: Arc<CompactionStats>) -> Self {
        Self {
            file: Arc::new(FileBackend::new(file)),
            is_new: AtomicBool::new(false),
            ahead: Mutex::default(),
            stats,
        }
    }

    fn sync_ahead(&self, written: usize) -> Outcome {
        let mut ahead = self.ahead.lock();
        ahead.unsynced += written;
        if ahead.unsynced >= SYNC_AHEAD_BYTES
            && ahead.sync.as_ref().is_none_or(JoinHandle::is_finished)
        {
            ahead.finish()?;
            let file = self.file.clone();
            ahead.sync = thread::spawn("sync", move || file.sync_data()).ok();
        }
        Ok(())
    }
}

impl StorageBackend for Storage {
    fn write(&self, offset: u64, data: &[u8]) -> Outcome {
        if let (0, Ok(header)) = (offset, Header::try_from(data)) {
            let is_first = !header.starts_with(header::MAGIC);
            if self.is_new.swap(is_first, Ordering::Relaxed) || is_first {
                return self.file.write(0, &header::with_small_regions(header));
            }
        }
        self.stats.reach(offset + data.len() as u64);
        self.file.write(offset, data)?;
        self.sync_ahead(data.len())
    }

    fn sync_data(&self) -> Outcome {
        self.ahead.lock().finish()?;
        self.file.sync_data()
    }

    fn close(&self) -> Outcome {
        let synced = self.ahead.lock().finish();
        self.file.close().and(synced)
    }

    fn len(&self) -> Outcome<u64> {
        self.file.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Outcome {
        self.file.read(offset, out)
    }

    fn set_len(&self, len: u64) -> Outcome {
        self.file.set_len(len)
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<bool> {
        self.file.try_lock_range(start, end)
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<bool> {
        self.file.try_lock_shared_range(start, end)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome {
        self.file.lock_range(start, end)
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome {
        self.file.lock_shared_range(start, end)
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome {
        self.file.unlock_range(start, end)
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<bool> {
        self.file.query_lock_range(start, end)
    }
}
