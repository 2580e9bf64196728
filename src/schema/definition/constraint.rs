//! The definitions of constraints.

use serde::{Deserialize, Serialize};

use super::{is_default, strings};

/// A constraint that has a name, or spans several columns.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Constraint {
    /// `CHECK (condition)`.
    #[non_exhaustive]
    Check {
        /// The constraint's name.
        #[serde(default, skip_serializing_if = "is_default")]
        name: Option<String>,
        /// SQL that no row may make false.
        condition: String,
    },
    /// `UNIQUE (columns)`.
    #[non_exhaustive]
    Unique {
        /// The constraint's name.
        #[serde(default, skip_serializing_if = "is_default")]
        name: Option<String>,
        /// The columns whose values no two rows may share.
        columns: Vec<String>,
        /// Collations in place of the columns' own, by position.
        #[serde(default, skip_serializing_if = "is_default")]
        collate: Vec<Option<String>>,
        /// What a clash does, unless the statement says otherwise.
        #[serde(default, skip_serializing_if = "is_default")]
        on_conflict: Option<OnConflict>,
    },
    /// `FOREIGN KEY (columns) REFERENCES ...`.
    #[non_exhaustive]
    ForeignKey {
        /// The constraint's name.
        #[serde(default, skip_serializing_if = "is_default")]
        name: Option<String>,
        /// The columns that refer.
        columns: Vec<String>,
        /// What they refer to.
        references: Reference,
    },
}

impl Constraint {
    /// `CHECK (condition)`.
    pub fn check(condition: impl Into<String>) -> Self {
        Self::Check {
            name: None,
            condition: condition.into(),
        }
    }

    /// `UNIQUE (columns)`.
    pub fn unique(columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self::Unique {
            name: None,
            columns: strings(columns),
            collate: Vec::new(),
            on_conflict: None,
        }
    }

    /// `FOREIGN KEY (columns) REFERENCES ...`.
    pub fn foreign_key(
        columns: impl IntoIterator<Item = impl Into<String>>,
        references: impl Into<Reference>,
    ) -> Self {
        Self::ForeignKey {
            name: None,
            columns: strings(columns),
            references: references.into(),
        }
    }

    /// `CONSTRAINT name ...`.
    #[must_use]
    pub fn named(mut self, given: impl Into<String>) -> Self {
        let (Self::Check { name, .. } | Self::Unique { name, .. } | Self::ForeignKey { name, .. }) =
            &mut self;
        *name = Some(given.into());
        self
    }

    /// The constraint's name, if it was given one.
    pub fn name(&self) -> Option<&str> {
        let (Self::Check { name, .. } | Self::Unique { name, .. } | Self::ForeignKey { name, .. }) =
            self;
        name.as_deref()
    }
}

/// The rows that a foreign key refers to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Reference {
    /// The table that holds them.
    pub table: String,
    /// Its columns; none means its key.
    #[serde(default, skip_serializing_if = "is_default")]
    pub columns: Vec<String>,
    /// What deleting one does to the rows that refer to it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub on_delete: ReferenceAction,
    /// What changing one's referenced columns does to the rows that refer to it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub on_update: ReferenceAction,
    /// Whether it is checked at COMMIT, and not at the end of each statement.
    #[serde(default, skip_serializing_if = "is_default")]
    pub deferred: bool,
}

impl Reference {
    /// A reference to the key of `table`.
    pub fn to(table: impl Into<String>) -> Self {
        Self {
            table: table.into(),
            columns: Vec::new(),
            on_delete: ReferenceAction::NoAction,
            on_update: ReferenceAction::NoAction,
            deferred: false,
        }
    }

    /// Refers to these unique columns, and not to the key.
    #[must_use]
    pub fn columns(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.columns = strings(columns);
        self
    }

    /// `ON DELETE action`.
    #[must_use]
    pub fn on_delete(mut self, action: ReferenceAction) -> Self {
        self.on_delete = action;
        self
    }

    /// `ON UPDATE action`.
    #[must_use]
    pub fn on_update(mut self, action: ReferenceAction) -> Self {
        self.on_update = action;
        self
    }

    /// `DEFERRABLE INITIALLY DEFERRED`.
    #[must_use]
    pub fn deferred(mut self) -> Self {
        self.deferred = true;
        self
    }
}

impl From<&str> for Reference {
    fn from(table: &str) -> Self {
        Self::to(table)
    }
}

/// What happens to the rows that refer to a row that goes away.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ReferenceAction {
    /// The write is refused if any are left when the reference is checked.
    #[default]
    NoAction,
    /// The write is refused at once.
    Restrict,
    /// They are deleted too, or follow the change.
    Cascade,
    /// Their reference becomes NULL.
    SetNull,
    /// Their reference becomes the column's default.
    SetDefault,
}

impl ReferenceAction {
    /// The action as SQL spells it.
    pub(crate) fn sql(self) -> &'static str {
        match self {
            Self::NoAction => "NO ACTION",
            Self::Restrict => "RESTRICT",
            Self::Cascade => "CASCADE",
            Self::SetNull => "SET NULL",
            Self::SetDefault => "SET DEFAULT",
        }
    }
}

/// What a write does with a row that breaks a constraint, as in SQLite's `ON CONFLICT` clause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum OnConflict {
    /// The statement fails and the transaction is rolled back.
    Rollback,
    /// The statement fails and leaves nothing behind.
    Abort,
    /// The statement fails and keeps the rows that it wrote before.
    Fail,
    /// The row is skipped.
    Ignore,
    /// The rows in the way are deleted, or a NULL becomes the default.
    Replace,
}

impl OnConflict {
    /// The choice as SQL spells it.
    pub(crate) fn sql(self) -> &'static str {
        match self {
            Self::Rollback => "ROLLBACK",
            Self::Abort => "ABORT",
            Self::Fail => "FAIL",
            Self::Ignore => "IGNORE",
            Self::Replace => "REPLACE",
        }
    }
}
