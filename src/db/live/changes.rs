//! Differences between results.

use std::hash::{Hash, Hasher};

use foldhash::HashMap;

use super::run::row_size;
use crate::db::Row;
use crate::value::Value;

/// How the rows of a query differ from before. A row that changed is in both lists, and a row that
/// only moved is in neither.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Changes {
    /// The rows that the query now gives and did not, in its order.
    pub added: Vec<Row>,
    /// The rows that it gave and no longer does.
    pub removed: Vec<Row>,
}

/// A row that equals only one with the same values of the same types.
#[derive(Clone, Copy)]
struct Exact<'a>(&'a [Value]);

impl PartialEq for Exact<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.0.len() == other.0.len() && self.0.iter().zip(other.0).all(|(a, b)| a.is_identical(b))
    }
}

impl Eq for Exact<'_> {}

impl Hash for Exact<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

/// Rows, each with how many times it occurs.
#[derive(Default)]
struct Multiset<'a>(HashMap<Exact<'a>, usize>);

impl<'a> Multiset<'a> {
    fn of(rows: &'a [Row]) -> Self {
        let mut multiset = Self::default();
        rows.iter()
            .for_each(|row| *multiset.0.entry(Exact(row.values())).or_default() += 1);
        multiset
    }

    /// Those of `rows` that are left once each row of the bag has cancelled one.
    fn surplus(mut self, rows: &'a [Row]) -> Vec<Row> {
        let is_surplus = |row: &&'a Row| match self.0.get_mut(&Exact(row.values())) {
            Some(count @ 1..) => {
                *count -= 1;
                false
            }
            _ => true,
        };
        rows.iter().filter(is_surplus).cloned().collect()
    }
}

impl Changes {
    pub(super) fn between(old: &[Row], new: &[Row]) -> Self {
        Self {
            added: Multiset::of(old).surplus(new),
            removed: Multiset::of(new).surplus(old),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.added.is_empty() && self.removed.is_empty()
    }
}

/// The result that a subscriber has been given.
#[derive(Default)]
pub struct DeliveredRows {
    rows: Vec<Row>,
    /// Changes wait until they are as many as the rows, so that each costs a constant time.
    backlog: Changes,
    /// The memory of the rows and of the backlog.
    bytes: usize,
}

impl DeliveredRows {
    /// Makes `rows` the whole result, and says how that differs from before.
    pub fn replace(&mut self, rows: Vec<Row>) -> Changes {
        self.apply_backlog();
        self.bytes = size_of_rows(&rows);
        Changes::between(&std::mem::replace(&mut self.rows, rows), &self.rows)
    }

    /// Replaces some rows with others, and says how the result differs from before.
    pub fn swap(&mut self, old: &[Row], new: &[Row]) -> Changes {
        let changes = Changes::between(old, new);
        self.bytes += size_of_rows(&changes.added) + size_of_rows(&changes.removed);
        self.backlog.added.extend_from_slice(&changes.added);
        self.backlog.removed.extend_from_slice(&changes.removed);
        if self.backlog.added.len() + self.backlog.removed.len() > self.rows.len() {
            self.apply_backlog();
        }
        changes
    }

    fn apply_backlog(&mut self) {
        if !self.backlog.is_empty() {
            let Changes { added, removed } = std::mem::take(&mut self.backlog);
            self.rows.extend(added);
            self.rows = Multiset::of(&removed).surplus(&self.rows);
            self.bytes = size_of_rows(&self.rows);
        }
    }

    #[cfg(feature = "server")]
    pub fn memory_size(&self) -> usize {
        self.bytes
    }
}

fn size_of_rows(rows: &[Row]) -> usize {
    rows.iter().map(|row| row_size(row.values())).sum()
}
