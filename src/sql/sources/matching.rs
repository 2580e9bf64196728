//! `matching(table, rule)`: the rows of a table for which a JSON Logic rule is truthy.
//!
//! Where the rule is written out, the binder takes [`rows`] into the query's own plan. This source
//! serves a rule that is known only when the query runs, by planning it then.

use std::sync::Arc;

use super::Call;
use super::table_call::named;
use crate::error::{Result, bail};
use crate::expr::{Expr, Field, FieldKind, Rule};
use crate::schema::{Catalog, Column, ColumnType, Source, Table};
use crate::sql::context::Context;
use crate::sql::exec::Cursor;
use crate::sql::plan::{Collated, Limit, Plan, Query, SortKey, Span, optimize};
use crate::sql::source::{Request, SourceColumn, SourceCursor, TableSource};
use crate::value::{Batch, Collation};

pub const NAME: &str = "matching";

/// The rows of `scan`, which gives every column of `table`, that `rule` passes.
pub fn rows(scan: Plan, table: &Table, rule: &Rule) -> Result<Plan> {
    let field = |(at, column): (usize, &Column)| Field {
        name: column.name.clone(),
        kind: kind(column),
        value: Expr::Column(at),
        is_optional: !column.not_null || !column.is_materialized,
    };
    let fields: Vec<_> = table.visible_columns().map(field).collect();
    Ok(scan.filter(rule.condition(&fields)?))
}

/// The query that gives `exprs` of each matching row.
pub fn query(table: &Arc<Table>, rule: &Rule, exprs: Vec<Expr>) -> Result<Query> {
    Ok(Query::new(all(table, rule)?.project(exprs), Vec::new()))
}

/// The query that gives `columns` of the matching rows in order of key, up to a limit.
pub fn first_by_key(
    table: &Arc<Table>,
    rule: &Rule,
    columns: &[usize],
    limit: Option<usize>,
) -> Result<Query> {
    let by = |at: &usize| {
        SortKey::ascending(&Collated {
            expr: Expr::Column(*at),
            collation: Collation::Binary,
        })
    };
    let sorted = all(table, rule)?.sort(table.key.iter().map(by).collect());
    let limit = limit
        .and_then(|limit| i64::try_from(limit).ok())
        .unwrap_or(-1);
    let first = Plan::from(Limit {
        input: sorted,
        span: Span {
            limit: Expr::literal(limit),
            offset: None,
        },
    });
    Ok(Query::new(
        first.project(columns.iter().copied().map(Expr::Column).collect()),
        Vec::new(),
    ))
}

fn all(table: &Arc<Table>, rule: &Rule) -> Result<Plan> {
    rows(
        Plan::scan(table.clone(), table.name.clone(), None),
        table,
        rule,
    )
}

fn kind(column: &Column) -> FieldKind {
    use ColumnType::*;
    let is_count = matches!(&column.source, Source::Claims { spec, .. } if spec.name().eq_ignore_ascii_case("count"));
    match column.kind {
        _ if column.array => FieldKind::Any,
        _ if is_count => FieldKind::Number,
        Integer | Real | Numeric => FieldKind::Number,
        Text | Date | Timestamp | Enum(_) | Email | Url | Phone | Person | Created | Updated
        | CreatedBy => FieldKind::Text,
        Boolean => FieldKind::Boolean,
        Any | DateRange | File | Json | Blob => FieldKind::Any,
    }
}

/// The table and the rule of a call, if it is one of `matching` with both written out.
pub fn written_out(
    name: &str,
    arguments: &[Expr],
    catalog: &Catalog,
) -> Result<Option<(Arc<Table>, Rule)>> {
    match arguments {
        [Expr::Literal(table), Expr::Literal(rule)] if name.eq_ignore_ascii_case(NAME) => {
            Ok(Some((named(table, catalog)?, Rule::from_value(rule)?)))
        }
        _ => Ok(None),
    }
}

pub(super) fn bind(call: &Call) -> Result<Arc<dyn TableSource>> {
    call.expect_arguments(2, 2)?;
    let Some(name) = call.arguments[0].as_literal() else {
        bail!(
            Invalid,
            "the first argument of {NAME}() must be a table's name in quotes, since it decides the columns"
        );
    };
    let table = named(name, call.catalog)?;
    let columns = table
        .visible_columns()
        .map(|(_, column)| SourceColumn::new(&column.name, column.affinity()))
        .collect();
    Ok(Arc::new(Matching { table, columns }))
}

#[derive(Debug)]
struct Matching {
    table: Arc<Table>,
    columns: Vec<SourceColumn>,
}

impl TableSource for Matching {
    fn name(&self) -> &str {
        NAME
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.columns
    }

    fn open(&self, request: &Request, context: &Context) -> Result<Box<dyn SourceCursor>> {
        let rule = Rule::from_value(&request.arguments[1])?;
        let visible = self.table.visible_columns().enumerate();
        let exprs = visible.map(|(place, (at, _))| {
            if request.columns.contains(&place) {
                Expr::Column(at)
            } else {
                Expr::NULL
            }
        });
        let query = optimize(query(&self.table, &rule, exprs.collect())?, &context.reader);
        Ok(Box::new(Cursor::new(Arc::new(query))))
    }
}

impl SourceCursor for Cursor {
    fn next(&mut self, context: &Context) -> Result<Option<Batch>> {
        Cursor::next(self, context)
    }
}
