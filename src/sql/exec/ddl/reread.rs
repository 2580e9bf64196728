//! Counting the rows that read differently once a column is altered.

use std::cmp::Ordering;
use std::sync::Arc;

use super::Writing;
use crate::error::{ErrorKind, Result};
use crate::read::{Bounds, Path, Scan};
use crate::schema::Table;
use crate::sql::exec::{Spool, SpoolPosition};
use crate::value::{Batch, Value};

/// What a column read as: for each table that has it, its rows' keys and values in key order.
pub(super) struct Reading {
    column: String,
    /// There are no rows to keep where a plugin was missing or failed.
    tables: Vec<(Arc<Table>, Option<Spool>)>,
}

impl Writing<'_> {
    pub(super) fn remember(&self, table: &str, column: &str) -> Result<Reading> {
        let catalog = self.writers.writer.catalog();
        let table = catalog.require_table(table)?;
        let family = [table].into_iter().chain(catalog.heirs(table));
        let tables = family.map(|table| Ok((table.clone(), self.cells(table, column)?)));
        Ok(Reading {
            column: column.to_owned(),
            tables: tables.collect::<Result<_>>()?,
        })
    }

    fn cells(&self, table: &Arc<Table>, column: &str) -> Result<Option<Spool>> {
        let columns = table
            .key
            .iter()
            .copied()
            .chain(table.column(column))
            .collect();
        let mut scan = Scan::new(table.clone(), columns, Path::Key, &Bounds::ALL, false);
        let mut cells = Spool::new(self.env.memory_budget / 4);
        loop {
            self.context().check_cancelled()?;
            match scan.next(&self.writers.writer.reader()) {
                Ok(Some(batch)) => cells.push(batch)?,
                Ok(None) => return Ok(Some(cells)),
                Err(error) if error.kind() == ErrorKind::Plugin => return Ok(None),
                Err(error) => return Err(error),
            }
        }
    }

    /// A row that came or went counts, and so does every row of a column that cannot be read.
    pub(super) fn count_differences(&self, earlier: Reading) -> Result<u64> {
        let mut count = 0;
        for (was, before) in earlier.tables {
            let table = self.writers.writer.catalog().require_table(&was.name)?;
            count += match before.zip(self.cells(table, &earlier.column)?) {
                Some((before, after)) => {
                    differences(Cells::new(before), Cells::new(after), table.key.len())?
                }
                None => self.writers.writer.reader().row_count(table)?,
            };
        }
        Ok(count)
    }
}

fn differences(mut before: Cells, mut after: Cells, key: usize) -> Result<u64> {
    let mut old = before.next()?;
    let mut new = after.next()?;
    let mut count = 0;
    loop {
        let order = match (&old, &new) {
            (None, None) => return Ok(count),
            (Some(old), Some(new)) => old[..key].cmp(&new[..key]),
            (Some(_), None) => Ordering::Less,
            (None, Some(_)) => Ordering::Greater,
        };
        count += u64::from(old != new);
        if order.is_le() {
            old = before.next()?;
        }
        if order.is_ge() {
            new = after.next()?;
        }
    }
}

/// A spool, a row at a time.
struct Cells {
    spool: Spool,
    position: SpoolPosition,
    batch: Batch,
    given: usize,
}

impl Cells {
    fn new(spool: Spool) -> Self {
        Self {
            spool,
            position: SpoolPosition::default(),
            batch: Batch::default(),
            given: 0,
        }
    }

    fn next(&mut self) -> Result<Option<Vec<Value>>> {
        while self.given == self.batch.len {
            let Some(batch) = self.spool.read(&mut self.position)? else {
                return Ok(None);
            };
            self.batch = batch;
            self.given = 0;
        }
        self.given += 1;
        Ok(Some(self.batch.row(self.given - 1)))
    }
}
