//! The definitions in force, and how one step that follows all the others changes them.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::step::{Action, Part, Stamp, Step, Subject};
use super::{Migrations, NamesThen, Rivalry};
use crate::delta::IdSet;
use crate::schema::Cutoff;
use crate::schema::{
    ColumnSchema, Constraint, IndexSchema, TableSchema, ViewSchema, fold, is_storable,
};
use crate::schema::{TriggerSchema, is_system_table, unescaped, written::Texts};
use crate::value::{Text, Timestamp};
use foldhash::HashMap;

/// Comes before a number in a stable name that had to differ from the name: `price~2`.
pub const STABLE_SUFFIX: char = '~';

/// The definition of something that a schema delta can be about.
pub trait Definition: DeserializeOwned {
    /// The name that it was defined with.
    fn name(&self) -> &str;

    /// Whether a delta may define it with `name`.
    fn allows(name: &str) -> bool {
        is_storable(name)
    }

    /// Whether a rename may give it `name`.
    fn allows_rename(name: &str) -> bool {
        !name.is_empty()
    }

    /// Turns its name from the stored form into the one that users see.
    fn unescape_name(&mut self) {}
}

impl Definition for TableSchema {
    fn name(&self) -> &str {
        &self.name
    }

    fn allows(name: &str) -> bool {
        is_storable(name) && !is_system_table(unescaped(name))
    }

    fn allows_rename(name: &str) -> bool {
        !name.is_empty() && !is_system_table(name)
    }

    fn unescape_name(&mut self) {
        self.name = unescaped(&self.name).to_owned();
    }
}

impl Definition for ColumnSchema {
    fn name(&self) -> &str {
        &self.name
    }

    fn unescape_name(&mut self) {
        self.name = unescaped(&self.name).to_owned();
    }
}

impl Definition for ViewSchema {
    fn name(&self) -> &str {
        &self.name
    }

    fn allows(name: &str) -> bool {
        TableSchema::allows(name)
    }

    fn allows_rename(name: &str) -> bool {
        TableSchema::allows_rename(name)
    }

    fn unescape_name(&mut self) {
        self.name = unescaped(&self.name).to_owned();
    }
}

impl Definition for TriggerSchema {
    fn name(&self) -> &str {
        &self.name
    }

    fn allows(name: &str) -> bool {
        !name.is_empty()
    }

    fn allows_rename(_: &str) -> bool {
        false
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
    /// Its stable name, and then any other under which its rows or claims were stored.
    pub spellings: Vec<Text>,
    /// Each name that a rename gave it, oldest first.
    pub renames: Vec<String>,
    pub born: Stamp,
    /// When it took its present name. Of two that want one name, the earlier keeps it.
    pub named: Stamp,
    /// Each definition that it had before, oldest first, with the time at which it was replaced.
    pub former: Vec<(Timestamp, T)>,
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
    /// The life that the last drop ended.
    pub ended: Option<Life<T>>,
    pub cutoff: Cutoff,
    /// The time of the last delta, which a local change has to follow.
    pub changed: Timestamp,
}

impl<T> Default for Slot<T> {
    fn default() -> Self {
        Self {
            life: None,
            ended: None,
            cutoff: Cutoff::default(),
            changed: Timestamp::default(),
        }
    }
}

impl<T: Definition> Slot<T> {
    fn apply(&mut self, step: &Step, effect: Effect) {
        self.changed = self.changed.max(step.time());
        if step.action == Action::Drop && effect != Effect::Nothing {
            self.cutoff.add_drop(step.time(), step.saw.as_ref());
        }
        match (&step.action, effect) {
            (Action::Drop, Effect::Whole) => self.end(),
            (Action::Define(json) | Action::Revise(json), Effect::Whole | Effect::Outranked) => {
                self.define(step, json, effect)
            }
            (Action::Rename(name), Effect::Whole) if T::allows_rename(name) => {
                if let Some(life) = &mut self.life {
                    life.renames.push(name.clone());
                    life.named = step.stamp.clone();
                }
            }
            _ => {}
        }
    }

