//! `json_each(json [, path])` and `json_tree(json [, path])`: the parts of a document, or the
//! elements of an array column.

use std::sync::Arc;

use super::Call;
use crate::error::Result;
use crate::expr::{JsonPath, JsonTokens, Node};
use crate::sql::context::Context;
use crate::sql::source::{Request, SourceColumn, SourceCursor, TableSource};
use crate::value::{BATCH_ROWS, Batch, Value, Vector};

const COLUMNS: [&str; 8] = [
    "key", "value", "type", "atom", "id", "parent", "fullkey", "path",
];
const KEY: usize = 0;
const VALUE: usize = 1;
const TYPE: usize = 2;
const ATOM: usize = 3;
const ID: usize = 4;
const PARENT: usize = 5;
const FULL_KEY: usize = 6;

/// A batch ends early at this size, since every row of a tree may repeat most of the document.
const BATCH_BYTES: usize = 4 << 20;

pub(super) fn bind_each(call: &Call) -> Result<Arc<dyn TableSource>> {
    bind(call, false)
}

pub(super) fn bind_tree(call: &Call) -> Result<Arc<dyn TableSource>> {
    bind(call, true)
}

fn bind(call: &Call, descends: bool) -> Result<Arc<dyn TableSource>> {
    call.expect_arguments(1, 2)?;
    let columns = COLUMNS.map(|name| SourceColumn::new(name, None));
    Ok(Arc::new(JsonParts {
        name: call.name,
        descends,
        columns,
    }))
}

#[derive(Debug)]
struct JsonParts {
    name: &'static str,
    /// Whether it gives the root and everything within, and not just the root's children.
    descends: bool,
    columns: [SourceColumn; 8],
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
        let path = request.arguments.get(1);
        let path: Arc<str> = path.map_or("$".into(), |path| path.to_text().into());
        let parts = match document {
            _ if request.arguments.iter().any(Value::is_null) => Parts::Elements(Arc::default()),
            Value::Array(elements) if !self.descends && &*path == "$" => {
                Parts::Elements(elements.clone())
            }
            _ => Parts::Document(Walk::new(
                Node::document(document)?,
                &path,
                self.descends,
                request.columns,
            )?),
        };
        let mut wanted = request.columns.to_vec();
        wanted.sort_unstable();
        wanted.dedup();
        Ok(Box::new(PartCursor {
            parts,
            path,
            wanted,
            given: 0,
        }))
    }
}

/// One value within the document.
struct Part {
    /// Its label or index; NULL for the root.
    key: Value,
    /// NULL for an array or object, unless the query reads it.
    value: Value,
    kind: &'static str,
    parent: Option<i64>,
    /// The path of what holds it.
    path: Arc<str>,
}

impl Part {
    fn is_container(&self) -> bool {
        matches!(self.kind, "array" | "object")
    }

    fn column(&self, column: usize, id: i64) -> Value {
        match column {
            KEY => self.key.clone(),
            ATOM if self.is_container() => Value::Null,
            VALUE | ATOM => self.value.clone(),
            TYPE => self.kind.into(),
            ID => id.into(),
            PARENT => self.parent.into(),
            FULL_KEY => full_key(&self.path, &self.key).into(),
            _ => (&*self.path).into(),
        }
    }
}

/// The path of the member `key` of what is at `path`.
fn full_key(path: &str, key: &Value) -> String {
    let is_plain = |label: &str| {
        label.starts_with(|c: char| c.is_ascii_alphabetic())
            && label.chars().all(|c| c.is_ascii_alphanumeric())
    };
    match key {
        Value::Integer(index) => format!("{path}[{index}]"),
        Value::Text(label) if is_plain(label) => format!("{path}.{label}"),
        Value::Text(_) => format!("{path}.{}", key.to_json()),
        _ => path.to_string(),
    }
}

/// A walk over the parts of a document in the order of its text. Beside the text, it holds only
/// the containers that it is within.
struct Walk {
    text: String,
    /// The byte at which the next token starts.
    at: usize,
    /// The key and the path of the root, while that is still to be given.
    root: Option<(Value, Arc<str>)>,
    open: Vec<Container>,
    descends: bool,
    wants_values: bool,
    wants_paths: bool,
}

struct Container {
    id: Option<i64>,
    path: Arc<str>,
    /// `None` in an object.
    next_index: Option<i64>,
}

impl Container {
    /// Steps into the array or object that `tokens` are at.
    fn enter(tokens: &mut JsonTokens, id: Option<i64>, path: Arc<str>) -> Self {
        Self {
            id,
            path,
            next_index: (tokens.token() == "[").then_some(0),
        }
    }

