//! Lexemes to sqlparser's tokens, with parameters numbered and the limits on size enforced.

use hashbrown::HashMap;
use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, TokenWithSpan, Word};

use super::depth::Depth;
use super::keywords::{classify, is_reserved};
use super::lex::{Kind, Lexeme, Lexer};
use super::source::{Exclusion, Source, opens_window_clause, span};
use super::{excerpt, joins, syntax_error};
use crate::error::{Error, ErrorKind, Result};
use crate::limits::VALUE_BYTES;
use crate::limits::{PARAMETERS, SQL_BYTES, SQL_TOKENS};

pub(super) struct Tokens {
    /// Ends with an EOF that has the place of the text's end.
    pub list: Vec<TokenWithSpan>,
    /// The name of each parameter as written, by position. A bare `?` has none.
    pub parameters: Vec<Option<String>>,
    /// An upper bound on the depth of the tree.
    pub depth: usize,
}

pub(super) fn tokenize(source: Source) -> Result<Tokens> {
    if source.0.len() > SQL_BYTES {
        let message = format!("the statement is longer than the limit of {SQL_BYTES} bytes");
        return Err(Error::new(ErrorKind::Limit, message));
    }
    let mut tokenizer = Tokenizer {
        source,
        lexer: Lexer::new(source.0, 0),
        previous: [None; 2],
        parameters: Vec::new(),
        named: HashMap::default(),
    };
    let mut list = Vec::with_capacity((source.0.len() / 3).min(256) + 1);
    let mut depth = Depth::default();
    while let Some(lexeme) = tokenizer.next_lexeme() {
        depth
            .add(&lexeme)
            .map_err(|message| tokenizer.too_large(&lexeme, message))?;
        if list.len() == SQL_TOKENS {
            let message = format!("the statement has more than the limit of {SQL_TOKENS} tokens");
            return Err(tokenizer.too_large(&lexeme, message));
        }
        // A blob's digits, or a text's doubled quotes, take two bytes for each of the value's.
        if lexeme.text.len() > 2 * VALUE_BYTES + "x''".len() {
            let message = format!("the literal is longer than the limit of {VALUE_BYTES} bytes");
            return Err(tokenizer.too_large(&lexeme, message));
        }
        let place = span(lexeme.start, lexeme.end());
        if lexeme.is("[]") {
            list.push(TokenWithSpan::new(Token::LBracket, place));
        }
        list.push(TokenWithSpan::new(tokenizer.token(&lexeme)?, place));
        tokenizer.previous = [Some(lexeme), tokenizer.previous[0]];
    }
    let end = tokenizer.previous[0].map_or(0, |last| last.end());
    list.push(TokenWithSpan::new(Token::EOF, span(end, end)));
    joins::respell(&mut list);
    // The tokens of a very long statement are held for as long as its tree is growing.
    list.shrink_to(2048);
    Ok(Tokens {
        list,
        parameters: tokenizer.parameters,
        depth: depth.finish(),
    })
}

struct Tokenizer<'a> {
    source: Source<'a>,
    lexer: Lexer<'a>,
    /// The last two lexemes, the latest first.
    previous: [Option<Lexeme<'a>>; 2],
    parameters: Vec<Option<String>>,
    named: HashMap<&'a str, usize>,
}

