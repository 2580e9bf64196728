//! Taking in any deltas, in any order, in one pass and in bounded memory.
//!
//! Each delta is applied as it comes, on the hope that its transaction will be completed and that
//! nothing negates it. [`Ingest::finish`] settles transactions, erasures and negations, and reads
//! again the rows for which the hope was wrong or the fast path would not do.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;

use super::Progress;
use super::erase::Erasures;
use super::upkeep::{Applied, Upkeep};
use crate::delta::names::SCHEMA;
use crate::delta::{Body, Delta, TransactionId};
use crate::error::{Result, bail};
use crate::store::{Recent, Seq, SeqSet, Store, Tally};
use crate::value::{Text, Timestamp};
use crate::view::{KeptTable, Layout, reconsider, targets_of};

/// A clock that is further ahead than this is worth a warning.
const CLOCK_SLACK_MICROS: i64 = 5 * 60 * 1_000_000;
/// New tables are built at once when this many deltas have followed them, since more are likely to.
const DATA_AFTER_SCHEMA: u64 = 1024;

/// What taking in deltas did.
#[derive(Clone, Debug, Default)]
pub struct Intake {
    /// Deltas that were new.
    pub received: u64,
    pub known: u64,
    pub rows_changed: u64,
    pub new_conflicts: u64,
    /// Type, missing and check violations that rows gained.
    pub new_faults: u64,
    /// Hosts with deltas over five minutes ahead, and their latest time.
    pub fast_hosts: Vec<(Text, Timestamp)>,
}

pub struct Ingest<'a> {
    pub upkeep: &'a mut Upkeep,
    intake: Intake,
    /// Deltas whose rows have to be read again.
    pub(super) stale: SeqSet,
    /// The transaction of the last delta, and what is not yet added to its tally.
    untallied: Option<(TransactionId, Tally)>,
    /// Transactions that are held back and complete, or neither.
    misjudged: HashSet<TransactionId>,
    /// Negations that may have gained their effect, and deltas whose negations have changed.
    negators: SeqSet,
    pub(super) contested: SeqSet,
    pub(super) erasures: Erasures,
    /// If the schema has to be read again, the count of new deltas at which it is worth doing early.
    pub(super) reload_at: Option<u64>,
    reloaded_at: u64,
    horizon: Timestamp,
    fast_hosts: BTreeMap<Text, Timestamp>,
    recent: Recent,
}

impl<'a> Ingest<'a> {
    pub fn new(upkeep: &'a mut Upkeep) -> Self {
        upkeep.open_journal();
        Self {
            upkeep,
            intake: Intake::default(),
            stale: SeqSet::default(),
            untallied: None,
            misjudged: HashSet::default(),
            negators: SeqSet::default(),
            contested: SeqSet::default(),
            erasures: Erasures::default(),
            reload_at: None,
            reloaded_at: 0,
            horizon: Timestamp::from_micros(
                Timestamp::now()
                    .as_micros()
                    .saturating_add(CLOCK_SLACK_MICROS),
            ),
            fast_hosts: BTreeMap::new(),
            recent: Recent::default(),
        }
    }

    /// Takes in a delta from anywhere.
    #[inline]
    pub fn take(&mut self, delta: Delta) -> Result<()> {
        match self.upkeep.store().find(&delta.id)? {
            Some(seq) => self.meet_again(seq, &delta),
            None => self.take_new(delta),
        }
    }

    /// Takes in a delta whose id the file does not hold.
    #[inline]
    pub fn take_new(&mut self, mut delta: Delta) -> Result<()> {
        if self.is_erased(&delta)? {
            delta = delta.to_stub()?;
        }
        self.note_clock(&delta);
        self.tally(&delta)?;
        self.take_own(delta).map(drop)
    }

    /// Takes in a new member of the open local transaction.
    #[inline]
    pub fn take_own(&mut self, delta: Delta) -> Result<Seq> {
        self.intake.received += 1;
        if self
            .reload_at
            .is_some_and(|count| self.intake.received >= count)
        {
            (self.reload_at, self.reloaded_at) = (None, self.intake.received);
            self.upkeep.reload_schema()?;
        }
        let seq = self.upkeep.store().end();
        let applied = match &delta.body {
            Body::Row(write) => self.upkeep.apply(
                self.upkeep.layout.clone().reading(&write.shape.home),
                seq,
                &delta,
            )?,
            Body::General(_) => Applied::Stale,
        };
        if applied == Applied::Stale {
            self.stale.insert(seq);
        }
        self.enter(seq, &delta, applied)?;
        self.upkeep.edit.append(&delta)
    }

