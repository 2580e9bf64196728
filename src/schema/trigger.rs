//! The triggers in force, and the tables that they are on.
//!
//! A trigger is stored as its text, like a view, and the SQL layer reads that when it fires.

use std::sync::Arc;

use super::{Catalog, DatabaseName, NamesThen, Subject, TriggerSchema, fold};
use crate::value::Text;

#[derive(Debug)]
pub struct Trigger {
    pub(super) stable: Text,
    pub definition: TriggerSchema,
    /// What its table or view is called today.
    pub table: Text,
    /// The names that its writer knew, if it had missed a rename.
    pub names_then: Option<Arc<NamesThen>>,
    /// False while its table is gone, as after a drop that had not seen the trigger.
    has_table: bool,
}

impl Trigger {
    pub fn name(&self) -> &str {
        &self.definition.name
    }
}

impl Catalog {
    /// The triggers, oldest first.
    pub fn triggers(&self) -> impl DoubleEndedIterator<Item = &Arc<Trigger>> {
        self.triggers.iter().filter(|trigger| trigger.has_table)
    }

    /// The triggers, with those whose tables are gone.
    pub(super) fn all_triggers(&self) -> &[Arc<Trigger>] {
        &self.triggers
    }

    /// The trigger that users call `name`, in any case.
    pub fn trigger(&self, name: &str) -> Option<&Arc<Trigger>> {
        self.triggers()
            .find(|trigger| trigger.name().eq_ignore_ascii_case(name))
    }

    /// Its triggers on the table or view `name` of `database`, newest first, which is how they fire.
    pub fn triggers_on<'a>(
        &'a self,
        database: &'a DatabaseName,
        name: &'a str,
    ) -> impl Iterator<Item = &'a Arc<Trigger>> {
        self.triggers().rev().filter(move |trigger| {
            let is_in_database = match &trigger.definition.database {
                Some(other) => database.is_called(other),
                None => database == self.database(),
            };
            is_in_database && trigger.table.eq_ignore_ascii_case(name)
        })
    }

    pub(super) fn find_triggers(&self) -> Vec<Arc<Trigger>> {
        let mut lives: Vec<_> = self
            .records
            .triggers
            .values()
            .filter_map(|slot| slot.life.as_ref())
            .collect();
        lives.sort_by_key(|life| &life.born);
        let mut triggers = Vec::new();
        for life in lives {
            let definition = life.definition.clone();
            let names_then = self
                .records
                .names_then
                .get(&Subject::Trigger(fold(life.stable())))
                .cloned();
            let table = match definition.database {
                Some(_) => Some(definition.table.as_str()),
                None => self.name_today(&definition.table, names_then.as_deref()),
            };
            let has_table = table.is_some();
            let table = table.unwrap_or(&definition.table).into();
            triggers.push(Arc::new(Trigger {
                stable: life.stable().clone(),
                definition,
                table,
                names_then,
                has_table,
            }));
        }
        triggers
    }

    /// The name of the table or view that a writer who knew these `names` meant by `written`.
    fn name_today(&self, written: &str, names: Option<&NamesThen>) -> Option<&str> {
        if let Some(table) = names.and_then(|names| names.table_named(self, written)) {
            return Some(&table.name);
        }
        match self.view(written) {
            Some(view) => Some(&view.name),
            None => self
                .table_once_named(written)
                .map(|table| table.name.as_str()),
        }
    }
}
