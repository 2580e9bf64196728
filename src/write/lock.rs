//! Letting one thread of this process write at a time.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use crate::error::{Result, bail};
use crate::platform::{
    clock::Stopwatch,
    thread::{self, ThreadId},
};

#[derive(Default)]
pub struct WriterLock {
    holder: Mutex<Option<ThreadId>>,
    opened: Condvar,
}

/// The right to write. It may move to another thread.
pub struct WriterGuard(Arc<WriterLock>);

impl WriterLock {
    pub fn acquire(self: &Arc<Self>, wait: Duration) -> Result<WriterGuard> {
        let mut holder = self.holder.lock();
        let caller = thread::current_id();
        if *holder == Some(caller) {
            bail!(
                Transaction,
                "this thread already has a write transaction open on this database; write through it, or end it first"
            );
        }
        let waited = Stopwatch::start();
        while holder.is_some() {
            let left = wait.saturating_sub(waited.elapsed());
            if self.opened.wait_for(&mut holder, left).timed_out() && holder.is_some() {
                bail!(
                    Locked,
                    "the database is locked: another thread is writing; try again when it commits, or set a longer wait (waited {wait:?})"
                );
            }
        }
        *holder = Some(caller);
        Ok(WriterGuard(self.clone()))
    }
}

impl Drop for WriterGuard {
    fn drop(&mut self) {
        let mut holder = self.0.holder.lock();
        *holder = None;
        self.0.opened.notify_one();
        // Handing the lock over keeps a busy writer from starving the one that was woken.
        parking_lot::MutexGuard::unlock_fair(holder);
    }
}
