//! Reading a SQLite file: its schema in compatible mode, and its rows as they are.

use std::path::Path;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};

use super::{error_in, insert_into, rowid_name};
use crate::db::{Database, StatementKind};
use crate::error::{Result, bail, counted};
use crate::fulltext::Content;
use crate::schema::Constraint;
use crate::sql::parse::in_quotes;
use crate::sql::unparse::Dialect;
use crate::transfer::file;
use crate::value::Value;

/// What SQLite keeps of the file, less its own tables and those behind a virtual table.
const OBJECTS: &str = "
    SELECT m.type, m.name, m.sql, coalesce(l.type = 'virtual', 0), coalesce(l.wr, 0)
    FROM sqlite_master m LEFT JOIN pragma_table_list l ON l.schema = 'main' AND l.name = m.tbl_name
    WHERE m.sql IS NOT NULL AND m.name NOT LIKE 'sqlite\\_%' ESCAPE '\\' AND l.type IS NOT 'shadow'
    ORDER BY m.rowid";

struct Object {
    kind: String,
    name: String,
    sql: String,
    is_virtual: bool,
    is_without_rowid: bool,
}

impl Database {
    /// Takes in the whole of a SQLite database, and gives how many rows that was. It needs the
    /// feature `sqlite`.
    ///
    /// Its tables become [compatible](crate::OpenOptions::compatible) ones, with their rows and rowids,
    /// and its indexes, views, triggers and `user_version` come along. No trigger fires. It is one
    /// transaction, which fails if a name is taken already, and it leaves the SQLite file as it is.
    pub fn import_sqlite(&self, path: impl AsRef<Path>) -> Result<u64> {
        let path = path.as_ref();
        file::open(path)?;
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        // An absolute path cannot be taken for a URI or for `:memory:`.
        let source = Connection::open_with_flags(std::path::absolute(path)?, flags)
            .map_err(|error| error_in(path, error))?;
        let db = self.connect_as_sqlite()?;
        let transaction = db.transaction()?;
        let mut import = Import {
            path,
            source: &source,
            db: &transaction,
            warnings: Vec::new(),
        };
        let rows = import.all()?;
        let warnings = import.warnings;
        transaction.commit()?;
        self.warn_of(warnings);
        self.warn_of(db.take_warnings());
        Ok(rows)
    }
}

struct Import<'a> {
    path: &'a Path,
    source: &'a Connection,
    db: &'a Database,
    warnings: Vec<String>,
}

