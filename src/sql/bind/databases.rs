//! Which database a name is in.
//!
//! A statement sees all the databases of its connection, and so does a TEMP view or trigger. A view
//! or a trigger that is stored in a file sees only that file, since other connections have
//! attached other things. For it, `main` is the file itself, under whatever name that is attached.

use std::sync::{Arc, LazyLock};

use smallvec::{SmallVec, smallvec};

use super::Binder;
use crate::error::{Result, err, unknown};
use crate::schema::{Catalog, DatabaseName, Table, Trigger, ViewSchema};
use crate::sql::parse::ast::Ident;

/// Stands for the TEMP database of a connection that has not needed one yet.
static UNOPENED_TEMP: LazyLock<Catalog> = LazyLock::new(|| Catalog::of(DatabaseName::Temp));

pub(super) fn is_unopened(catalog: &Catalog) -> bool {
    catalog.database() == &DatabaseName::Temp && std::ptr::eq(catalog, &*UNOPENED_TEMP)
}

/// A table or a view.
pub(super) enum Named<'a> {
    Table(&'a Arc<Table>),
    View(&'a Catalog, &'a ViewSchema),
}

impl<'a> Binder<'a> {
    /// The file that the view or trigger being bound is stored in, if it is in one.
    fn confining_file(&self) -> Option<&'a Catalog> {
        let home = self
            .views
            .last()
            .map(|(home, _)| *home)
            .or_else(|| Some(self.trigger.as_ref()?.home))?;
        (home.database() != &DatabaseName::Temp).then_some(home)
    }

    /// The database that a system table or a table function reads, unless it is qualified.
    pub(super) fn default_database(&self) -> &'a Catalog {
        self.confining_file()
            .or_else(|| self.catalog_of(&DatabaseName::Main))
            .unwrap_or(self.catalog)
    }

    pub(super) fn catalog_of(&self, database: &DatabaseName) -> Option<&'a Catalog> {
        self.catalogs
            .iter()
            .copied()
            .find(|catalog| catalog.database() == database)
    }

    pub(super) fn temp(&self) -> &'a Catalog {
        self.catalog_of(&DatabaseName::Temp)
            .unwrap_or(&UNOPENED_TEMP)
    }

    /// The database that a qualifier names.
    pub fn database(&self, name: &Ident) -> Result<&'a Catalog> {
        let found = match self.confining_file() {
            Some(file)
                if DatabaseName::Main.is_called(&name.value)
                    || file.database().is_called(&name.value) =>
            {
                Ok(file)
            }
            Some(_) => Err(err!(
                Unsupported,
                "a view or a trigger that is stored in a file cannot name database {}; make it TEMP",
                name.value
            )),
            None if DatabaseName::Temp.is_called(&name.value) => Ok(self.temp()),
            None if self.catalogs.len() == 1 && !DatabaseName::Main.is_called(&name.value) => {
                Err(err!(
                    NotFound,
                    "no such database: {}; the only one is main",
                    name.value
                ))
            }
            None => self
                .catalogs
                .iter()
                .copied()
                .find(|catalog| catalog.database().is_called(&name.value))
                .ok_or_else(|| {
                    unknown(
                        "database",
                        &name.value,
                        self.catalogs
                            .iter()
                            .map(|catalog| catalog.database().as_str()),
                    )
                }),
        };
        found.map_err(|error| self.error(name.span, error))
    }

    /// The databases in which a name with this qualifier is looked for, in order.
    pub(super) fn searched(&self, database: Option<&Ident>) -> Result<SmallVec<[&'a Catalog; 3]>> {
        Ok(match (database, self.confining_file()) {
            (Some(name), _) => smallvec![self.database(name)?],
            (None, Some(file)) => smallvec![file],
            (None, None) => self.catalogs.clone(),
        })
    }

    /// The table or view that `name` or `database.name` means, if any.
    pub(super) fn look_up_table(
        &self,
        database: Option<&Ident>,
        name: &str,
    ) -> Result<Option<Named<'a>>> {
        let catalogs = self.searched(database)?;
        for &catalog in &catalogs {
            // A view or a trigger may have been written on a copy that did not know of a table's new name.
            let then = self
                .names_then()
                .and_then(|names| names.table_named(catalog, name));
            if let Some(table) = then.or_else(|| catalog.table(name)) {
                return Ok(Some(Named::Table(table)));
            }
            if let Some(view) = catalog.view(name) {
                return Ok(Some(Named::View(catalog, view)));
            }
        }
        Ok(self
            .confining_file()
            .and_then(|file| file.table_once_named(name))
            .map(Named::Table))
    }

    /// The triggers on the table or view `name` of `database`.
    pub(super) fn triggers_on<'s>(
        &'s self,
        database: &'s DatabaseName,
        name: &'s str,
    ) -> impl Iterator<Item = &'s Arc<Trigger>> {
        self.catalogs
            .iter()
            .flat_map(move |catalog| catalog.triggers_on(database, name))
    }
}
