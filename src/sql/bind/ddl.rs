//! CREATE, ALTER and DROP: from what was written to a change that has been tried on the catalog.

use super::databases::Named;
use super::rename::Renaming;
use super::{Binder, Compiler, Scope, compatible, kept_text};
use crate::error::{Error, ErrorKind, Result, bail, err, unknown};
use crate::schema::{
    Alteration, Catalog, Change, ColumnSchema, ColumnType, DatabaseName, Edit, Object, Table,
    TableSchema, Trigger, TriggerSchema, ViewSchema,
};
use crate::sql::parse;
use crate::sql::parse::ast::{Ident, Query};
use crate::sql::parse::ddl::Ddl;
use crate::sql::plan::statement::{BoundDdl, Work};
use crate::value::Affinity;

pub fn bind(mut binder: Binder, mut ddl: Ddl) -> Result<BoundDdl> {
    let position = binder
        .error(ddl.at, Error::new(ErrorKind::Invalid, ""))
        .position();
    let bound = binder
        .choose_database(&mut ddl)
        .and_then(|()| bind_in_database(binder, ddl));
    Ok(BoundDdl {
        position,
        ..bound.map_err(|error| error.at(position))?
    })
}

fn bind_in_database(binder: Binder, mut ddl: Ddl) -> Result<BoundDdl> {
    if let Some(name) = &ddl.relation
        && binder
            .catalog
            .table(&name.value)
            .is_some_and(|table| table.relation.is_none())
    {
        return Err(binder.error(
            name.span,
            err!(Invalid, "{} is a table, not a relation", name.value),
        ));
    }
    let is_bookkeeping = matches!(&ddl.edit, Edit::CreateTable(table) if binder.is_sqlite_table(&table.name.as_str().into()));
    if is_bookkeeping || (ddl.is_optional && is_done(binder.catalog, &ddl.edit)) {
        return Ok(binder.doing(Work::Nothing));
    }
    if let Edit::CreateTable(table) = &ddl.edit
        && let Some((owner, _)) = binder.shadowed(&table.name)
    {
        if ddl.is_optional {
            return Ok(binder.doing(Work::Nothing));
        }
        bail!(
            AlreadyExists,
            "the name {} is reserved for the full-text table {}",
            table.name,
            owner.name
        );
    }
    if binder.mode.compatible {
        compatible::refuse_as_sqlite(binder.catalog, &ddl)?;
    }
    let kept = binder.make_compatible(&mut ddl)?;
    if let (Edit::CreateTable(table), Some(rows)) = (&ddl.edit, &ddl.rows) {
        return copy(binder, table.clone(), rows);
    }
    let bound = binder.edit_as_written(ddl.edit.clone(), &ddl.text);
    let mut bound = bound.map_err(|error| match column_at_fault(&ddl.edit, &error) {
        Some(at) => binder.error(ddl.columns[at].span, error),
        None => error,
    })?;
    bound.texts.extend(kept.map(|object| (object, ddl.text)));
    Ok(bound)
}

/// The column of a new table that an error opens by naming.
fn column_at_fault(edit: &Edit, error: &Error) -> Option<usize> {
    let Edit::CreateTable(table) = edit else {
        return None;
    };
    let rest = error
        .message()
        .strip_prefix(&table.name)?
        .strip_prefix('.')?;
    table.columns.iter().position(|column| {
        rest.strip_prefix(&column.name)
            .is_some_and(|rest| rest.starts_with(':'))
    })
}

/// Whether things are already as `IF EXISTS` or `IF NOT EXISTS` would leave them.
fn is_done(catalog: &Catalog, edit: &Edit) -> bool {
    let is_taken = |name: &str| catalog.table(name).is_some() || catalog.view(name).is_some();
    let has_column = |table: &str, name: &str| {
        catalog
            .table(table)
            .map(|table| table.column(name).is_some())
    };
    match edit {
        Edit::CreateTable(table) => is_taken(&table.name),
        Edit::CreateView(view) | Edit::ReplaceView(view) => is_taken(&view.name),
        Edit::CreateIndex(index) => catalog.declared_index(&index.name).is_some(),
        Edit::DropTable(name) | Edit::DropView(name) => !is_taken(name),
        Edit::DropIndex(name) => {
            catalog.declared_index(name).is_none() && catalog.index(name).is_none()
        }
        Edit::AlterTable(table, Alteration::AddColumn(column, _)) => {
            has_column(table, &column.name) == Some(true)
        }
        Edit::AlterTable(table, Alteration::DropColumn(name)) => {
            has_column(table, name) == Some(false)
        }
        Edit::CreateTrigger(trigger) => catalog.trigger(&trigger.name).is_some(),
        Edit::DropTrigger(name) => catalog.trigger(name).is_none(),
        Edit::AlterTable(..) | Edit::ReplaceTrigger(_) | Edit::KeepText(..) => false,
    }
}

