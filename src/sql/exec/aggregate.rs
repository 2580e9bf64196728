//! Grouping and aggregation.
//!
//! Groups are numbered by a hash table, and each call's accumulator is fed whole columns. When
//! memory runs short the table takes no more groups: rows of the others are sorted by key, grouped
//! a run at a time, and merged with the table's.

use std::cmp::Ordering;
use std::sync::Arc;

use super::batches::{beside, concat, nulls, positions, select, split};
use super::distinct::FirstOfEach;
use super::memory::Reservation;
use super::operator::{Input, Operator};
use super::run::Run;
use super::spool::Spool;
use crate::error::Result;
use crate::expr::{GroupedAccumulator, Groups};
use crate::sql::exec::hash::key_table::{ABSENT, KeyTable, first_rows};
use crate::sql::exec::sort::ordering::{SortColumn, SortKeys};
use crate::sql::exec::sort::sorter::{Merge, Permuted, Sorted, Sorter};
use crate::sql::plan::{self, AggregateCall};
use crate::value::{Batch, Collation, Nulls, Value, Vector};

pub(super) struct Aggregate {
    node: Arc<plan::Aggregate>,
    input: Input,
    groups: Option<Sorted>,
}

impl Aggregate {
    pub fn open(node: &Arc<plan::Aggregate>, run: Run) -> Result<Self> {
        Ok(Self {
            node: node.clone(),
            input: Input::open(&node.input, run)?,
            groups: None,
        })
    }

    fn group(&mut self, run: Run) -> Result<Sorted> {
        let node = &*self.node;
        let mut table = GroupTable::new(node, run);
        let mut set_aside: Option<Sorter> = None;
        while let Some(rows) = self.input.next(run)? {
            let keys = run.columns(node.group_by.iter().map(|key| &key.expr), &rows)?;
            if let Some(sorter) = &mut set_aside {
                sorter.push(table.add_known(keys, rows, run)?, run.context)?;
                continue;
            }
            table.add(&keys, &rows, run)?;
            if !node.group_by.is_empty() && table.memory.should_spill() {
                set_aside = Some(Sorter::new(key_order(node), run.reserve()));
            }
        }
        let Some(set_aside) = set_aside else {
            let groups = table.finish(run)?;
            let mut memory = run.reserve();
            memory.grow(groups.memory_size());
            return Ok(Sorted::Held(groups, memory));
        };
        let mut first = Spool::new(0);
        table.finish(run)?.write_to(&mut first, run.context)?;
        let rest = group_sorted(node, set_aside.finish(run.context)?, run)?;
        Ok(Sorted::Merged(Merge::new([first, rest], key_order(node))?))
    }
}

impl Operator for Aggregate {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        let groups = match self.groups.take() {
            Some(groups) => groups,
            None => self.group(run)?,
        };
        self.groups.insert(groups).next()
    }
}

fn key_order(node: &plan::Aggregate) -> Vec<SortColumn> {
    SortColumn::ascending(0, node.group_by.iter().map(|key| key.collation))
}

/// Groups rows that come sorted, each after its keys. A table is done at the first batch that
/// brings a key that it lacks.
fn group_sorted(node: &plan::Aggregate, mut sorted: Sorted, run: Run) -> Result<Spool> {
    let mut groups = Spool::new(0);
    let mut table = GroupTable::new(node, run);
    while let Some(batch) = sorted.next()? {
        run.context.check_cancelled()?;
        let (keys, rows) = split(batch, node.group_by.len());
        let (keys, rows) = split(table.add_known(keys, rows, run)?, node.group_by.len());
        if rows.len > 0 {
            let done = std::mem::replace(&mut table, GroupTable::new(node, run));
            done.finish(run)?.write_to(&mut groups, run.context)?;
            table.add(&keys, &rows, run)?;
        }
    }
    table.finish(run)?.write_to(&mut groups, run.context)?;
    Ok(groups)
}

/// Some groups, and the state of every call for each.
struct GroupTable<'a> {
    node: &'a plan::Aggregate,
    numbers: KeyTable,
    /// The keys and then the bare expressions of each group's first row, by number.
    firsts: Vec<Batch>,
    first_bytes: usize,
    /// How many groups have had a row.
    count: usize,
    calls: Vec<CallState<'a>>,
    extremes: Option<ExtremeRows<'a>>,
    memory: Reservation,
}

impl<'a> GroupTable<'a> {
    fn new(node: &'a plan::Aggregate, run: Run) -> Self {
        Self {
            node,
            numbers: KeyTable::new(node.group_by.iter().map(|key| key.collation)),
            firsts: Vec::new(),
            first_bytes: 0,
            count: 0,
            calls: node
                .calls
                .iter()
                .map(|call| CallState::new(call, run))
                .collect(),
            extremes: ExtremeRows::of(node),
            memory: run.reserve(),
        }
    }

