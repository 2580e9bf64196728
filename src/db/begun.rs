//! Transactions that SQL begins.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::Database;
use super::database::Scope;
use super::session::{Label, Session};
use crate::error::{Result, bail};
use crate::platform::thread::{self, ThreadId};
use crate::sql::parse::ast;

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

/// Rolls back what a thread leaves open when it ends or panics, since no other thread could.
struct Leftovers {
    thread: ThreadId,
    handles: Vec<Weak<Begun>>,
}

thread_local! {
    static THREAD: ThreadId = thread::current_id();
    static LEFTOVERS: RefCell<Leftovers> = RefCell::new(Leftovers { thread: this_thread(), handles: Vec::new() });
}

fn this_thread() -> ThreadId {
    THREAD.with(|id| *id)
}

impl Drop for Leftovers {
    fn drop(&mut self) {
        let open = self
            .handles
            .iter()
            .filter_map(|handle| handle.upgrade()?.remove(self.thread));
        open.for_each(|session| drop(session.roll_back()));
    }
}

impl Begun {
    #[inline]
    pub fn has_any(&self) -> bool {
        self.any.load(Ordering::Relaxed)
    }

    /// The calling thread's transaction.
    #[inline]
    pub fn session(&self) -> Option<Arc<Session>> {
        self.find(|opened| opened.session.clone())
    }

    #[inline]
    fn find<T>(&self, read: impl FnOnce(&Opened) -> T) -> Option<T> {
        let thread = self.has_any().then(this_thread)?;
        self.open
            .lock()
            .iter()
            .find(|opened| opened.thread == thread)
            .map(read)
    }

    fn add(self: &Arc<Self>, session: Arc<Session>, by_savepoint: bool) {
        let own = Arc::downgrade(self);
        // This fails only in a destructor of a thread that is already ending.
        LEFTOVERS
            .try_with(|leftovers| {
                let handles = &mut leftovers.borrow_mut().handles;
                handles.retain(|handle| {
                    !handle.ptr_eq(&own) && handle.upgrade().is_some_and(|begun| begun.has_any())
                });
                handles.push(own);
            })
            .ok();
        let mut open = self.open.lock();
        open.push(Opened {
            thread: this_thread(),
            session,
            by_savepoint,
        });
        self.any.store(true, Ordering::Relaxed);
    }

    fn remove(&self, thread: ThreadId) -> Option<Arc<Session>> {
        let mut open = self.open.lock();
        let at = open.iter().position(|opened| opened.thread == thread)?;
        self.any.store(open.len() > 1, Ordering::Relaxed);
        Some(open.swap_remove(at).session)
    }
}

impl Database {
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
                begun.remove(this_thread());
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
            begun.remove(this_thread());
        }
        session.roll_back()
    }
}
