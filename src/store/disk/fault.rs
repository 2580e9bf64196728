//! redb's errors and panics, as errors of ours.

use std::cell::Cell;
use std::fmt::Display;
use std::io;
use std::ops::{Deref, DerefMut};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use crate::error::{Error, Result, err, panic_message};
use crate::platform::thread;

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
    catch_quietly(work)
        .map_err(|panic| damaged(panic_message(&*panic)))?
        .map_err(convert)
}

thread_local! {
    static IS_IN_REDB: Cell<bool> = const { Cell::new(false) };
}

/// Catches a panic, which stands for damage and not for a bug, and keeps it from being printed.
/// The process's hook still hears of every other.
fn catch_quietly<T>(
    work: impl FnOnce() -> T,
) -> std::result::Result<T, Box<dyn std::any::Any + Send>> {
    static HOOK: Once = Once::new();
    // A hook cannot be changed by a thread that is panicking.
    if !thread::panicking() {
        HOOK.call_once(|| {
            let former = panic::take_hook();
            panic::set_hook(Box::new(move |info| {
                if !IS_IN_REDB.get() {
                    former(info);
                }
            }));
        });
    }
    let was_in_redb = IS_IN_REDB.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    IS_IN_REDB.set(was_in_redb);
    outcome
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
            io::ErrorKind::UnexpectedEof => damaged("the file is cut short"),
            io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => damaged(error),
            io::ErrorKind::StorageFull
            | io::ErrorKind::QuotaExceeded
            | io::ErrorKind::FileTooLarge => {
                err!(Io, "the disk is full ({error}); make room and try again").caused_by(&error)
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
        catch_quietly(|| drop(inner)).ok();
    }
}