    fn add(&mut self, keys: &Batch, rows: &Batch, run: Run) -> Result<()> {
        if self.node.group_by.is_empty() {
            if self.count == 0 {
                self.start_groups(keys, rows, &[0], run)?;
            }
            return self.accumulate(Groups::Single(rows.len), rows, run);
        }
        let ids = self.numbers.add(&keys.columns, rows.len);
        if self.numbers.len() > self.count {
            self.start_groups(keys, rows, &first_rows(&ids, self.count), run)?;
        }
        self.accumulate(
            Groups::Each {
                ids: &ids,
                count: self.count,
            },
            rows,
            run,
        )
    }

    /// Adds the rows of groups that the table has, and gives back the others after their keys.
    fn add_known(&mut self, keys: Batch, rows: Batch, run: Run) -> Result<Batch> {
        let mut ids = self.numbers.find(&keys.columns, rows.len);
        let known = positions(rows.len, |at| ids[at] != ABSENT);
        let unknown = positions(rows.len, |at| ids[at] == ABSENT);
        if !known.is_empty() {
            ids.retain(|id| *id != ABSENT);
            let groups = Groups::Each {
                ids: &ids,
                count: self.count,
            };
            self.accumulate(groups, &select(rows.clone(), &known), run)?;
        }
        Ok(select(beside(keys, rows), &unknown))
    }

    fn start_groups(&mut self, keys: &Batch, rows: &Batch, firsts: &[u32], run: Run) -> Result<()> {
        let mut batch = keys.take(firsts);
        if !self.node.bare.is_empty() {
            batch = beside(batch, run.columns(&self.node.bare, &rows.take(firsts))?);
        }
        self.count += firsts.len();
        self.first_bytes += batch.memory_size();
        self.firsts.push(batch);
        Ok(())
    }

    fn accumulate(&mut self, groups: Groups, rows: &Batch, run: Run) -> Result<()> {
        let mut bytes = self.numbers.memory_size() + self.first_bytes;
        for state in &mut self.calls {
            with_filtered(state.call, groups, rows, run, |groups, rows| {
                state.add(groups, rows, run)
            })?;
            bytes += state.accumulator.memory_size();
        }
        if let Some(extremes) = &mut self.extremes {
            with_filtered(extremes.call, groups, rows, run, |groups, rows| {
                extremes.add(groups, rows, run)
            })?;
            bytes += extremes.bytes;
        }
        self.memory.resize(bytes);
        self.memory.check(&"an aggregate's values")
    }

    /// The finished groups, in the order of their keys.
    fn finish(mut self, run: Run) -> Result<Permuted> {
        let keys = self.node.group_by.len();
        let bare = self.node.bare.len();
        if keys == 0 && self.count == 0 {
            self.firsts.push(nulls(bare, 1));
            self.count = 1;
        }
        drop(self.numbers);
        let (mut groups, mut bare) = split(concat(keys + bare, self.firsts), keys);
        for state in self.calls {
            groups
                .columns
                .push(Arc::new(state.finish(self.count, run)?));
        }
        if let Some(extremes) = self.extremes {
            bare = extremes.overlay(&bare);
        }
        let order = SortKeys::of(&groups, &key_order(self.node)).sorted_positions();
        Ok(Permuted::new(beside(groups, bare), order))
    }
}

fn group_at(groups: Groups, at: usize) -> u32 {
    match groups {
        Groups::Single(_) => 0,
        Groups::Each { ids, .. } => ids[at],
    }
}

fn group_count(groups: Groups) -> usize {
    match groups {
        Groups::Single(_) => 1,
        Groups::Each { count, .. } => count,
    }
}

/// Runs `then` on the rows that pass a call's `FILTER`.
fn with_filtered(
    call: &AggregateCall,
    groups: Groups,
    rows: &Batch,
    run: Run,
    then: impl FnOnce(Groups, &Batch) -> Result<()>,
) -> Result<()> {
    let Some(filter) = &call.filter else {
        return then(groups, rows);
    };
    let passed = filter.filter(rows, &run)?;
    let ids: Vec<_> = passed
        .iter()
        .map(|at| group_at(groups, *at as usize))
        .collect();
    then(
        Groups::Each {
            ids: &ids,
            count: group_count(groups),
        },
        &rows.take(&passed),
    )
}

/// One call's way from rows to its accumulator. Under `DISTINCT` or `ORDER BY` a row travels as
/// its group's number, its arguments and its sort keys.
struct CallState<'a> {
    call: &'a AggregateCall,
    firsts: Option<FirstOfEach>,
    sorter: Option<Sorter>,
    accumulator: Box<dyn GroupedAccumulator>,
}

