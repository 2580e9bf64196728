//! What a search reads from an index, and a cursor over the postings of one term.

use std::ops::Range;
use std::sync::Arc;

use super::document::{Document, positions, put_positions};
use crate::error::Result;

/// A cursor reads this few postings after a jump, and twice as many each time that it reads on.
const FEWEST: usize = 8;
const MOST: usize = 1024;

/// How many postings a cursor compares before it turns to a binary search.
const NEAR: usize = 6;

/// The postings of all the rows of a table.
pub trait Index {
    /// Adds the postings of `term` from the rowid `from` on, in the order of `into`: `most` of them,
    /// or all that are left. It may instead [lend](Postings::lend) a page that has the first few.
    fn read(&self, term: &[u8], from: i64, most: usize, into: &mut Postings) -> Result<()>;

    /// Adds the postings of all the terms that start with `prefix`, in any order.
    fn read_prefix(&self, prefix: &[u8], into: &mut Postings) -> Result<()>;

    /// How many rows hold `term`.
    fn count(&self, term: &[u8]) -> Result<u64>;

    fn totals(&self) -> Result<Totals>;
}

/// Postings where they are stored. Most that a search passes are never looked at beyond their rowids.
pub trait Page: Send + Sync {
    /// The count of tokens in the row of a posting, and the term's positions there.
    fn details(&self, at: usize) -> (u64, &[u8]);
}

/// The size of all that is indexed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Totals {
    pub rows: u64,
    /// For each column.
    pub tokens: Vec<u64>,
}

impl Totals {
    pub fn add(&mut self, document: &Document) {
        self.rows += 1;
        self.tokens
            .iter_mut()
            .zip(&document.lengths)
            .for_each(|(total, length)| *total += length);
    }

    pub fn remove(&mut self, document: &Document) {
        self.rows = self.rows.saturating_sub(1);
        self.tokens
            .iter_mut()
            .zip(&document.lengths)
            .for_each(|(total, length)| *total = total.saturating_sub(*length));
    }
}

/// The order of rowids in which a search gives its rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Ascending,
    Descending,
}

impl Order {
    /// Turns a rowid into a *place*, or back. Places ascend in either order, so a search knows only one.
    #[inline]
    pub(super) fn flip(self, number: i64) -> i64 {
        if self == Self::Ascending {
            number
        } else {
            !number
        }
    }
}

/// Some postings, column by column.
#[derive(Clone)]
pub struct Postings {
    pub order: Order,
    /// Whether lengths and positions are wanted. If not, [`Self::push_rowid`] will do.
    pub is_detailed: bool,
    places: Vec<i64>,
    /// For each posting, the count of tokens in its row, and where its positions end in `positions`.
    details: Vec<(u64, usize)>,
    positions: Vec<u8>,
    /// The page that has the details in place of those two, and where on it the postings are.
    page: Option<(Arc<dyn Page>, Range<usize>)>,
}

