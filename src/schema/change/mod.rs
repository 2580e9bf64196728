//! Local changes of schema.
//!
//! An [`Edit`] says what a user asks for, under today's names. A [`Change`] turns it into steps
//! under stable names, tries those on the catalog, and refuses them if they would add a problem.
//! What depends on the rows, such as whether a new UNIQUE holds, is for the caller to check.

mod alter;
mod create;
mod edit;
mod replace;
mod stored;
mod trigger;
mod warn;

use std::sync::Arc;

pub use edit::{Alteration, ColumnEdit, Edit, WrittenType};
pub use replace::ColumnSource;

use super::TableSchema;
use super::definition::LaterOptions;
use super::record::Step;
use super::record::{Action, Records, Subject};
use super::{Catalog, Column, ExprCompiler, Link, Source, Table};
use crate::delta::DeltaId;
use crate::error::{Result, err};
use crate::resolve::Registry;
use crate::schema::escaped;
use crate::value::Timestamp;

/// A change of schema that has been tried on a catalog, and only needs to be written.
#[derive(Clone, Debug)]
pub struct Change {
    steps: Vec<(Subject, Action)>,
    /// Its deltas must be timed after this: the last schema delta about what it touches.
    pub after: Timestamp,

    /// What is allowed, and probably not what was meant.
    pub warnings: Vec<String>,
    /// The definitions that it started from.
    base: Records,
    /// The catalog as it will be, but for the times of its deltas.
    outcome: Catalog,
    /// The time that the last step was tried at.
    clock: Timestamp,
}

/// One edit while it is turned into steps.
struct Planner<'a> {
    catalog: &'a Catalog,
    compiler: &'a dyn ExprCompiler,
    steps: Vec<(Subject, Action)>,
}

impl Change {
    /// The change that leaves `catalog` as it is.
    pub fn none(catalog: &Catalog) -> Self {
        Self {
            steps: Vec::new(),
            after: Timestamp::default(),
            warnings: Vec::new(),
            base: catalog.records.clone(),
            outcome: catalog.clone(),
            clock: Timestamp::now(),
        }
    }

    /// This change, and then `edit`.
    pub fn then(mut self, edit: &Edit, compiler: &dyn ExprCompiler) -> Result<Self> {
        let next = self.try_steps(compiler, |planner| planner.plan(edit))?;
        require_no_new_problem(&self.outcome, &next).map_err(|error| match edit.removal() {
            Some(removed) => {
                // The problem is that of whatever is left without it, and opens with its name.
                let needer = error
                    .message()
                    .split(": no such column")
                    .next()
                    .unwrap_or_default();
                err!(Invalid, "cannot drop {removed}: it is needed by {needer}")
            }
            None => error,
        })?;
        self.warnings.extend(warn::about(&self.outcome, &next));

        self.outcome = next;
        Ok(self)
    }

    /// Adds the steps that `plan` makes, and gives the catalog after them.
    fn try_steps(
        &mut self,
        compiler: &dyn ExprCompiler,
        plan: impl FnOnce(&mut Planner) -> Result<()>,
    ) -> Result<Catalog> {
        let mut planner = Planner {
            catalog: &self.outcome,
            compiler,
            steps: Vec::new(),
        };
        plan(&mut planner)?;
        let steps = planner.steps;
        let mut records = self.outcome.records.clone();
        let last_change = |(subject, _): &(Subject, Action)| self.base.changed(subject);
        self.after = steps
            .iter()
            .map(last_change)
            .fold(self.after, Timestamp::max);
        for (subject, action) in &steps {
            self.clock = self.clock.max(self.after).next();
            records.extend(&Step::new(
                subject.clone(),
                action.clone(),
                (self.clock, DeltaId::from("trial")),
            ));
        }
        self.steps.extend(steps);
        Ok(self.outcome.with_records(records, compiler))
    }

    /// The catalog as it will be. Its tables are for checking names, not for reading rows.
    pub fn outcome(&self) -> &Catalog {
        &self.outcome
    }

    /// What each of its deltas does. Their canonical order must be this order.
    pub fn steps(&self) -> &[(Subject, Action)] {
        &self.steps
    }

    /// Refuses a resolver that is not registered, and a new cycle or missing dependency.
    pub fn check_plugins(&self, before: &Catalog, registry: &Registry) -> Result<()> {
        for (old, table) in self
            .outcome
            .changed_since(before)
            .filter(|(_, table)| table.has_plugins())
        {
            let old = old.map(|old| (old, old.evaluation(registry).graph));
            let graph = table.evaluation(registry).graph;
            for (at, column) in table.columns.iter().enumerate() {
                let place = format_args!("{}.{}", table.name, column.name);
                let was = old.as_ref().and_then(|(old, graph)| {
                    let at = old.column_of_property(&column.stable)?;
                    Some((&old.columns[at], graph.fault(at)))
                });
                if let Source::Plugin(spec) = &column.source
                    && !was.is_some_and(|(was, _)| has_same_resolver(was, column))
                {
                    registry
                        .compile(spec, column.resolver_domain())
                        .map_err(|error| error.context(place))?;
                }
                if let (Some(fault), None) = (graph.fault(at), was.and_then(|(_, fault)| fault)) {
                    return Err(fault.clone().context(place));
                }
            }
        }
        Ok(())
    }
}

