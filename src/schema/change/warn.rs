//! What a definition may do, and probably did not mean to.

use crate::error::nearest;
use crate::schema::{Catalog, Column, ColumnType, Table};
use crate::value::Timestamp;

/// The words that the names of types of several words are made of.
const TYPE_WORDS: [&str; 16] = [
    "BIG",
    "CHAR",
    "CHARACTER",
    "INT",
    "INTEGER",
    "LARGE",
    "NATIONAL",
    "OBJECT",
    "PRECISION",
    "SIGNED",
    "TIME",
    "UNSIGNED",
    "VARYING",
    "WITH",
    "WITHOUT",
    "ZONE",
];

/// The warnings for the columns and foreign keys that `after` has and `before` had not.
pub(super) fn about(before: &Catalog, after: &Catalog) -> Vec<String> {
    let mut warnings = Vec::new();
    for (old, table) in after.changed_since(before) {
        for (at, column) in table.columns.iter().enumerate() {
            let was =
                old.and_then(|old| Some(&old.columns[old.column_of_property(&column.stable)?]));
            let is_new =
                was.is_none_or(|was| was.definition.declared_as != column.definition.declared_as);
            if is_new && column.inherited_from.is_none() && !table.options().compatible {
                let doubts = [
                    doubtful_type(column),
                    missing_reference(table, at),
                    default_in_seconds(column),
                ]
                .into_iter()
                .flatten();
                warnings
                    .extend(doubts.map(|doubt| format!("{}.{} {doubt}", table.name, column.name)));
            }
        }
        // A table that is missing may be the next one in a script.
        let links = after.links_from(table).iter().filter(|link| {
            before.earlier_link(link).is_none()
                && after.referenced(&link.key.reference.table).is_some()
        });
        warnings.extend(links.filter_map(|link| Some(link.parent.as_ref().err()?.to_string())));
    }
    warnings
}

/// As in SQLite any words make a type, so a misspelt type or clause would otherwise pass unseen.
fn doubtful_type(column: &Column) -> Option<String> {
    let declared = column.definition.declared_as.as_deref()?;
    let words = declared.split('(').next()?.to_ascii_uppercase();
    if ColumnType::named(&words).is_none() {
        let hint = nearest(&words, ColumnType::NAMES)
            .filter(|near| *near != words)
            .map(|near| format!("; did you mean {near}?"));
        return Some(format!(
            "has the unknown type {declared}, so it takes any value{}",
            hint.unwrap_or_default()
        ));
    }
    let stray = words
        .split(' ')
        .skip(1)
        .find(|word| !TYPE_WORDS.contains(word))?;
    Some(format!(
        "is of type {}: the word {stray} in {declared} has no effect",
        column.kind.name()
    ))
}

fn missing_reference(table: &Table, at: usize) -> Option<String> {
    let column = &table.columns[at];
    let name = match column.name.strip_suffix('s') {
        Some(singular) if column.array => singular,
        _ => &column.name,
    };
    let is_named_so = ["_id", "_ID", "_Id", "Id"]
        .iter()
        .any(|ending| name.len() > ending.len() && name.ends_with(ending));
    let is_plain = column.kind == ColumnType::Text
        && table.key != [at]
        && !table
            .foreign_keys
            .iter()
            .any(|key| key.columns.contains(&at));
    (is_named_so && is_plain).then(|| "is named like a reference but is plain TEXT; add REFERENCES if it holds the key of a row".to_owned())
}

/// `DEFAULT (unixepoch())` is usual in SQLite, but a column of times reads milliseconds.
fn default_in_seconds(column: &Column) -> Option<String> {
    let default = column.default.as_ref().filter(|_| column.kind.is_time())?;
    let value = default.expr.eval(&[], &Timestamp::now()).ok()?;
    Timestamp::looks_like_seconds(&value).then(|| "reads a number as milliseconds, so its default is in 1970 if that counts seconds; write DEFAULT CURRENT_TIMESTAMP".to_owned())
}
