//! A parsed query: phrases, and the operators between them.

mod fts3;
mod fts5;

use super::declaration::{Declaration, Module};
use crate::error::{Result, bail};
use crate::limits::{SEARCH_NESTING, SEARCH_TERMS};

#[derive(Clone, Debug)]
pub struct Query(pub(super) Node);

#[derive(Clone, Debug)]
pub(super) enum Node {
    /// One phrase, or several that must be near one another.
    Group(Vec<Phrase>, Nearness),
    And(Vec<Node>),
    Or(Vec<Node>),
    /// The rows of the first node that none of the others has.
    Not(Vec<Node>),
}

/// How many tokens may lie between the phrases of a group.
#[derive(Clone, Debug)]
pub(super) enum Nearness {
    /// FTS5: between the end of any phrase and the start of the last.
    Together(i64),
    /// FTS3: between each phrase and the next.
    Chained(Vec<i64>),
}

/// Terms that follow one another in a column. With no terms, it matches no row.
#[derive(Clone, Debug, Default)]
pub(super) struct Phrase {
    pub terms: Vec<Term>,
    /// The columns that it may be in, ascending, unless it may be in any.
    pub columns: Option<Vec<usize>>,
}

#[derive(Clone, Debug)]
pub(super) struct Term {
    pub text: Vec<u8>,
    pub is_prefix: bool,
    /// Whether it must be the first token of its column.
    pub is_first: bool,
}

impl Query {
    /// Parses the right side of a MATCH. `column` is its left side, unless that is the whole table.
    pub fn parse(declaration: &Declaration, text: &str, column: Option<usize>) -> Result<Self> {
        let text = text.split('\0').next().unwrap_or_default();
        let node = match declaration.module {
            Module::Fts5 => fts5::parse(declaration, text, column)?,
            Module::Fts3 | Module::Fts4 => fts3::parse(declaration, text, column)?,
        };
        Ok(Self(node))
    }

    /// The query for the rows that match all of `queries`, of which there is at least one.
    pub fn all(queries: Vec<Self>) -> Self {
        Self(Node::joined(
            queries.into_iter().map(|query| query.0).collect(),
            Node::And,
        ))
    }
}

impl Node {
    fn phrase(phrase: Phrase) -> Self {
        Self::Group(vec![phrase], Nearness::Together(0))
    }

    fn joined(mut nodes: Vec<Self>, join: fn(Vec<Self>) -> Self) -> Self {
        debug_assert!(!nodes.is_empty());
        if nodes.len() == 1 {
            nodes.remove(0)
        } else {
            join(nodes)
        }
    }
}

/// The binary operators, from the one that binds most loosely.
const OPERATORS: [(&str, Join); 3] = [("OR", Node::Or), ("AND", Node::And), ("NOT", Node::Not)];

type Join = fn(Vec<Node>) -> Node;

/// Keeps a query within the limits while it is parsed.
#[derive(Default)]
struct Size {
    terms: usize,
    depth: usize,
}

impl Size {
    /// Tokenizes `text`, and gives each term with its place in the text.
    fn tokenize(
        &mut self,
        declaration: &Declaration,
        text: &str,
    ) -> Result<Vec<(Term, std::ops::Range<usize>)>> {
        let mut terms = Vec::new();
        declaration.tokenizer.each(text, |term, place| {
            if terms.len() <= SEARCH_TERMS {
                terms.push((
                    Term {
                        text: term.into(),
                        is_prefix: false,
                        is_first: false,
                    },
                    place,
                ));
            }
        });
        self.terms += terms.len().max(1);
        if self.terms > SEARCH_TERMS {
            bail!(
                Limit,
                "the full-text query has more than the limit of {SEARCH_TERMS} terms"
            );
        }
        Ok(terms)
    }

    fn enter(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > SEARCH_NESTING {
            bail!(
                Limit,
                "the full-text query has more than the limit of {SEARCH_NESTING} levels of parentheses"
            );
        }
        Ok(())
    }
}
