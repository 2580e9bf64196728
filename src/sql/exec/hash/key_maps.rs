//! Maps from integers and from texts to the numbers that a key table gives them.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::sql::exec::hash::key_table::ABSENT;
use crate::value::Texts;

/// The next number to give out.
#[derive(Default)]
pub struct Counter(pub u32);

impl Counter {
    pub fn next(&mut self) -> u32 {
        self.0 += 1;
        self.0 - 1
    }

    pub fn fill(&mut self, slot: &mut u32) -> u32 {
        if *slot == ABSENT {
            *slot = self.next();
        }
        *slot
    }
}

/// Numbers by integer: in an array for a window of small or consecutive integers, else hashed.
#[derive(Default)]
pub struct IntegerMap {
    base: i64,
    window: Vec<u32>,
    /// Holds no integer that is within the window.
    hashed: hashbrown::HashMap<i64, u32, RandomState>,
    /// How many rows have come, which bounds the window so that a small query stays cheap.
    rows: usize,
}

impl IntegerMap {
    /// The window may be this wide however few the keys are, once as many rows have come.
    const FREE_WINDOW: usize = 1 << 18;

    pub fn expect(&mut self, rows: usize) {
        self.rows += rows;
    }

    fn slot(base: i64, integer: i64) -> usize {
        usize::try_from(integer.wrapping_sub(base) as u64).unwrap_or(usize::MAX)
    }

    pub fn find(&self, integer: i64) -> u32 {
        match self.window.get(Self::slot(self.base, integer)) {
            Some(number) => *number,
            None => self.hashed.get(&integer).copied().unwrap_or(ABSENT),
        }
    }

    pub fn add(&mut self, integer: i64, counter: &mut Counter) -> u32 {
        match self.window.get_mut(Self::slot(self.base, integer)) {
            Some(slot) => counter.fill(slot),
            None => self.add_outside(integer, counter),
        }
    }

    fn add_outside(&mut self, integer: i64, counter: &mut Counter) -> u32 {
        if self.window.is_empty() && self.hashed.is_empty() && !(0..1 << 24).contains(&integer) {
            self.base = integer;
        }
        let widest = (8 * counter.0 as usize).max(Self::FREE_WINDOW.min(8 * self.rows));
        let slot = Self::slot(self.base, integer);
        if slot >= widest {
            return *self.hashed.entry(integer).or_insert_with(|| counter.next());
        }
        self.widen((slot + 1).next_power_of_two());
        counter.fill(&mut self.window[slot])
    }

    fn widen(&mut self, len: usize) {
        self.window.resize(len, ABSENT);
        self.hashed.retain(|integer, number| {
            let slot = self.window.get_mut(Self::slot(self.base, *integer));
            slot.map(|slot| *slot = *number).is_none()
        });
    }

    pub fn memory_size(&self) -> usize {
        4 * self.window.len() + self.hashed.allocation_size()
    }
}

/// Numbers by text, with all the texts in one buffer.
#[derive(Default)]
pub struct TextMap {
    hasher: RandomState,
    entries: HashTable<TextEntry>,
    texts: Texts,
    bytes: usize,
}

struct TextEntry {
    /// Kept so that growing the table reads no text.
    hash: u64,
    text: u32,
    number: u32,
}

impl TextMap {
    fn find_hashed(&self, text: &str, hash: u64) -> Option<u32> {
        let is_it =
            |entry: &TextEntry| entry.hash == hash && self.texts.get(entry.text as usize) == text;
        self.entries.find(hash, is_it).map(|entry| entry.number)
    }

    pub fn find(&self, text: &str) -> u32 {
        self.find_hashed(text, self.hasher.hash_one(text))
            .unwrap_or(ABSENT)
    }

    pub fn add(&mut self, text: &str, counter: &mut Counter) -> u32 {
        let hash = self.hasher.hash_one(text);
        self.find_hashed(text, hash).unwrap_or_else(|| {
            let number = counter.next();
            let entry = TextEntry {
                hash,
                text: self.texts.len() as u32,
                number,
            };
            self.entries.insert_unique(hash, entry, |entry| entry.hash);
            self.texts.push(text);
            self.bytes += text.len() + size_of::<usize>();
            number
        })
    }

    pub fn memory_size(&self) -> usize {
        self.entries.allocation_size() + self.bytes
    }
}
