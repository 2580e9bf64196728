//! The patterns of LIKE and GLOB.
//!
//! A pattern is cut at each "any text" wildcard into pieces of fixed length. The first piece must
//! match at the start and the last at the end, and taking the leftmost match of each one between is
//! always right. So nothing is ever tried again, and no pattern takes exponential time.

use std::ops::RangeInclusive;
use std::str::Chars;

use foldhash::HashMap;
use memchr::memmem;

/// Up to this length, comparing a literal at each place costs less than folding the text's case.
const SHORT_LITERAL: usize = 32;

/// Up to this length, a piece with wildcards is tried at each place in turn.
const SHORT_MIXED: usize = 32;
/// A search remembers which tokens a character fits, for so many distinct characters.
const MOST_MASKS: usize = 4096;

/// A compiled pattern.
pub struct Wildcard {
    /// None where the pattern is malformed, which matches nothing.
    pieces: Vec<Piece>,
    /// Whether ASCII letters match in either case. Literals are then kept in lower case.
    ignores_case: bool,
}

enum Piece {
    Literal(String),
    Mixed(Vec<Token>),
}

/// What one character must be.
enum Token {
    Exactly(char),
    Any,
    Class {
        negated: bool,
        ranges: Vec<RangeInclusive<char>>,
    },
}

impl Wildcard {
    pub fn like(pattern: &str, escape: Option<char>, ignores_case: bool) -> Self {
        let any_text = Some('%').filter(|percent| Some(*percent) != escape);
        let exactly = |character: char| {
            Some(Token::Exactly(if ignores_case {
                character.to_ascii_lowercase()
            } else {
                character
            }))
        };
        Self::new(
            pattern,
            any_text,
            ignores_case,
            |character, rest| match character {
                _ if Some(character) == escape => exactly(rest.next()?),
                '_' => Some(Token::Any),
                _ => exactly(character),
            },
        )
    }

    pub fn glob(pattern: &str) -> Self {
        Self::new(
            pattern,
            Some('*'),
            false,
            |character, rest| match character {
                '?' => Some(Token::Any),
                '[' => class(rest),
                _ => Some(Token::Exactly(character)),
            },
        )
    }

    fn new(
        pattern: &str,
        any_text: Option<char>,
        ignores_case: bool,
        token: impl Fn(char, &mut Chars) -> Option<Token>,
    ) -> Self {
        let mut pieces = Vec::new();
        let mut tokens = Vec::new();
        let mut rest = pattern.chars();
        while let Some(character) = rest.next() {
            if Some(character) == any_text {
                pieces.push(Piece::new(std::mem::take(&mut tokens)));
            } else if let Some(token) = token(character, &mut rest) {
                tokens.push(token);
            } else {
                return Self {
                    pieces: Vec::new(),
                    ignores_case,
                };
            }
        }
        pieces.push(Piece::new(tokens));
        Self {
            pieces,
            ignores_case,
        }
    }

    pub fn matches(&self, text: &str) -> bool {
        match self.pieces.as_slice() {
            [] => false,
            [only] => self.strip_prefix(only, text) == Some(""),
            [first, between @ .., last] => self
                .strip_prefix(first, text)
                .and_then(|text| self.strip_suffix(last, text))
                .is_some_and(|text| self.finds_in_order(between, text)),
        }
    }

    fn finds_in_order(&self, pieces: &[Piece], text: &str) -> bool {
        let is_long = |piece: &Piece| matches!(piece, Piece::Literal(literal) if literal.len() > SHORT_LITERAL);
        let find = |text: &str, is_folded| {
            pieces
                .iter()
                .try_fold(text, |text, piece| self.after(piece, text, is_folded))
                .is_some()
        };
        if self.ignores_case && pieces.iter().any(is_long) {
            find(&text.to_ascii_lowercase(), true)
        } else {
            find(text, !self.ignores_case)
        }
    }

