//! Taking in any deltas, in any order, in one pass and in bounded memory.
//!
//! Each delta is applied as it comes, on the hope that its transaction will be completed and that
//! nothing negates it. [`Ingest::finish`] settles transactions, erasures and negations, and reads
//! again the rows for which the hope was wrong or the fast path would not do.

mod erase;
mod merge;

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;

use crate::delta::names::SCHEMA;
use crate::delta::{Body, Delta, TransactionId};
use crate::error::{Result, bail};
use crate::read::{Layout, MaterializedTable, recompute_negations, targets_of};
use crate::store::{LastBlock, Seq, SeqSet, Store, TransactionTally};
use crate::value::{Text, Timestamp};
use crate::write::Progress;
use crate::write::ingest::erase::Erasures;
use crate::write::materialize::{Applied, Materializer};

/// A clock that is further ahead than this is worth a warning.
const CLOCK_SLACK_MICROS: i64 = 5 * 60 * 1_000_000;
/// New tables are built at once when this many deltas have followed them, since more are likely to.
const DATA_AFTER_SCHEMA: u64 = 1024;

/// What taking in deltas did.
#[derive(Clone, Debug, Default)]
pub struct IngestStats {
    /// Deltas that were new.
    pub received: u64,
    pub known: u64,
    pub rows_changed: u64,
    pub new_conflicts: u64,
    /// Type, missing and check violations that rows gained.
    pub new_row_violations: u64,
    /// Hosts with deltas over five minutes ahead, and their latest time.
    pub fast_hosts: Vec<(Text, Timestamp)>,
}

pub struct Ingest<'a> {
    pub materializer: &'a mut Materializer,
    stats: IngestStats,
    /// Deltas whose rows have to be read again.
    pub stale: SeqSet,
    /// The transaction of the last delta, and what is not yet added to its tally.
    untallied: Option<(TransactionId, TransactionTally)>,
    /// Transactions that are held back and complete, or neither.
    pending_changed: HashSet<TransactionId>,
    /// Negations that may have gained their effect, and deltas whose negations have changed.
    negators: SeqSet,
    pub negation_dirty: SeqSet,
    pub erasures: Erasures,
    /// If the schema has to be read again, the count of new deltas at which it is worth doing early.
    pub reload_at: Option<u64>,
    reloaded_at: u64,
    horizon: Timestamp,
    fast_hosts: BTreeMap<Text, Timestamp>,
    last_block: LastBlock,
}

impl<'a> Ingest<'a> {
    pub fn new(materializer: &'a mut Materializer) -> Self {
        materializer.open_journal();
        Self {
            materializer,
            stats: IngestStats::default(),
            stale: SeqSet::default(),
            untallied: None,
            pending_changed: HashSet::default(),
            negators: SeqSet::default(),
            negation_dirty: SeqSet::default(),
            erasures: Erasures::default(),
            reload_at: None,
            reloaded_at: 0,
            horizon: Timestamp::from_micros(
                Timestamp::now()
                    .as_micros()
                    .saturating_add(CLOCK_SLACK_MICROS),
            ),
            fast_hosts: BTreeMap::new(),
            last_block: LastBlock::default(),
        }
    }

    /// Takes in a delta from anywhere.
    #[inline]
    pub fn take(&mut self, delta: Delta) -> Result<()> {
        match self.materializer.store().find(&delta.id)? {
            Some(seq) => self.check_duplicate(seq, &delta),
            None => self.add_unseen(delta),
        }
    }

    /// Takes in a delta whose id the file does not hold.
    #[inline]
    pub fn add_unseen(&mut self, mut delta: Delta) -> Result<()> {
        if self.is_erased(&delta)? {
            delta = delta.to_stub()?;
        }
        self.note_clock(&delta);
        self.tally(&delta)?;
        self.add_local(delta).map(drop)
    }

