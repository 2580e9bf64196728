//! Writing rows as CSV, TSV, JSON or JSON Lines.

use std::fmt::Write as _;
use std::io::Write;
use std::path::Path;

use foldhash::HashSet;

use super::{FileFormat, cell};
use crate::db::{Database, Rows};
use crate::error::{Result, err};
use crate::value::Value;

/// How to write rows.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ExportOptions {
    format: Option<FileFormat>,
    raw: bool,
    no_header: bool,
    byte_order_mark: bool,
}

impl ExportOptions {
    /// The defaults: the format that the file's ending names, and CSV where there is no file.
    pub fn new() -> Self {
        Self::default()
    }

    /// Writes this format, whatever the file's ending.
    pub fn format(self, format: FileFormat) -> Self {
        Self {
            format: Some(format),
            ..self
        }
    }

    /// Whether to leave out the apostrophe that keeps a spreadsheet from running text as a formula.
    pub fn raw(self, raw: bool) -> Self {
        Self { raw, ..self }
    }

    /// Whether CSV and TSV start with the names of the columns, which is the default.
    pub fn header(self, header: bool) -> Self {
        Self {
            no_header: !header,
            ..self
        }
    }

    /// Whether CSV and TSV start with a byte-order mark, without which Excel misreads UTF-8.
    pub fn byte_order_mark(self, byte_order_mark: bool) -> Self {
        Self {
            byte_order_mark,
            ..self
        }
    }
}

impl Database {
    /// Writes `rows` to `out`, each in one call, and gives their number.
    ///
    /// After an error the output ends with a whole line, but an array of JSON stays unclosed.
    pub fn export(&self, mut out: impl Write, rows: Rows, options: &ExportOptions) -> Result<u64> {
        let is_one_column = rows.columns().len() == 1;
        let delimited = |delimiter| Delimited {
            delimiter,
            is_one_column,
            options,
        };
        match options.format.unwrap_or(FileFormat::Csv) {
            FileFormat::Csv => delimited(b',').write(&mut out, rows),
            FileFormat::Tsv => delimited(b'\t').write(&mut out, rows),
            FileFormat::Json => write_array(&mut out, rows),
            FileFormat::JsonLines => write_lines(&mut out, rows),
        }
    }

    /// Writes `rows` to a file, and gives their number. On an error, an older file stays as it was.
    pub fn export_file(
        &self,
        path: impl AsRef<Path>,
        rows: Rows,
        options: &ExportOptions,
    ) -> Result<u64> {
        let path = path.as_ref();
        let format = options.format.or_else(|| FileFormat::of_path(path)).ok_or_else(|| {
            err!(Invalid, "the ending of {} names no format; use .csv, .tsv, .json or .jsonl, or give --format", path.display())
        })?;
        self.replace_file(path, |out| {
            self.export(out, rows, &options.clone().format(format))
        })
    }
}

struct Delimited<'a> {
    delimiter: u8,
    /// With one column, nothing in the file shows which delimiter it has.
    is_one_column: bool,
    options: &'a ExportOptions,
}

impl Delimited<'_> {
    fn write(&self, out: &mut dyn Write, rows: Rows) -> Result<u64> {
        let mut line = String::new();
        if self.options.byte_order_mark {
            line.push('\u{feff}');
        }
        let mut header = String::new();
        if !self.options.no_header {
            let names: Vec<_> = rows.columns().iter().map(Value::from).collect();
            self.push_row(&mut header, &names, false);
            line.push_str(&header);
        }
        let mut count = 0;
        for row in rows {
            let row = row?;
            let start = line.len();
            self.push_row(&mut line, row.values(), false);
            // An import leaves out a line that repeats the header.
            if line[start..] == header {
                line.truncate(start);
                self.push_row(&mut line, row.values(), true);
            }
            out.write_all(line.as_bytes())?;
            line.clear();
            count += 1;
        }
        out.write_all(line.as_bytes())?;
        Ok(count)
    }

    fn push_row(&self, line: &mut String, values: &[Value], quotes_text: bool) {
        for (at, value) in values.iter().enumerate() {
            if at > 0 {
                line.push(self.delimiter.into());
            }
            match value {
                Value::Null => {}
                Value::Text(text) if !self.options.raw && cell::needs_guard(text) => {
                    self.push_text(line, &format!("'{text}"), quotes_text)
                }
                Value::Text(text) => {
                    self.push_text(line, text, quotes_text || cell::literal(text).is_some())
                }
                Value::Json(json) => self.push_text(line, json, false),
                Value::Array(_) => {
                    let mut json = String::new();
                    push_json(&mut json, value);
                    self.push_text(line, &json, false);
                }
                _ => push_literal(line, value),
            }
        }
        line.push('\n');
    }

    /// Semicolons and tabs are quoted under any delimiter, since a spreadsheet may split at them.
    fn push_text(&self, line: &mut String, text: &str, needs_quotes: bool) {
        let is_special = |byte| match byte {
            b',' | b'|' => byte == self.delimiter || self.is_one_column,
            _ => matches!(byte, b'"' | b'\n' | b'\r' | b';' | b'\t'),
        };
        let is_bare = !needs_quotes
            && !text.is_empty()
            && text.trim().len() == text.len()
            && !text.bytes().any(is_special);
        if is_bare {
            return line.push_str(text);
        }
        line.extend(["\"", &text.replace('"', "\"\""), "\""]);
    }
}

