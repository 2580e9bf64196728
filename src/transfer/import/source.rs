//! The rows of a file, whatever its format.

use std::collections::VecDeque;
use std::fs::File;
use std::io::Seek;

use serde::de::IgnoredAny;

use super::csv::Dialect;
use super::delimited::{Delimited, Syntax};
use super::footer::{self, Oddity};
use super::json::Objects;
use super::prepare::{Content, Prepared};
use super::record::Record;
use super::spellings::Aliases;
use super::{ImportOptions, ImportReport};
use crate::error::Result;
use crate::transfer::FileFormat;
use crate::transfer::charset::Charset;
use crate::transfer::text::{Input, TextReader};

/// What only a whole pass over a file can find out, for the next pass to start with.
#[derive(Default)]
pub struct Findings {
    pub dialect: Option<Dialect>,
    pub rows_in: Option<String>,
    pub aliases: Aliases,
}

/// One pass over a file.
pub struct Source<'a> {
    reader: Reader<'a>,
    options: &'a ImportOptions,
    /// The rows that are read ahead, since they may be among the last, which are left out.
    ahead: VecDeque<Record>,
    /// How many of those have turned out to be rows of the table.
    due: usize,
}

enum Reader<'a> {
    Delimited(Delimited<&'a File>),
    Json(Objects<&'a File>),
}

impl<'a> Source<'a> {
    /// Starts from the top. `known` names the columns of the table, if it exists.
    pub fn open(
        input: &'a Prepared,
        options: &'a ImportOptions,
        known: &[&str],
        findings: &Findings,
        report: &mut ImportReport,
    ) -> Result<Self> {
        let mut file = &input.file;
        file.rewind()?;
        let reader = match input.content {
            Content::Sheet(columns) => {
                let text = TextReader::new(file, Some(Charset::UTF_8));
                Reader::Delimited(Delimited::open(
                    text,
                    Syntax::Sheet(columns),
                    options,
                    known,
                    report,
                )?)
            }
            Content::Text(charset) => {
                let mut text = TextReader::new(file, charset);
                text.extend()?;
                match options
                    .format
                    .unwrap_or_else(|| format_of(text.window(), options.ending, report))
                {
                    FileFormat::Json | FileFormat::JsonLines => {
                        let rows_in = findings.rows_in.as_deref().or(options.rows_in.as_deref());
                        Reader::Json(Objects::open(text, options, rows_in, &findings.aliases)?)
                    }
                    format => {
                        let syntax = findings
                            .dialect
                            .map_or(Syntax::Open(format), Syntax::Settled);
                        Reader::Delimited(Delimited::open(text, syntax, options, known, report)?)
                    }
                }
            }
        };
        Ok(Self {
            reader,
            options,
            ahead: VecDeque::new(),
            due: 0,
        })
    }

    /// Reads the next row.
    pub fn read(&mut self, record: &mut Record) -> Result<Input> {
        loop {
            if self.due > 0
                && let Some(next) = self.ahead.pop_front()
            {
                self.due -= 1;
                *record = next;
                break;
            }
            let input = match &mut self.reader {
                Reader::Delimited(rows) => rows.read(record)?,
                Reader::Json(rows) => rows.read(record)?,
            };
            if input == Input::End {
                return Ok(Input::End);
            }
            let held = self.rows_to_hold(record);
            if held == 0 && self.ahead.is_empty() {
                break;
            }
            self.ahead.push_back(std::mem::take(record));
            self.due = self.ahead.len().saturating_sub(held);
        }
        if let Reader::Delimited(rows) = &mut self.reader {
            rows.check_width(record)?;
        }
        if !self.options.nulls.is_empty() {
            record.nullify(&self.options.nulls);
        }
        Ok(Input::More)
    }

    /// How many rows, up to `latest`, are left out if the file ends after it.
    fn rows_to_hold(&self, latest: &Record) -> usize {
        if let Some(count) = self.options.skip_last {
            return count;
        }
        let columns = self.names().len();
        if (1..footer::MAX_ROWS).contains(&self.ahead.len())
            && Oddity::of(latest, columns).is_some()
        {
            return self.ahead.len() + 1;
        }
        usize::from(footer::starts_notes(latest, columns))
    }

    /// How many rows are left out at the end of a file that is read to there.
    pub fn rows_left_out(&self) -> usize {
        self.ahead.len()
    }

    /// The dialect, if the file is CSV.
    pub fn dialect(&self) -> Option<Dialect> {
        match &self.reader {
            Reader::Delimited(rows) if !rows.is_sheet => Some(rows.dialect),
            _ => None,
        }
    }

    /// Whether the file is JSON whose objects stand in no array.
    pub fn has_bare_objects(&self) -> bool {
        matches!(&self.reader, Reader::Json(rows) if !rows.has_array)
    }

    /// The names of the cells as written. For JSON, they are those of the rows read so far.
    pub fn names(&self) -> &[String] {
        match &self.reader {
            Reader::Delimited(rows) => &rows.header,
            Reader::Json(rows) => &rows.fields.names,
        }
    }

    /// The names that are only another spelling of an earlier one, once the file is read.
    pub fn found_aliases(&self) -> Aliases {
        match &self.reader {
            Reader::Delimited(_) => Aliases::default(),
            Reader::Json(rows) => rows.fields.found_aliases(),
        }
    }

    pub fn is_utf8(&self) -> bool {
        self.text().encoding() == Charset::UTF_8
    }

    pub fn is_json(&self) -> bool {
        matches!(self.reader, Reader::Json(_))
    }

    /// Whether the cells have no names, and go to the columns in order.
    pub fn is_positional(&self) -> bool {
        matches!(&self.reader, Reader::Delimited(rows) if !rows.has_header)
    }

    fn text(&self) -> &TextReader<&'a File> {
        match &self.reader {
            Reader::Delimited(rows) => &rows.text,
            Reader::Json(rows) => &rows.text,
        }
    }

    pub fn bytes_read(&self) -> u64 {
        self.text().bytes_read()
    }

    /// Says what was unusual about a file that is read to its end.
    pub fn remark(&self, report: &mut ImportReport) {
        match &self.reader {
            Reader::Delimited(rows) => rows.remark(self.options, report),
            Reader::Json(rows) => rows.remark(report),
        }
        if let Some(first) = self
            .ahead
            .front()
            .filter(|_| self.options.skip_last.is_none())
        {
            report.warn(footer::left_out(first));
        }
    }
}

