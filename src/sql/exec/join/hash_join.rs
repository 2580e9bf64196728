//! The hash join, which with no keys is a nested loop.
//!
//! If the right side outgrows memory, both sides are written to files in partitions by key. The
//! join then runs in passes: each holds as much of one right partition as fits, and reads the
//! left partition past it. So no skew of the keys can exhaust memory.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use crate::error::Result;
use crate::expr::Expr;
use crate::sql::exec::batches::{beside, nulls, positions};
use crate::sql::exec::gather::Read;
use crate::sql::exec::hash::key_table::ABSENT;
use crate::sql::exec::join::join_table::{JoinTable, JoinTableBuilder, key_columns};
use crate::sql::exec::join::pairing::{LeftRows, Pairs};
use crate::sql::exec::operator::{Input, Operator};
use crate::sql::exec::run::Run;
use crate::sql::exec::spool::{Spool, SpoolPosition, SpoolReader};
use crate::sql::plan::{Join, JoinKey, JoinKind, NodeId};
use crate::value::{BATCH_ROWS, Batch};

const PARTITIONS: usize = 32;

/// How many pairs are made at a time.
const PAIRS: usize = 2 * BATCH_ROWS;

pub struct HashJoin {
    node: Arc<Join>,
    id: NodeId,
    read: Read,
    left: Input,
    stage: Stage,
}

enum Stage {
    Unbuilt,
    /// One pass over the left input.
    Held(Pass),
    Partitioned(Partitioned),
}

impl HashJoin {
    pub fn open(node: &Arc<Join>, id: NodeId, read: Read, run: Run) -> Result<Self> {
        Ok(Self {
            node: node.clone(),
            id,
            read,
            left: Input::open(&node.left, run)?,
            stage: Stage::Unbuilt,
        })
    }

    /// Reads the right side, unless the left has no rows and so nothing can come of it.
    fn build(&mut self, run: Run) -> Result<Option<Stage>> {
        let node = &*self.node;
        let first = self.left.next(run)?;
        if first.is_none() && !node.kind.keeps_unmatched_right() {
            return Ok(None);
        }
        let kept = run.shared().tables.borrow().get(&self.id).cloned();
        let table = match kept {
            Some(table) => table,
            None => {
                let mut right = Input::open(&node.right, run)?;
                let mut builder = JoinTableBuilder::new(&node.keys, run);
                while let Some(batch) = right.next(run)? {
                    builder.push(batch, &node.keys, run)?;
                    if builder.memory.should_spill() {
                        let held = std::mem::take(&mut builder.batches);
                        drop(builder);
                        let right = partition(&node.keys, |key| &key.right, held, &mut right, run)?;
                        let left =
                            partition(&node.keys, |key| &key.left, first, &mut self.left, run)?;
                        return Ok(Some(Stage::Partitioned(Partitioned::new(left, right))));
                    }
                }
                Arc::new(builder.finish(node.right.width()))
            }
        };
        if node.keeps_table {
            run.shared()
                .tables
                .borrow_mut()
                .insert(self.id, table.clone());
        }
        if table.rows.len == 0 && !node.kind.keeps_unmatched_left() {
            return Ok(None);
        }
        let mut pass = Pass::new(node, table, true);
        first
            .map(|batch| pass.start(LeftRows::new(batch, node.kind), node, run))
            .transpose()?;
        Ok(Some(Stage::Held(pass)))
    }
}

impl Operator for HashJoin {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        let pass = match &mut self.stage {
            Stage::Unbuilt => {
                let stage = self.build(run)?;
                let Some(stage) = stage else {
                    return Ok(None);
                };
                self.stage = stage;
                return Ok(Some(Batch::default()));
            }
            Stage::Partitioned(partitioned) => {
                return partitioned.next(&self.node, &self.read, run);
            }
            Stage::Held(pass) => pass,
        };
        if pass.is_between_batches() {
            let Some(batch) = self.left.next(run)? else {
                return Ok(pass.unmatched_right(&self.node));
            };
            pass.start(LeftRows::new(batch, self.node.kind), &self.node, run)?;
        }
        pass.pair(&self.node, &self.read, run).map(Some)
    }
}

/// Left rows going past one table of right rows.
struct Pass {
    table: Arc<JoinTable>,
    /// Whether the left rows will meet no other table, so that one with no match so far has none.
    is_last: bool,
    /// Under a right or full join, which rows of the table have had a match.
    matched: Vec<bool>,
    /// How many of those rows have been considered at the end of the pass.
    swept: usize,
    left: LeftRows,
    /// The number in the table of each left row's key.
    numbers: Vec<u32>,
    /// The left row being paired, and how many of its matches have been.
    row: usize,
    paired: usize,
}

impl Pass {
    fn new(node: &Join, table: Arc<JoinTable>, is_last: bool) -> Self {
        Self {
            matched: vec![
                false;
                if node.kind.keeps_unmatched_right() {
                    table.rows.len
                } else {
                    0
                }
            ],
            table,
            is_last,
            swept: 0,
            left: LeftRows::new(Batch::default(), node.kind),
            numbers: Vec::new(),
            row: 0,
            paired: 0,
        }
    }

    fn is_between_batches(&self) -> bool {
        self.row == self.numbers.len()
    }

    fn start(&mut self, left: LeftRows, node: &Join, run: Run) -> Result<()> {
        self.numbers = self.table.find(&left.batch, &node.keys, run)?;
        self.left = left;
        self.row = 0;
        self.paired = 0;
        Ok(())
    }

