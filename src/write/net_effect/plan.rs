//! Finding what a transaction replaced, and which of its deltas only served to do that.

use std::ops::Range;
use std::sync::Arc;

use crate::delta::Body;
use crate::error::Result;
use crate::read::RowOp;
use crate::schema::{Action, Membership, Part, Step, Subject, Table};
use crate::store::{LastBlock, Seq, SeqSet};
use crate::value::{Key, Text, Timestamp};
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
    /// The stable names of the columns of `outcome` that were there before the omitted steps. The
    /// others are matched by name. It is empty if the whole table was replaced.
    pub continued: Vec<Text>,
    pub is_whole_table: bool,
    /// Whether its rows are all those of the table that stays, copied in order.
    pub is_copy_in_order: bool,
}

struct Planner<'a> {
    writer: &'a Writer,
    /// The transaction's own steps, in the order written.
    steps: Vec<(Seq, Step)>,
    plan: Plan,
}

/// A table that the transaction dropped.
struct Dropped<'a> {
    table: &'a Arc<Table>,
    /// Where the transaction created it, if it did.
    born: Option<Seq>,
    at: Seq,
}

impl Plan {
    pub fn of(writer: &Writer) -> Result<Self> {
        let mut planner = Planner {
            writer,
            steps: Vec::new(),
            plan: Plan::default(),
        };
        let mut last_block = LastBlock::default();
        for seq in writer.own_schema_deltas()?.iter() {
            let delta = writer.materializer.store().delta(seq, &mut last_block)?;
            planner
                .steps
                .extend(Step::all_in(&delta, 0).into_iter().map(|step| (seq, step)));
        }
        if writer.notes.has_dropped() {
            planner.find_replaced_tables()?;
            planner.find_replaced_columns()?;
        }
        planner.find_unchanged_rows()?;
        Ok(planner.plan)
    }
}

/// Whether a table's rows are just its own, and its columns just its claims.
fn is_rebuildable(table: &Table) -> bool {
    table.membership == Membership::Collection && table.ancestors.is_empty() && !table.has_plugins()
}

fn have_same_key(a: &Table, b: &Table) -> bool {
    let same = |(x, y): (&usize, &usize)| {
        a.columns[*x].name.eq_ignore_ascii_case(&b.columns[*y].name)
            && a.columns[*x].kind.name() == b.columns[*y].kind.name()
    };
    a.key.len() == b.key.len() && a.key.iter().zip(&b.key).all(same)
}

