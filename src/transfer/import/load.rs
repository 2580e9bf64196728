//! The second pass: one thread turns text into values while the caller's writes them.

use std::collections::hash_map::Entry;
use std::ops::Range;

use foldhash::HashMap;

use super::plan::Target;
use super::record::{Form, Place, Record};
use super::ring::{self, BATCH_BYTES, BATCH_ROWS};
use super::source::Source;
use crate::db::{Database, Statement};
use crate::error::{Error, ErrorKind, Result, bail, err};
use crate::sql::parse::quoted;
use crate::transfer::text::Input;
use crate::value::Value;

/// Statements that are cached for rows that leave out different columns.
const CACHED_STATEMENTS: usize = 64;

pub struct Load<'a> {
    pub db: &'a Database,
    pub table: &'a str,
    pub targets: &'a [Target],
    pub claims: bool,
    pub raw: bool,
}

struct Row {
    place: Place,
    /// Its part of the batch's values.
    values: Range<usize>,
    /// The targets that it has no value for, so that they get their defaults.
    omitted: Vec<usize>,
    advice: Option<&'static str>,
}

#[derive(Default)]
struct Batch {
    rows: Vec<Row>,
    values: Vec<Value>,
    bytes_read: u64,
}

impl Load<'_> {
    /// Writes every row, and gives how many the table took. `progress` is told how much of the file is done.
    pub fn run(
        &self,
        mut source: Source,
        progress: &mut dyn FnMut(u64) -> Result<()>,
    ) -> Result<u64> {
        let Self { targets, raw, .. } = *self;
        let mut record = Record::default();
        let mut whole = self.prepare(&[])?;
        let mut partial = HashMap::default();
        let mut count = 0;
        ring::run(
            |batch: &mut Batch| batch.fill(&mut source, &mut record, targets, raw),
            |batch| {
                for row in &batch.rows {
                    let statement = if row.omitted.is_empty() {
                        &mut whole
                    } else {
                        self.cached(&mut partial, row.omitted.clone())?
                    };
                    let changed = statement
                        .execute(&batch.values[row.values.clone()])
                        .map_err(|error| refusal(error, row))?;
                    // A claim of nothing but NULLs changes no row, yet it is not passed over.
                    count += if self.claims { 1 } else { changed };
                }
                progress(batch.bytes_read)
            },
        )?;
        Ok(count)
    }

    fn cached<'k, 'db>(
        &'db self,
        cached: &'k mut HashMap<Vec<usize>, Statement<'db>>,
        omitted: Vec<usize>,
    ) -> Result<&'k mut Statement<'db>> {
        if cached.len() > CACHED_STATEMENTS {
            cached.clear();
        }
        Ok(match cached.entry(omitted) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let statement = self.prepare(entry.key())?;
                entry.insert(statement)
            }
        })
    }

    fn prepare(&self, omitted: &[usize]) -> Result<Statement<'_>> {
        let given = self
            .targets
            .iter()
            .enumerate()
            .filter(|(at, _)| !omitted.contains(at));
        let columns: Vec<_> = given.map(|(_, target)| quoted(&target.column)).collect();
        // A table's own ON CONFLICT IGNORE or REPLACE holds, as it would for any INSERT.
        let verb = if self.claims { "CLAIM" } else { "INSERT" };
        let table = quoted(self.table);
        let sql = match columns.len() {
            0 => format!("INSERT INTO {table} DEFAULT VALUES"),
            count => format!(
                "{verb} INTO {table} ({}) VALUES ({})",
                columns.join(", "),
                vec!["?"; count].join(", ")
            ),
        };
        self.db.prepare(&sql).map_err(|error| error.unplaced())
    }
}

fn refusal(error: Error, row: &Row) -> Error {
    let advice = if error.kind() == ErrorKind::Type {
        row.advice
    } else {
        None
    };
    match advice {
        Some(advice) => err!(Type, "{}: {}; {advice}", row.place, error.message()),
        None => error.unplaced().context(row.place),
    }
}

impl Batch {
    /// Takes the next rows in place of its own.
    fn fill(
        &mut self,
        source: &mut Source,
        record: &mut Record,
        targets: &[Target],
        raw: bool,
    ) -> Result<Input> {
        self.rows.clear();
        self.values.clear();
        self.bytes_read = source.bytes_read();
        let mut text_bytes = 0;
        while self.rows.len() < BATCH_ROWS
            && text_bytes + size_of_val(self.values.as_slice()) < BATCH_BYTES
        {
            if source.read(record)? == Input::End {
                return Ok(Input::End);
            }
            self.push(record, targets, raw)?;
            text_bytes += record.size();
        }
        Ok(Input::More)
    }

    fn push(&mut self, record: &Record, targets: &[Target], raw: bool) -> Result<()> {
        let place = record.place;
        let start = self.values.len();
        let mut omitted = Vec::new();
        let mut advice = None;
        for (at, target) in targets.iter().enumerate() {
            let cell = record.cell(target.field);
            if cell.form == Form::Missing && target.has_default {
                omitted.push(at);
                continue;
            }
            let value = target.reading.value(cell, raw).map_err(|error| {
                error.context(format_args!("{place}: column {}", target.column))
            })?;
            match value {
                Value::Text(_) => advice = advice.or_else(|| target.reading.advice(cell.text)),
                Value::Null if target.is_named_key => bail!(
                    Constraint,
                    "{place}: column {} is in the key, so it cannot be empty",
                    target.column
                ),
                _ => {}
            }
            self.values.push(value);
        }
        self.rows.push(Row {
            place,
            values: start..self.values.len(),
            omitted,
            advice,
        });
        Ok(())
    }
}
