//! A write to a view, each of whose rows only fires the INSTEAD OF triggers, or to
//! `sqlite_sequence`.

use super::{Statement, Written, read_all, visit_each};
use crate::error::Result;
use crate::sql::plan::statement::ViewWrite;
use crate::value::Value;
use crate::write::constraints::{CheckedWriter, RowChange, Timing, Verdict};

impl Statement<'_> {
    /// The rows of `change` are a name and a counter, as they were and as they are to be.
    fn set_sequence(&self, writer: &mut CheckedWriter, change: &RowChange) -> Result<()> {
        let [old_name, _, new_name, last] = &change.rows[..] else {
            return Ok(());
        };
        let writer = &mut *writer.writers.writer;
        let removed = (old_name != new_name).then_some((old_name, None));
        for (name, last) in removed
            .into_iter()
            .chain([(new_name, Some(last.to_integer()))])
            .filter(|(name, _)| !name.is_null())
        {
            match writer.catalog().table(&name.to_text()).filter(|table| table.autoincrements()).cloned() {
   Some(table) => writer.set_sequence(&table, last)?,
   None => self.warn(format!("sqlite_sequence keeps no counter for {name}, which is no table with AUTOINCREMENT")) }
        }
        Ok(())
    }

    /// As in SQLite, it counts no row of a view as changed.
    pub(super) fn write_view(
        &self,
        write: &ViewWrite,
        writer: &mut CheckedWriter,
        parameters: &[Value],
        written: &mut Written,
    ) -> Result<()> {
        let mut cursor = self.cursor(&write.query);
        let rows = read_all(&mut cursor, &self.context(parameters, writer.reader()))?;
        let mut change = RowChange {
            database: write.database.clone(),
            table: write.view.clone(),
            event: write.event,
            columns: write.columns.clone(),
            rows: Vec::new(),
            or: writer.or(),
        };
        visit_each(rows, |row| {
            std::mem::swap(&mut change.rows, row);
            if write.is_sqlite_sequence {
                written.changes += 1;
                self.set_sequence(writer, &change)?;
            }
            if writer.fire(Timing::InsteadOf, &change)? == Verdict::Write
                && let Some(returning) = &write.returning
            {
                let columns: Vec<_> = returning
                    .values
                    .reads
                    .iter()
                    .map(|&at| change.rows[at].clone())
                    .collect();
                written.add_returned(
                    returning,
                    &columns,
                    &cursor,
                    &self.context(parameters, writer.reader()),
                )?;
            }
            Ok(())
        })
    }
}
