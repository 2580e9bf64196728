//! Rows set aside to be read again: in memory while they are few, and then in a temporary file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use crate::error::{Error, Result, bail};
use crate::limits::SPILL_BYTES;
use crate::platform::meter::Metered;
use crate::platform::temp;
use crate::value::codec::{Decoder, put_value};
use crate::value::{BATCH_ROWS, Batch, Value, Vector};

/// Rows are gathered into a batch of their own once they take this much.
const LOOSE_BYTES: usize = 256 << 10;

/// A list of rows of one width. It can be read any number of times, also while it grows.
pub struct Spool {
    /// The memory left for further batches.
    room: usize,
    metered: Metered,
    chunks: Vec<Chunk>,
    /// The latest rows, while they are too few for a batch.
    loose: Vec<Vec<Value>>,
    loose_bytes: usize,
    file: Option<SpillFile>,
    rows: u64,
}

enum Chunk {
    Held(Batch),
    Spilled(Extent),
}

#[derive(Clone, Copy)]
struct Extent {
    offset: u64,
    bytes: usize,
    rows: usize,
    width: usize,
}

/// How far a reader has got in a [`Spool`]. The default is the start.
#[derive(Clone, Copy, Debug, Default)]
pub struct SpoolPosition(usize);

impl Spool {
    /// An empty spool that holds about `budget` bytes in memory.
    pub fn new(budget: usize) -> Self {
        Self {
            room: budget,
            metered: Metered::default(),
            chunks: Vec::new(),
            loose: Vec::new(),
            loose_bytes: 0,
            file: None,
            rows: 0,
        }
    }

    /// How many rows were added.
    pub fn len(&self) -> u64 {
        self.rows
    }

    pub fn push(&mut self, batch: Batch) -> Result<()> {
        self.gather_loose()?;
        self.rows += batch.len as u64;
        self.store(batch)
    }

    pub fn push_row(&mut self, row: Vec<Value>) -> Result<()> {
        self.rows += 1;
        self.loose_bytes += row.iter().map(Value::memory_size).sum::<usize>();
        self.loose.push(row);
        if self.loose.len() >= BATCH_ROWS || self.loose_bytes >= LOOSE_BYTES {
            self.gather_loose()?;
        }
        Ok(())
    }

    /// The batch at `position`, which moves past it, or `None` at the end.
    pub fn read(&mut self, position: &mut SpoolPosition) -> Result<Option<Batch>> {
        if position.0 == self.chunks.len() {
            self.gather_loose()?;
        }
        let batch = match (self.chunks.get(position.0), &mut self.file) {
            (Some(Chunk::Held(batch)), _) => batch.clone(),
            (Some(Chunk::Spilled(extent)), Some(file)) => file.read(*extent)?,
            _ => return Ok(None),
        };
        position.0 += 1;
        Ok(Some(batch))
    }

    /// Reads the rows once, from the start.
    pub fn into_reader(self) -> SpoolReader {
        SpoolReader {
            spool: self,
            position: SpoolPosition::default(),
        }
    }

    fn gather_loose(&mut self) -> Result<()> {
        let Some(width) = self.loose.first().map(Vec::len) else {
            return Ok(());
        };
        self.loose_bytes = 0;
        let batch = Batch::from_rows(width, std::mem::take(&mut self.loose));
        self.store(batch)
    }

    fn store(&mut self, batch: Batch) -> Result<()> {
        if batch.len == 0 {
            return Ok(());
        }
        let chunk = match (self.room.checked_sub(batch.memory_size()), &mut self.file) {
            (Some(room), _) => {
                self.metered.grow(self.room - room);
                self.room = room;
                Chunk::Held(batch)
            }
            (None, Some(file)) => Chunk::Spilled(file.append(&batch)?),
            (None, file) => Chunk::Spilled(file.insert(SpillFile::create()?).append(&batch)?),
        };
        self.chunks.push(chunk);
        Ok(())
    }
}

/// A [`Spool`] in the course of its last reading.
pub struct SpoolReader {
    spool: Spool,
    position: SpoolPosition,
}

impl SpoolReader {
    pub fn next(&mut self) -> Result<Option<Batch>> {
        self.spool.read(&mut self.position)
    }

    pub fn is_at_end(&self) -> bool {
        self.position.0 == self.spool.chunks.len() && self.spool.loose.is_empty()
    }
}

/// A file with no name, which the system removes when it is closed or the process dies.
struct SpillFile {
    file: File,
    end: u64,
}

impl SpillFile {
    fn create() -> Result<Self> {
        let file = temp::file().map_err(spill_failed)?;
        Ok(Self { file, end: 0 })
    }

    fn append(&mut self, batch: &Batch) -> Result<Extent> {
        let mut bytes = Vec::with_capacity(batch.memory_size());
        for column in &batch.columns {
            column
                .iter()
                .for_each(|value| put_value(&mut bytes, &value));
        }
        let offset = self.end;
        if offset + bytes.len() as u64 > SPILL_BYTES {
            let gigabytes = SPILL_BYTES >> 30;
            bail!(
                Limit,
                "the query needs a temporary file past the limit of {gigabytes} GiB"
            );
        }
        self.file
            .seek(SeekFrom::Start(offset))
            .and_then(|_| self.file.write_all(&bytes))
            .map_err(spill_failed)?;
        self.end += bytes.len() as u64;
        Ok(Extent {
            offset,
            bytes: bytes.len(),
            rows: batch.len,
            width: batch.columns.len(),
        })
    }

    fn read(&mut self, extent: Extent) -> Result<Batch> {
        let mut bytes = vec![0; extent.bytes];
        self.file
            .seek(SeekFrom::Start(extent.offset))
            .and_then(|_| self.file.read_exact(&mut bytes))
            .map_err(spill_failed)?;
        let mut input = Decoder::new(&bytes);
        let mut columns = Vec::with_capacity(extent.width);
        for _ in 0..extent.width {
            let values: Result<_> = (0..extent.rows).map(|_| input.value()).collect();
            columns.push(Vector::from_values(values?));
        }
        Ok(Batch::new(columns, extent.rows))
    }
}

fn spill_failed(error: io::Error) -> Error {
    Error::from(error).context("cannot keep the query's rows in a temporary file")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(n: i64) -> Vec<Value> {
        let odd = [
            Value::Null,
            true.into(),
            1.0.into(),
            Value::Json("[1]".into()),
        ];
        vec![
            n.into(),
            format!("row {n}").into(),
            odd[n as usize % 4].clone(),
        ]
    }

    #[test]
    fn rows_come_back_as_they_went_whatever_the_budget() {
        for budget in [0, 100_000, usize::MAX] {
            let mut spool = Spool::new(budget);
            (0..3000).for_each(|n| spool.push_row(row(n)).unwrap());
            spool
                .push(Batch::from_rows(3, (3000..3500).map(row).collect()))
                .unwrap();
            spool.push_row(row(3500)).unwrap();
            assert_eq!(spool.file.is_some(), budget != usize::MAX);

            let mut reader = spool.into_reader();
            let mut read = Vec::new();
            while let Some(batch) = reader.next().unwrap() {
                read.extend(batch.rows().flatten());
            }
            let written: Vec<_> = (0..=3500).flat_map(row).collect();
            assert_eq!(read.len(), written.len());
            assert!(read.iter().zip(&written).all(|(a, b)| a.is_identical(b)));
        }
    }
}
