//! The entity index: which deltas make claims on a row.
//!
//! Most deltas have an entry in [`TreeId::ENTITIES`]. Those that count up through integer names, as
//! a load or an update of a whole table does, share one in [`TreeId::ENTITY_RUNS`].

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use super::block::{INTEGER_NAME, Slot};
use super::index::Sink;
use super::{BLOCK_DELTAS, Block};
use crate::delta::RowName;
use crate::error::Result;
use crate::store::layout::{Seq, TreeId};
use crate::store::{Span, Store};
use crate::value::codec::{Decoder, malformed};
use crate::value::{Key, Text, Value};

/// Fewer deltas than this are no run.
const SHORTEST_RUN: usize = 16;

fn collection_prefix(collection_key: &str) -> Key {
    let mut key = Key::new();
    key.push_text(collection_key);
    key
}

#[inline]
fn row_key(collection_key: &Key, name: &RowName) -> Key {
    let mut key = collection_key.clone();
    name.push_onto(&mut key);
    key
}

pub(super) fn entries(block: &Block, sink: Sink) -> Result<()> {
    let collection_keys: Vec<_> = block
        .shapes
        .iter()
        .map(|shape| collection_prefix(&shape.collection_key))
        .collect();
    let collection_key = |slot: &Slot| {
        if slot.kind & INTEGER_NAME == 0 {
            return None;
        }
        slot.shape().map(|shape| &collection_keys[shape])
    };
    let counts_up = |a: &Slot, b: &Slot| {
        a.integer.checked_add(1) == Some(b.integer)
            && collection_key(a).is_some()
            && (a.kind == b.kind || collection_key(a) == collection_key(b))
    };
    let mut end = block.first().0;
    for slots in block.slots.chunk_by(counts_up) {
        let first = end;
        let last = &slots[slots.len() - 1];
        end += slots.len() as u64;
        if slots.len() >= SHORTEST_RUN
            && let Some(collection_key) = collection_key(last)
        {
            sink(
                TreeId::ENTITY_RUNS,
                Seq(end - 1).after(row_key(collection_key, &RowName::Integer(last.integer))),
                &[(slots.len() as i64).into()],
            )?;
            continue;
        }
        for (seq, slot) in (first..).map(Seq).zip(slots) {
            match block.record(seq)?.zip(slot.shape()) {
                Some(((name, _), shape)) => sink(
                    TreeId::ENTITIES,
                    seq.after(row_key(&collection_keys[shape], &name)),
                    &[],
                )?,
                None => {
                    block
                        .delta(seq)?
                        .rows()
                        .iter()
                        .try_for_each(|(collection_key, name)| {
                            sink(
                                TreeId::ENTITIES,
                                seq.after(row_key(&collection_prefix(collection_key), name)),
                                &[],
                            )
                        })?
                }
            }
        }
    }
    Ok(())
}

/// The name and the seq that follow the collection key in a key.
#[inline]
fn read_entry(rest: &[u8]) -> Result<(RowName, Seq)> {
    let mut input = Decoder::new(rest);
    let name = match Key::read(&mut input)? {
        Value::Integer(integer) => RowName::Integer(integer),
        Value::Text(text) => RowName::Text(text),
        _ => return Err(malformed()),
    };
    Ok((name, Seq::ending(input.rest())?))
}

fn integer(name: &RowName) -> Option<i64> {
    if let RowName::Integer(integer) = name {
        Some(*integer)
    } else {
        None
    }
}

impl Store {
    /// Visits the names and the first seq of each run that may hold one of `names`.
    fn each_stretch(
        &self,
        collection_key: &Key,
        names: RangeInclusive<i64>,
        mut visit: impl FnMut(RangeInclusive<i64>, Seq) -> Result<()>,
    ) -> Result<()> {
        let tree = self.tree(TreeId::ENTITY_RUNS);
        if tree.is_empty() {
            return Ok(());
        }
        let [start, end] = [
            *names.start(),
            names.end().saturating_add(BLOCK_DELTAS as i64),
        ]
        .map(|name| row_key(collection_key, &RowName::Integer(name)));
        tree.each(Span::new(start, end.past()), |entry| {
            let key = entry.key();
            let others = entry.integer(0)?.clamp(1, BLOCK_DELTAS as i64) - 1;
            let mut input = Decoder::new(&key[collection_key.len()..]);
            let last = Key::read_integer(&mut input)?;
            visit(
                last.saturating_sub(others)..=last,
                Seq(Seq::ending(input.rest())?.0.saturating_sub(others as u64)),
            )
        })
    }

