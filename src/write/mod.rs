//! The one path by which deltas enter a file.
#![allow(unused_variables)]

pub mod constraints;
pub mod files;
pub mod undo;

use std::path::Path;
use std::sync::Arc;

use crate::delta::{Delta, DeltaId, Origin, Pointer};
use crate::error::Result;
use crate::resolve::Registry;
use crate::schema::{Catalog, ExprCompiler, Table};
use crate::store::Seq;
pub use crate::store::{FileOptions, Location};
use crate::value::{Text, Timestamp, Value};
use crate::view::Reader;

/// Told how much of some long work is done, of how much. An error stops the work and undoes it.
pub type Progress<'a> = &'a mut dyn FnMut(u64, u64) -> Result<()>;

/// An open file. `Send + Sync`.
pub struct Engine;
impl Engine {
    pub fn open(
        location: Location,
        options: FileOptions,
        compiler: Arc<dyn ExprCompiler>,
        resolvers: Arc<Registry>,
    ) -> Result<Arc<Engine>> {
        todo!()
    }
    /// Opens the source of a merge read-only, in whichever mode its holders allow, and leaves it untouched.
    pub fn open_source(&self, path: &Path) -> Result<Arc<Engine>> {
        todo!()
    }
    pub fn location(&self) -> &Location {
        todo!()
    }
    pub fn options(&self) -> &FileOptions {
        todo!()
    }
    pub fn resolvers(&self) -> &Arc<Registry> {
        todo!()
    }
    /// The last commit, by any process. The same `Arc` (and `Arc<Catalog>`) until something changes; some 20 ns when exclusive.
    pub fn snapshot(&self) -> Result<Arc<Snapshot>> {
        todo!()
    }
    /// Waits up to `lock_wait` for the one write transaction. An error at once if this thread began the open one.
    pub fn begin(self: &Arc<Self>, origin: Arc<Origin>) -> Result<Writer> {
        todo!()
    }
    /// Calls `listener` after each commit of this process, in order, while it returns true. It must be quick.
    pub fn listen(&self, listener: Box<dyn FnMut(&Arc<Commit>) -> bool + Send>) {
        todo!()
    }
    /// Verifies the log and holds all derived data to it. Damage is a `Corrupt` error that lists it.
    pub fn check(&self, progress: Progress) -> Result<()> {
        todo!()
    }
    pub fn rebuild(self: &Arc<Self>, progress: Progress) -> Result<()> {
        todo!()
    }
    pub fn vacuum(self: &Arc<Self>, progress: Progress) -> Result<()> {
        todo!()
    }
    pub fn backup(&self, to: &Path, progress: Progress) -> Result<()> {
        todo!()
    }
    /// Copies what is readable of a damaged file to a new one.
    pub fn salvage(
        from: &Path,
        to: &Path,
        compiler: Arc<dyn ExprCompiler>,
        progress: Progress,
    ) -> Result<Salvage> {
        todo!()
    }
    pub fn stats(&self) -> Result<Stats> {
        todo!()
    }
}

/// (Public.)
#[derive(Clone, Debug)]
pub struct Salvage {
    pub recovered: u64,
    /** `None` if the file no longer says how many it held. */
    pub lost: Option<u64>,
    pub damaged_blocks: u64,
}
/// (Public.)
#[derive(Clone, Debug)]
pub struct Stats {
    pub deltas: u64,
    pub negated: u64,
    pub pending: u64,
    pub erased: u64,
    pub tables: u64,
    pub rows: u64,
    pub file_bytes: u64,
    pub log_bytes: u64,
    pub derived_bytes: u64,
    pub digest: String,
}

/// One committed state. `Send + Sync`.
pub struct Snapshot;
impl Snapshot {
    pub fn reader(&self) -> Reader<'_> {
        todo!()
    }
    /// The place in the log of the next delta to arrive. See `Reader::deltas_from`.
    pub fn end(&self) -> Seq {
        todo!()
    }
}

/// What a commit did.
pub struct Commit {
    pub snapshot: Arc<Snapshot>,
    /// The deltas that it appended.
    pub deltas: std::ops::Range<Seq>,
    pub schema_changed: bool,
    /// By stable name, each table that it touched: the rows' keys, or `None` if they were very many.
    pub tables: Vec<(Text, Option<Vec<Vec<Value>>>)>,
}

/// A point to roll back to. Marks nest, and cost a few nanoseconds.
#[derive(Clone, Copy, Debug)]
pub struct Mark;

