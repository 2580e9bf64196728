//! A compiled table.

use foldhash::HashMap;

use super::DatabaseName;
use super::compile::RELATION_COLUMNS;
use super::{
    Check, Column, ColumnType, Constraint, DeletePolicy, ForeignKey, Index, OnConflict, Relation,
    Source, TableSchema, Validation, fold,
};
use crate::delta::Delta;
use crate::delta::RELATIONS;
use crate::error::{Error, Result, unknown};
use crate::resolve::{Dependency, DependencyGraph, Registry, Resolver};
use crate::schema::Cutoff;
use crate::schema::{Fate, GeneratedKeys, Migrations};
use crate::value::{Text, Timestamp, Value};
use std::sync::Arc;

/// A table or a relation, ready to use. A row of it is a `Vec<Value>` as wide as `columns`.
#[derive(Clone, Debug)]
pub struct Table {
    pub database: DatabaseName,
    /// What users call it today.
    pub name: Text,
    /// The name that no rename changes: its collection, or a relation's `type`.
    pub stable: Text,
    /// The collections that it reads: `stable`, its other spellings by case, and the stable names of
    /// tables that have joined it.
    pub collections: Vec<Text>,
    pub membership: Membership,
    pub cutoff: Cutoff,
    pub dropped_columns: Vec<DroppedColumn>,
    pub migrations: Arc<Migrations>,
    /// A hidden `_id`, where there is one, comes last.
    pub columns: Vec<Column>,
    /// The columns that name a row; never empty. Rows are ordered by them, texts by bytes.
    pub key: Vec<usize>,
    /// The claimed column that is the rowid of a compatible table with another key. It comes last.
    pub hidden_rowid: Option<usize>,
    /// The table's own `PRIMARY KEY ON CONFLICT ...`.
    pub on_duplicate_key: Option<OnConflict>,
    pub delete_policy: DeletePolicy,
    pub validation: Validation,
    /// The generated columns that are kept, each after those that it reads.
    pub generated: Vec<usize>,
    pub checks: Vec<Check>,
    pub indexes: Vec<Index>,
    /// The full-text indexes on its rows.
    pub text_indexes: Vec<super::TextIndex>,
    /// What it does, if it is a virtual table.
    pub module: Option<super::Virtual>,
    /// See [`Catalog::links_from`](super::Catalog::links_from) for what they refer to.
    pub foreign_keys: Vec<ForeignKey>,
    pub relation: Option<Relation>,
    /// The stable names of the tables that it inherits from, directly or not.
    pub ancestors: Vec<Text>,
    /// What was defined and cannot be used. Only a merge or an undo brings these about.
    pub problems: Vec<Problem>,
    /// The table's own definition, less its columns and constraints, under stable names.
    pub(super) head: TableSchema,
    /// Its table constraints with columns under today's names, each with whether it is inherited.
    pub(super) constraints: Vec<(Constraint, bool)>,
    pub(super) positions: HashMap<String, usize>,
    pub(super) fingerprint: String,
}

/// A column that is gone. A claim on it that the drop had not seen is a conflict.
#[derive(Clone, Debug)]
pub struct DroppedColumn {
    pub name: Text,
    pub spellings: Vec<Text>,
    pub cutoff: Cutoff,
}

/// Which entities are a table's rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub enum Membership {
    /// Those claimed under one of its `collections`.
    Collection,
    /// Those, under any label, that have all its NOT NULL columns.
    AnyCollection,
    /// Those in the relations' collection key whose `type` is one of its `collections`.
    /// `type` is not a column: an insert claims it as `stable`.
    Relation,
    /// All in the relations' collection key. Here `type` is a column like any other.
    AllRelations,
}

/// A part of a table's definition that is not in force, and why.
#[derive(Clone, Debug)]
pub struct Problem {
    /// Names the part, in a way that no rename changes.
    pub subject: String,
    /// The column that it is about, if any.
    pub column: Option<usize>,
    pub error: Error,
}

/// How a table's columns depend on one another, given the plugins that are registered.
#[derive(Clone, Debug)]
pub struct Evaluation {
    /// For each column, its plugin. One that is not registered fails when it is run.
    pub plugins: Vec<Option<Resolver>>,
    /// Its nodes are the columns. A plugin's inputs are in the order of its dependencies.
    pub graph: DependencyGraph,
}

