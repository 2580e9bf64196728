//! Window functions, computed over sorted rows a piece at a time.
//!
//! A piece is some whole partitions. Where every call looks only backwards, as ranks and running
//! totals do, a piece may also end within a partition, which can then be of any size.

mod call;
mod frame;

use std::sync::Arc;

use super::batches::{beside, concat, slice, split};
use super::operator::{Input, Operator};
use super::run::Run;
use crate::error::Result;
use crate::sql::exec::sort::ordering::{SortColumn, SortKeys};
use crate::sql::exec::sort::sorter::Permuted;
use crate::sql::plan::{
    self, FrameBound, FrameExclusion, FrameUnit, SortKey, WindowCall, WindowFunction,
};
use crate::value::{Batch, Value, Vector};
use call::{Call, Earlier};
use frame::Partition;

/// How far past a row a call may look.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sight {
    Row,
    Peers,
    Partition,
}

impl Sight {
    fn of(call: &WindowCall) -> Self {
        let frame = &call.frame;
        let is_running = (&frame.start, &frame.end, frame.exclude)
            == (
                &FrameBound::Unbounded,
                &FrameBound::CurrentRow,
                FrameExclusion::NoOthers,
            );
        match call.function {
            WindowFunction::RowNumber => Self::Row,
            WindowFunction::Rank | WindowFunction::DenseRank => Self::Peers,
            WindowFunction::Aggregate(_) if is_running && frame.unit == FrameUnit::Rows => {
                Self::Row
            }
            WindowFunction::Aggregate(_) if is_running => Self::Peers,
            _ => Self::Partition,
        }
    }
}

pub(super) struct Window {
    node: Arc<plan::Window>,
    input: Input,
    sight: Sight,
    /// The terms of `PARTITION BY` and then of `ORDER BY`. Rows are held after their values.
    keys: Vec<SortKey>,
    /// The rows read that cannot yet end a piece, and the key that they share.
    unfinished: Vec<Batch>,
    unfinished_key: Option<Vec<u8>>,
    /// The key of the partition in which the last piece ended, and each call's state there.
    last_partition: Vec<u8>,
    earlier: Vec<Earlier>,
    ready: Permuted,
}

impl Window {
    pub fn open(node: &Arc<plan::Window>, run: Run) -> Result<Self> {
        let partitions = node.partition_by.iter().map(SortKey::ascending);
        Ok(Self {
            node: node.clone(),
            input: Input::open(&node.input, run)?,
            sight: node.calls.iter().map(Sight::of).max().unwrap_or(Sight::Row),
            keys: partitions.chain(node.order_by.clone()).collect(),
            unfinished: Vec::new(),
            unfinished_key: None,
            last_partition: Vec::new(),
            earlier: node.calls.iter().map(|_| Earlier::default()).collect(),
            ready: Permuted::default(),
        })
    }

    /// Bytes that are equal for rows in one partition, or with `Sight::Peers` for peers.
    fn keys_within(&self, sight: Sight, rows: &Batch) -> SortKeys {
        let count = if sight == Sight::Partition {
            self.node.partition_by.len()
        } else {
            self.keys.len()
        };
        SortKeys::of(rows, &SortColumn::each(0, &self.keys[..count]))
    }

    /// Reads on until a piece can end. There are no batches only at the end of the input.
    fn next_piece(&mut self, run: Run) -> Result<Vec<Batch>> {
        let mut memory = run.reserve();
        while let Some(rows) = self.input.next(run)? {
            let batch = beside(
                run.columns(self.keys.iter().map(|key| &key.expr), &rows)?,
                rows,
            );
            if self.sight == Sight::Row {
                return Ok(vec![batch]);
            }
            let keys = self.keys_within(self.sight, &batch);
            let len = batch.len;
            let last = keys.get(len - 1);
            let start = len
                - (0..len)
                    .rev()
                    .take_while(|at| keys.get(*at) == last)
                    .count();
            let before = self.unfinished_key.replace(last.to_vec());
            if start == 0 && before.is_none_or(|before| before == last) {
                // Each row will also take a value for each call, and a place in a few lists.
                memory.grow(
                    batch.memory_size() + len * size_of::<Value>() * (1 + self.node.calls.len()),
                );
                memory.check(&"one partition of a window")?;
                self.unfinished.push(batch);
                continue;
            }
            self.unfinished.push(slice(batch.clone(), 0..start));
            return Ok(std::mem::replace(
                &mut self.unfinished,
                vec![slice(batch, start..len)],
            ));
        }
        Ok(std::mem::take(&mut self.unfinished))
    }

    fn compute(&mut self, piece: Batch, run: Run) -> Result<Batch> {
        let (keys, mut rows) = split(piece, self.keys.len());
        let partition_keys = self.keys_within(Sight::Partition, &keys);
        let partitions = peer_groups(
            rows.len,
            &partition_keys,
            &self.keys_within(Sight::Peers, &keys),
        );
        let first_order = keys.columns.get(self.node.partition_by.len());
        let order = self.node.order_by.first().zip(first_order.map(Arc::as_ref));
        let mut columns = Vec::with_capacity(self.node.calls.len());
        for (call, earlier) in self.node.calls.iter().zip(&mut self.earlier) {
            let call = Call::new(call, &rows, run)?;
            let mut values = Vec::with_capacity(rows.len);
            for starts in &partitions {
                if starts[0] > 0 || partition_keys.get(0) != self.last_partition {
                    *earlier = Earlier::default();
                }
                call.compute(&Partition { starts, order }, earlier, &mut values)?;
            }
            columns.push(Arc::new(Vector::from_values(values)));
        }
        self.last_partition = partition_keys.get(rows.len - 1).to_vec();
        rows.columns.extend(columns);
        Ok(rows)
    }
}

impl Operator for Window {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        if let Some(batch) = self.ready.next() {
            return Ok(Some(batch));
        }
        let batches = self.next_piece(run)?;
        let Some(width) = batches.first().map(|batch| batch.columns.len()) else {
            return Ok(None);
        };
        let rows = self.compute(concat(width, batches), run)?;
        let in_turn = (0..rows.len as u32).collect();
        self.ready = Permuted::new(rows, in_turn);
        Ok(self.ready.next())
    }
}

/// For each partition, where each group of peers starts and then where the last ends.
fn peer_groups(len: usize, partitions: &SortKeys, peers: &SortKeys) -> Vec<Vec<usize>> {
    let mut all = Vec::new();
    let mut starts = vec![0];
    for row in 1..=len {
        if row == len || partitions.get(row) != partitions.get(row - 1) {
            starts.push(row);
            all.push(std::mem::replace(&mut starts, vec![row]));
        } else if peers.get(row) != peers.get(row - 1) {
            starts.push(row);
        }
    }
    all
}