/// Overrides for the envelope of a CLAIM.
#[derive(Clone, Debug, Default)]
pub struct Stamp {
    pub creator: Option<Text>,
    pub time: Option<Timestamp>,
}

/// What taking in deltas did.
#[derive(Clone, Debug, Default)]
pub struct Intake {
    pub received: u64,
    pub known: u64,
    pub rows_changed: u64,
    pub new_conflicts: u64,
    /// Rows that gained a type, missing or check violation.
    pub new_faults: u64,
    /// Hosts with deltas over five minutes ahead, and their latest time.
    pub fast_hosts: Vec<(Text, Timestamp)>,
}

/// The open write transaction. `Send`. Dropping it rolls back.
pub struct Writer;
impl Writer {
    /// Sees this transaction's own writes.
    pub fn reader(&self) -> Reader<'_> {
        todo!()
    }
    pub fn catalog(&self) -> &Arc<Catalog> {
        todo!()
    }
    /// The state that the transaction began from.
    pub fn base(&self) -> &Arc<Snapshot> {
        todo!()
    }
    pub fn origin(&self) -> &Arc<Origin> {
        todo!()
    }
    pub fn mark(&mut self) -> Mark {
        todo!()
    }
    /// Undoes all since `mark`, and forgets later marks. `mark` itself stays.
    pub fn rollback_to(&mut self, mark: Mark) -> Result<()> {
        todo!()
    }
    /// Forgets `mark` and later ones, and keeps the writes.
    pub fn release(&mut self, mark: Mark) {
        todo!()
    }
    pub fn commit(self) -> Result<()> {
        todo!()
    }

    /// Inserts a full-width row, key set and values coerced; derived columns are ignored. Gives false,
    /// and writes nothing, if a row with that key is shown. NULL is claimed only over a default.
    pub fn insert(&mut self, table: &Arc<Table>, row: Vec<Value>) -> Result<bool> {
        todo!()
    }
    /// Sets claimed columns (not keys) of a shown row to coerced values. Knows the rules for unchanged
    /// values, `sum` and arrays, and refuses a NULL that the resolver would skip. False if there is no row.
    pub fn update(
        &mut self,
        table: &Arc<Table>,
        key: &[Value],
        changes: &[(usize, Value)],
    ) -> Result<bool> {
        todo!()
    }
    pub fn delete(&mut self, table: &Arc<Table>, key: &[Value]) -> Result<bool> {
        todo!()
    }
    /// Writes one plain delta (and one for each array element); NULLs are skipped.
    pub fn claim(
        &mut self,
        table: &Arc<Table>,
        key: &[Value],
        values: &[(usize, Value)],
        stamp: &Stamp,
    ) -> Result<()> {
        todo!()
    }
    /// Erases rows, many at once being far cheaper. Gives how many had deltas.
    pub fn erase(&mut self, table: &Arc<Table>, keys: &[Vec<Value>]) -> Result<u64> {
        todo!()
    }
    /// Erases an entity of a collection that has no table.
    pub fn erase_entity(&mut self, home: &str, entity: &str) -> Result<bool> {
        todo!()
    }

    /// Writes a local delta for each list of pointers, as members of this transaction, each timed after
    /// the deltas on the rows that it touches and those that it negates. Rows are refreshed once, at the end.
    pub fn write(
        &mut self,
        deltas: impl IntoIterator<Item = Vec<Pointer>>,
    ) -> Result<Vec<DeltaId>> {
        todo!()
    }
    /// As `write`, for a change of schema: timed also after every delta of the tables in `after`, as a drop must be.
    pub fn define(&mut self, change: &crate::schema::Change) -> Result<()> {
        todo!()
    }
    /// Takes in finished deltas as they are, in bounded memory. On an error, roll back to a mark.
    pub fn append(&mut self, deltas: impl IntoIterator<Item = Result<Delta>>) -> Result<Intake> {
        todo!()
    }
    /// Takes in the deltas of `source` that this file lacks.
    pub fn merge(&mut self, source: &Snapshot, progress: Progress) -> Result<Intake> {
        todo!()
    }
    /// Visits each row that the last `append`, `merge`, `write` or `define` changed in the tables for which
    /// `wanted` is true: the table, the row before and the row after (kept columns, full width).
    pub fn each_changed_row(
        &self,
        wanted: impl Fn(&Table) -> bool,
        visit: impl FnMut(&Arc<Table>, Option<&[Value]>, Option<&[Value]>) -> Result<()>,
    ) -> Result<()> {
        todo!()
    }
}
