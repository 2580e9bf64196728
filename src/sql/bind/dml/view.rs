//! INSERT, UPDATE and DELETE on what is not stored: a view, whose INSTEAD OF triggers carry them
//! out, and `sqlite_sequence`.

use std::sync::Arc;

use crate::error::{Result, err, unknown};
use crate::expr::Expr;
use crate::schema::{Catalog, ViewSchema};
use crate::sql::bind::table::Input;
use crate::sql::bind::{Binder, Scope};
use crate::sql::parse::ast::{self, Action, Ident, NewRows};
use crate::sql::parse::{self};
use crate::sql::plan::statement::{Returning, RowExprs, ViewWrite};
use crate::sql::plan::{Plan, Query};
use crate::sql::sources::SQLITE_SEQUENCE;
use crate::write::constraints::Event;

/// `view` is `None` for `sqlite_sequence`.
pub(super) fn bind<'a>(
    mut binder: Binder<'a>,
    home: &'a Catalog,
    view: Option<&'a ViewSchema>,
    write: &ast::Write,
) -> Result<ViewWrite> {
    let name = &write.table.name;
    let own_name = view.map_or(SQLITE_SEQUENCE, |view| &view.name);
    let (event, or) = match &write.action {
        Action::Insert { or, upserts, .. } if upserts.is_empty() => (Some(Event::Insert), *or),
        Action::Update { or, .. } => (Some(Event::Update), *or),
        Action::Delete(_) => (Some(Event::Delete), None),
        Action::Insert { .. } | Action::Claim { .. } | Action::Erase { .. } => (None, None),
    };
    let refusal = binder.error(
        name.span,
        err!(Invalid, "cannot modify {own_name} because it is a view"),
    );
    let Some(event) = event else {
        return Err(refusal);
    };

    let definitions = binder.open_with(write.with.as_ref())?;
    let Input { rows, scope } = Input::of(
        match view {
            Some(view) => binder.view(home, view, None)?,
            None => binder.sqlite_sequence(home)?,
        },
        Some(&write.alias.as_ref().unwrap_or(name).value),
    );
    let width = scope.width();
    let own = || (0..width).map(Expr::Column);
    let blank = || std::iter::repeat_n(Expr::NULL, width);
    let mut columns = Vec::new();
    let plan = match &write.action {
        Action::Insert { columns, rows, .. } => {
            binder.rows_for_view(name, columns, rows, &scope)?
        }
        Action::Update {
            assignments,
            rows: choice,
            ..
        } => {
            let (chosen, joined) = binder.chosen_among(rows.into_plan(), scope.clone(), choice)?;
            let mut new: Vec<_> = own().collect();
            for assignment in assignments {
                let values =
                    binder.row_value(&assignment.value, assignment.columns.len(), &joined)?;
                for (name, value) in assignment.columns.iter().zip(values) {
                    let at = binder.column_of_view(&scope, name)?;
                    new[at] = value;
                    columns.push(at);
                }
            }
            chosen.project(own().chain(new).collect())
        }
        Action::Delete(choice) => binder
            .chosen_among(rows.into_plan(), scope.clone(), choice)?
            .0
            .project(own().chain(blank()).collect()),
        Action::Claim { .. } | Action::Erase { .. } => return Err(refusal),
    };

    let takes_it = |trigger: ast::Trigger| {
        let is_set = |name| {
            binder
                .column_of_view(&scope, name)
                .is_ok_and(|at| columns.contains(&at))
        };
        Ok(trigger.event == event
            && (trigger.columns.is_empty() || trigger.columns.iter().any(is_set)))
    };
    if view.is_some()
        && !binder
            .triggers_on(home.database(), own_name)
            .any(|trigger| parse::trigger(&trigger.definition.sql, takes_it).unwrap_or(true))
    {
        return Err(refusal);
    }

    let mut returning = None;
    if !write.returning.is_empty() {
        let (mut exprs, names) = binder.returning(&write.returning, &scope)?;
        if event != Event::Delete {
            exprs
                .iter_mut()
                .for_each(|expr| expr.map_columns(|at| width + at));
        }
        returning = Some(Returning {
            values: RowExprs::new(exprs),
            names,
        });
    }
    let query: Query = binder.finish(definitions.wrap(plan))?;
    Ok(ViewWrite {
        database: home.database().clone(),
        view: own_name.into(),
        is_sqlite_sequence: view.is_none(),
        event,
        columns,
        or,
        query: Arc::new(query),
        returning,
    })
}

impl Binder<'_> {
    /// The rows of an INSERT, each after a blank OLD. A column that is not listed is NULL.
    fn rows_for_view(
        &mut self,
        view: &Ident,
        names: &[Ident],
        rows: &NewRows,
        scope: &Scope,
    ) -> Result<Plan> {
        let width = scope.width();
        let listed: Vec<usize> = match (names, rows) {
            ([], NewRows::Defaults) => Vec::new(),
            ([], _) => (0..width).collect(),
            _ => names
                .iter()
                .map(|name| self.column_of_view(scope, name))
                .collect::<Result<_>>()?,
        };
        let rows = self.new_rows(rows)?;
        if rows.columns.len() != listed.len() {
            return Err(self.error(
                view.span,
                err!(
                    Invalid,
                    "{} values for {} columns of view {}",
                    rows.columns.len(),
                    listed.len(),
                    view.value
                ),
            ));
        }
        let new = (0..width).map(|at| {
            listed
                .iter()
                .position(|listed| *listed == at)
                .map_or(Expr::NULL, Expr::Column)
        });
        Ok(rows
            .plan
            .project(std::iter::repeat_n(Expr::NULL, width).chain(new).collect()))
    }

    fn column_of_view(&self, scope: &Scope, name: &Ident) -> Result<usize> {
        let found = scope
            .find(None, &name.value)?
            .and_then(|entry| entry.value.expr.as_column());
        found.ok_or_else(|| {
            self.error(
                name.span,
                unknown(
                    "column",
                    &name.value,
                    scope.visible(None).map(|entry| &*entry.name),
                ),
            )
        })
    }
}
