//! The log by time. Sums of digests tell, in a few page reads, whether two files agree on a range of it.

use std::ops::ControlFlow;

use super::{LastBlock, SeqSet};
use crate::error::Result;
use crate::store::layout::{Seq, TreeId};
use crate::store::{Direction, Entry, Span, Store};
use crate::value::codec::Decoder;
use crate::value::{Key, Timestamp};

/// A tick is 256 microseconds.
const TICK_BITS: u32 = 8;

#[inline]
pub fn tick_of(time: Timestamp) -> u64 {
    time.as_micros().max(0) as u64 >> TICK_BITS
}

/// A range of time, from one tick to another inclusive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TickRange {
    pub first: u64,
    pub last: u64,
}

impl TickRange {
    pub const ALL: Self = Self {
        first: 0,
        last: i64::MAX as u64 >> TICK_BITS,
    };

    pub fn halves(self) -> Option<[Self; 2]> {
        let middle = self.first.midpoint(self.last);
        (self.first < self.last).then(|| {
            [
                Self {
                    last: middle,
                    ..self
                },
                Self {
                    first: middle + 1,
                    ..self
                },
            ]
        })
    }

    fn keys(self) -> Span {
        let key = |tick: u64| Key::of([&(tick.min(Self::ALL.last + 1) as i64).into()]);
        Span::new(key(self.first), key(self.last).past())
    }
}

/// Stands for a set of deltas.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    pub count: u64,
    /// The wrapping sum of their digests.
    pub digest: u64,
}

/// The tick of an entry, and its block's first seq.
fn place_of(entry: Entry) -> Result<(u64, Seq)> {
    let key = entry.key();
    let mut input = Decoder::new(&key);
    Ok((
        Key::read_integer(&mut input)? as u64,
        Seq::ending(input.rest())?,
    ))
}

impl Store {
    /// The place and tick of each delta of the tail that lies within `ticks`.
    fn unsealed_in(&self, ticks: TickRange) -> impl Iterator<Item = (Seq, u64)> {
        let tail = &self.state.tail;
        tail.seqs()
            .zip(tail.slots.iter().map(|slot| tick_of(slot.time)))
            .filter(move |(_, tick)| (ticks.first..=ticks.last).contains(tick))
    }

    pub fn summary(&self, ticks: TickRange) -> Result<Summary> {
        let [count, digest] = self.tree(TreeId::TICK_DIGESTS).sums(&ticks.keys())?;
        let mut scratch = Vec::new();
        self.unsealed_in(ticks)
            .try_fold(Summary { count, digest }, |sum, (seq, _)| {
                Ok(Summary {
                    count: sum.count + 1,
                    digest: sum
                        .digest
                        .wrapping_add(self.state.tail.digest(seq, &mut scratch)?),
                })
            })
    }

    /// The first or the last of `ticks` that has a delta.
    pub fn busy_tick(&self, ticks: TickRange, direction: Direction) -> Result<Option<u64>> {
        let sealed = self
            .tree(TreeId::TICK_DIGESTS)
            .find(ticks.keys(), direction, |entry| {
                Ok(ControlFlow::Break(place_of(entry)?.0))
            })?;
        let all = self.unsealed_in(ticks).map(|(_, tick)| tick).chain(sealed);
        Ok(if direction == Direction::Forward {
            all.min()
        } else {
            all.max()
        })
    }

    /// `ticks` without the empty ones at its ends, unless all are empty.
    pub fn trim(&self, ticks: TickRange) -> Result<Option<TickRange>> {
        let ends = self
            .busy_tick(ticks, Direction::Forward)?
            .zip(self.busy_tick(ticks, Direction::Backward)?);
        Ok(ends.map(|(first, last)| TickRange { first, last }))
    }

    /// Covers `ticks` with up to `parts` ranges, in order, by halving the fullest again and again.
    #[cfg(feature = "sync")]
    pub fn split(&self, ticks: TickRange, parts: usize) -> Result<Vec<(TickRange, Summary)>> {
        let mut open = vec![(ticks, self.summary(ticks)?)];
        let mut done = Vec::new();
        while open.len() + done.len() < parts
            && let Some((fullest, whole)) = open.pop()
        {
            let Some([early, late]) = self.trim(fullest)?.and_then(TickRange::halves) else {
                done.push((fullest, whole));
                continue;
            };
            let early = TickRange {
                first: fullest.first,
                ..early
            };
            let late = TickRange {
                last: fullest.last,
                ..late
            };
            let part = self.summary(early)?;
            open.extend([
                (early, part),
                (
                    late,
                    Summary {
                        count: whole.count - part.count,
                        digest: whole.digest.wrapping_sub(part.digest),
                    },
                ),
            ]);
            open.sort_by_key(|(_, summary)| summary.count);
        }
        done.append(&mut open);
        done.sort_by_key(|(ticks, _)| ticks.first);
        Ok(done)
    }

    pub fn during(&self, ticks: TickRange) -> Result<SeqSet> {
        let mut set: SeqSet = self.unsealed_in(ticks).map(|(seq, _)| seq).collect();
        self.tree(TreeId::TICK_DIGESTS)
            .each(ticks.keys(), |entry| {
                set.add_posting(place_of(entry)?.1, &entry.value(2)?)
            })?;
        Ok(set)
    }

    /// The deltas whose time lies between the two, inclusive.
    pub fn between(&self, earliest: Timestamp, latest: Timestamp) -> Result<SeqSet> {
        let first = tick_of(earliest);
        let last = tick_of(latest);
        let mut set = self.during(TickRange { first, last })?;
        let mut last_block = LastBlock::default();
        for edge in [first, last] {
            for seq in self
                .during(TickRange {
                    first: edge,
                    last: edge,
                })?
                .iter()
            {
                let time = self.time_at(seq, &mut last_block)?;
                if time < earliest || time > latest {
                    set.remove(seq);
                }
            }
        }
        Ok(set)
    }
}
