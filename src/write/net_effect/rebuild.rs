//! Bringing a table to the shape and the rows that a rebuild ended with, by the fewest deltas.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::plan::Rebuilt;
use super::spool::Spool;
use crate::error::{ErrorKind, Result, err};
use crate::read::RowViolationKind;
use crate::schema::{Catalog, Change, Column, KeyValues, Table};
use crate::schema::{ColumnSchema, ColumnSource};
use crate::value::codec::put_value;
use crate::value::{Key, Value};
use crate::write::Writer;
use crate::write::run::Computed;

/// For each column of the outcome, the position of the old column that it continues.
type Sources = Vec<Option<usize>>;

/// For a table with no key: the old row that each row of the outcome is, by their hidden keys.
type Matches = HashMap<Value, Value>;

impl Writer {
    /// Alters a table to its shape in `catalog`, and makes its rows those in `rows`. The columns in
    /// which a cell differs are added to `computed`.
    pub(super) fn rebuild(
        &mut self,
        rebuilt: &Rebuilt,
        catalog: &Catalog,
        rows: &mut Spool,
        computed: &mut Computed,
    ) -> Result<()> {
        let outcome = &rebuilt.outcome;
        let old = self.table_today(&rebuilt.stable)?;
        let mut sources = column_sources(&old, rebuilt);
        self.forget_unlike_columns(&old, rebuilt, rows, &mut sources)?;
        let matches = self.match_keyless_rows(&old, rebuilt, &sources, computed, rows)?;
        let matched = |mut row: Vec<Value>| {
            if let Some(key) = matches.get(&row[outcome.key[0]]) {
                row[outcome.key[0]] = key.clone();
            }
            row
        };

        // The new rules may hide old rows, so those that are gone are deleted first.
        let mut staying = HashSet::default();
        rows.each(|row| {
            staying.insert(Key::of(&outcome.key_of_row(&matched(row))));
            Ok(())
        })?;
        let mut gone = Vec::new();
        self.reader().each_materialized_row(&old, |row| {
            let key = old.key_of_row(&row);
            if !staying.contains(&Key::of(&key)) {
                gone.push(key);
            }
            Ok(())
        })?;
        drop(staying);
        for key in gone {
            self.delete(&old, &key)?;
        }

        let shape = catalog.shape(outcome, self.compiler())?;
        let source =
            |(at, column): (usize, &ColumnSchema)| match (sources[at], &rebuilt.sources[at].0) {
                (Some(source), _) => ColumnSource::Continues(old.columns[source].stable.clone()),
                (None, ColumnSource::New(name)) => ColumnSource::New(name.clone()),
                (None, ColumnSource::Continues(_)) => {
                    ColumnSource::New(column.name.as_str().into())
                }
            };
        let stables: Vec<_> = shape
            .schema
            .columns
            .iter()
            .enumerate()
            .map(source)
            .collect();
        self.define(&Change::replacing(
            self.catalog(),
            &old,
            &shape,
            &stables,
            self.compiler(),
        )?)?;
        let table = self.table_today(&rebuilt.stable)?;
        self.define(&Change::dropping_passed(
            self.catalog(),
            &table,
            &rebuilt.passed,
            self.compiler(),
        )?)?;
        let table = self.table_today(&rebuilt.stable)?;
        debug_assert!(
            table
                .columns
                .iter()
                .map(|column| &column.name)
                .eq(outcome.columns.iter().map(|column| &column.name))
        );

        let mut differs = vec![false; table.columns.len()];
        // The copy gave each row a new rowid at random, which is no change that the user asked for.
        let restored = table
            .hidden_rowid
            .filter(|_| !table.has_sequential_keys() && !rebuilt.keeps_new_rowids);
        rows.each(|row| {
            let mut row = matched(row);
            if let Some(at) = restored
                && let Some(was) = self.present_row(&table, &table.key_of_row(&row))?
                && !was[at].is_null()
            {
                row[at] = was[at].clone();
            }
            self.bring_row_to(&table, row, &mut differs)
        })?;
        for (column, differs) in table.columns.iter().zip(differs) {
            if differs && !column.is_implicit {
                computed.insert((table.name.clone(), column.name.clone()));
            }
        }
        Ok(())
    }

