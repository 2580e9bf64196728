//! Reading many rows, by key or through an index.
//!
//! Under a perspective a scan still walks the materialized tree. Beside it runs the sorted list of keys that
//! the perspective affects, and only those rows are read from their deltas.

use std::collections::VecDeque;
use std::ops::{Bound, ControlFlow};
use std::sync::Arc;

use smallvec::SmallVec;

use super::computed::Computed;
use super::perspective::overlay::{OverlayScan, Part};
use super::{MaterializedTable, Reader};
use crate::error::Result;
use crate::schema::Table;
use crate::store::{Direction, Span};
use crate::value::codec::Decoder;
use crate::value::{BATCH_ROWS, Batch, Collation, Key, Value};

/// A scan that pays for each row starts with so few, since many are stopped early.
const FIRST_BATCH: usize = 8;

/// Leading key columns or index parts that are fixed, and a range of the next.
/// NULL sorts first and equals NULL here: `lower: Excluded(Null)` leaves it out.
#[derive(Clone, Debug)]
pub struct Bounds {
    pub equal: Vec<Value>,
    pub lower: Bound<Value>,
    pub upper: Bound<Value>,
}

impl Bounds {
    pub const ALL: Bounds = Bounds {
        equal: Vec::new(),
        lower: Bound::Unbounded,
        upper: Bound::Unbounded,
    };

    fn span(&self, collation_of: impl Fn(usize) -> Collation) -> Span {
        let mut prefix = Key::new();
        self.equal
            .iter()
            .enumerate()
            .for_each(|(part, value)| prefix.push(&collation_of(part).fold(value)));
        let with = |value: &Value| {
            let mut key = prefix.clone();
            key.push(&collation_of(self.equal.len()).fold(value));
            key
        };
        let start = match &self.lower {
            Bound::Included(value) => with(value),
            Bound::Excluded(value) => with(value).past(),
            Bound::Unbounded => prefix.clone(),
        };
        let end = match &self.upper {
            Bound::Included(value) => with(value).past(),
            Bound::Excluded(value) => with(value),
            Bound::Unbounded => prefix.past(),
        };
        Span::new(start, end)
    }
}

/// The order in which a scan reads. Rows that tie in an index come in key order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Path {
    Key,
    /// A position in `Table::indexes`.
    Index(usize),
}

/// The row's key in the key of an entry of an index with so many parts.
#[inline]
pub(super) fn row_key_in(entry: &Key, parts: usize) -> Result<Key> {
    let mut input = Decoder::new(entry);
    (0..parts).try_for_each(|_| Key::read(&mut input).map(drop))?;
    Ok(Key::from_bytes(input.rest()))
}

/// A cursor over a table's rows. It borrows nothing, and stays valid across writes.
pub struct Scan {
    table: Arc<Table>,
    columns: Arc<[usize]>,
    path: Path,
    direction: Direction,
    /// The keys that are still to be read.
    span: Span,
    /// Whether the bounds name one row.
    is_point: bool,
    batch_rows: usize,
    /// `None` until the first read.
    computed: Option<Option<Computed>>,
    /// Batches that were read ahead; none is empty.
    ready: VecDeque<Batch>,
}

impl Scan {
    pub fn new(
        table: Arc<Table>,
        columns: Arc<[usize]>,
        path: Path,
        bounds: &Bounds,
        reverse: bool,
    ) -> Self {
        let span = bounds.span(|part| match path {
            Path::Key => Collation::Binary,
            Path::Index(index) => table.indexes[index]
                .parts
                .get(part)
                .map_or(Collation::Binary, |part| part.collation),
        });
        let direction = if reverse {
            Direction::Backward
        } else {
            Direction::Forward
        };
        let is_point = path == Path::Key && bounds.equal.len() == table.key.len();
        Self {
            table,
            columns,
            path,
            direction,
            span,
            is_point,
            batch_rows: FIRST_BATCH,
            computed: None,
            ready: VecDeque::new(),
        }
    }

    /// The next rows, never none of them.
    pub fn next(&mut self, reader: &Reader) -> Result<Option<Batch>> {
        let materialized = reader.layout.of(&self.table)?;
        if self.computed.is_none() {
            self.computed = Some(Computed::plan(reader, &self.table, &self.columns)?);
        }
        if let Some(batch) = self.ready.pop_front() {
            return Ok(Some(batch));
        }
        while !self.span.is_empty() {
            let batch = match self.path {
                Path::Key if self.is_point => {
                    let key =
                        std::mem::replace(&mut self.span, Span::new(Key::new(), Key::new())).start;
                    self.fetch(reader, materialized, &[key])?
                }
                Path::Key => self.by_key(reader, materialized)?,
                Path::Index(index) => self.by_index(reader, materialized, index)?,
            };
            if batch.len > 0 {
                return Ok(Some(batch));
            }
        }
        Ok(None)
    }