impl Postings {
    pub(super) fn new(order: Order, is_detailed: bool) -> Self {
        Self {
            order,
            is_detailed,
            places: Vec::new(),
            details: Vec::new(),
            positions: Vec::new(),
            page: None,
        }
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    #[inline]
    pub fn push_rowid(&mut self, rowid: i64) {
        self.places.push(self.order.flip(rowid));
    }

    #[inline]
    pub fn push(&mut self, rowid: i64, length: u64, positions: &[u8]) {
        self.push_rowid(rowid);
        self.positions.extend_from_slice(positions);
        self.details.push((length, self.positions.len()));
    }

    #[inline]
    fn details_at(&self, at: usize) -> (u64, &[u8]) {
        if let Some((page, run)) = &self.page {
            return page.details(if self.order == Order::Ascending {
                run.start + at
            } else {
                run.end - 1 - at
            });
        }
        let start = at.checked_sub(1).map_or(0, |before| self.details[before].1);
        let (length, end) = self.details[at];
        (length, &self.positions[start..end])
    }

    /// Takes a run of a page, which is not empty, as all its postings. More may follow them in the index.
    #[inline]
    pub fn lend(
        &mut self,
        page: Arc<dyn Page>,
        run: Range<usize>,
        rowid_at: impl Fn(usize) -> i64,
    ) {
        debug_assert!(self.places.is_empty() && !run.is_empty());
        match self.order {
            Order::Ascending => self.places.extend(run.clone().map(rowid_at)),
            Order::Descending => self
                .places
                .extend(run.clone().rev().map(|at| !rowid_at(at))),
        }
        self.page = Some((page, run));
    }

    /// The postings of several terms as those of one: in order, and with one for each row.
    pub(super) fn merged(mut self) -> Self {
        if self.places.is_sorted_by(|a, b| a < b) {
            return self;
        }
        if !self.is_detailed {
            // The postings of each term are a sorted run, which the stable sort makes use of.
            self.places.sort();
            self.places.dedup();
            return self;
        }
        let mut sorted: Vec<(i64, usize)> = self.places.iter().copied().zip(0..).collect();
        sorted.sort_by_key(|(place, _)| *place);
        let mut merged = Self::new(self.order, true);
        let mut all = Vec::new();
        for row in sorted.chunk_by(|a, b| a.0 == b.0) {
            let (place, first) = row[0];
            if row.len() == 1 {
                merged.positions.extend_from_slice(self.details_at(first).1);
            } else {
                all.extend(
                    row.iter()
                        .flat_map(|(_, at)| positions(self.details_at(*at).1)),
                );
                all.sort_unstable();
                put_positions(&mut merged.positions, all.drain(..));
            }
            merged.places.push(place);
            merged
                .details
                .push((self.details[first].0, merged.positions.len()));
        }
        merged
    }
}

/// Finds the postings of a term or a prefix, at any place. It is quickest when it moves forward.
#[derive(Clone)]
pub(super) struct TermCursor {
    term: Vec<u8>,
    /// All the postings from the place `first` through the place `last`.
    window: Arc<Postings>,
    first: i64,
    last: i64,
    at: usize,
}

impl TermCursor {
    pub fn of_term(term: &[u8], order: Order, is_detailed: bool) -> Self {
        Self {
            term: term.into(),
            window: Arc::new(Postings::new(order, is_detailed)),
            first: i64::MAX,
            last: i64::MIN,
            at: 0,
        }
    }

    /// A cursor that has all its postings already.
    pub fn over(postings: Arc<Postings>) -> Self {
        Self {
            term: Vec::new(),
            window: postings,
            first: i64::MIN,
            last: i64::MAX,
            at: 0,
        }
    }

    /// How many postings there are.
    pub fn count(&self, index: &dyn Index) -> Result<u64> {
        if (self.first, self.last) == (i64::MIN, i64::MAX) {
            Ok(self.window.len() as u64)
        } else {
            index.count(&self.term)
        }
    }

    /// Moves to the first posting at or after `place`, and gives its place.
    #[inline]
    pub fn seek(&mut self, place: i64, index: &dyn Index) -> Result<Option<i64>> {
        if place < self.first || place > self.last {
            self.read_from(place, index)?;
        }
        let places = &self.window.places;
        if self.at > 0 && places[self.at - 1] >= place {
            self.at = places.partition_point(|other| *other < place);
        }
        // Most moves are short. Counting the next few needs no branch, which could not be predicted.
        let near = places[self.at..]
            .first_chunk::<NEAR>()
            .map(|near| near.iter().filter(|other| **other < place).count());
        self.at += match near {
            Some(steps) if steps < NEAR => steps,
            _ => places[self.at..].partition_point(|other| *other < place),
        };
        Ok(places.get(self.at).copied())
    }

    fn read_from(&mut self, place: i64, index: &dyn Index) -> Result<()> {
        // Where the jump is no longer than the window was, much of a larger window would be used.
        let is_near = self.first <= self.last
            && place > self.last
            && place.abs_diff(self.last) <= self.last.abs_diff(self.first);
        let most = if is_near {
            (2 * self.window.len()).clamp(FEWEST, MOST)
        } else {
            FEWEST
        };
        (self.first, self.last, self.at) = (i64::MAX, i64::MIN, 0);
        let window = Arc::make_mut(&mut self.window);
        window.places.clear();
        window.details.clear();
        window.positions.clear();
        window.page = None;
        index.read(&self.term, window.order.flip(place), most, window)?;
        debug_assert!(window.places.is_sorted() && window.len() <= most);
        self.first = place;
        let may_go_on = window.page.is_some() || window.len() == most;
        self.last = window
            .places
            .last()
            .copied()
            .filter(|_| may_go_on)
            .unwrap_or(i64::MAX);
        Ok(())
    }

    /// The stored positions of the posting that was last found.
    #[inline]
    pub fn positions(&self) -> &[u8] {
        self.window.details_at(self.at).1
    }

    /// The count of tokens in the row of the posting that was last found.
    #[inline]
    pub fn row_length(&self) -> u64 {
        self.window.details_at(self.at).0
    }
}
