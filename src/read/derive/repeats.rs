//! Writes that two copies both made, and that count once.
//!
//! **Migrations.** Each cell, and the row's existence, chooses among the runs that claim it. The
//! best is the run that reaches the highest version, then had seen the most claims on the cell, then
//! came first. Its rivals are repeats. The choice is then made again among the runs that are left,
//! preferring those that a chosen run had seen.
//!
//! **Changes of key.** Of inserts that move the same row to this key, the first counts.
//!
//! What follows a repeat follows the write that it repeats. So each repeat gets a link to that
//! write, and the write moves ahead of it in the row's order. A late seed thus takes the place of
//! the early one, before the edits that were made to it.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::causal::CausalGraph;
use super::incremental::RowOp;
use super::row_history::{RowContext, RowHistory};
use crate::delta::names::MOVED;
use crate::delta::{Body, TransactionId};
use crate::read::{Logged, RowNames};
use crate::schema::{Run, Table};
use crate::store::Seq;
use crate::value::Value;

#[derive(Clone, Default)]
pub struct Repeats {
    /// Each delta that is a repeat, with the column in which it is, or `None` for the row's existence.
    claims: HashSet<(Seq, Option<usize>)>,
    /// Each repeat, with a delta that it repeats.
    links: Vec<(Seq, Seq)>,
}

/// A run that claims a cell.
struct Candidate<'a> {
    id: TransactionId,
    run: &'a Run,
    /// The positions of its deltas on the cell.
    deltas: Vec<usize>,
    /// How many claims on the cell it had seen.
    seen: usize,
}

impl Repeats {
    /// Finds the repeats among a row's deltas, and moves each repeated delta ahead of its repeats.
    pub fn arrange(
        table: &Table,
        key: &[Value],
        names: &RowNames,
        deltas: &mut Vec<Logged>,
        context: &RowContext,
    ) -> Self {
        if !deltas
            .iter()
            .any(|logged| Self::might_include(table, logged))
        {
            return Self::default();
        }
        let (history, _) = RowHistory::gather(table, key, names, deltas, context);
        let mut finder = Finder {
            history: &history,
            graph: CausalGraph::new(deltas),
            repeats: Self::default(),
        };
        finder.find_moves();
        let starts_and_deletes =
            history.positions(|op| matches!(op, RowOp::Insert | RowOp::Delete));
        finder.find_in_cell(None, starts_and_deletes.collect());
        for (column, claims) in history.cells.iter().enumerate() {
            finder.find_in_cell(Some(column), claims.iter().map(|claim| claim.at).collect());
        }
        finder.find_erased_seeds();
        let Finder { graph, repeats, .. } = finder;
        let mut unplaced: Vec<_> = deltas.drain(..).map(Some).collect();
        deltas.extend(
            parents_first(&graph, unplaced.len())
                .into_iter()
                .filter_map(|at| unplaced[at].take()),
        );
        repeats
    }

    /// Whether a delta is part of a run that has rivals, or is the insert of a change of key.
    pub fn might_include(table: &Table, logged: &Logged) -> bool {
        let is_move = matches!(&logged.delta.body, Body::Row(write) if write.after.is_empty() && write.shape.properties.iter().any(|property| *property == MOVED));
        is_move || table.migrations.rival_of(&logged.delta).is_some()
    }

    pub fn is_empty(&self) -> bool {
        self.claims.is_empty()
    }

    #[inline]
    pub fn contains(&self, seq: Seq, column: Option<usize>) -> bool {
        !self.is_empty() && self.claims.contains(&(seq, column))
    }

    /// The graph of `deltas`, which [`Self::arrange`] has ordered, with the links of the repeats.
    pub fn graph(&self, deltas: &[Logged]) -> CausalGraph {
        let mut graph = CausalGraph::new(deltas);
        if !self.links.is_empty() {
            let positions: HashMap<_, _> = deltas
                .iter()
                .enumerate()
                .map(|(at, logged)| (logged.seq, at))
                .collect();
            for (repeat, original) in &self.links {
                debug_assert!(positions[original] < positions[repeat]);
                graph.add_original(positions[repeat], positions[original]);
            }
        }
        graph
    }
}

struct Finder<'a> {
    history: &'a RowHistory<'a>,
    graph: CausalGraph,
    repeats: Repeats,
}