impl Table {
    /// The position of the column that users call `name`, in any case.
    pub fn column(&self, name: &str) -> Option<usize> {
        self.positions.get(&fold(name)).copied()
    }

    /// Like [`Self::column`], but never a hidden key or rowid, which yields its name to a new column.
    pub fn explicit_column(&self, name: &str) -> Option<usize> {
        self.column(name)
            .filter(|&at| !self.columns[at].is_implicit)
    }

    /// Like [`Self::column`], with an error that suggests a near name.
    pub fn require_column(&self, name: &str) -> Result<usize> {
        self.column(name).ok_or_else(|| {
            let known = self.columns.iter().map(|column| column.name.as_str());
            unknown("column", name, known).context(format_args!("table {}", self.name))
        })
    }

    /// The position of the column whose stable name is `property`, in any case.
    pub fn column_of_property(&self, property: &str) -> Option<usize> {
        self.columns
            .iter()
            .position(|column| column.is_stored_as(property))
    }

    /// The columns that `*` stands for, with their positions.
    pub fn visible_columns(&self) -> impl Iterator<Item = (usize, &Column)> {
        self.columns
            .iter()
            .enumerate()
            .filter(|(_, column)| !column.hidden)
    }

    /// The columns that users defined: all but a hidden key or rowid and those that every relation has.
    pub fn defined_columns(&self) -> impl Iterator<Item = &Column> {
        let built_in = self.relation.as_ref().map_or(0, |_| RELATION_COLUMNS.len());
        self.columns[built_in..]
            .iter()
            .filter(|column| !column.is_implicit)
    }

