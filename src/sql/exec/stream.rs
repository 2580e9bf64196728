//! The simple operators: values, filter, projection, limit, concatenation and sort.

use std::ops::Range;
use std::sync::Arc;

use super::batches::{slice, split};
use super::gather::Read;
use super::operator::{Input, Operator};
use super::run::Run;
use crate::error::{Result, err};
use crate::expr::Expr;
use crate::sql::exec::sort::ordering::SortColumn;
use crate::sql::exec::sort::sorter::{Sorted, Sorter};
use crate::sql::plan::{self, Span};
use crate::value::{Affinity, BATCH_ROWS, Batch, Value};

pub(super) struct Values {
    node: Arc<plan::Values>,
    given: usize,
}

impl Values {
    pub fn open(node: &Arc<plan::Values>) -> Self {
        let node = node.clone();
        Self { node, given: 0 }
    }
}

impl Operator for Values {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        let rows = self.node.rows[self.given..].iter().take(BATCH_ROWS);
        let rows = rows
            .map(|row| run.values(row, &[]))
            .collect::<Result<Vec<_>>>()?;
        self.given += rows.len();
        Ok((!rows.is_empty()).then(|| Batch::from_rows(self.node.width, rows)))
    }
}

pub(super) struct Filter {
    node: Arc<plan::Filter>,
    input: Input,
    read: Read,
}

impl Filter {
    pub fn open(node: &Arc<plan::Filter>, read: Read, run: Run) -> Result<Self> {
        Ok(Self {
            read,
            node: node.clone(),
            input: Input::open(&node.input, run)?,
        })
    }
}

impl Operator for Filter {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        let Some(batch) = self.input.next(run)? else {
            return Ok(None);
        };
        let passed = self.node.predicate.filter(&batch, &run)?;
        Ok(Some(match passed.len() {
            0 => Batch::default(),
            all if all == batch.len => batch,
            _ => self.read.gather(&batch, 0, &passed),
        }))
    }
}

pub(super) struct Project {
    node: Arc<plan::Project>,
    input: Input,
    /// Rows whose values were too large to be computed together, and the positions still to be given.
    heavy: (Batch, Range<u32>),
}

impl Project {
    pub fn open(node: &Arc<plan::Project>, run: Run) -> Result<Self> {
        Ok(Self {
            node: node.clone(),
            input: Input::open_for(&node.input, Read::by(&node.exprs), run)?,
            heavy: Default::default(),
        })
    }
}

impl Operator for Project {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        if let Some(at) = self.heavy.1.next() {
            return run
                .columns(&self.node.exprs, &self.heavy.0.take(&[at]))
                .map(Some);
        }
        let Some(batch) = self.input.next(run)? else {
            return Ok(None);
        };
        match run.columns(&self.node.exprs, &batch) {
            Err(error) if error.is_batch_too_large() => {
                let positions = 0..batch.len as u32;
                self.heavy = (batch, positions);
                Ok(Some(Batch::default()))
            }
            columns => columns.map(Some),
        }
    }
}

/// The positions of the rows that a `LIMIT` and its `OFFSET` let through.
pub(super) fn rows_within(span: &Span, run: Run) -> Result<Range<usize>> {
    let count = |clause: &str, expr: &Expr| {
        let value = expr.eval(&[], &run)?;
        let integer = match Affinity::Integer.apply(&value).as_ref() {
            Value::Boolean(boolean) => Some(i64::from(*boolean)),
            other => other.as_i64(),
        };
        let integer =
            integer.ok_or_else(|| err!(Type, "{clause} needs an integer, not {}", value.brief()));
        integer.map(|integer| usize::try_from(integer).ok())
    };
    let limit = count("LIMIT", &span.limit)?.unwrap_or(usize::MAX);
    let offset = span.offset.as_ref().map(|offset| count("OFFSET", offset));
    let offset = offset.transpose()?.flatten().unwrap_or(0);
    Ok(offset..offset.saturating_add(limit))
}

pub(super) struct Limit {
    input: Input,
    /// The wanted rows, counted from the next that the input will give.
    wanted: Range<usize>,
}

impl Limit {
    pub fn open(node: &plan::Limit, run: Run) -> Result<Self> {
        Ok(Self {
            wanted: rows_within(&node.span, run)?,
            input: Input::open(&node.input, run)?,
        })
    }
}

impl Operator for Limit {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        if self.wanted.is_empty() {
            return Ok(None);
        }
        let Some(batch) = self.input.next(run)? else {
            return Ok(None);
        };
        let Range { start, end } = self.wanted;
        self.wanted = start.saturating_sub(batch.len)..end.saturating_sub(batch.len);
        let rows = start.min(batch.len)..end.min(batch.len);
        Ok(Some(slice(batch, rows)))
    }
}

pub(super) struct Concat {
    node: Arc<plan::Concat>,
    current: Option<Input>,
    opened: usize,
}

impl Concat {
    pub fn open(node: &Arc<plan::Concat>) -> Self {
        Self {
            node: node.clone(),
            current: None,
            opened: 0,
        }
    }
}

impl Operator for Concat {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        loop {
            if let Some(input) = &mut self.current
                && let Some(batch) = input.next(run)?
            {
                return Ok(Some(batch));
            }
            let Some(plan) = self.node.inputs.get(self.opened) else {
                return Ok(None);
            };
            self.current = Some(Input::open(plan, run)?);
            self.opened += 1;
        }
    }
}

pub(super) struct Sort {
    node: Arc<plan::Sort>,
    input: Input,
    /// The input's columns, and then one for each key that is not simply one of them.
    sorted: Option<Sorted>,
    width: usize,
}

impl Sort {
    pub fn open(node: &Arc<plan::Sort>, run: Run) -> Result<Self> {
        Ok(Self {
            node: node.clone(),
            input: Input::open(&node.input, run)?,
            sorted: None,
            width: node.input.width(),
        })
    }

    fn sort(&mut self, run: Run) -> Result<Sorted> {
        let mut computed = Vec::new();
        let order = self.node.keys.iter().map(|key| {
            let column = key.expr.as_column().unwrap_or_else(|| {
                computed.push(&key.expr);
                self.width + computed.len() - 1
            });
            SortColumn::new(column, key)
        });
        let mut sorter = Sorter::new(order.collect(), run.reserve());
        if let Some(span) = &self.node.top {
            sorter.keep_only(rows_within(span, run)?.end);
        }
        while let Some(mut batch) = self.input.next(run)? {
            let keys = run.columns(computed.iter().copied(), &batch)?;
            batch.columns.extend(keys.columns);
            sorter.push(batch, run.context)?;
        }
        sorter.finish(run.context)
    }
}

impl Operator for Sort {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        let sorted = match self.sorted.take() {
            Some(sorted) => sorted,
            None => self.sort(run)?,
        };
        let batch = self.sorted.insert(sorted).next()?;
        Ok(batch.map(|batch| split(batch, self.width).0))
    }
}
