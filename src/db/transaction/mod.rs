//! Transactions that Rust begins.

mod access;
mod open_transaction;
mod part;
mod read_state;
mod snapshot;
mod sql_transactions;

use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;

use self::open_transaction::Label;
pub(super) use self::open_transaction::OpenTransaction;
pub(super) use self::read_state::ReadState;
pub use self::snapshot::Snapshot;
pub(super) use self::sql_transactions::ThreadTransactions;
use super::Database;
use super::database::Scope;
use crate::error::{Result, bail, err};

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
        let txn = self.handle.require_transaction("commit")?;
        // This call and the handle hold the session; any other holder is reading rows from it.
        let has_readers = Arc::strong_count(&txn) > 2;
        txn.change(|state| match &self.nested {
            Some(label) => state.find(label).map(|depth| state.release(depth)),
            None if state.is_nested() => bail!(
                Transaction,
                "cannot commit: a nested transaction is still open"
            ),
            None => state.commit(has_readers),
        })
    }

    /// Undoes the writes, as dropping does, and reports an error in doing so.
    pub fn rollback(self) -> Result<()> {
        self.undo()
    }

    fn undo(&self) -> Result<()> {
        self.handle
            .require_transaction("roll back")?
            .change(|state| {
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

impl Database {
    /// Begins a transaction, and waits for the one writer.
    ///
    /// Within another transaction it is a savepoint: it can be rolled back alone, and what it
    /// commits is durable only when the outer one commits.
    pub fn transaction(&self) -> Result<Transaction<'_>> {
        let outer = self.current_transaction();
        let is_nested = outer.is_some();
        let txn = match outer {
            Some(txn) => txn,
            None => self.new_transaction()?,
        };
        self.take_writer(&txn)?;
        let nested = is_nested
            .then(|| txn.change(|state| Ok(state.nest())))
            .transpose()?;
        let handle = Database {
            connection: self.connection.clone(),
            scope: Scope::Transaction(txn),
        };
        Ok(Transaction {
            handle,
            nested,
            database: PhantomData,
        })
    }

    /// Whether this is a [`Transaction`], or the calling thread has opened one here with `BEGIN`.
    pub fn in_transaction(&self) -> bool {
        self.current_transaction().is_some()
    }

    pub(super) fn current_transaction(&self) -> Option<Arc<OpenTransaction>> {
        match &self.scope {
            Scope::Latest(transactions) => transactions.current_transaction(),
            Scope::Transaction(txn) => Some(txn.clone()),
            Scope::Snapshot(_) => None,
        }
    }

    fn new_transaction(&self) -> Result<Arc<OpenTransaction>> {
        let txn = Arc::<OpenTransaction>::default();
        txn.change(|state| {
            state.defers_all = self.connection.take_deferral();
            Ok(())
        })?;
        Ok(txn)
    }

    fn require_transaction(&self, doing: &str) -> Result<Arc<OpenTransaction>> {
        self.current_transaction().ok_or_else(|| match &self.scope {
            Scope::Latest(transactions) if transactions.has_any() => {
                err!(Transaction, "cannot {doing}: no transaction is active on this thread, and BEGIN belongs to the thread that ran it")
            }
            _ => err!(Transaction, "cannot {doing}: no transaction is active"),
        })
    }

    fn take_writer(&self, txn: &OpenTransaction) -> Result<()> {
        let settings = self.connection.settings();
        self.check_writable(&settings)?;
        txn.change(|state| state.take_writer(self.engine(), &settings.origin))
    }
}
