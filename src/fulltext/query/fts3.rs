//! The enhanced query syntax of FTS3 and FTS4.
//!
//! ```text
//! query   = operand { (OR | [AND] | NOT) operand }
//! operand = "(" query ")" | phrase { NEAR ["/" number] phrase }
//! phrase  = [column ":"] ["^"] token ["*"] | '"' { ["^"] token ["*"] } '"'
//! ```
//!
//! The table's tokenizer finds the tokens, so most punctuation only separates them.

use std::iter::Peekable;
use std::vec::IntoIter;

use super::{Nearness, Node, OPERATORS, Phrase, Size};
use crate::error::{Error, Result, err};
use crate::fulltext::declaration::{Declaration, Module};

const DEFAULT_DISTANCE: i64 = 10;

enum Item {
    Phrase(Phrase),
    Operator(&'static str),
    Near(i64),
    Open,
    Close,
}

pub(super) fn parse(declaration: &Declaration, text: &str, column: Option<usize>) -> Result<Node> {
    let mut scanner = Scanner {
        declaration,
        column,
        rest: text,
        items: Vec::new(),
        size: Size::default(),
    };
    while !scanner.rest.is_empty() {
        scanner.scan(text)?;
    }
    if scanner.size.depth > 0 {
        return Err(malformed(text));
    }
    if scanner.items.is_empty() {
        return Ok(Node::phrase(Phrase::default()));
    }
    let mut items = scanner.items.into_iter().peekable();
    query(&mut items, 0)
        .filter(|_| items.peek().is_none())
        .ok_or_else(|| malformed(text))
}

fn malformed(query: &str) -> Error {
    err!(Syntax, "malformed MATCH expression: [{query}]")
}

struct Scanner<'a> {
    declaration: &'a Declaration,
    column: Option<usize>,
    rest: &'a str,
    items: Vec<Item>,
    size: Size,
}

impl Scanner<'_> {
    /// Reads one item, or some text that holds none.
    fn scan(&mut self, query: &str) -> Result<()> {
        self.rest = self.rest.trim_start_matches(is_space);
        if let Some((item, rest)) = keyword(self.rest) {
            // An operator counts as a term, so that the limit bounds any query.
            self.size.tokenize(self.declaration, "")?;
            self.items.push(item);
            self.rest = rest;
        } else if let Some(rest) = self.rest.strip_prefix('"') {
            let (text, rest) = rest.split_once('"').ok_or_else(|| malformed(query))?;
            let mut phrase = Phrase {
                terms: Vec::new(),
                columns: self.column.map(|column| vec![column]),
            };
            for (mut term, place) in self.size.tokenize(self.declaration, text)? {
                term.is_prefix = text[place.end..].starts_with('*');
                term.is_first = text[..place.start].ends_with('^');
                phrase.terms.push(term);
            }
            self.items.push(Item::Phrase(phrase));
            self.rest = rest;
        } else if let Some(rest) = self.rest.strip_prefix('(') {
            self.size.enter()?;
            self.items.push(Item::Open);
            self.rest = rest;
        } else if let Some(rest) = self.rest.strip_prefix(')') {
            self.size.depth = self
                .size
                .depth
                .checked_sub(1)
                .ok_or_else(|| malformed(query))?;
            // Parentheses around nothing are nothing.
            if self
                .items
                .pop_if(|last| matches!(last, Item::Open))
                .is_none()
            {
                self.items.push(Item::Close);
            }
            self.rest = rest;
        } else {
            self.token()?;
        }
        Ok(())
    }

    /// Reads the next token, if one comes before any quote or parenthesis.
    fn token(&mut self) -> Result<()> {
        let named = self
            .declaration
            .columns
            .iter()
            .enumerate()
            .find_map(|(at, column)| {
                let (name, rest) = self.rest.split_at_checked(column.name.len())?;
                Some((
                    Some(at),
                    rest.strip_prefix(':')
                        .filter(|_| name.eq_ignore_ascii_case(&column.name))?,
                ))
            });
        let (column, rest) = named.unwrap_or((self.column, self.rest));
        // Only the first token is wanted, so ever longer starts of the text are tried until one holds all of it.
        let mut length = 64;
        let (found, end) = loop {
            let start = &rest[..rest.floor_char_boundary(length)];
            let end = start.find(['"', '(', ')']).unwrap_or(start.len());
            let first = self
                .declaration
                .tokenizer
                .places(&rest[..end])
                .into_iter()
                .next();
            if end < start.len()
                || end == rest.len()
                || first.as_ref().is_some_and(|place| place.end < end)
            {
                break (first, end);
            }
            length *= 2;
        };
        let Some(place) = found else {
            self.rest = &rest[end..];
            return Ok(());
        };
        let mut phrase = Phrase {
            terms: Vec::new(),
            columns: column.map(|column| vec![column]),
        };
        let after = &rest[place.end..];
        for (mut term, _) in self.size.tokenize(self.declaration, &rest[place.clone()])? {
            term.is_prefix = after.starts_with('*');
            term.is_first =
                self.declaration.module == Module::Fts4 && rest[..place.start].ends_with('^');
            phrase.terms.push(term);
        }
        self.items.push(Item::Phrase(phrase));
        self.rest = after.strip_prefix('*').unwrap_or(after);
        Ok(())
    }
}

