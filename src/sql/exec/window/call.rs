//! The value of one window function for each row of a partition.

use std::ops::Range;

use smallvec::SmallVec;

use super::frame::{Framer, Partition, Place};
use crate::error::{Result, bail};
use crate::expr::{Accumulator, AggregateFunction};
use crate::sql::exec::run::Run;
use crate::sql::plan::{FrameExclusion, WindowCall, WindowFunction};
use crate::value::{Affinity, Batch, Value};

/// What a call remembers of the earlier rows of a partition that comes in pieces.
#[derive(Default)]
pub(super) struct Earlier {
    rows: usize,
    groups: usize,
    accumulator: Option<Box<dyn Accumulator>>,
}

/// One call, with its arguments evaluated for some rows.
pub(super) struct Call<'a> {
    call: &'a WindowCall,
    framer: Framer,
    arguments: Batch,
    /// Under `FILTER`, the rows that pass. Only they have arguments.
    passed: Option<Vec<u32>>,
    run: Run<'a>,
}

impl<'a> Call<'a> {
    pub fn new(call: &'a WindowCall, rows: &Batch, run: Run<'a>) -> Result<Self> {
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

    pub fn compute(
        &self,
        partition: &Partition,
        earlier: &mut Earlier,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        if let WindowFunction::Aggregate(function) = &self.call.function
            && self.framer.exclude == FrameExclusion::NoOthers
        {
            return self.slide(function, partition, earlier, values);
        }
        for place in partition.places() {
            self.run.context.check_cancelled()?;
            values.push(self.value_at(partition, earlier, place)?);
        }
        earlier.rows += partition.rows().len();
        earlier.groups += partition.starts.len() - 1;
        Ok(())
    }

    fn value_at(&self, partition: &Partition, earlier: &Earlier, place: Place) -> Result<Value> {
        let rows = partition.rows();
        let peers = partition.peers(place);
        let counted = |before: usize| Value::Integer(before as i64 + 1);
        let share = |part: usize, whole: usize| Value::Real(part as f64 / whole.max(1) as f64);
        let frame = || self.framer.ranges(partition, place);
        let at = |row: Option<usize>| {
            row.and_then(|row| self.argument(0, row))
                .unwrap_or_default()
        };
        Ok(match &self.call.function {
            WindowFunction::RowNumber => counted(earlier.rows + place.row - rows.start),
            WindowFunction::Rank => counted(earlier.rows + peers.start - rows.start),
            WindowFunction::DenseRank => counted(earlier.groups + place.group),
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
                for range in frame()? {
                    self.feed(range, |arguments| accumulator.add(arguments))?;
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
        earlier: &mut Earlier,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        let accumulator = earlier
            .accumulator
            .get_or_insert_with(|| match self.framer.slides() {
                true => function.sliding(self.call.collation),
                false => function.accumulator(self.call.collation),
            });
        let mut held = partition.rows().start..partition.rows().start;
        let mut value = accumulator.value()?;
        let mut memory = self.run.reserve();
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
                held = span;
                value = accumulator.value()?;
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
    let size = rows / tiles;
    let larger = rows % tiles;
    match row.checked_sub(larger * (size + 1)) {
        Some(beyond) => larger + beyond / size,
        None => row / (size + 1),
    }
}