    /// What follows the leftmost match of `piece`. Folded text can be compared by bytes.
    fn after<'t>(&self, piece: &Piece, text: &'t str, is_folded: bool) -> Option<&'t str> {
        match piece {
            Piece::Literal(literal) if is_folded || literal.is_empty() => {
                memmem::find(text.as_bytes(), literal.as_bytes())
                    .map(|at| &text[at + literal.len()..])
            }
            Piece::Literal(literal) => {
                let first = literal.as_bytes()[0];
                memchr::memchr2_iter(first, first.to_ascii_uppercase(), text.as_bytes())
                    .find_map(|at| self.strip_prefix(piece, &text[at..]))
            }
            Piece::Mixed(tokens) if tokens.len() > SHORT_MIXED => self.after_long(tokens, text),
            Piece::Mixed(_) => text
                .char_indices()
                .find_map(|(at, _)| self.strip_prefix(piece, &text[at..])),
        }
    }

    /// As [`Self::after`], by the shift-and algorithm, which follows 64 partial matches in one step.
    ///
    /// Bit `n` of `live` says that the first `n + 1` tokens match the characters just read. Each
    /// character shifts the bits up, starts a new match, and clears the bits of tokens that it does not fit.
    fn after_long<'t>(&self, tokens: &[Token], text: &'t str) -> Option<&'t str> {
        if text.len() < tokens.len() {
            return None;
        }
        let mask_of = |character| -> Vec<u64> {
            let word = |tokens: &[Token]| {
                tokens.iter().rev().fold(0, |bits, token| {
                    bits << 1 | u64::from(self.is_token(token, Some(character)))
                })
            };
            tokens.chunks(64).map(word).collect()
        };
        let last = tokens.len() - 1;
        let mut masks = HashMap::default();
        let mut live = vec![0_u64; tokens.len().div_ceil(64)];
        // The words from here on are zero, so most texts cost one word for each character.
        let mut used = 0;
        for (at, character) in text.char_indices() {
            if masks.len() == MOST_MASKS {
                masks.clear();
            }
            let mask = masks.entry(character).or_insert_with(|| mask_of(character));
            used = live.len().min(used + 1);
            let mut carry = 1;
            for (word, fits) in live[..used].iter_mut().zip(mask) {
                let shifted = *word << 1 | carry;
                carry = *word >> 63;
                *word = shifted & *fits;
            }
            while used > 0 && live[used - 1] == 0 {
                used -= 1;
            }
            if live[last / 64] >> (last % 64) & 1 == 1 {
                return Some(&text[at + character.len_utf8()..]);
            }
        }
        None
    }

    #[inline]
    fn strip_prefix<'t>(&self, piece: &Piece, text: &'t str) -> Option<&'t str> {
        match piece {
            Piece::Literal(literal) => {
                let (start, rest) = text.split_at_checked(literal.len())?;
                self.is_literal(literal, start).then_some(rest)
            }
            Piece::Mixed(tokens) => {
                let mut rest = text.chars();
                let is_match = tokens.iter().all(|token| self.is_token(token, rest.next()));
                is_match.then_some(rest.as_str())
            }
        }
    }

    #[inline]
    fn strip_suffix<'t>(&self, piece: &Piece, text: &'t str) -> Option<&'t str> {
        match piece {
            Piece::Literal(literal) => {
                let (rest, end) = text.split_at_checked(text.len().checked_sub(literal.len())?)?;
                self.is_literal(literal, end).then_some(rest)
            }
            Piece::Mixed(tokens) => {
                let mut rest = text.chars();
                let is_match = tokens
                    .iter()
                    .rev()
                    .all(|token| self.is_token(token, rest.next_back()));
                is_match.then_some(rest.as_str())
            }
        }
    }

    #[inline]
    fn is_literal(&self, literal: &str, text: &str) -> bool {
        if self.ignores_case {
            literal.eq_ignore_ascii_case(text)
        } else {
            literal == text
        }
    }

    fn is_token(&self, token: &Token, character: Option<char>) -> bool {
        character.is_some_and(|character| match token {
            Token::Exactly(wanted) if self.ignores_case => {
                *wanted == character.to_ascii_lowercase()
            }
            Token::Exactly(wanted) => *wanted == character,
            Token::Any => true,
            Token::Class { negated, ranges } => {
                ranges.iter().any(|range| range.contains(&character)) != *negated
            }
        })
    }
}

impl Piece {
    fn new(tokens: Vec<Token>) -> Self {
        let literal = tokens.iter().map(|token| match token {
            Token::Exactly(character) => Some(*character),
            _ => None,
        });
        literal
            .collect::<Option<_>>()
            .map_or(Self::Mixed(tokens), Self::Literal)
    }
}

/// Reads what follows `[`. A `]` that comes first, and a `-` that joins nothing, stand for themselves.
fn class(rest: &mut Chars) -> Option<Token> {
    let mut eat = |wanted| rest.as_str().starts_with(wanted) && rest.next().is_some();
    let negated = eat('^');
    let mut ranges = Vec::from_iter(eat(']').then_some(']'..=']'));
    let mut previous = None;
    loop {
        match (rest.next()?, previous.take()) {
            (']', _) => return Some(Token::Class { negated, ranges }),
            ('-', Some(low)) if !rest.as_str().starts_with(']') => ranges.push(low..=rest.next()?),
            (member, _) => {
                ranges.push(member..=member);
                previous = Some(member);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_wildcards_do_not_multiply_the_work() {
        let text = "a".repeat(100_000);
        assert!(!Wildcard::like(&("%a".repeat(2_000) + "%b%"), None, true).matches(&text));
        assert!(Wildcard::glob(&("*a?".repeat(2_000) + "*")).matches(&text));
        assert!(!Wildcard::like(&format!("%{}b%", "A".repeat(40_000)), None, true).matches(&text));
    }

    #[test]
    fn a_long_piece_is_found_where_trying_each_place_finds_it() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut found = 0;
        for _ in 0..200 {
            let mut drawn = |len: usize, usual: char, rare: [char; 2]| -> String {
                (0..random.usize(33..len))
                    .map(|_| {
                        if random.u8(..40) == 0 {
                            rare[random.usize(..2)]
                        } else {
                            usual
                        }
                    })
                    .collect()
            };
            let wildcard = super::Wildcard::like(&(drawn(200, 'a', ['_', 'é']) + "_"), None, true);
            let text = drawn(900, 'A', ['a', 'é']);
            let piece = &wildcard.pieces[0];
            let wanted = text
                .char_indices()
                .find_map(|(at, _)| wildcard.strip_prefix(piece, &text[at..]));
            assert_eq!(wildcard.after(piece, &text, false), wanted);
            found += usize::from(wanted.is_some());
        }
        assert!((20..180).contains(&found), "{found}");
    }
}
