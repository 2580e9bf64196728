//! SQLite's JSON functions.
//!
//! A document that they build is a [`Value::Json`], which another of them embeds as it is where it
//! would quote a text. That is SQLite's "subtype".

mod binary;
mod edit;
mod json5;
mod node;
mod path;
mod tokens;

pub use binary::decode as from_binary;
pub(super) use node::check_depth;
pub use node::{Name, Node};
pub use path::Path;
pub use tokens::Tokens;

use self::edit::Put;
use super::function::Body::{Json, Strict, Total};
use super::function::{Builtin, MANY};
use crate::error::{ErrorKind, Result, bail};
use crate::value::Value;

pub(super) static FUNCTIONS: &[Builtin] = &[
    Builtin::new(
        "json",
        1..=1,
        Json(|args| edited(args, |document| Ok(Some(document)))),
    ),
    Builtin::new("json_array", 0..=MANY, Json(array)),
    Builtin::new("json_object", 0..=MANY, Json(object)),
    Builtin::new(
        "json_quote",
        1..=1,
        Json(|args| Node::of(&args[0])?.to_json()),
    ),
    Builtin::new("json_extract", 2..=MANY, Json(extract)),
    Builtin::new("->", 2..=2, Json(|args| arrow(args, |node| node.to_json()))),
    Builtin::new(
        "->>",
        2..=2,
        Total(|args| arrow(args, |node| node.to_value().map(as_text))),
    ),
    Builtin::new("json_insert", 1..=MANY, Json(|args| put(args, Put::Insert))),
    Builtin::new(
        "json_replace",
        1..=MANY,
        Json(|args| put(args, Put::Replace)),
    ),
    Builtin::new("json_set", 1..=MANY, Json(|args| put(args, Put::Set))),
    Builtin::new("json_remove", 1..=MANY, Json(remove)),
    Builtin::new("json_patch", 2..=2, Json(patch)),
    Builtin::new(
        "json_type",
        1..=2,
        Strict(|args| describe(args, |node| node.type_name().into())),
    ),
    Builtin::new(
        "json_array_length",
        1..=2,
        Strict(|args| describe(args, array_length)),
    ),
    Builtin::new("json_valid", 1..=2, Strict(valid)),
    Builtin::new("json_error_position", 1..=1, Strict(error_position)),
    Builtin::new("json_pretty", 1..=2, Total(pretty)),
    Builtin::new(
        "jsonb",
        1..=1,
        Json(|args| edited(args, |document| Ok(Some(document))).map(as_binary)),
    ),
    Builtin::new(
        "jsonb_array",
        0..=MANY,
        Json(|args| array(args).map(as_binary)),
    ),
    Builtin::new(
        "jsonb_object",
        0..=MANY,
        Json(|args| object(args).map(as_binary)),
    ),
    Builtin::new(
        "jsonb_extract",
        2..=MANY,
        Json(|args| extract(args).map(as_binary)),
    ),
    Builtin::new(
        "jsonb_insert",
        1..=MANY,
        Json(|args| put(args, Put::Insert).map(as_binary)),
    ),
    Builtin::new(
        "jsonb_replace",
        1..=MANY,
        Json(|args| put(args, Put::Replace).map(as_binary)),
    ),
    Builtin::new(
        "jsonb_set",
        1..=MANY,
        Json(|args| put(args, Put::Set).map(as_binary)),
    ),
    Builtin::new(
        "jsonb_remove",
        1..=MANY,
        Json(|args| remove(args).map(as_binary)),
    ),
    Builtin::new(
        "jsonb_patch",
        2..=2,
        Json(|args| patch(args).map(as_binary)),
    ),
];

/// What a query shows of a JSON function's result. It has no name in SQL.
pub(super) static AS_TEXT: Builtin =
    Builtin::new("text", 1..=1, Total(|args| Ok(as_text(args[0].clone()))));

fn as_text(value: Value) -> Value {
    match value {
        Value::Json(text) => (&*text).into(),
        other => other,
    }
}

/// What a `jsonb` function gives where its `json` twin gives `value`.
pub(super) fn as_binary(value: Value) -> Value {
    match value {
        Value::Json(text) => binary::encode(&text).into(),
        other => other,
    }
}

fn array(args: &[Value]) -> Result<Value> {
    Ok(ListBuilder::of(args)?.to_array())
}

fn object(args: &[Value]) -> Result<Value> {
    let (pairs, []) = args.as_chunks() else {
        bail!(
            Invalid,
            "json_object() takes an even number of arguments: labels and their values"
        );
    };
    let mut members = ListBuilder::default();
    for [label, value] in pairs {
        let Some(label) = label.as_str() else {
            bail!(
                Type,
                "json_object() labels must be text, not {}",
                label.brief()
            );
        };
        members.push(Some(&Name::new(label)), &Node::of(value)?)?;
    }
    Ok(members.to_object())
}

fn extract(args: &[Value]) -> Result<Value> {
    if args.iter().any(Value::is_null) {
        return Ok(Value::Null);
    }
    let document = Node::document(&args[0])?;
    let find = |path: &Value| Path::parse(&path.to_text()).map(|path| document.find(&path));
    if let [_, path] = args {
        return find(path)?.map_or(Ok(Value::Null), |node| node.to_value());
    }
    let mut found = ListBuilder::default();
    for path in &args[1..] {
        found.push(None, &find(path)?.unwrap_or(Node::NULL))?;
    }
    Ok(found.to_array())
}

