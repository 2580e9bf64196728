//! Storage in memory that fails on a countdown and loses what was not synced, for tests.

use std::io;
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

#[derive(Clone, Debug, Default)]
pub struct Flaky(Arc<Mutex<Medium>>);

#[derive(Debug, Default)]
struct Medium {
    current: Vec<u8>,
    durable: Vec<u8>,
    /// How many more changes succeed; all of them if `None`.
    countdown: Option<u64>,
    refused: bool,
}

impl Flaky {
    /// Lets `changes` more writes, syncs and resizes succeed; `None` mends the storage.
    pub fn fail_after(&self, changes: Option<u64>) {
        let mut medium = self.0.lock();
        medium.countdown = changes;
        medium.refused = false;
    }

    /// Whether the countdown has run out and refused something.
    pub fn has_refused(&self) -> bool {
        self.0.lock().refused
    }

    /// The storage as a machine would find it after losing power now.
    pub fn after(&self, crash: Crash) -> Self {
        let medium = self.0.lock();
        let mut bytes = if let Crash::DropAll = crash {
            &medium.durable
        } else {
            &medium.current
        }
        .clone();
        if let Crash::Tear(seed) = crash {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut before = medium.durable.chunks(SECTOR);
            for sector in bytes.chunks_mut(SECTOR) {
                let old = before.next().unwrap_or(&[0; SECTOR]);
                if random.bool() {
                    sector.copy_from_slice(&old[..sector.len()]);
                }
            }
        }
        Self(Arc::new(Mutex::new(Medium {
            durable: bytes.clone(),
            current: bytes,
            ..Medium::default()
        })))
    }

    fn change(&self, apply: impl FnOnce(&mut Medium)) -> Result<(), BackendError> {
        let mut medium = self.0.lock();
        if medium.countdown == Some(0) {
            medium.refused = true;
            return Err(io::Error::from(io::ErrorKind::StorageFull).into());
        }
        medium.countdown = medium.countdown.map(|left| left - 1);
        apply(&mut medium);
        Ok(())
    }
}

impl StorageBackend for Flaky {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.0.lock().current.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let medium = self.0.lock();
        let bytes = medium
            .current
            .get(offset as usize..offset as usize + out.len());
        out.copy_from_slice(bytes.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        self.change(|medium| medium.current.resize(len as usize, 0))
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.change(|medium| medium.durable.clone_from(&medium.current))
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        self.change(|medium| medium.current[offset as usize..][..data.len()].copy_from_slice(data))
    }
}
