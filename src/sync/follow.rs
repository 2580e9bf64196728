//! Staying in sync: a thread that syncs again whenever either side commits.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::Receiver;
use std::time::Duration;

use super::link::{self, Backoff, GLANCE, Link, Notifier};
use super::{Remote, SyncDirection};
use crate::db::{Database, InterruptHandle, SyncReport};
use crate::error::{Error, Result, err, panic_message};
use crate::platform::{
    clock,
    thread::{self, JoinHandle},
};
use crate::read::{Summary, TickRange};

/// What a [`Follower`] tells its application.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[expect(
    clippy::large_enum_variant,
    reason = "programs match on the report, so it cannot be boxed"
)]
pub enum FollowEvent {
    /// A sync is complete: the first, the first after a failure, or one that moved deltas.
    Synced(SyncReport),
    /// A sync failed, and will be tried again.
    #[non_exhaustive]
    Retrying {
        /// Why it failed.
        error: Error,
        /// How long until the next try.
        pause: Duration,
    },
}

/// A followed peer, as the server lists it.
#[derive(Debug)]
pub struct Peer {
    pub remote: Remote,
    /// The deltas that were new here when they came from it.
    pub accepted: AtomicU64,
    is_dropped: AtomicBool,
}

impl Peer {
    pub fn is_followed(&self) -> bool {
        !self.is_dropped.load(Ordering::Relaxed)
    }
}

/// Keeps a database in sync with one [`Remote`], on a thread of its own. Dropping it stops it.
#[derive(Debug)]
#[must_use = "a follower stops when it is dropped"]
pub struct Follower {
    pub(crate) peer: Arc<Peer>,
    interrupts: InterruptHandle,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Follower {
    /// False once it has met an error that trying again cannot mend, such as a refused token.
    /// [`stop`](Self::stop) gives that error.
    pub fn is_running(&self) -> bool {
        self.thread
            .as_ref()
            .is_some_and(|thread| !thread.is_finished())
    }

    /// Stops following, without waiting for the network.
    pub fn stop(mut self) -> Result<()> {
        self.halt()
    }

    fn halt(&mut self) -> Result<()> {
        self.peer.is_dropped.store(true, Ordering::Relaxed);
        // A handler that drops its own follower cannot wait for itself.
        let Some(thread) = self
            .thread
            .take()
            .filter(|thread| thread.thread().id() != thread::current_id())
        else {
            return Ok(());
        };
        // An interrupt only reaches work that has begun.
        while !thread.is_finished() {
            self.interrupts.interrupt();
            clock::sleep(GLANCE / 10);
        }
        thread.join().unwrap_or_else(|panic| {
            Err(err!(
                Plugin,
                "a follower's handler panicked: {}",
                panic_message(&*panic)
            ))
        })
    }
}

impl Drop for Follower {
    fn drop(&mut self) {
        self.halt().ok();
    }
}

impl Database {
    /// Syncs with `remote` now, and again whenever either side commits. While `remote` cannot be
    /// reached it tries again, with growing pauses.
    ///
    /// Follow several remotes to pass deltas on between them. A snapshot cannot follow.
    pub fn follow_remote(
        &self,
        remote: &Remote,
        handler: impl FnMut(FollowEvent) + Send + 'static,
    ) -> Result<Follower> {
        self.check_sees_all("a follower cannot run")?;
        let mut link = link::open(self, remote)?;
        let (notifier, ear) = Notifier::new();
        link.watch(notifier.clone())?;
        if remote.direction != SyncDirection::Pull {
            self.engine().listen(Box::new(move |_| notifier.ring()));
        }
        let peer = Arc::new(Peer {
            remote: remote.clone(),
            accepted: AtomicU64::new(0),
            is_dropped: AtomicBool::new(false),
        });
        let following = Following {
            db: self.connect(),
            link,
            peer: peer.clone(),
            ear,
        };
        let interrupts = following.db.interrupt_handle();
        let thread = thread::spawn("follow", move || following.run(handler))?;
        Ok(Follower {
            peer,
            interrupts,
            thread: Some(thread),
        })
    }
}

struct Following {
    db: Database,
    link: Box<dyn Link>,
    peer: Arc<Peer>,
    ear: Receiver<()>,
}

impl Following {
    fn run(mut self, mut handler: impl FnMut(FollowEvent)) -> Result<()> {
        // A report runs on across failures, so that every delta is told of once.
        let mut report = SyncReport::default();
        let mut backoff = Some(Backoff::default());
        while self.peer.is_followed() {
            match self.sync(&mut report) {
                Ok(synced) => {
                    let report = std::mem::take(&mut report);
                    if backoff.take().is_some() || report.here.received + report.there.received > 0
                    {
                        handler(FollowEvent::Synced(report));
                    }
                    self.await_change(synced);
                }
                Err(_) if !self.peer.is_followed() => {}
                Err(error) if link::is_passing(&error) => {
                    let pause = backoff.get_or_insert_default().next_pause();
                    handler(FollowEvent::Retrying { error, pause });
                    link::pause(pause, || !self.peer.is_followed());
                }
                Err(error) => return Err(error.context(&self.peer.remote)),
            }
        }
        Ok(())
    }

    /// Gives what this copy held when the sync began.
    fn sync(&mut self, report: &mut SyncReport) -> Result<Summary> {
        let held = holding(&self.db)?;
        let before = report.here.received;
        let outcome = self.link.sync(&self.db, report);
        self.peer
            .accepted
            .fetch_add(report.here.received - before, Ordering::Relaxed);
        outcome?;
        Ok(held)
    }

    fn await_change(&self, synced: Summary) {
        // The commits of another process send no signal.
        let must_look =
            self.db.engine().options().shared && self.peer.remote.direction != SyncDirection::Pull;
        while self.peer.is_followed() && self.ear.recv_timeout(2 * GLANCE).is_err() {
            if must_look && holding(&self.db).ok() != Some(synced) {
                return;
            }
        }
    }
}

/// The summary of all that `db` holds, which changes exactly when its set of deltas does.
pub fn holding(db: &Database) -> Result<Summary> {
    db.committed()?.reader().summary(TickRange::ALL)
}
