//! All that a write to one table must heed.

use std::sync::Arc;

use super::Pending;
use super::count_limit::CountLimit;
use super::reference_constraint::ReferenceConstraint;
use super::unix_seconds::is_unix_seconds;
use crate::error::Result;
use crate::read::FastPath;
use crate::schema::{Catalog, Column, ColumnType, OnConflict, Source, Table, Validation};
use crate::value::Value;
use crate::write::Writer;

/// A table's constraints, worked out for one catalog.
#[derive(Debug)]
pub struct TableConstraints {
    pub table: Arc<Table>,
    /// Whether a NOT NULL column may need more than one claim to have a value.
    pub may_hide_insert: bool,
    pub(super) is_strict: bool,
    /// Whether a unique index refuses a row without undoing the rows before it.
    pub(super) has_row_level_conflict_action: bool,
    /// The columns in which a new row must have a value.
    pub(super) required: Vec<usize>,
    /// The indexes whose expressions may fail on a row.
    pub(super) computed_indexes: Vec<usize>,
    /// The FILE columns, whose values may bring bytes to be stored.
    pub(super) files: Vec<usize>,
    pub(super) count_limits: Vec<CountLimit>,
    pub(super) outgoing: Vec<Arc<ReferenceConstraint>>,
    pub(super) incoming: Vec<Arc<ReferenceConstraint>>,
    /// For each column, whether a change to it calls for a look at the whole row.
    watched: Vec<bool>,
    /// Whether there is any rule besides types and NOT NULL.
    pub(super) watches_any: bool,
    /// The columns whose claims can add up to more than they may hold.
    pub(super) bounded: Vec<usize>,
}

impl TableConstraints {
    pub fn new(catalog: &Catalog, table: &Arc<Table>) -> Self {
        let is_required = |column: &Column| match column.source {
            // A count is 0 without a claim.
            Source::Claims { .. } => {
                column.not_null
                    && (column.default.is_some() || column.fallback.is_null() || column.array)
            }
            Source::Generated(_) => column.not_null && column.is_materialized,
            _ => column.is_key(),
        };
        let is_computed = |at: &usize| {
            table.indexes[*at].predicate.is_some() || table.indexes[*at].columns().is_none()
        };
        let mut constraints = Self {
            table: table.clone(),
            may_hide_insert: table.columns.iter().any(|column| {
                column.not_null
                    && column
                        .resolver()
                        .is_some_and(|resolver| resolver.counts_claims())
            }),
            is_strict: table.validation == Validation::Strict,
            has_row_level_conflict_action: table.indexes.iter().any(|index| {
                matches!(
                    index.on_conflict,
                    Some(OnConflict::Ignore | OnConflict::Fail)
                )
            }),
            required: (0..table.columns.len())
                .filter(|&at| is_required(&table.columns[at]))
                .collect(),
            computed_indexes: (0..table.indexes.len()).filter(is_computed).collect(),
            files: (0..table.columns.len())
                .filter(|&at| table.columns[at].kind == ColumnType::File)
                .collect(),
            count_limits: CountLimit::all_of(table),
            outgoing: ReferenceConstraint::outgoing(catalog, table),
            incoming: ReferenceConstraint::incoming(catalog, table),
            watched: Vec::new(),
            watches_any: false,
            bounded: (0..table.columns.len())
                .filter(|&at| table.columns[at].can_outgrow_limits())
                .collect(),
        };
        constraints.watched = constraints.find_watched();
        let within_rows = [
            table.checks.len(),
            table.generated.len(),
            constraints.computed_indexes.len(),
            constraints.bounded.len(),
        ];
        constraints.watches_any = constraints.spans_rows() || within_rows != [0; 4];
        constraints
    }

