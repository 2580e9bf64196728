//! How a full-text index differs under a perspective. It is built in memory, from the affected rows alone.

use std::collections::BTreeMap;

use super::entries::{IndexTree, posting_key};
use crate::error::Result;
use crate::fulltext::Totals;
use crate::read::Reader;
use crate::store::LastBlock;
use crate::value::{Key, Value};

pub struct Overlay {
    /// The rowids whose stored postings do not count, each with the key of the row that has it now, if any.
    pub rows: foldhash::HashMap<i64, Option<Key>>,
    /// The postings of those rows, as the tree would hold them.
    pub postings: BTreeMap<Key, (u64, Box<[u8]>)>,
    pub totals: Totals,
}

impl Overlay {
    /// `affected` are the sorted keys of the rows that may not be as they are stored.
    pub(super) fn new(reader: &Reader, tree: IndexTree, affected: &[Key]) -> Result<Self> {
        let IndexTree { materialized, .. } = tree;
        let store = reader.store;
        let mut last_block = LastBlock::default();
        // Every rowid that an affected row has or had, with the first of those rows that has it.
        let mut rowids: BTreeMap<i64, Option<(Key, Vec<Value>)>> = BTreeMap::new();
        for key in affected {
            if let Some(rowid) = materialized
                .shown(store, key)?
                .and_then(|row| tree.rowid_of(&row))
            {
                rowids.entry(rowid).or_default();
            }
            if let Some(row) = reader.row_at(materialized, key, &mut last_block)?
                && let Some(rowid) = tree.rowid_of(&row)
            {
                rowids
                    .entry(rowid)
                    .or_default()
                    .get_or_insert((key.clone(), row));
            }
        }
        let mut overlay = Self {
            rows: foldhash::HashMap::default(),
            postings: BTreeMap::new(),
            totals: tree.totals(store)?,
        };
        for (rowid, mut seen) in rowids {
            let mut stored = Some(Key::of([&Value::Integer(rowid)]));
            if !tree.is_keyed_by_rowid() {
                stored = tree.first_row(store, rowid, |_| true)?;
                if let Some(other) =
                    tree.first_row(store, rowid, |key| affected.binary_search(key).is_err())?
                    && seen.as_ref().is_none_or(|(key, _)| other < *key)
                {
                    seen = materialized.shown(store, &other)?.map(|row| (other, row));
                }
            }
            if let Some(key) = stored
                && let Some(row) = materialized.shown(store, &key)?
            {
                overlay.totals.remove(&tree.document(&row));
            }
            if let Some((_, row)) = &seen {
                let document = tree.document(row);
                overlay.totals.add(&document);
                document.each_term(|term, positions| {
                    overlay.postings.insert(
                        posting_key(term, rowid),
                        (document.length(), positions.into()),
                    );
                    Ok(())
                })?;
            }
            overlay.rows.insert(rowid, seen.map(|(key, _)| key));
        }
        Ok(overlay)
    }
}
