//! The rows of a CSV or TSV file.

mod start;

use std::io::Read;

use super::csv::{Dialect, Quoting};
use super::record::{Form, Record};
use super::{ImportOptions, ImportReport, brief, counted, names, quoting, sheet};
use crate::error::{Result, bail};
use crate::limits;
use crate::transfer::FileFormat;
use crate::transfer::text::Input;
use crate::transfer::text::TextReader;

/// How much of the file its layout is told from.
const SAMPLE_BYTES: usize = 256 << 10;

/// What is known of a file's dialect before it is read.
#[derive(Clone, Copy)]
pub enum Syntax {
    /// Only the format that it claims to have.
    Open(FileFormat),
    /// All of it, from an earlier pass.
    Settled(Dialect),
    /// It is the text of a sheet with this many columns.
    Sheet(usize),
}

pub struct Delimited<R> {
    pub text: TextReader<R>,
    pub dialect: Dialect,
    /// The names as written; all are blank where there is no header.
    pub header: Vec<String>,
    pub has_header: bool,
    /// The cells that a row needs: up to the last that has a name.
    needed: usize,
    /// Whether the file quotes every cell, so that a row of `""` is an empty row.
    quotes_all: bool,
    /// The header as written, to know it again where files were joined.
    header_line: Option<String>,
    keeps_empty_rows: bool,
    pads_rows: bool,
    adds_columns: bool,
    pub is_sheet: bool,
    /// The fewest empty rows that have stood between two rows.
    usual_gap: Option<u64>,
    line: u64,
    is_last: bool,
    empty_rows: u64,
    /// The first line that repeats the header.
    repeated_header: Option<u64>,
    /// The first and last line of the first row that may be several, joined by stray quotes.
    joined_rows: Option<(u64, u64)>,
}

impl<R: Read> Delimited<R> {
    /// Reads up to the first row of data. `known` names the columns of the table, if it exists.
    pub fn open(
        text: TextReader<R>,
        syntax: Syntax,
        options: &ImportOptions,
        known: &[&str],
        report: &mut ImportReport,
    ) -> Result<Self> {
        let mut file = Self {
            text,
            dialect: Dialect {
                delimiter: None,
                quoting: Quoting::STANDARD,
                trims: !options.keep_spaces,
            },
            header: Vec::new(),
            has_header: true,
            needed: 0,
            quotes_all: false,
            header_line: None,
            keeps_empty_rows: options.keep_empty_rows,
            pads_rows: options.pad_rows || options.add_columns,
            adds_columns: options.add_columns,
            is_sheet: matches!(syntax, Syntax::Sheet(_)),
            usual_gap: None,
            joined_rows: None,
            line: 1,
            is_last: false,
            empty_rows: 0,
            repeated_header: None,
        };
        file.fill()?;
        let hinted = if file.is_sheet {
            None
        } else {
            file.delimiter_hint()
        };
        for _ in u64::from(hinted.is_some())..options.skip.unwrap_or(0) {
            if file.skip_line()? == Input::End {
                break;
            }
        }
        file.fill()?;
        match syntax {
            Syntax::Open(format) => file.guess_dialect(format, hinted, options, known, report)?,
            Syntax::Settled(dialect) => file.dialect = dialect,
            Syntax::Sheet(columns) => file.dialect = sheet::dialect(columns),
        }
        file.read_header(options, known, report)?;
        Ok(file)
    }

    fn fill(&mut self) -> Result<()> {
        while self.text.window().len() < SAMPLE_BYTES && !self.is_last {
            self.is_last = self.text.extend()? == Input::End;
        }
        Ok(())
    }

    /// Reads the next row of data.
    pub fn read(&mut self, record: &mut Record) -> Result<Input> {
        let mut gap = 0;
        while self.next_record(record)? == Input::More {
            let is_empty = record.size() == 0
                && (self.quotes_all || record.cells().all(|cell| cell.form == Form::Null));
            if is_empty && !self.keeps_empty_rows {
                self.empty_rows += 1;
                gap += 1;
                continue;
            }
            let usual = self.usual_gap.map_or(gap, |usual| usual.min(gap));
            self.usual_gap = Some(usual);
            record.follows_gap = gap > usual;
            if self.is_sheet {
                record.reform(sheet::form_of);
            }
            return Ok(Input::More);
        }
        Ok(Input::End)
    }

