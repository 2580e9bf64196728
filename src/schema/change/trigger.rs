//! CREATE and DROP, of triggers.

use super::Planner;
use crate::error::{Result, bail, unknown};
use crate::limits;
use crate::schema::{Action, Subject, TriggerSchema};

impl Planner<'_> {
    pub(super) fn create_trigger(&mut self, trigger: &TriggerSchema) -> Result<()> {
        let name = &trigger.name;
        if name.is_empty() {
            bail!(Invalid, "a trigger needs a name");
        }
        if let Some(table) = self
            .catalog
            .table(&trigger.table)
            .filter(|_| trigger.database.is_none())
        {
            table.refuse_if_virtual("given triggers")?;
        }
        if self.catalog.trigger(name).is_some() {
            bail!(AlreadyExists, "trigger {name} already exists");
        }
        if self.catalog.triggers().count() >= limits::TRIGGERS {
            bail!(
                Limit,
                "cannot create trigger {name}: the limit is {} triggers",
                limits::TRIGGERS
            );
        }
        self.define(Subject::Trigger(name.clone()), trigger)
    }

    pub(super) fn replace_trigger(&mut self, trigger: &TriggerSchema) -> Result<()> {
        self.revise(self.trigger_subject(&trigger.name)?, trigger)
    }

    pub(super) fn drop_trigger(&mut self, name: &str) -> Result<()> {
        self.steps.push((self.trigger_subject(name)?, Action::Drop));
        Ok(())
    }

    /// Drops the triggers on a table or view that is going. One that is coming starts with none
    /// either: a trigger can outlive its table only if the drop had not seen it.
    pub(super) fn drop_triggers_on(&mut self, name: &str) {
        for trigger in self.catalog.all_triggers() {
            if trigger.definition.database.is_none() && trigger.table.eq_ignore_ascii_case(name) {
                self.steps
                    .push((Subject::Trigger(trigger.stable.to_string()), Action::Drop));
            }
        }
    }

    fn trigger_subject(&self, name: &str) -> Result<Subject> {
        match self.catalog.trigger(name) {
            Some(trigger) => Ok(Subject::Trigger(trigger.stable.to_string())),
            None => Err(unknown(
                "trigger",
                name,
                self.catalog.triggers().map(|trigger| trigger.name()),
            )),
        }
    }
}
