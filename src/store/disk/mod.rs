//! redb as a transactional map from addresses to checksummed pages. Only this folder names it.
//!
//! redb verifies nothing on an ordinary read, and may panic on a damaged file. So every page is
//! found by an address that another page holds, carries a checksum of its address and content, and
//! is read under [`guard`]: damage can make a page missing or wrong, and both are errors.

mod compaction;
mod contents;
mod draft;
mod fault;
mod file;
#[cfg(test)]
pub mod flaky;
mod header;
mod identity;
mod open;
mod pages;
mod pieces;
mod scan;
mod shadow;
mod write_behind;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::RwLock;
use redb::ReadableDatabase;

use super::page::PageCache;
use crate::error::{ErrorKind, Result, bail, err};
use crate::platform::{
    clock::{self, Stopwatch},
    random, temp,
};
use compaction::CompactionStats;
pub use draft::Draft;
pub use fault::damaged;
use fault::{Guarded, guard};
pub use identity::OpenFile;
pub use pages::Pages;
pub use pieces::{Address, RedbTable, footprint};
pub use scan::Scan;

/// Where a database lives.
#[derive(Clone, Debug)]
pub enum Location {
    Memory,
    File(PathBuf),
    /// Storage that a test supplies, to inject faults.
    #[cfg(test)]
    Custom(flaky::Flaky),
}

/// How to open a file.
#[derive(Clone, Debug)]
pub struct FileOptions {
    pub create: bool,
    pub read_only: bool,
    /// Whether other processes may have the file open too.
    pub shared: bool,
    /// How long to wait for another writer, or for another process to let go of the file.
    pub lock_wait: Duration,
    /// Memory for pages that were read. A write transaction may buffer as much again.
    pub cache_bytes: usize,
}

impl Default for FileOptions {
    fn default() -> Self {
        Self {
            create: true,
            read_only: false,
            shared: false,
            lock_wait: Duration::from_secs(5),
            cache_bytes: 96 << 20,
        }
    }
}

impl FileOptions {
    /// The share of the cache that goes to redb, which needs it for its branches and its writes.
    fn redb_cache_bytes(&self) -> usize {
        self.cache_bytes / 12
    }
}

/// What [`Disk::compact`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compaction {
    Done,
    /// The file is in use, or cannot be written.
    Declined,
}

enum Handle {
    Writable(redb::Database),
    ReadOnly(redb::ReadOnlyDatabase),
}

/// An open file, and the pages lately read from it.
pub struct Disk {
    handle: RwLock<Option<Guarded<Handle>>>,
    /// After an I/O error redb refuses all work until the file is opened again.
    failed: AtomicBool,
    /// `None` unless it is a file that will outlast this.
    stats: Option<Arc<CompactionStats>>,
    file: OnceLock<Arc<OpenFile>>,
    pub(super) cache: PageCache,
    pub(super) options: FileOptions,
}

impl Disk {
    pub fn open(location: &Location, options: &FileOptions) -> Result<Arc<Self>> {
        Ok(match location {
            Location::Memory => Self::new(
                open::backend(redb::backends::InMemoryBackend::new(), options)?,
                options,
                None,
            ),
            Location::File(path) => {
                let stats = Arc::new(CompactionStats::default());
                let opened = open::file(path, options, &stats)?;
                stats.start_from(opened.file.len()?);
                let disk = Self::new(
                    opened.handle,
                    &FileOptions {
                        read_only: !opened.is_writable,
                        ..options.clone()
                    },
                    Some(stats),
                );
                disk.file.get_or_init(|| Arc::new(opened.file));
                disk
            }
            #[cfg(test)]
            Location::Custom(storage) => {
                let drop_cache = || {
                    storage.drop_cache();
                    Ok(())
                };
                Self::new(
                    open::writable(storage.clone(), drop_cache, options, &Arc::default())?,
                    options,
                    None,
                )
            }
        })
    }

    /// A file that no one else can see, and that is gone when it is dropped.
    pub fn temporary(cache_bytes: usize) -> Result<Arc<Self>> {
        let options = FileOptions {
            cache_bytes,
            ..FileOptions::default()
        };
        let file =
            temp::file().map_err(|error| err!(Io, "cannot make a temporary file: {error}"))?;
        Ok(Self::new(
            open::backend(redb::backends::FileBackend::new(file), &options)?,
            &options,
            None,
        ))
    }

    fn new(
        handle: Handle,
        options: &FileOptions,
        stats: Option<Arc<CompactionStats>>,
    ) -> Arc<Self> {
        Arc::new(Self {
            handle: RwLock::new(Some(Guarded::new(handle))),
            failed: AtomicBool::new(false),
            stats,
            file: OnceLock::new(),
            cache: PageCache::new(options.cache_bytes - options.redb_cache_bytes()),
            options: options.clone(),
        })
    }

    /// The file that this reads, or whose place it takes.
    pub fn file(&self) -> Option<&Arc<OpenFile>> {
        self.file.get()
    }

