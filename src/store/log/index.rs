//! The index entries of a block: a pure function of its deltas, so that they can be added and taken away.

use std::collections::BTreeMap;
use std::hash::Hash;

use super::codec::Interner;
use super::set::posting;
use super::summary::tick_of;
use super::{Block, entities};
use crate::delta::{Delta, Id, TransactionId, Uuid};
use crate::error::Result;
use crate::store::layout::{Seq, TreeId};
use crate::value::codec::{Decoder, malformed};
use crate::value::{Key, Value};

/// A shorter run of ids is not worth an entry in [`TreeId::IDS_BY_SEQ`].
const LONG_RUN: usize = 8;
/// Below the first byte of any value in a key.
const UUID: u8 = 0;

/// What a posting lists the deltas of.
#[derive(Clone, Copy)]
pub enum Term<'a> {
    Creator(&'a str),
    Host(&'a str),
    Transaction(&'a TransactionId),
    Collection(&'a str),
    Property(&'a str),
    Stub,
}

impl Term<'_> {
    pub fn key(self) -> Key {
        let mut key = Key::new();
        let mut named = |kind, name| {
            key.push_integer(kind);
            key.push_text(name);
        };
        match self {
            Term::Creator(name) => named(0, name),
            Term::Host(name) => named(1, name),
            Term::Collection(name) => named(2, name),
            Term::Property(name) => named(3, name),
            Term::Stub => named(4, ""),
            Term::Transaction(id) => {
                key.push_integer(5);
                push_id(&mut key, &id.0);
            }
        }
        key
    }
}

pub fn push_id(key: &mut Key, id: &Id) {
    match id {
        Id::Uuid(uuid) => {
            key.push_raw(&[UUID]);
            key.push_raw(&uuid.bits().to_be_bytes());
        }
        Id::Text(text) => key.push_text(text),
    }
}

pub fn read_id(input: &mut Decoder) -> Result<Id> {
    if input.rest().first() == Some(&UUID) {
        input.byte()?;
        return Ok(Id::Uuid(Uuid::from_bits(u128::from_be_bytes(
            input.array()?,
        ))));
    }
    Ok(Id::Text(
        Key::read(input)?.as_str().ok_or_else(malformed)?.into(),
    ))
}

pub(super) type Sink<'a> = &'a mut dyn FnMut(TreeId, Key, &[Value]) -> Result<()>;

/// Gives `sink` every entry of a block.
pub fn entries(block: &Block, sink: Sink) -> Result<()> {
    ids(block, sink)?;
    entities::entries(block, sink)?;
    postings(block)?.into_iter().try_for_each(|(key, places)| {
        sink(
            TreeId::POSTINGS,
            block.first().after(key),
            &[posting(&places)?],
        )
    })?;
    ticks(block, sink)
}

fn ids(block: &Block, sink: Sink) -> Result<()> {
    for run in &block.runs {
        let seq = Seq(block.first().0 + (run.start + run.len - 1) as u64);
        let len = Value::Integer(run.len as i64);
        let last = block.id(seq)?;
        let mut key = Key::new();
        push_id(&mut key, &last.0);
        sink(TreeId::IDS, key, &[(seq.0 as i64).into(), len.clone()])?;
        if run.len >= LONG_RUN
            && let Some(bits) = last.uuid().map(Uuid::bits)
        {
            sink(
                TreeId::IDS_BY_SEQ,
                seq.key(),
                &[len, ((bits >> 64) as i64).into(), (bits as i64).into()],
            )?;
        }
    }
    Ok(())
}

/// The places of the deltas that share something.
struct Groups<K> {
    keys: Interner<K>,
    places: Vec<Vec<u32>>,
}

impl<K: Copy + Eq + Hash> Groups<K> {
    fn new() -> Self {
        Self {
            keys: Interner::default(),
            places: Vec::new(),
        }
    }

    #[inline]
    fn of(&mut self, key: K) -> &mut Vec<u32> {
        let at = self.keys.position(key) as usize;
        if at == self.places.len() {
            self.places.push(Vec::new());
        }
        &mut self.places[at]
    }

    fn iter(&self) -> impl Iterator<Item = (K, &[u32])> {
        self.keys
            .items
            .iter()
            .copied()
            .zip(self.places.iter().map(Vec::as_slice))
    }
}

/// By the key of each term, the ascending places of its deltas.
pub(super) type Postings = BTreeMap<Key, Vec<u32>>;

pub(super) fn postings(block: &Block) -> Result<Postings> {
    let mut terms = Postings::new();
    let mut post = |term: Term, places: &[u32]| terms.entry(term.key()).or_default().extend(places);
    let mut origins = Groups::new();
    let mut transactions = Groups::new();
    let mut shapes = vec![Vec::new(); block.shapes.len()];
    for run in &block.runs {
        let places = run.start as u32..(run.start + run.len) as u32;
        origins.of(&run.origin).extend(places.clone());
        run.transaction
            .iter()
            .for_each(|id| transactions.of(id).extend(places.clone()));
    }
    for ((place, seq), slot) in (0..).zip(block.seqs()).zip(&block.slots) {
        match slot.shape() {
            Some(shape) => shapes[shape].push(place),
            None => general_terms(&block.delta(seq)?, |term| post(term, &[place])),
        }
    }
    for (origin, places) in origins.iter() {
        post(Term::Creator(&origin.creator), places);
        post(Term::Host(&origin.host), places);
    }
    transactions
        .iter()
        .for_each(|(id, places)| post(Term::Transaction(id), places));
    for (shape, places) in block
        .shapes
        .iter()
        .zip(&shapes)
        .filter(|(_, places)| !places.is_empty())
    {
        post(Term::Collection(&shape.collection_key), places);
        shape
            .properties
            .iter()
            .for_each(|name| post(Term::Property(name), places));
    }
    for places in terms.values_mut() {
        places.sort();
        places.dedup();
    }
    Ok(terms)
}

fn general_terms(delta: &Delta, mut post: impl FnMut(Term)) {
    delta
        .memberships()
        .iter()
        .for_each(|id| post(Term::Transaction(id)));
    delta
        .declarations()
        .iter()
        .for_each(|(id, _)| post(Term::Transaction(id)));
    for claim in delta.claims() {
        post(Term::Collection(claim.collection_key));
        post(Term::Property(claim.property));
    }
    if delta.is_stub() {
        post(Term::Stub);
    }
}

fn ticks(block: &Block, sink: Sink) -> Result<()> {
    let mut ticks = Groups::new();
    let mut scratch = Vec::new();
    (0..)
        .zip(&block.slots)
        .for_each(|(place, slot)| ticks.of(tick_of(slot.time)).push(place));
    ticks.iter().try_for_each(|(tick, places)| {
        let mut digest = 0u64;
        let mut key = Key::new();
        for place in places {
            digest = digest.wrapping_add(
                block.digest(Seq(block.first().0 + u64::from(*place)), &mut scratch)?,
            );
        }
        key.push_integer(tick as i64);
        sink(
            TreeId::TICK_DIGESTS,
            block.first().after(key),
            &[
                (places.len() as i64).into(),
                (digest as i64).into(),
                posting(places)?,
            ],
        )
    })
}
