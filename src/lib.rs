//! An embedded SQL database that keeps all history and merges copies in any order.
//!
//! Every write is an immutable [`Delta`], and rows are what the deltas resolve to. Two copies that
//! hold the same deltas give the same answers, so copies can be edited apart and merged.
//!
//! ```
//! use rhizome::Database;
//!
//! let shop = Database::options().creator("ann").open_in_memory()?;
//! shop.execute_batch(
//!     "CREATE TABLE stock (item TEXT PRIMARY KEY, count INTEGER RESOLVE sum);
//!      INSERT INTO stock VALUES ('twine', 10);",
//! )?;
//! let stall = Database::options().creator("bo").open_in_memory()?;
//! stall.merge(&shop)?;
//!
//! let sell = "UPDATE stock SET count = count - ? WHERE item = ?";
//! shop.execute(sell, (1, "twine"))?;
//! stall.execute(sell, (3, "twine"))?;
//!
//! shop.sync(&stall)?;
//! assert_eq!(stall.query_one::<i64>("SELECT count FROM stock", ())?, 6);
//! # Ok::<(), rhizome::Error>(())
//! ```
//!
//! Nearly everything is a method of [`Database`]:
//!
//! | To | Start at |
//! |---|---|
//! | run SQL | [`execute`](Database::execute), [`query`](Database::query), [`prepare`](Database::prepare), [`transaction`](Database::transaction) |
//! | store structs | [`collection`](Database::collection) |
//! | merge copies | [`merge`](Database::merge), [`sync`](Database::sync), [`conflicts`](Database::conflicts), [`violations`](Database::violations) |
//! | read or undo the past | [`snapshot`](Database::snapshot), [`history`](Database::history), [`diff`](Database::diff), [`undo`](Database::undo) |
//! | follow changes | [`watch`](Database::watch), [`subscribe`](Database::subscribe) |
//! | extend SQL | [`register_plugin`](Database::register_plugin), [`register_function`](Database::register_function) |
//! | define a schema | [`create_table`](Database::create_table), [`schema`](Database::schema), [`validate`](Database::validate) |
//! | work without tables | [`append`](Database::append), [`deltas`](Database::deltas), [`entity`](Database::entity), [`view`](Database::view) |
//! | move files in and out | [`import`](Database::import), [`export`](Database::export), [`backup`](Database::backup) |
//!
//! | Feature | Adds | Default |
//! |---|---|---|
//! | `shell` | the `rhizome` binary, and a REPL to embed | yes |
//! | `sync` | syncing with a server over HTTP or HTTPS | yes |
//! | `server` | the HTTP API | yes |
//! | `nats` | syncing through NATS JetStream | no |
//!
//! `serde` 1 and `serde_json` 1 are public dependencies: their traits and types are part of this API.
//! Rhizome turns on `serde_json`'s feature `preserve_order`, which Cargo applies to the whole
//! program, so every `serde_json::Map` keeps its keys in the order of insertion and not sorted.

#![warn(missing_docs, missing_debug_implementations)]

mod db;
mod delta;
mod entity;
mod error;
mod expr;
mod fulltext;
#[cfg(fuzzing)]
pub mod fuzzing;
mod limits;
#[cfg(doctest)]
mod manual;
mod platform;
mod read;
mod resolve;
mod schema;
#[cfg(feature = "server")]
mod server;
#[cfg(feature = "shell")]
pub mod shell;
mod sql;
mod store;
#[cfg(feature = "sync")]
mod sync;
mod transfer;
mod value;
mod write;

pub use db::{
    Changes, Collection, ColumnIndex, Database, Deltas, Found, GraphNode, InterruptHandle,
    MergeReport, NamedParams, NewDeltas, OpenOptions, Params, Progress, Row, Rows, Snapshot,
    Statement, StatementKind, SyncReport, Task, Transaction, ViolationReport, Watch,
};
pub use delta::{
    Delta, DeltaBuilder, DeltaId, DeltaReader, Draft, NearMiss, Pattern, PatternMatch, Pointer,
    TransactionId, ValueKind,
};
pub use entity::expand::{ExpandedView, Expansion, Referent};
pub use entity::links::{Hop, LinkChange, LinkEvent};
pub use entity::relations::{Relation, RelationCursor, RelationPage, RelationQuery};
pub use entity::{
    Claim, Composed, Entities, EntityView, Filtered, Mapped, Properties, ResolverMap, View,
};
pub use error::{Error, ErrorKind, Position, Result, ViolationKind};
pub use expr::{Aggregate, Arity, Determinism, Rule};
#[cfg(feature = "simulation")]
#[doc(hidden)]
pub use platform::simulation::Simulation;
pub use read::table_history::{Conflict, DiffEntry, DiffKind, HistoryEntry, RivalClaim};
pub use read::{DeltaQuery, DeltaState, Perspective};
pub use resolve::{Dependencies, Dependency, Plugin, ResolverOptions, ResolverSpec, TieBreak};
pub use schema::{
    ColumnOptions, ColumnSchema, ColumnType, Constraint, DeletePolicy, EnumOption, FileRef,
    GeneratedKeys, IndexPartSchema, IndexSchema, OnConflict, Reference, ReferenceAction,
    RelationSchema, Schema, TableOptions, TableSchema, TriggerSchema, Validation, ViewSchema,
};
#[cfg(feature = "server")]
pub use server::{Access, Server, Serving};
#[cfg(feature = "sync")]
pub use sync::{FollowEvent, Follower, Remote, SyncDirection};
pub use transfer::{
    DateOrder, DecimalMark, ExportOptions, FileFormat, ImportOptions, ImportReport, Quote, Script,
    ScriptStep,
};
pub use value::{Text, Timestamp, Value};
pub use write::constraints::{Flaw, Referrer, Violation};
pub use write::{SalvageReport, Stats};
