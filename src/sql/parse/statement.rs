//! Tells statements apart, and parses those that have no file of their own.

use sqlparser::ast::With;
use sqlparser::ast::helpers::attached_token::AttachedToken;

use super::ast::QualifiedName;
use super::ast::TriggerStep;
use super::ast::{Pragma, Statement, Transaction};
use super::{Parser, ddl, write};
use crate::error::{ErrorKind, Result};
use crate::value::Value;

/// Parses a text that holds one statement, or none.
pub(super) fn only_statement(parser: &mut Parser) -> Result<Statement> {
    while parser.eat(";") {}
    if parser.at_end() {
        return Ok(Statement::Empty);
    }
    let statement = explained(parser)?;
    if !parser.at_end() {
        return Err(parser.expected("the end of the statement"));
    }
    while parser.eat(";") {}
    if !parser.at_end_of_text() {
        let message = "a second statement begins here, where only one can be prepared";
        return Err(parser.error(parser.span(), ErrorKind::Syntax, message));
    }
    Ok(statement)
}

fn explained(parser: &mut Parser) -> Result<Statement> {
    if !parser.eat("EXPLAIN") {
        return statement(parser);
    }
    let analyze = !parser.eat_all(&["QUERY", "PLAN"]) && parser.eat("ANALYZE");
    let statement = Box::new(statement(parser)?);
    Ok(Statement::Explain { analyze, statement })
}

fn statement(parser: &mut Parser) -> Result<Statement> {
    match query_or_write(parser)? {
        Some(TriggerStep::Query(query)) => return Ok(Statement::Query(query)),
        Some(TriggerStep::Write(write)) => return Ok(Statement::Write(write)),
        None => {}
    }
    if ["CREATE", "ALTER", "DROP"]
        .iter()
        .any(|word| parser.peek(word))
    {
        return Ok(Statement::Ddl(Box::new(ddl::parse(parser)?)));
    }
    if let Some(transaction) = transaction(parser)? {
        return Ok(Statement::Transaction(transaction));
    }
    command(parser)
}

/// Parses a query or a write, if one comes next. They are the statements that a trigger can hold.
pub(super) fn query_or_write(parser: &mut Parser) -> Result<Option<TriggerStep>> {
    let start = parser.mark();
    let with = with_clause(parser)?;
    if write::comes_next(parser) {
        return Ok(Some(TriggerStep::Write(Box::new(write::parse(
            parser, with,
        )?))));
    }
    parser.rewind(start);
    Ok(if parser.peek_query() {
        Some(TriggerStep::Query(parser.query()?))
    } else {
        None
    })
}

fn with_clause(parser: &mut Parser) -> Result<Option<With>> {
    if !parser.eat("WITH") {
        return Ok(None);
    }
    Ok(Some(With {
        with_token: AttachedToken::empty(),
        recursive: parser.eat("RECURSIVE"),
        cte_tables: parser.list(|parser| parser.delegate(|inner| inner.parse_cte()))?,
    }))
}

fn command(parser: &mut Parser) -> Result<Statement> {
    if parser.eat("SET") {
        set_perspective(parser)
    } else if parser.eat("RESET") {
        parser.expect("PERSPECTIVE")?;
        Ok(Statement::ResetPerspective)
    } else if parser.eat("UNDO") {
        let filter = parser.filter()?.map(Box::new);
        Ok(filter.map_or(Statement::Undo, Statement::UndoWhere))
    } else if parser.eat("REDO") {
        Ok(Statement::Redo)
    } else if parser.eat("PRAGMA") {
        pragma(parser).map(Statement::Pragma)
    } else if parser.eat("VACUUM") {
        let database = if parser.at_end() || parser.peek("INTO") {
            None
        } else {
            Some(parser.name()?)
        };
        let into = if parser.eat("INTO") {
            Some(Box::new(parser.expr()?))
        } else {
            None
        };
        Ok(Statement::Vacuum { database, into })
    } else if parser.eat("ATTACH") {
        parser.eat("DATABASE");
        let file = Box::new(parser.expr()?);
        parser.expect("AS")?;
        let name = Box::new(parser.expr()?);
        if parser.peek("KEY") {
            return Err(parser.unsupported(parser.span(), "ATTACH ... KEY"));
        }
        Ok(Statement::Attach { file, name })
    } else if parser.eat("DETACH") {
        parser.eat("DATABASE");
        Ok(Statement::Detach(Box::new(parser.expr()?)))
    } else if parser.eat("ANALYZE") || parser.eat("REINDEX") {
        let name = (!parser.at_end()).then(|| parser.qualified_name());
        name.transpose().map(Statement::Maintain)
    } else {
        Err(parser.expected("a statement"))
    }
}

fn set_perspective(parser: &mut Parser) -> Result<Statement> {
    parser.expect("PERSPECTIVE")?;
    let filter = parser.filter()?.map(Box::new);
    let including_negated = parser.eat("INCLUDING");
    if including_negated {
        parser.expect("NEGATED")?;
    } else if filter.is_none() {
        return Err(parser.expected("WHERE or INCLUDING NEGATED"));
    }
    Ok(Statement::SetPerspective {
        filter,
        including_negated,
    })
}

fn pragma(parser: &mut Parser) -> Result<Pragma> {
    let argument = |parser: &mut Parser| match parser.literal()? {
        Some(value) => Ok(value),
        None => Ok(Value::from(parser.word()?.value.as_str())),
    };
    let QualifiedName { database, name } = parser.qualified_name()?;
    let value = if parser.eat("=") {
        Some(argument(parser)?)
    } else if parser.peek("(") {
        Some(parser.parenthesized(argument)?)
    } else {
        None
    };
    Ok(Pragma {
        database,
        name,
        value,
    })
}

fn transaction(parser: &mut Parser) -> Result<Option<Transaction>> {
    const MODES: &[(&str, bool)] = &[
        ("DEFERRED", false),
        ("IMMEDIATE", true),
        ("EXCLUSIVE", true),
    ];
    Ok(Some(if parser.eat("BEGIN") {
        let immediate = parser.eat_one_of(MODES).unwrap_or(false);
        transaction_word(parser)?;
        Transaction::Begin { immediate }
    } else if parser.eat("COMMIT") || parser.eat("END") {
        transaction_word(parser)?;
        Transaction::Commit
    } else if parser.eat("ROLLBACK") {
        transaction_word(parser)?;
        match parser.eat("TO") {
            true => Transaction::RollbackTo(savepoint_name(parser)?),
            false => Transaction::Rollback,
        }
    } else if parser.eat("SAVEPOINT") {
        Transaction::Savepoint(parser.name()?.value)
    } else if parser.eat("RELEASE") {
        Transaction::Release(savepoint_name(parser)?)
    } else {
        return Ok(None);
    }))
}

/// The optional `TRANSACTION [name]`. The name is only a label, in SQLite too.
fn transaction_word(parser: &mut Parser) -> Result<()> {
    if parser.eat("TRANSACTION") && parser.peek_name() {
        parser.name()?;
    }
    Ok(())
}

fn savepoint_name(parser: &mut Parser) -> Result<String> {
    parser.eat("SAVEPOINT");
    Ok(parser.name()?.value)
}
