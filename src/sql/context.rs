//! What a running query needs from outside itself.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Result, bail};
use crate::read::Reader;
use crate::value::Value;

/// What a query needs from outside. Every call on one cursor must get the same parameters.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub reader: Reader<'a>,
    pub parameters: &'a [Value],
    /// Set from any thread to stop the query.
    pub cancel: &'a AtomicBool,
    /// About how many bytes the query may hold before it turns to temporary files.
    pub memory_budget: usize,
    pub counters: Counters,
    pub pragmas: Option<&'a dyn Pragmas>,
}

/// A connection, as the pragmas that are read as tables see it.
pub trait Pragmas {
    /// The rows of `PRAGMA database.name(argument)`.
    fn rows(
        &self,
        name: &str,
        database: Option<&str>,
        argument: Option<&Value>,
        context: &Context,
    ) -> Result<Vec<Vec<Value>>>;
}

/// What a connection has written, for the functions of these names.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counters {
    pub changes: i64,
    pub total_changes: i64,
    pub last_insert_rowid: i64,
}

impl Context<'_> {
    #[inline]
    pub fn check_cancelled(&self) -> Result<()> {
        if self.cancel.load(Ordering::Relaxed) {
            bail!(Interrupted, "the query was interrupted");
        }
        Ok(())
    }
}

/// The settings of a connection that change what a statement means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mode {
    /// Whether it has SQLite's habits, and creates compatible tables.
    pub compatible: bool,
    /// Whether renaming a table leaves alone the views and triggers that name it.
    pub legacy_alter_table: bool,
    /// Whether a dump of SQLite's is writing its virtual tables, which it does by their stored form.
    pub writable_schema: bool,
    /// Whether upper and lower case differ to the LIKE of a statement. What a schema computes is the
    /// same for every connection.
    pub case_sensitive_like: bool,
}
