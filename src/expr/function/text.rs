//! Functions on text and bytes.

use std::borrow::Cow;
use std::ops::Range;

use hashbrown::HashSet;
use memchr::memmem;

use super::Body::{Strict, Total};
use super::{Builtin, MANY};
use crate::error::{Result, err};
use crate::expr::operator::check_size;
use crate::value::{Value, format_real};

pub static FUNCTIONS: &[Builtin] = &[
    Builtin::new("length", 1..=1, Strict(length)),
    Builtin::new(
        "octet_length",
        1..=1,
        Strict(|args| Ok(count(bytes(&args[0]).len()))),
    ),
    Builtin::new(
        "lower",
        1..=1,
        Strict(|args| Ok(args[0].to_text().to_ascii_lowercase().into())),
    ),
    Builtin::new(
        "upper",
        1..=1,
        Strict(|args| Ok(args[0].to_text().to_ascii_uppercase().into())),
    ),
    Builtin::new("trim", 1..=2, Strict(|args| Ok(trim(args, Ends::Both)))),
    Builtin::new("ltrim", 1..=2, Strict(|args| Ok(trim(args, Ends::Start)))),
    Builtin::new("rtrim", 1..=2, Strict(|args| Ok(trim(args, Ends::End)))),
    Builtin::new("substr", 2..=3, Strict(substr)),
    Builtin::new("substring", 2..=3, Strict(substr)),
    Builtin::new("instr", 2..=2, Strict(instr)),
    Builtin::new("replace", 3..=3, Total(replace)),
    Builtin::new("concat", 1..=MANY, Total(|args| join("", args))),
    Builtin::new("concat_ws", 2..=MANY, Total(concat_ws)),
    Builtin::new("char", 0..=MANY, Total(char)),
    Builtin::new("unicode", 1..=1, Strict(unicode)),
    Builtin::new("unistr", 1..=1, Strict(unistr)),
    Builtin::new(
        "hex",
        1..=1,
        Total(|args| Ok(hex(&bytes(&args[0]))?.into())),
    ),
    Builtin::new("unhex", 1..=2, Strict(|args| Ok(unhex(args).into()))),
    Builtin::new("quote", 1..=1, Total(quote)),
    Builtin::new("soundex", 1..=1, Total(soundex)),
];

fn count(count: usize) -> Value {
    Value::Integer(count as i64)
}

fn bytes(value: &Value) -> Cow<'_, [u8]> {
    match (value, value.as_str()) {
        (Value::Blob(bytes), _) => Cow::Borrowed(bytes),
        (_, Some(text)) => Cow::Borrowed(text.as_bytes()),
        _ => Cow::Owned(value.to_text().into_owned().into_bytes()),
    }
}

/// SQLite counts a text's characters only as far as its first NUL.
fn before_nul(text: &str) -> &str {
    &text[..memchr::memchr(0, text.as_bytes()).unwrap_or(text.len())]
}

fn length(args: &[Value]) -> Result<Value> {
    Ok(count(match &args[0] {
        Value::Blob(bytes) => bytes.len(),
        other => before_nul(&other.to_text()).chars().count(),
    }))
}

#[derive(Clone, Copy)]
enum Ends {
    Start,
    End,
    Both,
}

impl Ends {
    fn trim(self, text: &str, is_trimmed: impl Fn(char) -> bool) -> Value {
        match self {
            Self::Start => text.trim_start_matches(is_trimmed).into(),
            Self::End => text.trim_end_matches(is_trimmed).into(),
            Self::Both => text.trim_matches(is_trimmed).into(),
        }
    }
}

fn trim(args: &[Value], ends: Ends) -> Value {
    let text = args[0].to_text();
    match args.get(1).map(Value::to_text) {
        None => ends.trim(&text, |c| c == ' '),
        Some(set) => ends.trim(&text, membership(&set)),
    }
}

/// Tests for the characters of `set`, in a time that does not grow with it.
fn membership(set: &str) -> impl Fn(char) -> bool {
    let hashed = (set.len() > 64).then(|| set.chars().collect::<HashSet<_>>());
    move |c| {
        hashed
            .as_ref()
            .map_or_else(|| set.contains(c), |hashed| hashed.contains(&c))
    }
}

fn substr(args: &[Value]) -> Result<Value> {
    let start = args[1].to_integer();
    let length = args.get(2).map(Value::to_integer);
    if let Value::Blob(bytes) = &args[0] {
        return Ok(bytes[span(start, length, bytes.len())].into());
    }
    let text = args[0].to_text();
    let text = before_nul(&text);
    if text.is_ascii() {
        return Ok(text[span(start, length, text.len())].into());
    }
    let span = span(start, length, text.chars().count());
    Ok(text
        .chars()
        .skip(span.start)
        .take(span.len())
        .collect::<String>()
        .into())
}

/// The positions that `substr` takes among `len`. `start` counts from 1, or back from the end, and
/// a negative `length` takes what lies before it.
fn span(start: i64, length: Option<i64>, len: usize) -> Range<usize> {
    let len = len as i128;
    let from = if start < 0 {
        len + i128::from(start)
    } else {
        i128::from(start) - 1
    };
    let to = length.map_or(len.max(from), |length| from + i128::from(length));
    let within = |at: i128| at.clamp(0, len) as usize;
    within(from.min(to))..within(from.max(to))
}

