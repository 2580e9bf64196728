//! Reading the log.

use std::collections::BTreeSet;

use super::{Logged, Reader};
#[cfg(feature = "sync")]
use crate::delta::Delta;
#[cfg(feature = "server")]
use crate::delta::TransactionId;
use crate::delta::{DeltaId, RELATIONS};
use crate::error::Result;
#[cfg(feature = "sync")]
use crate::store::Summary;
use crate::store::{DeltaQuery, Direction, LastBlock, Seq, SeqSet, TickRange};
use crate::value::Text;

/// So few deltas are sorted outright, and not found through the time index.
const FEW: u64 = 1024;

/// Deltas one at a time. Those outside the perspective are left out.
pub struct DeltaCursor {
    order: Order,
    skip: u64,
    left: u64,
    last_block: LastBlock,
}

enum Order {
    Arrival(Box<dyn Iterator<Item = Seq> + Send + Sync>),
    /// `ready` is in canonical order, and `rest` is all earlier and lies within `ticks`.
    LatestFirst {
        ready: Vec<Seq>,
        rest: SeqSet,
        ticks: TickRange,
    },
}

impl DeltaCursor {
    fn new(order: Order, query: &DeltaQuery) -> Self {
        Self {
            order,
            skip: query.offset,
            left: query.limit,
            last_block: LastBlock::default(),
        }
    }

    pub fn next(&mut self, reader: &Reader) -> Result<Option<Logged>> {
        while self.left > 0
            && let Some(seq) = self.next_seq(reader)?
        {
            if self.skip > 0 {
                self.skip -= 1;
            } else if let Some(logged) = reader.logged(seq, &mut self.last_block)? {
                self.left -= 1;
                return Ok(Some(logged));
            }
        }
        Ok(None)
    }

    fn next_seq(&mut self, reader: &Reader) -> Result<Option<Seq>> {
        let (ready, rest, ticks) = match &mut self.order {
            Order::Arrival(seqs) => return Ok(seqs.next()),
            Order::LatestFirst { ready, rest, ticks } => (ready, rest, ticks),
        };
        while ready.is_empty() && !rest.is_empty() {
            let mut taken = rest.clone();
            if rest.len() > FEW
                && let Some(tick) = reader
                    .store
                    .busy_tick(*ticks, Direction::Backward)?
                    .filter(|tick| *tick > 0)
            {
                taken = reader.store.during(TickRange {
                    first: tick,
                    last: tick,
                })?;
                taken &= rest;
                ticks.last = tick - 1;
            }
            *rest -= &taken;
            let place = |seq| {
                reader
                    .store
                    .delta(seq, &mut self.last_block)
                    .map(|delta| (delta.time, delta.id.clone(), seq))
            };
            let mut places: Vec<_> = taken.iter().map(place).collect::<Result<_>>()?;
            places.sort_unstable();
            *ready = places.into_iter().map(|(_, _, seq)| seq).collect();
        }
        Ok(ready.pop())
    }
}

