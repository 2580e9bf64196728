//! What rows were before a merge, so that the merge can report its effect.

use foldhash::HashMap;

use crate::error::Result;
use crate::read::{IssueKind, MaterializedTable};
use crate::schema::Membership;
use crate::store::{Disk, Span, Store, StoreTxn, TreeId};
use crate::value::{Key, Value};

type Row = Option<Vec<Value>>;

pub struct BeforeImages {
    /// By tree of rows: each touched row as it was, or `None` if the table had no rows at all.
    tables: HashMap<TreeId, Option<HashMap<Key, Row>>>,
    /// By tree of rows, how many rows differ from what they were. `None` once that has to be counted afresh.
    counts: Option<HashMap<TreeId, u64>>,
    memory: usize,
    budget: usize,
    /// Where the rows go when they are over the budget.
    spill: Option<Box<StoreTxn>>,
    /// Conflicts and violations that rows have gained.
    pub new_conflicts: u64,
    pub new_row_violations: u64,
}

fn are_same(a: Option<&[Value]>, b: Option<&[Value]>) -> bool {
    a.zip(b).map_or(a.is_none() && b.is_none(), |(a, b)| {
        a.iter().zip(b).all(|(a, b)| a.is_identical(b))
    })
}

impl BeforeImages {
    pub fn new(budget: usize) -> Self {
        Self {
            tables: HashMap::default(),
            counts: Some(HashMap::default()),
            memory: 0,
            budget,
            spill: None,
            new_conflicts: 0,
            new_row_violations: 0,
        }
    }

    /// Notes a row that is about to change.
    pub fn record_change(
        &mut self,
        store: &Store,
        materialized: &MaterializedTable,
        key: &Key,
        before: Option<&[Value]>,
        after: Option<&[Value]>,
    ) -> Result<()> {
        let counts = self.counts.take();
        let memory = self.memory;
        self.record(store, materialized, key, before)?;
        // A row that changes twice may be back at what it was.
        let is_first_change =
            self.memory > memory || matches!(self.tables.get(&materialized.rows), Some(None));
        if is_first_change && self.spill.is_none() {
            self.counts = counts;
        }
        if let Some(counts) = &mut self.counts {
            *counts.entry(materialized.rows).or_default() += u64::from(!are_same(before, after));
        }
        Ok(())
    }

    /// Notes what a row was, unless that is noted already.
    fn record(
        &mut self,
        store: &Store,
        materialized: &MaterializedTable,
        key: &Key,
        before: Option<&[Value]>,
    ) -> Result<()> {
        self.counts = None;
        let rows = self
            .tables
            .entry(materialized.rows)
            .or_insert_with(|| (!store.tree(materialized.rows).is_empty()).then(HashMap::default));
        let Some(rows) = rows else { return Ok(()) };
        rows.entry(key.clone()).or_insert_with(|| {
            self.memory +=
                80 + key.len() + before.map_or(0, |row| row.iter().map(Value::memory_size).sum());
            before.map(<[Value]>::to_vec)
        });
        if self.memory > self.budget {
            self.move_to_disk()
        } else {
            Ok(())
        }
    }

    fn move_to_disk(&mut self) -> Result<()> {
        let spill = match &mut self.spill {
            Some(spill) => spill,
            none => none.insert(Box::new(StoreTxn::begin(
                &Disk::temporary(self.budget / 2)?,
                None,
            )?)),
        };
        for (tree, rows) in &mut self.tables {
            let mut rows: Vec<_> = rows.iter_mut().flat_map(HashMap::drain).collect();
            rows.sort_unstable_by(|(a, _), (b, _)| a.cmp(b));
            for (key, row) in rows {
                if spill.store().tree(*tree).get(&key)?.is_none() {
                    spill.insert(
                        *tree,
                        key,
                        &[row.map_or(Value::Null, |row| Value::Array(row.into()))],
                    )?;
                }
            }
        }
        self.memory = 0;
        Ok(())
    }

    /// Visits each row of a tree that was noted, as it was at first.
    fn each_noted(
        &self,
        tree: TreeId,
        mut visit: impl FnMut(&Key, Option<&[Value]>) -> Result<()>,
    ) -> Result<()> {
        let spilled = self.spill.as_ref().map(|spill| spill.store().tree(tree));
        let mut rows: Vec<_> = self
            .tables
            .get(&tree)
            .into_iter()
            .flatten()
            .flatten()
            .collect();
        rows.sort_unstable_by_key(|(key, _)| *key);
        for (key, row) in rows {
            if spilled
                .map(|spilled| spilled.get(key))
                .transpose()?
                .flatten()
                .is_none()
            {
                visit(key, row.as_deref())?;
            }
        }
        spilled.map_or(Ok(()), |spilled| {
            spilled.each(Span::all(), |entry| match entry.value(0)? {
                Value::Array(row) => visit(&entry.key(), Some(&row)),
                _ => visit(&entry.key(), None),
            })
        })
    }

