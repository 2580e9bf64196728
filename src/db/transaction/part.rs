//! What a transaction holds of one database.

use std::sync::Arc;

use crate::error::Result;
use crate::read::Reader;
use crate::schema::Catalog;
use crate::write::constraints::Pending;
use crate::write::{Engine, Mark, Snapshot, Writer};

pub struct Part {
    pub engine: Arc<Engine>,
    pub stage: Stage,
    pub pending: Pending,
    /// While it is writing, the marks of the writer and of `pending` for each savepoint.
    marks: Vec<(Mark, usize)>,
}

pub enum Stage {
    Reading(Arc<Snapshot>),
    Writing(Box<Writer>),
    /// Rows that were being read go on from this state, if they were planned for this catalog.
    Committed(Arc<Snapshot>, Arc<Catalog>),
}

impl Stage {
    #[inline]
    pub fn reader(&self) -> Reader<'_> {
        match self {
            Self::Reading(snapshot) | Self::Committed(snapshot, _) => snapshot.reader(),
            Self::Writing(writer) => writer.reader(),
        }
    }
}

impl Part {
    pub fn new(engine: &Arc<Engine>, stage: Stage) -> Self {
        Self {
            engine: engine.clone(),
            stage,
            pending: Pending::default(),
            marks: Vec::new(),
        }
    }

    pub fn save(&mut self) {
        if let Stage::Writing(writer) = &mut self.stage {
            self.marks.push((writer.mark(), self.pending.mark()));
        }
    }

    pub fn release(&mut self, depth: usize) {
        if let (Stage::Writing(writer), Some((mark, _))) = (&mut self.stage, self.marks.get(depth))
        {
            writer.release(*mark);
        }
        self.marks.truncate(depth);
    }

    pub fn roll_back_to(&mut self, depth: usize) -> Result<()> {
        self.marks.truncate(depth + 1);
        let (Stage::Writing(writer), Some(&(mark, deferred))) =
            (&mut self.stage, self.marks.get(depth))
        else {
            return Ok(());
        };
        self.pending.roll_back_to(deferred);
        writer.rollback_to(mark)
    }
}
