//! A file as redb's storage. It marks a new file as unfinished and gives it small regions, syncs ahead
//! of a large commit, and takes back a commit whose sync has failed.
//!
//! When a sync fails, Linux marks the pages that it could not write as clean, and keeps them in its
//! cache. Whoever opened the file next would find the commit whole, and build on pages that the
//! disk does not have. So the header of the last commit that was synced is written back. Nothing
//! refers to the failed commit's pages then, and each is written anew before it is used.

use std::io;
use std::ops::Bound;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use redb::{BackendError, StorageBackend};

use super::compaction::CompactionStats;
use super::header::{self, Header};
use crate::platform::thread::{self, JoinHandle};

/// After so many bytes the disk is set to work, so that the commit has less to wait for.
const SYNC_AHEAD_BYTES: usize = if cfg!(test) { 32 << 10 } else { 4 << 20 };

type Outcome<T = ()> = Result<T, BackendError>;

#[derive(Debug)]
pub(super) struct Storage<F> {
    file: Arc<F>,
    /// Other processes write the header of a shared file too. Its commits need no taking back,
    /// because their pages are synced before the header names them.
    is_shared: bool,
    /// redb writes a new file's header first without its magic number, then with it, and reads it back.
    is_new: AtomicBool,
    syncs: Mutex<Syncs>,
    stats: Arc<CompactionStats>,
}

#[derive(Debug, Default)]
struct Syncs {
    unsynced_bytes: usize,
    ahead: Option<JoinHandle<Outcome>>,
    written_header: Option<Header>,
    synced_header: Option<Header>,
    /// The system reports a failed write to one sync only, so a later sync's success would mean nothing.
    failure: Option<(io::ErrorKind, String)>,
}

impl Syncs {
    fn check(&self) -> Outcome {
        match &self.failure {
            Some((kind, message)) => Err(io::Error::new(*kind, message.clone()).into()),
            None => Ok(()),
        }
    }
}

impl<F: StorageBackend> Storage<F> {
    pub fn new(file: F, is_shared: bool, stats: Arc<CompactionStats>) -> Self {
        Self {
            file: Arc::new(file),
            is_shared,
            is_new: AtomicBool::new(false),
            syncs: Mutex::default(),
            stats,
        }
    }

    fn sync_ahead(&self, syncs: &mut Syncs, written: usize) -> Outcome {
        syncs.unsynced_bytes += written;
        if syncs.unsynced_bytes >= SYNC_AHEAD_BYTES
            && syncs.ahead.as_ref().is_none_or(JoinHandle::is_finished)
        {
            self.finish_ahead(syncs)?;
            let file = self.file.clone();
            syncs.ahead = thread::spawn("sync", move || file.sync_data()).ok();
        }
        Ok(())
    }

    fn finish_ahead(&self, syncs: &mut Syncs) -> Outcome {
        syncs.unsynced_bytes = 0;
        let Some(ahead) = syncs.ahead.take() else {
            return syncs.check();
        };
        let outcome = ahead
            .join()
            .unwrap_or_else(|_| Err(io::Error::other("a sync panicked").into()));
        outcome.inspect_err(|error| self.fail(syncs, error))
    }

    fn fail(&self, syncs: &mut Syncs, error: &BackendError) {
        let kind = match error {
            BackendError::Io(error) => error.kind(),
            _ => io::ErrorKind::Other,
        };
        syncs.failure = Some((kind, error.to_string()));
        self.take_back(syncs);
    }

    /// Writes the last synced header again. If that fails, it is left to the next open to read the
    /// file from the disk and not from the cache.
    fn take_back(&self, syncs: &mut Syncs) {
        if let Some(synced) = syncs.synced_header
            && !self.is_shared
            && syncs.written_header != Some(synced)
            && self.file.write(0, &synced).is_ok()
        {
            syncs.written_header = Some(synced);
        }
    }
}

impl<F: StorageBackend> StorageBackend for Storage<F> {
    fn write(&self, offset: u64, data: &[u8]) -> Outcome {
        let syncs = &mut *self.syncs.lock();
        syncs.check()?;
        if let (0, Ok(mut header)) = (offset, Header::try_from(data)) {
            let is_first = !header.starts_with(header::MAGIC);
            if self.is_new.swap(is_first, Ordering::Relaxed) || is_first {
                header = header::with_small_regions(header);
            }
            syncs.written_header = Some(header);
            return self.file.write(0, &header);
        }
        self.stats.reach(offset + data.len() as u64);
        self.file.write(offset, data)?;
        self.sync_ahead(syncs, data.len())
    }

    fn sync_data(&self) -> Outcome {
        let syncs = &mut *self.syncs.lock();
        self.finish_ahead(syncs)?;
        self.file
            .sync_data()
            .inspect_err(|error| self.fail(syncs, error))?;
        syncs.synced_header = syncs.written_header;
        Ok(())
    }

    fn close(&self) -> Outcome {
        let syncs = &mut *self.syncs.lock();
        let synced = self.finish_ahead(syncs);
        if synced.is_err() {
            self.take_back(syncs);
        }
        self.file.close().and(synced)
    }

    fn len(&self) -> Outcome<u64> {
        self.file.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Outcome {
        self.file.read(offset, out)
    }

    fn set_len(&self, len: u64) -> Outcome {
        // redb starts a new file by filling it with zeros, which a wiped database would look like too.
        if self.file.len()? == 0 {
            self.file.write(0, &header::unfinished())?;
            self.file.sync_data()?;
        }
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
