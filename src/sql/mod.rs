//! SQL.

pub mod parse;
