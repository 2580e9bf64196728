//! The schema's form as deltas, and the fold from those to the definitions in force.
//!
//! Each schema delta is one claim in the collection `_schema`. Its entity is a JSON array that
//! names a [`Subject`] by stable names, which are compared without case. Its property is one of:
//!
//! | Property | Value | Effect |
//! |---|---|---|
//! | `definition` | JSON text | Makes the subject, or replaces its definition. |
//! | `revision` | JSON text | Replaces the definition of a subject that exists. |
//! | `name` | text | Renames a subject that exists. It outlasts later definitions. |
//! | `dropped` | true | Ends the subject, and a table's parts with it. |
//!
//! Deltas about different tables or views commute, which lets a local change extend a catalog.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::{ColumnSchema, Constraint, IndexSchema, TableSchema, ViewSchema, fold, is_user_name};
use crate::delta::names::SCHEMA;
use crate::delta::{Delta, DeltaId, Pointer};
use crate::schema::Cutoff;
use crate::value::{Text, Timestamp, Value};

/// Comes before a number in a stable name that had to differ from the name: `price~2`.
pub const STABLE_SUFFIX: char = '~';

/// What a schema delta is about.
#[derive(Clone, Debug, PartialEq)]
pub enum Subject {
    Table(String),
    /// A table's stable name, and that of one of its parts.
    Part(Part, String, String),
    View(String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    Column,
    Constraint,
    Index,
}

impl Subject {
    fn entity(&self) -> String {
        let path: &[&str] = match self {
            Self::Table(table) => &["table", table],
            Self::Part(Part::Column, table, name) => &["column", table, name],
            Self::Part(Part::Constraint, table, name) => &["constraint", table, name],
            Self::Part(Part::Index, table, name) => &["index", table, name],
            Self::View(view) => &["view", view],
        };
        serde_json::json!(path).to_string()
    }

    fn parse(entity: &str) -> Option<Self> {
        let path: Vec<String> = serde_json::from_str(entity).ok()?;
        let part =
            |part, table: &String, name: &String| Self::Part(part, table.clone(), name.clone());
        match path.split_first()? {
            (kind, [table]) if kind == "table" && is_user_name(table) => {
                Some(Self::Table(table.clone()))
            }
            (kind, [table, name]) if kind == "column" && is_user_name(name) => {
                Some(part(Part::Column, table, name))
            }
            (kind, [table, name]) if kind == "constraint" => {
                Some(part(Part::Constraint, table, name))
            }
            (kind, [table, name]) if kind == "index" => Some(part(Part::Index, table, name)),
            (kind, [view]) if kind == "view" => Some(Self::View(view.clone())),
            _ => None,
        }
    }
}

/// What a schema delta does to its subject.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Define(String),
    Revise(String),
    Rename(String),
    Drop,
}

impl Action {
    fn parse(property: &str, value: &Value) -> Option<Self> {
        match (property, value) {
            ("definition", Value::Text(json)) => Some(Self::Define(json.to_string())),
            ("revision", Value::Text(json)) => Some(Self::Revise(json.to_string())),
            ("name", Value::Text(name)) => Some(Self::Rename(name.to_string())),
            ("dropped", Value::Boolean(true)) => Some(Self::Drop),
            _ => None,
        }
    }

    /// The pointers of the delta that does this to `subject`.
    pub fn pointers(&self, subject: &Subject) -> Vec<Pointer> {
        let (property, value) = match self {
            Self::Define(json) => ("definition", Value::from(json)),
            Self::Revise(json) => ("revision", json.into()),
            Self::Rename(name) => ("name", name.into()),
            Self::Drop => ("dropped", true.into()),
        };
        vec![
            Pointer::anchor(SCHEMA, subject.entity(), property),
            Pointer::value(property, value),
        ]
    }
}

/// A delta's place in the canonical order.
pub type Stamp = (Timestamp, DeltaId);

/// The definition of something that a schema delta can be about.
pub trait Definition: DeserializeOwned {
    /// The name that it was defined with.
    fn name(&self) -> &str;

    /// Whether it may bear `name`.
    fn allows(name: &str) -> bool {
        is_user_name(name)
    }
}

impl Definition for TableSchema {
    fn name(&self) -> &str {
        &self.name
    }
}

