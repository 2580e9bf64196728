//! What one read sees of each database, held for as long as the read lasts.

use std::sync::Arc;

use super::open_transaction::ended;
use super::open_transaction::{OpenTransaction, State};
use super::part::Stage;
use crate::db::Database;
use crate::db::connection::Settings;
use crate::db::database::Scope;
use crate::error::{Result, bail};
use crate::read::{Reader, Readers, Visibility};
use crate::schema::{Catalog, DatabaseName};
use crate::write::{Engine, Snapshot};

/// The state and perspective that one read sees.
#[derive(Clone)]
pub struct ReadState {
    /// Set if the read sees this transaction's own writes.
    txn: Option<Arc<OpenTransaction>>,
    main: Seen,
    others: Vec<Seen>,
}

/// What a read sees of one database.
#[derive(Clone)]
struct Seen {
    source: Source,
    visibility: Option<Arc<Visibility>>,
}

#[derive(Clone)]
enum Source {
    Committed(Arc<Snapshot>),
    /// A database that the transaction is writing, and its catalog when the read began.
    Open(Arc<Engine>, Arc<Catalog>),
}

impl Seen {
    #[inline]
    fn reader<'a>(&'a self, state: Option<&'a State>) -> Result<Reader<'a>> {
        let reader = match &self.source {
            Source::Committed(snapshot) => snapshot.reader(),
            Source::Open(engine, planned) => {
                let (reader, catalog) = match state.and_then(|state| state.stage(engine)) {
                    Some(Stage::Writing(writer)) => (writer.reader(), writer.catalog()),
                    Some(Stage::Committed(snapshot, catalog)) => (snapshot.reader(), catalog),
                    _ => bail!(
                        Transaction,
                        "the transaction in which this query began was rolled back"
                    ),
                };
                // Programs make TEMP tables while they read. A scan notices if its own table changes.
                if !Arc::ptr_eq(catalog, planned) && *engine.database() != DatabaseName::Temp {
                    bail!(
                        Transaction,
                        "the schema changed while this query was being read"
                    );
                }
                reader
            }
        };
        Ok(match &self.visibility {
            Some(visibility) => reader.with_visibility(visibility),
            None => reader,
        })
    }
}

impl ReadState {
    /// Lends `work` a reader of the main database, which reaches the others.
    #[inline]
    pub fn read<T>(&self, work: impl FnOnce(&Reader) -> Result<T>) -> Result<T> {
        match &self.txn {
            Some(txn) => txn.inspect(|state| self.read_in(Some(state), work)),
            None => self.read_in(None, work),
        }
    }

    #[inline]
    fn read_in<T>(
        &self,
        state: Option<&State>,
        work: impl FnOnce(&Reader) -> Result<T>,
    ) -> Result<T> {
        let main = self.main.reader(state)?;
        if self.others.is_empty() {
            return work(&main);
        }
        let all: Readers = self
            .others
            .iter()
            .map(|seen| seen.reader(state))
            .chain([Ok(main)])
            .collect::<Result<_>>()?;
        work(&main.among(&all))
    }

    fn of(
        txn: Option<Arc<OpenTransaction>>,
        main: &Arc<Engine>,
        others: &[Arc<Engine>],
        mut source: impl FnMut(&Arc<Engine>) -> Result<Source>,
    ) -> Result<Self> {
        let mut seen = |engine| {
            Ok(Seen {
                source: source(engine)?,
                visibility: None,
            })
        };
        let main = seen(main)?;
        let others: Vec<_> = others.iter().map(seen).collect::<Result<_>>()?;
        let is_open = others
            .iter()
            .chain([&main])
            .any(|seen| matches!(seen.source, Source::Open(..)));
        Ok(Self {
            txn: txn.filter(|_| is_open),
            main,
            others,
        })
    }
}

fn source_at(stage: &Stage, engine: &Arc<Engine>) -> Source {
    match stage {
        Stage::Reading(snapshot) | Stage::Committed(snapshot, _) => {
            Source::Committed(snapshot.clone())
        }
        Stage::Writing(writer) => Source::Open(engine.clone(), writer.catalog().clone()),
    }
}

impl Database {
    /// Lends `work` a reader of what this handle sees now.
    pub(crate) fn read<T>(&self, work: impl FnOnce(&Reader) -> Result<T>) -> Result<T> {
        self.read_state()?.read(work)
    }

