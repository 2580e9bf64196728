//! The statements that definitions were written as, which compatible mode keeps for `sqlite_master`.
//!
//! A text is stored under a digest of the definition that it describes, and is shown only while
//! the definition has that digest. So texts need no ranking of their own. An undo finds the earlier
//! text again, and a table that two copies altered in different ways has none, and is described
//! from its definition.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::fold;
use super::{Action, Catalog, IndexOrigin, Subject};
use crate::value::Timestamp;

/// Something that a CREATE statement defines, under today's name.
#[derive(Clone, Debug, PartialEq)]
pub enum Object {
    Table(String),
    Index(String),
    View(String),
    Trigger(String),
}

#[derive(Serialize, Deserialize)]
struct Kept {
    of: String,
    sql: String,
}

/// Each text, by the digest of its definition. Of two for one digest, the later is kept.
#[derive(Clone, Debug, Default)]
pub struct Texts {
    by_digest: HashMap<String, String>,
    /// The time of the last, which a local one has to follow.
    pub changed: Timestamp,
}

impl Texts {
    pub fn add(&mut self, json: &str, time: Timestamp) {
        self.changed = self.changed.max(time);
        if let Ok(Kept { of, sql }) = serde_json::from_str(json) {
            self.by_digest.insert(of, sql);
        }
    }
}

impl Catalog {
    /// The statement that `object` was written as, if one was kept that still describes it.
    ///
    /// It may have come from a peer, so it has to be parsed before it is put in a script.
    pub fn kept_text(&self, object: &Object) -> Option<&str> {
        let texts = &self.records.texts.by_digest;
        if texts.is_empty() {
            return None;
        }
        texts.get(&self.digest_of(object)?).map(String::as_str)
    }

    /// Every table, declared index, view and trigger, in the order in which they were created.
    pub fn objects(&self) -> Vec<Object> {
        let records = &self.records;
        let mut objects = Vec::new();
        for table in self.tables() {
            let Some(record) = records.table(&table.stable) else {
                continue;
            };
            objects.push((
                record.head.life.as_ref().map(|life| &life.born),
                Object::Table(table.name.to_string()),
            ));
            for index in table
                .indexes
                .iter()
                .filter(|index| matches!(index.origin, IndexOrigin::Declared(_)))
            {
                let slot = index
                    .stable
                    .strip_prefix("index ")
                    .and_then(|stable| record.indexes.get(&fold(stable)));
                objects.push((
                    slot.and_then(|slot| Some(&slot.life.as_ref()?.born)),
                    Object::Index(index.name.to_string()),
                ));
            }
        }
        for (stable, view) in self.stable_views() {
            objects.push((
                records
                    .views
                    .get(&fold(stable))
                    .and_then(|slot| Some(&slot.life.as_ref()?.born)),
                Object::View(view.name.clone()),
            ));
        }
        for trigger in self.triggers() {
            objects.push((
                records
                    .triggers
                    .get(&fold(&trigger.stable))
                    .and_then(|slot| Some(&slot.life.as_ref()?.born)),
                Object::Trigger(trigger.name().to_owned()),
            ));
        }
        objects.sort_by_key(|(born, _)| *born);
        objects.into_iter().map(|(_, object)| object).collect()
    }

    /// The step that keeps `sql` for `object` as it now is, unless that is kept already.
    pub(super) fn step_keeping_text(
        &self,
        object: &Object,
        sql: &str,
    ) -> Option<(Subject, Action)> {
        if self.kept_text(object) == Some(sql) {
            return None;
        }
        let kept = Kept {
            of: self.digest_of(object)?,
            sql: sql.to_owned(),
        };
        Some((Subject::Database, Action::KeepText(json!(kept).to_string())))
    }

    /// Leaves out what may differ between two tables that one statement made: the way of generating
    /// keys, the order of constraints, and the case of the names that references give.
    fn digest_of(&self, object: &Object) -> Option<String> {
        let description = match object {
            Object::Table(name) => {
                let mut table = self.declaration(self.table(name)?);
                table.options.generated_keys = None;
                table
                    .options
                    .using
                    .iter_mut()
                    .for_each(|using| using.rank = None);
                for reference in table.references_mut() {
                    reference.table.make_ascii_lowercase();
                    reference
                        .columns
                        .iter_mut()
                        .for_each(|column| column.make_ascii_lowercase());
                }
                table
                    .constraints
                    .sort_by_cached_key(|constraint| json!(constraint).to_string());
                json!(["table", table])
            }
            Object::Index(name) => match &self.index(name)?.1.origin {
                IndexOrigin::Declared(index) => json!(["index", index]),
                _ => return None,
            },
            Object::Trigger(_) => return None,
            Object::View(name) => json!(["view", self.view(name)?]),
        };
        Some(super::compile::digest(&description))
    }
}
