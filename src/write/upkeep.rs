//! Keeping rows, their indexes and their troubles equal to what the log says.

use std::sync::Arc;

use foldhash::HashSet;
use smallvec::SmallVec;

use super::journal::Journal;
use crate::delta::{Body, Delta, DeltaId, RowHash, RowName};
use crate::error::Result;
use crate::schema::ExprCompiler;
use crate::store::{Edit, Recent, Seq, SeqSet, Store, TreeId};
use crate::value::{Key, Text, Timestamp, Value};
use crate::view::{DeltaState, KeptRow, KeptTable, Layout, Reader, Trouble, index_key};

/// The rows of this many deltas are sorted and read again together.
const REPLAY_BATCH: usize = 1 << 18;

/// A write transaction with the schema that its rows are kept under.
pub struct Upkeep {
    pub edit: Edit,
    pub layout: Arc<Layout>,
    pub compiler: Arc<dyn ExprCompiler>,
    /// What rows were before the change in progress, if anyone will ask.
    pub journal: Option<Journal>,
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

impl Upkeep {
    pub fn new(edit: Edit, layout: Arc<Layout>, compiler: Arc<dyn ExprCompiler>) -> Self {
        Self {
            edit,
            layout,
            compiler,
            journal: None,
            touched: HashSet::default(),
            is_plain: false,
        }
    }

    #[inline]
    pub fn store(&self) -> &Store {
        self.edit.store()
    }

    #[inline]
    pub fn reader(&self) -> Reader<'_> {
        Reader::new(self.edit.store(), &self.layout)
    }

    pub fn open_journal(&mut self) {
        self.journal = Some(Journal::new(self.edit.budget() / 2));
    }

    #[inline]
    pub fn forget_journal(&mut self) {
        if self.journal.is_some() {
            self.journal = None;
        }
    }

