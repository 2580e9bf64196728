//! Virtual tables: the rows of a full-text table that match a query, and the terms of its index.

mod cursor;
mod search;
mod vocabulary;

pub use search::{Hidden, Operand, SearchSource};
pub use vocabulary::VocabularySource;
