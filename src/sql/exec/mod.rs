//! Running plans.
//!
//! A [`Cursor`] opens a plan as a tree of operators, and pulls batches of typed columns through it.
//! Operators borrow nothing: each call hands them a [`Context`], so a cursor can be kept beside the
//! snapshot that it reads, and a write can run between two batches. A plan that reads a few rows by
//! key makes no operators at all (`point_query`).
//!
//! Sorts, joins, groupings and `DISTINCT` share one memory budget (`memory`). Past it they turn to
//! temporary files, through the two primitives in `spool` and `sorter`.

mod aggregate;
mod batches;
mod cte;
mod cursor;
mod database;
pub mod ddl;
mod distinct;
mod explain;
mod gather;
mod hash;
mod join;
mod memory;

mod operator;
mod point_query;
mod ranges;
mod run;
mod scan;
mod sort;
mod spool;
mod stream;
mod subquery;
mod window;
mod write;

pub use cursor::Cursor;
pub use explain::{explain, explain_analyze};
pub use spool::{Spool, SpoolPosition, SpoolReader};
pub use write::{StatementEnv, TriggerPlans, Writing, Written, explain_write, insert_directly};
