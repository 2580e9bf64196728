//! A row as the file keeps it for the default perspective.

use smallvec::SmallVec;

use super::KeptTable;
use crate::error::Result;
use crate::schema::{IndexEntry, Table};
use crate::store::{Entry, Seq, Store};
use crate::value::codec::{Decoder, malformed};
use crate::value::{Key, Timestamp, Value};

/// More heads than this are not kept, and are found again from the deltas.
pub const MOST_HEADS: usize = 4;
/// The values that a trace adds to a stored row.
pub const TRACE_WIDTH: usize = 3;

pub type Heads = SmallVec<[Seq; 2]>;

/// Enough of a row's history for the next write to be applied without reading it.
#[derive(Clone, Debug, PartialEq)]
pub struct Trace {
    /// The time of its latest delta, in any state.
    pub time: Timestamp,
    /// The counted deltas that no other descends from, in order of arrival. `None` if they are many,
    /// or the row is troubled, or claims are waiting for a start.
    pub heads: Option<Heads>,
    /// The digest of the one origin, if the row is untroubled and made of that origin's plain claims alone.
    pub origin: Option<u64>,
}

#[derive(Clone, Debug)]
pub struct KeptRow {
    /// Every column, with NULL for those that are computed when read. `None` if the row is not shown.
    pub values: Option<Vec<Value>>,
    pub trace: Trace,
}

impl Trace {
    #[inline]
    fn read(entry: Entry, first: usize) -> Result<Self> {
        let seq = |value: &Value| value.as_i64().map(|seq| Seq(seq as u64));
        let heads = match entry.value(first + 1)? {
            Value::Array(heads) => heads.iter().map(seq).collect(),
            one => seq(&one).map(|seq| Heads::from_slice(&[seq])),
        };
        Ok(Self { time: Timestamp::from_micros(entry.integer(first)?), heads, origin: entry.value(first + 2)?.as_i64().map(|digest| digest as u64) })
    }

    #[inline]
    fn values(&self) -> [Value; TRACE_WIDTH] {
        let value = |seq: &Seq| Value::Integer(seq.0 as i64);
        let heads = match self.heads.as_deref() {
            None => Value::Null,
            Some([one]) => value(one),
            Some(several) => Value::Array(several.iter().map(value).collect()),
        };
        [self.time.as_micros().into(), heads, self.origin.map(|digest| digest as i64).into()]
    }
}

impl KeptRow {
    /// The entry for [`KeptTable::rows`], or for [`KeptTable::absent`] if the row is not shown.
    #[inline]
    pub fn into_stored(self, table: &Table) -> Vec<Value> {
        let mut stored = self.values.unwrap_or_default();
        if let Some(column) = unstored_key(table).filter(|_| !stored.is_empty()) {
            stored[column] = Value::Null;
        }
        stored.extend(self.trace.values());
        stored
    }
}

/// A text key is long, so it is stored once: as the tree's key.
#[inline]
pub(super) fn unstored_key(table: &Table) -> Option<usize> {
    table.key_is_entity().then(|| table.key[0])
}

/// The key of an index's entry for the row with this key.
#[inline]
pub fn index_key(entry: &IndexEntry, row: &Key) -> Key {
    let mut key = Key::of(entry);
    key.push_raw(row);
    key
}

impl KeptTable {
    /// One column of an entry of [`Self::rows`].
    #[inline]
    pub fn cell(&self, entry: Entry, column: usize) -> Result<Value> {
        if unstored_key(&self.table) == Some(column) { Key::read(&mut Decoder::new(&entry.key())) } else { entry.value(column) }
    }

    /// The row in an entry of [`Self::rows`].
    #[inline]
    pub fn values(&self, entry: Entry) -> Result<Vec<Value>> {
        let width = self.table.columns.len();
        if entry.width() != width + TRACE_WIDTH {
            return Err(malformed());
        }
        let mut values = Vec::with_capacity(width + TRACE_WIDTH);
        for column in 0..width {
            values.push(self.cell(entry, column)?);
        }
        Ok(values)
    }

    /// The kept values of a row that is shown.
    pub fn shown(&self, store: &Store, key: &Key) -> Result<Option<Vec<Value>>> {
        store.tree(self.rows).get(key)?.map(|found| self.values(found.entry())).transpose()
    }

    #[inline]
    pub fn get(&self, store: &Store, key: &Key) -> Result<Option<KeptRow>> {
        if let Some(found) = store.tree(self.rows).get(key)? {
            let entry = found.entry();
            return Ok(Some(KeptRow { values: Some(self.values(entry)?), trace: Trace::read(entry, self.table.columns.len())? }));
        }
        let absent = store.tree(self.absent).get(key)?;
        absent.map(|found| Ok(KeptRow { values: None, trace: Trace::read(found.entry(), 0)? })).transpose()
    }
}
