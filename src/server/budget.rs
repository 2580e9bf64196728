//! The one budget of memory that all requests share.
//!
//! | Part | At most | Holds | When it is full |
//! |---|---|---|---|
//! | workers | 1/8 | the first MiB of each piece of work | work waits for a worker |
//! | common | 1/8 | what work needs beyond that | work waits for the turn |
//! | kept | 1/2 | request bodies, watched results and unsent responses | the request gets 503 |
//! | turn | the rest | all of the one piece of work that has the turn | that work gets 503 or 413 |
//!
//! Nobody knows beforehand what a query will need, so work takes memory as it grows. If all could
//! wait for more while they held some, they could wait for each other for ever. So only one at a
//! time, the one that has the turn, may outgrow the common part, and that one never waits.

use std::cell::{Cell, RefCell};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::http::StatusCode;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout};

use super::response::{ApiError, Outcome};
use crate::db::{InterruptHandle, Token};
use crate::sql::exec::meter::Meter;

/// What a worker comes with. Work takes more in steps of this size.
const WORKER_BYTES: usize = 1 << 20;

/// However small the budget is, there are this many workers.
const FEWEST_WORKERS: usize = 4;

/// Each connection may keep this much outside the budget, so that small requests always get in.
pub const FREE_BYTES: usize = 64 << 10;

/// How long work waits for a worker, or for the turn.
const QUEUE_TIME: Duration = Duration::from_secs(20);

/// How often work that waits for the turn looks whether it was interrupted.
const GLANCE: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Common,
    Kept,
    Turn,
}

pub struct Budget {
    limit: usize,
    /// The bytes in use, by [`Part`].
    used: Mutex<[usize; 3]>,
    workers: Arc<Semaphore>,
    turn: Arc<Semaphore>,
}

impl Budget {
    pub fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self {
            limit,
            used: Mutex::default(),
            workers: Arc::new(Semaphore::new(
                (limit / 8 / WORKER_BYTES).max(FEWEST_WORKERS),
            )),
            turn: Arc::new(Semaphore::new(1)),
        })
    }

    /// The bytes in use, beside those of the workers.
    pub fn used(&self) -> usize {
        self.used.lock().iter().sum()
    }

    /// Where a query must spill, so that it fits in the quarter that the turn always has.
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

    fn share(self: &Arc<Self>, part: Part) -> Share {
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

/// The memory of one piece of work. Its share grows to the most that the work has held.
pub struct Account {
    held: Cell<usize>,
    /// How much the work may hold before it has to ask again.
    granted: Cell<usize>,
    share: RefCell<Share>,
    turn: RefCell<Option<OwnedSemaphorePermit>>,
    has_queued: Cell<bool>,
    refusal: RefCell<Option<ApiError>>,
    interrupts: InterruptHandle,
    token: Token,
}

impl Account {
    /// For work on a blocking thread of the runtime, which `interrupts` can stop.
    pub fn new(budget: &Arc<Budget>, interrupts: InterruptHandle) -> Self {
        Self {
            held: Cell::new(0),
            granted: Cell::new(WORKER_BYTES),
            share: RefCell::new(budget.share(Part::Common)),
            turn: RefCell::default(),
            has_queued: Cell::new(false),
            refusal: RefCell::default(),
            token: interrupts.token(),
            interrupts,
        }
    }

    /// Takes room for `bytes` before the work begins, and so before it can hold the file's lock.
    ///
    /// They are only an estimate, so no more is taken than the turn always has.
    pub fn prepare_for(&self, bytes: usize) -> Outcome<()> {
        let most = self.share.borrow().budget.limit / 4;
        self.held.set(bytes.min(most));
        self.cover_held()
    }

    /// Puts the blame on memory for an interrupt that came of a refusal or of time in the queue.
    pub fn explain(&self, error: ApiError) -> ApiError {
        match self.refusal.take() {
            Some(refusal) if error.was_interrupted => refusal,
            None if error.was_interrupted && self.has_queued.get() => {
                self.share.borrow().budget.busy()
            }
            _ => error,
        }
    }

    fn cover_held(&self) -> Outcome<()> {
        if self.held.get() <= self.granted.get() {
            return Ok(());
        }
        let wanted = self.held.get().next_multiple_of(WORKER_BYTES);
        let mut share = self.share.borrow_mut();
        if share.part == Part::Common && share.resize(wanted - WORKER_BYTES).is_err() {
            let budget = share.budget.clone();
            self.turn.replace(Some(self.wait_for_turn(&budget)?));
            *share = budget.share(Part::Turn);
        }
        share.resize(wanted - WORKER_BYTES)?;
        self.granted.set(wanted);
        Ok(())
    }

    fn wait_for_turn(&self, budget: &Budget) -> Outcome<OwnedSemaphorePermit> {
        if let Ok(turn) = budget.turn.clone().try_acquire_owned() {
            return Ok(turn);
        }
        self.has_queued.set(true);
        Handle::current().block_on(async {
            let start = Instant::now();
            // One future throughout, which keeps its place in the queue.
            let mut turn = pin!(budget.turn.clone().acquire_owned());
            while start.elapsed() < QUEUE_TIME && !self.token.is_interrupted() {
                if let Ok(turn) = timeout(GLANCE, &mut turn).await {
                    return turn.map_err(|_| budget.busy());
                }
            }
            Err(budget.busy())
        })
    }
}

impl Meter for Account {
    fn record(&self, from: usize, to: usize) {
        self.held.set(self.held.get().saturating_sub(from) + to);
        if to <= from {
            return;
        }
        let mut refusal = self.refusal.borrow_mut();
        if refusal.is_none() {
            *refusal = self.cover_held().err();
        }
        if refusal.is_some() {
            self.interrupts.interrupt();
        }
    }
}
