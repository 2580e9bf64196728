//! Which file a database is. While it is open, its name may be removed or come to mean another file.

use std::fs::File;
use std::ops::Bound::{Included, Unbounded};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use redb::StorageBackend;
use redb::backends::FileBackend;

use super::header::TRANSACTION_LOCKS;
use crate::error::{Error, Result, bail, err};
use crate::platform::file::{follow_links, is_at, link_count, sync_folder_of};

/// The file of an open database, by a descriptor that holds none of its locks.
#[derive(Debug)]
pub struct OpenFile {
    file: File,
    /// Where it was when it was opened.
    path: PathBuf,
    /// A file can also be opened through a descriptor, with no name in any folder.
    had_name: bool,
    is_name_durable: AtomicBool,
    /// Whether its locks were given up while it still had its name.
    was_released: AtomicBool,
}

impl OpenFile {
    pub fn at(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(super::open::cannot_open)?;
        let had_name = link_count(&file)? > 0;
        Ok(Self {
            file,
            path: follow_links(path)?,
            had_name,
            is_name_durable: AtomicBool::new(!had_name),
            was_released: AtomicBool::new(false),
        })
    }

    pub(super) fn file(&self) -> &File {
        &self.file
    }

    pub fn len(&self) -> Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    pub fn is_at(&self, path: &Path) -> bool {
        is_at(&self.file, path)
    }

    pub(super) fn is_deleted(&self) -> Result<bool> {
        Ok(self.had_name && link_count(&self.file)? == 0)
    }

    pub(super) fn check_is_at(&self, path: &Path) -> Result<()> {
        if self.is_at(path) {
            Ok(())
        } else {
            Err(moved(path))
        }
    }

    /// Refuses to let `path` be opened in this file's place, if it leads to another database.
    ///
    /// Once the locks have been given up, a VACUUM may put a new file in the place of this one.
    /// That deletes this one, which a mere change of name does not.
    pub fn release_to_reopen(&self, path: &Path) -> Result<()> {
        if !(self.was_released.load(Ordering::Relaxed) && self.is_deleted()?) {
            self.check_is_at(path)?;
        }
        self.was_released.store(true, Ordering::Relaxed);
        Ok(())
    }

    /// Makes sure that what is written to the file can be found again: it has a name, and the name is durable.
    ///
    /// The folder is synced even if the file is not new, because the process that created or
    /// renamed it may have been killed before it did so.
    pub(super) fn secure_name(&self) -> Result<()> {
        if self.is_deleted()? {
            bail!(
                Io,
                "the database's file was deleted or replaced while it was open, so a write to it would be lost; .backup can still save what it holds"
            );
        }
        if !self.is_name_durable.load(Ordering::Relaxed) {
            sync_folder_of(&self.path).map_err(|error| {
                Error::from(error).context("the database's folder cannot be synced")
            })?;
            self.is_name_durable.store(true, Ordering::Relaxed);
        }
        Ok(())
    }

    /// Whether any process has a transaction open on the file, which must be in shared mode.
    pub(super) fn has_transactions(&self) -> bool {
        let query = |file| {
            FileBackend::new(file)
                .query_lock_range(Included(TRANSACTION_LOCKS), Unbounded)
                .ok()
        };
        self.file.try_clone().ok().and_then(query).unwrap_or(true)
    }
}

pub(super) fn moved(path: &Path) -> Error {
    err!(
        Io,
        "the open database is no longer at {}: its file was renamed, replaced or deleted; open it again",
        path.display()
    )
}
