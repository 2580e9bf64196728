//! Transactions, from Rust and from SQL.

use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, ThreadId};

use parking_lot::Mutex;

use super::Database;
use super::database::Scope;
use super::session::{Label, Session};
use crate::error::{Result, bail, err};
use crate::sql::parse::ast;

/// A write transaction. It dereferences to a [`Database`] whose every call is part of it.
///
/// Dropping it rolls back. Other copies, too, see all of a transaction or none.
///
/// ```
/// # let db = rhizome::Database::open_in_memory()?;
/// # db.execute("CREATE TABLE bed (name TEXT PRIMARY KEY)", ())?;
/// let tx = db.transaction()?;
/// tx.execute("INSERT INTO bed VALUES ('north'), ('south')", ())?;
/// assert_eq!(db.query_one::<i64>("SELECT count(*) FROM bed", ())?, 0);
/// tx.commit()?;
/// assert_eq!(db.query_one::<i64>("SELECT count(*) FROM bed", ())?, 2);
/// # Ok::<(), rhizome::Error>(())
/// ```
#[derive(Debug)]
#[must_use = "a transaction that is dropped is rolled back"]
pub struct Transaction<'db> {
    handle: Database,
    /// The savepoint that stands for this transaction, if it is within another.
    nested: Option<Label>,
    database: PhantomData<&'db Database>,
}

impl Transaction<'_> {
    /// Makes the writes durable, and visible to others. On an error, nothing is written.
    pub fn commit(self) -> Result<()> {
        let session = self.handle.open_session("commit")?;
        // This call and the handle hold the session; any other holder is reading rows from it.
        let has_readers = Arc::strong_count(&session) > 2;
        session.change(|state| match &self.nested {
            Some(label) => state.find(label).map(|depth| state.release(depth)),
            None if state.is_nested() => bail!(
                Transaction,
                "cannot commit: a nested transaction is still open"
            ),
            None => state.commit(self.handle.engine(), has_readers),
        })
    }

    /// Undoes the writes, as dropping does, and reports an error in doing so.
    pub fn rollback(self) -> Result<()> {
        self.undo()
    }

    fn undo(&self) -> Result<()> {
        self.handle.open_session("roll back")?.change(|state| {
            match self.nested.as_ref().map(|label| state.find(label)) {
                None => state.roll_back(),
                Some(Ok(depth)) => {
                    state.roll_back_to(depth)?;
                    state.release(depth);
                }
                Some(Err(_)) => {}
            }
            Ok(())
        })
    }
}

impl Deref for Transaction<'_> {
    type Target = Database;

    fn deref(&self) -> &Database {
        &self.handle
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        // If this fails the enclosing transaction is rolled back, and its next call says so.
        self.undo().ok();
    }
}

/// The transactions that SQL has begun on one handle.
///
/// Each belongs to its thread, so that other threads neither see half of it nor are rolled back with it.
#[derive(Default)]
pub(super) struct Begun {
    /// Spares the lock while there are none.
    any: AtomicBool,
    open: Mutex<Vec<Opened>>,
}

struct Opened {
    thread: ThreadId,
    session: Arc<Session>,
    /// Whether `SAVEPOINT` began it, so that releasing that savepoint commits.
    by_savepoint: bool,
}

fn this_thread() -> ThreadId {
    thread_local!(static ID: ThreadId = thread::current().id());
    ID.with(|id| *id)
}

impl Begun {
    #[inline]
    fn find<T>(&self, read: impl FnOnce(&Opened) -> T) -> Option<T> {
        if !self.any.load(Ordering::Relaxed) {
            return None;
        }
        let thread = this_thread();
        self.open
            .lock()
            .iter()
            .find(|opened| opened.thread == thread)
            .map(read)
    }

    fn add(&self, session: Arc<Session>, by_savepoint: bool) {
        let mut open = self.open.lock();
        open.push(Opened {
            thread: this_thread(),
            session,
            by_savepoint,
        });
        self.any.store(true, Ordering::Relaxed);
    }

    fn remove(&self) {
        let (mut open, thread) = (self.open.lock(), this_thread());
        open.retain(|opened| opened.thread != thread);
        self.any.store(!open.is_empty(), Ordering::Relaxed);
    }
}

