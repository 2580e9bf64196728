//! Parts of the space of all deltas, which two copies can name to each other.
//!
//! A region is a range of time, for which the file keeps summaries. Where many deltas share one
//! tick of time, it is narrowed further by the leading bits of their digests.

use super::wire::{Wire, ensure, malformed};
use crate::error::Result;
use crate::read::{Summary, TickRange};
use crate::value::codec::Decoder;

/// A hash of a delta's whole content. It names the delta while two copies compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Digest(pub u64);

/// The digests whose first `bits` bits are `value`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Prefix {
    bits: u32,
    value: u64,
}

impl Prefix {
    pub const ANY: Self = Self { bits: 0, value: 0 };

    pub fn of(self, digest: Digest) -> std::cmp::Ordering {
        digest
            .0
            .unbounded_shr(u64::BITS - self.bits)
            .cmp(&self.value)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Region {
    pub ticks: TickRange,
    pub prefix: Prefix,
}

impl Region {
    pub const ALL: Self = Self::during(TickRange::ALL);

    pub const fn during(ticks: TickRange) -> Self {
        Self {
            ticks,
            prefix: Prefix::ANY,
        }
    }

    /// Cuts the region by digest into `parts`, if that is a power of two for which bits are left.
    pub fn cut_by_digest(self, parts: usize) -> Option<Vec<Region>> {
        let more = parts.trailing_zeros();
        let bits = self.prefix.bits + more;
        let part = |at| Region {
            prefix: Prefix {
                bits,
                value: self.prefix.value << more | at,
            },
            ..self
        };
        (parts > 1 && parts.is_power_of_two() && bits <= u64::BITS)
            .then(|| (0..parts as u64).map(part).collect())
    }

    /// Cuts the region by time into two or more parts that cover it, each given as [`width`].
    pub fn cut_by_time(self, widths: &[u64]) -> Option<Vec<Region>> {
        let mut parts: Vec<Region> = Vec::new();
        for width in widths {
            let first = match parts.last() {
                Some(before) => before.ticks.last.checked_add(1)?,
                None => self.ticks.first,
            };
            parts.push(Region {
                ticks: TickRange {
                    first,
                    last: first.checked_add(*width)?,
                },
                ..self
            });
        }
        (parts.len() > 1 && parts.last()?.ticks.last == self.ticks.last).then_some(parts)
    }
}

/// How many ticks follow the first.
pub fn width(ticks: TickRange) -> u64 {
    ticks.last - ticks.first
}

impl Wire for Digest {
    fn put(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.0.to_le_bytes());
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        Ok(Self(u64::from_le_bytes(input.array()?)))
    }
}

impl Wire for Summary {
    fn put(&self, out: &mut Vec<u8>) {
        self.count.put(out);
        if self.count > 0 {
            Digest(self.digest).put(out);
        }
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        let count = input.varint()?;
        let digest = if count > 0 { Digest::take(input)?.0 } else { 0 };
        Ok(Self { count, digest })
    }
}

impl Wire for TickRange {
    fn put(&self, out: &mut Vec<u8>) {
        (self.first, width(*self)).put(out);
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        let (first, width) = <(u64, u64)>::take(input)?;
        let last = first.checked_add(width).ok_or_else(malformed)?;
        ensure((TickRange::ALL.first..=TickRange::ALL.last).contains(&last))?;
        Ok(Self { first, last })
    }
}

impl Wire for Region {
    fn put(&self, out: &mut Vec<u8>) {
        self.ticks.put(out);
        (u64::from(self.prefix.bits), self.prefix.value).put(out);
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        let (ticks, (bits, value)) = <(TickRange, (u64, u64))>::take(input)?;
        ensure(bits <= u64::BITS.into() && value.unbounded_shr(bits as u32) == 0)?;
        Ok(Self {
            ticks,
            prefix: Prefix {
                bits: bits as u32,
                value,
            },
        })
    }
}
