//! Holding the rows that are there to a new rule.
//!
//! Like any local write, a change of schema may not add a violation to a strict table, and is not
//! held back by one that a merge brought.

use std::sync::Arc;

use foldhash::HashSet;

use super::Writing;
use crate::error::{Error, Result, ViolationKind, bail, err};
use crate::read::{Bounds, Path, Scan};
use crate::schema::{
    Alteration, Change, ColumnEdit, ColumnSchema, Index, IndexEntry, IndexOrigin, Source, Table,
    Validation,
};
use crate::value::{Text, Value};
use crate::write::constraints::{Violation, Violations};

impl Writing<'_> {
    /// Writes an alteration, and refuses it if the rows do not bear it.
    pub(super) fn alter(
        &mut self,
        table: &Arc<Table>,
        alteration: &Alteration,
        change: &Change,
    ) -> Result<()> {
        let catalog = self.writers.writer.catalog().clone();
        let family = [table].into_iter().chain(catalog.heirs(table));
        let strict: Vec<_> = family
            .filter(|member| member.validation == Validation::Strict && may_tighten(alteration))
            .collect();
        let mut known = HashSet::default();
        for member in &strict {
            self.each_violation(member, |violation| {
                known.insert(identity(member, &violation));
                Ok(())
            })?;
        }
        self.writers.writer.define(change)?;

        let catalog = self.writers.writer.catalog().clone();
        for member in strict
            .iter()
            .filter_map(|member| catalog.table_by_stable(&member.stable))
        {
            let refusal =
                |error: Error| error.context(format_args!("cannot alter {}", member.name));
            if let Alteration::AddColumn(column, _) = alteration {
                self.verify_column(member, column).map_err(refusal)?;
            }
            let refuse_new = |violation: Violation| match self.blocks(alteration, &violation)
                && !known.contains(&identity(member, &violation))
            {
                true => Err(err!(
                    Constraint,
                    "{} for row {}: {}",
                    failure(violation.kind),
                    violation.key.brief(),
                    violation.detail
                )
                .violating(violation.kind)),
                false => Ok(()),
            };
            self.each_violation(member, refuse_new).map_err(refusal)?;
        }
        Ok(())
    }

    fn blocks(&self, alteration: &Alteration, violation: &Violation) -> bool {
        match violation.kind {
            // A new column may find a peer's claims there, which are no fault of this change.
            ViolationKind::Type => matches!(alteration, Alteration::AlterColumn(..)),
            ViolationKind::Dangling => self.env.foreign_keys,
            ViolationKind::Cardinality => violation.row_is_shown == Some(true),
            _ => true,
        }
    }

    fn each_violation(
        &self,
        table: &Arc<Table>,
        mut visit: impl FnMut(Violation) -> Result<()>,
    ) -> Result<()> {
        let mut violations = Violations::new(self.writers.writer.catalog(), table);
        while let Some(found) = violations.next(&self.writers.writer.reader())? {
            self.context().check_cancelled()?;
            found.into_iter().try_for_each(&mut visit)?;
        }
        Ok(())
    }

    /// The rows that are there read a constant default without claiming it. No other can reach them.
    fn verify_column(&self, table: &Arc<Table>, added: &ColumnSchema) -> Result<()> {
        let column = &table.columns[table.require_column(&added.name)?];
        let Some(default) = &column.default else {
            return match &column.source {
                Source::Generated(formula) if column.is_materialized => {
                    self.each_row(table, Path::Key, formula.columns(), |row| {
                        column.generate(row).map(drop)
                    })
                }
                _ => Ok(()),
            };
        };
        let is_read = default
            .expr
            .as_literal()
            .is_some_and(|value| value.is_null() || *value == column.fallback);
        if !is_read && self.writers.writer.reader().row_count(table)? > 0 {
            bail!(
                Invalid,
                "the rows that are there cannot take the non-constant or array default of {}; add the column without it, UPDATE them, and SET DEFAULT",
                column.name
            );
        }
        Ok(())
    }

    /// Refuses a new index that fails on a row, or a unique one that two rows share an entry of.
    pub(super) fn verify_index(&self, name: &str) -> Result<()> {
        let is_it =
            |index: &Index| matches!(index.origin, IndexOrigin::Declared(_)) && index.name == name;
        let found = self
            .writers
            .writer
            .catalog()
            .declared_index(name)
            .and_then(|(table, _)| Some((table, table.indexes.iter().position(is_it)?)));
        let Some((table, at)) = found.filter(|(table, _)| table.validation == Validation::Strict)
        else {
            return Ok(());
        };
        let index = &table.indexes[at];
        let expressions = index
            .parts
            .iter()
            .map(|part| &part.value)
            .chain(&index.predicate);
        let inputs: Vec<_> = expressions
            .flat_map(|expression| expression.columns())
            .collect();
        if index.predicate.is_some() || index.columns().is_none() {
            let check = |row: &[Value]| {
                index
                    .check(row)
                    .map_err(|error| error.context(format_args!("index {name}")))
            };
            self.each_row(table, Path::Key, inputs.clone(), check)?;
        }
        if !index.unique {
            return Ok(());
        }
        let mut last: Option<IndexEntry> = None;
        self.each_row(table, Path::Index(at), inputs, |row| {
            let entry = index
                .entries(row)
                .pop()
                .filter(|entry| !entry.iter().any(Value::is_null));
            if entry == last
                && let Some(entry) = entry.as_ref()
            {
                let parts: Vec<_> = index
                    .parts
                    .iter()
                    .map(|part| format!("{}.{}", table.name, part.value.sql))
                    .collect();
                let values: Vec<_> = entry.iter().map(Value::brief).collect();
                return Err(err!(
                    Constraint,
                    "cannot create index {name}: UNIQUE constraint failed: two rows have {} in {}",
                    values.join(", "),
                    parts.join(", ")
                )
                .violating(ViolationKind::Unique));
            }
            last = entry;
            Ok(())
        })
    }

    /// Visits each row at full width, with only `columns` filled in.
    fn each_row(
        &self,
        table: &Arc<Table>,
        path: Path,
        mut columns: Vec<usize>,
        mut visit: impl FnMut(&[Value]) -> Result<()>,
    ) -> Result<()> {
        columns.sort_unstable();
        columns.dedup();
        let mut scan = Scan::new(
            table.clone(),
            columns.as_slice().into(),
            path,
            &Bounds::ALL,
            false,
        );
        let mut row = vec![Value::Null; table.columns.len()];
        while let Some(batch) = scan.next(&self.writers.writer.reader())? {
            self.context().check_cancelled()?;
            for at in 0..batch.len {
                columns
                    .iter()
                    .zip(&batch.columns)
                    .for_each(|(&column, values)| row[column] = values.get(at));
                visit(&row)?;
            }
        }
        Ok(())
    }
}

