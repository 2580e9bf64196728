//! The optimizer: an ordered list of named passes.

use super::Query;
use crate::view::Reader;

/// The same query, made cheaper for tables of the sizes that `reader` sees.
pub fn optimize(query: Query, _reader: &Reader) -> Query {
    query
}
