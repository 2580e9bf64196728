//! Definitions: what a user declares, as plain data.
//!
//! SQL and the Rust builder both produce these types, introspection gives them back, and their
//! serde form is the JSON that schema deltas carry. That form is kept for good.

mod column;
mod constraint;
mod table;

use serde::{Deserialize, Serialize};

pub use column::{ColumnOptions, ColumnSchema};
pub use constraint::{Constraint, OnConflict, Reference, ReferenceAction};
pub(crate) use table::LaterOptions;
pub use table::{
    DeletePolicy, GeneratedKeys, RelationSchema, TableOptions, TableSchema, Validation,
};

use crate::error::{Result, bail, err, unknown};
use crate::value::Value;

/// The definition of an index: what `CREATE INDEX` says, as data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct IndexSchema {
    /// The index's name.
    pub name: String,
    /// The table that it is on.
    // A schema delta leaves it out, since its subject names the table.
    #[serde(default, skip_serializing_if = "is_default")]
    pub table: String,
    /// What its entries are sorted by.
    pub parts: Vec<IndexPartSchema>,
    /// Whether two rows may not share an entry.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unique: bool,
    /// The SQL condition that a row must meet to have an entry.
    #[serde(default, rename = "where", skip_serializing_if = "is_default")]
    pub predicate: Option<String>,
}

/// One term of an index.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct IndexPartSchema {
    /// SQL: a column's name, or any expression.
    pub expression: String,
    /// A collation in place of the column's own.
    #[serde(default, skip_serializing_if = "is_default")]
    pub collate: Option<String>,
    /// Whether `DESC` was written. Any index is read in either direction.
    #[serde(default, skip_serializing_if = "is_default")]
    pub descending: bool,
}

impl IndexSchema {
    /// An index on `table` over some SQL expressions, which may be no more than names of columns.
    pub fn new(
        name: impl Into<String>,
        table: impl Into<String>,
        parts: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let part = |expression| IndexPartSchema {
            expression,
            collate: None,
            descending: false,
        };
        Self {
            name: name.into(),
            table: table.into(),
            parts: strings(parts).into_iter().map(part).collect(),
            unique: false,
            predicate: None,
        }
    }

    /// `UNIQUE`.
    #[must_use]
    pub fn unique(mut self) -> Self {
        self.unique = true;
        self
    }

    column::setters! {
        /// `WHERE predicate`.
        predicate(String) => predicate;
    }
}

/// The definition of a view: a named query.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ViewSchema {
    /// The view's name.
    pub name: String,
    /// Names for the query's columns; empty when it keeps its own.
    #[serde(default, skip_serializing_if = "is_default")]
    pub columns: Vec<String>,
    /// The text of the query, over today's names.
    pub query: String,
}

impl ViewSchema {
    /// A view whose columns keep the names that `query` gives them.
    ///
    /// ```
    /// let view = rhizome::ViewSchema::new("one", "SELECT 1");
    /// assert_eq!(serde_json::to_string(&view)?, r#"{"name":"one","query":"SELECT 1"}"#);
    /// # Ok::<(), serde_json::Error>(())
    /// ```
    pub fn new(name: impl Into<String>, query: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            columns: Vec::new(),
            query: query.into(),
        }
    }
}

/// The definition of a trigger.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TriggerSchema {
    /// The trigger's name.
    pub name: String,
    /// The table or view that it is on.
    pub table: String,
    /// Its `CREATE TRIGGER` statement.
    pub sql: String,
    /// Whether it was written in compatible mode, and so is read in it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub compatible: bool,
    /// The database of its table, for a TEMP trigger on a table that is not TEMP.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) database: Option<String>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

fn strings(names: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    names.into_iter().map(Into::into).collect()
}

/// A struct whose fields SQL sets by name, in `WITH (name = value, ...)`.
pub trait Options: Serialize + serde::de::DeserializeOwned {
    /// What the options belong to, for messages.
    const OWNER: &'static str;
    /// The names of the options.
    const NAMES: &'static [&'static str];

    /// Sets one option, as its JSON form would.
    fn set(&mut self, name: &str, value: &Value) -> Result<()> {
        let name = name.to_ascii_lowercase();
        if !Self::NAMES.contains(&name.as_str()) {
            let what = format!("{} option", Self::OWNER);
            return Err(unknown(&what, &name, Self::NAMES.iter().copied()));
        }
        if value.to_json().is_null() {
            bail!(Invalid, "option {name} cannot be {}", value.brief());
        }
        let refusal = |error| {
            err!(
                Invalid,
                "option {name} cannot be {}: {error}",
                value.brief()
            )
        };
        let mut fields = serde_json::to_value(&*self).map_err(refusal)?;
        fields[&name] = value.to_json();
        *self = serde_json::from_value(fields).map_err(refusal)?;
        Ok(())
    }

    /// The options that differ from their defaults.
    fn given(&self) -> Vec<(String, Value)> {
        match serde_json::to_value(self) {
            Ok(serde_json::Value::Object(fields)) => fields
                .into_iter()
                .filter(|(name, _)| Self::NAMES.contains(&name.as_str()))
                .map(|(name, value)| (name, value.into()))
                .collect(),
            _ => Vec::new(),
        }
    }
}
