//! The rows that have conflicts or violations.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::materialized::layout::stray_id;
use super::{CellConflict, MaterializedTable, Reader};
use crate::error::Result;
use crate::read::ConflictOn;
use crate::schema::Table;
use crate::store::{Direction, Span, Store};
use crate::value::{Key, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowViolationKind {
    Type,
    Missing,
    Check,
    Key,
    Unmigrated,
}

/// A violation that a row shows on its own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RowViolation {
    pub column: Option<usize>,
    pub kind: RowViolationKind,
    pub detail: String,
}

/// What is amiss with a row.
pub struct RowReport {
    /// For an entity whose id is no key of the table (a `Type` violation), its id.
    pub key: Vec<Value>,
    pub is_shown: bool,
    pub conflicts: Vec<CellConflict>,
    pub violations: Vec<RowViolation>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IssueKind {
    Conflict,
    RowViolation,
}

impl MaterializedTable {
    /// Whether the row with this key has a conflict or a violation.
    pub fn has_issues(&self, store: &Store, key: &Key) -> Result<bool> {
        let has = |issue: IssueKind| Ok(store.tree(self.issues).get(&issue.key(key))?.is_some());
        has(IssueKind::Conflict).and_then(|found| {
            if found {
                Ok(true)
            } else {
                has(IssueKind::RowViolation)
            }
        })
    }
}

impl IssueKind {
    /// The key in [`MaterializedTable::issues`] for the row with this key.
    pub fn key(self, row: &Key) -> Key {
        let mut key = Key::from_bytes(&[self as u8]);
        key.push_raw(row);
        key
    }

    pub fn keys(self) -> Span {
        Span::under(self.key(&Key::new()))
    }

    /// A number for each issue of this kind, which tells it from the row's others.
    pub fn codes(self, conflicts: &[CellConflict], violations: &[RowViolation]) -> Vec<Value> {
        let place = |column: Option<usize>| column.map_or(0, |column| column as i64 + 1);
        match self {
            IssueKind::Conflict => conflicts
                .iter()
                .map(|conflict| {
                    match conflict.on {
                        ConflictOn::Existence => place(None),
                        ConflictOn::Column(at) => place(Some(at)),
                        ConflictOn::DroppedColumn(at) => -place(Some(at)),
                    }
                    .into()
                })
                .collect(),
            IssueKind::RowViolation => violations
                .iter()
                .map(|violation| (place(violation.column) << 3 | violation.kind as i64).into())
                .collect(),
        }
    }
}

/// The rows that have one kind of issue, in key order. Under the default perspective it reads no others.
pub struct IssueCursor {
    table: Arc<Table>,
    issue: IssueKind,
    /// The least key that is still to be read.
    from: Key,
}

impl IssueCursor {
    pub fn new(table: Arc<Table>, issue: IssueKind) -> Self {
        Self {
            table,
            issue,
            from: Key::new(),
        }
    }

    pub fn next(&mut self, reader: &Reader) -> Result<Option<RowReport>> {
        let materialized = reader.layout.of(&self.table)?;
        let affected = reader.affected(materialized)?;
        loop {
            let span = Span {
                start: self.issue.key(&self.from),
                ..self.issue.keys()
            };
            let listed =
                reader
                    .store
                    .tree(materialized.issues)
                    .find(span, Direction::Forward, |entry| {
                        Ok(ControlFlow::Break(Key::from_bytes(&entry.key()[1..])))
                    })?;
            let doubtful = affected
                .as_deref()
                .and_then(|keys| Span::from(self.from.clone()).select(keys).first().cloned());
            let Some(key) = listed.into_iter().chain(doubtful).min() else {
                return Ok(None);
            };
            self.from = key.successor();
            let Some(key) = materialized.decode_key(&key)? else {
                continue;
            };
            let report = reader.examine(&self.table, &key)?;
            if !self
                .issue
                .codes(&report.conflicts, &report.violations)
                .is_empty()
            {
                return Ok(Some(report));
            }
        }
    }
}

impl Reader<'_> {
    pub fn examine(&self, table: &Table, key: &[Value]) -> Result<RowReport> {
        self.with_row_history(self.layout.of(table)?, key, |history| {
            let (outcome, conflicts) = history.resolve_with_conflicts();
            Ok(RowReport {
                key: stray_id(key).map_or_else(|| key.to_vec(), |id| vec![id.into()]),
                is_shown: outcome.values.is_some(),
                conflicts,
                violations: outcome.violations,
            })
        })
    }
}
