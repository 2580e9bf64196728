//! Finds where statements end, in a whole script or in one that is still arriving.

use memchr::{memchr, memmem};

use super::lex::{BYTE_ORDER_MARK, blank_length, is_word_byte};

/// Looks for the semicolon that ends one statement. Each byte is read once, however the text is
/// cut into pieces.
#[derive(Debug, Clone, Default)]
pub struct Splitter {
    /// How much of the text has been read.
    at: usize,
    /// What closes the quote or comment that `at` is in.
    closer: Option<&'static [u8]>,
    phase: Phase,
}

/// A trigger's body holds semicolons. Only one that follows `; END` ends the statement.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Start,
    Create,
    Ordinary,
    Trigger,
    TriggerSemicolon,
    TriggerEnd,
}

impl Phase {
    fn after(self, token: &[u8]) -> Self {
        let is = |word: &str| token.eq_ignore_ascii_case(word.as_bytes());
        match self {
            Self::Start if is("CREATE") => Self::Create,
            Self::Create if is("TEMP") || is("TEMPORARY") => Self::Create,
            Self::Create if is("TRIGGER") => Self::Trigger,
            Self::Start | Self::Create | Self::Ordinary => Self::Ordinary,
            Self::TriggerSemicolon if is("END") => Self::TriggerEnd,
            _ if is(";") => Self::TriggerSemicolon,
            _ => Self::Trigger,
        }
    }
}

impl Splitter {
    /// The length of the statement that `text` opens with, semicolon included, if its end is there.
    ///
    /// After `None`, call again with the same text made longer. After `Some`, the splitter is fresh
    /// and takes the text that follows the statement.
    pub fn end_of_statement(&mut self, text: &str) -> Option<usize> {
        let bytes = text.as_bytes();
        loop {
            self.leave_quote_or_comment(bytes)?;
            let mut rest = bytes.get(self.at..)?;
            if self.phase == Phase::Ordinary {
                let plain = rest
                    .iter()
                    .take_while(|byte| !b";'\"`[-/".contains(byte))
                    .count();
                self.at += plain;
                rest = &rest[plain..];
            }
            if *rest.first()? == b';'
                && !matches!(self.phase, Phase::Trigger | Phase::TriggerSemicolon)
            {
                return Some(std::mem::take(self).at + 1);
            }
            self.at += self.step(rest)?;
        }
    }

    /// Reads one token or the opening of one, and gives its length, unless more text could change it.
    fn step(&mut self, rest: &[u8]) -> Option<usize> {
        let (length, closer): (usize, Option<&'static [u8]>) = match rest {
            [] | [b'-' | b'/'] => return None,
            [space, ..] if space.is_ascii_whitespace() => return Some(1),
            _ if rest.starts_with(BYTE_ORDER_MARK) => return Some(BYTE_ORDER_MARK.len()),
            [b'-', b'-', ..] => (2, Some(b"\n")),
            [b'/', b'*', ..] => (2, Some(b"*/")),
            // A doubled quote reads as one text ending and another beginning.
            [b'\'', ..] => (1, Some(b"'")),
            [b'"', ..] => (1, Some(b"\"")),
            [b'`', ..] => (1, Some(b"`")),
            [b'[', ..] => (1, Some(b"]")),
            _ => (
                rest.iter().position(|byte| !is_word_byte(*byte))?.max(1),
                None,
            ),
        };
        let is_comment = closer.is_some() && length == 2;
        if !is_comment {
            self.phase = self.phase.after(&rest[..length]);
        }
        self.closer = closer;
        Some(length)
    }

    fn leave_quote_or_comment(&mut self, bytes: &[u8]) -> Option<()> {
        let Some(closer) = self.closer else {
            return Some(());
        };
        let rest = bytes.get(self.at..)?;
        let found = match closer {
            [only] => memchr(*only, rest),
            _ => memmem::find(rest, closer),
        };
        let Some(distance) = found else {
            self.at += rest.len().saturating_sub(closer.len() - 1);
            return None;
        };
        self.at += distance + closer.len();
        self.closer = None;
        Some(())
    }

    /// Whether the text last given ends inside a quote or a `/* */` comment.
    pub fn is_in_quote_or_comment(&self) -> bool {
        self.closer.is_some_and(|closer| closer != b"\n")
    }
}

/// Whether a text holds nothing but spaces and comments.
pub fn is_blank(text: &str) -> bool {
    blank_length(text.as_bytes()) == text.len()
}

/// Whether a text ends where a statement may begin: after a semicolon, and outside quotes and comments.
pub fn is_complete(mut text: &str) -> bool {
    let mut splitter = Splitter::default();
    while let Some(end) = splitter.end_of_statement(text) {
        text = &text[end..];
    }
    is_blank(text) && !splitter.is_in_quote_or_comment()
}

/// Each statement of a script that is not empty, with its byte offset. The last needs no semicolon.
pub fn statements(script: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let start = at + blank_length(&script.as_bytes()[at..]);
        let rest = &script[start..];
        let length = Splitter::default()
            .end_of_statement(rest)
            .unwrap_or(rest.len());
        at = start + length;
        (length > 0).then(|| (start, &rest[..length]))
    })
    .filter(|(_, statement)| *statement != ";")
}

#[cfg(test)]
mod tests {
    use super::*;

    const PIECES: [&str; 4] = [
        "SELECT 'a;''b', \"c;\", [d;], `e;` -- f;\n / 2 - 1;",
        "create /* ; */ temp trigger t after insert on x begin select case 1 when 1 then 2 end; delete from y; end;",
        "CREATE TABLE trigger (é /**;*/);",
        "SELECT 1",
    ];

    #[test]
    fn semicolons_in_quotes_comments_and_triggers_end_nothing() {
        let script = format!("\u{feff}; {}", PIECES.join(" ;\n-- between\n"));
        let found: Vec<_> = statements(&script).map(|(_, text)| text).collect();
        assert_eq!(found, PIECES);
    }

    #[test]
    fn text_may_arrive_a_character_at_a_time() {
        let mut splitter = Splitter::default();
        let mut pending = String::new();
        let mut found = vec![];
        for character in PIECES.concat().chars() {
            pending.push(character);
            if let Some(end) = splitter.end_of_statement(&pending) {
                found.push(pending.drain(..end).collect::<String>());
            }
        }
        found.push(pending);
        assert_eq!(found, PIECES);
    }

    #[test]
    fn a_text_is_complete_after_its_last_semicolon() {
        for text in ["", "SELECT 1;", "SELECT 1; -- done", "SELECT 1; /* done */"] {
            assert!(is_complete(text), "{text}");
        }
        for text in ["SELECT 1", "SELECT ';", "SELECT 1; /* open", "SELECT 1; -"] {
            assert!(!is_complete(text), "{text}");
        }
    }
}
