//! Storage in memory that behaves as a failing disk does under Linux's page cache, for tests.

use std::collections::BTreeSet;
use std::io;
use std::ops::Bound;
use std::sync::Arc;

use parking_lot::Mutex;
use redb::{BackendError, StorageBackend};

/// The unit that a disk writes whole.
const SECTOR: usize = 512;

/// What a crash does to the writes since the last sync.
#[derive(Clone, Copy, Debug)]
pub enum Crash {
    DropAll,
    KeepAll,
    /// Each sector lands or not, by this seed.
    Tear(u64),
}

/// For how long the storage fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outage {
    OneChange,
    UntilMended,
}

#[derive(Clone, Debug, Default)]
pub struct Flaky(Arc<Mutex<Medium>>);

#[derive(Clone, Debug, Default)]
struct Medium {
    /// What a read gives.
    cached: Vec<u8>,
    durable: Vec<u8>,
    /// The sectors that the next sync will write. A sync that fails forgets them, and leaves them in the cache.
    dirty: BTreeSet<usize>,
    /// How many more changes succeed, and what happens then.
    countdown: Option<(u64, Outage)>,
    refused: bool,
    /// Whether the cache ignores a request to drop it.
    is_cache_pinned: bool,
}

impl Medium {
    /// Counts one change, and says whether it may go ahead.
    fn admit(&mut self) -> Result<(), BackendError> {
        match &mut self.countdown {
            None => return Ok(()),
            Some((0, Outage::OneChange)) => self.countdown = None,
            Some((0, Outage::UntilMended)) => {}
            Some((left, _)) => {
                *left -= 1;
                return Ok(());
            }
        }
        self.refused = true;
        Err(io::Error::from(io::ErrorKind::StorageFull).into())
    }

    /// Writes those of the dirty sectors that `lands` picks. None is dirty afterwards.
    fn write_back(&mut self, mut lands: impl FnMut() -> bool) {
        self.durable.resize(self.cached.len(), 0);
        for start in std::mem::take(&mut self.dirty)
            .into_iter()
            .map(|sector| sector * SECTOR)
        {
            let sector = start..self.cached.len().min(start + SECTOR);
            if !sector.is_empty() && lands() {
                self.durable[sector.clone()].copy_from_slice(&self.cached[sector]);
            }
        }
    }
}

impl Flaky {
    /// Lets `changes` more writes, syncs and resizes succeed.
    pub fn fail_after(&self, changes: u64, outage: Outage) {
        let mut medium = self.0.lock();
        medium.countdown = Some((changes, outage));
        medium.refused = false;
    }

    pub fn mend(&self) {
        self.0.lock().countdown = None;
    }

    /// Whether the countdown has run out and refused something.
    pub fn has_refused(&self) -> bool {
        self.0.lock().refused
    }

    /// Makes the cache ignore requests to drop it, as it may.
    pub fn pin_cache(&self) {
        self.0.lock().is_cache_pinned = true;
    }

    /// Has reads come from the disk again. The storage must have been synced.
    pub(super) fn drop_cache(&self) {
        let medium = &mut *self.0.lock();
        assert!(medium.dirty.is_empty());
        if !medium.is_cache_pinned {
            medium.cached.clone_from(&medium.durable);
        }
    }

    /// The storage, mended, as the next process would find it if this one were killed now.
    pub fn after_kill(&self) -> Self {
        Self(Arc::new(Mutex::new(Medium {
            countdown: None,
            ..self.0.lock().clone()
        })))
    }

    /// The storage as a machine would find it after losing power now.
    pub fn after(&self, crash: Crash) -> Self {
        let mut medium = self.0.lock().clone();
        match crash {
            Crash::DropAll => {}
            Crash::KeepAll => medium.write_back(|| true),
            Crash::Tear(seed) => {
                let mut random = fastrand::Rng::with_seed(seed);
                medium.write_back(|| random.bool());
            }
        }
        Self(Arc::new(Mutex::new(Medium {
            cached: medium.durable.clone(),
            durable: medium.durable,
            ..Medium::default()
        })))
    }
}

impl StorageBackend for Flaky {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.0.lock().cached.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let medium = self.0.lock();
        let bytes = medium
            .cached
            .get(offset as usize..offset as usize + out.len());
        out.copy_from_slice(bytes.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        let mut medium = self.0.lock();
        medium.admit()?;
        let old = medium.cached.len();
        medium
            .dirty
            .extend(old / SECTOR..(len as usize).div_ceil(SECTOR));
        medium.cached.resize(len as usize, 0);
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        let mut medium = self.0.lock();
        let outcome = medium.admit();
        // A sync that fails has written some sectors and not others.
        let mut random = fastrand::Rng::with_seed(medium.dirty.len() as u64);
        medium.write_back(|| outcome.is_ok() || random.bool());
        outcome
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        let mut medium = self.0.lock();
        medium.admit()?;
        let bytes = offset as usize..offset as usize + data.len();
        medium
            .dirty
            .extend(bytes.start / SECTOR..bytes.end.div_ceil(SECTOR));
        if medium.cached.len() < bytes.end {
            medium.cached.resize(bytes.end, 0);
        }
        medium.cached[bytes].copy_from_slice(data);
        Ok(())
    }

    // No test has two handles on one storage, so every lock is free.
    fn try_lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<bool, BackendError> {
        Ok(true)
    }

    fn try_lock_shared_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<bool, BackendError> {
        Ok(true)
    }

    fn lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<(), BackendError> {
        Ok(())
    }

    fn lock_shared_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<(), BackendError> {
        Ok(())
    }

    fn unlock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<(), BackendError> {
        Ok(())
    }

    fn query_lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<bool, BackendError> {
        Ok(false)
    }
}
