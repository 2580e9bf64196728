//! What a FROM clause can name: tables, views, CTEs, system tables, functions and subqueries.

use std::sync::Arc;

use sqlparser::ast::{
    FunctionArg, Ident, ObjectName, ObjectNamePart, TableAlias, TableFactor, TableFunctionArgs,
    TableIndexDirective, TableVersion,
};

use super::computed::computed_names;
use super::databases::Named;
use super::scope::{Scope, is_rowid};
use super::spelling::Spelling;
use super::typed::Traits;
use super::view::AsOf;
use super::{Binder, Output, Relation, span};
use crate::error::{Result, bail, err, unknown};
use crate::schema::{Column, Table};
use crate::sql::parse::ast::QualifiedName;
use crate::sql::plan::{self, Plan};

/// One bound item of a FROM clause.
pub(super) struct Input {
    pub rows: Rows,
    pub scope: Scope,
}

pub(super) enum Rows {
    Plan(Plan),
    /// A function whose arguments read the tables before it.
    Lateral(Box<plan::Source>),
}

impl Rows {
    pub fn into_plan(self) -> Plan {
        match self {
            Self::Plan(plan) => plan,
            Self::Lateral(call) => (*call).into(),
        }
    }
}

/// A name in a FROM clause, and what is written around it.
pub(super) struct Reference<'t> {
    name: &'t ObjectName,
    alias: Option<&'t Ident>,
    pub arguments: Option<&'t [FunctionArg]>,
    pub as_of: Option<AsOf>,
    pub index: Option<&'t Ident>,
}

