//! Committing what a transaction amounts to, in place of how it got there.
//!
//! SQLite has no ALTER for most changes, so its users rebuild a table: create another, copy the rows,
//! drop the old one, rename. Recorded as written, that would remove every row and insert it anew, and
//! no write of another copy would survive it. So the commit looks at the whole transaction:
//!
//! 1. `lineage` finds the tables and columns that were replaced, and `plan` the deltas that are to be left out:
//!    the steps of a rebuild, scratch tables, and rows that were put back as they were.
//! 2. The deltas that stay, and the final rows of each rebuilt table, go to a `spool`.
//! 3. The transaction is rolled back, and the deltas that stay are written again.
//! 4. `rebuild` alters each old table to its final shape, and writes the cells that differ.
//!
//! A run of migrations also gives its seed rows their keys here (`seeds`), because a transaction is
//! known to be one only once it has raised `user_version`.

mod lineage;
mod plan;
mod rebuild;
mod seeds;
mod spool;

use super::Writer;
use super::ingest::Ingest;
use super::notes::Note;
use super::run::Computed;
use crate::error::Result;
use crate::store::LastBlock;
use plan::Plan;
use seeds::SeedKeys;
use spool::Spool;

impl Writer {
    /// Gives the writer that is to be committed, and the columns that the transaction computed.
    pub(super) fn with_net_effect(self, is_run: bool) -> Result<(Self, Computed)> {
        if !is_run && !self.notes.has_dropped() && self.notes.reinserted.is_empty() {
            return Ok((self, Computed::new()));
        }
        if self.notes.is_unrepeatable() {
            let computed = self.computed_columns(&Plan::default());
            return Ok((self, computed));
        }
        let plan = Plan::of(&self)?;
        let mut computed = self.computed_columns(&plan);
        let seeds = if is_run {
            SeedKeys::of(&self)
        } else {
            SeedKeys::default()
        };
        if plan.omitted.is_empty() && seeds.is_empty() {
            return Ok((self, computed));
        }

        let mut kept = Spool::default();
        let mut last_block = LastBlock::default();
        for seq in self
            .own_deltas()
            .iter()
            .filter(|seq| !plan.omitted.contains(*seq))
        {
            let delta = self.materializer.store().delta(seq, &mut last_block)?;
            kept.push(&spool::record_of(&seeds.in_delta(delta)))?;
        }
        let mut rows = Vec::new();
        for rebuilt in &plan.rebuilt {
            let mut spool = Spool::default();
            self.reader()
                .each_materialized_row(&rebuilt.outcome, |row| spool.push(&seeds.in_row(row)))?;
            rows.push(spool);
        }
        let outcome = self.catalog().clone();

        let mut writer = self.restart()?;
        writer.write_again(&mut kept)?;
        for (rebuilt, rows) in plan.rebuilt.iter().zip(&mut rows) {
            writer.rebuild(rebuilt, &outcome, rows, &mut computed)?;
        }
        writer.restore_references(&plan.rebuilt, &outcome)?;
        Ok((writer, computed))
    }

    fn write_again(&mut self, deltas: &mut Spool) -> Result<()> {
        let mut ingest = Ingest::new(&mut self.materializer);
        deltas.each(|record| {
            let delta = spool::delta_of(&record)?;
            let time = delta.time;
            self.stamper.count(ingest.apply_and_append(delta)?, time);
            Ok(())
        })?;
        ingest.finish().map(drop)
    }

    /// The columns that were computed, under their last names. A copy computes a column only if it
    /// is part of a rebuild.
    fn computed_columns(&self, plan: &Plan) -> Computed {
        let catalog = self.catalog();
        let mut computed = Computed::new();
        for note in self.notes.events() {
            let Note::Computed {
                table,
                column,
                by_copy,
            } = note
            else {
                continue;
            };
            let column = &table.columns[*column];
            let rebuilt = plan.rebuilt.iter().find(|rebuilt| {
                rebuilt.stable == table.stable || rebuilt.successors.contains(&table.stable)
            });
            let Some(today) = rebuilt
                .map(|rebuilt| &rebuilt.outcome)
                .or_else(|| catalog.referenced(&table.stable))
            else {
                continue;
            };
            if *by_copy && rebuilt.is_none() {
                continue;
            }
            let at = if today.stable == table.stable {
                today.column_of_property(&column.stable)
            } else {
                None
            };
            if let Some(at) = at
                .or_else(|| today.column(&column.name))
                .or_else(|| today.column_of_property(&column.name))
                && today.columns[at].is_writable()
            {
                computed.insert((today.name.clone(), today.columns[at].name.clone()));
            }
        }
        computed
    }
}
