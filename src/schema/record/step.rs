//! The schema's form as deltas.
//!
//! Each schema delta is one claim in the collection `_schema`. Its entity is a JSON array that
//! names a [`Subject`] by stable names, which are compared without case. Its property is one of:
//!
//! | Property | Value | Effect |
//! |---|---|---|
//! | `definition` | JSON text | Makes the subject, or replaces its definition. |
//! | `revision` | JSON text | Replaces the definition of a subject that exists. |
//! | `name` | text | Renames a subject that exists. It outlasts later definitions. |
//! | `dropped` | true | Ends the subject, and a table's parts with it. |
//! | `keys` | JSON text | Sets the options of a table that its definition cannot hold. |
//! | `order` | JSON text | Orders a table's columns. |
//! | `run` | JSON text | Describes the run of migrations that its transaction is. |
//! | `text` | JSON text | Keeps the statement that some definition was written as. |
//!
//! Format 1 ignores triggers, the last four properties, and two more pointers: `_follows` holds the latest schema
//! deltas that the writer had seen, and `_saw` holds the deltas on rows that it had seen.

use crate::delta::names::{SAW, SCHEMA};
use crate::delta::{Delta, DeltaId, IdSet, Pointer};
use crate::schema::fold;
use crate::schema::is_storable;
use crate::schema::unescaped;
use crate::value::{Timestamp, Value};

/// What a schema delta is about.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Subject {
    Table(String),
    /// A table's stable name, and that of one of its parts.
    Part(Part, String, String),
    View(String),
    Trigger(String),
    /// The database as a whole.
    Database,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Column,
    Constraint,
    Index,
}

impl Subject {
    /// Its own stable name.
    pub fn stable(&self) -> &str {
        match self {
            Self::Table(name) | Self::Part(_, _, name) | Self::View(name) | Self::Trigger(name) => {
                name
            }
            Self::Database => "",
        }
    }

    /// The same subject in the one spelling that is compared.
    pub fn folded(&self) -> Self {
        match self {
            Self::Table(table) => Self::Table(fold(table)),
            Self::Part(part, table, name) => Self::Part(*part, fold(table), fold(name)),
            Self::View(view) => Self::View(fold(view)),
            Self::Trigger(trigger) => Self::Trigger(fold(trigger)),
            Self::Database => Self::Database,
        }
    }

    /// The table of a part, and otherwise the subject itself, [folded](Self::folded).
    pub fn owner(&self) -> Self {
        match self {
            Self::Part(_, table, _) => Self::Table(fold(table)),
            other => other.folded(),
        }
    }

    /// Whether its definition holds its name in the form that [`unescaped`] reads.
    pub fn escapes_name(&self) -> bool {
        matches!(
            self,
            Self::Table(_) | Self::Part(Part::Column, ..) | Self::View(_)
        )
    }

    fn entity(&self) -> String {
        let path: &[&str] = match self {
            Self::Table(table) => &["table", table],
            Self::Part(Part::Column, table, name) => &["column", table, name],
            Self::Part(Part::Constraint, table, name) => &["constraint", table, name],
            Self::Part(Part::Index, table, name) => &["index", table, name],
            Self::View(view) => &["view", view],
            Self::Trigger(trigger) => &["trigger", trigger],
            Self::Database => &["database"],
        };
        serde_json::json!(path).to_string()
    }

    fn parse(entity: &str) -> Option<Self> {
        let path: Vec<String> = serde_json::from_str(entity).ok()?;
        let part =
            |part, table: &String, name: &String| Self::Part(part, table.clone(), name.clone());
        match path.split_first()? {
            (kind, [table]) if kind == "table" && is_storable(table) => {
                Some(Self::Table(table.clone()))
            }
            (kind, [table, name]) if kind == "column" && is_storable(name) => {
                Some(part(Part::Column, table, name))
            }
            (kind, [table, name]) if kind == "constraint" => {
                Some(part(Part::Constraint, table, name))
            }
            (kind, [table, name]) if kind == "index" => Some(part(Part::Index, table, name)),
            (kind, []) if kind == "database" => Some(Self::Database),
            (kind, [trigger]) if kind == "trigger" => Some(Self::Trigger(trigger.clone())),
            (kind, [view]) if kind == "view" => Some(Self::View(view.clone())),
            _ => None,
        }
    }
}

