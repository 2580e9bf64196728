//! Limits on how many rows may share some values: UNIQUE, and a relation's maximum counts.

use smallvec::{SmallVec, smallvec};

use super::reference_constraint::links_at;
use super::{names, qualified, shown};
use crate::error::{Result, ViolationKind};
use crate::read::Reader;
use crate::schema::{End, IndexEntry, OnConflict, Table};
use crate::value::Value;

/// The values that some rows share.
pub type Group = IndexEntry;

#[derive(Clone, Debug)]
pub enum CountLimit {
    /// A position in [`Table::indexes`].
    Unique(usize),
    /// A group is the linked row's key and its table's name.
    Links { end: End, max_rows: usize },
}

impl CountLimit {
    pub fn all_of(table: &Table) -> Vec<CountLimit> {
        let unique = table
            .indexes
            .iter()
            .enumerate()
            .filter(|(_, index)| index.unique);
        let ends = table.relation.iter().flat_map(|relation| relation.ends());
        let limited = ends.filter_map(|end| {
            let max_rows = usize::try_from(end.max?)
                .ok()
                .filter(|max_rows| *max_rows < usize::MAX)?;
            Some(CountLimit::Links {
                end: end.clone(),
                max_rows,
            })
        });
        unique
            .map(|(at, _)| CountLimit::Unique(at))
            .chain(limited)
            .collect()
    }

    /// How many rows a group may have.
    pub fn max_rows(&self) -> usize {
        match self {
            CountLimit::Unique(_) => 1,
            CountLimit::Links { max_rows, .. } => *max_rows,
        }
    }

    pub fn kind(&self) -> ViolationKind {
        match self {
            CountLimit::Unique(_) => ViolationKind::Unique,
            CountLimit::Links { .. } => ViolationKind::Cardinality,
        }
    }

    pub fn on_conflict(&self, table: &Table) -> Option<OnConflict> {
        match self {
            CountLimit::Unique(index) => table.indexes[*index].on_conflict,
            CountLimit::Links { .. } => None,
        }
    }

    /// The groups that `row` is in, sorted. NULLs are never the same as one another.
    pub fn groups(&self, table: &Table, row: &[Value]) -> SmallVec<[Group; 1]> {
        match self {
            CountLimit::Unique(index) => {
                let mut entries = table.indexes[*index].entries(row);
                entries.retain(|entry| !entry.iter().any(Value::is_null));
                entries
            }
            CountLimit::Links { end, .. } => smallvec![smallvec![
                row[end.column].clone(),
                row[end.table_column].clone()
            ]],
        }
    }

    /// The groups that `row` is in and `other` is not.
    pub fn groups_not_in(
        &self,
        table: &Table,
        row: &[Value],
        other: Option<&[Value]>,
    ) -> SmallVec<[Group; 1]> {
        let mut groups = self.groups(table, row);
        if let Some(theirs) = other.map(|other| self.groups(table, other)) {
            groups.retain(|group| theirs.binary_search(group).is_err());
        }
        groups
    }

    /// The keys of up to `limit` rows of a group.
    pub fn members(
        &self,
        reader: &Reader,
        table: &Table,
        group: &[Value],
        limit: usize,
    ) -> Result<Vec<Vec<Value>>> {
        match self {
            CountLimit::Unique(index) => reader.find(table, *index, group, &table.key, limit),
            CountLimit::Links { end, .. } => links_at(reader, table, end, group, limit),
        }
    }

    pub fn is_exceeded(&self, reader: &Reader, table: &Table, group: &[Value]) -> Result<bool> {
        Ok(self
            .members(reader, table, group, self.max_rows() + 1)?
            .len()
            > self.max_rows())
    }

    /// The columns that decide a row's groups.
    pub fn columns(&self, table: &Table) -> Vec<usize> {
        match self {
            CountLimit::Unique(index) => {
                let mut columns = Vec::new();
                for column in table.indexes[*index]
                    .parts
                    .iter()
                    .flat_map(|part| part.value.columns())
                {
                    if !columns.contains(&column) {
                        columns.push(column);
                    }
                }
                columns
            }
            CountLimit::Links { end, .. } => vec![end.column, end.table_column],
        }
    }

    pub fn property(&self, table: &Table) -> String {
        match self {
            CountLimit::Unique(_) => names(table, &self.columns(table)),
            CountLimit::Links { end, .. } => end.role.to_owned(),
        }
    }

    /// Says that a group has too many rows.
    pub fn violation_message(&self, table: &Table, group: &[Value]) -> String {
        match self {
            CountLimit::Unique(at) => {
                let index = &table.indexes[*at];
                let subject = match index.columns() {
                    None if table.relation.is_none() => format!("index {}", index.name),
                    _ => qualified(table, &self.columns(table)),
                };
                format!(
                    "UNIQUE constraint failed: {subject}: another row has {}",
                    shown(group)
                )
            }
            CountLimit::Links {
                end: End { role, .. },
                max_rows,
            } => {
                format!(
                    "relation {} has max_per_{role} = {max_rows}, and {role} {} is in more links",
                    table.name,
                    group[0].brief()
                )
            }
        }
    }
}
