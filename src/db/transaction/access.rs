//! The two doors from a handle to the file: one to read, and one to write.

use std::sync::Arc;

use super::open_transaction::{OpenTransaction, Stage, ended};
use crate::db::Database;
use crate::db::connection::Settings;
use crate::db::database::Scope;
use crate::error::{Result, bail};
use crate::read::{Reader, Visibility};
use crate::schema::Catalog;
use crate::write::constraints::Pending;
use crate::write::{Engine, Snapshot, Writer};

/// The state and perspective that one read sees, held for as long as the read lasts.
#[derive(Clone)]
pub struct ReadState {
    source: Source,
    visibility: Option<Arc<Visibility>>,
}

#[derive(Clone)]
enum Source {
    Committed(Arc<Snapshot>),
    /// A transaction with its own writes, and its catalog when the read began.
    Open(Arc<OpenTransaction>, Arc<Catalog>),
}

impl ReadState {
    pub fn read<T>(&self, work: impl FnOnce(&Reader) -> Result<T>) -> Result<T> {
        let through = |reader: Reader| match &self.visibility {
            Some(visibility) => work(&reader.with_visibility(visibility)),
            None => work(&reader),
        };
        let (txn, planned) = match &self.source {
            Source::Committed(snapshot) => return through(snapshot.reader()),
            Source::Open(txn, catalog) => (txn, catalog),
        };
        txn.inspect(|state| {
            let (reader, catalog) = match &state.stage {
                Stage::Writing(writer) => (writer.reader(), writer.catalog()),
                Stage::Committed(snapshot, catalog) => (snapshot.reader(), catalog),
                _ => bail!(
                    Transaction,
                    "the transaction in which this query began was rolled back"
                ),
            };
            if !Arc::ptr_eq(catalog, planned) {
                bail!(
                    Transaction,
                    "the schema changed while this query was being read"
                );
            }
            through(reader)
        })
    }
}

impl Database {
    pub(crate) fn engine(&self) -> &Arc<Engine> {
        &self.connection.engine
    }

    /// Lends `work` a reader of what this handle sees now.
    pub(crate) fn read<T>(&self, work: impl FnOnce(&Reader) -> Result<T>) -> Result<T> {
        self.read_state()?.read(work)
    }

    /// What this handle sees now, for a read that outlasts the call.
    pub(crate) fn read_state(&self) -> Result<ReadState> {
        self.read_state_under(&self.connection.settings())
    }

    pub(in crate::db) fn read_state_under(&self, settings: &Settings) -> Result<ReadState> {
        let source = self.source()?;
        let visibility = match (&settings.perspective, &source) {
            (None, _) => None,
            (Some(cached), Source::Committed(snapshot)) => Some(cached.visibility(snapshot)?),
            (Some(cached), Source::Open(..)) => {
                let plain = ReadState {
                    source: source.clone(),
                    visibility: None,
                };
                Some(Arc::new(
                    plain.read(|reader| reader.visibility(&cached.perspective))?,
                ))
            }
        };
        Ok(ReadState { source, visibility })
    }

    /// The schema in force.
    pub(crate) fn catalog(&self) -> Result<Arc<Catalog>> {
        self.read_for_planning(|reader| Ok(reader.catalog().clone()))
    }

    /// Lends `work` a reader to plan with. That is not a read, so it does not fix the state that
    /// `BEGIN` sees, and no perspective is worked out for it.
    pub(in crate::db) fn read_for_planning<T>(
        &self,
        work: impl FnOnce(&Reader) -> Result<T>,
    ) -> Result<T> {
        match (&self.scope, self.current_transaction()) {
            (Scope::Snapshot(snapshot), _) => work(&snapshot.reader()),
            (_, None) => work(&self.engine().snapshot()?.reader()),
            (_, Some(txn)) => txn.inspect(|state| match &state.stage {
                Stage::Reading(snapshot) => work(&snapshot.reader()),
                Stage::Writing(writer) => work(&writer.reader()),
                // ROLLBACK has to be planned even for a transaction that has failed.
                Stage::Begun | Stage::Committed(..) | Stage::Ended => {
                    work(&self.engine().snapshot()?.reader())
                }
            }),
        }
    }

    /// The committed state that this handle sees. A transaction's own writes are not in it.
    pub(crate) fn committed(&self) -> Result<Arc<Snapshot>> {
        match self.source()? {
            Source::Committed(snapshot) => Ok(snapshot),
            Source::Open(txn, _) => txn.inspect(|state| match &state.stage {
                Stage::Writing(writer) => Ok(writer.base().clone()),
                _ => Err(ended()),
            }),
        }
    }

    fn source(&self) -> Result<Source> {
        if let Scope::Snapshot(snapshot) = &self.scope {
            return Ok(Source::Committed(snapshot.clone()));
        }
        let Some(txn) = self.current_transaction() else {
            return self.engine().snapshot().map(Source::Committed);
        };
        let begun = txn.inspect(|state| match &state.stage {
            Stage::Begun => Ok(None),
            Stage::Reading(snapshot) => Ok(Some(Source::Committed(snapshot.clone()))),
            Stage::Writing(writer) => Ok(Some(Source::Open(txn.clone(), writer.catalog().clone()))),
            Stage::Committed(..) | Stage::Ended => Err(ended()),
        })?;
        begun.map(Ok).unwrap_or_else(|| {
            let snapshot = self.engine().snapshot()?;
            txn.change(|state| {
                state.stage = Stage::Reading(snapshot.clone());
                Ok(Source::Committed(snapshot))
            })
        })
    }

    /// Lends `work` the writer: that of the open transaction, or else one that commits at the end.
    /// If `work` fails, nothing of it stays.
    pub(crate) fn write<T>(&self, work: impl FnOnce(&mut Writer) -> Result<T>) -> Result<T> {
        self.write_under(&self.connection.settings(), |writer, _| work(writer))
    }

    pub(in crate::db) fn write_under<T>(
        &self,
        settings: &Settings,
        work: impl FnOnce(&mut Writer, &mut Pending) -> Result<T>,
    ) -> Result<T> {
        self.check_writable(settings)?;
        let work = |writer: &mut Writer, pending: &mut Pending| {
            let outcome = work(writer, pending);
            if !writer.warnings.is_empty() {
                self.connection
                    .warn_of(std::mem::take(&mut writer.warnings));
            }
            outcome
        };
        let engine = self.engine();
        let origin = &settings.origin;
        let within = |txn: &OpenTransaction, work| {
            txn.change(|state| state.atomically(engine, origin, work))
        };
        if let Scope::Transaction(txn) = &self.scope {
            return within(txn, work);
        }
        if let Some(txn) = self.current_transaction() {
            return within(&txn, work);
        }
        let mut writer = engine.begin(origin.clone())?;
        let mut pending = Pending::default();
        let value = work(&mut writer, &mut pending)?;
        pending.finish(&mut writer)?;
        writer.commit()?;
        Ok(value)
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
        if settings.perspective.is_some() {
            bail!(
                ReadOnly,
                "writes are refused under a perspective; RESET PERSPECTIVE first"
            );
        }
        Ok(())
    }
}