    /// Makes the references to a replaced table, which its replacement had, refer to the one that stays.
    pub(super) fn restore_references(
        &mut self,
        rebuilt: &[Rebuilt],
        catalog: &Catalog,
    ) -> Result<()> {
        let is_rebuilt = |name: &String| {
            rebuilt
                .iter()
                .any(|rebuilt| rebuilt.outcome.name.eq_ignore_ascii_case(name))
        };
        for outcome in catalog.tables() {
            let mut shape = catalog.shape(outcome, self.compiler())?;
            if !shape.schema.linked_tables().any(is_rebuilt)
                && !shape
                    .schema
                    .references_mut()
                    .any(|reference| is_rebuilt(&reference.table))
            {
                continue;
            }
            let table = self.catalog().require_table(&outcome.name)?.clone();
            let stable = |name: &str| {
                Ok(ColumnSource::Continues(
                    table.columns[table.require_column(name)?].stable.clone(),
                ))
            };
            let stables: Vec<_> = shape
                .schema
                .columns
                .iter()
                .map(|column| stable(&column.name))
                .collect::<Result<_>>()?;
            self.define(&Change::replacing(
                self.catalog(),
                &table,
                &shape,
                &stables,
                self.compiler(),
            )?)?;
        }
        Ok(())
    }

    fn table_today(&self, stable: &str) -> Result<Arc<Table>> {
        self.catalog()
            .table_by_stable(stable)
            .cloned()
            .ok_or_else(|| {
                err!(
                    Transaction,
                    "the rebuild of table {stable} cannot be recorded"
                )
            })
    }

    /// A replaced column is the same column only if it resolves alike, and either its last write
    /// wins or no cell differs. Otherwise its old claims would change what the new ones mean.
    fn forget_unlike_columns(
        &self,
        old: &Table,
        rebuilt: &Rebuilt,
        rows: &mut Spool,
        sources: &mut Sources,
    ) -> Result<()> {
        let outcome = &rebuilt.outcome;
        let reader = self.reader();
        for (at, column) in outcome.columns.iter().enumerate() {
            let Some(source) = sources[at] else { continue };
            let (_, is_replacement) = rebuilt.sources[at];
            if !is_replacement || !rebuilt.successors.is_empty() {
                continue;
            }
            let mut is_alike = resolver_of(column) == resolver_of(&old.columns[source]);
            if is_alike
                && !column
                    .resolver()
                    .is_none_or(|resolver| resolver.keeps_null())
            {
                rows.each(|row| {
                    is_alike &= reader
                        .materialized_row(old, &outcome.key_of_row(&row))?
                        .is_none_or(|was| was[source].is_identical(&row[at]));
                    Ok(())
                })?;
            }
            if !is_alike {
                sources[at] = None;
            }
        }
        Ok(())
    }

    /// Rows with no key are matched by `rowid` if it was copied, and else by equal values in order.
    /// The `computed` columns are left out of the comparison. Rows that then cannot be told apart
    /// are matched only if the copy kept their order, since a wrong match would give one row the
    /// edits of another.
    fn match_keyless_rows(
        &self,
        old: &Table,
        rebuilt: &Rebuilt,
        sources: &Sources,
        computed: &Computed,
        rows: &mut Spool,
    ) -> Result<Matches> {
        let outcome = &rebuilt.outcome;
        let mut matches = Matches::default();
        if rebuilt.successors.is_empty() || !outcome.columns[outcome.key[0]].is_implicit {
            return Ok(matches);
        }
        // Sequential keys say which row is which, copied or not.
        if outcome.has_sequential_keys() || rebuilt.keeps_new_rowids {
            return Ok(matches);
        }
        let mut shared: Vec<_> = sources
            .iter()
            .enumerate()
            .filter_map(|(at, source)| Some((at, (*source)?)))
            .filter(|(at, _)| outcome.columns[*at].is_claimed())
            .collect();
        let all_shared = shared.len();
        shared.retain(|(at, _)| {
            !computed.contains(&(outcome.name.clone(), outcome.columns[*at].name.clone()))
        });
        let must_be_sole = shared.len() < all_shared && !rebuilt.is_copy_in_order;
        let digest = |cell: &dyn Fn(usize, usize) -> Value| {
            let mut bytes = Vec::new();
            for &(at, source) in &shared {
                put_value(&mut bytes, &cell(at, source));
            }
            xxhash_rust::xxh3::xxh3_128(&bytes)
        };
        let mut new_rows = Vec::new();
        rows.each(|row| {
            new_rows.push((
                row[outcome.key[0]].clone(),
                digest(&|at, _| row[at].clone()),
            ));
            Ok(())
        })?;

        let new_keys: HashSet<_> = new_rows.iter().map(|(key, _)| key.clone()).collect();
        let mut copied = HashSet::default();
        let mut by_values: HashMap<u128, Vec<Value>> = HashMap::default();
        self.reader().each_materialized_row(old, |row| {
            let key = row[old.key[0]].clone();
            if new_keys.contains(&key) {
                copied.insert(key);
            } else {
                let converted = |at: usize, source: usize| {
                    outcome.columns[at]
                        .fit(&row[source])
                        .unwrap_or_else(|_| row[source].clone())
                };
                by_values.entry(digest(&converted)).or_default().push(key);
            }
            Ok(())
        })?;

        let mut new_by_values: HashMap<u128, Vec<Value>> = HashMap::default();
        for (key, digest) in new_rows
            .into_iter()
            .filter(|(key, _)| !copied.contains(key))
        {
            new_by_values.entry(digest).or_default().push(key);
        }
        for (digest, new_keys) in new_by_values {
            let old_keys = by_values.remove(&digest).unwrap_or_default();
            if !must_be_sole || (new_keys.len(), old_keys.len()) == (1, 1) {
                matches.extend(new_keys.into_iter().zip(old_keys));
            }
        }
        Ok(matches)
    }

