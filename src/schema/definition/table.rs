//! The definition of a table or a relation.

use serde::{Deserialize, Serialize};

use super::column::{counts, setters};
use super::{ColumnSchema, Constraint, OnConflict, Options, ReferenceAction, is_default, strings};
use crate::error::Result;
use crate::schema::Using;
use crate::value::Value;

/// The definition of a table or a relation: what `CREATE TABLE` says, as data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct TableSchema {
    /// The table's name.
    pub name: String,
    /// Its columns, in order.
    #[serde(default, skip_serializing_if = "is_default")]
    pub columns: Vec<ColumnSchema>,
    /// The columns that name a row. With none, a hidden `_id` does.
    #[serde(default, skip_serializing_if = "is_default")]
    pub primary_key: Vec<String>,
    /// What a second row with one key does, unless the statement says otherwise.
    #[serde(default, skip_serializing_if = "is_default")]
    pub on_duplicate_key: Option<OnConflict>,
    /// The constraints that are not part of one column's definition.
    #[serde(default, skip_serializing_if = "is_default")]
    pub constraints: Vec<Constraint>,
    /// The tables whose columns, key and constraints it takes over.
    #[serde(default, skip_serializing_if = "is_default")]
    pub inherits: Vec<String>,
    /// What it links, if it is a relation.
    #[serde(default, skip_serializing_if = "is_default")]
    pub relation: Option<RelationSchema>,
    /// What `WITH (...)` sets.
    #[serde(default, skip_serializing_if = "is_default")]
    pub options: TableOptions,
}

/// What a table's `WITH (...)` sets.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TableOptions {
    /// `*` to read claims under any label, and not only under the table's name.
    #[serde(skip_serializing_if = "is_default")]
    pub collection: Option<String>,
    /// Who wins when one copy deletes a row that another updates.
    #[serde(skip_serializing_if = "is_default")]
    pub concurrent_delete: DeletePolicy,
    /// What becomes of a local write that breaks the schema.
    #[serde(skip_serializing_if = "is_default")]
    pub validation: Validation,
    /// What comes before the table's name in its IRI.
    #[serde(skip_serializing_if = "is_default")]
    pub namespace: Option<String>,
    /// What the table holds.
    #[serde(skip_serializing_if = "is_default")]
    pub description: Option<String>,
    /// How an integer key is generated for a row that brings none. `None` is the connection's
    /// `PRAGMA generated_keys` in a new table, and otherwise [`GeneratedKeys::Random`].
    #[serde(skip_serializing_if = "is_default")]
    pub generated_keys: Option<GeneratedKeys>,
    /// Whether a sequential key is never used again, even after its row is deleted.
    #[serde(skip_serializing_if = "is_default")]
    pub autoincrement: bool,
    /// Whether it behaves as a table of SQLite does: it has a `rowid` whatever its key, and a column of
    /// type [`Any`](crate::ColumnType::Any) has the affinity of its [`declared_as`](ColumnSchema::declared_as).
    #[serde(skip_serializing_if = "is_default")]
    pub compatible: bool,
    /// Whether a compatible table was declared `STRICT`, so that SQL gives its columns enforced types.
    #[serde(skip_serializing_if = "is_default")]
    pub strict: bool,
    /// Whether a compatible table was declared `WITHOUT ROWID`.
    #[serde(skip_serializing_if = "is_default")]
    pub without_rowid: bool,
    /// The module of a virtual table.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) using: Option<Using>,
}

/// How a table generates integer keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum GeneratedKeys {
    /// From the clock and random bits. They ascend, and two copies do not generate the same one.
    #[default]
    Random,
    /// 1, 2, 3, as in SQLite. Two copies generate the same ones, which is listed as a violation.
    Sequential,
}

