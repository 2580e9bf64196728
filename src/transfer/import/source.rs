//! The rows of a file, whatever its format.

use std::collections::VecDeque;
use std::fs::File;
use std::io::Seek;

use encoding_rs::UTF_8;
use serde::de::IgnoredAny;

use super::delimited::Delimited;
use super::json::Objects;
use super::record::Record;
use super::spellings::Aliases;
use super::{ImportOptions, ImportReport, brief, counted};
use crate::error::Result;
use crate::transfer::FileFormat;
use crate::transfer::text::Input;
use crate::transfer::text::{TextReader, encoding_named};

/// One pass over a file.
pub struct Source<'a> {
    reader: Reader<'a>,
    options: &'a ImportOptions,
    /// The rows that are read ahead, since they may be among the last, which are left out.
    ahead: VecDeque<Record>,
}

enum Reader<'a> {
    Delimited(Delimited<&'a File>),
    Json(Objects<&'a File>),
}

impl<'a> Source<'a> {
    /// Starts from the top. `known` names the columns of the table, if it exists.
    pub fn open(
        mut file: &'a File,
        options: &'a ImportOptions,
        known: &[&str],
        aliases: &Aliases,
        report: &mut ImportReport,
    ) -> Result<Self> {
        file.rewind()?;
        let mut text = TextReader::new(
            file,
            options
                .encoding
                .as_deref()
                .map(encoding_named)
                .transpose()?,
        );
        text.extend()?;
        let reader = match options
            .format
            .unwrap_or_else(|| format_of(text.window(), options.ending, report))
        {
            FileFormat::Json | FileFormat::JsonLines => {
                Reader::Json(Objects::open(text, options, aliases)?)
            }
            format => Reader::Delimited(Delimited::open(text, format, options, known, report)?),
        };
        Ok(Self {
            reader,
            options,
            ahead: VecDeque::new(),
        })
    }

    /// Reads the next row.
    pub fn read(&mut self, record: &mut Record) -> Result<Input> {
        loop {
            let input = match &mut self.reader {
                Reader::Delimited(rows) => rows.read(record)?,
                Reader::Json(rows) => rows.read(record)?,
            };
            if input == Input::End {
                return Ok(Input::End);
            }
            if self.options.skip_last > 0 {
                self.ahead.push_back(std::mem::take(record));
                let is_due = self.ahead.len() > self.options.skip_last;
                let Some(due) = is_due.then(|| self.ahead.pop_front()).flatten() else {
                    continue;
                };
                *record = due;
            }
            if let Reader::Delimited(rows) = &self.reader {
                rows.check_width(record)?;
            }
            if !self.options.nulls.is_empty() {
                record.nullify(&self.options.nulls);
            }
            return Ok(Input::More);
        }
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
        self.text().encoding() == UTF_8
    }

    pub fn is_json(&self) -> bool {
        matches!(self.reader, Reader::Json(_))
    }

    /// Whether the cells have no names, and go to the columns in order.
    pub fn is_positional(&self) -> bool {
        matches!(&self.reader, Reader::Delimited(rows) if !rows.has_header)
    }

    pub fn delimiter(&self) -> Option<u8> {
        match &self.reader {
            Reader::Delimited(rows) => rows.dialect.delimiter,
            Reader::Json(_) => None,
        }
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
        if !self.is_utf8() && self.options.encoding.is_none() {
            let word = self.text().guessed_word();
            report.note(format!(
                "read as {}{}; --encoding names another",
                self.text().encoding().name(),
                word.map(|word| format!(", which gives {}", brief(word)))
                    .unwrap_or_default()
            ));
        }
        let Reader::Delimited(rows) = &self.reader else {
            return;
        };
        let detected = if self.options.delimiter.is_none() {
            rows.dialect.delimiter
        } else {
            None
        };
        match detected {
            None | Some(b',') => {}
            Some(b'\t') => report.note("cells are between tabs".to_owned()),
            Some(other) => report.note(format!(
                "cells are between '{}'; --delimiter names another",
                char::from(other)
            )),
        }
        if let Some(line) = rows.repeated_header {
            report.warn(format!("line {line} repeats the header, so it is left out, as is any other that does; --no-header --skip 1 keeps them"));
        }
        if rows.empty_rows > 0 {
            report.note(format!(
                "left out {}; --keep-empty-rows keeps them",
                counted(rows.empty_rows, "empty row")
            ));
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
