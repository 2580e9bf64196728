//! Aggregate functions: row by row, over a sliding window frame, and for many groups at once.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::error::Result;
use crate::value::{Collation, Value, Vector};

/// An aggregate function written in Rust. It also works as a window function.
pub trait Aggregate: Send + Sync + 'static {
    /// What is kept for each group.
    type State: Send + 'static;

    /// The state of a group with no rows.
    fn initialize(&self) -> Self::State;

    /// Takes in one row's arguments, NULLs included.
    fn update(&self, state: &mut Self::State, args: &[Value]) -> Result<()>;

    /// The value for the rows taken in so far.
    fn result(&self, state: &Self::State) -> Result<Value>;
}

/// The running state of an aggregate over one group or frame.
pub trait Accumulator: Send {
    fn add(&mut self, args: &[Value]) -> Result<()>;

    /// Takes out the oldest row that is still in, whose arguments were `args`.
    /// Only what [`AggregateFunction::sliding`] gives can do so.
    fn remove(&mut self, args: &[Value]) -> Result<()>;

    /// The value for the rows that are in. More may be added afterwards.
    fn value(&self) -> Result<Value>;

    /// About how many bytes the state holds, for budgets.
    fn memory_size(&self) -> usize;
}

/// Which group each row of a batch belongs to.
#[derive(Clone, Copy, Debug)]
pub enum Groups<'a> {
    /// This many rows, all of group 0.
    Single(usize),
    /// A group for each row, every one below `count`.
    Each { ids: &'a [u32], count: usize },
}

/// The running states of an aggregate over many groups, fed by typed vectors.
pub trait GroupedAccumulator: Send {
    fn add(&mut self, groups: Groups<'_>, args: &[Arc<Vector>]) -> Result<()>;

    /// The values of groups `0..count`, also of those that got no rows.
    fn finish(self: Box<Self>, count: usize) -> Result<Vector>;

    /// About how many bytes the states hold, for budgets. It takes constant time.
    fn memory_size(&self) -> usize;
}

/// A function from many rows to a value. Cloning is cheap.
///
/// In each method, `collation` is that of the first argument.
#[derive(Clone, Debug, PartialEq)]
pub struct AggregateFunction {}

impl AggregateFunction {
    pub fn name(&self) -> &str {
        todo!()
    }

    /// `Less` for `min` and `Greater` for `max`, whose row also supplies a query's bare columns.
    pub fn extremum(&self) -> Option<Ordering> {
        todo!()
    }

    /// State for one group. With `distinct`, a repeated first argument is skipped.
    pub fn accumulator(&self, _collation: Collation, _distinct: bool) -> Box<dyn Accumulator> {
        todo!()
    }

    /// State for a window frame, from which rows can also be removed.
    pub fn sliding(&self, _collation: Collation) -> Box<dyn Accumulator> {
        todo!()
    }

    /// State for many groups. With `distinct`, a first argument repeated within a group is skipped.
    pub fn grouped(&self, _collation: Collation, _distinct: bool) -> Box<dyn GroupedAccumulator> {
        todo!()
    }
}
