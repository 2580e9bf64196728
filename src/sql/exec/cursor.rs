//! The executor's entry: a query in the course of being run.

use std::sync::Arc;

use super::operator::Input;
use super::point_query::{self, FewRows};
use super::run::{Run, State};
use crate::error::Result;
use crate::expr;
use crate::sql::context::Context;
use crate::sql::plan::Query;
use crate::value::Timestamp;
use crate::value::{Batch, Value};

/// One run of a query. Making one costs nothing until it is read. After an error it gives no rows.
pub struct Cursor {
    state: State,
    stage: Stage,
}

enum Stage {
    Unopened,
    /// The rest of the answer, last row first.
    Few(FewRows),
    Running(Box<Running>),
    Finished,
}

struct Running {
    root: Input,
    /// The batch that [`Cursor::next_row`] is taking apart, and how much of it is given.
    batch: Batch,
    given: usize,
}

impl Cursor {
    /// Prepares to run a query, whether or not it was [optimized](crate::sql::plan::optimize).
    pub fn new(query: Arc<Query>) -> Self {
        Self {
            state: State::new(query),
            stage: Stage::Unopened,
        }
    }

    /// Has it take `now` for the time, as the statements of a trigger take that of the one that fired it.
    pub fn at_time(self, now: Timestamp) -> Self {
        self.state.set_time(now);
        self
    }

    /// The next rows, never none of them, or `None` at the end.
    pub fn next(&mut self, context: &Context) -> Result<Option<Batch>> {
        self.open(context)?;
        match std::mem::replace(&mut self.stage, Stage::Finished) {
            Stage::Few(rows) if !rows.is_empty() => {
                let width = rows[0].len();
                Ok(Some(Batch::from_rows(
                    width,
                    rows.into_iter().rev().collect(),
                )))
            }
            Stage::Running(mut running) => {
                let batch = match std::mem::take(&mut running.batch) {
                    rest if running.given < rest.len => {
                        let rows = running.given..rest.len;
                        Some(super::batches::slice(rest, rows))
                    }
                    _ => running.root.next(Run::new(context, &self.state))?,
                };
                if batch.is_some() {
                    self.stage = Stage::Running(running);
                }
                Ok(batch)
            }
            _ => Ok(None),
        }
    }

    /// Reads the next row into the buffer `row`, and gives that. Gives `None` at the end.
    pub fn next_row<'r>(
        &mut self,
        context: &Context,
        row: &'r mut Vec<Value>,
    ) -> Result<Option<&'r mut Vec<Value>>> {
        self.open(context)?;
        loop {
            match &mut self.stage {
                Stage::Few(rows) => {
                    let Some(next) = rows.pop() else {
                        return Ok(None);
                    };
                    *row = next;
                    return Ok(Some(row));
                }
                Stage::Running(running) if running.given < running.batch.len => {
                    row.clear();
                    let columns = running.batch.columns.iter();
                    row.extend(columns.map(|column| column.get(running.given)));
                    running.given += 1;
                    return Ok(Some(row));
                }
                Stage::Running(_) => {
                    if let (Some(batch), Stage::Running(running)) =
                        (self.next(context)?, &mut self.stage)
                    {
                        running.batch = batch;
                        running.given = 0;
                    }
                }
                Stage::Unopened | Stage::Finished => return Ok(None),
            }
        }
    }

    /// What an expression outside the plan, as in `RETURNING`, is evaluated in: the statement's
    /// parameters, time and subqueries.
    ///
    /// An uncorrelated subquery is run once for the cursor, and a correlated one sees every write
    /// made before this call.
    pub fn scope<'a>(&'a self, context: &'a Context<'a>) -> impl expr::Context + 'a {
        self.state.forget_correlated();
        Run::new(context, &self.state)
    }

    fn open(&mut self, context: &Context) -> Result<()> {
        if !matches!(self.stage, Stage::Unopened) {
            return Ok(());
        }
        self.stage = Stage::Finished;
        let run = Run::new(context, &self.state);
        let root = &self.state.query.root;
        self.stage = match point_query::few_rows(root, usize::MAX, run)? {
            Some(mut rows) => {
                rows.reverse();
                Stage::Few(rows)
            }
            None => Stage::Running(Box::new(Running {
                root: Input::open(root, run)?,
                batch: Batch::default(),
                given: 0,
            })),
        };
        Ok(())
    }
}
