//! A JSON document as a tree over its text.
//!
//! SQLite passes numbers and strings through as they were spelled, and keeps repeated labels, so
//! `serde_json` checks the text and decodes strings, but its tree would not do.

use std::borrow::Cow;

use serde::de::IgnoredAny;

use crate::error::{Error, Result, bail, err};
use crate::expr::operator::check_size;
use crate::limits::JSON_DEPTH;
use crate::value::{Value, parse_number};

/// A JSON value.
#[derive(Clone, Debug)]
pub enum Node<'a> {
    /// A string, number, `true`, `false` or `null`, as it is written.
    Scalar(Cow<'a, str>),
    Array(Vec<Node<'a>>),
    Object(Vec<(Name<'a>, Node<'a>)>),
}

/// The label of an object's member, as it is written.
#[derive(Clone, Debug)]
pub struct Name<'a>(Cow<'a, str>);

impl Name<'_> {
    pub fn new(text: &str) -> Self {
        Self(quoted(text).into())
    }

    pub fn text(&self) -> Cow<'_, str> {
        unquoted(&self.0)
    }
}

impl<'a> Node<'a> {
    pub const NULL: Node<'static> = Node::Scalar(Cow::Borrowed("null"));

    /// Reads an argument that stands where a document is wanted.
    pub fn document(value: &'a Value) -> Result<Self> {
        let text = match value {
            Value::Blob(bytes) => std::str::from_utf8(bytes).map_err(|_| no_blobs())?,
            Value::Text(text) => text,
            _ => return Self::of(value),
        };
        Self::parse(text)
    }

    /// The JSON for a SQL value. Text becomes a string, whatever it spells.
    pub fn of(value: &'a Value) -> Result<Self> {
        Ok(Self::Scalar(match value {
            Value::Json(text) => return Self::parse(text),
            Value::Array(items) => {
                return items
                    .iter()
                    .map(Self::of)
                    .collect::<Result<_>>()
                    .map(Self::Array);
            }
            Value::Blob(_) => return Err(no_blobs()),
            Value::Null => "null".into(),
            Value::Boolean(boolean) => boolean.to_string().into(),
            Value::Real(real) if real.is_infinite() => {
                format!("{:.1}e+999", 9f64.copysign(*real)).into()
            }
            Value::Integer(_) | Value::Real(_) => value.to_text(),
            Value::Text(text) => quoted(text).into(),
        }))
    }

    fn parse(text: &'a str) -> Result<Self> {
        if let Err(error) = serde_json::from_str::<IgnoredAny>(text) {
            bail!(
                Syntax,
                "malformed JSON: {error} of {}",
                Value::from(text).brief()
            );
        }
        Tokens(text).node(0)
    }

    /// The name that `json_type` gives.
    pub fn type_name(&self) -> &'static str {
        match self {
            Self::Array(_) => "array",
            Self::Object(_) => "object",
            Self::Scalar(text) => match text.as_bytes()[0] {
                b'"' => "text",
                b't' => "true",
                b'f' => "false",
                b'n' => "null",
                _ if text.contains(['.', 'e', 'E']) => "real",
                _ => "integer",
            },
        }
    }

    /// The SQL value: as in SQLite, `true` and `false` are 1 and 0.
    pub fn to_value(&self) -> Result<Value> {
        let Self::Scalar(text) = self else {
            return self.to_json();
        };
        Ok(match text.as_bytes()[0] {
            b'"' => Value::Text(unquoted(text).into()),
            b't' => Value::Integer(1),
            b'f' => Value::Integer(0),
            _ => parse_number(text).into(),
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

    fn write(&self, output: &mut String, indent: Option<&str>, depth: usize) -> Result<()> {
        match self {
            Self::Scalar(text) => {
                check_size(output.len() + text.len())?;
                output.push_str(text);
                Ok(())
            }
            Self::Array(items) => write_list(
                ['[', ']'],
                items.iter().map(|item| (None, item)),
                output,
                indent,
                depth,
            ),
            Self::Object(members) => {
                let members = members.iter().map(|(name, node)| (Some(name), node));
                write_list(['{', '}'], members, output, indent, depth)
            }
        }
    }
}

fn write_list<'n>(
    [open, close]: [char; 2],
    members: impl ExactSizeIterator<Item = (Option<&'n Name<'n>>, &'n Node<'n>)>,
    output: &mut String,
    indent: Option<&str>,
    depth: usize,
) -> Result<()> {
    check_depth(depth)?;
    let indent = if members.len() > 0 { indent } else { None };
    let new_line = |output: &mut String, depth: usize| {
        check_size(output.len() + depth * indent.map_or(0, str::len))?;
        if let Some(indent) = indent {
            output.push('\n');
            output.extend(std::iter::repeat_n(indent, depth));
        }
        Ok::<_, Error>(())
    };
    output.push(open);
    for (index, (name, node)) in members.enumerate() {
        if index > 0 {
            output.push(',');
        }
        new_line(output, depth + 1)?;
        if let Some(name) = name {
            output.extend([&*name.0, if indent.is_some() { ": " } else { ":" }]);
        }
        node.write(output, indent, depth + 1)?;
    }
    new_line(output, depth)?;
    output.push(close);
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

/// The byte at which `text` stops being JSON.
pub(super) fn error_offset(text: &str) -> Option<usize> {
    let error = serde_json::from_str::<IgnoredAny>(text).err()?;
    if error.is_eof() {
        return Some(text.len());
    }
    let lines = text
        .split_inclusive('\n')
        .take(error.line().saturating_sub(1));
    let offset = lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
    Some(text.floor_char_boundary(offset))
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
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

/// What is left of a text that is known to be JSON, so that commas and colons say nothing.
struct Tokens<'a>(&'a str);

impl<'a> Tokens<'a> {
    fn skip_separators(&mut self) {
        let is_separator = |byte: &u8| matches!(byte, b',' | b':') || byte.is_ascii_whitespace();
        self.0 = &self.0[self.0.bytes().take_while(is_separator).count()..];
    }

    fn eat(&mut self, bracket: char) -> bool {
        self.skip_separators();
        self.0
            .strip_prefix(bracket)
            .map(|rest| self.0 = rest)
            .is_some()
    }

    fn scalar(&mut self) -> Cow<'a, str> {
        let length = match self.0.starts_with('"') {
            true => string_length(self.0),
            false => self
                .0
                .bytes()
                .position(|byte| matches!(byte, b',' | b']' | b'}') || byte.is_ascii_whitespace()),
        };
        let (token, rest) = self.0.split_at(length.unwrap_or(self.0.len()));
        self.0 = rest;
        token.into()
    }

    fn node(&mut self, depth: usize) -> Result<Node<'a>> {
        if self.eat('[') {
            check_depth(depth)?;
            let mut items = Vec::new();
            while !self.eat(']') {
                items.push(self.node(depth + 1)?);
            }
            Ok(Node::Array(items))
        } else if self.eat('{') {
            check_depth(depth)?;
            let mut members = Vec::new();
            while !self.eat('}') {
                members.push((Name(self.scalar()), self.node(depth + 1)?));
            }
            Ok(Node::Object(members))
        } else {
            Ok(Node::Scalar(self.scalar()))
        }
    }
}
