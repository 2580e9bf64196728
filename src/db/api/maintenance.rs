//! Looking after the file.

use std::path::Path;
use std::sync::Arc;

use crate::db::{Database, Progress, Task};
use crate::error::Result;
use crate::schema::DatabaseName;
use crate::sql::bind::Compiler;
use crate::write::{Engine, SalvageReport, Stats};

impl Database {
    /// Verifies the log, and holds every index and row to it.
    ///
    /// Damage is a [`Corrupt`](crate::ErrorKind::Corrupt) error that lists what was found.
    pub fn check(&self) -> Result<()> {
        self.with_progress(Task::Check, |progress| self.engine().check(progress))
    }

    /// Derives every index and row again from the log.
    pub fn rebuild(&self) -> Result<()> {
        self.check_rewritable("the database cannot be rebuilt")?;
        self.with_progress(Task::Rebuild, |progress| self.engine().rebuild(progress))
    }

    /// Copies the last commit to a new file, while writes go on.
    ///
    /// The copy is no more widely readable than the database. It is refused on a snapshot, and under a perspective.
    pub fn backup(&self, to: impl AsRef<Path>) -> Result<()> {
        self.check_sees_all("a backup cannot be made")?;
        self.with_progress(Task::Backup, |progress| {
            self.engine().backup(to.as_ref(), progress)
        })
    }

    /// Copies the deltas that can still be read from a damaged file to a new one.
    ///
    /// A merge from another copy can then bring back what was lost.
    pub fn salvage(
        from: impl AsRef<Path>,
        to: impl AsRef<Path>,
        mut on_progress: impl FnMut(Progress),
    ) -> Result<SalvageReport> {
        Engine::salvage(
            from.as_ref(),
            to.as_ref(),
            Arc::new(Compiler),
            &mut |done, total| {
                on_progress(Progress {
                    task: Task::Salvage,
                    done,
                    total,
                });
                Ok(())
            },
        )
    }

    /// Sizes and counts as of the last commit, and a digest of the set of deltas.
    pub fn stats(&self) -> Result<Stats> {
        self.engine().stats()
    }

    pub(in crate::db) fn vacuum(&self, database: &DatabaseName) -> Result<()> {
        self.check_rewritable("VACUUM cannot run")?;
        let settings = self.connection.settings();
        if *database == DatabaseName::Temp {
            return Ok(());
        }
        let engine = self.engine_of(database, &settings)?;
        self.with_progress(Task::Vacuum, |progress| engine.vacuum(progress))
    }

    /// `VACUUM INTO`, which is a backup of any of the connection's databases.
    pub(in crate::db) fn vacuum_into(&self, database: &DatabaseName, file: &str) -> Result<()> {
        self.check_no_transaction("VACUUM cannot run")?;
        self.check_sees_all("VACUUM INTO cannot run")?;
        let settings = self.connection.settings();
        let engine = self.engine_of(database, &settings)?;
        self.with_progress(Task::Backup, |progress| {
            engine.backup(Path::new(file), progress)
        })
    }

    fn check_rewritable(&self, refusal: &str) -> Result<()> {
        self.check_writable(&self.connection.settings())?;
        self.check_no_transaction(refusal)
    }
}
