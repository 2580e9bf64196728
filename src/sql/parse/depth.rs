//! How deep a statement's tree can get, judged from its lexemes before any of it is built.
//!
//! `a + b + c ...` is parsed by a loop, so no recursion limit sees it, yet every later walk of the
//! tree, and dropping it, recurses once for each operator.

use super::lex::{Kind, Lexeme};
use crate::limits::LIST_ITEMS;
use crate::limits::{COMPOUND_TERMS, OPERATOR_CHAIN, SQL_NESTING};

/// An upper bound on the depth of the tree, kept up lexeme by lexeme.
#[derive(Default)]
pub(super) struct Depth {
    enclosing: Vec<Group>,
    current: Group,
    is_after_in: bool,
}

/// What lies between two parentheses, or between CASE and END.
#[derive(Default)]
struct Group {
    is_case: bool,
    /// Operators in the expression being read.
    operators: usize,
    /// The deepest group within that expression.
    inner: usize,
    /// The deepest of the expressions before it.
    earlier: usize,
    compounds: usize,
    /// Whether it follows IN or holds VALUES, whose lists may be of any length.
    is_data: bool,
    commas: usize,
}

impl Group {
    fn depth(&self) -> usize {
        1 + self.compounds + self.earlier.max(self.operators + self.inner)
    }

    fn end_expression(&mut self) {
        self.earlier = self.earlier.max(self.operators + self.inner);
        self.operators = 0;
        self.inner = 0;
    }
}

const WORD_OPERATORS: &[&str] = &[
    "AND", "OR", "NOT", "IS", "IN", "LIKE", "GLOB", "REGEXP", "MATCH", "BETWEEN", "COLLATE",
    "ISNULL", "NOTNULL",
];

impl Depth {
    /// Takes in the next lexeme. The error names the limit that it breaks.
    pub fn add(&mut self, lexeme: &Lexeme) -> Result<(), String> {
        let is_after_in = std::mem::replace(&mut self.is_after_in, lexeme.is("IN"));
        self.current.commas += usize::from(lexeme.text == ",");
        match (lexeme.kind, lexeme.text) {
            (Kind::Symbol, "(") => {
                self.open(false);
                self.current.is_data = is_after_in;
            }
            (Kind::Symbol, ")") => {
                while self.current.is_case {
                    self.close();
                }
                self.close();
            }
            (Kind::Symbol, "," | ";") => self.current.end_expression(),
            (Kind::Symbol, ".") => {}
            (Kind::Symbol, _) => self.current.operators += 1,
            (Kind::Word, _) => self.add_word(lexeme),
            _ => return Ok(()),
        }
        self.check()
    }

    fn add_word(&mut self, word: &Lexeme) {
        if word.is_any(WORD_OPERATORS) {
            self.current.operators += 1;
        } else if word.is_any(&["WHEN", "THEN", "ELSE", "SELECT", "WHERE", "ON"]) {
            self.current.end_expression();
        } else if word.is_any(&["UNION", "INTERSECT", "EXCEPT"]) {
            self.current.compounds += 1;
            self.current.commas = 0;
        } else if word.is("VALUES") {
            self.current.is_data = true;
        } else if word.is("CASE") {
            self.open(true);
        } else if word.is("END") && self.current.is_case {
            self.close();
        }
    }

    fn open(&mut self, is_case: bool) {
        let group = Group {
            is_case,
            ..Group::default()
        };
        self.enclosing
            .push(std::mem::replace(&mut self.current, group));
    }

    fn close(&mut self) {
        if let Some(outer) = self.enclosing.pop() {
            let closed = std::mem::replace(&mut self.current, outer);
            self.current.inner = self.current.inner.max(closed.depth());
        }
    }

    fn check(&self) -> Result<(), String> {
        if self.enclosing.len() > SQL_NESTING {
            Err(format!(
                "the statement nests deeper than the limit of {SQL_NESTING} levels"
            ))
        } else if self.current.compounds >= COMPOUND_TERMS {
            Err(format!(
                "the compound SELECT has more than the limit of {COMPOUND_TERMS} terms"
            ))
        } else if self.current.operators + self.current.inner > OPERATOR_CHAIN {
            Err(format!(
                "the expression chains more than the limit of {OPERATOR_CHAIN} operators"
            ))
        } else if self.current.commas >= LIST_ITEMS && !self.current.is_data {
            Err(format!(
                "the list is longer than the limit of {LIST_ITEMS} items"
            ))
        } else {
            Ok(())
        }
    }

    pub fn finish(mut self) -> usize {
        while !self.enclosing.is_empty() {
            self.close();
        }
        self.current.depth()
    }
}

/// Runs `work` on a stack with room to walk a tree of this depth, whatever the thread has left.
pub(super) fn with_stack_for<T>(depth: usize, work: impl FnOnce() -> T) -> T {
    // Frames are several times larger without optimisation.
    const BYTES_A_LEVEL: usize = if cfg!(debug_assertions) {
        64 << 10
    } else {
        16 << 10
    };
    let needed = (depth + 8) * BYTES_A_LEVEL;
    stacker::maybe_grow(needed, needed * 2, work)
}
