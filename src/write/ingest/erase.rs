//! Erasure: markers, and the stubs that they leave.
//!
//! A delta becomes a stub if a marker covers one of its rows and its time, or if all that it is
//! `_after` are stubs. Neither is ever taken back, so the order of arrival cannot matter. An update
//! of the key's next row is `_after` that row's insert too, so the descent stops there.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use crate::delta::IdSet;
use crate::delta::names::ERASES;
use crate::delta::names::SAW;
use crate::delta::{Delta, DeltaId, Pointer, RowHash, RowName};
use crate::error::Result;
use crate::read::RowNames;
use crate::schema::Table;
use crate::store::{ErasureUpdate, LastBlock, Seq, SeqSet, Store};
use crate::value::{Key, Text, Value};
use crate::write::Note;
use crate::write::Writer;
use crate::write::ingest::Ingest;

/// So many deltas, with their descendants, are turned into stubs together.
const STUB_BATCH: usize = 1 << 15;

type Row = (Text, RowName);

/// What an [`Ingest`] has still to erase.
#[derive(Default)]
pub struct Erasures {
    /// The rows of new markers: by name where that is known, and else only by hash.
    named: Vec<Row>,
    hashed: HashSet<RowHash>,
    to_stub: SeqSet,
    /// Successors of new stubs, which become stubs if all their parents are.
    successors: SeqSet,
    /// What the writers of the new markers had seen, as far as they have said.
    seen: Vec<IdSet>,
    /// Every stub, once it was asked for.
    stubs: Option<SeqSet>,
}

impl Erasures {
    pub fn stub_later(&mut self, seq: Seq) {
        self.to_stub.insert(seq);
    }
}

impl Writer {
    /// The names under which the rows with these keys have their deltas.
    pub fn names_to_erase(&self, table: &Table, keys: &[Vec<Value>]) -> Result<Vec<RowNames>> {
        let materialized = self.materializer.layout.of(table)?;
        let mut rows = Vec::with_capacity(keys.len());
        for key in keys {
            if let Some(key) = materialized.decode_key(&Key::of(key))?
                && self.other_owner(table, &key)?.is_none()
            {
                rows.push(self.reader().row_names(materialized, &key)?);
            }
        }
        Ok(rows)
    }

    /// Erases an entity of a collection that has no table. Gives 1 if it had deltas, and else 0.
    pub fn erase_entity(&mut self, collection_key: &str, entity: &str) -> Result<u64> {
        let name = RowName::of(collection_key, entity);
        self.erase_rows(vec![RowNames::from([(collection_key.into(), name)])])
    }

    /// Erases the deltas under each list of names. Gives how many lists had any.
    pub fn erase_rows(&mut self, rows: Vec<RowNames>) -> Result<u64> {
        self.notes.add(Note::Unrepeatable);
        let mut ingest = Ingest::new(&mut self.materializer);
        let mut count = 0;
        let mut seen_before = HashSet::default();
        for names in rows {
            let mut pointers = Vec::new();
            let mut seen = Default::default();
            let mut ids = Vec::new();
            for (collection_key, name) in names {
                let seqs = ingest
                    .materializer
                    .store()
                    .row_deltas(&collection_key, &name)?;
                if !seqs.is_empty() && seen_before.insert((collection_key.clone(), name.clone())) {
                    ids.extend(ingest.materializer.ids_at(seqs.into_iter())?);
                    seen = ingest
                        .materializer
                        .latest_on(&collection_key, &name)?
                        .max(seen);
                    pointers.push(Pointer::value(
                        ERASES,
                        RowHash::of(&collection_key, &name).0,
                    ));
                    ingest.erasures.named.push((collection_key, name));
                }
            }
            if !pointers.is_empty() {
                pointers.push(Pointer::value(SAW, IdSet::from_iter(ids).to_value()));
                let time = self.stamper.time_after(seen)?;
                let marker = self.stamper.member(time, pointers)?;
                self.stamper.count(ingest.apply_and_append(marker)?, time);
                ingest.erasures.hashed.clear();
                count += 1;
            }
        }
        ingest.finish()?;
        Ok(count)
    }
}

