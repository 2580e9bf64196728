//! The definition of a column.

use super::{WrittenColumn, own_column};
use super::{constraint, expression, is_descending, name, with_options};
use crate::error::{ErrorKind, Result};
use crate::resolve::ResolverSpec;
use crate::schema::{
    ColumnSchema, ColumnType, Constraint, EnumOption, Options, TableSchema, WrittenType,
};
use crate::sql::parse::ast::Span;
use crate::sql::parse::{Parser, dialect};
use crate::value::Value;

/// Parses a column and adds it to `table`, with the key and the constraints that it declares.
pub(super) fn definition(parser: &mut Parser, table: &mut TableSchema) -> Result<WrittenColumn> {
    let start = parser.mark();
    let mut column = ColumnSchema::new(own_column(parser)?, ColumnType::Any);
    let type_start = parser.mark();
    written_type(parser)?.apply_to(&mut column);
    let type_text = parser.text_since(type_start).to_owned();
    let mut default_text = None;
    let mut is_stored = false;
    loop {
        let label = parser.eat("CONSTRAINT").then(|| name(parser)).transpose()?;
        let clause = parser.mark();
        let is_default = parser.peek("DEFAULT") && !parser.peek_at(1, "(");
        let is_formula = parser.peek("GENERATED") || parser.peek("AS");
        if rule(parser, &mut column, label, table)? == Clause::NotFound
            && property(parser, &mut column)? == Clause::NotFound
        {
            break;
        }
        if is_default {
            default_text = Some(parser.text_since(clause.after(1)).to_owned());
        }
        is_stored |= is_formula
            && parser
                .text_since(clause)
                .to_ascii_uppercase()
                .ends_with("STORED");
    }
    table.columns.push(column);
    Ok(WrittenColumn {
        span: parser.span_since(start),
        type_text,
        default_text,
        is_stored,
    })
}

/// A type, or nothing. As in SQLite it is any words, and then perhaps some sizes.
pub(super) fn written_type(parser: &mut Parser) -> Result<WrittenType> {
    let mut written = if parser.peek_at(1, "(") && parser.eat("ENUM") {
        let kind = ColumnType::Enum(parser.parenthesized(|parser| parser.list(enum_option))?);
        WrittenType {
            kind,
            ..WrittenType::default()
        }
    } else {
        named_type(parser)?
    };
    written.array = parser.eat("ARRAY") || parser.eat_all(&["[", "]"]);
    if parser.peek("ARRAY") || parser.peek("[") {
        return Err(parser.unsupported(parser.span(), "an array of arrays"));
    }
    Ok(written)
}

fn named_type(parser: &mut Parser) -> Result<WrittenType> {
    let at = parser.span();
    let mut words = Vec::new();
    while parser.peek_name() && !ends_type(parser) {
        words.push(name(parser)?);
    }
    let mut declared = words.join(" ");
    let mut column = ColumnSchema::new("", ColumnType::named(&declared).unwrap_or_default());
    if !words.is_empty() && parser.peek("(") {
        declared += &format!(
            "({})",
            parser.parenthesized(|parser| parser.list(size))?.join(",")
        );
    }
    let is_usual = declared.is_empty() || declared.eq_ignore_ascii_case(column.kind.name());
    column.declared_as = (!is_usual).then_some(declared);
    let max_length = column.declared_length();
    if max_length == Some(0) {
        return Err(parser.error(at, ErrorKind::Invalid, "a text's length must be at least 1"));
    }
    Ok(WrittenType {
        kind: column.kind,
        declared_as: column.declared_as,
        array: false,
        max_length,
    })
}

fn size(parser: &mut Parser) -> Result<String> {
    if parser.eat("MAX") {
        return Ok("MAX".to_owned());
    }
    let start = parser.mark();
    match parser.literal()? {
        Some(size @ (Value::Integer(_) | Value::Real(_))) => Ok(size.to_sql()),
        _ => {
            parser.rewind(start);
            Err(parser.expected("a number"))
        }
    }
}

/// Whether a clause begins here with a word that is not reserved.
fn ends_type(parser: &Parser) -> bool {
    ["RESOLVE", "ARRAY", "GENERATED"]
        .iter()
        .any(|word| parser.peek(word))
        || (parser.peek("WITH") && parser.peek_at(1, "("))
}

/// `'id'`, or `'id' WITH (name = ..., color = ...)`.
fn enum_option(parser: &mut Parser) -> Result<EnumOption> {
    let start = parser.mark();
    let Some(Value::Text(id)) = parser.literal()? else {
        parser.rewind(start);
        return Err(parser.expected("an option in single quotes"));
    };
    let mut option = EnumOption::new(id.as_str());
    with_options(parser, |name, value| option.set(name, value))?;
    Ok(option)
}

/// Whether the next tokens were a clause of the kind that was looked for.
#[derive(PartialEq, Eq)]
enum Clause {
    Parsed,
    NotFound,
}

