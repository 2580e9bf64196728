//! Full-text search, as SQLite's FTS5, FTS4 and FTS3 define it, apart from any storage.
//!
//! A [`Declaration`] says how a table's texts become *terms*. A [`Document`] is the terms of one
//! row, each with its *positions*, and a *posting* is one term of one document. A [`Search`] runs a
//! [`Query`] over any [`Index`] of postings. The places where a row holds the query's phrases are
//! its [`Hits`], from which the [`functions`] rank the row and mark up its text.

mod command;
mod declaration;
mod document;
pub mod functions;
mod hits;
mod phrase;
mod postings;
mod query;
mod search;
mod tokenizer;
mod vocabulary;
mod words;

pub use command::Command;
pub use declaration::{Content, Declaration, Module};
pub use document::{Document, Position, positions};
pub use hits::{Hits, Statistics};
pub use postings::{Index, Order, Page, Postings, Totals};
pub use query::Query;
pub use search::Search;
pub use vocabulary::{Grain, Vocabulary};
