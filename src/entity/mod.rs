//! Entities read without a table: their claims, folds over those claims, and the links among them.

mod compose;
pub mod expand;
pub mod links;
mod lossless;
pub mod relations;
mod resolver_map;

pub use compose::{Composed, Filtered, Mapped, View, run};
pub use lossless::{Claim, Entities, EntityView};
pub use resolver_map::{Properties, ResolverMap, resolved};
