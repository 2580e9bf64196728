//! Reading and defining the schema without SQL.

use serde::Serialize;

use crate::db::Database;
use crate::db::statement::TriggerCache;
use crate::error::{Result, bail, err};
use crate::schema::DatabaseName;
use crate::schema::{Edit, IndexSchema, Schema, TableSchema};
use crate::sql::bind::Binder;
use crate::sql::exec::{self, Writing};
use crate::value::Value;
use crate::write::constraints::{CheckedWriter, Flaw, validate_row};

impl Database {
    /// The definitions of all tables, relations, indexes, views and triggers.
    pub fn schema(&self) -> Result<Schema> {
        Ok(self.catalog()?.schema())
    }

    /// The names of the tables and relations, oldest first.
    pub fn table_names(&self) -> Result<Vec<String>> {
        Ok(self
            .catalog()?
            .tables()
            .map(|table| table.name.to_string())
            .collect())
    }

    /// The names of the views, oldest first.
    pub fn view_names(&self) -> Result<Vec<String>> {
        Ok(self
            .catalog()?
            .views()
            .map(|view| view.name.clone())
            .collect())
    }

    /// The definition of a table or a relation with every column that it has: those that it
    /// inherits too, and those of every relation.
    pub fn table_schema(&self, table: &str) -> Result<TableSchema> {
        let catalog = self.catalog()?;
        Ok(catalog.description(catalog.require_table(table)?))
    }

    /// Does what `CREATE TABLE` or `CREATE RELATION` does.
    ///
    /// ```
    /// use rhizome::{ColumnSchema, ColumnType, Database, TableSchema};
    ///
    /// let db = Database::open_in_memory()?;
    /// let member = TableSchema::new("member")
    ///     .column(ColumnSchema::new("email", ColumnType::Email).not_null())
    ///     .column(ColumnSchema::new("age", ColumnType::Integer).min(0))
    ///     .primary_key(["email"]);
    /// db.create_table(&member)?;
    ///
    /// let flaws = db.validate("member", &serde_json::json!({ "email": "ann", "age": -1 }))?;
    /// assert_eq!(flaws.iter().map(|flaw| &flaw.path).collect::<Vec<_>>(), ["email", "age"]);
    /// # Ok::<(), rhizome::Error>(())
    /// ```
    pub fn create_table(&self, table: &TableSchema) -> Result<()> {
        self.define([Edit::CreateTable(Box::new(table.clone()))])
    }

    /// Does what `CREATE INDEX` does.
    pub fn create_index(&self, index: &IndexSchema) -> Result<()> {
        self.define([Edit::CreateIndex(index.clone())])
    }

    /// Makes all that `schema` defines or none of it.
    pub fn create_schema(&self, schema: &Schema) -> Result<()> {
        let tables = schema.tables_in_order().into_iter();
        let tables = tables.map(|table| Edit::CreateTable(Box::new(table.clone())));
        let indexes = schema.indexes.iter().cloned().map(Edit::CreateIndex);
        self.define(
            tables
                .chain(indexes)
                .chain(schema.views.iter().cloned().map(Edit::CreateView))
                .chain(schema.triggers.iter().cloned().map(Edit::CreateTrigger)),
        )
    }

    fn define(&self, edits: impl IntoIterator<Item = Edit>) -> Result<()> {
        let settings = self.connection.settings();
        let token = self.connection.interrupts.token();
        let functions = self.connection.plans.functions();
        let triggers = TriggerCache(&self.connection.plans, settings.mode);
        let env = self.statement_env(&settings, &[], &token, &triggers);
        let warnings = self.write_to(&DatabaseName::Main, &settings, |writers| {
            let mut writing = Writing {
                writers,
                env,
                warnings: Vec::new(),
            };
            for edit in edits {
                let ddl =
                    Binder::new("", writing.writers.writer.catalog(), &functions).edit(edit)?;
                exec::ddl::run(&ddl, &mut writing)?;
            }
            Ok(writing.warnings)
        })?;
        self.connection.warn_of(warnings);
        Ok(())
    }

    /// Everything that a strict `table` would refuse in `row`, were it written whole. Nothing is
    /// written. `row` is a struct or a map, with a field for each column that it gives.
    ///
    /// A row that has the same key is taken for the one to be replaced, and is no clash.
    pub fn validate(&self, table: &str, row: &impl Serialize) -> Result<Vec<Flaw>> {
        let row = serde_json::to_value(row)
            .map_err(|error| err!(Type, "the value cannot be read as a row: {error}"))?;
        self.read(|reader| validate_row(reader, reader.catalog().require_table(table)?, &row))
    }

    /// A key such as an insert into `table` would generate, so that other rows can refer to a row
    /// before it is written. In a transaction, each is above the last.
    pub fn new_key(&self, table: &str) -> Result<Value> {
        self.write_to(
            &DatabaseName::Main,
            &self.connection.settings(),
            |writers| {
                let table = writers.writer.catalog().require_table(table)?.clone();
                match CheckedWriter::new(writers, true, None).generate_key(&table)? {
                    Value::Null => bail!(
                        Invalid,
                        "the key of {} cannot be generated: only one INTEGER or one TEXT can",
                        table.name
                    ),
                    key => Ok(key),
                }
            },
        )
    }
}
