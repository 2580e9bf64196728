//! The schema that the live deltas of `_schema` give, for the definitions that the tests use.

use std::collections::BTreeMap;

use rhizome::Value;
use serde_json::{Value as Json, json};

use super::log::{Fact, Model, Viewpoint};

/// A table, a column or an index, from its definition to its drop.
#[derive(Clone, Default)]
pub struct Part {
    pub stable: String,
    pub name: String,
    pub definition: Json,
    /// The time of the last drop of a part with its stable name.
    pub floor: i64,
    /// The place in the canonical order at which it took its name.
    named: usize,
    is_renamed: bool,
}

impl Part {
    pub fn text(&self, field: &str) -> Option<&str> {
        self.definition[field].as_str()
    }

    pub fn is(&self, field: &str) -> bool {
        self.definition[field] == true
    }

    pub fn resolver(&self) -> &str {
        self.text("resolve").unwrap_or("last_write_wins")
    }

    /// `value` as a column of this type holds it, if it can.
    pub fn coerce(&self, value: &Value) -> Option<Value> {
        let number = match value {
            Value::Boolean(truth) => Some(f64::from(u8::from(*truth))),
            _ => value.as_f64().or_else(|| value.as_str()?.parse().ok()),
        };
        match (self.text("type"), value) {
            (_, Value::Null) | (Some("integer"), Value::Integer(_)) => Some(value.clone()),
            (Some("text"), Value::Boolean(truth)) => Some(u8::from(*truth).to_string().into()),
            (Some("text"), _) => Some(value.to_string().into()),
            (Some("integer"), _) => number
                .filter(|number| number.fract() == 0.0)
                .map(|number| Value::Integer(number as i64)),
            (Some("real"), _) => number.map(Value::Real),
            _ => Some(value.clone()),
        }
    }

    pub fn default(&self) -> Value {
        let literal = self
            .text("default")
            .map(|sql| Value::from(sql.trim_matches('\'')));
        literal
            .and_then(|literal| self.coerce(&literal))
            .unwrap_or_default()
    }
}

pub struct Table {
    pub head: Part,
    pub columns: Vec<Part>,
    pub indexes: Vec<Part>,
    pub key: Vec<usize>,
}

impl Table {
    pub fn is_relation(&self) -> bool {
        self.head.definition["relation"].is_object()
    }

    /// The column whose stable name an expression starts with.
    pub fn column_in(&self, expression: &str) -> Option<usize> {
        let stable = expression.split(' ').next()?.trim_matches('"');
        self.columns
            .iter()
            .position(|column| column.stable == stable)
    }
}

/// The parts that exist, oldest first, each with its subject: its kind and its stable names.
#[derive(Default)]
struct Parts {
    living: Vec<(Vec<String>, Part)>,
    floors: BTreeMap<Vec<String>, i64>,
}

impl Parts {
    fn apply(
        &mut self,
        subject: Vec<String>,
        action: &str,
        value: &str,
        fact: &Fact,
        place: usize,
    ) {
        let is_table = subject[0] == "table";
        if !is_table
            && !self
                .living
                .iter()
                .any(|(own, _)| own[0] == "table" && own[1] == subject[1])
        {
            return;
        }
        let floor = self.floors.get(&subject).copied().unwrap_or(0);
        let found = self.living.iter_mut().find(|(own, _)| *own == subject);
        match (action, found) {
            ("dropped", _) => {
                self.living
                    .retain(|(own, _)| *own != subject && !(is_table && own[1] == subject[1]));
                self.floors.insert(subject, fact.time);
            }
            ("definition", None) => {
                let stable = subject.last().unwrap().clone();
                let mut part = Part {
                    stable,
                    floor,
                    named: place,
                    ..Default::default()
                };
                redefine(&mut part, value);
                self.living.push((subject, part));
            }
            ("definition" | "revision", Some((_, part))) => redefine(part, value),
            ("name", Some((_, part))) => {
                (part.name, part.named, part.is_renamed) = (value.to_owned(), place, true)
            }
            _ => {}
        }
    }

    fn of(&self, kind: &str, table: Option<&str>) -> Vec<Part> {
        let is_wanted =
            |own: &Vec<String>| own[0] == kind && table.is_none_or(|table| own[1] == table);
        let mut parts: Vec<Part> = self
            .living
            .iter()
            .filter(|(own, _)| is_wanted(own))
            .map(|(_, part)| part.clone())
            .collect();
        let wishes: Vec<_> = parts
            .iter()
            .map(|part| (part.name.clone(), part.named))
            .collect();
        for part in &mut parts {
            let earlier = wishes
                .iter()
                .filter(|(name, named)| *name == part.name && *named < part.named)
                .count();
            if earlier > 0 {
                part.name = format!("{}_{}", part.name, earlier + 1);
            }
        }
        parts
    }
}

fn redefine(part: &mut Part, json: &str) {
    part.definition = serde_json::from_str(json).unwrap();
    if !part.is_renamed {
        part.name = part.text("name").unwrap_or_default().to_owned();
    }
}

fn implied(name: &str, definition: Json) -> Part {
    Part {
        stable: name.to_owned(),
        name: name.to_owned(),
        definition,
        ..Default::default()
    }
}

impl Model {
    /// Today's tables, whatever the perspective.
    pub(super) fn tables(&self) -> Vec<Table> {
        let mut parts = Parts::default();
        for (place, fact) in self.counted(&Viewpoint::default()).into_iter().enumerate() {
            for claim in fact.claims.iter().filter(|claim| claim.label == "_schema") {
                let subject = serde_json::from_str(&claim.entity).unwrap();
                parts.apply(
                    subject,
                    &claim.property,
                    &claim.values[0].to_string(),
                    fact,
                    place,
                );
            }
        }
        parts
            .of("table", None)
            .into_iter()
            .map(|head| table(head, &parts))
            .collect()
    }
}

/// Every relation of the tests is from one table with a text key, to one with an integer key.
fn table(head: Part, parts: &Parts) -> Table {
    let mut columns = parts.of("column", Some(&head.stable));
    let mut key = head.definition["primary_key"]
        .as_array()
        .cloned()
        .unwrap_or_default();
    if let Some(relation) = head.definition.get("relation") {
        let table_name = |end: &str| json!({"type": "text", "default": relation[end][0]});
        let own = [
            implied("id", json!({"type": "text"})),
            implied(
                "source",
                json!({"type": "text", "not_null": true, "references": {"table": relation["from"][0]}}),
            ),
            implied("source_table", table_name("from")),
            implied(
                "target",
                json!({"type": "integer", "not_null": true, "references": {"table": relation["to"][0]}}),
            ),
            implied("target_table", table_name("to")),
        ];
        columns.splice(0..0, own);
        key = vec![json!("id")];
    }
    let position = |name: &Json| columns.iter().position(|column| *name == column.stable);
    let mut key: Vec<usize> = key
        .iter()
        .map(position)
        .collect::<Option<_>>()
        .unwrap_or_default();
    if key.is_empty() {
        key.push(columns.len());
        columns.push(implied(
            "_id",
            json!({"type": "integer", "hidden": !columns.is_empty()}),
        ));
    }
    Table {
        indexes: parts.of("index", Some(&head.stable)),
        head,
        columns,
        key,
    }
}