/// The options that are stored in a claim of their own, because format 1 drops a table whose
/// definition has a field that it does not know.
#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct LaterOptions {
    sequential: bool,
    autoincrement: bool,
    #[serde(skip_serializing_if = "is_default")]
    compatible: bool,
    #[serde(skip_serializing_if = "is_default")]
    strict: bool,
    #[serde(skip_serializing_if = "is_default")]
    without_rowid: bool,
    #[serde(skip_serializing_if = "is_default")]
    using: Option<Using>,
}

impl LaterOptions {
    pub fn parse(json: Option<&str>) -> Self {
        json.and_then(|json| serde_json::from_str(json).ok())
            .unwrap_or_default()
    }

    pub fn take_from(options: &mut TableOptions) -> Self {
        let sequential = options.generated_keys.take() == Some(GeneratedKeys::Sequential);
        let autoincrement = std::mem::take(&mut options.autoincrement);
        let compatible = std::mem::take(&mut options.compatible);
        Self {
            sequential,
            autoincrement: autoincrement && (sequential || compatible),
            compatible,
            strict: std::mem::take(&mut options.strict) && compatible,
            without_rowid: std::mem::take(&mut options.without_rowid) && compatible,
            using: options.using.take(),
        }
    }

    pub fn put_in(self, options: &mut TableOptions) {
        options.generated_keys = self.sequential.then_some(GeneratedKeys::Sequential);
        options.autoincrement = self.autoincrement;
        options.compatible = self.compatible;
        options.strict = self.strict;
        options.without_rowid = self.without_rowid;
        options.using = self.using;
    }
}

impl Options for TableOptions {
    const OWNER: &'static str = "table";
    const NAMES: &'static [&'static str] = &[
        "collection",
        "concurrent_delete",
        "validation",
        "namespace",
        "description",
        "generated_keys",
        "autoincrement",
        "compatible",
    ];
}

/// Who wins between a delete and an update that did not see each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DeletePolicy {
    /// The row is gone.
    #[default]
    DeleteWins,
    /// The whole row stays.
    UpdateWins,
}

/// What becomes of a local write that breaks the schema.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Validation {
    /// It is refused whole.
    #[default]
    Strict,
    /// It is taken as a peer's would be, and listed by `violations`.
    Lenient,
}

/// What a relation links, and how often.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RelationSchema {
    /// The tables that a source may be in; none means any.
    pub from: Vec<String>,
    /// The tables that a target may be in; none means any.
    pub to: Vec<String>,
    /// The fewest links that each possible source should have. It is listed, not enforced.
    #[serde(skip_serializing_if = "is_default")]
    pub min_per_source: Option<u64>,
    /// The most links from one source.
    #[serde(skip_serializing_if = "is_default")]
    pub max_per_source: Option<u64>,
    /// The fewest links that each possible target should have. It is listed, not enforced.
    #[serde(skip_serializing_if = "is_default")]
    pub min_per_target: Option<u64>,
    /// The most links to one target.
    #[serde(skip_serializing_if = "is_default")]
    pub max_per_target: Option<u64>,
    /// Whether one source and one target may be linked only once.
    #[serde(skip_serializing_if = "is_default")]
    pub unique: bool,
    /// Whether a target may be an entity that this file lacks.
    #[serde(skip_serializing_if = "is_default")]
    pub external_targets: bool,
    /// What deleting a linked row does: it is refused, or the links go with it.
    #[serde(skip_serializing_if = "is_default")]
    pub on_delete: ReferenceAction,
}

impl Options for RelationSchema {
    const OWNER: &'static str = "relation";
    const NAMES: &'static [&'static str] = &[
        "min_per_source",
        "max_per_source",
        "min_per_target",
        "max_per_target",
        "unique",
        "external_targets",
        "on_delete",
    ];
}

impl RelationSchema {
    /// Links rows of the tables `from` to rows of the tables `to`. An empty list means any table.
    pub fn new(from: &[&str], to: &[&str]) -> Self {
        Self {
            from: strings(from.iter().copied()),
            to: strings(to.iter().copied()),
            ..Self::default()
        }
    }

