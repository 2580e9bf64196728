//! A table as a collection of Rust values.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use super::json_logic::{Found, column_names};
use crate::db::statement::decode;
use crate::db::{Database, Row};
use crate::error::{Result, bail, err};
use crate::expr::Rule;
use crate::schema::{Column, Table};
use crate::sql::parse::quoted;
use crate::value::Value;

/// The rows of one table, as values of a serde type whose fields are named after its columns.
///
/// A key of several columns is given as a JSON array, such as `json!(["north", 7])`.
///
/// ```
/// #[derive(serde::Serialize, serde::Deserialize)]
/// struct Task {
///     id: Option<String>,
///     title: String,
///     done: bool,
/// }
///
/// let db = rhizome::Database::open_in_memory()?;
/// db.execute("CREATE TABLE task (id TEXT PRIMARY KEY, title TEXT, done BOOLEAN)", ())?;
/// let tasks = db.collection::<Task>("task")?;
///
/// let task = tasks.put(&Task { id: None, title: "Sow peas".into(), done: false })?;
/// let task = tasks.put(&Task { done: true, ..task })?; // claims `done` alone
/// assert!(tasks.get(task.id)?.is_some_and(|task| task.done));
/// # Ok::<(), rhizome::Error>(())
/// ```
pub struct Collection<'db, T> {
    db: &'db Database,
    table: String,
    item: PhantomData<fn(T) -> T>,
}

impl Database {
    /// The table called `table`, as a collection of `T`.
    pub fn collection<T: Serialize + DeserializeOwned>(
        &self,
        table: &str,
    ) -> Result<Collection<'_, T>> {
        self.catalog()?.require_table(table)?;
        Ok(Collection {
            db: self,
            table: table.to_owned(),
            item: PhantomData,
        })
    }
}

impl<T: Serialize + DeserializeOwned> Collection<'_, T> {
    /// Inserts `item`, or else claims those of its fields that differ from the row with its key, in
    /// one transaction. Gives the item as it now reads.
    ///
    /// A key that is absent or `None` is generated. Columns that `item` has no field for are left as
    /// they are, and so are read-only ones such as generated columns.
    pub fn put(&self, item: &T) -> Result<T> {
        let tx = self.db.transaction()?;
        let table = self.table(&tx)?;
        let mut fields = fields(&table, item)?;
        let given = |at: &usize| {
            fields
                .iter()
                .find(|(column, value)| column == at && !value.is_null())
        };
        let key: Option<Vec<_>> = table
            .key
            .iter()
            .map(|at| table.columns[*at].coerce(given(at)?.1.clone()).ok())
            .collect();
        let columns: Vec<_> = fields.iter().map(|(at, _)| *at).collect();
        let old = key
            .as_ref()
            .map(|key| tx.read(|reader| reader.row(&table, key, &columns)));
        let key = match key.zip(old.transpose()?.flatten()) {
            Some((key, old)) => {
                let changed = fields
                    .into_iter()
                    .zip(&old)
                    .filter(|((at, new), old)| differs(&table.columns[*at], new, old));
                update(&tx, &table, &key, changed.map(|(field, _)| field).collect())?;
                key
            }
            None => {
                fields.retain(|(at, value)| !(value.is_null() && table.columns[*at].not_null));
                insert(&tx, &table, fields)?
            }
        };
        let stored = read(&tx, &table, &key)?.ok_or_else(|| {
            err!(
                NoRows,
                "table {} does not show the row that was put",
                table.name
            )
        })?;
        tx.commit()?;
        Ok(stored)
    }

    /// The item with this key.
    pub fn get(&self, key: impl Into<Value>) -> Result<Option<T>> {
        let table = self.table(self.db)?;
        table
            .parse_key(&key.into())
            .map_or(Ok(None), |key| read(self.db, &table, &key))
    }

    /// Every key, in order.
    pub fn keys<K: DeserializeOwned>(&self) -> Result<Vec<K>> {
        let table = self.table(self.db)?;
        let key = listed(&table, &table.key, "", ", ");
        let rows = self.db.query(
            &format!("SELECT {key} FROM {} ORDER BY {key}", quoted(&table.name)),
            (),
        )?;
        rows.map(|row| decode::cell("key", &table.key_value(row?.values())))
            .collect()
    }

    /// Deletes the item with this key, and says whether there was one. Its history stays.
    pub fn remove(&self, key: impl Into<Value>) -> Result<bool> {
        let table = self.table(self.db)?;
        let Some(key) = table.parse_key(&key.into()) else {
            return Ok(false);
        };
        let sql = format!(
            "DELETE FROM {} WHERE {}",
            quoted(&table.name),
            has_key(&table)
        );
        Ok(self.db.execute(&sql, &key[..])? > 0)
    }

    /// The items for which `rule` is truthy, as [`Database::matching`] finds them.
    pub fn matching(&self, rule: &Rule, limit: Option<usize>) -> Result<Found<T>> {
        let Found { rows, total } = self.db.read(|reader| {
            let table = reader.catalog().require_table(&self.table)?;
            self.db
                .find_in(reader, table, &item_columns(table), rule, limit)
        })?;
        Ok(Found {
            rows: rows.iter().map(Row::decode).collect::<Result<_>>()?,
            total,
        })
    }

    fn table(&self, db: &Database) -> Result<Arc<Table>> {
        db.catalog()?.require_table(&self.table).cloned()
    }
}

