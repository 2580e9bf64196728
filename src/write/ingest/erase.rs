//! Erasure: markers, and the stubs that they leave.
//!
//! A delta becomes a stub if a marker covers one of its rows and its time, or if it is `_after` a
//! stub. Neither is ever taken back, so the order of arrival cannot matter.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::delta::names::{ERASES, SCHEMA};
use crate::delta::{Delta, DeltaId, Pointer, RowHash, RowName};
use crate::error::Result;
use crate::read::RowNames;
use crate::schema::Table;
use crate::store::{ErasureUpdate, LastBlock, Seq, SeqSet, Store};
use crate::value::{Key, Text, Value};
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
    doomed: SeqSet,
    /// Every stub, once it was asked for.
    stubs: Option<SeqSet>,
}

impl Erasures {
    pub fn doom(&mut self, seq: Seq) {
        self.doomed.insert(seq);
    }
}

impl Writer {
    /// Erases rows, many at once being far cheaper. Gives how many had deltas.
    pub fn erase(&mut self, table: &Arc<Table>, keys: &[Vec<Value>]) -> Result<u64> {
        let materialized = self.materializer.layout.of(table)?;
        let mut rows = Vec::with_capacity(keys.len());
        for key in keys {
            if let Some(key) = materialized.decode_key(&Key::of(key))?
                && self.other_owner(table, &key)?.is_none()
            {
                rows.push(self.reader().row_names(materialized, &key)?);
            }
        }
        self.erase_rows(rows)
    }

    /// Erases an entity of a collection that has no table.
    pub fn erase_entity(&mut self, collection_key: &str, entity: &str) -> Result<bool> {
        Ok(self.erase_rows(vec![RowNames::from([(
            collection_key.into(),
            RowName::of(collection_key, entity),
        )])])?
            > 0)
    }

    fn erase_rows(&mut self, rows: Vec<RowNames>) -> Result<u64> {
        let mut ingest = Ingest::new(&mut self.materializer);
        let mut count = 0;
        let mut seen_before = HashSet::default();
        for names in rows {
            let mut pointers = Vec::new();
            let mut seen = Default::default();
            for (collection_key, name) in names {
                if !ingest
                    .materializer
                    .store()
                    .row_deltas(&collection_key, &name)?
                    .is_empty()
                    && seen_before.insert((collection_key.clone(), name.clone()))
                {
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
                let time = self.stamper.time_after(seen)?;
                let marker = self.stamper.member(time, pointers)?;
                self.stamper.count(ingest.add_local(marker)?, time);
                ingest.erasures.hashed.clear();
                count += 1;
            }
        }
        ingest.finish().map(|_| count)
    }
}

impl Ingest<'_> {
    /// Whether a delta that is arriving is to be a stub from the start, so that its content never lands.
    #[inline]
    pub fn is_erased(&mut self, delta: &Delta) -> Result<bool> {
        for (collection_key, name) in if self.materializer.store().has_erasures() {
            delta.rows()
        } else {
            Default::default()
        } {
            if self.materializer.erased_until(collection_key, &name)? >= Some(delta.time) {
                return Ok(true);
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
        let mut parents = delta.after().iter().take_while(|_| !stubs.is_empty());
        parents.try_fold(false, |found, id| {
            Ok(found || store.find(id)?.is_some_and(|seq| stubs.contains(seq)))
        })
    }

    /// Keeps the links to a delta's parents that could not be found again through a row.
    pub fn link(&mut self, seq: Seq, delta: &Delta) -> Result<()> {
        let rows = delta.rows();
        let mut last_block = LastBlock::default();
        for id in delta.after().iter().take_while(|_| !delta.is_stub()) {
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
        if delta.is_stub() {
            self.erasures
                .stubs
                .iter_mut()
                .for_each(|stubs| stubs.extend([seq]));
            self.erasures
                .doomed
                .extend(self.materializer.store().successors(&delta.id)?);
        }
        Ok(())
    }

    /// Turns into stubs all that the new markers and stubs call for.
    pub fn erase(&mut self) -> Result<()> {
        let Erasures {
            mut named,
            hashed,
            mut doomed,
            ..
        } = std::mem::take(&mut self.erasures);
        let store = self.materializer.store();
        let mut last_block = LastBlock::default();
        // A marker holds no name, so finding its row takes a pass over all the names.
        for collection_key in if hashed.is_empty() {
            Default::default()
        } else {
            store.collection_keys()?
        } {
            store.each_row_in(&collection_key, |name| {
                named.extend(
                    hashed
                        .contains(&RowHash::of(&collection_key, name))
                        .then(|| (collection_key.clone(), name.clone())),
                );
                Ok(())
            })?;
        }
        for (collection_key, name) in named {
            let until = self.materializer.erased_until(&collection_key, &name)?;
            for seq in store.row_deltas(&collection_key, &name)? {
                doomed.extend((Some(store.time_at(seq, &mut last_block)?) <= until).then_some(seq));
            }
        }
        let mut doomed = doomed.into_ascending().peekable();
        while doomed.peek().is_some() {
            self.stub(doomed.by_ref().take(STUB_BATCH).collect())?;
        }
        Ok(())
    }

    /// Puts stubs in the place of some deltas and of all that descend from them.
    fn stub(&mut self, seeds: Vec<Seq>) -> Result<()> {
        let (originals, rows) = descendants(self.materializer.store(), seeds)?;
        for (seq, original) in &originals {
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
            self.reload_at = self.reload_at.or((collection_key == SCHEMA).then_some(0));
            self.materializer.replay_entity(&collection_key, &name)?;
        }
        Ok(())
    }
}

/// Those of `unvisited` and of their descendants that are not yet stubs, and the rows that they are on.
fn descendants(
    store: &Store,
    mut unvisited: Vec<Seq>,
) -> Result<(BTreeMap<Seq, Delta>, HashSet<Row>)> {
    let mut found = BTreeMap::new();
    let mut rows = HashSet::default();
    let mut last_block = LastBlock::default();
    let mut children = HashMap::<DeltaId, Vec<Seq>>::default();
    while let Some(seq) = unvisited.pop() {
        let delta = store.delta(seq, &mut last_block)?;
        if delta.is_stub() || found.contains_key(&seq) {
            continue;
        }
        for (collection_key, name) in delta
            .rows()
            .into_iter()
            .filter(|(collection_key, name)| rows.insert(((*collection_key).into(), name.clone())))
        {
            for other in store.row_deltas(collection_key, &name)? {
                store
                    .delta(other, &mut last_block)?
                    .after()
                    .iter()
                    .for_each(|parent| children.entry(parent.clone()).or_default().push(other));
            }
        }
        unvisited.extend(
            children
                .remove(&delta.id)
                .into_iter()
                .flatten()
                .chain(store.successors(&delta.id)?),
        );
        found.insert(seq, delta);
    }
    Ok((found, rows))
}
