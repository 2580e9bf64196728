//! The second pass: one thread turns text into values while the caller's writes them.

use std::collections::hash_map::Entry;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread;

use foldhash::HashMap;

use super::plan::Target;
use super::record::{Form, Place, Record};
use super::source::Source;
use crate::db::{Database, Statement};
use crate::error::{Error, ErrorKind, Result};
use crate::sql::parse::quoted;
use crate::value::Value;

const BATCH_ROWS: usize = 1024;
const BATCH_BYTES: usize = 1 << 20;

/// Batches that may wait to be written.
const QUEUED: usize = 2;

/// Statements that are kept for rows that leave out different columns.
const KEPT_STATEMENTS: usize = 64;

pub struct Load<'a> {
    pub db: &'a Database,
    pub table: &'a str,
    pub targets: &'a [Target],
    pub claims: bool,
    pub raw: bool,
}

struct Row {
    place: Place,
    values: Vec<Value>,
    /// The targets that it has no value for, so that they get their defaults.
    omitted: Vec<usize>,
    advice: Option<&'static str>,
}

#[derive(Default)]
struct Batch {
    rows: Vec<Row>,
    bytes_read: u64,
}

impl Load<'_> {
    /// Writes every row, and gives their number. `progress` is told how much of the file is done.
    pub fn run(&self, source: Source, progress: &mut dyn FnMut(u64) -> Result<()>) -> Result<u64> {
        let (sender, batches) = sync_channel(QUEUED);
        thread::scope(|scope| {
            let (targets, raw) = (self.targets, self.raw);
            let reader = thread::Builder::new().name("rhizome-import".to_owned());
            reader.spawn_scoped(scope, move || convert(source, targets, raw, &sender))?;
            let (mut whole, mut partial, mut count) = (self.prepare(&[])?, HashMap::default(), 0);
            for batch in batches {
                let Batch { rows, bytes_read } = batch?;
                count += rows.len() as u64;
                for Row { place, values, omitted, advice } in rows {
                    let statement = if omitted.is_empty() { &mut whole } else { self.kept(&mut partial, omitted)? };
                    statement.execute(values).map_err(|error| refusal(error, place, advice))?;
                }
                progress(bytes_read)?;
            }
            Ok(count)
        })
    }

    fn kept<'k, 'db>(&'db self, kept: &'k mut HashMap<Vec<usize>, Statement<'db>>, omitted: Vec<usize>) -> Result<&'k mut Statement<'db>> {
        if kept.len() > KEPT_STATEMENTS {
            kept.clear();
        }
        Ok(match kept.entry(omitted) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let statement = self.prepare(entry.key())?;
                entry.insert(statement)
            }
        })
    }

    fn prepare(&self, omitted: &[usize]) -> Result<Statement<'_>> {
        let given = self.targets.iter().enumerate().filter(|(at, _)| !omitted.contains(at));
        let columns: Vec<_> = given.map(|(_, target)| quoted(&target.column)).collect();
        // A table's own ON CONFLICT IGNORE or REPLACE holds, as it would for any INSERT.
        let (verb, table) = (if self.claims { "CLAIM" } else { "INSERT" }, quoted(self.table));
        let sql = match columns.len() {
            0 => format!("INSERT INTO {table} DEFAULT VALUES"),
            count => format!("{verb} INTO {table} ({}) VALUES ({})", columns.join(", "), vec!["?"; count].join(", ")),
        };
        self.db.prepare(&sql).map_err(|error| error.unplaced())
    }
}

fn refusal(error: Error, place: Place, advice: Option<&str>) -> Error {
    let advice = advice.filter(|_| error.kind() == ErrorKind::Type).map(|advice| format!("; {advice}"));
    Error::new(error.kind(), format!("{place}: {}{}", error.message(), advice.unwrap_or_default()))
}

/// Sends every row, and then any error, so that the first fault in the file is the one reported.
fn convert(mut source: Source, targets: &[Target], raw: bool, sender: &SyncSender<Result<Batch>>) {
    let mut record = Record::default();
    loop {
        let mut batch = Batch::default();
        let has_more = fill(&mut batch, &mut source, &mut record, targets, raw);
        if sender.send(Ok(batch)).is_err() {
            return;
        }
        match has_more {
            Ok(true) => {}
            Ok(false) => return,
            Err(error) => return drop(sender.send(Err(error))),
        }
    }
}

fn fill(batch: &mut Batch, source: &mut Source, record: &mut Record, targets: &[Target], raw: bool) -> Result<bool> {
    let mut bytes = 0;
    batch.bytes_read = source.bytes_read();
    while batch.rows.len() < BATCH_ROWS && bytes < BATCH_BYTES {
        if !source.read(record)? {
            return Ok(false);
        }
        let mut row = Row { place: record.place, values: Vec::with_capacity(targets.len()), omitted: Vec::new(), advice: None };
        for (at, target) in targets.iter().enumerate() {
            let cell = record.cell(target.field);
            if cell.form == Form::Missing && target.has_default {
                row.omitted.push(at);
                continue;
            }
            let value = target.reading.value(cell, raw);
            if let Ok(Value::Text(_)) = value {
                row.advice = row.advice.or_else(|| target.reading.advice(cell.text));
            }
            row.values.push(value.map_err(|error| error.context(format_args!("{}: column {}", record.place, target.column)))?);
        }
        bytes += record.size() + size_of_val(row.values.as_slice());
        batch.rows.push(row);
    }
    Ok(true)
}
