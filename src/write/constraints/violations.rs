//! Listing where a table breaks its schema.

use std::collections::VecDeque;
use std::sync::Arc;

use super::TableConstraints;
use super::reference_constraint::ReferenceConstraint;
use crate::error::{Result, ViolationKind};
use crate::read::{Bounds, IssueCursor, IssueKind, Path, Reader, RowViolationKind, Scan};
use crate::schema::{Catalog, End, Table};
use crate::value::{BATCH_ROWS, Value};
use std::ops::ControlFlow;

/// One breach of a table's schema: a row of `violations('t')`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// The row's key, as a JSON array where it is composite.
    ///
    /// For a relation's minimum it is the key of the row that lacks links. For a
    /// [`Schema`](ViolationKind::Schema) violation it is NULL.
    pub key: Value,
    /// The column, or the columns with commas between them, where it is about any.
    pub property: Option<String>,
    /// The rule that is broken.
    pub kind: ViolationKind,
    /// What is wrong, for people to read.
    pub detail: String,
    /// Whether the table shows the row, if `key` is that of one of its own.
    pub(crate) row_is_shown: Option<bool>,
}

/// A cursor over the violations of one table. It borrows nothing.
pub struct Violations {
    constraints: TableConstraints,
    steps: VecDeque<Step>,
}

enum Step {
    Definition,
    /// What each row shows on its own, which the file keeps track of.
    RowViolations(Box<IssueCursor>),
    /// What takes a look at other rows.
    Rows(Box<MaterializedRows>),
    /// The rows of a linked table, each of which needs a number of links.
    Minimum(Arc<ReferenceConstraint>, Box<MaterializedRows>),
}

impl Violations {
    pub fn new(catalog: &Catalog, table: &Arc<Table>) -> Self {
        let mut all = Self::across_rows(catalog, table);
        all.steps
            .push_front(Step::RowViolations(Box::new(IssueCursor::new(
                table.clone(),
                IssueKind::RowViolation,
            ))));
        all.steps.push_front(Step::Definition);
        all
    }

    /// Only those that no row shows on its own.
    pub fn across_rows(catalog: &Catalog, table: &Arc<Table>) -> Self {
        let constraints = TableConstraints::new(catalog, table);
        let mut steps = VecDeque::new();
        if !(constraints.count_limits.is_empty() && constraints.outgoing.is_empty()) {
            steps.push_back(Step::Rows(MaterializedRows::of(table)));
        }
        for reference in &constraints.outgoing {
            if let Some((end, _)) = minimum(reference) {
                let linked = end.candidates(catalog, &Value::Null).into_iter();
                steps.extend(
                    linked.map(|linked| {
                        Step::Minimum(reference.clone(), MaterializedRows::of(linked))
                    }),
                );
            }
        }
        Self { constraints, steps }
    }

    /// The violations that a bounded amount of work finds, which may be none, or `None` at the end.
    pub fn next(&mut self, reader: &Reader) -> Result<Option<Vec<Violation>>> {
        let Some(step) = self.steps.front_mut() else {
            return Ok(None);
        };
        let constraints = &self.constraints;
        let mut found = Vec::new();
        let flow = match step {
            Step::Definition => {
                found.extend(problems(&constraints.table));
                ControlFlow::Break(())
            }
            Step::RowViolations(cursor) => {
                row_violations(reader, &constraints.table, cursor, &mut found)?
            }
            Step::Rows(rows) => rows.visit_some(reader, |_, row| {
                of_row(reader, constraints, row, &mut found)
            })?,
            Step::Minimum(reference, rows) => rows.visit_some(reader, |linked, row| {
                found.extend(too_few_links(reader, reference, linked, row)?);
                Ok(())
            })?,
        };
        if flow.is_break() {
            self.steps.pop_front();
        }
        Ok(Some(found))
    }
}

fn problems(table: &Table) -> impl Iterator<Item = Violation> {
    table.problems.iter().map(|problem| Violation {
        key: Value::Null,
        property: problem.column.map(|at| table.columns[at].name.to_string()),
        kind: ViolationKind::Schema,
        detail: problem.error.to_string(),
        row_is_shown: None,
    })
}

