//! The other databases of a connection: TEMP, and those that are attached.
//!
//! Each is a whole database with an engine of its own, so nothing written to it enters the main log.

use std::path::Path;
use std::sync::Arc;

use super::Database;
use super::connection::Settings;
use crate::error::{Result, bail, unknown};
use crate::limits::ATTACHED_DATABASES;
use crate::schema::DatabaseName;
use crate::sql::bind::Compiler;
use crate::write::{Engine, FileOptions, Location};

impl Database {
    #[inline]
    pub(super) fn engine_of<'a>(
        &'a self,
        database: &DatabaseName,
        settings: &'a Settings,
    ) -> Result<&'a Arc<Engine>> {
        let mut engines = [self.engine()]
            .into_iter()
            .chain(&*settings.other_databases);
        engines
            .find(|engine| engine.database() == database)
            .ok_or_else(|| unknown("database", database.as_str(), []))
    }

    /// Opens the TEMP database, unless the connection has it already.
    pub(super) fn open_temp(&self) -> Result<()> {
        let settings = self.connection.settings();
        self.check_writable(&settings)?;
        if self.engine_of(&DatabaseName::Temp, &settings).is_ok() {
            return Ok(());
        }
        self.add_database(DatabaseName::Temp, Location::Memory, false)
    }

    pub(super) fn attach(&self, file: &str, name: &str) -> Result<()> {
        let settings = self.connection.settings();
        let attached = || {
            settings
                .other_databases
                .iter()
                .map(|engine| engine.database())
        };
        if name.is_empty() {
            bail!(Invalid, "an attached database needs a name");
        }
        if attached()
            .chain(&[DatabaseName::Main, DatabaseName::Temp])
            .any(|known| known.is_called(name))
        {
            bail!(AlreadyExists, "database {name} is already in use");
        }
        let ranks: Vec<_> = attached()
            .filter_map(|known| match known {
                DatabaseName::Attached { rank, .. } => Some(*rank),
                _ => None,
            })
            .collect();
        if ranks.len() == ATTACHED_DATABASES {
            bail!(
                Limit,
                "cannot attach {name}: the limit is {ATTACHED_DATABASES} attached databases"
            );
        }
        let (location, read_only) = locate(file)?;
        if let Location::File(path) = &location {
            // Two writers on one file would wait for each other.
            let is_it = |engine: &&Arc<Engine>| engine.file().is_some_and(|open| open.is_at(path));
            if let Some(engine) = settings
                .other_databases
                .iter()
                .chain([self.engine()])
                .find(is_it)
            {
                bail!(
                    AlreadyExists,
                    "{file} is open already, as database {}",
                    engine.database()
                );
            }
        }
        let read_only = matches!(location, Location::File(_)) && (read_only || self.is_read_only());
        let rank = ranks.into_iter().max().map_or(0, |last| last + 1);
        self.add_database(
            DatabaseName::Attached {
                rank,
                name: name.into(),
            },
            location,
            read_only,
        )
        .map_err(|error| error.context(format_args!("cannot attach {name}")))
    }

    pub(super) fn detach(&self, name: &str) -> Result<()> {
        if DatabaseName::Main.is_called(name) || DatabaseName::Temp.is_called(name) {
            bail!(Invalid, "cannot detach database {name}");
        }
        let settings = self.connection.settings();
        let Some(engine) = settings
            .other_databases
            .iter()
            .find(|engine| engine.database().is_called(name))
        else {
            return Err(unknown(
                "database",
                name,
                settings
                    .other_databases
                    .iter()
                    .map(|engine| engine.database().as_str()),
            ));
        };
        if let Some(txn) = self.current_transaction() {
            txn.change(|state| state.forget(engine))?;
        }
        self.connection.change_settings(|settings| {
            settings.other_databases = settings
                .other_databases
                .iter()
                .filter(|other| !Arc::ptr_eq(other, engine))
                .cloned()
                .collect()
        });
        Ok(())
    }

    fn add_database(
        &self,
        database: DatabaseName,
        location: Location,
        read_only: bool,
    ) -> Result<()> {
        let main = self.engine();
        let is_file = matches!(location, Location::File(_));
        let options = FileOptions {
            create: !read_only,
            read_only,
            shared: is_file && main.options().shared,
            ..main.options().clone()
        };
        let engine = Engine::open(
            database,
            location,
            options,
            Arc::new(Compiler),
            main.resolvers().clone(),
        )?;
        self.connection.change_settings(|settings| {
            // Another thread may have opened TEMP meanwhile.
            if settings
                .other_databases
                .iter()
                .all(|other| other.database() != engine.database())
            {
                settings.other_databases = settings
                    .other_databases
                    .iter()
                    .cloned()
                    .chain([engine])
                    .collect();
            }
        });
        Ok(())
    }
}

/// What a name after ATTACH stands for, and whether it asks to be read-only. As in SQLite, it may
/// be a `file:` URI with a `mode`.
fn locate(file: &str) -> Result<(Location, bool)> {
    let (mut path, mut parameters) = (file, "");
    if let Some(uri) = file.strip_prefix("file:") {
        (path, parameters) = uri.split_once('?').unwrap_or((uri, ""));
        path = path.strip_prefix("//").unwrap_or(path);
        if path.contains('%') {
            bail!(
                Unsupported,
                "an escape in the URI {file} is not supported; give the path itself"
            );
        }
    }
    let mut is_in_memory = path.is_empty() || path == ":memory:";
    let mut read_only = false;
    for parameter in parameters.split('&') {
        match parameter {
            "mode=memory" => is_in_memory = true,
            "mode=ro" => read_only = true,
            "" | "mode=rwc" => {}
            _ => bail!(
                Unsupported,
                "{parameter} in the URI {file} is not supported"
            ),
        }
    }
    Ok((
        if is_in_memory {
            Location::Memory
        } else {
            Location::File(Path::new(path).to_owned())
        },
        read_only,
    ))
}