/// Takes a PRIMARY KEY, UNIQUE, CHECK or REFERENCES. One that says more than a column's definition
/// can hold, as one with a name does, becomes the table's.
fn rule(
    parser: &mut Parser,
    column: &mut ColumnSchema,
    label: Option<String>,
    table: &mut TableSchema,
) -> Result<Clause> {
    let at = parser.span();
    let own = || vec![column.name.clone()];
    if parser.eat("PRIMARY") {
        parser.expect("KEY")?;
        is_descending(parser);
        constraint::set_key(parser, at, own(), table)?;
        table.options.autoincrement |= parser.eat("AUTOINCREMENT");
    } else if parser.eat("UNIQUE") {
        match (label, constraint::on_conflict(parser)?) {
            (None, None) => column.unique = true,
            (name, on_conflict) => {
                table.constraints.push(Constraint::Unique {
                    name,
                    columns: own(),
                    collate: Vec::new(),
                    on_conflict,
                });
            }
        }
    } else if parser.eat("CHECK") {
        match (label, parser.parenthesized(expression)?) {
            (None, condition) => column.checks.push(condition),
            (name, condition) => table
                .constraints
                .push(Constraint::Check { name, condition }),
        }
    } else if parser.peek("REFERENCES") {
        match (label, constraint::reference(parser)?) {
            (None, reference) if column.references.is_none() => column.references = Some(reference),
            (name, references) => table.constraints.push(Constraint::ForeignKey {
                name,
                columns: own(),
                references,
            }),
        }
    } else {
        return Ok(Clause::NotFound);
    }
    Ok(Clause::Parsed)
}

/// Takes any other clause of a column.
fn property(parser: &mut Parser, column: &mut ColumnSchema) -> Result<Clause> {
    let at = parser.span();
    if parser.eat_all(&["NOT", "NULL"]) {
        column.not_null = true;
        column.on_null = constraint::on_conflict(parser)?;
    } else if parser.eat("NULL") {
        constraint::on_conflict(parser)?;
    } else if parser.eat("DEFAULT") {
        set_once(parser, (at, "DEFAULT"), &mut column.default, default)?;
    } else if parser.eat("COLLATE") {
        set_once(parser, (at, "COLLATE"), &mut column.collate, name)?;
    } else if parser.eat("RESOLVE") {
        set_once(parser, (at, "RESOLVE"), &mut column.resolve, resolver)?;
    } else if parser.peek("GENERATED") || parser.peek("AS") {
        set_once(parser, (at, "GENERATED"), &mut column.generated, formula)?;
    } else if parser.peek("WITH") {
        with_options(parser, |name, value| column.options.set(name, value))?;
        column.forget_stale_length();
    } else if let Some(deferred) = constraint::deferral(parser)? {
        let misplaced = || {
            parser.error(
                at,
                ErrorKind::Unsupported,
                "DEFERRABLE is supported only after REFERENCES",
            )
        };
        column.references.as_mut().ok_or_else(misplaced)?.deferred = deferred;
    } else {
        return Ok(Clause::NotFound);
    }
    Ok(Clause::Parsed)
}

fn set_once(
    parser: &mut Parser,
    (at, clause): (Span, &str),
    field: &mut Option<String>,
    parse: fn(&mut Parser) -> Result<String>,
) -> Result<()> {
    match field.replace(parse(parser)?) {
        Some(_) => Err(parser.error(
            at,
            ErrorKind::Invalid,
            format!("{clause} is given twice for one column"),
        )),
        None => Ok(()),
    }
}

/// What follows DEFAULT, as an expression. As in SQLite, a name stands for its text.
pub(super) fn default(parser: &mut Parser) -> Result<String> {
    let start = parser.mark();
    if parser.peek("(") {
        return parser.parenthesized(expression);
    }
    if let Some(value) = parser.literal()? {
        return Ok(value.to_sql());
    }
    let word = parser
        .name()
        .map_err(|_| parser.expected("a value, or an expression in parentheses"))?;
    if parser.peek("(") {
        parser.parenthesized(|parser| {
            if parser.peek(")") {
                Ok(Vec::new())
            } else {
                parser.list(Parser::expr)
            }
        })?;
    } else if word.quote_style.is_some() || !dialect::is_clock(&word.value) {
        return Ok(Value::from(word.value).to_sql());
    }
    Ok(parser.text_since(start).to_owned())
}

/// `[GENERATED ALWAYS] AS (expression)`. STORED and VIRTUAL read the same.
fn formula(parser: &mut Parser) -> Result<String> {
    if parser.eat("GENERATED") {
        parser.expect("ALWAYS")?;
    }
    parser.expect("AS")?;
    let formula = parser.parenthesized(expression)?;
    parser.eat_one_of(&[("STORED", ()), ("VIRTUAL", ())]);
    Ok(formula)
}

/// `name`, or `name(value, ..., option => value, ...)`.
pub(super) fn resolver(parser: &mut Parser) -> Result<String> {
    let at = parser.span();
    let name = parser
        .name()
        .map_err(|_| parser.expected("the name of a resolver"))?;
    let mut text = ResolverSpec::named(&name.value).to_string();
    if parser.eat("(") {
        let arguments = if parser.peek(")") {
            Vec::new()
        } else {
            parser.list(resolver_argument)?
        };
        parser.expect(")")?;
        text += &format!("({})", arguments.join(", "));
    }
    let spec = text
        .parse::<ResolverSpec>()
        .map_err(|error| parser.error(at, error.kind(), error.message()))?;
    Ok(spec.to_string())
}

fn resolver_argument(parser: &mut Parser) -> Result<String> {
    let mut option = String::new();
    if parser.peek_at(1, "=>") {
        option = format!("\"{}\" => ", parser.word()?.value.replace('"', "\"\""));
        parser.expect("=>")?;
    }
    let value = parser
        .literal()?
        .ok_or_else(|| parser.expected("a value, or option => value"))?;
    Ok(option + &value.to_sql())
}