impl Definition for ColumnSchema {
    fn name(&self) -> &str {
        &self.name
    }
}

impl Definition for ViewSchema {
    fn name(&self) -> &str {
        &self.name
    }
}

impl Definition for IndexSchema {
    fn name(&self) -> &str {
        &self.name
    }

    fn allows(name: &str) -> bool {
        !name.is_empty()
    }
}

impl Definition for Constraint {
    fn name(&self) -> &str {
        self.name().unwrap_or_default()
    }

    fn allows(_: &str) -> bool {
        true
    }
}

/// A subject, from its first definition to its drop.
#[derive(Clone, Debug)]
pub struct Life<T> {
    pub definition: T,
    /// Each spelling of its stable name, oldest first; never empty.
    pub spellings: Vec<Text>,
    /// Each name that a rename gave it, oldest first.
    pub renames: Vec<String>,
    pub born: Stamp,
    /// When it took its present name. Of two that want one name, the earlier keeps it.
    pub named: Stamp,
}

impl<T: Definition> Life<T> {
    pub fn stable(&self) -> &Text {
        &self.spellings[0]
    }

    /// The name that it wants.
    pub fn name(&self) -> &str {
        self.renames
            .last()
            .map_or(self.definition.name(), String::as_str)
    }
}

/// All that is known under one stable name.
#[derive(Clone, Debug)]
pub struct Slot<T> {
    pub life: Option<Life<T>>,
    /// The time of the last drop.
    pub cutoff: Cutoff,
    /// The time of the last delta, which a local change has to follow.
    pub changed: Timestamp,
}

impl<T> Default for Slot<T> {
    fn default() -> Self {
        Self {
            life: None,
            cutoff: Cutoff::default(),
            changed: Timestamp::default(),
        }
    }
}

impl<T: Definition> Slot<T> {
    fn apply(&mut self, spelling: &str, action: &Action, stamp: &Stamp) {
        self.changed = self.changed.max(stamp.0);
        let parse = |json| {
            serde_json::from_str(json)
                .ok()
                .filter(|definition: &T| T::allows(definition.name()))
        };
        match (action, &mut self.life) {
            (Action::Drop, life) => {
                *life = None;
                self.cutoff = Cutoff::at(stamp.0);
            }
            (Action::Define(json), life @ None) => {
                *life = parse(json).map(|definition| Life {
                    definition,
                    spellings: vec![spelling.into()],
                    renames: Vec::new(),
                    born: stamp.clone(),
                    named: stamp.clone(),
                });
            }
            (Action::Define(json) | Action::Revise(json), Some(life)) => {
                let Some(definition) = parse(json) else {
                    return;
                };
                life.definition = definition;
                if !life.spellings.iter().any(|known| *known == spelling) {
                    life.spellings.push(spelling.into());
                }
            }
            (Action::Rename(name), Some(life)) if T::allows(name) => {
                life.renames.push(name.clone());
                life.named = stamp.clone();
            }
            (Action::Revise(_) | Action::Rename(_), _) => {}
        }
    }
}

/// Slots by folded stable name.
pub type Slots<T> = BTreeMap<String, Slot<T>>;

/// The subjects in `slots` that exist, oldest first.
pub fn living<T>(slots: &Slots<T>) -> Vec<&Life<T>> {
    let mut lives: Vec<_> = slots
        .values()
        .filter_map(|slot| slot.life.as_ref())
        .collect();
    lives.sort_by_key(|life| &life.born);
    lives
}

/// A table and its parts, under stable names.
#[derive(Clone, Debug, Default)]
pub struct TableRecord {
    /// Its definition has no columns or constraints. Its `changed` covers the parts too.
    pub head: Slot<TableSchema>,
    pub columns: Slots<ColumnSchema>,
    pub constraints: Slots<Constraint>,
    pub indexes: Slots<IndexSchema>,
    /// What it was when it was last dropped. A table that inherits from it goes on using this.
    pub remains: Option<Arc<TableRecord>>,
}

