//! Following a row whose key a trigger changes while a statement has still to write it.
//!
//! SQLite finds the rows of a statement by their rowids, which a change of any other key leaves alone.
//! Here they are found by their keys, so each change of such a key is noted.

use foldhash::HashMap;

use crate::schema::{DatabaseName, KeyValues, Table};
use crate::value::{Text, Value};

/// A point in the series of changes of key.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct MoveMark(usize);

/// The changes of key within one outermost statement.
#[derive(Default)]
pub struct Moves {
    next: MoveMark,
    /// By the row's table and old key: when each row left that key, and for which. They are in order.
    by_old_key: HashMap<(DatabaseName, Text, KeyValues), Vec<(MoveMark, KeyValues)>>,
}

impl Moves {
    pub fn mark(&self) -> MoveMark {
        self.next
    }

    pub(super) fn note(&mut self, table: &Table, from: &[Value], to: &[Value]) {
        if table.integer_key().is_none() && !table.options().without_rowid {
            self.by_old_key
                .entry((table.database.clone(), table.stable.clone(), from.into()))
                .or_default()
                .push((self.next, to.into()));
            self.next.0 += 1;
        }
    }

    /// The key of the row that had `key` at `since`, if it has another now.
    #[inline]
    pub fn follow(&self, table: &Table, key: &[Value], mut since: MoveMark) -> Option<KeyValues> {
        if since == self.next {
            return None;
        }
        let mut place = (table.database.clone(), table.stable.clone(), key.into());
        while let Some(moves) = self.by_old_key.get(&place)
            && let Some((when, to)) = moves.get(moves.partition_point(|(when, _)| *when < since))
        {
            (since, place.2) = (MoveMark(when.0 + 1), to.clone());
        }
        (place.2.as_slice() != key).then_some(place.2)
    }
}
