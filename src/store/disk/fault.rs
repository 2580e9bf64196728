//! redb's errors and panics, as errors of ours.

use std::fmt::Display;
use std::io;
use std::ops::{Deref, DerefMut};
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::error::{Error, Result, err, panic_message};

/// The error for a file whose bytes are not what was written.
#[cold]
pub fn damaged(what: impl Display) -> Error {
    err!(
        Corrupt,
        "the database is damaged: {what}; try .rebuild, and if that fails .salvage"
    )
}

pub(super) fn closed() -> Error {
    err!(
        Io,
        "the file was reopened after an I/O error or a VACUUM; run the statement again"
    )
}

/// Runs a call into redb.
pub(super) fn guard<T>(work: impl FnOnce() -> Result<T, redb::Error>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result.map_err(convert),
        Err(panic) => Err(damaged(panic_message(&*panic))),
    }
}

fn convert(error: redb::Error) -> Error {
    use redb::Error as Redb;
    match error {
        Redb::DatabaseAlreadyOpen | Redb::LockProtocolMismatch => err!(
            Locked,
            "the database is locked: it is open elsewhere; close it there, or open both in shared mode"
        ),
        Redb::WouldBlock => err!(
            Locked,
            "the database is locked: another process is writing; try again when it commits, or set a longer wait"
        ),
        Redb::Io(error) => match error.kind() {
            io::ErrorKind::UnexpectedEof
            | io::ErrorKind::InvalidData
            | io::ErrorKind::InvalidInput => damaged(error),
            io::ErrorKind::StorageFull
            | io::ErrorKind::QuotaExceeded
            | io::ErrorKind::FileTooLarge => {
                err!(Io, "the disk is full ({error}); make room and try again")
            }
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
                err!(ReadOnly, "{error}")
            }
            _ => error.into(),
        },
        Redb::PreviousIo | Redb::DatabaseClosed => closed(),
        Redb::Backend(_) | Redb::Unsupported => err!(Io, "{error}"),
        Redb::UpgradeRequired(_) => err!(
            Format,
            "this is not a Rhizome database, but an older redb file"
        ),
        other => damaged(other),
    }
}

/// Holds a redb object, whose drop may read the file and so may panic.
pub(super) struct Guarded<T>(Option<T>);

impl<T> Guarded<T> {
    pub fn new(inner: T) -> Self {
        Self(Some(inner))
    }

    pub fn into_inner(mut self) -> Option<T> {
        self.0.take()
    }
}

impl<T> Deref for Guarded<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_ref().expect("emptied only when consumed")
    }
}

impl<T> DerefMut for Guarded<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_mut().expect("emptied only when consumed")
    }
}

impl<T> Drop for Guarded<T> {
    fn drop(&mut self) {
        let inner = self.0.take();
        // Nothing can be done about it here, and the next open will meet the same damage.
        let _ = catch_unwind(AssertUnwindSafe(|| drop(inner)));
    }
}
