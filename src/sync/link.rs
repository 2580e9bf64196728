//! What every way of reaching another copy can do, and how it waits.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::Duration;

use super::Remote;
use super::http::HttpLink;
use super::remote::Scheme;
use crate::db::{Database, SyncReport, Token};
use crate::error::{Error, ErrorKind, Result, bail};
use crate::platform::{
    clock::{self, Stopwatch},
    random,
};

/// How long an interrupt may go unnoticed.
pub const GLANCE: Duration = Duration::from_millis(50);

pub trait Link: Send {
    /// Exchanges what each side lacks. On an error, `report` has what was done before it.
    fn sync(&mut self, db: &Database, report: &mut SyncReport) -> Result<()>;

    /// From now on, signals `notifier` whenever the other side may have changed.
    fn watch(&mut self, notifier: Notifier) -> Result<()>;
}

/// Checks all that can be checked without the network.
pub fn open(db: &Database, remote: &Remote) -> Result<Box<dyn Link>> {
    db.check_no_transaction("a sync cannot run")?;
    if remote.direction.pulls() || remote.scheme == Scheme::Nats {
        db.check_takes_writes()
            .map_err(|error| error.context("this copy can only push, and only to a server"))?;
    }
    db.check_no_perspective("a sync cannot run")?;
    match remote.scheme {
        Scheme::Http => Ok(Box::new(HttpLink::new(remote)?)),
        #[cfg(feature = "nats")]
        Scheme::Nats => Ok(Box::new(super::nats::NatsLink::new(remote)?)),
        #[cfg(not(feature = "nats"))]
        Scheme::Nats => bail!(
            Unsupported,
            "this build cannot sync through NATS; build it with the feature `nats`"
        ),
    }
}

/// Whether trying again later may succeed.
pub fn is_passing(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Network | ErrorKind::Locked)
}

/// Wakes a follower. Rings that it has not yet heard count as one.
#[derive(Clone)]
pub struct Notifier(SyncSender<()>);

impl Notifier {
    pub fn new() -> (Self, Receiver<()>) {
        let (notifier, ear) = mpsc::sync_channel(1);
        (Self(notifier), ear)
    }

    /// False once nobody listens.
    pub fn ring(&self) -> bool {
        !matches!(
            self.0.try_send(()),
            Err(mpsc::TrySendError::Disconnected(()))
        )
    }
}

/// Waits for the outcome of work on another thread, so that an interrupt need not wait for the network.
pub fn outcome<T>(token: &Token, work: &Receiver<Result<T>>) -> Result<T> {
    loop {
        token.check()?;
        match work.recv_timeout(GLANCE) {
            Ok(outcome) => return outcome,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => bail!(Network, "the request was dropped"),
        }
    }
}

/// Sleeps for `time`, or until `is_over`.
pub fn pause(time: Duration, is_over: impl Fn() -> bool) {
    let start = Stopwatch::start();
    while let Some(left) = time.checked_sub(start.elapsed())
        && !is_over()
    {
        clock::sleep(left.min(GLANCE));
    }
}

/// The pauses between tries. They double up to a bound, and are spread at random so that the
/// clients of a server that comes back do not all arrive at once.
#[derive(Default)]
pub struct Backoff {
    failures: u32,
}

impl Backoff {
    const FIRST: Duration = Duration::from_millis(200);
    const LONGEST: Duration = Duration::from_secs(30);

    pub fn next_pause(&mut self) -> Duration {
        let bound = Self::FIRST
            .saturating_mul(2_u32.saturating_pow(self.failures))
            .min(Self::LONGEST);
        self.failures = self.failures.saturating_add(1);
        bound.mul_f64(0.5 + random::fast().f64() / 2.0)
    }
}

/// A stranger's words, made safe to show on a terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_double_up_to_a_bound() {
        let mut backoff = Backoff::default();
        for failures in 0..100 {
            let bound = Duration::from_millis(200 << failures.min(10)).min(Backoff::LONGEST);
            assert!((bound / 2..=bound).contains(&backoff.next_pause()));
        }
    }
}