impl Database {
    /// Begins a transaction, and waits for the one writer.
    ///
    /// Within another transaction it is a savepoint: it can be rolled back alone, and what it
    /// commits is durable only when the outer one commits.
    pub fn transaction(&self) -> Result<Transaction<'_>> {
        let outer = self.session();
        let is_nested = outer.is_some();
        let session = outer.unwrap_or_default();
        self.take_writer(&session)?;
        let nested = is_nested
            .then(|| session.change(|state| Ok(state.nest())))
            .transpose()?;
        let handle = Database {
            connection: self.connection.clone(),
            scope: Scope::Transaction(session),
        };
        Ok(Transaction {
            handle,
            nested,
            database: PhantomData,
        })
    }

    /// Whether this is a [`Transaction`], or the calling thread has opened one here with `BEGIN`.
    pub fn in_transaction(&self) -> bool {
        self.session().is_some()
    }

    #[inline]
    pub(super) fn session(&self) -> Option<Arc<Session>> {
        match &self.scope {
            Scope::Latest(begun) => begun.find(|opened| opened.session.clone()),
            Scope::Transaction(session) => Some(session.clone()),
            Scope::Snapshot(_) => None,
        }
    }

    fn open_session(&self, doing: &str) -> Result<Arc<Session>> {
        self.session().ok_or_else(|| match &self.scope {
            Scope::Latest(begun) if begun.any.load(Ordering::Relaxed) => {
                err!(Transaction, "cannot {doing}: no transaction is active on this thread, and BEGIN belongs to the thread that ran it")
            }
            _ => err!(Transaction, "cannot {doing}: no transaction is active"),
        })
    }

    fn take_writer(&self, session: &Session) -> Result<()> {
        let settings = self.connection.settings();
        self.check_writable(&settings)?;
        session.change(|state| state.writer(self.engine(), &settings.origin).map(drop))
    }

    /// Runs BEGIN, COMMIT, ROLLBACK, SAVEPOINT or RELEASE.
    pub(super) fn control(&self, statement: &ast::Transaction) -> Result<()> {
        let label = |name: &str| Label::Named(name.to_ascii_lowercase());
        match statement {
            ast::Transaction::Begin { immediate } => self.begin(*immediate, false),
            ast::Transaction::Commit => self.end(true),
            ast::Transaction::Rollback => self.end(false),
            ast::Transaction::Savepoint(name) => {
                if !self.in_transaction() {
                    self.begin(false, true)?;
                }
                self.open_session("make a savepoint")?.change(|state| {
                    state.save(label(name));
                    Ok(())
                })
            }
            ast::Transaction::Release(name) => {
                let session = self.open_session("release a savepoint")?;
                let depth = session.inspect(|state| state.find(&label(name)))?;
                if depth == 0
                    && matches!(&self.scope, Scope::Latest(begun) if begun.find(|opened| opened.by_savepoint) == Some(true))
                {
                    return self.end(true);
                }
                session.change(|state| {
                    state.release(depth);
                    Ok(())
                })
            }
            ast::Transaction::RollbackTo(name) => {
                let session = self.open_session("roll back to a savepoint")?;
                session.change(|state| state.roll_back_to(state.find(&label(name))?))
            }
        }
    }

    fn begin(&self, immediate: bool, by_savepoint: bool) -> Result<()> {
        self.check_no_transaction("a transaction cannot be begun")?;
        let Scope::Latest(begun) = &self.scope else {
            bail!(
                Transaction,
                "a transaction cannot be begun on a snapshot, which never changes"
            );
        };
        let session = Arc::default();
        if immediate {
            self.take_writer(&session)?;
        }
        begun.add(session, by_savepoint);
        Ok(())
    }

    fn end(&self, commit: bool) -> Result<()> {
        let session = self.open_session(if commit { "commit" } else { "roll back" })?;
        let has_readers = Arc::strong_count(&session) > 2;
        session.change(|state| {
            let (Scope::Latest(begun), false) = (&self.scope, state.is_nested() && !state.has_ended()) else {
                bail!(Transaction, "a transaction that Rust began is ended by Transaction::commit or Transaction::rollback");
            };
            let outcome = if commit {
                state.commit(self.engine(), has_readers)
            } else {
                state.roll_back();
                Ok(())
            };
            if state.has_ended() {
                begun.remove();
            }
            outcome
        })
    }

    /// Rolls back the open transaction, however it began, as `OR ROLLBACK` asks.
    pub(super) fn abandon(&self) -> Result<()> {
        let Some(session) = self.session() else {
            return Ok(());
        };
        if let Scope::Latest(begun) = &self.scope {
            begun.remove();
        }
        session.change(|state| {
            state.roll_back();
            Ok(())
        })
    }
}
