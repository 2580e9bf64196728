//! The parts of a delta as bytes, for its digest and for the log.

use super::{Id, Pointer, RowName, Uuid};
use crate::error::Result;
use crate::value::codec::{Decoder, put_bytes, put_signed, put_value, put_varint, utf8};

impl Pointer {
    /// Writes the label, the target, and the context or an empty text.
    pub(crate) fn put(&self, out: &mut Vec<u8>) {
        put_bytes(out, self.label.as_bytes());
        put_value(out, &self.target);
        put_bytes(out, self.context.as_deref().unwrap_or("").as_bytes());
    }

    pub(crate) fn read(input: &mut Decoder) -> Result<Self> {
        let (label, target, context) = (input.str()?.into(), input.value()?, input.str()?);
        Ok(Self { label, target, context: (!context.is_empty()).then(|| context.into()) })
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

    #[inline]
    pub fn read(input: &mut Decoder) -> Result<Self> {
        Ok(match input.varint()? {
            0 => Id::Uuid(Uuid::from_bits(u128::from_be_bytes(input.array()?))),
            length => Id::Text(utf8(input.take(length as usize - 1)?)?.into()),
        })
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
