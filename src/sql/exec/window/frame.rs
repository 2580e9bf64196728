//! Which rows of its partition a window function sees from each row.

use std::ops::Range;

use crate::error::{Result, bail};
use crate::expr::{BinaryOp, Expr};
use crate::sql::exec::run::Run;
use crate::sql::exec::sort::ordering::SortColumn;
use crate::sql::plan::{Frame, FrameBound, FrameExclusion, FrameUnit, SortKey};
use crate::value::{Affinity, Value, Vector};

/// A partition's rows, in groups of peers: rows that tie in the window's order.
pub(super) struct Partition<'a> {
    /// Where each group starts, and then where the last ends.
    pub starts: &'a [usize],
    /// The window's first `ORDER BY` term, and its value for each row.
    pub order: Option<(&'a SortKey, &'a Vector)>,
}

/// A row, and the number of its group in the partition.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub row: usize,
    pub group: usize,
}

impl Partition<'_> {
    pub fn rows(&self) -> Range<usize> {
        self.starts[0]..self.starts[self.starts.len() - 1]
    }

    pub fn peers(&self, place: Place) -> Range<usize> {
        self.starts[place.group]..self.starts[place.group + 1]
    }

    pub fn places(&self) -> impl Iterator<Item = Place> + '_ {
        let groups = self.starts.windows(2).enumerate();
        groups.flat_map(|(group, ends)| (ends[0]..ends[1]).map(move |row| Place { row, group }))
    }
}

/// A [`FrameBound`] whose offset has been evaluated and checked.
enum Reach {
    Unbounded,
    Peers,
    Rows(i64),
    Groups(i64),
    /// This far along the order's values; negative for `PRECEDING`.
    Range(Value),
}

/// A frame, ready to be laid over rows.
pub(super) struct Framer {
    start: Reach,
    end: Reach,
    pub exclude: FrameExclusion,
}

impl Framer {
    pub fn new(frame: &Frame, run: Run) -> Result<Self> {
        let reach = |bound: &FrameBound, which| match bound {
            FrameBound::Unbounded => Ok(Reach::Unbounded),
            FrameBound::CurrentRow if frame.unit == FrameUnit::Rows => Ok(Reach::Rows(0)),
            FrameBound::CurrentRow => Ok(Reach::Peers),
            FrameBound::Preceding(offset) => Self::offset(frame.unit, offset, -1, which, run),
            FrameBound::Following(offset) => Self::offset(frame.unit, offset, 1, which, run),
        };
        Ok(Self {
            start: reach(&frame.start, "starting")?,
            end: reach(&frame.end, "ending")?,
            exclude: frame.exclude,
        })
    }

    fn offset(unit: FrameUnit, offset: &Expr, sign: i64, which: &str, run: Run) -> Result<Reach> {
        let given = offset.eval(&[], &run)?;
        let number = Affinity::Numeric.apply(&given);
        Ok(match (unit, number.as_i64(), number.as_f64()) {
            (FrameUnit::Rows, Some(count @ 0..), _) => Reach::Rows(sign * count),
            (FrameUnit::Groups, Some(count @ 0..), _) => Reach::Groups(sign * count),
            (FrameUnit::Range, _, Some(0.0..)) => {
                Reach::Range(BinaryOp::Multiply.apply(&number, &sign.into())?)
            }
            _ => {
                let kind = if unit == FrameUnit::Range {
                    "number"
                } else {
                    "integer"
                };
                bail!(
                    Invalid,
                    "frame {which} offset must be a non-negative {kind}, not {}",
                    given.brief()
                )
            }
        })
    }

    /// Whether rows leave the frame as it moves on.
    pub fn slides(&self) -> bool {
        !matches!(self.start, Reach::Unbounded)
    }

    /// The frame before any exclusion. From row to row, neither end moves back.
    pub fn span(&self, partition: &Partition, place: Place) -> Result<Range<usize>> {
        let start = edge(&self.start, false, partition, place)?;
        Ok(start..edge(&self.end, true, partition, place)?.max(start))
    }

    /// The frame without what it excludes, as ranges in order.
    pub fn ranges(&self, partition: &Partition, place: Place) -> Result<[Range<usize>; 3]> {
        let span = self.span(partition, place)?;
        let own = place.row..place.row + 1;
        let (gap, kept) = match self.exclude {
            FrameExclusion::NoOthers => return Ok([span, 0..0, 0..0]),
            FrameExclusion::CurrentRow => (own, 0..0),
            FrameExclusion::Group => (partition.peers(place), 0..0),
            FrameExclusion::Ties => (partition.peers(place), own),
        };
        let within = |at: usize| at.clamp(span.start, span.end);
        Ok([
            span.start..within(gap.start),
            within(kept.start)..within(kept.end),
            within(gap.end)..span.end,
        ])
    }
}

/// The frame's first row, or with `is_end` the row after its last.
fn edge(reach: &Reach, is_end: bool, partition: &Partition, place: Place) -> Result<usize> {
    let side = |rows: Range<usize>| if is_end { rows.end } else { rows.start };
    let moved =
        |from: usize, by: i64| (from as i64 + i64::from(is_end)).saturating_add(by).max(0) as usize;
    let rows = partition.rows();
    Ok(match (reach, partition.order) {
        (Reach::Unbounded, _) => side(rows),
        (Reach::Rows(count), _) => moved(place.row, *count).clamp(rows.start, rows.end),
        (Reach::Groups(count), _) => partition
            .starts
            .get(moved(place.group, *count))
            .copied()
            .unwrap_or(rows.end),
        (Reach::Range(offset), Some((key, values))) => {
            let own = values.get(place.row);
            if !matches!(own, Value::Integer(_) | Value::Real(_) | Value::Boolean(_)) {
                return Ok(side(partition.peers(place)));
            }
            let towards = if key.descending {
                BinaryOp::Subtract
            } else {
                BinaryOp::Add
            };
            let target = Some(towards.apply(&own, offset)?).filter(|target| !target.is_null());
            let target = target.unwrap_or(own);
            let by = SortColumn::new(0, key);
            let groups = &partition.starts[..partition.starts.len() - 1];
            partition.starts[groups.partition_point(|row| {
                let order = by.compare(&values.get(*row), &target);
                order.is_lt() || (is_end && order.is_eq())
            })]
        }
        (Reach::Peers | Reach::Range(_), _) => side(partition.peers(place)),
    })
}
