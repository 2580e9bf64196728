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

pub struct Bell {
    state: Mutex<State>,
    rung: Condvar,
}

struct State {
    /// The first delta that the watch has yet to look at.
    place: Seq,
    interest: Interest,
    has_rung: bool,
}

impl Bell {
    /// A bell for the commits after the last. The engine forgets it at the first after it is dropped.
    pub fn hang(engine: &Engine) -> Result<Arc<Self>> {
        let state = State {
            place: engine.snapshot()?.end(),
            interest: Interest::Everything,
            has_rung: false,
        };
        let bell = Arc::new(Self {
            state: Mutex::new(state),
            rung: Condvar::new(),
        });
        let weak = Arc::downgrade(&bell);
        engine.listen(Box::new(move |commit| {
            weak.upgrade().map(|bell| bell.hear(commit)).is_some()
        }));
        Ok(bell)
    }

    fn hear(&self, commit: &Commit) {
        let mut state = self.state.lock();
        if state.interest.covers(commit) {
            state.has_rung = true;
            self.rung.notify_one();
        } else if state.place == commit.deltas.start {
            state.place = commit.deltas.end;
        }
    }

    /// The latest state, and the deltas up to it that the watch now has to look at.
    ///
    /// Until [`Self::ring_for`] no commit is passed over, since looking may change the interest.
    pub fn answer(&self, engine: &Engine) -> Result<(Arc<Snapshot>, Range<Seq>)> {
        {
            let mut state = self.state.lock();
            (state.interest, state.has_rung) = (Interest::Everything, false);
        }
        let snapshot = engine.snapshot()?;
        let end = snapshot.end();
        Ok((
            snapshot,
            std::mem::replace(&mut self.state.lock().place, end)..end,
        ))
    }

    pub fn ring_for(&self, interest: Interest) {
        self.state.lock().interest = interest;
    }

    pub fn wait(&self, timeout: Duration) {
        self.rung
            .wait_while_for(&mut self.state.lock(), |state| !state.has_rung, timeout);
    }
}
