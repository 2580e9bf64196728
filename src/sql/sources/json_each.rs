//! `json_each(json [, path])` and `json_tree(json [, path])`: the parts of a document, or the
//! elements of an array column.

use std::fmt;
use std::sync::Arc;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{Call, Request, SourceColumn, SourceCursor, TableSource, cursor_over};
use crate::error::{Result, bail, err};
use crate::expr::{Expr, NoContext, ScalarFunction};
use crate::sql::exec::Context;
use crate::value::{BATCH_ROWS, Batch, Collation, Value, parse_number};

const COLUMNS: [&str; 8] = [
    "key", "value", "type", "atom", "id", "parent", "fullkey", "path",
];
const FULL_KEY: usize = 6;

pub(super) fn bind_each(call: &Call) -> Result<Arc<dyn TableSource>> {
    bind(call, false)
}

pub(super) fn bind_tree(call: &Call) -> Result<Arc<dyn TableSource>> {
    bind(call, true)
}

fn bind(call: &Call, descends: bool) -> Result<Arc<dyn TableSource>> {
    call.expect_arguments(1, 2)?;
    let arguments = vec![Expr::Column(0), Expr::Column(1)];
    Ok(Arc::new(JsonParts {
        name: call.name,
        descends,
        columns: COLUMNS.map(|name| SourceColumn::new(name, None)),
        extract: Expr::call(
            ScalarFunction::builtin("->", 2)?,
            arguments,
            Collation::Binary,
        ),
    }))
}

#[derive(Debug)]
struct JsonParts {
    name: &'static str,
    /// Whether it gives the root and everything within, and not just the root's children.
    descends: bool,
    columns: [SourceColumn; 8],
    /// `document -> path`, which checks both and gives plain JSON.
    extract: Expr,
}

impl TableSource for JsonParts {
    fn name(&self) -> &str {
        self.name
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.columns
    }

    fn reads_database(&self) -> bool {
        false
    }

    fn estimated_rows(&self) -> f64 {
        10.0
    }

    fn open(&self, request: &Request, _: &Context) -> Result<Box<dyn SourceCursor>> {
        let document = &request.arguments[0];
        let path = request.arguments.get(1).cloned().unwrap_or("$".into());
        let value = match (document, path.as_str()) {
            _ if document.is_null() || path.is_null() => Value::Null,
            (Value::Array(_), Some("$")) => document.clone(),
            (_, Some(text)) if text.starts_with('$') => self
                .extract
                .eval(&[document.clone(), path.clone()], &NoContext)?,
            _ => bail!(Invalid, "bad JSON path: {}", path.brief()),
        };
        let value = match value {
            Value::Null => return Ok(cursor_over(COLUMNS.len(), [])),
            Value::Array(_) => value,
            json => Value::Json(json.to_text().into()),
        };
        let root = Part {
            key: Value::Null,
            value,
            parent: None,
            path: path.to_text().into(),
        };
        let wants_paths = request.columns.iter().any(|column| *column >= FULL_KEY);
        let mut walk = Walk {
            pending: vec![root],
            descends: self.descends,
            wants_paths,
            given: 0,
        };
        if !self.descends && walk.pending[0].is_container() {
            let root = walk.pending.remove(0);
            walk.enter(&root, None)?;
        }
        Ok(Box::new(walk))
    }
}

/// One value within the document.
struct Part {
    /// Its label or index; NULL for the root.
    key: Value,
    /// JSON text, an array column or one of its elements.
    value: Value,
    parent: Option<i64>,
    /// The path of what holds it.
    path: Arc<str>,
}

impl Part {
    fn is_container(&self) -> bool {
        match &self.value {
            Value::Json(text) => text.starts_with(['[', '{']),
            other => matches!(other, Value::Array(_)),
        }
    }

    fn full_key(&self) -> String {
        let is_plain = |label: &str| {
            label.starts_with(|c: char| c.is_ascii_alphabetic())
                && label.chars().all(|c| c.is_ascii_alphanumeric())
        };
        match &self.key {
            Value::Integer(index) => format!("{}[{index}]", self.path),
            Value::Text(label) if is_plain(label) => format!("{}.{label}", self.path),
            Value::Text(_) => format!("{}.{}", self.path, self.key.to_json()),
            _ => self.path.to_string(),
        }
    }

