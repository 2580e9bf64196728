//! What a `sqlite3` dump says about SQLite's own tables, which have no counterpart here.

use sqlparser::ast::Ident;

use super::Binder;
use super::{Output, Relation};
use crate::error::{Result, unknown};
use crate::schema::Catalog;
use crate::sql::parse::ast::QualifiedName;
use crate::sql::parse::ast::{Action, Write};
use crate::sql::plan;
use crate::sql::sources;
use crate::sql::sources::{SQLITE_SEQUENCE, has_sqlite_sequence};

/// AUTOINCREMENT's counters and the planner's statistics, and the names of the schema table.
const WRITTEN: [&str; 3] = ["sqlite_sequence", "sqlite_stat1", "sqlite_stat4"];
const ANALYZED: [&str; 3] = ["main", "sqlite_schema", "sqlite_master"];

fn is_among(names: &[&str], name: &Ident) -> bool {
    names
        .iter()
        .any(|known| known.eq_ignore_ascii_case(&name.value))
}

impl<'a> Binder<'a> {
    /// Whether a write is of a kind that a dump holds, and has nothing to change.
    pub fn is_sqlite_bookkeeping(&self, write: &Write) -> bool {
        matches!(write.action, Action::Insert { .. } | Action::Delete(_))
            && write.returning.is_empty()
            && self.is_sqlite_table(&write.table.name)
            && matches!(self.holder_of_sqlite_sequence(&write.table), Ok(None))
    }

    /// The database whose `sqlite_sequence` a name means, if that is its name and there are counters.
    pub(super) fn holder_of_sqlite_sequence(
        &self,
        QualifiedName { database, name }: &QualifiedName,
    ) -> Result<Option<&'a Catalog>> {
        if !name.value.eq_ignore_ascii_case(SQLITE_SEQUENCE) {
            return Ok(None);
        }
        Ok(self
            .searched(database.as_ref())?
            .into_iter()
            .find(|catalog| {
                has_sqlite_sequence(catalog) && catalog.table(SQLITE_SEQUENCE).is_none()
            }))
    }

    /// The rows of `sqlite_sequence`, in a database that has it.
    pub(super) fn sqlite_sequence(&self, catalog: &Catalog) -> Result<Relation> {
        let source = sources::find(SQLITE_SEQUENCE, &[], catalog)?
            .ok_or_else(|| unknown("table", SQLITE_SEQUENCE, []))?;
        let columns = source.columns().iter().map(Output::from).collect();
        Ok(Relation {
            plan: plan::Source::new(
                source,
                catalog.database().clone(),
                SQLITE_SEQUENCE.into(),
                Vec::new(),
            )
            .into(),
            columns,
        })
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
