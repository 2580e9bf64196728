//! What one message of the stream holds.

use crate::error::Result;
use crate::sync::batch::Batch;
use crate::sync::wire::{Wire, malformed, put_list, take_list};
use crate::value::codec::{Decoder, put_bytes};

const MOST_PARTS: usize = 1 << 20;

pub enum Record {
    Deltas(Batch),
    /// A slice of the frame of a batch whose one delta is too large for a message.
    Part(Vec<u8>),
    /// The sequence numbers of the parts of one frame. It is published last, so a writer that
    /// stops midway leaves only parts that nobody gathers.
    Gather(Vec<u64>),
}

impl Wire for Record {
    fn put(&self, out: &mut Vec<u8>) {
        match self {
            Self::Deltas(batch) => {
                out.push(0);
                batch.put(out);
            }
            Self::Part(bytes) => {
                out.push(1);
                put_bytes(out, bytes);
            }
            Self::Gather(sequences) => {
                out.push(2);
                put_list(out, sequences);
            }
        }
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        Ok(match input.byte()? {
            0 => Self::Deltas(Wire::take(input)?),
            1 => Self::Part(input.bytes()?.to_vec()),
            2 => Self::Gather(take_list(input, MOST_PARTS)?),
            _ => return Err(malformed()),
        })
    }
}
