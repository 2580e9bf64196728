//! Results, in each format.

mod layout;
mod table;

use std::io::Write;

use unicode_width::UnicodeWidthStr;

pub use layout::cut;

use super::Shell;
use super::console::{Output, Style, harmless};
use crate::{ExportOptions, FileFormat, Result, Rows, Value};

/// How a [`Shell`] shows results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Format {
    /// Aligned columns in a frame
    #[value(alias = "box", alias = "column")]
    Table,
    /// Cells between commas
    Csv,
    /// Cells between tabs
    #[value(alias = "tabs")]
    Tsv,
    /// One array of objects for each result
    Json,
    /// One object for each row
    #[value(alias = "jsonlines", alias = "ndjson")]
    Jsonl,
    /// A table in Markdown
    Markdown,
    /// One line for each value
    Line,
}

pub fn show(shell: &mut Shell, rows: Rows) -> Result<()> {
    let format = match shell.format {
        Format::Table if shell.out.is_terminal() => {
            return table::fitted(&mut shell.out, rows, shell.max_rows);
        }
        Format::Table => return table::whole(&mut shell.out, rows, table::Frame::Box),
        Format::Markdown => return table::whole(&mut shell.out, rows, table::Frame::Markdown),
        Format::Line => return lines(&mut shell.out, rows),
        Format::Csv => FileFormat::Csv,
        Format::Tsv => FileFormat::Tsv,
        Format::Json => FileFormat::Json,
        Format::Jsonl => FileFormat::JsonLines,
    };
    let options = ExportOptions::new()
        .format(format)
        .raw(shell.raw)
        .header(shell.headers);
    shell.db.export(shell.out.data(), rows, &options).map(drop)
}

/// A value as people are shown it.
#[derive(Clone, Debug)]
struct Cell {
    text: String,
    style: Style,
    is_number: bool,
}

impl Cell {
    fn new(text: &str, style: Style) -> Self {
        Self {
            text: harmless(text).into_owned(),
            style,
            is_number: false,
        }
    }

    fn of(value: &Value) -> Self {
        match value {
            Value::Null => Self::new("NULL", Style::Faint),
            // Without colour, only the quotes tell this text from NULL.
            Value::Text(text) if text.trim() == "NULL" => Self::new(&value.to_sql(), Style::Plain),
            Value::Text(text) => Self::new(text, Style::Plain),
            Value::Integer(_) | Value::Real(_) => Self {
                text: value.to_string(),
                style: Style::Plain,
                is_number: true,
            },
            _ => Self::new(&value.to_string(), Style::Plain),
        }
    }
}

fn lines(out: &mut Output, rows: Rows) -> Result<()> {
    let names: Vec<_> = rows
        .columns()
        .iter()
        .map(|name| harmless(name).into_owned())
        .collect();
    let widest = names.iter().map(|name| name.width()).max().unwrap_or(0);
    for (at, row) in rows.enumerate() {
        let row = row?;
        if at > 0 {
            writeln!(out)?;
        }
        for (name, value) in names.iter().zip(row.values()) {
            let (cell, indent) = (Cell::of(value), " ".repeat(widest - name.width()));
            writeln!(
                out,
                "{indent}{} = {}",
                out.paint(Style::Strong, name),
                out.paint(cell.style, &cell.text)
            )?;
        }
    }
    Ok(())
}
