//! Keeping the materialized rows, their indexes and their lists of issues equal to what the log
//! says.
//!
//! There are two ways to bring a row up to date. The incremental step needs only the stored row and
//! one delta: [`Materializer::apply`] tries it for ingested deltas, and `Writer::materialize_with`
//! for local writes. Where it declines, [`Materializer::replay_row`] derives the row again from all
//! its deltas. Both end in [`Materializer::put`].

mod before_images;
mod full_text;
mod schema_change;

pub use before_images::BeforeImages;

use std::sync::Arc;

use foldhash::HashSet;
use smallvec::SmallVec;

use crate::delta::{Body, Delta, DeltaId, RowHash, RowName};
use crate::error::Result;
use crate::read::{
    DeltaState, IssueKind, Layout, MaterializedRow, MaterializedTable, Reader, index_key,
};
use crate::read::{FastPath, Heads};
use crate::schema::ExprCompiler;
use crate::store::{LastBlock, Seq, SeqSet, Store, StoreTxn, TreeId};
use crate::value::{Key, Text, Timestamp, Value};

/// The rows of this many deltas are sorted and read again together.
const REPLAY_BATCH: usize = 1 << 18;
/// Fewer deltas than this are read to find the tables that they affect.
const FEW_DELTAS: u64 = 256;

/// A write transaction, with the schema under which its rows are materialized.
pub struct Materializer {
    pub txn: StoreTxn,
    pub layout: Arc<Layout>,
    pub compiler: Arc<dyn ExprCompiler>,
    /// Set only for the duration of [`Self::recording`].
    before_images: Option<BeforeImages>,
    /// The trees of rows that the transaction has touched.
    pub touched: HashSet<TreeId>,
    /// Whether every row is replayed from its history, as a check of the incremental step.
    pub force_replay: bool,
}

/// How a delta's effect on a row was dealt with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Applied {
    /// No table reads it.
    Unread,
    /// Its rows are up to date, and all that it is `_after` is on them.
    Done,
    /// Its rows have to be read again.
    Stale,
}

impl Materializer {
    pub fn new(txn: StoreTxn, layout: Arc<Layout>, compiler: Arc<dyn ExprCompiler>) -> Self {
        Self {
            txn,
            layout,
            compiler,
            before_images: None,
            touched: HashSet::default(),
            force_replay: false,
        }
    }

    pub fn store(&self) -> &Store {
        self.txn.store()
    }

