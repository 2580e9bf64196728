//! The version that a transaction writes under, and the record of one that raises it.

use std::collections::BTreeSet;
use std::ops::Range;

use super::Writer;
use super::notes::Note;
use crate::delta::names::SCHEMA;
use crate::error::{Result, err};
use crate::schema::{Action, RunRecord, Subject};
use crate::schema::{Sequences, Table};
use crate::store::SeqSet;
use crate::value::Text;

/// The columns that a transaction has computed, each as its table's name and its own.
pub(super) type Computed = BTreeSet<(Text, Text)>;

impl Writer {
    /// Sets `PRAGMA user_version`. The value that it has already writes nothing.
    pub fn set_user_version(&mut self, number: i64) -> Result<()> {
        let from = self.materializer.layout.user_version.number;
        if from != number {
            self.notes.add(Note::SetVersion { from });
        }
        self.adopt_user_version(number)
    }

    /// Sets the version without making the transaction a run. Rows that come from elsewhere are not what
    /// a migration wrote, so those of another copy must not count as their repeats.
    pub fn adopt_user_version(&mut self, number: i64) -> Result<()> {
        let version = &self.materializer.layout.user_version;
        if version.number != number {
            self.write([version.setting(number)])?;
        }
        Ok(())
    }

    /// Sets the counter of a table with AUTOINCREMENT.
    pub fn set_sequence(&mut self, table: &Table, last: Option<i64>) -> Result<()> {
        self.begin_statement();
        self.write([Sequences::setting(table, last)]).map(drop)
    }

    /// The versions from and to which this transaction has raised `user_version`, if it has.
    pub(super) fn run(&self) -> Option<Range<i64>> {
        let run = self.notes.version_before()?..self.reader().user_version();
        (!run.is_empty()).then_some(run)
    }

    /// Records the `run` that this transaction is, if any, and closes it under its version.
    pub(super) fn close_as(&mut self, run: Option<Range<i64>>, computed: Computed) -> Result<()> {
        // An app that raises the version itself is no longer the older one that it said it was.
        if let (Some(run), Some(app)) = (&run, self.engine().app_version()) {
            self.engine().set_app_version(app.max(run.end));
        }
        let version = match (&run, self.engine().app_version()) {
            (None, Some(app)) => app,
            _ => self.reader().user_version(),
        }
        .max(0);
        let is_recorded = match run {
            Some(run) => self.record_run(run, computed)?,
            None => None,
        }
        .is_some();
        self.close_transaction(version)?;
        // Steps are ranked by their versions, and this transaction's is known only now.
        let has_rivals =
            self.notes.is_unrepeatable() && version > 0 && !self.own_schema_deltas()?.is_empty();
        if is_recorded || has_rivals {
            self.materializer.reload_schema()?;
        }
        if self
            .materializer
            .layout
            .tables
            .iter()
            .any(|materialized| materialized.table.migrations.computed_until() > Some(version))
        {
            let own = self.own_deltas();
            self.materializer.replay_outdated(&own)?;
        }
        Ok(())
    }

    /// All that this transaction has appended.
    pub(super) fn own_deltas(&self) -> SeqSet {
        SeqSet::of_range(self.base().end()..self.materializer.store().end())
    }

    pub(super) fn own_schema_deltas(&self) -> Result<SeqSet> {
        let mut own = self.own_deltas();
        own &= &self.materializer.store().in_collection(SCHEMA)?;
        Ok(own)
    }

    /// Writes the record of a run, and gives it. A run that touched no rows needs none.
    fn record_run(&mut self, run: Range<i64>, computed: Computed) -> Result<Option<RunRecord>> {
        let mut record = RunRecord {
            from: run.start,
            to: run.end,
            ..RunRecord::default()
        };
        let mut seen = SeqSet::default();
        let own = self.own_deltas();
        for table in self.catalog().tables() {
            let names = computed.iter().filter(|(name, _)| *name == table.name);
            let columns: BTreeSet<_> = names
                .filter_map(|(_, name)| Some(table.columns[table.column(name)?].stable.to_string()))
                .collect();
            let mut deltas = self.deltas_of(table)?;
            if !columns.is_empty() {
                seen |= &deltas;
            }
            deltas &= &own;
            if !columns.is_empty() || !deltas.is_empty() {
                record.tables.insert(table.stable.to_string(), columns);
            }
        }
        if record.tables.is_empty() {
            return Ok(None);
        }
        let json = serde_json::to_string(&record)
            .map_err(|error| err!(Invalid, "the migration cannot be recorded: {error}"))?;
        let time = self.stamper.members.tally.latest;
        for pointers in self.step_pointers(&Subject::Database, &Action::Run(json), Some(&seen))? {
            let delta = self.stamper.member(time, pointers)?;
            self.stamper
                .count(self.materializer.txn.append(&delta)?, time);
        }
        Ok(Some(record))
    }
}
