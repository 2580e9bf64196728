//! A clock and a source of randomness that repeat from a seed, for this project's own tests.
//!
//! This is not part of the API, and may change in any release. Ids made in a simulation are
//! predictable, so a database that is written in one must never meet real data.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use fastrand::Rng;

/// Where the simulated clock starts: the start of 2026, in microseconds since 1970.
const START: i64 = 1_767_225_600_000_000;
/// The most microseconds that pass between two readings of the clock.
const LONGEST_STEP: i64 = 400;

struct State {
    rng: Rng,
    /// The true time, in microseconds since 1970.
    micros: i64,
    skew: i64,
}

thread_local! {
    static STATE: RefCell<Option<State>> = const { RefCell::new(None) };
}

/// While this lives, the library takes its clock and randomness on this thread from a seed, and
/// starts no threads. The same calls then write the same deltas, byte for byte.
#[derive(Debug)]
pub struct Simulation(PhantomData<*const ()>);

impl Simulation {
    /// Panics if this thread is already in a simulation.
    pub fn start(seed: u64) -> Self {
        let state = State {
            rng: Rng::with_seed(seed),
            micros: START,
            skew: 0,
        };
        let previous = STATE.replace(Some(state));
        assert!(previous.is_none(), "simulations do not nest");
        Self(PhantomData)
    }

    /// From now on the clock reads `micros` ahead of the true time, or behind it if negative.
    pub fn set_skew(&self, micros: i64) {
        with_state(|state| state.skew = micros);
    }
}

impl Drop for Simulation {
    fn drop(&mut self) {
        STATE.set(None);
    }
}

fn with_state<T>(action: impl FnOnce(&mut State) -> T) -> Option<T> {
    STATE.with_borrow_mut(|state| state.as_mut().map(action))
}

pub(super) fn is_running() -> bool {
    STATE.with_borrow(Option::is_some)
}

/// Moves the clock on, and reads it. `None` outside a simulation.
pub(super) fn read_clock() -> Option<SystemTime> {
    with_state(|state| {
        state.micros += state.rng.i64(1..=LONGEST_STEP);
        let micros = u64::try_from(state.micros + state.skew).unwrap_or(0);
        UNIX_EPOCH + Duration::from_micros(micros)
    })
}

/// A generator that follows from the seed. `None` outside a simulation.
pub(super) fn fork_rng() -> Option<Rng> {
    with_state(|state| state.rng.fork())
}
