//! Binding the statements that change rows.
//!
//! Each becomes a query that gives the rows to write, and an [`Action`] that says what to do with
//! one. Where the rows are written out, or one row is named by its key, the action carries the
//! expressions itself and no plan is run.

mod full_text;
mod insert;
mod update;
mod view;

use std::sync::Arc;

use super::databases::Named;
use super::{Binder, Scope};
use crate::error::{Result, err};
use crate::expr::Expr;
use crate::schema::{Source, Table};
use crate::sql::parse::ast::{self, Assignment, Ident};
use crate::sql::plan::statement::Write;
use crate::sql::plan::statement::{BoundWrite, Returning, RowExprs};
use crate::write::constraints::TableConstraints;

/// The table that a statement writes, and the name by which its expressions know it.
struct Subject<'a> {
    table: Arc<Table>,
    written: &'a Ident,
    alias: &'a str,
    scope: Scope,
    has_triggers: bool,
}

pub fn bind(binder: Binder, write: &ast::Write) -> Result<Write> {
    if let Some(home) = binder.holder_of_sqlite_sequence(&write.table)? {
        return view::bind(binder, home, None, write)
            .map(Box::new)
            .map(Write::View);
    }
    match binder.written_table(&write.table)? {
        Named::Table(table) => bind_to_table(binder, table, write)
            .map(Box::new)
            .map(Write::Table),
        Named::View(home, view) => view::bind(binder, home, Some(view), write)
            .map(Box::new)
            .map(Write::View),
    }
}

fn bind_to_table(mut binder: Binder, table: &Arc<Table>, write: &ast::Write) -> Result<BoundWrite> {
    let ast::Write {
        with,
        table: written,
        alias,
        action,
        returning,
    } = write;
    let alias = &alias.as_ref().unwrap_or(&written.name).value;
    let subject = Subject {
        table: table.clone(),
        written: &written.name,
        alias,
        scope: binder.scope_of(table, alias),
        has_triggers: binder
            .triggers_on(&table.database, &table.name)
            .next()
            .is_some(),
    };
    full_text::check(table, action).map_err(|error| binder.error(written.name.span, error))?;
    let definitions = binder.open_with(with.as_ref())?;
    let (or, (action, plan)) = match action {
        ast::Action::Insert {
            or,
            columns,
            rows,
            upserts,
        } => (
            or.or(full_text::on_conflict(table)),
            binder.insert(&subject, columns, rows, upserts)?,
        ),
        ast::Action::Claim { columns, rows } => (None, binder.claim(&subject, columns, rows)?),
        ast::Action::Update {
            or,
            assignments,
            rows,
        } => (*or, binder.update(&subject, assignments, rows)?),
        ast::Action::Delete(rows) => (None, binder.delete(&subject, rows)?),
        ast::Action::Erase {
            rows,
            includes_history,
        } => (None, binder.erase(&subject, rows, *includes_history)?),
    };
    let returning = (!returning.is_empty())
        .then(|| {
            binder.returning(
                returning,
                &subject.scope.clone().also_called(&written.name.value),
            )
        })
        .transpose()?;
    Ok(BoundWrite {
        constraints: TableConstraints::new(
            binder.catalog_of(&table.database).unwrap_or(binder.catalog),
            table,
        ),
        has_triggers: subject.has_triggers,
        or,
        action,
        returning: returning.map(|(exprs, names)| Returning {
            values: RowExprs::new(exprs),
            names,
        }),
        query: Arc::new(binder.finish(definitions.wrap(plan))?),
    })
}

fn has_subquery(expr: &Expr) -> bool {
    expr.any(|node| matches!(node, Expr::Subquery { .. }))
}

impl Binder<'_> {
    /// The position of a column that is to be given a value.
    fn writable_column(&mut self, table: &Table, name: &Ident) -> Result<usize> {
        let at = self.column_of(table, name)?;
        let reason = match table.columns[at].source {
            Source::Key | Source::Claims { .. } | Source::Plugin(_) => return Ok(at),
            Source::Generated(_) => "it is a generated column",
            Source::Created | Source::Updated | Source::CreatedBy => {
                "it is read-only, and derived from the row's deltas"
            }
        };
        Err(self.error(
            name.span,
            err!(
                Invalid,
                "cannot write {}.{}: {reason}",
                table.name,
                table.columns[at].name
            ),
        ))
    }

    /// The columns that a SET names, and their values. As in SQLite, of two for one column the last counts.
    fn assignments(
        &mut self,
        table: &Table,
        assignments: &[Assignment],
        scope: &Scope,
    ) -> Result<Vec<(usize, Expr)>> {
        let mut bound = std::collections::BTreeMap::new();
        for Assignment { columns, value } in assignments {
            for (name, value) in columns
                .iter()
                .zip(self.row_value(value, columns.len(), scope)?)
            {
                bound.insert(self.writable_column(table, name)?, value);
            }
        }
        Ok(bound.into_iter().collect())
    }
}
