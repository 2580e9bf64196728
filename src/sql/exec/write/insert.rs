//! INSERT and CLAIM.

use smallvec::SmallVec;

use super::WriteExecution;
use crate::error::{Result, bail};
use crate::expr::Context as _;
use crate::expr::RowSize;
use crate::read::FastPath;
use crate::schema::{KeyValues, OnConflict, Table};
use crate::sql::plan::statement::{BoundWrite, Field, Insert, Upsert};
use crate::value::{Timestamp, Value};
use crate::write::Seed;
use crate::write::constraints::Before;
use crate::write::constraints::Pending;
use crate::write::constraints::Verdict;
use crate::write::{Stamp, Writer};

/// Tries the fast insert for an [INSERT of parameters](BoundWrite::plain_insert), with no plan and
/// no savepoint, and gives `done` the new rowid. Only the storage can make it fail. `row` is a
/// scratch buffer.
pub fn insert_directly(
    write: &BoundWrite,
    writer: &mut Writer,
    pending: &mut Pending,
    parameters: &mut [Value],
    row: &mut Vec<Value>,
    done: impl FnOnce(Option<i64>),
) -> Result<FastPath> {
    let constraints = &write.constraints;
    let table = &write.constraints.table;
    let Some(insert) = write.parameter_insert() else {
        return Ok(FastPath::Declined);
    };
    let run = |row: &mut [Value]| {
        writer.begin_statement();
        let path = constraints.insert_fresh(writer, pending, row)?;
        if path == FastPath::Taken {
            done(rowid_of(table, row));
        }
        Ok(path)
    };
    if parameters.len() == table.columns.len()
        && insert.columns.iter().copied().eq(0..parameters.len())
    {
        return run(parameters);
    }
    row.clear();
    row.resize_with(table.columns.len(), Value::default);
    for &at in &insert.defaults {
        let Ok(default) = table.columns[at].default_value(Timestamp::default()) else {
            return Ok(FastPath::Declined);
        };
        row[at] = default;
    }
    let mut exchange = |row: &mut [Value]| {
        for (&at, parameter) in insert.columns.iter().zip(&mut *parameters) {
            std::mem::swap(&mut row[at], parameter);
        }
    };
    exchange(row);
    let path = run(row)?;
    if path == FastPath::Declined {
        // The general path needs the parameters back.
        exchange(row);
    }
    Ok(path)
}

/// The rowid of a row, or else its key if that is one integer.
fn rowid_of(table: &Table, row: &[Value]) -> Option<i64> {
    let at = match table.key[..] {
        _ if table.options().without_rowid => return None,
        [only] => table.hidden_rowid.unwrap_or(only),
        _ => table.hidden_rowid?,
    };
    match row[at] {
        Value::Integer(rowid) => Some(rowid),
        _ => None,
    }
}

impl WriteExecution<'_, '_> {
    pub(super) fn insert(&mut self, insert: &Insert) -> Result<()> {
        let width = self.write.constraints.table.columns.len();
        let Some(rows) = &insert.values else {
            return self.each_row(|run, values| {
                run.insert_values(insert, std::mem::replace(values, Vec::with_capacity(width)))
            });
        };
        for exprs in rows {
            let mut row = blank(width);
            {
                let context = self.context();
                context.check_cancelled()?;
                let scope = self.cursor.scope(&context);
                let mut size = RowSize::default();
                for (&at, expr) in insert.columns.iter().zip(exprs) {
                    row[at] = size.pass(expr.eval(&[], &scope)?)?;
                }
            }
            self.insert_row(insert, row)?;
        }
        Ok(())
    }

    /// Inserts a value for each listed column. In the table's own order, they are the row already.
    fn insert_values(&mut self, insert: &Insert, mut values: Vec<Value>) -> Result<()> {
        let width = self.write.constraints.table.columns.len();
        if insert
            .columns
            .iter()
            .enumerate()
            .all(|(place, at)| place == *at)
        {
            values.resize_with(width, Value::default);
            return self.insert_row(insert, values);
        }
        let mut row = blank(width);
        insert
            .columns
            .iter()
            .zip(values)
            .for_each(|(&at, value)| row[at] = value);
        self.insert_row(insert, row)
    }

