//! The rows of a CSV or TSV file.

use std::io::Read;

use super::csv::Dialect;
use super::record::{Form, Record};
use super::sample::{self, Row};
use super::{ImportOptions, ImportReport, brief, counted, delimiter, layout, names};
use crate::error::{Result, bail, err};
use crate::limits;
use crate::transfer::text::Input;
use crate::transfer::text::TextReader;
use crate::transfer::{FileFormat, cell};

/// How much of the file its layout is told from.
const SAMPLE_BYTES: usize = 256 << 10;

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
    line: u64,
    is_last: bool,
    pub empty_rows: u64,
    /// The first line that repeats the header.
    pub repeated_header: Option<u64>,
}

impl<R: Read> Delimited<R> {
    /// Reads up to the first row of data. `known` names the columns of the table, if it exists.
    pub fn open(
        text: TextReader<R>,
        format: FileFormat,
        options: &ImportOptions,
        known: &[&str],
        report: &mut ImportReport,
    ) -> Result<Self> {
        let mut file = Self {
            text,
            dialect: Dialect {
                delimiter: None,
                trims: !options.keep_spaces,
            },
            header: Vec::new(),
            has_header: true,
            needed: 0,
            quotes_all: false,
            header_line: None,
            keeps_empty_rows: options.keep_empty_rows,
            pads_rows: options.pad_rows,
            line: 1,
            is_last: false,
            empty_rows: 0,
            repeated_header: None,
        };
        file.fill()?;
        let hinted = file.delimiter_hint();
        for _ in u64::from(hinted.is_some())..options.skip.unwrap_or(0) {
            if file.skip_line()? == Input::End {
                break;
            }
        }
        file.fill()?;
        file.dialect.delimiter = match options.delimiter {
            Some(given) => Some(
                u8::try_from(given)
                    .ok()
                    .filter(is_delimiter)
                    .ok_or_else(|| err!(Invalid, "{given:?} cannot be a delimiter"))?,
            ),
            None => hinted.or_else(|| file.guess_delimiter(format, known, report)),
        };
        file.read_header(options, known, report)?;
        Ok(file)
    }

    fn guess_delimiter(
        &self,
        format: FileFormat,
        known: &[&str],
        report: &mut ImportReport,
    ) -> Option<u8> {
        let expected = (format == FileFormat::Tsv).then_some(b'\t');
        let choice = delimiter::choose(self.text.window(), self.is_last, expected, known);
        if let Some(rival) = choice.rival.map(char::from) {
            report.warn(format!(
                "the rows also divide evenly at {rival:?}, which is taken as text; --delimiter {rival:?} divides them there"
            ));
        }
        choice.delimiter
    }

    fn fill(&mut self) -> Result<()> {
        while self.text.window().len() < SAMPLE_BYTES && !self.is_last {
            self.is_last = self.text.extend()? == Input::End;
        }
        Ok(())
    }

    /// Takes the `sep=;` line by which Excel is told the delimiter.
    fn delimiter_hint(&mut self) -> Option<u8> {
        let window = self.text.window();
        let line = window.split(['\n', '\r']).next()?;
        let [
            b's' | b'S',
            b'e' | b'E',
            b'p' | b'P',
            b'=',
            delimiter,
            padding @ ..,
        ] = line.trim_matches('"').as_bytes()
        else {
            return None;
        };
        let delimiter = Some(*delimiter).filter(|delimiter| {
            is_delimiter(delimiter)
                && padding
                    .iter()
                    .all(|byte| byte == delimiter || *byte == b' ')
        })?;
        self.skip_line().ok().map(|_| delimiter)
    }

    fn skip_line(&mut self) -> Result<Input> {
        self.fill()?;
        let window = self.text.window();
        let end = window.find(['\n', '\r']).map_or(window.len(), |at| {
            at + 1 + usize::from(window[at..].starts_with("\r\n"))
        });
        self.text.advance(end);
        self.line += 1;
        Ok(if end > 0 { Input::More } else { Input::End })
    }

    fn read_header(
        &mut self,
        options: &ImportOptions,
        known: &[&str],
        report: &mut ImportReport,
    ) -> Result<()> {
        let rows = sample::rows(self.dialect, self.text.window(), self.is_last);
        let named = layout::row_naming(&rows, known);
        let start = match (options.skip, options.header) {
            (Some(_), _) | (_, Some(false)) => 0,
            // In one column, an empty row that is kept is a value, and sets no title apart.
            _ if self.keeps_empty_rows && self.dialect.delimiter.is_none() => named.unwrap_or(0),
            _ => named.unwrap_or_else(|| layout::table_start(&rows)),
        };
        // As in `sqlite3`, `--skip 1` may pass over a header whose names are not the table's.
        let is_past_header = options.skip.is_some_and(|lines| lines > 0) && !known.is_empty();
        self.has_header = options.header.unwrap_or_else(|| {
            named == Some(start) || !(is_past_header || layout::starts_with_data(&rows[start..]))
        });
        if options.skip.is_none() {
            let is_guessed = self.has_header && options.header.is_none() && named != Some(start);
            self.warn_of_doubts(&rows, start, is_guessed, report);
        }
        if (self.has_header || start > 0)
            && let Some(first) = rows.get(start)
        {
            self.text.advance(first.offset);
            self.line += first.record.place.line;
        }
        if start > 0 {
            let title = quote(&rows[0]);
            report.note(format!("the table starts on line {}, so {title} and all else above it is left out; --skip sets the start", self.line));
        }
        if !self.has_header {
            if options.header.is_none() && !is_past_header {
                report.warn(format!("line {} looks like data, so it is not taken as a header; --header says that it is one", self.line));
            }
            let Some(first) = rows.get(start) else {
                bail!(Invalid, "the file has no rows")
            };
            self.header = vec![String::new(); first.record.width()];
            self.needed = self.header.len();
            return Ok(());
        }
        self.take_header(options)
    }