    pub fn reader(&self) -> Reader<'_> {
        Reader::new(self.txn.store(), &self.layout)
    }

    /// Runs `work`, and also gives what the rows that it changed were before.
    pub fn recording<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, BeforeImages)> {
        debug_assert!(self.before_images.is_none(), "recordings do not nest");
        self.before_images = Some(BeforeImages::new(self.txn.budget() / 2));
        let result = work(self);
        let before_images = self.before_images.take().expect("it was set above");
        Ok((result?, before_images))
    }

    /// Applies a delta to the rows of `tables` by the incremental step, where that is possible.
    pub fn apply<'t>(
        &mut self,
        tables: impl Iterator<Item = &'t Arc<MaterializedTable>>,
        seq: Seq,
        delta: &Delta,
    ) -> Result<Applied> {
        let mut applied = Applied::Unread;
        for materialized in tables {
            if self.apply_to_table(materialized, seq, delta)? == FastPath::Declined {
                return Ok(Applied::Stale);
            }
            applied = Applied::Done;
        }
        Ok(applied)
    }

    fn apply_to_table(
        &mut self,
        materialized: &MaterializedTable,
        seq: Seq,
        delta: &Delta,
    ) -> Result<FastPath> {
        let Body::Row(write) = &delta.body else {
            return Ok(FastPath::Declined);
        };
        if self.force_replay
            || !materialized.is_single_collection
            || self.reader().state_of(seq, delta)? != DeltaState::Live
        {
            return Ok(FastPath::Declined);
        }
        let Some(key_values) = materialized.key_of(&write.shape.collection_key, &write.name) else {
            return Ok(FastPath::Declined);
        };
        let key = Key::of(&key_values);
        let old = materialized.get(self.store(), &key)?;
        // A delta that did not see exactly the row's heads may be concurrent with one of them.
        if !write.after.is_empty() {
            let Some(Heads::Stored(heads)) = old.as_ref().map(|old| &old.meta.heads) else {
                return Ok(FastPath::Declined);
            };
            let heads = self.ids_at(heads.iter().copied())?;
            if heads.len() != write.after.len()
                || !heads.iter().all(|head| write.after.contains(head))
            {
                return Ok(FastPath::Declined);
            }
        }
        let Some(new) = materialized.apply_delta(&key_values, old.as_ref(), seq, delta) else {
            return Ok(FastPath::Declined);
        };
        self.put(materialized, key, old.as_ref(), Some(&new))?;
        Ok(FastPath::Taken)
    }

    pub fn ids_at(&self, seqs: impl Iterator<Item = Seq>) -> Result<SmallVec<[DeltaId; 1]>> {
        seqs.map(|seq| self.store().id_at(seq)).collect()
    }

    /// Replays the rows of `tables` that any of `deltas` is on.
    pub fn replay<'t>(
        &mut self,
        tables: impl Iterator<Item = &'t Arc<MaterializedTable>>,
        deltas: &SeqSet,
    ) -> Result<()> {
        // With few deltas, it is cheaper to see which collections they are in than to ask each table
        // for all its deltas.
        let collection_keys = if deltas.len() < FEW_DELTAS {
            Some(self.collection_keys_of(deltas)?)
        } else {
            None
        };
        for materialized in tables {
            let own = match &collection_keys {
                Some(keys) if keys.iter().any(|key| materialized.table.reads(key)) => {
                    deltas.clone()
                }
                Some(_) => continue,
                None => {
                    let mut own = deltas.clone();
                    own &= &materialized.deltas(self.store())?;
                    own
                }
            };
            let mut seqs = own.iter().peekable();
            while seqs.peek().is_some() {
                let batch = seqs.by_ref().take(REPLAY_BATCH);
                for key in self.reader().keys_touched(materialized, batch)? {
                    if let Some(key_values) = materialized.decode_key(&key)? {
                        self.replay_row(materialized, &key_values)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Replays the rows on which one of `deltas` was written under a version older than a migration of
    /// their table. The incremental step cannot see that, because a transaction declares its version last.
    pub fn replay_outdated(&mut self, deltas: &SeqSet) -> Result<()> {
        for materialized in &self.layout.clone().tables {
            self.replay_outdated_in(materialized, deltas)?;
        }
        Ok(())
    }

    fn replay_outdated_in(
        &mut self,
        materialized: &Arc<MaterializedTable>,
        deltas: &SeqSet,
    ) -> Result<()> {
        let migrations = &materialized.table.migrations;
        if migrations.computed_until().is_none() {
            return Ok(());
        }
        let mut own = materialized.deltas(self.store())?;
        own &= deltas;
        let mut outdated = SeqSet::default();
        let mut last_block = LastBlock::default();
        for seq in own.iter() {
            let delta = self.store().delta(seq, &mut last_block)?;
            if let Some(version) = self.store().version_of(&delta)?
                && migrations.may_have_missed(&delta, version)
            {
                outdated.insert(seq);
            }
        }
        self.replay(std::iter::once(materialized), &outdated)
    }

    fn collection_keys_of(&self, deltas: &SeqSet) -> Result<Vec<Text>> {
        let mut keys = Vec::<Text>::new();
        let mut last_block = LastBlock::default();
        for seq in deltas.iter() {
            self.store().each_row_of(seq, &mut last_block, |key, _| {
                if !keys.iter().any(|known| *known == key) {
                    keys.push(key.into());
                }
            })?;
        }
        Ok(keys)
    }

    /// Replays an entity in every table that it may be a row of.
    pub fn replay_entity(&mut self, collection_key: &str, name: &RowName) -> Result<()> {
        let layout = self.layout.clone();
        for materialized in layout.reading(collection_key) {
            if let Some(key_values) = materialized.key_of(collection_key, name) {
                self.replay_row(materialized, &key_values)?;
            }
        }
        Ok(())
    }

    /// Derives a row again from all its deltas, and stores it with its conflicts and violations.
    pub fn replay_row(&mut self, materialized: &MaterializedTable, values: &[Value]) -> Result<()> {
        let (new, issues) = self
            .reader()
            .with_row_history(materialized, values, |history| {
                let (resolved, conflicts) = history.resolve_with_conflicts();
                let issues = [IssueKind::Conflict, IssueKind::RowViolation]
                    .map(|kind| (kind, kind.codes(&conflicts, &resolved.violations)));
                let has_issues = issues.iter().any(|(_, codes)| !codes.is_empty());
                Ok((history.materialize(resolved.values, has_issues), issues))
            })?;
        let key = Key::of(values);
        for (kind, codes) in issues {
            if codes.is_empty() && self.store().tree(materialized.issues).is_empty() {
                continue;
            }
            let old = self.txn.put(
                materialized.issues,
                kind.key(&key),
                (!codes.is_empty()).then(|| vec![Value::Array(codes.as_slice().into())]),
            )?;
            if let Some(before_images) = &mut self.before_images {
                before_images.count_new_issues(materialized, kind, old.as_deref(), &codes);
            }
        }
        let old = materialized.get(self.store(), &key)?;
        self.put(materialized, key, old.as_ref(), new.as_ref())
    }

    /// Replaces `old`, which is the row now stored under `key`, with `new`, and updates the indexes.
    pub fn put(
        &mut self,
        materialized: &MaterializedTable,
        key: Key,
        old: Option<&MaterializedRow>,
        new: Option<&MaterializedRow>,
    ) -> Result<()> {
        let before = old.and_then(|old| old.values.as_deref());
        let after = new.and_then(|new| new.values.as_deref());
        if before.is_some() || after.is_some() {
            update_indexes(&mut self.txn, materialized, &key, before, after)?;
            self.touched.insert(materialized.rows);
            if let Some(before_images) = &mut self.before_images {
                before_images.record_change(self.txn.store(), materialized, &key, before, after)?;
            }
        }
        // A row moves between the trees of shown and of absent rows when it appears or goes.
        let from = old.map(|row| row.tree(materialized));
        let to = new.map(|row| row.tree(materialized));
        if let Some(tree) = from
            && from != to
        {
            self.txn.remove(tree, key.clone())?;
        }
        if let Some(new) = new {
            materialized.store(&mut self.txn, key, from == to, after, &new.meta)?;
        }
        Ok(())
    }

    /// The time of the last erasure of a row, if it has had one.
    pub fn erased_until(&self, collection_key: &str, name: &RowName) -> Result<Option<Timestamp>> {
        if self.store().has_erasures() {
            self.store()
                .erased_until(&RowHash::of(collection_key, name))
        } else {
            Ok(None)
        }
    }

    /// The latest time among a row's deltas, its erasures and the drops of the tables that read it.
    pub fn latest_on(&self, collection_key: &str, name: &RowName) -> Result<Timestamp> {
        let dropped = self
            .layout
            .reading(collection_key)
            .map(|materialized| materialized.last_drop)
            .fold(
                self.layout.catalog.cutoff(collection_key).latest(),
                Ord::max,
            );
        let erased = self.erased_until(collection_key, name)?;
        let earliest = dropped.max(erased).unwrap_or_default();
        if let Some(materialized) = self.layout.by_stable(collection_key)
            && materialized.is_single_collection
            && let Some(key) = materialized.table.key_of_name(collection_key, name)
        {
            let row = materialized.get(self.store(), &Key::of(&key))?;
            return Ok(row.map_or(earliest, |row| row.meta.time.max(earliest)));
        }
        let seqs = self.store().row_deltas(collection_key, name)?;
        Ok(self.latest_of(seqs)?.max(earliest))
    }

    /// The latest time among all that a new delta would touch or negate.
    pub fn latest_about(&self, body: &Body) -> Result<Timestamp> {
        let negated: Vec<_> = body
            .negates()
            .filter_map(|id| self.store().find(&id).transpose())
            .collect::<Result<_>>()?;
        body.rows().iter().try_fold(
            self.latest_of(negated)?,
            |latest, (collection_key, name)| Ok(latest.max(self.latest_on(collection_key, name)?)),
        )
    }

    pub fn latest_of(&self, seqs: impl IntoIterator<Item = Seq>) -> Result<Timestamp> {
        let mut last_block = LastBlock::default();
        seqs.into_iter()
            .try_fold(Timestamp::default(), |latest, seq| {
                Ok(latest.max(self.store().time_at(seq, &mut last_block)?))
            })
    }
}

/// Moves the index entries of the row with this key.
pub fn update_indexes(
    txn: &mut StoreTxn,
    materialized: &MaterializedTable,
    key: &Key,
    before: Option<&[Value]>,
    after: Option<&[Value]>,
) -> Result<()> {
    for (index, tree) in materialized.table.indexes.iter().zip(&materialized.indexes) {
        let [old, new] =
            [before, after].map(|row| row.map(|row| index.entries(row)).unwrap_or_default());
        for entry in old.iter().filter(|entry| new.binary_search(entry).is_err()) {
            txn.remove(*tree, index_key(entry, key))?;
        }
        for entry in new.iter().filter(|entry| old.binary_search(entry).is_err()) {
            txn.insert(*tree, index_key(entry, key), &[])?;
        }
    }
    materialized
        .text_trees()
        .try_for_each(|tree| full_text::update(txn, tree, key, before, after))
}
