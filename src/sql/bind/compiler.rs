//! The expressions of a schema, which are stored as text: CHECK, DEFAULT, generated and indexed.

use std::ops::ControlFlow;

use foldhash::HashSet;
use sqlparser::ast::{self, visit_expressions};

use super::{Binder, Scope, span};
use crate::error::{Error, Result, bail, unknown};
use crate::expr::{Expr, Functions};
use crate::schema::{Catalog, Column, ExprCompiler};
use crate::sql::parse::{self, Source, literal};
use crate::value::Value;

/// Compiles a schema's expressions for the layers below.
#[derive(Clone, Copy, Debug)]
pub struct Compiler;

impl ExprCompiler for Compiler {
    fn compile(&self, sql: &str, columns: &[Column]) -> Result<Expr> {
        let bound = parse::expression(sql, |expr, parameters| {
            if !parameters.is_empty() {
                bail!(Invalid, "a schema's expression cannot hold a parameter");
            }
            let catalog = Catalog::default();
            let functions = Functions::default();
            let scope = Scope::of_stable_names(columns);
            Binder::new(sql, &catalog, &functions).self_contained(
                &expr,
                &scope,
                "a schema's expression",
            )
        });
        bound.map_err(Error::unplaced)
    }

    fn rename_columns(&self, sql: &str, table: &str, names: &[(&str, &str)]) -> Result<String> {
        let renamed = parse::expression(sql, |expr, _| {
            let mut replacements = Vec::new();
            let mut texts = HashSet::default();
            let mut replacement = |node: &ast::Expr| {
                texts.extend(compared_names(node).map(|name| name.span));
                match (renaming(node, table, names), node) {
                    (Err(_), ast::Expr::Identifier(name)) if texts.contains(&name.span) => {
                        Ok(Some((name.span, Value::from(&name.value).to_sql())))
                    }
                    (outcome, _) => outcome,
                }
            };
            let visit = visit_expressions(&expr, |node| match replacement(node) {
                Ok(replacement) => {
                    replacements.extend(replacement);
                    ControlFlow::Continue(())
                }
                Err(error) => ControlFlow::Break(error),
            });
            match visit {
                ControlFlow::Break(error) => Err(error),
                ControlFlow::Continue(()) => Ok(Source(sql).with_replacements(replacements)),
            }
        });
        renamed.map_err(Error::unplaced)
    }
}

/// The quoted names that `node` tests a value against. Older schemas write text so, as in
/// `CHECK (size IN ("S", "M"))`, and SQLite takes it for text where no column has the name.
fn compared_names(node: &ast::Expr) -> impl Iterator<Item = &ast::Ident> {
    use ast::BinaryOperator::{Eq, NotEq};
    let operands = match node {
        ast::Expr::In {
            target: ast::InTarget::List(items),
            ..
        } => items,
        ast::Expr::BinaryOp {
            op: Eq | NotEq,
            right,
            ..
        }
        | ast::Expr::Like { pattern: right, .. } => std::slice::from_ref(&**right),
        _ => &[],
    };
    operands.iter().filter_map(|operand| match operand {
        ast::Expr::Identifier(name) if name.quote_style.is_some() => Some(name),
        _ => None,
    })
}

/// Where `node` stands and what is to stand there instead, if it names a column.
fn renaming(
    node: &ast::Expr,
    table: &str,
    names: &[(&str, &str)],
) -> Result<Option<(parse::ast::Span, String)>> {
    let name = match node {
        ast::Expr::Identifier(name) => name,
        ast::Expr::CompoundIdentifier(parts) => match &parts[..] {
            [own, name] if own.value.eq_ignore_ascii_case(table) => name,
            _ => bail!(
                NotFound,
                "no such column: {node}; only those of {table} can be named here"
            ),
        },
        _ if super::is_subquery(node) => {
            bail!(Invalid, "a schema's expression cannot hold a subquery")
        }
        _ => return Ok(None),
    };
    match names
        .iter()
        .find(|(old, _)| old.eq_ignore_ascii_case(&name.value))
    {
        Some((_, new)) => Ok(Some((span::of(node).union(&name.span), parse::quoted(new)))),
        None if name.quote_style.is_none() && literal::truth(&name.value).is_some() => Ok(None),
        None => Err(unknown(
            "column",
            &name.value,
            names.iter().map(|(old, _)| *old),
        )),
    }
}
