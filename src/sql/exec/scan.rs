//! The operators at the leaves: reading tables and sources.

use std::sync::Arc;

use smallvec::SmallVec;

use super::batches::{pick, select};
use super::operator::Operator;
use super::ranges::{Ranges, choices, value_of};
use super::run::Run;
use crate::error::Result;
use crate::expr::Expr;
use crate::read::{self, Bounds, Path, Reader, Visibility};
use crate::schema::DatabaseName;
use crate::sql::context::Context;
use crate::sql::plan::{Probe, Scan, Source};
use crate::sql::source::{Constraint, Request, SourceCursor};
use crate::value::{BATCH_ROWS, Batch, Value, Vector};

/// A lookup in an index fetches up to this many rows directly. For more it is worth a cursor.
const FEW_MATCHES: usize = 32;

/// A scan reads about this many rows in the time that fetching one by its key takes.
const SCANS_PER_FETCH: usize = 64;

pub(super) type FewRows = SmallVec<[Vec<Value>; 1]>;

/// The rows of a scan that fixes a whole key, or leading parts of an index that few rows share.
/// `None` if the scan is of another kind. Its expressions read `row`. Rows after the first
/// `wanted` may be left out.
pub(super) fn lookup(
    scan: &Scan,
    row: &[Value],
    wanted: usize,
    run: Run,
) -> Result<Option<FewRows>> {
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
    let visibility = run.visibility(&scan.table.database, scan.as_of.as_ref())?;
    fetch(
        scan,
        &values,
        wanted,
        reader_through(&scan.table.database, visibility.as_deref(), run)?,
    )
}

fn fetch(scan: &Scan, values: &[Value], wanted: usize, reader: Reader) -> Result<Option<FewRows>> {
    let Scan { table, columns, .. } = scan;
    Ok(match scan.access.path {
        Path::Key => Some(reader.row(table, values, columns)?.into_iter().collect()),
        Path::Index(index) => {
            let rows = reader.find(table, index, values, columns, wanted.min(FEW_MATCHES + 1))?;
            (rows.len() <= FEW_MATCHES).then(|| FewRows::from_vec(rows))
        }
    })
}

#[inline]
fn reader_through<'a>(
    database: &DatabaseName,
    visibility: Option<&'a Visibility>,
    run: Run<'a>,
) -> Result<Reader<'a>> {
    let reader = run.context.reader.of(database)?;
    Ok(visibility.map_or(reader, |visibility| reader.with_visibility(visibility)))
}

/// The rows of a table that a scan's access path reaches.
pub(super) struct TableRows {
    node: Arc<Scan>,
    visibility: Option<Arc<Visibility>>,
    ranges: Ranges,
    current: Option<read::Scan>,
    /// Set where the whole table is read in place of the ranges: which of its rows lie within them.
    within: Option<Expr>,
}

impl TableRows {
    /// The scan's expressions read `row`.
    pub fn open(node: &Arc<Scan>, row: &[Value], run: Run) -> Result<Self> {
        let mut rows = Self {
            node: node.clone(),
            visibility: run.visibility(&node.table.database, node.as_of.as_ref())?,
            ranges: Ranges::of(&node.access, row, run)?,
            current: None,
            within: None,
        };
        if node.access.may_scan && rows.is_wide(run)? {
            rows.scan_instead();
        }
        Ok(rows)
    }

