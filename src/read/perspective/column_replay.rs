//! The fast path under a perspective: a few columns of many rows, straight from the log's bytes.
//!
//! It takes a row that has one start and then only updates, each later than the last. Causal order
//! cannot affect the values of such a row. Any other row is left to
//! [`RowHistory`](crate::read::RowHistory).

use std::sync::Arc;

use crate::delta::names::EXISTS;
use crate::delta::names::{MOVED, SINCE};
use crate::delta::{RowName, Shape};
use crate::error::Result;
use crate::read::FastPath;
use crate::read::derive::cell::overflows;
use crate::read::derive::cell::{is_missing, step};
use crate::read::{MaterializedTable, Reader, Visibility};
use crate::schema::Column;
use crate::store::{LastBlock, NegationState, Record, Seq};
use crate::value::codec::Decoder;
use crate::value::{Key, Value};

/// The result of replaying one row.
#[derive(Clone, Copy)]
pub enum Replayed {
    /// Its columns start at this position among the cells.
    Shown(usize),
    Absent,
    /// The row needs the reference implementation.
    Declined,
}

/// What to do with one value of a record.
#[derive(Clone, Copy)]
enum Role {
    Skip,
    Exists,
    /// A position among the needed columns.
    Cell(usize),
}

pub struct ColumnReplay {
    /// The wanted columns, and then those that decide whether a row is shown.
    needed: Vec<usize>,
    /// For each needed column of the current row, whether a NULL in it is a claim, which overrides
    /// the default.
    claims_null: Vec<bool>,
    /// The roles in the shape that was last met, unless it claims a column twice.
    roles: Option<(Arc<Shape>, Option<Vec<Role>>)>,
    pub cells: Vec<Value>,
    last_block: LastBlock,
}

impl ColumnReplay {
    /// Gives `None` if this path cannot serve the table or these columns.
    pub fn new(materialized: &MaterializedTable, wanted: &[usize]) -> Option<Self> {
        let table = &materialized.table;
        let decides = |at: &usize| {
            let column = &table.columns[*at];
            column.not_null && !column.is_key() && !wanted.contains(at)
        };
        let needed: Vec<_> = wanted
            .iter()
            .copied()
            .chain((0..table.columns.len()).filter(decides))
            .collect();
        let is_simple = |column: &Column| {
            column.is_key()
                || (column.is_materialized
                    && column
                        .resolver()
                        .is_some_and(|resolver| resolver.can_advance()))
        };
        let is_repeated = (1..wanted.len()).any(|at| wanted[..at].contains(&wanted[at]));
        let suits = materialized.is_single_collection
            && (table.integer_key().is_some() || table.key_is_entity())
            && !is_repeated
            && needed.iter().all(|at| is_simple(&table.columns[*at]));
        suits.then(|| Self {
            claims_null: vec![false; needed.len()],
            needed,
            roles: None,
            cells: Vec::new(),
            last_block: LastBlock::default(),
        })
    }

    /// Reads the rows with these keys, which ascend.
    pub fn read(
        &mut self,
        reader: &Reader,
        visibility: &Visibility,
        materialized: &MaterializedTable,
        keys: &[Key],
    ) -> Result<Vec<Replayed>> {
        let collection_key = materialized.table.collection_key();
        let mut rows = vec![Replayed::Declined; keys.len()];
        let mut names = Vec::with_capacity(keys.len());
        let mut places = Vec::with_capacity(keys.len());
        for (at, key) in keys.iter().enumerate() {
            // Only a name that is spelled as its key keeps the keys' order.
            match Key::read(&mut Decoder::new(key))? {
                Value::Integer(integer) => names.push(RowName::Integer(integer)),
                Value::Text(id) if matches!(RowName::of(collection_key, &id), RowName::Text(_)) => {
                    names.push(RowName::Text(id))
                }
                _ => continue,
            }
            places.push(at);
        }
        self.cells.clear();
        for deltas in reader
            .store
            .deltas_on_rows(collection_key, &names)?
            .chunk_by(|a, b| a.0 == b.0)
        {
            let row = deltas[0].0;
            let first = self.cells.len();
            self.cells.resize(first + self.needed.len(), Value::Null);
            rows[places[row]] = self.read_row(
                reader,
                visibility,
                materialized,
                &names[row],
                deltas.iter().map(|(_, seq)| *seq),
                first,
            )?;
        }
        Ok(rows)
    }

