//! System tables, and calls of table functions.

use sqlparser::ast::Ident;

use super::call::positional;
use super::databases::is_unopened;
use super::frame::{Clause, Frame};
use super::scope::Scope;
use super::spelling::Spelling;
use super::table::{Input, Reference, Rows};
use super::typed::Traits;
use super::{Binder, Output};
use crate::error::{Error, Result, unknown};
use crate::expr::Expr;
use crate::sql::plan;
use crate::sql::source::SourceColumn;
use crate::sql::sources::{self, SOURCES, matching};

impl Binder<'_> {
    /// `before` is what the arguments may read.
    pub(super) fn computed(
        &mut self,
        database: Option<&Ident>,
        name: &Ident,
        alias: &str,
        reference: &Reference,
        before: &Scope,
    ) -> Result<Input> {
        let is_of_temp = ["sqlite_temp_master", "sqlite_temp_schema"]
            .iter()
            .any(|own| own.eq_ignore_ascii_case(&name.value));
        let catalog = match database {
            _ if is_of_temp => self.temp(),
            Some(database) => self.database(database)?,
            None => self.default_database(),
        };
        let written = positional(reference.arguments.unwrap_or_default())?;
        let frame = Frame::new(before.clone(), Clause::Row);
        let (arguments, _) = self.in_frame(frame, |binder| binder.all_typed(written))?;
        let arguments: Vec<Expr> = arguments
            .into_iter()
            .map(|argument| argument.expr)
            .collect();
        if reference.index.is_none()
            && let Some((table, rule)) = matching::written_out(&name.value, &arguments, catalog)?
        {
            let scan = self.scan(&table, alias, reference.as_of.clone());
            return Ok(Input {
                rows: Rows::Plan(matching::rows(scan, &table, &rule)?),
                scope: Scope::of_table(&table, alias),
            });
        }
        let pragma = sources::pragma::find(&name.value, &arguments, self.mode.compatible)?;
        let Some(source) = pragma.or(sources::find(&name.value, &arguments, catalog)?) else {
            return Err(self.unknown_table(&name.value, reference.arguments.is_some()));
        };
        self.refuse(
            name.span,
            &[
                (
                    reference.as_of.is_some() && !source.reads_database(),
                    &format!("AS OF on {}", name.value),
                ),
                (reference.index.is_some(), "INDEXED BY on a function"),
            ],
        )?;
        let mut columns: Vec<Output> = source.columns().iter().map(Output::from).collect();
        for Output { traits, .. } in &mut columns {
            // `json_each` gives parts of its argument, as a JSON function would.
            traits.builds_json = !source.reads_database() && traits.affinity.is_none();
        }
        let mut scope = Scope::of_outputs(&columns, Some(alias));
        if source.ends_in_rowid() {
            scope = scope.ending_in_rowid();
        }
        let is_lateral = arguments
            .iter()
            .any(|argument| argument.columns().next().is_some());
        if is_unopened(catalog) && source.reads_database() {
            return Ok(Input {
                rows: Rows::Plan(plan::Plan::values(columns.len(), Vec::new())),
                scope,
            });
        }
        let database = if is_unopened(catalog) {
            self.default_database()
        } else {
            catalog
        }
        .database()
        .clone();
        let mut call = plan::Source::new(source, database, alias.into(), arguments);
        if call.source.reads_database() {
            call.as_of = self.reading_time(reference.as_of.clone());
        }
        Ok(Input {
            rows: if is_lateral {
                Rows::Lateral(Box::new(call))
            } else {
                Rows::Plan(call.into())
            },
            scope,
        })
    }

    fn unknown_table(&self, name: &str, is_call: bool) -> Error {
        if is_call {
            return unknown("table function", name, computed_names());
        }
        unknown(
            "table",
            name,
            self.catalogs
                .iter()
                .flat_map(|catalog| catalog.names())
                .chain(self.ctes.names())
                .chain(computed_names()),
        )
    }
}

impl From<&SourceColumn> for Output {
    fn from(column: &SourceColumn) -> Self {
        let traits = Traits {
            affinity: column.affinity,
            spelling: column.is_time.then_some(Spelling::Instant),
            ..Traits::default()
        };
        Self {
            name: column.name.clone(),
            traits,
        }
    }
}

pub(super) fn computed_names<'n>() -> impl Iterator<Item = &'n str> {
    SOURCES.iter().map(|(name, _)| *name)
}