fn is_space(c: char) -> bool {
    c.is_ascii_whitespace() || c == '\x0b'
}

/// The operator that `text` starts with, and the rest of the text.
fn keyword(text: &str) -> Option<(Item, &str)> {
    let (item, rest) = if let Some(rest) = text.strip_prefix("NEAR/") {
        let after = rest.trim_start_matches(|c: char| c.is_ascii_digit());
        let digits = Some(&rest[..rest.len() - after.len()]).filter(|digits| !digits.is_empty())?;
        (Item::Near(digits.parse().unwrap_or(i32::MAX).into()), after)
    } else if let Some(rest) = text.strip_prefix("NEAR") {
        (Item::Near(DEFAULT_DISTANCE), rest)
    } else {
        OPERATORS
            .iter()
            .find_map(|(name, _)| Some((Item::Operator(name), text.strip_prefix(name)?)))?
    };
    rest.chars()
        .next()
        .is_none_or(|c| is_space(c) || matches!(c, '"' | '(' | ')'))
        .then_some((item, rest))
}

type Items = Peekable<IntoIter<Item>>;

/// The operators from `level` on, or `None` if the items are malformed.
fn query(items: &mut Items, level: usize) -> Option<Node> {
    let Some((operator, join)) = OPERATORS.get(level) else {
        return operand(items);
    };
    let mut nodes = vec![query(items, level + 1)?];
    while items
        .next_if(|item| matches!(item, Item::Operator(name) if name == operator))
        .is_some()
        || *operator == "AND" && matches!(items.peek(), Some(Item::Phrase(_) | Item::Open))
    {
        nodes.push(query(items, level + 1)?);
    }
    Some(Node::joined(nodes, *join))
}

fn operand(items: &mut Items) -> Option<Node> {
    let first = simple_operand(items)?;
    if !matches!(items.peek(), Some(Item::Near(_))) {
        return Some(first);
    }
    let only_phrase = |node| match node {
        Node::Group(mut phrases, _) if phrases.len() == 1 => phrases.pop(),
        _ => None,
    };
    let mut phrases = vec![only_phrase(first)?];
    let mut distances = Vec::new();
    while let Some(Item::Near(distance)) = items.next_if(|item| matches!(item, Item::Near(_))) {
        distances.push(distance);
        phrases.push(only_phrase(simple_operand(items)?)?);
    }
    Some(Node::Group(phrases, Nearness::Chained(distances)))
}

fn simple_operand(items: &mut Items) -> Option<Node> {
    match items.next()? {
        Item::Phrase(phrase) => Some(Node::phrase(phrase)),
        Item::Open => query(items, 0).filter(|_| matches!(items.next(), Some(Item::Close))),
        _ => None,
    }
}
