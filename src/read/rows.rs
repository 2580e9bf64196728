//! Reading rows by key, and counting them.

use std::ops::{Bound, ControlFlow};

use super::computed::Computed;
use super::materialized::layout::stray_id;
use super::scan::{Bounds, Path, Scan, row_key_in};
use super::{MaterializedTable, Reader};
use crate::delta::names::DATABASE;
use crate::delta::names::SCHEMA;
use crate::error::Result;
use crate::read::Logged;
use crate::schema::Table;
use crate::schema::{SchemaDelta, SchemaDeltaState, UserVersion};
use crate::store::{Direction, LastBlock, Span};
use crate::value::{Key, Value};

impl MaterializedTable {
    /// The values of those of `keys` that can be a row's.
    pub(super) fn decode_row_keys(&self, keys: &[Key]) -> Result<Vec<Vec<Value>>> {
        let decoded = keys
            .iter()
            .filter_map(|key| self.decode_key(key).transpose());
        decoded
            .filter(|key| !key.as_ref().is_ok_and(|key| stray_id(key).is_some()))
            .map(|key| Ok(key?.into_vec()))
            .collect()
    }
}

impl Reader<'_> {
    /// Some columns of the row with this key. Values compare as they are: apply affinity first.
    #[inline]
    pub fn row(
        &self,
        table: &Table,
        key: &[Value],
        columns: &[usize],
    ) -> Result<Option<Vec<Value>>> {
        let computed = Computed::plan(self, table, columns)?;
        self.columns_at(
            self.layout.of(table)?,
            &Key::of(key),
            columns,
            computed.as_ref(),
        )
    }

    #[inline]
    fn columns_at(
        &self,
        materialized: &MaterializedTable,
        key: &Key,
        columns: &[usize],
        computed: Option<&Computed>,
    ) -> Result<Option<Vec<Value>>> {
        if self.visibility.is_some() || computed.is_some() {
            return self
                .row_at(materialized, key, &mut LastBlock::default())?
                .map(|row| self.project(materialized, row, columns, computed))
                .transpose();
        }
        let Some(found) = self.store.tree(materialized.rows).get(key)? else {
            return Ok(None);
        };
        materialized.pick(found.entry(), columns).map(Some)
    }

    pub(super) fn project(
        &self,
        materialized: &MaterializedTable,
        mut row: Vec<Value>,
        columns: &[usize],
        computed: Option<&Computed>,
    ) -> Result<Vec<Value>> {
        computed.map_or(Ok(()), |computed| {
            computed.fill(self, materialized, &mut row)
        })?;
        Ok(columns.iter().map(|column| row[*column].clone()).collect())
    }

    /// Every column that is kept; those computed when read are NULL.
    pub fn materialized_row(&self, table: &Table, key: &[Value]) -> Result<Option<Vec<Value>>> {
        self.row_at(
            self.layout.of(table)?,
            &Key::of(key),
            &mut LastBlock::default(),
        )
    }

    #[inline]
    pub fn has_row(&self, table: &Table, key: &[Value]) -> Result<bool> {
        Ok(self.row(table, key, &[])?.is_some())
    }

    /// Some columns of up to `limit` rows whose leading index parts equal `values`, under the index's collations.
    pub fn find(
        &self,
        table: &Table,
        index: usize,
        values: &[Value],
        columns: &[usize],
        limit: usize,
    ) -> Result<Vec<Vec<Value>>> {
        let materialized = self.layout.of(table)?;
        let mut rows = Vec::new();
        if self.visibility.is_some() {
            let bounds = Bounds {
                equal: values.to_vec(),
                lower: Bound::Unbounded,
                upper: Bound::Unbounded,
            };
            let mut scan = Scan::new(
                materialized.table.clone(),
                columns.into(),
                Path::Index(index),
                &bounds,
                false,
            );
            while rows.len() < limit
                && let Some(batch) = scan.next(self)?
            {
                rows.extend(batch.rows().take(limit - rows.len()));
            }
            return Ok(rows);
        }
        let parts = &table.indexes[index].parts;
        let computed = Computed::plan(self, table, columns)?;
        let mut prefix = Key::new();
        parts
            .iter()
            .zip(values)
            .for_each(|(part, value)| prefix.push(&part.collation.fold(value)));
        let mut keys = Vec::new();
        self.store.tree(materialized.indexes[index]).find(
            Span::under(prefix),
            Direction::Forward,
            |entry| {
                keys.push(row_key_in(&entry.key(), parts.len())?);
                Ok(if keys.len() < limit {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                })
            },
        )?;
        self.columns_at_each(
            materialized,
            &keys[..keys.len().min(limit)],
            columns,
            computed.as_ref(),
        )
    }

    /// Some columns of those of the rows with these keys that are shown.
    pub(super) fn columns_at_each(
        &self,
        materialized: &MaterializedTable,
        keys: &[Key],
        columns: &[usize],
        computed: Option<&Computed>,
    ) -> Result<Vec<Vec<Value>>> {
        if self.visibility.is_some() || computed.is_some() {
            return keys
                .iter()
                .filter_map(|key| {
                    self.columns_at(materialized, key, columns, computed)
                        .transpose()
                })
                .collect();
        }
        let mut rows = Vec::with_capacity(keys.len());
        self.store.tree(materialized.rows).get_each(keys, |entry| {
            materialized.pick(entry, columns).map(|row| rows.push(row))
        })?;
        Ok(rows)
    }

    /// Whether the row with this key has a conflict or a violation.
    pub fn has_issues(&self, table: &Table, key: &[Value]) -> Result<bool> {
        self.layout.of(table)?.has_issues(self.store, &Key::of(key))
    }

    /// Visits the materialized columns of each row that is shown, in key order.
    pub fn each_materialized_row(
        &self,
        table: &Table,
        mut visit: impl FnMut(Vec<Value>) -> Result<()>,
    ) -> Result<()> {
        debug_assert!(self.visibility.is_none());
        let materialized = self.layout.of(table)?;
        self.store
            .tree(materialized.rows)
            .each(Span::all(), |entry| visit(materialized.values(entry)?))
    }

    /// The file's `user_version`, whatever the perspective.
    pub fn user_version(&self) -> i64 {
        self.layout.user_version.number
    }

    /// How many deltas have defined or changed the schema.
    pub fn schema_version(&self) -> Result<u64> {
        Ok(self.store.in_collection(SCHEMA)?.len())
    }

    /// How many deltas there are.
    pub fn data_version(&self) -> u64 {
        self.store.end().0
    }

    /// The `user_version` that the settings within the perspective give.
    pub fn user_version_in_view(&self) -> Result<i64> {
        if self.visibility.is_none() {
            return Ok(self.user_version());
        }
        let setting = |logged: Logged| SchemaDelta {
            state: if logged.counts {
                SchemaDeltaState::Live
            } else {
                SchemaDeltaState::Negated
            },
            delta: logged.delta,
            version: 0,
        };
        let settings: Vec<_> = self
            .entity_deltas(DATABASE)?
            .into_iter()
            .map(setting)
            .collect();
        Ok(UserVersion::of(&settings).number)
    }

    /// Exact. Under the default perspective it reads no row.
    pub fn row_count(&self, table: &Table) -> Result<u64> {
        let materialized = self.layout.of(table)?;
        let mut last_block = LastBlock::default();
        let tree = self.store.tree(materialized.rows);
        self.affected(materialized)?
            .unwrap_or_default()
            .iter()
            .try_fold(tree.len(), |count, key| {
                Ok(
                    count + u64::from(self.row_at(materialized, key, &mut last_block)?.is_some())
                        - u64::from(tree.get(key)?.is_some()),
                )
            })
    }

    /// For the planner: the count of rows under the default perspective.
    pub fn estimated_rows(&self, table: &Table) -> u64 {
        let Ok(reader) = self.of(&table.database) else {
            return 0;
        };
        reader
            .layout
            .by_stable(&table.stable)
            .map_or(0, |materialized| reader.store.tree(materialized.rows).len())
    }

    /// The keys of rows that have deltas and are not shown under the default perspective: deleted,
    /// undone, or missing a value.
    pub fn absent_keys(&self, table: &Table) -> Result<Vec<Vec<Value>>> {
        let materialized = self.layout.of(table)?;
        let mut keys = Vec::new();
        self.store
            .tree(materialized.absent)
            .each(Span::all(), |entry| {
                keys.push(entry.key());
                Ok(())
            })?;
        materialized.decode_row_keys(&keys)
    }
}
