//! Creating what a SQLite file defines, as nearly as it can be had here.

use foldhash::HashMap;

use super::import::Import;
use crate::db::StatementKind;
use crate::error::{ErrorKind, Result, bail};
use crate::schema::Constraint;
use crate::sql::parse::in_quotes;
use crate::sql::unparse::Dialect;

/// What SQLite keeps of the file, less its own tables.
const OBJECTS: &str = "
    SELECT m.type, m.name, m.sql, m.tbl_name, coalesce(l.type, ''), coalesce(l.wr, 0)
    FROM sqlite_master m LEFT JOIN pragma_table_list l ON l.schema = 'main' AND l.name = m.tbl_name
    WHERE m.sql IS NOT NULL AND m.name NOT LIKE 'sqlite\\_%' ESCAPE '\\'
    ORDER BY l.type IS 'shadow', m.rowid";

/// A row of `sqlite_master`.
pub(super) struct Object {
    pub kind: String,
    pub name: String,
    sql: String,
    table: String,
    /// What `PRAGMA table_list` calls its table.
    table_kind: String,
    pub is_without_rowid: bool,
}

impl Object {
    pub fn is_virtual(&self) -> bool {
        self.table_kind == "virtual"
    }
}

impl Import<'_> {
    /// Gives these and the indexes and triggers, less whatever is left out.
    pub(super) fn create_tables_and_views(&mut self) -> Result<Vec<Object>> {
        let mut objects = Vec::new();
        for object in self.ask(OBJECTS, |row| {
            Ok(Object {
                kind: row.get(0)?,
                name: row.get(1)?,
                sql: row.get(2)?,
                table: row.get(3)?,
                table_kind: row.get(4)?,
                is_without_rowid: row.get(5)?,
            })
        })? {
            let is_kept = match object.kind.as_str() {
                _ if self.is_behind_virtual_table(&object)? => false,
                "table" if object.is_virtual() => self.create_virtual_table(&object)?,
                "table" | "view" => self.create(&object).map(|()| true)?,
                _ => true,
            };
            objects.extend(is_kept.then_some(object));
        }
        self.admit_null_keys(&objects)?;
        // A view may have named a table that came after it.
        self.db.take_warnings();
        Ok(objects)
    }

    /// SQLite calls a table a shadow by its name alone, even the external content of a full-text table.
    fn is_behind_virtual_table(&self, object: &Object) -> Result<bool> {
        let Some((owner, suffix)) = object
            .table
            .rsplit_once('_')
            .filter(|_| object.table_kind == "shadow")
        else {
            return Ok(false);
        };
        let catalog = self.db.catalog()?;
        let full_text = catalog.table(owner).and_then(|owner| owner.full_text());
        Ok(full_text.is_none_or(|full_text| {
            full_text
                .declaration
                .has_shadow_table(&suffix.to_ascii_lowercase())
        }))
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

    /// Leaves out an index that needs a collation or a function of the application's own.
    pub(super) fn create_index_or_trigger(&mut self, object: &Object) -> Result<()> {
        match self.create(object) {
            Err(error) if object.kind == "index" && error.kind() == ErrorKind::NotFound => {
                self.warnings.push(format!("an index is left out: {error}"))
            }
            outcome => outcome?,
        }
        Ok(())
    }

    /// Gives whether there is a table now. One of another module, such as an R*Tree, becomes an ordinary
    /// table if SQLite can read its rows.
    fn create_virtual_table(&mut self, table: &Object) -> Result<bool> {
        let name = in_quotes(&table.name);
        let error = match self.create(table) {
            Err(error) if error.kind() == ErrorKind::Unsupported => error,
            outcome => return outcome.and_then(|()| self.copy_rank(table)).map(|()| true),
        };
        let columns = self
            .ask(&format!("PRAGMA table_info({name})"), |row| {
                row.get::<_, String>("name")
            })
            .unwrap_or_default();
        if columns.is_empty() {
            self.warnings
                .push(format!("a virtual table is left out: {error}"));
            return Ok(false);
        }
        let columns: Vec<_> = columns.iter().map(|column| in_quotes(column)).collect();
        self.db
            .execute(&format!("CREATE TABLE {name} ({})", columns.join(", ")), ())?;
        self.warnings.push(format!(
            "a virtual table has become an ordinary one: {error}"
        ));
        Ok(true)
    }

    /// Only FTS5 has a table of settings.
    fn copy_rank(&self, table: &Object) -> Result<()> {
        let (name, settings) = (
            in_quotes(&table.name),
            in_quotes(&format!("{}_config", table.name)),
        );
        for rank in self
            .ask(
                &format!("SELECT v FROM {settings} WHERE k = 'rank'"),
                |row| row.get::<_, String>(0),
            )
            .unwrap_or_default()
        {
            self.db.execute(
                &format!("INSERT INTO {name} ({name}, rank) VALUES ('rank', ?)"),
                [rank],
            )?;
        }
        Ok(())
    }

    /// SQLite lets a key be NULL, and no row can be named by that. Where a table has such rows, its key
    /// becomes a UNIQUE constraint, which is all that it was to SQLite. What referred to the key then
    /// has to name its columns.
    fn admit_null_keys(&mut self, objects: &[Object]) -> Result<()> {
        let tables = objects
            .iter()
            .filter(|object| object.kind == "table" && !object.is_virtual());
        let schemas = tables
            .map(|table| self.db.table_schema(&table.name))
            .collect::<Result<Vec<_>>>()?;
        let mut former_keys = HashMap::default();
        for schema in schemas
            .iter()
            .filter(|schema| !schema.primary_key.is_empty())
        {
            let tests: Vec<_> = schema
                .primary_key
                .iter()
                .map(|column| format!("{} IS NULL", in_quotes(column)))
                .collect();
            if !self
                .ask(
                    &format!(
                        "SELECT 1 FROM {} WHERE {} LIMIT 1",
                        in_quotes(&schema.name),
                        tests.join(" OR ")
                    ),
                    |_| Ok(()),
                )?
                .is_empty()
            {
                self.warnings.push(format!(
                    "{} has rows whose key is NULL, so its PRIMARY KEY ({}) has become UNIQUE",
                    schema.name,
                    schema.primary_key.join(", ")
                ));
                former_keys.insert(schema.name.to_ascii_lowercase(), schema.primary_key.clone());
            }
        }
        for mut schema in schemas {
            let mut is_changed = former_keys.contains_key(&schema.name.to_ascii_lowercase());
            if is_changed {
                let columns = std::mem::take(&mut schema.primary_key);
                schema.constraints.push(Constraint::Unique {
                    name: None,
                    columns,
                    collate: Vec::new(),
                    on_conflict: schema.on_duplicate_key.take(),
                });
            }
            for reference in schema
                .references_mut()
                .filter(|reference| reference.columns.is_empty())
            {
                if let Some(key) = former_keys.get(&reference.table.to_ascii_lowercase()) {
                    reference.columns.clone_from(key);
                    is_changed = true;
                }
            }
            if is_changed {
                self.db
                    .execute(&format!("DROP TABLE {}", in_quotes(&schema.name)), ())?;
                self.db.execute(&schema.to_sql_in(Dialect::Sqlite), ())?;
            }
        }
        Ok(())
    }
}