    /// Makes this temporary copy count as the file of `original`.
    pub fn stand_in_for(&self, original: &Disk) {
        if let Some(file) = original.file() {
            self.file.get_or_init(|| file.clone());
        }
    }

    pub fn is_read_only(&self) -> bool {
        self.options.read_only
    }

    /// Whether the file has to be opened again before it can be used.
    pub fn has_failed(&self) -> bool {
        self.failed.load(Ordering::Relaxed)
    }

    /// Moves pages to the start of the file and cuts off the rest, unless anyone is using it.
    pub fn compact(&self) -> Result<Compaction> {
        // redb would wait for another process's write, for however long that takes.
        if self.has_failed()
            || (self.options.shared && self.file().is_some_and(|file| file.has_transactions()))
        {
            return Ok(Compaction::Declined);
        }
        let outcome = match self.handle.write().as_deref_mut() {
            Some(Handle::Writable(database)) if !self.is_read_only() => {
                self.attempt(|| match database.compact(redb::CompactionMode::Balanced) {
                    Err(redb::CompactionError::TransactionInProgress) => Ok(Compaction::Declined),
                    done => Ok(done.map(|_| Compaction::Done)?),
                })?
            }
            _ => Compaction::Declined,
        };
        if let (Compaction::Done, Some(file)) = (outcome, self.file()) {
            let len = file.len()?;
            self.note(|stats| stats.start_from(len));
        }
        Ok(outcome)
    }

    /// Compacts the file if most of it is free, given the `footprint` of its pages. A failure only leaves it larger.
    pub fn give_back_space(&self, footprint: u64) {
        let (Some(stats), Some(file)) = (&self.stats, self.file()) else {
            return;
        };
        let bloated_len = || {
            file.len()
                .ok()
                .filter(|len| stats.is_bloated(*len, footprint))
        };
        if bloated_len().is_some()
            && !matches!(self.compact(), Ok(Compaction::Declined))
            && let Some(len) = bloated_len()
        {
            stats.set_floor(len);
        }
    }

    /// Lets go of the file now, though snapshots of it may remain. Their reads will fail.
    pub fn close(&self) -> Result<()> {
        self.failed.store(true, Ordering::Relaxed);
        let handle = self.handle.write().take();
        guard(|| match handle.and_then(Guarded::into_inner) {
            Some(Handle::Writable(database)) => Ok(database.close()?),
            Some(Handle::ReadOnly(database)) => Ok(database.close()?),
            None => Ok(()),
        })
    }

    /// The pages as of the last commit.
    pub fn read(self: &Arc<Self>) -> Result<Pages> {
        let handle = self.handle.read();
        let transaction = self.attempt(|| match handle.as_deref() {
            Some(Handle::Writable(database)) => Ok(database.begin_read()?),
            Some(Handle::ReadOnly(database)) => Ok(database.begin_read()?),
            None => Err(redb::Error::DatabaseClosed),
        })?;
        Pages::committed(self.clone(), &transaction)
    }

    /// Begins the one write transaction, waiting for another process to end its own.
    pub fn write(self: &Arc<Self>) -> Result<Pages> {
        let handle = self.handle.read();
        let database = match handle.as_deref() {
            Some(Handle::Writable(database)) if !self.options.read_only => database,
            Some(_) => bail!(ReadOnly, "the database is open read-only"),
            None => return Err(fault::closed()),
        };
        let transaction = while_locked(self.options.lock_wait, || {
            self.attempt(|| Ok(database.try_begin_write()?))
        })?;
        Ok(Pages::open(self.clone(), transaction))
    }

    fn note(&self, event: impl FnOnce(&CompactionStats)) {
        if let Some(stats) = &self.stats {
            event(stats);
        }
    }

    fn attempt<T>(&self, work: impl FnOnce() -> Result<T, redb::Error>) -> Result<T> {
        guard(work).inspect_err(|error| {
            if error.kind() == ErrorKind::Io {
                self.failed.store(true, Ordering::Relaxed);
            }
        })
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let is_kept = self
            .file()
            .is_some_and(|file| matches!(file.is_deleted(), Ok(false)));
        if is_kept
            && self
                .stats
                .as_deref()
                .is_some_and(CompactionStats::is_worth_compacting)
        {
            // A failure only leaves the file larger.
            self.compact().ok();
        }
    }
}

/// Repeats `attempt` for as long as it finds the file locked, up to `wait`.
fn while_locked<T>(wait: Duration, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let started = Stopwatch::start();
    loop {
        match attempt() {
            Err(error) if error.kind() == ErrorKind::Locked && started.elapsed() < wait => {
                // Short and uneven, so as to catch the gap between a busy rival's commits.
                clock::sleep(Duration::from_micros(random::fast().u64(100..1500)));
            }
            Err(error) if error.kind() == ErrorKind::Locked => {
                return Err(err!(Locked, "{error} (waited {wait:?})"));
            }
            done => return done,
        }
    }
}
