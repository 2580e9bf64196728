//! Live queries.
//!
//! Nothing is queued for a subscriber. A [`Watch`] holds a place in the log, and when it is asked it
//! works out what has changed between there and the last commit, on the thread that asks. So a slow
//! subscriber costs the writer no time and no memory, and commits of other processes count like ours.
//! All that a commit does for a watch is to wake it, or to move its place on if it is of no interest.

mod arrivals;
mod changes;
mod commit_signal;
mod one_table;
mod query;
mod run;
mod view;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

pub use self::arrivals::NewDeltas;
pub use self::changes::Changes;
use self::commit_signal::{CommitSignal, Interest};
use super::connection::CachedPerspective;
use super::progress::Token;
use super::{Database, InterruptHandle};
use crate::error::Result;
use crate::platform::clock::Stopwatch;
use crate::read::{Reader, Seq};
use crate::write::Snapshot;

/// How often a waiting watch looks for what sends no signal: another process's commit, a replaced
/// plugin, or its own interruption.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Something that is followed as the database changes: a query, a view or the log.
///
/// Each item covers one or more whole commits: those since the item before. As an iterator it waits
/// for the next, and ends only when it is [interrupted](Self::interrupt_handle). An error is an item
/// like any other, after which the watch goes on. It keeps the database open until it is dropped.
///
/// Only its own [`interrupt_handle`](Self::interrupt_handle) reaches it, and not that of the
/// [`Database`] that made it.
pub struct Watch<T = Changes> {
    watcher: Box<dyn Watcher<T>>,
    /// A connection of its own, with the perspective of the one that made it.
    db: Database,
    token: Token,
    signal: Arc<CommitSignal>,
    /// The registry's generation at the last look.
    plugins: Option<u64>,
}

/// What one kind of watch makes of the database's moving on.
trait Watcher<T>: Send {
    /// What has changed, if anything. It is also called when nothing has arrived.
    fn advance(&mut self, step: &Step) -> Result<Option<T>>;

    /// The commits that could change it from now on.
    fn interest(&self) -> Interest {
        Interest::Everything
    }

    fn columns(&self) -> &[String] {
        &[]
    }

    /// About how many bytes of rows it keeps between steps.
    #[cfg(feature = "server")]
    fn memory_size(&self) -> usize {
        0
    }
}

/// The way from the state that a watch last saw to the latest.
struct Step<'a> {
    db: &'a Database,
    snapshot: Arc<Snapshot>,
    /// The places in the log of the deltas that have arrived.
    arrived: Range<Seq>,
    /// True at the first step, and after a plugin was registered.
    is_fresh_start: bool,
    token: &'a Token,
}

impl Step<'_> {
    fn perspective(&self) -> Option<Arc<CachedPerspective>> {
        self.db.connection.settings().perspective.clone()
    }

    /// Lends `work` a reader of the latest state, under the watch's perspective.
    fn read<T>(&self, work: impl FnOnce(&Reader) -> Result<T>) -> Result<T> {
        match self.perspective() {
            Some(perspective) => work(
                &self
                    .snapshot
                    .reader()
                    .with_visibility(&*perspective.visibility(&self.snapshot)?),
            ),
            None => work(&self.snapshot.reader()),
        }
    }
}

impl<T> Watch<T> {
    fn new(db: &Database, watcher: impl Watcher<T> + 'static) -> Result<Self> {
        let perspective = db.connection.settings().perspective.clone();
        let db = db.connect();
        db.connection
            .change_settings(|settings| settings.perspective = perspective);
        Ok(Self {
            watcher: Box::new(watcher),
            token: db.connection.interrupts.token(),
            signal: CommitSignal::register(db.engine())?,
            plugins: None,
            db,
        })
    }

    /// What has changed since the last item, if anything. It does not wait for a change.
    pub fn try_next(&mut self) -> Result<Option<T>> {
        self.token.check()?;
        let engine = self.db.engine();
        let plugins = Some(engine.resolvers().generation());
        let (snapshot, arrived) = self.signal.take_arrived(engine)?;
        let step = Step {
            db: &self.db,
            snapshot,
            arrived,
            is_fresh_start: std::mem::replace(&mut self.plugins, plugins) != plugins,
            token: &self.token,
        };
        let change = self.watcher.advance(&step);
        self.signal.set_interest(self.watcher.interest());
        change
    }

    /// Waits for a change for up to `timeout`.
    pub fn next_timeout(&mut self, timeout: Duration) -> Result<Option<T>> {
        let began = Stopwatch::start();
        loop {
            let change = self.try_next()?;
            let left = timeout.saturating_sub(began.elapsed());
            if change.is_some() || left.is_zero() {
                return Ok(change);
            }
            self.signal.wait(left.min(POLL_INTERVAL));
        }
    }

    /// A handle by which another thread ends this watch for good.
    pub fn interrupt_handle(&self) -> InterruptHandle {
        self.db.interrupt_handle()
    }
}

impl Watch<Changes> {
    /// The names of the query's columns, which follow changes of the schema.
    pub fn columns(&self) -> &[String] {
        self.watcher.columns()
    }

    /// About how many bytes of rows it keeps between items.
    #[cfg(feature = "server")]
    pub(crate) fn memory_size(&self) -> usize {
        self.watcher.memory_size()
    }
}

impl<T> Iterator for Watch<T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Result<T>> {
        match self.next_timeout(Duration::MAX) {
            Err(_) if self.token.is_interrupted() => None,
            change => change.transpose(),
        }
    }
}

impl<T> fmt::Debug for Watch<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watch").finish_non_exhaustive()
    }
}
