//! What a drop takes away: the one test of whether a claim outlives a dropped table or column.

use std::sync::Arc;

use crate::delta::{Delta, IdSet};
use crate::value::Timestamp;

/// What the drops of a table or column have removed.
///
/// A name can be defined again after a drop. The claims of its former life are still in the log,
/// and the cut-off keeps them out of the new one. A drop removes the deltas that its writer had
/// seen. A drop that does not record them, as none did in format 1, removes all that is earlier.
#[derive(Clone, Debug, Default)]
pub struct Cutoff {
    /// The time of the last drop that does not say what it had seen.
    all_until: Option<Timestamp>,
    /// The deltas that a drop had seen.
    removed: Arc<IdSet>,
    /// Deltas that no drop had seen, but that a later CREATE or ADD COLUMN had. Its writer meant
    /// to start empty, so they stay out.
    excluded: Arc<IdSet>,
    /// No delta after this time is affected, since each of these steps is timed after all it saw.
    latest: Option<Timestamp>,
}

/// What a [`Cutoff`] makes of a delta. The strongest orders last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fate {
    Counts,
    /// It does not count, though nobody who had seen it removed it. It is listed as a conflict.
    Excluded,
    Removed,
}

impl Cutoff {
    /// Takes in a drop at `time`, with the deltas that it had seen if it says.
    pub(super) fn add_drop(&mut self, time: Timestamp, seen: Option<&IdSet>) {
        self.latest = self.latest.max(Some(time));
        match seen {
            Some(seen) => add(&mut self.removed, seen),
            None => self.all_until = self.all_until.max(Some(time)),
        }
    }

    /// Takes in a definition that followed a drop, and that had seen these deltas left over.
    pub(super) fn add_definition(&mut self, time: Timestamp, seen: &IdSet) {
        self.latest = self.latest.max(Some(time));
        add(&mut self.excluded, seen);
    }

    pub(super) fn add_all(&mut self, other: &Self) {
        self.all_until = self.all_until.max(other.all_until);
        self.latest = self.latest.max(other.latest);
        add(&mut self.removed, &other.removed);
        add(&mut self.excluded, &other.excluded);
    }

    pub fn fate(&self, delta: &Delta) -> Fate {
        if self.latest < Some(delta.time) {
            Fate::Counts
        } else if self.cuts_by_time(delta.time) || self.removed.contains(&delta.id) {
            Fate::Removed
        } else if self.excluded.contains(&delta.id) {
            Fate::Excluded
        } else {
            Fate::Counts
        }
    }

    /// Whether every delta at `time` is removed, seen or not.
    pub fn cuts_by_time(&self, time: Timestamp) -> bool {
        Some(time) <= self.all_until
    }

    /// The time after which every delta counts, if there was ever a drop. Local writes follow it.
    pub fn latest(&self) -> Option<Timestamp> {
        self.latest
    }

    /// Differs between two cut-offs that give some delta different fates.
    pub(super) fn fingerprint(&self) -> (Option<i64>, u64, u64) {
        (
            self.all_until.map(Timestamp::as_micros),
            self.removed.digest(),
            self.excluded.digest(),
        )
    }
}

fn add(set: &mut Arc<IdSet>, more: &IdSet) {
    if !more.is_empty() {
        Arc::make_mut(set).add_all(more);
    }
}