    /// What this handle sees now, for a read that outlasts the call.
    pub(crate) fn read_state(&self) -> Result<ReadState> {
        self.read_state_under(&self.connection.settings())
    }

    /// A perspective applies to every file. It leaves TEMP tables alone, which no other writer has touched.
    pub(in crate::db) fn read_state_under(&self, settings: &Settings) -> Result<ReadState> {
        let mut read_state = self.unfiltered_state(&settings.other_databases)?;
        let Some(cached) = &settings.perspective else {
            return Ok(read_state);
        };
        let plain = read_state.clone();
        let visibility_in = |database: &DatabaseName| {
            plain
                .read(|reader| reader.of(database)?.visibility(&cached.perspective))
                .map(Arc::new)
        };
        read_state.main.visibility = Some(match &plain.main.source {
            Source::Committed(snapshot) => cached.visibility(snapshot)?,
            Source::Open(..) => visibility_in(&DatabaseName::Main)?,
        });
        for (seen, engine) in read_state.others.iter_mut().zip(&*settings.other_databases) {
            if *engine.database() != DatabaseName::Temp {
                seen.visibility = Some(visibility_in(engine.database())?);
            }
        }
        Ok(read_state)
    }

    fn unfiltered_state(&self, others: &[Arc<Engine>]) -> Result<ReadState> {
        let Some(txn) = self.current_transaction() else {
            return self.state_outside_transaction(others);
        };
        // A function that a query calls may read too, so the state is changed only where it must be.
        let is_pinned = txn.inspect(|state| {
            Ok(!state.has_ended()
                && others
                    .iter()
                    .chain([self.engine()])
                    .all(|engine| state.stage(engine).is_some()))
        })?;
        if !is_pinned {
            txn.change(|state| {
                others
                    .iter()
                    .chain([self.engine()])
                    .try_for_each(|engine| state.pin(engine).map(drop))
            })?;
        }
        self.state_within(txn, others)
    }

    fn state_outside_transaction(&self, others: &[Arc<Engine>]) -> Result<ReadState> {
        ReadState::of(None, self.engine(), others, |engine| {
            Ok(Source::Committed(match &self.scope {
                Scope::Snapshot(snapshot) if Arc::ptr_eq(engine, self.engine()) => snapshot.clone(),
                _ => engine.snapshot()?,
            }))
        })
    }

    /// What `txn` has fixed, and the last commit of any other database. ROLLBACK has to be planned
    /// even for a transaction that has failed.
    fn state_within(&self, txn: Arc<OpenTransaction>, others: &[Arc<Engine>]) -> Result<ReadState> {
        txn.inspect(|state| {
            ReadState::of(
                Some(txn.clone()),
                self.engine(),
                others,
                |engine| match state.stage(engine).filter(|_| !state.has_ended()) {
                    Some(stage) => Ok(source_at(stage, engine)),
                    None => engine.snapshot().map(Source::Committed),
                },
            )
        })
    }

    /// The schema in force in the main database.
    pub(crate) fn catalog(&self) -> Result<Arc<Catalog>> {
        self.read_for_planning(&[], |reader| Ok(reader.catalog().clone()))
    }

    /// Lends `work` a reader to plan with. That is not a read, so it does not fix the state that
    /// `BEGIN` sees, and no perspective is worked out for it.
    pub(in crate::db) fn read_for_planning<T>(
        &self,
        others: &[Arc<Engine>],
        work: impl FnOnce(&Reader) -> Result<T>,
    ) -> Result<T> {
        match self.current_transaction() {
            Some(txn) => self.state_within(txn, others)?.read(work),
            None => self.state_outside_transaction(others)?.read(work),
        }
    }

    /// The committed state of the main database that this handle sees. A transaction's own writes
    /// are not in it.
    pub(crate) fn committed(&self) -> Result<Arc<Snapshot>> {
        let ReadState { txn, main, .. } = self.unfiltered_state(&[])?;
        match (main.source, txn) {
            (Source::Committed(snapshot), _) => Ok(snapshot),
            (Source::Open(engine, _), txn) => {
                txn.ok_or_else(ended)?
                    .inspect(|state| match state.stage(&engine) {
                        Some(Stage::Writing(writer)) => Ok(writer.base().clone()),
                        _ => Err(ended()),
                    })
            }
        }
    }
}