    fn end(&mut self) {
        if self.life.is_some() {
            self.ended = self.life.take();
        }
    }

    fn define(&mut self, step: &Step, json: &str, effect: Effect) {
        let mut definition = match serde_json::from_str::<T>(json) {
            Ok(definition) if T::allows(definition.name()) => definition,
            _ => return,
        };
        definition.unescape_name();
        let life = match (&mut self.life, &step.action) {
            (Some(life), _) => {
                if effect == Effect::Whole {
                    let former = std::mem::replace(&mut life.definition, definition);
                    life.former.push((step.time(), former));
                }
                life
            }
            (life, Action::Define(_)) => life.insert(Life {
                definition,
                spellings: vec![step.subject.stable().into()],
                renames: Vec::new(),
                born: step.stamp.clone(),
                named: step.stamp.clone(),
                former: Vec::new(),
            }),
            (None, _) => return,
        };
        if !life.spellings.iter().any(|known| **known == step.spelling) {
            life.spellings.push(step.spelling.as_str().into());
        }
        if let Some(saw) = &step.saw {
            self.cutoff.add_definition(step.time(), saw);
        }
    }

    /// Whether it stores, or did until its drop, under `stable` as well as under its own name.
    pub fn has_joined(&self, stable: &str) -> bool {
        self.life.iter().chain(&self.ended).any(|life| {
            !life.stable().eq_ignore_ascii_case(stable)
                && life
                    .spellings
                    .iter()
                    .any(|other| other.eq_ignore_ascii_case(stable))
        })
    }
}

/// How much of a step takes effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    Whole,
    /// A concurrent step wins. A drop still removes the rows that it had seen, and a definition still
    /// adds its spelling.
    Outranked,
    Nothing,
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
    /// The columns that it had in its former lives. A write that a drop had not seen may claim one.
    pub former_columns: Slots<ColumnSchema>,
    /// The options that its definition cannot hold, as JSON.
    pub keys: Option<String>,
    /// The stable names of its columns in order, if that is not the order in which they were added.
    pub order: Vec<String>,
    pub migrations: Arc<Migrations>,
}

impl TableRecord {
    fn apply(&mut self, step: &Step, effect: Effect) {
        if effect == Effect::Whole && self.head.life.is_some() {
            match &step.action {
                Action::Drop => {
                    let remains = Self {
                        remains: None,
                        ..std::mem::take(self)
                    };
                    self.head = remains.head.clone();
                    self.migrations = remains.migrations.clone();
                    if step.saw.is_some() {
                        self.former_columns = remains.former_columns.clone();
                        self.keep_former(remains.columns.clone());
                    }
                    self.remains = Some(Arc::new(remains));
                }
                Action::SetKeys(json) => self.keys = Some(json.clone()),
                Action::SetOrder(json) => {
                    self.order = serde_json::from_str(json).unwrap_or_default()
                }
                _ => {}
            }
        }
        self.head.apply(step, effect);
    }

    fn apply_to_part(&mut self, part: Part, step: &Step, effect: Effect) {
        self.head.changed = self.head.changed.max(step.time());
        if self.head.life.is_none() || effect == Effect::Nothing {
            return;
        }
        let name = fold(step.subject.stable());
        match part {
            Part::Column => self.columns.entry(name).or_default().apply(step, effect),
            Part::Constraint => self
                .constraints
                .entry(name)
                .or_default()
                .apply(step, effect),
            Part::Index => self.indexes.entry(name).or_default().apply(step, effect),
        }
    }

    fn keep_former(&mut self, columns: impl IntoIterator<Item = (String, Slot<ColumnSchema>)>) {
        let were_defined = columns
            .into_iter()
            .filter(|(_, slot)| slot.life.is_some() || slot.ended.is_some());
        self.former_columns.extend(were_defined);
    }

