//! Gathering the deltas of a row, and reading it from them where the materialized row will not do.

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::materialized::layout::stray_id;
use super::materialized::row::index_key;
use super::{Logged, MaterializedTable, Reader, RowHistory, Visibility};
use crate::delta::RowHash;
use crate::delta::RowName;
use crate::error::Result;
use crate::read::DeltaState;
use crate::read::IssueKind;
use crate::read::derive::repeats::Repeats;
use crate::read::derive::row_history::RowContext;
use crate::schema::Table;
use crate::store::{LastBlock, Seq, SeqSet};
use crate::value::{Key, Text, Value};

/// Each collection key and name under which a row's claims may be anchored.
pub type RowNames = SmallVec<[(Text, RowName); 1]>;

impl Reader<'_> {
    pub fn row_names(&self, materialized: &MaterializedTable, key: &[Value]) -> Result<RowNames> {
        let table = &materialized.table;
        // No entity has an empty id, so a key that would need one has no names.
        let name_in = |collection_key: &str| table.row_name_in(collection_key, key).ok();
        let ids: Vec<Text> = match stray_id(key) {
            Some(id) => vec![id.clone()],
            None if materialized.is_single_collection => {
                return Ok(
                    name_in(table.collection_key()).map_or_else(RowNames::new, |name| {
                        smallvec![(table.stable.clone(), name)]
                    }),
                );
            }
            None => {
                let spellings = table
                    .collections
                    .iter()
                    .take(if table.has_text_key() { 0 } else { usize::MAX })
                    .skip(1);
                let spellings =
                    std::iter::once(table.collection_key()).chain(spellings.map(Text::as_str));
                spellings
                    .filter_map(|collection_key| {
                        Some(name_in(collection_key)?.entity(collection_key).into())
                    })
                    .collect()
            }
        };
        let collection_keys = materialized.collection_keys(self.store)?;
        Ok(collection_keys
            .iter()
            .flat_map(|collection_key| {
                ids.iter()
                    .map(|id| (collection_key.clone(), RowName::of(collection_key, id)))
            })
            .collect())
    }

    fn seqs_on(&self, names: &RowNames) -> Result<Vec<Seq>> {
        let mut seqs = Vec::new();
        for (collection_key, name) in names {
            seqs.extend(self.store.row_deltas(collection_key, name)?);
        }
        seqs.sort_unstable();
        seqs.dedup();
        Ok(seqs)
    }

    /// Every delta under these names, in canonical order.
    pub fn deltas_named(&self, names: &RowNames) -> Result<Vec<Logged>> {
        self.in_canonical_order(self.seqs_on(names)?, &mut LastBlock::default())
    }

    /// Every delta on a row, in canonical order.
    pub fn row_deltas(&self, table: &Table, key: &[Value]) -> Result<Vec<Logged>> {
        let materialized = self.layout.of(table)?;
        let Some(key) = materialized.decode_key(&Key::of(key))? else {
            return Ok(Vec::new());
        };
        self.deltas_named(&self.row_names(materialized, &key)?)
    }

    /// Lends `read` the history of the row with this key, whose values are coerced.
    pub fn with_row_history<T>(
        &self,
        materialized: &MaterializedTable,
        key: &[Value],
        read: impl FnOnce(&RowHistory) -> Result<T>,
    ) -> Result<T> {
        let names = self.row_names(materialized, key)?;
        let seqs = self.seqs_on(&names)?;
        let mut last_block = LastBlock::default();
        let deltas = self.in_canonical_order(seqs.iter().copied(), &mut last_block)?;
        let deltas = self.with_hidden(deltas, &seqs, &mut last_block)?;
        self.lend_history(&materialized.table, key, &names, deltas, read)
    }

    pub(super) fn lend_history<T>(
        &self,
        table: &Table,
        key: &[Value],
        names: &RowNames,
        mut deltas: Vec<Logged>,
        read: impl FnOnce(&RowHistory) -> Result<T>,
    ) -> Result<T> {
        debug_assert!(deltas.is_sorted_by_key(|logged| logged.delta.time));
        deltas
            .drain(..deltas.partition_point(|logged| table.cutoff.cuts_by_time(logged.delta.time)));
        let mut context = RowContext {
            as_of: self.visibility.and_then(|visibility| visibility.as_of),
            ..RowContext::default()
        };
        if table.migrations.computed_until().is_some() {
            for logged in &deltas {
                // The open transaction has no version until it commits, and is looked at again then.
                context.versions.insert(
                    logged.seq,
                    self.store.version_of(&logged.delta)?.unwrap_or(i64::MAX),
                );
            }
        }
        if table.migrations.has_rivals() && self.store.has_erasures() {
            for (collection_key, name) in names {
                context.erased_until = context.erased_until.max(
                    self.store
                        .erased_until(&RowHash::of(collection_key, name))?,
                );
            }
        }
        context.repeats = Repeats::arrange(table, key, names, &mut deltas, &context);
        read(&RowHistory::new(table, key, names, &deltas, &context))
    }

    /// The values of a row that is present, and hidden because a NOT NULL column has none.
    pub fn hidden_row(&self, table: &Table, key: &[Value]) -> Result<Option<Vec<Value>>> {
        let materialized = self.layout.of(table)?;
        if !materialized.has_issues(self.store, &Key::of(key))? {
            return Ok(None);
        }
        self.with_row_history(materialized, key, |history| {
            Ok(history.resolve_row().hidden)
        })
    }

    /// Whether a rule of the table is later than the time as of which it is read. A row that breaks
    /// it today may then read differently, even if it has not been written since.
    fn has_later_rules(&self, table: &Table) -> bool {
        let as_of = self.visibility.and_then(|visibility| visibility.as_of);
        as_of.is_some_and(|time| {
            table
                .columns
                .iter()
                .any(|column| column.has_changed_since(time))
        })
    }

    /// The materialized columns of a row under the perspective.
    pub(super) fn row_at(
        &self,
        materialized: &MaterializedTable,
        key: &Key,
        last_block: &mut LastBlock,
    ) -> Result<Option<Vec<Value>>> {
        let Some(visibility) = self
            .visibility
            .filter(|visibility| !visibility.differing.is_empty())
        else {
            return materialized.shown(self.store, key);
        };
        let Some(values) = materialized.decode_key(key)? else {
            return Ok(None);
        };
        let names = self.row_names(materialized, &values)?;
        let seqs = self.seqs_on(&names)?;
        let breaks_later_rule = self.has_later_rules(&materialized.table)
            && materialized.has_issues(self.store, key)?;
        if !breaks_later_rule && !seqs.iter().any(|seq| visibility.differing.contains(*seq)) {
            return materialized.shown(self.store, key);
        }
        let deltas = self.in_canonical_order(seqs.iter().copied(), last_block)?;
        let deltas = self.with_hidden(deltas, &seqs, last_block)?;
        self.lend_history(&materialized.table, &values, &names, deltas, |history| {
            Ok(history.resolve_row().values)
        })
    }

    /// Adds those of a row's deltas that are outside the perspective. They do not count, but who
    /// saw whom is still traced through them, as it is through negated ones.
    fn with_hidden(
        &self,
        mut deltas: Vec<Logged>,
        seqs: &[Seq],
        last_block: &mut LastBlock,
    ) -> Result<Vec<Logged>> {
        if deltas.len() <= 1 || deltas.len() >= seqs.len() {
            return Ok(deltas);
        }
        let Some(visibility) = self.visibility else {
            return Ok(deltas);
        };
        for &seq in seqs.iter().filter(|seq| visibility.hides(**seq)) {
            let hidden = self.unfiltered().logged(seq, last_block)?;
            deltas.extend(hidden.map(|logged| Logged {
                counts: false,
                state: DeltaState::Pending,
                ..logged
            }));
        }
        deltas.sort_by(|a, b| a.delta.canonical_cmp(&b.delta));
        Ok(deltas)
    }

    /// The sorted keys of the rows that some of `deltas` are about.
    pub fn keys_touched(
        &self,
        materialized: &MaterializedTable,
        deltas: impl Iterator<Item = Seq>,
    ) -> Result<Vec<Key>> {
        let mut keys = Vec::new();
        let mut integers = Vec::new();
        let mut last_block = LastBlock::default();
        for seq in deltas {
            self.store
                .each_row_of(seq, &mut last_block, |collection_key, name| {
                    match materialized
                        .table
                        .reads(collection_key)
                        .then(|| materialized.key_of(collection_key, &name))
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

    fn keys_among(&self, materialized: &MaterializedTable, deltas: &SeqSet) -> Result<Vec<Key>> {
        let mut own = materialized.deltas(self.store)?;
        own &= deltas;
        self.keys_touched(materialized, own.iter())
    }

    /// The sorted keys of the rows that may not be as they are kept, if there are any.
    pub(super) fn affected(
        &self,
        materialized: &MaterializedTable,
    ) -> Result<Option<Arc<Vec<Key>>>> {
        let Some(visibility) = self
            .visibility
            .filter(|visibility| !visibility.differing.is_empty())
        else {
            return Ok(None);
        };
        Ok(Some(visibility.overlay(materialized.rows, || {
            let mut keys = self.keys_among(materialized, &visibility.differing)?;
            if self.has_later_rules(&materialized.table) {
                self.store.tree(materialized.issues).each(
                    IssueKind::RowViolation.keys(),
                    |entry| {
                        keys.push(Key::from_bytes(&entry.key()[1..]));
                        Ok(())
                    },
                )?;
                keys.sort_unstable();
                keys.dedup();
            }
            Ok(keys)
        })?)
        .filter(|keys| !keys.is_empty()))
    }

    /// The sorted entries that the `affected` rows have in an index, under the perspective.
    pub(super) fn affected_entries(
        &self,
        materialized: &MaterializedTable,
        index: usize,
        affected: &[Key],
    ) -> Result<Arc<Vec<Key>>> {
        let Some(visibility) = self.visibility else {
            return Ok(Arc::default());
        };
        visibility.overlay(materialized.indexes[index], || {
            let mut entries = Vec::new();
            let mut last_block = LastBlock::default();
            for key in affected {
                let Some(row) = self.row_at(materialized, key, &mut last_block)? else {
                    continue;
                };
                entries.extend(
                    materialized.table.indexes[index]
                        .entries(&row)
                        .iter()
                        .map(|entry| index_key(entry, key)),
                );
            }
            entries.sort_unstable();
            Ok(entries)
        })
    }

    /// The keys, in order, of the rows on which the two visibilities count different deltas.
    pub fn keys_differing(
        &self,
        table: &Table,
        a: &Visibility,
        b: &Visibility,
    ) -> Result<Vec<Vec<Value>>> {
        let materialized = self.layout.of(table)?;
        materialized.decode_row_keys(&self.keys_among(materialized, &a.unlike(b, self.store)?)?)
    }
}
