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
use crate::schema::{Alteration, Change, ColumnEdit, Edit, Table};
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
    rows.map_err(|error| error.at(ddl.position))
}

impl Writing<'_> {
    fn edit(&mut self, edit: &Edit, change: &Change) -> Result<Option<u64>> {
        let before = self.writer.catalog().clone();
        change.check_plugins(&before, self.writer.reader().resolvers())?;
        self.warnings.extend_from_slice(&change.warnings);
        match edit {
            Edit::CreateTable(table) if self.env.foreign_keys => {
                table
                    .linked_tables()
                    .try_for_each(|name| change.outcome().require_table(name).map(drop))?;
                self.writer.define(change)?;
            }
            Edit::DropTable(name) => {
                self.release_referrers(before.require_table(name)?)?;
                self.writer.define(change)?;
            }
            Edit::CreateIndex(index) => {
                self.writer.define(change)?;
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
                self.alter(before.require_table(table)?, alteration, change)?
            }
            _ => self.writer.define(change)?,
        }
        Ok(None)
    }

    /// As in SQLite, a drop does to the rows that refer to a table what deleting its rows would.
    fn release_referrers(&mut self, table: &Arc<Table>) -> Result<()> {
        let catalog = self.writer.catalog().clone();
        let links = |relation: &&Arc<Table>| {
            relation
                .relation
                .iter()
                .flat_map(|relation| relation.ends())
                .any(|end| end.admits(&catalog, table))
        };
        let children = catalog.links_to(table).iter().map(|link| &link.child);
        let mut referrers = children.chain(catalog.tables().filter(links));
        let reader = self.writer.reader();
        let has_rows = |child: &Arc<Table>| {
            child.stable != table.stable && reader.row_count(child).map_or(true, |rows| rows > 0)
        };
        if !self.env.foreign_keys || !referrers.any(has_rows) {
            return Ok(());
        }
        self.delete_all(table)
            .map(drop)
            .map_err(|error| error.context(format_args!("cannot drop {}", table.name)))
    }
}

fn changes_reading(edit: &ColumnEdit) -> bool {
    matches!(edit, ColumnEdit::Resolve(_) | ColumnEdit::Default(_))
}