impl<'a> CallState<'a> {
    fn new(call: &'a AggregateCall, run: Run) -> Self {
        let order = || SortColumn::each(1 + call.arguments.len(), &call.order_by);
        let distinct = call.distinct && !call.arguments.is_empty();
        Self {
            call,
            firsts: distinct
                .then(|| FirstOfEach::new(vec![Collation::Binary, call.collation], run)),
            sorter: (!call.order_by.is_empty()).then(|| Sorter::new(order(), run.reserve())),
            accumulator: call.function.grouped(call.collation),
        }
    }

    fn add(&mut self, groups: Groups, rows: &Batch, run: Run) -> Result<()> {
        let arguments = run.columns(&self.call.arguments, rows)?;
        if self.firsts.is_none() && self.sorter.is_none() {
            return self.accumulator.add(groups, &arguments.columns);
        }
        let ids = (0..rows.len).map(|at| i64::from(group_at(groups, at)));
        let ids = Batch::new([Vector::Integer(ids.collect(), Nulls::NONE)], rows.len);
        let keys = run.columns(self.call.order_by.iter().map(|key| &key.expr), rows)?;
        let mut numbered = beside(beside(ids, arguments), keys);
        if let Some(firsts) = &mut self.firsts {
            numbered = firsts.push(numbered, run)?;
        }
        self.add_numbered(numbered, group_count(groups), run)
    }

    fn add_numbered(&mut self, numbered: Batch, count: usize, run: Run) -> Result<()> {
        if numbered.len == 0 {
            return Ok(());
        }
        if let Some(sorter) = &mut self.sorter {
            return sorter.push(numbered, run.context);
        }
        run.context.check_cancelled()?;
        let ids: Vec<_> = numbered.columns[0]
            .iter()
            .map(|id| id.to_integer() as u32)
            .collect();
        let arguments = &numbered.columns[1..=self.call.arguments.len()];
        self.accumulator
            .add(Groups::Each { ids: &ids, count }, arguments)
    }

    fn finish(mut self, count: usize, run: Run) -> Result<Vector> {
        if let Some(firsts) = self.firsts.take() {
            let mut later = firsts.finish(run)?;
            while let Some(numbered) = later.next()? {
                self.add_numbered(numbered, count, run)?;
            }
        }
        if let Some(sorter) = self.sorter.take() {
            let mut sorted = sorter.finish(run.context)?;
            while let Some(numbered) = sorted.next()? {
                self.add_numbered(numbered, count, run)?;
            }
        }
        self.accumulator.finish(count)
    }
}

/// For each group, the bare expressions of the row that holds its `min` or `max`.
struct ExtremeRows<'a> {
    node: &'a plan::Aggregate,
    call: &'a AggregateCall,
    wanted: Ordering,
    best: Vec<Option<(Value, Vec<Value>)>>,
    bytes: usize,
}

impl<'a> ExtremeRows<'a> {
    fn of(node: &'a plan::Aggregate) -> Option<Self> {
        let calls = if node.bare.is_empty() {
            &[]
        } else {
            &node.calls[..]
        };
        let mut calls = calls.iter().rev();
        let (call, wanted) = calls.find_map(|call| Some((call, call.function.extremum()?)))?;
        Some(Self {
            node,
            call,
            wanted,
            best: Vec::new(),
            bytes: 0,
        })
    }

    fn add(&mut self, groups: Groups, rows: &Batch, run: Run) -> Result<()> {
        self.best.resize(group_count(groups), None);
        let arguments = run.columns(&self.call.arguments, rows)?;
        let bare = run.columns(&self.node.bare, rows)?;
        for (at, value) in arguments
            .columns
            .iter()
            .take(1)
            .flat_map(|column| column.iter())
            .enumerate()
        {
            let best = &mut self.best[group_at(groups, at) as usize];
            let wins = best.as_ref().is_none_or(|(best, _)| {
                best.is_null()
                    || !value.is_null() && value.compare(best, self.call.collation) == self.wanted
            });
            if wins {
                let row = bare.row(at);
                let bytes = size_of_val(best) + row.iter().map(Value::memory_size).sum::<usize>();
                self.bytes += if best.replace((value, row)).is_none() {
                    bytes
                } else {
                    0
                };
            }
        }
        Ok(())
    }

    /// `firsts`, with the extreme row in place of the first wherever a group has one.
    fn overlay(self, firsts: &Batch) -> Batch {
        let mut best = self.best.into_iter();
        let row = |at| {
            best.next()
                .flatten()
                .map_or_else(|| firsts.row(at), |(_, row)| row)
        };
        Batch::from_rows(firsts.columns.len(), (0..firsts.len).map(row).collect())
    }
}
