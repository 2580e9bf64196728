//! The fast path under a perspective: a few columns of many rows, straight from the log's bytes.
//!
//! It takes a row that has one start and then only updates, each later than the last. Who saw whom
//! is then of no matter to the values. Any other row is left to [`Story`](super::Story).

use std::sync::Arc;

use super::cell::overflows;
use super::{KeptTable, Lens, Reader};
use crate::delta::names::EXISTS;
use crate::delta::{RowName, Shape};
use crate::error::Result;
use crate::schema::Column;
use crate::store::{Recent, Record, Seq, Standing};
use crate::value::codec::Decoder;
use crate::value::{Key, Value};

/// What skimming made of a row.
#[derive(Clone, Copy)]
pub(super) enum Skimmed {
    /// Its columns start at this position among the cells.
    Shown(usize),
    Absent,
    Unknown,
}

/// What to do with one value of a record.
#[derive(Clone, Copy)]
enum Role {
    Skip,
    Exists,
    /// A position among the needed columns.
    Cell(usize),
}

pub(super) struct Skimmer {
    /// The wanted columns, and then those that decide whether a row is shown.
    needed: Vec<usize>,
    /// Whether each has had a claim, in the row that is being read.
    is_claimed: Vec<bool>,
    /// The roles in the shape that was last met, unless it claims a column twice.
    roles: Option<(Arc<Shape>, Option<Vec<Role>>)>,
    pub cells: Vec<Value>,
    recent: Recent,
}

impl Skimmer {
    /// `None` if the table's rows or these columns cannot be skimmed.
    pub fn new(kept: &KeptTable, wanted: &[usize]) -> Option<Self> {
        let table = &kept.table;
        let decides = |at: &usize| {
            table.columns[*at].not_null && !table.columns[*at].is_key() && !wanted.contains(at)
        };
        let needed: Vec<_> = wanted
            .iter()
            .copied()
            .chain((0..table.columns.len()).filter(decides))
            .collect();
        let is_simple = |column: &Column| {
            column.is_key()
                || (column.kept
                    && column
                        .resolver()
                        .is_some_and(|resolver| resolver.can_advance()))
        };
        let is_repeated = (1..wanted.len()).any(|at| wanted[..at].contains(&wanted[at]));
        let suits = kept.is_plain
            && (table.rowid().is_some() || table.key_is_entity())
            && !is_repeated
            && needed.iter().all(|at| is_simple(&table.columns[*at]));
        suits.then(|| Self {
            is_claimed: vec![false; needed.len()],
            needed,
            roles: None,
            cells: Vec::new(),
            recent: Recent::default(),
        })
    }

    /// Reads the rows with these keys, which ascend.
    pub fn read(
        &mut self,
        reader: &Reader,
        lens: &Lens,
        kept: &KeptTable,
        keys: &[Key],
    ) -> Result<Vec<Skimmed>> {
        let (home, mut rows) = (kept.table.home(), vec![Skimmed::Unknown; keys.len()]);
        let (mut names, mut places) = (
            Vec::with_capacity(keys.len()),
            Vec::with_capacity(keys.len()),
        );
        for (at, key) in keys.iter().enumerate() {
            // Only a name that is spelled as its key keeps the keys' order.
            match Key::read(&mut Decoder::new(key))? {
                Value::Integer(integer) => names.push(RowName::Integer(integer)),
                Value::Text(id) if matches!(RowName::of(home, &id), RowName::Text(_)) => {
                    names.push(RowName::Text(id))
                }
                _ => continue,
            }
            places.push(at);
        }
        self.cells.clear();
        for deltas in reader
            .store
            .deltas_on_rows(home, &names)?
            .chunk_by(|a, b| a.0 == b.0)
        {
            let (row, first) = (deltas[0].0, self.cells.len());
            self.cells.resize(first + self.needed.len(), Value::Null);
            rows[places[row]] = self.read_row(
                reader,
                lens,
                kept,
                &names[row],
                deltas.iter().map(|(_, seq)| *seq),
                first,
            )?;
        }
        Ok(rows)
    }