impl<T> fmt::Debug for Collection<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Collection").field(&self.table).finish()
    }
}

/// The columns that an item is read from. A hidden key is among them, so that it can be put back.
fn item_columns(table: &Table) -> Vec<usize> {
    (0..table.columns.len())
        .filter(|at| !table.columns[*at].hidden || table.key.contains(at))
        .collect()
}

fn read<T: DeserializeOwned>(db: &Database, table: &Table, key: &[Value]) -> Result<Option<T>> {
    let columns = item_columns(table);
    let row = db.read(|reader| reader.row(table, key, &columns))?;
    row.map(|row| decode::row(&column_names(table, &columns), &row))
        .transpose()
}

/// The value that `item` gives each column that can be written.
fn fields(table: &Table, item: &impl Serialize) -> Result<Vec<(usize, Value)>> {
    let members = match serde_json::to_value(item) {
        Ok(Json::Object(members)) => members,
        Ok(other) => bail!(
            Type,
            "an item of {} must be a struct or a map, not {}",
            table.name,
            Value::from(other).brief()
        ),
        Err(error) => bail!(
            Type,
            "an item of {} cannot be serialized: {error}",
            table.name
        ),
    };
    let mut fields = Vec::with_capacity(members.len());
    for (name, json) in members {
        let at = table.require_column(&name)?;
        if table.columns[at].is_writable() {
            fields.push((at, table.columns[at].value_of_json(&json)));
        }
    }
    Ok(fields)
}

/// A value that does not fit differs, so that the update refuses it.
fn differs(column: &Column, new: &Value, old: &Value) -> bool {
    match (column.fit(new), old) {
        (Ok(new @ Value::Json(_)), Value::Json(_)) => new.to_json() != old.to_json(),
        (Ok(new), _) => !new.is_identical(old),
        (Err(_), _) => true,
    }
}

/// The quoted names of `columns`, each followed by `suffix`.
fn listed(table: &Table, columns: &[usize], suffix: &str, separator: &str) -> String {
    let names: Vec<_> = columns
        .iter()
        .map(|at| quoted(&table.columns[*at].name) + suffix)
        .collect();
    names.join(separator)
}

fn has_key(table: &Table) -> String {
    listed(table, &table.key, " = ? COLLATE BINARY", " AND ")
}

/// Gives the new row's key.
fn insert(db: &Database, table: &Table, fields: Vec<(usize, Value)>) -> Result<Vec<Value>> {
    let (columns, values): (Vec<_>, Vec<_>) = fields.into_iter().unzip();
    let row = match columns.len() {
        0 => "DEFAULT VALUES".to_owned(),
        count => format!(
            "({}) VALUES ({})",
            listed(table, &columns, "", ", "),
            vec!["?"; count].join(", ")
        ),
    };
    let sql = format!(
        "INSERT OR ABORT INTO {} {row} RETURNING {}",
        quoted(&table.name),
        listed(table, &table.key, "", ", ")
    );
    db.query(&sql, values)?
        .next()
        .map_or(Ok(Vec::new()), |row| row.map(Row::into_values))
}

fn update(db: &Database, table: &Table, key: &[Value], changed: Vec<(usize, Value)>) -> Result<()> {
    if changed.is_empty() {
        return Ok(());
    }
    let (columns, mut values): (Vec<_>, Vec<_>) = changed.into_iter().unzip();
    values.extend_from_slice(key);
    let sql = format!(
        "UPDATE OR ABORT {} SET {} WHERE {}",
        quoted(&table.name),
        listed(table, &columns, " = ?", ", "),
        has_key(table)
    );
    db.execute(&sql, values).map(drop)
}
