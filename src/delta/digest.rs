//! A hash of a delta's whole content. Sums of these tell whether two sets of deltas are equal.

use xxhash_rust::xxh3::xxh3_64;

use super::id::Id;
use super::{Body, Delta, RowName};
use crate::value::Text;
use crate::value::codec::{put_bytes, put_signed, put_value, put_varint};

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
                for pointer in &general.pointers {
                    put_bytes(scratch, pointer.label.as_bytes());
                    put_value(scratch, &pointer.target);
                    put_bytes(scratch, pointer.context.as_deref().unwrap_or("").as_bytes());
                }
            }
        }
        xxh3_64(scratch)
    }
}

impl Id {
    /// Writes 0 and the bits, or the text's length plus 1 and the text.
    #[inline]
    pub fn put(&self, out: &mut Vec<u8>) {
        match self {
            Id::Uuid(uuid) => {
                out.push(0);
                out.extend_from_slice(&uuid.bits().to_be_bytes());
            }
            Id::Text(text) => put_text(out, text),
        }
    }
}

impl RowName {
    /// Writes 0 and the integer, or the text's length plus 1 and the text.
    #[inline]
    pub fn put(&self, out: &mut Vec<u8>) {
        match self {
            RowName::Integer(integer) => {
                out.push(0);
                put_signed(out, *integer);
            }
            RowName::Text(text) => put_text(out, text),
        }
    }
}

fn put_text(out: &mut Vec<u8>, text: &str) {
    put_varint(out, text.len() as u64 + 1);
    out.extend_from_slice(text.as_bytes());
}
