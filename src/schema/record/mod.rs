//! From the deltas of `_schema` to the definitions in force.
//!
//! Each delta is a `step`, which changes the `life` of a table, a part or a view. Steps that each had seen the one before simply
//! apply in turn. Otherwise `ancestry` says which were concurrent, `join` finds the tables and
//! columns that two copies made under different names, and `progress` decides which steps count.

mod ancestry;
mod join;
mod life;
mod progress;
mod runs;
mod step;

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use crate::delta::Delta;
use crate::schema::fold;
use crate::schema::{Catalog, Table};
use ancestry::Ancestry;
pub use life::{Life, Records, STABLE_SUFFIX, TableRecord, living, settle_names};
pub use progress::{Rivalry, Side};
pub use runs::{Migrations, Run, RunRecord};
pub use step::{Action, Part, Step, Subject};

/// A delta of `_schema`, as the log holds it.
pub struct SchemaDelta {
    pub delta: Delta,
    pub state: SchemaDeltaState,
    /// The `user_version` that it was committed under.
    pub version: i64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SchemaDeltaState {
    Live,
    Negated,
    Pending,
}

/// What the tables and columns were called, for the writer of a view or a trigger.
#[derive(Debug, Default)]
pub struct NamesThen(HashMap<Subject, String>);

impl NamesThen {
    fn table(&self, stable: &str) -> Option<&str> {
        self.0
            .get(&Subject::Table(fold(stable)))
            .map(String::as_str)
    }

    pub fn column(&self, table: &str, stable: &str) -> Option<&str> {
        self.0
            .get(&Subject::Part(Part::Column, fold(table), fold(stable)))
            .map(String::as_str)
    }

    /// Each table and column that has another name today: what it was called, and what it is.
    pub fn renames<'a>(&'a self, catalog: &'a Catalog) -> Vec<(&'a str, &'a str)> {
        let of_table = |table: &'a Arc<Table>| {
            table
                .columns
                .iter()
                .map(|column| {
                    (
                        self.column(&table.stable, &column.stable),
                        column.name.as_str(),
                    )
                })
                .chain([(self.table(&table.stable), table.name.as_str())])
        };
        catalog
            .tables()
            .flat_map(of_table)
            .filter_map(|(then, today)| {
                Some((
                    then.filter(|then| !then.eq_ignore_ascii_case(today))?,
                    today,
                ))
            })
            .collect()
    }

    /// The table that was called `name`.
    pub fn table_named<'c>(&self, catalog: &'c Catalog, name: &str) -> Option<&'c Arc<Table>> {
        catalog.tables().find(|table| {
            self.table(&table.stable)
                .is_some_and(|then| then.eq_ignore_ascii_case(name))
        })
    }

    /// Whether a column that `table` still has was called `name`.
    pub fn has_column_named(&self, table: &Table, name: &str) -> bool {
        table.columns.iter().any(|column| {
            self.column(&table.stable, &column.stable)
                .is_some_and(|then| then.eq_ignore_ascii_case(name))
        })
    }

    /// Whether the name that a column of `table` had then is another's today.
    pub fn confuses_columns_of(&self, table: &Table) -> bool {
        table.columns.iter().enumerate().any(|(at, column)| {
            self.column(&table.stable, &column.stable)
                .and_then(|then| table.column(then))
                .is_some_and(|other| other != at)
        })
    }

    /// Whether the name that some table or column had then is another's today.
    pub fn confuses(&self, catalog: &Catalog) -> bool {
        catalog.tables().any(|table| {
            self.confuses_columns_of(table)
                || self
                    .table(&table.stable)
                    .and_then(|then| catalog.table(then))
                    .is_some_and(|other| other.stable != table.stable)
        })
    }
}

