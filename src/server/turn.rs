//! The queue of heavy work, and the thread that it runs on.
//!
//! An allocator keeps much of what a thread frees for that thread's own later use. If each heavy
//! request ran on another thread, the process would grow to their sum even though they took turns.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, LazyLock, mpsc};

use tokio::runtime::Handle;
use tokio::sync::{Mutex, OwnedMutexGuard};

use crate::platform::thread;

type Job = Box<dyn FnOnce() + Send>;

/// The way to the thread, which starts when it is first needed and ends when this is dropped.
type Jobs = LazyLock<mpsc::Sender<Job>>;

pub struct Turns(Arc<Mutex<Jobs>>);

/// The right to use most of the server's memory. Dropping it passes it to the next in the queue.
pub struct Turn(OwnedMutexGuard<Jobs>);

impl Turns {
    pub fn new() -> Self {
        Self(Arc::new(Mutex::new(LazyLock::new(|| {
            let (jobs, queue) = mpsc::channel::<Job>();
            // If it does not start, the channel is closed, and each job runs where it is.
            thread::spawn("heavy", move || queue.into_iter().for_each(|job| job())).ok();
            jobs
        }))))
    }

    pub fn try_take(&self) -> Option<Turn> {
        self.0.clone().try_lock_owned().ok().map(Turn)
    }

    pub async fn take(&self) -> Turn {
        Turn(self.0.clone().lock_owned().await)
    }
}

impl Turn {
    /// Runs `work` on the thread for heavy work. This blocks, and must be called within the runtime.
    pub fn run<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> T {
        let runtime = Handle::current();
        let (done, outcome) = mpsc::channel();
        let job: Job = Box::new(move || {
            let _within = runtime.enter();
            done.send(catch_unwind(AssertUnwindSafe(work))).ok();
        });
        if let Err(mpsc::SendError(job)) = self.0.send(job) {
            job();
        }
        let outcome = outcome.recv().unwrap_or_else(|lost| Err(Box::new(lost)));
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }
}
