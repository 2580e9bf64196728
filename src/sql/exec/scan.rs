//! The operators at the leaves: reading tables and sources.

use std::ops::Bound;
use std::sync::Arc;

use smallvec::SmallVec;

use super::batches::pick;
use super::operator::Operator;
use super::run::Run;
use crate::error::Result;
use crate::sql::plan::{Access, Edge, Probe, Scan, Source, Term};
use crate::sql::sources::{Constraint, Request, SourceCursor};
use crate::value::{BATCH_ROWS, Batch, Value, Vector};
use crate::view::{self, Bounds, Lens, Path, Reader};

/// A lookup in an index fetches up to this many rows directly. For more it is worth a cursor.
const FEW_MATCHES: usize = 32;

pub(super) type FewRows = SmallVec<[Vec<Value>; 1]>;

/// The rows of a scan that fixes a whole key, or leading parts of an index that few rows share.
/// `None` if the scan is of another kind. Its expressions read `row`.
#[inline]
pub(super) fn lookup(scan: &Scan, row: &[Value], run: Run) -> Result<Option<FewRows>> {
    if !scan.is_lookup() {
        return Ok(None);
    }
    let mut values = SmallVec::<[Value; 2]>::new();
    for probe in &scan.access.equal {
        match probe {
            Probe::Equal(term) | Probe::Is(term) => values.push(value_of(term, row, run)?),
            _ => return Ok(None),
        }
        if matches!((probe, values.last()), (Probe::Equal(_), Some(Value::Null))) {
            return Ok(Some(FewRows::new()));
        }
    }
    let lens = run.lens(scan.as_of.as_ref())?;
    fetch(scan, &values, reader_through(lens.as_deref(), run))
}

#[inline]
fn fetch(scan: &Scan, values: &[Value], reader: Reader) -> Result<Option<FewRows>> {
    let Scan { table, columns, .. } = scan;
    Ok(match scan.access.path {
        Path::Key => Some(reader.row(table, values, columns)?.into_iter().collect()),
        Path::Index(index) => {
            let rows = reader.find(table, index, values, columns, FEW_MATCHES + 1)?;
            (rows.len() <= FEW_MATCHES).then(|| FewRows::from_vec(rows))
        }
    })
}

#[inline]
fn value_of(term: &Term, row: &[Value], run: Run) -> Result<Value> {
    Ok(term
        .comparer
        .normalize(&*term.expr.eval_ref(row, &run)?)
        .into_owned())
}

#[inline]
fn reader_through<'a>(lens: Option<&'a Lens>, run: Run<'a>) -> Reader<'a> {
    let reader = run.context.reader;
    lens.map_or(reader, |lens| reader.through(lens))
}

fn sorted_distinct(mut values: Vec<Value>) -> Vec<Value> {
    values.retain(|value| !value.is_null());
    values.sort_unstable();
    values.dedup();
    values
}

/// The ranges of a path that a scan reads, in order: one for each choice of its fixed values.
struct Ranges {
    choices: Vec<Vec<Value>>,
    lower: Bound<Value>,
    upper: Bound<Value>,
    /// The numbers of the choices still to read, counting with the last part fastest.
    remaining: std::ops::Range<usize>,
}

impl Ranges {
    fn of(access: &Access, row: &[Value], run: Run) -> Result<Self> {
        let choices = access
            .equal
            .iter()
            .map(|probe| Self::choices(probe, row, run));
        let choices = choices.collect::<Result<Vec<_>>>()?;
        let mut count = choices.iter().map(Vec::len).fold(1, usize::saturating_mul);
        let mut bound = |edge: Option<&Edge>| -> Result<Bound<Value>> {
            let Some(edge) = edge else {
                return Ok(Bound::Unbounded);
            };
            let value = value_of(&edge.term, row, run)?;
            if value.is_null() {
                count = 0;
            }
            Ok(if edge.inclusive {
                Bound::Included(value)
            } else {
                Bound::Excluded(value)
            })
        };
        let (mut lower, upper) = (bound(access.lower.as_ref())?, bound(access.upper.as_ref())?);
        if access.lower.is_none() && access.upper.is_some() {
            lower = Bound::Excluded(Value::Null);
        }
        Ok(Self {
            choices,
            lower,
            upper,
            remaining: 0..count,
        })
    }

