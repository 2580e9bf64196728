//! Listing where a table breaks its schema.

use std::collections::VecDeque;
use std::sync::Arc;

use super::TableConstraints;
use super::tie::Tie;
use crate::error::{Result, ViolationKind};
use crate::read::{Bounds, IssueCursor, IssueKind, Path, Reader, RowViolationKind, Scan};
use crate::schema::{Catalog, End, Table};
use crate::value::{BATCH_ROWS, Value};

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
    rules: TableConstraints,
    steps: VecDeque<Step>,
}

enum Step {
    Definition,
    /// What each row shows on its own, which the file keeps track of.
    Faults(Box<IssueCursor>),
    /// What takes a look at other rows.
    Rows(Box<KeptRows>),
    /// The rows of a linked table, each of which needs a number of links.
    Minimum(Arc<Tie>, Box<KeptRows>),
}

impl Violations {
    pub fn new(catalog: &Catalog, table: &Arc<Table>) -> Self {
        let mut all = Self::across_rows(catalog, table);
        all.steps.push_front(Step::Faults(Box::new(IssueCursor::new(
            table.clone(),
            IssueKind::RowViolation,
        ))));
        all.steps.push_front(Step::Definition);
        all
    }

    /// Only those that no row shows on its own.
    pub fn across_rows(catalog: &Catalog, table: &Arc<Table>) -> Self {
        let rules = TableConstraints::new(catalog, table);
        let mut steps = VecDeque::new();
        if !(rules.caps.is_empty() && rules.outgoing.is_empty()) {
            steps.push_back(Step::Rows(KeptRows::of(table)));
        }
        for tie in &rules.outgoing {
            if let Some((end, _)) = minimum(tie) {
                let linked = end.candidates(catalog, &Value::Null).into_iter();
                steps.extend(linked.map(|linked| Step::Minimum(tie.clone(), KeptRows::of(linked))));
            }
        }
        Self { rules, steps }
    }

    /// The violations that a bounded amount of work finds, which may be none, or `None` at the end.
    pub fn next(&mut self, reader: &Reader) -> Result<Option<Vec<Violation>>> {
        let Some(step) = self.steps.front_mut() else {
            return Ok(None);
        };
        let (rules, mut found) = (&self.rules, Vec::new());
        let goes_on = match step {
            Step::Definition => {
                found.extend(problems(&rules.table));
                false
            }
            Step::Faults(cursor) => faults(reader, &rules.table, cursor, &mut found)?,
            Step::Rows(rows) => {
                rows.visit_some(reader, |_, row| of_row(reader, rules, row, &mut found))?
            }
            Step::Minimum(tie, rows) => rows.visit_some(reader, |linked, row| {
                found.extend(too_few_links(reader, tie, linked, row)?);
                Ok(())
            })?,
        };
        if !goes_on {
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

fn faults(
    reader: &Reader,
    table: &Table,
    cursor: &mut IssueCursor,
    found: &mut Vec<Violation>,
) -> Result<bool> {
    while found.len() < BATCH_ROWS {
        let Some(report) = cursor.next(reader)? else {
            return Ok(false);
        };
        found.extend(report.violations.into_iter().map(|fault| Violation {
            key: table.key_value(&report.key),
            property: fault.column.map(|at| table.columns[at].name.to_string()),
            kind: match fault.kind {
                RowViolationKind::Type => ViolationKind::Type,
                RowViolationKind::Missing => ViolationKind::Missing,
                RowViolationKind::Check => ViolationKind::Check,
            },
            detail: fault.detail,
            row_is_shown: Some(report.is_shown),
        }));
    }
    Ok(true)
}

fn of_row(
    reader: &Reader,
    rules: &TableConstraints,
    row: &[Value],
    found: &mut Vec<Violation>,
) -> Result<()> {
    let table = &rules.table;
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
    for cap in &rules.caps {
        for group in cap.groups(table, row) {
            if cap.is_exceeded(reader, table, &group)? {
                add(
                    cap.property(table),
                    cap.kind(),
                    cap.complaint(table, &group),
                );
            }
        }
    }
    for tie in rules.outgoing.iter().filter(|tie| tie.needs_target()) {
        for target in tie.targets(row) {
            if !tie.is_met(reader, &target)? {
                add(
                    tie.property(),
                    ViolationKind::Dangling,
                    tie.complaint(&target),
                );
            }
        }
    }
    Ok(())
}

/// The end, and the links that each row needs there, if the tie is an end that has a minimum.
pub(super) fn minimum(tie: &Tie) -> Option<(&End, usize)> {
    match tie {
        Tie::End { end, .. } => Some((
            end,
            usize::try_from(end.min.filter(|min| *min > 0)?).unwrap_or(usize::MAX),
        )),
        Tie::Key(_) => None,
    }
}

fn too_few_links(
    reader: &Reader,
    tie: &Tie,
    linked: &Table,
    row: &[Value],
) -> Result<Option<Violation>> {
    let Some((End { role, .. }, least)) = minimum(tie) else {
        return Ok(None);
    };
    let target = tie.target_of(linked, row);
    let links = tie.referrers(reader, &target, least)?.len();
    Ok((links < least).then(|| Violation {
        detail: format!(
            "relation {} has min_per_{role} = {least}, and {} {} is in {links}",
            tie.child().name,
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
struct KeptRows {
    table: Arc<Table>,
    columns: Arc<[usize]>,
    scan: Scan,
}

impl KeptRows {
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

    /// Visits the next batch of rows, and says whether there was one.
    fn visit_some(
        &mut self,
        reader: &Reader,
        mut visit: impl FnMut(&Table, &[Value]) -> Result<()>,
    ) -> Result<bool> {
        let Some(batch) = self.scan.next(reader)? else {
            return Ok(false);
        };
        let mut row = vec![Value::Null; self.table.columns.len()];
        for at in 0..batch.len {
            for (&column, values) in self.columns.iter().zip(&batch.columns) {
                row[column] = values.get(at);
            }
            visit(&self.table, &row)?;
        }
        Ok(true)
    }
}
