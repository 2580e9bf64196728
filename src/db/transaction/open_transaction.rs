//! An open transaction: its hold on each database, and its savepoints.

use std::cell::RefCell;
use std::sync::Arc;

use parking_lot::ReentrantMutex;

use super::part::{Part, Stage};
use crate::delta::Origin;
use crate::error::{Error, Result, bail, err};
use crate::read::FastPath;
use crate::schema::DatabaseName;
use crate::write::Engine;
use crate::write::constraints::Writers;

/// A transaction, shared by its handle and by the rows being read from it.
///
/// A user's function may call the database from within a statement. The lock is reentrant so that
/// such a call meets the `RefCell` and gets an error, where a plain lock would hang.
#[derive(Default)]
pub struct OpenTransaction(ReentrantMutex<RefCell<State>>);

impl OpenTransaction {
    pub fn inspect<T>(&self, work: impl FnOnce(&State) -> Result<T>) -> Result<T> {
        work(&*self.0.lock().try_borrow().map_err(|_| reentered())?)
    }

    pub fn change<T>(&self, work: impl FnOnce(&mut State) -> Result<T>) -> Result<T> {
        work(&mut *self.0.lock().try_borrow_mut().map_err(|_| reentered())?)
    }

    pub fn roll_back(&self) -> Result<()> {
        self.change(|state| {
            state.roll_back();
            Ok(())
        })
    }
}

fn reentered() -> Error {
    err!(
        Transaction,
        "a transaction cannot be used from within one of its own calls"
    )
}

pub fn ended() -> Error {
    err!(Transaction, "the transaction has ended")
}

/// As in SQLite, `BEGIN` takes nothing until it is needed.
#[derive(Default)]
pub struct State {
    /// One for each database that it has read or written.
    parts: Vec<Part>,
    has_ended: bool,
    savepoints: Vec<Label>,
    /// How many nested transactions there have been, to give each a name.
    nested: u64,
    /// `PRAGMA defer_foreign_keys`.
    pub defers_all: bool,
}

/// What a savepoint is found by.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Label {
    /// The name given to `SAVEPOINT`, in lower case.
    Named(String),
    /// A nested [`Transaction`](crate::Transaction).
    Nested(u64),
    /// The one that lets a failed statement be undone.
    Statement,
}

impl State {
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// What it holds of the database of `engine`, if anything.
    #[inline]
    pub fn stage(&self, engine: &Arc<Engine>) -> Option<&Stage> {
        self.position(engine).map(|at| &self.parts[at].stage)
    }

    #[inline]
    fn position(&self, engine: &Arc<Engine>) -> Option<usize> {
        self.parts
            .iter()
            .position(|part| Arc::ptr_eq(&part.engine, engine))
    }

    /// Fixes the state of a database that it reads from now on, unless that is fixed already.
    #[inline]
    pub fn pin(&mut self, engine: &Arc<Engine>) -> Result<&Stage> {
        if self.has_ended {
            return Err(ended());
        }
        let at = match self.position(engine) {
            Some(at) => at,
            None => {
                self.parts
                    .push(Part::new(engine, Stage::Reading(engine.snapshot()?)));
                self.parts.len() - 1
            }
        };
        Ok(&self.parts[at].stage)
    }

    /// Lets go of a database that is being detached.
    pub fn forget(&mut self, engine: &Arc<Engine>) -> Result<()> {
        if matches!(self.stage(engine), Some(Stage::Writing(_))) {
            bail!(
                Transaction,
                "database {} is locked: the open transaction has written to it",
                engine.database()
            );
        }
        self.parts.retain(|part| !Arc::ptr_eq(&part.engine, engine));
        Ok(())
    }

    /// Takes the writer of a database, unless it has that already.
    #[inline]
    pub fn take_writer(&mut self, engine: &Arc<Engine>, origin: &Arc<Origin>) -> Result<()> {
        if self.has_ended {
            return Err(ended());
        }
        let read = match self.stage(engine) {
            Some(Stage::Reading(snapshot)) => Some(snapshot.end()),
            Some(_) => return Ok(()),
            None => None,
        };
        let writer = engine.begin(origin.clone())?;
        if read.is_some_and(|end| end != writer.base().end()) {
            bail!(
                Locked,
                "the database was written after this transaction read it; \
                 roll back and try again, or start with BEGIN IMMEDIATE"
            );
        }
        let mut part = Part::new(engine, Stage::Writing(Box::new(writer)));
        self.savepoints.iter().for_each(|_| part.save());
        match self.position(engine) {
            Some(at) => self.parts[at] = part,
            None => self.parts.push(part),
        }
        Ok(())
    }