    fn pair(&mut self, node: &Join, read: &Read, run: Run) -> Result<Batch> {
        let one_is_enough = node.on.is_none() && !node.kind.gives_right_columns();
        let mut pairs = match self.table.has_one_row_a_key {
            true => self.only_candidates(),
            false => self.candidates(if one_is_enough { 1 } else { usize::MAX }),
        };
        self.left
            .confirm(&mut pairs, &self.table.rows, node.on.as_ref(), run)?;
        if node.kind.keeps_unmatched_right() {
            pairs
                .right
                .iter()
                .for_each(|row| self.matched[*row as usize] = true);
        }
        Ok(self.left.output(
            pairs,
            &self.table.rows,
            if self.is_last { self.row } else { 0 },
            read,
        ))
    }

    fn only_candidates(&mut self) -> Pairs {
        self.row = self.numbers.len();
        let left = positions(self.row, |row| self.numbers[row] != ABSENT);
        let right = left.iter().map(|row| self.numbers[*row as usize]).collect();
        Pairs { left, right }
    }

    fn candidates(&mut self, most_for_a_row: usize) -> Pairs {
        let mut pairs = Pairs::default();
        while pairs.len() < PAIRS && !self.is_between_batches() {
            let all = self.table.matches(self.numbers[self.row]);
            let wanted = if self.left.wants_pairs(self.row) {
                most_for_a_row
            } else {
                self.paired
            };
            let rest = &all[self.paired..all.len().min(wanted)];
            let taken = &rest[..rest.len().min(PAIRS - pairs.len())];
            pairs.right.extend_from_slice(taken);
            pairs.left.resize(pairs.right.len(), self.row as u32);
            self.paired += taken.len();
            if taken.len() == rest.len() {
                self.row += 1;
                self.paired = 0;
            }
        }
        pairs
    }

    /// More of the right rows that the finished pass did not match, beside NULLs.
    fn unmatched_right(&mut self, node: &Join) -> Option<Batch> {
        let rows = self.swept..self.matched.len().min(self.swept + BATCH_ROWS);
        self.swept = rows.clone().last()? + 1;
        let rows: Vec<_> = rows
            .filter(|row| !self.matched[*row])
            .map(|row| row as u32)
            .collect();
        Some(beside(
            nulls(node.left.width(), rows.len()),
            self.table.rows.take(&rows),
        ))
    }
}

/// Writes `held` and then the rest of `input` to files, so that equal keys are in the same one.
fn partition(
    keys: &[JoinKey],
    side: fn(&JoinKey) -> &Expr,
    held: impl IntoIterator<Item = Batch>,
    input: &mut Input,
    run: Run,
) -> Result<Vec<Spool>> {
    let mut partitions: Vec<_> = (0..PARTITIONS).map(|_| Spool::new(0)).collect();
    let mut held = held.into_iter();
    while let Some(batch) = held
        .next()
        .map_or_else(|| input.next(run), |batch| Ok(Some(batch)))?
    {
        let columns = key_columns(keys, side, &batch, run)?;
        for at in 0..batch.len {
            let mut hasher = foldhash::quality::FixedState::default().build_hasher();
            for (column, key) in columns.iter().zip(keys) {
                key.comparer
                    .collation
                    .fold(&column.get(at))
                    .hash(&mut hasher);
            }
            partitions[hasher.finish() as usize % PARTITIONS].push_row(batch.row(at))?;
        }
    }
    Ok(partitions)
}

/// The passes of a join whose sides are in files.
struct Partitioned {
    /// The last is the one being joined.
    partitions: Vec<(Spool, SpoolReader)>,
    pass: Option<Pass>,
    position: SpoolPosition,
    /// For each batch of the left partition, which rows had a match in an earlier pass.
    matched: std::collections::VecDeque<Vec<bool>>,
    is_first_pass: bool,
}

impl Partitioned {
    fn new(left: Vec<Spool>, right: Vec<Spool>) -> Self {
        Self {
            partitions: left
                .into_iter()
                .zip(right.into_iter().map(Spool::into_reader))
                .collect(),
            pass: None,
            position: SpoolPosition::default(),
            matched: Default::default(),
            is_first_pass: true,
        }
    }

    fn next(&mut self, node: &Join, read: &Read, run: Run) -> Result<Option<Batch>> {
        let Some((left, right)) = self.partitions.last_mut() else {
            return Ok(None);
        };
        let pass = match &mut self.pass {
            Some(pass) => pass,
            none => none.insert(Self::load(right, node, run)?),
        };
        if pass.is_between_batches() {
            let Some(batch) = left.read(&mut self.position)? else {
                let unmatched = pass.unmatched_right(node);
                return Ok(Some(unmatched.unwrap_or_else(|| self.end_pass())));
            };
            let mut rows = LeftRows::new(batch, node.kind);
            if !self.is_first_pass
                && let Some(matched) = self.matched.pop_front()
            {
                rows.matched = matched;
            }
            pass.start(rows, node, run)?;
        }
        let batch = pass.pair(node, read, run)?;
        if pass.is_between_batches() && !pass.is_last && node.kind != JoinKind::Inner {
            self.matched
                .push_back(std::mem::take(&mut pass.left.matched));
        }
        Ok(Some(batch))
    }

    /// Begins a pass with as many more right rows as fit.
    fn load(right: &mut SpoolReader, node: &Join, run: Run) -> Result<Pass> {
        let mut builder = JoinTableBuilder::new(&node.keys, run);
        while !builder.memory.should_spill()
            && let Some(batch) = right.next()?
        {
            builder.push(batch, &node.keys, run)?;
        }
        Ok(Pass::new(
            node,
            Arc::new(builder.finish(node.right.width())),
            right.is_at_end(),
        ))
    }

    fn end_pass(&mut self) -> Batch {
        self.is_first_pass = self.pass.take().is_some_and(|pass| pass.is_last);
        if self.is_first_pass {
            self.partitions.pop();
        }
        self.position = SpoolPosition::default();
        Batch::default()
    }
}
