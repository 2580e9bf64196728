//! What deltas add up to: which are live, and the rows, conflicts and violations that they make.
//!
//! A [`Story`] folds all of a row's deltas into its values, conflicts and faults. That is the one
//! definition of a row. For the default perspective the result is kept in the file (`kept`), and
//! most writes move it on without reading history (`advance`). Any other perspective is a [`Lens`]:
//! the set of deltas that count differently. A row with none of those is read as it is kept.
//!
//! A [`Reader`] is the door to all of it.

mod advance;
mod cell;
mod compose;
mod computed;
mod conflict;
mod deltas;
mod descent;
mod entity;
pub mod expand;
pub mod files;
mod gather;
mod given;
pub mod history;
mod kept;
mod layout;
mod lens;
pub mod links;
mod negation;
mod patch;
mod perspective;
mod reader;
pub mod relations;
mod resolver_map;
mod rows;
mod scan;
mod skim;
mod story;
mod trouble;

pub use crate::store::{DeltaQuery, Seq};
#[cfg(feature = "sync")]
pub use crate::store::{Summary, Ticks};
pub use compose::{Composed, Filtered, Mapped, View, run};
pub use conflict::CellConflict;
pub use deltas::DeltaCursor;
pub use entity::{Claim, Entities, EntityView};
pub use gather::RowNames;
pub use given::{Given, Role};
pub use kept::{Heads, KeptRow, Trace, index_key};
pub use layout::{KeptTable, Layout};
pub use lens::Lens;
pub use negation::{reconsider, targets_of};
pub use perspective::Perspective;
pub use reader::{DeltaState, Logged, Reader};
pub use resolver_map::{Properties, ResolverMap, resolved};
pub use scan::{Bounds, Path, Scan};
pub use story::Story;
pub use trouble::{FaultKind, RowReport, Trouble, TroubleCursor};