    fn read_row(
        &mut self,
        reader: &Reader,
        visibility: &Visibility,
        materialized: &MaterializedTable,
        name: &RowName,
        seqs: impl Iterator<Item = Seq>,
        first: usize,
    ) -> Result<Replayed> {
        let store = reader.store;
        let mut time = None;
        let mut last_block = std::mem::take(&mut self.last_block);
        self.claims_null.fill(false);
        let mut path = FastPath::Taken;
        for seq in seqs.filter(|seq| !visibility.hides(*seq)) {
            let Some(record) = store.record(seq, &mut last_block)? else {
                path = FastPath::Declined;
                break;
            };
            let is_live = reader.negation_state_of(seq)? != NegationState::Negated
                && !record
                    .transaction
                    .map_or(Ok(false), |id| store.is_held_back(id))?;
            let follows = match time {
                Some(previous) => record.time > previous,
                None => {
                    materialized.last_drop < Some(record.time)
                        && !record.has_after
                        && !materialized.table.migrations.has_rivals()
                }
            };
            time = Some(record.time);
            path = if is_live && follows {
                self.apply(materialized, record, first)?
            } else {
                FastPath::Declined
            };
            if path == FastPath::Declined {
                break;
            }
        }
        self.last_block = last_block;
        Ok(match (path, time) {
            (FastPath::Declined, _) => Replayed::Declined,
            (FastPath::Taken, None) => Replayed::Absent,
            (FastPath::Taken, Some(_)) => self.complete(materialized, name, first),
        })
    }

    /// Applies one record to the cells that start at `first`.
    fn apply(
        &mut self,
        materialized: &MaterializedTable,
        mut record: Record,
        first: usize,
    ) -> Result<FastPath> {
        let (shape, roles) = match &mut self.roles {
            Some(known) if known.0 == *record.shape => known,
            other => other.insert((
                record.shape.clone(),
                roles_in(materialized, &self.needed, record.shape),
            )),
        };
        // Each block has its own copy of a shape, and comparing with the same copy is quick.
        if !Arc::ptr_eq(shape, record.shape) {
            *shape = record.shape.clone();
        }
        let Some(roles) = roles else {
            return Ok(FastPath::Declined);
        };
        for role in roles.iter() {
            match *role {
                Role::Skip => record.values.cell().map(drop)?,
                Role::Exists if matches!(record.values.value()?, Value::Boolean(false)) => {
                    return Ok(FastPath::Declined);
                }
                Role::Exists => {}
                Role::Cell(at) => {
                    let column = &materialized.table.columns[self.needed[at]];
                    let cell = &mut self.cells[first + at];
                    let mut claimed = record.values.value()?;
                    if !column.holds(&claimed) {
                        let Ok(fitted) = column.coerce_claim(&claimed) else {
                            return Ok(FastPath::Declined);
                        };
                        claimed = fitted;
                    }
                    let Some(resolver) = column.resolver() else {
                        return Ok(FastPath::Declined);
                    };
                    *cell = step(resolver, cell, claimed).unwrap_or_default();
                    self.claims_null[at] = resolver.keeps_null();
                }
            }
        }
        Ok(FastPath::Taken)
    }

    /// Fills in the row's key and defaults, once all its records are applied.
    fn complete(
        &mut self,
        materialized: &MaterializedTable,
        name: &RowName,
        first: usize,
    ) -> Replayed {
        for ((column, cell), claims_null) in self
            .needed
            .iter()
            .zip(&mut self.cells[first..])
            .zip(&self.claims_null)
        {
            let column = &materialized.table.columns[*column];
            match name {
                RowName::Integer(integer) if column.is_key() => *cell = Value::Integer(*integer),
                RowName::Text(id) if column.is_key() => *cell = id.into(),
                _ if cell.is_null() && !claims_null => cell.clone_from(&column.fallback),
                _ => {}
            }
            if is_missing(column, cell) || overflows(column, cell) {
                return Replayed::Declined;
            }
        }
        Replayed::Shown(first)
    }
}

/// The role of each value of a shape, up to the last that matters.
fn roles_in(
    materialized: &MaterializedTable,
    needed: &[usize],
    shape: &Shape,
) -> Option<Vec<Role>> {
    let mut roles = Vec::new();
    let mut is_met = vec![false; needed.len()];
    for property in &shape.properties {
        let cell = materialized
            .table
            .column_claimed_as(property)
            .and_then(|column| needed.iter().position(|other| *other == column));
        roles.push(match cell {
            _ if *property == EXISTS => Role::Exists,
            _ if *property == SINCE || *property == MOVED => return None,
            Some(at) if std::mem::replace(&mut is_met[at], true) => return None,
            Some(at) => Role::Cell(at),
            None => Role::Skip,
        });
    }
    roles.truncate(
        roles
            .iter()
            .rposition(|role| !matches!(role, Role::Skip))
            .map_or(0, |last| last + 1),
    );
    Some(roles)
}