    /// Visits each row of a table that now reads differently: as it was, and as it is.
    pub fn each_change(
        &self,
        store: &Store,
        materialized: &MaterializedTable,
        mut visit: impl FnMut(Option<&[Value]>, Option<&[Value]>) -> Result<()>,
    ) -> Result<()> {
        if let Some(None) = self.tables.get(&materialized.rows) {
            return store.tree(materialized.rows).each(Span::all(), |entry| {
                visit(None, Some(&materialized.values(entry)?))
            });
        }
        self.each_noted(materialized.rows, |key, before| {
            match materialized.shown(store, key)? {
                after if are_same(before, after.as_deref()) => Ok(()),
                after => visit(before, after.as_deref()),
            }
        })
    }

    pub fn count_changes(&self, store: &Store, materialized: &MaterializedTable) -> Result<u64> {
        if let Some(None) = self.tables.get(&materialized.rows) {
            return Ok(store.tree(materialized.rows).len());
        }
        if let Some(counts) = &self.counts {
            return Ok(counts.get(&materialized.rows).copied().unwrap_or(0));
        }
        let mut count = 0;
        self.each_change(store, materialized, |_, _| {
            count += 1;
            Ok(())
        })?;
        Ok(count)
    }

    /// Counts the issues among `codes` that the row's `old` entry did not list.
    pub fn count_new_issues(
        &mut self,
        materialized: &MaterializedTable,
        kind: IssueKind,
        old: Option<&[Value]>,
        codes: &[Value],
    ) {
        let mut known = HashMap::<&Value, u64>::default();
        if let Some([Value::Array(old)]) = old {
            old.iter()
                .for_each(|code| *known.entry(code).or_default() += 1);
        }
        let mut was_known = |code| {
            known
                .get_mut(code)
                .is_some_and(|left| std::mem::replace(left, left.saturating_sub(1)) > 0)
        };
        self.add_issues(
            materialized,
            kind,
            codes.iter().filter(|code| !was_known(*code)).count() as u64,
        );
    }

    fn add_issues(&mut self, materialized: &MaterializedTable, kind: IssueKind, count: u64) {
        match kind {
            _ if materialized.table.membership == Membership::AllRelations => {}
            IssueKind::Conflict => self.new_conflicts += count,
            IssueKind::RowViolation => self.new_row_violations += count,
        }
    }

    /// Accounts for a table that a change of schema rebuilt, as if its rows had changed one by one
    /// from those of `former`.
    pub fn carry_over(
        &mut self,
        store: &Store,
        former: Option<&MaterializedTable>,
        materialized: &MaterializedTable,
    ) -> Result<()> {
        for kind in [IssueKind::Conflict, IssueKind::RowViolation] {
            let before = former.map_or(Ok(0), |former| total(store, former, kind))?;
            self.add_issues(
                materialized,
                kind,
                total(store, materialized, kind)?.saturating_sub(before),
            );
        }
        let had_rows = |former: &&MaterializedTable| {
            self.tables
                .get(&former.rows)
                .map_or(!store.tree(former.rows).is_empty(), Option::is_some)
        };
        let Some(former) = former.filter(had_rows) else {
            self.tables.insert(materialized.rows, None);
            return Ok(());
        };
        let sources: Vec<_> = materialized
            .table
            .columns
            .iter()
            .map(|column| {
                (
                    former.table.column_of_property(&column.stable),
                    &column.fallback,
                )
            })
            .collect();
        let recast = |row: &[Value]| -> Vec<Value> {
            sources
                .iter()
                .map(|(source, fallback)| source.map_or(*fallback, |at| &row[at]).clone())
                .collect()
        };
        let mut next = Self::new(self.budget);
        next.tables
            .insert(materialized.rows, Some(HashMap::default()));
        self.each_noted(former.rows, |key, before| {
            next.record(store, materialized, key, before.map(recast).as_deref())
        })?;
        store.tree(former.rows).each(Span::all(), |entry| {
            let key = entry.key();
            let before = recast(&former.values(entry)?);
            if are_same(Some(&before), materialized.shown(store, &key)?.as_deref()) {
                Ok(())
            } else {
                next.record(store, materialized, &key, Some(&before))
            }
        })?;
        store.tree(materialized.rows).each(Span::all(), |entry| {
            let key = entry.key();
            if store.tree(former.rows).get(&key)?.is_some() {
                Ok(())
            } else {
                next.record(store, materialized, &key, None)
            }
        })?;
        self.tables
            .insert(materialized.rows, Some(HashMap::default()));
        next.each_noted(materialized.rows, |key, before| {
            self.record(store, materialized, key, before)
        })
    }
}

fn total(store: &Store, materialized: &MaterializedTable, kind: IssueKind) -> Result<u64> {
    let mut total = 0;
    store.tree(materialized.issues).each(kind.keys(), |entry| {
        if let Value::Array(codes) = entry.value(0)? {
            total += codes.len() as u64;
        }
        Ok(())
    })?;
    Ok(total)
}
