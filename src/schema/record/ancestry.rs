//! Which schema deltas had seen which.
//!
//! Each names the latest ones that its writer had, in `_follows`. A transaction is seen whole, so
//! the graph has a node for each transaction. To answer in constant time, the nodes are cut into
//! chains in which each follows the one before, and each node has a vector clock: how far along
//! each chain it had seen. A fleet has about one chain for each copy that changed the schema.
//!
//! A delta of format 1 has no `_follows`. It is taken to have seen all that is earlier in canonical
//! order, which gives the result that format 1 gave.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::step::{Action, Stamp, Step};
use crate::delta::names::FOLLOWS;
use crate::delta::{Delta, DeltaId, IdSet, TransactionId};

#[derive(Default)]
struct Node {
    transaction: Option<TransactionId>,
    follows: Vec<DeltaId>,
    last: Option<DeltaId>,
    /// Its chain and its place there, once it has been visited.
    place: Option<(usize, usize)>,
    /// For each chain, the last place that it had seen.
    clock: BTreeMap<usize, usize>,
    /// The latest delta of format 1 that it had seen.
    unmarked_until: Option<Stamp>,
    is_followed: bool,
}

#[derive(Default)]
pub struct Ancestry {
    nodes: Vec<Node>,
    node_of: HashMap<DeltaId, usize>,
    /// The deltas of format 1.
    unmarked: HashMap<DeltaId, Stamp>,
}

impl Ancestry {
    /// `deltas` include the negated ones, through which the others may be linked.
    pub fn new<'a>(deltas: impl Iterator<Item = &'a Delta>) -> Self {
        let mut ancestry = Self::default();
        let mut by_transaction = HashMap::default();
        for delta in deltas {
            let id = delta.id().clone();
            let Some(follows) = delta.id_set(FOLLOWS) else {
                ancestry.unmarked.insert(id.clone(), (delta.time(), id));
                continue;
            };
            let transaction = delta.transaction();
            let at = *by_transaction
                .entry(transaction.clone().ok_or_else(|| id.clone()))
                .or_insert_with(|| {
                    ancestry.nodes.push(Node {
                        transaction,
                        ..Node::default()
                    });
                    ancestry.nodes.len() - 1
                });
            let node = &mut ancestry.nodes[at];
            node.follows.extend(follows.ends());
            node.last = node.last.take().max(Some(id.clone()));
            ancestry.node_of.insert(id, at);
        }
        ancestry.set_clocks();
        ancestry
    }

    /// Visits the nodes depth first, each after those that it follows. A link that closes a cycle,
    /// which only a forged delta can hold, is ignored.
    fn set_clocks(&mut self) {
        let mut chain_ends: Vec<usize> = Vec::new();
        let mut is_opened = vec![false; self.nodes.len()];
        let mut stack: Vec<usize> = (0..self.nodes.len()).rev().collect();
        while let Some(&at) = stack.last() {
            if !std::mem::replace(&mut is_opened[at], true) {
                stack.extend(
                    self.parents(at)
                        .into_iter()
                        .filter(|parent| !is_opened[*parent]),
                );
                continue;
            }
            stack.pop();
            if self.nodes[at].place.is_none() {
                self.set_clock(at, &mut chain_ends);
            }
        }
    }

    fn parents(&self, at: usize) -> Vec<usize> {
        let mut parents: Vec<_> = self.nodes[at]
            .follows
            .iter()
            .filter_map(|id| self.node_of.get(id).copied())
            .collect();
        parents.sort_unstable();
        parents.dedup();
        parents
    }

    fn set_clock(&mut self, at: usize, chain_ends: &mut Vec<usize>) {
        let mut clock = BTreeMap::new();
        let mut unmarked_until = self.nodes[at]
            .follows
            .iter()
            .filter_map(|id| self.unmarked.get(id))
            .max()
            .cloned();
        for parent in self.parents(at) {
            let parent = &mut self.nodes[parent];
            let Some(place) = parent.place else { continue };
            parent.is_followed = true;
            unmarked_until = unmarked_until.max(parent.unmarked_until.clone());
            for (chain, reached) in parent
                .clock
                .iter()
                .map(|(chain, reached)| (*chain, *reached))
                .chain([place])
            {
                let known = clock.entry(chain).or_insert(reached);
                *known = reached.max(*known);
            }
        }
        let continued = clock
            .iter()
            .find(|(chain, reached)| chain_ends[**chain] == **reached);
        let place = match continued {
            Some((&chain, _)) => {
                chain_ends[chain] += 1;
                (chain, chain_ends[chain])
            }
            None => {
                chain_ends.push(0);
                (chain_ends.len() - 1, 0)
            }
        };
        let node = &mut self.nodes[at];
        node.place = Some(place);
        node.clock = clock;
        node.unmarked_until = unmarked_until;
    }

    /// A delta of each transaction that no other follows, and the last of format 1.
    pub fn heads(&self) -> IdSet {
        let heads = self
            .nodes
            .iter()
            .filter(|node| !node.is_followed)
            .filter_map(|node| node.last.clone());
        heads
            .chain(self.unmarked.values().max().map(|(_, id)| id.clone()))
            .collect()
    }

    fn node(&self, step: &Step) -> Option<&Node> {
        self.node_of.get(&step.stamp.1).map(|at| &self.nodes[*at])
    }

    pub fn transaction(&self, step: &Step) -> Option<&TransactionId> {
        self.node(step)?.transaction.as_ref()
    }

    /// Whether the two are of one statement.
    pub fn are_together(&self, a: &Step, b: &Step) -> bool {
        a.time() == b.time() && self.node_of.get(&a.stamp.1) == self.node_of.get(&b.stamp.1)
    }

    /// Whether the writer of `step` had seen `other`.
    pub fn saw(&self, step: &Step, other: &Step) -> bool {
        match (self.node(step), self.node(other)) {
            (Some(own), Some(theirs)) if std::ptr::eq(own, theirs) => other.stamp.1 < step.stamp.1,
            (Some(own), Some(theirs)) => theirs
                .place
                .is_some_and(|(chain, place)| own.clock.get(&chain) >= Some(&place)),
            (Some(own), None) => own.unmarked_until.as_ref() >= Some(&other.stamp),
            // One delta of format 1 may hold several steps, which apply in turn.
            (None, None) => other.stamp <= step.stamp && !std::ptr::eq(step, other),
            // Nobody creates what they can see to exist.
            (None, Some(_))
                if matches!(step.action, Action::Define(_)) && other.action != Action::Drop =>
            {
                false
            }
            (None, Some(_)) => other.stamp < step.stamp,
        }
    }

    /// Whether neither had seen the other.
    pub fn are_concurrent(&self, a: &Step, b: &Step) -> bool {
        !std::ptr::eq(a, b) && !self.saw(a, b) && !self.saw(b, a)
    }
}
