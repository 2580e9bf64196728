//! Adding any deltas, in any order, in one pass and in bounded memory.
//!
//! Each delta is applied as it arrives, on the assumption that its transaction will be completed
//! and that nothing negates it. What would prove that wrong is noted in work lists.
//! [`Ingest::finish`] works through the lists, and replays the rows for which the assumption failed
//! or the incremental step declined.

mod erase;
mod merge;

use std::collections::BTreeMap;

use foldhash::HashSet;

use crate::delta::names::SCHEMA;
use crate::delta::names::{DATABASE, VERSION};
use crate::delta::{Body, Delta, TransactionId};
use crate::error::{Result, bail};
use crate::read::Layout;
use crate::read::{recompute_negations, targets_of};
use crate::store::{LastBlock, Seq, SeqSet, Store, TransactionTally};
use crate::value::Value;
use crate::value::{Text, Timestamp};
use crate::write::BeforeImages;
use crate::write::Progress;
use crate::write::ingest::erase::Erasures;
use crate::write::materialize::{Applied, Materializer};
use std::sync::Arc;

/// A clock that is further ahead than this is worth a warning.
const CLOCK_SLACK_MICROS: i64 = 5 * 60 * 1_000_000;
/// New tables are built at once when this many deltas have followed them, since more are likely to.
const DATA_AFTER_SCHEMA: u64 = 1024;

/// What adding deltas from elsewhere did.
pub struct Ingested {
    pub stats: IngestStats,
    /// What the changed rows were before.
    pub before_images: BeforeImages,
    pub layout_before: Arc<Layout>,
    /// The position of the first new delta.
    pub first: Seq,
}

#[derive(Clone, Debug, Default)]
pub struct IngestStats {
    /// Deltas that were new.
    pub received: u64,
    /// Deltas that the file held already.
    pub known: u64,
    /// Deltas that an erasure took, though its writer had not seen them.
    pub erased_unseen: u64,
    /// Hosts with deltas over five minutes ahead, and their latest time.
    pub fast_hosts: Vec<(Text, Timestamp)>,
}

pub struct Ingest<'a> {
    pub materializer: &'a mut Materializer,
    stats: IngestStats,
    /// The position of the first delta that it adds.
    first: Seq,
    /// Deltas whose rows have to be replayed.
    pub stale: SeqSet,
    /// The transaction of the last delta, and what is not yet added to its tally.
    untallied: Option<(TransactionId, TransactionTally)>,
    /// Transactions whose stored state is wrong: they are held back though complete, or incomplete
    /// and not held back.
    pending_changed: HashSet<TransactionId>,
    /// Deltas that negate others, and whose effect may have changed.
    negators: SeqSet,
    /// Deltas whose negation state has to be worked out again.
    pub negation_dirty: SeqSet,
    pub erasures: Erasures,
    /// If the schema has to be read again, the count of new deltas at which it is worth doing early.
    pub reload_at: Option<u64>,
    /// The count of new deltas at which the schema was last read.
    reloaded_at: u64,
    /// A delta later than this comes from a clock that is ahead.
    horizon: Timestamp,
    fast_hosts: BTreeMap<Text, Timestamp>,
    last_block: LastBlock,
}

