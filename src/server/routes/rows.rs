//! A table's rows as entities: an id, and a map of properties.

use serde::Serialize;

use crate::db::{Database, Rows};
use crate::delta::{Delta, names};
use crate::entity::EntityView;
use crate::error::{Result, bail, err};
use crate::platform::meter;
use crate::read::Reader;
use crate::schema::{Column, KeyValues, Table};
use crate::server::verbatim::{Given, Properties, ShownObject};
use crate::sql::parse::quoted;
use crate::value::Value;

#[derive(Serialize)]
pub struct Entity {
    id: String,
    pub properties: ShownObject,
}

/// The key that `id` stands for: an entity id, or else the bare key, as `7` is for `order/7`.
pub fn key_of(table: &Table, id: &str) -> Option<KeyValues> {
    table
        .key_of_entity(id)
        .or_else(|| table.parse_key(&id.into()))
}

fn names(table: &Table, columns: impl IntoIterator<Item = usize>, suffix: &str) -> Vec<String> {
    columns
        .into_iter()
        .map(|at| format!("{}{suffix}", quoted(&table.columns[at].name)))
        .collect()
}

/// The key columns, as a SELECT lists them.
pub fn key_list(table: &Table) -> String {
    names(table, table.key.iter().copied(), "").join(", ")
}

/// The keys of the rows, in order.
pub fn keys(db: &Database, table: &Table, offset: u32, limit: Option<u32>) -> Result<Rows> {
    let sql = format!(
        "SELECT {0} FROM {1} ORDER BY {0} LIMIT ? OFFSET ?",
        key_list(table),
        quoted(&table.name)
    );
    db.query(&sql, (limit.map_or(-1, i64::from), offset))
}

/// The entity id of each of `rows`, which hold just the key.
pub fn entity_ids(table: &Table, rows: Rows) -> impl Iterator<Item = Result<String>> {
    rows.map(|row| table.entity(row?.values()))
}

fn row(reader: &Reader, table: &Table, key: &[Value]) -> Result<Option<Vec<Value>>> {
    reader.row(table, key, &(0..table.columns.len()).collect::<Vec<_>>())
}

/// Whether a write has given the cell a value, if only NULL.
fn is_claimed(reader: &Reader, id: &str, column: &Column) -> Result<bool> {
    Ok(!EntityView::read_property(reader, id, &column.stable)?.is_empty())
}

/// The row with this key, if it is shown. A NULL is a property only where it was written.
pub fn entity(reader: &Reader, table: &Table, key: &[Value]) -> Result<Option<Entity>> {
    let Some(row) = row(reader, table, key)? else {
        return Ok(None);
    };
    let id = table.entity(key)?;
    let mut properties = ShownObject::default();
    for (at, column) in table.visible_columns().filter(|(at, _)| table.key != [*at]) {
        if !row[at].is_null() || is_claimed(reader, &id, column)? {
            meter::charge(2 * row[at].payload_size());
            properties
                .0
                .push((column.name.to_string(), row[at].clone()));
        }
    }
    Ok(Some(Entity { id, properties }))
}

/// What `given` means in `column`. A list or an object is never flattened to text.
fn value_for(table: &Table, column: &Column, given: &Given) -> Result<Value> {
    let value = given.value_in(column)?;
    if matches!(value, Value::Json(_)) && !column.array && !column.kind.is_json() {
        bail!(
            Type,
            "{}.{} holds one plain value, not {}; that needs an ARRAY or a JSON column",
            table.name,
            column.name,
            value.brief()
        );
    }
    Ok(value)
}

/// Values for some columns of one row.
pub struct Cells<'a> {
    table: &'a Table,
    values: Vec<(usize, Value)>,
}

impl<'a> Cells<'a> {
    pub fn new(table: &'a Table, properties: &Properties) -> Result<Self> {
        let mut cells = Self {
            table,
            values: Vec::new(),
        };
        for (name, given) in properties {
            let at = table.require_column(name)?;
            if cells.get(at).is_some() {
                bail!(Invalid, "property {name} is given twice");
            }
            cells
                .values
                .push((at, value_for(table, &table.columns[at], given)?));
        }
        Ok(cells)
    }

    fn get(&self, column: usize) -> Option<&Value> {
        self.values
            .iter()
            .find(|(at, _)| *at == column)
            .map(|(_, value)| value)
    }