    /// `table` or `relation`.
    pub fn noun(&self) -> &'static str {
        if self.relation.is_some() {
            "relation"
        } else {
            "table"
        }
    }

    /// The column that `rowid` stands for.
    pub fn rowid(&self) -> Option<usize> {
        self.hidden_rowid.or_else(|| self.integer_key())
    }

    /// What `WITH (...)` and compatible mode have set.
    pub fn options(&self) -> &super::TableOptions {
        &self.head.options
    }

    /// The key, where that is one INTEGER.
    pub fn integer_key(&self) -> Option<usize> {
        match self.key[..] {
            [only] if self.columns[only].kind == ColumnType::Integer => Some(only),
            _ => None,
        }
    }

    /// The collection key that writes are anchored in.
    pub fn collection_key(&self) -> &str {
        match self.membership {
            Membership::Collection | Membership::AnyCollection => &self.stable,
            Membership::Relation | Membership::AllRelations => RELATIONS,
        }
    }

    /// Whether claims in `collection_key` can be about its rows.
    pub fn reads(&self, collection_key: &str) -> bool {
        match self.membership {
            Membership::Collection => self.collections.iter().any(|own| *own == collection_key),
            Membership::AnyCollection => {
                !collection_key.starts_with('_') || collection_key == RELATIONS
            }
            Membership::Relation | Membership::AllRelations => collection_key == RELATIONS,
        }
    }

    /// The position of the column that reads claims on exactly this property.
    pub fn column_claimed_as(&self, property: &str) -> Option<usize> {
        let reads = |column: &Column| {
            column.is_claimed() && column.properties().any(|own| *own == property)
        };
        self.columns.iter().position(reads)
    }

    /// The column for which a claim of `delta` on `property` counts. The claim must name the column,
    /// and outlive the drops of both the table and the column.
    pub fn column_counting(&self, property: &str, delta: &Delta) -> Option<usize> {
        let at = self.column_claimed_as(property)?;
        let fate = self
            .cutoff
            .fate(delta)
            .max(self.columns[at].cutoff.fate(delta));
        (fate == Fate::Counts).then_some(at)
    }

    /// The position among [`Self::dropped_columns`] of the one that read this property.
    pub fn dropped_column(&self, property: &str) -> Option<usize> {
        self.dropped_columns
            .iter()
            .position(|column| column.spellings.iter().any(|own| *own == property))
    }

    /// The time after which every delta counts, for the table and for each column.
    pub fn last_drop(&self) -> Option<Timestamp> {
        let of_column = |column: &Column| {
            column
                .cutoff
                .latest()
                .map(|dropped| dropped.max(column.added))
        };
        let dropped = self
            .dropped_columns
            .iter()
            .map(|column| column.cutoff.latest());
        self.columns
            .iter()
            .map(of_column)
            .chain(dropped)
            .fold(self.cutoff.latest(), Ord::max)
    }

    /// The same table as if nothing had ever been dropped, to read what a drop removed.
    pub fn without_cutoffs(&self) -> Self {
        let mut table = Self {
            cutoff: Cutoff::default(),
            ..self.clone()
        };
        for column in &mut table.columns {
            column.cutoff = Cutoff::default();
        }
        table
    }

    /// Whether it generates the keys 1, 2, 3.
    pub fn has_sequential_keys(&self) -> bool {
        self.head.options.generated_keys == Some(GeneratedKeys::Sequential)
            && self.rowid().is_some()
    }

    /// Whether its sequential keys are never used again.
    pub fn autoincrements(&self) -> bool {
        self.head.options.autoincrement
    }

    /// Whether `row` passes every CHECK. A check that cannot be evaluated fails.
    pub fn passes_checks(&self, row: &[Value]) -> bool {
        self.checks
            .iter()
            .all(|check| check.passes(row).unwrap_or(false))
    }

    /// Computes the materialized generated columns of `row`. One that fails is NULL, the rest are still
    /// computed, and the first error is returned: a local write is refused on it, a merge is not.
    pub fn generate(&self, row: &mut [Value]) -> Result<()> {
        let mut outcome = Ok(());
        for &at in &self.generated {
            row[at] = self.columns[at].generate(row).unwrap_or_else(|error| {
                outcome = outcome.clone().and(Err(error));
                Value::Null
            });
        }
        outcome
    }

    /// Whether an update that claims no column can still change what a row shows.
    pub fn notices_updates(&self) -> bool {
        self.delete_policy == DeletePolicy::UpdateWins
            || self
                .columns
                .iter()
                .any(|column| matches!(column.source, Source::Updated))
    }

    /// Whether some column has to be computed when it is read.
    pub fn has_plugins(&self) -> bool {
        self.columns.iter().any(|column| !column.is_materialized)
    }

    /// Text that changes exactly when the materialized rows have to be derived again.
    pub fn row_fingerprint(&self) -> &str {
        &self.fingerprint
    }

    /// Compiles the table's plugins, and sorts them with its generated columns.
    pub fn evaluation(&self, registry: &Registry) -> Evaluation {
        let plugin = |column: &Column| match &column.source {
            Source::Plugin(spec) => Some(registry.load(spec, column.resolver_domain())),
            _ => None,
        };
        let plugins: Vec<_> = self.columns.iter().map(plugin).collect();
        let inputs = |(column, plugin): (&Column, &Option<Resolver>)| match plugin {
            Some(plugin) => plugin
                .dependencies()
                .iter()
                .map(|wanted| self.as_named_today(wanted))
                .collect(),
            None => formula_inputs(column, &self.columns),
        };
        let inputs: Vec<_> = self.columns.iter().zip(&plugins).map(inputs).collect();
        Evaluation {
            graph: graph(&self.columns, &inputs),
            plugins,
        }
    }

    /// A plugin goes on finding a column under the name that it had before a rename.
    fn as_named_today(&self, dependency: &Dependency) -> Dependency {
        let property = dependency.property();
        let found = self
            .column(property)
            .or_else(|| self.column_of_property(property));
        found.map_or_else(
            || dependency.clone(),
            |at| Dependency::required(self.columns[at].name.as_str()),
        )
    }
}

/// The columns that a generated column reads; none for any other.
pub(super) fn formula_inputs(column: &Column, columns: &[Column]) -> Vec<Dependency> {
    let Source::Generated(formula) = &column.source else {
        return Vec::new();
    };
    let inputs = formula.columns().into_iter();
    inputs
        .map(|at| Dependency::required(columns[at].name.as_str()))
        .collect()
}

pub(super) fn graph(columns: &[Column], inputs: &[Vec<Dependency>]) -> DependencyGraph {
    let names = columns.iter().map(|column| column.name.as_str());
    DependencyGraph::new(names.zip(inputs.iter().map(Vec::as_slice)))
}
