//! Cutting CSV into cells.
//!
//! This is our own because `""` must differ from an empty cell, and parsers do not keep that.

use memchr::{memchr, memchr2};

use super::Quote;
use super::record::{Form, Record};
use crate::error::{Result, bail};
use crate::limits;

#[derive(Clone, Copy, Debug)]
pub struct Dialect {
    /// `None` in a file of one column.
    pub delimiter: Option<u8>,
    pub quoting: Quoting,
    pub trims: bool,
}

/// How a cell holds a delimiter, a quote or a line break.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Quoting {
    pub quote: Quote,
    /// Whether a backslash escapes. A quote may be doubled either way.
    pub backslashes: bool,
}

impl Quoting {
    pub const STANDARD: Self = Self {
        quote: Quote::Double,
        backslashes: false,
    };

    fn opens_with(self, byte: u8) -> bool {
        match byte {
            b'"' => self.quote != Quote::None,
            b'\'' => self.quote == Quote::Single,
            _ => false,
        }
    }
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
            let size_before = record.size();
            let opening = at + self.padding(&bytes[at..]);
            let quoted = match bytes.get(opening) {
                Some(&byte) if self.quoting.opens_with(byte) => {
                    self.quoted(&text[opening..], is_last, record)?
                }
                _ => Quoted::Not,
            };
            match quoted {
                Quoted::Unfinished => return Ok(None),
                Quoted::Cell(extent) => {
                    (at, lines) = (opening + extent.bytes, lines + extent.lines)
                }
                Quoted::Not if self.quoting.backslashes => {
                    let extent = self.escaped(&text[at..], record);
                    at += extent.bytes;
                    lines += extent.lines;
                }
                Quoted::Not => {
                    let rest = &bytes[at..];
                    let length = rest
                        .iter()
                        .position(|&byte| byte == delimiter || byte == b'\n' || byte == b'\r')
                        .unwrap_or(rest.len());
                    self.push_bare(&text[at..at + length], record);
                    at += length;
                }
            }
            if record.size() - size_before > limits::VALUE_BYTES {
                bail!(
                    Limit,
                    "cell {} is over the limit of {} bytes",
                    record.width(),
                    limits::VALUE_BYTES
                );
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

    /// The length of the spaces and tabs that `bytes` start with, short of a delimiter.
    fn padding(self, bytes: &[u8]) -> usize {
        bytes
            .iter()
            .take_while(|&&byte| matches!(byte, b' ' | b'\t') && self.delimiter != Some(byte))
            .count()
    }

    #[inline]
    fn push_bare(self, cell: &str, record: &mut Record) {
        let cell = self.trimmed(cell);
        record.push(
            if cell.is_empty() {
                Form::Null
            } else {
                Form::Bare
            },
            cell,
        );
    }

    /// Reads the cell at the start of `text`, which has no quotes but may have backslashes.
    fn escaped(self, text: &str, record: &mut Record) -> Extent {
        let bytes = text.as_bytes();
        let mut end = 0;
        loop {
            end += match bytes[end..] {
                [b'\\', b'\r', b'\n', ..] => 3,
                [b'\\', _, ..] => 2,
                [byte, ..] if Some(byte) != self.delimiter && !matches!(byte, b'\n' | b'\r') => 1,
                _ => break,
            };
        }
        self.push_bare(&self.unescaped(&text[..end], None), record);
        Extent {
            bytes: end,
            lines: line_breaks(&text[..end]),
        }
    }

    /// The text of a cell that stood within `quote`, or within none.
    ///
    /// A backslash before any other character than those below stays, as in `C:\data`. Outside
    /// quotes, so does that of `\n`, `\r` and `\t`.
    fn unescaped(self, text: &str, quote: Option<u8>) -> String {
        let quote = quote.map(char::from);
        let mut plain = String::with_capacity(text.len());
        let mut characters = text.chars().peekable();
        while let Some(character) = characters.next() {
            let meant = match (character, characters.peek().copied()) {
                _ if Some(character) == quote => quote,
                _ if character != '\\' || !self.quoting.backslashes => None,
                (_, Some('n')) if quote.is_some() => Some('\n'),
                (_, Some('r')) if quote.is_some() => Some('\r'),
                (_, Some('t')) if quote.is_some() => Some('\t'),
                (_, next @ Some('\\' | '"' | '\'' | '\n' | '\r')) => next,
                (_, next) => next.filter(|_| next == self.delimiter.map(char::from)),
            };
            if meant.is_some() {
                characters.next();
            }
            plain.push(meant.unwrap_or(character));
        }
        plain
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
        let quote = bytes[0];
        let mut end = 1;
        let mut has_escapes = false;
        loop {
            let rest = bytes.get(end..).unwrap_or_default();
            let found = if self.quoting.backslashes {
                memchr2(quote, b'\\', rest)
            } else {
                memchr(quote, rest)
            };
            match found {
                None if is_last => bail!(
                    Syntax,
                    "the quote that opens cell {} is never closed; if quotes are only text in this file, give --quote none",
                    record.width() + 1
                ),
                None => return Ok(Quoted::Unfinished),
                Some(distance) => end += distance + 1,
            }
            if bytes[end - 1] == quote && bytes.get(end) != Some(&quote) {
                break;
            }
            end += 1;
            has_escapes = true;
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
                "text follows the quote that closes cell {}; a quote within quotes is written twice, and --backslashes or --quote none reads other habits",
                record.width() + 1
            ),
        }
        if has_escapes {
            record.push(Form::Quoted, &self.unescaped(inner, Some(quote)));
        } else {
            record.push(Form::Quoted, inner);
        }
        Ok(Quoted::Cell(Extent {
            bytes: after,
            lines: if has_lines { line_breaks(inner) } else { 0 },
        }))
    }
}

fn line_breaks(text: &str) -> u64 {
    (text.matches(['\n', '\r']).count() - text.matches("\r\n").count()) as u64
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
        quoting: Quoting::STANDARD,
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
    fn an_escape_may_be_cut_anywhere() {
        let dialect = Dialect {
            quoting: Quoting {
                quote: Quote::Single,
                backslashes: true,
            },
            ..COMMAS
        };
        let row = "'it\\'s\\n\\\\','it''s',a\\,b\\\r\nc,C:\\temp,\"x\"\r\n";
        let mut record = Record::default();
        for cut in 0..row.len() {
            assert!(
                dialect
                    .parse(&row[..cut], false, &mut record)
                    .unwrap()
                    .is_none(),
                "{cut}"
            );
        }
        let extent = dialect.parse(row, false, &mut record).unwrap().unwrap();
        assert_eq!((extent.bytes, extent.lines), (row.len(), 2));
        let cells: Vec<_> = record.cells().map(|cell| cell.text).collect();
        assert_eq!(cells, ["it's\n\\", "it's", "a,b\r\nc", "C:\\temp", "x"]);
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
