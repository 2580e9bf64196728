//! What deltas say about other deltas: transactions, negations, erasures and descent.

use super::layout::{Seq, TreeId};
use super::log::{SeqSet, push_id, read_id};
use super::{Span, Store, StoreTxn};
use crate::delta::Delta;
use crate::delta::{DeltaId, Id, RowHash, TransactionId};
use crate::error::Result;
use crate::value::codec::Decoder;
use crate::value::{Key, Timestamp, Value};

/// What the file holds of a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TransactionTally {
    pub members: u64,
    /// The least size that a declaration names.
    pub declared: Option<u64>,
    pub earliest: Timestamp,
    pub latest: Timestamp,
    /// The greatest `user_version` that a declaration names.
    pub version: i64,
}

impl TransactionTally {
    pub const NOTHING: Self = Self {
        members: 0,
        declared: None,
        earliest: Timestamp::MAX,
        latest: Timestamp::MIN,
        version: 0,
    };

    pub fn is_complete(self) -> bool {
        self.declared.is_some_and(|size| self.members >= size)
    }

    /// The tally of two sets of deltas together.
    pub fn and(self, other: Self) -> Self {
        Self {
            members: self.members + other.members,
            declared: self.declared.into_iter().chain(other.declared).min(),
            earliest: self.earliest.min(other.earliest),
            latest: self.latest.max(other.latest),
            version: self.version.max(other.version),
        }
    }

    fn row(self) -> Vec<Value> {
        let declared = self.declared.map(|size| size as i64);
        vec![
            (self.members as i64).into(),
            declared.into(),
            self.earliest.as_micros().into(),
            self.latest.as_micros().into(),
            self.version.into(),
        ]
    }
}

/// What the negations of a delta make of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NegationState {
    Upheld,
    Negated,
    /// It depends on a cycle of negations. Its claims count, and its own negations do not.
    Undecided,
}

/// What [`StoreTxn::add_erasure`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErasureUpdate {
    /// The row is now erased up to a later time than before.
    Extended,
    /// An erasure at least as late was known, so nothing changed.
    AlreadyCovered,
}

fn id_key(id: &Id) -> Key {
    let mut key = Key::new();
    push_id(&mut key, id);
    key
}

fn end_key(latest: Timestamp, id: &TransactionId) -> Key {
    let mut key = time_key(latest);
    push_id(&mut key, &id.0);
    key
}

fn time_key(time: Timestamp) -> Key {
    Key::of([&time.as_micros().into()])
}

fn hash_key(row: &RowHash) -> Key {
    Key::of([&Value::from(&row.0)])
}

impl Store {
    pub fn tally(&self, id: &TransactionId) -> Result<TransactionTally> {
        let Some(found) = self.tree(TreeId::TRANSACTIONS).get(&id_key(&id.0))? else {
            return Ok(TransactionTally::NOTHING);
        };
        let entry = found.entry();
        let time = Timestamp::from_micros;
        let declared = entry.value(1)?.as_i64().map(|size| size as u64);
        Ok(TransactionTally {
            members: entry.integer(0)? as u64,
            declared,
            earliest: time(entry.integer(2)?),
            latest: time(entry.integer(3)?),
            version: entry.integer(4)?,
        })
    }

    /// The `user_version` that a delta was written under, or `None` until its transaction is declared.
    pub fn version_of(&self, delta: &Delta) -> Result<Option<i64>> {
        let Some(id) = delta.transaction() else {
            return Ok(Some(0));
        };
        let tally = self.tally(&id)?;
        Ok(tally.declared.map(|_| tally.version))
    }

    /// Whether the members of a transaction are held back. Those of one that is being written are not.
    pub fn is_held_back(&self, id: &TransactionId) -> Result<bool> {
        let tree = self.tree(TreeId::INCOMPLETE);
        Ok(!tree.is_empty() && tree.get(&id_key(&id.0))?.is_some())
    }

    pub fn held_back(&self) -> Result<Vec<TransactionId>> {
        let mut ids = Vec::new();
        self.tree(TreeId::INCOMPLETE).each(Span::all(), |entry| {
            read_id(&mut Decoder::new(&entry.key())).map(|id| ids.push(TransactionId(id)))
        })?;
        Ok(ids)
    }

    /// The transactions that have deltas both up to `time` and after it.
    pub fn straddling(&self, time: Timestamp) -> Result<Vec<TransactionId>> {
        let mut ids = Vec::new();
        self.tree(TreeId::TRANSACTION_ENDS)
            .each(Span::from(time_key(time).past()), |entry| {
                if entry.integer(0)? <= time.as_micros() {
                    let key = entry.key();
                    let mut input = Decoder::new(&key);
                    Key::read_integer(&mut input)?;
                    ids.push(TransactionId(read_id(&mut input)?));
                }
                Ok(())
            })?;
        Ok(ids)
    }

    pub fn has_negations(&self) -> bool {
        !self.tree(TreeId::NEGATIONS).is_empty()
    }

