//! The fast insert: the first delta of a row, whose values read back as they were given.
//!
//! No delta is built and no row is derived. One pass checks the values and encodes them, both for
//! the log and for the table. Any other insert is declined. `.check` holds the result equal to what
//! the reference implementation makes of the log.

use crate::delta::{Envelope, RowHead, RowName, is_target, put_target};
use crate::error::Result;
use crate::read::{FastPath, Heads};
use crate::read::{InsertColumn, MaterializedTable, Role, RowMeta};
use crate::schema::Table;
use crate::value::codec::LARGE_BYTES;
use crate::value::codec::put_value;
use crate::value::{Key, Timestamp, Value};
use crate::write::Writer;
use crate::write::local::Property;
use crate::write::materialize::{Materializer, update_indexes};

/// The row that is being inserted. Its buffers serve one row after another.
#[derive(Default)]
pub struct Draft {
    /// A position among the layout's tables.
    table: usize,
    /// The values, encoded as the table stores them.
    stored: Vec<u8>,
    /// What the delta claims, and the values as it holds them.
    properties: Vec<Property>,
    claimed: Vec<u8>,
}

impl Draft {
    /// Encodes `row`. It declines if a value does not fit or would not read back as it is, and
    /// if the row is too large to be worth two more copies.
    fn encode(
        &mut self,
        columns: &[InsertColumn],
        row: &mut [Value],
        mut coerce: impl FnMut(usize, &mut Value) -> bool,
    ) -> FastPath {
        let Self {
            stored,
            properties,
            claimed,
            ..
        } = self;
        stored.clear();
        claimed.clear();
        properties.clear();
        properties.push(Property::Exists);
        put_value(claimed, &Value::Boolean(true));
        // Most values are the same bytes in both, so they are copied a run at a time.
        let mut run = 0;
        for (at, (column, value)) in columns.iter().zip(row).enumerate() {
            if !(column.is_usual(value)
                || (value.is_null() || coerce(at, value)) && column.reads_back(value))
            {
                return FastPath::Declined;
            }
            let start = stored.len();
            if start + value.payload_size() > LARGE_BYTES {
                return FastPath::Declined;
            }
            let is_claimed = column.claims(value);
            put_value(
                stored,
                if column.role == Role::UnstoredKey {
                    &Value::Null
                } else {
                    value
                },
            );
            if is_claimed {
                properties.push(Property::Column(at as u16));
            }
            if !(is_claimed && is_target(value)) {
                claimed.extend_from_slice(&stored[run..start]);
                run = stored.len();
                if is_claimed {
                    put_target(claimed, value);
                }
            }
        }
        claimed.extend_from_slice(&stored[run..]);
        FastPath::Taken
    }
}

impl Writer {
    /// Inserts a row whose key has no deltas yet, if it breaks no rule. `coerce` converts a value
    /// to its column's type, and says whether it could. A row that is declined gets its error from
    /// the general path, so only the storage can make this fail.
    pub fn insert_fresh(
        &mut self,
        table: &Table,
        row: &mut [Value],
        coerce: impl FnMut(usize, &mut Value) -> bool,
    ) -> Result<FastPath> {
        let layout = &self.materializer.layout;
        let draft = &mut self.draft;
        if !layout
            .tables
            .get(draft.table)
            .is_some_and(|materialized| std::ptr::eq(&*materialized.table, table))
        {
            draft.table = layout.position_of(table)?;
        }
        let materialized = &*layout.tables[draft.table];
        let is_sound = layout.is_sole_reader(materialized)
            && materialized
                .insert_columns
                .as_ref()
                .is_some_and(|columns| draft.encode(columns, row, coerce) == FastPath::Taken)
            && table.passes_checks(row);
        if !is_sound {
            return Ok(FastPath::Declined);
        }
        let key = Key::of(table.key.iter().map(|&at| &row[at]));
        let Ok(Some((name, seen))) = self.materializer.vacancy(materialized, &key, row) else {
            return Ok(FastPath::Declined);
        };
        let Ok(time) = self.stamper.time_after(seen) else {
            return Ok(FastPath::Declined);
        };
        self.write_draft(&key, &name, time, row)?;
        Ok(FastPath::Taken)
    }

    fn write_draft(
        &mut self,
        key: &Key,
        name: &RowName,
        time: Timestamp,
        row: &[Value],
    ) -> Result<()> {
        let Materializer {
            txn,
            layout,
            touched,
            ..
        } = &mut self.materializer;
        let draft = &self.draft;
        let materialized = &layout.tables[draft.table];
        let (id, transaction) = self.stamper.next_id()?;
        let envelope = Envelope {
            id: &id,
            time,
            origin: &self.stamper.origin,
        };
        let head = RowHead {
            transaction: Some(&transaction),
            shape: self.shapes.of(materialized, &draft.properties),
            name,
        };
        let seq = txn.append_start(envelope, head, |out| out.extend_from_slice(&draft.claimed))?;
        self.stamper.count(seq, time);
        touched.insert(materialized.rows);
        update_indexes(txn, materialized, key, None, Some(row))?;
        let meta = RowMeta {
            time,
            heads: Heads::only(seq),
            origin: None,
        };
        txn.set_encoded(materialized.rows, key, false, |out| {
            out.extend_from_slice(&draft.stored);
            meta.put(out);
        })
    }
}

impl Materializer {
    /// The name of a row that has no deltas, and what its first has to be timed after.
    fn vacancy(
        &self,
        materialized: &MaterializedTable,
        key: &Key,
        row: &[Value],
    ) -> Result<Option<(RowName, Timestamp)>> {
        let store = self.store();
        let table = &materialized.table;
        if store.tree(materialized.rows).get(key)?.is_some()
            || store.tree(materialized.absent).get(key)?.is_some()
        {
            return Ok(None);
        }
        let name = match table.key[..] {
            [only] => table.row_name(std::slice::from_ref(&row[only]))?,
            _ => table.row_name(&table.key_of_row(row))?,
        };
        let erased = self.erased_until(table.collection_key(), &name)?;
        Ok(Some((
            name,
            materialized.last_drop.max(erased).unwrap_or_default(),
        )))
    }
}
