//! Gathering the deltas of a row, and reading it from them where the kept row will not do.

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::kept::index_key;
use super::layout::stray_id;
use super::{KeptTable, Lens, Logged, Reader, Story};
use crate::delta::RowName;
use crate::error::Result;
use crate::schema::Table;
use crate::store::{Recent, Seq, SeqSet};
use crate::value::{Key, Text, Value};

/// Each home and name under which a row's claims may be anchored.
pub type RowNames = SmallVec<[(Text, RowName); 1]>;

impl Reader<'_> {
    pub fn row_names(&self, kept: &KeptTable, key: &[Value]) -> Result<RowNames> {
        let table = &kept.table;
        // No entity has an empty id, so a key that would need one has no names.
        let name_in = |home: &str| table.row_name_in(home, key).ok();
        let ids: Vec<Text> = match stray_id(key) {
            Some(id) => vec![id.clone()],
            None if kept.is_plain => {
                return Ok(name_in(table.home()).map_or_else(RowNames::new, |name| {
                    smallvec![(table.stable.clone(), name)]
                }));
            }
            None => {
                let spellings = table
                    .collections
                    .iter()
                    .take(if table.key_is_entity() { 0 } else { usize::MAX })
                    .skip(1);
                let spellings = std::iter::once(table.home()).chain(spellings.map(Text::as_str));
                spellings
                    .filter_map(|home| Some(name_in(home)?.entity(home).into()))
                    .collect()
            }
        };
        let homes = kept.homes(self.store)?;
        Ok(homes
            .iter()
            .flat_map(|home| ids.iter().map(|id| (home.clone(), RowName::of(home, id))))
            .collect())
    }

    fn seqs_on(&self, names: &RowNames) -> Result<Vec<Seq>> {
        let mut seqs = Vec::new();
        for (home, name) in names {
            seqs.extend(self.store.row_deltas(home, name)?);
        }
        seqs.sort_unstable();
        seqs.dedup();
        Ok(seqs)
    }

    /// Every delta on a row, in canonical order.
    pub fn row_deltas(&self, table: &Table, key: &[Value]) -> Result<Vec<Logged>> {
        let kept = self.layout.of(table)?;
        let Some(key) = kept.decode_key(&Key::of(key))? else {
            return Ok(Vec::new());
        };
        self.in_canonical_order(
            self.seqs_on(&self.row_names(kept, &key)?)?,
            &mut Recent::default(),
        )
    }

    /// Lends `read` the story of the row with this key, whose values are coerced.
    pub fn with_story<T>(
        &self,
        kept: &KeptTable,
        key: &[Value],
        read: impl FnOnce(&Story) -> Result<T>,
    ) -> Result<T> {
        let names = self.row_names(kept, key)?;
        let (seqs, mut recent) = (self.seqs_on(&names)?, Recent::default());
        let deltas = self.in_canonical_order(seqs.iter().copied(), &mut recent)?;
        let deltas = self.with_hidden(deltas, &seqs, &mut recent)?;
        read(&Story::new(&kept.table, key, &names, &deltas))
    }

    /// The kept columns of a row under the perspective.
    pub(super) fn row_at(
        &self,
        kept: &KeptTable,
        key: &Key,
        recent: &mut Recent,
    ) -> Result<Option<Vec<Value>>> {
        let Some(lens) = self.lens.filter(|lens| !lens.differing.is_empty()) else {
            return kept.shown(self.store, key);
        };
        let Some(values) = kept.decode_key(key)? else {
            return Ok(None);
        };
        let names = self.row_names(kept, &values)?;
        let seqs = self.seqs_on(&names)?;
        if !seqs.iter().any(|seq| lens.differing.contains(*seq)) {
            return kept.shown(self.store, key);
        }
        let deltas = self.in_canonical_order(seqs.iter().copied(), recent)?;
        let deltas = self.with_hidden(deltas, &seqs, recent)?;
        Ok(Story::new(&kept.table, &values, &names, &deltas)
            .outcome()
            .values)
    }

    /// Adds those of a row's deltas that are outside the perspective. They do not count, but who
    /// saw whom is still traced through them, as it is through negated ones.
    fn with_hidden(
        &self,
        mut deltas: Vec<Logged>,
        seqs: &[Seq],
        recent: &mut Recent,
    ) -> Result<Vec<Logged>> {
        let Some(lens) = self
            .lens
            .filter(|_| deltas.len() > 1 && deltas.len() < seqs.len())
        else {
            return Ok(deltas);
        };
        for &seq in seqs.iter().filter(|seq| lens.hides(**seq)) {
            let hidden = self.unfiltered().logged(seq, recent)?;
            deltas.extend(hidden.map(|logged| Logged {
                counts: false,
                ..logged
            }));
        }
        deltas.sort_by(|a, b| a.delta.canonical_cmp(&b.delta));
        Ok(deltas)
    }

    /// The sorted keys of the rows that some of `deltas` are about.
    pub fn keys_touched(
        &self,
        kept: &KeptTable,
        deltas: impl Iterator<Item = Seq>,
    ) -> Result<Vec<Key>> {
        let (mut keys, mut integers, mut recent) = (Vec::new(), Vec::new(), Recent::default());
        for seq in deltas {
            self.store.each_row_of(seq, &mut recent, |home, name| {
                match kept
                    .table
                    .reads(home)
                    .then(|| kept.key_of(home, &name))
                    .flatten()
                    .as_deref()
                {
                    // These sort far faster as they are.
                    Some([Value::Integer(integer)]) => integers.push(*integer),
                    key => keys.extend(key.map(Key::of)),
                }
            })?;
        }
        integers.sort_unstable();
        integers.dedup();
        keys.extend(
            integers
                .into_iter()
                .map(|integer| Key::of([&Value::Integer(integer)])),
        );
        keys.sort_unstable();
        keys.dedup();
        Ok(keys)
    }

    fn keys_among(&self, kept: &KeptTable, deltas: &SeqSet) -> Result<Vec<Key>> {
        let mut own = kept.deltas(self.store)?;
        own &= deltas;
        self.keys_touched(kept, own.iter())
    }

    /// The sorted keys of the rows that may not be as they are kept, if there are any.
    pub(super) fn affected(&self, kept: &KeptTable) -> Result<Option<Arc<Vec<Key>>>> {
        let Some(lens) = self.lens.filter(|lens| !lens.differing.is_empty()) else {
            return Ok(None);
        };
        Ok(
            Some(lens.overlay(kept.rows, || self.keys_among(kept, &lens.differing))?)
                .filter(|keys| !keys.is_empty()),
        )
    }

    /// The sorted entries that the `affected` rows have in an index, under the perspective.
    pub(super) fn affected_entries(
        &self,
        kept: &KeptTable,
        index: usize,
        affected: &[Key],
    ) -> Result<Arc<Vec<Key>>> {
        let Some(lens) = self.lens else {
            return Ok(Arc::default());
        };
        lens.overlay(kept.indexes[index], || {
            let (mut entries, mut recent) = (Vec::new(), Recent::default());
            for key in affected {
                let Some(row) = self.row_at(kept, key, &mut recent)? else {
                    continue;
                };
                entries.extend(
                    kept.table.indexes[index]
                        .entries(&row)
                        .iter()
                        .map(|entry| index_key(entry, key)),
                );
            }
            entries.sort_unstable();
            Ok(entries)
        })
    }

    /// The keys, in order, of the rows on which the two lenses count different deltas.
    pub fn keys_differing(&self, table: &Table, a: &Lens, b: &Lens) -> Result<Vec<Vec<Value>>> {
        let kept = self.layout.of(table)?;
        kept.decode_row_keys(&self.keys_among(kept, &a.unlike(b, self.store)?)?)
    }
}
