//! The schema and today's rows, as SQL.

use std::io::Write;

use crate::db::Database;
use crate::error::Result;
use crate::schema::{Column, ColumnType, Source, Table};
use crate::sql::parse::quoted;
use crate::value::Value;

impl Database {
    /// Writes a SQL script that makes every table, row, index and view again, or only `table`.
    ///
    /// It holds the rows as they read now, and none of their history; for that, see
    /// [`export_deltas`](Self::export_deltas). It [warns](Self::take_warnings) of each column whose value
    /// depends on history in a way that an INSERT cannot bring back.
    pub fn dump(&self, mut out: impl Write, table: Option<&str>) -> Result<()> {
        let warnings = match self.in_transaction() {
            true => write_dump(self, &mut out, table),
            false => write_dump(&*self.snapshot(self.perspective())?, &mut out, table),
        };
        warnings.map(|warnings| self.warn_of(warnings))
    }
}

fn write_dump(db: &Database, out: &mut dyn Write, only: Option<&str>) -> Result<Vec<String>> {
    let (catalog, mut schema) = (db.catalog()?, db.schema()?);
    if let Some(name) = only {
        schema = schema.only(name)?;
    }
    // Rows may refer to rows that come later, or, after a merge, to none.
    writeln!(out, "PRAGMA foreign_keys = OFF;\nBEGIN;")?;
    for table in &schema.tables {
        writeln!(out, "{};", table.to_sql())?;
    }
    let mut tables = schema
        .tables
        .iter()
        .map(|table| catalog.require_table(&table.name))
        .collect::<Result<Vec<_>>>()?;
    tables.sort_by_key(|table| table.relation.is_some());
    let has_relations = catalog.tables().any(|table| table.relation.is_some());
    let mut warnings = Vec::new();
    for table in tables {
        write_rows(db, out, table, has_relations, &mut warnings)?;
    }
    let indexes = schema.indexes.iter().map(|index| index.to_sql());
    for sql in indexes.chain(schema.views.iter().map(|view| view.to_sql())) {
        writeln!(out, "{sql};")?;
    }
    writeln!(out, "COMMIT;\nPRAGMA foreign_keys = ON;")?;
    Ok(warnings)
}

/// A hidden key is kept only where a relation may name it.
fn write_rows(
    db: &Database,
    out: &mut dyn Write,
    table: &Table,
    keeps_hidden: bool,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let is_written = |column: &&Column| column.is_writable() && (keeps_hidden || !column.hidden);
    let columns: Vec<_> = table.columns.iter().filter(is_written).collect();
    let name = quoted(&table.name);
    let list = columns
        .iter()
        .map(|column| quoted(&column.name))
        .collect::<Vec<_>>()
        .join(", ");
    let start = match columns
        .iter()
        .map(|column| &column.name)
        .eq(table.visible_columns().map(|(_, column)| &column.name))
    {
        true => format!("INSERT INTO {name} VALUES ("),
        false => format!("INSERT INTO {name} ({list}) VALUES ("),
    };
    let mut has_rows = false;
    for row in db.query(
        &format!(
            "SELECT {} FROM {name}",
            if list.is_empty() { "1" } else { &list }
        ),
        (),
    )? {
        let written = |(column, value): (&&Column, &Value)| match column.kind {
            ColumnType::File => file_with_bytes(db, value),
            _ => Ok(literal(value)),
        };
        let values = columns
            .iter()
            .zip(row?.values())
            .map(written)
            .collect::<Result<Vec<_>>>()?;
        if columns.is_empty() {
            writeln!(out, "INSERT INTO {name} DEFAULT VALUES;")?;
        } else {
            writeln!(out, "{start}{});", values.join(", "))?;
        }
        has_rows = true;
    }
    for column in table
        .columns
        .iter()
        .filter(|column| has_rows && depends_on_history(column))
    {
        warnings.push(format!("{}.{} depends on history, which a dump does not hold, so it will read differently; a file of deltas keeps it", table.name, column.name));
    }
    Ok(())
}

/// Whether one claim of the column's value may fail to give that value.
fn depends_on_history(column: &Column) -> bool {
    let resolver = column.definition.resolve.as_deref().unwrap_or_default();
    column.kind.is_derived()
        || resolver.starts_with("count")
        || resolver.contains("min_votes")
        || matches!(column.source, Source::Plugin(_))
}

/// A FILE value, or an array of them, as SQL that also stores the bytes that this copy has.
fn file_with_bytes(db: &Database, value: &Value) -> Result<String> {
    if let Value::Array(files) = value {
        let files = files
            .iter()
            .map(|file| file_with_bytes(db, file))
            .collect::<Result<Vec<_>>>()?;
        return Ok(format!("array({})", files.join(", ")));
    }
    let file = value.to_json();
    Ok(
        match file["cid"]
            .as_str()
            .map(|cid| db.file_bytes(cid))
            .transpose()?
            .flatten()
        {
            Some(bytes) => format!(
                "file({})",
                [
                    bytes.into(),
                    (&file["name"]).into(),
                    (&file["mimeType"]).into()
                ]
                .map(|part| literal(&part))
                .join(", ")
            ),
            None => literal(value),
        },
    )
}

/// A literal on one line, so that it survives an editor's change of line ends.
fn literal(value: &Value) -> String {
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
