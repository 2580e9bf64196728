//! The parts of a delta as bytes, for its digest and for the log.

use std::sync::Arc;

use super::{Body, Delta, DeltaId, Id, Origin, Pointer, RowName, Shape, TransactionId, Uuid};
use crate::error::Result;
use crate::value::Timestamp;
use crate::value::codec::{Decoder, put_bytes, put_signed, put_value, put_varint, utf8};

/// A borrow of all of a delta but its pointers.
#[derive(Clone, Copy)]
pub struct Envelope<'a> {
    pub id: &'a DeltaId,
    pub time: Timestamp,
    pub origin: &'a Arc<Origin>,
}

/// A borrow of what comes before a row-shaped delta's values.
#[derive(Clone, Copy)]
pub struct RowHead<'a> {
    pub transaction: Option<&'a TransactionId>,
    pub shape: &'a Arc<Shape>,
    pub name: &'a RowName,
}

impl Delta {
    #[inline]
    pub(crate) fn envelope(&self) -> Envelope<'_> {
        Envelope {
            id: &self.id,
            time: self.time,
            origin: &self.origin,
        }
    }
}

impl Body {
    #[inline]
    pub fn row_head(&self) -> Option<RowHead<'_>> {
        match self {
            Body::Row(row) => Some(RowHead {
                transaction: row.transaction.as_ref(),
                shape: &row.shape,
                name: &row.name,
            }),
            Body::General(_) => None,
        }
    }

    /// Writes a row's values and then its parents, or else the pointers.
    #[inline]
    pub fn put_content(&self, out: &mut Vec<u8>) {
        match self {
            Body::Row(row) => {
                row.values.iter().for_each(|value| put_value(out, value));
                row.after.iter().for_each(|id| id.0.put(out));
            }
            Body::General(general) => general.pointers.iter().for_each(|pointer| pointer.put(out)),
        }
    }
}

impl Pointer {
    /// Writes the label, the target, and the context or an empty text.
    pub(crate) fn put(&self, out: &mut Vec<u8>) {
        put_bytes(out, self.label.as_bytes());
        put_value(out, &self.target);
        put_bytes(out, self.context.as_deref().unwrap_or("").as_bytes());
    }

    pub(crate) fn read(input: &mut Decoder) -> Result<Self> {
        let label = input.str()?.into();
        let target = input.value()?;
        let context = input.str()?;
        Ok(Self {
            label,
            target,
            context: (!context.is_empty()).then(|| context.into()),
        })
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
