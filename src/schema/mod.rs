//! Schemas: tables, column types and constraints, and their form as deltas.
//!
//! The [`Catalog`] is a pure function of the live deltas in the collection `_schema`:
//!
//! 1. `record` folds those deltas into the [`definition`]s in force, under stable names.
//! 2. `compile` turns each table's definitions into a [`Table`] that is ready to use.
//! 3. `catalog` settles the names that users see, and links tables to one another.
//!
//! None of this fails. What a peer sent that cannot be used is left out and listed among the
//! table's problems. A local [`Change`] is tried on the catalog first, and refused if it would add
//! a problem, so each rule is written once and serves both.

mod catalog;
mod change;
mod check;
mod column;
mod compile;
mod cutoff;
mod database;
mod definition;
mod describe;
mod export;
mod full_text;
mod index;
mod link;
mod names;
mod naming;
mod record;
mod rivals;
mod sequences;
mod table;
mod trigger;
mod types;
mod user_version;
mod written;

pub use catalog::Catalog;
pub use change::{Alteration, Change, ColumnEdit, ColumnSource, Edit, WrittenType};
pub use check::Check;
pub use column::{Column, Source};
pub use compile::{ExprCompiler, Expression, RELATION_COLUMNS};
pub use cutoff::{Cutoff, Fate};

pub use database::DatabaseName;
pub use definition::TriggerSchema;
pub use definition::{
    ColumnOptions, ColumnSchema, Constraint, DeletePolicy, GeneratedKeys, IndexPartSchema,
    IndexSchema, OnConflict, Options, Reference, ReferenceAction, RelationSchema, TableOptions,
    TableSchema, Validation, ViewSchema,
};
pub use export::Schema;
pub(crate) use full_text::Using;
pub use full_text::{FullText, TextIndex, Virtual};
pub use index::{Index, IndexEntry, IndexOrigin, IndexPart, Lookup};
pub use link::{End, ForeignKey, Link, Relation};
use names::{escaped, fold, is_storable, is_system_table, require_user_name, unescaped};
pub use names::{is_rowid, rowid_name};
pub use naming::KeyValues;
pub use record::{
    Action, Migrations, NamesThen, Part, Run, RunRecord, SchemaDelta, SchemaDeltaState, Step,
    Subject,
};
pub use sequences::Sequences;
pub use table::{DroppedColumn, Evaluation, Membership, Problem, Table};
pub use trigger::Trigger;
pub use types::{CoercionError, ColumnType, EnumOption, FileRef};
pub use user_version::UserVersion;
pub use written::Object;

/// The name of the hidden key of a table that declares none.
pub const HIDDEN_KEY: &str = "_id";

/// The name of the hidden column that gives a rowid to a compatible table with another key.
const HIDDEN_ROWID: &str = "_rowid_";
/// The property that says which relation an entity belongs to.
pub const RELATION_TYPE: &str = "type";
/// The name of the built-in table over every relation.
pub const ALL_RELATIONS: &str = "_relations";
