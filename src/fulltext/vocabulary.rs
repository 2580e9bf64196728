//! The arguments of `fts5vocab`, a virtual table that lists the terms of a full-text table.

use super::words::words;
use crate::error::{Result, bail};

#[derive(Clone, Debug)]
pub struct Vocabulary {
    /// The database of the full-text table, if it is not that of the virtual table.
    pub database: Option<String>,
    pub table: String,
    pub grain: Grain,
}

/// What a vocabulary has a row for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grain {
    Term,
    TermInColumn,
    Token,
}

impl Vocabulary {
    pub const MODULE: &str = "fts5vocab";

    pub fn parse(arguments: &[String]) -> Result<Self> {
        let word = |argument: &String| {
            words(argument)
                .filter(|words| words.len() == 1)
                .map_or_else(|| argument.clone(), |mut words| words.remove(0))
        };
        let (database, table, kind) = match arguments {
            [table, kind] => (None, word(table), word(kind)),
            [database, table, kind] => (Some(word(database)), word(table), word(kind)),
            _ => bail!(
                Invalid,
                "wrong number of vtable arguments: fts5vocab takes a table, and 'row', 'col' or 'instance'"
            ),
        };
        let grain = match &*kind.to_ascii_lowercase() {
            "row" => Grain::Term,
            "col" => Grain::TermInColumn,
            "instance" => Grain::Token,
            _ => bail!(Invalid, "fts5vocab: unknown table type: '{kind}'"),
        };
        Ok(Self {
            database,
            table,
            grain,
        })
    }

    pub fn columns(&self) -> &'static [&'static str] {
        match self.grain {
            Grain::Term => &["term", "doc", "cnt"],
            Grain::TermInColumn => &["term", "col", "doc", "cnt"],
            Grain::Token => &["term", "doc", "col", "offset"],
        }
    }
}
