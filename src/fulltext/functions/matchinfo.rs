//! The `offsets` and `matchinfo` of FTS3 and FTS4, from which applications rank rows themselves.

use super::Matched;
use crate::error::{Result, bail};
use crate::fulltext::hits::PhraseHits;
use crate::fulltext::{Hits, Module, Statistics};
use crate::limits::VALUE_BYTES;

/// Four numbers for each token of each hit: its column, its term's place in the query, and its first byte and length.
pub fn offsets(row: &Matched) -> String {
    let mut listed = Vec::new();
    for (column, text) in row.texts.iter().enumerate() {
        let mut tokens = Vec::new();
        let mut first_term = 0;
        for phrase in &row.hits.phrases {
            for start in phrase.offsets_in(column) {
                tokens.extend((0..phrase.terms).map(|term| (start + term, first_term + term)));
            }
            first_term += phrase.terms;
        }
        let Some(text) = text.filter(|_| !tokens.is_empty()) else {
            continue;
        };
        tokens.sort_unstable();
        let places = row.declaration.tokenizer.places(text);
        for (offset, term) in tokens {
            listed.extend(
                places
                    .get(offset)
                    .map(|place| format!("{column} {term} {} {}", place.start, place.len())),
            );
        }
    }
    listed.join(" ")
}

/// The numbers that each letter of `format` asks for, as 32-bit integers in the machine's byte order.
/// `lengths` counts the tokens in each column of the row, and is read only for the letter `l`.
pub fn matchinfo(
    module: Module,
    format: &str,
    hits: &Hits,
    statistics: &Statistics,
    lengths: &[u64],
) -> Result<Vec<u8>> {
    let totals = &statistics.totals;
    let columns = totals.tokens.len();
    let count = |phrase: &PhraseHits, column| phrase.offsets_in(column).len() as u64;
    let matched_count = |phrase: &PhraseHits, column| {
        if phrase.is_matched {
            count(phrase, column)
        } else {
            0
        }
    };
    let cells = || {
        hits.phrases
            .iter()
            .flat_map(|phrase| (0..columns).map(move |column| (phrase, column)))
    };
    let mut numbers: Vec<u64> = Vec::new();
    for letter in format.chars() {
        match (letter, module) {
            ('p', _) => numbers.push(hits.phrases.len() as u64),
            ('c', _) => numbers.push(columns as u64),
            ('n', Module::Fts4) => numbers.push(totals.rows),
            ('a', Module::Fts4) => numbers.extend(
                totals
                    .tokens
                    .iter()
                    .map(|tokens| (tokens + totals.rows / 2) / totals.rows.max(1)),
            ),
            ('l', Module::Fts4) => numbers.extend(lengths),
            ('s', _) => numbers.extend((0..columns).map(|column| longest_run(hits, column))),
            ('x', _) => {
                for ((phrase, column), all) in cells().zip(&statistics.by_column) {
                    numbers.extend([count(phrase, column), all.hits, all.rows]);
                }
            }
            ('y', _) => {
                numbers.extend(cells().map(|(phrase, column)| matched_count(phrase, column)))
            }
            ('b', _) => {
                for (phrase, column) in cells() {
                    let earlier = if column % 32 == 0 {
                        0
                    } else {
                        numbers.pop().unwrap_or(0)
                    };
                    numbers.push(
                        earlier | u64::from(matched_count(phrase, column) > 0) << (column % 32),
                    );
                }
            }
            _ => bail!(Invalid, "unrecognized matchinfo request: {letter}"),
        }
        if numbers.len() > VALUE_BYTES / 4 {
            bail!(
                Limit,
                "the result of matchinfo is larger than the limit of {VALUE_BYTES} bytes"
            );
        }
    }
    Ok(numbers
        .into_iter()
        .flat_map(|number| (number as u32).to_ne_bytes())
        .collect())
}

/// The most phrases that follow one another both in the query and in a column.
fn longest_run(hits: &Hits, column: usize) -> u64 {
    let mut longest = 0;
    // Where each hit of the phrase before ends, and the length of the run that it ends.
    let mut runs: Vec<(usize, u64)> = Vec::new();
    for phrase in &hits.phrases {
        let run_before = |start| {
            runs.binary_search_by_key(&start, |(end, _)| *end)
                .map_or(0, |at| runs[at].1)
        };
        runs = phrase
            .offsets_in(column)
            .map(|start| (start + phrase.terms, run_before(start) + 1))
            .collect();
        longest = runs.iter().map(|(_, run)| *run).fold(longest, u64::max);
    }
    longest
}
