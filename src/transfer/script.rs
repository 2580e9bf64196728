//! Reading a SQL script, a statement at a time.

use std::fmt;
use std::io::Read;

use super::charset::Charset;
use super::text::TextReader;
use crate::error::{Position, Result, bail};
use crate::limits;
use crate::sql::parse::{self, Splitter};
use crate::transfer::text::Input;
use crate::value::codec::LARGE_BYTES;

/// The statements of a SQL script, each given as soon as its end has arrived.
///
/// The script may be in UTF-8, UTF-16 or Windows-1252, with any line ends. As in `sqlite3`, a line
/// between statements that starts with `.` is a command for a shell, and one with `#` is a comment.
pub struct Script<R> {
    text: TextReader<R>,
    splitter: Splitter,
    /// The lines that were read, from the one on which the next statement starts.
    pending: String,
    /// How much of `pending` was given out, and the place of what follows.
    taken: usize,
    position: Position,
    /// Whether `pending` is known to hold more than spaces and comments.
    has_begun: bool,
    /// How the last line outside quotes ended.
    line_end: Option<&'static str>,
    is_argument: bool,
    has_ended: bool,
}

/// One statement of a [`Script`], or one line that starts with a dot.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScriptStep {
    /// The text, without the spaces and comments before it.
    pub text: String,
    /// Where in the script it starts.
    pub position: Position,
    /// Whether it is a dot-command, and not SQL.
    pub is_command: bool,
}

#[cfg_attr(
    not(feature = "shell"),
    allow(dead_code, reason = "only the shell asks")
)]
impl<'a> Script<&'a [u8]> {
    /// Reads one argument of a command line, which no editor saved: line ends within quotes stay
    /// as they are, and a dot-command runs to the end of the text.
    pub(crate) fn from_argument(text: &'a str) -> Self {
        let reader = TextReader::new(text.as_bytes(), Some(Charset::UTF_8));
        Self {
            is_argument: true,
            ..Self::over(reader)
        }
    }

    /// Whether `text` ends where a statement may begin: after a semicolon, outside any quote.
    pub(crate) fn is_complete(text: &str) -> bool {
        parse::is_complete(text)
    }
}

impl<R: Read> Script<R> {
    /// Reads from `input`, and finds out its encoding.
    pub fn new(input: R) -> Self {
        Self::over(TextReader::new(input, None))
    }

    /// Reads from `input` in the encoding of this name, such as `windows-1251`.
    pub fn with_encoding(input: R, encoding: &str) -> Result<Self> {
        Ok(Self::over(TextReader::new(
            input,
            Some(Charset::named(encoding)?),
        )))
    }

    fn over(text: TextReader<R>) -> Self {
        Self {
            text,
            splitter: Splitter::default(),
            pending: String::new(),
            taken: 0,
            position: Position { line: 1, column: 1 },
            has_begun: false,
            line_end: None,
            is_argument: false,
            has_ended: false,
        }
    }