    /// Its JSON type, and its value in SQL.
    fn typed(&self) -> Result<(&'static str, Value)> {
        let value = match &self.value {
            Value::Json(text) => match text.as_bytes().first() {
                Some(b'{') => return Ok(("object", self.value.clone())),
                Some(b't') => return Ok(("true", 1.into())),
                Some(b'f') => return Ok(("false", 0.into())),
                Some(b'[') => self.value.clone(),
                Some(b'"') => serde_json::from_str::<String>(text)
                    .map_err(malformed)?
                    .into(),
                _ => parse_number(text).into(),
            },
            other => other.clone(),
        };
        let kind = match value {
            Value::Null => "null",
            Value::Boolean(true) => "true",
            Value::Boolean(false) => "false",
            Value::Integer(_) => "integer",
            Value::Real(_) => "real",
            Value::Text(_) => "text",
            Value::Blob(_) => "blob",
            Value::Json(_) | Value::Array(_) => "array",
        };
        Ok((kind, value))
    }

    /// The key and the value of each of its children.
    fn children(&self) -> Result<Vec<(Value, Value)>> {
        let indexes = (0_i64..).map(Value::from);
        Ok(match &self.value {
            Value::Array(elements) => indexes.zip(elements.iter().cloned()).collect(),
            Value::Json(text) if text.starts_with('[') => {
                let elements: Vec<&RawValue> = serde_json::from_str(text).map_err(malformed)?;
                indexes.zip(elements.into_iter().map(json)).collect()
            }
            Value::Json(text) if text.starts_with('{') => serde_json::Deserializer::from_str(text)
                .deserialize_map(Members)
                .map_err(malformed)?,
            _ => Vec::new(),
        })
    }
}

fn json(raw: &RawValue) -> Value {
    Value::Json(raw.get().into())
}

fn malformed(error: serde_json::Error) -> crate::Error {
    err!(Invalid, "malformed JSON: {error}")
}

/// Reads an object's members as they are written, repeated labels too.
struct Members;

impl<'de> Visitor<'de> for Members {
    type Value = Vec<(Value, Value)>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut members = Vec::new();
        while let Some((label, value)) = map.next_entry::<String, &RawValue>()? {
            members.push((label.into(), json(value)));
        }
        Ok(members)
    }
}

/// A walk over the parts in the order of the text.
struct Walk {
    /// The next part is the last.
    pending: Vec<Part>,
    descends: bool,
    wants_paths: bool,
    given: i64,
}

impl Walk {
    fn enter(&mut self, part: &Part, parent: Option<i64>) -> Result<()> {
        let path: Arc<str> = if self.wants_paths {
            part.full_key().into()
        } else {
            part.path.clone()
        };
        let children = part.children()?.into_iter().rev();
        self.pending.extend(children.map(|(key, value)| Part {
            key,
            value,
            parent,
            path: path.clone(),
        }));
        Ok(())
    }

    fn row(&mut self, part: Part) -> Result<Vec<Value>> {
        let id = self.given;
        self.given += 1;
        if self.descends && part.is_container() {
            self.enter(&part, Some(id))?;
        }
        let (kind, value) = part.typed()?;
        let atom = (!part.is_container()).then_some(&value).into();
        let full_key = self.wants_paths.then(|| part.full_key()).into();
        let path = self.wants_paths.then_some(&*part.path).into();
        Ok(vec![
            part.key,
            value,
            kind.into(),
            atom,
            id.into(),
            part.parent.into(),
            full_key,
            path,
        ])
    }
}

impl SourceCursor for Walk {
    fn next(&mut self, _: &Context) -> Result<Option<Batch>> {
        let mut rows = Vec::new();
        while rows.len() < BATCH_ROWS
            && let Some(part) = self.pending.pop()
        {
            rows.push(self.row(part)?);
        }
        Ok((!rows.is_empty()).then(|| Batch::from_rows(COLUMNS.len(), rows)))
    }
}
