//! An open transaction: its stage, and its savepoints.

use std::cell::RefCell;
use std::sync::Arc;

use parking_lot::ReentrantMutex;

use crate::delta::Origin;
use crate::error::{Error, Result, bail, err};
use crate::read::FastPath;
use crate::schema::Catalog;
use crate::write::constraints::Pending;
use crate::write::{Engine, Mark, Snapshot, Writer};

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

#[derive(Default)]
pub struct State {
    pub stage: Stage,
    pub pending: Pending,
    savepoints: Vec<Savepoint>,
    /// How many nested transactions there have been, to give each a name.
    nested: u64,
}

/// As in SQLite, `BEGIN` takes nothing until it is needed.
#[derive(Default)]
pub enum Stage {
    #[default]
    Begun,
    Reading(Arc<Snapshot>),
    Writing(Box<Writer>),
    /// Rows that were being read go on from this state, if they were planned for this catalog.
    Committed(Arc<Snapshot>, Arc<Catalog>),
    Ended,
}

/// What a savepoint is found by.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Label {
    /// The name given to `SAVEPOINT`, in lower case.
    Named(String),
    /// A nested [`Transaction`](crate::Transaction).
    Nested(u64),
}

struct Savepoint {
    label: Label,
    /// `None` until the transaction has a writer.
    mark: Option<Mark>,
    deferred: usize,
}

impl State {
    pub fn has_ended(&self) -> bool {
        matches!(self.stage, Stage::Committed(..) | Stage::Ended)
    }

    /// The writer, which is taken if this is the first write.
    pub fn writer(
        &mut self,
        engine: &Arc<Engine>,
        origin: &Arc<Origin>,
    ) -> Result<(&mut Writer, &mut Pending)> {
        if matches!(self.stage, Stage::Begun | Stage::Reading(_)) {
            self.take_writer(engine, origin)?;
        }
        match &mut self.stage {
            Stage::Writing(writer) => Ok((writer, &mut self.pending)),
            _ => Err(ended()),
        }
    }

    fn take_writer(&mut self, engine: &Arc<Engine>, origin: &Arc<Origin>) -> Result<()> {
        let mut writer = engine.begin(origin.clone())?;
        if matches!(&self.stage, Stage::Reading(read) if read.end() != writer.base().end()) {
            bail!(
                Locked,
                "the database was written after this transaction read it; \
                 roll back and try again, or start with BEGIN IMMEDIATE"
            );
        }
        for savepoint in &mut self.savepoints {
            savepoint.mark = Some(writer.mark());
        }
        self.stage = Stage::Writing(Box::new(writer));
        Ok(())
    }

    /// Commits. If a deferred reference is still broken, the transaction stays open to be mended.
    pub fn commit(&mut self, engine: &Engine, has_readers: bool) -> Result<()> {
        match &mut self.stage {
            Stage::Writing(writer) => self.pending.finish(writer)?,
            Stage::Begun | Stage::Reading(_) => {}
            Stage::Committed(..) | Stage::Ended => return Err(ended()),
        }
        if let Stage::Writing(writer) = std::mem::replace(&mut self.stage, Stage::Ended) {
            let catalog = writer.catalog().clone();
            writer.commit()?;
            if has_readers && let Ok(snapshot) = engine.snapshot() {
                self.stage = Stage::Committed(snapshot, catalog);
            }
        }
        Ok(())
    }

    pub fn roll_back(&mut self) {
        if !self.has_ended() {
            self.stage = Stage::Ended;
        }
    }

    pub fn nest(&mut self) -> Label {
        self.nested += 1;
        self.save(Label::Nested(self.nested));
        Label::Nested(self.nested)
    }

    pub fn save(&mut self, label: Label) {
        let mark = match &mut self.stage {
            Stage::Writing(writer) => Some(writer.mark()),
            _ => None,
        };
        self.savepoints.push(Savepoint {
            label,
            mark,
            deferred: self.pending.mark(),
        });
    }

    /// The depth of the latest savepoint with this label. SQL cannot reach out of a nested transaction.
    pub fn find(&self, label: &Label) -> Result<usize> {
        if self.has_ended() {
            return Err(ended());
        }
        for (depth, savepoint) in self.savepoints.iter().enumerate().rev() {
            match (&savepoint.label, label) {
                (own, _) if own == label => return Ok(depth),
                (Label::Nested(_), Label::Named(_)) => break,
                _ => {}
            }
        }
        Err(match label {
            Label::Named(name) => err!(NotFound, "no such savepoint: {name}"),
            Label::Nested(_) => ended(),
        })
    }

    pub fn is_nested(&self) -> bool {
        self.savepoints
            .iter()
            .any(|savepoint| matches!(savepoint.label, Label::Nested(_)))
    }

    /// Forgets the savepoint at `depth` and later ones, and keeps their writes.
    pub fn release(&mut self, depth: usize) {
        if let (Stage::Writing(writer), Some(mark)) = (&mut self.stage, self.savepoints[depth].mark)
        {
            writer.release(mark);
        }
        self.savepoints.truncate(depth);
    }

    /// Undoes all since the savepoint at `depth`, which stays.
    pub fn roll_back_to(&mut self, depth: usize) -> Result<()> {
        self.savepoints.truncate(depth + 1);
        let Savepoint { mark, deferred, .. } = self.savepoints[depth];
        self.undo(mark, deferred)
    }

    /// Runs `work`, and undoes what it wrote if it fails or panics.
    pub fn atomically<T>(
        &mut self,
        engine: &Arc<Engine>,
        origin: &Arc<Origin>,
        work: impl FnOnce(&mut Writer, &mut Pending) -> Result<T>,
    ) -> Result<T> {
        let (writer, pending) = self.writer(engine, origin)?;
        let mark = writer.mark();
        let deferred = pending.mark();
        let outcome =
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(writer, pending)));
        if let Ok(Ok(value)) = outcome {
            writer.release(mark);
            return Ok(value);
        }
        let undone = self.undo(Some(mark), deferred);
        if let Stage::Writing(writer) = &mut self.stage {
            writer.release(mark);
        }
        let failure = outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        undone.and(failure)
    }

    /// Runs `work` if the transaction is writing, and otherwise declines. No mark is set, so a
    /// failure ends the transaction.
    pub fn write_without_savepoint(
        &mut self,
        work: impl FnOnce(&mut Writer, &mut Pending) -> Result<FastPath>,
    ) -> Result<FastPath> {
        let Stage::Writing(writer) = &mut self.stage else {
            return Ok(FastPath::Declined);
        };
        work(writer, &mut self.pending).map_err(|error| self.abort(error))
    }

    fn undo(&mut self, mark: Option<Mark>, deferred: usize) -> Result<()> {
        self.pending.roll_back_to(deferred);
        let (Stage::Writing(writer), Some(mark)) = (&mut self.stage, mark) else {
            return Ok(());
        };
        writer.rollback_to(mark).map_err(|error| self.abort(error))
    }

    /// Where a part cannot be undone the whole is, so that no half of it can be committed.
    #[cold]
    fn abort(&mut self, error: Error) -> Error {
        self.stage = Stage::Ended;
        error.context("the whole transaction was rolled back")
    }
}
