//! A block of the log, from which any one delta can be decoded without the others.

use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use super::encode::{BINCODE, HAS_AFTER, Header, INTEGER_NAME, SHAPE_SHIFT, StoredId};
use crate::delta::{Body, Delta, DeltaId, Id, Origin, Pointer, RowName, RowWrite, Shape, TransactionId, Uuid};
use crate::error::Result;
use crate::store::layout::Seq;
use crate::value::codec::{Decoder, malformed};
use crate::value::{Text, Timestamp};

/// No LZ4 input expands by more.
const MOST_EXPANSION: usize = 255;
/// A record over this is decoded once and kept, since each row that it names will ask for it.
const LARGE_RECORD: usize = 4096;

pub struct Block {
    first: Seq,
    body: Vec<u8>,
    shapes: Vec<Arc<Shape>>,
    runs: Vec<Run>,
    slots: Vec<Slot>,
    /// By position, the large general deltas.
    large: Vec<(usize, OnceLock<Body>)>,
}

struct Run {
    start: usize,
    first: DeltaId,
    origin: Arc<Origin>,
    transaction: Option<TransactionId>,
}

struct Slot {
    time: Timestamp,
    integer: i64,
    /// Where its record lies in the body.
    start: u32,
    end: u32,
    kind: u32,
    run: u32,
}

/// A row-shaped delta as it lies in a block.
pub struct Record<'a> {
    pub time: Timestamp,
    pub transaction: Option<&'a TransactionId>,
    pub shape: &'a Arc<Shape>,
    pub has_after: bool,
    /// Starts with a value for each property.
    pub values: Decoder<'a>,
}

fn item<T>(items: &[T], at: u32) -> Result<&T> {
    items.get(at as usize).ok_or_else(malformed)
}

impl Block {
    pub fn parse(page: &[u8]) -> Result<Self> {
        let mut input = Decoder::new(page);
        let (first, size) = (input.varint()?, u32::try_from(input.varint()?).map_err(|_| malformed())? as usize);
        if first > i64::MAX as u64 || size > input.rest().len().saturating_mul(MOST_EXPANSION) {
            return Err(malformed());
        }
        let body = lz4_flex::block::decompress(input.rest(), size).map_err(|_| malformed())?;
        let mut block = Self { first: Seq(first), body: Vec::new(), shapes: Vec::new(), runs: Vec::new(), slots: Vec::new(), large: Vec::new() };
        let mut input = Decoder::new(&body);
        let names: Vec<&str> = (0..input.count()?).map(|_| input.str()).collect::<Result<_>>()?;
        let (header, _) = bincode::decode_from_slice(input.bytes()?, BINCODE).map_err(|_| malformed())?;
        block.read_slots(&header, input, body.len())?;
        block.read_header(&header, &names)?;
        Ok(Self { body, ..block })
    }

    fn read_header(&mut self, header: &Header, names: &[&str]) -> Result<()> {
        let name = |at: &u32| item(names, *at).map(|name| Text::from(*name));
        let id = |id: &StoredId| match id {
            StoredId::Uuid(bytes) => Ok(Id::Uuid(Uuid::from_bits(u128::from_be_bytes(*bytes)))),
            StoredId::Name(at) => item(names, *at).map(|name| Id::Text((*name).into())),
        };
        let origin = |(creator, host): &(u32, u32)| Origin::new(name(creator)?, name(host)?).map_err(|_| malformed());
        let origins: Vec<_> = header.origins.iter().map(origin).collect::<Result<_>>()?;
        for (home, properties) in &header.shapes {
            self.shapes.push(Shape::new(name(home)?, properties.iter().map(name).collect::<Result<_>>()?));
        }
        let mut start = 0;
        for run in &header.runs {
            let transaction = run.transaction.map(|at| id(item(&header.transactions, at)?).map(TransactionId)).transpose()?;
            self.runs.push(Run { start, first: DeltaId(id(&run.first)?), origin: item(&origins, run.origin)?.clone(), transaction });
            start += run.len as usize;
        }
        Ok(())
    }

