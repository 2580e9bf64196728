//! Sets of places in the log, and their form as postings.

use std::ops::{BitAndAssign, BitOrAssign, BitXorAssign, Range, SubAssign};

use roaring::{RoaringBitmap, RoaringTreemap};

use crate::error::Result;
use crate::store::layout::Seq;
use crate::value::Value;
use crate::value::codec::malformed;

/// A set of deltas of one file.
#[derive(Clone, Debug, Default)]
pub struct SeqSet(RoaringTreemap);

/// A posting that is one range holds its start above this many bits of its length.
const LENGTH_BITS: u32 = 16;

/// Ascending places within a block, as one value: a range, or else a bitmap.
pub(super) fn posting(places: &[u32]) -> Result<Value> {
    if let (Some(first), Some(last)) = (places.first(), places.last())
        && (last - first) as usize + 1 == places.len()
    {
        return Ok(Value::Integer(
            i64::from(*first) << LENGTH_BITS | places.len() as i64,
        ));
    }
    let mut bitmap = places.iter().collect::<RoaringBitmap>();
    let mut bytes = Vec::new();
    bitmap.optimize();
    bitmap.serialize_into(&mut bytes)?;
    Ok(bytes.into())
}

impl SeqSet {
    pub fn of_range(range: Range<Seq>) -> Self {
        let mut set = Self::default();
        set.0.insert_range(range.start.0..range.end.0);
        set
    }

    pub fn len(&self) -> u64 {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn contains(&self, seq: Seq) -> bool {
        self.0.contains(seq.0)
    }

    /// Gives true if it was not there.
    #[inline]
    pub fn insert(&mut self, seq: Seq) -> bool {
        self.0.insert(seq.0)
    }

    pub fn remove(&mut self, seq: Seq) -> bool {
        self.0.remove(seq.0)
    }

    pub fn iter(&self) -> impl Iterator<Item = Seq> + '_ {
        self.0.iter().map(Seq)
    }

    pub fn into_ascending(self) -> impl DoubleEndedIterator<Item = Seq> + Send + Sync {
        self.0.into_iter().map(Seq)
    }

    /// Adds a [`posting`] of the block that starts at `first`.
    pub(super) fn add_posting(&mut self, first: Seq, posting: &Value) -> Result<()> {
        match posting {
            Value::Integer(range) => {
                let start = first.0.saturating_add(*range as u64 >> LENGTH_BITS);
                self.0.insert_range(
                    start..start.saturating_add(*range as u64 & ((1 << LENGTH_BITS) - 1)),
                );
            }
            Value::Blob(bytes) => {
                let places =
                    RoaringBitmap::deserialize_from(&bytes[..]).map_err(|_| malformed())?;
                self.0
                    .extend(places.iter().map(|place| first.0 + u64::from(place)));
            }
            _ => return Err(malformed()),
        }
        Ok(())
    }
}

impl Extend<Seq> for SeqSet {
    fn extend<I: IntoIterator<Item = Seq>>(&mut self, seqs: I) {
        self.0.extend(seqs.into_iter().map(|seq| seq.0));
    }
}

impl FromIterator<Seq> for SeqSet {
    fn from_iter<I: IntoIterator<Item = Seq>>(seqs: I) -> Self {
        Self(seqs.into_iter().map(|seq| seq.0).collect())
    }
}

macro_rules! set_operators {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator<&SeqSet> for SeqSet {
            fn $method(&mut self, other: &SeqSet) {
                self.0.$method(&other.0);
            }
        }
    )*};
}

set_operators!(BitAndAssign bitand_assign, BitOrAssign bitor_assign, BitXorAssign bitxor_assign, SubAssign sub_assign);