/// The records that `deltas` give. They are in canonical order.
pub fn records_of(deltas: &[SchemaDelta]) -> Records {
    let ancestry = Ancestry::new(deltas.iter().map(|schema| &schema.delta));
    let steps_in = |state| -> Vec<Step> {
        let deltas = deltas.iter().filter(|schema| schema.state == state);
        deltas
            .flat_map(|schema| Step::all_in(&schema.delta, schema.version))
            .collect()
    };
    let mut steps = steps_in(SchemaDeltaState::Live);
    join::join_renamed(&mut steps, &ancestry);

    let mut records = Records {
        heads: ancestry.heads(),
        ..Records::default()
    };
    let mut by_owner: HashMap<Subject, Vec<&Step>> = HashMap::default();
    for step in steps
        .iter()
        .filter(|step| step.subject != Subject::Database)
    {
        by_owner.entry(step.subject.owner()).or_default().push(step);
    }
    let mut groups: Vec<_> = by_owner.into_values().collect();
    groups.sort_by_key(|steps| &steps[0].stamp);
    for steps in &groups {
        progress::apply(steps, &ancestry, &mut records);
    }

    // A table that reads under a joined name must leave out what was dropped under that name.
    let joining = steps.iter().filter(|step| {
        matches!(step.subject, Subject::Table(_))
            && !step.spelling.eq_ignore_ascii_case(step.subject.stable())
    });
    let joined: BTreeMap<_, _> = joining
        .map(|step| (fold(&step.spelling), fold(step.subject.stable())))
        .collect();
    for (joining, table) in &joined {
        if let Some(dropped) = records.table(joining).cloned() {
            records
                .table_mut(table)
                .head
                .cutoff
                .add_all(&dropped.head.cutoff);
        }
    }
    for step in steps
        .iter()
        .filter(|step| step.subject == Subject::Database)
    {
        records.apply(step, life::Effect::Whole);
    }
    remember_undone(&steps_in(SchemaDeltaState::Negated), &mut records);
    runs::attach(&steps, &ancestry, &joined, &mut records);
    for group in &groups {
        if let Some(names) = names_then(group, &steps, &ancestry, &records) {
            records
                .names_then
                .insert(group[0].subject.folded(), Arc::new(names));
        }
    }
    records
}

/// The last of `steps` that gave the definition in `slot`.
fn step_in_force<'s, T: life::Definition + PartialEq>(
    slot: &life::Slot<T>,
    steps: &[&'s Step],
) -> Option<&'s Step> {
    let in_force = &slot.life.as_ref()?.definition;
    steps.iter().copied().rfind(|step| {
        let (Action::Define(json) | Action::Revise(json)) = &step.action else {
            return false;
        };
        serde_json::from_str::<T>(json).is_ok_and(|mut definition| {
            definition.unescape_name();
            definition == *in_force
        })
    })
}

/// The names that the writer of a view or a trigger knew, if it had missed a rename. `own` are its steps.
fn names_then(
    own: &[&Step],
    steps: &[Step],
    ancestry: &Ancestry,
    records: &Records,
) -> Option<NamesThen> {
    let written = match own[0].subject.folded() {
        Subject::View(view) => step_in_force(records.views.get(&view)?, own)?,
        Subject::Trigger(trigger) => step_in_force(records.triggers.get(&trigger)?, own)?,
        _ => return None,
    };
    steps.iter().find(|step| {
        matches!(step.action, Action::Rename(_)) && ancestry.are_concurrent(step, written)
    })?;
    let mut names = NamesThen::default();
    for step in steps.iter().filter(|step| ancestry.saw(written, step)) {
        let subject = step.subject.folded();
        match &step.action {
            Action::Rename(name) => {
                names.0.insert(subject, name.clone());
            }
            Action::Drop => {
                names.0.remove(&subject);
            }
            Action::Define(_) => {
                if let Some(name) = step.defined_name() {
                    names.0.entry(subject).or_insert(name);
                }
            }
            _ => {}
        }
    }
    Some(names)
}

/// Notes the tables and columns whose creation was undone, so that writes to them can be listed.
fn remember_undone(steps: &[Step], records: &mut Records) {
    let mut undone = Records::default();
    for step in steps
        .iter()
        .filter(|step| matches!(step.action, Action::Define(_)))
    {
        undone.apply(step, life::Effect::Whole);
        if let Subject::Part(Part::Column, table, _) = &step.subject
            && records
                .table(table)
                .is_some_and(|record| record.head.life.is_some())
        {
            records.table_mut(table).remember_undone_column(step);
        }
    }
    records.undone = undone.tables;
}
