//! Stepping through a text that is known to be JSON.

/// A position in such a text. Brackets and the order of tokens give its structure, so commas and
/// colons are skipped as spaces are. An edit therefore need not put them right.
#[derive(Clone, Copy)]
pub struct Tokens<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Tokens<'a> {
    /// Starts at byte `at`, which no token may span.
    pub fn new(text: &'a str, at: usize) -> Self {
        let mut tokens = Self { text, at };
        tokens.skip_separators();
        tokens
    }

    /// Where the next token starts.
    pub fn position(&self) -> usize {
        self.at
    }

    /// The first byte of the next token.
    #[inline]
    pub fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    /// Whether the array or object that is being read has no more members.
    #[inline]
    pub fn is_at_close(&self) -> bool {
        matches!(self.peek(), None | Some(b']' | b'}'))
    }

    /// The next bracket or scalar. It is empty at the end of the text.
    #[inline]
    pub fn token(&mut self) -> &'a str {
        let rest = &self.text[self.at..];
        let length = match self.peek() {
            Some(b'[' | b']' | b'{' | b'}') => Some(1),
            Some(b'"') => string_length(rest),
            _ => rest
                .bytes()
                .position(|byte| is_separator(byte) || matches!(byte, b']' | b'}')),
        };
        let token = &rest[..length.unwrap_or(rest.len())];
        self.at += token.len();
        self.skip_separators();
        token
    }

    /// The next value, with all that is within it.
    #[inline]
    pub fn value(&mut self) -> &'a str {
        if !matches!(self.peek(), Some(b'[' | b'{')) {
            return self.token();
        }
        let start = self.at;
        let mut depth = 0_usize;
        while let Some(byte) = self.peek() {
            self.at += match byte {
                b'"' => string_length(&self.text[self.at..]).unwrap_or(1),
                _ => 1,
            };
            match byte {
                b'[' | b'{' => depth += 1,
                b']' | b'}' if depth == 1 => break,
                b']' | b'}' => depth -= 1,
                _ => {}
            }
        }
        let value = &self.text[start..self.at];
        self.skip_separators();
        value
    }

    /// How many values follow before the array that is being read closes.
    pub fn count_values(mut self) -> usize {
        std::iter::from_fn(|| (!self.is_at_close()).then(|| self.value())).count()
    }

    /// Whether more than `count` values and labels follow, at any depth. The text need not be JSON.
    pub fn has_more_than(mut self, count: usize) -> bool {
        let tokens = std::iter::from_fn(|| self.peek().map(|_| self.token()));
        tokens
            .filter(|token| !matches!(*token, "]" | "}"))
            .nth(count)
            .is_some()
    }

    #[inline]
    fn skip_separators(&mut self) {
        while self.peek().is_some_and(is_separator) {
            self.at += 1;
        }
    }
}

#[inline]
fn is_separator(byte: u8) -> bool {
    matches!(byte, b',' | b':') || byte.is_ascii_whitespace()
}

/// The length of the string that `text` starts with, quotes included, if it is closed.
pub(super) fn string_length(text: &str) -> Option<usize> {
    let mut at = 1;
    loop {
        at += memchr::memchr2(b'"', b'\\', text.as_bytes().get(at..)?)?;
        match text.as_bytes()[at] {
            b'"' => return Some(at + 1),
            _ => at += 2,
        }
    }
}
