//! Results, in each format.

mod layout;
mod table;

use std::fmt;
use std::io::Write;
use std::str::FromStr;

use unicode_width::UnicodeWidthStr;

pub use layout::cut;

use super::console::{Output, Style, harmless};
use super::{Shell, invalid};
use crate::{Error, ExportOptions, FileFormat, Result, Rows, Value};

/// How a [`Shell`] shows results. It prints as its name, and parses from that or an alias, in any case.
///
/// ```
/// use rhizome::shell::Format;
///
/// assert_eq!("NDJSON".parse::<Format>()?, Format::JsonLines);
/// assert_eq!(Format::JsonLines.to_string(), "jsonl");
/// assert!("xml".parse::<Format>().is_err());
/// # Ok::<(), rhizome::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Aligned columns in a frame.
    Table,
    /// Cells between commas.
    Csv,
    /// Cells between tabs.
    Tsv,
    /// One array of objects for each result.
    Json,
    /// One object for each row.
    JsonLines,
    /// A table in Markdown.
    Markdown,
    /// One line for each value.
    Line,
}

impl Format {
    /// Every format.
    pub const ALL: &[Self] = &[
        Self::Table,
        Self::Csv,
        Self::Tsv,
        Self::Json,
        Self::JsonLines,
        Self::Markdown,
        Self::Line,
    ];

    /// The word for it in `--format` and `.mode`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Table => "table",
            Self::Csv => "csv",
            Self::Tsv => "tsv",
            Self::Json => "json",
            Self::JsonLines => "jsonl",
            Self::Markdown => "markdown",
            Self::Line => "line",
        }
    }

    /// The other words that it parses from.
    pub fn aliases(self) -> &'static [&'static str] {
        match self {
            Self::Table => &["box", "column"],
            Self::Tsv => &["tabs"],
            Self::JsonLines => &["jsonlines", "ndjson"],
            Self::Csv | Self::Json | Self::Markdown | Self::Line => &[],
        }
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let is_it = |word: &str| word.eq_ignore_ascii_case(text);
        let is_meant =
            |format: &Self| is_it(format.name()) || format.aliases().iter().copied().any(is_it);
        Self::ALL.iter().copied().find(is_meant).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|format| format.name()).collect();
            invalid(format!(
                "no such format: {text}; they are {}",
                names.join(", ")
            ))
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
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
        Format::JsonLines => FileFormat::JsonLines,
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
            let cell = Cell::of(value);
            let indent = " ".repeat(widest - name.width());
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
