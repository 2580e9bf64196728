//! A block of the log as a page.
//!
//! What the deltas share is stated once, in the header. Their other fields are stored as columns,
//! since values of one kind side by side compress well.
//!
//! ```text
//! page  | first sequence number | length of body | body, as one LZ4 block |
//! body  | count | names | header | kinds | times | integers | lengths | records |
//! ```
//!
//! The header and the four columns after it each start with their length in bytes. `times` and
//! `integers` (the integer row keys) hold differences from the value before. `lengths` cuts
//! `records` into one record for each delta.
//!
//! Only the header uses bincode, and only this module names it. It is pinned at 2.0.1 because the
//! crate is no longer maintained and its 3.0.0 does not compile.

use std::hash::Hash;
use std::sync::OnceLock;

use bincode::config::{Configuration, Limit, LittleEndian, Varint};
use foldhash::HashMap;

use super::block::{Block, INTEGER_NAME, Run, SHAPE_SHIFT, Slot};
use crate::delta::{DeltaId, Id, Origin, Shape, TransactionId, Uuid};
use crate::error::{Result, err};
use crate::store::layout::Seq;
use crate::value::codec::{Decoder, malformed, put_bytes, put_signed, put_varint};
use crate::value::codec::{LARGE_BYTES, put_raw};
use crate::value::{Text, Timestamp};

/// The limit keeps a damaged length from asking for the machine's memory. Texts are kept outside it.
const BINCODE: Configuration<LittleEndian, Varint, Limit<{ 64 << 20 }>> =
    bincode::config::standard().with_limit();
/// No LZ4 input expands by more.
const MOST_EXPANSION: usize = 255;
/// A general delta with a longer record than this is kept once it is decoded.
const LARGE_RECORD: usize = 4096;

/// What the deltas of a block share. A `u32` is a position in the block's names unless it says otherwise.
#[derive(bincode::Encode, bincode::Decode)]
struct Header {
    /// Creator and host.
    origins: Vec<(u32, u32)>,
    /// The table, and the properties written.
    shapes: Vec<(u32, Vec<u32>)>,
    transactions: Vec<StoredId>,
    runs: Vec<StoredRun>,
}

#[derive(bincode::Encode, bincode::Decode)]
enum StoredId {
    Uuid([u8; 16]),
    Name(u32),
}

#[derive(bincode::Encode, bincode::Decode)]
struct StoredRun {
    len: u32,
    /// A position in `origins`.
    origin: u32,
    /// A position in `transactions`.
    transaction: Option<u32>,
    first: StoredId,
}

/// Numbers things in order of first appearance.
pub struct Interner<K> {
    pub items: Vec<K>,
    positions: HashMap<K, u32>,
    last: u32,
}

impl<K> Default for Interner<K> {
    fn default() -> Self {
        Self {
            items: Vec::new(),
            positions: HashMap::default(),
            last: 0,
        }
    }
}

impl<K: Copy + Eq + Hash> Interner<K> {
    #[inline]
    pub fn position(&mut self, item: K) -> u32 {
        if self.items.get(self.last as usize) != Some(&item) {
            self.last = *self.positions.entry(item).or_insert_with(|| {
                self.items.push(item);
                self.items.len() as u32 - 1
            });
        }
        self.last
    }
}

fn stored_id<'a>(id: &'a Id, names: &mut Interner<&'a str>) -> StoredId {
    match id {
        Id::Uuid(uuid) => StoredId::Uuid(uuid.bits().to_be_bytes()),
        Id::Text(text) => StoredId::Name(names.position(text)),
    }
}

fn item<T>(items: &[T], at: u32) -> Result<&T> {
    items.get(at as usize).ok_or_else(malformed)
}

