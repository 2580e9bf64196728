//! Sets of delta ids, in which a writer records what it had seen.
//!
//! Ids count up within a transaction, so a set is stored as ranges:
//!
//! ```text
//! | count of ranges | each: first id (16 bytes), ids after it (varint) | other ids, as texts |
//! ```

use std::collections::BTreeSet;
use std::sync::Arc;

use super::id::{DeltaId, Id, Uuid};
use crate::error::Result;
use crate::value::Value;
use crate::value::codec::{Decoder, malformed, put_bytes, put_varint};

/// The most ranges or texts in one encoded value, which keeps a delta to a few megabytes.
const ITEMS_PER_VALUE: usize = if cfg!(test) { 4 } else { 1 << 17 };

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct IdSet {
    /// The first and last UUID of each range. The ranges ascend, and neither overlap nor touch.
    ranges: Vec<(u128, u128)>,
    texts: BTreeSet<Arc<str>>,
}

impl IdSet {
    pub fn is_empty(&self) -> bool {
        self.ranges.is_empty() && self.texts.is_empty()
    }

    pub fn contains(&self, id: &DeltaId) -> bool {
        match &id.0 {
            Id::Text(text) => self.texts.contains(text),
            Id::Uuid(uuid) => {
                let bits = uuid.bits();
                let at = self.ranges.partition_point(|(_, last)| *last < bits);
                self.ranges.get(at).is_some_and(|(first, _)| *first <= bits)
            }
        }
    }

    pub fn union(sets: &[Self]) -> Self {
        let mut all = Self {
            ranges: sets
                .iter()
                .flat_map(|set| set.ranges.iter().copied())
                .collect(),
            texts: sets
                .iter()
                .flat_map(|set| set.texts.iter().cloned())
                .collect(),
        };
        all.normalize();
        all
    }

    pub fn add_all(&mut self, other: &Self) {
        self.ranges.extend(&other.ranges);
        self.texts.extend(other.texts.iter().cloned());
        self.normalize();
    }

    /// The first and last id of each range, and the other ids. Whoever saw one member of a
    /// transaction saw them all, so these are enough to find the transactions in the set.
    pub fn ends(&self) -> impl Iterator<Item = DeltaId> {
        let uuids = self.ranges.iter().flat_map(|(first, last)| [*first, *last]);
        let texts = self
            .texts
            .iter()
            .map(|text| DeltaId(Id::Text(text.clone())));
        uuids.map(|bits| Uuid::from_bits(bits).into()).chain(texts)
    }

    /// A number that differs between sets, all but certainly.
    pub fn digest(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(&encode(&self.ranges, self.texts.iter()))
    }

    /// The whole set as one value.
    pub fn to_value(&self) -> Value {
        encode(&self.ranges, self.texts.iter()).into()
    }

    /// The set as one or more values of bounded size, whose union it is.
    pub fn to_values(&self) -> Vec<Value> {
        if self.ranges.len() + self.texts.len() <= ITEMS_PER_VALUE {
            return vec![self.to_value()];
        }
        let texts: Vec<_> = self.texts.iter().collect();
        let ranges = self
            .ranges
            .chunks(ITEMS_PER_VALUE)
            .map(|ranges| encode(ranges, [].iter()));
        let texts = texts
            .chunks(ITEMS_PER_VALUE)
            .map(|texts| encode(&[], texts.iter().copied()));
        ranges.chain(texts).map(Value::from).collect()
    }

    /// Reads a set. Any delta may arrive, so a value that is not one gives `None`, and no error.
    pub fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Blob(bytes) => Self::decode(bytes).ok(),
            _ => None,
        }
    }

    fn decode(bytes: &[u8]) -> Result<Self> {
        let mut input = Decoder::new(bytes);
        let mut set = Self::default();
        for _ in 0..input.count()? {
            let first = u128::from_be_bytes(input.array()?);
            let last = first
                .checked_add(input.varint()?.into())
                .ok_or_else(malformed)?;
            set.ranges.push((first, last));
        }
        while !input.rest().is_empty() {
            set.texts.insert(input.str()?.into());
        }
        set.normalize();
        Ok(set)
    }

    fn normalize(&mut self) {
        self.ranges.sort_unstable();
        self.ranges.dedup_by(|(first, last), (_, kept_last)| {
            let touches = *first <= kept_last.saturating_add(1);
            if touches {
                *kept_last = (*last).max(*kept_last);
            }
            touches
        });
    }
}

fn encode<'a>(ranges: &[(u128, u128)], texts: impl Iterator<Item = &'a Arc<str>>) -> Vec<u8> {
    let mut out = Vec::new();
    put_varint(&mut out, ranges.len() as u64);
    for (first, last) in ranges {
        out.extend(first.to_be_bytes());
        put_varint(&mut out, u64::try_from(last - first).unwrap_or(u64::MAX));
    }
    for text in texts {
        put_bytes(&mut out, text.as_bytes());
    }
    out
}

impl FromIterator<DeltaId> for IdSet {
    fn from_iter<I: IntoIterator<Item = DeltaId>>(ids: I) -> Self {
        let mut set = Self::default();
        for id in ids {
            match id.0 {
                Id::Text(text) => {
                    set.texts.insert(text);
                }
                Id::Uuid(uuid) => match set.ranges.last_mut() {
                    Some((_, last)) if last.checked_add(1) == Some(uuid.bits()) => *last += 1,
                    _ => set.ranges.push((uuid.bits(), uuid.bits())),
                },
            }
        }
        set.normalize();
        set
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_set_holds_exactly_its_ids_after_a_trip_through_values() {
        let id = |n: u128| -> DeltaId {
            if n.is_multiple_of(17) {
                format!("id-{n}").into()
            } else {
                Uuid::from_bits(n).into()
            }
        };
        for seed in 0..50 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let members: Vec<_> = (0..rng.usize(..150)).map(|_| rng.u128(..120)).collect();
            let set: IdSet = members.iter().copied().map(id).collect();
            let mut read = IdSet::default();
            for value in set.to_values() {
                read.add_all(&IdSet::from_value(&value).unwrap());
            }
            assert_eq!(read, set);
            for n in 0..121 {
                assert_eq!(read.contains(&id(n)), members.contains(&n));
            }
        }
    }

    #[test]
    fn a_value_that_is_no_set_is_not_read() {
        assert_eq!(IdSet::from_value(&vec![3u8, 1, 2].into()), None);
        assert_eq!(IdSet::from_value(&"text".into()), None);
    }
}