    #[inline]
    fn read_row(
        &mut self,
        reader: &Reader,
        lens: &Lens,
        kept: &KeptTable,
        name: &RowName,
        seqs: impl Iterator<Item = Seq>,
        first: usize,
    ) -> Result<Skimmed> {
        let (store, mut time, mut recent) = (reader.store, None, std::mem::take(&mut self.recent));
        self.is_claimed.fill(false);
        let mut is_known = true;
        for seq in seqs.filter(|seq| !lens.hides(*seq)) {
            let Some(record) = store.record(seq, &mut recent)? else {
                is_known = false;
                break;
            };
            let is_live = reader.standing_of(seq)? != Standing::Negated
                && !record
                    .transaction
                    .map_or(Ok(false), |id| store.is_held_back(id))?;
            let follows =
                record.time > time.unwrap_or(kept.floor) && (time.is_some() || !record.has_after);
            time = Some(record.time);
            is_known = is_live && follows && self.apply(kept, record, first)?;
            if !is_known {
                break;
            }
        }
        self.recent = recent;
        Ok(match time {
            _ if !is_known => Skimmed::Unknown,
            None => Skimmed::Absent,
            Some(_) => self.complete(kept, name, first),
        })
    }

    /// Gives false if the record needs the plain path.
    #[inline]
    fn apply(&mut self, kept: &KeptTable, mut record: Record, first: usize) -> Result<bool> {
        let (shape, roles) = match &mut self.roles {
            Some(known) if known.0 == *record.shape => known,
            other => other.insert((
                record.shape.clone(),
                roles_in(kept, &self.needed, record.shape),
            )),
        };
        // Each block has its own copy of a shape, and comparing with the same copy is quick.
        if !Arc::ptr_eq(shape, record.shape) {
            *shape = record.shape.clone();
        }
        let Some(roles) = roles else { return Ok(false) };
        for role in roles.iter() {
            match *role {
                Role::Skip => record.values.cell().map(drop)?,
                Role::Exists if matches!(record.values.value()?, Value::Boolean(false)) => {
                    return Ok(false);
                }
                Role::Exists => {}
                Role::Cell(at) => {
                    let (column, cell, mut claimed) = (
                        &kept.table.columns[self.needed[at]],
                        &mut self.cells[first + at],
                        record.values.value()?,
                    );
                    if !column.holds(&claimed) {
                        let Ok(fitted) = column.coerce_claim(&claimed) else {
                            return Ok(false);
                        };
                        claimed = fitted;
                    }
                    match column.resolver() {
                        Some(resolver) if !resolver.keeps_null() => {
                            *cell = resolver.advance(cell, &claimed).unwrap_or_default()
                        }
                        _ => (*cell, self.is_claimed[at]) = (claimed, true),
                    }
                }
            }
        }
        Ok(true)
    }

    #[inline]
    fn complete(&mut self, kept: &KeptTable, name: &RowName, first: usize) -> Skimmed {
        for ((column, cell), is_claimed) in self
            .needed
            .iter()
            .zip(&mut self.cells[first..])
            .zip(&self.is_claimed)
        {
            let column = &kept.table.columns[*column];
            match name {
                RowName::Integer(integer) if column.is_key() => *cell = Value::Integer(*integer),
                RowName::Text(id) if column.is_key() => *cell = id.into(),
                _ if cell.is_null() && !is_claimed => cell.clone_from(&column.fallback),
                _ => {}
            }
            if (column.not_null && cell.is_null()) || overflows(column, cell) {
                return Skimmed::Unknown;
            }
        }
        Skimmed::Shown(first)
    }
}

/// The role of each value of a shape, up to the last that matters.
fn roles_in(kept: &KeptTable, needed: &[usize], shape: &Shape) -> Option<Vec<Role>> {
    let (mut roles, mut is_met) = (Vec::new(), vec![false; needed.len()]);
    for property in &shape.properties {
        let cell = kept
            .table
            .column_claimed_as(property)
            .and_then(|column| needed.iter().position(|other| *other == column));
        roles.push(match cell {
            _ if *property == EXISTS => Role::Exists,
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
