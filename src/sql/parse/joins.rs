//! Respells the two joins of SQLite that sqlparser lacks: `(a, b)` and `NATURAL CROSS JOIN`.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::dialect::{is_word, opens_query};

/// What the tokens at one level of parentheses are part of.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    From,
    /// Joins in parentheses, within a FROM clause.
    Joins,
    Other,
}

pub(super) fn respell(tokens: &mut [TokenWithSpan]) {
    use Keyword as K;
    let mut enclosing = Vec::new();
    let mut part = Part::Other;
    let mut previous = K::NoKeyword;
    let mut wants_table = false;
    for at in 0..tokens.len().saturating_sub(1) {
        let is_before_query = opens_query(&tokens[at + 1].token);
        let token = &mut tokens[at].token;
        if part == Part::Joins && *token == Token::Comma {
            *token = Token::make_keyword("JOIN");
        }
        let keyword = match token {
            Token::Word(word) => word.keyword,
            _ => K::NoKeyword,
        };
        match (&*token, keyword) {
            (Token::LParen, _) => {
                enclosing.push(part);
                part = if wants_table && !is_before_query {
                    Part::Joins
                } else {
                    Part::Other
                };
            }
            (Token::RParen, _) => part = enclosing.pop().unwrap_or(Part::Other),
            (_, K::FROM) if previous != K::DISTINCT => part = Part::From,
            (_, K::CROSS) if previous == K::NATURAL => *token = Token::make_keyword("INNER"),
            (_, K::GROUP | K::WINDOW | K::ORDER | K::LIMIT | K::SELECT | K::VALUES) => {
                part = Part::Other
            }
            _ if part == Part::From && (is_word(token, "SET") || is_word(token, "RETURNING")) => {
                part = Part::Other
            }
            _ => {}
        }
        let leads = matches!(token, Token::Comma | Token::LParen)
            || keyword == K::JOIN
            || keyword == K::FROM && previous != K::DISTINCT;
        previous = keyword;
        wants_table = leads && part != Part::Other;
    }
}