/// As in SQLite, a column of the copy has the affinity of what it is copied from, and no constraint.
fn copy(mut binder: Binder, mut table: Box<TableSchema>, rows: &Query) -> Result<BoundDdl> {
    let rows = binder.query(rows)?;
    let scope = Scope::of_outputs(&rows.columns, None);
    let columns = scope
        .visible(None)
        .zip(&rows.columns)
        .map(|(entry, source)| {
            if table.options.compatible {
                return compatible::copied_column(&entry.name, source);
            }
            let kind = match source.traits.affinity {
                Some(Affinity::Text) => ColumnType::Text,
                Some(Affinity::Integer) => ColumnType::Integer,
                Some(Affinity::Real) => ColumnType::Real,
                Some(Affinity::Numeric) => ColumnType::Numeric,
                Some(Affinity::Blob) | None => ColumnType::Any,
            };
            ColumnSchema::new(entry.name.as_str(), kind)
        });
    table.columns = columns.collect();
    Change::none(binder.catalog).then(&Edit::CreateTable(table.clone()), &Compiler)?;
    let mut bound = binder.doing(Work::Nothing);
    if table.options.compatible {
        bound.texts.push((
            Object::Table(table.name.clone()),
            kept_text::of_copy(&table),
        ));
    }
    bound.work = Work::Copy(table, binder.finish(rows.plan)?);
    Ok(bound)
}

impl<'a> Binder<'a> {
    fn doing(&self, work: Work) -> BoundDdl {
        BoundDdl {
            database: self.catalog.database().clone(),
            work,
            texts: Vec::new(),
            temp_edits: Vec::new(),
            position: None,
        }
    }

    /// Settles the database that a statement changes: the one that it names, or else the one that
    /// has what it is about, or else `main`.
    fn choose_database(&mut self, ddl: &mut Ddl) -> Result<()> {
        let named = ddl
            .database
            .as_ref()
            .map(|name| self.database(name))
            .transpose()?;
        let Some(table) = &ddl.table else {
            let has_it = |catalog: &&Catalog| !is_done(catalog, &ddl.edit);
            let is_drop = matches!(
                ddl.edit,
                Edit::DropTable(_) | Edit::DropView(_) | Edit::DropIndex(_) | Edit::DropTrigger(_)
            );
            let holder = if is_drop {
                self.catalogs.iter().copied().find(has_it)
            } else {
                None
            };
            self.catalog = named.or(holder).unwrap_or(self.catalog);
            return Ok(());
        };
        // Only a TEMP trigger can be on a table of another database.
        let is_temp_trigger = matches!(ddl.edit, Edit::CreateTrigger(_))
            && named.is_some_and(|catalog| catalog.database() == &DatabaseName::Temp);
        let database = table
            .database
            .as_ref()
            .or(ddl.database.as_ref().filter(|_| !is_temp_trigger));
        let holder = match self.look_up_table(database, &table.name.value)? {
            Some(Named::Table(table)) => self.catalog_of(&table.database).unwrap_or(self.catalog),
            Some(Named::View(home, _)) => home,
            None => {
                let known = self.searched(database)?;
                return Err(self.error(
                    table.name.span,
                    unknown(
                        "table",
                        &table.name.value,
                        known.iter().flat_map(|catalog| catalog.names()),
                    ),
                ));
            }
        };
        self.catalog = named.unwrap_or(holder);
        match &mut ddl.edit {
            _ if holder.database() == self.catalog.database() => {}
            Edit::CreateTrigger(trigger) if is_temp_trigger => {
                trigger.database = Some(holder.database().to_string())
            }
            _ => bail!(
                Invalid,
                "{} is in database {}, and not in {}",
                table.name.value,
                holder.database(),
                self.catalog.database()
            ),
        }
        if !matches!(ddl.edit, Edit::CreateTrigger(_)) {
            holder
                .require_table(&table.name.value)
                .map_err(|error| self.error(table.name.span, error))?;
        }
        Ok(())
    }

