//! The names that users may give, and how those that start with `_` are stored.
//!
//! In deltas, a collection or a property that starts with `_` is the database's own, and format 1
//! ignores a definition whose name does. So a user's `_note` is stored as `~~_note`, both as its
//! stable name and in its definition. A copy of format 1 shows it under that name.

use std::borrow::Cow;

use crate::error::{Result, bail};

const ESCAPE: &str = "~~";

/// The tables through which SQL reads the log and the schema.
const SYSTEM_TABLES: [&str; 6] = [
    "_claims",
    "_columns",
    "_deltas",
    "_indexes",
    "_relations",
    "_tables",
];

/// The form in which names are compared.
pub fn fold(name: &str) -> String {
    name.to_ascii_lowercase()
}

/// Whether a delta may hold `name` as that of a table, a column or a view.
pub fn is_storable(name: &str) -> bool {
    !name.is_empty() && !name.starts_with('_')
}

pub fn is_system_table(name: &str) -> bool {
    SYSTEM_TABLES
        .iter()
        .any(|own| own.eq_ignore_ascii_case(name))
}

/// A user's name, as deltas hold it.
pub fn escaped(name: &str) -> Cow<'_, str> {
    if name.starts_with('_') {
        format!("{ESCAPE}{name}").into()
    } else {
        name.into()
    }
}

/// The reverse of [`escaped`].
pub fn unescaped(stored: &str) -> &str {
    stored
        .strip_prefix(ESCAPE)
        .filter(|name| name.starts_with('_'))
        .unwrap_or(stored)
}

/// Refuses a name that users cannot give to a `what`.
pub fn require_user_name(what: &str, name: &str) -> Result<()> {
    if name.is_empty() {
        bail!(Invalid, "a {what} needs a name");
    }
    if what != "column" && is_system_table(name) {
        bail!(
            Invalid,
            "a {what} cannot be called {name}: that name is reserved for a system table"
        );
    }
    if unescaped(name) != name {
        bail!(
            Invalid,
            "a {what} cannot be called {name}: names that start with {ESCAPE}_ are reserved"
        );
    }
    Ok(())
}

/// The names for a table's integer key, where no column has taken them.
const ROWID_NAMES: [&str; 3] = ["rowid", "_rowid_", "oid"];

/// The name by which a statement reaches the rowid of a table, if its columns leave one.
pub fn rowid_name(is_taken: impl Fn(&str) -> bool) -> Option<&'static str> {
    ROWID_NAMES.into_iter().find(|name| !is_taken(name))
}

pub fn is_rowid(name: &str) -> bool {
    ROWID_NAMES
        .iter()
        .any(|rowid| rowid.eq_ignore_ascii_case(name))
}
