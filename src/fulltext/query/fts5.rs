//! The query syntax of FTS5.
//!
//! ```text
//! query   = operand { (OR | AND | NOT) operand }
//! operand = [filter] "(" query ")" | item { item }
//! item    = [filter] ( ["^"] phrase | NEAR "(" phrase { phrase } ["," number] ")" )
//! filter  = ["-"] ( string | "{" string { string } "}" ) ":"
//! phrase  = string ["*"] { "+" string ["*"] }
//! ```

use super::{Nearness, Node, OPERATORS, Phrase, Size};
use crate::error::{Error, Result, bail, err};
use crate::fulltext::declaration::{Declaration, Detail};
use crate::fulltext::words::{first_word, is_bare};

const DEFAULT_DISTANCE: i64 = 10;

pub(super) fn parse(declaration: &Declaration, text: &str, column: Option<usize>) -> Result<Node> {
    if let Some(name) = text.strip_prefix('*') {
        bail!(
            Syntax,
            "unknown special query: {}",
            name.trim_start().split(' ').next().unwrap_or_default()
        );
    }
    let mut parser = Parser {
        declaration,
        token: "",
        rest: text,
        size: Size::default(),
    };
    parser.advance()?;
    let mut node = parser.query(0)?;
    parser.expect("")?;
    if let Some(column) = column {
        parser.restrict(&mut node, &[column])?;
    }
    Ok(node)
}

struct Parser<'a> {
    declaration: &'a Declaration,
    /// The next token as it is written, which is empty at the end.
    token: &'a str,
    rest: &'a str,
    size: Size,
}

