//! INSERT, REPLACE, CLAIM, UPDATE, DELETE and ERASE.

use super::Parser;
use super::ast::Limit;
use super::ast::{
    Action, Assignment, Ident, NewRows, ResultColumn, RowChoice, Upsert, With, Write,
};
use crate::error::Result;
use crate::schema::OnConflict;
use crate::value::Value;

#[derive(Clone, Copy)]
enum Verb {
    Insert,
    Replace,
    Claim,
    Update,
    Delete,
    Erase,
}

const VERBS: &[(&str, Verb)] = &[
    ("INSERT", Verb::Insert),
    ("REPLACE", Verb::Replace),
    ("CLAIM", Verb::Claim),
    ("UPDATE", Verb::Update),
    ("DELETE", Verb::Delete),
    ("ERASE", Verb::Erase),
];

pub(super) fn comes_next(parser: &Parser) -> bool {
    VERBS.iter().any(|(word, _)| parser.peek(word))
}

pub(super) fn parse(parser: &mut Parser, with: Option<With>) -> Result<Write> {
    let verb = parser
        .eat_one_of(VERBS)
        .ok_or_else(|| parser.expected("a statement"))?;
    let or = match verb {
        Verb::Replace => Some(OnConflict::Replace),
        Verb::Insert | Verb::Update if parser.eat("OR") => Some(on_conflict(parser)?),
        _ => None,
    };
    match verb {
        Verb::Insert | Verb::Replace | Verb::Claim => parser.expect("INTO")?,
        Verb::Delete | Verb::Erase => parser.expect("FROM")?,
        Verb::Update => {}
    }
    let table = parser.qualified_name()?;
    let alias = parser.eat("AS").then(|| parser.name()).transpose()?;
    let mut action = match verb {
        Verb::Insert | Verb::Replace => Action::Insert {
            or,
            columns: column_list(parser)?,
            rows: new_rows(parser)?,
            upserts: upserts(parser)?,
        },
        Verb::Claim => Action::Claim {
            columns: column_list(parser)?,
            rows: new_rows(parser)?,
        },
        Verb::Update => update(parser, or)?,
        Verb::Delete => Action::Delete(chosen_rows(parser)?),
        Verb::Erase => {
            let rows = chosen_rows(parser)?;
            let includes_history = parser.eat("INCLUDING");
            if includes_history {
                parser.expect("HISTORY")?;
            }
            Action::Erase {
                rows,
                includes_history,
            }
        }
    };
    // SQLite has RETURNING before ORDER BY and LIMIT. It is taken after them too.
    let mut returning = returning(parser)?;
    if let Action::Update { rows, .. } | Action::Delete(rows) = &mut action {
        order_and_limit(parser, rows)?;
        if returning.is_empty() {
            returning = self::returning(parser)?;
        }
    } else if parser.peek("ORDER") || parser.peek("LIMIT") {
        return Err(parser.unsupported(
            parser.span(),
            "ORDER BY or LIMIT on a write that is no UPDATE or DELETE",
        ));
    }
    Ok(Write {
        with,
        table,
        alias,
        action,
        returning,
    })
}

/// The word after `OR`, or after `ON CONFLICT` in a constraint.
pub fn on_conflict(parser: &mut Parser) -> Result<OnConflict> {
    let choice = parser.eat_one_of(&[
        ("ROLLBACK", OnConflict::Rollback),
        ("ABORT", OnConflict::Abort),
        ("FAIL", OnConflict::Fail),
        ("IGNORE", OnConflict::Ignore),
        ("REPLACE", OnConflict::Replace),
    ]);
    choice.ok_or_else(|| parser.expected("ROLLBACK, ABORT, FAIL, IGNORE or REPLACE"))
}

fn column_list(parser: &mut Parser) -> Result<Vec<Ident>> {
    if parser.peek("(") && !parser.peek_at(1, "SELECT") {
        parser.names()
    } else {
        Ok(Vec::new())
    }
}

fn new_rows(parser: &mut Parser) -> Result<NewRows> {
    if parser.eat_all(&["DEFAULT", "VALUES"]) {
        return Ok(NewRows::Defaults);
    }
    let start = parser.mark();
    if let Some(rows) = literal_rows(parser)? {
        return Ok(NewRows::Literals(rows));
    }
    parser.rewind(start);
    parser.query().map(NewRows::Query)
}