    /// Takes in a new member of the open local transaction.
    #[inline]
    pub fn add_local(&mut self, delta: Delta) -> Result<Seq> {
        self.stats.received += 1;
        if self
            .reload_at
            .is_some_and(|count| self.stats.received >= count)
        {
            (self.reload_at, self.reloaded_at) = (None, self.stats.received);
            self.materializer.reload_schema()?;
        }
        let seq = self.materializer.store().end();
        let applied = match &delta.body {
            Body::Row(write) => self.materializer.apply(
                self.materializer
                    .layout
                    .clone()
                    .reading(&write.shape.collection_key),
                seq,
                &delta,
            )?,
            Body::General(_) => Applied::Stale,
        };
        if applied == Applied::Stale {
            self.stale.insert(seq);
        }
        self.enter(seq, &delta, applied)?;
        self.materializer.txn.append(&delta)
    }

    /// Takes in all of `source`, when this file is empty, by copying its pages.
    pub fn copy_store(&mut self, source: &Store, progress: Progress) -> Result<()> {
        let materializer = &mut *self.materializer;
        let total = source.end().0;
        materializer
            .txn
            .adopt_all(source, |done| progress(done, total))?;
        materializer.layout = Arc::new(Layout::read(
            materializer.store(),
            &*materializer.compiler,
            materializer.layout.resolvers().clone(),
        )?);
        for materialized in &materializer.layout.tables {
            materializer.touched.insert(materialized.rows);
            materializer
                .before_images
                .as_mut()
                .map_or(Ok(()), |before_images| {
                    before_images.carry_over(materializer.txn.store(), None, materialized)
                })?;
        }
        self.stats.received = total;
        source
            .between(self.horizon.next(), Timestamp::MAX)?
            .iter()
            .try_for_each(|seq| {
                source
                    .delta(seq, &mut self.last_block)
                    .map(|delta| self.note_clock(&delta))
            })
    }

    #[inline]
    fn note_clock(&mut self, delta: &Delta) {
        if delta.time > self.horizon {
            self.fast_hosts
                .entry(delta.host().into())
                .and_modify(|latest| *latest = delta.time.max(*latest))
                .or_insert(delta.time);
        }
    }

    /// Enters a delta that is in the log already, and that nothing derived knows of.
    pub fn reindex_existing(&mut self, seq: Seq) -> Result<()> {
        let delta = self.materializer.store().delta(seq, &mut self.last_block)?;
        self.tally(&delta)?;
        self.enter(seq, &delta, Applied::Unread)
    }

    fn check_duplicate(&mut self, seq: Seq, delta: &Delta) -> Result<()> {
        let held = self.materializer.store().delta(seq, &mut self.last_block)?;
        self.stats.known += 1;
        match (held.is_stub(), delta.is_stub()) {
            _ if held == *delta => {}
            (true, false) if held == delta.to_stub()? => {}
            (false, true) if held.to_stub()? == *delta => self.erasures.doom(seq),
            _ => bail!(
                AlreadyExists,
                "delta {} is already here, with other content",
                delta.id
            ),
        }
        Ok(())
    }

    /// Notes what a delta says of others, and what others have said of it.
    #[inline]
    fn enter(&mut self, seq: Seq, delta: &Delta, applied: Applied) -> Result<()> {
        if self.materializer.store().has_negations()
            && !self.materializer.store().negators(&delta.id)?.is_empty()
        {
            self.negation_dirty.insert(seq);
        }
        if applied != Applied::Done && !delta.after().is_empty() {
            self.link(seq, delta)?;
        }
        let is_schema = match &delta.body {
            Body::Row(write) => write.shape.collection_key == SCHEMA,
            Body::General(_) => {
                for target in delta.negates() {
                    self.materializer.txn.set_negator(&target, seq, true)?;
                    self.negators.insert(seq);
                }
                self.note_erasure(seq, delta)?;
                delta
                    .rows()
                    .iter()
                    .any(|(collection_key, _)| *collection_key == SCHEMA)
            }
        };
        if is_schema {
            // Waiting twice as long each time keeps a stream full of changes from rebuilding often.
            self.reload_at =
                Some((self.stats.received + DATA_AFTER_SCHEMA).max(2 * self.reloaded_at));
        }
        Ok(())
    }

