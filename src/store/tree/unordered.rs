//! A sorted map for keys that come in no order.
//!
//! A search of a large B-tree waits for memory at each level, and a load never asks for the order
//! until it is done. So a map that grows large turns into a hash table, and is sorted when it is read
//! in order. If it is then changed again, it goes back to being a B-tree for good.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::OnceLock;

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use crate::value::{Key, leading_word};

/// A map with more entries than this is large.
const LARGE: usize = if cfg!(test) { 32 } else { 2048 };

#[derive(Clone, Debug)]
pub enum Unordered<V> {
    Sorted {
        map: BTreeMap<Key, V>,
        was_hashed: bool,
    },
    Hashed {
        map: IndexMap<Key, V, RandomState>,
        order: OnceLock<Vec<usize>>,
    },
}

impl<V> Default for Unordered<V> {
    fn default() -> Self {
        Self::Sorted {
            map: BTreeMap::new(),
            was_hashed: false,
        }
    }
}

impl<V> Unordered<V> {
    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Sorted { map, .. } => map.len(),
            Self::Hashed { map, .. } => map.len(),
        }
    }

    #[inline]
    pub fn get(&self, key: &Key) -> Option<(&Key, &V)> {
        match self {
            Self::Sorted { map, .. } => map.get_key_value(key),
            Self::Hashed { map, .. } => map.get_key_value(key),
        }
    }

    pub fn insert(&mut self, key: Key, value: V) -> Option<V> {
        match self.suited_to_change() {
            Self::Sorted { map, .. } => map.insert(key, value),
            Self::Hashed { map, .. } => map.insert(key, value),
        }
    }

    pub fn remove(&mut self, key: &Key) -> Option<V> {
        match self.suited_to_change() {
            Self::Sorted { map, .. } => map.remove(key),
            Self::Hashed { map, .. } => map.swap_remove(key),
        }
    }

    #[inline]
    fn suited_to_change(&mut self) -> &mut Self {
        match self {
            Self::Sorted {
                map,
                was_hashed: false,
            } if map.len() > LARGE => {
                *self = Self::Hashed {
                    map: std::mem::take(map).into_iter().collect(),
                    order: OnceLock::new(),
                }
            }
            Self::Hashed { map, order } if order.get().is_some() => {
                *self = Self::Sorted {
                    map: std::mem::take(map).into_iter().collect(),
                    was_hashed: true,
                }
            }
            _ => {}
        }
        self
    }

    /// The entries from `start` up to, and not including, `end`, which is not below it.
    pub fn range<'a>(
        &'a self,
        start: &Key,
        end: Option<&Key>,
    ) -> impl DoubleEndedIterator<Item = (&'a Key, &'a V)> + use<'a, V> {
        let (sorted, hashed) = match self {
            Self::Sorted { map, .. } => {
                let end = end.map_or(Bound::Unbounded, Bound::Excluded);
                (
                    Some(map.range::<Key, _>((Bound::Included(start), end))),
                    None,
                )
            }
            Self::Hashed { map, order } => {
                let order = order.get_or_init(|| order_of(map));
                let entry = |at: &usize| entry(map, *at);
                let position = |key: &Key| order.partition_point(|at| entry(at).0 < key);
                (
                    None,
                    Some(
                        order[position(start)..end.map_or(order.len(), position)]
                            .iter()
                            .map(entry),
                    ),
                )
            }
        };
        sorted
            .into_iter()
            .flatten()
            .chain(hashed.into_iter().flatten())
    }
}

#[inline]
fn entry<V>(map: &IndexMap<Key, V, RandomState>, at: usize) -> (&Key, &V) {
    map.get_index(at).expect("positions are those of this map")
}

/// The positions of the keys, in order. They are sorted by the first sixteen bytes in which any
/// differ, so that few comparisons have to fetch a key.
fn order_of<V>(map: &IndexMap<Key, V, RandomState>) -> Vec<usize> {
    let key = |at: usize| entry(map, at).0;
    let shared = map.keys().fold(usize::MAX, |shared, other| {
        other
            .iter()
            .zip(key(0).iter())
            .take(shared)
            .take_while(|(a, b)| a == b)
            .count()
    });
    let word = |key: &Key, from: usize| leading_word(key.get(shared + from..).unwrap_or(&[]));
    let mut order: Vec<_> = map
        .keys()
        .map(|key| u128::from(word(key, 0)) << 64 | u128::from(word(key, 8)))
        .zip(0..)
        .collect();
    order.sort_unstable_by_key(|(words, _)| *words);
    for alike in order.chunk_by_mut(|a, b| a.0 == b.0) {
        alike.sort_unstable_by_key(|(_, at)| key(*at));
    }
    order.iter().map(|(_, at)| *at).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_a_b_tree_in_each_of_its_forms() {
        let mut chance = fastrand::Rng::with_seed(1);
        for round in 0..40 {
            let random_key = |chance: &mut fastrand::Rng| {
                let mut bytes = vec![7; round % 3 * 9];
                bytes.extend(
                    (0..chance.usize(..24)).map(|at| u8::from(at % 5 == 0 && chance.bool())),
                );
                Key::from_bytes(&bytes)
            };
            let mut map = Unordered::default();
            let mut plain = BTreeMap::new();
            for step in 1..=600 {
                let key = random_key(&mut chance);
                assert_eq!(map.get(&key), plain.get_key_value(&key));
                match chance.u8(..5) {
                    0 => assert_eq!(map.remove(&key), plain.remove(&key)),
                    _ => assert_eq!(
                        map.insert(key.clone(), step),
                        plain.insert(key.clone(), step)
                    ),
                }
                if step % 300 == 0 {
                    assert_eq!(matches!(map, Unordered::Hashed { .. }), step == 300);
                    assert!(map.range(&Key::new(), None).eq(&plain));
                    assert!(
                        map.range(&key, Some(&key.past()))
                            .rev()
                            .eq(plain.range(key.clone()..key.past()).rev())
                    );
                }
            }
        }
    }
}