impl<'a> Ingest<'a> {
    pub fn new(materializer: &'a mut Materializer) -> Self {
        Self {
            first: materializer.store().end(),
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

    /// Adds a delta from anywhere.
    pub fn add(&mut self, delta: Delta) -> Result<()> {
        match self.materializer.store().find(&delta.id)? {
            Some(seq) => self.check_duplicate(seq, &delta),
            None => self.add_unseen(delta),
        }
    }

    /// Adds a delta whose id the file does not hold.
    pub fn add_unseen(&mut self, mut delta: Delta) -> Result<()> {
        if self.is_erased(&delta)? {
            self.stats.erased_unseen += 1;
            delta = delta.to_stub()?;
        }
        self.note_clock(&delta);
        self.tally(&delta)?;
        self.apply_and_append(delta).map(drop)
    }

    /// Applies a new delta, local or merged, or marks it stale, and appends it to the log. The
    /// caller tallies its transaction.
    pub fn apply_and_append(&mut self, delta: Delta) -> Result<Seq> {
        self.stats.received += 1;
        if self
            .reload_at
            .is_some_and(|count| self.stats.received >= count)
        {
            // The last transaction may not have declared its version yet, so the end reads it again.
            self.reload_at = Some(u64::MAX);
            self.reloaded_at = self.stats.received;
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
        self.index_references(seq, &delta, applied)?;
        self.materializer.txn.append(&delta)
    }

    /// Adds all of `source`, when this file is empty, by copying its pages.
    pub fn copy_store(&mut self, source: &Store, progress: Progress) -> Result<()> {
        debug_assert_eq!(self.materializer.store().end(), Seq(0));
        let total = source.end().0;
        self.materializer
            .txn
            .adopt_all(source, |done| progress(done, total))?;
        self.materializer.adopt_copied()?;
        self.stats.received = total;
        for seq in source.between(self.horizon.next(), Timestamp::MAX)?.iter() {
            let delta = source.delta(seq, &mut self.last_block)?;
            self.note_clock(&delta);
        }
        Ok(())
    }

    fn note_clock(&mut self, delta: &Delta) {
        if delta.time > self.horizon {
            self.fast_hosts
                .entry(delta.host().into())
                .and_modify(|latest| *latest = delta.time.max(*latest))
                .or_insert(delta.time);
        }
    }

    /// Indexes a delta that is in the log already, while the derived trees are being rebuilt.
    pub fn reindex_existing(&mut self, seq: Seq) -> Result<()> {
        let delta = self.materializer.store().delta(seq, &mut self.last_block)?;
        self.tally(&delta)?;
        self.index_references(seq, &delta, Applied::Unread)
    }

    /// Checks that a delta that arrives again equals the one held. One of the two may be the stub
    /// of the other, and then the stub wins.
    fn check_duplicate(&mut self, seq: Seq, delta: &Delta) -> Result<()> {
        let held = self.materializer.store().delta(seq, &mut self.last_block)?;
        self.stats.known += 1;
        match (held.is_stub(), delta.is_stub()) {
            _ if held == *delta => {}
            (true, false) if held == delta.to_stub()? => {}
            (false, true) if held.to_stub()? == *delta => self.erasures.stub_later(seq),
            _ => bail!(
                AlreadyExists,
                "delta {} is already here, with other content",
                delta.id
            ),
        }
        Ok(())
    }

    /// Records how a delta relates to others: as a target of negations, as a successor, as a negation
    /// or an erasure, and as a change of schema.
    fn index_references(&mut self, seq: Seq, delta: &Delta, applied: Applied) -> Result<()> {
        // A negation can arrive before its target.
        let store = self.materializer.store();
        if store.has_negations() && !store.negators(&delta.id)?.is_empty() {
            self.negation_dirty.insert(seq);
        }
        if applied != Applied::Done && !delta.after().is_empty() {
            self.link(seq, delta)?;
        }
        let is_schema = match &delta.body {
            Body::Row(write) => is_of_schema(&write.shape.collection_key),
            Body::General(_) => {
                self.note_negations(seq, delta)?;
                self.note_erasure(seq, delta)?;
                delta
                    .rows()
                    .iter()
                    .any(|(collection_key, _)| is_of_schema(collection_key))
            }
        };
        if is_schema {
            self.schedule_reload();
        }
        Ok(())
    }

    fn note_negations(&mut self, seq: Seq, delta: &Delta) -> Result<()> {
        for target in delta.negates() {
            self.materializer.txn.set_negator(&target, seq, true)?;
            self.negators.insert(seq);
        }
        Ok(())
    }

    /// Plans when to read the schema again. The wait doubles each time, so that a stream full of
    /// schema changes rebuilds its tables a logarithmic number of times.
    fn schedule_reload(&mut self) {
        let soon = self.stats.received + DATA_AFTER_SCHEMA;
        self.reload_at = Some(soon.max(2 * self.reloaded_at));
    }

    /// Counts a delta towards the transactions that it belongs to or declares.
    fn tally(&mut self, delta: &Delta) -> Result<()> {
        let alone = TransactionTally {
            members: 0,
            declared: None,
            earliest: delta.time,
            latest: delta.time,
            version: 0,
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
                    version: delta
                        .labelled(VERSION)
                        .and_then(Value::as_i64)
                        .unwrap_or(0)
                        .max(0),
                    ..alone
                },
            )
        })
    }

    /// Members of a transaction mostly arrive together, so a tally is written only when the next
    /// transaction begins.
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
        let is_complete = self.materializer.txn.add_to_tally(&id, more)?.is_complete();
        let is_held_back = self.materializer.store().is_held_back(&id)?;
        if is_complete == is_held_back {
            self.pending_changed.insert(id);
        } else {
            self.pending_changed.remove(&id);
        }
        Ok(())
    }

    /// Brings all that is derived up to date. Each step needs the results of those before it.
    pub fn finish(mut self) -> Result<IngestStats> {
        // 1. Transactions. Whether one is complete depends only on which deltas are present.
        let mut state_changed = self.update_transactions()?;
        // 2. Erasures. A stub negates nothing, so erasing a negation can bring back its target.
        self.erase()?;
        // 3. Negations. A negation has an effect only if it is neither pending nor erased.
        self.update_negations(&mut state_changed)?;
        self.stale |= &state_changed;

        // 4. The schema, which is made of live deltas. Reloading it builds afresh each table whose
        // definition changed.
        if !state_changed.is_empty() {
            let mut of_schema = self.materializer.store().in_collection(SCHEMA)?;
            of_schema |= &self.materializer.store().in_collection(DATABASE)?;
            state_changed &= &of_schema;
        }
        let former = self.materializer.layout.clone();
        if self.reload_at.is_some() || !state_changed.is_empty() {
            self.materializer.reload_schema()?;
        }

        // 5. The stale rows of the tables that step 4 did not build.
        let layout = self.materializer.layout.clone();
        let not_rebuilt = layout.tables.iter().filter(|materialized| {
            former
                .by_stable(&materialized.table.stable)
                .is_some_and(|before| before.rows == materialized.rows)
        });
        if !self.stale.is_empty() {
            self.materializer.replay(not_rebuilt, &self.stale)?;
        }

        // 6. Rows with a new write that a migration had not seen. Its version is in its tally.
        let added = SeqSet::of_range(self.first..self.materializer.store().end());
        self.materializer.replay_outdated(&added)?;

        debug_assert!(self.untallied.is_none() && self.pending_changed.is_empty());
        debug_assert!(self.negation_dirty.is_empty());
        Ok(IngestStats {
            fast_hosts: self.fast_hosts.into_iter().collect(),
            ..self.stats
        })
    }

    /// Holds back incomplete transactions and releases complete ones. Gives the deltas affected.
    fn update_transactions(&mut self) -> Result<SeqSet> {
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

    /// Works out which deltas are negated now, and adds those that changed to `state_changed`.
    fn update_negations(&mut self, state_changed: &mut SeqSet) -> Result<()> {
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
}

/// Whether the layout is read from this collection.
fn is_of_schema(collection_key: &str) -> bool {
    collection_key == SCHEMA || collection_key == DATABASE
}
