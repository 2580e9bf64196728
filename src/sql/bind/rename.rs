//! Keeping views and triggers whole when a table or a column is renamed.

use std::cell::RefCell;
use std::convert::Infallible;
use std::ops::ControlFlow;
use std::rc::Rc;
use std::sync::Arc;

use sqlparser::ast::{
    Expr, Ident, ObjectName, Query, Select, SelectItem, SelectItemQualifiedWildcardKind,
    TableFactor, Visit, Visitor,
};

use super::Binder;
use super::typed::Typed;
use crate::error::{Result, bail};
use crate::schema::{Catalog, DatabaseName, Edit, NamesThen, Object};
use crate::schema::{Table, ViewSchema};
use crate::sql::parse::ast::Span;
use crate::sql::parse::ast::{self, Action, NewRows, TriggerStep};
use crate::sql::parse::{self, Source};
use crate::value::Text;

/// A column whose mentions the binder collects. Its clones collect into one list.
#[derive(Clone)]
pub(super) struct Sought {
    database: DatabaseName,
    /// The stable names of the tables that have it.
    tables: Vec<Text>,
    name: Text,
    /// How many views are being expanded while the text that is searched is bound.
    views: usize,
    found: Rc<RefCell<Vec<Span>>>,
}

impl Sought {
    /// Notes a name that means the column, unless it is another name for it, such as `rowid`.
    pub fn note(&self, name: &Ident) {
        if self.name.eq_ignore_ascii_case(&name.value) {
            self.found.borrow_mut().push(name.span);
        }
    }
}

/// An ALTER that renames `table` or one of its columns.
pub(super) struct Renaming<'r> {
    pub table: &'r Arc<Table>,
    /// The column's old name, or `None` if the table is renamed.
    pub column: Option<&'r str>,
    pub to: &'r str,
    /// Whether the ALTER wrote the new name in quotes.
    pub is_quoted: bool,
}

impl Renaming<'_> {
    /// `text` with the new name at each of `places`. In what compatible mode keeps, it is quoted where
    /// SQLite would quote it.
    pub fn apply(&self, text: &str, places: Vec<Span>, as_sqlite: bool) -> String {
        let source = Source(text);
        let spelled = |place: Span| {
            let was_quoted = source.text_at(place).starts_with(['"', '`', '[', '\'']);
            if as_sqlite && (self.column.is_none() || self.is_quoted || was_quoted) {
                parse::in_quotes(self.to)
            } else {
                parse::quoted(self.to)
            }
        };
        source.with_replacements(
            places
                .into_iter()
                .map(|place| (place, spelled(place)))
                .collect(),
        )
    }
}

impl<'a> Binder<'a> {
    /// The edits that make the views and the triggers of `home` follow a rename.
    pub(super) fn edits_following(
        &self,
        home: &'a Catalog,
        renaming: &Renaming,
    ) -> Result<Vec<Edit>> {
        let table = renaming.table;
        let leaves_bodies = renaming.column.is_none()
            && (self.mode.legacy_alter_table || self.is_hidden_from(home, table));
        // A text in names that mean other things today goes on being read by them.
        let is_confusable =
            |names: Option<&NamesThen>| names.is_some_and(|names| names.confuses(home));
        let mut edits = Vec::new();
        for view in home
            .views()
            .filter(|view| !leaves_bodies && !is_confusable(home.names_in_view(&view.name)))
        {
            let places = match renaming.column {
                Some(column) => self.column_mentions(table, column, 1, |sought| {
                    Binder {
                        sought: Some(sought.clone()),
                        ..self.for_text("")
                    }
                    .view(home, view, None)
                    .is_ok()
                }),
                None => {
                    let mut names = TableNames::default();
                    parse::query(&view.query, |query, _| Ok(query.visit(&mut names))).ok();
                    names.places(renaming, "view", &view.name)?
                }
            };
            if !places.is_empty() {
                let as_sqlite = home.kept_text(&Object::View(view.name.clone())).is_some();
                edits.push(Edit::ReplaceView(ViewSchema {
                    query: renaming.apply(&view.query, places, as_sqlite),
                    ..ViewSchema::clone(view)
                }));
            }
        }
        for trigger in home
            .triggers()
            .filter(|trigger| !is_confusable(trigger.names_then.as_deref()))
        {
            let mut definition = trigger.definition.clone();
            let is_on_it = home
                .triggers_on(&table.database, &table.name)
                .any(|other| Arc::ptr_eq(other, trigger));
            let places = match renaming.column {
                Some(column) => self.column_mentions(table, column, 0, |sought| {
                    self.trigger_seeking(home, trigger, Some(sought))
                        .is_ok_and(|bound| bound.body.is_ok())
                }),
                None => {
                    let mut names = TableNames::default();
                    let mut on = None;
                    parse::trigger(&definition.sql, |tree| {
                        on = Some(tree.table.name.span);
                        if !leaves_bodies {
                            names.visit_trigger(&tree);
                        }
                        Ok(())
                    })
                    .ok();
                    let mut places = names.places(renaming, "trigger", trigger.name())?;
                    if is_on_it {
                        places.extend(on);
                        definition.table = renaming.to.to_owned();
                    }
                    places
                }
            };
            if !places.is_empty() {
                definition.sql = renaming.apply(&definition.sql, places, definition.compatible);
                edits.push(Edit::ReplaceTrigger(definition));
            }
        }
        Ok(edits)
    }

