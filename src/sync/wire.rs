//! Frames: the versioned, compressed envelope of every message.
//!
//! A frame is `RZS`, the version, the length of the message as a varint, and the message as one
//! LZ4 block.

use crate::error::{Error, ErrorKind, Result, bail, err};
use crate::limits;
use crate::value::codec::{Decoder, put_bytes, put_varint};

/// Changes with the layout of any message, and with the way that a delta's digest is computed.
pub const VERSION: u8 = 1;

/// The content type of a frame.
pub const MEDIA_TYPE: &str = "application/vnd.rhizome.sync";

/// Room for the largest delta, and for the bytes that frame its pointers.
pub const LARGEST_MESSAGE: usize = limits::DELTA_BYTES + (64 << 20);

const MAGIC: &[u8] = b"RZS";

/// LZ4 cannot expand by more than this, so a greater claim is false and gets no memory.
const LARGEST_RATIO: usize = 255;

/// Something that crosses the network.
pub trait Wire: Sized {
    fn put(&self, out: &mut Vec<u8>);

    /// Any bytes give a value or an error, never a panic.
    fn take(input: &mut Decoder) -> Result<Self>;
}

pub fn seal(message: &impl Wire) -> Vec<u8> {
    let mut plain = Vec::new();
    message.put(&mut plain);
    let mut frame = [MAGIC, &[VERSION]].concat();
    put_varint(&mut frame, plain.len() as u64);
    frame.extend(lz4_flex::block::compress(&plain));
    frame
}

/// Whether `bytes` begin as a frame of any version does.
pub fn is_frame(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

/// The bytes that opening `frame` would decompress, or 0 if it would be refused before that.
#[cfg(feature = "server")]
pub fn message_length(frame: &[u8], limit: usize) -> usize {
    let mut input = Decoder::new(frame.get(MAGIC.len() + 1..).unwrap_or_default());
    take_length(&mut input, limit).unwrap_or(0)
}

/// Reads a frame whose message is of at most `limit` bytes.
pub fn open<T: Wire>(frame: &[u8], limit: usize) -> Result<T> {
    let Some([version, rest @ ..]) = frame.strip_prefix(MAGIC) else {
        bail!(Invalid, "this is not a Rhizome sync message");
    };
    if *version != VERSION {
        bail!(
            Unsupported,
            "a message is in version {version} of the sync protocol, and its reader speaks version {VERSION}; upgrade the older side"
        );
    }
    let plain = decompress(Decoder::new(rest), limit).map_err(from_outside)?;
    let mut input = Decoder::new(&plain);
    let message = T::take(&mut input).map_err(from_outside)?;
    ensure(input.rest().is_empty())?;
    Ok(message)
}

fn take_length(input: &mut Decoder, limit: usize) -> Result<usize> {
    let length = usize::try_from(input.varint()?).unwrap_or(usize::MAX);
    if length > limit {
        bail!(
            Limit,
            "a sync message of {length} bytes, decompressed, is over the limit of {limit}"
        );
    }
    ensure(length <= input.rest().len().saturating_mul(LARGEST_RATIO))?;
    Ok(length)
}

fn decompress(mut input: Decoder, limit: usize) -> Result<Vec<u8>> {
    let length = take_length(&mut input, limit)?;
    let plain = lz4_flex::block::decompress(input.rest(), length).map_err(|_| malformed())?;
    ensure(plain.len() == length)?;
    Ok(plain)
}

#[cold]
pub fn malformed() -> Error {
    err!(Invalid, "a sync message is malformed")
}

pub fn ensure(is_well_formed: bool) -> Result<()> {
    if is_well_formed {
        Ok(())
    } else {
        Err(malformed())
    }
}

/// The decoder blames the file for bad bytes, but these came from a peer.
pub fn from_outside(error: Error) -> Error {
    match error.kind() {
        ErrorKind::Corrupt => malformed(),
        _ => error,
    }
}

pub fn put_list<T: Wire>(out: &mut Vec<u8>, items: &[T]) {
    put_varint(out, items.len() as u64);
    items.iter().for_each(|item| item.put(out));
}

/// Reads a list of at most `most` items.
pub fn take_list<T: Wire>(input: &mut Decoder, most: usize) -> Result<Vec<T>> {
    let count = input.count()?;
    ensure(count <= most)?;
    (0..count).map(|_| T::take(input)).collect()
}

impl Wire for u64 {
    fn put(&self, out: &mut Vec<u8>) {
        put_varint(out, *self);
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        input.varint()
    }
}

impl Wire for String {
    fn put(&self, out: &mut Vec<u8>) {
        put_bytes(out, self.as_bytes());
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        input.str().map(str::to_owned)
    }
}

impl<A: Wire, B: Wire> Wire for (A, B) {
    fn put(&self, out: &mut Vec<u8>) {
        self.0.put(out);
        self.1.put(out);
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        Ok((A::take(input)?, B::take(input)?))
    }
}

impl<T: Wire> Wire for Option<T> {
    fn put(&self, out: &mut Vec<u8>) {
        put_list(out, self.as_slice());
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        Ok(take_list(input, 1)?.pop())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_has_these_bytes() {
        assert_eq!(seal(&300_u64), b"RZS\x01\x02\x20\xac\x02");
    }

    #[test]
    fn a_frame_is_refused_for_its_version_or_its_size() {
        let mut frame = seal(&"a".repeat(5_000));
        assert_eq!(open::<String>(&frame, 5_002).unwrap().len(), 5_000);
        assert_eq!(
            open::<String>(&frame, 5_001).unwrap_err().kind(),
            ErrorKind::Limit
        );
        frame[3] = 2;
        assert!(
            open::<String>(&frame, 5_002)
                .unwrap_err()
                .message()
                .contains("version 2")
        );
    }
}
