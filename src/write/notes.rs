//! What a transaction has done that its commit has to look at again.

use std::sync::Arc;

use crate::schema::{KeyValues, Table};
use crate::store::Seq;
use crate::value::{Text, Value};

/// The most seed rows in one transaction whose keys follow from their values.
pub const MOST_SEEDS: usize = 1 << 16;

/// Lists that only grow, so that a savepoint is their lengths.
#[derive(Default)]
pub struct Notes {
    events: Vec<Note>,
    /// Rows that were deleted and inserted again with the values that they had at the start, each
    /// with the stable name of its table.
    pub reinserted: Vec<(Text, KeyValues)>,
    pub seeds: Vec<Seed>,
}

#[derive(Clone, Copy)]
pub struct NotesMark([usize; 3]);

pub enum Note {
    /// It set `user_version`, which was this before.
    SetVersion { from: i64 },
    /// It computed a column, by an UPDATE or while copying rows from another table.
    Computed {
        table: Arc<Table>,
        column: usize,
        by_copy: bool,
    },
    /// It copied rows out of the table with this stable name.
    CopiedFrom(Text),
    /// It copied rows into the table with this stable name that may be in another order than they were.
    Reordered(Text),
    /// It dropped the table, as it then was, by the delta at this position.
    DroppedTable(Arc<Table>, Seq),
    DroppedColumn {
        table: Arc<Table>,
        column: usize,
        at: Seq,
    },
    /// It named a rowid in a write, once it had copied rows. The copies then keep the rowids that they got.
    NamedRowid,
    /// It merged or erased deltas. Such a transaction is committed as it was written.
    Unrepeatable,
}

/// A row of a `VALUES` list that was given a generated key, in a table that the transaction created.
pub struct Seed {
    /// The table's stable name.
    pub table: Text,
    pub key: Value,
    /// The names and values of the columns that the statement gave.
    pub given: Vec<(Text, Value)>,
}

impl Notes {
    pub fn has_named_rowid(&self) -> bool {
        self.events
            .iter()
            .any(|note| matches!(note, Note::NamedRowid))
    }

    /// Notes a write that names a rowid.
    pub fn name_rowid(&mut self) {
        if self
            .events
            .iter()
            .any(|note| matches!(note, Note::CopiedFrom(_)))
            && !self.has_named_rowid()
        {
            self.events.push(Note::NamedRowid);
        }
    }

    pub fn events(&self) -> &[Note] {
        &self.events
    }

    /// Adds a note, unless the same has been made.
    pub fn add(&mut self, note: Note) {
        let is_same = |known: &Note| match (known, &note) {
            (Note::SetVersion { .. }, Note::SetVersion { .. })
            | (Note::Unrepeatable, Note::Unrepeatable) => true,
            (Note::CopiedFrom(a), Note::CopiedFrom(b))
            | (Note::Reordered(a), Note::Reordered(b)) => a == b,
            (
                Note::Computed {
                    table,
                    column,
                    by_copy,
                },
                Note::Computed {
                    table: other,
                    column: same,
                    by_copy: likewise,
                },
            ) => Arc::ptr_eq(table, other) && column == same && by_copy == likewise,
            _ => false,
        };
        if !self.events.iter().any(is_same) {
            self.events.push(note);
        }
    }

    pub fn has_copied_from(&self, table: &Table) -> bool {
        self.events
            .iter()
            .any(|note| matches!(note, Note::CopiedFrom(stable) if *stable == table.stable))
    }

    pub fn has_dropped(&self) -> bool {
        self.events
            .iter()
            .any(|note| matches!(note, Note::DroppedTable(..) | Note::DroppedColumn { .. }))
    }

    pub fn is_unrepeatable(&self) -> bool {
        self.events
            .iter()
            .any(|note| matches!(note, Note::Unrepeatable))
    }

    /// The `user_version` from before the transaction first set it.
    pub fn version_before(&self) -> Option<i64> {
        self.events.iter().find_map(|note| match note {
            Note::SetVersion { from } => Some(*from),
            _ => None,
        })
    }

    pub fn mark(&self) -> NotesMark {
        NotesMark([self.events.len(), self.reinserted.len(), self.seeds.len()])
    }

    pub fn roll_back_to(&mut self, NotesMark([events, reinserted, seeds]): NotesMark) {
        self.events.truncate(events);
        self.reinserted.truncate(reinserted);
        self.seeds.truncate(seeds);
    }
}
