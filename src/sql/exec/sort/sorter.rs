//! A stable sort of any number of rows: in memory while they fit, else by merging sorted runs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use crate::error::Result;
use crate::sql::context::Context;
use crate::sql::exec::batches::{concat, select};
use crate::sql::exec::memory::Reservation;
use crate::sql::exec::sort::ordering::{SortColumn, SortKeys};
use crate::sql::exec::spool::{Spool, SpoolReader};
use crate::value::{BATCH_ROWS, Batch, Value, Vector};

/// How many runs are merged at once. Each has a file open and a batch in memory.
const FAN_IN: usize = 32;

/// What sorting takes for each row beside its values, while the key is of a usual length.
const ROW_OVERHEAD: usize = 48;

/// Sorted rows are given in batches of about this size, however wide they are.
const BATCH_BYTES: usize = 256 << 10;

pub struct Sorter {
    order: Vec<SortColumn>,
    /// How many of the first rows are wanted.
    top: usize,
    /// The leading sort value of the last wanted row so far. No row that sorts after it is wanted.
    cutoff: Option<Value>,
    held: Vec<Batch>,
    held_rows: usize,
    memory: Reservation,
    /// Oldest first, each with the number of merges that it has been through.
    runs: Vec<(Spool, u32)>,
}

impl Sorter {
    pub fn new(order: Vec<SortColumn>, memory: Reservation) -> Self {
        Self {
            order,
            top: usize::MAX,
            cutoff: None,
            held: Vec::new(),
            held_rows: 0,
            memory,
            runs: Vec::new(),
        }
    }

    /// Lets the sorter forget any row that is not among the first `rows`.
    pub fn keep_only(&mut self, rows: usize) {
        self.top = rows;
    }

    pub fn push(&mut self, mut batch: Batch, context: &Context) -> Result<()> {
        if let (Some(cutoff), Some(lead)) = (&self.cutoff, self.order.first()) {
            let wanted = lead.up_to(&batch, cutoff, self.order.len() > 1);
            if wanted.is_empty() {
                return Ok(());
            }
            batch = select(batch, &wanted);
        }
        // Where the rows come worst first, the cutoff stops none, but a batch's own best can.
        if batch.len / 4 > self.top
            && let Some(lead) = self.order.first()
        {
            let wanted = lead.up_to(&batch, &lead.nth(&batch, self.top.saturating_sub(1)), true);
            batch = select(batch, &wanted);
        }
        self.hold(batch);
        if self.held_rows / 2 > self.top.max(16) {
            self.drop_unwanted();
        }
        if self.memory.should_spill() {
            self.spill(context)?;
        }
        Ok(())
    }

    pub fn finish(mut self, context: &Context) -> Result<Sorted> {
        if self.runs.is_empty() {
            let rows = self.sort_held();
            return Ok(Sorted::Held(rows, self.memory));
        }
        self.spill(context)?;
        let runs = self.runs.into_iter().map(|(run, _)| run);
        Ok(Sorted::Merged(Merge::new(runs, self.order)?))
    }

    fn hold(&mut self, batch: Batch) {
        let keys = self
            .order
            .iter()
            .map(|by| batch.columns[by.column].memory_size());
        self.memory
            .grow(batch.memory_size() + keys.sum::<usize>() + ROW_OVERHEAD * batch.len);
        self.held_rows += batch.len;
        self.held.push(batch);
    }

    fn sort_held(&mut self) -> Permuted {
        let Some(width) = self.held.first().map(|batch| batch.columns.len()) else {
            return Permuted::default();
        };
        self.held_rows = 0;
        let rows = concat(width, std::mem::take(&mut self.held));
        let mut order = SortKeys::of(&rows, &self.order).sorted_positions();
        order.truncate(self.top);
        Permuted::new(rows, order)
    }

    fn drop_unwanted(&mut self) {
        let sorted = self.sort_held();
        let kept = sorted.rows.take(&sorted.order);
        let last = kept.len.checked_sub(1).zip(self.order.first());
        self.cutoff = last.map(|(at, lead)| kept.columns[lead.column].get(at));
        self.memory.resize(0);
        self.hold(kept);
    }

    fn spill(&mut self, context: &Context) -> Result<()> {
        let mut run = Spool::new(0);
        self.sort_held().write_to(&mut run, context)?;
        self.memory.resize(0);
        self.runs.push((run, 0));
        self.merge_full_levels(context)
    }