impl Planner<'_> {
    fn end(&self) -> Seq {
        self.writer.materializer.store().end()
    }

    /// The steps on a table or on its parts, within `range`.
    fn steps_on(
        &self,
        table: &Table,
        range: Range<Seq>,
    ) -> impl DoubleEndedIterator<Item = &(Seq, Step)> {
        let owner = Subject::Table(table.stable.to_string()).folded();
        self.steps
            .iter()
            .filter(move |(seq, step)| range.contains(seq) && step.subject.owner() == owner)
    }

    /// Where the transaction created the table that had this one's stable name just before `until`.
    fn birth(&self, table: &Table, until: Seq) -> Option<Seq> {
        let of_table = self
            .steps_on(table, Seq(0)..until)
            .rev()
            .filter(|(_, step)| matches!(step.subject, Subject::Table(_)));
        let since_drop = of_table.take_while(|(_, step)| step.action != Action::Drop);
        since_drop
            .filter(|(_, step)| matches!(step.action, Action::Define(_)))
            .last()
            .map(|(seq, _)| *seq)
    }

    /// The position after a drop, which may take several deltas.
    fn end_of_drop(&self, dropped: &Dropped) -> Seq {
        let drops = self
            .steps_on(dropped.table, dropped.at..self.end())
            .take_while(|(_, step)| step.action == Action::Drop);
        Seq(drops.last().map_or(dropped.at, |(seq, _)| *seq).0 + 1)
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

    fn omit_table(&mut self, table: &Arc<Table>, range: Range<Seq>) -> Result<()> {
        let steps: Vec<_> = self
            .steps_on(table, range.clone())
            .map(|(seq, _)| *seq)
            .collect();
        self.plan.omitted.extend(steps);
        self.plan.omitted |= &self.row_deltas(table, range)?;
        Ok(())
    }

    fn find_replaced_tables(&mut self) -> Result<()> {
        let writer = self.writer;
        let mut dropped = Vec::new();
        for note in writer.notes.events() {
            if let Note::DroppedTable(table, at) = note {
                dropped.push(Dropped {
                    table,
                    born: self.birth(table, *at),
                    at: *at,
                });
            }
        }
        // The oldest that had the name is the one that stays.
        dropped.sort_by_key(|dropped| dropped.born);
        for table in writer.catalog().tables() {
            let Some(born) = self.birth(table, self.end()) else {
                continue;
            };
            let replaces = |old: &Dropped| {
                is_rebuildable(old.table)
                    && have_same_key(old.table, table)
                    && self.renames_away(old, &table.name).is_some()
            };
            let Some(at) = dropped.iter().position(replaces) else {
                continue;
            };
            // A table that took over the old one's stable name, and stays, would be in its way.
            let is_taken = dropped[at].table.stable != table.stable
                && writer
                    .catalog()
                    .table_by_stable(&dropped[at].table.stable)
                    .is_some();
            if is_taken
                || !is_rebuildable(table)
                || writer.catalog().heirs(table).next().is_some()
                || !self.rows_say_all(table, &self.row_deltas(table, born..self.end())?)?
            {
                continue;
            }
            let old = dropped.remove(at);
            self.omit_table(table, born..self.end())?;
            self.omit_drop(&old, &table.name)?;
            self.plan.rebuilt.push(Rebuilt {
                stable: old.table.stable.clone(),
                outcome: table.clone(),
                continued: Vec::new(),
                is_whole_table: true,
                is_copy_in_order: writer.notes.has_copied_from(old.table)
                    && !writer.notes.events().iter().any(
                        |note| matches!(note, Note::Reordered(stable) if *stable == table.stable),
                    ),
            });
        }
        for scratch in dropped {
            if let Some(born) = scratch.born
                && scratch.table.membership == Membership::Collection
            {
                self.omit_table(scratch.table, born..self.end_of_drop(&scratch))?;
            }
        }
        Ok(())
    }

    /// The renames since a dropped table was last called `name`, or `None` if the transaction never
    /// knew it by that name.
    fn renames_away(&self, old: &Dropped, name: &str) -> Option<Vec<&(Seq, Step)>> {
        let mut renames = Vec::new();
        for entry in self
            .steps_on(old.table, old.born.unwrap_or(Seq(0))..old.at)
            .rev()
        {
            if let (Subject::Table(_), Action::Rename(to)) = (&entry.1.subject, &entry.1.action) {
                if to.eq_ignore_ascii_case(name) {
                    return Some(renames);
                }
                renames.push(entry);
            }
        }
        let first = match old.born {
            Some(_) => old.table.defined_name(),
            None => {
                &self
                    .writer
                    .base()
                    .layout
                    .by_stable(&old.table.stable)?
                    .table
                    .name
            }
        };
        first.eq_ignore_ascii_case(name).then_some(renames)
    }

    /// Leaves out the drop of a table that stays, the renames that put it aside, and the deletes
    /// that emptied it for the drop.
    fn omit_drop(&mut self, old: &Dropped, name: &str) -> Result<()> {
        let mut omitted = SeqSet::of_range(old.at..self.end_of_drop(old));
        for (seq, rename) in self.renames_away(old, name).unwrap_or_default() {
            omitted.insert(*seq);
            // The statement also revised the views and references that follow a rename.
            let revisions = self.steps.iter().filter(|(_, step)| {
                step.time() == rename.time() && matches!(step.action, Action::Revise(_))
            });
            omitted.extend(revisions.map(|(seq, _)| *seq));
        }
        let mut last_block = LastBlock::default();
        let since = old.born.unwrap_or(self.writer.base().end());
        for seq in self
            .row_deltas(old.table, since..old.at)?
            .into_ascending()
            .rev()
        {
            if self.op(seq, &mut last_block)? != Some(RowOp::Delete) {
                break;
            }
            omitted.insert(seq);
        }
        self.plan.omitted |= &omitted;
        Ok(())
    }

    fn find_replaced_columns(&mut self) -> Result<()> {
        let writer = self.writer;
        for table in writer.catalog().tables() {
            let is_rebuilt = self
                .plan
                .rebuilt
                .iter()
                .any(|rebuilt| rebuilt.outcome.stable == table.stable);
            if is_rebuilt
                || !is_rebuildable(table)
                || writer.catalog().heirs(table).next().is_some()
            {
                continue;
            }
            let Some(from) = self.first_replacement(table) else {
                continue;
            };
            let rows = self.row_deltas(table, from..self.end())?;
            if !self.rows_say_all(table, &rows)? {
                continue;
            }
            let parts = self
                .steps_on(table, from..self.end())
                .filter(|(_, step)| matches!(step.subject, Subject::Part(..)));
            let parts: Vec<_> = parts.map(|(seq, _)| *seq).collect();
            let continued = table.columns.iter().filter(|column| {
                self.addition(table, &column.stable)
                    .is_none_or(|added| added < from)
            });
            let continued = continued.map(|column| column.stable.clone()).collect();
            self.plan.omitted.extend(parts);
            self.plan.omitted |= &rows;
            self.plan.rebuilt.push(Rebuilt {
                stable: table.stable.clone(),
                outcome: table.clone(),
                continued,
                is_whole_table: false,
                is_copy_in_order: false,
            });
        }
        Ok(())
    }

    fn steps_on_column(
        &self,
        table: &Table,
        stable: &str,
    ) -> impl DoubleEndedIterator<Item = &(Seq, Step)> {
        let born = self.birth(table, self.end()).unwrap_or(Seq(0));
        self.steps_on(table, born..self.end()).filter(move |(_, step)| matches!(&step.subject, Subject::Part(Part::Column, _, own) if own.eq_ignore_ascii_case(stable)))
    }

    /// Where the transaction last added the column with this stable name.
    fn addition(&self, table: &Table, stable: &str) -> Option<Seq> {
        self.steps_on_column(table, stable)
            .rfind(|(_, step)| matches!(step.action, Action::Define(_)))
            .map(|(seq, _)| *seq)
    }

    /// Where the transaction began to replace a column of `table` by a new one of the same name.
    fn first_replacement(&self, table: &Table) -> Option<Seq> {
        let born = self.birth(table, self.end());
        let mut starts = Vec::new();
        for note in self.writer.notes.events() {
            let Note::DroppedColumn {
                table: then,
                column,
                at,
            } = note
            else {
                continue;
            };
            if then.stable != table.stable || Some(*at) < born {
                continue;
            }
            let old = &then.columns[*column];
            let renamed = self
                .steps_on_column(table, &old.stable)
                .rfind(|(seq, step)| seq < at && matches!(step.action, Action::Rename(_)));
            // It was dropped under its name, or put aside first.
            let aside = renamed.map(|(seq, _)| (self.name_before(then, *column, *seq), *seq));
            for (name, given_up) in [(old.name.to_string(), *at)].into_iter().chain(aside) {
                let Some(added) = table
                    .column(&name)
                    .and_then(|new| self.addition(table, &table.columns[new].stable))
                else {
                    continue;
                };
                let is_new = born.is_none_or(|born| self.time_at(added) != self.time_at(born));
                if is_new {
                    starts.push(added.min(given_up));
                }
            }
        }
        starts.into_iter().min()
    }

    fn time_at(&self, seq: Seq) -> Option<Timestamp> {
        self.steps
            .iter()
            .find(|(own, _)| *own == seq)
            .map(|(_, step)| step.time())
    }

    /// What a column was called before the rename at `seq`.
    fn name_before(&self, table: &Table, column: usize, seq: Seq) -> String {
        let stable = &table.columns[column].stable;
        let earlier = self
            .steps_on_column(table, stable)
            .rev()
            .find_map(|(own, step)| match &step.action {
                Action::Rename(name) if *own < seq => Some(name.clone()),
                _ => None,
            });
        let at_start = || {
            let table = &self.writer.base().layout.by_stable(&table.stable)?.table;
            Some(
                table.columns[table.column_of_property(stable)?]
                    .name
                    .to_string(),
            )
        };
        earlier
            .or_else(at_start)
            .unwrap_or_else(|| stable.to_string())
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
