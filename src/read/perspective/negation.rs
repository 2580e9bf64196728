//! Which deltas are negated.
//!
//! A negation is a delta that cancels others, and it can be negated in turn: that is how an undo is
//! undone. So negations form a directed graph, and two rules label it:
//!
//! - A delta is *negated* if any negation of it is upheld.
//! - A delta is *upheld* if every negation of it is negated. One that has none is upheld at once.
//!
//! What the rules never reach depends on a cycle, and is *undecided*. This is the grounded
//! labelling of argumentation theory. It is unique, so the order in which deltas arrive cannot
//! matter.
//!
//! The file stores the label of each delta. When deltas arrive, or a perspective hides some, only
//! the labels downstream of them can change. `explore` collects that part of the graph.
//! `solve_nodes` then works as a topological sort does: each node counts its undecided negations,
//! and a node that becomes decided passes its label on to its targets. Each edge is followed once.

use foldhash::HashMap;

use crate::delta::Delta;
use crate::error::Result;
use crate::store::{LastBlock, NegationState, Seq, SeqSet, Store};

/// Whether a delta waits for the rest of a transaction.
pub fn is_pending(store: &Store, delta: &Delta) -> Result<bool> {
    delta
        .memberships()
        .iter()
        .try_fold(false, |pending, id| Ok(pending || store.is_held_back(id)?))
}

/// The deltas in the file that any of `negators` points at.
pub fn targets_of(store: &Store, negators: &SeqSet) -> Result<SeqSet> {
    let mut targets = SeqSet::default();
    let mut last_block = LastBlock::default();
    for seq in negators.iter() {
        for id in store.delta(seq, &mut last_block)?.negates() {
            targets.extend(store.find(&id)?);
        }
    }
    Ok(targets)
}

/// A negation whose own label is in question.
struct Node {
    targets: Vec<Seq>,
    /// Its negations that are not known to be negated.
    undecided_negators: usize,
    state: NegationState,
}

struct Solver<'a> {
    store: &'a Store,
    hidden: &'a SeqSet,
    /// The erasure markers in question, which no negation touches.
    markers: SeqSet,
    nodes: HashMap<Seq, Node>,
    /// The label of negations that are not in question; one with no effect counts as negated.
    settled: HashMap<Seq, NegationState>,
    last_block: LastBlock,
}

/// Works out the label of `seeds` and of all that they negate in turn, as if the file lacked
/// `hidden`. Gives those that differ from what the file says.
pub fn recompute_negations(
    store: &Store,
    seeds: SeqSet,
    hidden: &SeqSet,
) -> Result<Vec<(Seq, NegationState)>> {
    let mut solver = Solver {
        store,
        hidden,
        markers: SeqSet::default(),
        nodes: HashMap::default(),
        settled: HashMap::default(),
        last_block: LastBlock::default(),
    };
    let affected = solver.explore(seeds)?;
    solver.solve_nodes()?;
    let mut changes = Vec::new();
    for seq in affected.iter().filter(|seq| !hidden.contains(*seq)) {
        let state = match solver.nodes.get(&seq) {
            Some(node) => node.state,
            None => solver.judge(seq)?.0,
        };
        if state != store.negation_state(seq)? {
            changes.push((seq, state));
        }
    }
    Ok(changes)
}

impl Solver<'_> {
    /// Follows negations from `affected`, and makes a node of each that can have an effect.
    fn explore(&mut self, mut affected: SeqSet) -> Result<SeqSet> {
        let mut unvisited: Vec<_> = affected.iter().collect();
        while let Some(seq) = unvisited.pop() {
            let delta = self.store.delta(seq, &mut self.last_block)?;
            if delta.erases().next().is_some() {
                self.markers.insert(seq);
            }
            if delta.negates().next().is_none()
                || self.hidden.contains(seq)
                || is_pending(self.store, &delta)?
            {
                continue;
            }
            let mut targets: Vec<_> = delta
                .negates()
                .filter_map(|id| self.store.find(&id).transpose())
                .collect::<Result<_>>()?;
            targets.sort_unstable();
            targets.dedup();
            unvisited.extend(targets.iter().filter(|target| affected.insert(**target)));
            self.nodes.insert(
                seq,
                Node {
                    targets,
                    undecided_negators: 0,
                    state: NegationState::Undecided,
                },
            );
        }
        Ok(affected)
    }

    fn solve_nodes(&mut self) -> Result<()> {
        let seqs: Vec<_> = self.nodes.keys().copied().collect();
        let verdicts: Vec<_> = seqs
            .iter()
            .map(|seq| self.judge(*seq))
            .collect::<Result<_>>()?;
        let mut decided = Vec::new();
        for (seq, (state, undecided_negators)) in seqs.into_iter().zip(verdicts) {
            if let Some(node) = self.nodes.get_mut(&seq) {
                node.state = state;
                node.undecided_negators = undecided_negators;
            }
            if state != NegationState::Undecided {
                decided.push(seq);
            }
        }
        while let Some(seq) = decided.pop() {
            let Some(node) = self.nodes.get_mut(&seq) else {
                continue;
            };
            let state = node.state;
            debug_assert!(state != NegationState::Undecided);
            for target in std::mem::take(&mut node.targets) {
                let Some(node) = self
                    .nodes
                    .get_mut(&target)
                    .filter(|node| node.state == NegationState::Undecided)
                else {
                    continue;
                };
                node.undecided_negators -= 1;
                if state == NegationState::Upheld || node.undecided_negators == 0 {
                    node.state = if state == NegationState::Upheld {
                        NegationState::Negated
                    } else {
                        NegationState::Upheld
                    };
                    decided.push(target);
                }
            }
        }
        Ok(())
    }

    /// A delta's label by what is known of its negations, and how many of those are undecided.
    fn judge(&mut self, seq: Seq) -> Result<(NegationState, usize)> {
        if self.markers.contains(seq) {
            return Ok((NegationState::Upheld, 0));
        }
        let mut undecided = 0;
        for negator in self.store.negators(&self.store.id_at(seq)?)? {
            match self.state_of_negator(negator)? {
                NegationState::Upheld => return Ok((NegationState::Negated, 0)),
                NegationState::Undecided => undecided += 1,
                NegationState::Negated => {}
            }
        }
        Ok((
            if undecided == 0 {
                NegationState::Upheld
            } else {
                NegationState::Undecided
            },
            undecided,
        ))
    }

    fn state_of_negator(&mut self, seq: Seq) -> Result<NegationState> {
        if let Some(known) = self
            .nodes
            .get(&seq)
            .map(|node| &node.state)
            .or_else(|| self.settled.get(&seq))
        {
            return Ok(*known);
        }
        let has_no_effect = self.hidden.contains(seq)
            || is_pending(self.store, &self.store.delta(seq, &mut self.last_block)?)?;
        let state = if has_no_effect {
            NegationState::Negated
        } else {
            self.store.negation_state(seq)?
        };
        self.settled.insert(seq, state);
        Ok(state)
    }
}