    /// Takes in all of `source`, when this file is empty, by copying its pages.
    pub fn take_all(&mut self, source: &Store, progress: Progress) -> Result<()> {
        let (upkeep, total) = (&mut *self.upkeep, source.end().0);
        upkeep
            .edit
            .adopt_all(source, |done| progress(done, total))?;
        upkeep.layout = Arc::new(Layout::read(
            upkeep.store(),
            &*upkeep.compiler,
            upkeep.layout.resolvers().clone(),
        )?);
        for kept in &upkeep.layout.tables {
            upkeep.touched.insert(kept.rows);
            upkeep.journal.as_mut().map_or(Ok(()), |journal| {
                journal.carry_over(upkeep.edit.store(), None, kept)
            })?;
        }
        self.intake.received = total;
        source
            .between(self.horizon.next(), Timestamp::MAX)?
            .iter()
            .try_for_each(|seq| {
                source
                    .delta(seq, &mut self.recent)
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
    pub fn recall(&mut self, seq: Seq) -> Result<()> {
        let delta = self.upkeep.store().delta(seq, &mut self.recent)?;
        self.tally(&delta)?;
        self.enter(seq, &delta, Applied::Unread)
    }

    fn meet_again(&mut self, seq: Seq, delta: &Delta) -> Result<()> {
        let held = self.upkeep.store().delta(seq, &mut self.recent)?;
        self.intake.known += 1;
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
        if self.upkeep.store().has_negations()
            && !self.upkeep.store().negators(&delta.id)?.is_empty()
        {
            self.contested.insert(seq);
        }
        if applied != Applied::Done && !delta.after().is_empty() {
            self.link(seq, delta)?;
        }
        let is_schema = match &delta.body {
            Body::Row(write) => write.shape.home == SCHEMA,
            Body::General(_) => {
                for target in delta.negates() {
                    self.upkeep.edit.set_negator(&target, seq, true)?;
                    self.negators.insert(seq);
                }
                self.note_erasure(seq, delta)?;
                delta.rows().iter().any(|(home, _)| *home == SCHEMA)
            }
        };
        if is_schema {
            // Waiting twice as long each time keeps a stream full of changes from rebuilding often.
            self.reload_at =
                Some((self.intake.received + DATA_AFTER_SCHEMA).max(2 * self.reloaded_at));
        }
        Ok(())
    }

    #[inline]
    fn tally(&mut self, delta: &Delta) -> Result<()> {
        let alone = Tally {
            members: 0,
            declared: None,
            earliest: delta.time,
            latest: delta.time,
        };
        delta.memberships().iter().try_for_each(|id| {
            self.add_to_tally(
                id,
                Tally {
                    members: 1,
                    ..alone
                },
            )
        })?;
        delta.declarations().iter().try_for_each(|(id, size)| {
            self.add_to_tally(
                id,
                Tally {
                    declared: Some(*size),
                    ..alone
                },
            )
        })
    }

    #[inline]
    fn add_to_tally(&mut self, id: &TransactionId, more: Tally) -> Result<()> {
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
        if self.upkeep.edit.add_to_tally(&id, more)?.is_complete()
            == self.upkeep.store().is_held_back(&id)?
        {
            self.misjudged.insert(id);
        } else {
            self.misjudged.remove(&id);
        }
        Ok(())
    }

    /// Brings all that is derived up to date.
    pub fn finish(mut self) -> Result<Intake> {
        let mut flipped = self.settle_transactions()?;
        self.erase()?;
        self.settle_negations(&mut flipped)?;
        self.stale |= &flipped;
        if !flipped.is_empty() {
            flipped &= &self.upkeep.store().in_home(SCHEMA)?;
        }
        let former = self.upkeep.layout.clone();
        if self.reload_at.is_some() || !flipped.is_empty() {
            self.upkeep.reload_schema()?;
        }
        let layout = self.upkeep.layout.clone();
        let was_kept = |kept: &&Arc<KeptTable>| {
            former
                .by_stable(&kept.table.stable)
                .is_some_and(|before| before.rows == kept.rows)
        };
        if !self.stale.is_empty() {
            self.upkeep
                .replay(layout.tables.iter().filter(was_kept), &self.stale)?;
        }
        self.report()
    }

    /// Gives the deltas that became pending, or ceased to be.
    fn settle_transactions(&mut self) -> Result<SeqSet> {
        self.write_tally()?;
        let mut flipped = SeqSet::default();
        for id in std::mem::take(&mut self.misjudged) {
            let is_complete = self.upkeep.store().tally(&id)?.is_complete();
            self.upkeep.edit.set_held_back(&id, !is_complete)?;
            flipped.extend(self.upkeep.store().in_transaction(&id)?.iter());
        }
        if self.upkeep.store().has_negations() {
            self.negators |= &flipped;
        }
        Ok(flipped)
    }

    fn settle_negations(&mut self, flipped: &mut SeqSet) -> Result<()> {
        self.contested |= &targets_of(self.upkeep.store(), &self.negators)?;
        for (seq, standing) in reconsider(
            self.upkeep.store(),
            std::mem::take(&mut self.contested),
            &SeqSet::default(),
        )? {
            self.upkeep.edit.set_standing(seq, standing)?;
            flipped.insert(seq);
        }
        Ok(())
    }

    fn report(self) -> Result<Intake> {
        let mut intake = Intake {
            fast_hosts: self.fast_hosts.into_iter().collect(),
            ..self.intake
        };
        if let Some(journal) = &self.upkeep.journal {
            (intake.new_conflicts, intake.new_faults) = (journal.new_conflicts, journal.new_faults);
            for table in self.upkeep.layout.catalog.tables() {
                intake.rows_changed +=
                    journal.count_changes(self.upkeep.store(), self.upkeep.layout.of(table)?)?;
            }
        }
        Ok(intake)
    }
}