impl Block {
    pub fn encode(&self) -> Result<Vec<u8>> {
        let body = self.encode_body()?;
        let mut start = Vec::new();
        put_varint(&mut start, self.first.0);
        put_varint(&mut start, body.len() as u64);
        let mut out = vec![0; start.len() + lz4_flex::block::get_maximum_output_size(body.len())];
        out[..start.len()].copy_from_slice(&start);
        let compressed = lz4_flex::block::compress_into(&body, &mut out[start.len()..])
            .expect("there is room for any output");
        out.truncate(start.len() + compressed);
        Ok(out)
    }

    fn encode_body(&self) -> Result<Vec<u8>> {
        let mut names = Interner::default();
        let header = bincode::encode_to_vec(self.header(&mut names), BINCODE)
            .map_err(|error| err!(Limit, "a block cannot be encoded: {error}"))?;
        let [mut kinds, mut times, mut integers, mut lengths] =
            [(); 4].map(|()| Vec::with_capacity(self.slots.len() + 16));
        let mut time = 0;
        let mut integer = 0;
        for slot in &self.slots {
            put_varint(&mut kinds, slot.kind.into());
            put_signed(
                &mut times,
                slot.time
                    .as_micros()
                    .wrapping_sub(std::mem::replace(&mut time, slot.time.as_micros())),
            );
            if slot.kind & INTEGER_NAME != 0 {
                put_signed(
                    &mut integers,
                    slot.integer
                        .wrapping_sub(std::mem::replace(&mut integer, slot.integer)),
                );
            }
            put_varint(&mut lengths, (slot.end - slot.start).into());
        }
        let mut body = Vec::with_capacity(
            self.records().len().min(LARGE_BYTES) + 5 * self.slots.len() + header.len() + 256,
        );
        put_varint(&mut body, names.items.len() as u64);
        names
            .items
            .iter()
            .for_each(|name| put_bytes(&mut body, name.as_bytes()));
        [header, kinds, times, integers, lengths]
            .iter()
            .for_each(|part| put_bytes(&mut body, part));
        put_raw(&mut body, self.records());
        Ok(body)
    }

