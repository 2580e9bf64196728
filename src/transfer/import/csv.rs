//! Cutting CSV into cells.
//!
//! This is our own because `""` must differ from an empty cell, and parsers do not keep that.

use memchr::{memchr, memchr2};

use super::record::{Form, Record};
use crate::error::{Result, bail};
use crate::limits;

#[derive(Clone, Copy, Debug)]
pub struct Dialect {
    /// `None` in a file of one column.
    pub delimiter: Option<u8>,
    pub trims: bool,
}

/// How much text a row took.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub bytes: usize,
    pub lines: u64,
}

impl Dialect {
    /// Reads the row that `text` starts with, unless more text could change it.
    pub fn parse(self, text: &str, is_last: bool, record: &mut Record) -> Result<Option<Extent>> {
        let bytes = text.as_bytes();
        let delimiter = self.delimiter.unwrap_or(b'\n');
        let mut at = 0;
        let mut lines = 1;
        record.clear();
        loop {
            let opening = at + self.padding(&bytes[at..]);
            let quoted = match bytes.get(opening) {
                Some(b'"') => self.quoted(&text[opening..], is_last, record)?,
                _ => Quoted::Not,
            };
            match quoted {
                Quoted::Unfinished => return Ok(None),
                Quoted::Cell(extent) => {
                    (at, lines) = (opening + extent.bytes, lines + extent.lines)
                }
                Quoted::Not => {
                    let rest = &bytes[at..];
                    let length = rest
                        .iter()
                        .position(|&byte| byte == delimiter || byte == b'\n' || byte == b'\r')
                        .unwrap_or(rest.len());
                    let cell = self.trimmed(&text[at..at + length]);
                    record.push(
                        if cell.is_empty() {
                            Form::Null
                        } else {
                            Form::Bare
                        },
                        cell,
                    );
                    at += length;
                }
            }
            let ending = match bytes[at..] {
                [] | [b'\r'] if !is_last => return Ok(None),
                [] => 0,
                [b'\r', b'\n', ..] => 2,
                [b'\r' | b'\n', ..] => 1,
                _ if record.width() > limits::IMPORT_ROW_CELLS => bail!(
                    Limit,
                    "the row has more cells than the limit of {}",
                    limits::IMPORT_ROW_CELLS
                ),
                _ => {
                    at += 1;
                    continue;
                }
            };
            return Ok(Some(Extent {
                bytes: at + ending,
                lines,
            }));
        }
    }

    fn padding(self, bytes: &[u8]) -> usize {
        bytes
            .iter()
            .take_while(|&&byte| byte == b' ' && self.delimiter != Some(b' '))
            .count()
    }

    fn trimmed(self, cell: &str) -> &str {
        match cell.as_bytes() {
            [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => cell,
            _ if self.trims => cell.trim(),
            _ => cell,
        }
    }

    /// Reads the cell that opens with a quote at the start of `text`.
    fn quoted(self, text: &str, is_last: bool, record: &mut Record) -> Result<Quoted> {
        let bytes = text.as_bytes();
        let mut end = 1;
        let mut has_doubled = false;
        loop {
            match memchr(b'"', &bytes[end..]) {
                None if is_last => bail!(
                    Syntax,
                    "the quote that opens cell {} is never closed",
                    record.width() + 1
                ),
                None => return Ok(Quoted::Unfinished),
                Some(distance) => end += distance + 1,
            }
            if bytes.get(end) != Some(&b'"') {
                break;
            }
            end += 1;
            has_doubled = true;
        }
        let inner = &text[1..end - 1];
        let after = end + self.padding(&bytes[end..]);
        let has_lines = memchr2(b'\n', b'\r', inner.as_bytes()).is_some();
        match bytes.get(after) {
            None if !is_last => return Ok(Quoted::Unfinished),
            None | Some(b'\n' | b'\r') => {}
            Some(next) if Some(*next) == self.delimiter => {}
            // In `"Jo" said so`, the quotes are part of the text.
            Some(_)
                if !has_lines
                    && !inner.ends_with('\\')
                    && !inner.bytes().any(|byte| Some(byte) == self.delimiter) =>
            {
                return Ok(Quoted::Not);
            }
            Some(_) => bail!(
                Syntax,
                "text follows the quote that closes cell {}; a quote within quotes is written twice",
                record.width() + 1
            ),
        }
        match has_doubled {
            true => record.push(Form::Quoted, &inner.replace("\"\"", "\"")),
            false => record.push(Form::Quoted, inner),
        }
        let lines = if has_lines {
            inner.matches(['\n', '\r']).count() - inner.matches("\r\n").count()
        } else {
            0
        };
        Ok(Quoted::Cell(Extent {
            bytes: after,
            lines: lines as u64,
        }))
    }
}

enum Quoted {
    Cell(Extent),
    Unfinished,
    Not,
}

#[cfg(test)]
mod tests {
    use super::*;

    const COMMAS: Dialect = Dialect {
        delimiter: Some(b','),
        trims: true,
    };

    #[test]
    fn cells_keep_how_they_were_written() {
        let row = " a ,,\"\", \"x,\"\"y\"\"\r\nz\" ,5\" pot,\"Jo\" said\r\n";
        let mut record = Record::default();
        for cut in 0..row.len() {
            assert!(
                COMMAS
                    .parse(&row[..cut], false, &mut record)
                    .unwrap()
                    .is_none(),
                "{cut}"
            );
        }
        let extent = COMMAS.parse(row, false, &mut record).unwrap().unwrap();
        assert_eq!((extent.bytes, extent.lines), (row.len(), 2));
        let cells: Vec<_> = record.cells().map(|cell| (cell.form, cell.text)).collect();
        use Form::*;
        assert_eq!(
            cells,
            [
                (Bare, "a"),
                (Null, ""),
                (Quoted, ""),
                (Quoted, "x,\"y\"\r\nz"),
                (Bare, "5\" pot"),
                (Bare, "\"Jo\" said")
            ]
        );
    }

    #[test]
    fn a_stray_quote_never_swallows_rows() {
        for text in ["a,\"b\nc,d\n", "a,\"b\nc,\"d\"\n", "a,\"say \\\"hi\\\"\"\n"] {
            let error = COMMAS
                .parse(text, true, &mut Record::default())
                .unwrap_err();
            assert!(error.message().contains("cell 2"), "{error}");
        }
    }
}