/// The format of a file that starts with `text`. Its name decides, unless that hides JSON.
fn format_of(text: &str, ending: Option<FileFormat>, report: &mut ImportReport) -> FileFormat {
    let mut marks = text.bytes().filter(|byte| !byte.is_ascii_whitespace());
    let opens_as_json = matches!(
        (marks.next(), marks.next()),
        (Some(b'['), Some(b'{' | b'[' | b']')) | (Some(b'{'), Some(b'"' | b'}'))
    );
    match ending {
        Some(named @ (FileFormat::Csv | FileFormat::Tsv))
            if opens_as_json && goes_on_as_json(text) =>
        {
            report.note(format!(
                "read as JSON, though its name says {named}; --format says otherwise"
            ));
            FileFormat::Json
        }
        Some(named) => named,
        None if opens_as_json => FileFormat::Json,
        None => FileFormat::Csv,
    }
}

/// Whether the first value is sound as far as `text` goes, and no further cell follows it.
fn goes_on_as_json(text: &str) -> bool {
    let mut values = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
    match values.next() {
        Some(Ok(_)) => matches!(
            text[values.byte_offset()..].trim_start().bytes().next(),
            None | Some(b'{' | b'[')
        ),
        Some(Err(error)) => error.is_eof(),
        None => false,
    }
}
