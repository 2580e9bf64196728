//! The keys of seed rows, which follow from their values so that every install gets the same.
//!
//! An integer key is the row's number among its table's seeds, followed by 40 bits of a hash of the
//! table's name and the values. So seeds ascend, and lie below the keys that come from the clock. The
//! key that the row had until the commit is random, so wherever it occurs in the transaction's
//! deltas it is a reference to that row, and is replaced too.

use foldhash::HashMap;

use crate::delta::{Body, Delta, RowName, Uuid};
use crate::value::codec::put_value;
use crate::value::{Text, Value};
use crate::write::Writer;

const HASH_BITS: u32 = 40;

/// Each provisional key and the one that replaces it, as text.
#[derive(Default)]
pub struct SeedKeys(HashMap<String, String>);

impl SeedKeys {
    pub fn of(writer: &Writer) -> Self {
        let mut keys = Self::default();
        let mut counts: HashMap<&Text, u64> = HashMap::default();
        for seed in &writer.notes.seeds {
            let number = counts.entry(&seed.table).or_default();
            *number += 1;
            let mut content = Vec::new();
            put_value(
                &mut content,
                &writer
                    .catalog()
                    .name_of(&seed.table)
                    .to_ascii_lowercase()
                    .into(),
            );
            for (column, value) in &seed.given {
                put_value(&mut content, &column.to_ascii_lowercase().into());
                put_value(&mut content, &keys.in_value(value.clone()));
            }
            let hash = xxhash_rust::xxh3::xxh3_128(&content);
            let key = match seed.key {
                Value::Integer(_) => {
                    (*number << HASH_BITS | hash as u64 >> (u64::BITS - HASH_BITS)).to_string()
                }
                // A UUID of version 8, which is the one for layouts of an application's own.
                _ => Uuid::from_bits(
                    u128::from(*number) << 80
                        | 0x8 << 76
                        | (hash >> 116) << 64
                        | 0b10 << 62
                        | hash & ((1 << 62) - 1),
                )
                .to_string(),
            };
            keys.0.insert(seed.key.to_string(), key);
        }
        keys
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn in_delta(&self, mut delta: Delta) -> Delta {
        if let Body::Row(write) = &mut delta.body
            && !self.is_empty()
        {
            write.values = self.in_row(std::mem::take(&mut write.values));
            let collection_key = &write.shape.collection_key;
            write.name = RowName::of(
                collection_key,
                &self.in_text(&write.name.entity(collection_key)),
            );
        }
        delta
    }

    pub fn in_row(&self, row: Vec<Value>) -> Vec<Value> {
        if self.is_empty() {
            row
        } else {
            row.into_iter().map(|value| self.in_value(value)).collect()
        }
    }

    fn in_value(&self, value: Value) -> Value {
        match &value {
            Value::Integer(key) => self
                .0
                .get(&key.to_string())
                .and_then(|key| key.parse::<i64>().ok())
                .map_or(value, Value::Integer),
            Value::Text(text) => self.in_text(text).into(),
            Value::Array(elements) => Value::Array(self.in_row(elements.to_vec()).into()),
            _ => value,
        }
    }

    /// Entity ids, composite keys and JSON hold a key between punctuation.
    fn in_text(&self, text: &str) -> String {
        let is_separator = |c: char| !c.is_ascii_alphanumeric() && c != '-';
        let mut replaced = String::with_capacity(text.len());
        for piece in text.split_inclusive(is_separator) {
            let word = piece.trim_end_matches(is_separator);
            replaced += self.0.get(word).map_or(word, String::as_str);
            replaced += &piece[word.len()..];
        }
        replaced
    }
}
