//! What deltas add up to: which are live, and the rows, conflicts and violations that they make.
//!
//! | Folder | Its job |
//! |---|---|
//! | `derive` | The definition of a row, as a function of its deltas. |
//! | `full_text` | The tree of a full-text index, and reading it. |
//! | `materialized` | The rows that the file stores for the default perspective, and their trees. |
//! | `perspective` | Which deltas count differently under another perspective, and their rows. |
//!
//! Other layers read all of it through a [`Reader`].

mod computed;
mod deltas;
mod derive;
pub mod files;
mod full_text;
mod issues;
mod materialized;
mod past_rows;
mod perspective;
mod reader;
mod replay;
mod rows;
mod scan;
mod sequence;
pub mod stranded;
pub mod table_history;

pub use crate::store::{DeltaQuery, Seq};
#[cfg(feature = "sync")]
pub use crate::store::{Summary, TickRange};
pub use deltas::DeltaCursor;
pub use derive::cell::may_be_default;
pub use derive::conflict::{CellConflict, ConflictOn};
pub use derive::incremental::RowOp;
pub use derive::row_history::RowHistory;
pub use full_text::{IndexTree, TextReader, posting_key};
pub use issues::{IssueCursor, IssueKind, RowReport, RowViolation, RowViolationKind};
pub use materialized::insert_column::{InsertColumn, Role};
pub use materialized::layout::{Layout, MaterializedTable};
pub use materialized::row::{Heads, MaterializedRow, RowMeta, index_key};
pub use past_rows::PastRow;
pub use perspective::Perspective;
pub use perspective::negation::{recompute_negations, targets_of};
pub use perspective::visibility::Visibility;
pub use reader::{Databases, DeltaState, Logged, Reader, Readers};
pub use replay::RowNames;
pub use scan::{Bounds, Path, Scan};

/// Whether a fast path dealt with its case. One that declines has written nothing, and leaves the
/// case to the general path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum FastPath {
    Taken,
    Declined,
}
