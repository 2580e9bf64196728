//! SQLite as a second opinion, with its answers and ours in one form.

use std::mem::discriminant;

use rhizome::{Database, Row, Value};
use rusqlite::types::ValueRef;

/// What a statement gave.
#[derive(Clone, Debug, Default)]
pub struct Answer {
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Value>>,
}

/// Runs a statement on Rhizome, to its last row.
pub fn ask(db: &Database, sql: &str) -> Result<Answer, String> {
    let answer = db.query(sql, ()).and_then(|rows| {
        Ok(Answer {
            columns: rows.columns().to_vec(),
            rows: rows
                .map(|row| row.map(Row::into_values))
                .collect::<Result<_, _>>()?,
        })
    });
    answer.map_err(|error| error.to_string())
}

impl Answer {
    /// The same answer in SQLite's five types.
    pub fn in_sqlite_types(mut self) -> Self {
        for value in self.rows.iter_mut().flatten() {
            match value {
                Value::Boolean(truth) => *value = Value::Integer((*truth).into()),
                Value::Json(_) | Value::Array(_) => *value = value.to_string().into(),
                _ => {}
            }
        }
        self
    }

    /// Whether both have the same rows in the same order, with values of the same types.
    pub fn has_rows_of(&self, other: &Self) -> bool {
        let same_row =
            |(a, b): (&Vec<Value>, &Vec<Value>)| a.len() == b.len() && a.iter().zip(b).all(is_same);
        self.rows.len() == other.rows.len() && self.rows.iter().zip(&other.rows).all(same_row)
    }
}

/// Reals may differ in their last digits, which depend on the order of summing.
fn is_same(pair: (&Value, &Value)) -> bool {
    match pair {
        (Value::Real(a), Value::Real(b)) if a.is_finite() && b.is_finite() => {
            (a - b).abs() <= 1e-12 * a.abs().max(b.abs())
        }
        (a, b) => discriminant(a) == discriminant(b) && a == b,
    }
}

/// An empty SQLite database in memory.
pub struct Sqlite(rusqlite::Connection);

impl Sqlite {
    pub fn new() -> Self {
        let connection = rusqlite::Connection::open_in_memory().unwrap();
        connection
            .execute_batch("PRAGMA foreign_keys = ON")
            .unwrap();
        Self(connection)
    }

    pub fn ask(&self, sql: &str) -> Result<Answer, String> {
        let answer = self.0.prepare(sql).and_then(|mut statement| {
            let columns: Vec<String> = statement.column_names().map(String::from).collect();
            let values = |row: &rusqlite::Row| {
                (0..columns.len())
                    .map(|at| row.get_ref(at).map(value))
                    .collect()
            };
            let rows = statement.query_map((), values)?.collect::<Result<_, _>>()?;
            Ok(Answer { columns, rows })
        });
        answer.map_err(|error| error.to_string().replace(sql, "the statement"))
    }
}

fn value(value: ValueRef) -> Value {
    match value {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(integer) => integer.into(),
        ValueRef::Real(real) => real.into(),
        ValueRef::Text(bytes) => String::from_utf8_lossy(bytes).into_owned().into(),
        ValueRef::Blob(bytes) => bytes.into(),
    }
}
