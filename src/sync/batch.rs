//! Deltas in transit, a bounded number at a time.
//!
//! Each delta is a byte of flags, and then only what the flags do not take from the delta before.

use std::sync::Arc;

use foldhash::HashSet;

use super::wire::{Wire, ensure, from_outside, malformed};
use crate::delta::{
    Body, Delta, DeltaId, Id, Origin, Pointer, RowName, RowWrite, Shape, TransactionId, check_size,
    to_target,
};
use crate::error::Result;
use crate::limits;
use crate::value::codec::{Decoder, put_bytes, put_signed, put_value, put_varint, utf8};
use crate::value::{Text, Timestamp, Value};

/// The most deltas in a batch, however small they are.
pub const MOST_DELTAS: u64 = 16_384;

/// The bytes at which a batch is full, before compression. A larger delta travels alone.
///
/// Many proxies refuse a request of over 1 MiB. The margin is for the frame, and for bytes that
/// grow when they are compressed.
pub const BATCH_BYTES: usize = (1 << 20) - (16 << 10);

const NEXT_ID: u8 = 1;
const SAME_ORIGIN: u8 = 1 << 1;
const ROW: u8 = 1 << 2;
const SAME_SHAPE: u8 = 1 << 3;
const IN_TRANSACTION: u8 = 1 << 4;
const SAME_TRANSACTION: u8 = 1 << 5;

/// Encoded deltas. They are decoded, and checked, one at a time as they are read.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Batch {
    count: u64,
    bytes: Vec<u8>,
}

impl Batch {
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Its size before compression.
    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    /// After an error, the items that follow mean nothing.
    pub fn deltas(&self) -> impl Iterator<Item = Result<Delta>> {
        let mut unpacker = Unpacker {
            input: Decoder::new(&self.bytes),
            before: Before::default(),
            proven: HashSet::default(),
        };
        (1..=self.count).map(move |number| {
            let delta = unpacker.next().map_err(from_outside)?;
            ensure(number < self.count || unpacker.input.rest().is_empty())?;
            Ok(delta)
        })
    }
}

impl Wire for Batch {
    fn put(&self, out: &mut Vec<u8>) {
        put_varint(out, self.count);
        put_bytes(out, &self.bytes);
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        let count = input.varint()?;
        let bytes = input.bytes()?.to_vec();
        ensure(count <= MOST_DELTAS)?;
        Ok(Self { count, bytes })
    }
}

/// What the next delta may repeat.
#[derive(Default)]
struct Before {
    next_id: Option<DeltaId>,
    time: i64,
    origin: Option<Arc<Origin>>,
    shape: Option<Arc<Shape>>,
    transaction: Option<TransactionId>,
}

impl Before {
    fn note(&mut self, delta: &Delta) {
        self.next_id = delta.id.uuid().map(|uuid| uuid.offset(1).into());
        self.time = delta.time.as_micros();
        self.origin = Some(delta.origin.clone());
        if let Body::Row(row) = &delta.body {
            self.shape = Some(row.shape.clone());
            self.transaction.clone_from(&row.transaction);
        }
    }

    fn flags(&self, delta: &Delta) -> u8 {
        let flag = |flag, holds: bool| if holds { flag } else { 0 };
        let envelope = flag(NEXT_ID, self.next_id.as_ref() == Some(&delta.id))
            | flag(SAME_ORIGIN, self.origin.as_ref() == Some(&delta.origin));
        let Body::Row(row) = &delta.body else {
            return envelope;
        };
        envelope
            | ROW
            | flag(SAME_SHAPE, self.shape.as_ref() == Some(&row.shape))
            | flag(IN_TRANSACTION, row.transaction.is_some())
            | flag(SAME_TRANSACTION, row.transaction == self.transaction)
    }
}

/// Fills one batch.
pub struct Packer {
    batch: Batch,
    room: usize,
    before: Before,
}

impl Packer {
    pub fn new(room: usize) -> Self {
        Self {
            batch: Batch::default(),
            room,
            before: Before::default(),
        }
    }

    /// Adds `delta`, unless the batch has no room for it. An empty batch always has.
    pub fn push(&mut self, delta: &Delta) -> bool {
        let length = self.batch.bytes.len();
        self.encode(delta);
        let fits = self.batch.count == 0
            || self.batch.count < MOST_DELTAS && self.batch.bytes.len() <= self.room;
        if fits {
            self.batch.count += 1;
            self.before.note(delta);
        } else {
            self.batch.bytes.truncate(length);
        }
        fits
    }