    /// Applies a delta to the rows of `tables` by the fast path, where that will do.
    #[inline]
    pub fn apply<'t>(
        &mut self,
        tables: impl Iterator<Item = &'t Arc<KeptTable>>,
        seq: Seq,
        delta: &Delta,
    ) -> Result<Applied> {
        let mut applied = Applied::Unread;
        for kept in tables {
            if !self.advance(kept, seq, delta)? {
                return Ok(Applied::Stale);
            }
            applied = Applied::Done;
        }
        Ok(applied)
    }

    #[inline]
    fn advance(&mut self, kept: &KeptTable, seq: Seq, delta: &Delta) -> Result<bool> {
        let Body::Row(write) = &delta.body else {
            return Ok(false);
        };
        if self.is_plain
            || !kept.is_plain
            || self.reader().state_of(seq, delta)? != DeltaState::Live
        {
            return Ok(false);
        }
        let Some(values) = kept.key_of(&write.shape.home, &write.name) else {
            return Ok(false);
        };
        let key = Key::of(&values);
        let old = kept.get(self.store(), &key)?;
        if !write.after.is_empty() {
            let heads = self.ids_at(
                old.iter()
                    .flat_map(|old| old.trace.heads.as_deref().unwrap_or(&[]))
                    .copied(),
            )?;
            if heads.len() != write.after.len()
                || !heads.iter().all(|head| write.after.contains(head))
            {
                return Ok(false);
            }
        }
        let Some(new) = kept.advance(&values, old.as_ref(), seq, delta) else {
            return Ok(false);
        };
        self.put(kept, key, old.as_ref(), Some(&new)).map(|()| true)
    }

    #[inline]
    pub fn ids_at(&self, seqs: impl Iterator<Item = Seq>) -> Result<SmallVec<[DeltaId; 1]>> {
        seqs.map(|seq| self.store().id_at(seq)).collect()
    }

    /// Reads again the rows of `tables` that any of `deltas` is about.
    pub fn replay<'t>(
        &mut self,
        tables: impl Iterator<Item = &'t Arc<KeptTable>>,
        deltas: &SeqSet,
    ) -> Result<()> {
        let (mut homes, mut recent) = (Vec::<Text>::new(), Recent::default());
        let tables: Vec<_> = tables.collect();
        // With few deltas, seeing which homes they are in is cheaper than asking each table for its own.
        let is_few = deltas.len() < 256;
        for seq in deltas.iter().take_while(|_| is_few) {
            self.store().each_row_of(seq, &mut recent, |home, _| {
                homes.extend((!homes.iter().any(|known| *known == home)).then(|| home.into()))
            })?;
        }
        for kept in tables
            .into_iter()
            .filter(|kept| !is_few || homes.iter().any(|home| kept.table.reads(home)))
        {
            let mut own = deltas.clone();
            if !is_few {
                own &= &kept.deltas(self.store())?;
            }
            let mut seqs = own.iter().peekable();
            while seqs.peek().is_some() {
                let keys = self
                    .reader()
                    .keys_touched(kept, seqs.by_ref().take(REPLAY_BATCH))?;
                for key in keys {
                    kept.decode_key(&key)?
                        .map_or(Ok(()), |values| self.replay_row(kept, &values))?;
                }
            }
        }
        Ok(())
    }

    /// Reads an entity again in every table that it may be a row of.
    pub fn replay_entity(&mut self, home: &str, name: &RowName) -> Result<()> {
        let layout = self.layout.clone();
        layout.reading(home).try_for_each(|kept| {
            kept.key_of(home, name)
                .map_or(Ok(()), |key| self.replay_row(kept, &key))
        })
    }

    /// Reads a row again from its deltas.
    pub fn replay_row(&mut self, kept: &KeptTable, values: &[Value]) -> Result<()> {
        let (new, troubles) = self.reader().with_story(kept, values, |story| {
            let (outcome, conflicts) = story.assess();
            let troubles = [Trouble::Conflict, Trouble::Fault]
                .map(|trouble| (trouble, trouble.codes(&conflicts, &outcome.faults)));
            Ok((
                story.kept(
                    outcome.values,
                    troubles.iter().any(|(_, codes)| !codes.is_empty()),
                ),
                troubles,
            ))
        })?;
        let key = Key::of(values);
        for (trouble, codes) in troubles {
            if codes.is_empty() && self.store().tree(kept.troubled).is_empty() {
                continue;
            }
            let old = self.edit.put(
                kept.troubled,
                trouble.key(&key),
                (!codes.is_empty()).then(|| vec![Value::Array(codes.as_slice().into())]),
            )?;
            if let Some(journal) = &mut self.journal {
                journal.count_trouble(kept, trouble, old.as_deref(), &codes);
            }
        }
        let old = kept.get(self.store(), &key)?;
        self.put(kept, key, old.as_ref(), new.as_ref())
    }

    /// Puts `new` in the place of `old`, which is what is kept under `key`.
    #[inline]
    pub fn put(
        &mut self,
        kept: &KeptTable,
        key: Key,
        old: Option<&KeptRow>,
        new: Option<&KeptRow>,
    ) -> Result<()> {
        let (before, after) = (
            old.and_then(|old| old.values.as_deref()),
            new.and_then(|new| new.values.as_deref()),
        );
        if before.is_some() || after.is_some() {
            update_indexes(&mut self.edit, kept, &key, before, after)?;
            self.touched.insert(kept.rows);
            if let Some(journal) = &mut self.journal {
                journal.record_change(self.edit.store(), kept, &key, before, after)?;
            }
        }
        let [from, to] = [old, new].map(|row| row.map(|row| row.tree(kept)));
        if let Some(from) = from.filter(|from| Some(*from) != to) {
            self.edit.remove(from, key.clone())?;
        }
        new.map_or(Ok(()), |new| {
            kept.store(&mut self.edit, key, from == to, after, &new.trace)
        })
    }

    /// The time of the last erasure of a row, if it has had one.
    #[inline]
    pub fn erased_until(&self, home: &str, name: &RowName) -> Result<Option<Timestamp>> {
        if self.store().has_erasures() {
            self.store().erased_until(&RowHash::of(home, name))
        } else {
            Ok(None)
        }
    }

    /// The latest time among a row's deltas, its erasures and the drops of the tables that read it.
    pub fn latest_on(&self, home: &str, name: &RowName) -> Result<Timestamp> {
        let floors = self
            .layout
            .reading(home)
            .map(|kept| kept.floor)
            .chain(self.layout.catalog.floor(home));
        let floor = floors
            .chain(self.erased_until(home, name)?)
            .max()
            .unwrap_or_default();
        if let Some(kept) = self.layout.by_stable(home).filter(|kept| kept.is_plain)
            && let Some(key) = kept.table.key_of_name(home, name)
        {
            return Ok(kept
                .get(self.store(), &Key::of(&key))?
                .map_or(floor, |row| row.trace.time.max(floor)));
        }
        let seqs = self.store().row_deltas(home, name)?;
        Ok(self.latest_of(seqs)?.max(floor))
    }

    /// The latest time among all that a new delta would touch or negate.
    pub fn latest_about(&self, body: &Body) -> Result<Timestamp> {
        let negated: Vec<_> = body
            .negates()
            .filter_map(|id| self.store().find(&id).transpose())
            .collect::<Result<_>>()?;
        body.rows()
            .iter()
            .try_fold(self.latest_of(negated)?, |latest, (home, name)| {
                Ok(latest.max(self.latest_on(home, name)?))
            })
    }

    pub fn latest_of(&self, seqs: impl IntoIterator<Item = Seq>) -> Result<Timestamp> {
        let mut recent = Recent::default();
        seqs.into_iter()
            .try_fold(Timestamp::default(), |latest, seq| {
                Ok(latest.max(self.store().time_at(seq, &mut recent)?))
            })
    }
}

/// Moves the index entries of the row with this key.
#[inline]
pub(super) fn update_indexes(
    edit: &mut Edit,
    kept: &KeptTable,
    key: &Key,
    before: Option<&[Value]>,
    after: Option<&[Value]>,
) -> Result<()> {
    for (index, tree) in kept.table.indexes.iter().zip(&kept.indexes) {
        let [old, new] =
            [before, after].map(|row| row.map(|row| index.entries(row)).unwrap_or_default());
        for entry in old.iter().filter(|entry| new.binary_search(entry).is_err()) {
            edit.remove(*tree, index_key(entry, key))?;
        }
        for entry in new.iter().filter(|entry| old.binary_search(entry).is_err()) {
            edit.insert(*tree, index_key(entry, key), &[])?;
        }
    }
    Ok(())
}
