//! A cursor over one statement's tokens, with which each of our own statements is parsed.

use sqlparser::parser::ParserError;
use sqlparser::tokenizer::{Location, Token, TokenWithSpan};

use super::ast::QualifiedName;
use super::ast::{Expr, Ident, OrderByExpr, Query, Span};
use super::ddl::Mention;
use super::dialect::{Sqlite, is_name, is_word, opens_query};
use super::lex::Lexer;
use super::source::{Source, offset};
use super::tokens::symbol;
use super::{excerpt, literal, syntax_error};
use crate::error::{Error, ErrorKind, Result};
use crate::limits::EXPRESSION_DEPTH;
use crate::value::Value;

/// Wraps sqlparser's parser. Keywords and symbols are given as text: `"NOT"`, `"("`, `"=>"`.
pub struct Parser<'a> {
    source: Source<'a>,
    inner: sqlparser::parser::Parser<'static>,
    /// The tables and columns that a definition has named so far.
    pub(super) mentions: Vec<Mention>,
    /// How many UNIQUE constraints a table had when its PRIMARY KEY was written.
    pub(super) uniques_before_key: usize,
}

/// A place that a [`Parser`] has been.
#[derive(Debug, Clone, Copy)]
pub struct Mark(usize);

impl Mark {
    /// The place so many tokens further on.
    pub fn after(self, tokens: usize) -> Self {
        Self(self.0 + tokens)
    }
}

impl<'a> Parser<'a> {
    pub(super) fn new(source: Source<'a>, tokens: Vec<TokenWithSpan>) -> Self {
        let inner = sqlparser::parser::Parser::new(&Sqlite)
            .with_recursion_limit(EXPRESSION_DEPTH)
            .with_tokens_with_locations(tokens);
        Self {
            source,
            inner,
            mentions: Vec::new(),
            uniques_before_key: 0,
        }
    }

    fn ahead(&self, distance: usize) -> &Token {
        &self.inner.token_at(self.inner.index() + distance).token
    }

    /// The place of the next token.
    pub fn span(&self) -> Span {
        self.inner.peek_token_ref().span
    }

