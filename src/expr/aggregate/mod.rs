//! Aggregate functions: row by row, over a sliding window frame, and for many groups at once.
//!
//! Each function is a [`Fold`], written once. `fold` turns it into the three kinds of accumulator.

mod collect;
mod custom;
mod extreme;
mod fold;
mod sum;

use std::cmp::Ordering;
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use self::collect::{Binary, Concatenation, JsonArray, JsonObject, Percentile};
use self::custom::Custom;
use self::extreme::Extreme;
use self::fold::{Factory, Fold};
use self::sum::{Count, Sum};
use crate::error::Result;
use crate::value::{Collation, Nulls, Value, Vector};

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
}

/// Which group each row of a batch belongs to.
#[derive(Clone, Copy, Debug)]
pub enum Groups<'a> {
    /// This many rows, all of group 0.
    Single(usize),
    /// A group for each row, every one below `count`.
    Each { ids: &'a [u32], count: usize },
}

impl Groups<'_> {
    fn count(self) -> usize {
        match self {
            Self::Single(_) => 1,
            Self::Each { count, .. } => count,
        }
    }

    fn rows(self) -> usize {
        match self {
            Self::Single(rows) => rows,
            Self::Each { ids, .. } => ids.len(),
        }
    }

    fn of(self, row: usize) -> usize {
        match self {
            Self::Single(_) => 0,
            Self::Each { ids, .. } => ids[row] as usize,
        }
    }

    /// Calls `update` with each item that is not NULL, and the state of its row's group.
    #[inline]
    fn feed<S, T>(
        self,
        states: &mut [S],
        items: impl Iterator<Item = T>,
        nulls: &Nulls,
        mut update: impl FnMut(&mut S, T),
    ) {
        match (self, nulls.flags()) {
            (Self::Single(_), None) => {
                let state = &mut states[0];
                items.for_each(|item| update(state, item));
            }
            (Self::Each { ids, .. }, None) => {
                items
                    .zip(ids)
                    .for_each(|(item, id)| update(&mut states[*id as usize], item));
            }
            (_, Some(flags)) => {
                let present = items
                    .enumerate()
                    .zip(flags)
                    .filter(|(_, is_null)| !**is_null);
                present.for_each(|((row, item), _)| update(&mut states[self.of(row)], item));
            }
        }
    }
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
#[derive(Clone)]
pub struct AggregateFunction {
    name: Arc<str>,
    factory: Arc<dyn Factory>,
    is_custom: bool,
}

impl AggregateFunction {
    fn new(name: &str, fold: impl Fold) -> Self {
        Self {
            name: name.into(),
            factory: Arc::new(fold),
            is_custom: false,
        }
    }

    /// Every built-in, with the numbers of arguments that it takes.
    pub(super) fn builtins() -> Vec<(RangeInclusive<usize>, Self)> {
        vec![
            (0..=1, Self::new("count", Count)),
            (1..=1, Self::new("sum", Sum::Exact)),
            (1..=1, Self::new("total", Sum::Total)),
            (1..=1, Self::new("avg", Sum::Average)),
            (1..=1, Self::new("min", Extreme::new(Ordering::Less))),
            (1..=1, Self::new("max", Extreme::new(Ordering::Greater))),
            (1..=2, Self::new("group_concat", Concatenation)),
            (2..=2, Self::new("string_agg", Concatenation)),
            (1..=1, Self::new("json_group_array", JsonArray)),
            (2..=2, Self::new("json_group_object", JsonObject)),
            (1..=1, Self::new("jsonb_group_array", Binary(JsonArray))),
            (2..=2, Self::new("jsonb_group_object", Binary(JsonObject))),
            (1..=1, Self::new("median", Percentile::Median)),
            (2..=2, Self::new("percentile", Percentile::Percent)),
            (2..=2, Self::new("percentile_cont", Percentile::Continuous)),
            (2..=2, Self::new("percentile_disc", Percentile::Discrete)),
        ]
    }

    pub(super) fn custom(name: &str, aggregate: impl Aggregate) -> Self {
        Self {
            is_custom: true,
            ..Self::new(name, Custom::new(name, aggregate))
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether this is the built-in `count`.
    pub fn is_count(&self) -> bool {
        !self.is_custom && self.name() == "count"
    }

    /// `Less` for `min` and `Greater` for `max`, whose row also supplies a query's bare columns.
    pub fn extremum(&self) -> Option<Ordering> {
        self.factory.extremum()
    }

    /// Whether the result is a document, which a query shows as text.
    pub fn builds_json(&self) -> bool {
        self.factory.builds_json()
    }

    /// State for one group.
    pub fn accumulator(&self, collation: Collation) -> Box<dyn Accumulator> {
        self.factory.accumulator(collation)
    }

    /// State for a window frame, from which rows can also be removed.
    pub fn sliding(&self, collation: Collation) -> Box<dyn Accumulator> {
        self.factory.sliding(collation)
    }

    /// State for many groups.
    pub fn grouped(&self, collation: Collation) -> Box<dyn GroupedAccumulator> {
        self.factory.grouped(collation)
    }
}

impl PartialEq for AggregateFunction {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.factory, &other.factory)
    }
}

impl fmt::Debug for AggregateFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}
