//! Commands that describe the database.

use std::io::Write;

use unicode_width::UnicodeWidthStr;

use super::{Arguments, Command, Flag};
use crate::shell::console::harmless;
use crate::shell::{Format, Shell, invalid};
use crate::{Result, Value};

pub const TABLES: Command = Command {
    name: ".tables",
    usage: "[PATTERN]",
    summary: "List the tables, relations and views",
    example: ".tables seed%",
    flags: &[],
    run: tables,
};

pub const INDEXES: Command = Command {
    name: ".indexes",
    usage: "[TABLE]",
    summary: "List the indexes",
    example: ".indexes seed",
    flags: &[],
    run: |shell, arguments| {
        let sql = "SELECT name FROM _indexes WHERE table_name LIKE ? ORDER BY lower(name)";
        list(
            shell,
            &shell
                .db
                .query_as::<String>(sql, [arguments.optional(0).unwrap_or("%")])?,
        )
    },
};

pub const SCHEMA: Command = Command {
    name: ".schema",
    usage: "[TABLE]",
    summary: "Show the CREATE statements",
    example: ".schema seed",
    flags: &[Flag::new(
        "--as FORM",
        "sql, json, json-schema or typescript",
    )],
    run: schema,
};

pub const STATS: Command = Command {
    name: ".stats",
    usage: "",
    summary: "Show counts, sizes and a digest of the set of deltas",
    example: ".stats",
    flags: &[],
    run: stats,
};

fn names_like(shell: &Shell, pattern: &str) -> Result<Vec<String>> {
    shell.db.query_as(
        "SELECT name FROM _tables WHERE name LIKE ? ORDER BY lower(name)",
        [pattern],
    )
}

fn tables(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    list(
        shell,
        &names_like(shell, arguments.optional(0).unwrap_or("%"))?,
    )
}

/// Writes names in columns on a terminal, and one to a line elsewhere.
fn list(shell: &mut Shell, names: &[String]) -> Result<()> {
    let names: Vec<_> = names.iter().map(|name| harmless(name)).collect();
    let step = names.iter().map(|name| name.width() + 2).max().unwrap_or(1);
    let lines = names
        .len()
        .div_ceil((shell.out.width().unwrap_or(0) / step).max(1));
    for first in 0..lines {
        let cells = names[first..].iter().step_by(lines);
        let line: String = cells
            .map(|name| format!("{name}{}", " ".repeat(step - name.width())))
            .collect();
        writeln!(shell.out, "{}", line.trim_end())?;
    }
    Ok(())
}

fn schema(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    let whole = shell.db.schema()?;
    let parts = match arguments.optional(0).map(|name| name.trim_end_matches(';')) {
        None => vec![whole],
        Some(pattern) if pattern.contains('%') => names_like(shell, pattern)?
            .iter()
            .map(|name| whole.clone().only(name))
            .collect::<Result<_>>()?,
        Some(name) => vec![whole.only(name)?],
    };
    for part in parts {
        let text = match arguments.value("--as").unwrap_or("sql") {
            "sql" => part.to_sql(),
            "json" => part.to_json(),
            "json-schema" => part.to_json_schema(),
            "typescript" | "ts" => part.to_typescript(),
            other => {
                return Err(invalid(format!(
                    "no such form: {other}; they are sql, json, json-schema and typescript"
                )));
            }
        };
        if !text.trim().is_empty() {
            writeln!(shell.out.data(), "{}", text.trim_end())?;
        }
    }
    Ok(())
}

fn stats(shell: &mut Shell, _: &Arguments) -> Result<()> {
    let stats = shell.db.stats()?;
    let counts = [
        ("deltas", stats.deltas),
        ("negated", stats.negated),
        ("pending", stats.pending),
        ("erased", stats.erased),
        ("tables", stats.tables),
        ("rows", stats.rows),
        ("file_bytes", stats.file_bytes),
        ("log_bytes", stats.log_bytes),
        ("derived_bytes", stats.derived_bytes),
    ];
    let columns: String = counts
        .iter()
        .map(|(name, count)| format!("{count} AS \"{name}\", "))
        .collect();
    let rows = shell.db.query(
        &format!("SELECT {columns}? AS digest"),
        [Value::from(stats.digest)],
    )?;
    // One row of ten columns is too wide for a table.
    let format = if shell.format == Format::Table {
        Format::Line
    } else {
        shell.format
    };
    let chosen = std::mem::replace(&mut shell.format, format);
    let outcome = shell.show(rows);
    shell.format = chosen;
    outcome
}
