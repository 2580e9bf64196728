//! Bound expressions, the functions that they call, and their evaluation.
//!
//! An [`Expr`] has no names left in it: columns, parameters and outer references are positions, and
//! each comparison carries its affinity and collation. It is evaluated for one row (`row`) or for a
//! whole batch (`batch`), with the same answers. Whatever lies outside the row comes from a
//! [`Context`]. A condition's value is a boolean, which acts as 1 or 0, or NULL.

mod aggregate;
mod batch;
mod compare;
mod context;
mod display;
mod function;
mod json;
mod logic;
mod node;
mod operator;
mod row;
mod row_size;
#[cfg(test)]
mod tests;
mod walk;

pub use aggregate::{Accumulator, Aggregate, AggregateFunction, GroupedAccumulator, Groups};
pub use compare::{CompareOp, Comparer, ValueSet};
pub use context::{Context, DatabaseFunction, NoContext};
pub use function::{Arity, Determinism, Function, Functions, ScalarFunction};
pub use json::{Node, Path as JsonPath, Tokens as JsonTokens, from_binary as json_from_binary};
pub use logic::{Field, FieldKind, Rule};
pub use node::{Case, Expr, SubqueryId, SubqueryKind};
pub use operator::{BinaryOp, UnaryOp};
pub use row_size::RowSize;
