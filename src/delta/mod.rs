//! Deltas: immutable statements of who claimed what, where and when.
//!
//! A delta is an envelope and a list of pointers. Most are written by SQL and claim some values of
//! one row; those are held in a compact form, from which the pointers come back exactly.

mod builder;
mod bytes;
mod digest;
mod general;
mod id;
mod id_set;
mod json;
pub mod names;
mod pattern;
mod pointer;
mod reader;
mod row;

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

pub use builder::{DeltaBuilder, Draft};
pub use bytes::{Envelope, RowHead};
pub(crate) use id::Uuid;
pub use id::{DeltaId, Id, TransactionId};
pub use id_set::IdSet;
pub use names::{RELATIONS, RowHash, RowName};
pub use pattern::{NearMiss, Pattern, PatternMatch, Role, ValueKind};
pub use pointer::{Pointer, is_target, put_target, to_target};
pub use reader::DeltaReader;
pub use row::{RowWrite, Shape};

use crate::error::{Result, bail};
use crate::limits;
use crate::value::{Text, Timestamp, Value};
use general::General;

/// Who wrote a delta, and where.
#[derive(Debug, PartialEq, Eq)]
pub struct Origin {
    pub creator: Text,
    pub host: Text,
    /// A hash of the two above.
    pub digest: u64,
}

impl Hash for Origin {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.digest);
    }
}

impl Origin {
    pub fn new(creator: impl Into<Text>, host: impl Into<Text>) -> Result<Arc<Self>> {
        let creator = creator.into();
        let host = host.into();
        if creator.is_empty() || host.is_empty() {
            bail!(
                Invalid,
                "{} is empty",
                if creator.is_empty() {
                    "creator"
                } else {
                    "host"
                }
            );
        }
        let digest = digest::of_names([&creator, &host].into_iter());
        Ok(Arc::new(Self {
            creator,
            host,
            digest,
        }))
    }
}

/// An immutable write: who claimed what, where and when.
#[derive(Clone, Debug, PartialEq)]
pub struct Delta {
    pub(crate) id: DeltaId,
    pub(crate) time: Timestamp,
    pub(crate) origin: Arc<Origin>,
    pub(crate) body: Body,
}

/// A delta's pointers. Those that can take the compact form always do.
#[derive(Clone, Debug)]
pub enum Body {
    Row(RowWrite),
    General(Arc<General>),
}

impl Body {
    pub fn negates(&self) -> impl Iterator<Item = DeltaId> {
        let pointers = if let Body::General(general) = self {
            &general.pointers[..]
        } else {
            &[]
        };
        pointers
            .iter()
            .filter_map(Pointer::negates)
            .map(DeltaId::from)
    }

    pub fn rows(&self) -> SmallVec<[(&str, RowName); 1]> {
        match self {
            Body::Row(row) => smallvec![(row.shape.collection_key.as_str(), row.name.clone())],
            Body::General(general) => {
                let mut rows: SmallVec<_> = general
                    .claims()
                    .iter()
                    .map(|claim| {
                        (
                            claim.collection_key,
                            RowName::of(claim.collection_key, &claim.entity),
                        )
                    })
                    .collect();
                rows.sort();
                rows.dedup();
                rows
            }
        }
    }

    /// Checks `pointers` and finds their form.
    pub fn new(mut pointers: Vec<Pointer>) -> Result<Self> {
        if pointers.is_empty() {
            bail!(Invalid, "a delta needs at least one pointer");
        }
        check_size(pointers.len(), pointers.iter().map(Pointer::size).sum())?;
        for (at, pointer) in pointers.iter_mut().enumerate() {
            pointer
                .normalize()
                .map_err(|error| error.context(format_args!("pointer {}", at + 1)))?;
        }
        Ok(match RowWrite::recognize(&pointers) {
            Some(row) => Body::Row(row),
            None => Body::General(Arc::new(General::new(pointers)?)),
        })
    }
}

/// Refuses a delta of so many pointers, or bytes, if that is past a limit.
pub fn check_size(pointers: usize, bytes: usize) -> Result<()> {
    if pointers > limits::DELTA_POINTERS {
        bail!(
            Limit,
            "a delta has more than the limit of {} pointers",
            limits::DELTA_POINTERS
        );
    }
    if bytes > limits::DELTA_BYTES {
        bail!(
            Limit,
            "a delta is over the limit of {} bytes",
            limits::DELTA_BYTES
        );
    }
    Ok(())
}