    /// Whether the views and triggers of `home` mean something of their own by the name of `table`.
    fn is_hidden_from(&self, home: &Catalog, table: &Table) -> bool {
        home.database() != &table.database
            && home
                .names()
                .any(|name| name.eq_ignore_ascii_case(&table.name))
    }

    /// The places that mean a column in the text that `bind` binds. A text that does not bind has none.
    fn column_mentions(
        &self,
        table: &Arc<Table>,
        name: &str,
        views: usize,
        bind: impl FnOnce(&Sought) -> bool,
    ) -> Vec<Span> {
        let family = [table].into_iter().chain(self.catalog.heirs(table));
        let sought = Sought {
            database: table.database.clone(),
            tables: family.map(|member| member.stable.clone()).collect(),
            name: name.into(),
            views,
            found: Rc::default(),
        };
        if bind(&sought) {
            sought.found.take()
        } else {
            Vec::new()
        }
    }

    /// The position in `table` of the column that is sought, while the text that is searched is bound.
    pub(super) fn sought_column(&self, table: &Table) -> Option<usize> {
        let sought = self
            .sought
            .as_ref()
            .filter(|sought| sought.views == self.views.len())?;
        if sought.database == table.database && sought.tables.contains(&table.stable) {
            table.column(&sought.name)
        } else {
            None
        }
    }

    /// A view or a trigger may have been written on a copy that did not know of a column's new name.
    pub(super) fn renamed_column(
        &mut self,
        table: Option<&str>,
        name: &Ident,
    ) -> Result<Option<Typed>> {
        let mut frames = self.frames_in_sight().filter(|_| self.is_in_stored_text());
        let entry = frames.find_map(|(_, frame)| frame.scope.find_renamed(table, &name.value));
        let today = entry.map(|entry| (entry.table.clone(), entry.name.clone()));
        drop(frames);
        today.map_or(Ok(None), |(table, name)| {
            self.find_column(table.as_deref(), &name)
        })
    }

    /// Notes the place of a name if it means the column that is sought.
    pub(super) fn note_mention(&self, table: Option<&str>, name: &Ident) {
        let Some(sought) = &self.sought else { return };
        let entry = self
            .frames_in_sight()
            .find_map(|(_, frame)| frame.scope.find(table, &name.value).ok()?);
        if entry.is_some_and(|entry| entry.is_sought) {
            sought.note(name);
        }
    }
}

#[derive(Default)]
struct TableNames {
    /// What FROM and IN read, and what qualifies a column.
    read: Vec<Ident>,
    /// What aliases and CTEs are called.
    local: Vec<Ident>,
}

impl TableNames {
    /// Every place where the old name stands for a table of any sort. Changing all of them alike keeps
    /// the meaning, whichever are aliases or CTEs, unless the new name stands for one already.
    fn places(&self, renaming: &Renaming, kind: &str, owner: &str) -> Result<Vec<Span>> {
        let old = &renaming.table.name;
        let new = renaming.to;
        let is = |name: &Ident, wanted: &str| name.value.eq_ignore_ascii_case(wanted);
        if !self.read.iter().any(|name| is(name, old)) {
            return Ok(Vec::new());
        }
        if !old.eq_ignore_ascii_case(new) && self.local.iter().any(|name| is(name, new)) {
            bail!(
                Invalid,
                "{kind} {owner} reads {old}, and has an alias or a CTE called {new} already"
            );
        }
        Ok(self
            .read
            .iter()
            .chain(&self.local)
            .filter(|name| is(name, old))
            .map(|name| name.span)
            .collect())
    }

    fn visit_trigger(&mut self, trigger: &ast::Trigger) {
        self.walk(&trigger.when);
        for step in &trigger.steps {
            match step {
                TriggerStep::Query(query) => self.walk(query),
                TriggerStep::Write(write) => self.visit_write(write),
            }
        }
    }

    fn visit_write(&mut self, write: &ast::Write) {
        self.read.push(write.table.name.clone());
        self.local.extend(write.alias.clone());
        self.local.extend(
            write
                .with
                .iter()
                .flat_map(|with| &with.cte_tables)
                .map(|cte| cte.alias.name.clone()),
        );
        self.walk(&write.with);
        match &write.action {
            Action::Insert { rows, .. } | Action::Claim { rows, .. } => {
                if let NewRows::Query(query) = rows {
                    self.walk(query);
                }
            }
            Action::Update { rows, .. } | Action::Delete(rows) | Action::Erase { rows, .. } => {
                self.walk(&rows.from);
                self.walk(&rows.filter);
                self.walk(&rows.order_by);
                if let Some(limit) = &rows.limit {
                    self.walk(&limit.count);
                    self.walk(&limit.offset);
                }
            }
        }
        match &write.action {
            Action::Insert { upserts, .. } => {
                for upsert in upserts {
                    self.walk(&upsert.target);
                    self.walk(&upsert.target_filter);
                    self.walk(&upsert.filter);
                    upsert
                        .assignments
                        .iter()
                        .for_each(|set| self.walk(&set.value));
                }
            }
            Action::Update { assignments, .. } => {
                assignments.iter().for_each(|set| self.walk(&set.value))
            }
            _ => {}
        }
    }

    fn walk(&mut self, tree: &impl Visit) {
        let ControlFlow::Continue(()) = tree.visit(self);
    }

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
