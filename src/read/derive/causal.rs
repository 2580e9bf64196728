//! Which of a row's deltas saw which, through `_after`.

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::read::Logged;
use std::collections::BTreeMap;

/// The links among deltas that are in canonical order. A link counts only if it leads to an earlier one.
pub struct CausalGraph {
    parents: Vec<SmallVec<[usize; 1]>>,
    /// For each repeat, the deltas that it repeats. To have seen a repeat is to have seen those, but
    /// not what their writers had seen.
    originals: BTreeMap<usize, Vec<usize>>,
}

impl CausalGraph {
    pub fn new(deltas: &[Logged]) -> Self {
        let mut positions = HashMap::default();
        let parents = deltas.iter().enumerate().map(|(at, logged)| {
            let parents = logged
                .delta
                .after()
                .iter()
                .filter_map(|id| positions.get(id).copied())
                .collect();
            positions.insert(logged.delta.id(), at);
            parents
        });
        Self {
            parents: parents.collect(),
            originals: BTreeMap::new(),
        }
    }

    /// The deltas that one is `_after`, and those that it repeats. All must be ordered before it.
    pub fn predecessors(&self, at: usize) -> impl Iterator<Item = usize> {
        self.parents[at]
            .iter()
            .chain(self.originals.get(&at).into_iter().flatten())
            .copied()
    }

    /// Records that one delta repeats another. Until the deltas are put in order again, only
    /// [`Self::precedes`] is right.
    pub fn add_original(&mut self, repeat: usize, original: usize) {
        self.originals.entry(repeat).or_default().push(original);
    }

    /// Whether a chain of predecessors leads from `later` to `earlier`.
    pub fn precedes(&self, earlier: usize, later: usize) -> bool {
        let mut is_reached = vec![false; self.parents.len()];
        let mut unvisited = vec![later];
        while let Some(at) = unvisited.pop() {
            unvisited.extend(
                self.predecessors(at)
                    .filter(|next| !std::mem::replace(&mut is_reached[*next], true)),
            );
        }
        is_reached[earlier]
    }

    /// For each delta, whether it is one that `is_root` picks, or descends from one.
    pub fn descending_from(&self, is_root: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut descends: Vec<bool> = Vec::with_capacity(self.parents.len());
        for at in 0..self.parents.len() {
            descends.push(is_root(at) || self.predecessors(at).any(|parent| descends[parent]));
        }
        descends
    }

    /// For each delta, whether one of `seers` descends from it.
    pub fn seen_by(&self, seers: impl IntoIterator<Item = usize>) -> Vec<bool> {
        let mut seen = vec![false; self.parents.len()];
        let mut unvisited: Vec<_> = seers.into_iter().collect();
        while let Some(at) = unvisited.pop() {
            unvisited.extend(
                self.parents[at]
                    .iter()
                    .filter(|parent| !std::mem::replace(&mut seen[**parent], true)),
            );
        }
        let seen_repeats = self.originals.iter().filter(|(repeat, _)| seen[**repeat]);
        let originals: Vec<usize> = seen_repeats
            .flat_map(|(_, originals)| originals)
            .copied()
            .collect();
        for original in originals {
            seen[original] = true;
        }
        seen
    }

    /// For each delta, a bit for each of up to 64 `others` that neither saw it nor was seen by it.
    pub fn concurrent_with(&self, others: &[usize]) -> Vec<u64> {
        let mut saw = vec![0u64; self.parents.len()];
        others
            .iter()
            .enumerate()
            .for_each(|(bit, at)| saw[*at] |= 1 << bit);
        let mut seen = saw.clone();
        let own = saw.clone();
        for (repeat, originals) in &self.originals {
            for original in originals {
                saw[*repeat] |= own[*original];
            }
        }
        for (at, parents) in self.parents.iter().enumerate() {
            saw[at] = parents
                .iter()
                .fold(saw[at], |bits, parent| bits | saw[*parent]);
        }
        for (at, parents) in self.parents.iter().enumerate().rev() {
            parents.iter().for_each(|parent| seen[*parent] |= seen[at]);
        }
        for (repeat, originals) in &self.originals {
            for original in originals {
                seen[*original] |= seen[*repeat];
            }
        }
        let all = u64::MAX
            .checked_shr(u64::BITS - others.len() as u32)
            .unwrap_or(0);
        saw.iter()
            .zip(seen)
            .map(|(saw, seen)| all & !(saw | seen))
            .collect()
    }
}