    fn next_key(&mut self, tokens: &mut JsonTokens) -> Result<Value> {
        match &mut self.next_index {
            Some(index) => {
                *index += 1;
                Ok(Value::Integer(*index - 1))
            }
            None => Node::trusted(tokens.token()).to_value(),
        }
    }
}

impl Walk {
    fn new(document: Node, path: &Arc<str>, descends: bool, columns: &[usize]) -> Result<Self> {
        let mut tokens = document.tokens();
        let mut root = None;
        let mut open = Vec::new();
        match JsonPath::parse(path)?.follow(&mut tokens) {
            None => {}
            // The root of a tree is told by its key within what holds it.
            Some(mut keys) if descends => {
                let key = keys.pop().unwrap_or_default();
                let holder = keys
                    .iter()
                    .fold("$".to_owned(), |path, key| full_key(&path, key));
                root = Some((key, holder.into()));
            }
            Some(_) if matches!(tokens.peek(), Some(b'[' | b'{')) => {
                open.push(Container::enter(&mut tokens, None, path.clone()))
            }
            Some(_) => root = Some((Value::Null, path.clone())),
        }
        Ok(Self {
            at: tokens.position(),
            text: document.into_text(),
            root,
            open,
            descends,
            wants_values: columns.contains(&VALUE),
            wants_paths: columns.iter().any(|column| *column >= FULL_KEY),
        })
    }

    fn next(&mut self, id: i64) -> Result<Option<Part>> {
        let mut tokens = JsonTokens::new(&self.text, self.at);
        while tokens.is_at_close() && self.open.pop().is_some() {
            tokens.token();
        }
        let (key, parent, path) = match (self.root.take(), self.open.last_mut()) {
            (Some((key, path)), _) => (key, None, path),
            (None, Some(container)) => (
                container.next_key(&mut tokens)?,
                container.id,
                container.path.clone(),
            ),
            (None, None) => return Ok(None),
        };
        let is_container = matches!(tokens.peek(), Some(b'[' | b'{'));
        let text = if is_container && self.descends {
            let mut ahead = tokens;
            let own_path = if self.wants_paths {
                full_key(&path, &key).into()
            } else {
                path.clone()
            };
            self.open
                .push(Container::enter(&mut tokens, Some(id), own_path));
            // Its bracket is enough to tell its type.
            if self.wants_values {
                ahead.value()
            } else {
                ahead.token()
            }
        } else {
            tokens.value()
        };
        self.at = tokens.position();
        let node = Node::trusted(text);
        let value = if is_container && !self.wants_values {
            Value::Null
        } else {
            node.to_value()?
        };
        Ok(Some(Part {
            key,
            value,
            kind: node.type_name(),
            parent,
            path,
        }))
    }
}

enum Parts {
    Document(Walk),
    /// An array column's elements keep their types, even those that JSON lacks.
    Elements(Arc<[Value]>),
}

struct PartCursor {
    parts: Parts,
    path: Arc<str>,
    /// The columns that the query reads.
    wanted: Vec<usize>,
    given: i64,
}

impl PartCursor {
    fn next_part(&mut self) -> Result<Option<Part>> {
        let element = match &mut self.parts {
            Parts::Document(walk) => return walk.next(self.given),
            Parts::Elements(elements) => elements.get(self.given as usize),
        };
        let Some(element) = element else {
            return Ok(None);
        };
        let kind = match element {
            Value::Blob(_) => "blob",
            Value::Text(_) => "text",
            other => Node::of(other)?.type_name(),
        };
        Ok(Some(Part {
            key: self.given.into(),
            value: element.clone(),
            kind,
            parent: None,
            path: self.path.clone(),
        }))
    }
}

impl SourceCursor for PartCursor {
    fn next(&mut self, _: &Context) -> Result<Option<Batch>> {
        let mut columns: [Vec<Value>; COLUMNS.len()] = Default::default();
        let mut len = 0;
        let mut bytes = 0;
        while len < BATCH_ROWS
            && bytes < BATCH_BYTES
            && let Some(part) = self.next_part()?
        {
            for column in &self.wanted {
                let value = part.column(*column, self.given);
                bytes += value.payload_size();
                columns[*column].push(value);
            }
            self.given += 1;
            len += 1;
        }
        let vector = |values: Vec<Value>| {
            if values.is_empty() {
                Vector::repeat(Value::Null, len)
            } else {
                Vector::from_values(values)
            }
        };
        Ok((len > 0).then(|| Batch::new(columns.map(vector), len)))
    }
}
