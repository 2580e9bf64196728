//! CREATE TABLE and CREATE RELATION.

use super::{Ddl, column, constraint, if_not_exists, with_options};
use super::{Mention, WrittenColumn, new_name};
use crate::error::Result;
use crate::schema::{Edit, RelationSchema, TableSchema};
use crate::sql::parse::Parser;
use crate::sql::parse::ast::Span;

/// What follows `CREATE TABLE`.
pub(super) fn table(parser: &mut Parser) -> Result<Ddl> {
    let is_optional = if_not_exists(parser);
    let (name, start) = new_name(parser)?;
    parser.mentions.push(Mention::Table(name.name.clone()));
    let mut schema = TableSchema::new(&name.name.value);
    let has_elements = parser.peek("(");
    let (columns, after_columns) = elements(parser, &mut schema)?;
    trailing_clauses(parser, &mut schema)?;
    let mut rows = None;
    if !has_elements && schema.inherits.is_empty() {
        parser
            .expect("AS")
            .map_err(|_| parser.expected("a list of columns, or AS"))?;
        rows = Some(parser.query()?);
    }
    let text = format!("CREATE TABLE {}", parser.text_since(start));
    Ok(Ddl {
        rows,
        columns,
        after_columns,
        text,
        ..Ddl::new(Edit::CreateTable(Box::new(schema)), is_optional, &name)
    })
}

/// What follows `CREATE RELATION`.
pub(super) fn relation(parser: &mut Parser) -> Result<Ddl> {
    let is_optional = if_not_exists(parser);
    let name = parser.qualified_name()?;
    let relation = RelationSchema {
        from: end(parser, "FROM")?,
        to: end(parser, "TO")?,
        ..RelationSchema::default()
    };
    let mut schema = TableSchema::new(&name.name.value).relation(relation);
    let (columns, _) = elements(parser, &mut schema)?;
    trailing_clauses(parser, &mut schema)?;
    Ok(Ddl {
        columns,
        ..Ddl::new(Edit::CreateTable(Box::new(schema)), is_optional, &name)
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

/// The columns and constraints between parentheses, if they come next. Gives the columns as they
/// were written, and the place of what follows the last.
fn elements(parser: &mut Parser, schema: &mut TableSchema) -> Result<(Vec<WrittenColumn>, Span)> {
    let mut columns = Vec::new();
    let mut after_columns = Span::empty();
    if !parser.eat("(") {
        return Ok((columns, after_columns));
    }
    let mut has_more = !parser.peek(")");
    while has_more {
        if constraint::comes_next(parser) {
            constraint::of_table(parser, schema)?;
        } else {
            columns.push(column::definition(parser, schema)?);
            after_columns = parser.span();
        }
        // SQLite needs no comma between two constraints.
        has_more = parser.eat(",") || constraint::comes_next(parser);
    }
    parser.expect(")")?;
    Ok((columns, after_columns))
}

fn trailing_clauses(parser: &mut Parser, schema: &mut TableSchema) -> Result<()> {
    if parser.eat("INHERITS") {
        schema.inherits = parser.parenthesized(|parser| parser.list(table_name))?;
    }
    // These change only a compatible table. Any other enforces its types and is stored by its key.
    let mut storage = |parser: &mut Parser| {
        let is_strict = parser.eat("STRICT");
        let is_without_rowid = !is_strict && parser.eat_all(&["WITHOUT", "ROWID"]);
        schema.options.strict |= is_strict;
        schema.options.without_rowid |= is_without_rowid;
        is_strict || is_without_rowid
    };
    if storage(parser) && parser.eat(",") && !storage(parser) {
        return Err(parser.expected("STRICT or WITHOUT ROWID"));
    }
    with_options(parser, |name, value| schema.set_option(name, value))
}