/// A dump's rows go straight to values: as a tree, each cell would take hundreds of bytes.
/// Gives up at anything else, faults included, and leaves it to the full grammar.
fn literal_rows(parser: &mut Parser) -> Result<Option<Vec<Vec<Value>>>> {
    if !parser.eat("VALUES") {
        return Ok(None);
    }
    let mut rows: Vec<Vec<Value>> = Vec::new();
    while rows.is_empty() || parser.eat(",") {
        let width = rows.first().map(Vec::len);
        match literal_row(parser, width.unwrap_or(8))? {
            Some(row) if width.is_none_or(|width| width == row.len()) => rows.push(row),
            _ => return Ok(None),
        }
    }
    Ok((parser.at_end() || parser.peek("ON") || parser.peek("RETURNING")).then_some(rows))
}

fn literal_row(parser: &mut Parser, capacity: usize) -> Result<Option<Vec<Value>>> {
    let mut row = Vec::with_capacity(capacity);
    while parser.eat(if row.is_empty() { "(" } else { "," }) {
        match parser.literal()? {
            Some(value) => row.push(value),
            None => return Ok(None),
        }
    }
    Ok((!row.is_empty() && parser.eat(")")).then_some(row))
}

fn upserts(parser: &mut Parser) -> Result<Vec<Upsert>> {
    let mut clauses: Vec<Upsert> = Vec::new();
    while parser.peek("ON") && clauses.last().is_none_or(|last| !last.target.is_empty()) {
        clauses.push(upsert(parser)?);
    }
    Ok(clauses)
}

fn upsert(parser: &mut Parser) -> Result<Upsert> {
    let span = parser.span();
    parser.expect("ON")?;
    parser.expect("CONFLICT")?;
    let (target, target_filter) = if parser.peek("(") {
        let terms = parser.parenthesized(|parser| parser.list(Parser::ordering_term))?;
        (terms, parser.filter()?)
    } else {
        (Vec::new(), None)
    };
    parser.expect("DO")?;
    let (assignments, filter) = if parser.eat("UPDATE") {
        (assignments(parser)?, parser.filter()?)
    } else if parser.eat("NOTHING") {
        (Vec::new(), None)
    } else {
        return Err(parser.expected("NOTHING or UPDATE"));
    };
    Ok(Upsert {
        span,
        target,
        target_filter,
        assignments,
        filter,
    })
}

fn update(parser: &mut Parser, or: Option<OnConflict>) -> Result<Action> {
    let indexed_by = indexed_by(parser)?;
    let assignments = assignments(parser)?;
    let from = match parser.eat("FROM") {
        true => parser.list(|parser| parser.delegate(|inner| inner.parse_table_and_joins()))?,
        false => Vec::new(),
    };
    let rows = RowChoice {
        indexed_by,
        from,
        filter: parser.filter()?,
        order_by: Vec::new(),
        limit: None,
    };
    Ok(Action::Update {
        or,
        assignments,
        rows,
    })
}

fn assignments(parser: &mut Parser) -> Result<Vec<Assignment>> {
    parser.expect("SET")?;
    parser.list(|parser| {
        let columns = if parser.peek("(") {
            parser.names()?
        } else {
            vec![parser.name()?]
        };
        parser.expect("=")?;
        Ok(Assignment {
            columns,
            value: parser.expr()?,
        })
    })
}

fn chosen_rows(parser: &mut Parser) -> Result<RowChoice> {
    Ok(RowChoice {
        indexed_by: indexed_by(parser)?,
        from: Vec::new(),
        filter: parser.filter()?,
        order_by: Vec::new(),
        limit: None,
    })
}

fn order_and_limit(parser: &mut Parser, rows: &mut RowChoice) -> Result<()> {
    if parser.eat_all(&["ORDER", "BY"]) {
        rows.order_by = parser.list(Parser::ordering_term)?;
    }
    if !parser.eat("LIMIT") {
        return if rows.order_by.is_empty() {
            Ok(())
        } else {
            Err(parser.expected("LIMIT, without which ORDER BY changes nothing"))
        };
    }
    let first = parser.expr()?;
    let limit = if parser.eat(",") {
        Limit {
            count: parser.expr()?,
            offset: Some(first),
        }
    } else {
        Limit {
            count: first,
            offset: if parser.eat("OFFSET") {
                Some(parser.expr()?)
            } else {
                None
            },
        }
    };
    rows.limit = Some(Box::new(limit));
    Ok(())
}

fn indexed_by(parser: &mut Parser) -> Result<Option<Ident>> {
    if parser.eat_all(&["NOT", "INDEXED"]) || !parser.eat_all(&["INDEXED", "BY"]) {
        return Ok(None);
    }
    parser.name().map(Some)
}

fn returning(parser: &mut Parser) -> Result<Vec<ResultColumn>> {
    if !parser.eat("RETURNING") {
        return Ok(Vec::new());
    }
    parser.list(|parser| {
        let start = parser.mark();
        let item = parser.delegate(|inner| inner.parse_select_item())?;
        Ok(ResultColumn {
            item,
            text: parser.text_since(start).to_owned(),
        })
    })
}
