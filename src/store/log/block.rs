//! A run of the log's deltas as bytes, from which any one can be decoded without the others.

use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use crate::delta::{
    Body, Delta, DeltaId, Envelope, Id, Origin, Pointer, RowHead, RowName, RowWrite, Shape,
    TransactionId, Uuid,
};
use crate::error::Result;
use crate::store::layout::Seq;
use crate::value::Timestamp;
use crate::value::codec::{Decoder, malformed, put_bytes};

/// Bits in a record's kind, below its shape's number. The kind of a general delta is 0.
pub const INTEGER_NAME: u32 = 1;
pub const HAS_AFTER: u32 = 2;
pub const SHAPE_SHIFT: u32 = 2;

#[derive(Clone, Debug, Default)]
pub struct Block {
    pub(super) first: Seq,
    /// Ends with the records.
    pub(super) body: Vec<u8>,
    pub(super) shapes: Vec<Arc<Shape>>,
    pub(super) runs: Vec<Run>,
    pub(super) slots: Vec<Slot>,
    /// By position, the general deltas that are decoded once and kept. Each row that one names will ask for it.
    pub(super) kept: Vec<(usize, OnceLock<Body>)>,
}

/// Deltas of one origin and transaction whose ids count up.
#[derive(Clone, Debug)]
pub struct Run {
    pub start: usize,
    pub len: usize,
    pub first: DeltaId,
    pub origin: Arc<Origin>,
    /// That of its row-shaped deltas.
    pub transaction: Option<TransactionId>,
}

#[derive(Clone, Debug)]
pub struct Slot {
    pub time: Timestamp,
    pub integer: i64,
    /// Where its record lies in the body.
    pub start: u32,
    pub end: u32,
    pub kind: u32,
    pub run: u32,
}

impl Slot {
    /// The position of its shape, if it is row-shaped.
    #[inline]
    pub fn shape(&self) -> Option<usize> {
        (self.kind >> SHAPE_SHIFT)
            .checked_sub(1)
            .map(|shape| shape as usize)
    }
}

impl Run {
    #[inline]
    pub fn id(&self, steps: usize) -> Option<DeltaId> {
        if steps == 0 {
            Some(self.first.clone())
        } else {
            Some(
                self.first
                    .uuid()?
                    .bits()
                    .checked_add(steps as u128)
                    .map(Uuid::from_bits)?
                    .into(),
            )
        }
    }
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

impl Block {
    pub fn first(&self) -> Seq {
        self.first
    }

    #[inline]
    pub fn end(&self) -> Seq {
        Seq(self.first.0 + self.slots.len() as u64)
    }

    #[inline]
    pub fn holds(&self, seq: Seq) -> bool {
        seq.0.wrapping_sub(self.first.0) < self.slots.len() as u64
    }

    pub fn seqs(&self) -> impl Iterator<Item = Seq> + use<> {
        (self.first.0..self.end().0).map(Seq)
    }

    /// The bytes in its records.
    #[inline]
    pub fn records(&self) -> &[u8] {
        self.slots
            .first()
            .map_or(&[], |first| &self.body[first.start as usize..])
    }

    pub fn memory_size(&self) -> usize {
        let decoded = if self.kept.is_empty() {
            0
        } else {
            self.body.len()
        };
        self.body.len()
            + decoded
            + self.slots.len() * size_of::<Slot>()
            + self.runs.len() * size_of::<Run>()
            + self.shapes.len() * 256
    }

    pub fn deltas(&self) -> Result<Vec<Delta>> {
        self.seqs().map(|seq| self.delta(seq)).collect()
    }

    /// The slot of a seq that the block holds.
    #[inline]
    pub(super) fn slot(&self, seq: Seq) -> &Slot {
        &self.slots[(seq.0 - self.first.0) as usize]
    }

    #[inline]
    pub fn id(&self, seq: Seq) -> Result<DeltaId> {
        let run = &self.runs[self.slot(seq).run as usize];
        run.id((seq.0 - self.first.0) as usize - run.start)
            .ok_or_else(malformed)
    }

    #[inline]
    fn bytes(&self, slot: &Slot) -> Decoder<'_> {
        Decoder::new(&self.body[slot.start as usize..slot.end as usize])
    }

    /// The name of the row and the rest of the record, if the delta is row-shaped.
    #[inline]
    pub fn record(&self, seq: Seq) -> Result<Option<(RowName, Record<'_>)>> {
        let slot = self.slot(seq);
        let (Some(shape), mut values) = (slot.shape(), self.bytes(slot)) else {
            return Ok(None);
        };
        let name = match slot.kind & INTEGER_NAME {
            0 => RowName::Text(values.str()?.into()),
            _ => RowName::Integer(slot.integer),
        };
        let transaction = self.runs[slot.run as usize].transaction.as_ref();
        let has_after = slot.kind & HAS_AFTER != 0;
        Ok(Some((
            name,
            Record {
                time: slot.time,
                transaction,
                shape: &self.shapes[shape],
                has_after,
                values,
            },
        )))
    }

    /// Calls `visit` with the collection key and name of each row that a delta makes claims on.
    #[inline]
    pub fn each_row(&self, seq: Seq, mut visit: impl FnMut(&str, RowName)) -> Result<()> {
        match self.record(seq)? {
            Some((name, record)) => visit(&record.shape.collection_key, name),
            None => self
                .general(seq)?
                .rows()
                .into_iter()
                .for_each(|(collection_key, name)| visit(collection_key, name)),
        }
        Ok(())
    }

