//! Which of a row's deltas saw which, through `_after`.

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::read::Logged;

/// The links among deltas that are in canonical order. A link counts only if it leads to an earlier one.
pub struct CausalGraph {
    parents: Vec<SmallVec<[usize; 1]>>,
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
        }
    }

    pub fn parents(&self, at: usize) -> &[usize] {
        &self.parents[at]
    }

    /// Adds a link. Until the deltas are put in order again, only [`Self::seen_by`] is right.
    pub fn link(&mut self, at: usize, parent: usize) {
        self.parents[at].push(parent);
    }

    /// For each delta, whether it is one that `is_root` picks, or descends from one.
    pub fn descending_from(&self, is_root: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut descends: Vec<bool> = Vec::with_capacity(self.parents.len());
        for (at, parents) in self.parents.iter().enumerate() {
            descends.push(is_root(at) || parents.iter().any(|parent| descends[*parent]));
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
        for (at, parents) in self.parents.iter().enumerate() {
            saw[at] = parents
                .iter()
                .fold(saw[at], |bits, parent| bits | saw[*parent]);
        }
        for (at, parents) in self.parents.iter().enumerate().rev() {
            parents.iter().for_each(|parent| seen[*parent] |= seen[at]);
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
