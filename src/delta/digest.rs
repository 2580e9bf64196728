//! A hash of a delta's whole content. Sums of these tell whether two sets of deltas are equal.

use xxhash_rust::xxh3::xxh3_64;

use super::{Body, Delta};
use crate::value::Text;
use crate::value::codec::{put_bytes, put_value};

pub(super) fn of_names<'a>(names: impl Iterator<Item = &'a Text>) -> u64 {
    let mut bytes = Vec::new();
    names.for_each(|name| put_bytes(&mut bytes, name.as_bytes()));
    xxh3_64(&bytes)
}

impl Delta {
    /// Equal deltas have equal digests on every machine. A stub's differs from its original's.
    pub(crate) fn digest(&self, scratch: &mut Vec<u8>) -> u64 {
        scratch.clear();
        self.id.0.put(scratch);
        scratch.extend_from_slice(&self.time.as_micros().to_le_bytes());
        scratch.extend_from_slice(&self.origin.digest.to_le_bytes());
        match &self.body {
            Body::Row(row) => {
                scratch.push(1 + u8::from(row.transaction.is_some()));
                row.transaction.iter().for_each(|id| id.0.put(scratch));
                scratch.extend_from_slice(&row.shape.digest.to_le_bytes());
                row.name.put(scratch);
                row.values
                    .iter()
                    .for_each(|value| put_value(scratch, value));
                row.after.iter().for_each(|id| id.0.put(scratch));
            }
            Body::General(general) => {
                scratch.push(0);
                general.pointers.iter().for_each(|pointer| pointer.put(scratch));
            }
        }
        xxh3_64(scratch)
    }
}
