//! The two databases behind one interface, set up alike.

use std::borrow::Borrow;
use std::path::{Path, PathBuf};

use rhizome::{Database, Value};
use rusqlite::types::{Assign, ValueRef};
use rusqlite::{Connection, params_from_iter};

use crate::data::{self, Cell, Row};
use crate::{Bench, Result};

/// Rhizome's default.
pub const CACHE_BYTES: usize = 96 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Exclusive,
    Shared,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Rhizome,
    Sqlite,
    /// SQLite with [`data::AUDIT`].
    Audited,
}

pub enum Peer {
    Rhizome(Database),
    Sqlite(Connection),
}

pub fn rhizome(path: &Path, mode: Mode) -> Result<Database> {
    Ok(Database::options()
        .creator("ann")
        .host("bench")
        .cache_size(CACHE_BYTES)
        .shared(mode == Mode::Shared)
        .open(path)?)
}

impl Kind {
    pub fn open(self, path: &Path, mode: Mode) -> Result<Peer> {
        if self == Kind::Rhizome {
            return Ok(Peer::Rhizome(rhizome(path, mode)?));
        }
        let db = Connection::open(path)?;
        let locking = if mode == Mode::Shared {
            "NORMAL"
        } else {
            "EXCLUSIVE"
        };
        let cache = CACHE_BYTES >> 10;
        db.execute_batch(&format!("PRAGMA locking_mode = {locking}; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -{cache}"))?;
        Ok(Peer::Sqlite(db))
    }

    pub fn create(self, path: &Path, schema: &str) -> Result<Peer> {
        let peer = self.open(path, Mode::Exclusive)?;
        peer.script(schema)?;
        if self == Kind::Audited {
            peer.script(data::AUDIT)?;
        }
        Ok(peer)
    }

    /// A closed file with so many sales under ascending keys. It is made once in a run.
    pub fn loaded(self, bench: &Bench, rows: usize) -> Result<PathBuf> {
        let path = bench
            .folder
            .path()
            .join(format!("loaded-{}-{rows}", self as u8));
        if !path.exists() {
            self.create(&path, data::SALES)?
                .write(data::INSERT, data::sales(1, rows).take(rows))?;
        }
        Ok(path)
    }
}

impl From<&Cell> for Value {
    fn from(cell: &Cell) -> Self {
        match cell {
            Cell::Integer(integer) => (*integer).into(),
            Cell::Real(real) => (*real).into(),
            Cell::Text(text) => text.into(),
        }
    }
}

impl rusqlite::ToSql for Cell {
    fn to_sql(&self, slot: Assign) -> rusqlite::Result<()> {
        match self {
            Cell::Integer(integer) => integer.to_sql(slot),
            Cell::Real(real) => real.to_sql(slot),
            Cell::Text(text) => text.to_sql(slot),
        }
    }
}

/// Every value of a result, folded into a number that both databases must agree on.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Answer(u64);

impl Answer {
    fn add(&mut self, number: u64) {
        self.0 = self.0.wrapping_mul(0x0100_0000_01b3) ^ number;
    }

    fn add_text(&mut self, text: &[u8]) {
        self.add(text.iter().map(|byte| u64::from(*byte)).sum());
    }
}

impl Peer {
    pub fn close(self) -> Result<()> {
        if let Peer::Sqlite(db) = self {
            db.close().map_err(|(_, error)| error)?;
        }
        Ok(())
    }

    pub fn script(&self, sql: &str) -> Result<()> {
        match self {
            Peer::Rhizome(db) => Ok(db.execute_batch(sql)?),
            Peer::Sqlite(db) => Ok(db.execute_batch(sql)?),
        }
    }

    /// Runs a prepared statement once for each of `rows`, in one transaction.
    pub fn write(&self, sql: &str, rows: impl IntoIterator<Item = impl Borrow<Row>>) -> Result<()> {
        self.script("BEGIN")?;
        self.execute_each(sql, rows)?;
        self.script("COMMIT")
    }

    pub fn execute_each(
        &self,
        sql: &str,
        rows: impl IntoIterator<Item = impl Borrow<Row>>,
    ) -> Result<()> {
        match self {
            Peer::Rhizome(db) => {
                let mut statement = db.prepare(sql)?;
                rows.into_iter().try_for_each(|row| {
                    Ok(statement
                        .execute(row.borrow().iter().map(Value::from).collect::<Vec<_>>())
                        .map(drop)?)
                })
            }
            Peer::Sqlite(db) => {
                let mut statement = db.prepare(sql)?;
                rows.into_iter().try_for_each(|row| {
                    Ok(statement
                        .execute(params_from_iter(row.borrow()))
                        .map(drop)?)
                })
            }
        }
    }

    pub fn query(&self, sql: &str) -> Result<Answer> {
        self.query_each(sql, &[Vec::new()])
    }

    /// Runs a prepared query once for each of `parameters`, and reads every value.
    pub fn query_each(&self, sql: &str, parameters: &[Row]) -> Result<Answer> {
        let mut answer = Answer::default();
        match self {
            Peer::Rhizome(db) => {
                let mut statement = db.prepare(sql)?;
                for parameters in parameters {
                    for row in
                        statement.query(parameters.iter().map(Value::from).collect::<Vec<_>>())?
                    {
                        for value in row?.values() {
                            match value.as_str() {
                                Some(text) => answer.add_text(text.as_bytes()),
                                None => answer.add(value.as_f64().ok_or("not a number")?.to_bits()),
                            }
                        }
                    }
                }
            }
            Peer::Sqlite(db) => {
                let mut statement = db.prepare(sql)?;
                let width = statement.column_count();
                for parameters in parameters {
                    let mut rows = statement.query(params_from_iter(parameters))?;
                    while let Some(row) = rows.next()? {
                        for column in 0..width {
                            match row.get_ref(column)? {
                                ValueRef::Text(text) => answer.add_text(text),
                                ValueRef::Integer(integer) => {
                                    answer.add((integer as f64).to_bits())
                                }
                                other => answer.add(other.as_f64()?.to_bits()),
                            }
                        }
                    }
                }
            }
        }
        Ok(answer)
    }
}