impl<'a> Tokenizer<'a> {
    /// Passes over a frame's EXCLUDE clause, which sqlparser cannot parse. The binder reads it from
    /// the text.
    fn next_lexeme(&mut self) -> Option<Lexeme<'a>> {
        let lexeme = self.lexer.next()?;
        match self.previous[0].and_then(|last| Exclusion::read(&last, &lexeme, &mut self.lexer)) {
            Some(_) => self.lexer.next(),
            None => Some(lexeme),
        }
    }

    fn token(&mut self, lexeme: &Lexeme<'a>) -> Result<Token> {
        let text = lexeme.text;
        Ok(match lexeme.kind {
            Kind::Word if self.is_time_after_parenthesis(lexeme) => {
                let message = "FOR SYSTEM_TIME AS OF must follow the name of a table or a view; \
                               to read a function or a subquery as of a time, put it in a view";
                let place = span(lexeme.start, lexeme.end());
                return Err(self
                    .source
                    .error(place, ErrorKind::Unsupported, message.to_owned()));
            }
            Kind::Word => Token::Word(Word {
                value: text.to_owned(),
                quote_style: None,
                keyword: self.keyword(text),
            }),
            Kind::QuotedName => Token::Word(Word {
                value: unquote(text),
                quote_style: Some('"'),
                keyword: Keyword::NoKeyword,
            }),
            Kind::Text => Token::SingleQuotedString(unquote(text)),
            Kind::Blob => Token::HexStringLiteral(unquote(&text[1..])),
            Kind::Number => Token::Number(text.replace('_', ""), false),
            Kind::Parameter => Token::Placeholder(format!("?{}", self.parameter(lexeme)?)),
            Kind::Symbol => symbol(text),
            Kind::Unclosed => {
                return Err(self.malformed(lexeme, "the closing quote is missing from"));
            }
            Kind::Illegal => return Err(self.malformed(lexeme, "unrecognized token")),
        })
    }

    fn is_time_after_parenthesis(&self, word: &Lexeme) -> bool {
        word.is("FOR")
            && self.previous[0].is_some_and(|last| last.is(")"))
            && self.lexer.next_is("SYSTEM_TIME")
    }

    /// Some words are keywords only in one setting, and sqlparser would take them for one anywhere.
    fn keyword(&self, word: &str) -> Keyword {
        let after = |back: usize, text| self.previous[back].is_some_and(|lexeme| lexeme.is(text));
        let keyword = classify(word).0;
        let is_keyword = match keyword {
            Keyword::FILTER => after(0, ")") && self.lexer.next_is("("),
            Keyword::OVER => after(0, ")") && self.lexer.peek().is_some_and(opens_window),
            Keyword::WINDOW => opens_window_clause(&self.lexer),
            Keyword::FOR => self.lexer.next_is("SYSTEM_TIME"),
            // IS takes any operand, so `a IS NULL + 1` is `a IS (NULL + 1)`.
            Keyword::NULL => !(after(0, "IS") || after(0, "NOT") && after(1, "IS")),
            _ => true,
        };
        if is_keyword {
            keyword
        } else {
            Keyword::NoKeyword
        }
    }

    /// The parameter's number, from 1. As in SQLite, a new one follows the greatest so far.
    fn parameter(&mut self, lexeme: &Lexeme<'a>) -> Result<usize> {
        let (sigil, name) = lexeme.text.split_at(1);
        let next = self.parameters.len() + 1;
        let number = if name.is_empty() {
            next
        } else if matches!(sigil, "?" | "$") && name.bytes().all(|byte| byte.is_ascii_digit()) {
            name.parse().unwrap_or(usize::MAX)
        } else {
            *self.named.entry(lexeme.text).or_insert(next)
        };
        if !(1..=PARAMETERS).contains(&number) {
            let message = format!("parameters are numbered from 1 to the limit of {PARAMETERS}");
            return Err(self.too_large(lexeme, message));
        }
        if number >= next {
            self.parameters.resize(number, None);
        }
        if !name.is_empty() {
            self.parameters[number - 1].get_or_insert_with(|| lexeme.text.to_owned());
        }
        Ok(number)
    }

    fn malformed(&self, lexeme: &Lexeme, problem: &str) -> Error {
        let message = format!("{problem} {}", excerpt(lexeme.text));
        syntax_error(self.source, span(lexeme.start, lexeme.end()), &message)
    }

    fn too_large(&self, lexeme: &Lexeme, message: String) -> Error {
        let place = span(lexeme.start, lexeme.end());
        self.source.error(place, ErrorKind::Limit, message)
    }
}

/// The index, from 0, of the parameter that a placeholder's token stands for.
pub fn parameter_index(token: &str) -> Option<usize> {
    token
        .strip_prefix('?')?
        .parse::<usize>()
        .ok()?
        .checked_sub(1)
}

fn opens_window(next: Lexeme) -> bool {
    match next.kind {
        Kind::Word => !is_reserved(next.text),
        Kind::QuotedName => true,
        _ => next.is("("),
    }
}

fn unquote(quoted: &str) -> String {
    let inner = &quoted[1..quoted.len() - 1];
    match quoted.as_bytes()[0] {
        b'\'' if inner.contains('\'') => inner.replace("''", "'"),
        b'"' => inner.replace("\"\"", "\""),
        b'`' => inner.replace("``", "`"),
        _ => inner.to_owned(),
    }
}

/// The token of a lexeme of [`Kind::Symbol`]. `[]` is two tokens, and this is the second.
pub(super) fn symbol(text: &str) -> Token {
    match text {
        "(" => Token::LParen,
        ")" => Token::RParen,
        "," => Token::Comma,
        ";" => Token::SemiColon,
        "." => Token::Period,
        "+" => Token::Plus,
        "-" => Token::Minus,
        "*" => Token::Mul,
        "/" => Token::Div,
        "%" => Token::Mod,
        "=" | "==" => Token::Eq,
        "<>" | "!=" => Token::Neq,
        "<" => Token::Lt,
        "<=" => Token::LtEq,
        ">" => Token::Gt,
        ">=" => Token::GtEq,
        "<<" => Token::ShiftLeft,
        ">>" => Token::ShiftRight,
        "&" => Token::Ampersand,
        "|" => Token::Pipe,
        "||" => Token::StringConcat,
        "~" => Token::Tilde,
        "->" => Token::Arrow,
        "->>" => Token::LongArrow,
        "=>" => Token::RArrow,
        "[" => Token::LBracket,
        _ => Token::RBracket,
    }
}
