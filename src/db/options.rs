//! How to open a database.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::Database;
use super::connection::{Connection, Settings};
use crate::delta::Origin;
use crate::error::Result;
use crate::schema::DatabaseName;
use crate::sql::bind::Compiler;
use crate::write::{Engine, FileOptions, Location};

const DEFAULT_QUERY_MEMORY: usize = 256 << 20;

/// How to open a database. [`Database::options`] gives the defaults.
///
/// ```
/// let db = rhizome::OpenOptions::default().creator("ann").host("shed").open_in_memory()?;
/// assert_eq!(db.creator(), "ann");
/// # Ok::<(), rhizome::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct OpenOptions {
    creator: String,
    host: String,
    file: FileOptions,
    query_memory: usize,
    compatible: bool,
}

impl Default for OpenOptions {
    fn default() -> Self {
        Self {
            creator: "anonymous".to_owned(),
            host: "localhost".to_owned(),
            file: FileOptions::default(),
            query_memory: DEFAULT_QUERY_MEMORY,
            compatible: false,
        }
    }
}

impl OpenOptions {
    /// Who writes through this connection. Every delta records it. The default is `anonymous`.
    pub fn creator(mut self, creator: impl Into<String>) -> Self {
        self.creator = creator.into();
        self
    }

    /// The device that writes. Every delta records it. The default is `localhost`.
    pub fn host(mut self, host: impl Into<String>) -> Self {
        self.host = host.into();
        self
    }

    /// Whether to create the file when it is missing, which is the default.
    pub fn create(mut self, create: bool) -> Self {
        self.file.create = create;
        self
    }

    /// Whether to refuse every write, and leave the file as it is.
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.file.read_only = read_only;
        self
    }

    /// Whether other processes may have the file open too. All of them must say so.
    ///
    /// The default is to hold the file alone, which is faster.
    pub fn shared(mut self, shared: bool) -> Self {
        self.file.shared = shared;
        self
    }

    /// How long to wait for another writer before [`Locked`](crate::ErrorKind::Locked).
    /// The default is 5 seconds.
    pub fn lock_wait(mut self, wait: Duration) -> Self {
        self.file.lock_wait = wait;
        self
    }

    /// About how many bytes of the file to keep in memory. The default is 96 MiB.
    pub fn cache_size(mut self, bytes: usize) -> Self {
        self.file.cache_bytes = bytes;
        self
    }

    /// About how many bytes a statement may hold before it turns to temporary files.
    /// The default is 256 MiB.
    pub fn query_memory(mut self, bytes: usize) -> Self {
        self.query_memory = bytes;
        self
    }

    /// Whether to start in compatible mode, which runs an application that was written for SQLite. The
    /// connection has SQLite's habits, and the tables that it creates hold values as SQLite's do.
    pub fn compatible(mut self, compatible: bool) -> Self {
        self.compatible = compatible;
        self
    }

    /// Opens the file at `path`. As in SQLite, `:memory:` names a new database in memory.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        match path.as_ref() {
            path if path == Path::new(":memory:") => self.open_in_memory(),
            path => self.open_at(Location::File(path.to_owned())),
        }
    }

    /// Opens a new, empty database that lasts until its last handle is dropped.
    pub fn open_in_memory(&self) -> Result<Database> {
        self.open_at(Location::Memory)
    }

    pub(super) fn open_at(&self, location: Location) -> Result<Database> {
        let origin = Origin::new(self.creator.as_str(), self.host.as_str())?;
        let engine = Engine::open(
            DatabaseName::Main,
            location,
            self.file.clone(),
            Arc::new(Compiler),
            Arc::default(),
        )?;
        let mut settings = Settings::new(origin, self.query_memory);
        settings.set_compatible(self.compatible);
        Ok(Database::over(Connection::first(engine, settings)))
    }
}