impl Finder<'_> {
    fn seq(&self, at: usize) -> Seq {
        self.history.deltas[at].seq
    }

    /// Two cells may choose different runs, so a link that would close a cycle is left out.
    fn link(&mut self, repeat: usize, original: usize) {
        if self
            .graph
            .predecessors(repeat)
            .all(|known| known != original)
            && !self.graph.precedes(repeat, original)
        {
            self.graph.add_original(repeat, original);
            self.repeats
                .links
                .push((self.seq(repeat), self.seq(original)));
        }
    }

    fn find_moves(&mut self) {
        let history = self.history;
        let mut firsts = HashMap::default();
        for at in history.positions(|op| op == RowOp::Insert) {
            let Some(from) = history.facts[at].moved else {
                continue;
            };
            let first = *firsts.entry(from).or_insert(at);
            if first == at {
                continue;
            }
            self.link(at, first);
            self.repeats.claims.insert((self.seq(at), None));
            for column in 0..history.cells.len() {
                self.repeats.claims.insert((self.seq(at), Some(column)));
            }
        }
    }

    /// `claims` are the positions of the deltas that claim the cell.
    fn find_in_cell(&mut self, column: Option<usize>, mut claims: Vec<usize>) {
        let history = self.history;
        claims.dedup();
        let mut by_run: BTreeMap<TransactionId, (&Run, Vec<usize>)> = BTreeMap::new();
        for &at in &claims {
            if let Some((id, run)) = history.table.migrations.rival_of(&history.deltas[at].delta)
                && !self.repeats.contains(self.seq(at), column)
            {
                by_run.entry(id).or_insert((run, Vec::new())).1.push(at);
            }
        }
        if by_run.len() < 2 {
            return;
        }
        let candidate = |(id, (run, deltas)): (TransactionId, (_, Vec<usize>))| {
            let seen = history.causal_graph().seen_by([deltas[0]]);
            Candidate {
                id,
                run,
                seen: claims.iter().filter(|at| seen[**at]).count(),
                deltas,
            }
        };
        let mut left: Vec<_> = by_run.into_iter().map(candidate).collect();
        let mut seen_by_chosen = vec![false; history.deltas.len()];
        while let Some(best) = (0..left.len()).max_by_key(|at| {
            let own = &left[*at];
            (
                own.run.to,
                seen_by_chosen[own.deltas[0]],
                own.seen,
                Reverse(own.deltas[0]),
            )
        }) {
            let best = left.swap_remove(best);
            let last = best.deltas[best.deltas.len() - 1];
            for (known, seen) in seen_by_chosen
                .iter_mut()
                .zip(history.causal_graph().seen_by([last]))
            {
                *known |= seen;
            }
            for rival in left.extract_if(.., |other| best.run.rivals.contains(&other.id)) {
                for at in rival.deltas {
                    self.repeats.claims.insert((self.seq(at), column));
                    for &original in &best.deltas {
                        self.link(at, original);
                    }
                }
            }
        }
    }

    /// An erasure leaves no trace of the seed that it took. So a seed on an erased key is a repeat if
    /// its run has a rival that came before the erasure.
    fn find_erased_seeds(&mut self) {
        let history = self.history;
        let migrations = &history.table.migrations;
        let Some(erased) = history.context.erased_until else {
            return;
        };
        for at in 0..history.deltas.len() {
            if let Some((_, run)) = migrations.rival_of(&history.deltas[at].delta)
                && run
                    .rivals
                    .iter()
                    .filter_map(|id| migrations.runs.get(id))
                    .any(|rival| rival.time <= erased)
                && self.is_of_seed(at)
            {
                let columns = (0..history.cells.len()).map(Some).chain([None]);
                let seq = self.seq(at);
                self.repeats
                    .claims
                    .extend(columns.map(|column| (seq, column)));
            }
        }
    }

    /// Whether a delta is an insert, or follows only repeats.
    fn is_of_seed(&self, at: usize) -> bool {
        let parents: Vec<_> = self.history.causal_graph().predecessors(at).collect();
        self.history.facts[at].op == RowOp::Insert
            || (!parents.is_empty()
                && parents
                    .iter()
                    .all(|parent| self.repeats.contains(self.seq(*parent), None)))
    }
}

/// The positions in their own order, except that each is preceded by all that it is linked to.
fn parents_first(graph: &CausalGraph, len: usize) -> Vec<usize> {
    let mut order = Vec::with_capacity(len);
    let mut is_placed = vec![false; len];
    let mut stack: Vec<usize> = (0..len).rev().collect();
    while let Some(&at) = stack.last() {
        match graph
            .predecessors(at)
            .filter(|parent| !is_placed[*parent])
            .min()
        {
            Some(parent) => stack.push(parent),
            None => {
                stack.pop();
                if !std::mem::replace(&mut is_placed[at], true) {
                    order.push(at);
                }
            }
        }
    }
    order
}
