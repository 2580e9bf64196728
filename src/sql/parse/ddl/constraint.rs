//! Table constraints, and the clauses that they share with a column's.

use super::{Mention, own_column};
use super::{expression, is_descending, name};
use crate::error::{ErrorKind, Result};
use crate::schema::{Constraint, OnConflict, Reference, ReferenceAction, TableSchema};
use crate::sql::parse::ast::Span;
use crate::sql::parse::{Parser, write};

/// Whether a table constraint begins here.
pub(super) fn comes_next(parser: &Parser) -> bool {
    ["CONSTRAINT", "PRIMARY", "UNIQUE", "CHECK", "FOREIGN"]
        .iter()
        .any(|word| parser.peek(word))
}

/// Parses a table constraint and adds it to `table`.
pub(super) fn of_table(parser: &mut Parser, table: &mut TableSchema) -> Result<()> {
    let name = parser.eat("CONSTRAINT").then(|| name(parser)).transpose()?;
    let at = parser.span();
    let constraint = if parser.eat_all(&["PRIMARY", "KEY"]) {
        let (columns, collate) = sorted_columns(parser, &mut table.options.autoincrement)?;
        set_key(parser, at, columns.clone(), table)?;
        if collate.is_empty() {
            return Ok(());
        }
        Constraint::Unique {
            name,
            columns,
            collate,
            on_conflict: table.on_duplicate_key,
        }
    } else if parser.eat("UNIQUE") {
        let (columns, collate) = sorted_columns(parser, &mut false)?;
        Constraint::Unique {
            name,
            columns,
            collate,
            on_conflict: on_conflict(parser)?,
        }
    } else if parser.eat("CHECK") {
        let condition = parser.parenthesized(expression)?;
        // SQLite allows the clause here, and a failed CHECK aborts whatever it says.
        on_conflict(parser)?;
        Constraint::Check { name, condition }
    } else if parser.eat_all(&["FOREIGN", "KEY"]) {
        Constraint::ForeignKey {
            name,
            columns: parser.parenthesized(|parser| parser.list(own_column))?,
            references: reference(parser)?,
        }
    } else {
        return Err(parser.expected("PRIMARY KEY, UNIQUE, CHECK or FOREIGN KEY"));
    };
    table.constraints.push(constraint);
    Ok(())
}

/// Makes `columns` the key, and takes its ON CONFLICT.
pub(super) fn set_key(
    parser: &mut Parser,
    at: Span,
    columns: Vec<String>,
    table: &mut TableSchema,
) -> Result<()> {
    if !table.primary_key.is_empty() {
        let message = format!("table {} has more than one PRIMARY KEY", table.name);
        return Err(parser.error(at, ErrorKind::Invalid, message));
    }
    parser.uniques_before_key = table.columns.iter().filter(|column| column.unique).count()
        + table
            .constraints
            .iter()
            .filter(|constraint| matches!(constraint, Constraint::Unique { .. }))
            .count();
    table.primary_key = columns;
    table.on_duplicate_key = on_conflict(parser)?;
    Ok(())
}

/// `(a COLLATE NOCASE DESC, ...)`: the names, and the collations if there are any.
fn sorted_columns(
    parser: &mut Parser,
    autoincrement: &mut bool,
) -> Result<(Vec<String>, Vec<Option<String>>)> {
    let column = |parser: &mut Parser| {
        let column = own_column(parser)?;
        let collation = parser.eat("COLLATE").then(|| name(parser)).transpose()?;
        is_descending(parser);
        *autoincrement |= parser.eat("AUTOINCREMENT");
        Ok((column, collation))
    };
    let (columns, mut collations): (Vec<_>, Vec<_>) = parser
        .parenthesized(|parser| parser.list(column))?
        .into_iter()
        .unzip();
    if collations.iter().all(Option::is_none) {
        collations.clear();
    }
    Ok((columns, collations))
}

/// `ON CONFLICT ...`, if it comes next.
pub(super) fn on_conflict(parser: &mut Parser) -> Result<Option<OnConflict>> {
    parser
        .eat_all(&["ON", "CONFLICT"])
        .then(|| write::on_conflict(parser))
        .transpose()
}

/// `REFERENCES table [(columns)]`, with its actions and when it is checked.
pub(super) fn reference(parser: &mut Parser) -> Result<Reference> {
    parser.expect("REFERENCES")?;
    let table = parser.table_name()?;
    let mut reference = Reference::to(&table.value);
    parser.mentions.push(Mention::Table(table));
    if parser.peek("(") {
        for column in parser.names()? {
            reference.columns.push(column.value.clone());
            parser.mentions.push(Mention::Referenced {
                table: reference.table.clone(),
                column,
            });
        }
    }
    loop {
        if parser.eat_all(&["ON", "DELETE"]) {
            reference.on_delete = action(parser)?;
        } else if parser.eat_all(&["ON", "UPDATE"]) {
            reference.on_update = action(parser)?;
        } else if parser.eat("MATCH") {
            // SQLite reads every kind of match as SIMPLE.
            parser.word()?;
        } else {
            reference.deferred = deferral(parser)?.unwrap_or(false);
            return Ok(reference);
        }
    }
}

fn action(parser: &mut Parser) -> Result<ReferenceAction> {
    use ReferenceAction::{Cascade, NoAction, Restrict, SetDefault, SetNull};
    let is_next =
        |action: &ReferenceAction| parser.eat_all(&action.sql().split(' ').collect::<Vec<_>>());
    let action = [NoAction, Restrict, Cascade, SetNull, SetDefault]
        .into_iter()
        .find(is_next);
    action.ok_or_else(|| parser.expected("CASCADE, RESTRICT, SET NULL, SET DEFAULT or NO ACTION"))
}

/// `[NOT] DEFERRABLE [INITIALLY ...]`, if it comes next: whether the check waits for COMMIT.
///
/// There is no SET CONSTRAINTS, so a bare DEFERRABLE would mean nothing unless it deferred.
pub(super) fn deferral(parser: &mut Parser) -> Result<Option<bool>> {
    let is_negated = parser.eat_all(&["NOT", "DEFERRABLE"]);
    if !is_negated && !parser.eat("DEFERRABLE") {
        return Ok(None);
    }
    let mut deferred = true;
    if parser.eat("INITIALLY") {
        let when = parser.eat_one_of(&[("DEFERRED", true), ("IMMEDIATE", false)]);
        deferred = when.ok_or_else(|| parser.expected("DEFERRED or IMMEDIATE"))?;
    }
    Ok(Some(deferred && !is_negated))
}
