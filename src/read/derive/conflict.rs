//! Claims that did not see each other and disagree, and writes that were lost unseen.

use foldhash::HashSet;

use super::causal::CausalGraph;
use crate::delta::Body;
use crate::delta::Delta;
use crate::read::derive::incremental::RowOp;
use crate::read::derive::row_history::{Claimed, ResolvedRow, RowHistory};
use crate::resolve::{Distinct, Resolver};
use crate::value::Value;
use std::collections::BTreeMap;

/// One side of a conflict.
#[derive(Clone, Debug)]
pub struct Rival {
    pub value: Value,
    pub delta: Delta,
    /// Whether the table shows this side.
    pub chosen: bool,
}

#[derive(Clone, Debug)]
pub struct CellConflict {
    pub on: ConflictOn,
    /// In canonical order.
    pub rivals: Vec<Rival>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ConflictOn {
    Existence,
    Column(usize),
    /// A position in [`Table::dropped_columns`](crate::schema::Table::dropped_columns).
    DroppedColumn(usize),
}

fn disagree<'v>(mut values: impl Iterator<Item = &'v Value>) -> bool {
    let first = values.next().map(Distinct::new);
    values.any(|value| Some(Distinct::new(value)) != first)
}

impl<'a> RowHistory<'a> {
    /// The row with its violations, and its conflicts.
    pub fn resolve_with_conflicts(&self) -> (ResolvedRow, Vec<CellConflict>) {
        let resolved = self.resolve_row();
        let conflicts = if self.is_ours(resolved.values.is_some()) {
            self.conflicts()
        } else {
            Vec::new()
        };
        (resolved, conflicts)
    }

    fn conflicts(&self) -> Vec<CellConflict> {
        let lost = self.lost_writes();
        let mut hidden = self.hidden_claims(&lost);
        let mut conflicts: Vec<_> = self.conflict_on_existence(&lost).into_iter().collect();
        for (at, column) in self.table.columns.iter().enumerate() {
            let hidden = hidden.remove(&ConflictOn::Column(at)).unwrap_or_default();
            // Two copies that insert one key each give it a rowid. No user chose between them.
            if !column.is_implicit {
                conflicts.extend(self.conflict_in(at, column.resolver(), hidden));
            }
        }
        for (on, claims) in hidden {
            conflicts.push(CellConflict {
                on,
                rivals: claims
                    .into_iter()
                    .map(|(at, value)| self.rival(at, value, false))
                    .collect(),
            });
        }
        conflicts
    }

    /// What a row of a dropped table has that no delete had seen. None of it shows.
    pub fn conflicts_with_drop(&self) -> Vec<CellConflict> {
        let deleted = self
            .causal_graph()
            .seen_by(self.positions(|op| op == RowOp::Delete));
        let is_stranded =
            |at: usize| self.ops[at].is_some_and(|op| op != RowOp::Delete) && !deleted[at];
        let mut by_cell: BTreeMap<ConflictOn, Vec<Rival>> = BTreeMap::new();
        if self.is_ours(true) {
            for at in self.heads().into_iter().filter(|at| is_stranded(*at)) {
                by_cell
                    .entry(ConflictOn::Existence)
                    .or_default()
                    .push(self.rival(at, true.into(), false));
            }
            let in_cells = self.cells.iter().enumerate().flat_map(|(column, claims)| {
                claims
                    .iter()
                    .map(move |claim| (ConflictOn::Column(column), claim))
            });
            for (on, claim) in in_cells.chain(self.set_aside.iter().map(|(on, claim)| (*on, claim)))
            {
                if is_stranded(claim.at) {
                    by_cell.entry(on).or_default().push(self.rival(
                        claim.at,
                        claim.raw.clone(),
                        false,
                    ));
                }
            }
        }
        by_cell
            .into_iter()
            .map(|(on, rivals)| CellConflict { on, rivals })
            .collect()
    }

    fn rival(&self, at: usize, value: Value, chosen: bool) -> Rival {
        Rival {
            value,
            delta: self.deltas[at].delta.clone(),
            chosen,
        }
    }

