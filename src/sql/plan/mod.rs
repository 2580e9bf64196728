//! Plans: trees of steps that give rows, and the passes that make them cheaper.
//!
//! The binder makes the unoptimized plan, which scans whole tables and joins them as they were written.
//! It can be run as it is. [`optimize`] rewrites it by the list of passes in `passes`, each of
//! which leaves a plan that gives the same rows.

mod access;
mod build;
mod dependence;
mod describe;
mod node;
mod passes;
pub mod statement;
mod walk;
mod window;

use std::sync::Arc;

use crate::read::Reader;
use crate::schema::Table;

pub use access::{Access, Edge, Probe, Term};
pub use build::SetOperator;
pub use dependence::Dependence;
pub use describe::describe;
pub use node::*;
pub use passes::{exact_key, optimize, origin_through};
pub use walk::{NodeId, with_stack};
pub use window::*;

/// A plan, and the subqueries that the expressions of its statement name by position.
#[derive(Clone, Debug)]
pub struct Query {
    pub root: Plan,
    pub subqueries: Vec<Plan>,
    /// The sizes of the tables that the optimizer's choices rest on.
    sizes: Vec<(Arc<Table>, u64)>,
}

/// A smaller table is planned as if it had this many rows, so that a plan made for an empty one
/// serves for a while.
const FEWEST_ROWS: u64 = 100;

impl Query {
    pub fn new(root: Plan, subqueries: Vec<Plan>) -> Self {
        Self {
            root,
            subqueries,
            sizes: Vec::new(),
        }
    }

    /// Whether a table has so grown or shrunk since this was optimized that another plan may be
    /// much better. This one still gives the right rows.
    pub fn is_outgrown(&self, reader: &Reader) -> bool {
        self.sizes.iter().any(|(table, then)| {
            let now = reader.estimated_rows(table).max(FEWEST_ROWS);
            now / then >= 4 || then / now >= 4
        })
    }
}
