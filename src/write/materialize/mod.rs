//! Keeping rows, their indexes and their troubles equal to what the log says.

mod before_images;
mod schema_change;

use std::sync::Arc;

use foldhash::HashSet;
use smallvec::SmallVec;

use crate::delta::{Body, Delta, DeltaId, RowHash, RowName};
use crate::error::Result;
use crate::read::{
    DeltaState, IssueKind, Layout, MaterializedRow, MaterializedTable, Reader, index_key,
};
use crate::schema::ExprCompiler;
use crate::store::{LastBlock, Seq, SeqSet, Store, StoreTxn, TreeId};
use crate::value::{Key, Text, Timestamp, Value};
use crate::write::materialize::before_images::BeforeImages;

/// The rows of this many deltas are sorted and read again together.
const REPLAY_BATCH: usize = 1 << 18;

/// A write transaction with the schema that its rows are kept under.
pub struct Materializer {
    pub txn: StoreTxn,
    pub layout: Arc<Layout>,
    pub compiler: Arc<dyn ExprCompiler>,
    /// What rows were before the change in progress, if anyone will ask.
    pub before_images: Option<BeforeImages>,
    /// The trees of rows that the transaction has touched.
    pub touched: HashSet<TreeId>,
    /// Whether every row is to be read from its history, as a check of the fast path.
    pub is_plain: bool,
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
            is_plain: false,
        }
    }

    #[inline]
    pub fn store(&self) -> &Store {
        self.txn.store()
    }

    #[inline]
    pub fn reader(&self) -> Reader<'_> {
        Reader::new(self.txn.store(), &self.layout)
    }

    pub fn open_journal(&mut self) {
        self.before_images = Some(BeforeImages::new(self.txn.budget() / 2));
    }

    #[inline]
    pub fn forget_journal(&mut self) {
        if self.before_images.is_some() {
            self.before_images = None;
        }
    }

    /// Applies a delta to the rows of `tables` by the fast path, where that will do.
    #[inline]
    pub fn apply<'t>(
        &mut self,
        tables: impl Iterator<Item = &'t Arc<MaterializedTable>>,
        seq: Seq,
        delta: &Delta,
    ) -> Result<Applied> {
        let mut applied = Applied::Unread;
        for materialized in tables {
            if !self.advance(materialized, seq, delta)? {
                return Ok(Applied::Stale);
            }
            applied = Applied::Done;
        }
        Ok(applied)
    }

    #[inline]
    fn advance(
        &mut self,
        materialized: &MaterializedTable,
        seq: Seq,
        delta: &Delta,
    ) -> Result<bool> {
        let Body::Row(write) = &delta.body else {
            return Ok(false);
        };
        if self.is_plain
            || !materialized.is_plain
            || self.reader().state_of(seq, delta)? != DeltaState::Live
        {
            return Ok(false);
        }
        let Some(values) = materialized.key_of(&write.shape.collection_key, &write.name) else {
            return Ok(false);
        };
        let key = Key::of(&values);
        let old = materialized.get(self.store(), &key)?;
        if !write.after.is_empty() {
            let heads = self.ids_at(
                old.iter()
                    .flat_map(|old| old.meta.heads.as_deref().unwrap_or(&[]))
                    .copied(),
            )?;
            if heads.len() != write.after.len()
                || !heads.iter().all(|head| write.after.contains(head))
            {
                return Ok(false);
            }
        }
        let Some(new) = materialized.advance(&values, old.as_ref(), seq, delta) else {
            return Ok(false);
        };
        self.put(materialized, key, old.as_ref(), Some(&new))
            .map(|()| true)
    }

    #[inline]
    pub fn ids_at(&self, seqs: impl Iterator<Item = Seq>) -> Result<SmallVec<[DeltaId; 1]>> {
        seqs.map(|seq| self.store().id_at(seq)).collect()
    }

    /// Reads again the rows of `tables` that any of `deltas` is about.
    pub fn replay<'t>(
        &mut self,
        tables: impl Iterator<Item = &'t Arc<MaterializedTable>>,
        deltas: &SeqSet,
    ) -> Result<()> {
        let mut collection_keys = Vec::<Text>::new();
        let mut last_block = LastBlock::default();
        let tables: Vec<_> = tables.collect();
        // With few deltas, seeing which homes they are in is cheaper than asking each table for its own.
        let is_few = deltas.len() < 256;
        for seq in deltas.iter().take_while(|_| is_few) {
            self.store()
                .each_row_of(seq, &mut last_block, |collection_key, _| {
                    collection_keys.extend(
                        (!collection_keys.iter().any(|known| *known == collection_key))
                            .then(|| collection_key.into()),
                    )
                })?;
        }
        for materialized in tables.into_iter().filter(|materialized| {
            !is_few
                || collection_keys
                    .iter()
                    .any(|collection_key| materialized.table.reads(collection_key))
        }) {
            let mut own = deltas.clone();
            if !is_few {
                own &= &materialized.deltas(self.store())?;
            }
            let mut seqs = own.iter().peekable();
            while seqs.peek().is_some() {
                let keys = self
                    .reader()
                    .keys_touched(materialized, seqs.by_ref().take(REPLAY_BATCH))?;
                for key in keys {
                    materialized
                        .decode_key(&key)?
                        .map_or(Ok(()), |values| self.replay_row(materialized, &values))?;
                }
            }
        }
        Ok(())
    }

    /// Reads an entity again in every table that it may be a row of.
    pub fn replay_entity(&mut self, collection_key: &str, name: &RowName) -> Result<()> {
        let layout = self.layout.clone();
        layout.reading(collection_key).try_for_each(|materialized| {
            materialized
                .key_of(collection_key, name)
                .map_or(Ok(()), |key| self.replay_row(materialized, &key))
        })
    }

    /// Reads a row again from its deltas.
    pub fn replay_row(&mut self, materialized: &MaterializedTable, values: &[Value]) -> Result<()> {
        let (new, troubles) = self
            .reader()
            .with_row_history(materialized, values, |history| {
                let (outcome, conflicts) = history.resolve_with_conflicts();
                let troubles = [IssueKind::Conflict, IssueKind::RowViolation]
                    .map(|trouble| (trouble, trouble.codes(&conflicts, &outcome.violations)));
                Ok((
                    history.materialized(
                        outcome.values,
                        troubles.iter().any(|(_, codes)| !codes.is_empty()),
                    ),
                    troubles,
                ))
            })?;
        let key = Key::of(values);
        for (trouble, codes) in troubles {
            if codes.is_empty() && self.store().tree(materialized.issues).is_empty() {
                continue;
            }
            let old = self.txn.put(
                materialized.issues,
                trouble.key(&key),
                (!codes.is_empty()).then(|| vec![Value::Array(codes.as_slice().into())]),
            )?;
            if let Some(before_images) = &mut self.before_images {
                before_images.count_trouble(materialized, trouble, old.as_deref(), &codes);
            }
        }
        let old = materialized.get(self.store(), &key)?;
        self.put(materialized, key, old.as_ref(), new.as_ref())
    }

    /// Puts `new` in the place of `old`, which is what is kept under `key`.
    #[inline]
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
        let [from, to] = [old, new].map(|row| row.map(|row| row.tree(materialized)));
        if let Some(from) = from.filter(|from| Some(*from) != to) {
            self.txn.remove(from, key.clone())?;
        }
        new.map_or(Ok(()), |new| {
            materialized.store(&mut self.txn, key, from == to, after, &new.meta)
        })
    }

    /// The time of the last erasure of a row, if it has had one.
    #[inline]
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
        let floors = self
            .layout
            .reading(collection_key)
            .map(|materialized| materialized.floor)
            .chain(self.layout.catalog.floor(collection_key));
        let floor = floors
            .chain(self.erased_until(collection_key, name)?)
            .max()
            .unwrap_or_default();
        if let Some(materialized) = self
            .layout
            .by_stable(collection_key)
            .filter(|materialized| materialized.is_plain)
            && let Some(key) = materialized.table.key_of_name(collection_key, name)
        {
            return Ok(materialized
                .get(self.store(), &Key::of(&key))?
                .map_or(floor, |row| row.meta.time.max(floor)));
        }
        let seqs = self.store().row_deltas(collection_key, name)?;
        Ok(self.latest_of(seqs)?.max(floor))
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
#[inline]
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
    Ok(())
}