    /// As [`Delta::digest`], without decoding.
    #[inline]
    pub fn digest(&self, seq: Seq, scratch: &mut Vec<u8>) -> Result<u64> {
        let slot = self.slot(seq);
        let id = self.id(seq)?;
        let envelope = Envelope {
            id: &id,
            time: slot.time,
            origin: &self.runs[slot.run as usize].origin,
        };
        Ok(match self.record(seq)? {
            None => envelope.digest(None, scratch, |out| {
                out.extend_from_slice(self.bytes(slot).rest())
            }),
            Some((
                name,
                Record {
                    transaction,
                    shape,
                    values,
                    ..
                },
            )) => envelope.digest(
                Some(RowHead {
                    transaction,
                    shape,
                    name: &name,
                }),
                scratch,
                |out| out.extend_from_slice(values.rest()),
            ),
        })
    }

    #[inline]
    pub fn delta(&self, seq: Seq) -> Result<Delta> {
        let slot = self.slot(seq);
        let run = &self.runs[slot.run as usize];
        let body = match self.record(seq)? {
            None => self.general(seq)?,
            Some((
                name,
                Record {
                    shape,
                    has_after,
                    values: mut rest,
                    ..
                },
            )) => {
                let mut values = Vec::with_capacity(shape.properties.len());
                let mut after = SmallVec::new();
                for _ in &shape.properties {
                    values.push(rest.value()?);
                }
                while has_after && !rest.rest().is_empty() {
                    after.push(DeltaId(Id::read(&mut rest)?));
                }
                Body::Row(RowWrite {
                    transaction: run.transaction.clone(),
                    shape: shape.clone(),
                    name,
                    values,
                    after,
                })
            }
        };
        Ok(Delta {
            id: self.id(seq)?,
            time: slot.time,
            origin: run.origin.clone(),
            body,
        })
    }

    fn general(&self, seq: Seq) -> Result<Body> {
        let kept = self
            .kept
            .binary_search_by_key(&(seq.0 - self.first.0), |(at, _)| *at as u64)
            .ok()
            .map(|found| &self.kept[found].1);
        if let Some(body) = kept.and_then(OnceLock::get) {
            return Ok(body.clone());
        }
        let mut record = self.bytes(self.slot(seq));
        let mut pointers = Vec::new();
        while !record.rest().is_empty() {
            pointers.push(Pointer::read(&mut record)?);
        }
        let body = Body::new(pointers).map_err(|_| malformed())?;
        Ok(kept
            .map_or(&body, |kept| kept.get_or_init(|| body.clone()))
            .clone())
    }

    #[inline]
    pub fn push(&mut self, delta: &Delta) {
        if let Body::General(_) = delta.body {
            self.kept
                .push((self.slots.len(), OnceLock::from(delta.body.clone())));
        }
        self.push_parts(
            delta.envelope(),
            delta.body.row_head(),
            !delta.after().is_empty(),
            |out| delta.body.put_content(out),
        );
    }

    /// Adds a delta whose values and parents, or else whose pointers, `content` writes.
    #[inline]
    pub fn push_parts(
        &mut self,
        envelope: Envelope,
        head: Option<RowHead>,
        has_after: bool,
        content: impl FnOnce(&mut Vec<u8>),
    ) {
        let start = self.body.len() as u32;
        let mut kind = 0;
        let mut integer = 0;
        if let Some(head) = head {
            kind = (self.position_of(head.shape) + 1) << SHAPE_SHIFT
                | if has_after { HAS_AFTER } else { 0 };
            match head.name {
                RowName::Integer(name) => (kind, integer) = (kind | INTEGER_NAME, *name),
                RowName::Text(name) => put_bytes(&mut self.body, name.as_bytes()),
            }
        }
        content(&mut self.body);
        let transaction = head.and_then(|head| head.transaction);
        match self.runs.last_mut() {
            Some(run)
                if run.id(run.len).as_ref() == Some(envelope.id)
                    && run.origin == *envelope.origin
                    && run.transaction.as_ref() == transaction =>
            {
                run.len += 1
            }
            _ => self.runs.push(Run {
                start: self.slots.len(),
                len: 1,
                first: envelope.id.clone(),
                origin: envelope.origin.clone(),
                transaction: transaction.cloned(),
            }),
        }
        self.slots.push(Slot {
            time: envelope.time,
            integer,
            start,
            end: self.body.len() as u32,
            kind,
            run: self.runs.len() as u32 - 1,
        });
    }

    #[inline]
    fn position_of(&mut self, shape: &Arc<Shape>) -> u32 {
        let known = self.shapes.iter().rposition(|known| known == shape);
        known.unwrap_or_else(|| {
            self.shapes.push(shape.clone());
            self.shapes.len() - 1
        }) as u32
    }

    /// Forgets the deltas from `end` on.
    pub fn truncate(&mut self, end: Seq) {
        let len = end.0.saturating_sub(self.first.0) as usize;
        let Some(cut) = self.slots.get(len) else {
            return;
        };
        self.body.truncate(cut.start as usize);
        self.slots.truncate(len);
        self.kept.retain(|(at, _)| *at < len);
        self.runs.retain(|run| run.start < len);
        if let Some(last) = self.runs.last_mut() {
            last.len = len - last.start;
        }
        self.shapes.truncate(
            self.slots
                .iter()
                .filter_map(Slot::shape)
                .max()
                .map_or(0, |last| last + 1),
        );
    }
}