/// A float gets as many digits as it takes to read back the same.
fn push_literal(line: &mut String, value: &Value) {
    match value {
        Value::Integer(integer) => write!(line, "{integer}").unwrap_or_default(),
        _ => line.push_str(&value.to_sql()),
    }
}

fn push_json(line: &mut String, value: &Value) {
    match value {
        Value::Boolean(_) | Value::Integer(_) | Value::Real(_) => push_literal(line, value),
        Value::Text(text)
            if !text
                .bytes()
                .any(|byte| byte < b' ' || byte == b'"' || byte == b'\\') =>
        {
            line.extend(["\"", text, "\""])
        }
        Value::Json(json) => cell::push_one_line(line, json),
        Value::Array(elements) => {
            line.push('[');
            for (at, element) in elements.iter().enumerate() {
                line.push_str(if at == 0 { "" } else { "," });
                push_json(line, element);
            }
            line.push(']');
        }
        _ => line.push_str(&value.to_json().to_string()),
    }
}

/// Writes rows as JSON objects.
struct Objects {
    /// What comes before each value: `"name":`, after a comma for all but the first.
    labels: Vec<String>,
    line: String,
}

impl Objects {
    fn new(columns: &[String]) -> Self {
        let label = |(at, name): (usize, &String)| {
            format!(
                "{}{}:",
                if at == 0 { "" } else { "," },
                Value::from(name).to_json()
            )
        };
        Self {
            labels: member_names(columns)
                .iter()
                .enumerate()
                .map(label)
                .collect(),
            line: String::new(),
        }
    }

    fn write(
        &mut self,
        out: &mut dyn Write,
        before: &str,
        values: &[Value],
        after: &str,
    ) -> Result<()> {
        self.line.clear();
        self.line.extend([before, "{"]);
        for (label, value) in self.labels.iter().zip(values) {
            self.line.push_str(label);
            push_json(&mut self.line, value);
        }
        self.line.extend(["}", after]);
        Ok(out.write_all(self.line.as_bytes())?)
    }
}

/// The names, with a number after each repeat, since most readers keep one member of a name.
fn member_names(columns: &[String]) -> Vec<String> {
    let mut taken: HashSet<_> = columns.iter().cloned().collect();
    let mut seen = HashSet::default();
    let name = |name: &String| {
        if seen.insert(name.clone()) {
            return name.clone();
        }
        (2..)
            .map(|count| format!("{name}_{count}"))
            .find(|numbered| taken.insert(numbered.clone()))
            .unwrap_or_default()
    };
    columns.iter().map(name).collect()
}

fn write_lines(out: &mut dyn Write, rows: Rows) -> Result<u64> {
    let mut objects = Objects::new(rows.columns());
    let mut count = 0;
    for row in rows {
        objects.write(out, "", row?.values(), "\n")?;
        count += 1;
    }
    Ok(count)
}

fn write_array(out: &mut dyn Write, rows: Rows) -> Result<u64> {
    let mut objects = Objects::new(rows.columns());
    let mut count = 0;
    for row in rows {
        if row.is_err() && count > 0 {
            out.write_all(b"\n")?;
        }
        objects.write(out, if count == 0 { "[" } else { ",\n" }, row?.values(), "")?;
        count += 1;
    }
    out.write_all(if count == 0 { b"[]\n" } else { b"]\n" })?;
    Ok(count)
}
