//! Writing the schema and today's rows as a SQLite file.

use std::path::Path;

use rusqlite::{Connection, params_from_iter};

use super::journal_beside;
use super::{error_in, insert_into};
use crate::db::Database;
use crate::error::bail;
use crate::error::counted;
use crate::error::{ErrorKind, Result};
use crate::schema::{Catalog, ColumnOptions, ColumnType, Object, Table, TableOptions, TableSchema};
use crate::schema::{Constraint, rowid_name};
use crate::sql::parse::in_quotes;
use crate::sql::unparse::Dialect;
use crate::store::Draft;
use crate::transfer::statements::{
    finishing_full_text, setting_sequence, stored_rows, warning_of_renamed_content,
};
use crate::value::Timestamp;
use crate::value::{Affinity, Value};

/// The draft is synced and renamed when it is whole, so SQLite need not make it durable. Rows that a
/// merge has left against a CHECK or a reference are written like the rest.
const SETTINGS: &str = "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA foreign_keys = OFF; PRAGMA ignore_check_constraints = ON; BEGIN";

impl Database {
    /// Writes a new SQLite database, and gives how many rows it has. It needs the feature `sqlite`.
    ///
    /// It holds the tables with their rows as they read now, the indexes, views and triggers, and
    /// `user_version`. It holds no history. What SQLite cannot have, such as a view with `AS OF`, is
    /// left out with a [warning](Self::take_warnings). No file is written over.
    pub fn export_sqlite(&self, path: impl AsRef<Path>) -> Result<u64> {
        let path = path.as_ref();
        if let Some(stale) = journal_beside(path) {
            bail!(
                AlreadyExists,
                "{} exists, and SQLite would take it for part of the new file; remove it first",
                stale.display()
            );
        }
        let draft = Draft::of_new(path, self.engine().file().as_deref())?;
        let target = Connection::open(draft.path()).map_err(|error| error_in(path, error))?;
        let (rows, warnings) = self.on_one_state(|db| {
            let mut export = Export {
                path,
                target: &target,
                db,
                warnings: Vec::new(),
            };
            Ok((export.all()?, export.warnings))
        })?;
        self.warn_of(warnings);
        target.close().map_err(|(_, error)| error_in(path, error))?;
        draft.finish()?;
        Ok(rows)
    }
}

struct Export<'a> {
    path: &'a Path,
    target: &'a Connection,
    db: &'a Database,
    warnings: Vec<String>,
}

