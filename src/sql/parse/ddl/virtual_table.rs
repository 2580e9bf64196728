//! CREATE VIRTUAL TABLE.

use super::{Ddl, Mention, if_not_exists, new_name};
use crate::error::Result;
use crate::schema::{Edit, TableSchema, Using};
use crate::sql::parse::Parser;

/// What follows `CREATE VIRTUAL`. The module gives the table its columns when the statement is bound.
pub(super) fn parse(parser: &mut Parser) -> Result<Ddl> {
    parser.expect("TABLE")?;
    let is_optional = if_not_exists(parser);
    let (name, start) = new_name(parser)?;
    parser.mentions.push(Mention::Table(name.name.clone()));
    parser.expect("USING")?;
    let module = parser.name()?.value;
    let mut arguments = Vec::new();
    if parser.peek("(") {
        arguments = parser.parenthesized(|parser| parser.list(argument))?;
        arguments.retain(|argument| !argument.is_empty());
    }
    let mut schema = TableSchema::new(&name.name.value);
    schema.options.using = Some(Using {
        module,
        arguments,
        rank: None,
    });
    let text = format!("CREATE VIRTUAL TABLE {}", parser.text_since(start));
    Ok(Ddl {
        text,
        ..Ddl::new(Edit::CreateTable(Box::new(schema)), is_optional, &name)
    })
}

/// The text of any tokens, up to a comma or the parenthesis that closes the list.
fn argument(parser: &mut Parser) -> Result<String> {
    let start = parser.mark();
    let mut depth = 0;
    while depth > 0 || !(parser.peek(",") || parser.peek(")")) {
        if parser.at_end() {
            return Err(parser.expected("a closing parenthesis"));
        }
        depth += i32::from(parser.peek("(")) - i32::from(parser.peek(")"));
        parser.delegate(|inner| Ok(inner.next_token()))?;
    }
    Ok(parser.text_since(start).to_owned())
}
