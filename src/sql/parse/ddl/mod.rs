//! CREATE, ALTER and DROP.
//!
//! These parse straight to the definitions of the schema layer. Expressions and queries are checked
//! for their syntax and kept as the text that was written, which is how a schema stores them.

mod alter;
mod column;
mod constraint;
mod table;
mod virtual_table;

use std::convert::Infallible;
use std::ops::ControlFlow;

use sqlparser::ast::visit_expressions;

use super::Parser;
use super::ast::QualifiedName;
use super::ast::{Expr, Ident, Query, Span};
use super::parser::Mark;
use crate::error::{ErrorKind, Result};
use crate::schema::TriggerSchema;
use crate::schema::{Edit, IndexPartSchema, IndexSchema, ViewSchema, WrittenType};
use crate::value::Value;

/// A change of schema, as written.
#[derive(Debug)]
pub struct Ddl {
    pub edit: Edit,
    /// The database that is written before the name. TEMP counts as `temp`.
    pub database: Option<Ident>,
    /// A CREATE as SQLite keeps it: with no TEMP, IF NOT EXISTS or database. For ALTER, the
    /// definition of a new column, or a new name, as written.
    pub text: String,
    /// Whether `IF EXISTS` or `IF NOT EXISTS` lets it do nothing.
    pub is_optional: bool,
    /// The query of `CREATE TABLE ... AS`, which gives the table its columns and its rows.
    pub rows: Option<Box<Query>>,
    /// The name that an error points at.
    pub at: Span,
    /// The table that is altered, indexed or given a trigger, which has to exist.
    pub table: Option<QualifiedName>,
    /// What was called a RELATION, and so must not be a plain table.
    pub relation: Option<Ident>,
    /// Each column that it defines.
    pub columns: Vec<WrittenColumn>,
    /// The comma or the parenthesis that follows the last column of a new table.
    pub after_columns: Span,
    /// Each place where a table or an index names a table or a column.
    pub mentions: Vec<Mention>,
    /// How many UNIQUE constraints a new table has before its PRIMARY KEY.
    pub uniques_before_key: usize,
}

#[derive(Debug)]
pub struct WrittenColumn {
    /// Its whole definition.
    pub span: Span,
    /// Its type, exactly as it was written.
    pub type_text: String,
    /// What follows DEFAULT, as it was written, unless that is in parentheses.
    pub default_text: Option<String>,
    /// Whether it is generated, and declared STORED.
    pub is_stored: bool,
}

/// A name within a definition.
#[derive(Debug)]
pub enum Mention {
    Table(Ident),
    /// A column of the table that is defined or indexed.
    Column(Ident),
    /// A column of the table that a foreign key refers to.
    Referenced {
        table: String,
        column: Ident,
    },
}

