//! Deciding which of a transaction's deltas only served to replace a table, a column or a row.

use std::ops::Range;
use std::sync::Arc;

use super::lineage::{Incarnation, Steps};
use crate::delta::Body;
use crate::error::Result;
use crate::read::RowOp;
use crate::schema::ColumnSource;
use crate::schema::{Action, Membership, Step, Subject, Table};
use crate::store::{LastBlock, Seq, SeqSet};
use crate::value::{Key, Text};
use crate::write::{Note, Writer};

#[derive(Default)]
pub struct Plan {
    pub omitted: SeqSet,
    pub rebuilt: Vec<Rebuilt>,
}

/// A table that stays the same table, and has to be brought to what the transaction ended with.
pub struct Rebuilt {
    /// The stable name of the table that stays.
    pub stable: Text,
    /// The table as it was at the end of the transaction.
    pub outcome: Arc<Table>,
    /// The stable names of the tables that took its place in turn, `outcome` last.
    pub successors: Vec<Text>,
    /// Where each column of `outcome` comes from, and whether it took the place of another.
    pub sources: Vec<(ColumnSource, bool)>,
    /// The omitted definitions of parts, if other copies may have made them in earlier migrations.
    pub passed: Vec<Step>,
    /// Whether its rows are all those of the table that stays, copied in order.
    pub is_copy_in_order: bool,
    /// Whether the transaction may have used the rowids of `outcome`, so that no row gets its old one back.
    pub keeps_new_rowids: bool,
}

struct Planner<'a> {
    writer: &'a Writer,
    steps: &'a Steps<'a>,
    /// Whether it runs several migrations. Another copy may stand between two of them, and has to
    /// learn that what it has there was dropped.
    spans_versions: bool,
    plan: Plan,
}

impl Plan {
    pub fn of(writer: &Writer) -> Result<Self> {
        let steps = Steps::of(writer)?;
        let spans_versions = writer
            .run()
            .is_some_and(|run| run.start.abs_diff(run.end) > 1);
        let mut planner = Planner {
            writer,
            steps: &steps,
            spans_versions,
            plan: Plan::default(),
        };
        if writer.notes.has_dropped() {
            planner.find_replacements()?;
        }
        planner.find_unchanged_rows()?;
        Ok(planner.plan)
    }
}

/// Whether a table's rows are just its own, and its columns just its claims.
fn is_rebuildable(table: &Table) -> bool {
    table.membership == Membership::Collection && table.ancestors.is_empty() && !table.has_plugins()
}

impl<'a> Planner<'a> {
    fn end(&self) -> Seq {
        self.writer.materializer.store().end()
    }

    fn row_deltas(&self, table: &Arc<Table>, range: Range<Seq>) -> Result<SeqSet> {
        let mut deltas = SeqSet::of_range(range);
        deltas &= &self.writer.deltas_of(table)?;
        Ok(deltas)
    }

    /// What a delta does to its row, if it has the form that SQL writes.
    fn op(&self, seq: Seq, last_block: &mut LastBlock) -> Result<Option<RowOp>> {
        let delta = self.writer.materializer.store().delta(seq, last_block)?;
        Ok(match &delta.body {
            Body::Row(write) => Some(RowOp::of_row(&delta, write)),
            Body::General(_) => None,
        })
    }

