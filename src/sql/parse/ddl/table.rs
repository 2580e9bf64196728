//! CREATE TABLE and CREATE RELATION.

use super::{Ddl, column, constraint, if_not_exists, with_options};
use crate::error::Result;
use crate::schema::{Edit, RelationSchema, TableSchema};
use crate::sql::parse::Parser;
use crate::sql::parse::ast::Span;

/// What follows `CREATE TABLE`.
pub(super) fn table(parser: &mut Parser) -> Result<Ddl> {
    let is_optional = if_not_exists(parser);
    let name = parser.table_name()?;
    let mut schema = TableSchema::new(name.value);
    let has_elements = parser.peek("(");
    let columns = elements(parser, &mut schema)?;
    trailing_clauses(parser, &mut schema)?;
    let mut rows = None;
    if !has_elements && schema.inherits.is_empty() {
        parser
            .expect("AS")
            .map_err(|_| parser.expected("a list of columns, or AS"))?;
        rows = Some(parser.query()?);
    }
    Ok(Ddl {
        rows,
        columns,
        ..Ddl::new(Edit::CreateTable(Box::new(schema)), is_optional, name.span)
    })
}

/// What follows `CREATE RELATION`.
pub(super) fn relation(parser: &mut Parser) -> Result<Ddl> {
    let is_optional = if_not_exists(parser);
    let name = parser.table_name()?;
    let relation = RelationSchema {
        from: end(parser, "FROM")?,
        to: end(parser, "TO")?,
        ..RelationSchema::default()
    };
    let mut schema = TableSchema::new(name.value).relation(relation);
    let columns = elements(parser, &mut schema)?;
    trailing_clauses(parser, &mut schema)?;
    Ok(Ddl {
        columns,
        ..Ddl::new(Edit::CreateTable(Box::new(schema)), is_optional, name.span)
    })
}

/// The tables of one end of a relation; none for `ANY`.
fn end(parser: &mut Parser, keyword: &str) -> Result<Vec<String>> {
    parser.expect(keyword)?;
    if parser.eat("ANY") {
        Ok(Vec::new())
    } else {
        parser.list(table_name)
    }
}

fn table_name(parser: &mut Parser) -> Result<String> {
    Ok(parser.table_name()?.value)
}

/// The columns and constraints between parentheses, if they come next. Gives where each column is.
fn elements(parser: &mut Parser, schema: &mut TableSchema) -> Result<Vec<Span>> {
    let mut places = Vec::new();
    if !parser.eat("(") {
        return Ok(places);
    }
    let mut has_more = !parser.peek(")");
    while has_more {
        if constraint::comes_next(parser) {
            constraint::of_table(parser, schema)?;
        } else {
            places.push(parser.span());
            column::definition(parser, schema)?;
        }
        // SQLite needs no comma between two constraints.
        has_more = parser.eat(",") || constraint::comes_next(parser);
    }
    parser.expect(")").map(|()| places)
}

fn trailing_clauses(parser: &mut Parser, schema: &mut TableSchema) -> Result<()> {
    if parser.eat("INHERITS") {
        schema.inherits = parser.parenthesized(|parser| parser.list(table_name))?;
    }
    // Every table enforces its types and is stored by its key, which is all that these ask for.
    let storage =
        |parser: &mut Parser| parser.eat("STRICT") || parser.eat_all(&["WITHOUT", "ROWID"]);
    if storage(parser) && parser.eat(",") && !storage(parser) {
        return Err(parser.expected("STRICT or WITHOUT ROWID"));
    }
    with_options(parser, |name, value| schema.set_option(name, value))
}