    /// The claims that no cell takes and that nobody who had seen them has replaced, with the
    /// positions of their deltas. Where a delete holds, the conflict on `_exists` stands for them all.
    fn hidden_claims(&self, lost: &[usize]) -> BTreeMap<ConflictOn, Vec<(usize, Value)>> {
        let mut by_cell: BTreeMap<ConflictOn, Vec<&Claimed>> = BTreeMap::new();
        if self.start.is_none() && self.delete.is_some() {
            return BTreeMap::new();
        }
        for (on, claim) in &self.set_aside {
            let is_of_shown_row = self.is_present() && self.facts[claim.at].is_current;
            if is_of_shown_row || lost.binary_search(&claim.at).is_ok() {
                by_cell.entry(*on).or_default().push(claim);
            }
        }
        let mut hidden = self.differing_moves();
        for (on, mut claims) in by_cell {
            claims.sort_by_key(|claim| claim.at);
            if let ConflictOn::Column(column) = on {
                let overwritten = self
                    .causal_graph()
                    .seen_by(self.cells[column].iter().map(|claim| claim.at));
                claims.retain(|claim| !overwritten[claim.at]);
                if self.table.columns[column]
                    .resolver()
                    .is_some_and(|resolver| resolver.picks_one())
                {
                    claims = self.unsuperseded(claims);
                }
            }
            let value =
                |claim: &Claimed| claim.coerced.clone().unwrap_or_else(|_| claim.raw.clone());
            hidden
                .entry(on)
                .or_default()
                .extend(claims.into_iter().map(|claim| (claim.at, value(claim))));
        }
        hidden
    }

    /// What a repeated change of key brought that the counting one did not: its writer had edited the
    /// row first. It is listed until an update has seen both.
    fn differing_moves(&self) -> BTreeMap<ConflictOn, Vec<(usize, Value)>> {
        let mut differing: BTreeMap<_, Vec<_>> = BTreeMap::new();
        if self.context.repeats.is_empty() || !self.is_present() {
            return differing;
        }
        for (at, (logged, facts)) in self.deltas.iter().zip(&self.facts).enumerate() {
            let is_first = |first: &usize| {
                self.facts[*first].moved == facts.moved && self.facts[*first].is_current
            };
            let (Body::Row(write), Some(_), true) = (
                &logged.delta.body,
                facts.moved,
                self.context.repeats.contains(logged.seq, None),
            ) else {
                continue;
            };
            let Some(first) = self.positions(RowOp::is_start).find(is_first) else {
                continue;
            };
            let written = CausalGraph::new(self.deltas);
            let follows = [at, first].map(|root| written.descending_from(|other| other == root));
            if self
                .positions(|_| true)
                .any(|other| follows[0][other] && follows[1][other])
            {
                continue;
            }
            for (property, value) in write.shape.properties.iter().zip(&write.values) {
                if let Some(column) = self.table.column_counting(property, &logged.delta)
                    && !self.cells[column]
                        .iter()
                        .any(|claim| claim.at == first && claim.raw == value)
                {
                    differing
                        .entry(ConflictOn::Column(column))
                        .or_default()
                        .push((at, value.clone()));
                }
            }
        }
        differing
    }

