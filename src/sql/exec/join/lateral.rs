//! The join that reads its right side anew for each left row: by key, by index or from a source.

use std::sync::Arc;

use crate::error::Result;
use crate::sql::exec::batches::concat;
use crate::sql::exec::gather::Read;
use crate::sql::exec::join::pairing::{LeftRows, Pairs};
use crate::sql::exec::operator::{Input, Operator};
use crate::sql::exec::run::Run;
use crate::sql::exec::scan::{SourceRows, TableRows, lookup};
use crate::sql::plan::{Inner, Lateral};
use crate::value::{BATCH_ROWS, Batch, Value};

pub struct LateralJoin {
    node: Arc<Lateral>,
    input: Input,
    read: Read,
    left: LeftRows,
    /// The left row being paired, and the rest of its right rows once they are being read.
    row: usize,
    matches: Option<Box<dyn Operator>>,
    /// How many pairs to make at a time. It starts low, since a `LIMIT` above may want few.
    stride: usize,
}

/// Right rows gathered for some left rows.
struct Gathered {
    width: usize,
    pairs: Pairs,
    batches: Vec<Batch>,
    loose: Vec<Vec<Value>>,
}

impl Gathered {
    fn pair_with(&mut self, row: usize, count: usize) {
        (0..count).for_each(|_| self.pairs.push(row, self.pairs.len() as u32));
    }

    fn close_loose(&mut self) {
        if !self.loose.is_empty() {
            self.batches.push(Batch::from_rows(
                self.width,
                std::mem::take(&mut self.loose),
            ));
        }
    }
}

impl LateralJoin {
    pub fn open(node: &Arc<Lateral>, read: Read, run: Run) -> Result<Self> {
        Ok(Self {
            node: node.clone(),
            input: Input::open(&node.input, run)?,
            left: LeftRows::new(Batch::default(), node.kind),
            read,
            row: 0,
            matches: None,
            stride: 16,
        })
    }

    /// Starts on the current left row, and finishes it too if its matches can be looked up.
    fn start_row(&mut self, gathered: &mut Gathered, run: Run) -> Result<()> {
        let row = self.left.batch.row(self.row);
        let one_is_enough = self.node.on.is_none() && !self.node.kind.gives_right_columns();
        let wanted = if one_is_enough { 1 } else { usize::MAX };
        match &self.node.inner {
            Inner::Scan(scan) => match lookup(scan, &row, wanted, run)? {
                Some(rows) => {
                    gathered.pair_with(self.row, rows.len());
                    gathered.loose.extend(rows);
                    self.row += 1;
                }
                None => self.matches = Some(Box::new(TableRows::open(scan, &row, run)?)),
            },
            Inner::Source(source) => {
                self.matches = Some(Box::new(SourceRows::open(source, &row, run)?))
            }
        }
        Ok(())
    }

    fn gather(&mut self, run: Run) -> Result<Gathered> {
        let mut gathered = Gathered {
            width: self.node.inner.width(),
            pairs: Pairs::default(),
            batches: Vec::new(),
            loose: Vec::new(),
        };
        while gathered.pairs.len() < self.stride && self.row < self.left.batch.len {
            run.context.check_cancelled()?;
            let Some(matches) = &mut self.matches else {
                self.start_row(&mut gathered, run)?;
                continue;
            };
            let more = self.left.wants_pairs(self.row).then(|| matches.next(run));
            match more.transpose()?.flatten() {
                Some(batch) if batch.len == 0 => {}
                Some(batch) => {
                    gathered.pair_with(self.row, batch.len);
                    gathered.close_loose();
                    gathered.batches.push(batch);
                }
                None => (self.matches, self.row) = (None, self.row + 1),
            }
        }
        gathered.close_loose();
        self.stride = BATCH_ROWS.min(2 * self.stride);
        Ok(gathered)
    }
}

impl Operator for LateralJoin {
    fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        if self.row == self.left.batch.len {
            let Some(batch) = self.input.next(run)? else {
                return Ok(None);
            };
            self.left = LeftRows::new(batch, self.node.kind);
            self.row = 0;
        }
        let mut gathered = self.gather(run)?;
        let right = concat(gathered.width, gathered.batches);
        self.left
            .confirm(&mut gathered.pairs, &right, self.node.on.as_ref(), run)?;
        Ok(Some(self.left.output(
            gathered.pairs,
            &right,
            self.row,
            &self.read,
        )))
    }
}
