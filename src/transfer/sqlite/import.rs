//! Reading a SQLite file: its schema in compatible mode, and its rows as they are.

use std::path::Path;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::definitions::Object;
use super::{error_in, insert_into, journal_beside};
use crate::db::Database;
use crate::error::{Result, counted};
use crate::fulltext::Content;
use crate::schema::rowid_name;
use crate::sql::parse::in_quotes;
use crate::transfer::file;
use crate::value::Value;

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
        let source = open(path).map_err(|error| error_in(path, error))?;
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

/// Opens the file to be read, in one transaction, which sees one state even while its application writes.
fn open(path: &Path) -> rusqlite::Result<Connection> {
    // An absolute path cannot be taken for a URI or for `:memory:`.
    let path =
        std::path::absolute(path).map_err(|_| rusqlite::Error::InvalidPath(path.to_owned()))?;
    let begin = |name: &Path, flags: OpenFlags| {
        let source = Connection::open_with_flags(
            name,
            flags | OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX,
        )?;
        source.execute_batch("PRAGMA trusted_schema = OFF; BEGIN")?;
        source
            .query_row("SELECT count(*) FROM sqlite_master", (), |_| Ok(()))
            .map(|()| source)
    };
    match begin(&path, OpenFlags::empty()) {
        // SQLite cannot start a write-ahead log in a read-only folder. Where there is none, the file is whole.
        Err(error)
            if matches!(
                error.sqlite_error_code(),
                Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen)
            ) && journal_beside(&path).is_none() =>
        {
            let escaped: String = path
                .as_os_str()
                .as_encoded_bytes()
                .iter()
                .map(|byte| format!("%{byte:02X}"))
                .collect();
            begin(
                Path::new(&format!("file:{escaped}?immutable=1")),
                OpenFlags::SQLITE_OPEN_URI,
            )
        }
        outcome => outcome,
    }
}

pub(super) struct Import<'a> {
    path: &'a Path,
    source: &'a Connection,
    pub(super) db: &'a Database,
    pub(super) warnings: Vec<String>,
}

impl Import<'_> {
    pub(super) fn ask<T>(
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
        let objects = self.create_tables_and_views()?;
        let of_kind = |kind: &'static str| objects.iter().filter(move |object| object.kind == kind);
        let mut rows = 0;
        for table in of_kind("table") {
            rows += self.copy_rows(table).map_err(|error| {
                error
                    .unplaced()
                    .context(format_args!("table {}", table.name))
            })?;
        }
        for object in of_kind("index").chain(of_kind("trigger")) {
            self.create_index_or_trigger(object)?;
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
        let numbers = self.ask(
            "SELECT user_version, application_id FROM pragma_user_version, pragma_application_id",
            |row| Ok((row.get(0)?, row.get::<_, i64>(1)?)),
        )?;
        for (version, application) in numbers {
            if version != 0 {
                self.db.adopt_user_version(version)?;
            }
            if application != 0 {
                self.db
                    .execute(&format!("PRAGMA application_id = {application}"), ())?;
            }
        }
        Ok(rows)
    }

    fn copy_rows(&mut self, table: &Object) -> Result<u64> {
        let name = in_quotes(&table.name);
        if table.is_virtual() && !self.keeps_rows(table)? {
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
                rowid_name(|name| {
                    all.iter()
                        .any(|(column, _)| column.eq_ignore_ascii_case(name))
                })
                .map(str::to_owned),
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
        if own.module.is_none() {
            return Ok(true);
        }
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