fn arrow(args: &[Value], convert: fn(&Node) -> Result<Value>) -> Result<Value> {
    if args.iter().any(Value::is_null) {
        return Ok(Value::Null);
    }
    let document = Node::document(&args[0])?;
    let path = Path::abbreviated(&args[1])?;
    document
        .find(&path)
        .as_ref()
        .map_or(Ok(Value::Null), convert)
}

/// Says something of a document, or of the part that a second argument names.
fn describe(args: &[Value], description: fn(&Node) -> Value) -> Result<Value> {
    let document = Node::document(&args[0])?;
    let node = match args.get(1) {
        Some(path) => document.find(&Path::parse(&path.to_text())?),
        None => Some(Node::trusted(document.text())),
    };
    Ok(node.as_ref().map(description).into())
}

fn array_length(node: &Node) -> Value {
    let mut tokens = node.tokens();
    Value::Integer(if tokens.token() == "[" {
        tokens.count_values() as i64
    } else {
        0
    })
}

/// The first argument after a change, which may leave nothing.
fn edited<'a>(
    args: &'a [Value],
    change: impl FnOnce(Node<'a>) -> Result<Option<Node<'a>>>,
) -> Result<Value> {
    if args[0].is_null() {
        return Ok(Value::Null);
    }
    change(Node::document(&args[0])?)?.map_or(Ok(Value::Null), |document| document.to_json())
}

fn put(args: &[Value], how: Put) -> Result<Value> {
    let (pairs, []) = args[1..].as_chunks() else {
        bail!(
            Invalid,
            "{}() takes an odd number of arguments: a document, then paths and their values",
            how.name()
        );
    };
    edited(args, |mut document| {
        for [path, value] in pairs.iter().filter(|[path, _]| !path.is_null()) {
            document.put(
                Path::parse(&path.to_text())?.steps(),
                &Node::of(value)?,
                how,
            )?;
        }
        Ok(Some(document))
    })
}

fn remove(args: &[Value]) -> Result<Value> {
    edited(args, |mut document| {
        for path in &args[1..] {
            if path.is_null() {
                return Ok(None);
            }
            match Path::parse(&path.to_text())?.steps() {
                [] => return Ok(None),
                steps => document.remove(steps)?,
            }
        }
        Ok(Some(document))
    })
}

fn patch(args: &[Value]) -> Result<Value> {
    if args[0].is_null() {
        return Ok(Value::Null);
    }
    let document = Node::document(&args[0])?;
    match &args[1] {
        Value::Null => Ok(Value::Null),
        patch => document.patched(&Node::document(patch)?)?.to_json(),
    }
}

/// The second argument is a sum of the forms that count: 1 for JSON, 2 for JSON5, and 4 or 8 for JSONB.
fn valid(args: &[Value]) -> Result<Value> {
    let forms = args.get(1).map_or(1, Value::to_integer);
    if !(1..=15).contains(&forms) {
        bail!(
            Invalid,
            "FLAGS parameter to json_valid() must be between 1 and 15"
        );
    }
    let is_valid = match &args[0] {
        Value::Blob(bytes) if binary::decode(bytes).is_some() => forms & 12 != 0,
        value @ (Value::Text(_) | Value::Blob(_)) if forms & 2 == 0 => {
            forms & 1 != 0 && node::is_json(&value.to_text()) && Node::document(value).is_ok()
        }
        value => forms & 3 != 0 && Node::document(value).is_ok(),
    };
    Ok(i64::from(is_valid).into())
}

/// The character at which a text stops being JSON, counted from 1, or 0 if it is JSON.
fn error_position(args: &[Value]) -> Result<Value> {
    let text = args[0].to_text();
    let position = match Node::document(&args[0]) {
        Ok(_) => 0,
        Err(error) if error.kind() == ErrorKind::Limit => return Err(error),
        Err(_) => json5::to_json(&text)
            .err()
            .map_or(1, |offset| text[..offset].chars().count() + 1),
    };
    Ok(Value::Integer(position as i64))
}

fn pretty(args: &[Value]) -> Result<Value> {
    if args[0].is_null() {
        return Ok(Value::Null);
    }
    let indent = args.get(1).filter(|indent| !indent.is_null());
    let indent = indent.map_or("    ".into(), Value::to_text);
    Ok(Node::document(&args[0])?.to_pretty(&indent)?.into())
}

/// The text of an array or object that grows a member at a time.
#[derive(Default)]
pub struct ListBuilder(String);

impl ListBuilder {
    fn of(items: &[Value]) -> Result<Self> {
        let mut list = Self::default();
        items
            .iter()
            .try_for_each(|item| list.push(None, &Node::of(item)?))?;
        Ok(list)
    }

    fn bracketed(&self, open: char, close: char) -> String {
        format!("{open}{}{close}", self.0)
    }

    pub fn push(&mut self, name: Option<&Name>, node: &Node) -> Result<()> {
        node.write_member(name, &mut self.0)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn to_array(&self) -> Value {
        Value::Json(self.bracketed('[', ']').into())
    }

    pub fn to_object(&self) -> Value {
        Value::Json(self.bracketed('{', '}').into())
    }
}