impl Export<'_> {
    fn run(&self, sql: &str) -> Result<()> {
        self.target
            .execute_batch(sql)
            .map_err(|error| error_in(self.path, error))
    }

    fn all(&mut self) -> Result<u64> {
        let catalog = self.db.catalog()?;
        let objects = catalog.objects();
        self.run(SETTINGS)?;
        for object in &objects {
            match object {
                Object::Table(name) => self
                    .create_table(&catalog, catalog.require_table(name)?)
                    .map_err(|error| error.context(format_args!("table {name}")))?,
                Object::View(name) => self.create_if_possible(&catalog, object, "view", name)?,
                Object::Index(_) | Object::Trigger(_) => {}
            }
        }
        let mut rows = 0;
        for table in catalog.tables() {
            rows += self
                .copy_rows(&catalog, table)
                .map_err(|error| error.context(format_args!("table {}", table.name)))?;
        }
        for table in catalog.tables() {
            self.warnings
                .extend(warning_of_renamed_content(&catalog, table));
            finishing_full_text(&catalog, table)
                .iter()
                .try_for_each(|sql| self.run(sql))?;
        }
        // Triggers come after the rows, so that they do not fire.
        for object in &objects {
            match object {
                Object::Index(name) => self.create_if_possible(&catalog, object, "index", name)?,
                Object::Trigger(name) => {
                    self.create_if_possible(&catalog, object, "trigger", name)?
                }
                Object::Table(_) | Object::View(_) => {}
            }
        }
        self.warn_of_unknown_functions(&catalog);
        for pragma in ["user_version", "application_id"] {
            let number: i64 = self.db.query_one(&format!("PRAGMA {pragma}"), ())?;
            match i32::try_from(number) {
                Ok(number) => self.run(&format!("PRAGMA {pragma} = {number}"))?,
                Err(_) => self.warnings.push(format!(
                    "{pragma} is left out: SQLite has 32 bits for it, and it is {number}"
                )),
            }
        }
        self.run("COMMIT")?;
        Ok(rows)
    }

    /// A statement that was kept as written may have clauses that only Rhizome knows.
    fn create_table(&mut self, catalog: &Catalog, table: &Table) -> Result<()> {
        if table.module.is_some() {
            return self.run(&catalog.description(table).to_sql());
        }
        let written = catalog.text_as_written(&Object::Table(table.name.to_string()));
        let is_plain = table
            .columns
            .iter()
            .all(|column| column.definition.resolve.is_none() && !column.array);
        if let Some(sql) = written.filter(|_| is_plain)
            && self.run(sql).is_ok()
        {
            return Ok(());
        }
        let mut schema = catalog.description(table);
        for (written, column) in schema.columns.iter_mut().zip(&table.columns) {
            if column.kind == ColumnType::File {
                self.warnings.push(format!(
                    "{}.{} is written without the bytes of its files",
                    table.name, column.name
                ));
            }
            // SQLite would not convert a default to the column's type.
            if column.default.is_some() && column.has_literal_default() {
                written.default = Some(match column.default_value(Timestamp::default())? {
                    value @ (Value::Json(_) | Value::Array(_)) => {
                        Value::from(value.to_text().into_owned()).to_sql()
                    }
                    value => value.to_sql(),
                });
            } else if column.array {
                written.default = None;
            }
        }
        let Err(error) = self.run(&for_sqlite(schema.clone())) else {
            return Ok(());
        };
        schema
            .columns
            .iter_mut()
            .for_each(|column| column.checks.clear());
        schema
            .constraints
            .retain(|constraint| !matches!(constraint, Constraint::Check { .. }));
        self.run(&for_sqlite(schema))?;
        self.warnings.push(format!(
            "the CHECKs of {} are left out: {error}",
            table.name
        ));
        Ok(())
    }

    /// SQLite looks for the functions of a view or a trigger only when a statement needs it.
    fn warn_of_unknown_functions(&mut self, catalog: &Catalog) {
        let mut uses: Vec<_> = catalog
            .views()
            .map(|view| {
                (
                    view.name.as_str(),
                    format!("SELECT * FROM {}", in_quotes(&view.name)),
                )
            })
            .collect();
        for table in catalog.tables().filter(|table| {
            catalog
                .triggers_on(&table.database, &table.name)
                .next()
                .is_some()
        }) {
            let name = in_quotes(&table.name);
            let settings: Vec<_> = table
                .visible_columns()
                .filter(|(_, column)| column.is_writable())
                .map(|(_, column)| format!("{} = NULL", in_quotes(&column.name)))
                .collect();
            uses.extend(
                [
                    format!("INSERT INTO {name} DEFAULT VALUES"),
                    format!("UPDATE {name} SET {}", settings.join(", ")),
                    format!("DELETE FROM {name}"),
                ]
                .map(|sql| (table.name.as_str(), sql)),
            );
        }
        let mut warnings: Vec<_> = uses.iter().filter_map(|(name, sql)| {
        let error = self.target.prepare(sql).err()?.to_string();
        let function = error.strip_prefix("no such function: ")?.split(' ').next()?;
        Some(format!("{name} needs the function {function}, which SQLite has only if the application adds it"))
    }).collect();
        warnings.dedup();
        self.warnings.extend(warnings);
    }

    /// Leaves out what holds no rows, if SQLite refuses it.
    fn create_if_possible(
        &mut self,
        catalog: &Catalog,
        object: &Object,
        kind: &str,
        name: &str,
    ) -> Result<()> {
        match catalog
            .statement_of(object)
            .map_or(Ok(()), |sql| self.run(&sql))
        {
            Err(error) if matches!(error.kind(), ErrorKind::Invalid | ErrorKind::Constraint) => {
                self.warnings
                    .push(format!("{kind} {name} is left out: {error}"))
            }
            outcome => outcome?,
        }
        self.warnings
            .extend(catalog.warning_of_former_names(object));
        Ok(())
    }

    fn copy_rows(&mut self, catalog: &Catalog, table: &Table) -> Result<u64> {
        let name = in_quotes(&table.name);
        let Some(source) = stored_rows(catalog, table) else {
            return Ok(0);
        };
        let stored = table
            .visible_columns()
            .map(|(_, column)| column)
            .filter(|column| column.definition.generated.is_none());
        let mut columns: Vec<_> = stored.map(|column| in_quotes(&column.name)).collect();
        let rowid = rowid_name(|name| table.explicit_column(name).is_some())
            .filter(|_| table.rowid().is_some_and(|at| table.columns[at].hidden));
        columns.extend(rowid.map(str::to_owned));
        let failed = |error| error_in(self.path, error);
        let mut statement = self
            .target
            .prepare(&insert_into(&name, &columns))
            .map_err(failed)?;
        let mut insert = |row: &[Value]| {
            statement
                .execute(params_from_iter(row.iter().map(as_parameter)))
                .map_err(|error| match failed(error) {
                    error if error.kind() == ErrorKind::Constraint => error.context(format_args!(
                        "SQLite cannot hold the rows that violations('{}') lists",
                        table.name
                    )),
                    error => error,
                })
        };
        let order = rowid
            .map(|rowid| format!(" ORDER BY {rowid}"))
            .unwrap_or_default();
        let mut count = 0;
        // After a merge two rows can share a rowid. The second goes in last, and SQLite numbers it.
        let (mut previous, mut renumbered) = (Value::Null, Vec::new());
        for row in self.db.query(
            &format!("SELECT {} FROM {source}{order}", columns.join(", ")),
            (),
        )? {
            let row = row?;
            count += 1;
            match row.values().split_last().filter(|_| rowid.is_some()) {
                Some((rowid, rest))
                    if std::mem::replace(&mut previous, rowid.clone()) == *rowid =>
                {
                    renumbered.push([rest, &[Value::Null]].concat())
                }
                _ => drop(insert(row.values())?),
            }
        }
        for row in &renumbered {
            insert(row)?;
        }
        if !renumbered.is_empty() {
            self.warnings.push(format!(
                "{} of {} had no rowid of its own, and got a new one",
                counted(renumbered.len() as u64, "row"),
                table.name
            ));
        }
        if table.autoincrements()
            && let Some(last) = self.db.read(|reader| reader.sequence(table))?
        {
            self.run(&setting_sequence(&table.name, last))?;
        }
        Ok(count)
    }
}

