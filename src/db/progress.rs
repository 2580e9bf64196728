//! Following long work, and stopping it from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use super::Database;
use crate::error::{Result, bail};
use crate::write;

/// Work that can take long enough to report its progress.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Task {
    /// Taking in another copy's deltas.
    Merge,
    /// Reading a file of rows into a table.
    Import,
    /// Exchanging deltas with a server or a stream.
    Sync,
    /// [`Database::check`].
    Check,
    /// [`Database::rebuild`].
    Rebuild,
    /// `VACUUM`.
    Vacuum,
    /// [`Database::backup`].
    Backup,
    /// [`Database::salvage`].
    Salvage,
}

/// How far a [`Task`] has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done.
    pub task: Task,
    /// The steps that are done. Only the ratio to `total` has a meaning.
    pub done: u64,
    /// All the steps, or 0 where that is not known.
    pub total: u64,
}

pub type ProgressHandler = Arc<dyn Fn(Progress) + Send + Sync>;

/// Stops a connection's running work from another thread.
#[derive(Clone, Debug)]
pub struct InterruptHandle(Arc<Mutex<Token>>);

impl InterruptHandle {
    pub(super) fn new() -> Self {
        Self(Arc::default())
    }

    /// Fails every call that is running, and all [`Rows`](crate::Rows) that are not yet read, with
    /// [`Interrupted`](crate::ErrorKind::Interrupted). Calls that begin later are not affected.
    pub fn interrupt(&self) {
        std::mem::take(&mut *self.0.lock())
            .0
            .store(true, Ordering::Relaxed);
    }

    /// The token for work that begins now.
    pub(crate) fn token(&self) -> Token {
        self.0.lock().clone()
    }
}

/// Tells some work whether it has been interrupted. Once it has, that stays so.
#[derive(Clone, Debug, Default)]
pub struct Token(Arc<AtomicBool>);

impl Token {
    pub fn flag(&self) -> &AtomicBool {
        &self.0
    }

    pub fn is_interrupted(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub fn check(&self) -> Result<()> {
        if self.is_interrupted() {
            bail!(Interrupted, "the work was interrupted");
        }
        Ok(())
    }
}

impl Database {
    /// A handle by which another thread can stop the work of this connection, of its transactions
    /// and of its snapshots. An interrupted write leaves nothing behind.
    pub fn interrupt_handle(&self) -> InterruptHandle {
        self.connection.interrupts.clone()
    }

    /// Has `handler` called now and then during each long [`Task`], in place of any earlier one.
    pub fn on_progress(&self, handler: impl Fn(Progress) + Send + Sync + 'static) {
        *self.connection.progress.lock() = Some(Arc::new(handler));
    }

    /// Lends `work` the callback that reports its progress and notices an interrupt.
    pub(crate) fn with_progress<T>(
        &self,
        task: Task,
        work: impl FnOnce(write::Progress) -> Result<T>,
    ) -> Result<T> {
        let token = self.connection.interrupts.token();
        let handler = self.connection.progress.lock().clone();
        work(&mut |done, total| {
            if let Some(handler) = &handler {
                handler(Progress { task, done, total });
            }
            token.check()
        })
    }
}