    pub(super) fn insert_row(&mut self, insert: &Insert, mut row: Vec<Value>) -> Result<()> {
        let constraints = &self.write.constraints;
        let table = &self.write.constraints.table;
        for &at in &insert.defaults {
            row[at] = self.default_of(at)?;
        }
        let Before::Proceed(change) = self.checked_writer.before_insert(table, &row)? else {
            return Ok(());
        };
        let given = self.seed_values(insert, &row);
        if let Some(at) = insert.generated_key {
            row[at] = self.checked_writer.generate_key(table)?;
        }
        if self.checked_writer.admit(constraints, &mut row)? == Verdict::Skip {
            return Ok(());
        }
        for upsert in &insert.upserts {
            for &target in &upsert.targets {
                if let Some(key) = self.checked_writer.conflicting_row(table, target, &row)? {
                    return self.upsert(upsert, &key, row);
                }
            }
        }
        let rowid = rowid_of(table, &row);
        let Some(key) = self.checked_writer.insert(constraints, row)? else {
            return Ok(());
        };
        if let Some(given) = given {
            self.checked_writer.writers.writer.notes.seeds.push(Seed {
                table: table.stable.clone(),
                key: key[0].clone(),
                given,
            });
        }
        if let Some(rowid) = rowid {
            self.written.last_insert_rowid = Some(rowid);
            self.statement.set_last_insert_rowid(rowid);
        }
        if constraints.may_hide_insert && !self.checked_writer.reader().has_row(table, &key)? {
            self.unseen_claims += 1;
        }
        let row = self.checked_writer.written_row(table, key, change)?;
        self.finish_row(row)
    }

    fn default_of(&self, at: usize) -> Result<Value> {
        let column = &self.write.constraints.table.columns[at];
        column.default_value(if column.has_literal_default() {
            Timestamp::default()
        } else {
            self.cursor.scope(&self.context()).now()?
        })
    }

    fn upsert(&mut self, upsert: &Upsert, key: &[Value], excluded: Vec<Value>) -> Result<()> {
        let constraints = &self.write.constraints;
        if upsert.assignments.is_empty() {
            return Ok(());
        }
        let mut changes = SmallVec::<[(usize, Value); 4]>::new();
        {
            let context = self.context();
            let mut both = blank(excluded.len());
            let existing = context
                .reader
                .row(&constraints.table, key, &upsert.reads)?
                .into_iter()
                .flatten();
            upsert
                .reads
                .iter()
                .zip(existing)
                .for_each(|(&at, value)| both[at] = value);
            both.extend(excluded);
            let scope = self.cursor.scope(&context);
            if !upsert
                .filter
                .as_ref()
                .map_or(Ok(true), |filter| filter.is_true(&both, &scope))?
            {
                return Ok(());
            }
            let mut size = RowSize::default();
            for (at, value) in &upsert.assignments {
                changes.push((*at, size.pass(value.eval(&both, &scope)?)?));
            }
        }
        // As in SQLite, DO UPDATE is always OR ABORT.
        let or = self.checked_writer.set_or(Some(OnConflict::Abort));
        let row = self.checked_writer.update(constraints, key, &mut changes)?;
        self.checked_writer.set_or(or);
        let Some(row) = row else { return Ok(()) };
        self.note_overruled(&row.key, &changes)?;
        self.finish_row(row)
    }