    fn find_watched(&self) -> Vec<bool> {
        let table = &self.table;
        let mut read = [&table.key[..], &self.bounded].concat();
        for column in &table.columns {
            match &column.source {
                Source::Generated(formula) if column.is_materialized => {
                    read.extend(formula.columns())
                }
                _ => {}
            }
        }
        for index in self.computed_indexes.iter().map(|&at| &table.indexes[at]) {
            let expressions = index
                .parts
                .iter()
                .map(|part| &part.value)
                .chain(&index.predicate);
            read.extend(expressions.flat_map(|expression| expression.columns()));
        }
        read.extend(
            table
                .checks
                .iter()
                .flat_map(|check| check.condition.columns()),
        );
        read.extend(
            self.count_limits
                .iter()
                .flat_map(|limit| limit.columns(table)),
        );
        read.extend(
            self.outgoing
                .iter()
                .flat_map(|reference| reference.columns()),
        );
        read.extend(
            self.incoming
                .iter()
                .flat_map(|reference| reference.parent_columns(table)),
        );
        let mut watched = vec![false; table.columns.len()];
        read.into_iter().for_each(|at| watched[at] = true);
        // Every write moves such a column, so whatever reads it is always at stake.
        let mut columns = table.columns.iter().zip(&watched);
        if columns.any(|(column, watched)| *watched && matches!(column.source, Source::Updated)) {
            watched.fill(true);
        }
        watched
    }

    /// Whether some reference can point at the table's rows.
    pub fn is_referred_to(&self) -> bool {
        !self.incoming.is_empty()
    }

    /// Whether a rule other than its type and NOT NULL reads the column.
    pub fn watches(&self, column: usize) -> bool {
        self.watched[column]
    }

    /// Whether a new row has only its own values to answer for, and brings nothing else to be stored.
    pub fn is_self_contained(&self) -> bool {
        self.count_limits.is_empty()
            && self.outgoing.is_empty()
            && self.files.is_empty()
            && self.computed_indexes.is_empty()
    }

    /// Gives a key to a new row of a [self-contained](Self::is_self_contained) table, and tries the
    /// [fast insert](Writer::insert_fresh). A row that is declined is left without a generated key,
    /// for a [`CheckedWriter`](super::CheckedWriter) to insert.
    pub fn insert_fresh(
        &self,
        writer: &mut Writer,
        pending: &mut Pending,
        row: &mut [Value],
    ) -> Result<FastPath> {
        let table = &self.table;
        let keys = &mut pending.keys;
        let rowid = table.integer_key();
        let generated = rowid.filter(|&at| row[at].is_null());
        if let Some(at) = generated {
            if table.has_sequential_keys() {
                return Ok(FastPath::Declined);
            }
            row[at] = Value::Integer(keys.integer(&writer.reader(), table)?);
        }
        let path = writer.insert_fresh(table, row, |at, value| {
            !is_unix_seconds(&table.columns[at], value) && self.coerce(at, value).is_ok()
        })?;
        match (path, rowid, generated) {
            (FastPath::Taken, Some(at), None) => {
                keys.observe(table, std::slice::from_ref(&row[at]))
            }
            (FastPath::Declined, _, Some(at)) => {
                keys.take_back(table);
                row[at] = Value::Null;
            }
            _ => {}
        }
        Ok(path)
    }

    /// Whether any rule looks beyond one row.
    pub(super) fn spans_rows(&self) -> bool {
        !(self.count_limits.is_empty() && self.outgoing.is_empty() && self.incoming.is_empty())
    }

    /// Makes `value` what column `at` holds. A lenient table takes a misfit as it is, but for a key.
    pub(super) fn coerce(&self, at: usize, value: &mut Value) -> Result<()> {
        let column = &self.table.columns[at];
        if column.holds(value) {
            return Ok(());
        }
        *value = match column.fit(value) {
            Ok(fitted) => fitted,
            Err(error) if self.is_strict || column.is_key() => {
                return Err(column.refusal(value, &error));
            }
            Err(_) if column.array => Value::Array(
                column
                    .elements(value)
                    .unwrap_or_else(|_| vec![value.clone()])
                    .into(),
            ),
            Err(_) => return Ok(()),
        };
        Ok(())
    }
}
