//! A row as the file stores it for the default perspective.
//!
//! ```text
//! tree     key           value
//! rows     the row's key column 0 | column 1 | ... | time | heads | origin
//! absent   the row's key                             time | heads | origin
//! ```
//!
//! The last three are the [`RowMeta`]. `heads` is an integer for one head, an array for several,
//! and NULL for [`Heads::InHistory`]. `origin` is an integer or NULL.

use smallvec::SmallVec;

use crate::error::Result;
use crate::error::bail;
use crate::limits::ROW_BYTES;
use crate::read::MaterializedTable;
use crate::schema::{IndexEntry, Table};
use crate::store::{Entry, Seq, Store, StoreTxn, TreeId};
use crate::value::codec::{Decoder, malformed, put_integer, put_value};
use crate::value::{Key, Timestamp, Value};

/// A row stores at most this many heads.
const MOST_HEADS: usize = 4;

/// A row's heads: the deltas that count for it, and that no other such delta descends from.
#[derive(Clone, Debug, PartialEq)]
pub enum Heads {
    /// The heads in order of arrival. Only a row with no conflict, no violation and no claim that
    /// waits for a start has them stored.
    Stored(SmallVec<[Seq; 2]>),
    /// The next write must read the row's history. This says nothing about why: to learn whether
    /// the row has conflicts or violations, look in [`MaterializedTable::issues`].
    InHistory,
}

impl Heads {
    #[inline]
    pub fn only(head: Seq) -> Self {
        Self::Stored(smallvec::smallvec![head])
    }

    /// Stores `heads`, unless they are too many.
    pub fn of(heads: impl IntoIterator<Item = Seq>) -> Self {
        let mut heads: SmallVec<_> = heads.into_iter().collect();
        if heads.len() > MOST_HEADS {
            return Self::InHistory;
        }
        heads.sort_unstable();
        Self::Stored(heads)
    }

    /// Adds a head that descends from none of these.
    pub fn with(&self, head: Seq) -> Self {
        match self {
            Self::Stored(heads) => Self::of(heads.iter().copied().chain([head])),
            Self::InHistory => Self::InHistory,
        }
    }

    #[inline]
    pub fn needs_history(&self) -> bool {
        matches!(self, Self::InHistory)
    }
}

/// Enough of a row's history for the next write to be applied without reading it.
#[derive(Clone, Debug, PartialEq)]
pub struct RowMeta {
    /// The time of its latest delta, in any state.
    pub time: Timestamp,
    pub heads: Heads,
    /// The digest of the row's only origin, if all its deltas are bare claims from that origin and it
    /// has no conflict or violation.
    pub origin: Option<u64>,
}

#[derive(Clone, Debug)]
pub struct MaterializedRow {
    /// Every column, with NULL for those that are computed when read. `None` if the row is not shown.
    pub values: Option<Vec<Value>>,
    pub meta: RowMeta,
}

impl RowMeta {
    #[inline]
    fn split_from(stored: &mut Vec<Value>, width: usize) -> Result<Self> {
        let seq = |value: &Value| value.as_i64().map(|seq| Seq(seq as u64));
        let Some([Value::Integer(time), heads, origin]) = stored.get(width..) else {
            return Err(malformed());
        };
        let heads = match heads {
            Value::Array(heads) => heads.iter().map(seq).collect(),
            one => seq(one).map(|seq| smallvec::smallvec![seq]),
        };
        let meta = Self {
            time: Timestamp::from_micros(*time),
            heads: heads.map_or(Heads::InHistory, Heads::Stored),
            origin: origin.as_i64().map(|digest| digest as u64),
        };
        stored.truncate(width);
        Ok(meta)
    }

    #[inline]
    pub fn put(&self, out: &mut Vec<u8>) {
        put_integer(out, self.time.as_micros());
        match &self.heads {
            Heads::InHistory => put_value(out, &Value::Null),
            Heads::Stored(heads) if heads.len() == 1 => put_integer(out, heads[0].0 as i64),
            Heads::Stored(several) => put_value(
                out,
                &Value::Array(
                    several
                        .iter()
                        .map(|seq| Value::Integer(seq.0 as i64))
                        .collect(),
                ),
            ),
        }
        match self.origin {
            None => put_value(out, &Value::Null),
            Some(digest) => put_integer(out, digest as i64),
        }
    }
}

