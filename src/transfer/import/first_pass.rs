//! The first pass: one thread cuts the file into rows while the caller's profiles their cells.

use super::footer::{self, Oddity};
use super::infer::Profile;
use super::record::Record;
use super::ring::{self, BATCH_BYTES, BATCH_ROWS};
use super::source::Source;
use crate::error::Result;
use crate::transfer::text::Input;

/// What the whole of a file holds.
#[derive(Default)]
pub struct FileProfile {
    /// One for each field.
    pub profiles: Vec<Profile>,
    pub rows: u64,
    pub last: Record,
    /// The rows at the end that could be a footer.
    pub tail: Vec<Record>,
}

/// Rows to be profiled, and after them spare ones from earlier batches.
#[derive(Default)]
struct Batch {
    records: Vec<Record>,
    len: usize,
    fields: usize,
    /// How much of the file was read, unless this batch is its last.
    bytes_read: Option<u64>,
}

impl FileProfile {
    /// Reads `source` to its end. `progress` is told how much of the file is done.
    pub fn of(source: &mut Source, progress: &mut dyn FnMut(u64) -> Result<()>) -> Result<Self> {
        let mut file_profile = Self::default();
        ring::run(
            |batch: &mut Batch| batch.fill(source),
            |batch| {
                file_profile.add(batch);
                batch.bytes_read.map_or(Ok(()), &mut *progress)
            },
        )?;
        Ok(file_profile)
    }

    fn add(&mut self, batch: &Batch) {
        let records = &batch.records[..batch.len];
        self.profiles.resize_with(batch.fields, Profile::default);
        for record in records {
            for (profile, cell) in self.profiles.iter_mut().zip(record.cells()) {
                profile.see(cell, record.place);
            }
        }
        self.rows += records.len() as u64;
        if let Some(last) = records.last() {
            self.last.clone_from(last);
        }
        let is_odd = |record: &&Record| Oddity::of(record, batch.fields).is_some();
        let odd = records
            .iter()
            .rev()
            .take(footer::MAX_ROWS)
            .take_while(is_odd)
            .count();
        if odd < records.len() {
            self.tail.clear();
        }
        self.tail.extend_from_slice(&records[records.len() - odd..]);
        self.tail
            .drain(..self.tail.len().saturating_sub(footer::MAX_ROWS));
    }
}

impl Batch {
    /// Takes the next rows in place of its own.
    fn fill(&mut self, source: &mut Source) -> Result<Input> {
        // A record keeps the room of its longest row, so those of long rows are not used again.
        self.records
            .retain(|record| record.memory_size() < 4 * BATCH_BYTES / BATCH_ROWS);
        let mut bytes = 0;
        let mut input = Input::More;
        self.len = 0;
        self.bytes_read = None;
        while self.len < BATCH_ROWS && bytes < BATCH_BYTES {
            if self.len == self.records.len() {
                self.records.push(Record::default());
            }
            let record = &mut self.records[self.len];
            input = source.read(record)?;
            if input == Input::End {
                break;
            }
            bytes += record.memory_size();
            self.len += 1;
        }
        self.fields = source.names().len();
        if input == Input::More {
            self.bytes_read = Some(source.bytes_read());
        }
        Ok(input)
    }
}
