//! Local changes of schema.

use std::sync::Arc;

use super::Table;
use super::record::{Action, Subject};
use crate::delta::Pointer;
use crate::value::Timestamp;

/// A change of schema that has been tried on a catalog, and only needs to be written.
#[derive(Clone, Debug, Default)]
pub struct Change {
    steps: Vec<(Subject, Action)>,
    /// Its deltas must be timed after this: the last schema delta about what it touches.
    pub after: Timestamp,
    /// The tables that it drops, or drops a column of. Its deltas must be timed after all of theirs.
    pub cuts: Vec<Arc<Table>>,
}

impl Change {
    /// The pointers of each of its deltas. Their canonical order must be this order.
    pub fn deltas(&self) -> impl ExactSizeIterator<Item = Vec<Pointer>> {
        self.steps
            .iter()
            .map(|(subject, action)| action.pointers(subject))
    }
}
