//! Triggers: their statements, the rows OLD and NEW, and RAISE.
//!
//! Each statement of a trigger is bound like any other. A column of OLD or NEW becomes one of its
//! parameters, so the plans are made once and serve every row.

use std::sync::Arc;

use sqlparser::ast as sql;

use super::call::Call;
use super::databases::Named;
use super::rename::Sought;
use super::table::Input;
use super::typed::Typed;
use super::{Binder, Scope, dml};
use crate::error::{Raise, Result, bail, err};
use crate::expr::Expr;
use crate::schema::{Catalog, Table, Trigger};
use crate::sql::parse;
use crate::sql::parse::ast::{self, Ident, TriggerStep};
use crate::sql::plan::Plan;
use crate::sql::plan::statement::{BoundStep, BoundTrigger, TriggerBody};
use crate::write::constraints::{Event, Timing};

/// The trigger whose statements are being bound.
#[derive(Clone)]
pub(super) struct TriggerScope<'a> {
    /// The database that it is stored in.
    pub home: &'a Catalog,
    pub trigger: &'a Trigger,
    /// The row OLD, and then the row NEW. Empty while its table is looked up.
    rows: Scope,
    event: Event,
}

impl<'a> Binder<'a> {
    /// Binds a trigger that is stored in `home`.
    pub fn trigger(&self, home: &'a Catalog, trigger: &'a Trigger) -> Result<BoundTrigger> {
        self.trigger_seeking(home, trigger, None)
    }

    pub(super) fn trigger_seeking(
        &self,
        home: &'a Catalog,
        trigger: &'a Trigger,
        sought: Option<&Sought>,
    ) -> Result<BoundTrigger> {
        let text = &trigger.definition.sql;
        let within = |error: crate::error::Error| {
            error
                .unplaced()
                .context(format_args!("in trigger {}", trigger.name()))
        };
        let bound = parse::trigger(text, |tree| {
            let binder_with = |rows: &Scope| Binder {
                trigger: Some(TriggerScope {
                    home,
                    trigger,
                    rows: rows.clone(),
                    event: tree.event,
                }),
                sought: sought.cloned(),
                ..self.for_text(text)
            };
            let mut binder = binder_with(&Scope::default());
            let (rows, columns) = binder.trigger_rows(home, trigger, &tree)?;
            let body = bind_body(&tree, || binder_with(&rows)).map_err(within);
            Ok(BoundTrigger {
                timing: tree.timing,
                event: tree.event,
                columns: (!tree.columns.is_empty()).then_some(columns),
                body,
            })
        });
        bound.map_err(within)
    }

    /// The rows OLD and NEW, and the positions of those columns of `UPDATE OF` that exist.
    fn trigger_rows(
        &mut self,
        home: &'a Catalog,
        trigger: &Trigger,
        tree: &ast::Trigger,
    ) -> Result<(Scope, Vec<usize>)> {
        let catalog = match &trigger.definition.database {
            Some(database) => self.database(&Ident::new(database))?,
            None => home,
        };
        let row = match (catalog.table(&trigger.table), catalog.view(&trigger.table)) {
            (Some(table), _) => self.scope_of(table, ""),
            (None, Some(view)) => Input::of(self.view(catalog, view, None)?, None).scope,
            (None, None) => bail!(NotFound, "no such table: {}", trigger.table),
        };
        let columns = tree
            .columns
            .iter()
            .filter_map(|name| self.column_in(&row, None, name)?.expr.as_column())
            .collect();
        let row = row.without_affinity();
        Ok((
            row.clone().renamed("old").beside(row.renamed("new")),
            columns,
        ))
    }

    /// The column of `scope` that a trigger means by a name, which may be from before a rename.
    fn column_in(&self, scope: &Scope, table: Option<&str>, name: &Ident) -> Option<Typed> {
        let entry = scope
            .find(table, &name.value)
            .ok()?
            .or_else(|| scope.find_renamed(table, &name.value))?;
        if entry.is_sought
            && let Some(sought) = &self.sought
        {
            sought.note(name);
        }
        Some(entry.value.clone())
    }

