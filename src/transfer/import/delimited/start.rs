//! Reading up to the first row of data: the dialect, a title and the header.

use std::io::Read;

use super::Delimited;
use crate::error::{Result, bail, err};
use crate::transfer::import::record::{Form, Record};
use crate::transfer::import::sample::{self, Row};
use crate::transfer::import::{ImportOptions, ImportReport, brief, delimiter, layout, quoting};
use crate::transfer::text::Input;
use crate::transfer::{FileFormat, cell};

impl<R: Read> Delimited<R> {
    /// Tells the quoting and the delimiter from the first rows, as far as they are not given.
    pub(super) fn guess_dialect(
        &mut self,
        format: FileFormat,
        hinted: Option<u8>,
        options: &ImportOptions,
        known: &[&str],
        report: &mut ImportReport,
    ) -> Result<()> {
        let given = match options.delimiter {
            Some(given) => Some(
                u8::try_from(given)
                    .ok()
                    .filter(is_delimiter)
                    .ok_or_else(|| err!(Invalid, "{given:?} cannot be a delimiter"))?,
            ),
            None => hinted,
        };
        let window = self.text.window();
        let quoting = quoting::choose(window, self.is_last, options, given);
        self.dialect.quoting = quoting;
        self.dialect.delimiter = given;
        if given.is_some() {
            return Ok(());
        }
        let expected = (format == FileFormat::Tsv).then_some(b'\t');
        let choice = delimiter::choose(window, self.is_last, quoting, expected, known);
        if let Some(rival) = choice.rival.map(char::from) {
            report.warn(format!("the rows also divide evenly at {rival:?}, which is taken as text; --delimiter {rival:?} divides them there"));
        }
        self.dialect.delimiter = choice.delimiter;
        Ok(())
    }

    /// Takes the `sep=;` line by which Excel is told the delimiter.
    pub(super) fn delimiter_hint(&mut self) -> Option<u8> {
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

    pub(super) fn skip_line(&mut self) -> Result<Input> {
        self.fill()?;
        let window = self.text.window();
        let end = window.find(['\n', '\r']).map_or(window.len(), |at| {
            at + 1 + usize::from(window[at..].starts_with("\r\n"))
        });
        self.text.advance(end);
        self.line += 1;
        Ok(if end > 0 { Input::More } else { Input::End })
    }

    pub(super) fn read_header(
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
            self.warn_of_title(&rows, start, named == Some(start), report);
            if is_guessed {
                self.warn_of_header(&rows[start..], report);
            }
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

    /// The line of a row of the sample, while the window still starts with that.
    fn line_of(&self, row: &Row) -> u64 {
        self.line + row.record.place.line
    }

    /// Warns if the rows above `start` could be part of the table.
    fn warn_of_title(&self, rows: &[Row], start: usize, is_named: bool, report: &mut ImportReport) {
        if let Some(title) = layout::doubtful_title(rows, start, self.dialect.delimiter) {
            let line = self.line_of(title);
            report.warn(format!("{} on line {line} is left out as a title, but could be the header; --skip {} starts the table there", quote(title), line - 1));
        } else if let Some(first) = layout::doubtful_rows(rows, start, is_named) {
            let line = self.line_of(first);
            report.warn(format!("all from {} on line {line} to the table on line {} is left out as a title, but could be rows; --skip {} --add-columns keeps it", quote(first), self.line_of(&rows[start]), line - 1));
        }
    }

    /// Warns if the first of `rows`, which is taken as the header, could be something else.
    fn warn_of_header(&self, rows: &[Row], report: &mut ImportReport) {
        let Some(header) = rows.first() else {
            return;
        };
        let taken = format!(
            "{} on line {} is taken as the header",
            quote(header),
            self.line_of(header)
        );
        if layout::may_start_with_data(rows) {
            report.warn(format!(
                "{taken}, but could be data; --no-header says that it is"
            ));
        } else if let Some(rival) = layout::rival_header(rows) {
            let line = self.line_of(rival);
            report.warn(format!(
                "{taken}, but could be a title; --skip {} starts the table on line {line}",
                line - 1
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
}

fn quote(row: &Row) -> String {
    brief(&row.record.filled().collect::<Vec<_>>().join(", "))
}

fn is_delimiter(byte: &u8) -> bool {
    byte.is_ascii() && !byte.is_ascii_alphanumeric() && !matches!(byte, b'"' | b'\n' | b'\r')
}
