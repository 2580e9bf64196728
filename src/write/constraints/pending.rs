//! What a transaction carries from one statement to the next.

use std::sync::Arc;

use foldhash::HashMap;

use super::keys::Keys;
use super::tie::{Target, Tie};
use crate::error::{Error, Result, ViolationKind, err};
use crate::read::Reader;

/// A target that was absent while rows referred to it. One of the two has to change.
pub(super) type Doubt = (Arc<Tie>, Target);

/// A transaction's deferred references, and its runs of generated keys.
#[derive(Default)]
pub struct Pending {
    pub(super) doubts: Vec<Doubt>,
    pub(super) keys: Keys,
    /// `PRAGMA defer_foreign_keys`.
    pub defers_all: bool,
}

impl Pending {
    /// A point to [roll back to](Self::roll_back_to).
    #[inline]
    pub fn mark(&self) -> usize {
        self.doubts.len()
    }

    pub fn roll_back_to(&mut self, mark: usize) {
        self.doubts.truncate(mark);
    }

    /// Fails if a deferred reference is still broken. The schema may have changed since it was made.
    pub fn verify(&self, reader: &Reader) -> Result<()> {
        let catalog = reader.catalog();
        let mut current = HashMap::default();
        for (tie, target) in &self.doubts {
            let today = current.entry(Arc::as_ptr(tie)).or_insert_with(|| {
                let ties = Tie::outgoing(catalog, catalog.table_by_stable(&tie.child().stable)?);
                ties.into_iter()
                    .find(|today| today.identity() == tie.identity())
            });
            if let Some(tie) = today {
                settle(reader, tie, target)?;
            }
        }
        Ok(())
    }
}

/// Fails if rows still refer to `target`, and it is still absent.
pub(super) fn settle(reader: &Reader, tie: &Tie, target: &Target) -> Result<()> {
    if tie.is_met(reader, target)? || tie.referrers(reader, target, 1)?.is_empty() {
        return Ok(());
    }
    Err(dangling(tie, target))
}

pub(super) fn dangling(tie: &Tie, target: &Target) -> Error {
    let name = match tie {
        Tie::Key(link) => link.key.name.as_ref().map(|name| format!("{name}: ")),
        Tie::End { .. } => None,
    };
    err!(
        Constraint,
        "FOREIGN KEY constraint failed: {}{}",
        name.unwrap_or_default(),
        tie.complaint(target)
    )
    .violating(ViolationKind::Dangling)
}
