//! Functions that choose among values, describe them, or make them up.

use std::cmp::Ordering;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::Body::{Collating, Database, Lowered, Random, Total};
use super::{Builtin, MANY};
use crate::error::{Result, bail};
use crate::expr::operator::check_size;
use crate::expr::{DatabaseFunction, Expr};
use crate::platform::random;
use crate::value::{Collation, Value};

pub static FUNCTIONS: &[Builtin] = &[
    Builtin::new("coalesce", 2..=MANY, Lowered(Expr::Coalesce)),
    Builtin::new("ifnull", 2..=2, Lowered(Expr::Coalesce)),
    Builtin::new("iif", 2..=MANY, Lowered(iif)),
    Builtin::new("if", 2..=MANY, Lowered(iif)),
    Builtin::new("likely", 1..=1, Lowered(first)),
    Builtin::new("unlikely", 1..=1, Lowered(first)),
    Builtin::new("likelihood", 2..=2, Lowered(first)),
    Builtin::new("nullif", 2..=2, Collating(nullif)),
    Builtin::new("min", 2..=MANY, Collating(min)),
    Builtin::new("max", 2..=MANY, Collating(max)),
    Builtin::new(
        "typeof",
        1..=1,
        Total(|args| Ok(type_name(&args[0]).into())),
    ),
    Builtin::new("array", 0..=MANY, Total(array)),
    Builtin::new(
        "zeroblob",
        1..=1,
        Total(|args| Ok(zeroes(args[0].to_integer())?.into())),
    ),
    Builtin::new(
        "random",
        0..=0,
        Random(|_| Ok(random::fast().i64(-i64::MAX..).into())),
    ),
    Builtin::new("randomblob", 1..=1, Random(randomblob)),
    Builtin::new("file", 2..=3, Total(file)),
    Builtin::new("file_bytes", 1..=1, Database(DatabaseFunction::FileBytes)),
    Builtin::new("changes", 0..=0, Database(DatabaseFunction::Changes)),
    Builtin::new(
        "total_changes",
        0..=0,
        Database(DatabaseFunction::TotalChanges),
    ),
    Builtin::new(
        "last_insert_rowid",
        0..=0,
        Database(DatabaseFunction::LastInsertRowid),
    ),
    Builtin::new("resolved", 2..=3, Database(DatabaseFunction::Resolved)),
    Builtin::new("expand", 2..=3, Database(DatabaseFunction::Expand)),
    Builtin::new(
        "rhizome_version",
        0..=0,
        Total(|_| Ok(env!("CARGO_PKG_VERSION").into())),
    ),
];

fn iif(mut args: Vec<Expr>) -> Expr {
    let otherwise = if args.len() % 2 == 1 {
        args.pop()
    } else {
        None
    };
    let mut args = args.into_iter();
    let branches = std::iter::from_fn(|| args.next().zip(args.next()));
    Expr::case(branches.collect(), otherwise.unwrap_or_default())
}

fn first(args: Vec<Expr>) -> Expr {
    args.into_iter().next().unwrap_or_default()
}

fn nullif(args: &[Value], collation: Collation) -> Value {
    match args[0].compare(&args[1], collation) {
        Ordering::Equal => Value::Null,
        _ => args[0].clone(),
    }
}

// Among equals, SQLite's `min` gives the last and its `max` the first.
fn min(args: &[Value], collation: Collation) -> Value {
    args.iter()
        .rev()
        .min_by(|a, b| a.compare(b, collation))
        .into()
}

fn max(args: &[Value], collation: Collation) -> Value {
    if args.iter().any(Value::is_null) {
        return Value::Null;
    }
    args.iter()
        .rev()
        .max_by(|a, b| a.compare(b, collation))
        .into()
}

/// The storage class that SQLite would give the value.
fn type_name(value: &Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Boolean(_) | Value::Integer(_) => "integer",
        Value::Real(_) => "real",
        Value::Text(_) | Value::Json(_) | Value::Array(_) => "text",
        Value::Blob(_) => "blob",
    }
}

fn array(args: &[Value]) -> Result<Value> {
    if args.iter().any(|arg| matches!(arg, Value::Array(_))) {
        bail!(
            Type,
            "an array cannot hold an array; use json_array() for nested values"
        );
    }
    Ok(Value::Array(args.into()))
}

fn zeroes(count: i64) -> Result<Vec<u8>> {
    let count = usize::try_from(count.max(0)).unwrap_or(usize::MAX);
    check_size(count)?;
    Ok(vec![0; count])
}

/// From the system's generator, since people make keys and tokens of it.
/// `file(bytes, name [, mime_type])`: a FILE value that brings its bytes, for a write to store.
fn file(args: &[Value]) -> Result<Value> {
    let data = match &args[0] {
        Value::Null => return Ok(Value::Null),
        Value::Blob(bytes) => BASE64_STANDARD.encode(bytes),
        other => BASE64_STANDARD.encode(other.to_text().as_bytes()),
    };
    let mime_type = args
        .get(2)
        .cloned()
        .unwrap_or("application/octet-stream".into());
    Ok(serde_json::json!({ "name": args[1], "mimeType": mime_type, "data": data }).into())
}

fn randomblob(args: &[Value]) -> Result<Value> {
    let mut bytes = zeroes(args[0].to_integer().max(1))?;
    if let Err(error) = random::fill(&mut bytes) {
        bail!(Io, "the system gave no random bytes: {error}");
    }
    Ok(bytes.into())
}
