//! SQL text to syntax trees, by SQLite's grammar and our additions to it.
//!
//! `lex` and `tokens` make sqlparser's tokens by SQLite's lexical rules, and refuse a statement that
//! is too large before any tree exists. sqlparser parses queries and expressions under `dialect`.
//! The statements around them are parsed on top of it, through [`Parser`].

pub mod ast;
pub mod ddl;
mod depth;
mod dialect;
mod joins;
mod keywords;
mod lex;
pub mod literal;
mod parser;
mod source;
mod split;
mod statement;
mod tokens;
mod trigger;
mod write;

pub use parser::Parser;
pub use source::{Exclusion, Source};
pub use split::{Splitter, is_blank, is_complete, statements};
pub use tokens::parameter_index;

use crate::error::{Error, ErrorKind, Result, err};
use crate::limits::EXPRESSION_DEPTH;
use ast::{Expr, Query, Span, Statement};

/// The name of each parameter as written, by position. A bare `?` has none.
pub type ParameterNames = Vec<Option<String>>;

/// Parses one statement and lends it to `then`.
///
/// A tree is only ever lent, so that it is built, walked and dropped on a stack sized for its depth.
pub fn statement<T>(
    text: &str,
    then: impl FnOnce(Statement, ParameterNames) -> Result<T>,
) -> Result<T> {
    parse(text, statement::only_statement, then)
}

/// Parses a text that is one expression, and lends it to `then`.
pub fn expression<T>(
    text: &str,
    then: impl FnOnce(Expr, ParameterNames) -> Result<T>,
) -> Result<T> {
    parse(text, Parser::expr, then)
}

/// Parses a text that is one query, and lends it to `then`.
pub fn query<T>(
    text: &str,
    then: impl FnOnce(Box<Query>, ParameterNames) -> Result<T>,
) -> Result<T> {
    parse(text, Parser::query, then)
}

/// Parses a text that is one CREATE, ALTER or DROP with no semicolon, and lends it to `then`.
pub fn definition<T>(text: &str, then: impl FnOnce(ddl::Ddl) -> T) -> Result<T> {
    parse(text, ddl::parse, |ddl, _| Ok(then(ddl)))
}

/// Parses the `CREATE TRIGGER` statement that a schema holds, and lends it to `then`.
pub fn trigger<T>(text: &str, then: impl FnOnce(ast::Trigger) -> Result<T>) -> Result<T> {
    let rule = |parser: &mut Parser| {
        parser.expect("CREATE")?;
        parser.expect("TRIGGER")?;
        trigger::parse(parser)
    };
    parse(text, rule, |trigger, parameters| {
        if !parameters.is_empty() {
            return Err(err!(Invalid, "a trigger cannot have parameters"));
        }
        then(trigger)
    })
}

/// Parses the whole of a text by `rule`, and lends the result to `then`.
pub fn parse<'a, Tree, T>(
    text: &'a str,
    rule: impl FnOnce(&mut Parser<'a>) -> Result<Tree>,
    then: impl FnOnce(Tree, ParameterNames) -> Result<T>,
) -> Result<T> {
    let tokens = tokens::tokenize(Source(text))?;
    depth::with_stack_for(tokens.depth, || {
        let mut parser = Parser::new(Source(text), tokens.list);
        let tree = rule(&mut parser)?;
        if !parser.at_end_of_text() {
            return Err(parser.expected("the end of the text"));
        }
        drop(parser);
        then(tree, tokens.parameters)
    })
}

/// Whether a name needs no quotes.
pub fn is_plain_name(name: &str) -> bool {
    let first = lex::Lexer::new(name, 0).next();
    first.is_some_and(|word| word.kind == lex::Kind::Word && word.text == name)
        && keywords::classify(name).1 == keywords::Standing::Anywhere
        && !dialect::is_clock(name)
}

/// A name as SQL must spell it.
pub fn quoted(name: &str) -> String {
    match is_plain_name(name) {
        true => name.to_owned(),
        false => in_quotes(name),
    }
}

/// A name in double quotes, whether or not it needs them.
pub fn in_quotes(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub fn too_deep() -> Error {
    err!(
        Limit,
        "the expression is deeper than the limit of {EXPRESSION_DEPTH} levels"
    )
}

fn syntax_error(source: Source, at: Span, problem: &str) -> Error {
    source.error(at, ErrorKind::Syntax, format!("syntax error: {problem}"))
}

/// The start of a token, short enough for a message.
fn excerpt(token: &str) -> String {
    let line = token.lines().next().unwrap_or(token);
    let shown: String = line.chars().take(40).collect();
    let ellipsis = if shown.len() < token.len() { "..." } else { "" };
    format!("{shown}{ellipsis}")
}
