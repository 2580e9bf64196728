//! Binding the statements that change rows.
//!
//! Each becomes a query that gives the rows to write, and an [`Action`] that says what to do with
//! one. Where the rows are written out, or one row is named by its key, the action carries the
//! expressions itself and no plan is run.

mod insert;
mod update;

use std::sync::Arc;

use super::{Binder, Scope};
use crate::error::{Result, err};
use crate::expr::Expr;
use crate::schema::{OnConflict, Source, Table};
use crate::sql::parse::ast::{self, Assignment, Ident};
use crate::sql::plan::Query;
use crate::write::constraints::{TableConstraints, Unique};

/// A bound INSERT, CLAIM, UPDATE, DELETE or ERASE.
#[derive(Debug)]
pub struct BoundWrite {
    pub constraints: TableConstraints,
    pub or: Option<OnConflict>,
    pub action: Action,
    /// Gives the rows that the action describes, and holds all of the statement's subqueries.
    pub query: Arc<Query>,
    pub returning: Option<Returning>,
}

#[derive(Debug)]
pub enum Action {
    /// The query gives a value for each of `columns`.
    Insert(Insert),
    /// The query gives a value for each field.
    Claim(Vec<Field>),
    /// The query gives a row's key, and then a value for each of `columns`.
    Update {
        columns: Vec<usize>,
        direct: Option<DirectUpdate>,
    },
    /// The query gives a row's key.
    Delete { key: Option<Vec<Expr>> },
    /// The query gives the key of a row that is shown. `absent` chooses among the others.
    Erase {
        key: Option<Vec<Expr>>,
        absent: Option<Expr>,
    },
}

#[derive(Debug)]
pub struct Insert {
    pub columns: Vec<usize>,
    /// The omitted columns that do not start as NULL.
    pub defaults: Vec<usize>,
    /// The omitted key column, if it has no default.
    pub generated_key: Option<usize>,
    /// The rows, where they are written out and read no table.
    pub values: Option<Vec<Vec<Expr>>>,
    pub upserts: Vec<Upsert>,
    /// Whether `values` is just `(?1, ?2, ...)`, with no upsert and only literal defaults.
    is_of_parameters: bool,
}

/// One `ON CONFLICT` clause. Its expressions read the existing row, and then the excluded one.
#[derive(Debug)]
pub struct Upsert {
    pub targets: Vec<Unique>,
    /// Empty for `DO NOTHING`.
    pub assignments: Vec<(usize, Expr)>,
    pub filter: Option<Expr>,
    /// The columns that they read of the existing row.
    pub reads: Vec<usize>,
}

/// What a value of a CLAIM is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Column(usize),
    Creator,
    Time,
}

/// An UPDATE of the one row whose key it names.
#[derive(Debug)]
pub struct DirectUpdate {
    pub key: Vec<Expr>,
    pub values: RowExprs,
}

#[derive(Debug)]
pub struct Returning {
    pub values: RowExprs,
    pub names: Vec<String>,
}

/// Expressions over the few columns of a row that they need.
#[derive(Debug)]
pub struct RowExprs {
    pub reads: Vec<usize>,
    /// A column is a position in `reads`.
    pub exprs: Vec<Expr>,
}

impl RowExprs {
    fn new(mut exprs: Vec<Expr>) -> Self {
        let reads = columns_read(&exprs);
        for expr in &mut exprs {
            expr.map_columns(|column| reads.partition_point(|read| *read < column));
        }
        Self { reads, exprs }
    }
}

impl BoundWrite {
    /// The insert, if its one row is the statement's parameters and may turn out to be fresh.
    #[inline]
    pub fn parameter_insert(&self) -> Option<&Insert> {
        match &self.action {
            Action::Insert(insert)
                if insert.is_of_parameters
                    && self.returning.is_none()
                    && self.constraints.is_self_contained() =>
            {
                Some(insert)
            }
            _ => None,
        }
    }

    /// The names of the columns of RETURNING.
    pub fn columns(&self) -> Vec<String> {
        self.returning
            .as_ref()
            .map_or_else(Vec::new, |returning| returning.names.clone())
    }
}

/// The table that a statement writes, and the name by which its expressions know it.
struct Subject<'a> {
    table: Arc<Table>,
    written: &'a Ident,
    alias: &'a str,
}

impl Subject<'_> {
    fn scope(&self) -> Scope {
        Scope::of_table(&self.table, self.alias)
    }
}

pub fn bind(mut binder: Binder, write: &ast::Write) -> Result<BoundWrite> {
    let ast::Write {
        with,
        table,
        alias,
        action,
        returning,
    } = write;
    let subject = Subject {
        table: binder.table(table)?,
        written: table,
        alias: &alias.as_ref().unwrap_or(table).value,
    };
    let definitions = binder.open_with(with.as_ref())?;
    let (or, (action, plan)) = match action {
        ast::Action::Insert {
            or,
            columns,
            rows,
            upserts,
        } => (*or, binder.insert(&subject, columns, rows, upserts)?),
        ast::Action::Claim { columns, rows } => (None, binder.claim(&subject, columns, rows)?),
        ast::Action::Update {
            or,
            assignments,
            rows,
        } => (*or, binder.update(&subject, assignments, rows)?),
        ast::Action::Delete(rows) => (None, binder.delete(&subject, rows)?),
        ast::Action::Erase(rows) => (None, binder.erase(&subject, rows)?),
    };
    let returning = (!returning.is_empty())
        .then(|| binder.returning(returning, &subject.scope().also_called(&table.value)))
        .transpose()?;
    Ok(BoundWrite {
        constraints: TableConstraints::new(binder.catalog, &subject.table),
        or,
        action,
        returning: returning.map(|(exprs, names)| Returning {
            values: RowExprs::new(exprs),
            names,
        }),
        query: Arc::new(binder.finish(definitions.wrap(plan))?),
    })
}

/// The columns that `exprs` read, in order and each once.
fn columns_read<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> Vec<usize> {
    let mut columns: Vec<_> = exprs.into_iter().flat_map(Expr::columns).collect();
    columns.sort_unstable();
    columns.dedup();
    columns
}

fn has_subquery(expr: &Expr) -> bool {
    expr.any(|node| matches!(node, Expr::Subquery { .. }))
}

impl Binder<'_> {
    /// The position of a column that is to be given a value.
    fn writable_column(&self, table: &Table, name: &Ident) -> Result<usize> {
        let at = self.column_of(table, name)?;
        let reason = match table.columns[at].source {
            Source::Key | Source::Claims { .. } | Source::Plugin(_) => return Ok(at),
            Source::Generated(_) => "it is a generated column",
            Source::Created | Source::Updated | Source::CreatedBy => {
                "it is read-only, and derived from the row's deltas"
            }
        };
        Err(self.error(
            name.span,
            err!(
                Invalid,
                "cannot write {}.{}: {reason}",
                table.name,
                table.columns[at].name
            ),
        ))
    }

    /// The columns that a SET names, and their values. As in SQLite, of two for one column the last counts.
    fn assignments(
        &mut self,
        table: &Table,
        assignments: &[Assignment],
        scope: &Scope,
    ) -> Result<Vec<(usize, Expr)>> {
        let mut bound = std::collections::BTreeMap::new();
        for Assignment { columns, value } in assignments {
            for (name, value) in columns
                .iter()
                .zip(self.row_value(value, columns.len(), scope)?)
            {
                bound.insert(self.writable_column(table, name)?, value);
            }
        }
        Ok(bound.into_iter().collect())
    }
}