    /// The position of a column that a trigger's INSERT or UPDATE names.
    pub(super) fn column_in_trigger(&self, table: &Table, name: &Ident) -> Option<usize> {
        self.column_in(&self.scope_of(table, ""), None, name)?
            .expr
            .as_column()
    }

    /// `OLD.name` or `NEW.name`, if that is what `table.name` is.
    pub(super) fn column_of_trigger_row(&self, table: &str, name: &Ident) -> Result<Option<Typed>> {
        let Some(scope) = self.trigger.as_ref().filter(|_| self.views.is_empty()) else {
            return Ok(None);
        };
        let Some(mut column) = self.column_in(&scope.rows, Some(table), name) else {
            return Ok(None);
        };
        match (scope.event, table.eq_ignore_ascii_case("new")) {
            (Event::Insert, false) => bail!(
                NotFound,
                "no such column: {table}.{}; an INSERT has no row OLD",
                name.value
            ),
            (Event::Delete, true) => bail!(
                NotFound,
                "no such column: {table}.{}; a DELETE has no row NEW",
                name.value
            ),
            _ => {}
        }
        column
            .expr
            .replace(&mut |node| node.as_column().map(Expr::Parameter));
        Ok(Some(column))
    }

    /// `RAISE(IGNORE)`, or `RAISE(ROLLBACK | ABORT | FAIL, message)`.
    pub(super) fn raise(&mut self, call: &Call) -> Result<Typed> {
        call.refuse_aggregate_clauses()?;
        if self.trigger.is_none() {
            bail!(Invalid, "RAISE() may only be used within a trigger");
        }
        let action = match call.arguments.first() {
            Some(sql::Expr::Identifier(action)) => action.value.as_str(),
            _ => "",
        };
        let message = match (
            Raise::named(action),
            call.arguments.get(1..).unwrap_or_default(),
        ) {
            (Some(Raise::Ignore), []) => Expr::NULL,
            (Some(Raise::Rollback | Raise::Abort | Raise::Fail), [sql::Expr::Identifier(text)]) => {
                Expr::literal(text.value.as_str())
            }
            (Some(Raise::Rollback | Raise::Abort | Raise::Fail), [message]) => {
                self.typed(message)?.expr
            }
            _ => bail!(
                Syntax,
                "syntax error: RAISE takes IGNORE, or else ROLLBACK, ABORT or FAIL and a message"
            ),
        };
        Ok(Expr::raise(action, message).into())
    }

    /// Refuses a timing that the table or view of a new trigger cannot have.
    pub(super) fn check_timing(&self, on: &Named, timing: Timing) -> Result<()> {
        match (on, timing) {
            (Named::Table(table), Timing::InsteadOf) => Err(err!(
                Invalid,
                "cannot create an INSTEAD OF trigger on table {}: only a view can have one",
                table.name
            )),
            (Named::View(_, view), Timing::Before | Timing::After) => Err(err!(
                Invalid,
                "cannot create a BEFORE or AFTER trigger on view {}: write INSTEAD OF",
                view.name
            )),
            _ => Ok(()),
        }
    }
}

/// `binder` gives a new binder for each statement, which has subqueries of its own.
fn bind_body<'b>(tree: &ast::Trigger, binder: impl Fn() -> Binder<'b>) -> Result<TriggerBody> {
    let mut when = None;
    if let Some(condition) = &tree.when {
        let mut binder = binder();
        let condition = binder.condition(condition, &Scope::default())?;
        when = Some(Arc::new(binder.finish(Plan::unit().filter(condition))?));
    }
    let mut steps = Vec::new();
    for step in &tree.steps {
        steps.push(match step {
            TriggerStep::Query(query) => BoundStep::Query(Arc::new(binder().statement(query)?.0)),
            TriggerStep::Write(write) => BoundStep::Write(Box::new(dml::bind(binder(), write)?)),
        });
    }
    Ok(TriggerBody { when, steps })
}
