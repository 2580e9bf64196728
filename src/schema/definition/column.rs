//! The definition of a column.

use serde::{Deserialize, Serialize};

use super::{OnConflict, Options, Reference, is_default};
use crate::schema::ColumnType;
use crate::value::Value;

/// The definition of one column. Each method adds a clause of SQL's, or sets one of the
/// [`options`](Self::options).
///
/// ```
/// use rhizome::{ColumnSchema, ColumnType, ResolverSpec};
///
/// let stock = ColumnSchema::new("stock", ColumnType::Integer).resolve(ResolverSpec::sum());
/// assert_eq!(stock.resolve.as_deref(), Some("sum"));
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ColumnSchema {
    /// The column's name.
    pub name: String,
    /// What it holds; for an array, what each element is.
    #[serde(rename = "type", default)]
    pub kind: ColumnType,
    /// The type as SQL spelled it, where that is not its usual name: `NVARCHAR(160)`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub declared_as: Option<String>,
    /// Whether it holds a set of values.
    #[serde(default, skip_serializing_if = "is_default")]
    pub array: bool,
    /// Whether every row must have a value.
    #[serde(default, skip_serializing_if = "is_default")]
    pub not_null: bool,
    /// What a write of NULL does to a NOT NULL column, unless the statement says otherwise.
    #[serde(default, skip_serializing_if = "is_default")]
    pub on_null: Option<OnConflict>,
    /// Whether two rows may not share a value.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unique: bool,
    /// The SQL expression that gives a value where an insert has none.
    #[serde(default, skip_serializing_if = "is_default")]
    pub default: Option<String>,
    /// The SQL expression that computes the column from the others.
    #[serde(default, skip_serializing_if = "is_default")]
    pub generated: Option<String>,
    /// The resolver, as after `RESOLVE`: `majority_vote(min_votes => 2)`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub resolve: Option<String>,
    /// How its texts compare: `NOCASE` or `RTRIM`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub collate: Option<String>,
    /// SQL conditions that no row may make false.
    #[serde(default, skip_serializing_if = "is_default")]
    pub checks: Vec<String>,
    /// The rows that its values name.
    #[serde(default, skip_serializing_if = "is_default")]
    pub references: Option<Reference>,
    /// Limits on its values, and hints for a user interface.
    #[serde(default, skip_serializing_if = "is_default")]
    pub options: ColumnOptions,
}

/// What a column's `WITH (...)` sets. In an array the limits apply to each element.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ColumnOptions {
    /// The fewest characters of a text, or bytes of a blob.
    #[serde(skip_serializing_if = "is_default")]
    pub min_length: Option<u64>,
    /// The most characters of a text, or bytes of a blob.
    #[serde(skip_serializing_if = "is_default")]
    pub max_length: Option<u64>,
    /// A regular expression that must match somewhere in a text.
    #[serde(skip_serializing_if = "is_default")]
    pub pattern: Option<String>,
    /// The least number or earliest time.
    #[serde(skip_serializing_if = "is_default")]
    pub min: Option<Value>,
    /// The greatest number or latest time.
    #[serde(skip_serializing_if = "is_default")]
    pub max: Option<Value>,
    /// The most elements that a local write may give an array.
    #[serde(skip_serializing_if = "is_default")]
    pub max_items: Option<u64>,
    /// The media types that a FILE may have, between commas: `image/*, application/pdf`.
    #[serde(skip_serializing_if = "is_default")]
    pub accept: Option<String>,
    /// The most bytes that a FILE may have.
    #[serde(skip_serializing_if = "is_default")]
    pub max_size: Option<u64>,
    /// A title to show for the column.
    #[serde(skip_serializing_if = "is_default")]
    pub label: Option<String>,
    /// What the column means.
    #[serde(skip_serializing_if = "is_default")]
    pub description: Option<String>,
    /// Text to show in an empty field.
    #[serde(skip_serializing_if = "is_default")]
    pub placeholder: Option<String>,
}

impl Options for ColumnOptions {
    const OWNER: &'static str = "column";
    const NAMES: &'static [&'static str] = &[
        "min_length",
        "max_length",
        "pattern",
        "min",
        "max",
        "max_items",
        "accept",
        "max_size",
        "label",
        "description",
        "placeholder",
    ];
}

