//! Lossless views: an entity's live claims, with no table and no resolver.

use std::collections::{BTreeMap, BTreeSet};

use crate::delta::names::EXISTS;
use crate::delta::names::is_bookkeeping;
use crate::delta::{Delta, RELATIONS};
use crate::error::Result;
use crate::read::{DeltaQuery, Reader};
use crate::value::{Text, Value};

/// What one delta says of one property of one entity.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Claim {
    /// The label under which the delta points at the entity.
    pub collection: Text,
    /// The property.
    pub property: Text,
    /// The claimed values, as they were written: most often one, and maybe none.
    pub values: Vec<Value>,
    /// The delta, with its time, creator and other pointers.
    pub delta: Delta,
}

/// An entity's lossless view: every claim on it that counts, grouped by property.
#[derive(Clone, Debug, PartialEq)]
pub struct EntityView {
    id: Text,
    /// No list is empty, and each is in canonical order.
    properties: BTreeMap<Text, Vec<Claim>>,
    collections: BTreeSet<Text>,
}

impl EntityView {
    /// The claims on `id` in `collection_key`, or else in any.
    pub(crate) fn read(reader: &Reader, collection_key: Option<&str>, id: &str) -> Result<Self> {
        let deltas = reader
            .entity_deltas(id)?
            .into_iter()
            .filter(|logged| logged.counts);
        Ok(Self::of(
            collection_key,
            id,
            deltas.map(|logged| logged.delta),
        ))
    }

    /// Like [`Self::read`], for one property alone, at the cost of that property's deltas.
    pub(crate) fn read_property(reader: &Reader, id: &str, property: &str) -> Result<Self> {
        let mut deltas = counted(reader, &DeltaQuery::new().entity(id).property(property))?;
        deltas.sort_by(Delta::canonical_cmp);
        let mut view = Self::of(None, id, deltas);
        view.properties.retain(|name, _| *name == property);
        Ok(view)
    }

    fn of(collection_key: Option<&str>, id: &str, deltas: impl IntoIterator<Item = Delta>) -> Self {
        let mut view = Self {
            id: id.into(),
            properties: BTreeMap::new(),
            collections: BTreeSet::new(),
        };
        for delta in deltas {
            for claim in delta.claims_on(collection_key, id) {
                if is_bookkeeping(claim.property) {
                    continue;
                }
                view.add(Claim {
                    collection: claim.collection().into(),
                    property: claim.property.into(),
                    values: claim.values.iter().copied().cloned().collect(),
                    delta: delta.clone(),
                });
            }
            if collection_key.is_none() {
                // A value that is anchored under two labels is one claim, and both labels count.
                view.collections.extend(delta.labels_of(id));
            }
        }
        view
    }

    fn add(&mut self, claim: Claim) {
        self.collections.insert(claim.collection.clone());
        self.properties
            .entry(claim.property.clone())
            .or_default()
            .push(claim);
    }

    /// The entity's id.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Whether no claim on the entity counts.
    pub fn is_empty(&self) -> bool {
        self.properties.is_empty()
    }

    /// The labels that the entity is referenced by, in order.
    pub fn collections(&self) -> impl Iterator<Item = &str> {
        self.collections.iter().map(Text::as_str)
    }

    /// Each property that has claims, in order of name, with those claims in canonical order.
    pub fn properties(&self) -> impl Iterator<Item = (&str, &[Claim])> {
        self.properties
            .iter()
            .map(|(name, claims)| (name.as_str(), claims.as_slice()))
    }

    /// The claims on one property, in canonical order.
    pub fn claims(&self, property: &str) -> &[Claim] {
        self.properties.get(property).map_or(&[], Vec::as_slice)
    }

    /// Each value claimed for one property, with its delta, in canonical order.
    pub fn values(&self, property: &str) -> impl Iterator<Item = (&Value, &Delta)> {
        self.claims(property)
            .iter()
            .flat_map(|claim| claim.values.iter().map(|value| (value, &claim.delta)))
    }

