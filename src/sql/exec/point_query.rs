//! Answering the smallest queries a row at a time, with no operators and no batches.

use super::run::Run;
pub(super) use super::scan::FewRows;
use super::scan::lookup;
use super::stream::rows_within;
use crate::error::Result;
use crate::sql::plan::{Inner, JoinKind, Lateral, Plan};

/// Past these, batches repay their set-up.
const MOST_ROWS: usize = 32;
const MOST_STEPS: usize = 8;

/// All the rows of `plan`, if it only looks up a few and passes them through simple steps.
/// Rows after the first `wanted` may be left out.
pub(super) fn few_rows(plan: &Plan, wanted: usize, run: Run) -> Result<Option<FewRows>> {
    if run.state.profile().is_some() {
        return Ok(None);
    }
    rows_of(plan, wanted, run, MOST_STEPS)
}

fn rows_of(plan: &Plan, wanted: usize, run: Run, steps: usize) -> Result<Option<FewRows>> {
    let mut span = 0..usize::MAX;
    let (input, wanted) = match plan {
        Plan::Scan(scan) => return lookup(scan, &[], wanted, run),
        Plan::Values(node) if node.rows.len() <= MOST_ROWS => {
            return node
                .rows
                .iter()
                .map(|row| run.values(row, &[]).map(Some))
                .collect();
        }
        _ if steps == 0 => return Ok(None),
        Plan::Filter(node) => (&node.input, usize::MAX),
        Plan::Project(node) => (&node.input, wanted),
        Plan::Limit(node) => {
            span = rows_within(&node.span, run)?;
            (&node.input, span.end)
        }
        Plan::Lateral(node) => (&node.input, usize::MAX),
        _ => return Ok(None),
    };
    let Some(mut rows) = rows_of(input, wanted, run, steps - 1)? else {
        return Ok(None);
    };
    match plan {
        Plan::Filter(node) => {
            for row in std::mem::take(&mut rows) {
                if node.predicate.is_true(&row, &run)? {
                    rows.push(row);
                }
            }
        }
        Plan::Project(node) => {
            for row in &mut rows {
                *row = run.values(&node.exprs, row)?;
            }
        }
        Plan::Limit(_) => {
            rows.truncate(span.end);
            rows.drain(..span.start.min(rows.len()));
        }
        Plan::Lateral(node) => return with_matches(node, rows, run),
        _ => return Ok(None),
    }
    Ok(Some(rows))
}

/// Appends to each left row the rows that its lookup finds.
///
/// That is the result of an inner join, and of a left join in which every row has a match. What
/// becomes of a row without one is the join operator's rule, so that case is declined.
fn with_matches(node: &Lateral, left: FewRows, run: Run) -> Result<Option<FewRows>> {
    let (Inner::Scan(scan), JoinKind::Inner | JoinKind::Left) = (&node.inner, node.kind) else {
        return Ok(None);
    };
    let mut rows = FewRows::new();
    for row in left {
        if rows.len() >= MOST_ROWS {
            return Ok(None);
        }
        let Some(matches) = lookup(scan, &row, usize::MAX, run)? else {
            return Ok(None);
        };
        let before = rows.len();
        for right in matches {
            let pair: Vec<_> = row.iter().cloned().chain(right).collect();
            if node
                .on
                .as_ref()
                .map_or(Ok(true), |on| on.is_true(&pair, &run))?
            {
                rows.push(pair);
            }
        }
        if rows.len() == before && node.kind != JoinKind::Inner {
            return Ok(None);
        }
    }
    Ok(Some(rows))
}
