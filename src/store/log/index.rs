//! The index entries of a block: a pure function of its deltas, so that they can be added and taken away.

use std::collections::BTreeMap;
use std::hash::Hash;

use super::encode::{Interner, id_follows};
use super::set::posting;
use super::summary::tick_of;
use crate::delta::{Body, Delta, Id, RowName, TransactionId, Uuid};
use crate::error::Result;
use crate::store::layout::{Seq, TreeId};
use crate::value::codec::{Decoder, malformed};
use crate::value::{Key, Value};

/// A shorter run of ids is not worth an entry in [`TreeId::RUNS`].
const LONG_RUN: usize = 8;
/// Below the first byte of any value in a key.
const UUID: u8 = 0;

/// What a posting lists the deltas of.
#[derive(Clone, Copy)]
pub enum Term<'a> {
    Creator(&'a str),
    Host(&'a str),
    Transaction(&'a TransactionId),
    Home(&'a str),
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
            Term::Home(name) => named(2, name),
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
        return Ok(Id::Uuid(Uuid::from_bits(u128::from_be_bytes(input.array()?))));
    }
    Ok(Id::Text(Key::read(input)?.as_str().ok_or_else(malformed)?.into()))
}

pub fn home_key(home: &str) -> Key {
    let mut key = Key::new();
    key.push_text(home);
    key
}

pub fn row_key(home: &str, name: &RowName) -> Key {
    let mut key = home_key(home);
    name.push_onto(&mut key);
    key
}

type Sink<'a> = &'a mut dyn FnMut(TreeId, Key, Vec<Value>) -> Result<()>;

/// Gives `sink` every entry of the block that starts at `first`.
pub fn entries(first: Seq, deltas: &[Delta], sink: Sink) -> Result<()> {
    ids(first, deltas, sink)?;
    entities(first, deltas, sink)?;
    postings(first, deltas, sink)?;
    ticks(first, deltas, sink)
}

fn ids(first: Seq, deltas: &[Delta], sink: Sink) -> Result<()> {
    let mut end = first.0;
    for run in deltas.chunk_by(id_follows) {
        end += run.len() as u64;
        let (last, seq, len) = (&run[run.len() - 1].id, Seq(end - 1), Value::Integer(run.len() as i64));
        let mut key = Key::new();
        push_id(&mut key, &last.0);
        sink(TreeId::IDS, key, vec![(seq.0 as i64).into(), len.clone()])?;
        if let Some(bits) = last.uuid().map(Uuid::bits).filter(|_| run.len() >= LONG_RUN) {
            sink(TreeId::RUNS, seq.key(), vec![len, ((bits >> 64) as i64).into(), (bits as i64).into()])?;
        }
    }
    Ok(())
}

fn entities(first: Seq, deltas: &[Delta], sink: Sink) -> Result<()> {
    let mut home = ("", Key::new());
    for (seq, delta) in (first.0..).map(Seq).zip(deltas) {
        let Body::Row(row) = &delta.body else {
            delta.rows().iter().try_for_each(|(home, name)| sink(TreeId::ENTITIES, seq.after(row_key(home, name)), Vec::new()))?;
            continue;
        };
        if !std::ptr::eq(home.0, row.shape.home.as_str()) {
            home = (&row.shape.home, home_key(&row.shape.home));
        }
        let mut key = home.1.clone();
        row.name.push_onto(&mut key);
        sink(TreeId::ENTITIES, seq.after(key), Vec::new())?;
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
        Self { keys: Interner::default(), places: Vec::new() }
    }

    #[inline]
    fn add(&mut self, key: K, place: u32) {
        match self.places.get_mut(self.keys.position(key) as usize) {
            Some(places) => places.push(place),
            None => self.places.push(vec![place]),
        }
    }

    fn iter(&self) -> impl Iterator<Item = (K, &[u32])> {
        self.keys.items.iter().copied().zip(self.places.iter().map(Vec::as_slice))
    }
}

fn postings(first: Seq, deltas: &[Delta], sink: Sink) -> Result<()> {
    let mut terms = BTreeMap::<Key, Vec<u32>>::new();
    let mut post = |term: Term, places: &[u32]| terms.entry(term.key()).or_default().extend(places);
    let (mut origins, mut transactions, mut shapes) = (Groups::new(), Groups::new(), Groups::new());
    for (place, delta) in (0..).zip(deltas) {
        origins.add(&delta.origin, place);
        delta.memberships().iter().for_each(|id| transactions.add(id, place));
        if let Body::Row(row) = &delta.body {
            shapes.add(&row.shape, place);
            continue;
        }
        delta.declarations().iter().for_each(|(id, _)| post(Term::Transaction(id), &[place]));
        for claim in delta.claims() {
            post(Term::Home(claim.home), &[place]);
            post(Term::Property(claim.property), &[place]);
        }
        if delta.is_stub() {
            post(Term::Stub, &[place]);
        }
    }
    for (origin, places) in origins.iter() {
        post(Term::Creator(&origin.creator), places);
        post(Term::Host(&origin.host), places);
    }
    transactions.iter().for_each(|(id, places)| post(Term::Transaction(id), places));
    for (shape, places) in shapes.iter() {
        post(Term::Home(&shape.home), places);
        shape.properties.iter().for_each(|name| post(Term::Property(name), places));
    }
    terms.into_iter().try_for_each(|(key, mut places)| {
        places.sort();
        places.dedup();
        sink(TreeId::POSTINGS, first.after(key), vec![posting(&places)?])
    })
}

fn ticks(first: Seq, deltas: &[Delta], sink: Sink) -> Result<()> {
    let (mut ticks, mut scratch) = (Groups::new(), Vec::new());
    (0..).zip(deltas).for_each(|(place, delta)| ticks.add(tick_of(delta.time), place));
    ticks.iter().try_for_each(|(tick, places)| {
        let digest = places.iter().fold(0u64, |sum, place| sum.wrapping_add(deltas[*place as usize].digest(&mut scratch)));
        let mut key = Key::new();
        key.push_integer(tick as i64);
        sink(TreeId::TICKS, first.after(key), vec![(places.len() as i64).into(), (digest as i64).into(), posting(places)?])
    })
}
