//! Runs of migrations, and what each table has to know of them.
//!
//! A transaction that raises `user_version` from m to n is a *run* of the migrations m+1 to n. Two
//! runs are *rivals* if they share a migration and neither had seen the other.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ancestry::Ancestry;
use super::life::Records;
use super::step::{Action, Step};
use crate::delta::Delta;
use crate::delta::{IdSet, TransactionId};
use crate::schema::fold;
use crate::value::Timestamp;

/// What a run records of itself.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RunRecord {
    pub from: i64,
    pub to: i64,
    /// The tables whose rows it wrote or computed, each with the columns that it computed, by their
    /// stable names.
    pub tables: BTreeMap<String, BTreeSet<String>>,
}

/// A run, as one table knows it.
#[derive(Clone, Debug)]
pub struct Run {
    pub from: i64,
    pub to: i64,
    pub time: Timestamp,
    /// The stable names of the columns that it computed.
    pub computed: BTreeSet<String>,
    /// The deltas that it had seen, in the tables of which it computed a column.
    pub saw: Arc<IdSet>,
    pub rivals: BTreeSet<TransactionId>,
}

impl Run {
    pub fn overlaps(&self, other: &Run) -> bool {
        self.from < other.to && other.from < self.to
    }
}

/// The runs that bear on a table's rows: those that have rivals there, or that computed a column.
#[derive(Clone, Debug, Default)]
pub struct Migrations {
    pub runs: BTreeMap<TransactionId, Run>,
}

impl Migrations {
    /// The run that `delta` is a member of, if that run has rivals.
    #[inline]
    pub fn rival_of(&self, delta: &Delta) -> Option<(TransactionId, &Run)> {
        if self.runs.is_empty() {
            return None;
        }
        let id = delta.transaction()?;
        let run = self.runs.get(&id).filter(|run| !run.rivals.is_empty())?;
        Some((id, run))
    }

    pub fn has_rivals(&self) -> bool {
        self.runs.values().any(|run| !run.rivals.is_empty())
    }

    /// The highest version that a run which computed a column reached.
    pub fn computed_until(&self) -> Option<i64> {
        self.runs
            .values()
            .filter(|run| !run.computed.is_empty())
            .map(|run| run.to)
            .max()
    }

    /// Whether a run that computed a column had not seen `delta`, which was written under `version`.
    pub fn may_have_missed(&self, delta: &Delta, version: i64) -> bool {
        self.runs.values().any(|run| {
            !run.computed.is_empty() && version < run.to && !run.saw.contains(delta.id())
        })
    }

    /// A run never changes, so its id stands for all of it.
    pub fn fingerprint(&self) -> Vec<(&TransactionId, usize)> {
        self.runs
            .iter()
            .map(|(id, run)| (id, run.rivals.len()))
            .collect()
    }
}

/// Gives each table its runs. `joined` maps the stable names of joining tables to those joined.
pub fn attach(
    steps: &[Step],
    ancestry: &Ancestry,
    joined: &BTreeMap<String, String>,
    records: &mut Records,
) {
    // A run that had seen much repeats its record in several deltas.
    let mut runs: BTreeMap<&TransactionId, (&Step, RunRecord, IdSet)> = BTreeMap::new();
    for step in steps {
        if let Action::Run(json) = &step.action
            && let Some(id) = ancestry.transaction(step)
            && let Ok(record) = serde_json::from_str(json)
        {
            let (_, _, saw) = runs.entry(id).or_insert((step, record, IdSet::default()));
            saw.add_all(step.saw.as_ref().unwrap_or(&IdSet::default()));
        }
    }
    let mut by_table: BTreeMap<String, Vec<(&TransactionId, &Step, Run)>> = BTreeMap::new();
    for (id, (step, record, saw)) in runs {
        let saw = Arc::new(saw);
        for (table, computed) in record.tables {
            let table = fold(&table);
            let run = Run {
                from: record.from,
                to: record.to,
                time: step.time(),
                computed,
                saw: saw.clone(),
                rivals: BTreeSet::new(),
            };
            by_table
                .entry(joined.get(&table).cloned().unwrap_or(table))
                .or_default()
                .push((id, step, run));
        }
    }
    for (table, runs) in by_table {
        let mut migrations = Migrations::default();
        for (id, step, run) in &runs {
            let rivals = runs.iter().filter(|(_, other_step, other)| {
                run.overlaps(other) && ancestry.are_concurrent(step, other_step)
            });
            let rivals: BTreeSet<_> = rivals.map(|(other, ..)| (*other).clone()).collect();
            if !rivals.is_empty() || !run.computed.is_empty() {
                migrations.runs.insert(
                    (*id).clone(),
                    Run {
                        rivals,
                        ..run.clone()
                    },
                );
            }
        }
        records.table_mut(&table).migrations = Arc::new(migrations);
    }
}
