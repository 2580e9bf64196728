//! SQLite's lexical rules: text to lexemes, with no allocation.

use memchr::{memchr, memmem};

/// What a range of SQL text is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Word,
    QuotedName,
    Text,
    Blob,
    Number,
    Parameter,
    Symbol,
    /// A text or a quoted name whose closing quote never comes.
    Unclosed,
    Illegal,
}

/// A range of SQL text, quotes included.
#[derive(Debug, Clone, Copy)]
pub(super) struct Lexeme<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub start: usize,
}

impl Lexeme<'_> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    /// Whether this is the given symbol, or the given keyword in any case.
    pub fn is(&self, text: &str) -> bool {
        self.text.eq_ignore_ascii_case(text)
    }

    pub fn is_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is(text))
    }
}

/// The lexemes of a text, without its spaces and comments.
#[derive(Clone)]
pub(super) struct Lexer<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Lexer<'a> {
    /// Starts at a byte offset that lies between two lexemes.
    pub fn new(text: &'a str, at: usize) -> Self {
        Self { text, at }
    }

    pub fn peek(&self) -> Option<Lexeme<'a>> {
        self.clone().next()
    }

    pub fn next_is(&self, text: &str) -> bool {
        self.peek().is_some_and(|next| next.is(text))
    }
}

impl<'a> Iterator for Lexer<'a> {
    type Item = Lexeme<'a>;

    fn next(&mut self) -> Option<Lexeme<'a>> {
        let start = self.at + blank_length(self.text.as_bytes().get(self.at..)?);
        let rest = self.text.get(start..).filter(|rest| !rest.is_empty())?;
        let (kind, length) = measure(rest.as_bytes());
        self.at = start + length;
        let text = &rest[..length];
        Some(Lexeme { kind, text, start })
    }
}

pub(super) const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub(super) fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

/// The length of the spaces and comments that `bytes` opens with.
pub(super) fn blank_length(bytes: &[u8]) -> usize {
    let mut at = 0;
    loop {
        at += match &bytes[at..] {
            [byte, ..] if byte.is_ascii_whitespace() => 1,
            [b'-', b'-', rest @ ..] => 2 + memchr(b'\n', rest).unwrap_or(rest.len()),
            [b'/', b'*', rest @ ..] => 2 + memmem::find(rest, b"*/").map_or(rest.len(), |n| n + 2),
            rest if rest.starts_with(BYTE_ORDER_MARK) => BYTE_ORDER_MARK.len(),
            _ => return at,
        };
    }
}

/// Every byte outside ASCII is a word byte, so a lexeme always ends between characters.
fn measure(bytes: &[u8]) -> (Kind, usize) {
    match bytes {
        [b'\'', ..] => quoted(bytes, Kind::Text),
        [b'"' | b'`', ..] => quoted(bytes, Kind::QuotedName),
        // No name is empty, so `[]` is free to mark an array type.
        [b'[', b']', ..] => (Kind::Symbol, 2),
        [b'[', ..] => match memchr(b']', bytes) {
            Some(close) => (Kind::QuotedName, close + 1),
            None => (Kind::Unclosed, bytes.len()),
        },
        [b'x' | b'X', b'\'', ..] => {
            let (kind, length) = quoted(&bytes[1..], Kind::Blob);
            (kind, length + 1)
        }
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => number(bytes),
        [b'?', rest @ ..] => (Kind::Parameter, 1 + run(rest, |byte| byte.is_ascii_digit())),
        [b':' | b'@' | b'$', rest @ ..] => match run(rest, is_word_byte) {
            0 => (Kind::Illegal, 1),
            length => (Kind::Parameter, 1 + length),
        },
        [first, ..] if is_word_byte(*first) => (Kind::Word, run(bytes, is_word_byte)),
        [b'-', b'>', b'>', ..] => (Kind::Symbol, 3),
        [b'-' | b'=' | b'<' | b'>', b'>', ..]
        | [b'=' | b'!' | b'<' | b'>', b'=', ..]
        | [b'<', b'<', ..]
        | [b'|', b'|', ..] => (Kind::Symbol, 2),
        [first, ..] if b"(),;.+-*/%=<>&|~".contains(first) => (Kind::Symbol, 1),
        _ => (Kind::Illegal, 1),
    }
}

fn run(bytes: &[u8], belongs: impl Fn(u8) -> bool) -> usize {
    bytes.iter().take_while(|byte| belongs(**byte)).count()
}

/// Measures from an opening quote to its closing one. A doubled quote stands for itself.
fn quoted(bytes: &[u8], kind: Kind) -> (Kind, usize) {
    let quote = bytes[0];
    let mut at = 1;
    while let Some(distance) = memchr(quote, &bytes[at..]) {
        at += distance + 1;
        if bytes.get(at) != Some(&quote) {
            return (kind, at);
        }
        at += 1;
    }
    (Kind::Unclosed, bytes.len())
}

fn number(bytes: &[u8]) -> (Kind, usize) {
    let length = match bytes {
        [b'0', b'x' | b'X', rest @ ..] if digits(rest, u8::is_ascii_hexdigit) > 0 => {
            2 + digits(rest, u8::is_ascii_hexdigit)
        }
        _ => decimal_length(bytes),
    };
    match run(&bytes[length..], is_word_byte) {
        0 => (Kind::Number, length),
        letters => (Kind::Illegal, length + letters),
    }
}

fn decimal_length(bytes: &[u8]) -> usize {
    let after_digits = |at: usize| at + digits(&bytes[at..], u8::is_ascii_digit);
    let mut at = after_digits(0);
    if bytes.get(at) == Some(&b'.') {
        at = after_digits(at + 1);
    }
    match &bytes[at..] {
        [b'e' | b'E', b'0'..=b'9', ..] => after_digits(at + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => after_digits(at + 2),
        _ => at,
    }
}

/// The length of a run of digits, with single underscores allowed between them.
fn digits(bytes: &[u8], is_digit: fn(&u8) -> bool) -> usize {
    let mut at = 0;
    loop {
        at += match &bytes[at..] {
            [digit, ..] if is_digit(digit) => 1,
            [b'_', digit, ..] if at > 0 && is_digit(digit) => 2,
            _ => return at,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(sql: &str) -> Vec<&str> {
        Lexer::new(sql, 0).map(|lexeme| lexeme.text).collect()
    }

    #[test]
    fn operators_never_swallow_a_sign() {
        assert_eq!(texts("a<-1%-b"), ["a", "<", "-", "1", "%", "-", "b"]);
        assert_eq!(texts("j->>'a'->0"), ["j", "->>", "'a'", "->", "0"]);
    }

    #[test]
    fn comments_vanish_but_not_inside_quotes() {
        assert_eq!(texts("1--2\n/* 3 */'--''' /* open"), ["1", "'--'''"]);
    }

    #[test]
    fn brackets_quote_a_name_unless_they_are_empty() {
        let kinds: Vec<_> = Lexer::new("[a b] TEXT[]", 0).map(|l| l.kind).collect();
        assert_eq!(kinds, [Kind::QuotedName, Kind::Word, Kind::Symbol]);
    }

    #[test]
    fn a_number_may_not_run_into_a_word() {
        for (sql, kind) in [
            ("1.e+5", Kind::Number),
            ("0xFF", Kind::Number),
            ("1_000", Kind::Number),
            ("1e", Kind::Illegal),
            ("12abc", Kind::Illegal),
        ] {
            let lexeme = Lexer::new(sql, 0).next().unwrap();
            assert_eq!((lexeme.text, lexeme.kind), (sql, kind));
        }
    }
}
