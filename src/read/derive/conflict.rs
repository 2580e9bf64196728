//! Claims that did not see each other and disagree.

use foldhash::HashSet;

use crate::delta::Delta;
use crate::read::derive::incremental::RowOp;
use crate::read::derive::row_history::{Claimed, ResolvedRow, RowHistory};
use crate::resolve::{Distinct, Resolver};
use crate::value::Value;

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
    /// `None` for a conflict on `_exists`.
    pub column: Option<usize>,
    /// In canonical order.
    pub rivals: Vec<Rival>,
}

fn disagree<'v>(mut values: impl Iterator<Item = &'v Value>) -> bool {
    let first = values.next().map(Distinct::new);
    values.any(|value| Some(Distinct::new(value)) != first)
}

impl<'a> RowHistory<'a> {
    /// The row with its violations, and its conflicts.
    pub fn resolve_with_conflicts(&self) -> (ResolvedRow, Vec<CellConflict>) {
        let resolved = self.resolve_row();
        let conflicts = if self.deltas.len() > 1 && self.is_ours(resolved.values.is_some()) {
            self.conflicts()
        } else {
            Vec::new()
        };
        (resolved, conflicts)
    }

    fn conflicts(&self) -> Vec<CellConflict> {
        if !self.is_present() {
            return self.conflict_on_existence().into_iter().collect();
        }
        let pickers = self.table.columns.iter().enumerate();
        let pickers = pickers.filter_map(|(at, column)| {
            Some((
                at,
                column.resolver().filter(|resolver| resolver.picks_one())?,
            ))
        });
        let cells = pickers.filter_map(|(at, resolver)| self.conflict_in(at, resolver));
        self.conflict_on_existence()
            .into_iter()
            .chain(cells)
            .collect()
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

    fn conflict_in(&self, column: usize, resolver: &Resolver) -> Option<CellConflict> {
        let value = |claim: &&'_ Claimed| claim.coerced.clone().unwrap_or_default();
        let is_usable = |claim: &&Claimed| {
            claim
                .coerced
                .as_ref()
                .is_ok_and(|value| resolver.keeps_null() || !value.is_null())
        };
        let are_rivals = |claims: &[&Claimed]| {
            claims.first().map(|claim| claim.at) != claims.last().map(|claim| claim.at)
                && disagree(claims.iter().flat_map(|claim| &claim.coerced))
        };
        let claims = Some(
            self.cells[column]
                .iter()
                .filter(is_usable)
                .collect::<Vec<_>>(),
        )
        .filter(|claims| are_rivals(claims))?;
        let claims = Some(self.unsuperseded(claims)).filter(|claims| are_rivals(claims))?;
        let shown = self.resolved(column).map(|value| Distinct::new(&value));
        let rival = |claim: &&Claimed| Rival {
            value: value(claim),
            delta: self.deltas[claim.at].delta.clone(),
            chosen: Some(Distinct::new(&value(claim))) == shown,
        };
        Some(CellConflict {
            column: Some(column),
            rivals: claims.iter().map(rival).collect(),
        })
    }

    /// Finds the conflict between updates that are heads and deletes that are concurrent with them.
    /// A delete that a later delete descends from is left out.
    fn conflict_on_existence(&self) -> Option<CellConflict> {
        let deletes = || self.positions(|op| op == RowOp::Delete);
        deletes().next()?;
        let updates: Vec<_> = self
            .heads()
            .into_iter()
            .filter(|at| self.ops[*at] == Some(RowOp::Update))
            .collect();
        let repeated = self.causal_graph().seen_by(deletes());
        let deletes: Vec<_> = deletes()
            .filter(|at| !repeated[*at] && !updates.is_empty())
            .collect();
        let mut involved = vec![false; self.deltas.len()];
        for deletes in deletes.chunks(u64::BITS as usize) {
            let concurrent = self.causal_graph().concurrent_with(deletes);
            let mut unseen = 0;
            for &update in &updates {
                involved[update] |= concurrent[update] != 0;
                unseen |= concurrent[update];
            }
            deletes
                .iter()
                .enumerate()
                .for_each(|(bit, at)| involved[*at] = unseen >> bit & 1 == 1);
        }
        let rival = |at: usize| {
            let exists = self.ops[at] == Some(RowOp::Update);
            Rival {
                value: exists.into(),
                delta: self.deltas[at].delta.clone(),
                chosen: exists == self.is_present(),
            }
        };
        let rivals: Vec<_> = (0..involved.len())
            .filter(|at| involved[*at])
            .map(rival)
            .collect();
        (!rivals.is_empty()).then_some(CellConflict {
            column: None,
            rivals,
        })
    }
}
