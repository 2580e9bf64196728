//! CREATE, ALTER and DROP.
//!
//! These parse straight to the definitions of the schema layer. Expressions and queries are checked
//! for their syntax and kept as the text that was written, which is how a schema stores them.

mod alter;
mod column;
mod constraint;
mod table;

use super::Parser;
use super::ast::{Expr, Ident, Query, Span};
use crate::error::{ErrorKind, Result};
use crate::schema::{Edit, IndexPartSchema, IndexSchema, ViewSchema, WrittenType};
use crate::value::Value;

/// A change of schema, as written.
#[derive(Debug)]
pub struct Ddl {
    /// `None` where there cannot be anything to do.
    pub edit: Option<Edit>,
    /// Whether `IF EXISTS` or `IF NOT EXISTS` lets it do nothing.
    pub is_optional: bool,
    /// The query of `CREATE TABLE ... AS`, which gives the table its columns and its rows.
    pub rows: Option<Box<Query>>,
    /// The name that an error points at.
    pub at: Span,
    /// The table that is altered or indexed, which has to exist.
    pub table: Option<Ident>,
    /// What was called a RELATION, and so must not be a plain table.
    pub relation: Option<Ident>,
    /// Where each column of a new table is defined.
    pub columns: Vec<Span>,
}

impl Ddl {
    fn new(edit: impl Into<Option<Edit>>, is_optional: bool, at: Span) -> Self {
        Self {
            edit: edit.into(),
            is_optional,
            rows: None,
            at,
            table: None,
            relation: None,
            columns: Vec::new(),
        }
    }
}

/// Parses from the statement's first word to its end.
pub fn parse(parser: &mut Parser) -> Result<Ddl> {
    if parser.eat("CREATE") {
        create(parser)
    } else if parser.eat("ALTER") {
        alter::parse(parser)
    } else {
        parser.expect("DROP")?;
        drop_object(parser)
    }
}

/// The type that a text spells.
pub fn type_of(text: &str) -> Result<WrittenType> {
    super::parse(text, column::written_type, |written, _| Ok(written))
}

fn create(parser: &mut Parser) -> Result<Ddl> {
    let at = parser.span();
    let is_temporary = parser.eat("TEMP") || parser.eat("TEMPORARY");
    if parser.peek("TRIGGER") {
        Err(parser.unsupported(at, "CREATE TRIGGER"))
    } else if is_temporary {
        let message = "TEMP tables and views are not supported; use a CTE, or a database in memory";
        Err(parser.error(at, ErrorKind::Unsupported, message))
    } else if parser.peek("VIRTUAL") {
        Err(parser.unsupported(at, "CREATE VIRTUAL TABLE"))
    } else if parser.peek("MATERIALIZED") {
        Err(parser.unsupported(at, "CREATE MATERIALIZED VIEW"))
    } else if parser.eat("TABLE") {
        table::table(parser)
    } else if parser.eat("RELATION") {
        table::relation(parser)
    } else if parser.peek("INDEX") || parser.peek("UNIQUE") {
        index(parser)
    } else if parser.eat("VIEW") {
        view(parser, Edit::CreateView)
    } else if parser.eat_all(&["OR", "REPLACE", "VIEW"]) {
        view(parser, Edit::ReplaceView)
    } else {
        Err(parser.expected("TABLE, RELATION, INDEX or VIEW"))
    }
}

fn if_not_exists(parser: &mut Parser) -> bool {
    parser.eat_all(&["IF", "NOT", "EXISTS"])
}

fn if_exists(parser: &mut Parser) -> bool {
    parser.eat_all(&["IF", "EXISTS"])
}

fn index(parser: &mut Parser) -> Result<Ddl> {
    let unique = parser.eat("UNIQUE");
    parser.expect("INDEX")?;
    let is_optional = if_not_exists(parser);
    let name = parser.table_name()?;
    parser.expect("ON")?;
    let table = parser.table_name()?;
    let index = IndexSchema {
        name: name.value,
        table: table.value.clone(),
        parts: parser.parenthesized(|parser| parser.list(index_part))?,
        unique,
        predicate: parser
            .eat("WHERE")
            .then(|| expression(parser))
            .transpose()?,
    };
    Ok(Ddl {
        table: Some(table),
        ..Ddl::new(Edit::CreateIndex(index), is_optional, name.span)
    })
}

