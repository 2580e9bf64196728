//! Sorted maps from keys to rows, in copy-on-write pages. All derived data is kept in these.
//!
//! A redb key for each entry would cost more than SQLite's whole row, so a page holds hundreds of
//! entries, and changes gather in memory to be applied in key order. Reads see both.

mod bloom;
mod branch;
mod changes;
mod chunk;
mod column;
mod leaf;
mod pack;
mod packed;
mod page_alloc;
mod read;
#[cfg(test)]
mod tests;
mod unordered;

use std::cmp::Ordering;
use std::sync::Arc;

pub use branch::{Branch, Child, Sums};
pub use changes::{Change, ENTRY_MEMORY, Place};
pub use chunk::Chunk;
pub use leaf::{Entry, Leaf};
pub use pack::Packer;
pub use page_alloc::PageAllocator;
pub use read::Tree;
#[cfg(fuzzing)]
pub use {leaf::encode as encode_leaf, read::parse_node};

use crate::error::Result;
use crate::value::Key;
use crate::value::codec::{Decoder, put_bytes, put_varint};
use bloom::BloomFilter;
use changes::Changes;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

impl Direction {
    /// Items that ascend, from the end that this starts at.
    #[inline]
    pub fn through<T>(
        self,
        mut items: impl DoubleEndedIterator<Item = T>,
    ) -> impl Iterator<Item = T> {
        std::iter::from_fn(move || match self {
            Direction::Forward => items.next(),
            Direction::Backward => items.next_back(),
        })
    }

    pub fn order(self, ascending: Ordering) -> Ordering {
        if self == Direction::Forward {
            ascending
        } else {
            ascending.reverse()
        }
    }
}

/// The keys from `start` up to, and not including, `end`.
#[derive(Clone, Debug)]
pub struct Span {
    pub start: Key,
    pub end: Option<Key>,
}

impl Span {
    pub fn all() -> Self {
        Self::from(Key::new())
    }

    pub fn new(start: Key, end: Key) -> Self {
        Self {
            start,
            end: Some(end),
        }
    }

    pub fn from(start: Key) -> Self {
        Self { start, end: None }
    }

    /// The keys that start with the values of `prefix`.
    pub fn under(prefix: Key) -> Self {
        Self {
            end: Some(prefix.past()),
            start: prefix,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.end.as_ref().is_some_and(|end| *end <= self.start)
    }

    /// Gives up `taken`, which lies at the end that `direction` starts from.
    pub fn skip(&mut self, taken: Span, direction: Direction) {
        match (direction, taken.end) {
            (Direction::Forward, Some(end)) => self.start = end,
            (Direction::Forward, None) => self.end = Some(Key::new()),
            (Direction::Backward, _) => self.end = Some(taken.start),
        }
    }

    /// The part of `keys`, which are sorted, that lies in the span.
    pub fn select<'k>(&self, keys: &'k [Key]) -> &'k [Key] {
        let keys = &keys[keys.partition_point(|key| *key < self.start)..];
        &keys[..self
            .end
            .as_ref()
            .map_or(keys.len(), |end| keys.partition_point(|key| key < end))]
    }

    pub fn contains(&self, key: &Key) -> bool {
        self.start <= *key && self.end.as_ref().is_none_or(|end| key < end)
    }
}

/// One tree at one moment: its pages, and the changes over them.
#[derive(Clone, Debug, Default)]
pub struct TreeState {
    pub root: Option<Child>,
    /// No key in the pages is above this, so that an append needs no search.
    pub ceiling: Key,
    /// The count of entries, changes included.
    pub len: u64,
    pub changes: Changes,
    /// The keys in the pages, for as long as one transaction has written them all.
    pub filter: Option<Arc<BloomFilter>>,
}

impl TreeState {
    pub fn write(&self, out: &mut Vec<u8>) {
        out.push(self.root.is_some().into());
        self.root.iter().for_each(|root| root.write(out));
        put_bytes(out, &self.ceiling);
        put_varint(out, self.len);
        put_varint(out, self.changes.len() as u64);
        for (key, change) in self.changes.all() {
            write_change(out, key, change);
        }
    }

    pub fn read(input: &mut Decoder) -> Result<Self> {
        let root = if input.byte()? == 0 {
            None
        } else {
            Some(Child::read(input)?)
        };
        let mut tree = Self {
            root,
            ceiling: Key::from_bytes(input.bytes()?),
            len: input.varint()?,
            ..Self::default()
        };
        for _ in 0..input.count()? {
            let (key, change) = read_change(input)?;
            tree.changes.set(
                &key,
                change.map(|row| |out: &mut Vec<u8>| out.extend_from_slice(row)),
            );
        }
        Ok(tree)
    }
}

fn write_change(out: &mut Vec<u8>, key: &Key, change: Change) {
    put_bytes(out, key);
    out.push(change.is_some().into());
    change.iter().for_each(|row| put_bytes(out, row));
}

fn read_change<'a>(input: &mut Decoder<'a>) -> Result<(Key, Change<'a>)> {
    let key = Key::from_bytes(input.bytes()?);
    Ok((
        key,
        if input.byte()? == 0 {
            None
        } else {
            Some(input.bytes()?)
        },
    ))
}
