//! Part of a leaf and the changes among its keys, read as one run of entries.

use std::ops::Range;
use std::sync::Arc;

use super::leaf::next_column;
use super::{Change, Direction, Entry, Leaf};
use crate::error::Result;
use crate::value::{Key, Vector};

/// Consecutive entries of a tree: part of a leaf, and the changes among its keys.
pub struct Chunk<'a> {
    pub(super) leaf: Option<Arc<Leaf>>,
    pub(super) positions: Range<usize>,
    /// In the order of `direction`.
    pub(super) changes: Vec<(&'a Key, Change<'a>)>,
    pub(super) direction: Direction,
}

impl Chunk<'_> {
    /// The entries, in the order of the scan.
    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let mut positions = self.positions.clone();
        let mut changes = self.changes.iter();
        let forward = self.direction == Direction::Forward;
        // The next change, with the leaf's positions that come before it.
        let mut before = 0..0;
        let mut change = None;
        std::iter::from_fn(move || {
            loop {
                if let Some(at) = if forward {
                    before.next()
                } else {
                    before.next_back()
                } {
                    return self.leaf.as_deref().map(|leaf| Entry::Stored(leaf, at));
                }
                if let Some(entry) = change.take() {
                    return Some(entry);
                }
                match changes.next() {
                    Some((key, row)) => {
                        change = row.map(|row| Entry::Changed(key, row));
                        before = self.split_at(key, &mut positions);
                    }
                    None if positions.is_empty() => return None,
                    None => before = std::mem::take(&mut positions),
                }
            }
        })
    }

    /// Takes from `positions` those that the scan meets before `key`, and drops the key's own.
    fn split_at(&self, key: &Key, positions: &mut Range<usize>) -> Range<usize> {
        if positions.start >= positions.end {
            return 0..0;
        }
        let Some(leaf) = self.leaf.as_ref() else {
            return 0..0;
        };
        let (from, to) = leaf
            .search(key)
            .map_or_else(|at| (at, at), |at| (at, at + 1));
        match self.direction {
            Direction::Forward => std::mem::replace(&mut positions.start, to)..from,
            Direction::Backward => to..std::mem::replace(&mut positions.end, from),
        }
    }

    pub fn len(&self) -> usize {
        if self.changes.is_empty() {
            self.positions.len()
        } else {
            self.entries().count()
        }
    }

    /// The leaf and the positions in it, if the chunk is a plain run of a leaf that is not empty.
    pub fn run(&self) -> Option<(&Arc<Leaf>, Range<usize>)> {
        let leaf = self
            .leaf
            .as_ref()
            .filter(|_| self.changes.is_empty() && !self.positions.is_empty())?;
        Some((leaf, self.positions.clone()))
    }

    /// The position among the entries of each of `keys`, if the chunk is a plain run of a leaf that holds them all.
    pub fn positions_of(&self, keys: &[Key]) -> Option<Vec<usize>> {
        if !self.changes.is_empty() || self.direction != Direction::Forward {
            return None;
        }
        let leaf = self.leaf.as_ref()?;
        keys.iter()
            .map(|key| Some(leaf.search(key).ok()? - self.positions.start))
            .collect()
    }

    /// Some columns of the entries.
    pub fn vectors(&self, columns: &[usize]) -> Result<Vec<Vector>> {
        if self.changes.is_empty()
            && self.direction == Direction::Forward
            && let Some(leaf) = self.leaf.as_ref()
        {
            return columns
                .iter()
                .map(|column| leaf.vector(*column, self.positions.clone()))
                .collect();
        }
        let entries: Vec<_> = self.entries().collect();
        let mut inputs: Vec<_> = entries.iter().map(|entry| entry.input()).collect();
        let mut cells = Vec::new();
        let mut vectors = vec![Vector::Values(Vec::new()); columns.len()];
        for column in 0..columns.iter().max().map_or(0, |last| last + 1) {
            next_column(&entries, &mut inputs, column, &mut cells)?;
            for (vector, _) in vectors
                .iter_mut()
                .zip(columns)
                .filter(|(_, wanted)| **wanted == column)
            {
                *vector = Vector::from_values(
                    cells
                        .iter()
                        .map(|cell| cell.to_value())
                        .collect::<Result<_>>()?,
                );
            }
        }
        Ok(vectors)
    }
}
