//! Window functions, computed a whole partition at a time over sorted rows.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::batches::{beside, concat, slice, split};
use super::frame::{Framer, Partition, Place};
use super::operator::{Input, Operator};
use super::ordering::{SortColumn, SortKeys};
use super::run::Run;
use super::sorter::Permuted;
use crate::error::{Result, bail};
use crate::expr::AggregateFunction;
use crate::sql::plan::{self, FrameExclusion, WindowCall, WindowFunction};
use crate::value::{Affinity, Batch, Value, Vector};

pub(super) struct Window {
    node: Arc<plan::Window>,
    input: Input,
    /// The rows so far of a partition that may go on, each after its partition's keys.
    unfinished: Vec<Batch>,
    last_key: Option<Vec<u8>>,
    ready: Permuted,
}

impl Window {
    pub fn open(node: &Arc<plan::Window>, run: Run) -> Result<Self> {
        Ok(Self {
            node: node.clone(),
            input: Input::open(&node.input, run)?,
            unfinished: Vec::new(),
            last_key: None,
            ready: Permuted::default(),
        })
    }

    fn partition_keys(&self, keys: &Batch) -> SortKeys {
        let collations = self.node.partition_by.iter().map(|key| key.collation);
        SortKeys::of(keys, &SortColumn::ascending(0, collations))
    }

    /// Reads on to the end of a partition, and gives all the whole partitions read.
    fn whole_partitions(&mut self, run: Run) -> Result<Vec<Batch>> {
        let mut memory = run.reserve();
        while let Some(rows) = self.input.next(run)? {
            let keys = run.columns(self.node.partition_by.iter().map(|key| &key.expr), &rows)?;
            let (bytes, len) = (self.partition_keys(&keys), rows.len);
            let (batch, last) = (beside(keys, rows), bytes.get(len - 1));
            let start = (0..len)
                .rev()
                .take_while(|at| bytes.get(*at) == last)
                .last()
                .unwrap_or(0);
            let before = self.last_key.replace(last.to_vec());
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

    fn compute(&self, keys: &Batch, mut rows: Batch, run: Run) -> Result<Batch> {
        let order_by = &self.node.order_by;
        let order = run.columns(order_by.iter().map(|key| &key.expr), &rows)?;
        let peers = SortKeys::of(&order, &SortColumn::each(0, order_by));
        let partitions = peer_groups(rows.len, &self.partition_keys(keys), &peers);
        let order = order_by
            .first()
            .zip(order.columns.first().map(|column| &**column));
        let mut columns = Vec::with_capacity(self.node.calls.len());
        for call in &self.node.calls {
            let (call, mut values) = (Call::new(call, &rows, run)?, Vec::with_capacity(rows.len));
            for starts in &partitions {
                call.compute(&Partition { starts, order }, &mut values)?;
            }
            columns.push(Arc::new(Vector::from_values(values)));
        }
        rows.columns.extend(columns);
        Ok(rows)
    }
}

impl Operator for Window {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        if let Some(batch) = self.ready.next() {
            return Ok(Some(batch));
        }
        let batches = self.whole_partitions(run)?;
        let Some(width) = batches.first().map(|batch| batch.columns.len()) else {
            return Ok(None);
        };
        let (keys, rows) = split(concat(width, batches), self.node.partition_by.len());
        let in_turn = (0..rows.len as u32).collect();
        self.ready = Permuted::new(self.compute(&keys, rows, run)?, in_turn);
        Ok(self.ready.next())
    }
}

/// For each partition, where each group of peers starts and then where the last ends.
fn peer_groups(len: usize, partitions: &SortKeys, peers: &SortKeys) -> Vec<Vec<usize>> {
    let (mut all, mut starts) = (Vec::new(), vec![0]);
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

/// One call, with its arguments evaluated for some rows.
struct Call<'a> {
    call: &'a WindowCall,
    framer: Framer,
    arguments: Batch,
    /// Under `FILTER`, the rows that pass. Only they have arguments.
    passed: Option<Vec<u32>>,
    run: Run<'a>,
}

impl<'a> Call<'a> {
    fn new(call: &'a WindowCall, rows: &Batch, run: Run<'a>) -> Result<Self> {
        let passed = call
            .filter
            .as_ref()
            .map(|filter| filter.filter(rows, &run))
            .transpose()?;
        let arguments = match &passed {
            Some(passed) => run.columns(&call.arguments, &rows.take(passed))?,
            None => run.columns(&call.arguments, rows)?,
        };
        Ok(Self {
            call,
            framer: Framer::new(&call.frame, run)?,
            arguments,
            passed,
            run,
        })
    }

    fn argument(&self, index: usize, row: usize) -> Option<Value> {
        self.arguments
            .columns
            .get(index)
            .map(|column| column.get(row))
    }

    fn positive_argument(&self, index: usize, row: usize, what: &str) -> Result<usize> {
        let given = self.argument(index, row).unwrap_or_default();
        match Affinity::Integer
            .apply(&given)
            .as_i64()
            .map(usize::try_from)
        {
            Some(Ok(count @ 1..)) => Ok(count),
            _ => bail!(
                Invalid,
                "{what} must be a positive integer, not {}",
                given.brief()
            ),
        }
    }

