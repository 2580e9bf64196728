//! Where a part of a tree lies in the text.
//!
//! sqlparser's own `span` joins those of all the descendants. An error needs only the start.

use sqlparser::ast::{Expr, ObjectName, Query, SetExpr, TableFactor};
use sqlparser::tokenizer::Span;

/// The place of an expression's first operand or name.
pub fn of(mut expr: &Expr) -> Span {
    loop {
        expr = match expr {
            Expr::Identifier(name) => return name.span,
            Expr::CompoundIdentifier(names) => {
                return names.first().map_or(Span::empty(), |n| n.span);
            }
            Expr::Value(value) => return value.span,
            Expr::Function(call) => return of_name(&call.name),
            Expr::Case { case_token, .. } => return case_token.0.span,
            Expr::Subquery(subquery) | Expr::Exists { subquery, .. } => return of_query(subquery),
            Expr::Tuple(items) if !items.is_empty() => &items[0],
            Expr::Nested(expr)
            | Expr::IsNull(expr)
            | Expr::IsNotNull(expr)
            | Expr::IsDistinctFrom(expr, _)
            | Expr::IsNotDistinctFrom(expr, _)
            | Expr::BinaryOp { left: expr, .. }
            | Expr::AnyOp { left: expr, .. }
            | Expr::AllOp { left: expr, .. }
            | Expr::CompoundFieldAccess { root: expr, .. }
            | Expr::UnaryOp { expr, .. }
            | Expr::In { expr, .. }
            | Expr::Between { expr, .. }
            | Expr::Like { expr, .. }
            | Expr::RLike { expr, .. }
            | Expr::Cast { expr, .. }
            | Expr::Collate { expr, .. } => expr,
            _ => return Span::empty(),
        };
    }
}

pub(super) fn of_name(name: &ObjectName) -> Span {
    let first = name.0.first().and_then(|part| part.as_ident());
    first.map_or(Span::empty(), |first| first.span)
}

pub(super) fn of_query(query: &Query) -> Span {
    of_body(&query.body)
}

pub(super) fn of_body(mut body: &SetExpr) -> Span {
    loop {
        body = match body {
            SetExpr::Select(select) => return select.select_token.0.span,
            SetExpr::Values(values) if !values.rows.is_empty() => {
                return values.rows[0].opening_token.0.span;
            }
            SetExpr::Query(query) => &query.body,
            SetExpr::SetOperation { left, .. } => left,
            _ => return Span::empty(),
        };
    }
}

pub(super) fn of_factor(mut factor: &TableFactor) -> Span {
    loop {
        factor = match factor {
            TableFactor::Table { name, .. } => return of_name(name),
            TableFactor::Derived { subquery, .. } => return of_query(subquery),
            TableFactor::NestedJoin {
                table_with_joins, ..
            } => &table_with_joins.relation,
            _ => return Span::empty(),
        };
    }
}
