//! The write transaction: changes gathered in memory, and moved to pages as they pile up.

use std::sync::Arc;

use super::Store;
use super::disk::{Address, Disk};
use super::head::{SchemaStamp, State};
use super::layout::{PageId, TreeId};
use super::savepoint::{Step, UndoLog};
use super::tree::{Packer, PageAllocator, TreeState};
use crate::error::{Result, bail};
use crate::value::codec::put_value;
use crate::value::{Key, Value};

/// Changes that came in key order touch few leaves, so they are applied while still in the CPU's cache.
const ASCENDING_CHANGES: usize = 8192;
/// The most that a commit leaves in the head: of deltas, by their size; of changes, by their memory.
const CARRIED_TAIL: usize = 2 << 10;
const CARRIED_CHANGES: usize = 12 << 10;

/// The next state of a file, in the making. Dropping it leaves the file as it was.
pub struct StoreTxn {
    /// First, so that it is dropped while the file is still locked.
    pub(super) abort: Abort,
    pub(super) store: Store,
    pub(super) allocator: PageAllocator,
    pub(super) undo: UndoLog,
    /// The memory that the changes of all trees take.
    pub(super) buffered: usize,
    /// Set while pages and state disagree, so that it stays set if that work fails.
    pub(super) is_torn: bool,
    pressure: Pressure,
}

/// How soon changes have to go to pages.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Pressure {
    None,
    Due,
    Urgent,
}

/// Takes an uncommitted transaction's pages out of the cache.
pub(super) struct Abort(Option<(Arc<Disk>, PageId)>);

impl Drop for Abort {
    fn drop(&mut self) {
        if let Some((disk, first)) = self.0.take() {
            disk.cache.forget_from(first);
        }
    }
}

/// The count of a tree's changes, if they touch few leaves. Postings ascend within each term.
#[inline]
fn ascending_run(id: TreeId, tree: &TreeState) -> usize {
    if tree.changes.is_ascending() || id == TreeId::POSTINGS {
        tree.changes.len()
    } else {
        0
    }
}

impl StoreTxn {
    /// Waits for the right to write. `known` saves parsing the head, if it is still the last.
    pub fn begin(disk: &Arc<Disk>, known: Option<&State>) -> Result<Self> {
        let pages = disk.write()?;
        let state = match known {
            Some(known) if !disk.options.shared => known.clone(),
            _ => State::load(&pages, known)?,
        };
        Ok(Self::over(Store { pages, state }))
    }

    pub(super) fn over(store: Store) -> Self {
        let mut txn = Self {
            abort: Abort(None),
            allocator: PageAllocator::from(store.state.next_page),
            undo: UndoLog::default(),
            buffered: 0,
            is_torn: false,
            pressure: Pressure::None,
            store,
        };
        txn.recount();
        txn
    }

    #[inline]
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// The memory that the transaction may hold in changes.
    #[inline]
    pub fn budget(&self) -> usize {
        self.store.pages.disk.options.cache_bytes
    }