/// Whether an alteration can make a valid row invalid. A new resolver can too, but it only reads
/// history again, so what it brings to light is listed and not refused.
fn may_tighten(alteration: &Alteration) -> bool {
    match alteration {
        Alteration::AddColumn(column, constraints) => {
            let has_rule = column.not_null
                || column.unique
                || !column.checks.is_empty()
                || column.references.is_some();
            has_rule
                || column.default.is_some()
                || column.generated.is_some()
                || !constraints.is_empty()
        }
        Alteration::AlterColumn(_, edit) => {
            !matches!(edit, ColumnEdit::Resolve(_) | ColumnEdit::NotNull(false))
        }
        Alteration::AddConstraint(_) | Alteration::SetOptions(_) => true,
        _ => false,
    }
}

/// What tells one violation from another across a change. A row that is already hidden is no worse
/// for lacking one more value.
fn identity(table: &Table, violation: &Violation) -> (Text, Value, ViolationKind, Option<String>) {
    let about = match violation.kind {
        ViolationKind::Missing => None,
        ViolationKind::Check => Some(violation.detail.clone()),
        _ => violation.property.clone(),
    };
    (
        table.stable.clone(),
        violation.key.clone(),
        violation.kind,
        about,
    )
}

fn failure(kind: ViolationKind) -> &'static str {
    match kind {
        ViolationKind::Missing => "NOT NULL would fail",
        ViolationKind::Check => "a CHECK would fail",
        ViolationKind::Unique => "UNIQUE would fail",
        ViolationKind::Dangling => "a FOREIGN KEY would fail",
        ViolationKind::Cardinality => "a count limit would be broken",
        _ => "a value, or one in its history, would not fit",
    }
}