    pub fn finish(self) -> Batch {
        self.batch
    }

    fn encode(&mut self, delta: &Delta) {
        let out = &mut self.batch.bytes;
        let flags = self.before.flags(delta);
        out.push(flags);
        if flags & NEXT_ID == 0 {
            delta.id.0.put(out);
        }
        put_signed(out, delta.time.as_micros().wrapping_sub(self.before.time));
        if flags & SAME_ORIGIN == 0 {
            put_bytes(out, delta.creator().as_bytes());
            put_bytes(out, delta.host().as_bytes());
        }
        match &delta.body {
            Body::Row(row) => put_row(out, row, flags),
            Body::General(general) => {
                put_varint(out, general.pointers.len() as u64);
                general.pointers.iter().for_each(|pointer| pointer.put(out));
            }
        }
    }
}

fn put_row(out: &mut Vec<u8>, row: &RowWrite, flags: u8) {
    if flags & SAME_TRANSACTION == 0 {
        row.transaction.iter().for_each(|id| id.0.put(out));
    }
    if flags & SAME_SHAPE == 0 {
        put_bytes(out, row.shape.collection_key.as_bytes());
        put_varint(out, row.shape.properties.len() as u64);
        row.shape
            .properties
            .iter()
            .for_each(|property| put_bytes(out, property.as_bytes()));
    }
    row.name.put(out);
    row.values.iter().for_each(|value| put_value(out, value));
    put_varint(out, row.after.len() as u64);
    row.after.iter().for_each(|id| id.0.put(out));
}

/// Reads a batch, and trusts none of it: each delta is as `Delta::new` would have made it.
struct Unpacker<'a> {
    input: Decoder<'a>,
    before: Before,
    /// The shapes that were seen to come back from their pointers.
    proven: HashSet<Arc<Shape>>,
}

impl<'a> Unpacker<'a> {
    fn next(&mut self) -> Result<Delta> {
        let flags = self.input.byte()?;
        let id = match flags & NEXT_ID {
            0 => DeltaId(self.name_id()?),
            _ => self.before.next_id.clone().ok_or_else(malformed)?,
        };
        let time = self.before.time.wrapping_add(self.input.signed()?);
        ensure(time > 0)?;
        let origin = match flags & SAME_ORIGIN {
            0 => Origin::new(self.input.str()?, self.input.str()?)?,
            _ => self.before.origin.clone().ok_or_else(malformed)?,
        };
        let body = match flags & ROW {
            0 => Body::new(self.list(Pointer::read)?)?,
            _ => Body::Row(self.row(flags)?),
        };
        let delta = Delta {
            id,
            time: Timestamp::from_micros(time),
            origin,
            body,
        };
        if let Body::Row(row) = &delta.body
            && !self.proven.contains(&row.shape)
        {
            ensure(Body::new(delta.pointers().into_owned())? == delta.body)?;
            self.proven.insert(row.shape.clone());
        }
        self.before.note(&delta);
        Ok(delta)
    }

    fn row(&mut self, flags: u8) -> Result<RowWrite> {
        let transaction = match (flags & SAME_TRANSACTION, flags & IN_TRANSACTION) {
            (0, 0) => None,
            (0, _) => Some(TransactionId(self.name_id()?)),
            _ => self.before.transaction.clone(),
        };
        let shape = match flags & SAME_SHAPE {
            0 => Shape::new(
                self.input.str()?.into(),
                self.list(|input| input.str().map(Text::from))?,
            ),
            _ => self.before.shape.clone().ok_or_else(malformed)?,
        };
        let name = match self.input.varint()? {
            0 => RowName::Integer(self.input.signed()?),
            1 => return Err(malformed()),
            length => RowName::of(
                &shape.collection_key,
                utf8(self.input.take(length as usize - 1)?)?,
            ),
        };
        let values = shape
            .properties
            .iter()
            .map(|_| to_target(self.input.value()?))
            .collect::<Result<_>>()?;
        let after = self.list(|input| id(input).map(DeltaId))?.into();
        let row = RowWrite {
            transaction,
            shape,
            name,
            values,
            after,
        };
        check_row_size(&row)?;
        Ok(row)
    }

