//! Which keys a set may hold. A load in random order asks of each key whether it is there, and
//! nearly always it is not: a filter says so without reading a page.

use xxhash_rust::xxh3::xxh3_64;

use crate::value::Key;

/// A Bloom filter with all of a key's bits in one word.
#[derive(Clone, Debug)]
pub struct BloomFilter(Vec<u64>);

impl BloomFilter {
    /// One that suits about `keys`, a power of two. It grows less sure with more.
    pub fn new(keys: usize) -> Self {
        Self(vec![0; keys / 4])
    }

    #[inline]
    fn bits_of(&self, key: &Key) -> (usize, u64) {
        let hash = xxh3_64(key);
        (
            (hash >> 18) as usize & (self.0.len() - 1),
            1 << (hash & 63) | 1 << (hash >> 6 & 63) | 1 << (hash >> 12 & 63),
        )
    }

    #[inline]
    pub fn add(&mut self, key: &Key) {
        let (word, bits) = self.bits_of(key);
        self.0[word] |= bits;
    }

    #[inline]
    pub fn may_hold(&self, key: &Key) -> bool {
        let (word, bits) = self.bits_of(key);
        self.0[word] & bits == bits
    }
}