    /// Drops those of a cell's claims that another descends from, or that come before a bare claim
    /// from the same origin.
    pub fn unsuperseded<'c>(&self, mut claims: Vec<&'c Claimed<'a>>) -> Vec<&'c Claimed<'a>> {
        let mut superseded = self
            .causal_graph()
            .seen_by(claims.iter().map(|claim| claim.at));
        let mut bare_claim_origins = HashSet::default();
        for same_delta in claims.chunk_by(|a, b| a.at == b.at).rev() {
            let at = same_delta[0].at;
            let origin = &self.deltas[at].delta.origin;
            superseded[at] |= bare_claim_origins.contains(origin);
            if self.ops[at] == Some(RowOp::Claim) {
                bare_claim_origins.insert(origin);
            }
        }
        claims.retain(|claim| !superseded[claim.at]);
        claims
    }

    /// The conflict in one cell, given the claims on it that are `hidden`.
    fn conflict_in(
        &self,
        column: usize,
        resolver: Option<&Resolver>,
        mut hidden: Vec<(usize, Value)>,
    ) -> Option<CellConflict> {
        let picker = resolver.filter(|resolver| resolver.picks_one());
        if hidden.is_empty() && (picker.is_none() || self.cells[column].len() < 2) {
            return None;
        }
        let is_usable = |claim: &&Claimed| {
            self.is_present()
                && claim.coerced.as_ref().is_ok_and(|value| {
                    !value.is_null() || picker.is_some_and(|resolver| resolver.keeps_null())
                })
        };
        let are_rivals = |claims: &[&Claimed]| {
            picker.is_some()
                && claims.first().map(|claim| claim.at) != claims.last().map(|claim| claim.at)
                && disagree(claims.iter().flat_map(|claim| &claim.coerced))
        };
        let mut claims: Vec<_> = self.cells[column].iter().filter(is_usable).collect();
        if hidden.is_empty() && !are_rivals(&claims) {
            return None;
        }
        if picker.is_some() {
            claims = self.unsuperseded(claims);
        }
        let shown = self.resolved(column).map(|value| Distinct::new(&value));
        // A hidden claim that says what shows has lost nothing, unless it is a difference.
        let is_difference = |at: usize| {
            self.facts[at].op == RowOp::Update
                && resolver.is_some_and(|resolver| resolver.claims_difference())
        };
        hidden.retain(|(at, value)| {
            !self.is_present() || is_difference(*at) || Some(Distinct::new(value)) != shown
        });
        if hidden.is_empty() && !are_rivals(&claims) {
            return None;
        }
        let mut rivals: Vec<_> = hidden
            .into_iter()
            .map(|(at, value)| self.rival(at, value, false))
            .collect();
        for claim in claims {
            let value = claim.coerced.clone().unwrap_or_default();
            let chosen = picker.is_none() || Some(Distinct::new(&value)) == shown;
            rivals.push(self.rival(claim.at, value, chosen));
        }
        rivals.sort_by(|a, b| a.delta.canonical_cmp(&b.delta));
        Some(CellConflict {
            on: ConflictOn::Column(column),
            rivals,
        })
    }

    /// The conflict on whether the row exists. Its sides are the updates that are heads and the deletes
    /// that are concurrent with them; the `lost` writes of a row that is absent; and deletes that moved
    /// the row to different keys. A delete that a later delete descends from is left out.
    fn conflict_on_existence(&self, lost: &[usize]) -> Option<CellConflict> {
        let deletes = || self.positions(|op| op == RowOp::Delete);
        if deletes().next().is_none() && lost.is_empty() {
            return None;
        }
        let heads = self.heads();
        let repeated = self.causal_graph().seen_by(deletes());
        let deletes: Vec<_> = deletes().filter(|at| !repeated[*at]).collect();
        let is_rival = |&at: &usize| match self.ops[at] {
            Some(RowOp::Update) => true,
            Some(RowOp::Delete) | None => false,
            // A start is a rival of a later delete that it has overruled.
            Some(RowOp::Insert | RowOp::Claim) => {
                self.is_present() && self.facts[at].is_current && deletes.last() > Some(&at)
            }
        };
        let writes: Vec<_> = heads.iter().copied().filter(is_rival).collect();
        let mut involved = vec![false; self.deltas.len()];
        for deletes in deletes.chunks(u64::BITS as usize) {
            let concurrent = self.causal_graph().concurrent_with(deletes);
            let mut unseen = 0;
            for &write in &writes {
                involved[write] |= concurrent[write] != 0;
                unseen |= concurrent[write];
            }
            for (bit, at) in deletes.iter().enumerate() {
                involved[*at] = unseen >> bit & 1 == 1;
            }
        }
        if self.start.is_none() {
            let has_lost_successor = self.causal_graph().seen_by(lost.iter().copied());
            for &at in lost.iter().filter(|at| !has_lost_successor[**at]) {
                involved[at] = true;
            }
            if let Some(delete) = self.delete
                && !lost.is_empty()
            {
                involved[delete] = true;
            }
            let moves = || {
                deletes
                    .iter()
                    .filter_map(|&at| Some((at, self.facts[at].moved?)))
            };
            if disagree(moves().map(|(_, to)| to)) {
                moves().for_each(|(at, _)| involved[at] = true);
            }
        }
        let rival = |at: usize| {
            let exists = self.facts[at].op != RowOp::Delete;
            self.rival(
                at,
                exists.into(),
                exists == self.is_present() && (!exists || self.facts[at].is_current),
            )
        };
        let rivals: Vec<_> = (0..involved.len())
            .filter(|at| involved[*at])
            .map(rival)
            .collect();
        (!rivals.is_empty()).then_some(CellConflict {
            on: ConflictOn::Existence,
            rivals,
        })
    }
}