impl PartialEq for Body {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Body::Row(a), Body::Row(b)) => a == b,
            (Body::General(a), Body::General(b)) => a.pointers == b.pointers,
            _ => false,
        }
    }
}

impl Eq for Delta {}

/// What one anchor of a delta claims.
#[derive(Clone, Debug)]
pub struct Claim<'a> {
    /// See [`names::collection_key_of`].
    pub collection_key: &'a str,
    pub entity: Cow<'a, str>,
    pub property: &'a str,
    /// Empty for a claim without a value.
    pub values: SmallVec<[&'a Value; 1]>,
}

impl<'a> Claim<'a> {
    /// The anchor's label.
    pub fn collection(&self) -> Cow<'a, str> {
        names::label_in(self.collection_key, self.property)
    }
}

impl Delta {
    /// Checks the parts and makes a delta of them.
    pub(crate) fn new(
        id: DeltaId,
        time: Timestamp,
        origin: Arc<Origin>,
        pointers: Vec<Pointer>,
    ) -> Result<Self> {
        if matches!(&id.0, Id::Text(text) if text.is_empty()) {
            bail!(Invalid, "id is empty");
        }
        if time.as_micros() <= 0 {
            bail!(
                Invalid,
                "timeCreated must be above 0, not {}",
                time.as_micros()
            );
        }
        Ok(Self {
            id,
            time,
            origin,
            body: Body::new(pointers)?,
        })
    }

    /// The id, which no other delta has.
    pub fn id(&self) -> &DeltaId {
        &self.id
    }

    /// When it was written, by its writer's clock.
    pub fn time(&self) -> Timestamp {
        self.time
    }

    /// Who wrote it. This is a label, not a proof.
    pub fn creator(&self) -> &str {
        &self.origin.creator
    }

    /// Where it was written.
    pub fn host(&self) -> &str {
        &self.origin.host
    }

