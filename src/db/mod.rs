//! The public handles.
//!
//! A [`Database`] is one connection to a file. A [`Transaction`] and a [`Snapshot`] dereference to
//! a `Database` that is pinned to their state, so every call is written once and works on all three.
//!
//! A call reaches the file through one of two doors in `access`: `read` lends a reader of the state
//! and perspective in force, and `write` lends the writer and undoes the call if it fails.

mod access;
mod begun;
mod catalog_pragmas;
mod collection;
mod connection;
#[cfg(test)]
mod crash_tests;
mod database;
mod decode;
mod deltas;
mod files;
mod functions;
mod history;
mod live;
mod maintenance;
mod merge;
mod options;
mod params;
mod plans;
mod plugins;
mod pragma;
mod progress;
mod relations;
#[cfg(feature = "sync")]
mod remote;
mod row;
mod rows;
mod rules;
mod run;
mod schema;
mod session;
mod snapshot;
mod statement;
mod transaction;
mod views;
mod violations;

pub use collection::Collection;
pub use database::Database;
pub use deltas::Deltas;
pub use live::{Changes, NewDeltas, Watch};
pub use merge::{MergeReport, SyncReport};
pub use options::OpenOptions;
pub use params::{NamedParams, Params};
pub use plugins::GraphNode;
#[cfg(feature = "sync")]
pub use progress::Token;
pub use progress::{InterruptHandle, Progress, Task};
pub use row::{ColumnIndex, Row};
pub use rows::Rows;
pub use rules::Found;
pub use snapshot::Snapshot;
pub use statement::{Statement, StatementKind};
pub use transaction::Transaction;
pub use violations::ViolationReport;