    /// Gives a definition its meaning in compatible mode, where that applies. Gives what it creates
    /// if its text is to be kept.
    fn make_compatible(&self, ddl: &mut Ddl) -> Result<Option<Object>> {
        let names_in = |table: &Table| {
            table
                .columns
                .iter()
                .map(|column| column.name.to_string())
                .collect::<Vec<_>>()
        };
        match &mut ddl.edit {
            Edit::CreateTable(table) => {
                // A virtual table is SQLite's in any mode.
                if let Some(using) = &mut table.options.using {
                    table.columns = using.columns(&table.name, self.catalog)?;
                    table.options.compatible = true;
                    return Ok(Some(Object::Table(table.name.clone())));
                }
                let is_plain = table.relation.is_none()
                    && table.inherits.is_empty()
                    && table.options.collection.is_none();
                if table.options.compatible && !is_plain {
                    bail!(
                        Invalid,
                        "option compatible applies only to a table that SQLite could have"
                    );
                }
                let is_by_mode = self.mode.compatible && is_plain;
                if is_by_mode || table.options.compatible {
                    compatible::loosen_table(table, &ddl.columns)?;
                }
                return Ok(is_by_mode.then(|| Object::Table(table.name.clone())));
            }
            Edit::AlterTable(table, Alteration::AddColumn(column, constraints)) => {
                let table = self.catalog.require_table(table)?;
                if table.options().compatible {
                    let mut names = names_in(table);
                    names.push(column.name.clone());
                    compatible::loosen_column(column, &ddl.columns[0].type_text, table.options())?;
                    compatible::quote_texts_in_column(column, &names);
                    constraints.iter_mut().for_each(|constraint| {
                        compatible::quote_texts_in_constraint(constraint, &names)
                    });
                }
            }
            Edit::CreateIndex(index) if self.mode.compatible => {
                if let Some(sql) = &mut index.predicate {
                    compatible::quote_texts(
                        sql,
                        &names_in(self.catalog.require_table(&index.table)?),
                    );
                }
                return Ok(Some(Object::Index(index.name.clone())));
            }
            Edit::CreateView(view) | Edit::ReplaceView(view) if self.mode.compatible => {
                return Ok(Some(Object::View(view.name.clone())));
            }
            Edit::CreateTrigger(trigger) => trigger.compatible = self.mode.compatible,
            _ => {}
        }
        Ok(None)
    }

    /// Tries an edit on the catalog, and on the views and triggers.
    pub fn edit(&self, edit: Edit) -> Result<BoundDdl> {
        self.edit_as_written(edit, "")
    }

    /// `written` is the text of the column that an ALTER adds, or of the name that it gives.
    fn edit_as_written(&self, edit: Edit, written: &str) -> Result<BoundDdl> {
        let edit = match edit {
            Edit::ReplaceView(view) if self.catalog.view(&view.name).is_none() => {
                Edit::CreateView(view)
            }
            edit => edit,
        };
        let mut change = Change::none(self.catalog).then(&edit, &Compiler)?;
        let mut bound = self.doing(Work::Nothing);
        match &edit {
            Edit::CreateView(view) | Edit::ReplaceView(view) => {
                let outcome = self.try_view(change.outcome(), view);
                self.allow_unknown_names(outcome, &mut change)?;
            }
            Edit::CreateTrigger(trigger) => self.check_new_trigger(trigger, &mut change)?,
            Edit::AlterTable(table, alteration) => {
                change = self.follow_alteration(
                    self.catalog.require_table(table)?,
                    alteration,
                    written,
                    change,
                    &mut bound,
                )?
            }
            Edit::DropTable(name) | Edit::DropView(name)
                if self.catalog.database() != &DatabaseName::Temp =>
            {
                let triggers = self.temp().triggers_on(self.catalog.database(), name);
                bound
                    .temp_edits
                    .extend(triggers.map(|trigger| Edit::DropTrigger(trigger.name().to_owned())));
            }
            _ => {}
        }
        bound.work = Work::Edit(edit, Box::new(change));
        Ok(bound)
    }

