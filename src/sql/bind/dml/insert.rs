//! INSERT and CLAIM.

use std::sync::Arc;

use sqlparser::ast::{Expr as Written, OrderByExpr};

use super::{Subject, has_subquery};
use crate::error::{Result, err};
use crate::expr::Expr;
use crate::schema::{IndexOrigin, Table};
use crate::sql::bind::scope::is_rowid;
use crate::sql::bind::{Binder, Scope};
use crate::sql::parse::ast::{self, Ident, NewRows};
use crate::sql::plan::Plan;
use crate::sql::plan::statement::{Action, Field, Insert, Upsert, columns_read};
use crate::value::Collation;
use crate::write::constraints::Unique;

/// A term of a conflict target, and the collation that it insists on.
type Term = (Expr, Option<Collation>);

impl Insert {
    pub(super) fn new(
        table: &Table,
        columns: Vec<usize>,
        values: Option<Vec<Vec<Expr>>>,
        upserts: Vec<Upsert>,
    ) -> Self {
        let omitted = |at: &usize| table.columns[*at].is_writable() && !columns.contains(at);
        let has_default =
            |at: &usize| table.columns[*at].default.is_some() || table.columns[*at].array;
        let is_in_place = |(at, value): (usize, &Expr)| *value == Expr::Parameter(at);
        let defaults: Vec<_> = (0..table.columns.len())
            .filter(has_default)
            .filter(omitted)
            .collect();
        Self {
            generated_key: table
                .key
                .first()
                .copied()
                .filter(|at| table.key.len() == 1 && omitted(at) && !has_default(at)),
            is_of_parameters: upserts.is_empty()
                && defaults
                    .iter()
                    .all(|&at| table.columns[at].has_literal_default())
                && matches!(values.as_deref(), Some([row]) if row.iter().enumerate().all(is_in_place)),
            defaults,
            values,
            upserts,
            columns,
            commands: None,
        }
    }
}

impl Binder<'_> {
    pub(super) fn insert(
        &mut self,
        subject: &Subject,
        names: &[Ident],
        rows: &NewRows,
        upserts: &[ast::Upsert],
    ) -> Result<(Action, Plan)> {
        if let Some(bound) = self.commands(subject, names, rows)? {
            return Ok(bound);
        }
        let table = &subject.table;
        let named = |binder: &mut Self, name: &Ident| binder.writable_column(table, name);
        let (columns, plan) = self.listed_rows(subject, names, rows, named, |column| column)?;
        let (values, plan) = written_out(plan);
        let upserts = upserts
            .iter()
            .map(|upsert| self.upsert(subject, upsert))
            .collect::<Result<_>>()?;
        let insert = Insert::new(table, columns, values, upserts);
        Ok((Action::Insert(insert), plan))
    }

    pub(super) fn claim(
        &mut self,
        subject: &Subject,
        names: &[Ident],
        rows: &NewRows,
    ) -> Result<(Action, Plan)> {
        let table = &subject.table;
        let named = |binder: &mut Self, name: &Ident| match name.value.to_ascii_lowercase().as_str()
        {
            own if table.column(own).is_some() => {
                binder.writable_column(table, name).map(Field::Column)
            }
            "_creator" => Ok(Field::Creator),
            "_time" => Ok(Field::Time),
            _ => binder.writable_column(table, name).map(Field::Column),
        };
        let (fields, plan) = self.listed_rows(subject, names, rows, named, Field::Column)?;
        if !fields
            .iter()
            .any(|field| matches!(field, Field::Column(at) if !table.columns[*at].is_key()))
        {
            let error = err!(
                Invalid,
                "CLAIM INTO {} names nothing to claim: it needs a column besides the key",
                table.name
            );
            return Err(self.error(subject.written.span, error));
        }
        Ok((Action::Claim(fields), plan))
    }

    /// Binds a list of columns, or the table's own for none, and the rows that must be as wide.
    pub(super) fn listed_rows<T: PartialEq>(
        &mut self,
        subject: &Subject,
        names: &[Ident],
        rows: &NewRows,
        named: impl Fn(&mut Self, &Ident) -> Result<T>,
        unnamed: impl Fn(usize) -> T,
    ) -> Result<(Vec<T>, Plan)> {
        let table = &subject.table;
        let at = subject.written.span;
        self.check_width(at, names.len())?;
        let mut fields = Vec::new();
        // For each field, the position of its value. As in SQLite, a rowid that is listed twice has the
        // later, and in compatible mode any other column has the earlier.
        let mut places = Vec::new();
        for (place, name) in names.iter().enumerate() {
            let field = named(self, name)?;
            match fields.iter().position(|listed| *listed == field) {
                None => {
                    fields.push(field);
                    places.push(place);
                }
                Some(at) if is_rowid(&name.value) || is_rowid(&names[places[at]].value) => {
                    places[at] = place
                }
                Some(_) if self.mode.compatible => {}
                Some(_) => {
                    return Err(self.error(
                        name.span,
                        err!(Invalid, "column {} is listed twice", name.value),
                    ));
                }
            }
        }
        if names.is_empty() && !matches!(rows, NewRows::Defaults) {
            let writable = table
                .visible_columns()
                .filter(|(_, column)| column.is_writable());
            fields.extend(writable.map(|(at, _)| unnamed(at)));
        }
        let rows = self.new_rows(rows)?;
        let wanted = fields.len().max(names.len());
        let given = rows.columns.len();
        let error = match names {
            _ if wanted == given && given == fields.len() => return Ok((fields, rows.plan)),
            _ if wanted == given => {
                return Ok((
                    fields,
                    rows.plan
                        .project(places.into_iter().map(Expr::Column).collect()),
                ));
            }
            [] => err!(
                Invalid,
                "table {} has {wanted} columns but {given} values were supplied",
                table.name
            ),
            _ => err!(
                Invalid,
                "{given} values for {wanted} columns of table {}",
                table.name
            ),
        };
        Err(self.error(at, error))
    }

    fn upsert(&mut self, subject: &Subject, upsert: &ast::Upsert) -> Result<Upsert> {
        let ast::Upsert {
            span,
            target,
            target_filter,
            assignments,
            filter,
        } = upsert;
        let table = &subject.table;
        let own = subject.scope.clone();
        let terms: Vec<_> = target
            .iter()
            .map(|term| self.conflict_term(term, &own))
            .collect::<Result<_>>()?;
        let predicate = target_filter
            .as_ref()
            .map(|filter| self.expr(filter, &own))
            .transpose()?;
        let targets = matching_constraints(table, &terms, predicate.as_ref());
        if targets.is_empty() {
            let error = err!(
                Invalid,
                "ON CONFLICT clause does not match any PRIMARY KEY or UNIQUE constraint of {}",
                table.name
            );
            return Err(self.error(*span, error));
        }
        let scope = own.beside_qualified(self.scope_of(table, "excluded"));
        let assignments = self.assignments(table, assignments, &scope)?;
        let filter = filter
            .as_ref()
            .map(|filter| self.expr(filter, &scope))
            .transpose()?;
        let mut reads = columns_read(assignments.iter().map(|(_, value)| value).chain(&filter));
        reads.retain(|at| *at < table.columns.len());
        Ok(Upsert {
            targets,
            assignments,
            filter,
            reads,
        })
    }

    /// ASC and DESC have no bearing on what is unique.
    fn conflict_term(&mut self, term: &OrderByExpr, scope: &Scope) -> Result<Term> {
        Ok(match &term.expr {
            Written::Collate { expr, collation } => {
                (self.expr(expr, scope)?, Some(self.collation(collation)?))
            }
            expr => (self.expr(expr, scope)?, None),
        })
    }
}

