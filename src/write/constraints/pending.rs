//! What a transaction carries from one statement to the next.

use std::sync::Arc;

use foldhash::HashMap;

use super::keys::KeyGenerator;
use super::reference_constraint::{ReferenceConstraint, Target};
use crate::error::{Error, Result, ViolationKind, err};
use crate::read::Reader;
use crate::value::Text;

/// A target that was absent while rows referred to it. One of the two has to change.
pub(super) type DeferredCheck = (Arc<ReferenceConstraint>, Target);

/// A transaction's deferred references, and its runs of generated keys.
#[derive(Default)]
pub struct Pending {
    pub(super) deferred_checks: Vec<DeferredCheck>,
    /// The positions among those of the targets in a dropped table whose actions are held back.
    pub(super) held_back: Vec<usize>,
    pub(super) keys: KeyGenerator,
    /// `PRAGMA defer_foreign_keys`.
    pub defers_all: bool,
}

impl Pending {
    /// The compatible table that was given a key at random since this was last asked, if any.
    pub fn take_surprising_key(&mut self) -> Option<Text> {
        self.keys.surprising.take()
    }

    /// A point to [roll back to](Self::roll_back_to).
    pub fn mark(&self) -> usize {
        self.deferred_checks.len()
    }

    pub fn roll_back_to(&mut self, mark: usize) {
        self.deferred_checks.truncate(mark);
        self.held_back.retain(|at| *at < mark);
    }

    /// Fails if a deferred reference is still broken. The schema may have changed since it was made.
    pub fn verify(&self, reader: &Reader) -> Result<()> {
        let catalog = reader.catalog();
        let mut current = HashMap::default();
        for (reference, target) in &self.deferred_checks {
            let today = current
                .entry(Arc::as_ptr(reference))
                .or_insert_with(|| reference.today(catalog));
            if let Some(reference) = today {
                check_reference(reader, reference, target)?;
            }
        }
        Ok(())
    }
}

/// Fails if rows still refer to `target`, and it is still absent.
pub(super) fn check_reference(
    reader: &Reader,
    reference: &ReferenceConstraint,
    target: &Target,
) -> Result<()> {
    if reference.target_exists(reader, target)?
        || reference.referrers(reader, target, 1)?.is_empty()
    {
        return Ok(());
    }
    Err(dangling(reference, target))
}

pub(super) fn dangling(reference: &ReferenceConstraint, target: &Target) -> Error {
    let name = match reference {
        ReferenceConstraint::Key(link) => link.key.name.as_ref().map(|name| format!("{name}: ")),
        ReferenceConstraint::End { .. } => None,
    };
    err!(
        Constraint,
        "FOREIGN KEY constraint failed: {}{}",
        name.unwrap_or_default(),
        reference.violation_message(target)
    )
    .violating(ViolationKind::Dangling)
}
