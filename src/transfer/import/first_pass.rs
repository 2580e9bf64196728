//! The first pass: the caller's thread cuts the file into rows while another profiles their cells.

use std::sync::mpsc::channel;

use super::infer::Profile;
use super::record::Record;
use super::source::Source;
use crate::error::Result;
use crate::platform::thread;

const BATCH_ROWS: usize = 1024;
const BATCH_BYTES: usize = 1 << 20;
/// Batches that go round between the two threads.
const BATCHES: usize = 3;

/// What the whole of a file holds.
#[derive(Default)]
pub struct Tally {
    /// One for each field.
    pub profiles: Vec<Profile>,
    pub rows: u64,
    pub last: Record,
}

/// Rows to be profiled, and after them spare ones from earlier batches.
#[derive(Default)]
struct Batch {
    records: Vec<Record>,
    len: usize,
    fields: usize,
}

impl Tally {
    /// Reads `source` to its end. `progress` is told how much of the file is done.
    pub fn of(source: &mut Source, progress: &mut dyn FnMut(u64) -> Result<()>) -> Result<Self> {
        let mut tally = Self::default();
        thread::scope(|scope| {
            let (send_full, full) = channel::<Batch>();
            let (send_spent, spent) = channel();
            let tally = &mut tally;
            thread::spawn_scoped(scope, "import", move || {
                for batch in full {
                    tally.add(&batch);
                    // At the end of the file, nobody is left to take it.
                    send_spent.send(batch).ok();
                }
            })?;
            for mut batch in std::iter::repeat_with(Batch::default)
                .take(BATCHES)
                .chain(spent)
            {
                let has_more = batch.fill(source)?;
                if send_full.send(batch).is_err() || !has_more {
                    break;
                }
                progress(source.bytes_read())?;
            }
            Result::<()>::Ok(())
        })?;
        Ok(tally)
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
    }
}

impl Batch {
    /// Takes the next rows in place of its own. False at the end of the file.
    fn fill(&mut self, source: &mut Source) -> Result<bool> {
        // A record keeps the room of its longest row, so those of long rows are not used again.
        self.records
            .retain(|record| record.memory_size() < 4 * BATCH_BYTES / BATCH_ROWS);
        let mut bytes = 0;
        let mut has_more = true;
        self.len = 0;
        while has_more && self.len < BATCH_ROWS && bytes < BATCH_BYTES {
            if self.len == self.records.len() {
                self.records.push(Record::default());
            }
            let record = &mut self.records[self.len];
            has_more = source.read(record)?;
            bytes += record.memory_size();
            self.len += usize::from(has_more);
        }
        self.fields = source.names().len();
        Ok(has_more)
    }
}
