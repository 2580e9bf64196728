//! Reading many rows, by key or through an index.
//!
//! Under a perspective a scan still walks the kept tree. Beside it runs the sorted list of keys that
//! the perspective affects, and only those rows are read from their deltas.

use std::ops::{Bound, ControlFlow};
use std::sync::Arc;

use super::computed::Computed;
use super::kept::unstored_key;
use super::skim::{Skimmed, Skimmer};
use super::{KeptTable, Reader};
use crate::error::Result;
use crate::schema::Table;
use crate::store::{Chunk, Direction, Recent, Span};
use crate::value::codec::Decoder;
use crate::value::{BATCH_ROWS, Batch, Collation, Key, Value, Vector};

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
    pub const ALL: Bounds = Bounds { equal: Vec::new(), lower: Bound::Unbounded, upper: Bound::Unbounded };

    fn span(&self, collation_of: impl Fn(usize) -> Collation) -> Span {
        let mut prefix = Key::new();
        self.equal.iter().enumerate().for_each(|(part, value)| prefix.push(&collation_of(part).fold(value)));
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
    /// These two are `None` until they are first needed.
    computed: Option<Option<Computed>>,
    skimmer: Option<Option<Skimmer>>,
    recent: Recent,
}

impl Scan {
    pub fn new(table: Arc<Table>, columns: Arc<[usize]>, path: Path, bounds: &Bounds, reverse: bool) -> Self {
        let span = bounds.span(|part| match path {
            Path::Key => Collation::Binary,
            Path::Index(index) => table.indexes[index].parts.get(part).map_or(Collation::Binary, |part| part.collation),
        });
        let direction = if reverse { Direction::Backward } else { Direction::Forward };
        let is_point = path == Path::Key && bounds.equal.len() == table.key.len();
        Self { table, columns, path, direction, span, is_point, batch_rows: FIRST_BATCH, computed: None, skimmer: None, recent: Recent::default() }
    }

