//! An embedded SQL database that keeps all history and merges copies in any order.

mod db;
mod delta;
mod error;
mod expr;
mod limits;
#[cfg(doctest)]
mod manual;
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
mod view;
mod write;

pub use db::{
    ColumnIndex, Database, Deltas, InterruptHandle, MergeReport, NamedParams, OpenOptions, Params,
    Progress, Row, Rows, Snapshot, Statement, StatementKind, SyncReport, Task, Transaction,
    ViolationReport,
};

pub use delta::{Delta, DeltaBuilder, DeltaId, DeltaReader, Draft, Pointer, TransactionId};

pub use db::GraphNode;
pub use resolve::{Dependencies, Dependency, Plugin, ResolverOptions, ResolverSpec, TieBreak};

pub use view::history::{Conflict, DiffEntry, DiffKind, HistoryEntry, RivalClaim};

pub use view::{
    Claim, Composed, Entities, EntityView, Filtered, Mapped, Properties, ResolverMap, View,
};

pub use delta::{NearMiss, Pattern, PatternMatch, ValueKind};
pub use view::links::{Hop, LinkChange, LinkEvent};

pub use schema::{
    ColumnOptions, ColumnSchema, ColumnType, Constraint, DeletePolicy, EnumOption, FileRef,
    IndexPartSchema, IndexSchema, OnConflict, Reference, ReferenceAction, RelationSchema, Schema,
    TableOptions, TableSchema, Validation, View as ViewSchema,
};
pub use view::expand::{ExpandedView, Expansion, Referent};
pub use view::relations::{Relation, RelationCursor, RelationPage, RelationQuery};
pub use write::constraints::{Flaw, Referrer};

pub use db::{Changes, Collection, Found, NewDeltas, Watch};
pub use expr::{Aggregate, Arity, Determinism, Rule};

pub use error::{Error, ErrorKind, Position, Result};

pub use transfer::{
    DateOrder, DecimalMark, ExportOptions, FileFormat, ImportOptions, ImportReport, Script,
    ScriptStep,
};

#[cfg(feature = "server")]
pub use server::{Access, Server, Serving};
#[cfg(feature = "sync")]
pub use sync::{FollowEvent, Follower, Remote, RemoteReport, SyncDirection};

pub use value::{Text, Timestamp, Value};

pub use view::{DeltaQuery, DeltaState, Perspective};

pub use write::constraints::{Violation, ViolationKind};
pub use write::{Salvage, Stats};
