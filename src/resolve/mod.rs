//! Resolvers: how the claims on one property become one value.
//!
//! A [`ResolverSpec`] is what a schema stores and a user types. The [`Registry`] compiles it,
//! once, to a [`Resolver`], which folds claims through a [`Plugin`]. The built-in resolvers are
//! plugins like any other. A plugin may depend on other properties, as a generated column does,
//! and the [`DependencyGraph`] puts both in the order in which they have to be resolved.
//!
//! This layer is handed claims that are already live, coerced and in canonical order. It knows
//! nothing of tables or of the file.

mod builtin;
mod graph;
mod options;
mod plugin;
mod registry;
mod resolver;
mod spec;
mod syntax;
#[cfg(test)]
mod tests;

pub use builtin::{Distinct, TieBreak};
pub use graph::DependencyGraph;
pub use options::ResolverOptions;
pub use plugin::{Dependencies, Dependency, Plugin};
pub use registry::Registry;
pub use resolver::{Domain, Reads, Resolver};
pub use spec::ResolverSpec;
