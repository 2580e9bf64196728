//! Short byte strings that need no allocation, and compare a word at a time.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;

/// Room for a UUID as text, with a table's name before it and a number after.
const INLINE: usize = 54;

#[derive(Clone)]
pub enum ShortBytes {
    /// The bytes past the length are zeros.
    Inline(u8, [u8; INLINE]),
    Heap(Vec<u8>),
}

/// The first eight bytes as a number, with zeros after a shorter string. Where two of these
/// differ, they order as the strings do.
#[inline]
pub fn leading_word(bytes: &[u8]) -> u64 {
    match bytes.first_chunk() {
        Some(eight) => u64::from_be_bytes(*eight),
        None => bytes
            .iter()
            .zip((0..8).rev())
            .fold(0, |word, (byte, place)| {
                word | u64::from(*byte) << (8 * place)
            }),
    }
}

impl ShortBytes {
    pub const EMPTY: Self = Self::Inline(0, [0; INLINE]);

    #[inline]
    pub fn push(&mut self, byte: u8) {
        self.extend(&[byte]);
    }

    #[inline]
    pub fn extend(&mut self, more: &[u8]) {
        if let Self::Inline(len, bytes) = self
            && let Some(room) = bytes[usize::from(*len)..].get_mut(..more.len())
        {
            room.copy_from_slice(more);
            *len += more.len() as u8;
        } else {
            self.extend_heap(more);
        }
    }

    /// Appends the first `count` of eight bytes, the rest of which are zeros.
    #[inline]
    pub fn extend_by_word(&mut self, word: [u8; 8], count: u8) {
        if let Self::Inline(len, bytes) = self
            && let Some(room) = bytes[usize::from(*len)..].first_chunk_mut()
        {
            *room = word;
            *len += count;
        } else {
            self.extend(&word[..count.into()]);
        }
    }

    fn extend_heap(&mut self, more: &[u8]) {
        match self {
            Self::Heap(bytes) => bytes.extend_from_slice(more),
            Self::Inline(..) => *self = Self::Heap([self, more].concat()),
        }
    }
}

impl Default for ShortBytes {
    #[inline]
    fn default() -> Self {
        Self::EMPTY
    }
}

impl Deref for ShortBytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Inline(len, bytes) => &bytes[..usize::from(*len)],
            Self::Heap(bytes) => bytes,
        }
    }
}

impl Ord for ShortBytes {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        if let (Self::Inline(a_len, a), Self::Inline(b_len, b)) = (self, other) {
            let start =
                |bytes: &[u8; INLINE]| u128::from_be_bytes(std::array::from_fn(|at| bytes[at]));
            match start(a).cmp(&start(b)) {
                Ordering::Equal if *a_len.max(b_len) <= 16 => return a_len.cmp(b_len),
                Ordering::Equal => {}
                unequal => return unequal,
            }
        }
        (**self).cmp(other)
    }
}

impl PartialOrd for ShortBytes {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ShortBytes {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for ShortBytes {}

impl Hash for ShortBytes {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

impl fmt::Debug for ShortBytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "b\"{}\"", self.escape_ascii())
    }
}

/// Two upper-case hexadecimal digits for each byte.
pub fn hex(bytes: &[u8]) -> String {
    let digit = |nibble: u8| char::from(b"0123456789ABCDEF"[usize::from(nibble)]);
    bytes
        .iter()
        .flat_map(|byte| [digit(byte >> 4), digit(byte & 15)])
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_and_long_strings_order_as_slices() {
        let mut chance = fastrand::Rng::with_seed(1);
        let mut string = || {
            let mut short = ShortBytes::EMPTY;
            let mut plain = vec![0; [0, 7, 15, 50][chance.usize(..4)]];
            plain.extend((0..chance.usize(..8)).map(|_| chance.u8(..2)));
            plain.chunks(5).for_each(|part| short.extend(part));
            (short, plain)
        };
        for _ in 0..3000 {
            let (a, plain_a) = string();
            let (b, plain_b) = string();
            assert_eq!((&*a, a.cmp(&b)), (&plain_a[..], plain_a.cmp(&plain_b)));
            let by_words = leading_word(&a).cmp(&leading_word(&b));
            assert!(by_words.is_eq() || by_words == a.cmp(&b));
        }
    }
}
