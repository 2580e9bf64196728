//! Plans: trees of steps that give rows, and the passes that make them cheaper.
//!
//! The binder makes the plain plan, which scans whole tables and joins them as they were written.
//! It can be run as it is. [`optimize`] rewrites it by the list of passes in `passes`, each of
//! which leaves a plan that gives the same rows.

mod access;
mod build;
mod dependence;
mod describe;
mod node;
mod passes;
mod walk;
mod window;

pub use access::{Access, Edge, Probe, Term};
pub use build::SetOperator;
pub use dependence::Dependence;
pub use describe::{counted, describe};
pub use node::*;
pub use passes::optimize;
pub use walk::{NodeId, with_stack};
pub use window::*;

/// A plan, and the subqueries that the expressions of its statement name by position.
#[derive(Clone, Debug)]
pub struct Query {
    pub root: Plan,
    pub subqueries: Vec<Plan>,
}