    /// The next rows, never none of them.
    pub fn next(&mut self, reader: &Reader) -> Result<Option<Batch>> {
        let kept = reader.layout.of(&self.table)?;
        if self.computed.is_none() {
            self.computed = Some(Computed::plan(reader, &self.table, &self.columns)?);
        }
        while !self.span.is_empty() {
            let batch = match self.path {
                Path::Key if self.is_point => {
                    let key = std::mem::replace(&mut self.span, Span::new(Key::new(), Key::new())).start;
                    self.fetch(reader, kept, [key].into_iter())?
                }
                Path::Key => self.by_key(reader, kept)?,
                Path::Index(index) => self.by_index(reader, kept, index)?,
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

    fn by_key(&mut self, reader: &Reader, kept: &KeptTable) -> Result<Batch> {
        let affected = reader.affected(kept)?;
        let affected = affected.as_deref().map_or(&[][..], Vec::as_slice);
        let (chunk, taken) = reader.store.tree(kept.rows).chunk(&self.clipped(affected, BATCH_ROWS), self.direction, BATCH_ROWS)?;
        let affected = taken.select(affected);
        self.span.skip(taken, self.direction);
        if affected.is_empty() && self.computed().is_none() {
            return self.vectors(kept, &chunk);
        }
        self.patched(reader, kept, &chunk, affected)
    }

    /// The rows of a chunk, with the `affected` ones read from their deltas.
    fn patched(&mut self, reader: &Reader, kept: &KeptTable, chunk: &Chunk, affected: &[Key]) -> Result<Batch> {
        let (computed, direction) = (self.computed.as_ref().and_then(Option::as_ref), self.direction);
        let skimmer = self.skimmer.get_or_insert_with(|| Skimmer::new(kept, &self.columns));
        let (skimmed, cells) = match (skimmer, reader.lens) {
            (Some(skimmer), Some(lens)) => (skimmer.read(reader, lens, kept, affected)?, &mut skimmer.cells[..]),
            _ => (vec![Skimmed::Unknown; affected.len()], &mut [][..]),
        };
        let mut rows = Columns::new(self.columns.len(), chunk.len() + affected.len());
        let mut entries = chunk.entries().map(|entry| (entry.key(), entry)).peekable();
        let places = (0..affected.len()).map(|at| if direction == Direction::Forward { at } else { affected.len() - 1 - at });
        for place in places.map(Some).chain([None]) {
            let next = place.map(|at| &affected[at]);
            while let Some((key, entry)) = entries.next_if(|(key, _)| next.is_none_or(|next| direction.order(key.cmp(next)).is_le())) {
                match computed {
                    _ if Some(&key) == next => {}
                    None => rows.push(self.columns.iter().map(|column| kept.cell(entry, *column)))?,
                    _ => rows.push(reader.project(kept, kept.values(entry)?, &self.columns, computed)?.into_iter().map(Ok))?,
                }
            }
            match place.map(|at| (skimmed[at], &affected[at])) {
                Some((Skimmed::Shown(first), _)) => rows.push(cells[first..].iter_mut().map(|cell| Ok(std::mem::take(cell))))?,
                Some((Skimmed::Unknown, key)) => {
                    if let Some(row) = reader.row_at(kept, key, &mut self.recent)? {
                        rows.push(reader.project(kept, row, &self.columns, computed)?.into_iter().map(Ok))?;
                    }
                }
                Some((Skimmed::Absent, _)) | None => {}
            }
        }
        Ok(Batch::new(rows.columns.into_iter().map(Vector::from_values), rows.len))
    }

    /// The start of what is left, as far as it holds no more than `most` of `keys`.
    fn clipped(&self, keys: &[Key], most: usize) -> Span {
        let (keys, mut span) = (self.span.select(keys), self.span.clone());
        match self.direction {
            _ if keys.len() <= most => {}
            Direction::Forward => span.end = Some(keys[most].clone()),
            Direction::Backward => span.start = keys[keys.len() - most].clone(),
        }
        span
    }

    fn vectors(&self, kept: &KeptTable, chunk: &Chunk) -> Result<Batch> {
        let mut vectors = chunk.vectors(&self.columns)?;
        for (vector, column) in vectors.iter_mut().zip(&*self.columns).filter(|(_, column)| Some(**column) == unstored_key(&self.table)) {
            *vector = Vector::Values(chunk.entries().map(|entry| kept.cell(entry, *column)).collect::<Result<_>>()?);
        }
        Ok(Batch::new(vectors, chunk.len()))
    }

    fn by_index(&mut self, reader: &Reader, kept: &KeptTable, index: usize) -> Result<Batch> {
        let (parts, most) = (self.table.indexes[index].parts.len(), self.batch_rows);
        self.batch_rows = BATCH_ROWS.min(most * 4);
        let affected = reader.affected(kept)?;
        let added = affected.as_ref().map(|affected| reader.affected_entries(kept, index, affected)).transpose()?;
        let (affected, added) = (affected.as_deref().map_or(&[][..], Vec::as_slice), added.as_deref().map_or(&[][..], Vec::as_slice));
        let (mut taken, mut entries, mut visited) = (self.clipped(added, most), Vec::new(), 0);
        let last = reader.store.tree(kept.indexes[index]).find(taken.clone(), self.direction, |entry| {
            let entry = entry.key();
            visited += 1;
            if affected.is_empty() || affected.binary_search(&row_key_in(&entry, parts)?).is_err() {
                entries.push(entry.clone());
            }
            Ok(if visited < most { ControlFlow::Continue(()) } else { ControlFlow::Break(entry) })
        })?;
        match (last, self.direction) {
            (None, _) => {}
            (Some(last), Direction::Forward) => taken.end = Some(last.successor()),
            (Some(last), Direction::Backward) => taken.start = last,
        }
        entries.extend_from_slice(taken.select(added));
        entries.sort_by(|a, b| self.direction.order(a.cmp(b)));
        self.span.skip(taken, self.direction);
        if self.columns.is_empty() {
            return Ok(Batch { columns: Vec::new(), len: entries.len() });
        }
        let keys: Vec<_> = entries.iter().map(|entry| row_key_in(entry, parts)).collect::<Result<_>>()?;
        self.fetch(reader, kept, keys.into_iter())
    }

    fn fetch(&self, reader: &Reader, kept: &KeptTable, keys: impl Iterator<Item = Key>) -> Result<Batch> {
        let rows = keys.filter_map(|key| reader.columns_at(kept, &key, &self.columns, self.computed()).transpose());
        Ok(Batch::from_rows(self.columns.len(), rows.collect::<Result<_>>()?))
    }
}

/// A batch in the making.
struct Columns {
    columns: Vec<Vec<Value>>,
    len: usize,
}

impl Columns {
    fn new(width: usize, rows: usize) -> Self {
        Self { columns: (0..width).map(|_| Vec::with_capacity(rows)).collect(), len: 0 }
    }

    /// Takes a value for each column from the start of `row`.
    #[inline]
    fn push(&mut self, row: impl Iterator<Item = Result<Value>>) -> Result<()> {
        self.len += 1;
        self.columns.iter_mut().zip(row).try_for_each(|(column, value)| value.map(|value| column.push(value)))
    }
}
