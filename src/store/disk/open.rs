//! Opening a file, and refusing one that is not ours before a byte of it changes.

use std::fs::File;
use std::io;
use std::ops::Bound::Unbounded;
use std::path::Path;
use std::sync::Arc;

use redb::backends::{FileBackend, InMemoryBackend};
use redb::{
    BackendError, ConcurrencyMode, DatabaseError, ReadableDatabase, StorageBackend, StorageError,
};

use super::compaction::CompactionStats;
use super::contents::Contents;
use super::fault::{Guarded, guard};
use super::file::Storage;
use super::identity::OpenFile;
use super::shadow::Shadow;
use super::{FileOptions, Handle, header, pages, while_locked};
use crate::error::{Error, ErrorKind, Result, bail, err};
use crate::platform::file::{drop_cache, is_at};

pub(super) fn backend(storage: impl StorageBackend, options: &FileOptions) -> Result<Handle> {
    guard(|| {
        Ok(Handle::Writable(
            builder(options, false).create_with_backend(storage)?,
        ))
    })
}

/// A file that has just been opened.
pub(super) struct Opened {
    pub handle: Handle,
    pub file: OpenFile,
    pub is_writable: bool,
}

pub(super) fn file(
    path: &Path,
    options: &FileOptions,
    stats: &Arc<CompactionStats>,
) -> Result<Opened> {
    while_locked(options.lock_wait, || try_file(path, options, stats))
        .map_err(|error| error.context(format_args!("cannot open {}", path.display())))
}

fn builder(options: &FileOptions, shared: bool) -> redb::Builder {
    let mut builder = redb::Builder::new();
    builder.set_cache_size(options.redb_cache_bytes());
    builder.set_concurrency_mode(if shared {
        ConcurrencyMode::MultiWriter
    } else {
        ConcurrencyMode::ExclusiveWriter
    });
    builder
}

fn try_file(path: &Path, options: &FileOptions, stats: &Arc<CompactionStats>) -> Result<Opened> {
    let (descriptor, is_writable) = open_file(path, options)?;
    if !descriptor.metadata()?.is_file() {
        bail!(
            Format,
            "this is not a Rhizome database, nor any regular file"
        );
    }
    let file = OpenFile::at(path)?;
    let storage = FileBackend::new(descriptor.try_clone()?);
    let is_blank = Contents::of(&storage)?.check_openable()? != Contents::Redb;
    let handle = match (is_blank, is_writable) {
        (true, false) => backend(InMemoryBackend::new(), options)?,
        (false, false) => read_only(path, options)?,
        (_, true) => {
            if is_blank {
                file.secure_name()?;
            } else {
                drop(Guarded::new(read_only(path, options)?));
                header::verify_free_space(path)?;
            }
            writable(storage, || drop_cache(&descriptor), options, stats)?
        }
    };
    // VACUUM puts a new file in the old one's place, perhaps just before we took the lock.
    if !is_at(&descriptor, path) || !file.is_at(path) {
        bail!(Locked, "the database is locked: it is being replaced");
    }
    Ok(Opened {
        handle,
        file,
        is_writable,
    })
}

/// Opens storage for writing, whatever a crash or a failed write has left in it.
///
/// A new file becomes a database in one step, when its magic number is written. Until then it
/// reads as an empty one, and its creation starts again here.
pub(super) fn writable(
    storage: impl StorageBackend,
    drop_cache: impl FnOnce() -> io::Result<()>,
    options: &FileOptions,
    stats: &Arc<CompactionStats>,
) -> Result<Handle> {
    match Contents::of(&storage)?.check_openable()? {
        Contents::Unfinished => empty_if_abandoned(&storage)?,
        // The checksums must be those of what the disk has. After a failed sync, the cache has more.
        Contents::Redb if header::is_last_commit_in_doubt(&storage)? => {
            guard(|| Ok(storage.sync_data().map_err(StorageError::from)?))?;
            drop_cache()?;
        }
        _ => {}
    }
    let storage = Storage::new(storage, options.shared, stats.clone());
    guard(|| {
        Ok(Handle::Writable(
            builder(options, options.shared).create_with_backend(storage)?,
        ))
    })
}

/// Empties an unfinished file. A process that is still creating it holds a lock.
fn empty_if_abandoned(storage: &impl StorageBackend) -> Result<()> {
    let checked =
        |outcome: Result<(), BackendError>| guard(|| Ok(outcome.map_err(StorageError::from)?));
    let locked = storage.try_lock_range(Unbounded, Unbounded);
    if let Ok(false) = locked {
        bail!(Locked, "the database is locked: it is being created");
    }
    if Contents::of(storage)? == Contents::Unfinished {
        checked(storage.set_len(0))?;
    }
    // Where there are no locks, there is none to give back.
    if locked.is_ok() {
        checked(storage.unlock_range(Unbounded, Unbounded))?;
    }
    Ok(())
}

/// Opens the file, for writing if that is wanted and allowed.
fn open_file(path: &Path, options: &FileOptions) -> Result<(File, bool)> {
    let refused = |error: &io::Error| {
        matches!(
            error.kind(),
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem
        )
    };
    let for_reading = || File::open(path).map(|file| (file, false));
    let opened = if options.read_only {
        for_reading()
    } else {
        match File::options()
            .read(true)
            .write(true)
            .create(options.create)
            .truncate(false)
            .open(path)
        {
            Err(error) if refused(&error) && path.exists() => for_reading(),
            opened => opened.map(|file| (file, true)),
        }
    };
    opened.map_err(cannot_open)
}

pub(super) fn cannot_open(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::NotFound => err!(NotFound, "no such file or folder"),
        _ => error.into(),
    }
}

/// Opens a file without writing to it, even if it was not closed cleanly, and checks that it is ours.
fn read_only(path: &Path, options: &FileOptions) -> Result<Handle> {
    let clean = guard(
        || match builder(options, options.shared).open_read_only(path) {
            Err(DatabaseError::RepairAborted) => Ok(None),
            opened => Ok(Some(opened?)),
        },
    )?;
    let (transaction, handle) = match clean {
        Some(database) => (
            guard(|| Ok(database.begin_read()?))?,
            Handle::ReadOnly(database),
        ),
        None => {
            let shadow = Shadow::new(File::open(path)?)?;
            let database = guard(|| Ok(builder(options, false).create_with_backend(shadow)?))?;
            (
                guard(|| Ok(database.begin_read()?))?,
                Handle::Writable(database),
            )
        }
    };
    match pages::check_owner(&transaction) {
        // Other damage is for the reader of each page to find, so that a salvage can go on.
        Err(error) if error.kind() == ErrorKind::Format => Err(error),
        _ => Ok(handle),
    }
}
