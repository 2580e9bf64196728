//! How tables refer to one another: foreign keys and relations.

use std::sync::Arc;

use super::{Catalog, Lookup, Reference, ReferenceAction, Table};
use crate::error::{Result, err};
use crate::value::{Text, Value};

/// A table's side of a foreign key.
#[derive(Clone, Debug)]
pub struct ForeignKey {
    pub name: Option<String>,
    /// The columns that refer. An array column stands alone, and each of its elements refers.
    pub columns: Vec<usize>,
    /// How to find the rows that refer to given values.
    pub lookup: Lookup,
    /// Its actions, and what it refers to under stable names.
    pub reference: Reference,
}

/// A foreign key with both of its tables.
#[derive(Clone, Debug)]
pub struct Link {
    pub child: Arc<Table>,
    pub key: ForeignKey,
    /// As in SQLite, a table may refer to one that is missing or does not match, until it is written to.
    pub parent: Result<Parent>,
}

/// What a foreign key refers to.
#[derive(Clone, Debug)]
pub struct Parent {
    pub table: Arc<Table>,
    /// One for each of the foreign key's columns.
    pub columns: Vec<usize>,
    /// How to find the row that has given values in them.
    pub lookup: Lookup,
}

impl Link {
    pub(super) fn new(catalog: &Catalog, child: &Arc<Table>, key: &ForeignKey) -> Self {
        let parent = Parent::find(catalog, key).map_err(|error| {
            let columns: Vec<_> = key
                .columns
                .iter()
                .map(|&at| child.columns[at].name.as_str())
                .collect();
            error.context(format_args!(
                "foreign key {}({})",
                child.name,
                columns.join(", ")
            ))
        });
        Self {
            child: child.clone(),
            key: key.clone(),
            parent,
        }
    }
}

impl Parent {
    fn find(catalog: &Catalog, key: &ForeignKey) -> Result<Self> {
        let Reference { table, columns, .. } = &key.reference;
        let missing = || err!(NotFound, "no such table: {}", catalog.name_of(table));
        let table = catalog.referenced(table).ok_or_else(missing)?;
        let find = |name: &String| {
            table
                .column_of_property(name)
                .map_or_else(|| table.require_column(name), Ok)
        };
        let columns = match columns.is_empty() {
            true => table.key.clone(),
            false => columns.iter().map(find).collect::<Result<_>>()?,
        };
        let lookup = if columns.len() == key.columns.len() {
            table.unique_lookup(&columns)
        } else {
            None
        };
        let mismatch = || {
            err!(
                Invalid,
                "foreign key mismatch: it must match the key of {}, or a UNIQUE set of its columns",
                table.name
            )
        };
        Ok(Self {
            lookup: lookup.ok_or_else(mismatch)?,
            table: table.clone(),
            columns,
        })
    }
}

/// What makes a table a relation. `unique` is an index like any other.
#[derive(Clone, Debug)]
pub struct Relation {
    pub source: End,
    pub target: End,
    /// What deleting a linked row does: `NoAction`, `Restrict` or `Cascade`.
    pub on_delete: ReferenceAction,
}

impl Relation {
    pub fn ends(&self) -> [&End; 2] {
        [&self.source, &self.target]
    }
}

/// The source or the target of a relation.
#[derive(Clone, Debug)]
pub struct End {
    /// `source` or `target`, as in `max_per_source`.
    pub role: &'static str,
    /// The column that holds the linked row's key: see [`Table::key_value`] and [`Table::parse_key`].
    pub column: usize,
    /// The column that names the linked row's table. Where `tables` has one, that is its default;
    /// where it has any, coercion refuses others.
    pub table_column: usize,
    /// The stable names of the tables that it may be in; none means any.
    pub tables: Vec<Text>,
    pub min: Option<u64>,
    pub max: Option<u64>,
    /// Whether the linked entity may be one that this file lacks.
    pub may_be_absent: bool,
    /// The position of the index whose one part is `column`.
    pub index: usize,
}

impl End {
    /// The tables that the linked row may be in, given what `table_column` holds.
    pub fn candidates<'a>(&self, catalog: &'a Catalog, named: &Value) -> Vec<&'a Arc<Table>> {
        match named.as_str() {
            Some(name) => catalog.table_once_named(name).into_iter().collect(),
            None if self.tables.is_empty() => catalog.tables().collect(),
            None => self
                .tables
                .iter()
                .filter_map(|stable| catalog.referenced(stable))
                .collect(),
        }
    }

    /// Whether a row of `table` may stand at this end.
    pub fn admits(&self, catalog: &Catalog, table: &Table) -> bool {
        let is_it = |stable: &Text| {
            catalog
                .referenced(stable)
                .is_some_and(|found| found.stable == table.stable)
        };
        self.tables.is_empty() || self.tables.iter().any(is_it)
    }
}
