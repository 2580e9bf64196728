//! ALTER TABLE.

use std::sync::Arc;

use super::stored::{Names, first_free, stable_for_constraint, stored_resolver};
use super::{Alteration, ColumnEdit, Planner};
use crate::error::{Result, bail, err, unknown};
use crate::schema::escaped;
use crate::schema::record::{Action, Part, Subject, living};
use crate::schema::require_user_name;
use crate::schema::{Column, ColumnSchema, Constraint, Options, RELATION_TYPE, Table, fold};
use crate::value::Value;

pub(super) fn part_of(table: &Table, part: Part, stable: &str) -> Subject {
    Subject::Part(part, table.stable.to_string(), stable.to_owned())
}

impl Planner<'_> {
    pub(super) fn alter_table(
        &mut self,
        table: &Arc<Table>,
        alteration: &Alteration,
    ) -> Result<()> {
        if !matches!(
            alteration,
            Alteration::Rename(_) | Alteration::SetOptions(_)
        ) {
            table.refuse_if_virtual("altered")?;
        }
        match alteration {
            Alteration::Rename(name) => self.rename_table(table, name),
            Alteration::AddColumn(column, constraints) => {
                self.add_column(table, column, constraints)
            }
            Alteration::DropColumn(name) => self.drop_column(table, name),
            Alteration::RenameColumn { from, to } => self.rename_column(table, from, to),
            Alteration::AlterColumn(name, edit) => self.alter_column(table, name, edit),
            Alteration::AddConstraint(constraint) => {
                self.add_constraint(table, constraint, &Names::of(table))
            }
            Alteration::DropConstraint(name) => self.drop_constraint(table, name),
            Alteration::SetOptions(options) => self.set_options(table, options),
        }
    }

    fn rename_table(&mut self, table: &Table, name: &str) -> Result<()> {
        if !table.name.eq_ignore_ascii_case(name) {
            self.require_free_name(table.noun(), name)?;
        }
        self.pin_references_to(table)?;
        self.steps.push((
            Subject::Table(table.stable.to_string()),
            Action::Rename(name.to_owned()),
        ));
        Ok(())
    }

    /// What reaches `table` only because it took a dropped table's name has to follow it now.
    fn pin_references_to(&mut self, table: &Table) -> Result<()> {
        let catalog = self.catalog;
        let pin = |stable: &mut String| {
            let is_by_name = !table.stable.eq_ignore_ascii_case(stable)
                && catalog
                    .referenced(stable)
                    .is_some_and(|found| found.stable == table.stable);
            if is_by_name {
                *stable = table.stable.to_string();
            }
            is_by_name
        };
        let may_refer =
            |child: &&Arc<Table>| !child.foreign_keys.is_empty() || child.relation.is_some();
        for child in catalog.tables().filter(may_refer) {
            let record = self.record_of(child);
            let mut head = child.head.clone();
            if head
                .linked_tables_mut()
                .map(pin)
                .filter(|pinned| *pinned)
                .count()
                > 0
            {
                self.store_head(&child.stable, head)?;
            }
            for life in living(&record.columns) {
                let mut column = life.definition.clone();
                if column
                    .references
                    .as_mut()
                    .is_some_and(|reference| pin(&mut reference.table))
                {
                    self.revise(part_of(child, Part::Column, life.stable()), &column)?;
                }
            }
            for life in living(&record.constraints) {
                let mut constraint = life.definition.clone();
                if constraint
                    .reference_mut()
                    .is_some_and(|reference| pin(&mut reference.table))
                {
                    self.revise(part_of(child, Part::Constraint, life.stable()), &constraint)?;
                }
            }
        }
        Ok(())
    }

    /// `table`, and those that take over its columns.
    fn family(&self, table: &Arc<Table>) -> Vec<Arc<Table>> {
        [table]
            .into_iter()
            .chain(self.catalog.heirs(table))
            .cloned()
            .collect()
    }

    fn add_column(
        &mut self,
        table: &Arc<Table>,
        column: &ColumnSchema,
        constraints: &[Constraint],
    ) -> Result<()> {
        if table.explicit_column(&column.name).is_some() {
            return Err(duplicate(table, &column.name));
        }
        // An heir that has a column of this name already goes on defining it for itself.
        let family = self.family(table);
        let stable = first_free(&escaped(&column.name), |stable| {
            let holders = family
                .iter()
                .filter_map(|member| Some(&member.columns[member.column_of_property(stable)?]));
            holders
                .into_iter()
                .all(|holder| holder.name.eq_ignore_ascii_case(&column.name))
                && !self.is_joined_column(table, stable)
        });
        self.require_free_column(table, &column.name, &stable)?;
        let mut names = Names::of(table);
        names
            .columns
            .insert(0, (column.name.clone(), stable.clone()));
        self.define(
            part_of(table, Part::Column, &stable),
            &self.stored_column(column, &names)?,
        )?;
        constraints
            .iter()
            .try_for_each(|constraint| self.add_constraint(table, constraint, &names))
    }

    /// Refuses `name` for the column `stable` if another column of the table or of an heir has it.
    fn require_free_column(&self, table: &Arc<Table>, name: &str, stable: &str) -> Result<()> {
        require_user_name("column", name)?;
        let has_another = |member: &&Arc<Table>| {
            let is_reserved = member.relation.is_some() && name.eq_ignore_ascii_case(RELATION_TYPE);
            is_reserved
                || member
                    .explicit_column(name)
                    .is_some_and(|at| !member.columns[at].stable.eq_ignore_ascii_case(stable))
        };
        self.family(table)
            .iter()
            .find(has_another)
            .map_or(Ok(()), |member| Err(duplicate(member, name)))
    }

    /// The column called `name`, if it is the table's to change, and its stored definition.
    fn own_column<'t>(&self, table: &'t Table, name: &str) -> Result<(&'t Column, ColumnSchema)> {
        let column = &table.columns[table.require_column(name)?];
        let stored = self
            .record_of(table)
            .columns
            .remove(&fold(&column.stable))
            .and_then(|slot| slot.life);
        match (stored, &column.inherited_from) {
            (Some(life), _) => Ok((column, life.definition)),
            (None, Some(owner)) => {
                let owner = self.catalog.name_of(owner);
                bail!(
                    Invalid,
                    "{}.{} is inherited from {owner}; alter it there",
                    table.name,
                    column.name
                )
            }
            (None, None) => bail!(
                Invalid,
                "{}.{} is built in, and cannot be altered",
                table.name,
                column.name
            ),
        }
    }

    fn drop_column(&mut self, table: &Arc<Table>, name: &str) -> Result<()> {
        let (column, _) = self.own_column(table, name)?;
        if column.is_key() {
            bail!(
                Invalid,
                "cannot drop {}.{}: it is part of the PRIMARY KEY",
                table.name,
                column.name
            );
        }
        if table.relation.is_none() && table.defined_columns().count() == 1 {
            bail!(
                Invalid,
                "cannot drop {}.{}: it is the only column",
                table.name,
                column.name
            );
        }
        for life in living(&self.record_of(table).constraints) {
            if self.concerns_only(&life.definition, table, column) {
                self.steps.push((
                    part_of(table, Part::Constraint, life.stable()),
                    Action::Drop,
                ));
            }
        }
        self.steps
            .push((part_of(table, Part::Column, &column.stable), Action::Drop));
        Ok(())
    }

    /// Such a constraint goes with its column, as it would had it been written on it.
    fn concerns_only(&self, stored: &Constraint, table: &Table, column: &Column) -> bool {
        match stored {
            Constraint::Check { condition, .. } => self
                .compiler
                .compile(condition, &table.columns)
                .is_ok_and(|condition| {
                    let mut read = condition.columns().peekable();
                    read.peek().is_some()
                        && read.all(|at| table.columns[at].stable == column.stable)
                }),
            Constraint::Unique { columns, .. } | Constraint::ForeignKey { columns, .. } => {
                matches!(&columns[..], [only] if only.eq_ignore_ascii_case(&column.stable))
            }
        }
    }

    fn rename_column(&mut self, table: &Arc<Table>, from: &str, to: &str) -> Result<()> {
        let (column, _) = self.own_column(table, from)?;
        self.require_free_column(table, to, &column.stable)?;
        self.steps.push((
            part_of(table, Part::Column, &column.stable),
            Action::Rename(to.to_owned()),
        ));
        Ok(())
    }

    fn alter_column(&mut self, table: &Table, name: &str, edit: &ColumnEdit) -> Result<()> {
        let (column, mut stored) = self.own_column(table, name)?;
        let refusal = |reason| {
            err!(
                Invalid,
                "cannot change the type of {}.{}: {reason}",
                table.name,
                column.name
            )
        };
        match edit {
            ColumnEdit::Resolve(resolver) => {
                stored.resolve = resolver.as_deref().map(stored_resolver).transpose()?
            }
            ColumnEdit::Default(sql) => stored.default.clone_from(sql),
            ColumnEdit::NotNull(false) if column.is_key() => {
                bail!(
                    Invalid,
                    "{}.{} is part of the PRIMARY KEY, so it cannot be NULL",
                    table.name,
                    column.name
                )
            }
            ColumnEdit::NotNull(wanted) => (stored.not_null, stored.on_null) = (*wanted, None),
            ColumnEdit::Type(to) if column.is_key() && to.kind.name() != column.kind.name() => {
                return Err(refusal("it is part of the key, which names the rows"));
            }
            ColumnEdit::Type(to) if to.array != column.array => {
                return Err(refusal(
                    "an array and a single value are claimed in different ways; add a new column",
                ));
            }
            ColumnEdit::Type(to) => to.apply_to(&mut stored),
            ColumnEdit::Options(options) => {
                options
                    .iter()
                    .try_for_each(|(name, value)| stored.options.set(name, value))?;
                stored.forget_stale_length();
            }
        }
        self.revise(part_of(table, Part::Column, &column.stable), &stored)
    }

    fn add_constraint(
        &mut self,
        table: &Table,
        constraint: &Constraint,
        names: &Names,
    ) -> Result<()> {
        if let Some(name) = constraint
            .name()
            .filter(|name| self.find_constraint(table, name).is_some())
        {
            bail!(
                AlreadyExists,
                "table {} already has a constraint {name}",
                table.name
            );
        }
        let stored = self.stored_constraint(constraint, names)?;
        self.define(
            part_of(
                table,
                Part::Constraint,
                &stable_for_constraint(&stored, |_| false),
            ),
            &stored,
        )
    }

    fn find_constraint(&self, table: &Table, name: &str) -> Option<Subject> {
        let record = self.record_of(table);
        let found = living(&record.constraints)
            .into_iter()
            .find(|life| life.name().eq_ignore_ascii_case(name));
        found.map(|life| part_of(table, Part::Constraint, life.stable()))
    }

    fn drop_constraint(&mut self, table: &Table, name: &str) -> Result<()> {
        let own = table.constraints.iter().filter(|(_, inherited)| !inherited);
        let missing = || {
            unknown(
                "constraint",
                name,
                own.filter_map(|(constraint, _)| constraint.name()),
            )
        };
        self.steps.push((
            self.find_constraint(table, name).ok_or_else(missing)?,
            Action::Drop,
        ));
        Ok(())
    }

    fn set_options(&mut self, table: &Table, options: &[(String, Value)]) -> Result<()> {
        let mut head = table.head.clone();
        options
            .iter()
            .try_for_each(|(name, value)| head.set_option(name, value))?;
        if head.options.collection != table.head.options.collection {
            bail!(
                Invalid,
                "option collection settles what the rows of {} are, and cannot be changed",
                table.name
            );
        }
        if head.options.compatible != table.head.options.compatible {
            bail!(
                Invalid,
                "option compatible settles what the columns of {} hold, and cannot be changed; copy its rows to a new table",
                table.name
            );
        }
        self.store_head(&table.stable, head)
    }
}

fn duplicate(table: &Table, name: &str) -> crate::error::Error {
    err!(
        AlreadyExists,
        "{} {}: duplicate column name: {name}",
        table.noun(),
        table.name
    )
}