impl Reader<'_> {
    fn matching(&self, query: &DeltaQuery) -> Result<SeqSet> {
        let mut set = self.store.search(query)?;
        self.visibility
            .inspect(|visibility| set -= &visibility.hidden);
        Ok(set)
    }

    /// Matching deltas in order of arrival.
    pub fn deltas(&self, query: &DeltaQuery) -> Result<DeltaCursor> {
        Ok(DeltaCursor::new(
            Order::Arrival(Box::new(self.matching(query)?.into_ascending())),
            query,
        ))
    }

    /// Matching deltas from the last to arrive backwards.
    pub fn last_arrivals(&self, query: &DeltaQuery) -> Result<DeltaCursor> {
        let seqs = self.matching(query)?.into_ascending().rev();
        Ok(DeltaCursor::new(Order::Arrival(Box::new(seqs)), query))
    }

    /// Matching deltas from the latest backwards in canonical order.
    pub fn latest_deltas(&self, query: &DeltaQuery) -> Result<DeltaCursor> {
        Ok(DeltaCursor::new(
            Order::LatestFirst {
                ready: Vec::new(),
                rest: self.matching(query)?,
                ticks: TickRange::ALL,
            },
            query,
        ))
    }

    /// The deltas that arrived at `from` or later.
    pub fn deltas_from(&self, from: Seq) -> DeltaCursor {
        DeltaCursor::new(
            Order::Arrival(Box::new((from.0..self.store.end().0).map(Seq))),
            &DeltaQuery::new(),
        )
    }

    /// How many deltas match, the query's limit and offset aside.
    pub fn count_deltas(&self, query: &DeltaQuery) -> Result<u64> {
        Ok(self.matching(query)?.len())
    }

    pub fn delta(&self, id: &DeltaId) -> Result<Option<Logged>> {
        self.store
            .find(id)?
            .map_or(Ok(None), |seq| self.logged(seq, &mut LastBlock::default()))
    }

    /// Every delta that makes a claim on an entity, in canonical order.
    pub fn entity_deltas(&self, entity: &str) -> Result<Vec<Logged>> {
        self.in_canonical_order(
            self.store.search(&DeltaQuery::new().entity(entity))?.iter(),
            &mut LastBlock::default(),
        )
    }

    /// The sorted ids of the entities that have claims in any state, in `collection_key` or in any that is the users'.
    pub fn entities(&self, collection_key: Option<&str>) -> Result<Vec<Text>> {
        let is_wanted = |other: &Text| {
            collection_key.map_or(
                !other.starts_with('_') || *other == RELATIONS,
                |collection_key| *other == collection_key,
            )
        };
        let mut ids = BTreeSet::new();
        for collection_key in self.store.collection_keys()?.into_iter().filter(is_wanted) {
            self.store.each_row_in(&collection_key, |name| {
                ids.insert(name.entity(&collection_key).into());
                Ok(())
            })?;
        }
        Ok(ids.into_iter().collect())
    }

    /// The negations that point at a delta, in any state, in canonical order.
    pub fn negations_of(&self, id: &DeltaId) -> Result<Vec<Logged>> {
        self.in_canonical_order(self.store.negators(id)?, &mut LastBlock::default())
    }

    /// The members and declarations of a transaction, in canonical order.
    #[cfg(feature = "server")]
    pub fn transaction_deltas(&self, id: &TransactionId) -> Result<Vec<Logged>> {
        self.in_canonical_order(
            self.store.in_transaction(id)?.iter(),
            &mut LastBlock::default(),
        )
    }

    /// How many deltas [`Self::transaction_deltas`] would give.
    #[cfg(feature = "server")]
    pub fn transaction_len(&self, id: &TransactionId) -> Result<usize> {
        Ok(self.store.in_transaction(id)?.iter().count())
    }

    #[cfg(feature = "server")]
    pub fn is_complete(&self, id: &TransactionId) -> Result<bool> {
        Ok(self.store.tally(id)?.is_complete())
    }

    /// The delta at a place in the log, whatever the perspective.
    #[cfg(feature = "sync")]
    pub fn delta_at(&self, seq: Seq) -> Result<Delta> {
        self.store.delta(seq, &mut LastBlock::default())
    }

    /// A bookmark that this copy keeps for itself.
    #[cfg(feature = "nats")]
    pub fn note(&self, name: &str) -> Result<Option<Vec<u8>>> {
        Ok(self.store.state().notes().get(name).cloned())
    }

    #[cfg(feature = "sync")]
    pub fn summary(&self, ticks: TickRange) -> Result<Summary> {
        self.store.summary(ticks)
    }

    /// Covers `ticks` with up to `parts` ranges, in order. Gives one if it cannot be cut.
    #[cfg(feature = "sync")]
    pub fn split(&self, ticks: TickRange, parts: usize) -> Result<Vec<(TickRange, Summary)>> {
        self.store.split(ticks, parts)
    }

    /// The place and digest of each delta within `ticks`, in order of arrival.
    #[cfg(feature = "sync")]
    pub fn digests(&self, ticks: TickRange) -> Result<Vec<(Seq, u64)>> {
        let mut last_block = LastBlock::default();
        let mut scratch = Vec::new();
        self.store
            .during(ticks)?
            .iter()
            .map(|seq| {
                Ok((
                    seq,
                    self.store.digest_at(seq, &mut last_block, &mut scratch)?,
                ))
            })
            .collect()
    }
}
