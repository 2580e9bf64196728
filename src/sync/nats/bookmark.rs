//! Where a file left off in a stream.
//!
//! A bookmark says nothing of who holds the file, only of what the file and the stream hold. So it is
//! as true of a copy of the file, or of a restored backup. Losing it costs one reading of the stream.

use roaring::RoaringTreemap;

use super::stream::StreamState;
use crate::db::Database;
use crate::error::Result;
use crate::sync::wire::Wire;
use crate::value::codec::Decoder;

pub struct Bookmark {
    /// Names the stream and when it was made, so that a recreated one starts afresh.
    key: String,
    /// How many messages the stream had lost. Once it loses more, `shared` is no longer true.
    removed: u64,
    /// The file holds the deltas of every message up to this one.
    pub read: u64,
    /// The sequence number and the hash of the latest message that the bookmark rests on.
    pub witness: Option<(u64, u64)>,
    /// The places in the log of the deltas that the stream is known to hold.
    pub shared: RoaringTreemap,
}

impl Bookmark {
    pub fn blank(stream: &StreamState) -> Self {
        let key = format!("nats/{}", stream.identity);
        Self {
            key,
            removed: stream.removed,
            read: 0,
            witness: None,
            shared: RoaringTreemap::new(),
        }
    }

    pub fn load(db: &Database, stream: &StreamState) -> Result<Self> {
        let blank = Self::blank(stream);
        let note = db.committed()?.reader().note(&blank.key)?;
        let kept = note.and_then(|note| Self::decode(&blank.key, &note).ok());
        Ok(kept
            .filter(|kept| kept.removed == stream.removed && kept.read <= stream.last)
            .unwrap_or(blank))
    }

    pub fn witness_to(&mut self, sequence: u64, hash: u64) {
        self.witness = self.witness.max(Some((sequence, hash)));
    }

    pub fn save(&mut self, db: &Database) -> Result<()> {
        let mut note = Vec::new();
        ((self.removed, self.read), self.witness).put(&mut note);
        self.shared.optimize();
        self.shared.serialize_into(&mut note)?;
        db.write(|writer| writer.set_note(&self.key, &note))
    }

    fn decode(key: &str, note: &[u8]) -> Result<Self> {
        let mut input = Decoder::new(note);
        let ((removed, read), witness) = Wire::take(&mut input)?;
        Ok(Self {
            key: key.to_owned(),
            removed,
            read,
            witness,
            shared: RoaringTreemap::deserialize_from(input.rest())?,
        })
    }
}
