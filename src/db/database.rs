//! The handle, and its calls for SQL.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::connection::{Connection, Settings};
use super::transaction::OpenTransaction;
use super::transaction::ThreadTransactions;
use super::{OpenOptions, Params, Rows, Statement};
use crate::delta::Origin;
use crate::error::{Result, bail};
use crate::sql::parse;
use crate::write::{self, Location};

/// A connection to a database.
///
/// Threads may share it. Readers see a snapshot and never wait for a transaction; writers take turns.
///
/// ```
/// use rhizome::Database;
///
/// let db = Database::open_in_memory()?;
/// db.execute("CREATE TABLE seed (name TEXT PRIMARY KEY, packets INTEGER RESOLVE sum)", ())?;
/// db.execute("INSERT INTO seed VALUES (?, ?)", ("kale", 3))?;
///
/// let seeds: Vec<(String, i64)> = db.query_as("SELECT name, packets FROM seed", ())?;
/// assert_eq!(seeds, [("kale".to_owned(), 3)]);
/// # Ok::<(), rhizome::Error>(())
/// ```
pub struct Database {
    pub(super) connection: Arc<Connection>,
    pub(super) scope: Scope,
}

/// The state that a handle reads and writes.
pub(super) enum Scope {
    /// The last commit, or the transaction that the calling thread opened with `BEGIN`.
    Latest(Arc<ThreadTransactions>),
    Transaction(Arc<OpenTransaction>),
    Snapshot(Arc<write::Snapshot>),
}

