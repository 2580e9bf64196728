//! `json_each(json [, path])` and `json_tree(json [, path])`: the parts of a document, or the
//! elements of an array column.

use std::sync::Arc;

use super::Call;
use crate::error::Result;
use crate::expr::{JsonPath, Node};
use crate::sql::context::Context;
use crate::sql::source::{Request, SourceColumn, SourceCursor, TableSource};
use crate::value::{BATCH_ROWS, Batch, Value};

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
        let mut walk = Box::new(Walk {
            pending: Vec::new(),
            descends: self.descends,
            wants_paths: request.columns.iter().any(|column| *column >= FULL_KEY),
            given: 0,
        });
        let document = &request.arguments[0];
        let path = request.arguments.get(1);
        let path: Arc<str> = path.map_or("$".into(), |path| path.to_text().into());
        match document {
            _ if request.arguments.iter().any(Value::is_null) => {}
            Value::Array(elements) if !self.descends && &*path == "$" => {
                walk.add_elements(elements, &path)?
            }
            _ => walk.add_root(&Node::document(document)?, &path)?,
        }
        Ok(walk)
    }
}

/// One value within the document.
struct Part {
    /// Its label or index; NULL for the root.
    key: Value,
    value: Value,
    kind: &'static str,
    parent: Option<i64>,
    /// The path of what holds it.
    path: Arc<str>,
}

impl Part {
    fn of(key: Value, node: &Node, parent: Option<i64>, path: &Arc<str>) -> Result<Self> {
        Ok(Self {
            key,
            value: node.to_value()?,
            kind: node.type_name(),
            parent,
            path: path.clone(),
        })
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
    fn add_root(&mut self, document: &Node, path: &Arc<str>) -> Result<()> {
        let steps = JsonPath::parse(path)?;
        match document.find(&steps) {
            None => {}
            Some(root) if self.descends => {
                // The root of a tree is told by its key within what holds it.
                let mut part = Part::of(Value::Null, root, None, &"$".into())?;
                for key in steps.keys_within(document) {
                    part.path = part.full_key().into();
                    part.key = key;
                }
                self.pending.push(part);
            }
            Some(root @ Node::Scalar(_)) => {
                self.pending.push(Part::of(Value::Null, root, None, path)?)
            }
            Some(root) => self.add_children(root, None, path)?,
        }
        Ok(())
    }

    fn add_children(&mut self, node: &Node, parent: Option<i64>, path: &Arc<str>) -> Result<()> {
        let children: Vec<(Value, &Node)> = match node {
            Node::Array(items) => (0_i64..).map(Value::from).zip(items).collect(),
            Node::Object(members) => members
                .iter()
                .map(|(name, node)| ((*name.text()).into(), node))
                .collect(),
            Node::Scalar(_) => Vec::new(),
        };
        for (key, child) in children.into_iter().rev() {
            self.pending.push(Part::of(key, child, parent, path)?);
        }
        Ok(())
    }

    /// An array column's elements keep their types, even those that JSON lacks.
    fn add_elements(&mut self, elements: &[Value], path: &Arc<str>) -> Result<()> {
        for (index, element) in elements.iter().enumerate().rev() {
            let kind = match element {
                Value::Blob(_) => "blob",
                Value::Text(_) => "text",
                other => Node::of(other)?.type_name(),
            };
            let key = Value::Integer(index as i64);
            let value = element.clone();
            self.pending.push(Part {
                key,
                value,
                kind,
                parent: None,
                path: path.clone(),
            });
        }
        Ok(())
    }

    fn row(&mut self, part: Part) -> Result<Vec<Value>> {
        let id = self.given;
        let is_container = matches!(part.kind, "array" | "object");
        self.given += 1;
        let full_key = self.wants_paths.then(|| part.full_key());
        if self.descends && is_container {
            self.add_children(
                &Node::document(&part.value)?,
                Some(id),
                &full_key.as_deref().unwrap_or_default().into(),
            )?;
        }
        let atom = (!is_container).then_some(&part.value).into();
        let path = self.wants_paths.then_some(&*part.path).into();
        Ok(vec![
            part.key,
            part.value,
            part.kind.into(),
            atom,
            id.into(),
            part.parent.into(),
            full_key.into(),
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
