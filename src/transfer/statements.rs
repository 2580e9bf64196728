//! The SQL that a dump and an export to SQLite both need, to make a table again.

use crate::schema::{Catalog, Table};
use crate::sql::parse::quoted;
use crate::value::Value;

/// What to put after FROM to read the rows that a copy of `table` must be given. A virtual table that
/// shows the rows of another has none.
pub fn stored_rows(catalog: &Catalog, table: &Table) -> Option<String> {
    match table.module {
        Some(_) if table.full_text().is_none() || catalog.follows_as_declared(table) => None,
        // A contentless table shows none of the texts that it keeps.
        _ if table.keeps_texts() => Some(format!(
            "matching({}, 'true')",
            Value::from(&table.name).to_sql()
        )),
        _ => Some(format!("main.{}", quoted(&table.name))),
    }
}

/// The statements that set a table's counter of AUTOINCREMENT, here and in SQLite.
pub fn setting_sequence(table: &str, last: i64) -> String {
    let table = literal(&table.into());
    format!(
        "DELETE FROM sqlite_sequence WHERE name = {table};\nINSERT INTO sqlite_sequence VALUES ({table}, {last});"
    )
}

/// The statements that a full-text table needs once the rows are in: one that has SQLite index the
/// content that it follows, and one that sets its `rank`.
pub fn finishing_full_text(catalog: &Catalog, table: &Table) -> Vec<String> {
    let name = quoted(&table.name);
    let rebuild = catalog
        .follows_as_declared(table)
        .then(|| format!("INSERT INTO {name} ({name}) VALUES ('rebuild');"));
    let rank = table
        .full_text()
        .and_then(|_| table.options().using.as_ref()?.rank.as_ref());
    rebuild
        .into_iter()
        .chain(rank.map(|rank| {
            format!(
                "INSERT INTO {name} ({name}, rank) VALUES ('rank', {});",
                literal(&rank.into())
            )
        }))
        .collect()
}

/// Warns of a full-text table whose declaration names its content as that was before a rename.
pub fn warning_of_renamed_content(catalog: &Catalog, table: &Table) -> Option<String> {
    (table.full_text().is_some() && !table.keeps_texts() && !catalog.follows_as_declared(table))
        .then(|| format!("the content of {} has been renamed, so its copy will not follow it; create it again with today's names", table.name))
}

/// A literal on one line, so that it survives an editor's change of line ends.
pub fn literal(value: &Value) -> String {
    let mut sql = value.to_sql();
    for (character, letter) in [('\r', 'r'), ('\n', 'n'), ('\0', '0')] {
        if sql.contains(character) {
            let stand_in = stand_in(&sql, letter);
            sql = format!(
                "replace({}, '{stand_in}', char({}))",
                sql.replace(character, &stand_in),
                u32::from(character)
            );
        }
    }
    sql
}

/// A marker that `text` does not hold, and that cannot overlap itself.
fn stand_in(text: &str, letter: char) -> String {
    let mut marker = format!("\\{letter}");
    let mut letters = fastrand::Rng::with_seed(text.len() as u64);
    while text.contains(&marker) {
        marker.push(letters.lowercase());
    }
    marker
}