    /// Whether the index has so many entries in the ranges that fetching their rows one by one
    /// would take longer than reading the table.
    fn is_wide(&self, run: Run) -> Result<bool> {
        let reader = reader_through(&self.node.table.database, self.visibility.as_deref(), run)?;
        let table = &self.node.table;
        let most = reader.estimated_rows(table) as usize / SCANS_PER_FETCH;
        let mut entries = 0;
        let mut ranges = self.ranges.clone();
        while most >= FEW_MATCHES
            && let Some(bounds) = ranges.next(false)
        {
            let mut scan = read::Scan::new(
                table.clone(),
                Arc::default(),
                self.node.access.path,
                &bounds,
                false,
            );
            entries += 1;
            while entries <= most
                && let Some(batch) = scan.next(&reader)?
            {
                entries += batch.len;
            }
            if entries > most {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn scan_instead(&mut self) {
        let Path::Index(index) = self.node.access.path else {
            return;
        };
        let table = &self.node.table;
        let mut columns = self.node.columns.clone();
        let mut within = self.ranges.take_as_condition(&table.indexes[index].parts);
        within.map_columns(|column| {
            columns
                .iter()
                .position(|known| *known == column)
                .unwrap_or_else(|| {
                    columns.push(column);
                    columns.len() - 1
                })
        });
        self.current = Some(read::Scan::new(
            table.clone(),
            columns.into(),
            Path::Key,
            &Bounds::ALL,
            false,
        ));
        self.within = Some(within);
    }

    /// Looks up the rows of the next ranges, as far as one that needs a cursor, which it opens.
    fn start_ranges(&mut self, run: Run) -> Result<Batch> {
        let node = &*self.node;
        let access = &self.node.access;
        let reader = reader_through(&self.node.table.database, self.visibility.as_deref(), run)?;
        let mut rows = Vec::new();
        // One value of an index comes here when it is known or likely to have many rows.
        let is_lookup = node.is_lookup()
            && (access.path == Path::Key || !access.equal.iter().all(Probe::is_single));
        for bounds in std::iter::from_fn(|| self.ranges.next(access.reverse)).take(BATCH_ROWS) {
            let few = is_lookup.then(|| fetch(node, &bounds.equal, usize::MAX, reader));
            let Some(few) = few.transpose()?.flatten() else {
                let table = node.table.clone();
                let columns = node.columns.as_slice().into();
                self.current = Some(read::Scan::new(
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
        Ok(Batch::from_rows(node.columns.len(), rows))
    }
}

impl Operator for TableRows {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        let reader = reader_through(&self.node.table.database, self.visibility.as_deref(), run)?;
        if let Some(scan) = &mut self.current
            && let Some(mut batch) = scan.next(&reader)?
        {
            if let Some(within) = &self.within {
                let passed = within.filter(&batch, &run)?;
                batch.columns.truncate(self.node.columns.len());
                batch = select(batch, &passed);
            }
            return Ok(Some(batch));
        }
        self.current = None;
        (!self.ranges.is_empty())
            .then(|| self.start_ranges(run))
            .transpose()
    }
}

/// One row that holds the number of rows in a table.
pub(super) struct Count(Option<Batch>);

impl Count {
    pub fn open(node: &Scan, run: Run) -> Result<Self> {
        let visibility = run.visibility(&node.table.database, node.as_of.as_ref())?;
        let rows = reader_through(&node.table.database, visibility.as_deref(), run)?
            .row_count(&node.table)?;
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
    visibility: Option<Arc<Visibility>>,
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
                values: choices(&hint.values, row, run)?,
            });
        }
        let request = Request {
            arguments: &run.values(&node.arguments, row)?,
            constraints: &constraints,
            columns: &node.columns,
        };
        let visibility = run.visibility(&node.database, node.as_of.as_ref())?;
        let context = Context {
            reader: reader_through(&node.database, visibility.as_deref(), run)?,
            ..*run.context
        };
        let can_pass = constraints
            .iter()
            .all(|constraint| !constraint.values.is_empty());
        let cursor = can_pass
            .then(|| node.source.open(&request, &context))
            .transpose()?;
        Ok(Self {
            node: node.clone(),
            visibility,
            cursor,
        })
    }
}

impl Operator for SourceRows {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        let context = Context {
            reader: reader_through(&self.node.database, self.visibility.as_deref(), run)?,
            ..*run.context
        };
        let batch = self.cursor.as_mut().map(|cursor| cursor.next(&context));
        Ok(batch.transpose()?.flatten().map(|batch| match batch.len {
            0 => batch,
            _ => pick(&batch, &self.node.columns),
        }))
    }
}