    /// Its hold on every database, with `database` as the one that is being written.
    #[inline]
    pub fn writers(&mut self, database: &DatabaseName) -> Result<Writers<'_>> {
        let mut chosen = None;
        let mut writable = Vec::new();
        let mut read_only = Vec::new();
        for Part {
            engine,
            stage,
            pending,
            ..
        } in &mut self.parts
        {
            pending.defers_all = self.defers_all;
            match stage {
                Stage::Writing(writer) => {
                    if engine.database() == database {
                        chosen = Some((&mut **writer, pending));
                    } else {
                        writable.push((&mut **writer, pending));
                    }
                }
                Stage::Reading(snapshot) => read_only.push(&*snapshot),
                Stage::Committed(..) => {}
            }
        }
        let (writer, pending) = chosen.ok_or_else(ended)?;
        Ok(Writers {
            writer,
            pending,
            writable,
            read_only,
        })
    }

    /// Commits. If a deferred reference is still broken, the transaction stays open to be mended.
    ///
    /// Each file commits on its own, once the checks of all have passed: `main`, then those that are
    /// attached, and then TEMP. If one fails, the later ones are rolled back.
    pub fn commit(&mut self, has_readers: bool) -> Result<()> {
        if self.has_ended {
            return Err(ended());
        }
        for part in &mut self.parts {
            if let Stage::Writing(writer) = &mut part.stage {
                part.pending.finish(writer)?;
            }
        }
        self.has_ended = true;
        let mut parts = std::mem::take(&mut self.parts);
        parts.sort_by_key(|part| {
            (
                *part.engine.database() == DatabaseName::Temp,
                part.engine.database().clone(),
            )
        });
        let has_several = parts.len() > 1;
        let mut committed = Vec::new();
        for Part { engine, stage, .. } in parts {
            let Stage::Writing(writer) = stage else {
                continue;
            };
            let catalog = writer.catalog().clone();
            let has_written = writer.written() > 0;
            writer
                .commit()
                .map_err(|error| match committed.is_empty() {
                    true => error,
                    false => error.context(format_args!(
                        "the transaction is committed in {}, but not in {}",
                        committed.join(" and "),
                        engine.database()
                    )),
                })?;
            if has_written && has_several {
                committed.push(engine.database().to_string());
            }
            if has_readers && let Ok(snapshot) = engine.snapshot() {
                self.parts
                    .push(Part::new(&engine, Stage::Committed(snapshot, catalog)));
            }
        }
        Ok(())
    }

    pub fn roll_back(&mut self) {
        if !self.has_ended {
            self.has_ended = true;
            self.parts.clear();
        }
    }

    pub fn nest(&mut self) -> Label {
        self.nested += 1;
        self.save(Label::Nested(self.nested));
        Label::Nested(self.nested)
    }

    pub fn save(&mut self, label: Label) {
        self.parts.iter_mut().for_each(Part::save);
        self.savepoints.push(label);
    }

    /// The depth of the latest savepoint with this label. SQL cannot reach out of a nested transaction.
    pub fn find(&self, label: &Label) -> Result<usize> {
        if self.has_ended {
            return Err(ended());
        }
        for (depth, own) in self.savepoints.iter().enumerate().rev() {
            match (own, label) {
                _ if own == label => return Ok(depth),
                (Label::Nested(_), Label::Named(_)) => break,
                _ => {}
            }
        }
        Err(match label {
            Label::Named(name) => err!(NotFound, "no such savepoint: {name}"),
            _ => ended(),
        })
    }

    pub fn is_nested(&self) -> bool {
        self.savepoints
            .iter()
            .any(|label| matches!(label, Label::Nested(_)))
    }

    /// Forgets the savepoint at `depth` and later ones, and keeps their writes.
    pub fn release(&mut self, depth: usize) {
        self.parts.iter_mut().for_each(|part| part.release(depth));
        self.savepoints.truncate(depth);
    }

    /// Undoes all since the savepoint at `depth`, which stays.
    pub fn roll_back_to(&mut self, depth: usize) -> Result<()> {
        self.savepoints.truncate(depth + 1);
        self.parts
            .iter_mut()
            .try_for_each(|part| part.roll_back_to(depth))
            .map_err(|error| self.abort(error))
    }

    /// Runs `work`, and undoes what it wrote if it fails or panics.
    pub fn atomically<T>(
        &mut self,
        database: &DatabaseName,
        work: impl FnOnce(Writers) -> Result<T>,
    ) -> Result<T> {
        let depth = self.savepoints.len();
        self.save(Label::Statement);
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            work(self.writers(database)?)
        }));
        let undone = if matches!(outcome, Ok(Ok(_))) {
            Ok(())
        } else {
            self.roll_back_to(depth)
        };
        self.release(depth);
        undone.and(outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    }

    /// Runs `work` if the transaction is writing `database`, and otherwise declines. No mark is set,
    /// so a failure ends the transaction.
    #[inline]
    pub fn write_without_savepoint(
        &mut self,
        database: &DatabaseName,
        work: impl FnOnce(Writers) -> Result<FastPath>,
    ) -> Result<FastPath> {
        let Ok(writers) = self.writers(database) else {
            return Ok(FastPath::Declined);
        };
        work(writers).map_err(|error| self.abort(error))
    }

    /// Where a part cannot be undone the whole is, so that no half of it can be committed.
    #[cold]
    fn abort(&mut self, error: Error) -> Error {
        self.roll_back();
        error.context("the whole transaction was rolled back")
    }
}
