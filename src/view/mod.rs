//! What deltas add up to: which are live, and the rows, conflicts and violations that they make.
#![allow(unused_variables)]

mod compose;
mod entity;
pub mod expand;
pub mod files;
pub mod history;
pub mod links;
pub mod relations;
mod resolver_map;

pub use compose::{Composed, Filtered, Mapped, View, run};
pub use entity::{Claim, Entities, EntityView};
pub use resolver_map::{Properties, ResolverMap, resolved};

use std::ops::Bound;
use std::sync::Arc;

use crate::delta::{Delta, DeltaId, TransactionId};
use crate::error::Result;
use crate::resolve::Registry;
use crate::schema::{Catalog, Table};
pub use crate::store::{DeltaQuery, Seq};
use crate::value::{Batch, Text, Timestamp, Value};

/// Which deltas count for a reader. The default counts all that are live. (Public.)
#[derive(Clone, Default)]
pub struct Perspective;
impl Perspective {
    pub fn as_of(time: Timestamp) -> Self {
        todo!()
    }
    /// Also leaves out what is later than `time`.
    pub fn until(self, time: Timestamp) -> Self {
        todo!()
    }
    pub fn without_creator(self, creator: &str) -> Self {
        todo!()
    }
    /// Counts only deltas for which `keep` is true. Filters add up.
    pub fn filter(self, keep: impl Fn(&Delta) -> bool + Send + Sync + 'static) -> Self {
        todo!()
    }
    pub(crate) fn try_filter(
        self,
        keep: impl Fn(&Delta) -> Result<bool> + Send + Sync + 'static,
    ) -> Self {
        todo!()
    }
    pub fn including_negated(self) -> Self {
        todo!()
    }
    pub(crate) fn is_default(&self) -> bool {
        todo!()
    }
}

/// A perspective worked out against one state of the file. Keep it for as long as that snapshot:
/// a filter costs a pass over the log, and AS OF costs what came after.
pub struct Lens;

/// Where a delta stands. (Public.)
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeltaState {
    Live,
    Negated,
    Pending,
    Erased,
}
impl DeltaState {
    pub fn as_str(self) -> &'static str {
        todo!()
    }
}

/// A delta of the log, and where it stands under the reader's perspective.
#[derive(Clone, Debug)]
pub struct Logged {
    pub seq: Seq,
    pub delta: Delta,
    pub state: DeltaState,
    /// Whether its claims count: it is live, or negated under INCLUDING NEGATED.
    pub counts: bool,
}

/// Deltas in order of arrival. Those outside the perspective are left out.
pub struct DeltaCursor;
impl DeltaCursor {
    pub fn next(&mut self, reader: &Reader) -> Result<Option<Logged>> {
        todo!()
    }
}

#[derive(Clone, Debug)]
pub struct Rival {
    pub value: Value,
    pub delta: Delta,
    pub chosen: bool,
}
/// `column` is `None` for a conflict on `_exists`.
#[derive(Clone, Debug)]
pub struct CellConflict {
    pub column: Option<usize>,
    pub rivals: Vec<Rival>,
}
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    Type,
    Missing,
    Check,
}
/// A violation that a row shows on its own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub column: Option<usize>,
    pub kind: FaultKind,
    pub detail: String,
}
/// All that a row's deltas say.
pub struct RowReport {
    /// For an entity whose id is no key of the table (a `Type` fault), its id.
    pub key: Vec<Value>,
    pub is_shown: bool,
    pub conflicts: Vec<CellConflict>,
    pub faults: Vec<Fault>,
}
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trouble {
    Conflict,
    Fault,
}
/// The rows that have one kind of trouble, in key order. It reads no others.
pub struct TroubleCursor;
impl TroubleCursor {
    pub fn new(table: Arc<Table>, trouble: Trouble) -> Self {
        todo!()
    }
    pub fn next(&mut self, reader: &Reader) -> Result<Option<RowReport>> {
        todo!()
    }
}