    /// Sets an entry, which `existed` or did not.
    #[inline]
    pub fn set<'v>(
        &mut self,
        id: TreeId,
        key: Key,
        existed: bool,
        row: impl IntoIterator<Item = &'v Value>,
    ) -> Result<()> {
        self.set_encoded(id, &key, existed, |out| {
            row.into_iter().for_each(|value| put_value(out, value))
        })
    }

    /// As [`Self::set`], for the values that `write` encodes.
    #[inline]
    pub fn set_encoded(
        &mut self,
        id: TreeId,
        key: &Key,
        existed: bool,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> Result<()> {
        self.change(id, key, existed, Some(write))
    }

    /// Adds an entry whose key the tree does not hold.
    #[inline]
    pub fn insert(&mut self, id: TreeId, key: Key, row: &[Value]) -> Result<()> {
        self.set(id, key, false, row)
    }

    /// Removes an entry that the tree holds.
    #[inline]
    pub fn remove(&mut self, id: TreeId, key: Key) -> Result<()> {
        self.change(id, &key, true, None::<fn(&mut Vec<u8>)>)
    }

    /// Sets or removes an entry, whatever the tree holds, and gives what it held.
    pub fn put(
        &mut self,
        id: TreeId,
        key: Key,
        new: Option<Vec<Value>>,
    ) -> Result<Option<Vec<Value>>> {
        let old = self.store.tree(id).values(&key)?;
        match new {
            _ if new == old => {}
            Some(row) => self.set(id, key, old.is_some(), &row)?,
            None => self.remove(id, key)?,
        }
        Ok(old)
    }

    #[inline]
    fn change(
        &mut self,
        id: TreeId,
        key: &Key,
        existed: bool,
        change: Option<impl FnOnce(&mut Vec<u8>)>,
    ) -> Result<()> {
        self.relieve()?;
        let budget = self.budget();
        let tree = self.store.state.trees.entry(id).or_default();
        let len = tree.len;
        let memory = tree.changes.memory_size();
        tree.len = (len + u64::from(change.is_some())).saturating_sub(existed.into());
        let replaced = tree.changes.set(key, change);
        self.buffered = self.buffered + tree.changes.memory_size() - memory;
        let run = ascending_run(id, tree);
        if run >= ASCENDING_CHANGES || self.buffered > budget {
            let is_urgent = run >= 2 * ASCENDING_CHANGES || self.buffered > budget + budget / 4;
            self.pressure = self.pressure.max(if is_urgent {
                Pressure::Urgent
            } else {
                Pressure::Due
            });
        }
        if self.undo.is_recording() {
            self.undo.record(Step::Entry {
                tree: id,
                key: key.clone(),
                replaced,
                len,
            });
            self.save_if_cheaper();
        }
        Ok(())
    }

    /// Moves changes to pages if that is due. What the undo log has recorded cannot be taken back
    /// from pages, so this waits for the start of a statement unless that is too long in coming.
    #[inline]
    pub(super) fn relieve(&mut self) -> Result<()> {
        match self.pressure {
            Pressure::None => return Ok(()),
            _ if !self.undo.has_records() => {}
            Pressure::Due => return Ok(()),
            Pressure::Urgent => self.save(),
        }
        self.flush_due()
    }

    fn flush_due(&mut self) -> Result<()> {
        self.pressure = Pressure::None;
        let long = self
            .store
            .state
            .trees
            .iter()
            .filter(|(id, tree)| ascending_run(**id, tree) >= ASCENDING_CHANGES);
        long.map(|(id, _)| *id)
            .collect::<Vec<_>>()
            .into_iter()
            .try_for_each(|id| self.flush(id))?;
        if self.buffered > self.budget() {
            self.flush_down_to(self.budget() * 2 / 3)
        } else {
            Ok(())
        }
    }

    pub fn set_note(&mut self, name: &str, note: &[u8]) {
        self.save();
        self.store.state.notes.insert(name.into(), note.to_vec());
    }

    pub fn drop_tree(&mut self, id: TreeId) {
        if self.store.state.trees.contains_key(&id) {
            self.save();
            let root = self
                .store
                .state
                .trees
                .remove(&id)
                .and_then(|tree| tree.root);
            self.undo.dropped.extend(root.map(|root| root.page));
            self.recount();
        }
    }

    pub(super) fn recount(&mut self) {
        self.buffered = self
            .store
            .state
            .trees
            .values()
            .map(|tree| tree.changes.memory_size())
            .sum();
    }

    /// To be called before a page is written.
    pub(super) fn arm(&mut self) {
        self.abort
            .0
            .get_or_insert_with(|| (self.store.pages.disk.clone(), self.store.state.next_page));
    }

    fn flush(&mut self, id: TreeId) -> Result<()> {
        self.arm();
        let was_torn = std::mem::replace(&mut self.is_torn, true);
        if self.undo.is_empty() {
            self.allocator.unpin(&self.store.pages)?;
        }
        let tree = self.store.state.trees.entry(id).or_default();
        let memory = tree.changes.memory_size();
        let flushed = Packer::new(&self.store.pages, &mut self.allocator)
            .flush(id, tree)
            .inspect_err(|_| self.recount())?;
        self.buffered -= memory;
        match flushed.root {
            Some(_) => self.store.state.trees.insert(id, flushed),
            None => self.store.state.trees.remove(&id),
        };
        self.is_torn = was_torn;
        Ok(())
    }

    /// Flushes the trees with the most changes, until the rest take no more than `memory`.
    fn flush_down_to(&mut self, memory: usize) -> Result<()> {
        let mut trees: Vec<_> = self
            .store
            .state
            .trees
            .iter()
            .map(|(id, tree)| (tree.changes.memory_size(), *id))
            .collect();
        trees.sort_unstable();
        while self.buffered > memory
            && let Some((_, id)) = trees.pop()
        {
            self.flush(id)?;
        }
        Ok(())
    }

    /// Makes the changes durable, and gives the state that the file is then in.
    pub fn commit(mut self, schema: SchemaStamp) -> Result<State> {
        if self.is_torn {
            bail!(
                Transaction,
                "the transaction met an error that it cannot recover from, and was rolled back"
            );
        }
        self.undo.forget_marks();
        // Changes that are over the budget go first, so that they are not held while the tail is encoded.
        self.relieve()?;
        if self.store.state.tail.records().len() > CARRIED_TAIL {
            self.seal()?;
        }
        if self.buffered > CARRIED_CHANGES {
            self.flush_down_to(CARRIED_CHANGES / 2)?;
        }
        let Self {
            mut abort,
            store: Store { pages, mut state },
            mut allocator,
            undo,
            ..
        } = self;
        state.trees.values_mut().for_each(|tree| tree.filter = None);
        allocator.unpin(&pages)?;
        undo.dropped
            .iter()
            .try_for_each(|root| Packer::new(&pages, &mut allocator).remove_all(*root))?;
        undo.replaced
            .iter()
            .try_for_each(|block| pages.remove(*block))?;
        state.generation += 1;
        state.next_page = allocator.next;
        state.schema = schema;
        state.footprint = state.footprint.saturating_add_signed(pages.growth()?);
        pages.overwrite([
            (Address::LOG_HEAD, state.log_head()?),
            (Address::DERIVED_HEAD, state.derived_head()),
        ])?;
        pages.commit()?;
        abort.0 = None;
        Ok(state)
    }
}
