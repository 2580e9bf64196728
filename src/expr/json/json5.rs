//! JSON5, which the JSON functions read by first writing it as JSON.
//!
//! JSON5 adds comments, trailing commas, bare labels, single quotes, more escapes and more forms of
//! number. As in SQLite, infinity becomes a number too large for a real, and NaN becomes `null`.

use std::fmt::Write;

use super::node::is_json;
use crate::limits::JSON_DEPTH;

/// The same document as JSON with no spaces, or the byte at which `text` stops being JSON5.
pub fn to_json(text: &str) -> Result<String, usize> {
    let mut reader = Reader {
        rest: text,
        json: String::with_capacity(text.len()),
    };
    let is_whole =
        reader.value(0).is_some() && reader.skip_space().is_some() && reader.rest.is_empty();
    if is_whole {
        Ok(reader.json)
    } else {
        Err(text.len() - reader.rest.len())
    }
}

/// Each method that gives `None` leaves `rest` at the fault.
struct Reader<'a> {
    rest: &'a str,
    json: String,
}

impl<'a> Reader<'a> {
    fn eat(&mut self, prefix: &str) -> bool {
        self.rest
            .strip_prefix(prefix)
            .map(|rest| self.rest = rest)
            .is_some()
    }

    fn take_while(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        let taken;
        (taken, self.rest) = self
            .rest
            .split_at(self.rest.find(|c| !test(c)).unwrap_or(self.rest.len()));
        taken
    }

    fn next_char(&mut self) -> Option<char> {
        let next = self.rest.chars().next()?;
        self.rest = &self.rest[next.len_utf8()..];
        Some(next)
    }

    fn skip_space(&mut self) -> Option<()> {
        loop {
            self.take_while(|c| c.is_whitespace() || c == '\u{feff}');
            if self.eat("//") {
                self.take_while(|c| !matches!(c, '\n' | '\r' | '\u{2028}' | '\u{2029}'));
            } else if let Some(comment) = self.rest.strip_prefix("/*") {
                self.rest = comment.split_once("*/")?.1;
            } else {
                return Some(());
            }
        }
    }

    fn value(&mut self, depth: usize) -> Option<()> {
        self.skip_space()?;
        match self.rest.chars().next()? {
            '[' if depth < JSON_DEPTH => self.list("[", "]", depth),
            '{' if depth < JSON_DEPTH => self.list("{", "}", depth),
            '"' | '\'' => self.string(),
            _ => self.word(),
        }
    }

    fn list(&mut self, open: &str, close: &str, depth: usize) -> Option<()> {
        self.eat(open);
        self.json += open;
        let mut is_first = true;
        loop {
            self.skip_space()?;
            if self.eat(close) {
                break;
            }
            if !std::mem::take(&mut is_first) {
                self.json.push(',');
            }
            if open == "{" {
                self.label()?;
            }
            self.value(depth + 1)?;
            self.skip_space()?;
            if !self.eat(",") && !self.rest.starts_with(close) {
                return None;
            }
        }
        self.json += close;
        Some(())
    }

    fn label(&mut self) -> Option<()> {
        if self.rest.starts_with(['"', '\'']) {
            self.string()?;
        } else {
            if self.rest.starts_with(|c: char| c.is_ascii_digit()) {
                return None;
            }
            let name = self.take_while(|c| {
                c.is_ascii_alphanumeric()
                    || matches!(c, '_' | '$')
                    || (!c.is_ascii() && !c.is_whitespace())
            });
            if name.is_empty() {
                return None;
            }
            self.json.extend(["\"", name, "\""]);
        }
        self.skip_space()?;
        self.json.push(':');
        self.eat(":").then_some(())
    }

    fn string(&mut self) -> Option<()> {
        let quote = self.next_char()?;
        self.json.push('"');
        loop {
            match self.next_char()? {
                c if c == quote => break,
                '\\' => self.escape()?,
                '"' => self.json += "\\\"",
                '\n' => self.json += "\\n",
                '\r' => self.json += "\\r",
                '\t' => self.json += "\\t",
                '\0' => return None,
                c if c < ' ' => write!(self.json, "\\u{:04x}", u32::from(c)).ok()?,
                c => self.json.push(c),
            }
        }
        self.json.push('"');
        Some(())
    }

    fn escape(&mut self) -> Option<()> {
        let (prefix, digits) = match self.next_char()? {
            c @ ('"' | '\\' | '/' | 'b' | 'f' | 'n' | 'r' | 't') => {
                self.json.extend(['\\', c]);
                return Some(());
            }
            '\'' => ("'", 0),
            'v' => ("\\u000b", 0),
            '0' if !self.rest.starts_with(|c: char| c.is_ascii_digit()) => ("\\u0000", 0),
            'x' => ("\\u00", 2),
            'u' => ("\\u", 4),
            // A backslash joins two lines.
            '\r' => {
                self.eat("\n");
                ("", 0)
            }
            '\n' | '\u{2028}' | '\u{2029}' => ("", 0),
            _ => return None,
        };
        let hex = self
            .rest
            .get(..digits)
            .filter(|hex| hex.bytes().all(|byte| byte.is_ascii_hexdigit()))?;
        self.json.extend([prefix, hex]);
        self.rest = &self.rest[digits..];
        Some(())
    }

    /// A number, `true`, `false` or `null`.
    fn word(&mut self) -> Option<()> {
        let start = self.rest;
        let word = self.take_while(|c| c.is_ascii_alphanumeric() || matches!(c, '+' | '-' | '.'));
        let Some(json) = word_as_json(word) else {
            self.rest = start;
            return None;
        };
        self.json += &json;
        Some(())
    }
}

fn word_as_json(word: &str) -> Option<String> {
    if matches!(word, "true" | "false" | "null") {
        return Some(word.to_owned());
    }
    let sign = if word.starts_with('-') { "-" } else { "" };
    let number = word.strip_prefix(['+', '-']).unwrap_or(word);
    let lower = number.to_ascii_lowercase();
    if matches!(lower.as_str(), "nan" | "qnan" | "snan") {
        return Some("null".to_owned());
    }
    if matches!(lower.as_str(), "inf" | "infinity") {
        return Some(format!("{sign}9e999"));
    }
    if let Some(hex) = lower
        .strip_prefix("0x")
        .filter(|hex| !hex.is_empty() && hex.bytes().all(|byte| byte.is_ascii_hexdigit()))
    {
        return Some(u64::from_str_radix(hex, 16).map_or_else(
            |_| format!("{sign}9.0e999"),
            |whole| format!("{sign}{whole}"),
        ));
    }
    let (mantissa, exponent) = number.split_at(number.find(['e', 'E']).unwrap_or(number.len()));
    if !mantissa.contains(|c: char| c.is_ascii_digit()) {
        return None;
    }
    let before = if mantissa.starts_with('.') { "0" } else { "" };
    let after = if mantissa.ends_with('.') { "0" } else { "" };
    let json = format!("{sign}{before}{mantissa}{after}{exponent}");
    is_json(&json).then_some(json)
}
