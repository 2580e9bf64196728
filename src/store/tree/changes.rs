//! Changes to a tree that are not yet in its pages.

use std::collections::BTreeMap;
use std::ops::Bound;

use super::{Direction, Span};
use crate::value::{Key, Value};

/// A row's new values, or `None` for its removal.
pub type Change = Option<Vec<Value>>;

/// A sorted map, which is a plain vector for as long as keys arrive in order, as they do in a load.
#[derive(Clone, Debug, Default)]
pub struct Changes {
    ascending: Vec<(Key, Change)>,
    /// Keys that were below the last of `ascending` when they came.
    others: BTreeMap<Key, Change>,
    memory: usize,
}

#[inline]
pub fn memory_of(key: &Key, change: &Change) -> usize {
    let values = change
        .iter()
        .flatten()
        .map(|value| size_of::<Value>() + heap_size(value));
    120 + key.len() + values.sum::<usize>()
}

#[inline]
fn heap_size(value: &Value) -> usize {
    Some(value.payload_size())
        .filter(|size| *size > size_of::<Value>())
        .unwrap_or(0)
}

impl Changes {
    pub fn len(&self) -> usize {
        self.ascending.len() + self.others.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ascending.is_empty()
    }

    /// Whether every key came above the one before.
    pub fn is_ascending(&self) -> bool {
        self.others.is_empty()
    }

    /// About how much memory the changes take.
    pub fn memory_size(&self) -> usize {
        self.memory
    }

    #[inline]
    fn is_past_end(&self, key: &Key) -> bool {
        self.ascending.last().is_none_or(|(last, _)| last < key)
    }

    #[inline]
    pub fn get(&self, key: &Key) -> Option<(&Key, &Change)> {
        if self.is_past_end(key) {
            return None;
        }
        match self.ascending.binary_search_by(|(other, _)| other.cmp(key)) {
            Ok(at) => self.ascending.get(at).map(|(key, change)| (key, change)),
            Err(_) => self.others.get_key_value(key),
        }
    }

    #[inline]
    pub fn set(&mut self, key: Key, change: Change) {
        let overhead = memory_of(&key, &None);
        self.memory += memory_of(&key, &change);
        if self.is_past_end(&key) {
            return self.ascending.push((key, change));
        }
        let replaced = match self
            .ascending
            .binary_search_by(|(other, _)| other.cmp(&key))
        {
            Ok(at) => Some(std::mem::replace(&mut self.ascending[at].1, change)),
            Err(_) => self.others.insert(key, change),
        };
        if let Some(old) = replaced {
            self.memory -= overhead + memory_of(&Key::new(), &old) - memory_of(&Key::new(), &None);
        }
    }

    /// The first change at or above `key`.
    #[inline]
    pub fn first_from(&self, key: &Key) -> Option<(&Key, &Change)> {
        if self.is_past_end(key) {
            return None;
        }
        let (next, change) =
            &self.ascending[self.ascending.partition_point(|(other, _)| other < key)];
        self.others
            .range::<Key, _>(key..next)
            .next()
            .or(Some((next, change)))
    }

    /// The first `limit` changes within `span`, from the end that `direction` starts at.
    pub fn within(&self, span: &Span, direction: Direction, limit: usize) -> Vec<(&Key, &Change)> {
        if span.is_empty() || self.is_past_end(&span.start) {
            return Vec::new();
        }
        let position = |key: &Key| self.ascending.partition_point(|(other, _)| other < key);
        let run = &self.ascending
            [position(&span.start)..span.end.as_ref().map_or(self.ascending.len(), position)];
        let run = run.iter().map(|(key, change)| (key, change));
        let others = self.others.range::<Key, _>((
            Bound::Included(&span.start),
            span.end.as_ref().map_or(Bound::Unbounded, Bound::Excluded),
        ));
        let mut found: Vec<_> = match direction {
            Direction::Forward => run.take(limit).chain(others.take(limit)).collect(),
            Direction::Backward => run
                .rev()
                .take(limit)
                .chain(others.rev().take(limit))
                .collect(),
        };
        if !self.is_ascending() {
            found.sort_by(|(a, _), (b, _)| direction.order(a.cmp(b)));
        }
        found.truncate(limit);
        found
    }

    pub fn all(&self) -> Vec<(&Key, &Change)> {
        self.within(&Span::all(), Direction::Forward, usize::MAX)
    }
}
