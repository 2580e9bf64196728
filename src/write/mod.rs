//! The one path by which deltas enter a file.
//!
//! An [`Engine`] is an open file. It hands out [`Snapshot`]s, and one [`Writer`] at a time. SQL's
//! writes become deltas in `local`; merges, syncs and undos bring theirs through `ingest`. Both
//! append them to the log and hand them to `materializer`, which keeps rows, indexes and troubles equal
//! to what the log says, in the same transaction.

pub mod constraints;
mod engine;
pub mod files;
mod ingest;
mod local;
mod lock;
mod maintain;
mod materialize;
pub mod undo;
mod writer;

pub use crate::store::{FileOptions, Location, Mark};
pub use engine::{Commit, Engine, Snapshot};
pub use ingest::IngestStats;
pub use local::Stamp;
pub use maintain::{SalvageReport, Stats};
pub use writer::Writer;

use crate::error::Result;

/// Told how much of some long work is done, of how much. An error stops the work and undoes it.
pub type Progress<'a> = &'a mut dyn FnMut(u64, u64) -> Result<()>;

/// Tells `progress` of every so many steps.
#[inline]
fn report(progress: Progress, done: u64, total: u64) -> Result<()> {
    if done.is_multiple_of(4096) {
        progress(done, total)
    } else {
        Ok(())
    }
}
