//! Opening a file, and refusing one that is not ours before a byte of it changes.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use redb::{ConcurrencyMode, DatabaseError, ReadableDatabase, StorageBackend};

use super::compaction::CompactionStats;
use super::fault::{Guarded, guard};
use super::file::Storage;
use super::shadow::Shadow;
use super::{FileOptions, Handle, header, pages, while_locked};
use crate::error::{ErrorKind, Result, bail, err};

const SQLITE_MAGIC: &[u8] = b"SQLite format 3\0";

pub(super) fn backend(storage: impl StorageBackend, options: &FileOptions) -> Result<Handle> {
    guard(|| {
        Ok(Handle::Writable(
            builder(options, false).create_with_backend(storage)?,
        ))
    })
}

/// Gives also whether the file may be written.
pub(super) fn file(
    path: &Path,
    options: &FileOptions,
    stats: &Arc<CompactionStats>,
) -> Result<(Handle, bool)> {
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

fn try_file(
    path: &Path,
    options: &FileOptions,
    stats: &Arc<CompactionStats>,
) -> Result<(Handle, bool)> {
    let (file, writable) = open_file(path, options)?;
    let identity = same_file::Handle::from_file(file.try_clone()?)?;
    let is_empty = check_magic(&file)? == Contents::Blank;
    let handle = match (is_empty, writable) {
        (true, false) => backend(redb::backends::InMemoryBackend::new(), options)?,
        (false, false) => read_only(path, options)?,
        (_, true) => {
            if !is_empty {
                drop(Guarded::new(read_only(path, options)?));
                header::verify_free_space(path)?;
            }
            let builder = builder(options, options.shared);
            guard(|| {
                Ok(Handle::Writable(
                    builder.create_with_backend(Storage::new(file, stats.clone()))?,
                ))
            })?
        }
    };
    // VACUUM puts a new file in the old one's place, perhaps just before we took the lock.
    if identity != same_file::Handle::from_path(path)? {
        bail!(Locked, "the database is locked: it is being replaced");
    }
    Ok((handle, writable))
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
    opened.map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => err!(NotFound, "no such file or folder"),
        _ => error.into(),
    })
}

#[derive(PartialEq, Eq)]
enum Contents {
    /// The file is empty, or another process is still creating it.
    Blank,
    Database,
}

/// Refuses a file that does not start as redb's files do.
fn check_magic(file: &File) -> Result<Contents> {
    let mut start = Vec::new();
    file.take(SQLITE_MAGIC.len() as u64)
        .read_to_end(&mut start)?;
    if start == SQLITE_MAGIC {
        bail!(
            Format,
            "this is a SQLite database, not a Rhizome one; load it with: sqlite3 FILE .dump | rhizome NEW"
        );
    }
    // redb writes its magic number last, so zeros may be a file that another process is creating.
    if start
        .iter()
        .take(header::MAGIC.len())
        .all(|byte| *byte == 0)
        && start.len() != 1
    {
        return Ok(Contents::Blank);
    }
    if !start.starts_with(header::MAGIC) {
        bail!(Format, "this is not a Rhizome database");
    }
    Ok(Contents::Database)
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