    #[inline]
    fn tally(&mut self, delta: &Delta) -> Result<()> {
        let alone = TransactionTally {
            members: 0,
            declared: None,
            earliest: delta.time,
            latest: delta.time,
        };
        delta.memberships().iter().try_for_each(|id| {
            self.add_to_tally(
                id,
                TransactionTally {
                    members: 1,
                    ..alone
                },
            )
        })?;
        delta.declarations().iter().try_for_each(|(id, size)| {
            self.add_to_tally(
                id,
                TransactionTally {
                    declared: Some(*size),
                    ..alone
                },
            )
        })
    }

    #[inline]
    fn add_to_tally(&mut self, id: &TransactionId, more: TransactionTally) -> Result<()> {
        match &mut self.untallied {
            Some((last, tally)) if last == id => *tally = tally.and(more),
            _ => {
                self.write_tally()?;
                self.untallied = Some((id.clone(), more));
            }
        }
        Ok(())
    }

    fn write_tally(&mut self) -> Result<()> {
        let Some((id, more)) = self.untallied.take() else {
            return Ok(());
        };
        if self.materializer.txn.add_to_tally(&id, more)?.is_complete()
            == self.materializer.store().is_held_back(&id)?
        {
            self.pending_changed.insert(id);
        } else {
            self.pending_changed.remove(&id);
        }
        Ok(())
    }

    /// Brings all that is derived up to date.
    pub fn finish(mut self) -> Result<IngestStats> {
        let mut state_changed = self.settle_transactions()?;
        self.erase()?;
        self.settle_negations(&mut state_changed)?;
        self.stale |= &state_changed;
        if !state_changed.is_empty() {
            state_changed &= &self.materializer.store().in_collection(SCHEMA)?;
        }
        let former = self.materializer.layout.clone();
        if self.reload_at.is_some() || !state_changed.is_empty() {
            self.materializer.reload_schema()?;
        }
        let layout = self.materializer.layout.clone();
        let was_kept = |materialized: &&Arc<MaterializedTable>| {
            former
                .by_stable(&materialized.table.stable)
                .is_some_and(|before| before.rows == materialized.rows)
        };
        if !self.stale.is_empty() {
            self.materializer
                .replay(layout.tables.iter().filter(was_kept), &self.stale)?;
        }
        self.report()
    }

    /// Gives the deltas that became pending, or ceased to be.
    fn settle_transactions(&mut self) -> Result<SeqSet> {
        self.write_tally()?;
        let mut state_changed = SeqSet::default();
        for id in std::mem::take(&mut self.pending_changed) {
            let is_complete = self.materializer.store().tally(&id)?.is_complete();
            self.materializer.txn.set_held_back(&id, !is_complete)?;
            state_changed.extend(self.materializer.store().in_transaction(&id)?.iter());
        }
        if self.materializer.store().has_negations() {
            self.negators |= &state_changed;
        }
        Ok(state_changed)
    }

    fn settle_negations(&mut self, state_changed: &mut SeqSet) -> Result<()> {
        self.negation_dirty |= &targets_of(self.materializer.store(), &self.negators)?;
        for (seq, negation_state) in recompute_negations(
            self.materializer.store(),
            std::mem::take(&mut self.negation_dirty),
            &SeqSet::default(),
        )? {
            self.materializer
                .txn
                .set_negation_state(seq, negation_state)?;
            state_changed.insert(seq);
        }
        Ok(())
    }

    fn report(self) -> Result<IngestStats> {
        let mut stats = IngestStats {
            fast_hosts: self.fast_hosts.into_iter().collect(),
            ..self.stats
        };
        if let Some(before_images) = &self.materializer.before_images {
            (stats.new_conflicts, stats.new_row_violations) = (
                before_images.new_conflicts,
                before_images.new_row_violations,
            );
            for table in self.materializer.layout.catalog.tables() {
                stats.rows_changed += before_images.count_changes(
                    self.materializer.store(),
                    self.materializer.layout.of(table)?,
                )?;
            }
        }
        Ok(stats)
    }
}