    pub fn source(&self) -> Source<'a> {
        self.source
    }

    pub fn mark(&self) -> Mark {
        Mark(self.inner.index())
    }

    pub fn rewind(&mut self, to: Mark) {
        while self.inner.index() > to.0 {
            self.inner.prev_token();
        }
    }

    /// The text of the tokens taken since `mark`, as written.
    pub fn text_since(&self, mark: Mark) -> &'a str {
        let start = offset(self.inner.token_at(mark.0).span.start);
        let end = offset(self.inner.get_current_token().span.end);
        let text = start
            .zip(end)
            .and_then(|(start, end)| self.source.0.get(start..end));
        text.unwrap_or_default()
    }

    /// Whether the statement has no more tokens.
    pub fn at_end(&self) -> bool {
        matches!(self.ahead(0), Token::EOF | Token::SemiColon)
    }

    pub(super) fn at_end_of_text(&self) -> bool {
        *self.ahead(0) == Token::EOF
    }

    /// Whether this keyword or symbol comes next.
    pub fn peek(&self, text: &str) -> bool {
        self.peek_at(0, text)
    }

    /// Whether this keyword or symbol comes after `distance` other tokens.
    pub fn peek_at(&self, distance: usize, text: &str) -> bool {
        match text.starts_with(|first: char| first.is_ascii_alphabetic()) {
            true => is_word(self.ahead(distance), text),
            false => *self.ahead(distance) == symbol(text),
        }
    }

    /// Whether a quoted name or a word that is not reserved comes next.
    pub fn peek_name(&self) -> bool {
        matches!(self.ahead(0), Token::Word(word) if is_name(word))
    }

    /// Whether SELECT, VALUES or WITH comes next.
    pub fn peek_query(&self) -> bool {
        opens_query(self.ahead(0))
    }

    /// Takes this keyword or symbol if it comes next.
    pub fn eat(&mut self, text: &str) -> bool {
        self.eat_all(&[text])
    }

    /// Takes all of these keywords or symbols if they come next in this order, and otherwise none.
    pub fn eat_all(&mut self, texts: &[&str]) -> bool {
        let found = texts
            .iter()
            .enumerate()
            .all(|(n, text)| self.peek_at(n, text));
        if found {
            texts.iter().for_each(|_| self.inner.advance_token());
        }
        found
    }

    /// Takes whichever of the keywords comes next, and gives what is paired with it.
    pub fn eat_one_of<T: Copy>(&mut self, choices: &[(&str, T)]) -> Option<T> {
        choices
            .iter()
            .find(|(text, _)| self.eat(text))
            .map(|(_, meaning)| *meaning)
    }

    /// Takes this keyword or symbol, which must come next.
    pub fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) {
            Ok(())
        } else {
            Err(self.expected(text))
        }
    }

    /// A name: a word that is not reserved, a quoted name or, as in SQLite, a text.
    pub fn name(&mut self) -> Result<Ident> {
        match self.ahead(0) {
            Token::Word(word) if !is_name(word) => {
                let hint = "a name (put double quotes around a keyword to use it as one)";
                Err(self.expected(hint))
            }
            Token::Word(_) | Token::SingleQuotedString(_) => self.word(),
            _ => Err(self.expected("a name")),
        }
    }

    /// Like [`Self::name`], but reserved words are taken too.
    pub fn word(&mut self) -> Result<Ident> {
        self.delegate(sqlparser::parser::Parser::parse_identifier)
    }

    /// The name of a table that a definition links to, which is in the same database.
    pub fn table_name(&mut self) -> Result<Ident> {
        let QualifiedName { database, name } = self.qualified_name()?;
        match database {
            Some(database) if !database.value.eq_ignore_ascii_case("main") => Err(self.error(
                database.span,
                ErrorKind::Invalid,
                format!(
                    "{} cannot be qualified here: it is looked for in the same database",
                    name.value
                ),
            )),
            _ => Ok(name),
        }
    }

    /// `name`, or `database.name`.
    pub fn qualified_name(&mut self) -> Result<QualifiedName> {
        let first = self.name()?;
        Ok(if self.eat(".") {
            QualifiedName {
                database: Some(first),
                name: self.name()?,
            }
        } else {
            QualifiedName {
                database: None,
                name: first,
            }
        })
    }

    /// The place of the tokens taken since `mark`.
    pub fn span_since(&self, mark: Mark) -> Span {
        Span::new(
            self.inner.token_at(mark.0).span.start,
            self.inner.get_current_token().span.end,
        )
    }

    /// One or more items with commas between.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub fn parenthesized<T>(&mut self, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.expect("(")?;
        let parsed = inner(self)?;
        self.expect(")")?;
        Ok(parsed)
    }

    /// `(a, b, ...)`.
    pub fn names(&mut self) -> Result<Vec<Ident>> {
        self.parenthesized(|parser| parser.list(Self::name))
    }

    /// Takes a signed number, a text, a blob, NULL, TRUE or FALSE if one comes next.
    pub fn literal(&mut self) -> Result<Option<Value>> {
        let signed = matches!(self.ahead(0), Token::Plus | Token::Minus);
        let value = match self.ahead(usize::from(signed)) {
            Token::Number(digits, _) => literal::number(digits, *self.ahead(0) == Token::Minus),
            _ if signed => return Ok(None),
            Token::SingleQuotedString(text) => Ok(Value::from(text.as_str())),
            Token::HexStringLiteral(digits) => literal::blob(digits),
            token if is_word(token, "NULL") => Ok(Value::Null),
            token if is_word(token, "TRUE") => Ok(Value::Boolean(true)),
            token if is_word(token, "FALSE") => Ok(Value::Boolean(false)),
            _ => return Ok(None),
        };
        let value = value.map_err(|problem| syntax_error(self.source, self.span(), &problem))?;
        (0..=usize::from(signed)).for_each(|_| self.inner.advance_token());
        Ok(Some(value))
    }

    pub fn expr(&mut self) -> Result<Expr> {
        self.delegate(sqlparser::parser::Parser::parse_expr)
    }

    /// An expression with ASC or DESC after it, as in ORDER BY and in an index.
    pub fn ordering_term(&mut self) -> Result<OrderByExpr> {
        self.delegate(sqlparser::parser::Parser::parse_order_by_expr)
    }

    /// A SELECT or a VALUES, with its WITH.
    pub fn query(&mut self) -> Result<Box<Query>> {
        self.delegate(sqlparser::parser::Parser::parse_query)
    }

    /// `WHERE condition`, if it comes next.
    pub fn filter(&mut self) -> Result<Option<Expr>> {
        self.eat("WHERE").then(|| self.expr()).transpose()
    }

    /// The syntax error of finding the next token where `what` should be.
    pub fn expected(&self, what: &str) -> Error {
        self.unexpected(self.span().start, what)
    }

    /// The error for SQL that is understood and refused: "`what` is not supported".
    pub fn unsupported(&self, at: Span, what: &str) -> Error {
        self.error(
            at,
            ErrorKind::Unsupported,
            format!("{what} is not supported"),
        )
    }

    pub fn error(&self, at: Span, kind: ErrorKind, message: impl Into<String>) -> Error {
        self.source.error(at, kind, message)
    }

    fn unexpected(&self, at: Location, wanted: &str) -> Error {
        let found = offset(at).and_then(|at| Lexer::new(self.source.0, at).next());
        let found = found.map_or("the end of the statement".to_owned(), |l| excerpt(l.text));
        let message = format!("expected {wanted}, found {found}");
        syntax_error(self.source, Span::new(at, at), &message)
    }

    /// Has sqlparser parse the next part, and puts its error in our terms.
    pub(super) fn delegate<T>(
        &mut self,
        parse: impl FnOnce(&mut sqlparser::parser::Parser<'static>) -> Result<T, ParserError>,
    ) -> Result<T> {
        let start = self.mark();
        parse(&mut self.inner).map_err(|error| self.explain(error, start))
    }

    fn explain(&mut self, error: ParserError, start: Mark) -> Error {
        let (ParserError::ParserError(text) | ParserError::TokenizerError(text)) = error else {
            return self.source.locate(self.span(), super::too_deep());
        };
        let (message, at) = match text.rsplit_once(" at Line: 1, Column: ") {
            Some((message, column)) => (message, Location::new(1, column.parse().unwrap_or(0))),
            None => (text.as_str(), self.span().start),
        };
        if let Some(error) = self.error_within_subquery(at, start) {
            return error;
        }
        match message
            .strip_prefix("Expected: ")
            .and_then(|rest| rest.split_once(", found: "))
        {
            Some((wanted, _)) => self.unexpected(at, wanted),
            None => syntax_error(self.source, Span::new(at, at), message),
        }
    }

    /// When a subquery after FROM or IN is faulty, sqlparser backs up, tries another rule, and blames
    /// the subquery's first word. Parsing from that word finds the real fault.
    fn error_within_subquery(&mut self, at: Location, start: Mark) -> Option<Error> {
        self.rewind(start);
        let mut after_parenthesis = false;
        while self.span().start < at && !self.at_end_of_text() {
            after_parenthesis = self.peek("(");
            self.inner.advance_token();
        }
        if !after_parenthesis || !self.peek_query() {
            return None;
        }
        self.query().and_then(|_| self.expect(")")).err()
    }
}