    /// The pointers, in order.
    pub fn pointers(&self) -> Cow<'_, [Pointer]> {
        match &self.body {
            Body::Row(row) => row.pointers().into(),
            Body::General(general) => general.pointers.as_slice().into(),
        }
    }

    /// The transaction that this is a member of, or else declares.
    pub fn transaction(&self) -> Option<TransactionId> {
        let declared = || self.declarations().into_iter().next().map(|(id, _)| id);
        self.memberships().first().cloned().or_else(declared)
    }

    /// Compares in the canonical order: by time, then by id.
    #[inline]
    pub fn canonical_cmp(&self, other: &Delta) -> Ordering {
        (self.time, &self.id).cmp(&(other.time, &other.id))
    }

    /// Every transaction that this is a member of; seldom more than one.
    #[inline]
    pub(crate) fn memberships(&self) -> &[TransactionId] {
        match &self.body {
            Body::Row(row) => row.transaction.as_slice(),
            Body::General(general) => &general.transactions,
        }
    }

    /// Whether this is a member or a declaration of a transaction.
    pub(crate) fn is_part_of(&self, id: &TransactionId) -> bool {
        self.memberships().contains(id)
            || self
                .declarations()
                .iter()
                .any(|(declared, _)| declared == id)
    }

    /// The target of the first pointer with this label and no context, outside a claim on a row.
    pub(crate) fn labelled(&self, label: &str) -> Option<&Value> {
        let found = self
            .general()?
            .pointers
            .iter()
            .find(|pointer| pointer.label == label && pointer.context.is_none());
        found.map(|pointer| &pointer.target)
    }

    /// The set of ids under `label`, if there is one.
    pub(crate) fn id_set(&self, label: &str) -> Option<IdSet> {
        IdSet::from_value(self.labelled(label)?)
    }

    /// Each transaction that this declares, with the count of members that it names.
    pub(crate) fn declarations(&self) -> Vec<(TransactionId, u64)> {
        self.general().map_or_else(Vec::new, General::declarations)
    }

    /// The deltas that the writer had seen.
    #[inline]
    pub(crate) fn after(&self) -> &[DeltaId] {
        match &self.body {
            Body::Row(row) => &row.after,
            Body::General(general) => &general.after,
        }
    }

    /// The deltas that this negates.
    pub(crate) fn negates(&self) -> impl Iterator<Item = DeltaId> {
        self.body.negates()
    }

    /// The rows that this erases, if it is an erasure marker.
    pub(crate) fn erases(&self) -> impl Iterator<Item = RowHash> {
        let markers = self
            .general_pointers()
            .iter()
            .filter(|pointer| pointer.label == names::ERASES);
        markers
            .filter_map(|pointer| pointer.target.as_str())
            .map(|hash| RowHash(hash.into()))
    }

    /// Whether this is what an erasure left of a delta.
    pub(crate) fn is_stub(&self) -> bool {
        self.general().is_some_and(|general| general.is_stub)
    }

    /// What an erasure leaves of this delta: all that transactions, descent and erasure rest on.
    pub(crate) fn to_stub(&self) -> Result<Delta> {
        let declares = !self.declarations().is_empty();
        let stays = |pointer: &Pointer| match pointer.label.as_str() {
            names::TRANSACTION => true,
            names::AFTER | names::ERASES => pointer.context.is_none(),
            names::SIZE => declares && pointer.target.as_i64().is_some(),
            _ => false,
        };
        let mut pointers: Vec<_> = self
            .pointers()
            .iter()
            .filter(|p| stays(p))
            .cloned()
            .collect();
        pointers.push(Pointer::value(names::ERASED, true));
        Delta::new(self.id.clone(), self.time, self.origin.clone(), pointers)
    }

    /// Every claim, in pointer order.
    pub(crate) fn claims(&self) -> Vec<Claim<'_>> {
        match &self.body {
            Body::General(general) => general.claims(),
            Body::Row(row) => {
                let collection_key = row.shape.collection_key.as_str();
                let entity = row.name.entity(&row.shape.collection_key);
                let cells = row.shape.properties.iter().zip(&row.values);
                cells
                    .map(|(property, value)| Claim {
                        collection_key,
                        entity: entity.clone(),
                        property,
                        values: smallvec![value],
                    })
                    .collect()
            }
        }
    }

    /// The claims on one entity: in `collection_key`, or else in any, where a value anchored twice counts once.
    pub(crate) fn claims_on(&self, collection_key: Option<&str>, entity: &str) -> Vec<Claim<'_>> {
        match &self.body {
            Body::General(general) => general.claims_on(collection_key, entity),
            Body::Row(row) => {
                let own = row.shape.collection_key.as_str();
                let matches = collection_key.is_none_or(|collection_key| collection_key == own)
                    && row.name == RowName::of(own, entity);
                if matches { self.claims() } else { Vec::new() }
            }
        }
    }

    /// The labels under which this anchors claims on one entity. They may repeat.
    pub(crate) fn labels_of(&self, entity: &str) -> Vec<Text> {
        match &self.body {
            Body::General(general) => general.labels_of(entity).cloned().collect(),
            Body::Row(_) => self
                .claims_on(None, entity)
                .iter()
                .map(|claim| claim.collection().into())
                .collect(),
        }
    }

    /// The claims on one entity, under each label that they are anchored with.
    pub(crate) fn every_claim_on(&self, entity: &str) -> Vec<Claim<'_>> {
        match &self.body {
            Body::General(general) => general
                .anchors_on(entity)
                .filter_map(|anchor| general.claim(anchor))
                .collect(),
            Body::Row(_) => self.claims_on(None, entity),
        }
    }

    /// Whether this makes a claim on a row.
    #[inline]
    pub(crate) fn is_on_row(&self, collection_key: &str, name: &RowName) -> bool {
        match &self.body {
            Body::Row(row) => row.name == *name && row.shape.collection_key == collection_key,
            Body::General(general) => !general
                .claims_on(Some(collection_key), &name.entity(collection_key))
                .is_empty(),
        }
    }

    /// The distinct rows that this makes claims on, each as its collection key and name.
    pub(crate) fn rows(&self) -> SmallVec<[(&str, RowName); 1]> {
        self.body.rows()
    }

    fn general(&self) -> Option<&General> {
        match &self.body {
            Body::General(general) => Some(general),
            Body::Row(_) => None,
        }
    }

    fn general_pointers(&self) -> &[Pointer] {
        self.general().map_or(&[], |general| &general.pointers)
    }
}