impl<'a> Binder<'a> {
    /// The table or view that a write names.
    pub(super) fn written_table(&self, written: &QualifiedName) -> Result<Named<'a>> {
        let name = &written.name;
        let text = name.value.as_str();
        let error = match self.look_up_table(written.database.as_ref(), text)? {
            Some(found) => return Ok(found),
            None if computed_names().any(|known| known.eq_ignore_ascii_case(text)) => {
                err!(
                    Invalid,
                    "cannot modify {text}: it is computed, and can only be read"
                )
            }
            None => unknown(
                "table",
                text,
                self.searched(written.database.as_ref())?
                    .into_iter()
                    .flat_map(|catalog| catalog.tables())
                    .map(|table| &*table.name),
            ),
        };
        Err(self.error(name.span, error))
    }

    /// A whole row of `table`, under the names that the text being bound knows its columns by.
    pub(super) fn scope_of(&self, table: &Table, alias: &str) -> Scope {
        let scope = Scope::of_table(table, alias)
            .with_names_then(table, self.names_then())
            .seeking(self.sought_column(table));
        // Two databases may each have a table of this name, and only the database tells them apart.
        if self.catalogs.len() > 1 && table.name.eq_ignore_ascii_case(alias) {
            scope.also_called(&format!("{}.{alias}", table.database))
        } else {
            scope
        }
    }

    /// The position of the column that a write names.
    pub fn column_of(&mut self, table: &Table, name: &Ident) -> Result<usize> {
        let named = if self.trigger.is_some() {
            self.column_in_trigger(table, name)
        } else {
            table.column(&name.value)
        };
        named
            .or_else(|| {
                if is_rowid(&name.value)
                    || table.has_docid() && name.value.eq_ignore_ascii_case("docid")
                {
                    table.rowid()
                } else {
                    None
                }
            })
            .ok_or_else(|| {
                let error = unknown(
                    "column",
                    &name.value,
                    table.columns.iter().map(|column| &*column.name),
                );
                self.error(
                    name.span,
                    error.context(format_args!("table {}", table.name)),
                )
            })
    }

    /// Checks the index of an INDEXED BY. The planner still makes its own choice.
    pub(super) fn check_index(&self, table: &Table, name: &Ident) -> Result<()> {
        let mut names = table.indexes.iter().map(|index| &*index.name);
        let known = names.clone();
        if names.any(|index| index.eq_ignore_ascii_case(&name.value)) {
            return Ok(());
        }
        Err(self.error(name.span, unknown("index", &name.value, known)))
    }

    /// The parts of `t` or `database.t`.
    pub(super) fn table_name<'n>(
        &self,
        name: &'n ObjectName,
    ) -> Result<(Option<&'n Ident>, &'n Ident)> {
        match name.0.as_slice() {
            [
                ObjectNamePart::Identifier(database),
                ObjectNamePart::Identifier(table),
            ] => Ok((Some(database), table)),
            _ => Ok((None, self.plain_name(name)?)),
        }
    }

    /// Binds one item of a FROM clause. `before` is what a function's arguments may read.
    pub(super) fn factor(&mut self, factor: &TableFactor, before: &Scope) -> Result<Input> {
        let at = span::of_factor(factor);
        self.count_part(at)?;
        let input = match factor {
            TableFactor::Derived {
                lateral: false,
                subquery,
                alias,
                sample: None,
            } => {
                let mut relation = self.query(subquery)?;
                if let Some(alias) = alias {
                    relation.columns = self.renamed(relation.columns, alias)?;
                }
                Ok(Input::of(
                    relation,
                    alias.as_ref().map(|alias| &*alias.name.value),
                ))
            }
            TableFactor::NestedJoin {
                table_with_joins,
                alias,
            } => {
                let (plan, scope) = self.closed_from(std::slice::from_ref(table_with_joins))?;
                let scope = match self.plain_alias(alias)? {
                    Some(alias) => scope.renamed(&alias.value),
                    None => scope,
                };
                Ok(Input {
                    rows: Rows::Plan(plan),
                    scope,
                })
            }
            _ => self
                .reference(factor)
                .and_then(|reference| self.named(reference, before)),
        };
        input.map_err(|error| self.error(at, error))
    }

    /// The rows of `name` in `x IN name`.
    pub(super) fn whole_table(
        &mut self,
        name: &ObjectName,
        arguments: Option<&[FunctionArg]>,
    ) -> Result<Relation> {
        let reference = Reference {
            name,
            alias: None,
            arguments,
            as_of: None,
            index: None,
        };
        let input = self.named(reference, &Scope::default());
        let Input { rows, scope } =
            input.map_err(|error| self.error(span::of_name(name), error))?;
        let parts = scope.visible(None).map(|entry| {
            (
                entry.value.expr.clone(),
                Output {
                    name: entry.name.clone(),
                    traits: entry.value.traits,
                },
            )
        });
        let (exprs, columns) = parts.unzip();
        Ok(Relation {
            plan: rows.into_plan().project(exprs),
            columns,
        })
    }

    fn plain_alias<'t>(&self, alias: &'t Option<TableAlias>) -> Result<Option<&'t Ident>> {
        let Some(TableAlias {
            explicit: _,
            name,
            columns,
            at,
        }) = alias
        else {
            return Ok(None);
        };
        self.refuse(
            name.span,
            &[
                (!columns.is_empty(), "renaming a table's columns in FROM"),
                (at.is_some(), "AT after an alias"),
            ],
        )?;
        Ok(Some(name))
    }

    fn reference<'t>(&mut self, factor: &'t TableFactor) -> Result<Reference<'t>> {
        let TableFactor::Table {
            name,
            alias,
            args,
            with_hints,
            version,
            with_ordinality,
            partitions,
            json_path,
            sample,
            index_directives,
            inheritance,
        } = factor
        else {
            bail!(Unsupported, "{factor} is not supported in FROM");
        };
        self.refuse(
            span::of_name(name),
            &[
                (!with_hints.is_empty(), "a table hint"),
                (*with_ordinality, "WITH ORDINALITY"),
                (!partitions.is_empty(), "PARTITION"),
                (json_path.is_some(), "a path after a table"),
                (sample.is_some(), "TABLESAMPLE"),
                (inheritance.is_some(), "ONLY"),
            ],
        )?;
        let arguments = match args {
            None => None,
            Some(TableFunctionArgs {
                args,
                settings: None,
            }) => Some(&args[..]),
            Some(_) => bail!(Unsupported, "SETTINGS is not supported"),
        };
        let as_of = match version {
            None => None,
            Some(TableVersion::ForSystemTimeAsOf(time)) => Some(AsOf {
                time: self.constant(time)?,
                level: self.closures.len(),
            }),
            Some(other) => bail!(Unsupported, "{other} is not supported"),
        };
        let index = match &index_directives[..] {
            [] | [TableIndexDirective::NotIndexed] => None,
            [TableIndexDirective::IndexedBy(index)] => Some(index),
            _ => bail!(Unsupported, "an index hint is not supported"),
        };
        Ok(Reference {
            name,
            alias: self.plain_alias(alias)?,
            arguments,
            as_of,
            index,
        })
    }

    /// A CTE hides a table or a view of its name, and those hide a function.
    fn named(&mut self, reference: Reference, before: &Scope) -> Result<Input> {
        let (database, name) = self.table_name(reference.name)?;
        let alias = &*reference.alias.unwrap_or(name).value;
        if reference.arguments.is_some() {
            if let Some(Named::Table(table)) = self.look_up_table(database, &name.value)?
                && let Some(input) = self.virtual_table(table, alias, &reference, before)?
            {
                return Ok(input);
            }
            return self.computed(database, name, alias, &reference, before);
        }
        if database.is_none()
            && let Some(rows) = self.read_cte(name)?
        {
            self.refuse(
                name.span,
                &[
                    (reference.as_of.is_some(), "AS OF on a CTE"),
                    (reference.index.is_some(), "INDEXED BY on a CTE"),
                ],
            )?;
            return Ok(Input::of(rows, Some(alias)));
        }
        match self.look_up_table(database, &name.value)? {
            Some(Named::Table(table)) => {
                if let Some(input) = self.virtual_table(table, alias, &reference, before)? {
                    return Ok(input);
                }
                reference
                    .index
                    .map_or(Ok(()), |index| self.check_index(table, index))?;
                Ok(Input {
                    rows: Rows::Plan(self.scan(table, alias, reference.as_of)),
                    scope: self.scope_of(table, alias),
                })
            }
            Some(Named::View(home, view)) => {
                self.refuse(
                    name.span,
                    &[(reference.index.is_some(), "INDEXED BY on a view")],
                )?;
                Ok(Input::of(
                    self.view(home, view, reference.as_of)?,
                    Some(alias),
                ))
            }
            None if database.is_none()
                && let Some(input) = self.shadow_table(&name.value, alias, &reference)? =>
            {
                Ok(input)
            }
            None => self.computed(database, name, alias, &reference, before),
        }
    }

    /// Every row of `table`, at the time given or else at that of the enclosing view.
    pub(super) fn scan(&mut self, table: &Arc<Table>, alias: &str, as_of: Option<AsOf>) -> Plan {
        Plan::scan(table.clone(), alias.into(), self.reading_time(as_of))
    }
}

impl Input {
    pub fn of(relation: Relation, alias: Option<&str>) -> Self {
        let Relation { plan, columns } = relation.with_json_as_text();
        Self {
            rows: Rows::Plan(plan),
            scope: Scope::of_outputs(&columns, alias),
        }
    }
}

pub(super) fn traits(column: &Column) -> Traits {
    Traits {
        affinity: Some(column.affinity()),
        collation: Some(column.collation),
        spelling: Spelling::of(column),
        ..Traits::default()
    }
}
