//! SQL.

pub mod exec;
pub mod parse;
pub mod plan;
pub mod sources;