impl MaterializedRow {
    #[inline]
    pub fn tree(&self, materialized: &MaterializedTable) -> TreeId {
        if self.values.is_some() {
            materialized.rows
        } else {
            materialized.absent
        }
    }
}

/// A text key is long, so it is stored once: as the tree's key.
#[inline]
pub fn unstored_key(table: &Table) -> Option<usize> {
    table.key_is_entity().then(|| table.key[0])
}

/// The key of an index's entry for the row with this key.
#[inline]
pub fn index_key(entry: &IndexEntry, row: &Key) -> Key {
    let mut key = Key::of(entry);
    key.push_raw(row);
    key
}

impl MaterializedTable {
    /// Sets a row's entry in [`Self::rows`], or in [`Self::absent`] if it has no values to show.
    #[inline]
    pub fn store(
        &self,
        txn: &mut StoreTxn,
        key: Key,
        existed: bool,
        values: Option<&[Value]>,
        meta: &RowMeta,
    ) -> Result<()> {
        let tree = if values.is_some() {
            self.rows
        } else {
            self.absent
        };
        debug_assert!(values.is_none_or(|values| values.len() == self.table.columns.len()));
        if values
            .unwrap_or_default()
            .iter()
            .map(Value::payload_size)
            .sum::<usize>()
            > ROW_BYTES
        {
            bail!(
                Limit,
                "a row of {} is over the limit of {ROW_BYTES} bytes",
                self.table.name
            );
        }
        let unstored = unstored_key(&self.table);
        txn.set_encoded(tree, &key, existed, |out| {
            for (at, value) in values.unwrap_or_default().iter().enumerate() {
                put_value(
                    out,
                    if Some(at) == unstored {
                        &Value::Null
                    } else {
                        value
                    },
                );
            }
            meta.put(out);
        })
    }

    /// One column of an entry of [`Self::rows`].
    #[inline]
    pub fn cell(&self, entry: Entry, column: usize) -> Result<Value> {
        if unstored_key(&self.table) == Some(column) {
            Key::read(&mut Decoder::new(&entry.key()))
        } else {
            entry.value(column)
        }
    }

    /// Some columns of an entry of [`Self::rows`].
    #[inline]
    pub fn pick(&self, entry: Entry, columns: &[usize]) -> Result<Vec<Value>> {
        let mut values = entry.pick(columns.iter().copied())?;
        if let Some(key) = unstored_key(&self.table) {
            for (value, _) in values
                .iter_mut()
                .zip(columns)
                .filter(|(_, column)| **column == key)
            {
                *value = self.cell(entry, key)?;
            }
        }
        Ok(values)
    }

    #[inline]
    fn row(&self, entry: Entry) -> Result<(Vec<Value>, RowMeta)> {
        let mut values = entry.values()?;
        let meta = RowMeta::split_from(&mut values, self.table.columns.len())?;
        if let Some(key) = unstored_key(&self.table) {
            values[key] = self.cell(entry, key)?;
        }
        Ok((values, meta))
    }

    /// The row in an entry of [`Self::rows`].
    #[inline]
    pub fn values(&self, entry: Entry) -> Result<Vec<Value>> {
        Ok(self.row(entry)?.0)
    }

    /// The stored values of a row that is shown.
    pub fn shown(&self, store: &Store, key: &Key) -> Result<Option<Vec<Value>>> {
        store
            .tree(self.rows)
            .get(key)?
            .map(|found| self.values(found.entry()))
            .transpose()
    }

    #[inline]
    pub fn get(&self, store: &Store, key: &Key) -> Result<Option<MaterializedRow>> {
        if let Some(found) = store.tree(self.rows).get(key)? {
            return self.row(found.entry()).map(|(values, meta)| {
                Some(MaterializedRow {
                    values: Some(values),
                    meta,
                })
            });
        }
        let absent = store.tree(self.absent).get(key)?;
        absent
            .map(|found| {
                Ok(MaterializedRow {
                    values: None,
                    meta: RowMeta::split_from(&mut found.entry().values()?, 0)?,
                })
            })
            .transpose()
    }
}