    fn compute(&self, partition: &Partition, values: &mut Vec<Value>) -> Result<()> {
        if let WindowFunction::Aggregate(function) = &self.call.function
            && self.framer.exclude == FrameExclusion::NoOthers
        {
            return self.slide(function, partition, values);
        }
        for place in partition.places() {
            self.run.context.check_cancelled()?;
            values.push(self.value_at(partition, place)?);
        }
        Ok(())
    }

    fn value_at(&self, partition: &Partition, place: Place) -> Result<Value> {
        let (rows, peers) = (partition.rows(), partition.peers(place));
        let counted = |before: usize| Value::Integer(before as i64 + 1);
        let share = |part: usize, whole: usize| Value::Real(part as f64 / whole.max(1) as f64);
        let frame = || self.framer.stretches(partition, place);
        let at = |row: Option<usize>| {
            row.and_then(|row| self.argument(0, row))
                .unwrap_or_default()
        };
        Ok(match &self.call.function {
            WindowFunction::RowNumber => counted(place.row - rows.start),
            WindowFunction::Rank => counted(peers.start - rows.start),
            WindowFunction::DenseRank => counted(place.group),
            WindowFunction::PercentRank => share(peers.start - rows.start, rows.len() - 1),
            WindowFunction::CumeDist => share(peers.end - rows.start, rows.len()),
            WindowFunction::Ntile => {
                let tiles = self.positive_argument(0, rows.start, "the argument of ntile")?;
                counted(tile_of(place.row - rows.start, rows.len(), tiles))
            }
            WindowFunction::Lag => self.neighbour(rows, place.row, -1),
            WindowFunction::Lead => self.neighbour(rows, place.row, 1),
            WindowFunction::FirstValue => at(frame()?.into_iter().flatten().next()),
            WindowFunction::LastValue => at(frame()?.into_iter().flatten().next_back()),
            WindowFunction::NthValue => {
                let n = self.positive_argument(1, place.row, "the second argument of nth_value")?;
                let [before, own, after] = frame()?;
                at(before.chain(own).chain(after).nth(n - 1))
            }
            WindowFunction::Aggregate(function) => {
                let mut accumulator = function.accumulator(self.call.collation);
                for stretch in frame()? {
                    self.feed(stretch, |arguments| accumulator.add(arguments))?;
                }
                accumulator.value()?
            }
        })
    }

    /// The value of `lag` or `lead`.
    fn neighbour(&self, rows: Range<usize>, row: usize, direction: i64) -> Value {
        let distance = self
            .argument(1, row)
            .map_or(Some(1), |given| given.to_number().as_i64());
        let other = distance
            .and_then(|distance| (row as i64).checked_add(distance.checked_mul(direction)?));
        let value = match other.and_then(|other| usize::try_from(other).ok()) {
            Some(other) if rows.contains(&other) => self.argument(0, other),
            _ => self.argument(2, row),
        };
        value.unwrap_or_default()
    }

    /// Computes an aggregate for each row by adding the rows that enter the frame and removing
    /// those that leave it.
    fn slide(
        &self,
        function: &AggregateFunction,
        partition: &Partition,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        let mut accumulator = match self.framer.slides() {
            true => function.sliding(self.call.collation),
            false => function.accumulator(self.call.collation),
        };
        let mut held = partition.rows().start..partition.rows().start;
        let (mut value, mut memory) = (accumulator.value()?, self.run.reserve());
        for place in partition.places() {
            self.run.context.check_cancelled()?;
            let span = self.framer.span(partition, place)?;
            if span != held {
                self.feed(held.start..held.end.min(span.start), |arguments| {
                    accumulator.remove(arguments)
                })?;
                self.feed(held.end.max(span.start)..span.end, |arguments| {
                    accumulator.add(arguments)
                })?;
                (held, value) = (span, accumulator.value()?);
            }
            // A running group_concat takes memory as the square of the rows.
            if value.payload_size() > size_of::<Value>() {
                memory.grow(value.payload_size());
                memory.check(&"the values of a window function")?;
            }
            values.push(value.clone());
        }
        Ok(())
    }

    /// Hands `take` the arguments of each of `rows` that passes the filter.
    fn feed(
        &self,
        mut rows: Range<usize>,
        mut take: impl FnMut(&[Value]) -> Result<()>,
    ) -> Result<()> {
        if let Some(passed) = &self.passed {
            let among_passed = |row: usize| passed.partition_point(|at| (*at as usize) < row);
            rows = among_passed(rows.start)..among_passed(rows.end);
        }
        rows.try_for_each(|row| {
            let arguments = self.arguments.columns.iter().map(|column| column.get(row));
            take(&arguments.collect::<SmallVec<[Value; 2]>>())
        })
    }
}

/// The tile, from 0, of a row when `rows` are dealt into `tiles`, the larger tiles first.
fn tile_of(row: usize, rows: usize, tiles: usize) -> usize {
    let (size, larger) = (rows / tiles, rows % tiles);
    match row.checked_sub(larger * (size + 1)) {
        Some(beyond) => larger + beyond / size,
        None => row / (size + 1),
    }
}
