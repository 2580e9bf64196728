//! The lives of a row: which of its deltas belong to the present one, and which were lost.
//!
//! A life begins with a start and ends with a delete. Canonical order alone places most deltas in
//! a life. It does not place an update that was meant for an earlier life and is timed in a later
//! one. So an insert on a row that had deltas says so, by claiming `_since`. In a life that begins
//! with such an insert, or after a drop, an update counts only if it descends from a start of that
//! life. Format 1 wrote no `_since`, so its rows are placed by order alone, as they always were.

use super::conflict::ConflictOn;
use super::incremental::RowOp;
use super::row_history::RowHistory;
use crate::read::DeltaState;
use crate::schema::{DeletePolicy, Fate};

impl RowHistory<'_> {
    /// As [`Self::positions`], less the deltas that a table was created to be empty of.
    fn in_table(&self, wanted: impl Fn(RowOp) -> bool) -> impl DoubleEndedIterator<Item = usize> {
        self.positions(wanted)
            .filter(|at| self.facts[*at].fate == Fate::Counts)
    }

    /// Finds the delete that holds and the start after it, and sets aside the claims of former lives.
    pub(super) fn decide_presence(&mut self) {
        self.delete = self.holding_delete();
        let starts = || {
            self.in_table(RowOp::is_start)
                .filter(|at| Some(*at) > self.delete)
        };
        // Two inserts that followed different deletes are different rows, and the later one stays.
        let since = starts().rev().find_map(|at| self.facts[at].since);
        let is_displaced = |at: usize| {
            self.facts[at].op.is_start()
                && self.facts[at].since.is_some_and(|own| Some(own) != since)
        };
        let start = starts().find(|at| !is_displaced(*at));
        let first = self.delete.map_or(0, |_| start.unwrap_or(usize::MAX));
        let is_placed =
            |at: usize| at >= first && self.facts[at].fate == Fate::Counts && !is_displaced(at);

        let needs_descent =
            since.is_some() || self.facts.iter().any(|facts| facts.fate != Fate::Counts);
        // Removing an array's element may negate the bare claim that started the row.
        let is_root = |at: usize| {
            is_placed(at)
                && (self.ops[at] == Some(RowOp::Insert) || self.facts[at].op == RowOp::Claim)
        };
        let descends = needs_descent.then(|| self.causal_graph().descending_from(is_root));
        let is_current: Vec<_> = (0..self.facts.len())
            .map(|at| is_placed(at) && descends.as_ref().is_none_or(|descends| descends[at]))
            .collect();

        self.start = start;
        for (facts, is_current) in self.facts.iter_mut().zip(&is_current) {
            facts.is_current = *is_current;
        }
        for (column, claims) in self.cells.iter_mut().enumerate() {
            let former = claims.extract_if(.., |claim| !is_current[claim.at]);
            self.set_aside
                .extend(former.map(|claim| (ConflictOn::Column(column), claim)));
        }
    }

    /// The position from which claims can count.
    pub(super) fn first_counted(&self) -> usize {
        self.delete.map_or(0, |_| self.start.unwrap_or(usize::MAX))
    }

    /// Finds the last delete that holds. Under `update_wins`, a concurrent update overrules a delete,
    /// and so does a concurrent insert if the delete claims `_since`. Nothing overrules a delete
    /// once the row has begun a new life.
    fn holding_delete(&self) -> Option<usize> {
        let mut deletes = self.in_table(|op| op == RowOp::Delete).rev();
        if self.table.delete_policy != DeletePolicy::UpdateWins {
            return deletes.next();
        }
        let deletes: Vec<_> = deletes.collect();
        let new_life = self
            .in_table(RowOp::is_start)
            .rfind(|at| self.facts[*at].since.is_some());
        let deleted = self.causal_graph().seen_by(deletes.iter().copied());
        // One pass over the graph tests 64 deletes, with a bit for each. The lowest bit that no write
        // sets is the latest delete that holds.
        deletes.chunks(u64::BITS as usize).find_map(|deletes| {
            let bits = |is_set: &dyn Fn(usize) -> bool| {
                deletes
                    .iter()
                    .enumerate()
                    .fold(0u64, |bits, (bit, at)| bits | u64::from(is_set(*at)) << bit)
            };
            let concurrent = self.causal_graph().concurrent_with(deletes);
            let mut overruled = 0;
            for at in self.in_table(|op| op != RowOp::Delete) {
                if self.facts[at].op == RowOp::Update {
                    overruled |= concurrent[at];
                } else if !deleted[at] {
                    overruled |= concurrent[at]
                        & bits(&|delete| delete > at && self.facts[delete].since.is_some());
                }
            }
            overruled &= !bits(&|delete| Some(delete) < new_life);
            deletes.get(overruled.trailing_ones() as usize).copied()
        })
    }

    /// The writes that are not part of the row, and that nobody has settled. A delete settles what
    /// it had seen. So does an update that claims `_exists`. Any other update settles only the
    /// cells that it claims.
    pub fn lost_writes(&self) -> Vec<usize> {
        let writes = || self.positions(|op| op != RowOp::Delete);
        let has_life = self.start.is_some() || self.delete.is_some();
        let mut lost: Vec<_> = writes()
            .filter(|at| !has_life || !self.facts[*at].is_current)
            .collect();
        if lost.is_empty() {
            return lost;
        }
        let graph = self.causal_graph();
        if !has_life {
            // An update whose start has merely not arrived yet is waiting, and is not lost.
            let is_gone = |at: usize| {
                self.facts[at].fate != Fate::Counts
                    || (self.facts[at].op.is_start()
                        && (self.deltas[at].state == DeltaState::Negated
                            || self.context.repeats.contains(self.deltas[at].seq, None)))
            };
            let is_orphan = graph.descending_from(is_gone);
            lost.retain(|at| is_orphan[*at]);
        }
        let deletes = || {
            (0..self.facts.len())
                .filter(|at| self.facts[*at].op == RowOp::Delete && self.deltas[*at].counts)
        };
        let current = writes().filter(|at| {
            self.start.is_some() && self.facts[*at].is_current && self.facts[*at].claims_existence
        });
        let seen = graph.seen_by(deletes().chain(current));
        // A delete that names nothing that it had seen is taken to have seen all before it.
        let blanket = deletes().rfind(|at| self.deltas[*at].delta.after().is_empty());
        lost.retain(|at| !seen[*at] && Some(*at) > blanket);
        lost
    }
}
