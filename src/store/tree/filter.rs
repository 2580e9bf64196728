//! Which keys a tree's pages may hold, for as long as one transaction has written them all.
//!
//! A load in random order asks of each key whether it is there. Once the tree has outgrown the
//! cache, that would read a page each time.

use xxhash_rust::xxh3::xxh3_64;

use crate::value::Key;

/// 4 MB: a few keys to a word at a million keys.
const WORDS: usize = 1 << 19;

/// A Bloom filter with all of a key's bits in one word.
#[derive(Clone, Debug)]
pub struct KeyFilter(Vec<u64>);

#[inline]
fn bits_of(key: &Key) -> (usize, u64) {
    let hash = xxh3_64(key);
    (
        (hash >> 18) as usize % WORDS,
        1 << (hash & 63) | 1 << (hash >> 6 & 63) | 1 << (hash >> 12 & 63),
    )
}

impl Default for KeyFilter {
    fn default() -> Self {
        Self(vec![0; WORDS])
    }
}

impl KeyFilter {
    pub fn add(&mut self, key: &Key) {
        let (word, bits) = bits_of(key);
        self.0[word] |= bits;
    }

    #[inline]
    pub fn may_hold(&self, key: &Key) -> bool {
        let (word, bits) = bits_of(key);
        self.0[word] & bits == bits
    }
}