impl<'a> Parser<'a> {
    /// Moves to the next token, and gives the one that it leaves.
    fn advance(&mut self) -> Result<&'a str> {
        let text = self.rest.trim_start_matches([' ', '\t', '\n', '\r']);
        let length = match text.chars().next() {
            None => 0,
            Some('(' | ')' | '{' | '}' | ':' | ',' | '+' | '*' | '-' | '^') => 1,
            Some(c) if c == '"' || is_bare(c) => {
                let (_, rest) =
                    first_word(text).ok_or_else(|| err!(Syntax, "unterminated string"))?;
                text.len() - rest.len()
            }
            Some(_) => return Err(syntax_error(&text[..1])),
        };
        self.rest = &text[length..];
        Ok(std::mem::replace(&mut self.token, &text[..length]))
    }

    fn take(&mut self, token: &str) -> Result<bool> {
        let is_next = self.token == token;
        if is_next {
            self.advance()?;
        }
        Ok(is_next)
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.take(token)? {
            Ok(())
        } else {
            Err(syntax_error(self.token))
        }
    }

    fn is_at_string(&self) -> bool {
        self.token.starts_with(|c| c == '"' || is_bare(c))
            && !OPERATORS.iter().any(|(name, _)| *name == self.token)
    }

    fn is_followed_by(&self, symbol: char) -> bool {
        self.rest.trim_ascii_start().starts_with(symbol)
    }

    /// The next token, which must be a string, without its quotes.
    fn string(&mut self) -> Result<String> {
        let word = first_word(self.token).filter(|_| self.is_at_string());
        let (word, _) = word.ok_or_else(|| syntax_error(self.token))?;
        self.advance()?;
        Ok(word)
    }

    fn query(&mut self, level: usize) -> Result<Node> {
        let Some((operator, join)) = OPERATORS.get(level) else {
            return self.operand();
        };
        let mut nodes = vec![self.query(level + 1)?];
        while self.take(operator)? {
            nodes.push(self.query(level + 1)?);
        }
        Ok(Node::joined(nodes, *join))
    }

    fn operand(&mut self) -> Result<Node> {
        let filter = self.filter()?;
        if self.take("(")? {
            self.size.enter()?;
            let mut node = self.query(0)?;
            self.expect(")")?;
            self.size.depth -= 1;
            if let Some(columns) = filter {
                self.restrict(&mut node, &columns)?;
            }
            return Ok(node);
        }
        let mut items = vec![self.item(filter)?];
        while self.is_at_string() || matches!(self.token, "-" | "{" | "^") {
            let filter = self.filter()?;
            items.push(self.item(filter)?);
        }
        // Where no AND is written, an item that can match nothing is left out.
        if !items.iter().all(is_void) {
            items.retain(|item| !is_void(item));
        }
        Ok(Node::joined(items, Node::And))
    }

    fn filter(&mut self) -> Result<Option<Vec<usize>>> {
        let is_inverted = self.take("-")?;
        let mut columns = Vec::new();
        if self.take("{")? {
            columns.push(self.column()?);
            while !self.take("}")? {
                columns.push(self.column()?);
            }
        } else if is_inverted || self.is_at_string() && self.is_followed_by(':') {
            columns.push(self.column()?);
        } else {
            return Ok(None);
        }
        self.expect(":")?;
        columns.sort_unstable();
        let all = 0..self.declaration.columns.len();
        Ok(Some(
            all.filter(|column| columns.binary_search(column).is_ok() != is_inverted)
                .collect(),
        ))
    }

    fn column(&mut self) -> Result<usize> {
        let name = self.string()?;
        self.declaration
            .column(&name)
            .ok_or_else(|| err!(NotFound, "no such column: {name}"))
    }

    fn item(&mut self, filter: Option<Vec<usize>>) -> Result<Node> {
        let mut node = if self.is_at_string() && self.is_followed_by('(') {
            self.near()?
        } else {
            let is_first = self.take("^")?;
            let mut phrase = self.phrase()?;
            if let Some(term) = phrase.terms.first_mut() {
                term.is_first = is_first;
            }
            if phrase.terms.len() > 1 || phrase.terms.iter().any(|term| term.is_first) {
                self.need_positions("phrase")?;
            }
            Node::phrase(phrase)
        };
        if let Some(columns) = filter {
            self.restrict(&mut node, &columns)?;
        }
        Ok(node)
    }

    fn near(&mut self) -> Result<Node> {
        let keyword = self.advance()?;
        self.expect("(")?;
        let mut phrases = vec![self.phrase()?];
        while self.is_at_string() {
            phrases.push(self.phrase()?);
        }
        let mut distance = DEFAULT_DISTANCE;
        if self.take(",")? {
            let written = self.token;
            self.string()?;
            if !written.bytes().all(|byte| byte.is_ascii_digit()) {
                bail!(Syntax, "expected integer, got \"{written}\"");
            }
            distance = written.parse().unwrap_or(i32::MAX).into();
        }
        self.expect(")")?;
        if keyword != "NEAR" {
            return Err(syntax_error(keyword));
        }
        phrases.retain(|phrase| !phrase.terms.is_empty());
        match &phrases[..] {
            [] => phrases.push(Phrase::default()),
            [only] if only.terms.len() == 1 => {}
            [_] => self.need_positions("phrase")?,
            _ => self.need_positions("NEAR")?,
        }
        Ok(Node::Group(phrases, Nearness::Together(distance)))
    }

    fn phrase(&mut self) -> Result<Phrase> {
        let mut phrase = Phrase::default();
        loop {
            let text = self.string()?;
            phrase.terms.extend(
                self.size
                    .tokenize(self.declaration, &text)?
                    .into_iter()
                    .map(|(term, _)| term),
            );
            let is_prefix = self.take("*")?;
            if let Some(last) = phrase.terms.last_mut() {
                last.is_prefix = is_prefix;
            }
            if !self.take("+")? {
                return Ok(phrase);
            }
        }
    }

    fn need_positions(&self, what: &str) -> Result<()> {
        if self.declaration.detail != Detail::Full {
            bail!(
                Invalid,
                "fts5: {what} queries are not supported (detail!=full)"
            );
        }
        Ok(())
    }

    /// Keeps every phrase under `node` to `columns`, which ascend.
    fn restrict(&self, node: &mut Node, columns: &[usize]) -> Result<()> {
        if self.declaration.detail == Detail::None {
            bail!(
                Invalid,
                "fts5: column queries are not supported (detail=none)"
            );
        }
        match node {
            Node::Group(phrases, _) => {
                for phrase in phrases {
                    phrase
                        .columns
                        .get_or_insert_with(|| columns.to_vec())
                        .retain(|column| columns.binary_search(column).is_ok());
                }
                Ok(())
            }
            Node::And(nodes) | Node::Or(nodes) | Node::Not(nodes) => nodes
                .iter_mut()
                .try_for_each(|node| self.restrict(node, columns)),
        }
    }
}

/// Whether an item has no terms, or no column to look in.
fn is_void(item: &Node) -> bool {
    matches!(item, Node::Group(phrases, _) if phrases[0].terms.is_empty() || phrases[0].columns.as_ref().is_some_and(Vec::is_empty))
}

fn syntax_error(token: &str) -> Error {
    err!(Syntax, "fts5: syntax error near \"{token}\"")
}