    fn present_row(&self, table: &Table, key: &[Value]) -> Result<Option<Vec<Value>>> {
        match self.reader().materialized_row(table, key)? {
            Some(row) => Ok(Some(row)),
            None => self.reader().hidden_row(table, key),
        }
    }

    /// Makes a row read as `wanted`: by an update if its resolvers allow, and otherwise anew.
    fn bring_row_to(
        &mut self,
        table: &Arc<Table>,
        wanted: Vec<Value>,
        differs: &mut [bool],
    ) -> Result<()> {
        let key: KeyValues = table.key_of_row(&wanted);

        let unlike = |row: &[Value]| -> Vec<usize> {
            (0..row.len())
                .filter(|&at| table.columns[at].is_claimed() && !row[at].is_identical(&wanted[at]))
                .collect()
        };
        if let Some(row) = self.present_row(table, &key)? {
            let mut columns = unlike(&row);
            columns.iter().for_each(|at| differs[*at] = true);
            // A claim that no longer fits its column is replaced too.
            if self.reader().has_issues(table, &key)? {
                let violations = self.reader().examine(table, &key)?.violations;
                columns.extend(
                    violations
                        .iter()
                        .filter(|violation| violation.kind == RowViolationKind::Type)
                        .filter_map(|violation| violation.column)
                        .filter(|at| table.columns[*at].is_claimed()),
                );
                columns.sort_unstable();
                columns.dedup();
            }
            if columns.is_empty() {
                return Ok(());
            }
            let changes: Vec<_> = columns
                .into_iter()
                .map(|at| (at, wanted[at].clone()))
                .collect();
            match self.update(table, &key, &changes) {
                // The update was refused before it wrote anything.
                Err(error) if error.kind() == ErrorKind::Constraint => {}
                outcome => {
                    outcome?;
                    if self
                        .present_row(table, &key)?
                        .is_some_and(|row| unlike(&row).is_empty())
                    {
                        return Ok(());
                    }
                }
            }
            self.delete(table, &key)?;
        }
        self.insert(table, wanted).map(drop)
    }
}

fn resolver_of(column: &Column) -> &str {
    column
        .definition
        .resolve
        .as_deref()
        .unwrap_or("last_write_wins")
}

/// An array and a single value are claimed in different ways, so neither continues the other.
fn column_sources(old: &Table, rebuilt: &Rebuilt) -> Sources {
    let mut sources = Sources::new();
    for (column, (source, _)) in rebuilt.outcome.columns.iter().zip(&rebuilt.sources) {
        let at = match source {
            ColumnSource::Continues(stable) => old.column_of_property(stable),
            ColumnSource::New(_) => None,
        };
        sources.push(
            at.filter(|at| old.columns[*at].array == column.array && !sources.contains(&Some(*at))),
        );
    }
    sources
}