    /// Adds `key`. If a key column already has another value, gives that value instead.
    pub fn set_key(&mut self, key: &[Value]) -> Result<(), Value> {
        for (&at, part) in self.table.key.iter().zip(key) {
            match self.get(at) {
                None => self.values.push((at, part.clone())),
                Some(given)
                    if self.table.columns[at]
                        .fit(given)
                        .is_ok_and(|given| given == *part) => {}
                Some(given) => return Err(given.clone()),
            }
        }
        Ok(())
    }

    fn key(&self) -> Result<Option<KeyValues>> {
        let part = |&at: &usize| {
            self.get(at)
                .filter(|part| !part.is_null())
                .map(|part| self.table.columns[at].coerce(part.clone()))
        };
        self.table
            .key
            .iter()
            .map(part)
            .collect::<Option<_>>()
            .transpose()
    }

    /// Updates the row, or inserts it if there is none, and gives it as an entity.
    pub fn merge(self, db: &Database) -> Result<Entity> {
        self.write(db, |cells, tx| {
            let Some(key) = cells.key()? else {
                return cells.insert(tx);
            };
            match tx.read(|reader| row(reader, cells.table, &key))? {
                Some(row) => cells.update(tx, &key, &row).map(|()| key),
                None => cells.insert(tx),
            }
        })
    }

    /// Inserts the row, and gives it as an entity.
    pub fn create(self, db: &Database) -> Result<Entity> {
        self.write(db, Self::insert)
    }

    fn write(
        &self,
        db: &Database,
        how: impl FnOnce(&Self, &Database) -> Result<KeyValues>,
    ) -> Result<Entity> {
        let tx = db.transaction()?;
        if tx
            .catalog()?
            .table(&self.table.name)
            .is_none_or(|now| now.row_fingerprint() != self.table.row_fingerprint())
        {
            bail!(
                Locked,
                "table {} was altered meanwhile; try again",
                self.table.name
            );
        }
        let key = how(self, &tx)?;
        self.claim_nulls(&tx, &key)?;
        let entity = tx.read(|reader| entity(reader, self.table, &key))?;
        let entity = entity.ok_or_else(|| {
            err!(
                Constraint,
                "the row lacks a value that table {} needs",
                self.table.name
            )
        })?;
        tx.commit().map(|()| entity)
    }

    fn insert(&self, tx: &Database) -> Result<KeyValues> {
        let table = self.table;
        let (columns, values): (Vec<_>, Vec<_>) = self.values.iter().cloned().unzip();
        let rows = match values.len() {
            0 => "DEFAULT VALUES".to_owned(),
            count => format!(
                "({}) VALUES ({})",
                names(table, columns, "").join(", "),
                vec!["?"; count].join(", ")
            ),
        };
        let sql = format!(
            "INSERT INTO {} {rows} RETURNING {}",
            quoted(&table.name),
            key_list(table)
        );
        let inserted = tx.query(&sql, values)?.next().transpose()?;
        inserted
            .map(|row| row.into_values().into())
            .ok_or_else(|| err!(Constraint, "table {} ignored the row", table.name))
    }

    fn update(&self, tx: &Database, key: &[Value], row: &[Value]) -> Result<()> {
        let table = self.table;
        // A client may send back what it read, with the columns that cannot be written.
        let is_change = |(at, value): &&(usize, Value)| {
            let column = &table.columns[*at];
            column.is_claimed() || !column.is_key() && *value != row[*at]
        };
        let (columns, mut values): (Vec<_>, Vec<_>) =
            self.values.iter().filter(is_change).cloned().unzip();
        if columns.is_empty() {
            return Ok(());
        }
        values.extend_from_slice(key);
        let set = names(table, columns, " = ?");
        let chosen = names(table, table.key.iter().copied(), " = ? COLLATE BINARY");
        let sql = format!(
            "UPDATE {} SET {} WHERE {}",
            quoted(&table.name),
            set.join(", "),
            chosen.join(" AND ")
        );
        tx.execute(&sql, values).map(drop)
    }

    /// SQL writes no NULL to a cell that has no value, but here a null is a value that reads back.
    fn claim_nulls(&self, tx: &Database, key: &[Value]) -> Result<()> {
        let id = self.table.entity(key)?;
        for (at, _) in self.values.iter().filter(|(_, value)| value.is_null()) {
            let column = &self.table.columns[*at];
            if column.is_claimed()
                && !column.array
                && !tx.read(|reader| is_claimed(reader, &id, column))?
            {
                let label = names::label_in(self.table.collection_key(), &column.stable);
                tx.append(
                    Delta::builder()
                        .set(&label, &id, &column.stable, Value::Null)
                        .build()?,
                )?;
            }
        }
        Ok(())
    }
}
