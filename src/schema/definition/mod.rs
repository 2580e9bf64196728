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
pub use table::{DeletePolicy, RelationSchema, TableOptions, TableSchema, Validation};

use crate::error::{Result, bail, err, unknown};
use crate::value::{Collation, Value};

/// `CREATE INDEX`, less the table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct IndexSchema {
    pub name: String,
    pub parts: Vec<IndexPartSchema>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub unique: bool,
    #[serde(default, rename = "where", skip_serializing_if = "is_default")]
    pub predicate: Option<String>,
}

/// One term of an index.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct IndexPartSchema {
    /// SQL: a column's name, or any expression.
    pub expression: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub collate: Option<Collation>,
    /// Only shown: every index is stored ascending and scanned either way.
    #[serde(default, skip_serializing_if = "is_default")]
    pub descending: bool,
}

/// A named query.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct View {
    pub name: String,
    /// Names for the query's columns; empty when it keeps its own.
    #[serde(default, skip_serializing_if = "is_default")]
    pub columns: Vec<String>,
    /// The text of the query, over today's names.
    #[serde(rename = "query")]
    pub sql: String,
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
        if value.is_null() {
            bail!(Invalid, "option {name} cannot be NULL");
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