    pub(super) fn claim(&mut self, fields: &[Field]) -> Result<()> {
        let constraints = &self.write.constraints;
        let table = &self.write.constraints.table;
        let place = |&at: &usize| fields.iter().position(|field| *field == Field::Column(at));
        let key_places: Vec<_> = table.key.iter().map(place).collect();
        let can_be_unseen = table
            .columns
            .iter()
            .any(|column| column.not_null && !column.is_key());
        self.each_row(|run, given| {
            let mut key = KeyValues::new();
            for (place, &at) in key_places.iter().zip(&table.key) {
                key.push(match place {
                    Some(place) => std::mem::take(&mut given[*place]),
                    None if table.columns[at].default.is_some() => run.default_of(at)?,
                    None => run.checked_writer.generate_key(table)?,
                });
            }
            let (mut values, stamp) = claimed(fields, given.drain(..))?;
            if values.is_empty() {
                return Ok(());
            }
            let Before::Proceed(change) = run.before_claim(&key, &mut values)? else {
                return Ok(());
            };
            run.checked_writer
                .claim(constraints, &mut key, &mut values, &stamp)?;
            if can_be_unseen && !run.checked_writer.reader().has_row(table, &key)? {
                run.unseen_claims += 1;
            }
            if run.write.returning.is_some() || change.is_some() {
                run.checked_writer.check_claimed_rows(constraints)?;
            }
            let row = run.checked_writer.written_row(table, key, change)?;
            run.finish_row(row)
        })?;
        self.checked_writer.check_claimed_rows(constraints)
    }

    /// To triggers a claim is an UPDATE of a row that is shown, and otherwise an INSERT. A new row is
    /// also given its hidden rowid.
    fn before_claim(&mut self, key: &[Value], values: &mut Vec<(usize, Value)>) -> Result<Before> {
        let table = &self.write.constraints.table;
        if !self.write.has_triggers && table.hidden_rowid.is_none() {
            return Ok(Before::Proceed(None));
        }
        self.checked_writer
            .check_claimed_rows(&self.write.constraints)?;
        let fitted = |(&at, value): (&usize, &Value)| {
            table.columns[at]
                .fit(value)
                .unwrap_or_else(|_| value.clone())
        };
        let key: KeyValues = table.key.iter().zip(key).map(fitted).collect();
        if self.checked_writer.reader().has_row(table, &key)? {
            return self.checked_writer.before_update(table, &key, values);
        }
        let mut row = blank(table.columns.len());
        for (at, value) in table
            .key
            .iter()
            .copied()
            .zip(key)
            .chain(values.iter().cloned())
        {
            row[at] = value;
        }
        let before = self.checked_writer.before_insert(table, &row)?;
        if let Some(at) = table.hidden_rowid.filter(|&at| row[at].is_null()) {
            values.push((at, self.checked_writer.generate_rowid(table)?));
        }
        Ok(before)
    }
}

fn blank(width: usize) -> Vec<Value> {
    std::iter::repeat_with(Value::default).take(width).collect()
}

/// Sorts the values of one CLAIM into its claims and its envelope. NULL says nothing.
fn claimed(
    fields: &[Field],
    given: impl Iterator<Item = Value>,
) -> Result<(Vec<(usize, Value)>, Stamp)> {
    let mut values = Vec::new();
    let mut stamp = Stamp::default();
    for (field, value) in fields
        .iter()
        .zip(given)
        .filter(|(_, value)| !value.is_null())
    {
        match (field, value) {
            (Field::Column(at), value) => values.push((*at, value)),
            (Field::Creator, Value::Text(creator)) if !creator.is_empty() => {
                stamp.creator = Some(creator)
            }
            (Field::Creator, number @ Value::Integer(_)) => {
                stamp.creator = Some(number.to_string().into())
            }
            (Field::Creator, other) => bail!(
                Type,
                "_creator must be a text that is not empty, not {}",
                other.brief()
            ),
            (Field::Time, value) => {
                let time = Timestamp::from_value(&value).map_err(|error| error.context("_time"))?;
                if time.as_micros() <= 0 {
                    bail!(
                        Type,
                        "_time must be after the start of 1970, and {} is not",
                        value.brief()
                    );
                }
                stamp.time = Some(time);
            }
        }
    }
    Ok((values, stamp))
}