    /// Forgets a part, as a drop of the table would have.
    pub(super) fn remove_part(&mut self, part: Part, stable: &str) {
        let name = fold(stable);
        match part {
            Part::Column => {
                let column = self.columns.remove_entry(&name);
                self.keep_former(column);
            }
            Part::Constraint => drop(self.constraints.remove(&name)),
            Part::Index => drop(self.indexes.remove(&name)),
        }
    }

    /// Takes in the negated definition of a column as a life that has ended.
    pub(super) fn remember_undone_column(&mut self, step: &Step) {
        let slot = self.columns.entry(fold(step.subject.stable())).or_default();
        if slot.life.is_none() && slot.ended.is_none() {
            let mut undone = Slot::default();
            undone.apply(step, Effect::Whole);
            slot.ended = undone.life;
        }
    }

    /// Its own columns, in order.
    pub fn ordered_columns(&self) -> Vec<&Life<ColumnSchema>> {
        let mut lives = living(&self.columns);
        if !self.order.is_empty() {
            lives.sort_by_cached_key(|life| {
                let is_it = |stable: &String| {
                    life.spellings
                        .iter()
                        .any(|own| own.eq_ignore_ascii_case(stable))
                };
                self.order.iter().position(is_it).unwrap_or(usize::MAX)
            });
        }
        lives
    }
}

/// Every definition, by folded stable name.
#[derive(Clone, Debug, Default)]
pub struct Records {
    pub tables: BTreeMap<String, Arc<TableRecord>>,
    pub views: BTreeMap<String, Arc<Slot<ViewSchema>>>,
    pub triggers: BTreeMap<String, Arc<Slot<TriggerSchema>>>,
    /// For each view or trigger whose writer had missed a rename, the names as that writer knew them.
    pub names_then: HashMap<Subject, Arc<NamesThen>>,
    pub texts: Arc<Texts>,
    pub rivalries: Vec<Rivalry>,
    /// The tables as they were made by CREATEs that are negated.
    pub undone: BTreeMap<String, Arc<TableRecord>>,
    /// The schema deltas that no other follows. The next one records them.
    pub heads: IdSet,
}

impl Records {
    /// Takes in a step whose writer had seen all the others.
    pub fn extend(&mut self, step: &Step) {
        let subject = step.subject.folded();
        let restarts = matches!(step.action, Action::Define(_) | Action::Drop);
        self.rivalries.retain(|rivalry| {
            let is_same = rivalry.subject == subject && rivalry.aspect == step.action.aspect();
            !(is_same
                || restarts && (rivalry.subject == subject || rivalry.subject.owner() == subject))
        });
        self.names_then.remove(&subject);
        self.heads = IdSet::from_iter([step.stamp.1.clone()]);
        self.apply(step, Effect::Whole);
    }

    pub(super) fn apply(&mut self, step: &Step, effect: Effect) {
        match &step.subject {
            Subject::Table(table) => self.table_mut(table).apply(step, effect),
            Subject::Part(part, table, _) => {
                self.table_mut(table).apply_to_part(*part, step, effect)
            }
            Subject::View(view) => {
                Arc::make_mut(self.views.entry(fold(view)).or_default()).apply(step, effect)
            }
            Subject::Trigger(trigger) => {
                Arc::make_mut(self.triggers.entry(fold(trigger)).or_default()).apply(step, effect)
            }
            Subject::Database => {
                if let Action::KeepText(json) = &step.action {
                    Arc::make_mut(&mut self.texts).add(json, step.time());
                }
            }
        }
    }

    pub(super) fn table_mut(&mut self, stable: &str) -> &mut TableRecord {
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
            Subject::Trigger(trigger) => self.triggers.get(&fold(trigger)).map(|slot| slot.changed),
            Subject::Database => Some(self.texts.changed),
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
