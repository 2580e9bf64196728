//! INSERT and CLAIM.

use smallvec::SmallVec;

use super::Run;
use crate::error::{Result, bail};
use crate::expr::Context as _;
use crate::schema::{KeyValues, OnConflict, Table};
use crate::sql::bind::dml::{BoundWrite, Field, Insert, Upsert};
use crate::value::{Timestamp, Value};
use crate::write::constraints::Pending;
use crate::write::{Stamp, Writer};

/// Runs a [plain insert](BoundWrite::plain_insert) with no plan, no editor and no mark, if its row is fresh,
/// and tells `done` its rowid. False if it wrote nothing. Only the file can make it fail. `row` is for its use.
#[inline]
pub fn insert_directly(
    write: &BoundWrite,
    writer: &mut Writer,
    pending: &mut Pending,
    parameters: &mut [Value],
    row: &mut Vec<Value>,
    done: impl FnOnce(Option<i64>),
) -> Result<bool> {
    let rules = &write.rules;
    let table = &write.rules.table;
    let Some(insert) = write.plain_insert() else {
        return Ok(false);
    };
    let run = |row: &mut [Value]| {
        writer.begin_statement();
        let is_inserted = rules.insert_fresh(writer, pending, row)?;
        if is_inserted {
            done(rowid_of(table, row));
        }
        Ok(is_inserted)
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
            return Ok(false);
        };
        row[at] = default;
    }
    let mut exchange = |row: &mut [Value]| {
        for (&at, parameter) in insert.columns.iter().zip(&mut *parameters) {
            std::mem::swap(&mut row[at], parameter);
        }
    };
    exchange(row);
    run(row).inspect(|&is_inserted| {
        if !is_inserted {
            exchange(row);
        }
    })
}

/// The key of a row, if it is one integer.
#[inline]
fn rowid_of(table: &Table, row: &[Value]) -> Option<i64> {
    match table.key[..] {
        [only] if let Value::Integer(rowid) = row[only] => Some(rowid),
        _ => None,
    }
}

impl Run<'_> {
    #[inline]
    pub(super) fn insert(&mut self, insert: &Insert) -> Result<()> {
        let width = self.write.rules.table.columns.len();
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
                for (&at, expr) in insert.columns.iter().zip(exprs) {
                    row[at] = expr.eval(&[], &scope)?;
                }
            }
            self.insert_row(insert, row)?;
        }
        Ok(())
    }

    /// Inserts a value for each listed column. In the table's own order, they are the row already.
    #[inline]
    fn insert_values(&mut self, insert: &Insert, mut values: Vec<Value>) -> Result<()> {
        let width = self.write.rules.table.columns.len();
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

    #[inline]
    fn insert_row(&mut self, insert: &Insert, mut row: Vec<Value>) -> Result<()> {
        let rules = &self.write.rules;
        let table = &self.write.rules.table;
        for &at in &insert.defaults {
            row[at] = self.default_of(at)?;
        }
        if let Some(at) = insert.generated_key {
            row[at] = self.editor.generate_key(table)?;
        }
        if !self.editor.admit(rules, &mut row)? {
            return Ok(());
        }
        for upsert in &insert.upserts {
            for &target in &upsert.targets {
                if let Some(key) = self.editor.conflicting_row(table, target, &row)? {
                    return self.upsert(upsert, &key, row);
                }
            }
        }
        let rowid = rowid_of(table, &row);
        let Some(key) = self.editor.insert(rules, row)? else {
            return Ok(());
        };
        self.written.last_insert_rowid = rowid.or(self.written.last_insert_rowid);
        if rules.may_hide_insert && !self.editor.reader().has_row(table, &key)? {
            self.unseen_claims += 1;
        }
        self.count(&key)
    }

    fn default_of(&self, at: usize) -> Result<Value> {
        let column = &self.write.rules.table.columns[at];
        column.default_value(if column.has_literal_default() {
            Timestamp::default()
        } else {
            self.cursor.scope(&self.context()).now()?
        })
    }

    fn upsert(&mut self, upsert: &Upsert, key: &[Value], excluded: Vec<Value>) -> Result<()> {
        let rules = &self.write.rules;
        if upsert.assignments.is_empty() {
            return Ok(());
        }
        let mut changes = SmallVec::<[(usize, Value); 4]>::new();
        {
            let context = self.context();
            let mut both = blank(excluded.len());
            let existing = context
                .reader
                .row(&rules.table, key, &upsert.reads)?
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
            for (at, value) in &upsert.assignments {
                changes.push((*at, value.eval(&both, &scope)?));
            }
        }
        // As in SQLite, DO UPDATE is always OR ABORT.
        let or = self.editor.set_or(Some(OnConflict::Abort));
        let key = self.editor.update(rules, key, &mut changes)?;
        self.editor.set_or(or);
        key.map_or(Ok(()), |key| self.count(&key))
    }

    pub(super) fn claim(&mut self, fields: &[Field]) -> Result<()> {
        let rules = &self.write.rules;
        let table = &self.write.rules.table;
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
                    None => run.editor.generate_key(table)?,
                });
            }
            let (mut values, stamp) = claimed(fields, given.drain(..))?;
            if values.is_empty() {
                return Ok(());
            }
            run.editor.claim(rules, &mut key, &mut values, &stamp)?;
            if can_be_unseen && !run.editor.reader().has_row(table, &key)? {
                run.unseen_claims += 1;
            }
            if run.write.returning.is_some() {
                run.editor.check_claimed_rows(rules)?;
            }
            run.count(&key)
        })?;
        self.editor.check_claimed_rows(rules)
    }
}

#[inline]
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