    fn header<'a>(&'a self, names: &mut Interner<&'a str>) -> Header {
        let mut origins = Interner::default();
        let mut transactions = Interner::default();
        let runs = self.runs.iter().map(|run| StoredRun {
            len: run.len as u32,
            origin: origins.position(&run.origin),
            transaction: run
                .transaction
                .as_ref()
                .map(|id| transactions.position(&id.0)),
            first: stored_id(&run.first.0, names),
        });
        Header {
            runs: runs.collect(),
            origins: origins
                .items
                .iter()
                .map(|origin| {
                    (
                        names.position(&origin.creator),
                        names.position(&origin.host),
                    )
                })
                .collect(),
            shapes: self
                .shapes
                .iter()
                .map(|shape| {
                    (
                        names.position(&shape.collection_key),
                        shape
                            .properties
                            .iter()
                            .map(|name| names.position(name))
                            .collect(),
                    )
                })
                .collect(),
            transactions: transactions
                .items
                .iter()
                .map(|id| stored_id(id, names))
                .collect(),
        }
    }

    pub fn parse(page: &[u8]) -> Result<Self> {
        let mut input = Decoder::new(page);
        let first = input.varint()?;
        let size = u32::try_from(input.varint()?).map_err(|_| malformed())? as usize;
        if first > 1 << 62 || size > input.rest().len().saturating_mul(MOST_EXPANSION) {
            return Err(malformed());
        }
        let body = lz4_flex::block::decompress(input.rest(), size).map_err(|_| malformed())?;
        let mut block = Self {
            first: Seq(first),
            ..Self::default()
        };
        let mut input = Decoder::new(&body);
        let names: Vec<&str> = (0..input.count()?)
            .map(|_| input.str())
            .collect::<Result<_>>()?;
        let (header, _) =
            bincode::decode_from_slice(input.bytes()?, BINCODE).map_err(|_| malformed())?;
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
        let origin = |(creator, host): &(u32, u32)| {
            Origin::new(name(creator)?, name(host)?).map_err(|_| malformed())
        };
        let origins: Vec<_> = header.origins.iter().map(origin).collect::<Result<_>>()?;
        for (collection_key, properties) in &header.shapes {
            self.shapes.push(Shape::new(
                name(collection_key)?,
                properties.iter().map(name).collect::<Result<_>>()?,
            ));
        }
        let mut start = 0;
        for run in header.runs.iter().map(|run| {
            if run.len > 0 {
                Ok(run)
            } else {
                Err(malformed())
            }
        }) {
            let run = run?;
            let transaction = run
                .transaction
                .map(|at| id(item(&header.transactions, at)?).map(TransactionId))
                .transpose()?;
            self.runs.push(Run {
                start,
                len: run.len as usize,
                first: DeltaId(id(&run.first)?),
                origin: item(&origins, run.origin)?.clone(),
                transaction,
            });
            start += run.len as usize;
        }
        Ok(())
    }

    fn read_slots(&mut self, header: &Header, mut input: Decoder, size: usize) -> Result<()> {
        let mut stream = || input.bytes().map(Decoder::new);
        let mut kinds = stream()?;
        let mut times = stream()?;
        let mut integers = stream()?;
        let mut lengths = stream()?;
        let mut time = 0i64;
        let mut integer = 0i64;
        let mut end = size - input.rest().len();
        self.slots.reserve_exact(kinds.rest().len());
        for (run, len) in (0..).zip(header.runs.iter().map(|run| run.len)) {
            for _ in 0..len {
                let kind = kinds.varint()?;
                let start = end;
                time = time.wrapping_add(times.signed()?);
                if kind as u32 & INTEGER_NAME != 0 {
                    integer = integer.wrapping_add(integers.signed()?);
                }
                end = start.saturating_add(lengths.varint()? as usize);
                if end > size || time <= 0 || kind >> SHAPE_SHIFT > header.shapes.len() as u64 {
                    return Err(malformed());
                }
                if kind == 0 && end - start > LARGE_RECORD {
                    self.kept.push((self.slots.len(), OnceLock::new()));
                }
                self.slots.push(Slot {
                    time: Timestamp::from_micros(time),
                    integer,
                    start: start as u32,
                    end: end as u32,
                    kind: kind as u32,
                    run,
                });
            }
        }
        if end == size {
            Ok(())
        } else {
            Err(malformed())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::delta::{Delta, Pointer};

    #[test]
    fn a_block_has_the_documented_bytes() {
        let origin = Origin::new("a", "h").unwrap();
        let row = vec![
            Pointer::anchor("t", "t/5", "n"),
            Pointer::value("n", 7),
            Pointer::value("_after", "p"),
        ];
        let deltas = [
            (DeltaId::from(Uuid::from_bits(9)), 300, row),
            ("x".into(), 299, vec![Pointer::value("v", true)]),
        ];
        let deltas = deltas.map(|(id, time, pointers)| {
            Delta::new(id, Timestamp::from_micros(time), origin.clone(), pointers).unwrap()
        });
        let mut block = Block::default();
        deltas.iter().for_each(|delta| block.push(delta));
        let parts: [&[u8]; 6] = [
            b"\x05\x01x\x01a\x01h\x01t\x01n",
            // One origin, one shape, no transaction, two runs.
            &[
                34, 1, 1, 2, 1, 3, 1, 4, 0, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
                0, 0, 9, 1, 0, 0, 1, 0,
            ],
            &[2, 7, 0],
            &[3, 0xd8, 4, 1],
            &[1, 10, 2, 3, 4],
            b"\x17\x02p\x01v\x02\x00",
        ];
        assert_eq!(block.encode_body().unwrap(), parts.concat());
        let parsed = Block::parse(&block.encode().unwrap()).unwrap();
        assert_eq!(parsed.deltas().unwrap(), deltas);
        assert!(
            parsed
                .seqs()
                .zip(&deltas)
                .all(|(seq, delta)| parsed.digest(seq, &mut Vec::new()).unwrap()
                    == delta.digest(&mut Vec::new()))
        );
    }
}
