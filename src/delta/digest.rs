//! A hash of a delta's whole content. Sums of these tell whether two sets of deltas are equal.

use xxhash_rust::xxh3::xxh3_64;

use super::{Envelope, RowHead};
use crate::value::Text;
use crate::value::codec::put_bytes;

pub(super) fn of_names<'a>(names: impl Iterator<Item = &'a Text>) -> u64 {
    let mut bytes = Vec::new();
    names.for_each(|name| put_bytes(&mut bytes, name.as_bytes()));
    xxh3_64(&bytes)
}

impl Envelope<'_> {
    /// The digest of the delta that has this envelope, and what `content` writes: see [`Body::put_content`](super::Body::put_content).
    #[inline]
    pub fn digest(
        self,
        head: Option<RowHead>,
        scratch: &mut Vec<u8>,
        content: impl FnOnce(&mut Vec<u8>),
    ) -> u64 {
        scratch.clear();
        self.id.0.put(scratch);
        scratch.extend_from_slice(&self.time.as_micros().to_le_bytes());
        scratch.extend_from_slice(&self.origin.digest.to_le_bytes());
        scratch.push(head.map_or(0, |head| 1 + u8::from(head.transaction.is_some())));
        if let Some(head) = head {
            head.transaction.iter().for_each(|id| id.0.put(scratch));
            scratch.extend_from_slice(&head.shape.digest.to_le_bytes());
            head.name.put(scratch);
        }
        content(scratch);
        xxh3_64(scratch)
    }
}

#[cfg(test)]
impl super::Delta {
    /// Equal deltas have equal digests on every machine. A stub's differs from its original's.
    pub(crate) fn digest(&self, scratch: &mut Vec<u8>) -> u64 {
        self.envelope()
            .digest(self.body.row_head(), scratch, |out| {
                self.body.put_content(out)
            })
    }
}