    fn computed(&self) -> Option<&Computed> {
        self.computed.as_ref().and_then(Option::as_ref)
    }

    fn by_key(&mut self, reader: &Reader, materialized: &MaterializedTable) -> Result<Batch> {
        let tree = reader.store.tree(materialized.rows);
        let affected = reader.affected(materialized)?;
        let affected = affected.as_deref().map_or(&[][..], Vec::as_slice);
        // A long scan of the past reads several leaves at a time, so that two threads can share them.
        let most = if affected.is_empty() || self.computed().is_some() {
            1
        } else {
            self.batch_rows / FIRST_BATCH
        };
        self.batch_rows = BATCH_ROWS.min(self.batch_rows * 2);
        let mut parts = SmallVec::<[Part; 1]>::new();
        let mut rest = self.span.select(affected);
        while parts.len() < most && !self.span.is_empty() {
            let is_forward = self.direction == Direction::Forward;
            let near = rest.len().min(BATCH_ROWS + 1);
            let near = if is_forward {
                &rest[..near]
            } else {
                &rest[rest.len() - near..]
            };
            let (chunk, taken) =
                tree.chunk(&self.clipped(near, BATCH_ROWS), self.direction, BATCH_ROWS)?;
            let affected = taken.select(near);
            rest = if is_forward {
                &rest[affected.len()..]
            } else {
                &rest[..rest.len() - affected.len()]
            };
            parts.push(Part { chunk, affected });
            self.span.skip(taken, self.direction);
        }
        let source = OverlayScan {
            reader: *reader,
            materialized,
            columns: &self.columns,
            computed: self.computed.as_ref().and_then(Option::as_ref),
            direction: self.direction,
        };
        source.read_all(&parts, &mut self.ready)?;
        Ok(self.ready.pop_front().unwrap_or_default())
    }

    /// The start of what is left, as far as it holds no more than `most` of `keys`.
    fn clipped(&self, keys: &[Key], most: usize) -> Span {
        let keys = self.span.select(keys);
        let mut span = self.span.clone();
        match self.direction {
            _ if keys.len() <= most => {}
            Direction::Forward => span.end = Some(keys[most].clone()),
            Direction::Backward => span.start = keys[keys.len() - most].clone(),
        }
        span
    }

    fn by_index(
        &mut self,
        reader: &Reader,
        materialized: &MaterializedTable,
        index: usize,
    ) -> Result<Batch> {
        let parts = self.table.indexes[index].parts.len();
        let most = self.batch_rows;
        self.batch_rows = BATCH_ROWS.min(most * 4);
        let affected = reader.affected(materialized)?;
        let added = affected
            .as_ref()
            .map(|affected| reader.affected_entries(materialized, index, affected))
            .transpose()?;
        let affected = affected.as_deref().map_or(&[][..], Vec::as_slice);
        let added = added.as_deref().map_or(&[][..], Vec::as_slice);
        let mut taken = self.clipped(added, most);
        let mut entries = Vec::new();
        let mut visited = 0;
        let last = reader.store.tree(materialized.indexes[index]).find(
            taken.clone(),
            self.direction,
            |entry| {
                let entry = entry.key();
                visited += 1;
                if affected.is_empty()
                    || affected.binary_search(&row_key_in(&entry, parts)?).is_err()
                {
                    entries.push(entry.clone());
                }
                Ok(if visited < most {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(entry)
                })
            },
        )?;
        match (last, self.direction) {
            (None, _) => {}
            (Some(last), Direction::Forward) => taken.end = Some(last.successor()),
            (Some(last), Direction::Backward) => taken.start = last,
        }
        entries.extend_from_slice(taken.select(added));
        entries.sort_by(|a, b| self.direction.order(a.cmp(b)));
        self.span.skip(taken, self.direction);
        if self.columns.is_empty() {
            return Ok(Batch {
                columns: Vec::new(),
                len: entries.len(),
            });
        }
        let keys: Vec<_> = entries
            .iter()
            .map(|entry| row_key_in(entry, parts))
            .collect::<Result<_>>()?;
        self.fetch(reader, materialized, &keys)
    }

    fn fetch(
        &self,
        reader: &Reader,
        materialized: &MaterializedTable,
        keys: &[Key],
    ) -> Result<Batch> {
        let rows = reader.columns_at_each(materialized, keys, &self.columns, self.computed())?;
        Ok(Batch::from_rows(self.columns.len(), rows))
    }
}
