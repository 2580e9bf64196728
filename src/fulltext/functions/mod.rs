//! The auxiliary functions, which rank a row that matches or show where it does.

mod bm25;
mod fragments;
mod highlight;
mod matchinfo;

pub use bm25::{Ranker, Weights};
pub use fragments::fragments;
pub use highlight::{highlight, snippet};
pub use matchinfo::{matchinfo, offsets};

use super::{Declaration, Hits};

/// A row that matches, as the functions that read its texts see it.
pub struct Matched<'a> {
    pub declaration: &'a Declaration,
    pub hits: &'a Hits,
    /// For each column. `None` is NULL.
    pub texts: &'a [Option<&'a str>],
}

/// The texts that are put around a hit, and in the place of what is left out.
pub struct Marks<'a> {
    pub open: &'a str,
    pub close: &'a str,
    pub ellipsis: &'a str,
}

/// The most tokens that a snippet has.
const SNIPPET_TOKENS: usize = 64;

/// One occurrence of a phrase in a column.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Hit {
    /// The offset of the token by which hits are sorted: the first, or for FTS3 the last.
    offset: usize,
    phrase: usize,
    terms: usize,
}

impl Hits {
    /// The hits in a column, by their first tokens.
    fn in_column(&self, column: usize) -> Vec<Hit> {
        let mut hits = Vec::new();
        for (phrase, own) in self.phrases.iter().enumerate() {
            hits.extend(own.offsets_in(column).map(|offset| Hit {
                offset,
                phrase,
                terms: own.terms,
            }));
        }
        hits.sort_unstable();
        hits
    }
}

/// Those of `hits`, which are sorted, that lie within so many tokens from `start`.
fn within(hits: &[Hit], start: usize, tokens: usize) -> &[Hit] {
    let until = |offset| hits.partition_point(|hit| hit.offset < offset);
    &hits[until(start)..until(start + tokens)]
}

/// How good a snippet with these hits is: 1,000 for each phrase that is not yet `shown`, and 1 for any other hit.
fn snippet_score(hits: &[Hit], shown: &[usize]) -> usize {
    let mut phrases: Vec<_> = hits
        .iter()
        .map(|hit| hit.phrase)
        .filter(|phrase| !shown.contains(phrase))
        .collect();
    phrases.sort_unstable();
    phrases.dedup();
    999 * phrases.len() + hits.len()
}