/// A borrow of one state of the file, under a perspective.
#[derive(Clone, Copy)]
pub struct Reader<'a>(&'a ());
impl<'a> Reader<'a> {
    pub fn catalog(&self) -> &'a Arc<Catalog> {
        todo!()
    }
    pub fn resolvers(&self) -> &'a Registry {
        todo!()
    }
    /// Works out `perspective`, whatever this reader's own is.
    pub fn lens(&self, perspective: &Perspective) -> Result<Lens> {
        todo!()
    }
    /// This reader's perspective, narrowed to a time.
    pub fn lens_as_of(&self, time: Timestamp) -> Result<Lens> {
        todo!()
    }
    pub fn through(self, lens: &'a Lens) -> Reader<'a> {
        todo!()
    }

    /// Some columns of the row with this key. Values compare as they are: apply affinity first.
    pub fn row(
        &self,
        table: &Table,
        key: &[Value],
        columns: &[usize],
    ) -> Result<Option<Vec<Value>>> {
        todo!()
    }
    /// Every column that is kept; those computed when read are NULL.
    pub fn kept_row(&self, table: &Table, key: &[Value]) -> Result<Option<Vec<Value>>> {
        todo!()
    }
    pub fn has_row(&self, table: &Table, key: &[Value]) -> Result<bool> {
        todo!()
    }
    /// Some columns of up to `limit` rows whose leading index parts equal `values`, under the index's collations.
    pub fn find(
        &self,
        table: &Table,
        index: usize,
        values: &[Value],
        columns: &[usize],
        limit: usize,
    ) -> Result<Vec<Vec<Value>>> {
        todo!()
    }
    /// Exact; O(1) but for changes not yet flushed, or under a lens.
    pub fn row_count(&self, table: &Table) -> Result<u64> {
        todo!()
    }
    /// O(1), for the planner.
    pub fn estimated_rows(&self, table: &Table) -> u64 {
        todo!()
    }
    /// The keys of rows that have deltas and are not shown: deleted, undone, or missing a value.
    pub fn absent_keys(&self, table: &Table) -> Result<Vec<Vec<Value>>> {
        todo!()
    }
    /// The keys, in order, of the rows on which the two lenses count different deltas.
    pub fn keys_differing(&self, table: &Table, a: &Lens, b: &Lens) -> Result<Vec<Vec<Value>>> {
        todo!()
    }
    /// Every delta on a row, in canonical order.
    pub fn row_deltas(&self, table: &Table, key: &[Value]) -> Result<Vec<Logged>> {
        todo!()
    }
    pub fn examine(&self, table: &Table, key: &[Value]) -> Result<RowReport> {
        todo!()
    }

    pub fn deltas(&self, query: &DeltaQuery) -> Result<DeltaCursor> {
        todo!()
    }
    /// The deltas that arrived at `from` or later.
    pub fn deltas_from(&self, from: Seq) -> DeltaCursor {
        todo!()
    }
    /// How many deltas match, its limit and offset aside.
    pub fn count_deltas(&self, query: &DeltaQuery) -> Result<u64> {
        todo!()
    }
    pub fn delta(&self, id: &DeltaId) -> Result<Option<Logged>> {
        todo!()
    }
    /// Every delta that makes a claim on an entity, in canonical order.
    pub fn entity_deltas(&self, entity: &str) -> Result<Vec<Logged>> {
        todo!()
    }
    /// The distinct ids of the entities that have claims in any state, in `home` or in any.
    pub fn entities(&self, home: Option<&str>) -> Result<Vec<Text>> {
        todo!()
    }
    /// The negations that point at a delta, in any state.
    pub fn negations_of(&self, id: &DeltaId) -> Result<Vec<Logged>> {
        todo!()
    }
    /// The members and declarations of a transaction.
    pub fn transaction_deltas(&self, id: &TransactionId) -> Result<Vec<Logged>> {
        todo!()
    }
    pub fn is_complete(&self, id: &TransactionId) -> Result<bool> {
        todo!()
    }
    /// Matching deltas from the latest backwards in canonical order, by the time index.
    pub fn latest_deltas(&self, query: &DeltaQuery) -> Result<DeltaCursor> {
        todo!()
    }
}

/// Leading key columns or index parts that are fixed, and a range of the next.
/// NULL sorts first and equals NULL here: `lower: Excluded(Null)` leaves it out.
#[derive(Clone, Debug)]
pub struct Bounds {
    pub equal: Vec<Value>,
    pub lower: Bound<Value>,
    pub upper: Bound<Value>,
}
impl Bounds {
    pub const ALL: Bounds = Bounds {
        equal: Vec::new(),
        lower: Bound::Unbounded,
        upper: Bound::Unbounded,
    };
}

/// The order in which a scan reads. Rows that tie in an index come in key order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Path {
    Key,
    /** A position in `Table::indexes`. */
    Index(usize),
}

/// A cursor over a table's rows. It borrows nothing, and stays valid across writes.
pub struct Scan;
impl Scan {
    pub fn new(
        table: Arc<Table>,
        columns: Arc<[usize]>,
        path: Path,
        bounds: &Bounds,
        reverse: bool,
    ) -> Self {
        todo!()
    }
    /// The next rows, never none of them.
    pub fn next(&mut self, reader: &Reader) -> Result<Option<Batch>> {
        todo!()
    }
}
