//! Telling a thread's owner how much memory the work on that thread holds.
//!
//! A server runs many queries under one limit. It sets a [`Meter`] for the length of each request's
//! work, which runs on one thread. Anywhere else no meter is set, and reports go nowhere.

use std::cell::RefCell;
use std::rc::Rc;

pub trait Meter {
    /// Notes that something that held `from` bytes now holds `to`.
    ///
    /// It may block until there is room. If there is none, it interrupts the work.
    fn record(&self, from: usize, to: usize);

    /// Whether the work has been stopped, and all that it gives will be thrown away.
    fn is_abandoned(&self) -> bool;
}

/// Smaller values are not worth a report.
const LARGE_VALUE: usize = 1 << 20;

thread_local! {
    static METER: RefCell<Option<Rc<dyn Meter>>> = const { RefCell::new(None) };
}

/// Runs `work`, and reports to `meter` what it holds.
#[cfg(feature = "server")]
pub fn with_meter<T>(meter: Rc<dyn Meter>, work: impl FnOnce() -> T) -> T {
    struct Restore(Option<Rc<dyn Meter>>);
    impl Drop for Restore {
        fn drop(&mut self) {
            METER.set(self.0.take());
        }
    }
    let _restore = Restore(METER.replace(Some(meter)));
    work()
}

fn current() -> Option<Rc<dyn Meter>> {
    // Rows may be dropped while their thread is ending, after its meter.
    METER
        .try_with(|meter| meter.borrow().clone())
        .ok()
        .flatten()
}

fn record(from: usize, to: usize) {
    if let Some(meter) = current() {
        meter.record(from, to);
    }
}

/// Reports `bytes` that are about to be held for a moment, and says whether to go on.
///
/// The answer is no only for abandoned work. An error in an expression can decide what is stored,
/// so work that may still commit must never get one from the state of memory.
#[inline]
pub fn allows_brief(bytes: usize) -> bool {
    if bytes < LARGE_VALUE {
        return true;
    }
    current().is_none_or(|meter| {
        meter.record(0, bytes);
        meter.record(bytes, 0);
        !meter.is_abandoned()
    })
}

/// Reports `bytes` that are held until the work ends.
pub fn charge(bytes: usize) {
    record(0, bytes);
}

/// Bytes that count as held until this is dropped.
#[derive(Default)]
pub struct Metered(usize);

impl Metered {
    pub fn grow(&mut self, bytes: usize) {
        self.resize(self.0 + bytes);
    }

    pub fn resize(&mut self, bytes: usize) {
        if bytes != self.0 {
            record(std::mem::replace(&mut self.0, bytes), bytes);
        }
    }
}

impl Drop for Metered {
    fn drop(&mut self) {
        self.resize(0);
    }
}