impl Database {
    /// Opens the file at `path`, and creates it if it is missing.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::options().open(path)
    }

    /// Opens a new, empty database that lasts until its last handle is dropped.
    pub fn open_in_memory() -> Result<Self> {
        Self::options().open_in_memory()
    }

    /// The default options, to be changed before [`OpenOptions::open`].
    pub fn options() -> OpenOptions {
        OpenOptions::default()
    }

    pub(super) fn over(connection: Connection) -> Self {
        Self {
            connection: Arc::new(connection),
            scope: Scope::Latest(Arc::default()),
        }
    }

    /// Another connection to the same database, with its own transaction, perspective, pragmas and
    /// [`InterruptHandle`](crate::InterruptHandle). Functions and plugins are shared, and it
    /// starts in [compatible mode](OpenOptions::compatible) if this one is in it. It has TEMP tables and
    /// attached databases of its own.
    pub fn connect(&self) -> Self {
        let settings = self.connection.settings();
        let mut fresh = Settings::new(settings.origin.clone(), settings.query_memory);
        fresh.set_compatible(settings.mode.compatible);
        Self::over(self.connection.sibling(fresh))
    }

    /// A connection for a request from elsewhere, to which no pragma tells a path.
    #[cfg(feature = "server")]
    pub(crate) fn connect_for_request(&self) -> Self {
        let db = self.connect();
        db.connection
            .change_settings(|settings| settings.is_served = true);
        db
    }

    /// A connection in compatible mode that writes in this one's stead, for the length of one call.
    #[cfg(feature = "sqlite")]
    pub(crate) fn connect_as_sqlite(&self) -> Result<Self> {
        self.check_no_transaction("a SQLite file cannot be imported")?;
        let mut settings = Settings::clone(&self.connection.settings());
        self.check_writable(&settings)?;
        settings.set_compatible(true);
        settings.foreign_keys = false;
        settings.other_databases = Arc::default();
        let mut connection = self.connection.sibling(settings);
        connection.interrupts = self.interrupt_handle();
        Ok(Self::over(connection))
    }

    /// Gives the database the `user_version` of the file that it imports.
    #[cfg(feature = "sqlite")]
    pub(crate) fn adopt_user_version(&self, number: i64) -> Result<()> {
        self.write_to(
            &crate::schema::DatabaseName::Main,
            &self.connection.settings(),
            |writers| writers.writer.adopt_user_version(number),
        )
    }

    /// The file, or `None` for a database in memory.
    pub fn path(&self) -> Option<&Path> {
        match self.engine().location() {
            Location::File(path) => Some(path),
            _ => None,
        }
    }

    /// Whether the database was opened [read-only](OpenOptions::read_only).
    pub fn is_read_only(&self) -> bool {
        self.engine().options().read_only
    }

    /// Who this connection's deltas say wrote them.
    pub fn creator(&self) -> String {
        self.connection.settings().origin.creator.to_string()
    }

    /// Where this connection's deltas say they were written.
    pub fn host(&self) -> String {
        self.connection.settings().origin.host.to_string()
    }

    /// Changes the [creator](Self::creator). A transaction has one creator, so none may be open.
    pub fn set_creator(&self, creator: &str) -> Result<()> {
        self.check_no_transaction("the creator cannot be changed")?;
        let origin = Origin::new(creator, self.host())?;
        self.connection
            .change_settings(|settings| settings.origin = origin);
        Ok(())
    }

    /// Runs one statement, and gives the number of rows that it changed. `UNDO`, `REDO` and `ALTER`
    /// count as [`Rows::changes`] says.
    pub fn execute(&self, sql: &str, params: impl Params) -> Result<u64> {
        self.prepare(sql)?.execute(params)
    }

    /// Runs each statement of a script, and stops at the first that fails.
    ///
    /// The statements before it stay done, unless they are in a transaction that is then rolled back.
    pub fn execute_batch(&self, script: &str) -> Result<()> {
        let token = self.connection.interrupts.token();
        for (offset, sql) in parse::statements(script) {
            token.check()?;
            let done = Statement::once(self, sql).and_then(|mut statement| statement.execute(()));
            done.map_err(|error| error.within(script, offset))?;
        }
        Ok(())
    }

    /// Runs one statement of any kind, and gives its rows as they are read.
    pub fn query(&self, sql: &str, params: impl Params) -> Result<Rows> {
        self.prepare(sql)?.query(params)
    }

    /// Runs a query, and [decodes](crate::Row::decode) each of its rows.
    pub fn query_as<T: DeserializeOwned>(&self, sql: &str, params: impl Params) -> Result<Vec<T>> {
        self.prepare(sql)?.query_as(params)
    }

    /// Runs a query, and [decodes](crate::Row::decode) its first row.
    ///
    /// If it has none, the error is [`NoRows`](crate::ErrorKind::NoRows).
    pub fn query_one<T: DeserializeOwned>(&self, sql: &str, params: impl Params) -> Result<T> {
        self.prepare(sql)?.query_one(params)
    }

    /// Parses and plans one statement, to be run many times. Recent plans are cached by their text.
    pub fn prepare(&self, sql: &str) -> Result<Statement<'_>> {
        Statement::new(self, sql)
    }

    /// The integer key of the last row that this connection inserted into a table that has one.
    pub fn last_insert_rowid(&self) -> i64 {
        self.connection.counters().last_insert_rowid
    }

    /// Takes what calls have had to say, short of an error, since this was last called.
    pub fn take_warnings(&self) -> Vec<String> {
        self.connection.take_warnings()
    }

    /// Lowers this connection's `query_memory` to at most `bytes`.
    #[cfg(feature = "server")]
    pub(crate) fn limit_query_memory(&self, bytes: usize) {
        self.connection
            .change_settings(|settings| settings.query_memory = settings.query_memory.min(bytes));
    }

    pub(crate) fn warn_of(&self, warnings: Vec<String>) {
        self.connection.warn_of(warnings);
    }

    pub(crate) fn check_no_transaction(&self, refusal: &str) -> Result<()> {
        if self.in_transaction() {
            bail!(Transaction, "{refusal} within a transaction");
        }
        Ok(())
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Database");
        fields
            .field("path", &self.path())
            .field("creator", &self.creator())
            .finish_non_exhaustive()
    }
}
