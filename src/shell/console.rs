//! Standard output and standard error: colour, closed pipes, and text that a terminal would obey.

use std::borrow::Cow;
use std::env;
use std::fmt::{Display, Write as _};
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};

/// Standard output, buffered.
pub struct Output {
    stream: BufWriter<Stdout>,
    is_terminal: bool,
    has_colour: bool,
    is_closed: bool,
}

impl Output {
    pub fn new() -> Self {
        let stream = io::stdout();
        Self {
            is_terminal: stream.is_terminal(),
            has_colour: has_colour(&stream),
            is_closed: false,
            stream: BufWriter::with_capacity(64 << 10, stream),
        }
    }

    pub fn is_terminal(&self) -> bool {
        self.is_terminal
    }

    pub fn has_colour(&self) -> bool {
        self.has_colour
    }

    /// The width of the terminal, if this is one.
    pub fn width(&self) -> Option<usize> {
        let size = || {
            terminal_size::terminal_size_of(io::stdout()).map_or(80, |(width, _)| width.0.into())
        };
        self.is_terminal.then(size)
    }

    /// Whether the reader has gone, as `head` does when it has seen enough.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    pub fn paint<'a>(&self, style: Style, text: &'a str) -> Cow<'a, str> {
        style.paint(text, self.has_colour)
    }

    /// For data: a pipe gets it exactly, and a terminal with its control characters spelled out.
    pub fn data(&mut self) -> impl Write {
        Data(self)
    }

    fn watch<T>(&mut self, outcome: io::Result<T>) -> io::Result<T> {
        self.is_closed |= outcome
            .as_ref()
            .is_err_and(|error| error.kind() == io::ErrorKind::BrokenPipe);
        outcome
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let outcome = self.stream.write(bytes);
        self.watch(outcome)
    }

    fn flush(&mut self) -> io::Result<()> {
        let outcome = self.stream.flush();
        self.watch(outcome)
    }
}

struct Data<'a>(&'a mut Output);

impl Write for Data<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !self.0.is_terminal {
            return self.0.write(bytes);
        }
        self.0
            .write_all(harmless_lines(&String::from_utf8_lossy(bytes)).as_bytes())?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub fn tell(line: impl Display) {
    io::stderr().write_all(format!("{line}\n").as_bytes()).ok();
}

fn has_colour(stream: &impl IsTerminal) -> bool {
    // The old Windows console, which sets neither, prints escape sequences as they are.
    let knows_escapes =
        !cfg!(windows) || env::var_os("WT_SESSION").is_some() || env::var_os("TERM").is_some();
    stream.is_terminal()
        && knows_escapes
        && env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && env::var_os("TERM").is_none_or(|name| name != "dumb")
}

pub fn stderr_has_colour() -> bool {
    has_colour(&io::stderr())
}

/// What a piece of text is, and so how it looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    Plain,
    Strong,
    Faint,
    Error,
    Warning,
    Keyword,
    Text,
    Number,
}

impl Style {
    pub fn paint(self, text: &str, colour: bool) -> Cow<'_, str> {
        let code = match self {
            _ if !colour => return text.into(),
            Self::Plain => return text.into(),
            Self::Strong => "1",
            Self::Faint => "2",
            Self::Error => "1;31",
            Self::Warning => "33",
            Self::Keyword => "1;34",
            Self::Text => "32",
            Self::Number => "35",
        };
        format!("\x1b[{code}m{text}\x1b[0m").into()
    }

    pub fn on_stderr(self, text: &str) -> Cow<'_, str> {
        self.paint(text, stderr_has_colour())
    }
}

/// `text` on one line, with all that could move the cursor or reorder a line spelled out.
pub fn harmless(text: &str) -> Cow<'_, str> {
    spell_out(text, is_control)
}

/// As [`harmless`], but line feeds and tabs stay.
pub fn harmless_lines(text: &str) -> Cow<'_, str> {
    spell_out(text, |character| {
        is_control(character) && !matches!(character, '\n' | '\t')
    })
}

fn is_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn spell_out(text: &str, is_harmful: impl Fn(char) -> bool) -> Cow<'_, str> {
    if !text.chars().any(&is_harmful) {
        return text.into();
    }
    let mut shown = String::new();
    for character in text.chars() {
        match character {
            _ if !is_harmful(character) => shown.push(character),
            '\n' | '\r' | '\t' | '\u{80}'.. => shown.extend(character.escape_default()),
            _ => write!(shown, "\\x{:02x}", u32::from(character)).unwrap_or_default(),
        }
    }
    shown.into()
}
