//! Claims on rows that need not exist.
//!
//! A statement may hold thousands of opinions on one row. Resolving the row after each would be
//! quadratic, so rows are resolved and checked once a run of claims is written.

use super::checks::null_in;
use super::unix_seconds::is_unix_seconds;
use super::{CheckedWriter, TableConstraints};
use crate::error::Result;
use crate::schema::OnConflict;
use crate::value::Value;
use crate::write::Stamp;

/// The most rows whose former values are held for the check.
const UNCHECKED_ROWS: usize = 1 << 14;

impl CheckedWriter<'_> {
    /// Claims values of a row that need not exist. It may go on lacking a NOT NULL value.
    ///
    /// Nothing but claims on the same table may follow before [`Self::check_claimed_rows`].
    pub fn claim(
        &mut self,
        constraints: &TableConstraints,
        key: &mut [Value],
        values: &mut [(usize, Value)],
        stamp: &Stamp,
    ) -> Result<()> {
        let table = &constraints.table;
        for (&at, value) in table.key.iter().zip(key.iter_mut()) {
            self.coerce_given(constraints, at, value)?;
            if value.is_null() {
                return Err(null_in(table, at));
            }
        }
        self.detach_files(constraints, values)?;
        self.uploads.store(self.writers.writer)?;
        for (at, value) in values.iter_mut() {
            let column = &table.columns[*at];
            match column.coerce_claim(value) {
                Ok(claimed)
                    if !column.array
                        && !column.escapes_values()
                        && !is_unix_seconds(column, value) =>
                {
                    *value = claimed
                }
                _ => self.coerce_given(constraints, *at, value)?,
            }
        }
        self.writers.pending.keys.observe(table, key);
        if constraints.watches_any && !self.claimed.contains_key(&*key) {
            if self.claimed.len() == UNCHECKED_ROWS {
                self.check_claimed_rows(constraints)?;
            }
            let old = self.reader().materialized_row(table, key)?;
            self.claimed.insert((&*key).into(), old);
        }
        self.writers.writer.claim_lazily(table, key, values, stamp)
    }

    /// Resolves the rows that have been claimed, and checks them.
    pub fn check_claimed_rows(&mut self, constraints: &TableConstraints) -> Result<()> {
        self.writers.writer.catch_up()?;
        let or = self.set_or(Some(OnConflict::Abort));
        for (key, old) in std::mem::take(&mut self.claimed) {
            if let Some(new) = self.reader().materialized_row(&constraints.table, &key)? {
                self.check_written_row(constraints, &key, old.as_deref(), &new)?;
            }
        }
        self.or = or;
        self.run_referential_actions()
    }
}
