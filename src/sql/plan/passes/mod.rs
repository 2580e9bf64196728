//! The optimizer: an ordered list of named passes, each a function from plan to plan.
//!
//! Any pass may be left out, and the rows stay the same. Until the last one, every scan gives all
//! its table's columns. Estimates only choose between plans: nothing that a constraint promises is
//! relied on but the key and NOT NULL, since a merge can leave duplicates in a UNIQUE column.

mod columns;
mod constants;
mod ctes;
mod estimate;
mod filters;
mod join_graph;
mod join_order;
mod joins;
mod lookups;
mod order;
mod paths;
mod planner;
mod restrictions;
mod reuse_hash_tables;
mod rowid_order;
mod subqueries;
mod terms;
#[cfg(test)]
mod tests;

pub use self::estimate::origin_through;
pub use self::paths::exact_key;
use super::{Plan, Query};
use crate::read::Reader;
use planner::Planner;

/// One rewrite of a plan.
struct Pass {
    name: &'static str,
    run: fn(Plan, &Planner) -> Plan,
}

const fn pass(name: &'static str, run: fn(Plan, &Planner) -> Plan) -> Pass {
    Pass { name, run }
}

const PASSES: &[Pass] = &[
    pass("inline CTEs", ctes::inline),
    pass("fold constants", constants::fold),
    pass("join subqueries", subqueries::to_joins),
    pass("trim subqueries", subqueries::trim),
    pass("push filters", filters::push_down),
    pass("order joins", joins::order),
    pass("hash joins", joins::hash),
    pass("choose lookups", lookups::choose),
    pass("count rows", lookups::count),
    pass("sort by rowid", rowid_order::sort_scans),
    pass("use order", order::use_order),
    pass("break ties by rowid", rowid_order::break_ties),
    pass("top-N", order::top_n),
    pass("fetch late", order::fetch_late),
    pass("allow scans", lookups::allow_scans),
    pass("build once", reuse_hash_tables::build_once),
    pass("prune columns", columns::prune),
];

/// The same query, made cheaper for tables of the sizes that `reader` sees.
pub fn optimize(query: Query, reader: &Reader) -> Query {
    optimize_by(query, reader, |_| true)
}

/// Runs only the passes whose names `is_wanted` accepts.
fn optimize_by(query: Query, reader: &Reader, mut is_wanted: impl FnMut(&str) -> bool) -> Query {
    // The rows of an INSERT may be many, and are each evaluated once in any case.
    if matches!(query.root, Plan::Values(_)) && query.subqueries.is_empty() {
        return query;
    }
    let mut planner = Planner::new(&query, *reader);
    let mut root = query.root;
    for pass in PASSES.iter().filter(|pass| is_wanted(pass.name)) {
        root = planner.run(pass.run, root);
    }
    planner.finish(root)
}
