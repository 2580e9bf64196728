//! What writing and reading a cell of CSV must agree on.

use crate::value::Value;

/// Whether a spreadsheet could run `text` as a formula. Apostrophes before it count too, so that
/// taking one off again is never a guess.
pub fn needs_guard(text: &str) -> bool {
    text.trim_start_matches(['\'', ' '])
        .starts_with(['=', '+', '-', '@', '\t', '\r'])
}

/// `text` without the apostrophe that kept it from being a formula.
pub fn unguarded(text: &str) -> &str {
    text.strip_prefix('\'')
        .filter(|rest| needs_guard(rest))
        .unwrap_or(text)
}

/// Whether an export leaves `text` bare under any delimiter, so that quotes around it are a habit.
pub fn never_needs_quotes(text: &str) -> bool {
    !text.is_empty()
        && text.trim() == text
        && literal(text).is_none()
        && !text.contains([',', '|', ';', '"', '\t', '\n', '\r'])
}

/// The bytes that `X'00FF'` stands for, or PostgreSQL's `\x00ff`.
pub fn blob(text: &str) -> Option<Value> {
    let literal = text
        .strip_prefix(['X', 'x'])
        .and_then(|rest| rest.strip_prefix('\'')?.strip_suffix('\''));
    let (pairs, []) = literal
        .or_else(|| text.strip_prefix("\\x"))?
        .as_bytes()
        .as_chunks::<2>()
    else {
        return None;
    };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let bytes = pairs
        .iter()
        .map(|&[high, low]| u8::try_from(digit(high)? * 16 + digit(low)?).ok());
    bytes.collect::<Option<Vec<u8>>>().map(Value::from)
}

/// The number, boolean or bytes that `text` spells exactly as an export would.
///
/// In a column of no type, that is what such a cell holds, unless it is in quotes.
pub fn literal(text: &str) -> Option<Value> {
    let value = match text.as_bytes().first()? {
        b't' | b'f' => Value::Boolean(text.parse().ok()?),
        b'X' => blob(text)?,
        b'-' | b'0'..=b'9' => text
            .parse()
            .map(Value::Integer)
            .ok()
            .or_else(|| text.parse().ok().map(Value::Real))?,
        _ => return None,
    };
    (value.to_sql() == text).then_some(value)
}

/// Appends a JSON document on one line. It is changed only if it has several.
pub fn push_one_line(out: &mut String, json: &str) {
    if memchr::memchr2(b'\n', b'\r', json.as_bytes()).is_none() {
        return out.push_str(json);
    }
    let mut quoted = false;
    let mut escaped = false;
    out.extend(json.chars().filter(|&character| {
        quoted ^= character == '"' && !escaped;
        escaped = character == '\\' && !escaped;
        quoted || !character.is_ascii_whitespace()
    }));
}
