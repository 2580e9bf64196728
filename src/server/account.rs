//! The memory of one piece of work, and what happens when it outgrows the common part of the budget.

use std::cell::{Cell, RefCell};
use std::pin::pin;
use std::sync::Arc;

use std::time::Duration;

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::time::timeout;

use super::budget::{Budget, Part, Share, WORKER_BYTES};
use super::response::{ApiError, Cause, Outcome};
use super::turn::Turn;
use crate::db::{InterruptHandle, Token};
use crate::error::{Result, bail};
use crate::platform::meter::Meter;

/// How often work that waits for the turn looks whether it was interrupted.
const GLANCE: Duration = Duration::from_millis(50);

/// How a piece of work comes by the turn, if it needs it.
#[derive(Clone)]
pub enum Standing {
    /// It waits where it is, with its snapshot and its memory.
    Waits,
    /// It stops, to be run again with the turn, unless it has come too far for that.
    Repeatable(Arc<Mutex<Attempt>>),
    HasTurn(Arc<Turn>),
}

/// How far repeatable work has come. It leaves the first state at most once.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Attempt {
    #[default]
    Tentative,
    /// It needs the turn, and has been interrupted.
    Stopped,
    /// It has begun to write or to answer, so it waits for the turn instead.
    Final,
}

impl Standing {
    /// Says that the work is about to do what must not be done twice. It fails if the work was stopped.
    pub fn forbid_repeat(&self) -> Result<()> {
        if self.settle(Attempt::Final) == Attempt::Stopped {
            bail!(Interrupted, "the work was interrupted");
        }
        Ok(())
    }

    /// Moves a tentative attempt on to `next`, and gives the state that the work is then in.
    fn settle(&self, next: Attempt) -> Attempt {
        let Self::Repeatable(attempt) = self else {
            return Attempt::Final;
        };
        let mut attempt = attempt.lock();
        if *attempt == Attempt::Tentative {
            *attempt = next;
        }
        *attempt
    }
}

/// The memory of one piece of work. Its share grows to the most that the work has held.
pub struct Account {
    held: Cell<usize>,
    /// How much the work may hold before it has to ask again.
    granted: Cell<usize>,
    budget: Arc<Budget>,
    share: RefCell<Share>,
    standing: RefCell<Standing>,
    has_queued: Cell<bool>,
    refusal: RefCell<Option<ApiError>>,
    interrupts: InterruptHandle,
    token: Token,
}

impl Account {
    /// For work on a blocking thread of the runtime, which `interrupts` can stop.
    pub fn new(budget: Arc<Budget>, standing: Standing, interrupts: InterruptHandle) -> Self {
        let part = match standing {
            Standing::HasTurn(_) => Part::Turn,
            _ => Part::Common,
        };
        Self {
            held: Cell::new(0),
            granted: Cell::new(WORKER_BYTES),
            share: RefCell::new(budget.share(part)),
            budget,
            standing: RefCell::new(standing),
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
        let most = self.budget.turn_memory();
        self.held.set(bytes.min(most));
        self.cover_held()
    }

    /// Puts the blame on memory for an interrupt that came of a refusal or of time in the queue.
    /// Abandoned work fails even if it came to its end.
    pub fn judge<T>(&self, outcome: Outcome<T>) -> Outcome<T> {
        let was_interrupted = outcome
            .as_ref()
            .is_err_and(|error| error.cause == Cause::Interrupted);
        match self.refusal.take() {
            Some(refusal) if was_interrupted || refusal.cause == Cause::NeedsTurn => Err(refusal),
            None if was_interrupted && self.has_queued.get() => Err(self.budget.busy()),
            _ => outcome,
        }
    }

    fn cover_held(&self) -> Outcome<()> {
        if self.held.get() <= self.granted.get() {
            return Ok(());
        }
        let wanted = self.held.get().next_multiple_of(WORKER_BYTES);
        let has_turn = matches!(*self.standing.borrow(), Standing::HasTurn(_));
        if !has_turn && !self.take_from_common(wanted) {
            if self.standing.borrow().settle(Attempt::Stopped) == Attempt::Stopped {
                return Err(ApiError {
                    cause: Cause::NeedsTurn,
                    ..self.budget.busy()
                });
            }
            if let Some(turn) = self.wait_for_room(wanted)? {
                self.standing.replace(Standing::HasTurn(Arc::new(turn)));
                self.share.replace(self.budget.share(Part::Turn));
            }
        }
        self.share.borrow_mut().resize(wanted - WORKER_BYTES)?;
        self.granted.set(wanted);
        Ok(())
    }

    /// Whether the common part had room for work of `bytes`.
    fn take_from_common(&self, bytes: usize) -> bool {
        bytes <= self.budget.light_memory()
            && self.share.borrow_mut().resize(bytes - WORKER_BYTES).is_ok()
    }

    /// Waits for the turn. Gives `None` if the common part has made room for `bytes` meanwhile.
    fn wait_for_room(&self, bytes: usize) -> Outcome<Option<Turn>> {
        if let Some(turn) = self.budget.turns.try_take() {
            return Ok(Some(turn));
        }
        self.has_queued.set(true);
        Handle::current().block_on(async {
            // One future throughout, which keeps its place in the queue.
            let mut turn = pin!(self.budget.turn());
            while !self.token.is_interrupted() {
                if let Ok(turn) = timeout(GLANCE, &mut turn).await {
                    return turn.map(Some);
                }
                if self.take_from_common(bytes) {
                    return Ok(None);
                }
            }
            Err(self.budget.busy())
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

    fn is_abandoned(&self) -> bool {
        self.refusal
            .borrow()
            .as_ref()
            .is_some_and(|refusal| refusal.cause == Cause::NeedsTurn)
    }
}
