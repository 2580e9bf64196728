//! Writing pages behind the back of a large transaction, on a thread of its own.
//!
//! Jobs run in order, and are done before their pages are read or committed. So nothing but the
//! time of an error can tell this from writing at once.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{SyncSender, sync_channel};

use crate::error::{Error, Result, err, panic_message};
use crate::platform::thread::{self, JoinHandle};

/// A thread is started after so many jobs with no wait between them.
const JOBS_WORTH_A_THREAD: usize = 24;
/// Waking a thread costs about as much as a job, so they are sent in groups: of so many, or so large.
const GROUP: usize = 16;
const GROUP_BYTES: usize = 1 << 20;
const MOST_GROUPS_WAITING: usize = 8;

type Job<T> = Box<dyn FnOnce(&T) -> Result<()> + Send>;

type Worker<T> = (SyncSender<Vec<Job<T>>>, JoinHandle<Result<()>>);

pub(super) struct WriteBehind<T> {
    worker: Option<Worker<T>>,
    unsent: Vec<Job<T>>,
    unsent_bytes: usize,
    /// Groups that were sent and are not begun.
    waiting: Arc<AtomicUsize>,
    streak: usize,
    /// A job of an earlier statement may be the one that failed, so nothing can follow it.
    failure: Option<Error>,
}

impl<T> WriteBehind<T> {
    pub fn new() -> Self {
        Self {
            worker: None,
            unsent: Vec::new(),
            unsent_bytes: 0,
            waiting: Arc::default(),
            streak: 0,
            failure: None,
        }
    }

    pub fn is_running(&self) -> bool {
        self.worker.is_some()
    }

    /// Whether the thread would soon be idle, so that it had better be given more to do.
    pub fn is_short_of_work(&self) -> bool {
        self.is_running() && self.waiting.load(Ordering::Relaxed) < MOST_GROUPS_WAITING / 2
    }

    /// Waits for every job.
    pub fn settle(&mut self) -> Result<()> {
        self.streak = 0;
        self.unsent_bytes = 0;
        if let Some((jobs, thread)) = self.worker.take() {
            // If the thread has ended, joining it gives the reason.
            jobs.send(std::mem::take(&mut self.unsent)).ok();
            drop(jobs);
            self.failure = thread
                .join()
                .unwrap_or_else(|panic| {
                    Err(err!(
                        Io,
                        "a page could not be written: {}",
                        panic_message(&*panic)
                    ))
                })
                .err();
        }
        self.failure.clone().map_or(Ok(()), Err)
    }
}

impl<T: Send + Sync + 'static> WriteBehind<T> {
    /// Runs `job`, which holds about so many `bytes`, on `target`, now or soon.
    pub fn run(
        &mut self,
        target: &Arc<T>,
        bytes: usize,
        job: impl FnOnce(&T) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        // A queue of large jobs would hold all their memory at once.
        if bytes > GROUP_BYTES * MOST_GROUPS_WAITING {
            self.settle()?;
        }
        self.streak += 1;
        if self.streak == JOBS_WORTH_A_THREAD && self.failure.is_none() {
            let (sender, jobs) = sync_channel::<Vec<Job<T>>>(MOST_GROUPS_WAITING);
            let target = target.clone();
            self.waiting = Arc::default();
            let waiting = self.waiting.clone();
            let thread = thread::spawn("write", move || {
                jobs.into_iter().try_for_each(|group| {
                    waiting.fetch_sub(1, Ordering::Relaxed);
                    group.into_iter().try_for_each(|job| job(&target))
                })
            });
            self.worker = thread.ok().map(|thread| (sender, thread));
        }
        match (&self.worker, &self.failure) {
            (_, Some(failure)) => Err(failure.clone()),
            (Some((jobs, _)), None) => {
                self.unsent.push(Box::new(job));
                self.unsent_bytes += bytes;
                if self.unsent.len() < GROUP && self.unsent_bytes < GROUP_BYTES {
                    return Ok(());
                }
                self.unsent_bytes = 0;
                self.waiting.fetch_add(1, Ordering::Relaxed);
                jobs.send(std::mem::take(&mut self.unsent))
                    .or_else(|_| self.settle())
            }
            (None, None) => job(target),
        }
    }
}

impl<T> Drop for WriteBehind<T> {
    fn drop(&mut self) {
        // The transaction is being given up, so its errors no longer matter.
        self.settle().ok();
    }
}
