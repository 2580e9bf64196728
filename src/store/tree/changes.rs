//! Changes to a tree that are not yet in its pages.

use std::collections::BTreeMap;
use std::ops::Bound;

use super::{Direction, Span};
use crate::value::Key;

/// A row's new values, encoded one after another, or `None` for its removal.
pub type Change = Option<Box<[u8]>>;

/// A sorted map, which is a plain vector for as long as keys arrive in order, as they do in a load.
#[derive(Clone, Debug, Default)]
pub struct Changes {
    ascending: Vec<(Key, Change)>,
    /// Keys that were below the last of `ascending` when they came.
    others: BTreeMap<Key, Change>,
    memory: usize,
}

/// About how much memory a change takes, with its share of a map.
#[inline]
pub fn memory_of(key: &Key, change: &Change) -> usize {
    100 + key.len() / 2 + change.as_ref().map_or(0, |row| row.len())
}

impl Changes {
    #[inline]
    pub fn len(&self) -> usize {
        self.ascending.len() + self.others.len()
    }

    /// Whether every key came above the one before.
    #[inline]
    pub fn is_ascending(&self) -> bool {
        self.others.is_empty()
    }

    #[inline]
    pub fn memory_size(&self) -> usize {
        self.memory
    }

    #[inline]
    fn is_past_end(&self, key: &Key) -> bool {
        self.ascending.last().is_none_or(|(last, _)| last < key)
    }

    #[inline]
    fn position(&self, key: &Key) -> Result<usize, usize> {
        self.ascending.binary_search_by(|(other, _)| other.cmp(key))
    }

    #[inline]
    pub fn get(&self, key: &Key) -> Option<(&Key, &Change)> {
        if self.is_past_end(key) {
            return None;
        }
        match self.position(key) {
            Ok(at) => self.ascending.get(at).map(|(key, change)| (key, change)),
            Err(_) => self.others.get_key_value(key),
        }
    }

    /// Gives the change that this one takes the place of.
    #[inline]
    pub fn set(&mut self, key: &Key, change: Change) -> Option<Change> {
        self.memory += memory_of(key, &change);
        if self.is_past_end(key) {
            self.ascending.push((key.clone(), change));
            return None;
        }
        let replaced = match self.position(key) {
            Ok(at) => Some(std::mem::replace(&mut self.ascending[at].1, change)),
            Err(_) => self.others.insert(key.clone(), change),
        };
        replaced.inspect(|old| self.memory -= memory_of(key, old))
    }

    /// Takes back the latest [`Self::set`] that still stands, which gave `replaced`.
    pub fn unset(&mut self, key: &Key, replaced: Option<Change>) {
        if let Some(replaced) = replaced {
            self.set(key, replaced);
        } else if let Some(change) = self.others.remove(key).or_else(|| self.ascending.pop().map(|(_, change)| change)) {
            self.memory -= memory_of(key, &change);
        }
    }

    /// The first change at or above `key`.
    #[inline]
    pub fn first_from(&self, key: &Key) -> Option<(&Key, &Change)> {
        if self.is_past_end(key) {
            return None;
        }
        let (next, change) = &self.ascending[self.position(key).unwrap_or_else(|at| at)];
        self.others.range::<Key, _>(key..next).next().or(Some((next, change)))
    }

    /// The first `limit` changes within `span`, from the end that `direction` starts at.
    pub fn within(&self, span: &Span, direction: Direction, limit: usize) -> Vec<(&Key, &Change)> {
        if span.is_empty() || self.is_past_end(&span.start) {
            return Vec::new();
        }
        let position = |key: &Key| self.position(key).unwrap_or_else(|at| at);
        let run = &self.ascending[position(&span.start)..span.end.as_ref().map_or(self.ascending.len(), position)];
        let run = run.iter().map(|(key, change)| (key, change));
        let others = self.others.range::<Key, _>((Bound::Included(&span.start), span.end.as_ref().map_or(Bound::Unbounded, Bound::Excluded)));
        let mut found: Vec<_> = match direction {
            Direction::Forward => run.take(limit).chain(others.take(limit)).collect(),
            Direction::Backward => run.rev().take(limit).chain(others.rev().take(limit)).collect(),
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
