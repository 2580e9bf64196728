//! CREATE, ALTER and DROP: from what was written to a change that has been tried on the catalog.

use super::{Binder, Compiler, Scope};
use crate::error::{Error, ErrorKind, Result, err};
use crate::schema::{
    Alteration, Catalog, Change, ColumnSchema, ColumnType, Edit, TableSchema, ViewSchema,
};
use crate::sql::parse::ast::Query;
use crate::sql::parse::ddl::Ddl;
use crate::sql::plan::statement::{BoundDdl, Work};
use crate::value::Affinity;

pub fn bind(binder: Binder, ddl: Ddl) -> Result<BoundDdl> {
    let position = binder
        .error(ddl.at, Error::new(ErrorKind::Invalid, ""))
        .position();
    if let Some(table) = &ddl.table {
        binder
            .catalog
            .require_table(&table.value)
            .map_err(|error| binder.error(table.span, error))?;
    }
    if let Some(name) = &ddl.relation
        && binder
            .catalog
            .table(&name.value)
            .is_some_and(|table| table.relation.is_none())
    {
        let error = Error::new(
            ErrorKind::Invalid,
            format!("{} is a table, not a relation", name.value),
        );
        return Err(binder.error(name.span, error));
    }
    let work = match (ddl.edit, ddl.rows) {
        (Some(Edit::CreateTable(table)), _)
            if binder.is_sqlite_table(&table.name.as_str().into()) =>
        {
            Ok(Work::Nothing)
        }
        (Some(edit), _) if ddl.is_optional && is_done(binder.catalog, &edit) => Ok(Work::Nothing),
        (Some(Edit::CreateTable(table)), Some(rows)) => copy(binder, table, &rows),
        (Some(edit), _) => {
            binder
                .edit(edit.clone())
                .map_err(|error| match column_at_fault(&edit, &error) {
                    Some(at) => binder.error(ddl.columns[at], error),
                    None => error,
                })
        }
        (None, _) => Ok(Work::Nothing),
    };
    Ok(BoundDdl {
        work: work.map_err(|error| error.at(position))?,
        position,
    })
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
        Edit::AlterTable(..) => false,
    }
}

/// As in SQLite, a column of the copy has the affinity of what it is copied from, and no constraint.
fn copy(mut binder: Binder, mut table: Box<TableSchema>, rows: &Query) -> Result<Work> {
    let rows = binder.query(rows)?;
    let scope = Scope::of_outputs(&rows.columns, None);
    let columns = scope.visible(None).map(|entry| {
        let kind = match entry.value.traits.affinity {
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
    Ok(Work::Copy(table, binder.finish(rows.plan)?))
}

impl Binder<'_> {
    /// Tries an edit on the catalog, and on the views.
    pub fn edit(&self, edit: Edit) -> Result<Work> {
        let edit = match edit {
            Edit::ReplaceView(view) if self.catalog.view(&view.name).is_none() => {
                Edit::CreateView(view)
            }
            edit => edit,
        };
        let mut change = Change::none(self.catalog).then(&edit, &Compiler)?;
        match &edit {
            Edit::CreateView(view) | Edit::ReplaceView(view) => {
                self.check_new_view(view, &mut change)?
            }
            Edit::AlterTable(table, alteration) => {
                for view in self.views_after(self.catalog.require_table(table)?, alteration)? {
                    change = change.then(&Edit::ReplaceView(view), &Compiler)?;
                }
                if matches!(
                    alteration,
                    Alteration::Rename(_)
                        | Alteration::RenameColumn { .. }
                        | Alteration::DropColumn(_)
                ) {
                    self.require_views_whole(change.outcome())?;
                }
            }
            _ => {}
        }
        Ok(Work::Edit(edit, Box::new(change)))
    }

    /// As in SQLite a view may name what is not there yet, as it may in a dump. Any other fault
    /// is refused now.
    fn check_new_view(&self, view: &ViewSchema, change: &mut Change) -> Result<()> {
        match self.try_view(change.outcome(), view) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                change.warnings.push(error.to_string())
            }
            outcome => outcome?,
        }
        Ok(())
    }

    fn require_views_whole(&self, after: &Catalog) -> Result<()> {
        for (old, new) in self.catalog.views().zip(after.views()) {
            if let Err(error) = self.try_view(after, new)
                && self.try_view(self.catalog, old).is_ok()
            {
                return Err(err!(Invalid, "the change would break a view: {error}"));
            }
        }
        Ok(())
    }

    fn try_view(&self, catalog: &Catalog, view: &ViewSchema) -> Result<()> {
        Binder::new("", catalog, self.functions)
            .view(view, None)
            .map(drop)
    }
}
