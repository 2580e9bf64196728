//! Prepared statements.

pub(super) mod decode;
mod params;
mod plan_cache;
mod row;
mod rows;
mod run;

use std::fmt;
use std::sync::Arc;

use serde::de::DeserializeOwned;

pub(super) use self::params::Slots;
pub use self::params::{NamedParams, Params};
use self::plan_cache::{Job, Planned};
pub(super) use self::plan_cache::{PlanCache, TriggerCache};
pub use self::row::{ColumnIndex, Row};
pub use self::rows::Rows;
use super::connection::Settings;
use super::progress::Token;
use super::{Database, pragma};
use crate::error::{Error, Result, err};
use crate::read::Reader;
use crate::schema::DatabaseName;
use crate::sql::Command;
use crate::sql::context::Mode;
use crate::sql::exec::Cursor;
use crate::value::Value;
use std::ops::ControlFlow;

/// What a [`Statement`] does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StatementKind {
    /// It only reads: `SELECT`, `VALUES`, `EXPLAIN`, or a `PRAGMA` that asks.
    Query,
    /// It changes rows: `INSERT`, `CLAIM`, `UPDATE`, `DELETE`, `ERASE`, `UNDO` or `REDO`.
    Write,
    /// It changes the schema: `CREATE`, `ALTER`, `DROP`, or `PRAGMA user_version = ...`.
    Schema,
    /// `BEGIN`, `COMMIT`, `ROLLBACK`, `SAVEPOINT` or `RELEASE`.
    Transaction,
    /// It changes the connection: `SET PERSPECTIVE`, `RESET PERSPECTIVE`, `ATTACH`, `DETACH`, a change
    /// of the TEMP schema, or a `PRAGMA` that sets.
    Setting,
    /// It works on the whole file: `VACUUM`, or `PRAGMA integrity_check`.
    Maintenance,
}

/// A statement that is parsed and planned once, and run many times.
///
/// It is planned again by itself when the schema changes, in this process or another.
///
/// ```
/// # let db = rhizome::Database::open_in_memory()?;
/// db.execute("CREATE TABLE rain (day INTEGER PRIMARY KEY, mm REAL)", ())?;
///
/// let tx = db.transaction()?;
/// let mut insert = tx.prepare("INSERT INTO rain VALUES (?, ?)")?;
/// for (day, mm) in [(1, 0.5), (2, 12.0)] {
///     insert.execute((day, mm))?;
/// }
/// tx.commit()?;
///
/// let mut on = db.prepare("SELECT mm FROM rain WHERE day = :day")?;
/// assert_eq!(on.query_one::<f64>(rhizome::named_params! { ":day": 2 })?, 12.0);
/// # Ok::<(), rhizome::Error>(())
/// ```
// This can never gain a `Drop` impl, nor a field whose drop uses `'db`. Programs commit a transaction
// while its statement is in scope, as above, which compiles only if the borrow ends at its last use.
pub struct Statement<'db> {
    db: &'db Database,
    planned: Arc<Planned>,
    parameters: Vec<Value>,
    /// Copies of the connection's, so that a run takes none of its locks.
    settings: Arc<Settings>,
    token: Token,
    version: u64,
    /// Room for the row being decoded or inserted.
    row: Vec<Value>,
}

impl<'db> Statement<'db> {
    pub(super) fn new(db: &'db Database, sql: &str) -> Result<Self> {
        Self::planned_by(db, sql, PlanCache::get)
    }

    /// A statement of a script, which would only push others out of the cache.
    pub(super) fn once(db: &'db Database, sql: &str) -> Result<Self> {
        Self::planned_by(db, sql, PlanCache::make)
    }

    fn planned_by(
        db: &'db Database,
        sql: &str,
        plan: fn(&PlanCache, &str, &Reader, Mode) -> Result<Arc<Planned>>,
    ) -> Result<Self> {
        let connection = &db.connection;
        let version = connection.version();
        let settings = connection.settings();
        let planned = db.read_for_planning(&settings.other_databases, |reader| {
            plan(&connection.plans, sql, reader, settings.mode)
        })?;
        let token = connection.interrupts.token();
        Ok(Self {
            db,
            planned,
            parameters: Vec::new(),
            settings,
            token,
            version,
            row: Vec::new(),
        })
    }

