//! The public handles.
//!
//! A [`Database`] is one connection to a file. A [`Transaction`] and a [`Snapshot`] dereference to
//! a `Database` that is pinned to their state, so every call is written once and works on all three.
//!
//! A call reaches the file through one of two doors in `access`: `read` lends a reader of the state
//! and perspective in force, and `write` lends the writer and undoes the call if it fails.

mod api;
mod attach;
mod connection;
#[cfg(test)]
mod crash_tests;
mod database;
mod live;
mod options;
mod pragma;
mod progress;
mod statement;
mod transaction;

pub use api::{Collection, Deltas, Found, GraphNode, MergeReport, SyncReport, ViolationReport};
pub use database::Database;
pub use live::{Changes, NewDeltas, Watch};
pub use options::OpenOptions;
#[cfg(feature = "sync")]
pub use progress::Token;
pub use progress::{InterruptHandle, Progress, Task};
pub use statement::{ColumnIndex, NamedParams, Params, Row, Rows, Statement, StatementKind};
pub use transaction::{Snapshot, Transaction};