impl Ingest<'_> {
    /// Whether a delta that is arriving is to be a stub from the start, so that its content never lands.
    pub fn is_erased(&mut self, delta: &Delta) -> Result<bool> {
        if self.materializer.store().has_erasures() {
            for (collection_key, name) in delta.rows() {
                if self.materializer.erased_until(collection_key, &name)? >= Some(delta.time) {
                    return Ok(true);
                }
            }
        }
        if delta.after().is_empty() || delta.is_stub() {
            return Ok(false);
        }
        let store = self.materializer.store();
        let stubs = match &mut self.erasures.stubs {
            Some(stubs) => stubs,
            none => none.insert(store.stubs()?),
        };
        if stubs.is_empty() {
            return Ok(false);
        }
        for parent in delta.after() {
            if !store.find(parent)?.is_some_and(|seq| stubs.contains(seq)) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Records a delta as the successor of each parent that is missing or on another row. An erasure
    /// finds all other successors among the deltas of the parent's own row.
    pub fn link(&mut self, seq: Seq, delta: &Delta) -> Result<()> {
        if delta.is_stub() {
            return Ok(());
        }
        let rows = delta.rows();
        let mut last_block = LastBlock::default();
        for id in delta.after() {
            let store = self.materializer.store();
            let parent = store
                .find(id)?
                .map(|parent| store.delta(parent, &mut last_block))
                .transpose()?;
            if !parent.is_some_and(|parent| {
                rows.iter()
                    .any(|(collection_key, name)| parent.is_on_row(collection_key, name))
            }) {
                self.materializer.txn.add_successor(id, seq)?;
            }
        }
        Ok(())
    }

    /// Notes a marker or a stub that has arrived.
    pub fn note_erasure(&mut self, seq: Seq, delta: &Delta) -> Result<()> {
        for row in delta.erases() {
            if self.materializer.txn.add_erasure(&row, delta.time)? == ErasureUpdate::Extended {
                self.erasures.hashed.insert(row);
            }
        }
        if delta.erases().next().is_some()
            && let Some(seen) = delta.id_set(SAW)
        {
            self.erasures.seen.push(seen);
        }
        if delta.is_stub() {
            if let Some(stubs) = &mut self.erasures.stubs {
                stubs.insert(seq);
            }
            self.erasures
                .successors
                .extend(self.materializer.store().successors(&delta.id)?);
        }
        Ok(())
    }

    /// Turns into stubs all that the new markers and stubs call for.
    pub fn erase(&mut self) -> Result<()> {
        let Erasures {
            mut named,
            hashed,
            mut to_stub,
            successors,
            seen,
            ..
        } = std::mem::take(&mut self.erasures);
        let store = self.materializer.store();
        let mut last_block = LastBlock::default();
        // A marker holds no name, so finding its row takes a pass over all the names.
        if !hashed.is_empty() {
            for collection_key in store.collection_keys()? {
                store.each_row_in(&collection_key, |name| {
                    if hashed.contains(&RowHash::of(&collection_key, name)) {
                        named.push((collection_key.clone(), name.clone()));
                    }
                    Ok(())
                })?;
            }
        }
        for (collection_key, name) in named {
            let until = self.materializer.erased_until(&collection_key, &name)?;
            for seq in store.row_deltas(&collection_key, &name)? {
                if Some(store.time_at(seq, &mut last_block)?) <= until {
                    to_stub.insert(seq);
                }
            }
        }
        let seen = (!seen.is_empty()).then(|| IdSet::union(&seen));
        let seeds = to_stub.into_ascending().map(|seq| (seq, Reach::Covered));
        let mut candidates = seeds
            .chain(
                successors
                    .into_ascending()
                    .map(|seq| (seq, Reach::Successor)),
            )
            .peekable();
        while candidates.peek().is_some() {
            self.stub(
                candidates.by_ref().take(STUB_BATCH).collect(),
                seen.as_ref(),
            )?;
        }
        Ok(())
    }

    /// Puts stubs in the place of some deltas and of all that descend from them.
    fn stub(&mut self, seeds: Vec<(Seq, Reach)>, seen: Option<&IdSet>) -> Result<()> {
        let (originals, rows) = descendants(self.materializer.store(), seeds)?;
        if originals.is_empty() {
            return Ok(());
        }
        for (seq, original) in &originals {
            if seen.is_some_and(|seen| !seen.contains(&original.id)) {
                self.stats.erased_unseen += 1;
            }
            for target in original.negates() {
                self.materializer.txn.set_negator(&target, *seq, false)?;
                self.negation_dirty
                    .extend(self.materializer.store().find(&target)?);
            }
        }
        let stubs = originals
            .into_iter()
            .map(|(seq, original)| Ok((seq, original.to_stub()?)));
        self.materializer
            .txn
            .overwrite(stubs.collect::<Result<_>>()?)?;
        for (collection_key, name) in rows {
            if super::is_of_schema(&collection_key) {
                self.reload_at.get_or_insert(0);
            }
            self.materializer.replay_entity(&collection_key, &name)?;
        }
        Ok(())
    }
}

/// Why a delta may have to become a stub.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    Covered,
    Successor,
}

/// Those of `unvisited` and of their descendants that are not yet stubs, and the rows that they are on.
fn descendants(
    store: &Store,
    mut unvisited: Vec<(Seq, Reach)>,
) -> Result<(BTreeMap<Seq, Delta>, HashSet<Row>)> {
    let mut found = BTreeMap::new();
    let mut rows = HashSet::default();
    let mut last_block = LastBlock::default();
    let mut children = HashMap::<DeltaId, Vec<Seq>>::default();
    'deltas: while let Some((seq, reach)) = unvisited.pop() {
        let delta = store.delta(seq, &mut last_block)?;
        if delta.is_stub() || found.contains_key(&seq) {
            continue;
        }
        // A successor comes up again for each of its parents that is found.
        if reach == Reach::Successor {
            for parent in delta.after() {
                let Some(parent) = store.find(parent)? else {
                    continue 'deltas;
                };
                if !found.contains_key(&parent) && !store.delta(parent, &mut last_block)?.is_stub()
                {
                    continue 'deltas;
                }
            }
        }
        for (collection_key, name) in delta.rows() {
            if !rows.insert((collection_key.into(), name.clone())) {
                continue;
            }
            for other in store.row_deltas(collection_key, &name)? {
                for parent in store.delta(other, &mut last_block)?.after() {
                    children.entry(parent.clone()).or_default().push(other);
                }
            }
        }
        unvisited.extend(
            children
                .remove(&delta.id)
                .into_iter()
                .flatten()
                .chain(store.successors(&delta.id)?)
                .map(|seq| (seq, Reach::Successor)),
        );
        found.insert(seq, delta);
    }
    Ok((found, rows))
}
