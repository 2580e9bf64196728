//! Reading a file of deltas, one at a time.

use std::io::{BufRead, ErrorKind};

use super::Delta;
use super::json::{count_characters, parse};
use crate::error::{Error, Position, Result, err};
use crate::limits;

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// Reads deltas from a JSON array or from JSON Lines, in the V1 or the V2 form.
///
/// It holds one delta in memory at a time. An error gives the line and column, and is the last item.
#[derive(Debug)]
pub struct DeltaReader<R> {
    input: R,
    expecting: Expecting,
    /// The place of the next byte of `input`.
    position: Position,
    /// The text of the delta being read.
    object: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Expecting {
    Start,
    Line,
    FirstElement,
    Element,
    Separator,
    End,
    Nothing,
}

impl<R: BufRead> DeltaReader<R> {
    /// Reads from `input`. Its first character tells an array from lines.
    pub fn new(input: R) -> Self {
        Self {
            input,
            expecting: Expecting::Start,
            position: Position { line: 1, column: 1 },
            object: Vec::new(),
        }
    }

    fn read(&mut self) -> Result<Option<Delta>> {
        use Expecting::*;
        if self.expecting == Start {
            self.skip_byte_order_mark()?;
        }
        loop {
            self.expecting = match (self.expecting, self.peek()?) {
                (Start | Line | End, None) => return Ok(None),
                (Start | Line, Some(b'{')) => return self.delta_then(Line),
                (FirstElement | Element, Some(b'{')) => return self.delta_then(Separator),
                (Start, Some(b'[')) => FirstElement,
                (Separator, Some(b',')) => Element,
                (FirstElement | Separator, Some(b']')) => End,
                (_, None) => return Err(self.unexpected("the rest of the array")),
                (Separator, _) => return Err(self.unexpected("a comma or the end of the array")),
                (End, _) => return Err(self.unexpected("nothing after the array")),
                _ => return Err(self.unexpected("a delta, which is a JSON object")),
            };
            self.input.consume(1);
            self.position.column += 1;
        }
    }

    fn skip_byte_order_mark(&mut self) -> Result<()> {
        for byte in BYTE_ORDER_MARK {
            if fill(&mut self.input)?.first() != Some(byte) {
                break;
            }
            self.input.consume(1);
        }
        Ok(())
    }

    /// Skips white space, and gives the next byte without taking it.
    fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            let bytes = fill(&mut self.input)?;
            let blank = bytes.len() - bytes.trim_ascii_start().len();
            if blank == 0 {
                return Ok(bytes.first().copied());
            }
            advance(&mut self.position, &bytes[..blank]);
            self.input.consume(blank);
        }
    }

    fn delta_then(&mut self, expecting: Expecting) -> Result<Option<Delta>> {
        self.expecting = expecting;
        self.take_object()?;
        let delta = parse(&self.object, self.position)?;
        advance(&mut self.position, &self.object);
        Ok(Some(delta))
    }

    /// Takes the text up to the brace that closes the next object, or else all that is left.
    fn take_object(&mut self) -> Result<()> {
        self.object.clear();
        let mut nesting = Nesting::default();
        loop {
            let bytes = fill(&mut self.input)?;
            let end = bytes.iter().position(|byte| nesting.ends_with(*byte));
            let taken = end.map_or(bytes.len(), |last| last + 1);
            if self.object.len() + taken > limits::DELTA_JSON_BYTES {
                let limit = limits::DELTA_JSON_BYTES;
                let error = err!(Limit, "a delta is over the limit of {limit} bytes of JSON");
                return Err(error.at(self.position));
            }
            self.object.extend_from_slice(&bytes[..taken]);
            self.input.consume(taken);
            if end.is_some() || taken == 0 {
                return Ok(());
            }
        }
    }

    fn unexpected(&self, wanted: &str) -> Error {
        err!(Syntax, "expected {wanted}").at(self.position)
    }
}

impl<R: BufRead> Iterator for DeltaReader<R> {
    type Item = Result<Delta>;

    fn next(&mut self) -> Option<Result<Delta>> {
        if self.expecting == Expecting::Nothing {
            return None;
        }
        let item = self.read().transpose();
        if !matches!(item, Some(Ok(_))) {
            self.expecting = Expecting::Nothing;
        }
        item
    }
}

fn fill(input: &mut impl BufRead) -> Result<&[u8]> {
    loop {
        match input.fill_buf() {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error.into()),
            Ok([]) => return Ok(&[]),
            Ok(_) => return Ok(input.fill_buf()?),
        }
    }
}

fn advance(position: &mut Position, text: &[u8]) {
    let last_line = memchr::memrchr(b'\n', text).map_or(0, |newline| newline + 1);
    if last_line > 0 {
        position.line += memchr::memchr_iter(b'\n', text).count() as u64;
        position.column = 1;
    }
    position.column += count_characters(&text[last_line..]);
}

/// Just enough of JSON to find where an object ends. The parser judges what is inside.
#[derive(Default)]
struct Nesting {
    depth: usize,
    in_text: bool,
    escaped: bool,
}

impl Nesting {
    /// Whether `byte` closes the object, or shows that nothing can.
    #[inline]
    fn ends_with(&mut self, byte: u8) -> bool {
        match byte {
            _ if self.escaped => self.escaped = false,
            b'"' => self.in_text = !self.in_text,
            b'\\' => self.escaped = self.in_text,
            b'\n' => return self.in_text,
            _ if self.in_text => {}
            b'{' => self.depth += 1,
            b'}' => {
                self.depth -= 1;
                return self.depth == 0;
            }
            _ => {}
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use std::io::BufReader;

    use super::*;

    const ONE: &str =
        r#"{"id":"é}\"","timeCreated":1,"host":"h","creator":"c","pointers":{"n":1}}"#;

    /// Reads `text` with each `@` a delta, a byte at a time so that every boundary is met.
    fn read(text: &str) -> Result<usize> {
        let text = text.replace('@', ONE);
        let deltas = DeltaReader::new(BufReader::with_capacity(1, text.as_bytes()));
        deltas
            .collect::<Result<Vec<_>>>()
            .map(|deltas| deltas.len())
    }

    #[test]
    fn arrays_and_lines_are_both_read() {
        for (text, count) in [
            ("", 0),
            (" [ ]\n", 0),
            ("@", 1),
            ("\u{feff}@\r\n\n@\n", 2),
            ("[\n@ ,\n@]", 2),
        ] {
            assert_eq!(read(text).unwrap(), count, "{text}");
        }
    }

    #[test]
    fn an_error_has_its_line_and_column() {
        let width = ONE.chars().count() as u64;
        for (text, words, line, column) in [
            ("@\n@\nnull", "expected a delta", 3, 1),
            ("[@,]", "expected a delta", 1, width + 3),
            ("[@\n @]", "a comma", 2, 2),
            ("[@", "the rest of the array", 1, width + 2),
            ("[] x", "nothing after", 1, 4),
            ("@\n  {\"é\" 1}\n@", "expected `:`", 2, 8),
            ("@\n{\"id\":\n  \"cut", "EOF", 3, 6),
            (
                "@\n {\"id\":\"d\"}",
                "delta 'd': timeCreated is missing",
                2,
                2,
            ),
        ] {
            let error = read(text).unwrap_err();
            assert!(error.message().contains(words), "{text}: {error}");
            assert_eq!(error.position(), Some(Position { line, column }), "{text}");
        }
    }
}
