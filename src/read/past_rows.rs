//! The rows that a table once had, with their last values. An erasure looks for its data there.

use std::collections::BTreeSet;

use smallvec::smallvec;

use crate::delta::names::MOVED;
use crate::delta::{DeltaId, RowName};
use crate::error::Result;
use crate::read::{Reader, RowNames};
use crate::schema::{KeyValues, Membership, Table};
use crate::store::LastBlock;
use crate::value::{Key, Value};

/// A row that is deleted, hidden or dropped.
pub struct PastRow {
    pub key: KeyValues,
    pub names: RowNames,
    pub values: Vec<Value>,
}

impl Reader<'_> {
    /// Visits each row of `table` that has deltas and is not shown. The table may be a dropped one.
    /// With `only`, it looks at that key alone.
    pub fn each_past_row(
        &self,
        table: &Table,
        only: Option<&[Value]>,
        mut visit: impl FnMut(PastRow) -> Result<()>,
    ) -> Result<()> {
        let is_dropped = self.catalog().table_by_stable(&table.stable).is_none();
        let materialized = if is_dropped {
            None
        } else {
            Some(self.layout.of(table)?)
        };
        let mut keys: BTreeSet<KeyValues> = only.map(KeyValues::from).into_iter().collect();
        if only.is_none() && !is_dropped {
            keys.extend(self.absent_keys(table)?.into_iter().map(KeyValues::from));
        }
        // A row that a drop removed is in no tree of the table.
        if only.is_none()
            && table.membership == Membership::Collection
            && (is_dropped || table.cutoff.latest().is_some())
        {
            for collection_key in &table.collections {
                self.store.each_row_in(collection_key, |name| {
                    keys.extend(table.key_of_name(collection_key, name));
                    Ok(())
                })?;
            }
        }
        let whole = table.without_cutoffs();
        for key in keys {
            let names = match materialized {
                Some(materialized) if materialized.shown(self.store, &Key::of(&key))?.is_some() => {
                    continue;
                }
                Some(materialized) => self.row_names(materialized, &key)?,
                None => smallvec![(table.collection_key().into(), table.row_name(&key)?)],
            };
            if let Some(values) = self.last_values(&whole, &key, &names)? {
                visit(PastRow { key, names, values })?;
            }
        }
        Ok(())
    }

    /// The values that a row had before it was deleted. Negated claims count, since they are in the
    /// file as much as any.
    pub(super) fn last_values(
        &self,
        table: &Table,
        key: &[Value],
        names: &RowNames,
    ) -> Result<Option<Vec<Value>>> {
        let mut deltas = self.deltas_named(names)?;
        let mut counts_negated = false;
        loop {
            let (row, delete) =
                self.lend_history(table, key, names, deltas.clone(), |history| {
                    let resolved = history.resolve_row();
                    Ok((
                        resolved.values.or(resolved.hidden),
                        history.delete.map(|at| history.deltas[at].seq),
                    ))
                })?;
            match (row, delete) {
                (Some(row), _) => return Ok(Some(row)),
                (None, Some(delete)) => deltas.retain(|logged| logged.seq != delete),
                (None, None) if counts_negated => return Ok(None),
                (None, None) => {
                    counts_negated = true;
                    deltas.iter_mut().for_each(|logged| logged.counts = true);
                }
            }
        }
    }

    /// The keys that a row had before it was given this one, as far as they still have deltas.
    pub fn former_keys(&self, table: &Table, key: &[Value]) -> Result<Vec<KeyValues>> {
        let mut found: Vec<KeyValues> = vec![key.into()];
        let mut visited = 0;
        while let Some(key) = found.get(visited) {
            visited += 1;
            for logged in self.row_deltas(table, key)? {
                let claims = logged.delta.claims();
                let moves = claims
                    .iter()
                    .filter(|claim| claim.property == MOVED)
                    .flat_map(|claim| &claim.values);
                for start in moves.filter_map(|value| value.as_str()) {
                    let Some(seq) = self.store.find(&DeltaId::from(start))? else {
                        continue;
                    };
                    self.store.each_row_of(
                        seq,
                        &mut LastBlock::default(),
                        |collection_key, name: RowName| {
                            if let Some(former) = table.key_of_name(collection_key, &name)
                                && !found.contains(&former)
                            {
                                found.push(former);
                            }
                        },
                    )?;
                }
            }
        }
        found.remove(0);
        Ok(found)
    }
}
