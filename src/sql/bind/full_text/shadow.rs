//! SQLite's shadow tables, as a `sqlite3` dump and some programs name them.
//!
//! SQLite keeps a full-text table in several *shadow tables*, which are named after it. A dump
//! inserts the table's CREATE into `sqlite_schema`, and then creates and fills those. Here there are
//! none: the texts go to the table itself, and the stored index is passed over. Programs also read
//! two of them, to count what is indexed, and those can be read here too.

use std::sync::Arc;

use sqlparser::ast::Ident;

use crate::error::{Result, err};
use crate::expr::Expr;
use crate::fulltext::Content;
use crate::schema::{Edit, Table};
use crate::sql::bind::table::{Input, Reference, traits};
use crate::sql::bind::{Binder, Output, Relation, ddl};
use crate::sql::parse;
use crate::sql::parse::ast::{Action, NewRows, Write};
use crate::sql::plan::Plan;
use crate::sql::plan::statement::BoundDdl;
use crate::value::Value;

/// What a write stands for.
pub enum Dumped {
    /// The write itself, as it now is.
    Write,
    Create(Box<BoundDdl>),
    Nothing,
}

impl<'a> Binder<'a> {
    /// The full-text table of which SQLite would have a shadow table called `name`, and the end of that name.
    pub(in crate::sql::bind) fn shadowed(&self, name: &str) -> Option<(&'a Arc<Table>, String)> {
        let (table, suffix) = name.rsplit_once('_')?;
        let table = self
            .catalog
            .table(table)
            .filter(|_| self.catalog.table(name).is_none() && self.catalog.view(name).is_none())?;
        let suffix = suffix.to_ascii_lowercase();
        table
            .full_text()?
            .declaration
            .has_shadow_table(&suffix)
            .then_some((table, suffix))
    }

    /// The rows of `t_content`, or the rowids of `t_docsize`, if `name` is one of those.
    pub(in crate::sql::bind) fn shadow_table(
        &mut self,
        name: &str,
        alias: &str,
        reference: &Reference,
    ) -> Result<Option<Input>> {
        let Some((table, suffix)) = self
            .shadowed(name)
            .filter(|(_, suffix)| matches!(&**suffix, "content" | "docsize"))
        else {
            return Ok(None);
        };
        let mut columns = vec![(
            if table.has_docid() { "docid" } else { "id" }.to_owned(),
            table.key[0],
        )];
        for (at, column) in table.visible_columns().filter(|_| suffix == "content") {
            columns.push((
                format!("c{at}{}", if table.has_docid() { &column.name } else { "" }),
                at,
            ));
        }
        let (mut source, _) = self.search(table, alias, Vec::new())?;
        source.as_of = self.reading_time(reference.as_of.clone());
        let plan =
            Plan::from(source).project(columns.iter().map(|(_, at)| Expr::Column(*at)).collect());
        let columns = columns
            .into_iter()
            .map(|(name, at)| Output {
                name: name.into(),
                traits: traits(&table.columns[at]),
            })
            .collect();
        Ok(Some(Input::of(Relation { plan, columns }, Some(alias))))
    }

    /// Reads an INSERT of a dump into `sqlite_schema` or a shadow table as what it means here.
    pub fn read_as_dumped(&self, write: &mut Write) -> Result<Dumped> {
        let Write {
            table: written,
            action: Action::Insert { columns, rows, .. },
            ..
        } = write
        else {
            return Ok(Dumped::Write);
        };
        let name = &mut written.name;
        if written.database.is_some() || !self.mode.writable_schema {
            return Ok(Dumped::Write);
        }
        if let Some(sql) = dumped_definition(&name.value, columns, rows) {
            let ddl = parse::definition(sql, |ddl| ddl).ok().filter(|ddl| matches!(&ddl.edit, Edit::CreateTable(table) if table.options.using.is_some()));
            let Some(ddl) = ddl else {
                return Ok(Dumped::Write);
            };
            let bound = ddl::bind(self.for_text(sql), ddl)
                .map_err(|error| self.error(name.span, error.unplaced()))?;
            return Ok(Dumped::Create(Box::new(BoundDdl {
                position: None,
                ..bound
            })));
        }
        let Some((table, suffix)) = self.shadowed(&name.value).filter(|_| columns.is_empty())
        else {
            return Ok(Dumped::Write);
        };
        let declaration = &table
            .full_text()
            .expect("only a full-text table has shadow tables")
            .declaration;
        let is_rank = matches!(rows, NewRows::Literals(rows) if rows.iter().all(|row| row[0].as_str() == Some("rank")));
        let names: Vec<&str> = match &*suffix {
            "content" if declaration.content == Content::Own => ["_rowid_"]
                .into_iter()
                .chain(declaration.columns.iter().map(|column| &*column.name))
                .collect(),
            "config" if is_rank => vec![&table.name, "rank"],
            // These two have rows only if the index has.
            "idx" | "segdir" if declaration.content != Content::Own && table.keeps_texts() => {
                let error = err!(
                    Unsupported,
                    "the rows of {} table {} cannot be read from its stored index: insert them from wherever its texts are",
                    declaration.module.name(),
                    table.name
                );
                return Err(self.error(name.span, error));
            }
            _ => return Ok(Dumped::Nothing),
        };
        *columns = names
            .into_iter()
            .map(|column| Ident::with_span(name.span, column))
            .collect();
        name.value = table.name.to_string();
        Ok(Dumped::Write)
    }
}

/// The statement that an INSERT puts into `sqlite_schema`, if it is such an INSERT.
fn dumped_definition<'r>(table: &str, columns: &[Ident], rows: &'r NewRows) -> Option<&'r str> {
    let NewRows::Literals(rows) = rows else {
        return None;
    };
    let is_schema = ["sqlite_schema", "sqlite_master"]
        .iter()
        .any(|own| own.eq_ignore_ascii_case(table));
    match (&rows[..], columns) {
        ([row], [.., last]) if is_schema && last.value.eq_ignore_ascii_case("sql") => {
            row.last().and_then(Value::as_str)
        }
        _ => None,
    }
}
