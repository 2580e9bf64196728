//! The schema that the live deltas of `_schema` give, for the definitions that the tests use.

use std::collections::BTreeMap;

use rhizome::Value;
use serde_json::{Value as Json, json};

use super::log::Ids;
use super::log::{Fact, Model, Viewpoint};
use super::progress::{Effect, Step};

/// A table, a column or an index, from its definition to its drop.
#[derive(Clone, Default)]
pub struct Part {
    pub stable: String,
    pub name: String,
    pub definition: Json,
    /// Its stable name, and those of the parts that have joined it.
    pub spellings: Vec<String>,
    /// Those of a column of its name in a former life of its table.
    pub former_spellings: Vec<String>,
    pub drops: Drops,
    /// When it was defined.
    pub born: i64,
    /// Each definition that it had before, with when that was replaced.
    former: Vec<(i64, Json)>,
    /// The place in the canonical order at which it took its name.
    named: usize,
    is_renamed: bool,
}

/// What the drops of a table or column, and the definitions after them, had seen.
#[derive(Clone, Default)]
pub struct Drops {
    /// The time of the last drop that does not say.
    floor: i64,
    removed: Vec<Ids>,
    excluded: Vec<Ids>,
}

impl Drops {
    pub fn is_before(&self, fact: &Fact) -> bool {
        fact.time > self.floor
    }

    pub fn removes(&self, fact: &Fact) -> bool {
        !self.is_before(fact) || self.removed.iter().any(|ids| ids.contains(fact))
    }

    pub fn admits(&self, fact: &Fact) -> bool {
        !self.removes(fact) && !self.excluded.iter().any(|ids| ids.contains(fact))
    }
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

    pub fn picks_one(&self) -> bool {
        super::resolvers::picks_one(self.resolver()) && !self.is("array")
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

    /// As [`Self::coerce`], or else as the column took the value at the time `until`.
    pub fn coerce_as_of(&self, value: &Value, until: Option<i64>) -> Option<Value> {
        self.coerce(value).or_else(|| {
            let (_, then) = self
                .former
                .iter()
                .find(|(replaced, _)| until.is_some_and(|until| until < *replaced))?;
            implied(&self.name, then.clone()).coerce(value)
        })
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
    pub dropped_columns: Vec<Part>,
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
            .position(|column| column.spellings.iter().any(|own| own == stable))
    }
}

/// The parts that exist, oldest first, each with its subject: its kind and its stable names.
#[derive(Default)]
struct Parts {
    living: Vec<(Vec<String>, Part)>,
    /// The columns that were dropped, as they last were.
    ended: BTreeMap<Vec<String>, Part>,
    drops: BTreeMap<Vec<String>, Drops>,
    /// The columns of former lives of their tables, each with whether it had lasted until the drop.
    former: BTreeMap<Vec<String>, (Part, bool)>,
}

impl Parts {
    fn apply(&mut self, step: &Step, effect: Effect, place: usize) {
        let subject = &step.subject;
        if effect == Effect::Nothing
            || (subject[0] != "table" && !self.living.iter().any(|(own, _)| *own == step.table()))
        {
            return;
        }
        let drops = self.drops.entry(subject.clone()).or_default();
        match (step.action, &step.fact.saw) {
            ("dropped", Some(seen)) => drops.removed.push(seen.clone()),
            ("dropped", None) => drops.floor = step.fact.time,
            (_, Some(seen)) => drops.excluded.push(seen.clone()),
            _ => {}
        }
        let found = self
            .living
            .iter_mut()
            .find(|(own, _)| own == subject)
            .map(|(_, part)| part);
        match (step.action, found, effect) {
            ("dropped", Some(part), Effect::Whole) => {
                self.ended.insert(subject.clone(), part.clone());
                self.living.retain(|(own, _)| own != subject);
                if subject[0] == "table" {
                    self.forget(|own| own[0] != "table" && own[1] == subject[1]);
                    if step.fact.saw.is_none() {
                        self.former.retain(|own, _| own[1] != subject[1]);
                    }
                }
            }
            ("definition", None, _) => self.living.push((subject.clone(), defined(step, place))),
            ("definition" | "revision", Some(part), _) => {
                part.spellings.push(step.spelling.clone());
                if effect == Effect::Whole {
                    part.former.push((step.fact.time, part.definition.clone()));
                    redefine(part, &step.value);
                }
            }
            ("name", Some(part), Effect::Whole) => {
                part.name = step.value.clone();
                part.named = place;
                part.is_renamed = true;
            }
            _ => {}
        }
    }

