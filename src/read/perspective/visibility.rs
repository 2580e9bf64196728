//! A perspective, worked out against one state of a file.

use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::error::Result;
use crate::read::Perspective;
use crate::read::perspective::negation::{recompute_negations, targets_of};
use crate::store::{LastBlock, NegationState, Seq, SeqSet, Store, TreeId};
use crate::value::{Key, Timestamp};

/// How a perspective departs from the default one. Keep it for as long as its snapshot: a filter
/// costs a pass over the log, and AS OF costs what came after.
pub struct Visibility {
    /// Later deltas are outside it too.
    end: Seq,
    pub hidden: SeqSet,
    /// Where leaving out negations changes a delta's negation state.
    pub negation_states: HashMap<Seq, NegationState>,
    pub includes_negated: bool,
    /// The time as of which it reads.
    pub as_of: Option<Timestamp>,
    /// Every delta that may count differently. A row with none of them is the materialized row.
    pub differing: SeqSet,
    /// For each tree that was scanned, the keys at which it may be wrong.
    overlays: Mutex<HashMap<TreeId, Arc<Vec<Key>>>>,
    /// How each full-text index that was searched differs.
    pub(in crate::read) text_overlays: Mutex<HashMap<TreeId, Arc<crate::read::full_text::Overlay>>>,
}

impl Visibility {
    pub fn new(store: &Store, perspective: &Perspective) -> Result<Self> {
        let mut hidden = perspective
            .until
            .map_or_else(|| Ok(SeqSet::default()), |time| later_than(store, time))?;
        for creator in &perspective.distrusted {
            hidden |= &store.by_creator(creator)?;
        }
        let mut last_block = LastBlock::default();
        if !perspective.filters.is_empty() {
            for seq in (0..store.end().0).map(Seq) {
                let delta = store.delta(seq, &mut last_block)?;
                for keep in &perspective.filters {
                    if !keep(&delta)? {
                        hidden.insert(seq);
                        break;
                    }
                }
            }
        }
        Self::hiding(
            store,
            hidden,
            perspective.includes_negated,
            perspective.until,
        )
    }

    /// This visibility, less what is later than `time`.
    pub fn until(&self, store: &Store, time: Timestamp) -> Result<Self> {
        let mut hidden = later_than(store, time)?;
        hidden |= &self.hidden;
        let as_of = self.as_of.map_or(time, |own| own.min(time));
        Self::hiding(store, hidden, self.includes_negated, Some(as_of))
    }

    fn hiding(
        store: &Store,
        hidden: SeqSet,
        includes_negated: bool,
        as_of: Option<Timestamp>,
    ) -> Result<Self> {
        let mut lost = store.all_negators()?;
        lost &= &hidden;
        let negation_states: HashMap<_, _> =
            recompute_negations(store, targets_of(store, &lost)?, &hidden)?
                .into_iter()
                .collect();
        let mut differing = hidden.clone();
        differing.extend(negation_states.keys().copied());
        if includes_negated {
            differing |= &store.negated()?;
        }
        Ok(Self {
            end: store.end(),
            hidden,
            negation_states,
            includes_negated,
            as_of,
            differing,
            overlays: Mutex::default(),
            text_overlays: Mutex::default(),
        })
    }

    pub fn hides(&self, seq: Seq) -> bool {
        seq >= self.end || self.hidden.contains(seq)
    }

    /// The deltas that the two visibilities may count differently.
    pub fn unlike(&self, other: &Visibility, store: &Store) -> Result<SeqSet> {
        let mut set = self.hidden.clone();
        set ^= &other.hidden;
        let restated = self
            .negation_states
            .keys()
            .chain(other.negation_states.keys());
        set.extend(
            restated
                .filter(|seq| self.negation_states.get(seq) != other.negation_states.get(seq))
                .copied(),
        );
        if self.includes_negated != other.includes_negated {
            set |= &store.negated()?;
            set.extend(self.negation_states.keys().copied());
        }
        Ok(set)
    }

    pub fn overlay(
        &self,
        tree: TreeId,
        make: impl FnOnce() -> Result<Vec<Key>>,
    ) -> Result<Arc<Vec<Key>>> {
        if let Some(keys) = self.overlays.lock().get(&tree) {
            return Ok(keys.clone());
        }
        let keys: Arc<Vec<Key>> = make()?.into();
        self.overlays.lock().insert(tree, keys.clone());
        Ok(keys)
    }
}

/// The deltas after `time`, and the rest of each transaction that has one.
fn later_than(store: &Store, time: Timestamp) -> Result<SeqSet> {
    if time == Timestamp::MAX {
        return Ok(SeqSet::default());
    }
    let mut later = store.between(time.next(), Timestamp::MAX)?;
    for id in store.straddling(time)? {
        later |= &store.in_transaction(&id)?;
    }
    Ok(later)
}