fn index_part(parser: &mut Parser) -> Result<IndexPartSchema> {
    let start = parser.mark();
    let (term, collate) = match parser.expr()? {
        Expr::Collate { expr, collation } => {
            let name = collation.0.last().and_then(|part| part.as_ident());
            (*expr, name.map(|name| name.value.clone()))
        }
        term => (term, None),
    };
    let written = parser.text_since(start);
    let expression = match term {
        // Here, as in SQLite, a text is the name of a column.
        Expr::Value(literal) if written.starts_with('\'') => {
            super::quoted(&literal.value.into_string().unwrap_or_default())
        }
        _ if collate.is_some() => without_collation(written).to_owned(),
        _ => written.to_owned(),
    };
    Ok(IndexPartSchema {
        expression,
        collate,
        descending: is_descending(parser),
    })
}

/// The text of an expression, less the `COLLATE name` that it ends with.
fn without_collation(written: &str) -> &str {
    let ends: Vec<_> = super::lex::Lexer::new(written, 0)
        .map(|lexeme| lexeme.end())
        .collect();
    ends.iter()
        .nth_back(2)
        .map_or(written, |&end| &written[..end])
}

fn is_descending(parser: &mut Parser) -> bool {
    parser
        .eat_one_of(&[("ASC", false), ("DESC", true)])
        .unwrap_or(false)
}

fn view(parser: &mut Parser, edit: fn(ViewSchema) -> Edit) -> Result<Ddl> {
    let is_optional = if_not_exists(parser);
    let name = parser.table_name()?;
    let columns = if parser.peek("(") {
        names(parser)?
    } else {
        Vec::new()
    };
    parser.expect("AS")?;
    let start = parser.mark();
    parser.query()?;
    let view = ViewSchema {
        name: name.value,
        columns,
        query: parser.text_since(start).to_owned(),
    };
    Ok(Ddl::new(edit(view), is_optional, name.span))
}

fn drop_object(parser: &mut Parser) -> Result<Ddl> {
    type Dropping = fn(String) -> Edit;
    const OBJECTS: &[(&str, Option<Dropping>)] = &[
        ("TABLE", Some(Edit::DropTable)),
        ("RELATION", Some(Edit::DropTable)),
        ("INDEX", Some(Edit::DropIndex)),
        ("VIEW", Some(Edit::DropView)),
        ("TRIGGER", None),
    ];
    let start = parser.span();
    let is_relation = parser.peek("RELATION");
    let dropping = parser
        .eat_one_of(OBJECTS)
        .ok_or_else(|| parser.expected("TABLE, RELATION, INDEX or VIEW"))?;
    let is_optional = if_exists(parser);
    if dropping.is_none() && !is_optional {
        return Err(parser.unsupported(start, "DROP TRIGGER"));
    }
    let name = parser.table_name()?;
    if let Some(word) = ["CASCADE", "RESTRICT"]
        .into_iter()
        .find(|word| parser.peek(word))
    {
        return Err(parser.unsupported(parser.span(), &format!("DROP ... {word}")));
    }
    Ok(Ddl {
        relation: is_relation.then(|| name.clone()),
        ..Ddl::new(
            dropping.map(|dropping| dropping(name.value)),
            is_optional,
            name.span,
        )
    })
}

/// The text of an expression.
fn expression(parser: &mut Parser) -> Result<String> {
    let start = parser.mark();
    parser.expr()?;
    Ok(parser.text_since(start).to_owned())
}

fn name(parser: &mut Parser) -> Result<String> {
    Ok(parser.name()?.value)
}

/// `(a, b, ...)`.
fn names(parser: &mut Parser) -> Result<Vec<String>> {
    parser.parenthesized(|parser| parser.list(name))
}

/// `(name = value, ...)`, each handed to `set`. A name alone is true, and a bare word is text.
fn options(parser: &mut Parser, mut set: impl FnMut(&str, &Value) -> Result<()>) -> Result<()> {
    let mut given = foldhash::HashSet::default();
    let mut option = |parser: &mut Parser| {
        let name = parser.word()?;
        let value = match parser.eat("=") || parser.eat("=>") {
            true => match parser.literal()? {
                Some(value) => value,
                None => parser
                    .name()
                    .map_err(|_| parser.expected("a value"))?
                    .value
                    .into(),
            },
            false => true.into(),
        };
        let folded = name.value.to_ascii_lowercase();
        if !given.insert(folded.clone()) {
            return Err(parser.error(
                name.span,
                ErrorKind::Invalid,
                format!("option {folded} is given twice"),
            ));
        }
        set(&folded, &value).map_err(|error| parser.error(name.span, error.kind(), error.message()))
    };
    parser
        .parenthesized(|parser| parser.list(&mut option))
        .map(drop)
}

/// `WITH (name = value, ...)`, if it comes next.
fn with_options(parser: &mut Parser, set: impl FnMut(&str, &Value) -> Result<()>) -> Result<()> {
    if parser.eat("WITH") {
        options(parser, set)
    } else {
        Ok(())
    }
}
