//! Changes to a tree that are not yet in its pages.

use std::ops::Range;

use super::unordered::Unordered;
use super::{Direction, Span};
use crate::value::Key;

/// A row's new values, encoded one after another, or `None` for its removal.
pub type Change<'a> = Option<&'a [u8]>;

/// About what an entry takes in a map, beside its row.
pub const ENTRY_MEMORY: usize = 100;

const LONG_ROW: usize = 4096;

/// Where a change's row lies among the bytes.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    start: usize,
    end: usize,
}

impl Place {
    const REMOVED: Self = Self { start: 1, end: 0 };
}

/// A sorted map, which is a plain vector for as long as keys arrive in order, as they do in a load.
#[derive(Clone, Debug, Default)]
pub struct Changes {
    ascending: Vec<(Key, Place)>,
    /// Keys that were below the last of `ascending` when they came.
    others: Unordered<Place>,
    /// Every row that was set, also those that a later one has replaced.
    rows: Vec<u8>,
    key_bytes: usize,
}

impl Changes {
    #[inline]
    pub fn len(&self) -> usize {
        self.ascending.len() + self.others.len()
    }

    /// The same changes, laid out in order. One pass that jumps about in memory saves several.
    pub fn into_ascending(self) -> Self {
        if self.is_ascending() {
            return self;
        }
        let mut sorted = Self {
            ascending: Vec::with_capacity(self.len()),
            ..Self::default()
        };
        // Keys and then rows, so that no fetch waits for the one before.
        sorted.ascending.extend(
            self.places(&Span::all(), Direction::Forward)
                .map(|(key, place)| (key.clone(), *place)),
        );
        // Rows that are long on average gain nothing by lying in order, and may be too large to copy.
        if self.rows.len() / self.len() > LONG_ROW {
            return Self {
                rows: self.rows,
                ..sorted
            };
        }
        sorted.rows.reserve_exact(self.rows.len());
        for (_, place) in &mut sorted.ascending {
            if let Some(row) = self.rows.get(place.start..place.end) {
                let start = sorted.rows.len();
                sorted.rows.extend_from_slice(row);
                *place = Place {
                    start,
                    end: sorted.rows.len(),
                };
            }
        }
        sorted
    }

    /// None yet, with room for as many again if these were a range of a load.
    pub fn sequel(&self) -> Self {
        const LOAD: Range<usize> = 4096..32_768;
        if !LOAD.contains(&self.ascending.len()) {
            return Self::default();
        }
        Self {
            ascending: Vec::with_capacity(self.ascending.len()),
            rows: Vec::with_capacity(self.rows.capacity().min(1 << 21)),
            ..Self::default()
        }
    }

    /// Whether every key came above the one before.
    #[inline]
    pub fn is_ascending(&self) -> bool {
        self.others.len() == 0
    }

    #[inline]
    pub fn memory_size(&self) -> usize {
        self.len() * ENTRY_MEMORY + self.rows.len() + self.key_bytes / 2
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
    fn read<'a>(&'a self, (key, place): (&'a Key, &Place)) -> (&'a Key, Change<'a>) {
        (key, self.rows.get(place.start..place.end))
    }

    #[inline]
    pub fn get(&self, key: &Key) -> Option<(&Key, Change<'_>)> {
        if self.is_past_end(key) {
            return None;
        }
        let found = match self.position(key) {
            Ok(at) => self.ascending.get(at).map(|(key, place)| (key, place)),
            Err(_) => self.others.get(key),
        };
        found.map(|found| self.read(found))
    }

    /// Sets the row that `write` encodes, or else removes the key. Gives what that takes the place of.
    #[inline]
    pub fn set(&mut self, key: &Key, write: Option<impl FnOnce(&mut Vec<u8>)>) -> Option<Place> {
        let start = self.rows.len();
        let place = write.map_or(Place::REMOVED, |write| {
            write(&mut self.rows);
            Place {
                start,
                end: self.rows.len(),
            }
        });
        self.key_bytes += key.len();
        self.point(key, place)
    }

    #[inline]
    fn point(&mut self, key: &Key, place: Place) -> Option<Place> {
        if self.is_past_end(key) {
            self.ascending.push((key.clone(), place));
            return None;
        }
        match self.position(key) {
            Ok(at) => Some(std::mem::replace(&mut self.ascending[at].1, place)),
            Err(_) => self.others.insert(key.clone(), place),
        }
    }

    /// Takes back the latest [`Self::set`] that still stands, which gave `replaced`.
    pub fn unset(&mut self, key: &Key, replaced: Option<Place>) {
        if let Some(replaced) = replaced {
            self.point(key, replaced);
        } else if self.others.remove(key).is_none() {
            self.ascending.pop();
        }
    }

    /// The first change at or above `key`.
    #[inline]
    pub fn first_from(&self, key: &Key) -> Option<(&Key, Change<'_>)> {
        if self.is_past_end(key) {
            return None;
        }
        let (next, place) = &self.ascending[self.position(key).unwrap_or_else(|at| at)];
        Some(
            self.read(
                self.others
                    .range(key, Some(next))
                    .next()
                    .unwrap_or((next, place)),
            ),
        )
    }

    /// The first `limit` changes within `span`, from the end that `direction` starts at.
    pub fn within(
        &self,
        span: &Span,
        direction: Direction,
        limit: usize,
    ) -> Vec<(&Key, Change<'_>)> {
        if span.is_empty() || self.is_past_end(&span.start) {
            return Vec::new();
        }
        if self.is_ascending() && direction == Direction::Forward {
            let run = self.run_within(span).iter().take(limit);
            return run.map(|(key, place)| self.read((key, place))).collect();
        }
        self.places(span, direction)
            .take(limit)
            .map(|found| self.read(found))
            .collect()
    }

    fn run_within(&self, span: &Span) -> &[(Key, Place)] {
        let position = |key: &Key| self.position(key).unwrap_or_else(|at| at);
        &self.ascending
            [position(&span.start)..span.end.as_ref().map_or(self.ascending.len(), position)]
    }

    /// The changes within `span`, which is not empty, from the end that `direction` starts at.
    fn places<'a>(
        &'a self,
        span: &Span,
        direction: Direction,
    ) -> impl Iterator<Item = (&'a Key, &'a Place)> + use<'a> {
        let run = self
            .run_within(span)
            .iter()
            .map(|(key, place)| (key, place));
        let others = self.others.range(&span.start, span.end.as_ref());
        let mut a = direction.through(run).peekable();
        let mut b = direction.through(others).peekable();
        std::iter::from_fn(move || match (a.peek(), b.peek()) {
            (Some((x, _)), Some((y, _))) if direction.order(x.cmp(y)).is_gt() => b.next(),
            _ => a.next().or_else(|| b.next()),
        })
    }

    pub fn all(&self) -> Vec<(&Key, Change<'_>)> {
        self.within(&Span::all(), Direction::Forward, usize::MAX)
    }
}
