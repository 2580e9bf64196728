//! Deltas of any shape: their pointers, and what those mean, worked out once.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::names::{self, AFTER, ERASED, MEMBER, SIZE};
use super::{Claim, DeltaId, Pointer, TransactionId};
use crate::error::{Result, bail};
use crate::limits;
use crate::value::{Text, Value};

#[derive(Debug)]
pub struct General {
    pub pointers: Vec<Pointer>,
    pub(super) transactions: Vec<TransactionId>,
    pub(super) after: Vec<DeltaId>,
    pub(super) is_stub: bool,
    /// Ordered by entity, so that one row's share of a large delta is quick to find.
    anchors: Vec<Anchor>,
    /// Positions in `pointers` of the anchors' values.
    values: Vec<usize>,
}

#[derive(Debug)]
pub(super) struct Anchor {
    pointer: usize,
    values: Range<usize>,
    /// An earlier anchor gives the same values to the same cell, under another label.
    echoes: bool,
}

/// The pointers that bear on one property.
#[derive(Default)]
struct Group {
    anchors: Vec<usize>,
    labelled: Vec<usize>,
}

impl General {
    pub(super) fn new(pointers: Vec<Pointer>) -> Result<Self> {
        let mut transactions: Vec<_> = pointers
            .iter()
            .filter_map(|p| p.transaction(MEMBER))
            .map(TransactionId::from)
            .collect();
        transactions.sort();
        transactions.dedup();
        let after = pointers
            .iter()
            .filter(|p| p.label == AFTER)
            .filter_map(|p| p.target.as_str());
        let (anchors, values) = match_values(&pointers)?;
        Ok(Self {
            after: after.map(DeltaId::from).collect(),
            is_stub: anchors.is_empty()
                && pointers
                    .iter()
                    .any(|p| p.label == ERASED && p.target.is_identical(&true.into())),
            transactions,
            anchors,
            values,
            pointers,
        })
    }

    pub(super) fn claims(&self) -> Vec<Claim<'_>> {
        let mut anchors: Vec<_> = self.anchors.iter().collect();
        anchors.sort_by_key(|anchor| anchor.pointer);
        anchors
            .into_iter()
            .filter_map(|anchor| self.claim(anchor))
            .collect()
    }

    /// The claims on one entity: in `collection_key`, or else in any, where a value anchored twice counts once.
    pub(super) fn claims_on<'a>(
        &'a self,
        collection_key: Option<&str>,
        entity: &str,
    ) -> Vec<Claim<'a>> {
        self.anchors_on(entity)
            .filter(|anchor| collection_key.is_some() || !anchor.echoes)
            .filter_map(|anchor| self.claim(anchor))
            .filter(|claim| {
                collection_key.is_none_or(|collection_key| collection_key == claim.collection_key)
            })
            .collect()
    }

    pub(super) fn labels_of(&self, entity: &str) -> impl Iterator<Item = &Text> {
        self.anchors_on(entity)
            .map(|anchor| &self.pointers[anchor.pointer].label)
    }

    pub(super) fn anchors_on(&self, entity: &str) -> impl Iterator<Item = &Anchor> {
        let entity_of = |anchor: &Anchor| self.pointers[anchor.pointer].target.as_str();
        let first = self
            .anchors
            .partition_point(|anchor| entity_of(anchor) < Some(entity));
        self.anchors[first..]
            .iter()
            .take_while(move |anchor| entity_of(anchor) == Some(entity))
    }

    pub(super) fn claim(&self, anchor: &Anchor) -> Option<Claim<'_>> {
        let pointer = &self.pointers[anchor.pointer];
        let (entity, property) = pointer.claims()?;
        Some(Claim {
            collection_key: names::collection_key_of(&pointer.label, property),
            entity: entity.into(),
            property,
            values: self.values[anchor.values.clone()]
                .iter()
                .map(|at| &self.pointers[*at].target)
                .collect(),
        })
    }

    /// Each transaction that this declares, with the count of members that it names.
    pub(super) fn declarations(&self) -> Vec<(TransactionId, u64)> {
        let declared: Vec<_> = self
            .pointers
            .iter()
            .filter_map(|p| p.transaction(SIZE))
            .collect();
        let sizes: Vec<_> = self
            .pointers
            .iter()
            .filter(|p| p.label == SIZE)
            .map(|p| as_count(&p.target))
            .collect();
        let least = sizes.iter().flatten().min().copied();
        let size = |at: usize| {
            if sizes.len() == declared.len() {
                sizes[at]
            } else {
                least
            }
        };
        declared
            .iter()
            .enumerate()
            .filter_map(|(at, id)| Some(((*id).into(), size(at)?)))
            .collect()
    }
}

