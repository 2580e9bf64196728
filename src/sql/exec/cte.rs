//! Common table expressions: rows shared by several readers, and recursion.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::sync::Arc;

use foldhash::HashSet;
use parking_lot::Mutex;

use super::memory::Reservation;
use super::operator::{Input, Operator};
use super::run::Run;
use super::spool::{Spool, SpoolPosition};
use crate::error::{Result, bail};
use crate::limits::RECURSIVE_ROWS;
use crate::sql::exec::sort::ordering::{SortColumn, SortKeys};
use crate::sql::plan::{self, Dependence, Plan};
use crate::value::{BATCH_ROWS, Batch, Key, Value};

/// The share of the memory budget that one expression's rows may take.
const BUDGET_SHARE: usize = 8;

/// What a reader of a common table expression reads.
#[derive(Clone)]
pub(super) enum CteRows {
    Defined(Arc<Mutex<Definition>>),
    /// The rows that a recursive step is being run on.
    Current(Batch),
}

/// A definition that is run as far as its foremost reader has got.
pub(super) struct Definition {
    node: Arc<plan::With>,
    /// The arguments of the subquery that holds the definition. A reader may be in another.
    outer: Vec<Value>,
    input: Option<Input>,
    rows: Spool,
}

impl Definition {
    fn read(&mut self, position: &mut SpoolPosition, run: Run) -> Result<Option<Batch>> {
        if let Some(batch) = self.rows.read(position)? {
            return Ok(Some(batch));
        }
        let run = Run {
            outer: &self.outer,
            ..run
        };
        let input = match &mut self.input {
            Some(input) => input,
            unopened => unopened.insert(Input::open(&self.node.definition, run)?),
        };
        if let Some(batch) = input.next(run)? {
            self.rows.push(batch)?;
        }
        self.rows.read(position)
    }
}

pub(super) struct With(Input);

impl With {
    pub fn open(node: &Arc<plan::With>, run: Run) -> Result<Self> {
        let shared = run.shared();
        let ran_before = shared.ctes.borrow().contains_key(&node.id);
        let varies = || {
            let dependence = Dependence::of(&node.definition, &run.state.query.subqueries);
            dependence.reads_outer || !dependence.ctes.is_empty()
        };
        if !ran_before || varies() {
            let definition = Definition {
                node: node.clone(),
                outer: run.outer.to_vec(),
                input: None,
                rows: Spool::new(run.context.memory_budget / BUDGET_SHARE),
            };
            let rows = CteRows::Defined(Arc::new(Mutex::new(definition)));
            shared.ctes.borrow_mut().insert(node.id, rows);
            let mut answers = shared.answers.borrow_mut();
            answers.retain(|_, answers| !answers.dependence.ctes.contains(&node.id));
        }
        Ok(Self(Input::open(&node.body, run)?))
    }
}

impl Operator for With {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        self.0.next(run)
    }
}

pub(super) struct CteReader {
    rows: CteRows,
    position: SpoolPosition,
}

impl CteReader {
    pub fn open(node: &plan::Cte, run: Run) -> Result<Self> {
        let Some(rows) = run.shared().ctes.borrow().get(&node.id).cloned() else {
            bail!(Invalid, "{} cannot be read here", node.name);
        };
        let position = SpoolPosition::default();
        Ok(Self { rows, position })
    }
}

impl Operator for CteReader {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        match &mut self.rows {
            CteRows::Defined(definition) => definition.lock().read(&mut self.position, run),
            CteRows::Current(batch) => {
                Ok(Some(std::mem::take(batch)).filter(|batch| batch.len > 0))
            }
        }
    }
}

/// A recursive query. A row is given before it is expanded, so a `LIMIT` above ends the work.
pub(super) struct Recursion {
    node: Arc<plan::Recursive>,
    initial: Input,
    queue: Queue,
    /// The rows given last, which the step has yet to be run on.
    unexpanded: Option<Batch>,
    /// How many rows the step may be run on at once.
    stride: usize,
    given: u64,
}

impl Recursion {
    pub fn open(node: &Arc<plan::Recursive>, run: Run) -> Result<Self> {
        let in_turn = node.order_by.is_empty() && node.step.streams_from(node.id);
        Ok(Self {
            node: node.clone(),
            initial: Input::open(&node.initial, run)?,
            queue: Queue::new(node, run),
            unexpanded: None,
            stride: if in_turn { BATCH_ROWS } else { 1 },
            given: 0,
        })
    }

    fn expand(&mut self, rows: Batch, run: Run) -> Result<()> {
        run.shared()
            .ctes
            .borrow_mut()
            .insert(self.node.id, CteRows::Current(rows));
        let mut step = Input::open(&self.node.step, run)?;
        while let Some(batch) = step.next(run)? {
            batch.rows().try_for_each(|row| self.queue.push(row, run))?;
        }
        Ok(())
    }

    /// Takes rows from the queue and expands each at once, for a step that reads nothing else.
    /// It runs no further ahead than it has come, so that a short query does little in vain.
    fn run_ahead(&mut self, step: &RowStep, run: Run) -> Result<Vec<Vec<Value>>> {
        let mut rows = Vec::new();
        let mut bytes = 0;
        while rows.len() <= (self.given as usize).min(BATCH_ROWS)
            && bytes < 64 * BATCH_ROWS
            && let Some(row) = self.queue.pop()
        {
            if let Some(next) = step.after(&row, run)? {
                self.queue.push(next, run)?;
            }
            bytes += row.iter().map(Value::payload_size).sum::<usize>();
            rows.push(row);
        }
        Ok(rows)
    }
}

