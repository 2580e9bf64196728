//! Expressions in a schema, which are stored as SQL text over stable column names.

use super::Draft;
use crate::error::{Result, bail};
use crate::expr::{Expr, NoContext};
use crate::schema::Column;
use crate::value::Value;

/// What the SQL layer does for this one.
pub trait ExprCompiler: Send + Sync {
    /// Binds `sql` over `columns`, which it names by their *stable* names. Only built-in scalar
    /// functions are known, and parameters and subqueries are refused.
    fn compile(&self, sql: &str, columns: &[Column]) -> Result<Expr>;

    /// Replaces each column name in `sql` by the one paired with it, and refuses any other.
    /// A name may be qualified by `table`.
    fn rename_columns(&self, sql: &str, table: &str, names: &[(&str, &str)]) -> Result<String>;
}

/// A compiled CHECK, DEFAULT, generated or index expression.
#[derive(Clone, Debug)]
pub struct Expression {
    /// Its text, with columns under today's names.
    pub sql: String,
    pub expr: Expr,
    /// Its text, with columns under stable names.
    pub(in crate::schema) stored: String,
}

impl Expression {
    /// Its value for `row`.
    pub fn eval(&self, row: &[Value]) -> Result<Value> {
        self.expr.eval(row, &NoContext)
    }

    /// The columns that it reads, in order and each once.
    pub fn columns(&self) -> Vec<usize> {
        let mut columns: Vec<_> = self.expr.columns().collect();
        columns.sort_unstable();
        columns.dedup();
        columns
    }

    pub(super) fn of_column(at: usize, column: &Column) -> Self {
        Self {
            sql: column.name.to_string(),
            expr: Expr::Column(at),
            stored: column.stable.to_string(),
        }
    }

    pub(super) fn of_value(value: Value) -> Self {
        Self {
            sql: value.to_sql(),
            stored: value.to_sql(),
            expr: Expr::Literal(value),
        }
    }
}

impl Draft<'_> {
    /// Compiles an expression whose value follows from the row alone.
    pub(super) fn formula(&self, stored: &str) -> Result<Expression> {
        let expr = self.compiler.compile(stored, &self.table.columns)?;
        if let Some(function) = expr.impure_function() {
            bail!(
                Invalid,
                "{function}() would not give the same on every copy, so {stored} cannot be part of a schema"
            );
        }
        Ok(Expression {
            sql: self.as_named_today(stored),
            expr,
            stored: stored.to_owned(),
        })
    }

    /// Like [`Self::formula`], for what has to be known without plugins.
    pub(super) fn materialized_formula(&self, stored: &str) -> Result<Expression> {
        let formula = self.formula(stored)?;
        self.require_materialized(&formula.columns())?;
        Ok(formula)
    }

    pub(super) fn require_materialized(&self, columns: &[usize]) -> Result<()> {
        match columns
            .iter()
            .map(|&at| &self.table.columns[at])
            .find(|column| !column.is_materialized)
        {
            Some(column) => bail!(
                Invalid,
                "{} depends on a plugin and is computed when read, so it cannot be indexed or constrained",
                column.name
            ),
            None => Ok(()),
        }
    }

    /// `stored` with columns under today's names, or as it is if it names one that is gone.
    pub(super) fn as_named_today(&self, stored: &str) -> String {
        let columns = &self.table.columns;
        if columns
            .iter()
            .all(|column| column.spellings.iter().all(|own| *own == column.name))
        {
            return stored.to_owned();
        }
        let names: Vec<_> = columns
            .iter()
            .flat_map(|column| {
                column
                    .spellings
                    .iter()
                    .map(|own| (own.as_str(), column.name.as_str()))
            })
            .collect();
        self.compiler
            .rename_columns(stored, &self.table.name, &names)
            .unwrap_or_else(|_| stored.to_owned())
    }
}