    /// Says what was unusual about a file that is read to its end.
    pub fn remark(&self, options: &ImportOptions, report: &mut ImportReport) {
        if !self.is_sheet {
            match self
                .dialect
                .delimiter
                .filter(|_| options.delimiter.is_none())
            {
                None | Some(b',') => {}
                Some(b'\t') => report.note("cells are between tabs".to_owned()),
                Some(other) => report.note(format!(
                    "cells are between '{}'; --delimiter names another",
                    char::from(other)
                )),
            }
            quoting::remark(self.dialect.quoting, options, report);
        }
        if let Some((first, last)) = self.joined_rows.filter(|_| options.quote.is_none()) {
            report.warn(format!("a quote on line {first} is closed only on line {last}, which makes one cell of what looks like several rows; if quotes are only text in this file, give --quote none"));
        }
        if let Some(line) = self.repeated_header {
            report.warn(format!("line {line} repeats the header, so it is left out, as is any other that does; --no-header --skip 1 keeps them"));
        }
        if self.empty_rows > 0 {
            report.note(format!(
                "left out {}; --keep-empty-rows keeps them",
                counted(self.empty_rows, "empty row")
            ));
        }
    }

    fn next_record(&mut self, record: &mut Record) -> Result<Input> {
        loop {
            let window = self.text.window();
            let line = self.line;
            // DOS ended its text files with Ctrl-Z.
            if self.is_last && matches!(window, "" | "\x1a") {
                return Ok(Input::End);
            }
            let parsed = self.dialect.parse(window, self.is_last, record);
            if let Some(extent) =
                parsed.map_err(|error| error.context(format_args!("line {line}")))?
            {
                let written = &window[..extent.bytes];
                let is_header = self.is_header(written);
                if extent.lines > 1
                    && self.joined_rows.is_none()
                    && (record.width() < self.needed
                        || quoting::may_hold_rows(self.dialect, written, record))
                {
                    self.joined_rows = Some((line, line + extent.lines - 1));
                }
                self.text.advance(extent.bytes);
                record.place.line = line;
                self.line = line + extent.lines;
                if !is_header {
                    return Ok(Input::More);
                }
                self.repeated_header.get_or_insert(line);
                continue;
            }
            if window.len() > limits::IMPORT_ROW_BYTES {
                bail!(
                    Limit,
                    "line {line}: the row is over the limit of {} bytes; is a quote never closed?",
                    limits::IMPORT_ROW_BYTES
                );
            }
            self.is_last = self.text.double()? == Input::End;
        }
    }

    /// Each of the files that were joined may have brought its byte-order mark along.
    fn is_header(&self, row: &str) -> bool {
        let row = row.strip_prefix('\u{feff}').unwrap_or(row);
        let rest = self
            .header_line
            .as_deref()
            .and_then(|header| row.strip_prefix(header));
        matches!(rest, Some("" | "\n" | "\r" | "\r\n"))
    }

    pub fn check_width(&mut self, record: &Record) -> Result<()> {
        if record.width() == self.header.len() || record.size() == 0 {
            return Ok(());
        }
        if self.adds_columns && record.width() > self.header.len() {
            self.header.resize(record.width(), String::new());
        }
        self.check_odd_width(record)
    }

    fn check_odd_width(&self, record: &Record) -> Result<()> {
        let place = record.place;
        let cells = counted(record.width() as u64, "cell");
        let wanted = self.header.len();
        let joined = record
            .cells()
            .position(|cell| cell.text.contains(['\n', '\r']));
        let quote = joined.map(|at| format!("; the quote of cell {} runs over several lines, and --quote none reads quotes as text", at + 1)).unwrap_or_default();
        if let Some((at, extra)) = record
            .cells()
            .enumerate()
            .skip(wanted)
            .find(|(_, cell)| !cell.text.is_empty())
        {
            let column = at + 1;
            let extra = brief(extra.text);
            bail!(
                Invalid,
                "{place} has {cells} for {}: {extra} is in column {column}; a cell that holds the delimiter needs quotes, and --add-columns keeps cells beyond the header{quote}",
                counted(wanted as u64, "column")
            );
        }
        if record.width() < self.needed && !self.pads_rows {
            let lacking = &names::distinct(&self.header)[record.width()];
            let last = brief(record.cell(record.width() - 1).text);
            bail!(
                Invalid,
                "{place} has {cells} for {} columns: it ends with {last} and has none for {lacking}; --pad-rows fills such rows with NULL, and --skip-last leaves out a footer{quote}",
                self.needed
            );
        }
        Ok(())
    }
}