    /// Adds what an ALTER does to the views, triggers and kept texts that name its table.
    fn follow_alteration(
        &self,
        table: &std::sync::Arc<Table>,
        alteration: &Alteration,
        written: &str,
        mut change: Change,
        bound: &mut BoundDdl,
    ) -> Result<Change> {
        let is_quoted = written.starts_with(['"', '`', '[', '\'']);
        let renaming = match alteration {
            Alteration::Rename(to) => Renaming {
                table,
                column: None,
                to,
                is_quoted,
            },
            Alteration::RenameColumn { from, to } => Renaming {
                table,
                column: Some(from),
                to,
                is_quoted,
            },
            Alteration::AddColumn(..) => {
                bound
                    .texts
                    .extend(kept_text::adding(self.catalog, table, written));
                return Ok(change);
            }
            Alteration::DropColumn(name) => {
                bound
                    .texts
                    .extend(kept_text::dropping(self.catalog, table, name));
                self.require_nothing_broken(change.outcome())?;
                return Ok(change);
            }
            _ => return Ok(change),
        };
        let edits = self.edits_following(self.catalog, &renaming)?;
        bound.texts = kept_text::renaming(self.catalog, &renaming);
        bound
            .texts
            .extend(kept_text::of_replaced_views(self.catalog, &edits));
        for edit in &edits {
            change = change.then(edit, &Compiler)?;
        }
        if self.catalog.database() != &DatabaseName::Temp {
            bound.temp_edits = self.edits_following(self.temp(), &renaming)?;
        }
        if !self.mode.legacy_alter_table {
            self.require_nothing_broken(change.outcome())?;
        }
        Ok(change)
    }

    /// As in SQLite a view may name what is not there yet, as it may in a dump. That gives
    /// a warning. Strict mode refuses any other fault now, and compatible mode one that nothing could mend.
    fn allow_unknown_names(&self, outcome: Result<()>, change: &mut Change) -> Result<()> {
        match outcome {
            Err(error)
                if error.kind() == ErrorKind::NotFound
                    || (self.mode.compatible && !is_about_text_itself(&error)) =>
            {
                change.warnings.push(error.to_string());
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn check_new_trigger(&self, trigger: &TriggerSchema, change: &mut Change) -> Result<()> {
        let database = Ident::new(
            trigger
                .database
                .as_deref()
                .unwrap_or(self.catalog.database().as_str()),
        );
        let Some(on) = self.look_up_table(Some(&database), &trigger.table)? else {
            return Err(unknown("table", &trigger.table, self.catalog.names()));
        };
        parse::trigger(&trigger.sql, |tree| {
            if !tree.name.name.value.eq_ignore_ascii_case(&trigger.name) {
                bail!(
                    Invalid,
                    "the text of trigger {} creates {}",
                    trigger.name,
                    tree.name.name.value
                );
            }
            self.check_timing(&on, tree.timing)
        })
        .map_err(Error::unplaced)?;
        let outcome = change
            .outcome()
            .trigger(&trigger.name)
            .map_or(Ok(()), |trigger| {
                self.try_trigger(change.outcome(), trigger)
            });
        // What a trigger writes may be a view whose own trigger comes later.
        if let Err(error) = outcome {
            if is_about_text_itself(&error) {
                return Err(error);
            }
            change.warnings.push(error.to_string());
        }
        Ok(())
    }

    /// Refuses a catalog in which a view or a trigger no longer binds.
    fn require_nothing_broken(&self, after: &Catalog) -> Result<()> {
        for (old, new) in self.catalog.views().zip(after.views()) {
            if let Err(error) = self.try_view(after, new)
                && self.try_view(self.catalog, old).is_ok()
            {
                bail!(Invalid, "the change would break a view: {error}");
            }
        }
        for (old, new) in self.catalog.triggers().zip(after.triggers()) {
            if let Err(error) = self.try_trigger(after, new)
                && self.try_trigger(self.catalog, old).is_ok()
                && !(self.mode.compatible && is_about_written_column(&error))
            {
                bail!(Invalid, "the change would break a trigger: {error}");
            }
        }
        Ok(())
    }

    /// A binder that sees `catalog` in place of the one of its database.
    fn seeing<'c>(&self, catalog: &'c Catalog) -> Binder<'c>
    where
        'a: 'c,
    {
        let mut binder = self.for_text("");
        binder
            .catalogs
            .retain(|other| other.database() != catalog.database());
        binder.catalogs.push(catalog);
        binder.catalogs.sort_by_key(|catalog| catalog.database());
        binder.catalog = catalog;
        binder
    }

    fn try_view(&self, catalog: &Catalog, view: &ViewSchema) -> Result<()> {
        self.seeing(catalog).view(catalog, view, None).map(drop)
    }

    fn try_trigger(&self, catalog: &Catalog, trigger: &Trigger) -> Result<()> {
        self.seeing(catalog)
            .trigger(catalog, trigger)?
            .body
            .map(drop)
    }
}

/// Whether no later change of schema could mend an error in a view or a trigger.
fn is_about_text_itself(error: &Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::Syntax | ErrorKind::Unsupported | ErrorKind::Limit
    )
}

/// Whether an error is about a column that a trigger only writes, which SQLite lets an ALTER drop.
fn is_about_written_column(error: &Error) -> bool {
    error.kind() == ErrorKind::NotFound && error.message().contains(": table ")
}
