//! Every part of a file and every tree in it, declared in one place. `docs/format.md` gives the bytes.

use xxhash_rust::xxh3::Xxh3;

use super::disk::{Address, RedbTable};
use super::tree::Entry;
use crate::error::{Result, bail};
use crate::value::codec::Decoder;
use crate::value::{Key, Value};

/// The format of the log's blocks and head. A change to it needs a migration.
pub const LOG_VERSION: u64 = 1;

/// The format of everything else, and the rules that derive it. A change to it is a rebuild.
pub const DERIVED_VERSION: u64 = 2;

/// Checks the version that the log's head starts with, and gives the rest.
pub fn check_log_version(head: &[u8]) -> Result<Decoder<'_>> {
    let mut input = Decoder::new(head);
    match input.varint()? {
        LOG_VERSION => Ok(input),
        version => bail!(
            Format,
            "the file is in format {version}, newer than this Rhizome's {LOG_VERSION}; upgrade Rhizome"
        ),
    }
}

/// A page's number. It is never used twice in a file, so a page in the cache is never stale.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PageId(pub u64);

/// A delta's place in this file's log. It means nothing to another copy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Seq(pub u64);

impl Seq {
    pub(super) fn key(self) -> Key {
        self.after(Key::new())
    }

    /// `prefix`, followed by this.
    pub(super) fn after(self, mut prefix: Key) -> Key {
        prefix.push_integer(self.0 as i64);
        prefix
    }

    /// Reads the seq that is the rest of a key.
    pub(super) fn ending(rest: &[u8]) -> Result<Self> {
        Key::read_integer(&mut Decoder::new(rest)).map(|seq| Self(seq as u64))
    }
}

impl Address {
    /// The versions, counters and the deltas not yet in a block. It sorts after every block.
    pub const LOG_HEAD: Self = Self {
        redb_table: RedbTable::Log,
        major: u64::MAX,
        minor: 0,
    };
    /// Each tree's root and the changes not yet in its pages. It lies beside the log's head, so
    /// that a small commit touches one redb leaf.
    pub const DERIVED_HEAD: Self = Self {
        redb_table: RedbTable::Log,
        major: u64::MAX,
        minor: 1,
    };

    pub fn of_block(first: Seq, page: PageId) -> Self {
        Self {
            redb_table: RedbTable::Log,
            major: first.0,
            minor: page.0,
        }
    }

    /// A block's entry in [`TreeId::BLOCKS`].
    pub fn block_entry(self) -> [Value; 2] {
        [self.major, self.minor].map(|number| Value::Integer(number as i64))
    }

    pub fn of_block_entry(entry: Entry) -> Result<Self> {
        Ok(Self::of_block(
            Seq(entry.integer(0)? as u64),
            PageId(entry.integer(1)? as u64),
        ))
    }

    pub fn of_node(page: PageId) -> Self {
        Self {
            redb_table: RedbTable::Derived,
            major: 0,
            minor: page.0,
        }
    }
}

/// Names a tree: a sorted map from keys to rows of values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TreeId(pub(super) u64);

impl TreeId {
    /// A block's last seq → its first seq, its page.
    pub(super) const BLOCKS: Self = Self(0);
    /// The last id of a run of ids → the run's last seq, its length.
    pub(super) const IDS: Self = Self(1);
    /// The last seq of a long run of ids → its length, its last id in two halves.
    pub(super) const IDS_BY_SEQ: Self = Self(2);
    /// Collection key, row name, seq → nothing. The entity index; with the deltas, the context index.
    pub(super) const ENTITIES: Self = Self(3);
    /// A kind of term, the term, a block's first seq → a bitmap of places in the block.
    pub(super) const POSTINGS: Self = Self(4);
    /// A tick, a block's first seq → the count of its deltas in that tick, their digest, their bitmap.
    pub(super) const TICK_DIGESTS: Self = Self(5);
    /// A transaction → its members, least declared size, earliest time, latest time.
    pub(super) const TRANSACTIONS: Self = Self(6);
    /// Latest time, transaction → earliest time.
    pub(super) const TRANSACTION_ENDS: Self = Self(7);
    /// Each transaction that lacks members or a declaration → nothing.
    pub(super) const INCOMPLETE: Self = Self(8);
    /// A negated id, the negation's seq → nothing.
    pub(super) const NEGATIONS: Self = Self(9);
    /// The seq of a delta that is negated, or hangs on a cycle → whether it is negated.
    pub(super) const NEGATION_STATES: Self = Self(10);
    /// The hash of an erased row → the time of its latest marker.
    pub(super) const ERASURES: Self = Self(11);
    /// An id, the seq of a delta that is `_after` it → nothing. Only links that a row does not show.
    pub(super) const SUCCESSORS: Self = Self(12);
    /// Collection key, the last of consecutive integer names, its seq → the count of such deltas.
    pub(super) const ENTITY_RUNS: Self = Self(13);

    /// Ids below this are the fixed trees above.
    const FIRST_NAMED: u64 = 64;
    /// The id of a tree with small leaves starts with so many zero bits.
    const SHORT_ID_ZEROS: u32 = 16;

    /// A tree named for what it holds, so that a new definition means a new tree.
    pub fn named(parts: &[&str]) -> Self {
        let mut hasher = Xxh3::new();
        for part in parts {
            hasher.update(&(part.len() as u64).to_le_bytes());
            hasher.update(part.as_bytes());
        }
        Self(hasher.digest().max(Self::FIRST_NAMED))
    }

    pub fn bits(self) -> u64 {
        self.0
    }

    /// Whether two files with the same blocks have the same entries here, whatever their past.
    pub(super) fn is_canonical(self) -> bool {
        self != Self::BLOCKS && self != Self::SUCCESSORS
    }

    /// The same tree with small leaves, which cost less to read for one entry and more to scan. Such
    /// ids are short. Another that is short by chance only has smaller pages than it might.
    pub fn with_small_leaves(self) -> Self {
        Self((self.0 >> Self::SHORT_ID_ZEROS).max(Self::FIRST_NAMED))
    }

    /// Most of the log's indexes have small leaves too: each gets a few entries for each block, so a
    /// small commit would rewrite a whole leaf for one.
    pub(super) fn has_small_leaves(self) -> bool {
        self.0.leading_zeros() >= Self::SHORT_ID_ZEROS && self != Self::ENTITIES
    }

    /// Whether branches keep the sums of the first two columns.
    pub(super) fn is_summed(self) -> bool {
        self == Self::TICK_DIGESTS
    }
}
