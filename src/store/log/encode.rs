//! Deltas into a block. What they share is stated once, and like is kept with like to compress well.

use std::hash::Hash;

use bincode::config::{Configuration, Limit, LittleEndian, Varint};
use foldhash::HashMap;

use crate::delta::{Body, Delta, Id, Pointer, RowName, RowWrite};
use crate::error::{Result, err};
use crate::store::layout::Seq;
use crate::value::codec::{put_bytes, put_signed, put_value, put_varint};

/// The limit keeps a damaged length from asking for the machine's memory. Texts are kept outside it.
pub const BINCODE: Configuration<LittleEndian, Varint, Limit<{ 64 << 20 }>> = bincode::config::standard().with_limit();

/// Bits in a record's kind, below its shape's number. The kind of a general delta is 0.
pub const INTEGER_NAME: u64 = 1;
pub const HAS_AFTER: u64 = 2;
pub const SHAPE_SHIFT: u32 = 2;

/// What the deltas of a block share. A `u32` is a position in the block's names unless it says otherwise.
#[derive(bincode::Encode, bincode::Decode)]
pub struct Header {
    /// Creator and host.
    pub origins: Vec<(u32, u32)>,
    /// Home and properties.
    pub shapes: Vec<(u32, Vec<u32>)>,
    pub transactions: Vec<StoredId>,
    pub runs: Vec<Run>,
}

#[derive(bincode::Encode, bincode::Decode)]
pub enum StoredId {
    Uuid([u8; 16]),
    Name(u32),
}

/// Deltas of one origin and transaction whose ids count up.
#[derive(bincode::Encode, bincode::Decode)]
pub struct Run {
    pub len: u32,
    /// A position in `origins`.
    pub origin: u32,
    /// A position in `transactions`, for row-shaped deltas.
    pub transaction: Option<u32>,
    pub first: StoredId,
}

/// Numbers things in order of first appearance.
pub struct Interner<K> {
    pub items: Vec<K>,
    positions: HashMap<K, u32>,
    last: u32,
}

impl<K> Default for Interner<K> {
    fn default() -> Self {
        Self { items: Vec::new(), positions: HashMap::default(), last: 0 }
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

/// Whether `next` has the id after that of `delta`.
#[inline]
pub fn id_follows(delta: &Delta, next: &Delta) -> bool {
    matches!((delta.id.uuid(), next.id.uuid()), (Some(a), Some(b)) if a.bits().checked_add(1) == Some(b.bits()))
}

fn row_transaction(delta: &Delta) -> Option<&Id> {
    match &delta.body {
        Body::Row(row) => row.transaction.as_ref().map(|id| &id.0),
        Body::General(_) => None,
    }
}

/// The parts of a block that have something for each delta.
#[derive(Default)]
struct Streams {
    kinds: Vec<u8>,
    times: Vec<u8>,
    integers: Vec<u8>,
    lengths: Vec<u8>,
    records: Vec<u8>,
    last_integer: i64,
}

impl Streams {
    #[inline]
    fn put_row(&mut self, row: &RowWrite, shape: u32) {
        let mut kind = (u64::from(shape) + 1) << SHAPE_SHIFT;
        match &row.name {
            RowName::Integer(integer) => {
                kind |= INTEGER_NAME;
                put_signed(&mut self.integers, integer.wrapping_sub(std::mem::replace(&mut self.last_integer, *integer)));
            }
            RowName::Text(text) => put_bytes(&mut self.records, text.as_bytes()),
        }
        row.values.iter().for_each(|value| put_value(&mut self.records, value));
        row.after.iter().for_each(|id| id.0.put(&mut self.records));
        put_varint(&mut self.kinds, if row.after.is_empty() { kind } else { kind | HAS_AFTER });
    }

    fn put_general(&mut self, pointers: &[Pointer]) {
        self.kinds.push(0);
        pointers.iter().for_each(|pointer| pointer.put(&mut self.records));
    }
}

pub fn block(first: Seq, deltas: &[Delta]) -> Result<Vec<u8>> {
    let (mut names, mut origins, mut shapes, mut transactions) = (Interner::default(), Interner::default(), Interner::default(), Interner::default());
    let mut streams = Streams { records: Vec::with_capacity(deltas.len() * 96), ..Streams::default() };
    let mut last_time = 0;
    for delta in deltas {
        let (start, time) = (streams.records.len(), delta.time.as_micros());
        match &delta.body {
            Body::Row(row) => streams.put_row(row, shapes.position(&row.shape)),
            Body::General(general) => streams.put_general(&general.pointers),
        }
        put_signed(&mut streams.times, time.wrapping_sub(std::mem::replace(&mut last_time, time)));
        put_varint(&mut streams.lengths, (streams.records.len() - start) as u64);
    }
    let same_run = |a: &Delta, b: &Delta| id_follows(a, b) && a.origin == b.origin && row_transaction(a) == row_transaction(b);
    let runs = deltas.chunk_by(same_run).map(|run| Run {
        len: run.len() as u32,
        origin: origins.position(&run[0].origin),
        transaction: row_transaction(&run[0]).map(|id| transactions.position(id)),
        first: stored_id(&run[0].id.0, &mut names),
    });
    let header = Header {
        runs: runs.collect(),
        origins: origins.items.iter().map(|origin| (names.position(&origin.creator), names.position(&origin.host))).collect(),
        shapes: shapes.items.iter().map(|shape| (names.position(&shape.home), shape.properties.iter().map(|name| names.position(name)).collect())).collect(),
        transactions: transactions.items.iter().map(|id| stored_id(id, &mut names)).collect(),
    };
    let header = bincode::encode_to_vec(header, BINCODE).map_err(|error| err!(Limit, "a block cannot be encoded: {error}"))?;
    Ok(assemble(first, &names.items, &header, &streams))
}

fn assemble(first: Seq, names: &[&str], header: &[u8], streams: &Streams) -> Vec<u8> {
    let mut body = Vec::with_capacity(streams.records.len() + 4 * streams.kinds.len() + 256);
    put_varint(&mut body, names.len() as u64);
    names.iter().for_each(|name| put_bytes(&mut body, name.as_bytes()));
    for part in [header, &streams.kinds, &streams.times, &streams.integers, &streams.lengths] {
        put_bytes(&mut body, part);
    }
    body.extend_from_slice(&streams.records);
    let mut out = Vec::new();
    put_varint(&mut out, first.0);
    put_varint(&mut out, body.len() as u64);
    out.extend(lz4_flex::block::compress(&body));
    out
}