    fn choices(probe: &Probe, row: &[Value], run: Run) -> Result<Vec<Value>> {
        Ok(match probe {
            Probe::Equal(term) => sorted_distinct(vec![value_of(term, row, run)?]),
            Probe::Is(term) => vec![value_of(term, row, run)?],
            Probe::AnyOf(terms) => {
                let values = terms.iter().map(|term| value_of(term, row, run));
                sorted_distinct(values.collect::<Result<_>>()?)
            }
            Probe::InSet(set) => set.sorted(),
            Probe::InSubquery(id, comparer) => super::subquery::members(*id, *comparer, run)?,
        })
    }

    fn next(&mut self, reverse: bool) -> Option<Bounds> {
        let mut number = if reverse {
            self.remaining.next_back()
        } else {
            self.remaining.next()
        }?;
        let mut equal = Vec::with_capacity(self.choices.len());
        for choices in self.choices.iter().rev() {
            equal.push(choices[number % choices.len()].clone());
            number /= choices.len();
        }
        equal.reverse();
        Some(Bounds {
            equal,
            lower: self.lower.clone(),
            upper: self.upper.clone(),
        })
    }
}

/// The rows of a table that a scan's access path reaches.
pub(super) struct TableRows {
    node: Arc<Scan>,
    lens: Option<Arc<Lens>>,
    ranges: Ranges,
    current: Option<view::Scan>,
}

impl TableRows {
    /// The scan's expressions read `row`.
    pub fn open(node: &Arc<Scan>, row: &[Value], run: Run) -> Result<Self> {
        Ok(Self {
            node: node.clone(),
            lens: run.lens(node.as_of.as_ref())?,
            ranges: Ranges::of(&node.access, row, run)?,
            current: None,
        })
    }
}

impl Operator for TableRows {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        let reader = reader_through(self.lens.as_deref(), run);
        if let Some(scan) = &mut self.current
            && let Some(batch) = scan.next(&reader)?
        {
            return Ok(Some(batch));
        }
        self.current = None;
        if self.ranges.remaining.is_empty() {
            return Ok(None);
        }
        let (node, access) = (&*self.node, &self.node.access);
        let mut rows = Vec::new();
        for bounds in std::iter::from_fn(|| self.ranges.next(access.reverse)).take(BATCH_ROWS) {
            let few = node.is_lookup().then(|| fetch(node, &bounds.equal, reader));
            let Some(few) = few.transpose()?.flatten() else {
                let (table, columns) = (node.table.clone(), node.columns.as_slice().into());
                self.current = Some(view::Scan::new(
                    table,
                    columns,
                    access.path,
                    &bounds,
                    access.reverse,
                ));
                break;
            };
            rows.extend(few);
            if rows.len() >= BATCH_ROWS {
                break;
            }
        }
        Ok(Some(Batch::from_rows(node.columns.len(), rows)))
    }
}

/// One row that holds the number of rows in a table.
pub(super) struct Count(Option<Batch>);

impl Count {
    pub fn open(node: &Scan, run: Run) -> Result<Self> {
        let lens = run.lens(node.as_of.as_ref())?;
        let rows = reader_through(lens.as_deref(), run).row_count(&node.table)?;
        Ok(Self(Some(Batch::new(
            [Vector::repeat(Value::Integer(rows as i64), 1)],
            1,
        ))))
    }
}

impl Operator for Count {
    fn next(&mut self, _: Run) -> Result<Option<Batch>> {
        Ok(self.0.take())
    }
}

/// The rows of a system table or a table function.
pub(super) struct SourceRows {
    node: Arc<Source>,
    /// `None` where a constraint compares with NULL alone, which no row can pass.
    cursor: Option<Box<dyn SourceCursor>>,
}

impl SourceRows {
    /// The source's expressions read `row`.
    pub fn open(node: &Arc<Source>, row: &[Value], run: Run) -> Result<Self> {
        let mut constraints = Vec::with_capacity(node.hints.len());
        for hint in &node.hints {
            constraints.push(Constraint {
                column: hint.column,
                comparison: hint.comparison,
                values: Ranges::choices(&hint.values, row, run)?,
            });
        }
        let request = Request {
            arguments: &run.values(&node.arguments, row)?,
            constraints: &constraints,
            columns: &node.columns,
        };
        let can_pass = constraints
            .iter()
            .all(|constraint| !constraint.values.is_empty());
        Ok(Self {
            node: node.clone(),
            cursor: can_pass
                .then(|| node.source.open(&request, run.context))
                .transpose()?,
        })
    }
}

impl Operator for SourceRows {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        let batch = self.cursor.as_mut().map(|cursor| cursor.next(run.context));
        Ok(batch.transpose()?.flatten().map(|batch| match batch.len {
            0 => batch,
            _ => pick(&batch, &self.node.columns),
        }))
    }
}
