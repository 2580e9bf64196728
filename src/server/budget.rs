//! The one budget of memory that all requests share.
//!
//! | Part | At most | Holds | When it is full |
//! |---|---|---|---|
//! | workers | 1/8 | the first MiB of each piece of work | work waits for a worker |
//! | common | 1/8 | what light work needs beyond that | work waits for the turn |
//! | kept | 1/2 | request bodies, watched results and unsent responses | the request gets 503 |
//! | turn | the rest | all of the one piece of work that has the turn | that work gets 503 or 413 |
//!
//! Nobody knows beforehand what a query will need, so work takes memory as it grows. If all could
//! wait for more while they held some, they could wait for each other for ever. So only one at a
//! time, the one that has the turn, may outgrow the common part, and that one never waits.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::http::StatusCode;
use parking_lot::Mutex;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use super::response::{ApiError, Outcome};
use super::turn::{Turn, Turns};

/// What a worker comes with. Work takes more in steps of this size.
pub const WORKER_BYTES: usize = 1 << 20;

/// However small the budget is, there are this many workers.
const FEWEST_WORKERS: usize = 4;

/// Each connection may keep this much outside the budget, so that small requests always get in.
pub const FREE_BYTES: usize = 64 << 10;

/// How long work waits for a worker, or for the turn.
const QUEUE_TIME: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Common,
    Kept,
    Turn,
}

pub struct Budget {
    limit: usize,
    /// The bytes in use, by [`Part`].
    used: Mutex<[usize; 3]>,
    workers: Arc<Semaphore>,
    pub turns: Turns,
}

impl Budget {
    pub fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self {
            limit,
            used: Mutex::default(),
            workers: Arc::new(Semaphore::new(
                (limit / 8 / WORKER_BYTES).max(FEWEST_WORKERS),
            )),
            turns: Turns::new(),
        })
    }

    /// The bytes in use, beside those of the workers.
    pub fn used(&self) -> usize {
        self.used.lock().iter().sum()
    }

    /// The most that one piece of work may hold without the turn.
    pub fn light_memory(&self) -> usize {
        self.limit / 24
    }

    /// What is left for the turn when every other part is full.
    pub fn turn_memory(&self) -> usize {
        self.limit / 4
    }

    /// Where a query must spill, so that it stays within [`Self::turn_memory`].
    pub fn query_memory(&self) -> usize {
        self.limit / 5
    }

    /// Waits for a worker.
    pub async fn worker(&self) -> Outcome<OwnedSemaphorePermit> {
        match timeout(QUEUE_TIME, self.workers.clone().acquire_owned()).await {
            Ok(Ok(worker)) => Ok(worker),
            _ => Err(self.busy()),
        }
    }

    /// Waits for the turn.
    pub async fn turn(&self) -> Outcome<Turn> {
        timeout(QUEUE_TIME, self.turns.take())
            .await
            .map_err(|_| self.busy())
    }

    /// An empty share of the kept part.
    pub fn keep(self: &Arc<Self>) -> Share {
        self.share(Part::Kept)
    }

    /// Counts `bytes` until they have been sent. They exist already, so they are never refused.
    pub fn unsent(self: &Arc<Self>, bytes: Bytes) -> Bytes {
        struct Counted {
            bytes: Bytes,
            _share: Share,
        }
        impl AsRef<[u8]> for Counted {
            fn as_ref(&self) -> &[u8] {
                &self.bytes
            }
        }
        let mut share = self.keep();
        share.set(&mut self.used.lock(), bytes.len());
        Bytes::from_owner(Counted {
            bytes,
            _share: share,
        })
    }

    pub fn share(self: &Arc<Self>, part: Part) -> Share {
        Share {
            budget: self.clone(),
            part,
            bytes: 0,
        }
    }

    fn capacity(&self, part: Part) -> usize {
        match part {
            Part::Common => self.limit / 8,
            Part::Kept => self.limit / 2,
            Part::Turn => self.limit - self.limit / 8,
        }
    }

    pub fn busy(&self) -> ApiError {
        let reason = format!(
            "this server is at its memory limit of {} bytes; try again later",
            self.limit
        );
        ApiError::new(StatusCode::SERVICE_UNAVAILABLE, reason)
    }
}

/// Some bytes of the budget. Dropping it gives them back.
pub struct Share {
    budget: Arc<Budget>,
    part: Part,
    bytes: usize,
}

impl Share {
    /// Makes the share fit something of `bytes`. The error is 503, or 413 if they could never fit.
    pub fn resize(&mut self, bytes: usize) -> Outcome<()> {
        let budget = self.budget.clone();
        let bytes = bytes.saturating_sub(FREE_BYTES);
        let capacity = budget.capacity(self.part);
        if bytes > capacity {
            let reason = format!(
                "the request needs over {capacity} bytes, which is all that it can have under this server's memory limit of {} bytes",
                budget.limit
            );
            return Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, reason));
        }
        let mut used = budget.used.lock();
        let more = bytes.saturating_sub(self.bytes);
        let fits = used[self.part as usize] + more <= capacity
            && used.iter().sum::<usize>() + more <= budget.capacity(Part::Turn);
        if more > 0 && !fits {
            return Err(budget.busy());
        }
        self.set(&mut used, bytes);
        Ok(())
    }

    fn set(&mut self, used: &mut [usize; 3], bytes: usize) {
        let part = &mut used[self.part as usize];
        debug_assert!(*part >= self.bytes);
        *part = *part - self.bytes + bytes;
        self.bytes = bytes;
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        let budget = self.budget.clone();
        self.set(&mut budget.used.lock(), 0);
    }
}