impl Import<'_> {
    fn ask<T>(
        &self,
        sql: &str,
        read: impl Fn(&rusqlite::Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        let rows = self
            .source
            .prepare(sql)
            .and_then(|mut statement| statement.query_map((), read)?.collect());
        rows.map_err(|error| error_in(self.path, error))
    }

    fn all(&mut self) -> Result<u64> {
        // One transaction reads one state of the file, even while its application writes.
        self.source
            .execute_batch("PRAGMA trusted_schema = OFF; BEGIN")
            .map_err(|error| error_in(self.path, error))?;
        let objects = self.ask(OBJECTS, |row| {
            Ok(Object {
                kind: row.get(0)?,
                name: row.get(1)?,
                sql: row.get(2)?,
                is_virtual: row.get(3)?,
                is_without_rowid: row.get(4)?,
            })
        })?;
        let of_kind = |kind: &'static str| objects.iter().filter(move |object| object.kind == kind);
        let has_rows_or_query =
            |object: &&Object| object.kind != "trigger" && object.kind != "index";
        let mut loosened = Vec::new();
        for object in objects.iter().filter(has_rows_or_query) {
            self.create(object)?;
            loosened.extend(self.admit_null_keys(object)?);
        }
        // A view may have named a table that came after it.
        self.db.take_warnings();
        self.warnings.extend(loosened);
        let mut rows = 0;
        for table in of_kind("table") {
            rows += self.copy_rows(table).map_err(|error| {
                error
                    .unplaced()
                    .context(format_args!("table {}", table.name))
            })?;
        }
        for object in of_kind("index").chain(of_kind("trigger")) {
            self.create(object)?;
        }
        if !self
            .ask(
                "SELECT 1 FROM sqlite_master WHERE name = 'sqlite_sequence'",
                |_| Ok(()),
            )?
            .is_empty()
        {
            self.copy_counters()?;
        }
        for pragma in ["user_version", "application_id"] {
            for number in self
                .ask(&format!("PRAGMA {pragma}"), |row| row.get::<_, i64>(0))?
                .into_iter()
                .filter(|number| *number != 0)
            {
                self.db
                    .execute(&format!("PRAGMA {pragma} = {number}"), ())?;
            }
        }
        Ok(rows)
    }

    /// The text is the file's, so it is run only if it is one statement that changes the schema.
    fn create(
        &self,
        Object {
            kind, name, sql, ..
        }: &Object,
    ) -> Result<()> {
        let run = || {
            let mut statement = self.db.prepare(sql)?;
            if statement.kind() != StatementKind::Schema {
                bail!(Corrupt, "its text is no CREATE statement");
            }
            statement.execute(()).map(drop)
        };
        run().map_err(|error| error.unplaced().context(format_args!("{kind} {name}")))
    }

    /// SQLite lets a key be NULL, and no row can be named by that. Where a table has such rows, its key
    /// becomes a UNIQUE constraint, which is all that it was to SQLite. Gives the warning.
    fn admit_null_keys(&self, table: &Object) -> Result<Option<String>> {
        if table.kind != "table" || table.is_virtual {
            return Ok(None);
        }
        let name = in_quotes(&table.name);
        let mut schema = self.db.table_schema(&table.name)?;
        let tests: Vec<_> = schema
            .primary_key
            .iter()
            .map(|column| format!("{} IS NULL", in_quotes(column)))
            .collect();
        if tests.is_empty()
            || self
                .ask(
                    &format!("SELECT 1 FROM {name} WHERE {} LIMIT 1", tests.join(" OR ")),
                    |_| Ok(()),
                )?
                .is_empty()
        {
            return Ok(None);
        }
        let columns = std::mem::take(&mut schema.primary_key);
        let warning = format!(
            "{} has rows whose key is NULL, so its PRIMARY KEY ({}) has become UNIQUE",
            table.name,
            columns.join(", ")
        );
        schema.constraints.push(Constraint::Unique {
            name: None,
            columns,
            collate: Vec::new(),
            on_conflict: schema.on_duplicate_key.take(),
        });
        self.db.execute(&format!("DROP TABLE {name}"), ())?;
        self.db.execute(&schema.to_sql_in(Dialect::Sqlite), ())?;
        Ok(Some(warning))
    }

    fn copy_rows(&mut self, table: &Object) -> Result<u64> {
        let name = in_quotes(&table.name);
        if table.is_virtual && !self.keeps_rows(table)? {
            return Ok(0);
        }
        let all = self.ask(&format!("PRAGMA table_xinfo({name})"), |row| {
            Ok((
                row.get::<_, String>("name")?,
                row.get::<_, i64>("hidden")? == 0,
            ))
        })?;
        let mut columns: Vec<_> = all
            .iter()
            .filter(|(_, is_stored)| *is_stored)
            .map(|(column, _)| in_quotes(column))
            .collect();
        if !table.is_without_rowid {
            columns.extend(
                rowid_name(all.iter().map(|(column, _)| column.as_str())).map(str::to_owned),
            );
        }
        // Where the key is the rowid, listing it once keeps the insert on its fast path.
        let is_keyed_by_rowid = self
            .db
            .catalog()?
            .require_table(&table.name)
            .is_ok_and(|own| {
                own.integer_key()
                    .is_some_and(|at| !own.columns[at].is_implicit)
            });
        if is_keyed_by_rowid && !table.is_without_rowid {
            columns.retain(|column| column.starts_with('"'));
        }

        let mut insert = self.db.prepare(&insert_into(&name, &columns))?;
        let failed = |error| error_in(self.path, error);
        let mut select = self
            .source
            .prepare(&format!(
                "SELECT {} FROM {name} NOT INDEXED",
                columns.join(", ")
            ))
            .map_err(failed)?;
        let mut rows = select.query(()).map_err(failed)?;
        let mut count = 0;
        let mut not_utf8 = 0;
        while let Some(row) = rows.next().map_err(failed)? {
            let mut values = Vec::with_capacity(columns.len());
            for at in 0..columns.len() {
                values.push(match row.get_ref(at).map_err(failed)? {
                    ValueRef::Null => Value::Null,
                    ValueRef::Integer(integer) => integer.into(),
                    ValueRef::Real(real) => real.into(),
                    ValueRef::Text(bytes) => std::str::from_utf8(bytes)
                        .map(Value::from)
                        .unwrap_or_else(|_| {
                            not_utf8 += 1;
                            bytes.into()
                        }),
                    ValueRef::Blob(bytes) => bytes.into(),
                });
            }
            count += 1;
            insert
                .execute(values)
                .map_err(|error| error.context(format_args!("row {count}")))?;
        }
        if not_utf8 > 0 {
            self.warnings.push(format!(
                "{} has {} not in UTF-8, kept as bytes",
                table.name,
                counted(not_utf8, "text")
            ));
        }
        Ok(count)
    }

    /// Whether a virtual table has rows of its own that can be read from the file.
    fn keeps_rows(&mut self, table: &Object) -> Result<bool> {
        let catalog = self.db.catalog()?;
        let own = catalog.require_table(&table.name)?;
        let Some(full_text) = own.full_text().filter(|_| own.keeps_texts()) else {
            return Ok(false);
        };
        let is_contentless = matches!(full_text.declaration.content, Content::Hidden);
        if is_contentless {
            self.warnings.push(format!("{} is empty: it is contentless, so the file holds none of its texts; have the application index them again", table.name));
        }
        Ok(!is_contentless)
    }

    /// A counter may be ahead of its table's keys, since rows have been deleted.
    fn copy_counters(&self) -> Result<()> {
        for (table, last) in self.ask(
            "SELECT name, seq FROM sqlite_sequence WHERE typeof(seq) = 'integer'",
            |row| Ok((row.get::<_, String>(0)?, row.get::<_, i64>(1)?)),
        )? {
            self.db.execute("INSERT INTO sqlite_sequence SELECT ?1, ?2 WHERE NOT EXISTS (SELECT 1 FROM sqlite_sequence WHERE name = ?1 AND seq = ?2)", (table, last))?;
        }
        Ok(())
    }
}
