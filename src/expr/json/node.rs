//! A JSON value, held as its text.
//!
//! SQLite passes numbers and strings through as they were spelled, and keeps repeated labels. A
//! tree would also take many times the memory of the text. So `serde_json` checks the text and
//! decodes strings, and all else steps through its tokens.

use std::borrow::Cow;
use std::ops::Range;

use serde::de::IgnoredAny;
use smallvec::SmallVec;

use super::ListBuilder;
use super::tokens::Tokens;
use super::{binary, json5};
use crate::error::{Error, Result, bail, err};
use crate::expr::operator::check_size;
use crate::limits::{JSON_DEPTH, VALUE_BYTES};
use crate::value::{Value, parse_number};

/// A JSON value, with no space before it. Its commas and colons may be out of place, as [`Tokens`] allows.
#[derive(Clone, Debug)]
pub struct Node<'a>(Cow<'a, str>);

/// The label of an object's member, as it is written.
#[derive(Clone, Debug)]
pub struct Name(String);

impl Name {
    pub fn new(text: &str) -> Self {
        Self(quoted(text))
    }
}

impl<'a> Node<'a> {
    pub const NULL: Node<'static> = Node(Cow::Borrowed("null"));

    /// A value that was cut from a document, or built from parts of some.
    pub fn trusted(text: impl Into<Cow<'a, str>>) -> Self {
        Self(text.into())
    }

    pub fn text(&self) -> &str {
        &self.0
    }

    pub fn into_text(self) -> String {
        self.0.into_owned()
    }

    pub fn tokens(&self) -> Tokens<'_> {
        Tokens::new(&self.0, 0)
    }

    /// Puts `text` in the place of some whole tokens.
    pub(super) fn splice(&mut self, bytes: Range<usize>, text: &str) -> Result<()> {
        check_size(self.0.len() - bytes.len() + text.len())?;
        self.0.to_mut().replace_range(bytes, text);
        Ok(())
    }

    /// Reads an argument that stands where a document is wanted.
    pub fn document(value: &'a Value) -> Result<Self> {
        let text = match value {
            Value::Blob(bytes) if let Some(json) = binary::decode(bytes) => {
                return Ok(Self(json.into()));
            }
            Value::Blob(bytes) => std::str::from_utf8(bytes).map_err(|_| no_blobs())?,
            Value::Text(text) => text,
            _ => return Self::of(value),
        };
        Self::parse(text)
    }

    /// The JSON for a SQL value. Text becomes a string, whatever it spells.
    pub fn of(value: &'a Value) -> Result<Self> {
        Ok(Self(match value {
            Value::Json(text) => return Self::parse(text),
            Value::Array(items) => ListBuilder::of(items)?.bracketed('[', ']').into(),
            Value::Blob(bytes) => binary::decode(bytes).ok_or_else(no_blobs)?.into(),
            Value::Null => "null".into(),
            Value::Boolean(boolean) => boolean.to_string().into(),
            Value::Real(real) if real.is_infinite() => {
                format!("{:.1}e+999", 9f64.copysign(*real)).into()
            }
            Value::Integer(_) | Value::Real(_) => value.to_text(),
            Value::Text(text) => {
                check_quoted_size(text)?;
                quoted(text).into()
            }
        }))
    }

    fn parse(text: &'a str) -> Result<Self> {
        if let Err(error) = serde_json::from_str::<IgnoredAny>(text) {
            if let Ok(json) = json5::to_json(text) {
                check_size(json.len())?;
                return Ok(Self(json.into()));
            }
            bail!(
                Syntax,
                "malformed JSON: {error} of {}",
                Value::from(text).brief()
            );
        }
        // Few documents have enough brackets to nest too deep.
        if memchr::memchr2_iter(b'[', b'{', text.as_bytes())
            .nth(JSON_DEPTH)
            .is_some()
        {
            check_nesting(text)?;
        }
        Ok(Self(text.trim_ascii().into()))
    }

    /// The name that `json_type` gives.
    pub fn type_name(&self) -> &'static str {
        match self.0.as_bytes()[0] {
            b'[' => "array",
            b'{' => "object",
            b'"' => "text",
            b't' => "true",
            b'f' => "false",
            b'n' => "null",
            _ if self.0.contains(['.', 'e', 'E']) => "real",
            _ => "integer",
        }
    }

    /// The SQL value: as in SQLite, `true` and `false` are 1 and 0.
    pub fn to_value(&self) -> Result<Value> {
        Ok(match self.0.as_bytes()[0] {
            b'[' | b'{' => return self.to_json(),
            b'"' => Value::Text(unquoted(&self.0).into()),
            b't' => Value::Integer(1),
            b'f' => Value::Integer(0),
            _ => parse_number(&self.0).into(),
        })
    }

    /// The text with no spaces, marked as JSON.
    pub fn to_json(&self) -> Result<Value> {
        let mut output = String::new();
        self.write(&mut output, None, 0)?;
        Ok(Value::Json(output.into()))
    }

    pub(super) fn to_pretty(&self, indent: &str) -> Result<String> {
        let mut output = String::new();
        self.write(&mut output, Some(indent), 0)?;
        Ok(output)
    }

    /// Adds this to the members of an outermost array or object.
    pub(super) fn write_member(&self, name: Option<&Name>, members: &mut String) -> Result<()> {
        if !members.is_empty() {
            members.push(',');
        }
        if let Some(name) = name {
            members.extend([&*name.0, ":"]);
        }
        self.write(members, None, 1)
    }

    /// Writes the tokens with the separators that belong between them. `depth` lists are open around this value.
    fn write(&self, output: &mut String, indent: Option<&str>, depth: usize) -> Result<()> {
        let new_line = |output: &mut String, depth: usize| {
            if let Some(indent) = indent {
                check_size(output.len() + depth * indent.len())?;
                output.push('\n');
                output.extend(std::iter::repeat_n(indent, depth));
            }
            Ok::<_, Error>(())
        };
        let mut open = SmallVec::<[OpenList; 8]>::new();
        let mut tokens = self.tokens();
        while let Some(first) = tokens.peek() {
            let level = depth + open.len();
            if tokens.is_at_close() {
                if open.pop().is_some_and(|list| list.items > 0) {
                    new_line(output, level - 1)?;
                }
            } else if let Some(list) = open.last_mut() {
                if list.is_object && list.items % 2 == 1 {
                    output.push_str(if indent.is_some() { ": " } else { ":" });
                } else {
                    if list.items > 0 {
                        output.push(',');
                    }
                    new_line(output, level)?;
                }
                list.items += 1;
            }
            if let b'[' | b'{' = first {
                check_depth(level)?;
                open.push(OpenList {
                    is_object: first == b'{',
                    items: 0,
                });
            }
            let token = tokens.token();
            check_size(output.len() + token.len())?;
            output.push_str(token);
        }
        debug_assert!(open.is_empty(), "every list is closed");
        Ok(())
    }
}