    fn forget(&mut self, is_gone: impl Fn(&[String]) -> bool) {
        let ended = self.ended.iter().map(|(own, part)| (own, part, false));
        let all = ended
            .chain(self.living.iter().map(|(own, part)| (own, part, true)))
            .filter(|(own, ..)| own[0] == "column" && is_gone(own));
        let former: Vec<_> = all
            .map(|(own, part, lasted)| (own.clone(), (self.with_drops(own, part), lasted)))
            .collect();
        self.former.extend(former);
        self.living.retain(|(own, _)| !is_gone(own));
        self.ended.retain(|own, _| !is_gone(own));
        self.drops.retain(|own, _| !is_gone(own));
    }

    /// A part with its drops. A table also has those of the tables that have joined it.
    fn with_drops(&self, subject: &[String], part: &Part) -> Part {
        let mut drops = self.drops.get(subject).cloned().unwrap_or_default();
        for (_, joined) in self.drops.iter().filter(|(own, _)| {
            subject[0] == "table" && own[0] == "table" && part.spellings.contains(&own[1])
        }) {
            drops.removed.extend(joined.removed.clone());
            drops.excluded.extend(joined.excluded.clone());
        }
        Part {
            drops,
            ..part.clone()
        }
    }

    fn of(&self, kind: &str, table: Option<&str>) -> Vec<Part> {
        let is_wanted =
            |own: &Vec<String>| own[0] == kind && table.is_none_or(|table| own[1] == table);
        let mut parts: Vec<Part> = self
            .living
            .iter()
            .filter(|(own, _)| is_wanted(own))
            .map(|(own, part)| self.with_drops(own, part))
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

fn defined(step: &Step, place: usize) -> Part {
    let stable = step.subject.last().unwrap().clone();
    let mut part = Part {
        spellings: vec![stable.clone(), step.spelling.clone()],
        stable,
        born: step.fact.time,
        named: place,
        ..Default::default()
    };
    redefine(&mut part, &step.value);
    part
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
        spellings: vec![name.to_owned()],
        name: name.to_owned(),
        definition,
        ..Default::default()
    }
}

impl Model {
    /// Today's tables, whatever the perspective.
    pub(super) fn tables(&self) -> Vec<Table> {
        let mut parts = Parts::default();
        let steps = self.steps(self.counted(&Viewpoint::default())).join();
        let effects = steps.effects();
        for (place, step) in steps.0.iter().enumerate() {
            if step.action == "dropped"
                && step.subject[0] == "table"
                && effects[place] == Effect::Outranked
            {
                parts.forget(|own| {
                    own[0] != "table"
                        && own[1] == step.subject[1]
                        && steps.has_seen_all_of(place, own, &effects)
                });
            }
            parts.apply(step, effects[place], place);
        }
        // A column whose ADD was undone is as one that was dropped.
        let states = self.states(&Viewpoint::default());
        for step in self
            .steps(
                self.facts
                    .iter()
                    .filter(|fact| states[fact.id.as_str()] == "negated")
                    .collect(),
            )
            .0
        {
            if step.action == "definition" && step.subject[0] == "column" {
                parts
                    .ended
                    .entry(step.subject.clone())
                    .or_insert_with(|| defined(&step, 0));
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
    let position = |name: &Json| {
        columns
            .iter()
            .position(|column| column.spellings.iter().any(|own| name == own))
    };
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
    let ended = parts
        .ended
        .iter()
        .map(|(own, part)| (own, parts.with_drops(own, part), false));
    let former = parts
        .former
        .iter()
        .map(|(own, (part, lasted))| (own, part.clone(), *lasted));
    let stored: Vec<Vec<String>> = columns
        .iter()
        .map(|column| column.spellings.clone())
        .collect();
    let stored_as = |stable: &String| {
        stored
            .iter()
            .position(|spellings| spellings.contains(stable))
    };
    let mut dropped_columns: Vec<Part> = Vec::new();
    for (own, mut part, lasted) in ended
        .chain(former)
        .filter(|(own, ..)| own[0] == "column" && own[1] == head.stable)
    {
        if stored_as(&part.stable).is_some()
            || dropped_columns
                .iter()
                .any(|known| known.spellings.contains(&part.stable))
        {
            continue;
        }
        if lasted
            && let Some(at) = stored_as(&part.name)
            && columns[at].is("array") == part.is("array")
        {
            columns[at].former_spellings.extend(part.spellings);
            continue;
        }
        for stable in [Some(&part.stable), lasted.then_some(&part.name)]
            .into_iter()
            .flatten()
        {
            if let Some(drops) = parts
                .drops
                .get(&[&own[..2], std::slice::from_ref(stable)].concat())
            {
                part.drops.removed.extend(drops.removed.clone());
            }
        }
        dropped_columns.push(part);
    }
    Table {
        dropped_columns,
        indexes: parts.of("index", Some(&head.stable)),
        head,
        columns,
        key,
    }
}
