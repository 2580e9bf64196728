//! Appending deltas, and reading the log.

use std::fmt;

use crate::db::Database;
use crate::db::progress::Token;
use crate::db::transaction::ReadState;
use crate::delta::{Delta, DeltaId, Draft};
use crate::error::{Result, err};
use crate::read::{DeltaCursor, DeltaQuery, DeltaState};

/// The deltas that match a [`DeltaQuery`], each with its state, in the order in which they arrived.
pub struct Deltas {
    read_state: ReadState,
    /// `None` after the end or an error.
    cursor: Option<DeltaCursor>,
    token: Token,
}

impl Iterator for Deltas {
    type Item = Result<(Delta, DeltaState)>;

    fn next(&mut self) -> Option<Self::Item> {
        let cursor = self.cursor.as_mut()?;
        let next = self
            .token
            .check()
            .and_then(|()| self.read_state.read(|reader| cursor.next(reader)))
            .transpose();
        if !matches!(next, Some(Ok(_))) {
            self.cursor = None;
        }
        Some(next?.map(|logged| (logged.delta, logged.state)))
    }
}

impl fmt::Debug for Deltas {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Deltas").finish_non_exhaustive()
    }
}

impl Database {
    /// Appends one delta, and gives its id. A [`Draft`] gets the id, time, creator and host that it lacks.
    ///
    /// No schema is enforced, as for a delta from another copy: see [`violations`](Self::violations).
    /// For many finished deltas, use [`merge_deltas`](Self::merge_deltas).
    pub fn append(&self, delta: impl Into<Draft>) -> Result<DeltaId> {
        let draft = delta.into();
        self.write(|writer| {
            if draft.is_local() {
                let id = writer.write([draft.into_pointers()])?.pop();
                return id.ok_or_else(|| err!(Invalid, "the delta was not written"));
            }
            let delta = draft.stamp_now(writer.origin())?;
            let id = delta.id().clone();
            writer.append([Ok(delta)]).map(|_| id)
        })
    }

    /// Reads the deltas that match `query`, in every state, under this handle's perspective.
    pub fn deltas(&self, query: &DeltaQuery) -> Result<Deltas> {
        let read_state = self.read_state()?;
        let cursor = Some(read_state.read(|reader| reader.deltas(query))?);
        Ok(Deltas {
            read_state,
            cursor,
            token: self.connection.interrupts.token(),
        })
    }

    /// How many deltas match `query`, its limit and offset aside.
    pub fn count_deltas(&self, query: &DeltaQuery) -> Result<u64> {
        self.read(|reader| reader.count_deltas(query))
    }
}
