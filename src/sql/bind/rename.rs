//! Keeping views whole when a table or a column is renamed.

use std::convert::Infallible;
use std::ops::ControlFlow;
use std::sync::Arc;

use sqlparser::ast::{
    Expr, Ident, ObjectName, Query, Select, SelectItem, SelectItemQualifiedWildcardKind,
    TableFactor, Visit, Visitor,
};

use super::Binder;
use super::typed::Typed;
use crate::error::{Result, bail};
use crate::schema::{Alteration, Table, ViewSchema};
use crate::sql::parse::ast::Span;
use crate::sql::parse::{self, Source};
use crate::value::Text;

/// A column whose mentions the binder collects.
pub(super) struct Sought {
    /// The stable names of the tables that have it.
    tables: Vec<Text>,
    name: Text,
    found: Vec<Span>,
}

impl Binder<'_> {
    /// The views whose text has to change with `alteration`, as they will be.
    pub(super) fn views_after(
        &self,
        table: &Arc<Table>,
        alteration: &Alteration,
    ) -> Result<Vec<ViewSchema>> {
        let mut changed = Vec::new();
        for view in self.catalog.views() {
            // Its text is in names that mean other things today, and it goes on being read by them.
            if self
                .catalog
                .names_in_view(&view.name)
                .is_some_and(|names| names.confuses(self.catalog))
            {
                continue;
            }
            let (places, name) = match alteration {
                Alteration::Rename(name) => (table_mentions(view, &table.name, name)?, name),
                Alteration::RenameColumn { from, to } => {
                    (self.column_mentions(view, table, from), to)
                }
                _ => break,
            };
            if !places.is_empty() {
                let replacements = places.into_iter().map(|place| (place, parse::quoted(name)));
                changed.push(ViewSchema {
                    query: Source(&view.query).with_replacements(replacements.collect()),
                    ..ViewSchema::clone(view)
                });
            }
        }
        Ok(changed)
    }

    /// A view that does not bind is left as it is.
    fn column_mentions(&self, view: &ViewSchema, table: &Arc<Table>, name: &str) -> Vec<Span> {
        let family = [table].into_iter().chain(self.catalog.heirs(table));
        let mut binder = Binder::new("", self.catalog, self.functions);
        let tables = family.map(|member| member.stable.clone()).collect();
        binder.sought = Some(Sought {
            tables,
            name: name.into(),
            found: Vec::new(),
        });
        let binds = binder.view(view, None).is_ok();
        match binder.sought {
            Some(sought) if binds => sought.found,
            _ => Default::default(),
        }
    }

    /// The position in `table` of the column that is sought, while the outermost view is bound.
    pub(super) fn sought_column(&self, table: &Table) -> Option<usize> {
        if self.views.len() != 1 {
            return None;
        }
        let sought = self.sought.as_ref()?;
        if sought.tables.contains(&table.stable) {
            table.column(&sought.name)
        } else {
            None
        }
    }

    /// A view may have been written on a copy that did not know of a column's new name.
    pub(super) fn renamed_column(
        &mut self,
        table: Option<&str>,
        name: &Ident,
    ) -> Result<Option<Typed>> {
        let mut frames = self.frames_in_sight().filter(|_| !self.views.is_empty());
        let entry = frames.find_map(|(_, frame)| frame.scope.find_renamed(table, &name.value));
        let today = entry.map(|entry| (entry.table.clone(), entry.name.clone()));
        drop(frames);
        today.map_or(Ok(None), |(table, name)| {
            self.find_column(table.as_deref(), &name)
        })
    }

    /// Notes the place of a name if it means the column that is sought.
    pub(super) fn note_mention(&mut self, table: Option<&str>, name: &Ident) {
        if !self
            .sought
            .as_ref()
            .is_some_and(|sought| sought.name.eq_ignore_ascii_case(&name.value))
        {
            return;
        }
        let entry = self
            .frames_in_sight()
            .find_map(|(_, frame)| frame.scope.find(table, &name.value).ok()?);
        if let (true, Some(sought)) = (entry.is_some_and(|entry| entry.is_sought), &mut self.sought)
        {
            sought.found.push(name.span);
        }
    }
}

/// Every place where `old` stands for a table of any sort. Changing all of them alike keeps the
/// meaning, whichever are aliases or CTEs, unless `new` stands for one already.
fn table_mentions(view: &ViewSchema, old: &str, new: &str) -> Result<Vec<Span>> {
    let mut names = TableNames::default();
    let parsed = parse::query(&view.query, |query, _| Ok(query.visit(&mut names)));
    let is = |name: &Ident, wanted: &str| name.value.eq_ignore_ascii_case(wanted);
    if parsed.is_err() || !names.read.iter().any(|name| is(name, old)) {
        return Ok(Vec::new());
    }
    if !old.eq_ignore_ascii_case(new) && names.local.iter().any(|name| is(name, new)) {
        bail!(
            Invalid,
            "view {} reads {old}, and has an alias or a CTE called {new} already",
            view.name
        );
    }
    Ok(names
        .read
        .iter()
        .chain(&names.local)
        .filter(|name| is(name, old))
        .map(|name| name.span)
        .collect())
}

#[derive(Default)]
struct TableNames {
    /// What FROM and IN read, and what qualifies a column.
    read: Vec<Ident>,
    /// What aliases and CTEs are called.
    local: Vec<Ident>,
}

impl TableNames {
    fn note(&mut self, name: &ObjectName) {
        self.read
            .extend(name.0.last().and_then(|part| part.as_ident()).cloned());
    }
}

impl Visitor for TableNames {
    type Break = Infallible;

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<Infallible> {
        let ctes = query.with.iter().flat_map(|with| &with.cte_tables);
        self.local.extend(ctes.map(|cte| cte.alias.name.clone()));
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &Select) -> ControlFlow<Infallible> {
        for item in &select.projection {
            if let SelectItem::QualifiedWildcard(
                SelectItemQualifiedWildcardKind::ObjectName(table),
                _,
            ) = item
            {
                self.note(table);
            }
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_relation(&mut self, relation: &ObjectName) -> ControlFlow<Infallible> {
        self.note(relation);
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &TableFactor) -> ControlFlow<Infallible> {
        if let TableFactor::Table { alias, .. }
        | TableFactor::Derived { alias, .. }
        | TableFactor::NestedJoin { alias, .. } = factor
        {
            self.local
                .extend(alias.as_ref().map(|alias| alias.name.clone()));
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &Expr) -> ControlFlow<Infallible> {
        if let Expr::CompoundIdentifier(parts) = expr {
            self.read.extend(parts.iter().nth_back(1).cloned());
        }
        ControlFlow::Continue(())
    }
}
