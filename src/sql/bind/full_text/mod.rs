//! Virtual tables in a query: their hidden columns, MATCH, and the functions of a search.

mod functions;
mod placement;
mod shadow;

use std::sync::Arc;

use sqlparser::ast;

pub(super) use self::placement::place_matches;
pub use self::shadow::Dumped;
use super::Binder;
use super::call::positional;
use super::frame::{Clause, Frame};
use super::scope::Scope;
use super::table::{Input, Reference, Rows};
use super::typed::{Traits, Typed};
use crate::error::{Result, bail, err};
use crate::expr::Expr;
use crate::fulltext::{Module, Vocabulary};
use crate::schema::{Table, Virtual};
use crate::sql::plan::Source;
use crate::sql::source::TableSource;
use crate::sql::sources::full_text::{Hidden, Operand, SearchSource, VocabularySource};

impl Binder<'_> {
    /// The rows of `table` in a FROM clause, if it is virtual. `before` is what its arguments may read.
    pub(super) fn virtual_table(
        &mut self,
        table: &Arc<Table>,
        alias: &str,
        reference: &Reference,
        before: &Scope,
    ) -> Result<Option<Input>> {
        let Some(module) = &table.module else {
            return Ok(None);
        };
        reference
            .index
            .map_or(Ok(()), |index| self.check_index(table, index))?;
        let written = positional(reference.arguments.unwrap_or_default())?;
        let most = if table
            .full_text()
            .is_some_and(|full_text| full_text.declaration.module == Module::Fts5)
        {
            2
        } else {
            0
        };
        if written.len() > most {
            bail!(
                Invalid,
                "too many arguments on {}() - max {most}",
                table.name
            );
        }
        let (arguments, _) = self.in_frame(Frame::new(before.clone(), Clause::Row), |binder| {
            binder.all_typed(written)
        })?;
        let arguments: Vec<Expr> = arguments
            .into_iter()
            .map(|argument| argument.expr)
            .collect();
        let is_lateral = arguments
            .iter()
            .any(|argument| argument.columns().next().is_some());
        let (mut source, scope) = match module {
            Virtual::FullText(_) => self.search(table, alias, arguments)?,
            Virtual::Vocabulary(vocabulary) => (
                self.vocabulary(table, vocabulary, alias)?,
                self.scope_of(table, alias),
            ),
        };
        source.as_of = self.reading_time(reference.as_of.clone());
        Ok(Some(Input {
            rows: if is_lateral {
                Rows::Lateral(Box::new(source))
            } else {
                Rows::Plan(source.into())
            },
            scope,
        }))
    }

    /// A full-text table, with its query and the definition of its `rank` if `arguments` has them.
    pub(super) fn search(
        &mut self,
        table: &Arc<Table>,
        alias: &str,
        arguments: Vec<Expr>,
    ) -> Result<(Source, Scope)> {
        self.has_searches = true;
        let catalog = self.catalog_of(&table.database).unwrap_or(self.catalog);
        let mut search = SearchSource::of(table, catalog)
            .ok_or_else(|| err!(NotFound, "no such table: {}", table.name))?;
        search
            .operands
            .extend(&[Operand::Table, Operand::Rank][..arguments.len()]);
        let named = match search.full_text().declaration.module {
            Module::Fts5 => ("rank", search.position_of(Hidden::Rank)),
            Module::Fts3 | Module::Fts4 => ("docid", search.position_of(Hidden::Rowid)),
        };
        let scope = self.scope_of(table, alias).searchable(
            table,
            search.position_of(Hidden::Table),
            named,
            search.columns().len(),
        );
        Ok((
            Source::new(
                Arc::new(search),
                table.database.clone(),
                alias.into(),
                arguments,
            ),
            scope,
        ))
    }

    fn vocabulary(&self, table: &Table, vocabulary: &Vocabulary, alias: &str) -> Result<Source> {
        let catalog = match &vocabulary.database {
            Some(database) => self.database(&database.as_str().into())?,
            None => self.catalog_of(&table.database).unwrap_or(self.catalog),
        };
        let listed = catalog
            .table(&vocabulary.table)
            .and_then(|listed| SearchSource::of(listed, catalog));
        let listed = listed.ok_or_else(|| {
            err!(
                NotFound,
                "no such fts5 table: {}.{}",
                catalog.database(),
                vocabulary.table
            )
        })?;
        let source = VocabularySource::new(&table.name, vocabulary, listed);
        Ok(Source::new(
            Arc::new(source),
            catalog.database().clone(),
            alias.into(),
            Vec::new(),
        ))
    }

    /// `operand MATCH query`.
    pub(super) fn text_match(&mut self, operand: &ast::Expr, query: &ast::Expr) -> Result<Typed> {
        let operand = self.typed(operand)?.expr;
        if self.frame.clause != Clause::Where || !self.has_searches {
            return Err(placement::misplaced());
        }
        Ok(Typed {
            expr: placement::marker(operand, self.typed(query)?.expr),
            traits: Traits::default(),
        })
    }
}
