//! What a `sqlite3` dump says about SQLite's own tables, which have no counterpart here.

use sqlparser::ast::Ident;

use super::Binder;
use crate::error::{Result, unknown};
use crate::sql::parse::ast::QualifiedName;
use crate::sql::parse::ast::{Action, Write};
use crate::sql::sources::{SQLITE_SEQUENCE, has_sqlite_sequence};

/// AUTOINCREMENT's counters and the planner's statistics, and the names of the schema table.
const WRITTEN: [&str; 3] = ["sqlite_sequence", "sqlite_stat1", "sqlite_stat4"];
const ANALYZED: [&str; 3] = ["main", "sqlite_schema", "sqlite_master"];

fn is_among(names: &[&str], name: &Ident) -> bool {
    names
        .iter()
        .any(|known| known.eq_ignore_ascii_case(&name.value))
}

impl Binder<'_> {
    /// Whether a write is of a kind that a dump holds, and has nothing to change.
    pub fn is_sqlite_bookkeeping(&self, write: &Write) -> bool {
        matches!(write.action, Action::Insert { .. } | Action::Delete(_))
            && write.returning.is_empty()
            && self.is_sqlite_table(&write.table.name)
            && !self.is_sqlite_sequence(&write.table.name)
    }

    /// Whether `name` is `sqlite_sequence`, and that shows counters which a write would seem to change.
    pub fn is_sqlite_sequence(&self, name: &Ident) -> bool {
        name.value.eq_ignore_ascii_case(SQLITE_SEQUENCE) && has_sqlite_sequence(self.catalog)
    }

    pub(super) fn is_sqlite_table(&self, name: &Ident) -> bool {
        is_among(&WRITTEN, name) && self.catalog.table(&name.value).is_none()
    }

    /// Checks the name after ANALYZE or REINDEX.
    pub fn check_maintainable(
        &self,
        QualifiedName { database, name }: &QualifiedName,
    ) -> Result<()> {
        let text = name.value.as_str();
        let exists = self
            .searched(database.as_ref())?
            .iter()
            .any(|catalog| catalog.table(text).is_some() || catalog.index(text).is_some());
        if exists
            || is_among(&ANALYZED, name)
            || self.database(name).is_ok()
            || self.functions.collation(text).is_ok()
        {
            return Ok(());
        }
        Err(self.error(
            name.span,
            unknown("table or index", text, self.catalog.names()),
        ))
    }
}