    /// The id of a delta or a transaction, which is never empty.
    fn name_id(&mut self) -> Result<Id> {
        let id = id(&mut self.input)?;
        ensure(!matches!(&id, Id::Text(text) if text.is_empty()))?;
        Ok(id)
    }

    fn list<T>(&mut self, read: impl Fn(&mut Decoder<'a>) -> Result<T>) -> Result<Vec<T>> {
        let count = self.input.count()?;
        ensure(count <= limits::DELTA_POINTERS)?;
        (0..count).map(|_| read(&mut self.input)).collect()
    }
}

/// An id in its one form: text that spells a UUID is held as bits.
fn id(input: &mut Decoder) -> Result<Id> {
    Ok(match Id::read(input)? {
        Id::Text(text) => DeltaId::from(&*text).0,
        uuid => uuid,
    })
}

/// A row states its names once, but its pointers repeat them for each property.
fn check_row_size(row: &RowWrite) -> Result<()> {
    let Shape {
        collection_key,
        properties,
        ..
    } = &*row.shape;
    let anchor = collection_key.len()
        + if let RowName::Text(entity) = &row.name {
            entity.len()
        } else {
            collection_key.len()
        };
    let names: usize = properties
        .iter()
        .map(|property| anchor + 2 * property.len())
        .sum();
    let values: usize = row.values.iter().map(Value::payload_size).sum();
    check_size(
        usize::from(row.transaction.is_some()) + 2 * properties.len() + row.after.len(),
        names + values,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn samples() -> Vec<Delta> {
        let uuid = "0190a3c4-0000-7000-8000-00000000000";
        [
            (
                format!("{uuid}1"),
                r#"{"_transaction":{"t":"deltas"},"bed":{"bed/1":"crop"},"crop":"kale"}"#,
            ),
            (
                format!("{uuid}2"),
                r#"{"_transaction":{"t":"deltas"},"bed":{"north":"crop"},"crop":2.5}"#,
            ),
            (
                "plain".into(),
                r#"{"bed":{"bed/1":"crop"},"crop":null,"_after":"earlier"}"#,
            ),
            (
                "general".into(),
                r#"{"_transaction":{"t":"size"},"size":2}"#,
            ),
        ]
        .map(|(id, pointers)| {
            format!(
                r#"{{"id":"{id}","timeCreated":9,"host":"h","creator":"c","pointers":{pointers}}}"#
            )
        })
        .map(|json| Delta::from_json(&json).unwrap())
        .into()
    }

    fn packed(deltas: &[Delta]) -> Batch {
        let mut packer = Packer::new(BATCH_BYTES);
        assert!(deltas.iter().all(|delta| packer.push(delta)));
        packer.finish()
    }

    #[test]
    fn deltas_come_back_exactly() {
        assert_eq!(
            packed(&samples())
                .deltas()
                .collect::<Result<Vec<_>>>()
                .unwrap(),
            samples()
        );
    }

    #[test]
    fn digests_are_part_of_the_protocol() {
        let sum = samples().iter().fold(0_u64, |sum, delta| {
            sum.wrapping_add(delta.digest(&mut Vec::new()))
        });
        assert_eq!(
            (crate::sync::wire::VERSION, sum),
            (1, 6_082_674_024_232_014_717)
        );
    }

    #[test]
    fn a_full_batch_takes_no_more_but_an_empty_one_takes_anything() {
        let samples = samples();
        let mut packer = Packer::new(1);
        assert!(packer.push(&samples[0]) && !packer.push(&samples[1]));
        assert_eq!(packer.finish(), packed(&samples[..1]));
    }

    #[test]
    fn altered_bytes_give_an_error_or_a_delta_that_json_would_give() {
        let whole = packed(&samples());
        for at in 0..whole.bytes.len() {
            for byte in [0, 1, 8, b'/', b'_', 0x7f, 0xff, whole.bytes[at] ^ 4] {
                let mut batch = whole.clone();
                batch.bytes[at] = byte;
                for delta in batch.deltas().map_while(Result::ok) {
                    assert_eq!(Delta::from_json(&delta.to_json()).unwrap(), delta);
                }
            }
        }
    }
}
