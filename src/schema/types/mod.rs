//! Column types: their names, and how a value is made to fit one.

pub(super) mod affinity;
mod coerce;
mod domain;
mod formats;

use serde::{Deserialize, Serialize};

pub use domain::{CoercionError, Domain};
pub use formats::FileRef;

use super::definition::Options;
use crate::value::Affinity;

/// What a column holds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ColumnType {
    /// Any value.
    #[default]
    Any,
    /// Text, never trimmed.
    Text,
    /// A 64-bit integer.
    Integer,
    /// A finite float.
    Real,
    /// An integer where the number is whole, else a float.
    Numeric,
    /// True or false.
    Boolean,
    /// A day, as `2026-03-01`. A time of day that was given is kept.
    Date,
    /// A moment in UTC, as `2026-03-01 09:30:00`.
    Timestamp,
    /// `{"start", "end"?}`, in ISO 8601.
    #[serde(rename = "daterange")]
    DateRange,
    /// The id of one of these options.
    Enum(Vec<EnumOption>),
    /// An email address, in lower case.
    Email,
    /// An http or https URL.
    Url,
    /// A phone number.
    Phone,
    /// A decentralised identifier, `did:method:id`.
    Person,
    /// `{"cid", "name", "mimeType", "size"}`: a pointer into the content store.
    File,
    /// A JSON document.
    Json,
    /// Bytes.
    Blob,
    /// When the row was made. Read-only.
    Created,
    /// When the row last changed. Read-only.
    Updated,
    /// Who made the row. Read-only.
    CreatedBy,
}

/// One choice of an ENUM column.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct EnumOption {
    /// What the column holds.
    pub id: String,
    /// What to show, which a write may give in place of the id.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// A colour to show it in.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub color: Option<String>,
}

impl Options for EnumOption {
    const OWNER: &'static str = "ENUM";
    const NAMES: &'static [&'static str] = &["name", "color"];
}

impl EnumOption {
    /// An option with no name or colour of its own.
    pub fn new(id: impl Into<String>) -> Self {
        Self {
            id: id.into(),
            name: None,
            color: None,
        }
    }

    /// Sets the name to show.
    #[must_use]
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Sets the colour.
    #[must_use]
    pub fn color(mut self, color: impl Into<String>) -> Self {
        self.color = Some(color.into());
        self
    }
}

impl From<&str> for EnumOption {
    fn from(id: &str) -> Self {
        Self::new(id)
    }
}

impl ColumnType {
    /// The names that a misspelt type is compared with.
    pub(crate) const NAMES: [&'static str; 20] = [
        "TEXT",
        "INTEGER",
        "REAL",
        "NUMERIC",
        "BOOLEAN",
        "DATE",
        "DATETIME",
        "TIMESTAMP",
        "DATERANGE",
        "ENUM",
        "EMAIL",
        "URL",
        "PHONE",
        "PERSON",
        "FILE",
        "JSON",
        "BLOB",
        "CREATED",
        "UPDATED",
        "CREATED_BY",
    ];

    /// `ENUM(options)`, given ids or [`EnumOption`]s.
    pub fn one_of(options: impl IntoIterator<Item = impl Into<EnumOption>>) -> Self {
        Self::Enum(options.into_iter().map(Into::into).collect())
    }

    /// The type's usual name in SQL.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Any => "ANY",
            Self::Text => "TEXT",
            Self::Integer => "INTEGER",
            Self::Real => "REAL",
            Self::Numeric => "NUMERIC",
            Self::Boolean => "BOOLEAN",
            Self::Date => "DATE",
            Self::Timestamp => "TIMESTAMP",
            Self::DateRange => "DATERANGE",
            Self::Enum(_) => "ENUM",
            Self::Email => "EMAIL",
            Self::Url => "URL",
            Self::Phone => "PHONE",
            Self::Person => "PERSON",
            Self::File => "FILE",
            Self::Json => "JSON",
            Self::Blob => "BLOB",
            Self::Created => "CREATED",
            Self::Updated => "UPDATED",
            Self::CreatedBy => "CREATED_BY",
        }
    }

    /// The type that SQL calls `name`: one of ours, a usual synonym, or by SQLite's rule a name
    /// that has `INT`, `CHAR` or the like in it.
    pub(crate) fn named(name: &str) -> Option<Self> {
        let name = name.to_ascii_uppercase();
        Some(match name.split(' ').next().unwrap_or_default() {
            "" | "ANY" => Self::Any,
            "STRING" | "UUID" | "TIME" => Self::Text,
            "SERIAL" | "BIGSERIAL" | "SMALLSERIAL" | "LONG" => Self::Integer,
            "NUMERIC" | "DECIMAL" | "DEC" | "NUMBER" | "NUM" | "MONEY" => Self::Numeric,
            "BOOLEAN" | "BOOL" => Self::Boolean,
            "DATE" => Self::Date,
            "TIMESTAMP" | "TIMESTAMPTZ" | "DATETIME" => Self::Timestamp,
            "DATERANGE" => Self::DateRange,
            "EMAIL" => Self::Email,
            "URL" => Self::Url,
            "PHONE" => Self::Phone,
            "PERSON" => Self::Person,
            "FILE" => Self::File,
            "JSON" | "JSONB" => Self::Json,
            "BYTEA" | "BINARY" | "VARBINARY" => Self::Blob,
            "CREATED" => Self::Created,
            "UPDATED" => Self::Updated,
            "CREATED_BY" => Self::CreatedBy,
            // These only happen to contain `INT`.
            "POINT" | "INTERVAL" => return None,
            _ => match Affinity::of_type_name(&name) {
                Affinity::Integer => Self::Integer,
                Affinity::Real => Self::Real,
                Affinity::Text => Self::Text,
                Affinity::Blob => Self::Blob,
                Affinity::Numeric => return None,
            },
        })
    }

    /// How SQLite would convert what is compared with such a column.
    pub(crate) fn affinity(&self) -> Affinity {
        match self {
            Self::Any | Self::Blob => Affinity::Blob,
            Self::Integer => Affinity::Integer,
            Self::Real => Affinity::Real,
            Self::Numeric | Self::Boolean => Affinity::Numeric,
            _ => Affinity::Text,
        }
    }

    pub(crate) fn is_number(&self) -> bool {
        matches!(self, Self::Integer | Self::Real | Self::Numeric)
    }

    pub(crate) fn is_time(&self) -> bool {
        matches!(self, Self::Date | Self::Timestamp)
    }

    /// Whether its values are [`Value::Json`](crate::value::Value::Json).
    pub(crate) fn is_json(&self) -> bool {
        matches!(self, Self::Json | Self::DateRange | Self::File)
    }

    /// Whether its values are [`Value::Text`](crate::value::Value::Text).
    pub(crate) fn is_text(&self) -> bool {
        self.affinity() == Affinity::Text && !self.is_json()
    }

    /// Whether its values come from the row's deltas, and not from claims.
    pub(crate) fn is_derived(&self) -> bool {
        matches!(self, Self::Created | Self::Updated | Self::CreatedBy)
    }
}