impl Ddl {
    fn new(edit: Edit, is_optional: bool, name: &QualifiedName) -> Self {
        Self {
            edit,
            database: name.database.clone(),
            text: String::new(),
            after_columns: Span::empty(),
            mentions: Vec::new(),
            uniques_before_key: 0,
            is_optional,
            rows: None,
            at: name.name.span,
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

/// The tables and columns that an expression names. One that does not parse names none.
pub fn mentions_in(expression: &str) -> Vec<Mention> {
    let rule = |parser: &mut Parser| {
        expression_over_columns(parser).map(|_| std::mem::take(&mut parser.mentions))
    };
    super::parse(expression, rule, |mentions, _| Ok(mentions)).unwrap_or_default()
}

/// Takes a type, or nothing.
pub fn skip_type(parser: &mut Parser) -> Result<()> {
    column::written_type(parser).map(drop)
}

fn create(parser: &mut Parser) -> Result<Ddl> {
    let at = parser.span();
    let is_temporary = parser.eat("TEMP") || parser.eat("TEMPORARY");
    let mut ddl = if parser.eat("TABLE") {
        table::table(parser)?
    } else if parser.eat("RELATION") {
        table::relation(parser)?
    } else if !is_temporary && (parser.peek("INDEX") || parser.peek("UNIQUE")) {
        index(parser)?
    } else if parser.eat("VIEW") {
        view(parser, Edit::CreateView)?
    } else if parser.eat_all(&["OR", "REPLACE", "VIEW"]) {
        view(parser, Edit::ReplaceView)?
    } else if parser.eat("TRIGGER") {
        trigger(parser)?
    } else if !is_temporary && parser.eat("VIRTUAL") {
        virtual_table::parse(parser)?
    } else if parser.peek("MATERIALIZED") {
        return Err(parser.unsupported(at, "CREATE MATERIALIZED VIEW"));
    } else {
        return Err(parser.expected("TABLE, RELATION, INDEX, VIEW or TRIGGER"));
    };
    if is_temporary
        && let Some(other) = ddl.database.replace(Ident::with_span(at, "temp"))
        && !other.value.eq_ignore_ascii_case("temp")
    {
        return Err(parser.error(
            other.span,
            ErrorKind::Invalid,
            format!("what is TEMP cannot be in database {}", other.value),
        ));
    }
    ddl.uniques_before_key = parser.uniques_before_key;
    ddl.mentions = std::mem::take(&mut parser.mentions);
    Ok(ddl)
}

/// The name of what is being created, and the place where its last part begins.
fn new_name(parser: &mut Parser) -> Result<(QualifiedName, Mark)> {
    let start = name_start(parser);
    Ok((parser.qualified_name()?, start))
}

/// Where the name that comes next begins, past its database.
fn name_start(parser: &Parser) -> Mark {
    parser
        .mark()
        .after(if parser.peek_at(1, ".") { 2 } else { 0 })
}

fn trigger(parser: &mut Parser) -> Result<Ddl> {
    let is_optional = if_not_exists(parser);
    let start = name_start(parser);
    let parsed = super::trigger::parse(parser)?;
    let trigger = TriggerSchema {
        name: parsed.name.name.value.clone(),
        table: parsed.table.name.value.clone(),
        sql: format!("CREATE TRIGGER {}", parser.text_since(start)),
        compatible: false,
        database: None,
    };
    Ok(Ddl {
        table: Some(parsed.table),
        ..Ddl::new(Edit::CreateTrigger(trigger), is_optional, &parsed.name)
    })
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
    let (name, start) = new_name(parser)?;
    parser.expect("ON")?;
    let table = parser.qualified_name()?;
    parser.mentions.push(Mention::Table(table.name.clone()));
    let index = IndexSchema {
        name: name.name.value.clone(),
        table: table.name.value.clone(),
        parts: parser.parenthesized(|parser| parser.list(index_part))?,
        unique,
        predicate: parser
            .eat("WHERE")
            .then(|| expression(parser))
            .transpose()?,
    };
    let text = format!(
        "CREATE {}INDEX {}",
        if unique { "UNIQUE " } else { "" },
        parser.text_since(start)
    );
    Ok(Ddl {
        text,
        table: Some(table),
        ..Ddl::new(Edit::CreateIndex(index), is_optional, &name)
    })
}

fn index_part(parser: &mut Parser) -> Result<IndexPartSchema> {
    let start = parser.mark();
    let (term, collate) = match expression_over_columns(parser)? {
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
            let name = Ident::with_span(
                literal.span,
                literal.value.into_string().unwrap_or_default(),
            );
            let quoted = super::quoted(&name.value);
            parser.mentions.push(Mention::Column(name));
            quoted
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
    let (name, name_start) = new_name(parser)?;
    let columns = if parser.peek("(") {
        names(parser)?
    } else {
        Vec::new()
    };
    parser.expect("AS")?;
    let start = parser.mark();
    parser.query()?;
    let view = ViewSchema {
        name: name.name.value.clone(),
        columns,
        query: parser.text_since(start).to_owned(),
    };
    Ok(Ddl {
        text: format!("CREATE VIEW {}", parser.text_since(name_start)),
        ..Ddl::new(edit(view), is_optional, &name)
    })
}

fn drop_object(parser: &mut Parser) -> Result<Ddl> {
    type Dropping = fn(String) -> Edit;
    const OBJECTS: &[(&str, Dropping)] = &[
        ("TABLE", Edit::DropTable),
        ("RELATION", Edit::DropTable),
        ("INDEX", Edit::DropIndex),
        ("VIEW", Edit::DropView),
        ("TRIGGER", Edit::DropTrigger),
    ];
    let is_relation = parser.peek("RELATION");
    let dropping = parser
        .eat_one_of(OBJECTS)
        .ok_or_else(|| parser.expected("TABLE, RELATION, INDEX, VIEW or TRIGGER"))?;
    let is_optional = if_exists(parser);
    let name = parser.qualified_name()?;
    if let Some(word) = ["CASCADE", "RESTRICT"]
        .into_iter()
        .find(|word| parser.peek(word))
    {
        return Err(parser.unsupported(parser.span(), &format!("DROP ... {word}")));
    }
    Ok(Ddl {
        relation: is_relation.then(|| name.name.clone()),
        ..Ddl::new(dropping(name.name.value.clone()), is_optional, &name)
    })
}

/// The text of an expression.
fn expression(parser: &mut Parser) -> Result<String> {
    let start = parser.mark();
    expression_over_columns(parser)?;
    Ok(parser.text_since(start).to_owned())
}

/// Parses an expression, and notes the columns that it names.
fn expression_over_columns(parser: &mut Parser) -> Result<Expr> {
    let expr = parser.expr()?;
    let ControlFlow::Continue(()) = visit_expressions(&expr, |node| {
        match node {
            Expr::Identifier(name) => parser.mentions.push(Mention::Column(name.clone())),
            Expr::CompoundIdentifier(parts) if let [.., table, name] = &parts[..] => parser
                .mentions
                .extend([Mention::Table(table.clone()), Mention::Column(name.clone())]),
            _ => {}
        }
        ControlFlow::<Infallible>::Continue(())
    });
    Ok(expr)
}

/// The name of a column of the table that is being defined.
fn own_column(parser: &mut Parser) -> Result<String> {
    let name = parser.name()?;
    parser.mentions.push(Mention::Column(name.clone()));
    Ok(name.value)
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
