//! What one cell's text could be.

use super::DecimalMark::{Comma, Point};
use super::date::{self, Written};
use super::number::{self, Number};
use crate::transfer::cell;

/// Words for true and false. From `PLAIN_PAIRS` on, each is also a code or a common word.
const PAIRS: [[&str; 2]; 12] = [
    ["true", "false"],
    ["wahr", "falsch"],
    ["vrai", "faux"],
    ["verdadero", "falso"],
    ["yes", "no"],
    ["y", "n"],
    ["t", "f"],
    ["on", "off"],
    ["ja", "nein"],
    ["oui", "non"],
    ["sí", "no"],
    ["si", "no"],
];
const PLAIN_PAIRS: usize = 4;

#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    /// Digits that read the same under any convention.
    Integer,
    /// Digits that have a decimal point, and are no number under a decimal comma.
    Decimal,
    /// The number under a decimal point and under a decimal comma; at least one is there.
    Number([Option<Number>; 2]),
    /// A number with the sign of a currency.
    Amount(char, [Option<Number>; 2]),
    Date(Written),
    Boolean(Words),
    Blob,
    Text,
}

impl Shape {
    pub fn of(text: &str) -> Self {
        if number::plain_integer(text).is_some() {
            return Self::Integer;
        }
        if number::is_plain_decimal(text) {
            return Self::Decimal;
        }
        let is_iso_date = matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', ..]);
        if !is_iso_date && !text.starts_with(|first: char| first.is_ascii_alphabetic()) {
            if let Some(readings) = readings(text) {
                return Self::Number(readings);
            }
            let amount = number::split_currency(text)
                .and_then(|(sign, rest)| Some(Self::Amount(sign, readings(&rest)?)));
            if let Some(amount) = amount {
                return amount;
            }
        }
        let other = || match Words::of(text) {
            Some(words) => Self::Boolean(words),
            None if text.starts_with("X'") && cell::blob(text).is_some() => Self::Blob,
            None => Self::Text,
        };
        date::read(text).map_or_else(other, Self::Date)
    }
}

/// The number that `text` spells under each decimal mark, if it spells one under either.
pub fn readings(text: &str) -> Option<[Option<Number>; 2]> {
    Some([Point, Comma].map(|mark| number::read(text, mark)))
        .filter(|readings| readings.iter().any(Option::is_some))
}

/// A set of words for true and false: two bits for each pair, the lower for true.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Words(u32);

impl Words {
    pub fn of(text: &str) -> Option<Self> {
        let matches = PAIRS
            .as_flattened()
            .iter()
            .enumerate()
            .filter(|(_, word)| word.eq_ignore_ascii_case(text));
        Some(Self(matches.fold(0, |set, (at, _)| set | 1 << at))).filter(|words| words.0 != 0)
    }

    /// What the one word in the set means.
    pub fn meaning(self) -> bool {
        self.0.trailing_zeros().is_multiple_of(2)
    }

    pub fn add(&mut self, other: Self) {
        self.0 |= other.0;
    }

    /// Whether a column of just these words holds booleans. One of only `F`, or `NO`, does not.
    pub fn are_booleans(self) -> bool {
        let has_plain_word = self.0 & ((1 << (2 * PLAIN_PAIRS + 1)) - 1) != 0;
        let is_all_seen = |pair: &[&str; 2]| {
            pair.iter()
                .filter_map(|word| Self::of(word))
                .fold(0, |set, words| set | words.0)
                == self.0
        };
        has_plain_word || PAIRS.iter().any(is_all_seen)
    }
}
