//! From today's names to the stable ones that definitions are stored under.

use super::Planner;
use crate::error::{Result, unknown};
use crate::resolve::ResolverSpec;
use crate::schema::escaped;
use crate::schema::record::{STABLE_SUFFIX, TableRecord};
use crate::schema::{ColumnSchema, Constraint, Reference, Table, fold};

/// The names of one table and of its columns, each with its stable name.
pub(super) struct Names {
    pub table: String,
    pub stable: String,
    pub columns: Vec<(String, String)>,
}

impl Names {
    pub fn of(table: &Table) -> Self {
        let columns = table
            .columns
            .iter()
            .map(|column| (column.name.to_string(), column.stable.to_string()));
        Self {
            table: table.name.to_string(),
            stable: table.stable.to_string(),
            columns: columns.collect(),
        }
    }

    pub fn find(&self, name: &str) -> Option<&str> {
        let found = self
            .columns
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name));
        found.map(|(_, stable)| stable.as_str())
    }

    pub fn all(&self, names: &[String]) -> Result<Vec<String>> {
        let stable = |name: &String| {
            let known = self.columns.iter().map(|(known, _)| known.as_str());
            let missing =
                || unknown("column", name, known).context(format_args!("table {}", self.table));
            self.find(name).map(str::to_owned).ok_or_else(missing)
        };
        names.iter().map(stable).collect()
    }
}

/// The first of `name`, `name~2` and so on that is free. Two copies that choose so agree.
pub(super) fn first_free(name: &str, is_free: impl Fn(&str) -> bool) -> String {
    let mut candidate = name.to_owned();
    let mut number = 1;
    while !is_free(&candidate) {
        number += 1;
        candidate = format!("{name}{STABLE_SUFFIX}{number}");
    }
    candidate
}

impl Planner<'_> {
    /// The stable name that a new table called `name` gets.
    pub(super) fn stable_for_table(&self, name: &str) -> String {
        first_free(&escaped(name), |stable| {
            let is_held = self.catalog.table_by_stable(stable).is_some()
                || self
                    .catalog
                    .records
                    .tables
                    .values()
                    .any(|record| record.head.has_joined(stable));
            // What refers to a dropped table waits for one of the name that it had last.
            let would_misdirect = || {
                !self.catalog.name_of(stable).eq_ignore_ascii_case(name)
                    && self.is_mentioned(stable)
            };
            !is_held && !would_misdirect()
        })
    }

    /// Whether a column with this stable name has joined another. The name is never used again.
    pub(super) fn is_joined_column(&self, table: &Table, stable: &str) -> bool {
        self.catalog
            .records
            .table(&table.stable)
            .is_some_and(|record| record.columns.values().any(|slot| slot.has_joined(stable)))
    }

    fn is_mentioned(&self, stable: &str) -> bool {
        self.catalog.tables().any(|table| {
            let ends = table.relation.iter().flat_map(|relation| relation.ends());
            let linked = ends.flat_map(|end| &end.tables).chain(&table.ancestors);
            let referred = table
                .foreign_keys
                .iter()
                .map(|key| key.reference.table.as_str());
            let mut mentioned = linked.map(|linked| linked.as_str()).chain(referred);
            mentioned.any(|mentioned| mentioned.eq_ignore_ascii_case(stable))
        })
    }

    pub(super) fn stored_sql(&self, sql: &str, names: &Names) -> Result<String> {
        let pairs: Vec<_> = names
            .columns
            .iter()
            .map(|(name, stable)| (name.as_str(), stable.as_str()))
            .collect();
        self.compiler.rename_columns(sql, &names.table, &pairs)
    }

    pub(super) fn stored_column(
        &self,
        column: &ColumnSchema,
        names: &Names,
    ) -> Result<ColumnSchema> {
        let mut stored = column.clone();
        let convert = || {
            for sql in stored.generated.iter_mut().chain(&mut stored.checks) {
                *sql = self.stored_sql(sql, names)?;
            }
            stored.references = column
                .references
                .as_ref()
                .map(|reference| self.stored_reference(reference, names));
            stored.resolve = column.resolve.as_deref().map(stored_resolver).transpose()?;
            Ok(stored)
        };
        convert().map_err(|error: crate::error::Error| {
            error.context(format_args!("{}.{}", names.table, column.name))
        })
    }

    pub(super) fn stored_constraint(
        &self,
        constraint: &Constraint,
        names: &Names,
    ) -> Result<Constraint> {
        let mut stored = constraint.clone();
        match &mut stored {
            Constraint::Check { condition, .. } => {
                let place = format_args!("table {}: CHECK", names.table);
                *condition = self
                    .stored_sql(condition, names)
                    .map_err(|error| error.context(place))?;
            }
            Constraint::Unique {
                columns, collate, ..
            } => {
                *columns = names.all(columns)?;
                if collate.is_empty() {
                    *columns = distinct(columns);
                }
            }
            Constraint::ForeignKey {
                columns,
                references,
                ..
            } => {
                *columns = names.all(columns)?;
                *references = self.stored_reference(references, names);
            }
        }
        Ok(stored)
    }

    /// As in SQLite, what is referred to need not exist yet.
    fn stored_reference(&self, reference: &Reference, own: &Names) -> Reference {
        let other = self
            .catalog
            .table(&reference.table)
            .map(|table| Names::of(table));
        let parent = if reference.table.eq_ignore_ascii_case(&own.table) {
            Some(own)
        } else {
            other.as_ref()
        };
        let column = |name: &String| {
            parent
                .and_then(|parent| parent.find(name))
                .map_or_else(|| escaped(name).into_owned(), str::to_owned)
        };
        Reference {
            table: parent.map_or_else(
                || self.stable_for_table(&reference.table),
                |parent| parent.stable.clone(),
            ),
            columns: reference.columns.iter().map(column).collect(),
            ..reference.clone()
        }
    }

    /// The definitions of `table` itself, as they are stored.
    pub(super) fn record_of(&self, table: &Table) -> TableRecord {
        let record = self.catalog.records.table(&table.stable);
        record
            .map(|record| TableRecord::clone(record))
            .unwrap_or_default()
    }
}

/// A resolver in the one spelling that it prints in.
pub(super) fn stored_resolver(text: &str) -> Result<String> {
    Ok(text.parse::<ResolverSpec>()?.to_string())
}

/// The stable name of a constraint: its own, or else one that follows from what it says, so that
/// two copies that add the same constraint have added one.
pub(super) fn stable_for_constraint(
    stored: &Constraint,
    is_taken: impl Fn(&str) -> bool,
) -> String {
    match stored.name().filter(|name| !is_taken(&fold(name))) {
        Some(name) => name.to_owned(),
        None => format!(
            "_{}",
            &blake3::hash(serde_json::json!(stored).to_string().as_bytes()).to_hex()[..16]
        ),
    }
}

/// Each of `columns` once. As in SQLite, a key may list a column twice to no effect.
pub(super) fn distinct(columns: &[String]) -> Vec<String> {
    let mut seen = foldhash::HashSet::default();
    columns
        .iter()
        .filter(|column| seen.insert(*column))
        .cloned()
        .collect()
}