    /// Whether what was read so far is not UTF-8, and was taken to be Windows-1252.
    #[cfg_attr(
        not(feature = "shell"),
        allow(dead_code, reason = "only the shell asks")
    )]
    pub(crate) fn is_windows_1252(&self) -> bool {
        self.text.encoding() == Charset::WINDOWS_1252
    }

    fn read(&mut self) -> Result<Option<ScriptStep>> {
        loop {
            while let Some(length) = self.splitter.end_of_statement(&self.pending[self.taken..]) {
                if let Some(step) = self.take(length) {
                    return Ok(Some(step));
                }
            }
            let is_between = self.is_between_statements();
            let Some((length, end)) = self.next_line()? else {
                self.has_ended = true;
                return Ok(self.take(self.pending.len() - self.taken));
            };
            if is_between {
                self.take(self.pending.len() - self.taken);
                self.splitter = Splitter::default();
            }
            self.pending.drain(..self.taken);
            self.taken = 0;
            let line = &self.text.window()[..length];
            if is_between && self.is_argument && line.trim_start().starts_with('.') {
                while self.text.extend()? == Input::More {}
                self.has_ended = true;
                return Ok(Some(self.command(self.text.window())));
            }
            if is_between && line.trim_start().starts_with(['.', '#']) {
                let step = self.command(line);
                self.text.advance(length + end.len());
                self.position = Position {
                    line: self.position.line + 1,
                    column: 1,
                };
                self.line_end = Some(end);
                if step.text.starts_with('.') {
                    return Ok(Some(step));
                }
            } else {
                self.push_line(length, end)?;
            }
        }
    }

    fn command(&self, text: &str) -> ScriptStep {
        ScriptStep {
            text: text.trim().to_owned(),
            position: self.position,
            is_command: true,
        }
    }

    fn is_between_statements(&mut self) -> bool {
        if self.has_begun || self.splitter.is_in_quote_or_comment() {
            return false;
        }
        self.has_begun = !parse::is_blank(&self.pending[self.taken..]);
        !self.has_begun
    }

    /// The length of the next line in the window, and its end.
    fn next_line(&mut self) -> Result<Option<(usize, &'static str)>> {
        let mut searched = 0;
        loop {
            let window = self.text.window().as_bytes();
            let found = memchr::memchr2(b'\n', b'\r', &window[searched..]).map(|at| searched + at);
            searched = found.unwrap_or(window.len());
            let open_end = match &window[searched..] {
                [b'\n', ..] => return Ok(Some((searched, "\n"))),
                [b'\r', b'\n', ..] => return Ok(Some((searched, "\r\n"))),
                [b'\r', _, ..] => return Ok(Some((searched, "\r"))),
                [b'\r'] => "\r",
                _ => "",
            };
            self.check_size(searched)?;
            if self.text.extend()? == Input::End {
                return Ok((searched + open_end.len() > 0).then_some((searched, open_end)));
            }
        }
    }

    /// Within quotes, the file's own line end stands for a line feed and any other is data.
    fn push_line(&mut self, length: usize, end: &'static str) -> Result<()> {
        self.check_size(length)?;
        self.pending.reserve(length + end.len().max(1));
        self.pending.push_str(&self.text.window()[..length]);
        self.text.advance(length + end.len());
        let is_own = match self.line_end {
            _ if end == "\n" => true,
            _ if self.is_argument => false,
            Some(own) => own == end,
            None => {
                let ahead = self.text.window();
                end == "\r\n" || (ahead.contains('\r') && !ahead.contains('\n'))
            }
        };
        if (is_own && end == self.line_end.unwrap_or_default()) || !self.ends_in_quote() {
            self.line_end = Some(end);
        } else if !is_own {
            self.pending.push_str(end);
            return Ok(());
        }
        self.pending.push('\n');
        Ok(())
    }

    fn ends_in_quote(&self) -> bool {
        let mut splitter = self.splitter.clone();
        let mut rest = self.pending.as_str();
        while let Some(length) = splitter.end_of_statement(rest) {
            rest = &rest[length..];
        }
        splitter.is_in_quote_or_comment()
    }

    fn check_size(&self, more: usize) -> Result<()> {
        if self.pending.len() - self.taken + more > limits::SQL_BYTES {
            let line = self.position.line;
            let limit = limits::SQL_BYTES;
            bail!(
                Limit,
                "line {line}: the statement is over the limit of {limit} bytes"
            );
        }
        Ok(())
    }

    /// Takes the next `length` bytes, and gives the statement in them, if there is one.
    fn take(&mut self, length: usize) -> Option<ScriptStep> {
        let piece = &self.pending[self.taken..][..length];
        let step = parse::statements(piece)
            .next()
            .map(|(offset, text)| ScriptStep {
                text: text.trim_end().to_owned(),
                position: after(self.position, &piece[..offset]),
                is_command: false,
            });
        self.position = after(self.position, piece);
        self.taken += length;
        // A very long statement is not held twice while it runs.
        if length > LARGE_BYTES && length >= self.pending.len() - self.taken {
            self.pending = self.pending[std::mem::take(&mut self.taken)..].to_owned();
        }
        self.has_begun = false;
        step
    }
}

/// The place that follows `text`, if it starts at `start`.
fn after(start: Position, text: &str) -> Position {
    let Position { line, column } = Position::after(text);
    Position {
        line: start.line + line - 1,
        column: if line == 1 {
            start.column + column - 1
        } else {
            column
        },
    }
}

/// An error is the last item.
impl<R: Read> Iterator for Script<R> {
    type Item = Result<ScriptStep>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_ended {
            return None;
        }
        let step = self.read();
        self.has_ended |= step.is_err();
        step.transpose()
    }
}

impl<R> fmt::Debug for Script<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Script")
            .field("position", &self.position)
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::super::text::tests::Trickle;
    use super::*;

    fn steps(script: &str) -> Vec<(u64, u64, String)> {
        let steps = Script::new(Trickle(script.as_bytes())).map(Result::unwrap);
        steps
            .map(|step| (step.position.line, step.position.column, step.text))
            .collect()
    }

    #[test]
    fn every_line_end_gives_the_same_steps() {
        let script = "-- note\n.mode csv\n# note\nSELECT 1; SELECT 'a\n.b';;\n/* x\n.no\n*/\n .print é\nSELECT 2 +\n.5";
        let wanted = [
            (2, 1, ".mode csv"),
            (4, 1, "SELECT 1;"),
            (4, 11, "SELECT 'a\n.b';"),
            (9, 1, ".print é"),
            (10, 1, "SELECT 2 +\n.5"),
        ];
        for end in ["\n", "\r\n", "\r"] {
            assert_eq!(
                steps(&script.replace('\n', end)),
                wanted.map(|(line, column, text)| (line, column, text.to_owned()))
            );
        }
    }

    #[test]
    fn a_foreign_line_end_within_quotes_is_data() {
        assert_eq!(steps("SELECT 'a\rb';\n")[0].2, "SELECT 'a\rb';");
        assert_eq!(
            steps("SELECT 1;\nSELECT 'a\r\nb';\n")[1].2,
            "SELECT 'a\r\nb';"
        );
        let old_mac = Script::new(&b"SELECT 'a\rb';\r"[..]).next();
        assert_eq!(old_mac.unwrap().unwrap().text, "SELECT 'a\nb';");
        assert_eq!(
            Script::from_argument("SELECT 'a\r\nb'")
                .next()
                .unwrap()
                .unwrap()
                .text,
            "SELECT 'a\r\nb'"
        );
    }
}
