//! What every operator does, and which one runs each kind of plan node.

use super::gather::Read;
use super::join::{hash_join, lateral};
use super::run::Run;
use super::{aggregate, cte, distinct, scan, stream, window};
use crate::error::Result;
use crate::platform::clock::Stopwatch;
use crate::sql::plan::{NodeId, Plan, with_stack};
use crate::value::Batch;

/// One step of a running plan.
pub(super) trait Operator: Send {
    /// More rows, or `None` at the end. An empty batch only says that the work goes on, which
    /// gives the caller a chance to notice a cancellation.
    fn next(&mut self, run: Run) -> Result<Option<Batch>>;
}

/// An operator as its parent reads it: it gives no empty batch, stays ended, and can be cancelled.
pub(super) struct Input {
    /// Dropped at the end, with the memory and the files that it holds.
    operator: Option<Box<dyn Operator>>,
    node: NodeId,
}

impl Input {
    pub fn open(plan: &Plan, run: Run) -> Result<Self> {
        Self::open_for(plan, Read::default(), run)
    }

    /// Opens a plan of which only some columns will be read. The others may hold anything.
    pub fn open_for(plan: &Plan, read: Read, run: Run) -> Result<Self> {
        let started = run
            .state
            .profile()
            .map(|profile| (profile, Stopwatch::start()));
        let operator = with_stack(|| operator_for(plan, read, run))?;
        if let Some((profile, started)) = started {
            profile.borrow_mut().opened(plan.id(), started.elapsed());
        }
        Ok(Self {
            operator: Some(operator),
            node: plan.id(),
        })
    }

    pub fn next(&mut self, run: Run) -> Result<Option<Batch>> {
        let Some(profile) = run.state.profile() else {
            return self.pull(run);
        };
        let pool = &run.shared().pool;
        let started = Stopwatch::start();
        let parent_spilled = pool.replace_spilled(false);
        let batch = self.pull(run)?;
        let spilled = pool.replace_spilled(parent_spilled);
        let rows = batch.as_ref().map_or(0, |batch| batch.len);
        profile
            .borrow_mut()
            .gave(self.node, rows, started.elapsed(), spilled);
        Ok(batch)
    }

    fn pull(&mut self, run: Run) -> Result<Option<Batch>> {
        while let Some(operator) = &mut self.operator {
            run.context.check_cancelled()?;
            match with_stack(|| operator.next(run))? {
                Some(batch) if batch.len == 0 => {}
                Some(batch) => return Ok(Some(batch)),
                None => self.operator = None,
            }
        }
        Ok(None)
    }
}

impl Drop for Input {
    fn drop(&mut self) {
        if let Some(operator) = self.operator.take() {
            with_stack(|| drop(operator));
        }
    }
}

fn operator_for(plan: &Plan, read: Read, run: Run) -> Result<Box<dyn Operator>> {
    fn boxed(operator: Result<impl Operator + 'static>) -> Result<Box<dyn Operator>> {
        Ok(Box::new(operator?))
    }
    match plan {
        Plan::Values(node) => Ok(Box::new(stream::Values::open(node))),
        Plan::Scan(node) => boxed(scan::TableRows::open(node, &[], run)),
        Plan::Count(node) => boxed(scan::Count::open(node, run)),
        Plan::Source(node) => boxed(scan::SourceRows::open(node, &[], run)),
        Plan::Filter(node) => boxed(stream::Filter::open(node, read, run)),
        Plan::Project(node) => boxed(stream::Project::open(node, run)),
        Plan::Join(node) => boxed(hash_join::HashJoin::open(node, plan.id(), read, run)),
        Plan::Lateral(node) => boxed(lateral::LateralJoin::open(node, read, run)),
        Plan::Aggregate(node) => boxed(aggregate::Aggregate::open(node, run)),
        Plan::Window(node) => boxed(window::Window::open(node, run)),
        Plan::Sort(node) => boxed(stream::Sort::open(node, run)),
        Plan::Limit(node) => boxed(stream::Limit::open(node, run)),
        Plan::Distinct(node) => boxed(distinct::Distinct::open(node, run)),
        Plan::Concat(node) => Ok(Box::new(stream::Concat::open(node))),
        Plan::With(node) => boxed(cte::With::open(node, run)),
        Plan::Cte(node) => boxed(cte::CteReader::open(node, run)),
        Plan::Recursive(node) => boxed(cte::Recursion::open(node, run)),
    }
}