    /// Whether the table's rows say all that `deltas` did. They do not say who made a CLAIM, or what
    /// a hidden row holds.
    fn rows_say_all(&self, table: &Table, deltas: &SeqSet) -> Result<bool> {
        let mut last_block = LastBlock::default();
        let reader = self.writer.reader();
        for seq in deltas.iter() {
            if matches!(self.op(seq, &mut last_block)?, None | Some(RowOp::Claim)) {
                return Ok(false);
            }
        }
        if self.writer.has_created(table) {
            for key in reader.absent_keys(table)? {
                if reader.has_issues(table, &key)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    fn find_replacements(&mut self) -> Result<()> {
        let writer = self.writer;
        let mut dropped = Vec::new();
        for note in writer.notes.events() {
            if let Note::DroppedTable(table, at) = note {
                dropped.push(self.steps.incarnation(table, *at));
            }
        }
        for table in writer.catalog().tables() {
            if !is_rebuildable(table) || writer.catalog().heirs(table).next().is_some() {
                continue;
            }
            // The tables that had its place, oldest first, and where each gave up its name.
            let mut chain = vec![self.steps.incarnation(table, self.end())];
            let mut given_up = Vec::new();
            let mut others = dropped.clone();
            while let Some((at, seq)) = self.steps.replaced_table(&chain[0], &others)
                && is_rebuildable(others[at].table)
            {
                chain.insert(0, others.remove(at));
                given_up.insert(0, seq);
            }
            let stays = chain[0].table;
            // Another table may have taken the old one's stable name, and would be in its way.
            let is_taken = stays.stable != table.stable
                && writer.catalog().table_by_stable(&stays.stable).is_some();
            let from = self
                .steps
                .first_replacement(&chain[0])
                .unwrap_or(chain[0].end);
            if is_taken || from == self.end() {
                continue;
            }
            let mut rows = self.row_deltas(stays, from..chain[0].end)?;
            for successor in &chain[1..] {
                rows |= &self.row_deltas(successor.table, successor.range())?;
            }
            if self.rows_say_all(table, &rows)? {
                self.plan.omitted |= &rows;
                self.omit_steps(&chain, &given_up, from)?;
                dropped = others;
            }
        }
        for scratch in dropped {
            if scratch.born.is_none() || scratch.table.membership != Membership::Collection {
                continue;
            }
            self.plan.omitted |= &self.row_deltas(scratch.table, scratch.range())?;
            if !self.spans_versions {
                self.plan.omitted.extend(
                    self.steps
                        .on(scratch.table, scratch.range())
                        .map(|(seq, _)| *seq),
                );
                self.omit_drop(&scratch);
            }
        }
        Ok(())
    }

    /// Leaves out the steps of a chain of tables, but for those on the first before `from`, and plans
    /// to rebuild the first.
    fn omit_steps(&mut self, chain: &[Incarnation], given_up: &[Seq], from: Seq) -> Result<()> {
        let steps = self.steps;
        let stays = &chain[0];
        let outcome = chain[chain.len() - 1].table;
        let mut omitted: Vec<_> = steps
            .on(stays.table, from..stays.end)
            .filter(|(_, step)| matches!(step.subject, Subject::Part(..)))
            .collect();
        for successor in &chain[1..] {
            omitted.extend(steps.on(successor.table, successor.range()));
        }
        self.plan
            .omitted
            .extend(omitted.iter().map(|(seq, _)| *seq));
        for (old, &given_up) in chain.iter().zip(given_up) {
            self.omit_drop(old);
            // A rename aside also revised the views and the references that follow a rename.
            if let Some((_, rename)) = steps.on(old.table, given_up..old.end).next() {
                let revisions = steps.all.iter().filter(|(_, step)| {
                    step.time() == rename.time() && matches!(step.action, Action::Revise(_))
                });
                self.plan
                    .omitted
                    .extend(revisions.map(|(seq, _)| *seq).chain([given_up]));
            }
        }
        if chain.len() > 1 {
            self.omit_last_deletes(stays)?;
        }

        omitted.retain(|(_, step)| {
            self.spans_versions
                && matches!(
                    (&step.subject, &step.action),
                    (Subject::Part(..), Action::Define(_))
                )
        });
        let successors: Vec<_> = chain[1..]
            .iter()
            .map(|successor| successor.table.stable.clone())
            .collect();
        let notes = &self.writer.notes;
        let is_reordered = notes
            .events()
            .iter()
            .any(|note| matches!(note, Note::Reordered(stable) if successors.contains(stable)));
        self.plan.rebuilt.push(Rebuilt {
            stable: stays.table.stable.clone(),
            outcome: outcome.clone(),
            sources: outcome
                .columns
                .iter()
                .map(|column| steps.source(chain, from, &column.stable, self.end()))
                .collect(),
            passed: omitted.into_iter().map(|(_, step)| step.clone()).collect(),
            is_copy_in_order: notes.has_copied_from(stays.table) && !is_reordered,
            keeps_new_rowids: notes.has_named_rowid(),
            successors,
        });
        Ok(())
    }

    /// Leaves out the drop of a table, which may take several deltas.
    fn omit_drop(&mut self, table: &Incarnation) {
        let drops = self
            .steps
            .on(table.table, table.end..self.end())
            .take_while(|(_, step)| step.action == Action::Drop);
        let drops: Vec<_> = drops.map(|(seq, _)| *seq).collect();
        self.plan.omitted.extend(drops);
    }

    /// Leaves out the deletes that emptied a table for its drop.
    fn omit_last_deletes(&mut self, table: &Incarnation) -> Result<()> {
        let mut last_block = LastBlock::default();
        let since = table.born.unwrap_or(self.writer.base().end());
        for seq in self
            .row_deltas(table.table, since..table.end)?
            .into_ascending()
            .rev()
        {
            if self.op(seq, &mut last_block)? != Some(RowOp::Delete) {
                break;
            }
            self.plan.omitted.insert(seq);
        }
        Ok(())
    }

    /// Leaves out the deltas of each row that was deleted and inserted again, and reads as before.
    fn find_unchanged_rows(&mut self) -> Result<()> {
        let writer = self.writer;
        let base = writer.base();
        let store = writer.materializer.store();
        // A negation takes an element out of an array, and is no delta on the row.
        let mut negators = store.all_negators()?;
        negators &= &writer.own_deltas();
        if !negators.is_empty() {
            return Ok(());
        }
        let mut last_block = LastBlock::default();
        'rows: for (stable, key_values) in &writer.notes.reinserted {
            let (Some(was), Some(now)) = (
                base.layout.by_stable(stable),
                writer.materializer.layout.by_stable(stable),
            ) else {
                continue;
            };
            let key = Key::of(key_values);
            // Writing a row again is how its conflicts are settled.
            if was.rows != now.rows
                || !is_rebuildable(&now.table)
                || was.has_issues(&base.store, &key)?
            {
                continue;
            }
            let (Some(before), Some(after)) =
                (was.shown(&base.store, &key)?, now.shown(store, &key)?)
            else {
                continue;
            };
            if !before.iter().zip(&after).all(|(a, b)| a.is_identical(b)) {
                continue;
            }
            let mut own =
                store.row_deltas(now.table.collection_key(), &now.table.row_name(key_values)?)?;
            own.retain(|seq| *seq >= base.end());
            for &seq in &own {
                if matches!(self.op(seq, &mut last_block)?, None | Some(RowOp::Claim)) {
                    continue 'rows;
                }
            }
            self.plan.omitted.extend(own);
        }
        Ok(())
    }
}
