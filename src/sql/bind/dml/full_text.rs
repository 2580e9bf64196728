//! Writes to a virtual table, where they differ from those to any other.

use std::sync::Arc;

use sqlparser::ast::Ident;

use super::Subject;
use crate::error::{Result, bail};
use crate::expr::{Determinism, Expr, ScalarFunction};
use crate::fulltext::{Content, Declaration, Module};
use crate::schema::{OnConflict, Table, Virtual};
use crate::sql::bind::{Binder, Scope};
use crate::sql::parse::ast::{self, NewRows, RowChoice};
use crate::sql::parse::{self, quoted};
use crate::sql::plan::statement::{Action, Commands, Insert};
use crate::sql::plan::{Plan, Query};
use crate::value::Collation;

/// What a value of an INSERT into a full-text table is.
#[derive(Clone, Copy, PartialEq)]
enum Field {
    Column(usize),
    Command,
    /// The value for `rank`, which is a command's argument.
    Argument,
}

/// Refuses a write that would do nothing of what it says.
pub(super) fn check(table: &Table, action: &ast::Action) -> Result<()> {
    let name = &table.name;
    match (&table.module, action) {
        (None, _) => Ok(()),
        (Some(Virtual::Vocabulary(_)), _) => bail!(
            Invalid,
            "table {name} may not be modified: it lists the terms of another"
        ),
        (_, ast::Action::Insert { upserts, .. }) if !upserts.is_empty() => bail!(
            Unsupported,
            "UPSERT not implemented for virtual table \"{name}\""
        ),
        (_, ast::Action::Claim { .. } | ast::Action::Erase { .. }) if !table.keeps_texts() => {
            bail!(
                Invalid,
                "{name} has no rows of its own: its index follows its content table, so write to that"
            )
        }
        _ => Ok(()),
    }
}

/// SQLite does not look for a rowid in an index whose texts it does not keep, so no insert there conflicts.
pub(super) fn on_conflict(table: &Table) -> Option<OnConflict> {
    table
        .full_text()
        .filter(|full_text| full_text.declaration.content != Content::Own)
        .map(|_| OnConflict::Replace)
}

impl Binder<'_> {
    /// Binds an INSERT that may give commands, or whose rows are not kept. Any other is an ordinary one.
    pub(super) fn commands(
        &mut self,
        subject: &Subject,
        names: &[Ident],
        rows: &NewRows,
    ) -> Result<Option<(Action, Plan)>> {
        let table = &subject.table;
        let Some(full_text) = table.full_text() else {
            return Ok(None);
        };
        let hidden = |name: &Ident| match &name.value {
            name if name.eq_ignore_ascii_case(&table.name) => Some(Field::Command),
            name => (name.eq_ignore_ascii_case("rank")
                && full_text.declaration.module == Module::Fts5)
                .then_some(Field::Argument),
        };
        if table.keeps_texts() && names.iter().all(|name| hidden(name).is_none()) {
            return Ok(None);
        }
        let named = |binder: &mut Self, name: &Ident| {
            hidden(name).map_or_else(
                || binder.writable_column(table, name).map(Field::Column),
                Ok,
            )
        };
        let (fields, plan) = self.listed_rows(subject, names, rows, named, Field::Column)?;
        let value = |wanted| {
            fields
                .iter()
                .position(|field| *field == wanted)
                .map_or(Expr::NULL, Expr::Column)
        };
        let columns: Vec<_> = (0..table.columns.len()).collect();
        let values = columns
            .iter()
            .copied()
            .map(Field::Column)
            .chain([Field::Command, Field::Argument])
            .map(value)
            .collect();
        let content = match &full_text.declaration.content {
            Content::External(content) if table.keeps_texts() => {
                Some(self.content(table, content, &full_text.declaration))
            }
            _ => None,
        };
        let insert = Insert {
            commands: Some(Box::new(Commands { content })),
            ..Insert::new(table, columns, None, Vec::new())
        };
        Ok(Some((Action::Insert(insert), plan.project(values))))
    }

    /// The query that reads whole rows for `table` from its external content.
    fn content(&self, table: &Table, content: &str, declaration: &Declaration) -> Result<Query> {
        let names = declaration
            .columns
            .iter()
            .map(|column| column.name.as_str())
            .chain([declaration.content_rowid.as_deref().unwrap_or("rowid")]);
        let columns: Vec<_> = names
            .map(|name| format!("content.{}", quoted(name)))
            .collect();
        let sql = format!(
            "SELECT {} FROM {}.{} AS content",
            columns.join(", "),
            quoted(table.database.as_str()),
            quoted(content)
        );
        let query = parse::query(&sql, |query, _| self.for_text(&sql).statement(&query));
        query.map(|(query, _)| query).map_err(|error| {
            error
                .unplaced()
                .context(format_args!("the content of {}", table.name))
        })
    }

    /// The rows that an UPDATE or a DELETE changes, as [`Self::chosen_rows`] gives them.
    pub(super) fn changed_rows(
        &mut self,
        subject: &Subject,
        choice: &RowChoice,
        verb: &'static str,
    ) -> Result<(Plan, Scope)> {
        let table = &subject.table;
        let Some(full_text) = table.full_text() else {
            return self.chosen_rows(table, subject.alias, choice);
        };
        choice
            .indexed_by
            .as_ref()
            .map_or(Ok(()), |index| self.check_index(table, index))?;
        let (source, scope) = self.search(table, subject.alias, Vec::new())?;
        let (mut plan, scope) = self.chosen_among(source.into(), scope, choice)?;
        let declaration = &full_text.declaration;
        if !table.keeps_texts() {
            plan = plan.limit(Expr::literal(0), None);
        } else if declaration.content == Content::Hidden && !declaration.contentless_delete {
            plan = plan.filter(refusal(table.clone(), verb));
        }
        Ok((plan, scope))
    }
}

/// A condition that fails for any row. As in SQLite, a statement that chooses no row is allowed.
fn refusal(table: Arc<Table>, verb: &'static str) -> Expr {
    let key = Expr::Column(table.key[0]);
    let refuse = move |_: &[_]| {
        bail!(
            Invalid,
            "cannot {verb} contentless fts5 table: {}",
            table.name
        )
    };
    Expr::call(
        ScalarFunction::custom("contentless", Determinism::Volatile, refuse),
        vec![key],
        Collation::Binary,
    )
}
