//! What a `sqlite3` dump says about a virtual table.
//!
//! SQLite keeps a full-text table in several *shadow tables*, which are named after it. A dump
//! inserts the table's CREATE into `sqlite_schema`, and then creates and fills those. Here there are
//! none: the texts go to the table itself, and the stored index is passed over.

use std::sync::Arc;

use sqlparser::ast::Ident;

use crate::error::{Result, err};
use crate::fulltext::Content;
use crate::schema::{Edit, Table};
use crate::sql::bind::{Binder, ddl};
use crate::sql::parse;
use crate::sql::parse::ast::{Action, NewRows, Write};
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
        if written.database.is_some() {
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
