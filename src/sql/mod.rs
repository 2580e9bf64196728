//! SQL: from a statement's text to its rows, or to the deltas that it writes.
//!
//! `SELECT name FROM product WHERE sku = ?` goes through four stages:
//!
//! 1. [`parse`] makes a tree of it, by SQLite's grammar.
//! 2. [`bind`] looks up `product`, `name` and `sku` in the catalog, and makes the unoptimized plan:
//!    scan the table, filter, project. This is where [`prepare`] stops.
//! 3. [`plan`] rewrites that in named passes. Here the filter becomes a lookup by key.
//! 4. [`exec`] runs the plan against a snapshot, with the parameter's value, a batch at a time.
//!
//! [`sources`] has the tables that are computed and not stored. Only `parse` and `bind` name
//! sqlparser.
//!
//! Imports run one way: `context`, `source`, `parse`, `plan`, `exec`, `sources`, `bind`. The binder
//! comes last because it names every source, and one source runs a query of its own.

pub mod bind;
pub mod context;
pub mod exec;
pub mod parse;
pub mod plan;
pub mod source;
pub mod sources;
pub mod unparse;

use crate::error::Error;
use crate::error::{Result, bail};
use crate::expr::Expr;
use crate::expr::Functions;
use crate::read::Reader;
use crate::schema::DatabaseName;
use crate::sql::context::Mode;
use crate::sql::plan::statement::BoundDdl;
use crate::sql::plan::statement::Write;
use crate::value::Value;
use bind::{Binder, PerspectiveChoice};
use parse::ParameterNames;
use parse::ast::{Pragma, Statement, Transaction};

/// A statement that is bound to a catalog.
#[derive(Debug)]
pub struct Prepared {
    pub command: Command,
    /// The names of the columns that it gives. Empty if it gives no rows, and for a PRAGMA.
    pub columns: Vec<String>,
    pub parameters: ParameterNames,
}

/// What a statement asks for.
#[derive(Debug)]
pub enum Command {
    /// An empty statement, or one whose purpose is always met.
    Nothing,
    /// Not yet optimized.
    Query(plan::Query),
    Write(Box<Write>),
    Schema(Box<BoundDdl>),
    /// Of a query or a write. It gives one column, a line of the plan in each row.
    Explain {
        analyze: bool,
        command: Box<Command>,
    },
    Transaction(Transaction),
    SetPerspective(PerspectiveChoice),
    ResetPerspective,
    Undo,
    /// The query gives one column: the ids of the deltas to undo.
    UndoWhere(plan::Query),
    Redo,
    /// The name is in lower case.
    Pragma {
        database: Option<DatabaseName>,
        name: String,
        value: Option<Value>,
    },
    /// `into` gives the name of the file, for `VACUUM INTO`.
    Vacuum {
        database: DatabaseName,
        into: Option<Expr>,
    },
    Attach {
        file: Expr,
        name: Expr,
    },
    Detach(Expr),
}

/// Parses and binds a text that holds one statement.
pub fn prepare(text: &str, reader: &Reader, functions: &Functions, mode: Mode) -> Result<Prepared> {
    parse::statement(text, |statement, parameters| {
        let (command, columns) = command(
            Binder::of_connection(text, reader, functions, mode)?,
            statement,
        )?;
        Ok(Prepared {
            command,
            columns,
            parameters,
        })
    })
}

fn command(mut binder: Binder, statement: Statement) -> Result<(Command, Vec<String>)> {
    let command = match statement {
        Statement::Query(query) => {
            let (query, names) = binder.statement(&query)?;
            return Ok((Command::Query(query), names));
        }
        Statement::Write(write) if binder.is_sqlite_bookkeeping(&write) => Command::Nothing,
        Statement::Write(mut write) => {
            match binder.read_as_dumped(&mut write)? {
                bind::Dumped::Write => {}
                bind::Dumped::Create(ddl) => return Ok((Command::Schema(ddl), Vec::new())),
                bind::Dumped::Nothing => return Ok((Command::Nothing, Vec::new())),
            }
            let write = bind::dml::bind(binder, &write)?;
            let names = write.columns();
            return Ok((Command::Write(Box::new(write)), names));
        }
        Statement::Explain { analyze, statement } => {
            let command = Box::new(command(binder, *statement)?.0);
            if !matches!(*command, Command::Query(_) | Command::Write(_)) {
                bail!(
                    Unsupported,
                    "EXPLAIN is supported only for queries and for statements that change rows"
                );
            }
            return Ok((
                Command::Explain { analyze, command },
                vec!["plan".to_owned()],
            ));
        }
        Statement::Ddl(ddl) => Command::Schema(Box::new(bind::ddl::bind(binder, *ddl)?)),
        Statement::SetPerspective {
            filter,
            including_negated,
        } => Command::SetPerspective(binder.perspective(filter.as_deref(), including_negated)?),
        Statement::UndoWhere(filter) => Command::UndoWhere(binder.deltas_where(&filter)?),
        Statement::Pragma(Pragma {
            database,
            name,
            value,
        }) => Command::Pragma {
            database: database
                .map(|name| Ok::<_, Error>(binder.database(&name)?.database().clone()))
                .transpose()?,
            name: name.value.to_ascii_lowercase(),
            value,
        },
        // Every commit keeps the indexes and the planner's row counts current.
        Statement::Maintain(name) => {
            if let Some(name) = name {
                binder.check_maintainable(&name)?;
            }
            Command::Nothing
        }
        Statement::Empty => Command::Nothing,
        Statement::Transaction(transaction) => Command::Transaction(transaction),
        Statement::ResetPerspective => Command::ResetPerspective,
        Statement::Undo => Command::Undo,
        Statement::Redo => Command::Redo,
        Statement::Vacuum { database, into } => Command::Vacuum {
            database: match database {
                Some(name) => binder.database(&name)?.database().clone(),
                None => DatabaseName::Main,
            },
            into: into.map(|file| binder.name_or_text(&file)).transpose()?,
        },
        Statement::Attach { file, name } => Command::Attach {
            file: binder.name_or_text(&file)?,
            name: binder.name_or_text(&name)?,
        },
        Statement::Detach(name) => Command::Detach(binder.name_or_text(&name)?),
    };
    Ok((command, Vec::new()))
}
