//! Conflicts in the schema itself, and how one catalog differs from another.

use super::record::{Life, Part, Rivalry, Side, Subject, living};
use super::{Catalog, Table, fold};
use crate::value::Text;

/// Definitions or names that copies gave without having seen one another's.
pub struct RivalDefinitions {
    /// The table or view that they are of, or are part of.
    pub table: Text,
    /// The column, constraint or index; or `_definition`, `_name`, `_keys` or `_order` of the whole.
    pub property: Text,
    pub sides: Vec<Side>,
}

impl Catalog {
    pub fn rival_definitions(&self) -> Vec<RivalDefinitions> {
        let mut all: Vec<_> = self
            .records
            .rivalries
            .iter()
            .map(|rivalry| self.named(rivalry))
            .collect();
        let tables = self.tables().filter_map(|table| {
            self.records
                .table(&table.stable)?
                .head
                .life
                .as_ref()
                .map(|life| wish(life, &table.name, life.name()))
        });
        let views = self.stable_views().filter_map(|(stable, view)| {
            self.records
                .views
                .get(&fold(stable))?
                .life
                .as_ref()
                .map(|life| wish(life, &view.name, life.name()))
        });
        for (name, sides) in clashes(tables.chain(views)) {
            all.push(RivalDefinitions {
                table: name,
                property: "_name".into(),
                sides,
            });
        }
        for table in self.tables() {
            let Some(record) = self.records.table(&table.stable) else {
                continue;
            };
            let columns = living(&record.columns).into_iter().filter_map(|life| {
                Some(wish(
                    life,
                    &table.columns[table.column_of_property(life.stable())?].name,
                    life.name(),
                ))
            });
            for (name, sides) in clashes(columns) {
                all.push(RivalDefinitions {
                    table: table.name.clone(),
                    property: name,
                    sides,
                });
            }
        }
        all
    }

    fn named(&self, rivalry: &Rivalry) -> RivalDefinitions {
        let property = match &rivalry.subject {
            Subject::Part(Part::Column, table, stable) => self
                .table_by_stable(table)
                .and_then(|table| {
                    Some(
                        table.columns[table.column_of_property(stable)?]
                            .name
                            .clone(),
                    )
                })
                .unwrap_or_else(|| stable.as_str().into()),
            Subject::Part(_, _, stable) => stable.as_str().into(),
            _ => format!("_{}", rivalry.aspect).into(),
        };
        RivalDefinitions {
            table: self.name_of(rivalry.subject.owner().stable()).into(),
            property,
            sides: rivalry.sides.clone(),
        }
    }

    /// A phrase for each table, column, index, view and trigger that is not as it was in `before`.
    pub fn differences_from(&self, before: &Catalog) -> Vec<String> {
        let mut found = Vec::new();
        if std::ptr::eq(self, before) {
            return found;
        }
        for (old, table) in self.changed_since(before) {
            match old {
                None => found.push(format!("created {} {}", table.noun(), table.name)),
                Some(old) => {
                    table_differences(old, table, &mut found);
                    let rules = |table: &Table| {
                        let mut head = table.head.clone();
                        head.name.clear();
                        (head, table.constraints.len())
                    };
                    if rules(old) != rules(table) {
                        found.push(format!("altered {} {}", table.noun(), table.name));
                    }
                }
            }
        }
        for old in before
            .tables()
            .filter(|old| self.table_by_stable(&old.stable).is_none())
        {
            found.push(format!("dropped {} {}", old.noun(), old.name));
        }
        for view in self.views() {
            match before.view(&view.name) {
                None => found.push(format!("created view {}", view.name)),
                Some(old) if old != view => found.push(format!("altered view {}", view.name)),
                Some(_) => {}
            }
        }
        for trigger in self.triggers() {
            match before.trigger(trigger.name()) {
                None => found.push(format!("created trigger {}", trigger.name())),
                Some(old) if old.definition != trigger.definition => {
                    found.push(format!("altered trigger {}", trigger.name()))
                }
                Some(_) => {}
            }
        }
        for old in before
            .triggers()
            .filter(|old| self.trigger(old.name()).is_none())
        {
            found.push(format!("dropped trigger {}", old.name()));
        }
        for old in before.views().filter(|old| self.view(&old.name).is_none()) {
            found.push(format!("dropped view {}", old.name));
        }
        found
    }
}

fn table_differences(old: &Table, table: &Table, found: &mut Vec<String>) {
    let name = &table.name;
    if old.name != *name {
        found.push(format!("renamed {} {} to {name}", table.noun(), old.name));
    }
    for column in table.defined_columns() {
        let Some(was) = old
            .columns
            .iter()
            .find(|was| column.is_stored_as(&was.stable))
        else {
            found.push(format!("added column {name}.{}", column.name));
            continue;
        };
        let mut definition = was.definition.clone();
        definition.name.clone_from(&column.definition.name);
        if was.name != column.name {
            found.push(format!(
                "renamed column {name}.{} to {}",
                was.name, column.name
            ));
        }
        if definition != column.definition {
            found.push(format!("altered column {name}.{}", column.name));
        }
    }
    for was in old
        .defined_columns()
        .filter(|was| table.column_of_property(&was.stable).is_none())
    {
        found.push(format!("dropped column {name}.{}", was.name));
    }
    for (verb, has, lacks) in [("created", table, old), ("dropped", old, table)] {
        for index in has.indexes.iter().filter(|index| {
            lacks
                .indexes
                .iter()
                .all(|other| other.stable != index.stable)
        }) {
            found.push(format!("{verb} index {}", index.name));
        }
    }
}

/// The name that something wants, and the step that asked for it. The value is the name it got.
fn wish<T>(life: &Life<T>, got: &str, wanted: &str) -> (Text, Side) {
    (
        wanted.into(),
        Side {
            delta: life.named.1.clone(),
            value: got.into(),
            chosen: got == wanted,
        },
    )
}

/// Each name that more than one thing wants.
fn clashes(wishes: impl Iterator<Item = (Text, Side)>) -> Vec<(Text, Vec<Side>)> {
    let mut wishes: Vec<_> = wishes.collect();
    wishes.sort_by_cached_key(|(name, side)| (fold(name), side.delta.clone()));
    let groups = wishes
        .chunk_by(|a, b| a.0.eq_ignore_ascii_case(&b.0))
        .filter(|group| group.len() > 1);
    groups
        .map(|group| {
            (
                group[0].0.clone(),
                group.iter().map(|(_, side)| side.clone()).collect(),
            )
        })
        .collect()
}
