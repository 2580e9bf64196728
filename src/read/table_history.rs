//! A table's past: the claims on its rows, and what changed between two times.

use std::sync::Arc;

use super::{DeltaState, Logged, Reader, RowReport, Visibility};
use crate::delta::names::EXISTS;
use crate::delta::{Claim, Delta};
use crate::error::Result;
use crate::read::ConflictOn;
use crate::read::derive::repeats::Repeats;
use crate::schema::Fate;
use crate::schema::{KeyValues, Membership, RELATION_TYPE, Table};
use crate::value::{Text, Timestamp, Value};

/// One value that was claimed for one cell: a row of SQL's `history()`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HistoryEntry {
    /// The row's key; a JSON array where it is composite.
    pub key: Value,
    /// The column, as it is named today, or `_exists` for an insert or a delete.
    pub property: Text,
    /// The value, coerced where it fits the column. Under `sum` it is a difference.
    pub value: Value,
    /// The delta that claimed it, with its time, creator and host.
    pub delta: Delta,
    /// Where that delta stands.
    pub state: DeltaState,
}

/// Every claim on one row, in canonical order.
pub fn row_history(reader: &Reader, table: &Table, key: &[Value]) -> Result<Vec<HistoryEntry>> {
    let deltas = reader.row_deltas(table, key)?;
    let claims: Vec<Vec<Claim>> = deltas
        .iter()
        .map(|logged| row_claims(table, key, &logged.delta))
        .collect::<Result<_>>()?;
    if !is_member(table, claims.iter().flatten()) {
        return Ok(Vec::new());
    }
    let repeats = repeats_on(reader, table, key, &deltas)?;
    let key = table.key_value(key);
    let of_delta =
        |(logged, claims): (&Logged, &Vec<Claim>)| entries(table, &key, logged, claims, &repeats);
    Ok(deltas.iter().zip(&claims).flat_map(of_delta).collect())
}

/// The claims of deltas on the rows of one table, taken a delta at a time.
pub struct DeltaHistory {
    table: Arc<Table>,
    /// The last row that was asked about, and whether it is one of the table's.
    last: Option<(KeyValues, bool)>,
}

impl DeltaHistory {
    pub fn new(table: Arc<Table>) -> Self {
        Self { table, last: None }
    }

    /// What `logged` claims of the table's rows, in `collection_key` and on `property` where they are given.
    pub fn entries(
        &mut self,
        reader: &Reader,
        collection_key: Option<&str>,
        property: Option<&str>,
        logged: &Logged,
    ) -> Result<Vec<HistoryEntry>> {
        let table = self.table.clone();
        let mut rows = logged.delta.rows();
        rows.retain(|(own, _)| {
            table.reads(own) && collection_key.is_none_or(|collection_key| collection_key == *own)
        });
        let mut entities: Vec<_> = rows
            .iter()
            .map(|(collection_key, name)| name.entity(collection_key))
            .collect();
        entities.sort();
        entities.dedup();
        let mut found = Vec::new();
        for entity in entities {
            if let Some(key) = table.key_of_entity(&entity)
                && self.is_row(reader, &key)?
            {
                let mut claims = logged.delta.claims_on(collection_key, &entity);
                claims.retain(|claim| property.is_none_or(|property| property == claim.property));
                let repeats = repeats_on(reader, &table, &key, std::slice::from_ref(logged))?;
                found.extend(entries(
                    &table,
                    &table.key_value(&key),
                    logged,
                    &claims,
                    &repeats,
                ));
            }
        }
        Ok(found)
    }

    fn is_row(&mut self, reader: &Reader, key: &KeyValues) -> Result<bool> {
        if self.table.membership == Membership::Collection {
            return Ok(true);
        }
        if let Some((_, answer)) = self.last.as_ref().filter(|(last, _)| last == key) {
            return Ok(*answer);
        }
        let answer =
            reader.has_row(&self.table, key)? || !row_history(reader, &self.table, key)?.is_empty();
        self.last = Some((key.clone(), answer));
        Ok(answer)
    }
}

