//! Dropping repeated rows while keeping the order of the rest.

use super::batches::{numbering, positions, select, split};
use super::memory::Reservation;
use super::operator::{Input, Operator};
use super::run::Run;
use crate::error::Result;
use crate::sql::exec::hash::key_table::{ABSENT, KeyTable};
use crate::sql::exec::sort::ordering::{SortColumn, SortKeys};
use crate::sql::exec::sort::sorter::{Sorted, Sorter};
use crate::sql::plan;
use crate::value::{Batch, Collation};

/// Lets through the first of each set of rows that are equal in their leading columns.
///
/// While the keys fit in memory, a row is let through as it comes. After that, rows with unknown
/// keys are numbered and set aside, to be sorted by key, thinned, and sorted back by number.
pub(super) struct FirstOfEach {
    collations: Vec<Collation>,
    seen: KeyTable,
    memory: Reservation,
    set_aside: Option<Sorter>,
    numbered: u64,
}

impl FirstOfEach {
    pub fn new(collations: Vec<Collation>, run: Run) -> Self {
        Self {
            seen: KeyTable::new(collations.iter().copied()),
            collations,
            memory: run.reserve(),
            set_aside: None,
            numbered: 0,
        }
    }

    /// The rows of `batch` that are already known to be firsts.
    pub fn push(&mut self, batch: Batch, run: Run) -> Result<Batch> {
        let keys = &batch.columns[..self.collations.len()];
        let Some(set_aside) = &mut self.set_aside else {
            let firsts = self.seen.add_new(keys, batch.len);
            self.memory.resize(self.seen.memory_size());
            if self.memory.should_spill() {
                self.set_aside = Some(Sorter::new(self.key_order(), run.reserve()));
            }
            return Ok(select(batch, &firsts));
        };
        let known = self.seen.find(keys, batch.len);
        let unknown = positions(batch.len, |at| known[at] == ABSENT);
        let mut rows = select(batch, &unknown);
        rows.columns.push(numbering(self.numbered, rows.len));
        self.numbered += rows.len as u64;
        set_aside.push(rows, run.context)?;
        Ok(Batch::default())
    }

    /// The firsts that [`push`](Self::push) did not give.
    pub fn finish(mut self, run: Run) -> Result<LaterFirsts> {
        let order = self.key_order();
        let set_aside = self.set_aside.take();
        drop(self);
        let Some(set_aside) = set_aside else {
            return Ok(LaterFirsts(None));
        };
        let mut by_key = set_aside.finish(run.context)?;
        let mut by_number = None;
        let mut last_key = Vec::new();
        while let Some(batch) = by_key.next()? {
            run.context.check_cancelled()?;
            let keys = SortKeys::of(&batch, &order);
            let before = |at: usize| if at == 0 { &last_key } else { keys.get(at - 1) };
            let firsts = positions(batch.len, |at| keys.get(at) != before(at));
            last_key = keys.get(batch.len - 1).to_vec();
            let order = SortColumn::ascending(batch.columns.len() - 1, [Collation::Binary]);
            let sorter = by_number.get_or_insert_with(|| Sorter::new(order, run.reserve()));
            sorter.push(select(batch, &firsts), run.context)?;
        }
        Ok(LaterFirsts(
            by_number
                .map(|sorter| sorter.finish(run.context))
                .transpose()?,
        ))
    }

    fn key_order(&self) -> Vec<SortColumn> {
        SortColumn::ascending(0, self.collations.iter().copied())
    }
}

pub(super) struct LaterFirsts(Option<Sorted>);

impl LaterFirsts {
    pub fn next(&mut self) -> Result<Option<Batch>> {
        let batch = self.0.as_mut().map(Sorted::next).transpose()?.flatten();
        Ok(batch.map(|batch| {
            let number = batch.columns.len() - 1;
            split(batch, number).0
        }))
    }
}

pub(super) struct Distinct {
    input: Input,
    /// `None` once the input has ended.
    firsts: Option<FirstOfEach>,
    later: LaterFirsts,
}

impl Distinct {
    pub fn open(node: &plan::Distinct, run: Run) -> Result<Self> {
        Ok(Self {
            input: Input::open(&node.input, run)?,
            firsts: Some(FirstOfEach::new(node.collations.clone(), run)),
            later: LaterFirsts(None),
        })
    }
}

impl Operator for Distinct {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        if let (Some(batch), Some(firsts)) = (self.input.next(run)?, &mut self.firsts) {
            return firsts.push(batch, run).map(Some);
        }
        if let Some(firsts) = self.firsts.take() {
            self.later = firsts.finish(run)?;
        }
        self.later.next()
    }
}