    /// Merges the newest runs while enough of them are alike, which bounds the open files.
    fn merge_full_levels(&mut self, context: &Context) -> Result<()> {
        while let Some(first) = self.runs.len().checked_sub(FAN_IN)
            && let level = self.runs[first].1
            && self.runs[first..].iter().all(|run| run.1 == level)
        {
            let runs = self.runs.drain(first..).map(|(run, _)| run);
            let mut merge = Merge::new(runs, self.order.clone())?;
            let mut merged = Spool::new(0);
            while let Some(batch) = merge.next()? {
                context.check_cancelled()?;
                merged.push(batch)?;
            }
            self.runs.push((merged, level + 1));
        }
        Ok(())
    }
}

/// The rows of a finished [`Sorter`].
pub enum Sorted {
    Held(Permuted, Reservation),
    Merged(Merge),
}

impl Sorted {
    pub fn next(&mut self) -> Result<Option<Batch>> {
        match self {
            Sorted::Held(rows, memory) => Ok(rows.next().or_else(|| {
                *rows = Permuted::default();
                memory.resize(0);
                None
            })),
            Sorted::Merged(merge) => merge.next(),
        }
    }
}

/// Rows in memory, given a batch at a time in a chosen order.
#[derive(Default)]
pub struct Permuted {
    rows: Batch,
    order: Vec<u32>,
    given: usize,
    step: usize,
}

impl Permuted {
    pub fn new(rows: Batch, order: Vec<u32>) -> Self {
        let row_bytes = rows.memory_size() / rows.len.max(1);
        Self {
            step: (BATCH_BYTES / row_bytes.max(1)).clamp(1, BATCH_ROWS),
            rows,
            order,
            given: 0,
        }
    }

    pub fn next(&mut self) -> Option<Batch> {
        let positions = &self.order[self.given..self.order.len().min(self.given + self.step)];
        self.given += positions.len();
        (!positions.is_empty()).then(|| self.rows.take(positions))
    }

    pub fn write_to(mut self, spool: &mut Spool, context: &Context) -> Result<()> {
        while let Some(batch) = self.next() {
            context.check_cancelled()?;
            spool.push(batch)?;
        }
        Ok(())
    }

    pub fn memory_size(&self) -> usize {
        self.rows.memory_size()
    }
}

/// Sorted runs being merged. Of rows that tie, the earlier run's comes first.
pub struct Merge {
    order: Vec<SortColumn>,
    runs: Vec<RunReader>,
    /// The key of each unfinished run's next row, and the run.
    heads: BinaryHeap<Reverse<(Vec<u8>, usize)>>,
}

struct RunReader {
    rest: SpoolReader,
    batch: Batch,
    keys: SortKeys,
    at: usize,
}

impl RunReader {
    /// The key of the next row, reading on if need be.
    fn head(&mut self, order: &[SortColumn]) -> Result<Option<&[u8]>> {
        if self.at == self.batch.len {
            let Some(batch) = self.rest.next()? else {
                return Ok(None);
            };
            self.keys = SortKeys::of(&batch, order);
            self.at = 0;
            self.batch = batch;
        }
        Ok(Some(self.keys.get(self.at)))
    }
}

impl Merge {
    pub fn new(spools: impl IntoIterator<Item = Spool>, order: Vec<SortColumn>) -> Result<Self> {
        let mut runs = Vec::new();
        let mut heads = BinaryHeap::new();
        for spool in spools {
            let mut run = RunReader {
                rest: spool.into_reader(),
                batch: Batch::default(),
                keys: SortKeys::default(),
                at: 0,
            };
            if let Some(key) = run.head(&order)? {
                heads.push(Reverse((key.to_vec(), runs.len())));
                runs.push(run);
            }
        }
        Ok(Self { order, runs, heads })
    }

    pub fn next(&mut self) -> Result<Option<Batch>> {
        let width = self.runs.first().map_or(0, |run| run.batch.columns.len());
        let mut columns = vec![Vec::new(); width];
        let mut len = 0;
        let mut bytes = 0;
        while len < BATCH_ROWS
            && bytes < BATCH_BYTES
            && let Some(mut least) = self.heads.peek_mut()
        {
            let Reverse((key, run)) = &mut *least;
            let run = &mut self.runs[*run];
            for (column, from) in columns.iter_mut().zip(&run.batch.columns) {
                let value = from.get(run.at);
                bytes += value.payload_size();
                column.push(value);
            }
            len += 1;
            run.at += 1;
            match run.head(&self.order)? {
                Some(next) => next.clone_into(key),
                None => drop(PeekMut::pop(least)),
            }
        }
        let columns = columns.into_iter().map(Vector::from_values);
        Ok((len > 0).then(|| Batch::new(columns, len)))
    }
}