/// The repeats on a row, if any of `deltas` might be one.
fn repeats_on(reader: &Reader, table: &Table, key: &[Value], deltas: &[Logged]) -> Result<Repeats> {
    if !deltas
        .iter()
        .any(|logged| Repeats::might_include(table, logged))
    {
        return Ok(Repeats::default());
    }
    reader.with_row_history(reader.layout.of(table)?, key, |history| {
        Ok(history.repeats().clone())
    })
}

fn row_claims<'d>(table: &Table, key: &[Value], delta: &'d Delta) -> Result<Vec<Claim<'d>>> {
    if table.membership != Membership::Collection {
        let mut claims = delta.claims_on(None, &table.entity(key)?);
        claims.retain(|claim| table.reads(claim.collection_key));
        return Ok(claims);
    }
    let mut claims = Vec::new();
    for collection_key in &table.collections {
        claims.extend(
            delta.claims_on(
                Some(collection_key),
                &table
                    .row_name_in(collection_key, key)?
                    .entity(collection_key),
            ),
        );
    }
    Ok(claims)
}

/// Whether an entity with these claims, in whatever state, is or ever was a row of `table`.
fn is_member<'a, 'd: 'a>(
    table: &Table,
    mut claims: impl Iterator<Item = &'a Claim<'d>> + Clone,
) -> bool {
    match table.membership {
        Membership::Collection | Membership::AllRelations => true,
        Membership::Relation => claims.any(|claim| {
            let is_own = |value: &&Value| {
                table
                    .collections
                    .iter()
                    .any(|own| value.as_str() == Some(own))
            };
            claim.property == RELATION_TYPE && claim.values.iter().any(is_own)
        }),
        Membership::AnyCollection => {
            let mut required = table
                .columns
                .iter()
                .filter(|column| column.not_null && column.is_claimed());
            required.all(|column| {
                claims
                    .clone()
                    .any(|claim| column.spellings.iter().any(|own| *own == claim.property))
            })
        }
    }
}

/// Claims that a drop has hidden, and those on properties that are not columns, are left out.
fn entries(
    table: &Table,
    key: &Value,
    logged: &Logged,
    claims: &[Claim],
    repeats: &Repeats,
) -> Vec<HistoryEntry> {
    let delta = &logged.delta;
    let mut found = Vec::new();
    for claim in claims.iter().filter(|claim| {
        table.cutoff.fate(delta) == Fate::Counts && table.reads(claim.collection_key)
    }) {
        let at = table.column_counting(claim.property, delta);
        if at.is_none() && claim.property != EXISTS {
            continue;
        }
        let column = at.map(|at| &table.columns[at]);
        let state = if repeats.contains(logged.seq, at) {
            DeltaState::Repeated
        } else {
            logged.state
        };
        let none = claim.values.is_empty().then_some(&Value::Null);
        found.extend(claim.values.iter().copied().chain(none).map(|value| {
            HistoryEntry {
                key: key.clone(),
                property: column.map_or_else(|| EXISTS.into(), |column| column.name.clone()),
                value: column
                    .and_then(|column| column.coerce_claim(value).ok())
                    .unwrap_or_else(|| value.clone()),
                delta: logged.delta.clone(),
                state,
            }
        }));
    }
    found
}

/// What became of a row between two times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DiffKind {
    /// It was there only at the second.
    Insert,
    /// It was there at both.
    Update,
    /// It was there only at the first.
    Delete,
}

impl DiffKind {
    /// The word that SQL's `diff()` shows.
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Insert => "insert",
            Self::Update => "update",
            Self::Delete => "delete",
        }
    }
}

/// As SQL shows it.
impl std::fmt::Display for DiffKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.as_str())
    }
}

/// A cell that reads differently at two times: a row of SQL's `diff()`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DiffEntry {
    /// The row's key; a JSON array where it is composite.
    pub key: Value,
    /// What became of the row.
    pub change: DiffKind,
    /// The column, or `_exists` for a row that came or went with nothing but its key.
    pub property: Text,
    /// The value at the first time.
    pub old_value: Value,
    /// The value at the second time.
    pub new_value: Value,
}

