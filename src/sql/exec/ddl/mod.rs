//! Running CREATE, ALTER and DROP.
//!
//! The binder has tried the change on the catalog. What is left depends on the rows: a new rule
//! must hold for them (`verify`), a copy takes its types from them (`copy`), and a new resolver
//! reports how many of them it changed (`reread`).

mod copy;
mod reread;
mod verify;

use std::sync::Arc;

use super::Writing;
use crate::error::Result;
use crate::error::counted;
use crate::schema::DatabaseName;
use crate::schema::{Alteration, Change, ColumnEdit, Edit, Table};
use crate::schema::{GeneratedKeys, TableSchema};
use crate::sql::plan::statement::{BoundDdl, Work};

/// Runs a change that was bound to the writer's catalog. The caller undoes it if it fails.
///
/// It gives the rows that a copy inserted, or that read differently under an altered column.
pub fn run(ddl: &BoundDdl, writing: &mut Writing) -> Result<Option<u64>> {
    let rows = match &ddl.work {
        Work::Nothing => Ok(None),
        Work::Edit(edit, change) => writing.edit(edit, change),
        Work::Copy(table, query) => writing.copy(table, query).map(Some),
    };
    let rows = rows.map_err(|error| error.at(ddl.position))?;
    writing.define_all(
        ddl.texts
            .iter()
            .map(|(object, sql)| Edit::KeepText(object.clone(), sql.clone())),
    )?;
    if !ddl.temp_edits.is_empty() {
        writing.writers.switch_to(&DatabaseName::Temp)?;
        writing.define_all(ddl.temp_edits.iter().cloned())?;
    }
    Ok(rows)
}

impl Writing<'_> {
    /// Writes edits that no row can refuse.
    fn define_all(&mut self, edits: impl Iterator<Item = Edit>) -> Result<()> {
        let writer = &mut *self.writers.writer;
        let mut edits = edits.peekable();
        if edits.peek().is_none() {
            return Ok(());
        }
        let change = edits.try_fold(Change::none(writer.catalog()), |change, edit| {
            change.then(&edit, writer.compiler())
        })?;
        if change.steps().is_empty() {
            Ok(())
        } else {
            writer.define(&change)
        }
    }

    fn edit(&mut self, edit: &Edit, change: &Change) -> Result<Option<u64>> {
        let before = self.writers.writer.catalog().clone();
        change.check_plugins(&before, self.writers.writer.reader().resolvers())?;
        self.warnings.extend_from_slice(&change.warnings);
        match edit {
            Edit::CreateTable(table) => self.create_table(table, change)?,
            Edit::DropTable(name) => {
                // The other order of a rebuild ends with the drop of a table that was renamed aside.
                let table = before.require_table(name)?;
                let successor = before
                    .former_names(table)
                    .filter_map(|former| before.table(former))
                    .find(|other| other.stable != table.stable);
                if let Some(successor) = successor
                    && !self.writers.writer.has_created(successor)
                {
                    self.warnings.push(split_rebuild(&successor.name));
                }
                self.release_referrers(before.require_table(name)?)?;
                self.writers.writer.define(change)?;
            }
            Edit::CreateIndex(index) => {
                self.writers.writer.define(change)?;
                self.verify_index(&index.name)?;
            }
            Edit::AlterTable(table, alteration @ Alteration::AlterColumn(column, edit))
                if changes_reading(edit) =>
            {
                let (table, earlier) =
                    (before.require_table(table)?, self.remember(table, column)?);
                self.alter(table, alteration, change)?;
                return self.count_differences(earlier).map(Some);
            }
            Edit::AlterTable(table, alteration) => {
                if let Alteration::Rename(name) = alteration {
                    self.warn_of_split_rebuild(table, name);
                }
                self.alter(before.require_table(table)?, alteration, change)?
            }
            _ => self.writers.writer.define(change)?,
        }
        Ok(None)
    }

    fn create_table(&mut self, schema: &TableSchema, change: &Change) -> Result<()> {
        let outcome = change.outcome();
        if self.env.foreign_keys {
            for name in schema.linked_tables() {
                outcome.require_table(name)?;
            }
        }
        let takes_default = schema.options.generated_keys.is_none()
            && outcome.require_table(&schema.name)?.rowid().is_some();
        if !takes_default || self.env.generated_keys == GeneratedKeys::default() {
            return self.writers.writer.define(change);
        }
        let mut schema = schema.clone();
        schema.options.generated_keys = Some(self.env.generated_keys);
        let change = Change::none(self.writers.writer.catalog()).then(
            &Edit::CreateTable(Box::new(schema)),
            self.writers.writer.compiler(),
        )?;
        self.writers.writer.define(&change)
    }

    /// Warns at the last step of a rebuild whose DROP an earlier transaction has committed.
    fn warn_of_split_rebuild(&mut self, table: &str, name: &str) {
        let before = self.writers.writer.base().reader().catalog();
        let follows_drop = before.table(name).is_none()
            && before
                .dropped_tables()
                .any(|dropped| dropped.name.eq_ignore_ascii_case(name));
        if follows_drop && before.table(table).is_some() {
            self.warnings.push(split_rebuild(name));
        }
    }

    /// As in SQLite, a drop does to the rows that refer to a table what deleting its rows would.
    fn release_referrers(&mut self, table: &Arc<Table>) -> Result<()> {
        let catalog = self.writers.writer.catalog().clone();
        let links = |relation: &&Arc<Table>| {
            relation
                .relation
                .iter()
                .flat_map(|relation| relation.ends())
                .any(|end| end.admits(&catalog, table))
        };
        let children = catalog.links_to(table).iter().map(|link| &link.child);
        let mut referrers = children.chain(catalog.tables().filter(links));
        let reader = self.writers.writer.reader();
        let has_rows = |child: &Arc<Table>| {
            child.stable != table.stable && reader.row_count(child).map_or(true, |rows| rows > 0)
        };
        if !self.env.foreign_keys || !referrers.any(has_rows) {
            return Ok(());
        }
        if self.writers.writer.notes.has_copied_from(table) {
            return self.writers.pending.hold_back_actions(&reader, table);
        }
        let before = self.writers.writer.written();
        let own = self
            .delete_all(table)
            .map_err(|error| error.context(format_args!("cannot drop {}", table.name)))?;
        let actions = (self.writers.writer.written() - before).saturating_sub(own);
        if actions > 0 {
            self.warnings.push(format!(
                "dropping {} deleted or changed {} that referred to it",
                table.name,
                counted(actions, "row")
            ));
        }
        Ok(())
    }
}

fn changes_reading(edit: &ColumnEdit) -> bool {
    matches!(edit, ColumnEdit::Resolve(_) | ColumnEdit::Default(_))
}

fn split_rebuild(name: &str) -> String {
    format!(
        "{name} is now another table than it was; a rebuild within one transaction would keep its history, and the writes of other copies"
    )
}
