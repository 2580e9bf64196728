//! Reading one state, under one perspective.

use std::ops::Deref;
use std::sync::Arc;

use crate::db::Database;
use crate::db::connection::{CachedPerspective, Settings};
use crate::db::database::Scope;
use crate::error::Result;
use crate::read::Perspective;

/// One committed state of a database, under a [`Perspective`]. It dereferences to a [`Database`]
/// that refuses writes and does not see later ones.
///
/// It is of the main database alone, and has no TEMP or attached one.
///
/// The file cannot reuse the space of that state until the snapshot is dropped.
///
/// Some calls are about the whole file or its log. Those that would give out what the snapshot does
/// not show are refused, as [`Invalid`](crate::ErrorKind::Invalid).
///
/// | Call | On a snapshot |
/// |---|---|
/// | [`merge`](Database::merge) from it, [`export_deltas`](Database::export_deltas), `sync_remote` that only pushes | gives the deltas of its state; refused unless its perspective is the default |
/// | [`backup`](Database::backup), `follow_remote`, `Server::new` | refused |
/// | [`watch`](Database::watch), [`watch_view`](Database::watch_view), [`subscribe`](Database::subscribe) | follows the latest state, under the snapshot's perspective |
/// | [`stats`](Database::stats), [`check`](Database::check) | answers for the latest state, under no perspective |
/// | [`snapshot`](Database::snapshot) | gives the same state, under the new perspective alone |
/// | [`connect`](Database::connect) | gives an ordinary connection, which sees everything and can write |
#[derive(Debug)]
pub struct Snapshot(Database);

impl Deref for Snapshot {
    type Target = Database;

    fn deref(&self) -> &Database {
        &self.0
    }
}

impl Database {
    /// The committed state that this handle sees now, under `perspective` in place of its own.
    ///
    /// ```
    /// use rhizome::{Database, Perspective};
    ///
    /// let db = Database::options().creator("importer").open_in_memory()?;
    /// db.execute_batch("CREATE TABLE bird (name TEXT); INSERT INTO bird VALUES ('dodo')")?;
    ///
    /// let wary = db.snapshot(Perspective::default().without_creator("importer"))?;
    /// assert_eq!(wary.query_one::<i64>("SELECT count(*) FROM bird", ())?, 0);
    /// # Ok::<(), rhizome::Error>(())
    /// ```
    pub fn snapshot(&self, perspective: Perspective) -> Result<Snapshot> {
        let settings = Settings {
            perspective: CachedPerspective::of(perspective),
            other_databases: Arc::default(),
            ..Settings::clone(&self.connection.settings())
        };
        let mut connection = self.connection.sibling(settings);
        connection.interrupts = self.interrupt_handle();
        Ok(Snapshot(Database {
            connection: Arc::new(connection),
            scope: Scope::Snapshot(self.committed()?),
        }))
    }

    /// The perspective that this handle reads under.
    pub fn perspective(&self) -> Perspective {
        let cached = self.connection.settings().perspective.clone();
        cached
            .map(|cached| cached.perspective.clone())
            .unwrap_or_default()
    }
}
