//! A file whose changes stay in memory, so that one left by a crash can be read without repairing it.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::ops::Bound;

use parking_lot::Mutex;
use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};

const PAGE: u64 = 4096;

#[derive(Debug)]
pub(super) struct Shadow {
    file: FileBackend,
    changes: Mutex<Changes>,
}

#[derive(Debug)]
struct Changes {
    pages: BTreeMap<u64, Vec<u8>>,
    len: u64,
    /// How much of the file still shows through; the rest reads as zeros.
    backed: u64,
}

impl Shadow {
    pub fn new(file: File) -> io::Result<Self> {
        let len = file.metadata()?.len();
        let changes = Mutex::new(Changes {
            pages: BTreeMap::new(),
            len,
            backed: len,
        });
        Ok(Self {
            file: FileBackend::new(file),
            changes,
        })
    }

    fn page(&self, changes: &Changes, number: u64) -> Result<Vec<u8>, BackendError> {
        if let Some(page) = changes.pages.get(&number) {
            return Ok(page.clone());
        }
        let mut page = vec![0; PAGE as usize];
        let backed = changes.backed.saturating_sub(number * PAGE).min(PAGE);
        self.file
            .read(number * PAGE, &mut page[..backed as usize])?;
        Ok(page)
    }
}

/// Cuts `len` bytes from `offset` at page bounds: each page's number, the start within it, and the length.
fn pieces(offset: u64, len: usize) -> impl Iterator<Item = (u64, usize, usize)> {
    let end = offset + len as u64;
    (offset / PAGE..end.div_ceil(PAGE)).map(move |number| {
        let from = offset.max(number * PAGE);
        let to = end.min((number + 1) * PAGE);
        (number, (from % PAGE) as usize, (to - from) as usize)
    })
}

impl StorageBackend for Shadow {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.changes.lock().len)
    }

    fn read(&self, offset: u64, mut out: &mut [u8]) -> Result<(), BackendError> {
        let changes = self.changes.lock();
        if offset.saturating_add(out.len() as u64) > changes.len {
            return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
        }
        for (number, start, len) in pieces(offset, out.len()) {
            let (piece, rest) = out.split_at_mut(len);
            piece.copy_from_slice(&self.page(&changes, number)?[start..][..len]);
            out = rest;
        }
        Ok(())
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        let mut changes = self.changes.lock();
        changes.pages.split_off(&len.div_ceil(PAGE));
        changes.len = len;
        changes.backed = changes.backed.min(len);
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(())
    }

    fn write(&self, offset: u64, mut data: &[u8]) -> Result<(), BackendError> {
        let mut changes = self.changes.lock();
        for (number, start, len) in pieces(offset, data.len()) {
            let mut page = self.page(&changes, number)?;
            page[start..][..len].copy_from_slice(&data[..len]);
            changes.pages.insert(number, page);
            data = &data[len..];
        }
        Ok(())
    }

    fn close(&self) -> Result<(), BackendError> {
        self.file.close()
    }

    // A shared lock keeps writers out, and is all that a file open for reading may take.
    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.file.try_lock_shared_range(start, end)
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.file.unlock_range(start, end)
    }
}
