//! The one path by which deltas enter a file.
//!
//! An [`Engine`] is an open file. It hands out [`Snapshot`]s, and one [`Writer`] at a time.
//!
//! | Folder | Its job |
//! |---|---|
//! | `constraints` | Checks a local write against the schema, and runs referential actions. |
//! | `local` | Turns an INSERT, UPDATE, DELETE or CLAIM into deltas. |
//! | `ingest` | Adds finished deltas from a merge, a sync or an undo, in any order. |
//! | `net_effect` | At the commit, records a rebuild as the ALTER that it amounts to. |
//! | `materialize` | Keeps rows, indexes and lists of issues equal to what the log says. |
//!
//! An UPDATE goes from `CheckedWriter::update` to [`Writer::update`], which works out the claims.
//! `Writer::append_and_materialize` appends their delta to the log and stores the new row. A merge
//! goes from [`Writer::merge`] to `Ingest::add` for each delta in a range of time where the files
//! differ, and then to `Ingest::finish`. Either way, the log and the rows change in one
//! transaction, which [`Writer::commit`] ends.

pub mod constraints;
mod define;
mod engine;
pub mod files;
mod ingest;
mod local;
mod lock;
mod maintain;
mod materialize;
mod net_effect;
mod notes;
mod run;
pub mod undo;
mod writer;

pub use crate::store::{FileOptions, Location, Mark};
pub use engine::{Commit, Engine, Snapshot};
pub use ingest::Ingested;
pub use local::{Insertion, RowWritten, Stamp};
pub use maintain::{SalvageReport, Stats};
pub use materialize::BeforeImages;
pub use notes::{MOST_SEEDS, Note, Seed};
pub use writer::Writer;

use crate::error::Result;

/// Told how much of some long work is done, of how much. An error stops the work and undoes it.
pub type Progress<'a> = &'a mut dyn FnMut(u64, u64) -> Result<()>;

/// Tells `progress` of every so many steps.
fn report(progress: Progress, done: u64, total: u64) -> Result<()> {
    if done.is_multiple_of(4096) {
        progress(done, total)
    } else {
        Ok(())
    }
}
