//! Erasure: markers, and the stubs that they leave.
//!
//! A delta becomes a stub if a marker covers one of its rows and its time, or if it is `_after` a
//! stub. Neither is ever taken back, so the order of arrival cannot matter.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::Writer;
use super::ingest::Ingest;
use crate::delta::names::{ERASES, SCHEMA};
use crate::delta::{Delta, DeltaId, Pointer, RowHash, RowName};
use crate::error::Result;
use crate::schema::Table;
use crate::store::{Recent, Seq, SeqSet, Store};
use crate::value::{Key, Text, Value};
use crate::view::RowNames;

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
        let kept = self.upkeep.layout.of(table)?;
        let mut rows = Vec::with_capacity(keys.len());
        for key in keys {
            if let Some(key) = kept.decode_key(&Key::of(key))?
                && self.other_owner(table, &key)?.is_none()
            {
                rows.push(self.reader().row_names(kept, &key)?);
            }
        }
        self.erase_rows(rows)
    }

    /// Erases an entity of a collection that has no table.
    pub fn erase_entity(&mut self, home: &str, entity: &str) -> Result<bool> {
        Ok(self.erase_rows(vec![RowNames::from([(
            home.into(),
            RowName::of(home, entity),
        )])])?
            > 0)
    }

    fn erase_rows(&mut self, rows: Vec<RowNames>) -> Result<u64> {
        let (mut ingest, mut count, mut seen_before) =
            (Ingest::new(&mut self.upkeep), 0, HashSet::default());
        for names in rows {
            let (mut pointers, mut seen) = (Vec::new(), Default::default());
            for (home, name) in names {
                if !ingest.upkeep.store().row_deltas(&home, &name)?.is_empty()
                    && seen_before.insert((home.clone(), name.clone()))
                {
                    seen = ingest.upkeep.latest_on(&home, &name)?.max(seen);
                    pointers.push(Pointer::value(ERASES, RowHash::of(&home, &name).0));
                    ingest.erasures.named.push((home, name));
                }
            }
            if !pointers.is_empty() {
                let time = self.author.time_after(seen)?;
                let marker = self.author.member(time, pointers)?;
                self.author.count(ingest.take_own(marker)?, time);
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
    pub(super) fn is_erased(&mut self, delta: &Delta) -> Result<bool> {
        for (home, name) in if self.upkeep.store().has_erasures() {
            delta.rows()
        } else {
            Default::default()
        } {
            if self.upkeep.erased_until(home, &name)? >= Some(delta.time) {
                return Ok(true);
            }
        }
        if delta.after().is_empty() || delta.is_stub() {
            return Ok(false);
        }
        let store = self.upkeep.store();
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
    pub(super) fn link(&mut self, seq: Seq, delta: &Delta) -> Result<()> {
        let (rows, mut recent) = (delta.rows(), Recent::default());
        for id in delta.after().iter().take_while(|_| !delta.is_stub()) {
            let store = self.upkeep.store();
            let parent = store
                .find(id)?
                .map(|parent| store.delta(parent, &mut recent))
                .transpose()?;
            if !parent
                .is_some_and(|parent| rows.iter().any(|(home, name)| parent.is_on_row(home, name)))
            {
                self.upkeep.edit.add_follower(id, seq)?;
            }
        }
        Ok(())
    }

    /// Notes a marker or a stub that has arrived.
    pub(super) fn note_erasure(&mut self, seq: Seq, delta: &Delta) -> Result<()> {
        for row in delta.erases() {
            if self.upkeep.edit.add_erasure(&row, delta.time)? {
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
                .extend(self.upkeep.store().followers(&delta.id)?);
        }
        Ok(())
    }

    /// Turns into stubs all that the new markers and stubs call for.
    pub(super) fn erase(&mut self) -> Result<()> {
        let Erasures {
            mut named,
            hashed,
            mut doomed,
            ..
        } = std::mem::take(&mut self.erasures);
        let (store, mut recent) = (self.upkeep.store(), Recent::default());
        // A marker holds no name, so finding its row takes a pass over all the names.
        for home in if hashed.is_empty() {
            Default::default()
        } else {
            store.homes()?
        } {
            store.each_row_in(&home, |name| {
                named.extend(
                    hashed
                        .contains(&RowHash::of(&home, name))
                        .then(|| (home.clone(), name.clone())),
                );
                Ok(())
            })?;
        }
        for (home, name) in named {
            let until = self.upkeep.erased_until(&home, &name)?;
            for seq in store.row_deltas(&home, &name)? {
                doomed.extend((Some(store.time_at(seq, &mut recent)?) <= until).then_some(seq));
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
        let (originals, rows) = descendants(self.upkeep.store(), seeds)?;
        for (seq, original) in &originals {
            for target in original.negates() {
                self.upkeep.edit.set_negator(&target, *seq, false)?;
                self.contested.extend(self.upkeep.store().find(&target)?);
            }
        }
        let stubs = originals
            .into_iter()
            .map(|(seq, original)| Ok((seq, original.to_stub()?)));
        self.upkeep.edit.overwrite(stubs.collect::<Result<_>>()?)?;
        for (home, name) in rows {
            self.reload_at = self.reload_at.or((home == SCHEMA).then_some(0));
            self.upkeep.replay_entity(&home, &name)?;
        }
        Ok(())
    }
}

/// Those of `unvisited` and of their descendants that are not yet stubs, and the rows that they are on.
fn descendants(
    store: &Store,
    mut unvisited: Vec<Seq>,
) -> Result<(BTreeMap<Seq, Delta>, HashSet<Row>)> {
    let (mut found, mut rows, mut recent) =
        (BTreeMap::new(), HashSet::default(), Recent::default());
    let mut children = HashMap::<DeltaId, Vec<Seq>>::default();
    while let Some(seq) = unvisited.pop() {
        let delta = store.delta(seq, &mut recent)?;
        if delta.is_stub() || found.contains_key(&seq) {
            continue;
        }
        for (home, name) in delta
            .rows()
            .into_iter()
            .filter(|(home, name)| rows.insert(((*home).into(), name.clone())))
        {
            for other in store.row_deltas(home, &name)? {
                store
                    .delta(other, &mut recent)?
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
                .chain(store.followers(&delta.id)?),
        );
        found.insert(seq, delta);
    }
    Ok((found, rows))
}