fn has_same_resolver(a: &Column, b: &Column) -> bool {
    a.definition.resolve == b.definition.resolve
}

impl Planner<'_> {
    fn plan(&mut self, edit: &Edit) -> Result<()> {
        match edit {
            Edit::CreateTable(schema) => self.create_table(schema),
            Edit::AlterTable(name, alteration) => {
                self.alter_table(self.catalog.require_table(name)?, alteration)
            }
            Edit::DropTable(name) => self.drop_table(self.catalog.require_table(name)?),
            Edit::CreateIndex(index) => self.create_index(index),
            Edit::DropIndex(name) => self.drop_index(name),
            Edit::CreateView(view) => self.create_view(view),
            Edit::ReplaceView(view) => self.replace_view(view),
            Edit::DropView(name) => self.drop_view(name),
            Edit::CreateTrigger(trigger) => self.create_trigger(trigger),
            Edit::ReplaceTrigger(trigger) => self.replace_trigger(trigger),
            Edit::DropTrigger(name) => self.drop_trigger(name),
            Edit::KeepText(object, sql) => {
                self.steps
                    .extend(self.catalog.step_keeping_text(object, sql));
                Ok(())
            }
        }
    }

    fn define(&mut self, subject: Subject, definition: &impl serde::Serialize) -> Result<()> {
        let json = stored_definition(&subject, definition)?;
        self.steps.push((subject, Action::Define(json)));
        Ok(())
    }

    /// Defines or revises a table's own definition, and stores its [`LaterOptions`] if they change.
    fn store_head(&mut self, stable: &str, mut head: TableSchema) -> Result<()> {
        let subject = Subject::Table(stable.to_owned());
        let keys = LaterOptions::take_from(&mut head.options);
        let record = self
            .catalog
            .records
            .table(stable)
            .filter(|record| record.head.life.is_some());
        let keys_change =
            keys != LaterOptions::parse(record.and_then(|record| record.keys.as_deref()));
        if record.is_some() {
            self.revise(subject.clone(), &head)?;
        } else {
            self.define(subject.clone(), &head)?;
        }
        if keys_change {
            self.steps.push((subject, Action::SetKeys(to_json(&keys)?)));
        }
        Ok(())
    }

    fn revise(&mut self, subject: Subject, definition: &impl serde::Serialize) -> Result<()> {
        let json = stored_definition(&subject, definition)?;
        self.steps.push((subject, Action::Revise(json)));
        Ok(())
    }
}

/// A definition as JSON, with its name [`escaped`] if that may not start with `_`.
fn stored_definition(subject: &Subject, definition: &impl serde::Serialize) -> Result<String> {
    let mut json = serde_json::json!(definition);
    if subject.escapes_name()
        && let Some(name) = json["name"].as_str()
    {
        json["name"] = escaped(name).into_owned().into();
    }
    to_json(&json)
}

fn to_json(definition: &impl serde::Serialize) -> Result<String> {
    serde_json::to_string(definition)
        .map_err(|error| err!(Invalid, "the definition cannot be stored: {error}"))
}

/// A problem that a merge brought does not stand in the way of other changes.
fn require_no_new_problem(before: &Catalog, after: &Catalog) -> Result<()> {
    for (old, table) in after.changed_since(before) {
        let known = old.map_or(&[][..], |old| &old.problems);
        let mut problems = table.problems.iter();
        if let Some(new) =
            problems.find(|problem| known.iter().all(|known| known.subject != problem.subject))
        {
            return Err(new.error.clone());
        }
    }
    // As in SQLite a table that is referred to can go. Its columns and indexes can go only from
    // under a compatible table.
    for link in after.tables().flat_map(|table| after.links_from(table)) {
        if let Err(error) = &link.parent
            && !link.child.options().compatible
            && let Some(parent) = after.referenced(&link.key.reference.table)
            && before.earlier_link(link).is_some_and(|old| {
                old.parent
                    .as_ref()
                    .is_ok_and(|old| old.table.stable == parent.stable)
            })
        {
            return Err(error.clone());
        }
    }
    Ok(())
}

impl Catalog {
    /// The tables that may differ from those of `before`, each after what it was there.
    pub fn changed_since<'a>(
        &'a self,
        before: &'a Catalog,
    ) -> impl Iterator<Item = (Option<&'a Arc<Table>>, &'a Arc<Table>)> {
        let pairs = self
            .tables()
            .map(|table| (before.table_by_stable(&table.stable), table));
        pairs.filter(|(old, table)| !old.is_some_and(|old| Arc::ptr_eq(old, table)))
    }

    /// What a foreign key of a later catalog was in this one.
    pub fn earlier_link(&self, link: &Link) -> Option<&Link> {
        fn columns(link: &Link) -> impl Iterator<Item = &str> {
            link.key
                .columns
                .iter()
                .map(|&at| link.child.columns[at].stable.as_str())
        }
        let mut links = self.links_from(&link.child).iter();
        links.find(|old| old.key.reference == link.key.reference && columns(old).eq(columns(link)))
    }
}
