//! The door from a handle to the writers of its databases, and what keeps it shut.

use std::sync::Arc;

use super::open_transaction::State;
use crate::db::Database;
use crate::db::connection::Settings;
use crate::db::database::Scope;
use crate::error::{Result, bail};
use crate::schema::DatabaseName;
use crate::write::constraints::Writers;
use crate::write::{Engine, Writer};

impl Database {
    pub(crate) fn engine(&self) -> &Arc<Engine> {
        &self.connection.engine
    }

    /// Lends `work` the writer of the main database: that of the open transaction, or else one that
    /// commits at the end. If `work` fails, nothing of it stays.
    pub(crate) fn write<T>(&self, work: impl FnOnce(&mut Writer) -> Result<T>) -> Result<T> {
        self.write_to(
            &DatabaseName::Main,
            &self.connection.settings(),
            |writers| work(writers.writer),
        )
    }

    /// As [`Self::write`], for any database of the connection.
    pub(in crate::db) fn write_to<T>(
        &self,
        database: &DatabaseName,
        settings: &Settings,
        work: impl FnOnce(Writers) -> Result<T>,
    ) -> Result<T> {
        self.check_writable(settings)?;
        let work = |mut writers: Writers| {
            let outcome = work(writers.reborrow());
            self.take_warnings_of(&mut writers);
            outcome
        };
        if let Some(txn) = self.current_transaction() {
            return txn.change(|state| {
                self.take_writers(state, database, settings)?;
                state.atomically(database, work)
            });
        }
        let mut state = State::default();
        self.connection.take_deferral();
        self.take_writers(&mut state, database, settings)?;
        let value = work(state.writers(database)?)?;
        state.commit(false)?;
        Ok(value)
    }

    /// Takes the writer of `database`, and of each other that the statement may come to write. The
    /// rest are only read.
    ///
    /// A statement reaches past its own database only through TEMP: a TEMP trigger can write
    /// anywhere, and an ALTER or a DROP changes the TEMP views and triggers that name its table.
    fn take_writers(
        &self,
        state: &mut State,
        database: &DatabaseName,
        settings: &Settings,
    ) -> Result<()> {
        state.take_writer(self.engine_of(database, settings)?, &settings.origin)?;
        if settings.other_databases.is_empty() {
            return Ok(());
        }
        let mut has_temp_views = false;
        let mut has_temp_triggers = false;
        if let Ok(temp) = self.engine_of(&DatabaseName::Temp, settings) {
            let catalog = state.pin(temp)?.reader().catalog();
            has_temp_views = catalog.views().next().is_some();
            has_temp_triggers = catalog.triggers().next().is_some();
        }
        for engine in [self.engine()]
            .into_iter()
            .chain(&*settings.other_databases)
        {
            let may_be_written =
                has_temp_triggers || (has_temp_views && *engine.database() == DatabaseName::Temp);
            if may_be_written && !engine.options().read_only {
                state.take_writer(engine, &settings.origin)?;
            } else {
                state.pin(engine)?;
            }
        }
        Ok(())
    }

    #[inline]
    pub(in crate::db) fn take_warnings_of(&self, writers: &mut Writers) {
        let others = writers
            .writable
            .iter_mut()
            .map(|(writer, pending)| (&mut **writer, &mut **pending));
        for (writer, pending) in [(&mut *writers.writer, &mut *writers.pending)]
            .into_iter()
            .chain(others)
        {
            if !writer.warnings.is_empty() {
                self.connection
                    .warn_of(std::mem::take(&mut writer.warnings));
            }
            if let Some(table) = pending.take_surprising_key() {
                self.connection.warn_of_generated_key(&table);
            }
        }
    }

    /// Fails as a write would, without waiting for the writer.
    #[cfg(feature = "sync")]
    pub(crate) fn check_takes_writes(&self) -> Result<()> {
        if self.is_read_only() {
            bail!(ReadOnly, "the database is read-only");
        }
        self.check_writable(&self.connection.settings())
    }

    /// For a call that hands on the whole log, and so would give away what a perspective hides.
    pub(crate) fn check_no_perspective(&self, refusal: &str) -> Result<()> {
        if self.connection.settings().perspective.is_some() {
            bail!(
                Invalid,
                "{refusal} under a perspective, since what it hides would be given out too; RESET PERSPECTIVE first, or use a handle that has none"
            );
        }
        Ok(())
    }

    /// For a call that hands on the whole of the latest state, whichever one the handle is pinned to.
    pub(crate) fn check_sees_all(&self, refusal: &str) -> Result<()> {
        if matches!(self.scope, Scope::Snapshot(_)) {
            bail!(
                Invalid,
                "{refusal} on a snapshot, since later writes would be given out too; use the database that it was taken from"
            );
        }
        self.check_no_perspective(refusal)
    }

    pub(in crate::db) fn check_writable(&self, settings: &Settings) -> Result<()> {
        if matches!(self.scope, Scope::Snapshot(_)) {
            bail!(ReadOnly, "a snapshot cannot be written to");
        }
        if settings.query_only {
            bail!(
                ReadOnly,
                "attempt to write a readonly database: PRAGMA query_only is on"
            );
        }
        if settings.perspective.is_some() {
            bail!(
                ReadOnly,
                "writes are refused under a perspective; RESET PERSPECTIVE first"
            );
        }
        Ok(())
    }
}
