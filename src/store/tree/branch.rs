//! A branch: where each of its children starts, and a summary of what is under it.
//!
//! ```text
//! +--------+-----------+--------+---------+--------+--------+- - - - - - - - - - - -
//! | BRANCH | first key | page   | entries | sum 0  | sum 1  | the same five fields
//! | byte   | bytes     | varint | varint  | varint | varint | for each further child
//! +--------+-----------+--------+---------+--------+--------+- - - - - - - - - - - -
//! ```

use std::sync::{Arc, OnceLock, Weak};

use super::Leaf;
use crate::error::Result;
use crate::store::layout::PageId;
use crate::value::codec::{Decoder, malformed, put_bytes, put_varint};
use crate::value::{Key, leading_word};

/// The first byte of a branch's page.
pub const BRANCH: u8 = 1;

/// The wrapping sums of the first two columns of a summed tree's entries.
pub type Sums = [u64; 2];

pub fn add_sums(a: Sums, b: Sums) -> Sums {
    [a[0].wrapping_add(b[0]), a[1].wrapping_add(b[1])]
}

/// A page of a tree, as its parent knows it.
#[derive(Clone, Debug)]
pub struct Child {
    /// The least key under it.
    pub first: Key,
    pub page: PageId,
    pub entries: u64,
    pub sums: Sums,
    pub known: OnceLock<Known>,
}

/// A page that was read, for the searches that come this way again.
#[derive(Clone, Debug)]
pub enum Known {
    /// Branches are few, and every search goes through them.
    Branch(Arc<Branch>),
    /// It saves asking the cache, until the cache first lets the leaf go.
    Leaf(Weak<Leaf>),
}

impl Child {
    /// The child on the way to `key` that is as far down as no page has to be asked for.
    #[inline]
    pub fn nearest_known(&self, key: &Key) -> &Child {
        let mut child = self;
        while let Some(Known::Branch(branch)) = child.known.get() {
            child = &branch.children[branch.child_for(key)];
        }
        child
    }

    /// Asks memory for the leaf's count of references. Taking a reference would wait for it alone.
    #[inline]
    pub fn touch(&self) {
        if let Some(Known::Leaf(leaf)) = self.known.get() {
            std::hint::black_box(leaf.strong_count());
        }
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        put_bytes(out, &self.first);
        for number in [self.page.0, self.entries, self.sums[0], self.sums[1]] {
            put_varint(out, number);
        }
    }

    pub fn read(input: &mut Decoder) -> Result<Self> {
        Ok(Self {
            first: Key::from_bytes(input.bytes()?),
            page: PageId(input.varint()?),
            entries: input.varint()?,
            sums: [input.varint()?, input.varint()?],
            known: OnceLock::new(),
        })
    }
}

#[derive(Debug)]
pub struct Branch {
    /// At least one, in key order.
    pub children: Vec<Child>,
    /// The length of what the children's keys start with, and the next eight bytes of each, for searching.
    shared: usize,
    words: Vec<u64>,
}

impl Branch {
    pub fn new(children: Vec<Child>) -> Self {
        debug_assert!(!children.is_empty());
        let shared = children
            .iter()
            .map(|child| {
                child
                    .first
                    .iter()
                    .zip(children[0].first.iter())
                    .take_while(|(a, b)| a == b)
                    .count()
            })
            .min()
            .unwrap_or(0);
        Self {
            words: children
                .iter()
                .map(|child| leading_word(&child.first[shared..]))
                .collect(),
            shared,
            children,
        }
    }

    pub fn parse(page: &[u8]) -> Result<Self> {
        let mut input = Decoder::new(page);
        let mut children = Vec::new();
        input.byte()?;
        while !input.rest().is_empty() {
            children.push(Child::read(&mut input)?);
        }
        if children.is_empty() {
            Err(malformed())
        } else {
            Ok(Self::new(children))
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = vec![BRANCH];
        self.children.iter().for_each(|child| child.write(&mut out));
        out
    }

    pub fn memory_size(&self) -> usize {
        self.children
            .iter()
            .map(|child| size_of::<Child>() + 8 + child.first.len())
            .sum()
    }

    /// The position of the child that holds `key`, or would.
    #[inline]
    pub fn child_for(&self, key: &Key) -> usize {
        let mut alike = 0..self.children.len();
        if key.get(..self.shared) == Some(&self.children[0].first[..self.shared]) {
            let word = leading_word(&key[self.shared..]);
            alike.end = self.words.partition_point(|other| *other <= word);
            alike.start = match self.words[..alike.end].last() {
                Some(last) if *last == word => {
                    self.words[..alike.end].partition_point(|other| *other < word)
                }
                _ => alike.end,
            };
        }
        (alike.start + self.children[alike].partition_point(|child| child.first <= *key))
            .saturating_sub(1)
    }

    /// The position of the child that holds the greatest key below `key`, if any child does.
    pub fn child_below(&self, key: &Key) -> usize {
        self.children[1..].partition_point(|child| child.first < *key)
    }
}