    counts! {
        /// Sets the field of this name.
        min_per_source => min_per_source;
        /// Sets the field of this name.
        max_per_source => max_per_source;
        /// Sets the field of this name.
        min_per_target => min_per_target;
        /// Sets the field of this name.
        max_per_target => max_per_target;
    }

    /// Lets one source and one target be linked only once.
    #[must_use]
    pub fn unique(mut self) -> Self {
        self.unique = true;
        self
    }

    /// Lets a target be an entity that this file lacks.
    #[must_use]
    pub fn external_targets(mut self) -> Self {
        self.external_targets = true;
        self
    }

    /// Sets what deleting a linked row does.
    #[must_use]
    pub fn on_delete(mut self, action: ReferenceAction) -> Self {
        self.on_delete = action;
        self
    }
}

impl TableSchema {
    /// A table with no columns yet.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            columns: Vec::new(),
            primary_key: Vec::new(),
            on_duplicate_key: None,
            constraints: Vec::new(),
            inherits: Vec::new(),
            relation: None,
            options: TableOptions::default(),
        }
    }

    /// Adds a column.
    #[must_use]
    pub fn column(mut self, column: ColumnSchema) -> Self {
        self.columns.push(column);
        self
    }

    /// `PRIMARY KEY (columns)`.
    #[must_use]
    pub fn primary_key(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.primary_key = strings(columns);
        self
    }

    /// Adds a constraint.
    #[must_use]
    pub fn constraint(mut self, constraint: Constraint) -> Self {
        self.constraints.push(constraint);
        self
    }

    /// `INHERITS (table)`.
    #[must_use]
    pub fn inherits(mut self, table: impl Into<String>) -> Self {
        self.inherits.push(table.into());
        self
    }

    /// `WITH (collection = '*')`.
    #[must_use]
    pub fn any_collection(mut self) -> Self {
        self.options.collection = Some("*".into());
        self
    }

    /// Sets [`TableOptions::concurrent_delete`].
    #[must_use]
    pub fn concurrent_delete(mut self, policy: DeletePolicy) -> Self {
        self.options.concurrent_delete = policy;
        self
    }

    /// Sets [`TableOptions::validation`].
    #[must_use]
    pub fn validation(mut self, validation: Validation) -> Self {
        self.options.validation = validation;
        self
    }

    setters! {
        /// Makes the table a relation, as `CREATE RELATION` does.
        relation(RelationSchema) => relation;
        /// Sets [`TableOptions::namespace`].
        namespace(String) => options.namespace;
        /// Sets [`TableOptions::description`].
        description(String) => options.description;
    }

    /// Sets one option of `WITH (...)`: a table's, or on a relation also a relation's.
    pub(crate) fn set_option(&mut self, name: &str, value: &Value) -> Result<()> {
        let is_it = |known: &&str| known.eq_ignore_ascii_case(name);
        if let Some(using) = &mut self.options.using
            && is_it(&"rank")
        {
            using.rank = Some(value.to_text().into_owned());
            return Ok(());
        }
        match &mut self.relation {
            Some(relation) if !TableOptions::NAMES.iter().any(is_it) => relation.set(name, value),
            _ => self.options.set(name, value),
        }
    }

    /// The namespace and then the name, if the table has a namespace.
    pub fn iri(&self) -> Option<String> {
        Some(format!("{}{}", self.options.namespace.as_ref()?, self.name))
    }

    /// The table's IRI, `#` and the column's name, if there are a namespace and such a column.
    pub fn column_iri(&self, column: &str) -> Option<String> {
        Some(format!(
            "{}#{}",
            self.iri()?,
            self.find_column(column)?.name
        ))
    }

    /// The column called `name`, in any case.
    pub fn find_column(&self, name: &str) -> Option<&ColumnSchema> {
        self.columns
            .iter()
            .find(|column| column.name.eq_ignore_ascii_case(name))
    }
}