/// What a schema delta does to its subject.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Define(String),
    Revise(String),
    Rename(String),
    Drop,
    SetKeys(String),
    SetOrder(String),
    Run(String),
    KeepText(String),
}

impl Action {
    fn parse(property: &str, value: &Value) -> Option<Self> {
        match (property, value) {
            ("definition", Value::Text(json)) => Some(Self::Define(json.to_string())),
            ("revision", Value::Text(json)) => Some(Self::Revise(json.to_string())),
            ("name", Value::Text(name)) => Some(Self::Rename(name.to_string())),
            ("dropped", Value::Boolean(true)) => Some(Self::Drop),
            ("keys", Value::Text(json)) => Some(Self::SetKeys(json.to_string())),
            ("order", Value::Text(json)) => Some(Self::SetOrder(json.to_string())),
            ("text", Value::Text(json)) => Some(Self::KeepText(json.to_string())),
            ("run", Value::Text(json)) => Some(Self::Run(json.to_string())),
            _ => None,
        }
    }

    /// The property and the value that it is claimed as.
    pub fn claim(&self) -> (&'static str, Value) {
        match self {
            Self::Define(json) => ("definition", json.into()),
            Self::Revise(json) => ("revision", json.into()),
            Self::Rename(name) => ("name", name.into()),
            Self::Drop => ("dropped", true.into()),
            Self::SetKeys(json) => ("keys", json.into()),
            Self::SetOrder(json) => ("order", json.into()),
            Self::Run(json) => ("run", json.into()),
            Self::KeepText(json) => ("text", json.into()),
        }
    }

    /// What it sets. Two steps on one subject compete only if they set the same thing.
    pub fn aspect(&self) -> &'static str {
        match self {
            Self::Define(_) | Self::Revise(_) | Self::Drop => "definition",
            Self::Rename(_) => "name",
            Self::SetKeys(_) => "keys",
            Self::SetOrder(_) => "order",
            Self::Run(_) => "run",
            Self::KeepText(_) => "text",
        }
    }

    /// The pointers of the delta that does this to `subject`.
    pub fn pointers(&self, subject: &Subject) -> Vec<Pointer> {
        let (property, value) = self.claim();
        vec![
            Pointer::anchor(SCHEMA, subject.entity(), property),
            Pointer::value(property, value),
        ]
    }
}

/// A delta's place in the canonical order.
pub type Stamp = (Timestamp, DeltaId);

/// One schema delta, read.
#[derive(Clone, Debug)]
pub struct Step {
    pub subject: Subject,
    /// The stable name under which the writer stored the subject's rows or claims. It differs from
    /// the one in `subject` only if the step's table or column has joined another.
    pub spelling: String,
    pub action: Action,
    pub stamp: Stamp,
    /// The deltas on rows that the writer had seen, if it recorded them.
    pub saw: Option<IdSet>,
    /// The `user_version` that it was committed under.
    pub version: i64,
}

impl Step {
    pub fn new(subject: Subject, action: Action, stamp: Stamp) -> Self {
        Self {
            spelling: subject.stable().to_owned(),
            subject,
            action,
            stamp,
            saw: None,
            version: 0,
        }
    }

    /// The steps that `delta` holds. What cannot be read as one is ignored.
    pub fn all_in(delta: &Delta, version: i64) -> Vec<Self> {
        let mut steps = Vec::new();
        for claim in delta.claims() {
            if claim.collection_key == SCHEMA
                && let Some(subject) = Subject::parse(&claim.entity)
                && let Some(value) = claim.values.last()
                && let Some(action) = Action::parse(claim.property, value)
            {
                let stamp = (delta.time(), delta.id().clone());
                steps.push(Self {
                    saw: delta.id_set(SAW),
                    version,
                    ..Self::new(subject, action, stamp)
                });
            }
        }
        steps
    }

    /// The name that it defines its subject with, if it is a definition.
    pub fn defined_name(&self) -> Option<String> {
        let Action::Define(json) = &self.action else {
            return None;
        };
        let definition: serde_json::Value = serde_json::from_str(json).ok()?;
        Some(unescaped(definition["name"].as_str()?).to_owned())
    }

    pub fn time(&self) -> Timestamp {
        self.stamp.0
    }
}
