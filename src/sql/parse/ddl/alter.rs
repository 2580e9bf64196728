//! ALTER TABLE.

use super::WrittenColumn;
use super::{Ddl, column, constraint, if_exists, if_not_exists, name, options};
use crate::error::Result;
use crate::schema::{Alteration, ColumnEdit, Edit, TableSchema};
use crate::sql::parse::Parser;
use crate::sql::parse::ast::Span;
use crate::value::Value;

/// What follows ALTER.
pub(super) fn parse(parser: &mut Parser) -> Result<Ddl> {
    let is_relation = parser.eat("RELATION");
    if !is_relation {
        parser.expect("TABLE")?;
    }
    let table = parser.qualified_name()?;
    let mut columns = Vec::new();
    let mut new_name = Span::empty();
    let at = parser.span();
    let mut is_optional = false;
    let alteration = if parser.eat_all(&["RENAME", "TO"]) {
        new_name = parser.span();
        Alteration::Rename(name(parser)?)
    } else if parser.eat("RENAME") {
        let from = column_name(parser)?;
        parser.expect("TO")?;
        new_name = parser.span();
        Alteration::RenameColumn {
            from,
            to: name(parser)?,
        }
    } else if parser.eat("ADD") {
        parser.eat("COLUMN");
        is_optional = if_not_exists(parser);
        addition(parser, &table.name.value, &mut columns)?
    } else if parser.eat_all(&["DROP", "CONSTRAINT"]) {
        Alteration::DropConstraint(name(parser)?)
    } else if parser.eat("DROP") {
        parser.eat("COLUMN");
        is_optional = if_exists(parser);
        Alteration::DropColumn(name(parser)?)
    } else if parser.eat("ALTER") {
        Alteration::AlterColumn(column_name(parser)?, column_edit(parser)?)
    } else if parser.eat("SET") {
        Alteration::SetOptions(option_list(parser)?)
    } else {
        return Err(parser.expected("ADD, ALTER, DROP, RENAME or SET"));
    };
    let edit = Edit::AlterTable(table.name.value.clone(), alteration);
    let text = parser
        .source()
        .text_at(columns.first().map_or(new_name, |column| column.span))
        .to_owned();
    Ok(Ddl {
        relation: is_relation.then(|| table.name.clone()),
        at,
        columns,
        text,
        table: Some(table.clone()),
        ..Ddl::new(edit, is_optional, &table)
    })
}

fn column_name(parser: &mut Parser) -> Result<String> {
    parser.eat("COLUMN");
    name(parser)
}

/// A column or a constraint.
fn addition(
    parser: &mut Parser,
    table: &str,
    columns: &mut Vec<WrittenColumn>,
) -> Result<Alteration> {
    let at = parser.span();
    let mut added = TableSchema::new(table);
    if constraint::comes_next(parser) {
        constraint::of_table(parser, &mut added)?;
    } else {
        columns.push(column::definition(parser, &mut added)?);
    }
    let alteration = match added.columns.pop() {
        Some(column) => Some(Alteration::AddColumn(Box::new(column), added.constraints)),
        None => added.constraints.pop().map(Alteration::AddConstraint),
    };
    let alteration = if added.primary_key.is_empty() {
        alteration
    } else {
        None
    };
    alteration.ok_or_else(|| parser.unsupported(at, "adding a PRIMARY KEY to a table"))
}

fn column_edit(parser: &mut Parser) -> Result<ColumnEdit> {
    Ok(if parser.eat_all(&["SET", "RESOLVE"]) {
        ColumnEdit::Resolve(Some(column::resolver(parser)?))
    } else if parser.eat_all(&["DROP", "RESOLVE"]) {
        ColumnEdit::Resolve(None)
    } else if parser.eat_all(&["SET", "DEFAULT"]) {
        ColumnEdit::Default(Some(column::default(parser)?))
    } else if parser.eat_all(&["DROP", "DEFAULT"]) {
        ColumnEdit::Default(None)
    } else if parser.eat_all(&["SET", "NOT", "NULL"]) {
        ColumnEdit::NotNull(true)
    } else if parser.eat_all(&["DROP", "NOT", "NULL"]) {
        ColumnEdit::NotNull(false)
    } else if parser.eat("TYPE") || parser.eat_all(&["SET", "DATA", "TYPE"]) {
        if parser.at_end() {
            return Err(parser.expected("a type"));
        }
        ColumnEdit::Type(column::written_type(parser)?)
    } else if parser.peek_at(1, "(") && parser.eat("SET") {
        ColumnEdit::Options(option_list(parser)?)
    } else {
        return Err(parser
            .expected("TYPE, SET (options), or SET or DROP with RESOLVE, DEFAULT or NOT NULL"));
    })
}

fn option_list(parser: &mut Parser) -> Result<Vec<(String, Value)>> {
    let mut list = Vec::new();
    options(parser, |name, value| {
        list.push((name.to_owned(), value.clone()));
        Ok(())
    })?;
    Ok(list)
}
