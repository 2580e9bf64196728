//! Transactions that SQL begins.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::open_transaction::{Label, OpenTransaction};
use crate::db::Database;
use crate::db::database::Scope;
use crate::error::{Result, bail};
use crate::platform::thread::{self, ThreadId};
use crate::sql::parse::ast;

/// The transactions that SQL has begun on one handle.
///
/// Each belongs to its thread, so that other threads neither see half of it nor are rolled back with it.
#[derive(Default)]
pub(in crate::db) struct ThreadTransactions {
    /// Spares the lock while there are none.
    any: AtomicBool,
    open: Mutex<Vec<Opened>>,
}

struct Opened {
    thread: ThreadId,
    txn: Arc<OpenTransaction>,
    /// Whether `SAVEPOINT` began it, so that releasing that savepoint commits.
    by_savepoint: bool,
}

/// Rolls back what a thread leaves open when it ends or panics, since no other thread could.
struct ThreadExitGuard {
    thread: ThreadId,
    handles: Vec<Weak<ThreadTransactions>>,
}

thread_local! {
    static THREAD: ThreadId = thread::current_id();
    static EXIT_GUARD: RefCell<ThreadExitGuard> = RefCell::new(ThreadExitGuard { thread: this_thread(), handles: Vec::new() });
}

fn this_thread() -> ThreadId {
    THREAD.with(|id| *id)
}

impl Drop for ThreadExitGuard {
    fn drop(&mut self) {
        let open = self
            .handles
            .iter()
            .filter_map(|handle| handle.upgrade()?.remove(self.thread));
        open.for_each(|txn| drop(txn.roll_back()));
    }
}

impl ThreadTransactions {
    pub fn has_any(&self) -> bool {
        self.any.load(Ordering::Relaxed)
    }

    /// The calling thread's transaction.
    pub fn current_transaction(&self) -> Option<Arc<OpenTransaction>> {
        self.find(|opened| opened.txn.clone())
    }

    fn find<T>(&self, read: impl FnOnce(&Opened) -> T) -> Option<T> {
        let thread = self.has_any().then(this_thread)?;
        self.open
            .lock()
            .iter()
            .find(|opened| opened.thread == thread)
            .map(read)
    }

    fn add(self: &Arc<Self>, txn: Arc<OpenTransaction>, by_savepoint: bool) {
        let own = Arc::downgrade(self);
        // This fails only in a destructor of a thread that is already ending.
        EXIT_GUARD
            .try_with(|guard| {
                let handles = &mut guard.borrow_mut().handles;
                handles.retain(|handle| {
                    !handle.ptr_eq(&own)
                        && handle
                            .upgrade()
                            .is_some_and(|transactions| transactions.has_any())
                });
                handles.push(own);
            })
            .ok();
        let mut open = self.open.lock();
        open.push(Opened {
            thread: this_thread(),
            txn,
            by_savepoint,
        });
        self.any.store(true, Ordering::Relaxed);
    }

    fn remove(&self, thread: ThreadId) -> Option<Arc<OpenTransaction>> {
        let mut open = self.open.lock();
        let at = open.iter().position(|opened| opened.thread == thread)?;
        self.any.store(open.len() > 1, Ordering::Relaxed);
        Some(open.swap_remove(at).txn)
    }
}

impl Database {
    /// Runs BEGIN, COMMIT, ROLLBACK, SAVEPOINT or RELEASE.
    pub(in crate::db) fn run_transaction_statement(
        &self,
        statement: &ast::Transaction,
    ) -> Result<()> {
        let label = |name: &str| Label::Named(name.to_ascii_lowercase());
        match statement {
            ast::Transaction::Begin { immediate } => self.begin(*immediate, false),
            ast::Transaction::Commit => self.end(true),
            ast::Transaction::Rollback => self.end(false),
            ast::Transaction::Savepoint(name) => {
                if !self.in_transaction() {
                    self.begin(false, true)?;
                }
                self.require_transaction("make a savepoint")?
                    .change(|state| {
                        state.save(label(name));
                        Ok(())
                    })
            }
            ast::Transaction::Release(name) => {
                let txn = self.require_transaction("release a savepoint")?;
                let depth = txn.inspect(|state| state.find(&label(name)))?;
                if depth == 0
                    && matches!(&self.scope, Scope::Latest(transactions) if transactions.find(|opened| opened.by_savepoint) == Some(true))
                {
                    return self.end(true);
                }
                txn.change(|state| {
                    state.release(depth);
                    Ok(())
                })
            }
            ast::Transaction::RollbackTo(name) => {
                let txn = self.require_transaction("roll back to a savepoint")?;
                txn.change(|state| state.roll_back_to(state.find(&label(name))?))
            }
        }
    }

    fn begin(&self, immediate: bool, by_savepoint: bool) -> Result<()> {
        self.check_no_transaction("a transaction cannot be begun")?;
        let Scope::Latest(transactions) = &self.scope else {
            bail!(
                Transaction,
                "a transaction cannot be begun on a snapshot, which never changes"
            );
        };
        let txn = self.new_transaction()?;
        if immediate {
            self.take_writer(&txn)?;
        }
        transactions.add(txn, by_savepoint);
        Ok(())
    }

    fn end(&self, commit: bool) -> Result<()> {
        let txn = self.require_transaction(if commit { "commit" } else { "roll back" })?;
        let has_readers = Arc::strong_count(&txn) > 2;
        txn.change(|state| {
            let (Scope::Latest(transactions), false) = (&self.scope, state.is_nested() && !state.has_ended()) else {
                bail!(Transaction, "a transaction that Rust began is ended by Transaction::commit or Transaction::rollback");
            };
            let outcome = if commit {
                state.commit(has_readers)
            } else {
                state.roll_back();
                Ok(())
            };
            if state.has_ended() {
                transactions.remove(this_thread());
            }
            outcome
        })
    }

    /// Rolls back the open transaction, however it began, as `OR ROLLBACK` asks.
    pub(in crate::db) fn roll_back_current(&self) -> Result<()> {
        let Some(txn) = self.current_transaction() else {
            return Ok(());
        };
        if let Scope::Latest(transactions) = &self.scope {
            transactions.remove(this_thread());
        }
        txn.roll_back()
    }
}