/// An array or object that is being written.
struct OpenList {
    is_object: bool,
    /// How many values, and in an object labels, have been written.
    items: usize,
}

fn check_nesting(text: &str) -> Result<()> {
    let mut tokens = Tokens::new(text, 0);
    let mut depth = 0;
    while let Some(first) = tokens.peek() {
        match first {
            b'[' | b'{' => {
                check_depth(depth)?;
                depth += 1;
            }
            b']' | b'}' => depth -= 1,
            _ => {}
        }
        tokens.token();
    }
    Ok(())
}

/// Refuses to enter an array or object that lies within `depth` others, if that is too many.
pub(in crate::expr) fn check_depth(depth: usize) -> Result<()> {
    if depth >= JSON_DEPTH {
        bail!(
            Limit,
            "JSON nested too deep: the limit is {JSON_DEPTH} levels"
        );
    }
    Ok(())
}

fn no_blobs() -> Error {
    err!(Type, "JSON cannot hold BLOB values; use hex()")
}

pub(super) fn is_json(text: &str) -> bool {
    serde_json::from_str::<IgnoredAny>(text).is_ok()
}

pub(super) fn quoted(text: &str) -> String {
    serde_json::to_string(text).expect("any text can be written as JSON")
}

/// Refuses a text that would be too big once it is quoted. An escape takes up to six bytes for one.
fn check_quoted_size(text: &str) -> Result<()> {
    if text.len() < VALUE_BYTES / 6 {
        return Ok(());
    }
    let width = |byte| match byte {
        b'"' | b'\\' | b'\n' | b'\r' | b'\t' | 8 | 12 => 2,
        ..0x20 => 6,
        _ => 1,
    };
    check_size(text.bytes().map(width).sum())
}

/// The text of a valid JSON string. Half of a surrogate pair becomes replacement characters.
pub(super) fn unquoted(string: &str) -> Cow<'_, str> {
    if !string.contains('\\') {
        return string[1..string.len() - 1].into();
    }
    // Read as bytes, a string may hold the halves that `String` refuses.
    let mut reader = serde_json::Deserializer::from_str(string);
    serde::Deserializer::deserialize_bytes(&mut reader, Lossy)
        .unwrap_or_default()
        .into()
}

struct Lossy;

impl serde::de::Visitor<'_> for Lossy {
    type Value = String;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a string")
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<String, E> {
        Ok(String::from_utf8_lossy(bytes).into_owned())
    }
}