    fn read_slots(&mut self, header: &Header, mut input: Decoder, size: usize) -> Result<()> {
        let mut stream = || input.bytes().map(Decoder::new);
        let (mut kinds, mut times, mut integers, mut lengths) = (stream()?, stream()?, stream()?, stream()?);
        let (mut time, mut integer, mut end) = (0i64, 0i64, size - input.rest().len());
        self.slots.reserve_exact(kinds.rest().len());
        for (run, len) in (0..).zip(header.runs.iter().map(|run| run.len)) {
            for _ in 0..len {
                let (kind, start) = (kinds.varint()?, end);
                time = time.wrapping_add(times.signed()?);
                if kind & INTEGER_NAME != 0 {
                    integer = integer.wrapping_add(integers.signed()?);
                }
                end = start.saturating_add(lengths.varint()? as usize);
                if end > size || time <= 0 || kind >> SHAPE_SHIFT > header.shapes.len() as u64 {
                    return Err(malformed());
                }
                if kind == 0 && end - start > LARGE_RECORD {
                    self.large.push((self.slots.len(), OnceLock::new()));
                }
                self.slots.push(Slot { time: Timestamp::from_micros(time), integer, start: start as u32, end: end as u32, kind: kind as u32, run });
            }
        }
        Ok(())
    }

    pub fn first(&self) -> Seq {
        self.first
    }

    #[inline]
    pub fn holds(&self, seq: Seq) -> bool {
        seq.0.wrapping_sub(self.first.0) < self.slots.len() as u64
    }

    pub fn memory_size(&self) -> usize {
        let decoded = if self.large.is_empty() { 0 } else { self.body.len() };
        self.body.len() + decoded + self.slots.len() * size_of::<Slot>() + self.runs.len() * size_of::<Run>() + self.shapes.len() * 256
    }

    pub fn deltas(&self) -> Result<Vec<Delta>> {
        (self.first.0..).take(self.slots.len()).map(|seq| self.delta(Seq(seq))).collect()
    }

    /// The position of a seq that the block holds.
    #[inline]
    fn at(&self, seq: Seq) -> usize {
        (seq.0 - self.first.0) as usize
    }

    pub fn time(&self, seq: Seq) -> Timestamp {
        self.slots[self.at(seq)].time
    }

    #[inline]
    pub fn id(&self, seq: Seq) -> Result<DeltaId> {
        let run = &self.runs[self.slots[self.at(seq)].run as usize];
        match (self.at(seq) - run.start, run.first.uuid()) {
            (0, _) => Ok(run.first.clone()),
            (steps, Some(first)) => Ok(first.offset(steps as i64).into()),
            _ => Err(malformed()),
        }
    }

    #[inline]
    fn bytes(&self, slot: &Slot) -> Decoder<'_> {
        Decoder::new(&self.body[slot.start as usize..slot.end as usize])
    }

    /// The name of the row and the rest of the record, if the delta is row-shaped.
    #[inline]
    pub fn record(&self, seq: Seq) -> Result<Option<(RowName, Record<'_>)>> {
        let slot = &self.slots[self.at(seq)];
        let (Some(shape), mut values) = ((slot.kind >> SHAPE_SHIFT).checked_sub(1), self.bytes(slot)) else { return Ok(None) };
        let name = match u64::from(slot.kind) & INTEGER_NAME {
            0 => RowName::Text(values.str()?.into()),
            _ => RowName::Integer(slot.integer),
        };
        let (transaction, has_after) = (self.runs[slot.run as usize].transaction.as_ref(), u64::from(slot.kind) & HAS_AFTER != 0);
        Ok(Some((name, Record { time: slot.time, transaction, shape: &self.shapes[shape as usize], has_after, values })))
    }

    #[inline]
    pub fn delta(&self, seq: Seq) -> Result<Delta> {
        let slot = &self.slots[self.at(seq)];
        let run = &self.runs[slot.run as usize];
        let body = match self.record(seq)? {
            None => self.general(self.at(seq), self.bytes(slot))?,
            Some((name, Record { shape, has_after, values: mut rest, .. })) => {
                let (mut values, mut after) = (Vec::with_capacity(shape.properties.len()), SmallVec::new());
                for _ in &shape.properties {
                    values.push(rest.value()?);
                }
                while has_after && !rest.rest().is_empty() {
                    after.push(DeltaId(Id::read(&mut rest)?));
                }
                Body::Row(RowWrite { transaction: run.transaction.clone(), shape: shape.clone(), name, values, after })
            }
        };
        Ok(Delta { id: self.id(seq)?, time: slot.time, origin: run.origin.clone(), body })
    }

    fn general(&self, at: usize, mut record: Decoder) -> Result<Body> {
        let kept = self.large.iter().find(|(position, _)| *position == at).map(|(_, body)| body);
        if let Some(body) = kept.and_then(OnceLock::get) {
            return Ok(body.clone());
        }
        let mut pointers = Vec::new();
        while !record.rest().is_empty() {
            pointers.push(Pointer::read(&mut record)?);
        }
        let body = Body::new(pointers).map_err(|_| malformed())?;
        kept.inspect(|kept| drop(kept.set(body.clone())));
        Ok(body)
    }
}