impl TableRecord {
    fn apply(&mut self, spelling: &str, action: &Action, stamp: &Stamp) {
        if *action == Action::Drop && self.head.life.is_some() {
            let remains = Self {
                remains: None,
                ..std::mem::take(self)
            };
            self.head.changed = remains.head.changed;
            self.remains = Some(Arc::new(remains));
        }
        self.head.apply(spelling, action, stamp);
    }

    fn apply_to_part(&mut self, part: Part, spelling: &str, action: &Action, stamp: &Stamp) {
        self.head.changed = self.head.changed.max(stamp.0);
        if self.head.life.is_none() {
            return;
        }
        let name = fold(spelling);
        match part {
            Part::Column => self
                .columns
                .entry(name)
                .or_default()
                .apply(spelling, action, stamp),
            Part::Constraint => self
                .constraints
                .entry(name)
                .or_default()
                .apply(spelling, action, stamp),
            Part::Index => self
                .indexes
                .entry(name)
                .or_default()
                .apply(spelling, action, stamp),
        }
    }
}

/// Every definition, by folded stable name.
#[derive(Clone, Debug, Default)]
pub struct Records {
    pub tables: BTreeMap<String, Arc<TableRecord>>,
    pub views: BTreeMap<String, Arc<Slot<ViewSchema>>>,
}

impl Records {
    /// Takes in a live delta that follows every other about the same table or view.
    pub fn absorb(&mut self, delta: &Delta) {
        let stamp = (delta.time(), delta.id().clone());
        for claim in delta
            .claims()
            .iter()
            .filter(|claim| claim.collection_key == SCHEMA)
        {
            let action = claim
                .values
                .last()
                .and_then(|value| Action::parse(claim.property, value));
            if let Some((subject, action)) = Subject::parse(&claim.entity).zip(action) {
                self.apply(&subject, &action, &stamp);
            }
        }
    }

    pub fn apply(&mut self, subject: &Subject, action: &Action, stamp: &Stamp) {
        match subject {
            Subject::Table(table) => self.table_mut(table).apply(table, action, stamp),
            Subject::Part(part, table, name) => self
                .table_mut(table)
                .apply_to_part(*part, name, action, stamp),
            Subject::View(view) => {
                Arc::make_mut(self.views.entry(fold(view)).or_default()).apply(view, action, stamp)
            }
        }
    }

    fn table_mut(&mut self, stable: &str) -> &mut TableRecord {
        Arc::make_mut(self.tables.entry(fold(stable)).or_default())
    }

    pub fn table(&self, stable: &str) -> Option<&Arc<TableRecord>> {
        self.tables.get(&fold(stable))
    }

    /// The table of this stable name as it is, or else as it was when it was dropped.
    pub fn table_or_remains(&self, stable: &str) -> Option<&Arc<TableRecord>> {
        let record = self.table(stable)?;
        if record.head.life.is_some() {
            Some(record)
        } else {
            record.remains.as_ref()
        }
    }

    /// The time of the last delta about the table or view that `subject` is, or is part of.
    pub fn changed(&self, subject: &Subject) -> Timestamp {
        let changed = match subject {
            Subject::Table(table) | Subject::Part(_, table, _) => {
                self.table(table).map(|record| record.head.changed)
            }
            Subject::View(view) => self.views.get(&fold(view)).map(|slot| slot.changed),
        };
        changed.unwrap_or_default()
    }
}

/// Gives each the name that it wants, or where an earlier one wants it too, `name_2` and so on.
pub fn settle_names<R: Ord>(wishes: &[(&str, R)]) -> Vec<Text> {
    let mut by_age: Vec<usize> = (0..wishes.len()).collect();
    by_age.sort_by_key(|&at| &wishes[at].1);
    let mut names: Vec<Text> = wishes.iter().map(|wish| wish.0.into()).collect();
    // Each name that is taken, with the last suffix that was tried after it.
    let mut taken = foldhash::HashMap::default();
    by_age.retain(|&at| taken.insert(fold(&names[at]), 1u64).is_some());
    for at in by_age {
        let wish = fold(&names[at]);
        let mut suffix = taken[&wish] + 1;
        while taken.contains_key(&format!("{wish}_{suffix}")) {
            suffix += 1;
        }
        names[at] = format!("{}_{suffix}", names[at]).into();
        taken.insert(fold(&names[at]), 1);
        taken.insert(wish, suffix);
    }
    names
}
