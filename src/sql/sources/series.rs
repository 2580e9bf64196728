//! `generate_series(start [, stop [, step]])`: integers at even steps.

use std::sync::Arc;

use super::{Call, cursor_over};
use crate::error::Result;
use crate::sql::context::Context;
use crate::sql::source::{Comparison, Request, SourceColumn, SourceCursor, TableSource};
use crate::value::{BATCH_ROWS, Batch, Nulls, Value, Vector};

/// Where SQLite ends a series that names no end.
const DEFAULT_STOP: i64 = u32::MAX as i64;

pub(super) fn bind(call: &Call) -> Result<Arc<dyn TableSource>> {
    call.expect_arguments(1, 3)?;
    let literals: Option<Vec<Value>> = call
        .arguments
        .iter()
        .map(|argument| argument.as_literal().cloned())
        .collect();
    Ok(Arc::new(GenerateSeries {
        columns: [SourceColumn::new("value", None)],
        length: literals.map(|values| Series::of(&values).remaining),
    }))
}

#[derive(Debug)]
struct GenerateSeries {
    columns: [SourceColumn; 1],
    /// Known where the arguments are literals.
    length: Option<i128>,
}

impl TableSource for GenerateSeries {
    fn name(&self) -> &str {
        "generate_series"
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.columns
    }

    fn uses(&self, _: usize, _: Comparison) -> bool {
        true
    }

    fn reads_database(&self) -> bool {
        false
    }

    fn estimated_rows(&self) -> f64 {
        self.length.map_or(1_000.0, |length| length as f64)
    }

    fn open(&self, request: &Request, _: &Context) -> Result<Box<dyn SourceCursor>> {
        if request.arguments.iter().any(Value::is_null) {
            return Ok(cursor_over(1, []));
        }
        let mut series = Series::of(request.arguments);
        for constraint in request.constraints {
            let [least, greatest] =
                [constraint.values.first(), constraint.values.last()].map(|end| end?.as_i64());
            match constraint.comparison {
                Comparison::Equal => series.narrow(least, greatest),
                Comparison::Less | Comparison::LessOrEqual => series.narrow(None, greatest),
                Comparison::Greater | Comparison::GreaterOrEqual => series.narrow(least, None),
            }
        }
        Ok(Box::new(series))
    }
}

/// The integers still to give. They are wider than the values, so that no step overflows.
struct Series {
    next: i128,
    step: i128,
    remaining: i128,
}

impl Series {
    fn of(arguments: &[Value]) -> Self {
        let argument =
            |at: usize, default| i128::from(arguments.get(at).map_or(default, Value::to_integer));
        let next = argument(0, 0);
        let stop = argument(1, DEFAULT_STOP);
        let step = Some(argument(2, 1)).filter(|step| *step != 0).unwrap_or(1);
        let mut series = Self {
            next,
            step,
            remaining: 0,
        };
        series.remaining = series.count_through(stop);
        series
    }

    /// How many steps from the next value do not pass `last`.
    fn count_through(&self, last: i128) -> i128 {
        (((last - self.next) * self.step.signum()).div_euclid(self.step.abs()) + 1).max(0)
    }

    fn narrow(&mut self, least: Option<i64>, greatest: Option<i64>) {
        let (first, last) = if self.step > 0 {
            (least, greatest)
        } else {
            (greatest, least)
        };
        if let Some(last) = last {
            self.remaining = self.remaining.min(self.count_through(last.into()));
        }
        if let Some(first) = first {
            self.skip(self.count_through(i128::from(first) - self.step.signum()));
        }
    }

    fn skip(&mut self, count: i128) {
        let count = count.min(self.remaining);
        self.next += count * self.step;
        self.remaining -= count;
    }
}

impl SourceCursor for Series {
    fn next(&mut self, _: &Context) -> Result<Option<Batch>> {
        let len = self.remaining.min(BATCH_ROWS as i128) as usize;
        let first = self.next as i64;
        let step = self.step as i64;
        let values = (0..len as i64).map(|at| first.wrapping_add(at.wrapping_mul(step)));
        self.skip(len as i128);
        Ok((len > 0).then(|| Batch::new([Vector::Integer(values.collect(), Nulls::NONE)], len)))
    }
}
