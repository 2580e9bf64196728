//! Questions about the log.

use std::ops::{Bound, RangeBounds};

use crate::delta::{Claim, Delta, DeltaId, TransactionId};
use crate::value::{Text, Timestamp};

/// Which deltas to read. Every condition given must hold, and each is answered by an index.
///
/// A collection, an entity and a property must all be met by one claim.
#[derive(Clone, Debug)]
#[must_use]
pub struct DeltaQuery {
    pub(crate) id: Option<DeltaId>,
    pub(crate) transaction: Option<TransactionId>,
    /// A label, or [`crate::delta::RELATIONS`] for all the labels of relations.
    pub(crate) collection: Option<Text>,
    pub(crate) entity: Option<Text>,
    pub(crate) property: Option<Text>,
    pub(crate) creator: Option<Text>,
    pub(crate) host: Option<Text>,
    pub(crate) earliest: Timestamp,
    pub(crate) latest: Timestamp,
    pub(crate) offset: u64,
    pub(crate) limit: u64,
}

impl Default for DeltaQuery {
    fn default() -> Self {
        Self {
            id: None,
            transaction: None,
            collection: None,
            entity: None,
            property: None,
            creator: None,
            host: None,
            earliest: Timestamp::MIN,
            latest: Timestamp::MAX,
            offset: 0,
            limit: u64::MAX,
        }
    }
}

impl DeltaQuery {
    /// Every delta.
    pub fn new() -> Self {
        Self::default()
    }

    /// Only the delta with this id.
    pub fn id(self, id: impl Into<DeltaId>) -> Self {
        Self {
            id: Some(id.into()),
            ..self
        }
    }

    /// Only the members and declarations of this transaction.
    pub fn transaction(self, id: impl Into<TransactionId>) -> Self {
        Self {
            transaction: Some(id.into()),
            ..self
        }
    }

    /// Only claims in this collection.
    pub fn collection(self, collection: impl Into<Text>) -> Self {
        Self {
            collection: Some(collection.into()),
            ..self
        }
    }

    /// Only claims on this entity.
    pub fn entity(self, entity: impl Into<Text>) -> Self {
        Self {
            entity: Some(entity.into()),
            ..self
        }
    }

    /// Only claims on this property.
    pub fn property(self, property: impl Into<Text>) -> Self {
        Self {
            property: Some(property.into()),
            ..self
        }
    }

    /// Only deltas by this creator.
    pub fn creator(self, creator: impl Into<Text>) -> Self {
        Self {
            creator: Some(creator.into()),
            ..self
        }
    }

    /// Only deltas written on this host.
    pub fn host(self, host: impl Into<Text>) -> Self {
        Self {
            host: Some(host.into()),
            ..self
        }
    }

    /// Only deltas written within this range, and within any range given before.
    pub fn time(self, range: impl RangeBounds<Timestamp>) -> Self {
        let inclusive = |bound: Bound<&Timestamp>, step: i64, open: Timestamp| match bound {
            Bound::Included(time) => *time,
            Bound::Excluded(time) => Timestamp::from_micros(time.as_micros().saturating_add(step)),
            Bound::Unbounded => open,
        };
        Self {
            earliest: self
                .earliest
                .max(inclusive(range.start_bound(), 1, Timestamp::MIN)),
            latest: self
                .latest
                .min(inclusive(range.end_bound(), -1, Timestamp::MAX)),
            ..self
        }
    }

    /// Whether a delta meets every condition.
    pub(crate) fn matches(&self, delta: &Delta) -> bool {
        let is = |wanted: &Option<Text>, found: &str| {
            wanted.as_ref().is_none_or(|wanted| *wanted == found)
        };
        let is_wanted = |claim: &Claim| {
            (is(&self.collection, claim.collection_key)
                || is(&self.collection, &claim.collection()))
                && is(&self.property, claim.property)
        };
        let has_claim = || match &self.entity {
            None if self.collection.is_none() && self.property.is_none() => true,
            None => delta.claims().iter().any(is_wanted),
            Some(entity) => delta.every_claim_on(entity).iter().any(is_wanted),
        };
        self.id.as_ref().is_none_or(|id| *id == delta.id)
            && (self.earliest..=self.latest).contains(&delta.time)
            && is(&self.creator, delta.creator())
            && is(&self.host, delta.host())
            && self
                .transaction
                .as_ref()
                .is_none_or(|id| delta.is_part_of(id))
            && has_claim()
    }

    /// Skips this many matches.
    pub fn offset(self, offset: u64) -> Self {
        Self { offset, ..self }
    }

    /// Stops after this many matches.
    pub fn limit(self, limit: u64) -> Self {
        Self { limit, ..self }
    }
}
