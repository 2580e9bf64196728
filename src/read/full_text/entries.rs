//! The tree of a full-text index. Its entries depend only on the set of rows.
//!
//! | Key | Values |
//! |---|---|
//! | a term, 0, a rowid | the count of tokens in the row, and the term's positions there |
//! | `0xfe`, a rowid, a row's key | nothing. Kept only where the rowid is not the key. |
//! | `0xff` | the count of rows, and a varint for the count of tokens in each column |
//!
//! A term is UTF-8, which has neither of those two bytes. Each posting repeats its row's length, so
//! that ranking reads nothing but postings.
//!
//! A row whose rowid is not an integer is not indexed. Of rows that share one, as they can after a
//! merge, the one with the least key is.

use std::ops::ControlFlow;

use crate::error::Result;
use crate::fulltext::{Document, Totals};
use crate::read::MaterializedTable;
use crate::schema::TextIndex;
use crate::store::{Direction, Span, Store, TreeId};
use crate::value::codec::{Decoder, put_varint};
use crate::value::{Affinity, Key, Value};

/// The first byte of the entries that lead from a rowid to a row. All postings lie below it.
pub(super) const LOCATORS: u8 = 0xfe;
const TOTALS: u8 = 0xff;

/// What the keys of all of a term's postings start with.
pub(super) fn term_key(term: &[u8]) -> Key {
    let mut key = Key::from_bytes(term);
    key.push_raw(&[0]);
    key
}

pub fn posting_key(term: &[u8], rowid: i64) -> Key {
    let mut key = term_key(term);
    key.push_integer(rowid);
    key
}

/// One full-text index of a table.
#[derive(Clone, Copy)]
pub struct IndexTree<'a> {
    pub materialized: &'a MaterializedTable,
    pub index: &'a TextIndex,
    pub id: TreeId,
}

impl MaterializedTable {
    pub fn text_trees(&self) -> impl Iterator<Item = IndexTree<'_>> {
        self.table
            .text_indexes
            .iter()
            .zip(&self.text_indexes)
            .map(|(index, id)| IndexTree {
                materialized: self,
                index,
                id: *id,
            })
    }
}

impl IndexTree<'_> {
    /// Whether a row's rowid is its key, so that no entry has to lead from one to the other.
    pub fn is_keyed_by_rowid(self) -> bool {
        self.materialized.table.integer_key() == Some(self.index.rowid)
    }

    pub fn rowid_of(self, row: &[Value]) -> Option<i64> {
        Affinity::Integer.apply(&row[self.index.rowid]).as_i64()
    }

    pub fn document(self, row: &[Value]) -> Document {
        Document::new(
            &self.index.full_text.declaration,
            self.index.columns.iter().map(|at| row[*at].to_text()),
        )
    }

    /// The key of the entry that leads from `rowid` to the row with this key.
    pub fn locator(rowid: i64, row: &[u8]) -> Key {
        let mut key = Key::from_bytes(&[LOCATORS]);
        key.push_integer(rowid);
        key.push_raw(row);
        key
    }

    /// The least key that `is_wanted` among those of the rows with this rowid.
    pub fn first_row(
        self,
        store: &Store,
        rowid: i64,
        is_wanted: impl Fn(&Key) -> bool,
    ) -> Result<Option<Key>> {
        debug_assert!(!self.is_keyed_by_rowid());
        let start = Self::locator(rowid, &[]);
        store
            .tree(self.id)
            .find(Span::under(start.clone()), Direction::Forward, |entry| {
                let row = Key::from_bytes(&entry.key()[start.len()..]);
                Ok(if is_wanted(&row) {
                    ControlFlow::Break(row)
                } else {
                    ControlFlow::Continue(())
                })
            })
    }

    pub fn totals(self, store: &Store) -> Result<Totals> {
        let columns = self.index.columns.len();
        let Some(found) = store.tree(self.id).get(&Key::from_bytes(&[TOTALS]))? else {
            return Ok(Totals {
                rows: 0,
                tokens: vec![0; columns],
            });
        };
        let mut input = Decoder::new(found.entry().blob(1)?);
        let tokens = (0..columns)
            .map(|_| input.varint())
            .collect::<Result<_>>()?;
        Ok(Totals {
            rows: found.entry().integer(0)? as u64,
            tokens,
        })
    }

    /// The entry that holds `totals`. An index of no rows has none.
    pub fn totals_entry(totals: &Totals) -> (Key, Option<Vec<Value>>) {
        let mut tokens = Vec::new();
        totals
            .tokens
            .iter()
            .for_each(|count| put_varint(&mut tokens, *count));
        (
            Key::from_bytes(&[TOTALS]),
            (totals.rows > 0).then(|| vec![Value::Integer(totals.rows as i64), tokens.into()]),
        )
    }
}
