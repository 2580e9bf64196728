//! An embedded SQL database that keeps all history and merges copies in any order.

mod db;
mod delta;
mod error;
mod expr;
mod limits;
mod resolve;
mod schema;
#[cfg(feature = "shell")]
pub mod shell;
mod sql;
mod store;
mod transfer;
mod value;
mod view;
mod write;