    /// The deltas that make claims on a row, in order of arrival.
    pub fn row_deltas(&self, collection_key: &str, name: &RowName) -> Result<Vec<Seq>> {
        let found = self.deltas_on_rows(collection_key, std::slice::from_ref(name))?;
        Ok(found.into_iter().map(|(_, seq)| seq).collect())
    }

    /// The deltas on each of some rows that ascend and lie close together: the row's position and
    /// the delta's place, in order of both.
    pub fn deltas_on_rows(
        &self,
        collection_key: &str,
        names: &[RowName],
    ) -> Result<Vec<(usize, Seq)>> {
        let (Some(first), Some(last)) = (names.first(), names.last()) else {
            return Ok(Vec::new());
        };
        let start = collection_prefix(collection_key);
        let mut found = Vec::with_capacity(2 * names.len());
        let integers = &names[..names.partition_point(|name| integer(name).is_some())];
        if let Some((least, greatest)) = integer(first).zip(integers.last().and_then(integer)) {
            self.each_stretch(&start, least..=greatest, |entity_run, seq| {
                let rows = integers.iter().filter_map(integer).enumerate().skip(
                    integers.partition_point(|name| integer(name) < Some(*entity_run.start())),
                );
                found.extend(
                    rows.take_while(|(_, name)| name <= entity_run.end())
                        .map(|(row, name)| (row, Seq(seq.0 + name.abs_diff(*entity_run.start())))),
                );
                Ok(())
            })?;
        }
        let mut row = 0;
        self.tree(TreeId::ENTITIES).each(
            Span::new(row_key(&start, first), row_key(&start, last).past()),
            |entry| {
                let (name, seq) = read_entry(&entry.key()[start.len()..])?;
                row += names[row..]
                    .iter()
                    .take_while(|other| **other < name)
                    .count();
                if names.get(row) == Some(&name) {
                    found.push((row, seq));
                }
                Ok(())
            },
        )?;
        for (row, name) in names.iter().enumerate() {
            self.state
                .tail
                .each_on_row(collection_key, name, |seq| found.push((row, seq)))?;
        }
        found.sort();
        Ok(found)
    }

    /// Every collection key that has claims.
    pub fn collection_keys(&self) -> Result<BTreeSet<Text>> {
        let tail = &self.state.tail;
        let mut collection_keys = BTreeSet::new();
        for tree in [TreeId::ENTITIES, TreeId::ENTITY_RUNS] {
            let mut from = Key::new();
            while let Some(found) = self.tree(tree).seek(&from)? {
                let Value::Text(collection_key) =
                    Key::read(&mut Decoder::new(&found.entry().key()))?
                else {
                    return Err(malformed());
                };
                from = collection_prefix(&collection_key).past();
                collection_keys.insert(collection_key);
            }
        }
        collection_keys.extend(tail.shapes.iter().map(|shape| shape.collection_key.clone()));
        for seq in tail.seqs().filter(|seq| tail.slot(*seq).shape().is_none()) {
            tail.each_row(seq, |collection_key, _| {
                collection_keys.extend([collection_key.into()])
            })?;
        }
        Ok(collection_keys)
    }

    /// Visits the name of each row that has claims in `collection_key`. A name may come more than once.
    pub fn each_row_in(
        &self,
        collection_key: &str,
        mut visit: impl FnMut(&RowName) -> Result<()>,
    ) -> Result<()> {
        let start = collection_prefix(collection_key);
        let mut last = None;
        self.tree(TreeId::ENTITIES)
            .each(Span::under(start.clone()), |entry| {
                let (name, _) = read_entry(&entry.key()[start.len()..])?;
                if last.as_ref() == Some(&name) {
                    Ok(())
                } else {
                    visit(last.insert(name))
                }
            })?;
        self.each_stretch(&start, i64::MIN..=i64::MAX, |mut names, _| {
            names.try_for_each(|name| visit(&RowName::Integer(name)))
        })?;
        let tail = &self.state.tail;
        let mut unsealed = Vec::new();
        tail.seqs().try_for_each(|seq| {
            tail.each_row(seq, |other, name| {
                unsealed.extend((other == collection_key).then_some(name))
            })
        })?;
        unsealed.iter().try_for_each(visit)
    }
}
