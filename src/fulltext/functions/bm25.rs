//! Okapi BM25, with FTS5's constants. A better match has a lower score.

use crate::error::{Result, bail, err};
use crate::fulltext::words::{first_word, is_quote};
use crate::fulltext::{Hits, Position, Statistics};
use crate::value::parse_number;

/// How soon more hits of one phrase stop counting.
const K1: f64 = 1.2;
/// How much the length of a row counts against it.
const B: f64 = 0.75;
/// The weight of a phrase that half the rows hold, or more.
const LEAST_RARITY: f64 = 1e-6;

/// What a hit counts for in each of the first columns. In the others it counts for 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Weights(pub Vec<f64>);

impl Weights {
    /// Reads a call that defines `rank`, such as `bm25(10.0, 1.0)`.
    pub fn parse(call: &str) -> Result<Self> {
        let malformed = || err!(Syntax, "parse error in rank function: {call}");
        let (name, rest) = first_word(call.trim_ascii()).ok_or_else(malformed)?;
        let list = rest
            .trim_ascii()
            .strip_prefix('(')
            .and_then(|rest| rest.strip_suffix(')'))
            .ok_or_else(malformed)?;
        if !name.eq_ignore_ascii_case("bm25") {
            bail!(
                NotFound,
                "no such function: {name}; only bm25 can rank rows"
            );
        }
        if list.trim_ascii().is_empty() {
            return Ok(Self::default());
        }
        let number = |text: &str| parse_number(text).and_then(|number| number.as_f64());
        let weight = |literal: &str| match first_word(literal) {
            Some((text, "")) if literal.starts_with(is_quote) => Some(number(&text).unwrap_or(0.0)),
            _ if literal.eq_ignore_ascii_case("null") => Some(0.0),
            _ => number(literal),
        };
        list.split(',')
            .map(|literal| weight(literal.trim_ascii()).ok_or_else(malformed))
            .collect::<Result<_>>()
            .map(Self)
    }
}

/// The parts of a score that are the same for all rows.
pub struct Ranker {
    /// The inverse document frequency of each phrase.
    rarities: Vec<f64>,
    mean_length: f64,
}

impl Ranker {
    pub fn new(statistics: &Statistics) -> Self {
        let rows = statistics.totals.rows as f64;
        let rarity = |holding: &u64| {
            let rarity = ((rows - *holding as f64 + 0.5) / (*holding as f64 + 0.5)).ln();
            if rarity > 0.0 { rarity } else { LEAST_RARITY }
        };
        Self {
            rarities: statistics.rows_with_phrase.iter().map(rarity).collect(),
            mean_length: statistics.totals.tokens.iter().sum::<u64>() as f64 / rows,
        }
    }

    pub fn score_of(&self, hits: &Hits, weights: &Weights) -> f64 {
        self.score(
            hits.length,
            hits.phrases.iter().map(|phrase| &phrase.starts[..]),
            weights,
        )
    }

    /// The score of a row of `length` tokens, which has these hits of each phrase.
    #[inline]
    pub(in crate::fulltext) fn score<'h>(
        &self,
        length: u64,
        hits: impl Iterator<Item = &'h [Position]>,
        weights: &Weights,
    ) -> f64 {
        let damping = K1 * (1.0 - B + B * length as f64 / self.mean_length);
        let mut score = 0.0;
        for (hits, rarity) in hits.zip(&self.rarities) {
            let frequency = hits.iter().fold(0.0, |sum, hit| {
                sum + weights.0.get(hit.column()).unwrap_or(&1.0)
            });
            score += rarity * (frequency * (K1 + 1.0) / (frequency + damping));
        }
        -score
    }
}