    /// Says where the first rows could be read another way. The window still starts with them.
    fn warn_of_doubts(
        &self,
        rows: &[Row],
        start: usize,
        is_guessed: bool,
        report: &mut ImportReport,
    ) {
        let line = |row: &Row| self.line + row.record.place.line;
        if let Some(title) = layout::doubtful_title(rows, start, self.dialect.delimiter) {
            report.warn(format!(
                "{} on line {} is left out as a title, but could be the header; --skip {} starts the table there",
                quote(title), line(title), line(title) - 1
            ));
        }
        if !is_guessed {
            return;
        }
        let Some(header) = rows.get(start) else {
            return;
        };
        let taken = format!(
            "{} on line {} is taken as the header",
            quote(header),
            line(header)
        );
        if layout::may_start_with_data(&rows[start..]) {
            report.warn(format!(
                "{taken}, but could be data; --no-header says that it is"
            ));
        } else if let Some(rival) = layout::rival_header(&rows[start..]) {
            report.warn(format!(
                "{taken}, but could be a title; --skip {} starts the table on line {}",
                line(rival) - 1,
                line(rival)
            ));
        }
    }

    fn take_header(&mut self, options: &ImportOptions) -> Result<()> {
        let first_line = self.text.window().split(['\n', '\r']).next();
        let first_line = first_line.map(str::to_owned);
        let line = self.line;
        let mut header = Record::default();
        while header.filled().next().is_none() {
            if self.next_record(&mut header)? == Input::End {
                bail!(Invalid, "the file has no rows");
            }
        }
        // In one column, a value may well be the same word as the name.
        self.header_line = if header.filled().count() > 1 && self.line == line + 1 {
            first_line
        } else {
            None
        };
        self.quotes_all = header.width() > 1
            && header.cells().all(|name| name.form != Form::Bare)
            && header
                .cells()
                .any(|name| cell::never_needs_quotes(name.text));
        self.header = header
            .cells()
            .map(|name| {
                if options.raw {
                    name.text
                } else {
                    cell::unguarded(name.text)
                }
                .to_owned()
            })
            .collect();
        self.needed = self
            .header
            .iter()
            .rposition(|name| !name.trim().is_empty())
            .map_or(0, |last| last + 1);
        Ok(())
    }

    /// Reads the next row of data.
    pub fn read(&mut self, record: &mut Record) -> Result<Input> {
        while self.next_record(record)? == Input::More {
            let is_empty = record.size() == 0
                && (self.quotes_all || record.cells().all(|cell| cell.form == Form::Null));
            if !is_empty || self.keeps_empty_rows {
                return Ok(Input::More);
            }
            self.empty_rows += 1;
        }
        Ok(Input::End)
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
                let is_header = self.is_header(&window[..extent.bytes]);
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

    pub fn check_width(&self, record: &Record) -> Result<()> {
        if record.width() == self.header.len() || record.size() == 0 {
            return Ok(());
        }
        self.check_odd_width(record)
    }

    fn check_odd_width(&self, record: &Record) -> Result<()> {
        let place = record.place;
        let cells = counted(record.width() as u64, "cell");
        let wanted = self.header.len();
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
                "{place} has {cells} for {}: {extra} is in column {column}; a cell that holds the delimiter needs quotes",
                counted(wanted as u64, "column")
            );
        }
        if record.width() < self.needed && !self.pads_rows {
            let lacking = &names::distinct(&self.header)[record.width()];
            let last = brief(record.cell(record.width() - 1).text);
            bail!(
                Invalid,
                "{place} has {cells} for {} columns: it ends with {last} and has none for {lacking}; --pad-rows fills such rows with NULL, and --skip-last leaves out a footer",
                self.needed
            );
        }
        Ok(())
    }
}

fn quote(row: &Row) -> String {
    brief(&row.record.filled().collect::<Vec<_>>().join(", "))
}

fn is_delimiter(byte: &u8) -> bool {
    byte.is_ascii() && !byte.is_ascii_alphanumeric() && !matches!(byte, b'"' | b'\n' | b'\r')
}