impl Operator for Recursion {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        while let Some(batch) = self.initial.next(run)? {
            batch.rows().try_for_each(|row| self.queue.push(row, run))?;
        }
        if let Some(rows) = self.unexpanded.take() {
            self.expand(rows, run)?;
        }
        let node = self.node.clone();
        let step = if run.state.profile().is_none() {
            RowStep::of(&node)
        } else {
            None
        };
        let rows = match &step {
            Some(step) => self.run_ahead(step, run)?,
            None => std::iter::from_fn(|| self.queue.pop())
                .take(self.stride)
                .collect(),
        };
        let Some(width) = rows.first().map(Vec::len) else {
            return Ok(None);
        };
        self.given += rows.len() as u64;
        if self.given > RECURSIVE_ROWS {
            bail!(
                Limit,
                "the recursive query {} passed the recursion limit of {RECURSIVE_ROWS} rows; \
                 does its WHERE clause ever end it?",
                node.name
            );
        }
        let batch = Batch::from_rows(width, rows);
        self.unexpanded = step.is_none().then(|| batch.clone());
        Ok(Some(batch))
    }
}

/// A step that computes at most one row from the current row alone, as a counter does: its filters
/// and projections, in the order in which they run.
struct RowStep<'a>(Vec<&'a Plan>);

impl<'a> RowStep<'a> {
    fn of(node: &'a plan::Recursive) -> Option<Self> {
        let mut stages: Vec<_> = node.step.nodes().collect();
        let reads_row = matches!(stages.pop()?, Plan::Cte(cte) if cte.id == node.id);
        let is_simple = stages
            .iter()
            .all(|stage| matches!(stage, Plan::Filter(_) | Plan::Project(_)));
        stages.reverse();
        (reads_row && is_simple).then_some(Self(stages))
    }

    fn after(&self, row: &[Value], run: Run) -> Result<Option<Vec<Value>>> {
        let mut row = Cow::Borrowed(row);
        for stage in &self.0 {
            match stage {
                Plan::Filter(node) if !node.predicate.is_true(&row, &run)? => return Ok(None),
                Plan::Project(node) => row = run.values(&node.exprs, &row)?.into(),
                _ => {}
            }
        }
        Ok(Some(row.into_owned()))
    }
}

/// A row, after its sort key and its number.
type Ranked = (Vec<u8>, u64, Vec<Value>);

/// The rows that a recursive query has found and not yet given.
struct Queue {
    node: Arc<plan::Recursive>,
    in_turn: VecDeque<Vec<Value>>,
    /// Used instead under `ORDER BY`.
    in_order: BinaryHeap<Reverse<Ranked>>,
    pushed: u64,
    seen: HashSet<Key>,
    bytes: usize,
    memory: Reservation,
}

impl Queue {
    fn new(node: &Arc<plan::Recursive>, run: Run) -> Self {
        Self {
            node: node.clone(),
            in_turn: VecDeque::new(),
            in_order: BinaryHeap::new(),
            pushed: 0,
            seen: HashSet::default(),
            bytes: 0,
            memory: run.reserve(),
        }
    }

    fn size_of(row: &[Value]) -> usize {
        2 * size_of::<Vec<Value>>() + row.iter().map(Value::memory_size).sum::<usize>()
    }

    fn push(&mut self, row: Vec<Value>, run: Run) -> Result<()> {
        if !self.is_new(&row) {
            return Ok(());
        }
        self.bytes += Self::size_of(&row);
        if self.bytes > self.memory.held() {
            self.memory.resize(self.bytes + self.bytes / 8);
            self.memory
                .check(&format_args!("the recursive query {}", self.node.name))?;
        }
        if self.node.order_by.is_empty() {
            self.in_turn.push_back(row);
            return Ok(());
        }
        let values = self
            .node
            .order_by
            .iter()
            .map(|key| key.expr.eval(&row, &run));
        let values = Batch::from_rows(
            self.node.order_by.len(),
            vec![values.collect::<Result<_>>()?],
        );
        let key = SortKeys::of(&values, &SortColumn::each(0, &self.node.order_by))
            .get(0)
            .to_vec();
        self.pushed += 1;
        self.in_order.push(Reverse((key, self.pushed, row)));
        Ok(())
    }

    fn is_new(&mut self, row: &[Value]) -> bool {
        let Some(collations) = &self.node.distinct else {
            return true;
        };
        let mut key = Key::new();
        row.iter()
            .zip(collations)
            .for_each(|(value, collation)| key.push(&collation.fold(value)));
        let bytes = 2 * size_of::<Key>() + key.len();
        let is_new = self.seen.insert(key);
        self.bytes += if is_new { bytes } else { 0 };
        is_new
    }

    fn pop(&mut self) -> Option<Vec<Value>> {
        let least = self.in_order.pop().map(|Reverse((_, _, row))| row);
        let row = least.or_else(|| self.in_turn.pop_front())?;
        self.bytes -= Self::size_of(&row);
        Some(row)
    }
}
