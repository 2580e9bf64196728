//! The violations that come from how a row was written, and not from its values.

use super::incremental::RowOp;
use super::row_history::RowHistory;
use crate::delta::TransactionId;
use crate::read::issues::{RowViolation, RowViolationKind};
use crate::schema::Run;

impl RowHistory<'_> {
    /// Lists inserts that met under one sequential key, until an update has seen them all.
    pub(super) fn list_key_collision(&self, violations: &mut Vec<RowViolation>) {
        if !self.facts.iter().any(|facts| facts.is_generated) {
            return;
        }
        let inserts: Vec<_> = self
            .positions(|op| op == RowOp::Insert)
            .filter(|at| self.facts[*at].is_current)
            .collect();
        if inserts.len() < 2 || !inserts.iter().any(|at| self.facts[*at].is_generated) {
            return;
        }
        let saw_all = |head: usize| {
            let seen = self.causal_graph().seen_by([head]);
            inserts.iter().all(|at| seen[*at])
        };
        if self.heads().into_iter().any(saw_all) {
            return;
        }
        let describe = |&at: &usize| {
            let cells =
                self.table
                    .columns
                    .iter()
                    .zip(&self.cells)
                    .filter_map(|(column, claims)| {
                        let claim = claims.iter().find(|claim| claim.at == at)?;
                        Some(format!("{} = {}", column.name, claim.raw.to_sql()))
                    });
            format!(
                "({}) by {}",
                cells.collect::<Vec<_>>().join(", "),
                self.deltas[at].delta.creator()
            )
        };
        let rows: Vec<_> = inserts.iter().map(describe).collect();
        violations.push(RowViolation {
            column: Some(self.table.key[0]),
            kind: RowViolationKind::Key,
            detail: format!("different rows were given this key: {}", rows.join(" and ")),
        });
    }

    /// Lists each column that a migration computed, if the row has a write that the migration missed.
    pub(super) fn list_unmigrated(&self, violations: &mut Vec<RowViolation>) {
        if self.context.versions.is_empty() {
            return;
        }
        for (at, column) in self.table.columns.iter().enumerate() {
            let runs = self.table.migrations.runs.iter().filter(|(_, run)| {
                run.computed
                    .iter()
                    .any(|stable| column.is_stored_as(stable))
            });
            let runs: Vec<_> = runs.collect();
            let missed = runs
                .iter()
                .filter_map(|(_, run)| Some((*run, self.missed_write(at, run, &runs)?)))
                .min_by_key(|(run, _)| run.to);
            let Some((run, write)) = missed else { continue };
            let state = self.migration_state(at, run, &runs);
            violations.push(RowViolation { column: Some(at), kind: RowViolationKind::Unmigrated, detail: format!("{state}: the migration to version {} had not seen a write made under version {}", run.to, self.version(write)) });
        }
    }

    /// How much of a cell's value `run` has computed, in the words that its violation starts with.
    fn migration_state(
        &self,
        column: usize,
        run: &Run,
        runs: &[(&TransactionId, &Run)],
    ) -> &'static str {
        let claims = &self.cells[column];
        let picks_last = self.table.columns[column]
            .resolver()
            .is_some_and(|resolver| resolver.keeps_null());
        let shown = if picks_last {
            &claims[claims.len().saturating_sub(1)..]
        } else {
            claims
        };
        let counting = self.counting_runs(column, run, runs);
        let is_computed = |at: usize| {
            self.version(at) >= run.to
                || counting
                    .iter()
                    .any(|run| run.saw.contains(self.deltas[at].delta.id()))
        };
        // A run of several migrations does not say which of them computed the column.
        let is_older = |at: usize| self.version(at) <= run.from && !is_computed(at);
        if shown.iter().all(|claim| is_older(claim.at)) {
            "not computed"
        } else if shown.iter().all(|claim| is_computed(claim.at)) {
            "computed from the row as it was"
        } else {
            "partly computed"
        }
    }

    /// Those of `runs` that share a migration with `run`, and are no repeats in this cell.
    fn counting_runs<'r>(
        &self,
        column: usize,
        run: &Run,
        runs: &[(&TransactionId, &'r Run)],
    ) -> Vec<&'r Run> {
        let is_repeat = |id: &TransactionId| {
            (0..self.deltas.len()).any(|at| {
                self.context
                    .repeats
                    .contains(self.deltas[at].seq, Some(column))
                    && self.run_of(at).as_ref() == Some(id)
            })
        };
        runs.iter()
            .filter(|(id, other)| other.overlaps(run) && !is_repeat(id))
            .map(|(_, run)| *run)
            .collect()
    }

    fn version(&self, at: usize) -> i64 {
        self.context
            .versions
            .get(&self.deltas[at].seq)
            .copied()
            .unwrap_or(0)
    }

    fn run_of(&self, at: usize) -> Option<TransactionId> {
        self.deltas[at]
            .delta
            .transaction()
            .filter(|id| self.table.migrations.runs.contains_key(id))
    }

    /// A write that is older than `run`, and that neither a counting run of the same migration nor a
    /// later UPDATE of the column had seen. `runs` are all that computed the column.
    fn missed_write(
        &self,
        column: usize,
        run: &Run,
        runs: &[(&TransactionId, &Run)],
    ) -> Option<usize> {
        let is_older = |at: &usize| self.facts[*at].is_current && self.version(*at) < run.to;
        let older: Vec<_> = self
            .positions(|op| op != RowOp::Delete)
            .filter(is_older)
            .collect();
        if older.is_empty() {
            return None;
        }
        let all = || 0..self.deltas.len();
        let counting = self.counting_runs(column, run, runs);
        let graph = self.causal_graph();
        // To have seen a repeat is to have seen the write that it repeats.
        let was_seen = |at: &usize| {
            counting
                .iter()
                .any(|run| run.saw.contains(self.deltas[*at].delta.id()))
        };
        let is_update = |at: &usize| self.version(*at) >= run.to && self.run_of(*at).is_none();
        // A key has no claims, so an UPDATE that leaves it as it is claims `_exists`.
        let on_key = self
            .positions(|op| op == RowOp::Update)
            .filter(|at| self.table.columns[column].is_key() && self.facts[*at].claims_existence);
        let updates = self.cells[column]
            .iter()
            .map(|claim| claim.at)
            .chain(on_key)
            .filter(is_update);
        let seen = graph.seen_by(updates.chain(all().filter(was_seen)));
        // Format 1 records no version. Its write is no older than those that it follows.
        let follows_run = graph.descending_from(|at| self.version(at) >= run.to);
        older
            .into_iter()
            .find(|at| !(seen[*at] || was_seen(at) || (self.version(*at) == 0 && follows_run[*at])))
    }
}