fn as_count(value: &Value) -> Option<u64> {
    value.as_i64()?.try_into().ok()
}

/// Gives each anchor its values.
fn match_values(pointers: &[Pointer]) -> Result<(Vec<Anchor>, Vec<usize>)> {
    let mut groups = HashMap::<&str, Group>::default();
    for (at, pointer) in pointers.iter().enumerate() {
        if let Some((_, property)) = pointer.claims() {
            groups.entry(property).or_default().anchors.push(at);
        }
    }
    for (at, pointer) in pointers.iter().enumerate() {
        if let Some(group) = groups.get_mut(pointer.label.as_str()) {
            group.labelled.push(at);
        }
    }
    let mut anchors = Vec::new();
    let mut values = Vec::new();
    for group in groups.values() {
        match group.paired(pointers) {
            Some(paired) => {
                for (pointer, value) in group.anchors.iter().zip(paired) {
                    anchors.push(Anchor {
                        pointer: *pointer,
                        values: values.len()..values.len() + 1,
                        echoes: false,
                    });
                    values.push(value);
                }
            }
            None => group.share(pointers, &mut anchors, &mut values)?,
        }
    }
    anchors.sort_by_key(|anchor| (pointers[anchor.pointer].target.as_str(), anchor.pointer));
    Ok((anchors, values))
}

impl Group {
    /// A value for each anchor, if there are as many, not counting anchors on the claimed entities.
    fn paired(&self, pointers: &[Pointer]) -> Option<Vec<usize>> {
        let entity_at = |at: &usize| pointers[*at].reference().map(|(entity, _)| entity);
        let claimed: HashSet<_> = self.anchors.iter().map(entity_at).collect();
        let free: Vec<_> = self
            .labelled
            .iter()
            .copied()
            .filter(|at| !claimed.contains(&entity_at(at)))
            .collect();
        if free.len() == self.anchors.len() {
            return Some(free);
        }
        // Links among the claimed entities are values too, so long as none points at its own row.
        let links = self.labelled.len() == self.anchors.len()
            && self
                .anchors
                .iter()
                .zip(&self.labelled)
                .all(|(anchor, value)| entity_at(anchor) != entity_at(value));
        links.then(|| self.labelled.clone())
    }

    /// Gives every anchor all the values, other than anchors on its own entity.
    fn share(
        &self,
        pointers: &[Pointer],
        anchors: &mut Vec<Anchor>,
        values: &mut Vec<usize>,
    ) -> Result<()> {
        if values.len() + self.anchors.len().saturating_mul(self.labelled.len())
            > 4 * limits::DELTA_POINTERS
        {
            bail!(
                Limit,
                "the delta claims more than the limit of {} values",
                4 * limits::DELTA_POINTERS
            );
        }
        let entity_at = |at: &usize| pointers[*at].reference().map(|(entity, _)| entity);
        let mut entities = HashSet::default();
        let mut rows = HashSet::default();
        for anchor in &self.anchors {
            let entity = entity_at(anchor);
            let start = values.len();
            if rows.insert((entity, &pointers[*anchor].label)) {
                values.extend(
                    self.labelled
                        .iter()
                        .filter(|value| entity_at(value) != entity),
                );
                anchors.push(Anchor {
                    pointer: *anchor,
                    values: start..values.len(),
                    echoes: !entities.insert(entity),
                });
            }
        }
        Ok(())
    }
}
