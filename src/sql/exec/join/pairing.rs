//! What every kind of join does once it has found candidate pairs of rows.

use crate::error::Result;
use crate::expr::Expr;
use crate::sql::exec::batches::{beside, select};
use crate::sql::exec::gather::Read;
use crate::sql::exec::hash::key_table::ABSENT;
use crate::sql::exec::run::Run;
use crate::sql::plan::JoinKind;
use crate::value::Batch;

/// Positions of left rows, which ascend, each beside the position of a right row.
#[derive(Default)]
pub struct Pairs {
    pub left: Vec<u32>,
    pub right: Vec<u32>,
}

impl Pairs {
    pub fn len(&self) -> usize {
        self.left.len()
    }

    pub fn push(&mut self, left: usize, right: u32) {
        self.left.push(left as u32);
        self.right.push(right);
    }
}

/// A batch of a join's left side, in the course of being paired.
pub struct LeftRows {
    pub batch: Batch,
    kind: JoinKind,
    pub matched: Vec<bool>,
    /// Rows before this have no pair still to come, and what they give alone has been given.
    settled: usize,
}

impl LeftRows {
    pub fn new(batch: Batch, kind: JoinKind) -> Self {
        Self {
            matched: vec![false; batch.len],
            batch,
            kind,
            settled: 0,
        }
    }

    /// Whether more pairs for this row could change the result.
    pub fn wants_pairs(&self, row: usize) -> bool {
        self.kind.gives_right_columns() || !self.matched[row]
    }

    /// Keeps the candidates for which `on` is true, and notes that their left rows have a match.
    pub fn confirm(
        &mut self,
        pairs: &mut Pairs,
        right: &Batch,
        on: Option<&Expr>,
        run: Run,
    ) -> Result<()> {
        if pairs.len() > 0
            && let Some(on) = on
        {
            let both = self.paired(pairs, right, &Read::by([on]));
            let passed = on.filter(&both, &run)?;
            for side in [&mut pairs.left, &mut pairs.right] {
                *side = passed.iter().map(|at| side[*at as usize]).collect();
            }
        }
        if !matches!(self.kind, JoinKind::Inner | JoinKind::Right) {
            pairs
                .left
                .iter()
                .for_each(|row| self.matched[*row as usize] = true);
        }
        Ok(())
    }

    /// The join's rows for confirmed pairs, given that no row before `finished` has more to come.
    pub fn output(&mut self, pairs: Pairs, right: &Batch, finished: usize, read: &Read) -> Batch {
        let newly_settled = std::mem::replace(&mut self.settled, finished)..finished;
        let gives_alone = |row: &usize| self.matched[*row] == (self.kind == JoinKind::Semi);
        let alone = newly_settled.filter(gives_alone);
        let pairs = match self.kind {
            JoinKind::Inner | JoinKind::Right => pairs,
            JoinKind::Left | JoinKind::Full => with_unmatched(pairs, alone),
            JoinKind::Semi | JoinKind::Anti => {
                return select(
                    self.batch.clone(),
                    &alone.map(|row| row as u32).collect::<Vec<_>>(),
                );
            }
        };
        self.paired(&pairs, right, read)
    }

    fn paired(&self, pairs: &Pairs, right: &Batch, read: &Read) -> Batch {
        let is_each_once = pairs.len() == self.batch.len && pairs.left.is_sorted_by(|a, b| a < b);
        let left = if is_each_once {
            self.batch.clone()
        } else {
            read.gather(&self.batch, 0, &pairs.left)
        };
        beside(
            left,
            read.gather(right, self.batch.columns.len(), &pairs.right),
        )
    }
}

/// `pairs`, with each of `unmatched` in its place among them, paired with no row.
fn with_unmatched(pairs: Pairs, unmatched: impl Iterator<Item = usize>) -> Pairs {
    let mut unmatched = unmatched.peekable();
    if unmatched.peek().is_none() {
        return pairs;
    }
    let mut all = Pairs::default();
    for (left, right) in pairs.left.into_iter().zip(pairs.right) {
        while let Some(row) = unmatched.next_if(|row| *row < left as usize) {
            all.push(row, ABSENT);
        }
        all.push(left as usize, right);
    }
    unmatched.for_each(|row| all.push(row, ABSENT));
    all
}