    /// What it does.
    pub fn kind(&self) -> StatementKind {
        match &self.planned.job {
            Job::Write(_) | Job::UndoWhere(_) | Job::Other(Command::Undo | Command::Redo) => {
                StatementKind::Write
            }
            Job::Other(Command::Schema(ddl)) if ddl.database == DatabaseName::Temp => {
                StatementKind::Setting
            }
            Job::Other(Command::Schema(_)) => StatementKind::Schema,
            Job::Other(Command::Transaction(_)) => StatementKind::Transaction,
            Job::Other(
                Command::SetPerspective(_)
                | Command::ResetPerspective
                | Command::Attach { .. }
                | Command::Detach(_),
            ) => StatementKind::Setting,
            Job::Other(Command::Vacuum { .. }) => StatementKind::Maintenance,
            Job::Other(Command::Pragma { name, value, .. }) => pragma::kind(name, value.is_some()),
            Job::Query(_) | Job::Explain { .. } | Job::Other(_) => StatementKind::Query,
        }
    }

    /// The names of the columns that it gives. Those of a `PRAGMA` are known only from its [`Rows`].
    pub fn columns(&self) -> &[String] {
        &self.planned.columns
    }

    /// The name of each parameter as written, by position. A bare `?` has none.
    pub fn parameters(&self) -> &[Option<String>] {
        &self.planned.parameters
    }

    /// Runs it to its end, and gives the number of rows that it changed. `UNDO`, `REDO` and `ALTER`
    /// count as [`Rows::changes`] says.
    pub fn execute(&mut self, params: impl Params) -> Result<u64> {
        self.start(params)?;
        self.run_to_end()
    }

    /// Runs it, and gives its rows as they are read. A write is complete when this returns.
    pub fn query(&mut self, params: impl Params) -> Result<Rows> {
        self.start(params)?;
        self.rows()
    }

    /// Runs it, and [decodes](crate::Row::decode) each of its rows.
    pub fn query_as<T: DeserializeOwned>(&mut self, params: impl Params) -> Result<Vec<T>> {
        self.start(params)?;
        let mut all = Vec::new();
        self.each_row(&mut |columns, row| {
            all.push(decode::row(columns, row)?);
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(all)
    }

    /// Runs it, and [decodes](crate::Row::decode) its first row.
    ///
    /// If it has none, the error is [`NoRows`](crate::ErrorKind::NoRows).
    pub fn query_one<T: DeserializeOwned>(&mut self, params: impl Params) -> Result<T> {
        self.start(params)?;
        let mut first = None;
        self.each_row(&mut |columns, row| {
            first = Some(decode::row(columns, row)?);
            Ok(ControlFlow::Break(()))
        })?;
        first.ok_or_else(no_rows)
    }

    fn start(&mut self, params: impl Params) -> Result<()> {
        let connection = &self.db.connection;
        let version = connection.version();
        if version != self.version || self.token.is_interrupted() {
            self.version = version;
            self.settings = connection.settings();
            self.token = connection.interrupts.token();
        }
        params.bind(Slots {
            names: &self.planned.parameters,
            values: &mut self.parameters,
        })
    }

    /// Lends each row to `visit` until it breaks. A query makes no [`Rows`] for this.
    fn each_row(&mut self, visit: RowVisitor) -> Result<()> {
        if !matches!(self.planned.job, Job::Query(_)) {
            for row in self.rows()? {
                let row = row?;
                if visit(row.columns(), row.values())?.is_break() {
                    break;
                }
            }
            return Ok(());
        }
        let mut row = std::mem::take(&mut self.row);
        self.db.read_state_under(&self.settings)?.read(|reader| {
            let mut cursor = Cursor::new(self.current_query(reader)?.clone());
            let context = self.context(*reader);
            while let Some(row) = cursor.next_row(&context, &mut row)? {
                if self.settings.mode.compatible {
                    row.iter_mut().for_each(Value::turn_boolean_into_integer);
                }
                if visit(&self.planned.columns, row)?.is_break() {
                    break;
                }
            }
            Ok(())
        })?;
        self.row = row;
        Ok(())
    }
}

/// Takes the names and values of a row, and says whether to go on.
type RowVisitor<'a> = &'a mut dyn FnMut(&[String], &[Value]) -> Result<ControlFlow<()>>;

fn no_rows() -> Error {
    err!(NoRows, "the query gave no rows")
}

impl fmt::Debug for Statement<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Statement").field(&self.planned.sql).finish()
    }
}
