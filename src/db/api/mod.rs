//! The methods of [`Database`](super::Database) that take no SQL, in one file for each feature.
//!
//! Most are thin: they get a reader or the writer from `transaction/access.rs`, and call a lower layer.

mod collection;
mod content_store;
mod deltas;
mod entities;
mod functions;
mod history;
mod json_logic;
mod maintenance;
mod merge;
mod migrate;
mod plugins;
mod relations;
mod schema;
mod violations;

pub use collection::Collection;
pub use deltas::Deltas;
pub use json_logic::Found;
pub use merge::{MergeReport, SyncReport};
pub use plugins::GraphNode;
pub use violations::ViolationReport;
