//! Views, and the time at which the tables beneath one are read.

use std::mem;

use super::Scope;
use super::cte::rename;
use super::{Binder, Relation};
use crate::error::{Result, bail};
use crate::expr::Expr;
use crate::limits::VIEW_NESTING;
use crate::schema::NamesThen;
use crate::schema::ViewSchema;
use crate::schema::{Catalog, Object};
use crate::sql::parse::{self, Source};
use crate::sql::plan::{Plan, origin_through};
use crate::value::Text;

/// The time of a `FOR SYSTEM_TIME AS OF`, and how many subqueries deep it was bound.
#[derive(Clone)]
pub(super) struct AsOf {
    pub time: Expr,
    pub level: usize,
}

impl<'a> Binder<'a> {
    /// The names that the writer of the view or trigger being bound knew, if it had missed a rename.
    pub(super) fn names_then(&self) -> Option<&'a NamesThen> {
        match self.views.last() {
            Some((home, view)) => home.names_in_view(view),
            None => self.trigger.as_ref()?.trigger.names_then.as_deref(),
        }
    }

    /// Whether the text being bound is that of a view or a trigger.
    pub(super) fn is_in_stored_text(&self) -> bool {
        !self.views.is_empty() || self.trigger.is_some()
    }

    /// Whether a name in double quotes that is no column's is a text. So it is in compatible mode, and
    /// on every copy in a view or a trigger that was written in that mode.
    pub(super) fn takes_double_quoted_text(&self) -> bool {
        self.mode.compatible
            || match self.views.last() {
                Some((home, view)) => home.kept_text(&Object::View((*view).to_owned())).is_some(),
                None => self
                    .trigger
                    .as_ref()
                    .is_some_and(|scope| scope.trigger.definition.compatible),
            }
    }

    /// Binds a view's query, which sees nothing of the statement but the time at which to read.
    pub(super) fn view(
        &mut self,
        home: &'a Catalog,
        view: &'a ViewSchema,
        as_of: Option<AsOf>,
    ) -> Result<Relation> {
        if self
            .views
            .iter()
            .any(|(other, name)| *name == view.name && other.database() == home.database())
        {
            bail!(Invalid, "view {} is defined by itself", view.name);
        }
        if self.views.len() == VIEW_NESTING {
            bail!(
                Limit,
                "views are nested deeper than the limit of {VIEW_NESTING}"
            );
        }
        self.views.push((home, &view.name));
        let source = mem::replace(&mut self.source, Source(&view.query));
        let as_of = as_of.or_else(|| self.as_of.clone());
        let as_of = mem::replace(&mut self.as_of, as_of);
        let bound = parse::query(&view.query, |query, parameters| {
            if !parameters.is_empty() {
                bail!(Invalid, "a view cannot have parameters");
            }
            self.seeing_ctes(0, |binder| binder.veiled(0, |binder| binder.query(&query)))
        });
        self.source = source;
        self.as_of = as_of;
        self.views.pop();
        // A place in the view's text means nothing in the statement's.
        let Relation { plan, columns } = bound.map_err(|error| {
            let error = error.unplaced();
            if self.views.is_empty() {
                error.context(format_args!("in view {}", view.name))
            } else {
                error
            }
        })?;
        Ok(Relation {
            plan,
            columns: rename(columns, &view.name, &view.columns)?,
        })
    }

    /// The names of a view's columns, each with the declared type of the table's column that it shows.
    pub fn columns_of_view(
        &mut self,
        home: &'a Catalog,
        view: &'a ViewSchema,
    ) -> Result<Vec<(Text, String)>> {
        let Relation { plan, columns } = self.view(home, view, None)?;
        let scope = Scope::of_outputs(&columns, None);
        let declared = |at: usize| {
            origin_through(&plan, at, |node, column| first_source(&plan, node, column))
                .map(|(table, column)| table.columns[column].declared_type())
        };
        Ok(scope
            .visible(None)
            .enumerate()
            .map(|(at, entry)| (entry.name.clone(), declared(at).unwrap_or_default()))
            .collect())
    }

    /// The time given, or else that of the enclosing view, as an expression of the subquery now being bound.
    pub(super) fn reading_time(&mut self, given: Option<AsOf>) -> Option<Expr> {
        let AsOf { time, level } = given.or_else(|| self.as_of.clone())?;
        Some(if time.as_literal().is_some() {
            time
        } else {
            self.capture(level, time)
        })
    }
}

/// The column of an input whose declared type a column of `node` shows. A compound has those of its first SELECT.
fn first_source<'p>(root: &'p Plan, node: &'p Plan, column: usize) -> Option<(&'p Plan, usize)> {
    match node {
        Plan::Aggregate(node) => {
            let grouped = node.group_by.get(column).map(|key| &key.expr);
            Some((
                &node.input,
                grouped
                    .or_else(|| {
                        node.bare
                            .get(column.checked_sub(node.group_by.len() + node.calls.len())?)
                    })?
                    .as_column()?,
            ))
        }
        Plan::With(node) => Some((&node.body, column)),
        Plan::Cte(cte) => root.nodes().find_map(|node| match node {
            Plan::With(with) if with.id == cte.id => Some((&with.definition, column)),
            _ => None,
        }),
        _ => node.inputs().first().map(|input| (*input, column)),
    }
}