fn as_parameter(value: &Value) -> rusqlite::types::Value {
    use rusqlite::types::Value as Theirs;
    match value {
        Value::Null => Theirs::Null,
        Value::Boolean(truth) => Theirs::Integer((*truth).into()),
        Value::Integer(integer) => Theirs::Integer(*integer),
        Value::Real(real) => Theirs::Real(*real),
        Value::Blob(bytes) => Theirs::Blob(bytes.to_vec()),
        Value::Text(_) | Value::Json(_) | Value::Array(_) => {
            Theirs::Text(value.to_text().into_owned())
        }
    }
}

/// A table's statement without the clauses that SQLite lacks. Each column gets a type whose affinity
/// leaves its values as they are.
fn for_sqlite(mut table: TableSchema) -> String {
    let TableOptions {
        strict,
        without_rowid,
        autoincrement,
        compatible,
        ..
    } = table.options;
    for column in &mut table.columns {
        let declared = column.declared_as.clone().unwrap_or_else(|| {
            if column.kind == ColumnType::Any {
                String::new()
            } else {
                column.kind.name().to_owned()
            }
        });
        let affinity = if column.array {
            Affinity::Text
        } else {
            column.kind.affinity()
        };
        let keeps_values = (compatible && column.kind == ColumnType::Any)
            || (column.kind.is_time() && !column.array)
            || Affinity::of_type_name(&declared) == affinity;
        let declared = match affinity {
            // Only this spelling makes a key the rowid.
            _ if column.kind == ColumnType::Integer
                && table.primary_key == [column.name.as_str()] =>
            {
                "INTEGER"
            }
            _ if keeps_values && !column.array => &declared,
            Affinity::Text => "TEXT",
            Affinity::Integer => "INTEGER",
            Affinity::Real => "REAL",
            Affinity::Numeric => "NUMERIC",
            Affinity::Blob => "",
        };
        column.declared_as = (!declared.is_empty()).then(|| declared.to_owned());
        if column.array {
            column.references = None;
        }
        column.kind = ColumnType::Any;
        column.array = false;
        column.resolve = None;
        column.options = ColumnOptions::default();
    }
    table.relation = None;
    table.options = TableOptions {
        strict,
        without_rowid,
        autoincrement,
        compatible: true,
        ..TableOptions::default()
    };
    table.to_sql_in(Dialect::Sqlite)
}
