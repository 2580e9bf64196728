//! The little that a watch shares with the thread that commits.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use crate::error::Result;
use crate::read::Seq;
use crate::value::Text;
use crate::write::{Commit, Engine, Snapshot};

/// Which commits a watch has to look at.
#[derive(Clone)]
pub enum Interest {
    Everything,
    /// Those that change the schema, or touch a table with one of these stable names.
    Tables(Arc<[Text]>),
}

impl Interest {
    fn covers(&self, commit: &Commit) -> bool {
        match self {
            Self::Everything => true,
            Self::Tables(tables) => {
                commit.schema_changed
                    || commit.tables.iter().any(|touched| tables.contains(touched))
            }
        }
    }
}

pub struct CommitSignal {
    state: Mutex<State>,
    raised: Condvar,
}

struct State {
    /// The first delta that the watch has yet to look at.
    position: Seq,
    interest: Interest,
    is_raised: bool,
}

impl CommitSignal {
    /// A signal for the commits after the last. The engine forgets it at the first after it is dropped.
    pub fn register(engine: &Engine) -> Result<Arc<Self>> {
        let state = State {
            position: engine.snapshot()?.end(),
            interest: Interest::Everything,
            is_raised: false,
        };
        let signal = Arc::new(Self {
            state: Mutex::new(state),
            raised: Condvar::new(),
        });
        let weak = Arc::downgrade(&signal);
        engine.listen(Box::new(move |commit| {
            weak.upgrade()
                .map(|signal| signal.on_commit(commit))
                .is_some()
        }));
        Ok(signal)
    }

    fn on_commit(&self, commit: &Commit) {
        let mut state = self.state.lock();
        if state.interest.covers(commit) {
            state.is_raised = true;
            self.raised.notify_one();
        } else if state.position == commit.deltas.start {
            state.position = commit.deltas.end;
        }
    }

    /// The latest state, and the deltas up to it that the watch now has to look at.
    ///
    /// Until [`Self::set_interest`] no commit is passed over, since looking may change the interest.
    pub fn take_arrived(&self, engine: &Engine) -> Result<(Arc<Snapshot>, Range<Seq>)> {
        {
            let mut state = self.state.lock();
            state.interest = Interest::Everything;
            state.is_raised = false;
        }
        let snapshot = engine.snapshot()?;
        let end = snapshot.end();
        Ok((
            snapshot,
            std::mem::replace(&mut self.state.lock().position, end)..end,
        ))
    }

    pub fn set_interest(&self, interest: Interest) {
        self.state.lock().interest = interest;
    }

    pub fn wait(&self, timeout: Duration) {
        self.raised
            .wait_while_for(&mut self.state.lock(), |state| !state.is_raised, timeout);
    }
}