/// One table at two times.
pub struct Diff {
    table: Arc<Table>,
    columns: Vec<usize>,
    from: Visibility,
    to: Visibility,
}

impl Diff {
    pub fn new(reader: &Reader, table: Arc<Table>, from: Timestamp, to: Timestamp) -> Result<Self> {
        let columns = table
            .visible_columns()
            .filter(|(_, column)| !column.is_key())
            .map(|(at, _)| at)
            .collect();
        Ok(Self {
            columns,
            table,
            from: reader.visibility_as_of(from)?,
            to: reader.visibility_as_of(to)?,
        })
    }

    /// Compares only the columns that are `wanted`, so that no other has to be resolved.
    pub fn keep_columns(&mut self, wanted: impl Fn(&str) -> bool) {
        // A row is listed under `_exists` only if no column at all lists it.
        if !wanted(EXISTS) {
            self.columns
                .retain(|&at| wanted(&self.table.columns[at].name));
        }
    }

    /// The keys of the rows that may differ, in order.
    pub fn keys(&self, reader: &Reader) -> Result<Vec<Vec<Value>>> {
        reader.keys_differing(&self.table, &self.from, &self.to)
    }

    pub fn row(&self, reader: &Reader, key: &[Value]) -> Result<Vec<DiffEntry>> {
        let read = |visibility| {
            reader
                .with_visibility(visibility)
                .row(&self.table, key, &self.columns)
        };
        let old = read(&self.from)?;
        let new = read(&self.to)?;
        let change = match (&old, &new) {
            (None, None) => return Ok(Vec::new()),
            (None, Some(_)) => DiffKind::Insert,
            (Some(_), None) => DiffKind::Delete,
            (Some(_), Some(_)) => DiffKind::Update,
        };
        let key = self.table.key_value(key);
        let entry = |property: &str, old_value, new_value| DiffEntry {
            key: key.clone(),
            change,
            property: property.into(),
            old_value,
            new_value,
        };
        let cell = |row: &Option<Vec<Value>>, at: usize| {
            row.as_ref().map_or(Value::Null, |row| row[at].clone())
        };
        let cells = self.columns.iter().enumerate().map(|(at, &column)| {
            entry(
                &self.table.columns[column].name,
                cell(&old, at),
                cell(&new, at),
            )
        });
        let mut entries: Vec<_> = cells
            .filter(|cell| !cell.old_value.is_identical(&cell.new_value))
            .collect();
        if entries.is_empty() && change != DiffKind::Update {
            entries.push(entry(EXISTS, old.is_some().into(), new.is_some().into()));
        }
        Ok(entries)
    }
}

/// A cell on which writers who had not seen one another disagree.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Conflict {
    /// The row's key; a JSON array where it is composite.
    pub key: Value,
    /// The column, or `_exists` where a delete met an update.
    pub property: Text,
    /// The claims that no other has superseded, in canonical order.
    pub rivals: Vec<RivalClaim>,
}

/// One side of a [`Conflict`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RivalClaim {
    /// The value that it claims.
    pub value: Value,
    /// Its delta, with its time, creator and host.
    pub delta: Delta,
    /// Whether this is the claim that the table shows.
    pub chosen: bool,
}

impl Conflict {
    /// The conflicts of one row.
    pub(crate) fn all_of(table: &Table, report: RowReport) -> impl Iterator<Item = Self> {
        let key = table.key_value(&report.key);
        report.conflicts.into_iter().map(move |conflict| Self {
            key: key.clone(),
            property: match conflict.on {
                ConflictOn::Existence => EXISTS.into(),
                ConflictOn::Column(at) => table.columns[at].name.clone(),
                ConflictOn::DroppedColumn(at) => table.dropped_columns[at].name.clone(),
            },
            rivals: conflict
                .rivals
                .into_iter()
                .map(|rival| RivalClaim {
                    value: rival.value,
                    delta: rival.delta,
                    chosen: rival.chosen,
                })
                .collect(),
        })
    }
}
