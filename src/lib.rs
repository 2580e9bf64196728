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

pub use db::{
    ColumnIndex, Database, Deltas, InterruptHandle, MergeReport, NamedParams, OpenOptions, Params,
    Progress, Row, Rows, Snapshot, Statement, SyncReport, Task, Transaction,
};

pub use delta::{Delta, DeltaBuilder, DeltaId, DeltaReader, Draft, Pointer, TransactionId};

pub use error::{Error, ErrorKind, Position, Result};

pub use value::{Text, Timestamp, Value};

pub use view::{DeltaQuery, DeltaState, Perspective};

pub use write::{Salvage, Stats};
