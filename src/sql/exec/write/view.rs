//! A write to a view: each of its rows only fires the INSTEAD OF triggers.

use super::{Statement, Written, read_all, visit_each};
use crate::error::Result;
use crate::sql::plan::statement::ViewWrite;
use crate::value::Value;
use crate::write::constraints::{CheckedWriter, RowChange, Timing, Verdict};

impl Statement<'_> {
    /// As in SQLite, it counts no row as changed.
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