fn row_violations(
    reader: &Reader,
    table: &Table,
    cursor: &mut IssueCursor,
    found: &mut Vec<Violation>,
) -> Result<ControlFlow<()>> {
    while found.len() < BATCH_ROWS {
        let Some(report) = cursor.next(reader)? else {
            return Ok(ControlFlow::Break(()));
        };
        found.extend(report.violations.into_iter().map(|violation| {
            Violation {
                key: table.key_value(&report.key),
                property: violation
                    .column
                    .map(|at| table.columns[at].name.to_string()),
                kind: match violation.kind {
                    RowViolationKind::Type => ViolationKind::Type,
                    RowViolationKind::Missing => ViolationKind::Missing,
                    RowViolationKind::Check => ViolationKind::Check,
                    RowViolationKind::Key => ViolationKind::Key,
                    RowViolationKind::Unmigrated => ViolationKind::Unmigrated,
                },
                detail: violation.detail,
                row_is_shown: Some(report.is_shown),
            }
        }));
    }
    Ok(ControlFlow::Continue(()))
}

fn of_row(
    reader: &Reader,
    constraints: &TableConstraints,
    row: &[Value],
    found: &mut Vec<Violation>,
) -> Result<()> {
    let table = &constraints.table;
    let mut add = |property, kind, detail| {
        let key = table.key_value(&table.key_of_row(row));
        found.push(Violation {
            key,
            property: Some(property),
            kind,
            detail,
            row_is_shown: Some(true),
        });
    };
    for limit in &constraints.count_limits {
        for group in limit.groups(table, row) {
            if limit.is_exceeded(reader, table, &group)? {
                add(
                    limit.property(table),
                    limit.kind(),
                    limit.violation_message(table, &group),
                );
            }
        }
    }
    for reference in constraints
        .outgoing
        .iter()
        .filter(|reference| reference.needs_target())
    {
        for target in reference.targets(row) {
            if !reference.target_exists(reader, &target)? {
                add(
                    reference.property(),
                    ViolationKind::Dangling,
                    reference.violation_message(&target),
                );
            }
        }
    }
    Ok(())
}

/// The end, and the links that each row needs there, if the reference is an end that has a minimum.
pub(super) fn minimum(reference: &ReferenceConstraint) -> Option<(&End, usize)> {
    match reference {
        ReferenceConstraint::End { end, .. } => Some((
            end,
            usize::try_from(end.min.filter(|min| *min > 0)?).unwrap_or(usize::MAX),
        )),
        ReferenceConstraint::Key(_) => None,
    }
}

fn too_few_links(
    reader: &Reader,
    reference: &ReferenceConstraint,
    linked: &Table,
    row: &[Value],
) -> Result<Option<Violation>> {
    let Some((End { role, .. }, least)) = minimum(reference) else {
        return Ok(None);
    };
    let target = reference.target_of(linked, row);
    let links = reference.referrers(reader, &target, least)?.len();
    Ok((links < least).then(|| Violation {
        detail: format!(
            "relation {} has min_per_{role} = {least}, and {} {} is in {links}",
            reference.child().name,
            linked.name,
            target[0].brief()
        ),
        key: target[0].clone(),
        property: Some((*role).to_owned()),
        kind: ViolationKind::Cardinality,
        row_is_shown: None,
    }))
}

/// A table's rows at full width, with NULL for what a plugin would have to compute.
struct MaterializedRows {
    table: Arc<Table>,
    columns: Arc<[usize]>,
    scan: Scan,
}

impl MaterializedRows {
    fn of(table: &Arc<Table>) -> Box<Self> {
        let columns: Arc<[usize]> = (0..table.columns.len())
            .filter(|&at| table.columns[at].is_materialized)
            .collect();
        let scan = Scan::new(
            table.clone(),
            columns.clone(),
            Path::Key,
            &Bounds::ALL,
            false,
        );
        Box::new(Self {
            table: table.clone(),
            columns,
            scan,
        })
    }

    /// Visits the next batch of rows, or breaks at the end of the table.
    fn visit_some(
        &mut self,
        reader: &Reader,
        mut visit: impl FnMut(&Table, &[Value]) -> Result<()>,
    ) -> Result<ControlFlow<()>> {
        let Some(batch) = self.scan.next(reader)? else {
            return Ok(ControlFlow::Break(()));
        };
        let mut row = vec![Value::Null; self.table.columns.len()];
        for at in 0..batch.len {
            for (&column, values) in self.columns.iter().zip(&batch.columns) {
                row[column] = values.get(at);
            }
            visit(&self.table, &row)?;
        }
        Ok(ControlFlow::Continue(()))
    }
}