    /// Decomposes the view: exactly the deltas that it was made of, once each, in canonical order.
    pub fn deltas(&self) -> Vec<Delta> {
        let mut deltas: Vec<&Delta> = self
            .properties
            .values()
            .flatten()
            .map(|claim| &claim.delta)
            .collect();
        deltas.sort_by(|a, b| a.canonical_cmp(b));
        deltas.dedup_by_key(|delta| delta.id());
        deltas.into_iter().cloned().collect()
    }

    /// Whether it was deleted, and nothing but updates came after.
    pub(super) fn is_deleted(&self) -> bool {
        let is_delete = |(value, _): &(&Value, _)| value.is_identical(&false.into());
        self.values(EXISTS)
            .filter(is_delete)
            .last()
            .is_some_and(|(_, delete)| {
                let is_later_start = |claim: &Claim| {
                    claim.delta.after().is_empty() && claim.delta.canonical_cmp(delete).is_gt()
                };
                !self.properties.values().flatten().any(is_later_start)
            })
    }

    /// The view with only the claims for which `keep` is true.
    pub(super) fn filtered(&self, keep: impl Fn(&Claim) -> bool) -> Self {
        let mut view = Self::of(None, &self.id, []);
        self.properties
            .values()
            .flatten()
            .filter(|claim| keep(claim))
            .for_each(|claim| view.add(claim.clone()));
        view
    }
}

/// The deltas that match `query` and count, in order of arrival.
pub(super) fn counted(reader: &Reader, query: &DeltaQuery) -> Result<Vec<Delta>> {
    let mut cursor = reader.deltas(query)?;
    let mut deltas = Vec::new();
    while let Some(logged) = cursor.next(reader)? {
        if logged.counts {
            deltas.push(logged.delta);
        }
    }
    Ok(deltas)
}

/// The entities that a [`View`](crate::View) is given. Those with no live claim are left out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Entities {
    /// Every entity but the database's own, such as those that define the schema, in order of id.
    All,
    /// Those of one collection, in order of id, with their claims in that collection alone.
    Collection(String),
    /// Those with these ids, in this order.
    Ids(Vec<String>),
}

impl Entities {
    /// [`Entities::Collection`].
    pub fn collection(name: &str) -> Self {
        Self::Collection(name.to_owned())
    }

    /// [`Entities::Ids`].
    pub fn ids(ids: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self::Ids(ids.into_iter().map(Into::into).collect())
    }

    /// Whether `delta` makes a claim on one of them.
    pub(crate) fn is_touched_by(&self, delta: &Delta) -> bool {
        delta
            .rows()
            .iter()
            .any(|(collection_key, name)| match self {
                Self::All => !is_ours(collection_key),
                Self::Collection(collection) => collection == collection_key,
                Self::Ids(ids) => ids.iter().any(|id| *id == name.entity(collection_key)),
            })
    }

    /// The lossless view of each.
    pub(crate) fn read<'a>(
        &'a self,
        reader: &'a Reader,
    ) -> Result<impl Iterator<Item = Result<EntityView>>> {
        let collection_key = match self {
            Self::Collection(collection) => Some(collection.as_str()),
            Self::All | Self::Ids(_) => None,
        };
        let ids = match self {
            Self::Ids(ids) => {
                let mut seen = foldhash::HashSet::default();
                ids.iter()
                    .filter(|id| seen.insert(*id))
                    .map(|id| id.as_str().into())
                    .collect()
            }
            Self::All | Self::Collection(_) => {
                let mut ids = reader.entities(collection_key)?;
                ids.sort();
                ids
            }
        };
        let is_hidden = |view: &EntityView| {
            view.is_empty() || (*self == Self::All && view.collections().all(is_ours))
        };
        let views = ids
            .into_iter()
            .map(move |id: Text| EntityView::read(reader, collection_key, &id));
        Ok(views.filter(move |view| !view.as_ref().is_ok_and(is_hidden)))
    }
}

fn is_ours(label: &str) -> bool {
    label.starts_with('_') && !label.starts_with(RELATIONS)
}