    /// The deltas that negate this one, whatever their own negation state.
    pub fn negators(&self, id: &DeltaId) -> Result<Vec<Seq>> {
        self.linked(TreeId::NEGATIONS, id)
    }

    /// Every delta that negates another.
    pub fn all_negators(&self) -> Result<SeqSet> {
        let mut set = SeqSet::default();
        self.tree(TreeId::NEGATIONS).each(Span::all(), |entry| {
            let key = entry.key();
            let mut input = Decoder::new(&key);
            read_id(&mut input)?;
            set.insert(Seq::ending(input.rest())?);
            Ok(())
        })?;
        Ok(set)
    }

    /// The deltas that are `_after` this one and were not seen to share a row with it.
    pub fn successors(&self, id: &DeltaId) -> Result<Vec<Seq>> {
        self.linked(TreeId::SUCCESSORS, id)
    }

    fn linked(&self, tree: TreeId, id: &DeltaId) -> Result<Vec<Seq>> {
        let prefix = id_key(&id.0);
        let mut seqs = Vec::new();
        let skip = prefix.len();
        self.tree(tree).each(Span::under(prefix), |entry| {
            Seq::ending(&entry.key()[skip..]).map(|seq| seqs.push(seq))
        })?;
        Ok(seqs)
    }

    pub fn negation_state(&self, seq: Seq) -> Result<NegationState> {
        let tree = self.tree(TreeId::NEGATION_STATES);
        Ok(
            match if tree.is_empty() {
                None
            } else {
                tree.get(&seq.key())?
            } {
                None => NegationState::Upheld,
                Some(found) if found.entry().integer(0)? == 1 => NegationState::Negated,
                Some(_) => NegationState::Undecided,
            },
        )
    }

    pub fn negated(&self) -> Result<SeqSet> {
        let mut set = SeqSet::default();
        self.tree(TreeId::NEGATION_STATES)
            .each(Span::all(), |entry| {
                if entry.integer(0)? == 1 {
                    set.insert(Seq::ending(&entry.key())?);
                }
                Ok(())
            })?;
        Ok(set)
    }

    pub fn has_erasures(&self) -> bool {
        !self.tree(TreeId::ERASURES).is_empty()
    }

    /// The time of a row's latest erasure.
    pub fn erased_until(&self, row: &RowHash) -> Result<Option<Timestamp>> {
        let found = self.tree(TreeId::ERASURES).get(&hash_key(row))?;
        found
            .map(|found| found.entry().integer(0).map(Timestamp::from_micros))
            .transpose()
    }
}

impl StoreTxn {
    /// Adds to a transaction's tally, and gives the sum.
    pub fn add_to_tally(
        &mut self,
        id: &TransactionId,
        more: TransactionTally,
    ) -> Result<TransactionTally> {
        let old = self.store.tally(id)?;
        let new = old.and(more);
        let known = old != TransactionTally::NOTHING;
        self.set(TreeId::TRANSACTIONS, id_key(&id.0), known, &new.row())?;
        if known {
            self.remove(TreeId::TRANSACTION_ENDS, end_key(old.latest, id))?;
        }
        self.insert(
            TreeId::TRANSACTION_ENDS,
            end_key(new.latest, id),
            &[new.earliest.as_micros().into()],
        )?;
        Ok(new)
    }

    pub fn set_held_back(&mut self, id: &TransactionId, held_back: bool) -> Result<()> {
        self.put(TreeId::INCOMPLETE, id_key(&id.0), held_back.then(Vec::new))
            .map(drop)
    }

    pub fn set_negator(&mut self, target: &DeltaId, negator: Seq, negates: bool) -> Result<()> {
        self.put(
            TreeId::NEGATIONS,
            negator.after(id_key(&target.0)),
            negates.then(Vec::new),
        )
        .map(drop)
    }

    pub fn add_successor(&mut self, parent: &DeltaId, successor: Seq) -> Result<()> {
        self.put(
            TreeId::SUCCESSORS,
            successor.after(id_key(&parent.0)),
            Some(Vec::new()),
        )
        .map(drop)
    }

    pub fn set_negation_state(&mut self, seq: Seq, negation_state: NegationState) -> Result<()> {
        let row = (negation_state != NegationState::Upheld)
            .then(|| vec![i64::from(negation_state == NegationState::Negated).into()]);
        self.put(TreeId::NEGATION_STATES, seq.key(), row).map(drop)
    }

    /// Records that a row is erased up to `time`.
    pub fn add_erasure(&mut self, row: &RowHash, time: Timestamp) -> Result<ErasureUpdate> {
        if self.store.erased_until(row)? >= Some(time) {
            return Ok(ErasureUpdate::AlreadyCovered);
        }
        let until = vec![time.as_micros().into()];
        self.put(TreeId::ERASURES, hash_key(row), Some(until))?;
        Ok(ErasureUpdate::Extended)
    }
}
