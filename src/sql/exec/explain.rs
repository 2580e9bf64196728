//! `EXPLAIN`, and the rows and times that `EXPLAIN ANALYZE` adds.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use super::operator::Input;
use super::run::{Run, State};
use crate::error::Result;
use crate::error::counted;
use crate::sql::context::Context;
use crate::sql::plan::{NodeId, Query, describe};

/// The lines of a query's plan.
pub fn explain(query: &Query) -> Vec<String> {
    describe(query, &|_| None)
}

/// Runs a query to its end, and gives the lines of its plan with what each step did.
pub fn explain_analyze(query: Arc<Query>, context: &Context) -> Result<Vec<String>> {
    let state = State::new(query);
    let profile = state.shared().profile.get_or_init(Default::default);
    let run = Run::new(context, &state);
    let mut root = Input::open(&state.query.root, run)?;
    while root.next(run)?.is_some() {}
    let profile = profile.borrow();
    Ok(describe(&state.query, &|node| Some(profile.remark(node))))
}

/// What each node of a running query has done. A node's time includes that of its inputs.
#[derive(Default)]
pub(super) struct Profile(HashMap<NodeId, Work>);

#[derive(Default)]
struct Work {
    runs: u64,
    rows: u64,
    time: Duration,
    spilled: bool,
}

impl Profile {
    pub fn opened(&mut self, node: NodeId, time: Duration) {
        let work = self.0.entry(node).or_default();
        work.runs += 1;
        work.time += time;
    }

    pub fn gave(&mut self, node: NodeId, rows: usize, time: Duration, spilled: bool) {
        let work = self.0.entry(node).or_default();
        work.spilled |= spilled;
        work.rows += rows as u64;
        work.time += time;
    }

    fn remark(&self, node: NodeId) -> String {
        let Some(Work {
            runs,
            rows,
            time,
            spilled,
        }) = self.0.get(&node)
        else {
            return "  [not run]".into();
        };
        let runs = if *runs > 1 {
            format!(" in {runs} runs")
        } else {
            String::new()
        };
        let spilled = if *spilled { ", spilled to disk" } else { "" };
        format!(
            "  [{}{runs}, {:.3} ms{spilled}]",
            counted(*rows, "row"),
            time.as_secs_f64() * 1e3
        )
    }
}
