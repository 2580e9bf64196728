//! Views, and the time at which the tables beneath one are read.

use std::mem;
use std::sync::Arc;

use super::cte::rename;
use super::{Binder, Relation};
use crate::error::{Result, bail};
use crate::expr::Expr;
use crate::limits::VIEW_NESTING;
use crate::schema::NamesThen;
use crate::schema::{Table, ViewSchema};
use crate::sql::parse::{self, Source};

/// The time of a `FOR SYSTEM_TIME AS OF`, and how many subqueries deep it was bound.
#[derive(Clone)]
pub(super) struct AsOf {
    pub time: Expr,
    pub level: usize,
}

impl<'a> Binder<'a> {
    /// A view may have been written on a copy that did not know of a table's new name.
    pub(super) fn readable_table(&self, name: &str) -> Option<&'a Arc<Table>> {
        if let Some(table) = self
            .names_in_view()
            .and_then(|names| names.table_named(self.catalog, name))
        {
            return Some(table);
        }
        if self.views.is_empty() || self.catalog.view(name).is_some() {
            self.catalog.table(name)
        } else {
            self.catalog.table_once_named(name)
        }
    }

    /// The names that the writer of the view being bound knew, if it had missed a rename.
    pub(super) fn names_in_view(&self) -> Option<&'a NamesThen> {
        self.catalog.names_in_view(self.views.last()?)
    }

    /// Binds a view's query, which sees nothing of the statement but the time at which to read.
    pub(super) fn view(&mut self, view: &'a ViewSchema, as_of: Option<AsOf>) -> Result<Relation> {
        if self.views.contains(&&*view.name) {
            bail!(Invalid, "view {} is defined by itself", view.name);
        }
        if self.views.len() == VIEW_NESTING {
            bail!(
                Limit,
                "views are nested deeper than the limit of {VIEW_NESTING}"
            );
        }
        self.views.push(&view.name);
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
