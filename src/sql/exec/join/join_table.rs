//! The right side of a hash join, held in memory.

use std::sync::Arc;

use crate::error::Result;
use crate::expr::Expr;
use crate::sql::exec::batches::{concat, is_null, may_hold_null, with_affinity};
use crate::sql::exec::hash::key_table::{ABSENT, KeyTable};
use crate::sql::exec::memory::Reservation;
use crate::sql::exec::run::Run;
use crate::sql::plan::JoinKey;
use crate::value::{Batch, Vector};

/// One side's keys for some rows, converted as the comparisons convert them.
pub fn key_columns(
    keys: &[JoinKey],
    side: fn(&JoinKey) -> &Expr,
    rows: &Batch,
    run: Run,
) -> Result<Vec<Arc<Vector>>> {
    let column = |key| {
        Ok(with_affinity(
            side(key).eval_batch(rows, &run)?,
            key.comparer.affinity,
        ))
    };
    keys.iter().map(column).collect()
}

/// A [`JoinTable`] that is still taking rows.
pub struct JoinTableBuilder {
    keys: KeyTable,
    pub batches: Vec<Batch>,
    /// The number of each row's key.
    numbers: Vec<u32>,
    row_bytes: usize,
    pub memory: Reservation,
}

impl JoinTableBuilder {
    pub fn new(keys: &[JoinKey], run: Run) -> Self {
        Self {
            keys: KeyTable::new(keys.iter().map(|key| key.comparer.collation)),
            batches: Vec::new(),
            numbers: Vec::new(),
            row_bytes: 0,
            memory: run.reserve(),
        }
    }

    pub fn push(&mut self, rows: Batch, keys: &[JoinKey], run: Run) -> Result<()> {
        let columns = key_columns(keys, |key| &key.right, &rows, run)?;
        self.numbers.extend(self.keys.add(&columns, rows.len));
        self.row_bytes += rows.memory_size() + 3 * size_of::<u32>() * rows.len;
        self.memory.resize(self.row_bytes + self.keys.memory_size());
        self.batches.push(rows);
        Ok(())
    }

    pub fn finish(self, width: usize) -> JoinTable {
        let mut starts = vec![0; self.keys.len() + 2];
        self.numbers
            .iter()
            .for_each(|number| starts[*number as usize + 2] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        // Filling each key's range moves its start along to its end, which is the next's start.
        let mut members = vec![0; self.numbers.len()];
        for (row, number) in self.numbers.iter().enumerate() {
            let next = &mut starts[*number as usize + 1];
            members[*next as usize] = row as u32;
            *next += 1;
        }
        JoinTable {
            rows: concat(width, self.batches),
            has_one_row_a_key: !members.is_empty() && members.len() == self.keys.len(),
            keys: self.keys,
            starts,
            members,
            _memory: self.memory,
        }
    }
}

pub struct JoinTable {
    pub rows: Batch,
    /// Whether a key's number is also its one row's position. It is counted, never assumed from
    /// a UNIQUE constraint, which a merge can break.
    pub has_one_row_a_key: bool,
    keys: KeyTable,
    /// The rows whose key has number `n` are `members[starts[n]..starts[n + 1]]`.
    starts: Vec<u32>,
    members: Vec<u32>,
    _memory: Reservation,
}

impl JoinTable {
    /// The number of each left row's key, or [`ABSENT`] if it can match no row.
    pub fn find(&self, left: &Batch, keys: &[JoinKey], run: Run) -> Result<Vec<u32>> {
        let columns = key_columns(keys, |key| &key.left, left, run)?;
        let mut numbers = self.keys.find(&columns, left.len);
        for (column, key) in columns.iter().zip(keys) {
            if !key.nulls_match && may_hold_null(column) {
                (0..left.len)
                    .filter(|at| is_null(column, *at))
                    .for_each(|at| numbers[at] = ABSENT);
            }
        }
        Ok(numbers)
    }

    /// The positions of the rows whose key has this number, in the order they came.
    pub fn matches(&self, number: u32) -> &[u32] {
        match self.starts.get(number as usize..) {
            Some([start, end, ..]) => &self.members[*start as usize..*end as usize],
            _ => &[],
        }
    }
}
