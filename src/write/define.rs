//! Writing a change of schema, with what its writer had seen.

use std::sync::Arc;

use super::Writer;
use super::notes::Note;
use crate::delta::names::{FOLLOWS, SAW};
use crate::delta::{IdSet, Pointer};
use crate::error::Result;
use crate::read::MaterializedTable;
use crate::schema::{Action, Change, Cutoff, Fate, Part, Subject, Table};
use crate::store::{DeltaQuery, LastBlock, Seq, SeqSet};
use crate::value::Timestamp;

impl Writer {
    /// Writes a change of schema, and builds what the new schema calls for.
    pub fn define(&mut self, change: &Change) -> Result<()> {
        let now = self.stamper.time_after(Timestamp::MIN)?;
        let mut after = change.after;
        let mut seen_sets = Vec::new();
        for (subject, action) in change.steps() {
            let seen = self.deltas_to_record(subject, action, change)?;
            if let Some(seen) = &seen {
                let mut ahead = self.materializer.store().between(now, Timestamp::MAX)?;
                ahead &= seen;
                after = after.max(self.materializer.latest_of(ahead.iter())?);
            }
            seen_sets.push(seen);
        }
        // Ids ascend, so one time for all keeps their order.
        let time = self.stamper.time_after(after)?;
        let mut deltas = Vec::new();
        for ((subject, action), seen) in change.steps().iter().zip(seen_sets) {
            if *action == Action::Drop {
                self.note_drop(
                    subject,
                    Seq(self.materializer.store().end().0 + deltas.len() as u64),
                );
            }
            for pointers in self.step_pointers(subject, action, seen.as_ref())? {
                deltas.push(self.stamper.member(time, pointers)?);
            }
        }
        let catalog = self
            .catalog()
            .extended(&deltas, &*self.materializer.compiler);
        for delta in deltas {
            self.stamper
                .count(self.materializer.txn.append(&delta)?, time);
        }
        if catalog.has_undone_definitions() {
            return self.materializer.reload_schema();
        }
        self.materializer
            .adopt(self.materializer.layout.succeeded_by(catalog))
    }

    /// The pointers of a step's delta. A step that had `seen` very many deltas is repeated, with a
    /// share of them each time.
    pub(super) fn step_pointers(
        &self,
        subject: &Subject,
        action: &Action,
        seen: Option<&SeqSet>,
    ) -> Result<Vec<Vec<Pointer>>> {
        // The commit may leave out this transaction's earlier steps, so each names the heads anew.
        let mut follows = self.base().layout.catalog.heads().clone();
        if self.notes.is_unrepeatable() {
            follows.add_all(self.catalog().heads());
        }
        let mut pointers = action.pointers(subject);
        pointers.push(Pointer::value(FOLLOWS, follows.to_value()));
        let Some(seen) = seen else {
            return Ok(vec![pointers]);
        };
        let with_share = |share| [&pointers[..], &[Pointer::value(SAW, share)]].concat();
        Ok(self
            .ids_of(seen)?
            .to_values()
            .into_iter()
            .map(with_share)
            .collect())
    }

    /// The ids of `deltas`, less those that wait for the rest of a transaction. Nobody has seen those.
    pub(super) fn ids_of(&self, deltas: &SeqSet) -> Result<IdSet> {
        let store = self.materializer.store();
        let mut pending = SeqSet::default();
        for transaction in store.held_back()? {
            pending |= &store.in_transaction(&transaction)?;
        }
        deltas
            .iter()
            .filter(|seq| !pending.contains(*seq))
            .map(|seq| store.id_at(seq))
            .collect()
    }

    /// For a drop, the deltas that it removes. For a definition that follows a drop, the deltas that
    /// the drop had missed, if there are any.
    fn deltas_to_record(
        &self,
        subject: &Subject,
        action: &Action,
        change: &Change,
    ) -> Result<Option<SeqSet>> {
        let catalog = self.catalog();
        let (stable, column) = match subject {
            Subject::Table(table) => (table, None),
            Subject::Part(Part::Column, table, column) => (table, Some(column)),
            _ => return Ok(None),
        };
        let cutoff = match column {
            Some(column) => catalog.column_cutoff(stable, column),
            None => catalog.cutoff(stable),
        };
        let is_redefinition = matches!(action, Action::Define(_)) && cutoff.latest().is_some();
        if *action != Action::Drop && !is_redefinition {
            return Ok(None);
        }
        let Some(table) = catalog
            .table_by_stable(stable)
            .or(change.outcome().table_by_stable(stable))
        else {
            return Ok(None);
        };
        let deltas = match column {
            Some(column) => self.claims_on_column(table, column)?,
            None => self.deltas_of(table)?,
        };
        if *action == Action::Drop {
            return Ok(Some(deltas));
        }
        Ok(Some(self.not_removed(&deltas, &cutoff)?).filter(|left| !left.is_empty()))
    }

    pub(super) fn deltas_of(&self, table: &Arc<Table>) -> Result<SeqSet> {
        MaterializedTable::new(table).deltas(self.materializer.store())
    }

    /// The deltas that claim a column, in its table or in an heir.
    fn claims_on_column(&self, table: &Arc<Table>, stable: &str) -> Result<SeqSet> {
        let mut in_family = self.deltas_of(table)?;
        for heir in self.catalog().heirs(table) {
            in_family |= &self.deltas_of(heir)?;
        }
        let spellings = table.column_of_property(stable).map_or_else(
            || vec![stable.into()],
            |at| table.columns[at].properties().cloned().collect(),
        );
        let mut claims = SeqSet::default();
        for property in spellings {
            claims |= &self
                .materializer
                .store()
                .search(&DeltaQuery::new().property(property))?;
        }
        claims &= &in_family;
        Ok(claims)
    }

    fn not_removed(&self, deltas: &SeqSet, cutoff: &Cutoff) -> Result<SeqSet> {
        let mut left = SeqSet::default();
        let mut last_block = LastBlock::default();
        for seq in deltas.iter() {
            if cutoff.fate(&self.materializer.store().delta(seq, &mut last_block)?) != Fate::Removed
            {
                left.insert(seq);
            }
        }
        Ok(left)
    }

    fn note_drop(&mut self, subject: &Subject, at: Seq) {
        let Some(table) = self
            .catalog()
            .table_by_stable(subject.owner().stable())
            .cloned()
        else {
            return;
        };
        match subject {
            Subject::Table(_) => self.notes.add(Note::DroppedTable(table, at)),
            Subject::Part(Part::Column, _, stable) => {
                if let Some(column) = table.column_of_property(stable) {
                    self.notes.add(Note::DroppedColumn { table, column, at });
                }
            }
            _ => {}
        }
    }

    /// Whether this transaction created the table.
    pub fn has_created(&self, table: &Table) -> bool {
        let was_dropped = |note: &Note| matches!(note, Note::DroppedTable(dropped, _) if dropped.stable == table.stable);
        self.base().layout.by_stable(&table.stable).is_none()
            || self.notes.events().iter().any(was_dropped)
    }
}