fn instr(args: &[Value]) -> Result<Value> {
    let found = match args {
        [Value::Blob(haystack), Value::Blob(needle)] => memmem::find(haystack, needle),
        _ => {
            let haystack = args[0].to_text();
            haystack
                .find(&*args[1].to_text())
                .map(|at| haystack[..at].chars().count())
        }
    };
    Ok(count(found.map_or(0, |at| at + 1)))
}

fn replace(args: &[Value]) -> Result<Value> {
    let text = args[0].to_text();
    let from = args[1].to_text();
    let to = args[2].to_text();
    if args[0].is_null() || args[1].is_null() || (args[2].is_null() && !from.is_empty()) {
        return Ok(Value::Null);
    }
    if from.is_empty() {
        return Ok(Value::Text(text.into()));
    }
    if to.len() > from.len() {
        let growth = text
            .matches(&*from)
            .count()
            .saturating_mul(to.len() - from.len());
        check_size(growth.saturating_add(text.len()))?;
    }
    Ok(text.replace(&*from, &to).into())
}

fn concat_ws(args: &[Value]) -> Result<Value> {
    if args[0].is_null() {
        return Ok(Value::Null);
    }
    join(&args[0].to_text(), &args[1..])
}

fn join(separator: &str, parts: &[Value]) -> Result<Value> {
    let parts: Vec<_> = parts
        .iter()
        .filter(|part| !part.is_null())
        .map(Value::to_text)
        .collect();
    let separators = separator
        .len()
        .saturating_mul(parts.len().saturating_sub(1));
    check_size(
        parts
            .iter()
            .fold(separators, |total, part| total.saturating_add(part.len())),
    )?;
    Ok(parts.join(separator).into())
}

fn char(args: &[Value]) -> Result<Value> {
    let character = |code: &Value| {
        let code = u32::try_from(code.to_integer()).ok();
        code.and_then(char::from_u32)
            .unwrap_or(char::REPLACEMENT_CHARACTER)
    };
    Ok(args.iter().map(character).collect::<String>().into())
}

fn unicode(args: &[Value]) -> Result<Value> {
    let first = args[0].to_text().chars().next();
    Ok(first.filter(|c| *c != '\0').map(u32::from).into())
}

/// Expands `\XXXX`, `\uXXXX`, `\+XXXXXX`, `\UXXXXXXXX` and `\\`.
fn unistr(args: &[Value]) -> Result<Value> {
    let text = args[0].to_text();
    let mut rest = &*text;
    let mut expanded = String::new();
    while let Some((plain, escape)) = rest.split_once('\\') {
        expanded.push_str(plain);
        let (character, after) = unescape(escape)
            .ok_or_else(|| err!(Invalid, "invalid Unicode escape in {}", args[0].brief()))?;
        expanded.push(character);
        rest = after;
    }
    Ok((expanded + rest).into())
}

fn unescape(escape: &str) -> Option<(char, &str)> {
    let (digits, rest) = match escape.as_bytes().first()? {
        b'\\' => return Some(('\\', &escape[1..])),
        b'u' => escape[1..].split_at_checked(4)?,
        b'+' => escape[1..].split_at_checked(6)?,
        b'U' => escape[1..].split_at_checked(8)?,
        _ => escape.split_at_checked(4)?,
    };
    let code = digits
        .chars()
        .try_fold(0, |code, digit| Some(code << 4 | digit.to_digit(16)?))?;
    Some((
        char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER),
        rest,
    ))
}

fn hex(bytes: &[u8]) -> Result<String> {
    check_size(2 * bytes.len())?;
    Ok(crate::value::hex(bytes))
}

/// The characters of the second argument may stand between pairs of digits.
fn unhex(args: &[Value]) -> Option<Vec<u8>> {
    let text = args[0].to_text();
    let ignored = args.get(1).unwrap_or(&Value::Null).to_text();
    let is_ignored = membership(&ignored);
    let mut characters = text.chars();
    let mut bytes = Vec::new();
    while let Some(character) = characters.next() {
        match character.to_digit(16) {
            Some(high) => bytes.push((high << 4 | characters.next()?.to_digit(16)?) as u8),
            None if is_ignored(character) => {}
            None => return None,
        }
    }
    Some(bytes)
}

fn quote(args: &[Value]) -> Result<Value> {
    Ok(match &args[0] {
        Value::Boolean(_) => args[0].to_text().into_owned(),
        Value::Real(real) if real.is_infinite() => format!("{:.1}e+999", 9f64.copysign(*real)),
        Value::Real(real) => {
            let short = format_real(*real);
            if short.parse() == Ok(*real) {
                short
            } else {
                args[0].to_sql()
            }
        }
        Value::Blob(bytes) => format!("X'{}'", hex(bytes)?),
        other => other.to_sql(),
    }
    .into())
}

fn soundex(args: &[Value]) -> Result<Value> {
    let sound = |byte: u8| match (byte & 0x7f).to_ascii_uppercase() {
        letter @ b'A'..=b'Z' => b"01230120022455012623010202"[usize::from(letter - b'A')],
        _ => b'0',
    };
    let text = args[0].to_text();
    let mut letters = text.bytes().skip_while(|byte| !byte.is_ascii_alphabetic());
    let Some(initial) = letters.next() else {
        return Ok("?000".into());
    };
    let mut previous = sound(initial);
    let changes = letters
        .map(sound)
        .filter(|sound| std::mem::replace(&mut previous, *sound) != *sound && *sound != b'0');
    let code = [initial.to_ascii_uppercase()]
        .into_iter()
        .chain(changes)
        .chain([b'0'; 3]);
    Ok(code.take(4).map(char::from).collect::<String>().into())
}