/// Defines builder methods that each set one optional field.
macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident($given:ty) => $($field:ident).+;)*) => {$(
        $(#[$doc])*
        #[must_use]
        pub fn $name(mut self, $name: impl Into<$given>) -> Self {
            self.$($field).+ = Some($name.into());
            self
        }
    )*};
}

/// Defines builder methods that each set one optional count.
macro_rules! counts {
    ($($(#[$doc:meta])* $name:ident => $($field:ident).+;)*) => {$(
        $(#[$doc])*
        #[must_use]
        pub fn $name(mut self, $name: u64) -> Self {
            self.$($field).+ = Some($name);
            self
        }
    )*};
}

pub(super) use {counts, setters};

impl ColumnSchema {
    /// A column that may be NULL, where the last write wins.
    pub fn new(name: impl Into<String>, kind: ColumnType) -> Self {
        Self {
            name: name.into(),
            kind,
            declared_as: None,
            array: false,
            not_null: false,
            on_null: None,
            unique: false,
            default: None,
            generated: None,
            resolve: None,
            collate: None,
            checks: Vec::new(),
            references: None,
            options: ColumnOptions::default(),
        }
    }

    /// The `n` of a type that was spelled like `VARCHAR(n)`.
    pub(crate) fn declared_length(&self) -> Option<u64> {
        if self.kind != ColumnType::Text {
            return None;
        }
        let declared = self.declared_as.as_deref()?;
        let (name, length) = declared.strip_suffix(')')?.split_once('(')?;
        // The number after TIME counts the digits of a fraction.
        if !name.to_ascii_uppercase().starts_with("TIME") {
            length.parse().ok()
        } else {
            None
        }
    }

    /// Stops spelling the type as `VARCHAR(n)` once its length is another.
    pub(crate) fn forget_stale_length(&mut self) {
        if self
            .declared_length()
            .is_some_and(|length| Some(length) != self.options.max_length)
        {
            self.declared_as = None;
        }
    }

    /// `ARRAY`.
    #[must_use]
    pub fn array(mut self) -> Self {
        self.array = true;
        self
    }

    /// `NOT NULL`.
    #[must_use]
    pub fn not_null(mut self) -> Self {
        self.not_null = true;
        self
    }

    /// `UNIQUE`.
    #[must_use]
    pub fn unique(mut self) -> Self {
        self.unique = true;
        self
    }

    /// `DEFAULT value`.
    #[must_use]
    pub fn default_value(self, value: impl Into<Value>) -> Self {
        self.default_sql(value.into().to_sql())
    }

    /// `CHECK (condition)`.
    #[must_use]
    pub fn check(mut self, condition: impl Into<String>) -> Self {
        self.checks.push(condition.into());
        self
    }

    setters! {
        /// `DEFAULT (expression)`.
        default_sql(String) => default;
        /// `GENERATED ALWAYS AS (expression)`.
        generated(String) => generated;
        /// `RESOLVE resolver`, given its SQL or a [`ResolverSpec`](crate::ResolverSpec).
        resolve(String) => resolve;
        /// `COLLATE name`.
        collate(String) => collate;
        /// `REFERENCES`, given a table's name or a [`Reference`].
        references(Reference) => references;
        /// Sets [`ColumnOptions::pattern`].
        pattern(String) => options.pattern;
        /// Sets [`ColumnOptions::min`].
        min(Value) => options.min;
        /// Sets [`ColumnOptions::max`].
        max(Value) => options.max;
        /// Sets [`ColumnOptions::accept`].
        accept(String) => options.accept;
        /// Sets [`ColumnOptions::label`].
        label(String) => options.label;
        /// Sets [`ColumnOptions::description`].
        description(String) => options.description;
        /// Sets [`ColumnOptions::placeholder`].
        placeholder(String) => options.placeholder;
    }

    counts! {
        /// Sets [`ColumnOptions::min_length`].
        min_length => options.min_length;
        /// Sets [`ColumnOptions::max_length`].
        max_length => options.max_length;
        /// Sets [`ColumnOptions::max_items`].
        max_items => options.max_items;
        /// Sets [`ColumnOptions::max_size`].
        max_size => options.max_size;
    }
}