/// Takes the rows out of a plan that only lists them. A subquery must not see the rows before it.
fn written_out(plan: Plan) -> (Option<Vec<Vec<Expr>>>, Plan) {
    match plan {
        Plan::Values(values) if !values.rows.iter().flatten().any(has_subquery) => {
            (Some(Arc::unwrap_or_clone(values).rows), Plan::unit())
        }
        plan => (None, plan),
    }
}

/// The key and the unique indexes that a conflict target names: all of them, for none.
fn matching_constraints(table: &Table, terms: &[Term], predicate: Option<&Expr>) -> Vec<Unique> {
    let is_named = |parts: Vec<(Expr, Collation)>| {
        let is_term = |(part, collation): &(Expr, Collation)| {
            terms.iter().any(|(term, wanted)| {
                is_same(term, part) && wanted.is_none_or(|wanted| wanted == *collation)
            })
        };
        terms.is_empty() || (parts.len() == terms.len() && parts.iter().all(is_term))
    };
    let key = table
        .key
        .iter()
        .map(|&at| (Expr::Column(at), table.columns[at].collation));
    let indexes = table.indexes.iter().enumerate().filter(|(_, index)| {
        let covers =
            |own: &Expr| terms.is_empty() || predicate.is_some_and(|given| is_same(given, own));
        let parts = index
            .parts
            .iter()
            .map(|part| match (&part.value.expr, &table.relation) {
                // A relation's uniqueness is named by its plain columns.
                (Expr::Coalesce(terms), Some(_)) if index.origin == IndexOrigin::Unique => {
                    (terms[0].clone(), part.collation)
                }
                (expr, _) => (expr.clone(), part.collation),
            });
        index.unique
            && index.predicate.as_ref().is_none_or(|own| covers(&own.expr))
            && is_named(parts.collect())
    });
    let key = is_named(key.collect()).then_some(Unique::Key);
    key.into_iter()
        .chain(indexes.map(|(at, _)| Unique::Index(at)))
        .collect()
}

fn is_same(a: &Expr, b: &Expr) -> bool {
    let folded = |expr: &Expr| {
        let mut expr = expr.clone();
        expr.fold_constants();
        expr
    };
    folded(a) == folded(b)
}
