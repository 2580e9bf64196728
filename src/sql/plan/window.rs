//! Calls of window functions, and their frames.

use crate::expr::{AggregateFunction, Expr};
use crate::value::Collation;

/// One call of a window function.
#[derive(Clone, Debug, PartialEq)]
pub struct WindowCall {
    pub function: WindowFunction,
    pub arguments: Vec<Expr>,
    /// The collation of the first argument, for `min` and `max`.
    pub collation: Collation,
    pub filter: Option<Expr>,
    pub frame: Frame,
}

/// A function that may be called with `OVER`.
#[derive(Clone, Debug, PartialEq)]
pub enum WindowFunction {
    RowNumber,
    Rank,
    DenseRank,
    PercentRank,
    CumeDist,
    Ntile,
    Lag,
    Lead,
    FirstValue,
    LastValue,
    NthValue,
    Aggregate(AggregateFunction),
}

/// The functions that exist only with `OVER`: name, function, fewest and most arguments.
pub static WINDOW_FUNCTIONS: [(&str, WindowFunction, usize, usize); 11] = [
    ("row_number", WindowFunction::RowNumber, 0, 0),
    ("rank", WindowFunction::Rank, 0, 0),
    ("dense_rank", WindowFunction::DenseRank, 0, 0),
    ("percent_rank", WindowFunction::PercentRank, 0, 0),
    ("cume_dist", WindowFunction::CumeDist, 0, 0),
    ("ntile", WindowFunction::Ntile, 1, 1),
    ("lag", WindowFunction::Lag, 1, 3),
    ("lead", WindowFunction::Lead, 1, 3),
    ("first_value", WindowFunction::FirstValue, 1, 1),
    ("last_value", WindowFunction::LastValue, 1, 1),
    ("nth_value", WindowFunction::NthValue, 2, 2),
];

impl WindowFunction {
    pub fn name(&self) -> &str {
        if let Self::Aggregate(function) = self {
            return function.name();
        }
        let known = WINDOW_FUNCTIONS
            .iter()
            .find(|(_, function, ..)| function == self);
        known.map_or("", |(name, ..)| name)
    }
}

/// The rows of its partition that a call sees from the current row.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    pub unit: FrameUnit,
    pub start: FrameBound,
    pub end: FrameBound,
    pub exclude: FrameExclusion,
}

impl Default for Frame {
    /// `RANGE BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW`.
    fn default() -> Self {
        Self {
            unit: FrameUnit::Range,
            start: FrameBound::Unbounded,
            end: FrameBound::CurrentRow,
            exclude: FrameExclusion::NoOthers,
        }
    }
}

/// What the offsets of a frame count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameUnit {
    Rows,
    Groups,
    /// With an offset, the window has exactly one `ORDER BY` term.
    Range,
}

/// One end of a frame. An offset reads no columns.
#[derive(Clone, Debug, PartialEq)]
pub enum FrameBound {
    /// The partition's first row for a start, and its last for an end.
    Unbounded,
    Preceding(Expr),
    CurrentRow,
    Following(Expr),
}

/// The `EXCLUDE` clause of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameExclusion {
    NoOthers,
    CurrentRow,
    Group,
    Ties,
}
