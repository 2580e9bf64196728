//! History, differences, conflicts and undo, as typed calls.

use crate::db::Database;
use crate::delta::{Delta, DeltaId};
use crate::error::{Result, err};
use crate::read::stranded;
use crate::read::table_history::{Conflict, Diff, DiffEntry, HistoryEntry, row_history};
use crate::read::{DeltaQuery, IssueCursor, IssueKind};
use crate::value::{Timestamp, Value};
use crate::write::undo;

impl Database {
    /// Every claim on one row, live or not, in canonical order. It costs that row's deltas.
    ///
    /// A composite key is given as a JSON array.
    pub fn history(&self, table: &str, key: impl Into<Value>) -> Result<Vec<HistoryEntry>> {
        let key = key.into();
        self.read(|reader| {
            let table = reader.catalog().require_table(table)?;
            let refusal = || err!(Type, "{} cannot be a key of {}", key.brief(), table.name);
            row_history(reader, table, &table.parse_key(&key).ok_or_else(refusal)?)
        })
    }

    /// The cells of `table` that read differently at two times, in order of key.
    pub fn diff(&self, table: &str, from: Timestamp, to: Timestamp) -> Result<Vec<DiffEntry>> {
        let token = self.connection.interrupts.token();
        self.read(|reader| {
            let diff = Diff::new(
                reader,
                reader.catalog().require_table(table)?.clone(),
                from,
                to,
            )?;
            let mut entries = Vec::new();
            for key in diff.keys(reader)? {
                token.check()?;
                entries.extend(diff.row(reader, &key)?);
            }
            Ok(entries)
        })
    }

    /// The cells of `table` that are in conflict, in order of key. An `UPDATE` of one settles it.
    pub fn conflicts(&self, table: &str) -> Result<Vec<Conflict>> {
        let token = self.connection.interrupts.token();
        self.read(|reader| {
            let table = reader.catalog().require_table(table)?;
            let mut rows = IssueCursor::new(table.clone(), IssueKind::Conflict);
            let mut conflicts = Vec::new();
            while let Some(report) = rows.next(reader)? {
                token.check()?;
                conflicts.extend(Conflict::all_of(table, report));
            }
            conflicts.extend(stranded::of_overruled_cascades(reader, table)?);
            Ok(conflicts)
        })
    }

    /// Takes back this creator's last transaction that still stands, as `UNDO` does, and gives the
    /// number of deltas that it negated.
    ///
    /// If there is none, the error is [`NotFound`](crate::ErrorKind::NotFound).
    ///
    /// ```
    /// # let db = rhizome::Database::open_in_memory()?;
    /// db.execute_batch("CREATE TABLE jar (label TEXT); INSERT INTO jar VALUES ('plum'); DROP TABLE jar")?;
    /// db.undo()?;
    /// assert_eq!(db.query_one::<String>("SELECT label FROM jar", ())?, "plum");
    /// # Ok::<(), rhizome::Error>(())
    /// ```
    pub fn undo(&self) -> Result<u64> {
        self.write(undo::undo)
    }

    /// Takes back this creator's last [`undo`](Self::undo), unless they have written since.
    ///
    /// If there is none, the error is [`NotFound`](crate::ErrorKind::NotFound).
    pub fn redo(&self) -> Result<u64> {
        self.write(undo::redo)
    }

    /// Negates the deltas that match `query` and for which `filter` is true, as `UNDO WHERE` does.
    /// Gives the number that were not negated already.
    pub fn undo_where(
        &self,
        query: &DeltaQuery,
        mut filter: impl FnMut(&Delta) -> bool,
    ) -> Result<u64> {
        self.write(|writer| {
            let mut cursor = writer.reader().deltas(query)?;
            let mut ids = Vec::<DeltaId>::new();
            while let Some(logged) = cursor.next(&writer.reader())? {
                if filter(&logged.delta) {
                    ids.push(logged.delta.id().clone());
                }
            }
            undo::undo_deltas(writer, &ids)
        })
    }
}
