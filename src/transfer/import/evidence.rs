//! What the numbers, dates and texts of a column show, each with the first cell that showed it.

use std::fmt;

use compact_str::CompactString;

use super::date::Written;
use super::number::{Number, Standing};
use super::quoting::is_in_single_quotes;
use super::record::Place;
use super::{DateOrder, DecimalMark, brief};
use crate::value::Value;

/// How many different texts of a column are remembered, and the bytes in each.
const FEW_TEXTS: usize = 8;
const SHORT_TEXT: usize = 24;

/// A column in which every number has this many digits is one of ids, such as card numbers.
pub const LONG_DIGITS: usize = 16;

/// The largest integer up to which a float holds every one.
const EXACT_IN_FLOAT: u64 = 1 << 53;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Number,
    Date,
    Boolean,
    Blob,
    /// Digits that are not a number, such as a postal code.
    Code,
    /// A number with the sign of a currency.
    Amount,
    /// A number with a unit, a bound or a scale.
    Measure,
    Nested,
    Text,
}

pub const CLASSES: [Class; 9] = [
    Class::Number,
    Class::Date,
    Class::Boolean,
    Class::Blob,
    Class::Code,
    Class::Amount,
    Class::Measure,
    Class::Nested,
    Class::Text,
];

/// A cell to show in a message.
#[derive(Clone, Debug)]
pub struct Example {
    pub place: Place,
    pub text: String,
}

impl fmt::Display for Example {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {}", self.text, self.place)
    }
}

/// The first cell that showed something, if any did.
#[derive(Clone, Debug, Default)]
pub struct Witness(pub Option<Example>);

impl Witness {
    pub fn see(&mut self, place: Place, text: &str) {
        self.0.get_or_insert_with(|| Example {
            place,
            text: brief(text),
        });
    }
}

/// What the numbers of a column say of their decimal mark.
#[derive(Clone, Debug, Default)]
pub struct Numbers {
    /// By [`DecimalMark`], a cell that can be read under that mark alone.
    pub needs: [Witness; 2],
    /// By [`DecimalMark`], a cell such as `1.234`, which has that mark and reads either way.
    pub either: [Witness; 2],
    /// By [`DecimalMark`], whether some cell is a float under it.
    pub has_fraction: [bool; 2],
    /// The first unit or sign of a currency, and a cell that has another.
    pub unit: Option<CompactString>,
    pub other_unit: Witness,
    /// A whole number such as `(212)` or `12-`, which may be a code as well as a loss.
    pub odd_negative: Witness,
    pub has_huge_integer: bool,
    pub is_sure: bool,
    pub spelling: Spelling,
}

/// How the numbers of a column are written, where that suggests that they are something else.
#[derive(Clone, Debug, Default)]
pub struct Spelling {
    /// A cell that its number might not give back, such as `1.10` or `3,5`.
    pub respelled: Witness,
    /// A cell such as `1.10`, and one such as `1.9`. No program writes both, unless as versions.
    pub ends_in_tens: Witness,
    pub one_decimal: Witness,
    /// A cell such as `7E2`, with no point and no sign in its exponent.
    pub bare_exponent: Witness,
    /// A cell such as `+44`, and how many there are.
    pub plus: Witness,
    pub pluses: u64,
    /// A cell such as `101,102`, and whether any shows that commas do stand between thousands.
    pub triples: Witness,
    pub has_thousands: bool,
    /// Whether a cell has both a point and a comma, as no list has.
    pub has_both_marks: bool,
    /// A cell with a fraction that a float cannot hold.
    pub long_fraction: Witness,
    /// The length of the first number, and whether another differs from it.
    length: usize,
    pub has_many_lengths: bool,
}

/// The texts of a column, for as long as it has only a few different ones.
#[derive(Clone, Debug, Default)]
pub struct Texts {
    few: Vec<CompactString>,
    has_more: bool,
    /// Whether any is not within single quotes.
    pub has_unquoted: bool,
}

/// What the dates of a column say of their order.
#[derive(Clone, Debug, Default)]
pub struct Dates {
    /// By [`DateOrder`], a cell that is no date in that order.
    pub rules_out: [Witness; 3],
    /// By the order that is not among them, a cell that two orders read differently.
    pub differs: [Witness; 3],
    /// What stands between the parts of those that have an order.
    pub separator: Option<u8>,
    pub short_year: Witness,
    /// A date of nothing but digits that is not ISO 8601.
    pub in_digits: Witness,
    /// One that has dots and its year first, and one of those that lacks a leading zero: `2026.3.1`.
    pub dotted_year_first: Witness,
    pub like_version: Witness,
    /// One in an unlikely year, and whether any date is in a likely one.
    pub odd_year: Witness,
    pub has_likely_year: bool,
    pub has_time: bool,
}

pub fn is_huge(integer: i64) -> bool {
    integer.unsigned_abs() > EXACT_IN_FLOAT
}

impl Texts {
    pub fn has(&self, text: &str) -> bool {
        !self.has_more && self.few.iter().any(|known| known == text)
    }

    pub fn see(&mut self, text: &str) {
        self.has_unquoted |= !is_in_single_quotes(text);
        if !self.has(text) {
            self.has_more |= self.few.len() == FEW_TEXTS || text.len() > SHORT_TEXT;
            if !self.has_more {
                self.few.push(text.into());
            }
        }
    }

    /// Each different text, if there are only a few.
    pub fn all(&self) -> Option<&[CompactString]> {
        (!self.has_more).then_some(&self.few)
    }
}

impl Spelling {
    pub fn see_length(&mut self, text: &str) {
        if self.length == 0 {
            self.length = text.len();
        }
        self.has_many_lengths |= self.length != text.len();
    }

    pub fn see_decimal(&mut self, text: &str, place: Place) {
        match text.as_bytes() {
            [.., b'.' | b',', _] => self.one_decimal.see(place, text),
            [.., b'.' | b',', b'1'..=b'9', b'0'] | [.., b'.', b'1'..=b'9', b'0', b'0'] => {
                self.respelled.see(place, text);
                self.ends_in_tens.see(place, text);
            }
            [.., b'0'] => self.respelled.see(place, text),
            _ => {}
        }
    }

    /// Takes note of any number that is not a plain integer or a plain decimal.
    fn see(&mut self, text: &str, place: Place) {
        let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
        self.respelled.see(place, text);
        self.see_decimal(text, place);
        if text
            .split_once(['e', 'E'])
            .is_some_and(|(before, after)| is_digits(before) && is_digits(after))
        {
            self.bare_exponent.see(place, text);
        }
        if text.strip_prefix('+').is_some_and(is_digits) {
            self.plus.see(place, text);
            self.pluses += 1;
        }
        if text.contains(',') {
            self.has_both_marks |= text.contains('.');
            if text
                .split(',')
                .all(|group| group.len() == 3 && is_digits(group) && !group.starts_with('0'))
            {
                self.triples.see(place, text);
            } else {
                self.has_thousands = true;
            }
        }
    }
}

impl Numbers {
    pub fn see_unit(&mut self, unit: &str, text: &str, place: Place) {
        if *self.unit.get_or_insert_with(|| unit.into()) != unit {
            self.other_unit.see(place, text);
        }
    }

    pub fn see(&mut self, readings: &[Option<Number>; 2], text: &str, place: Place) -> Class {
        match readings {
            [Some(point), Some(comma)] if point.value == comma.value => {}
            [Some(_), Some(_)] => self.either[usize::from(text.contains(','))].see(place, text),
            [point, _] => self.needs[usize::from(point.is_none())].see(place, text),
        }
        self.spelling.see(text, place);
        let mut class = Class::Number;
        for (mark, number) in DecimalMark::ALL.into_iter().zip(readings) {
            let Some(Number { value, standing }) = number else {
                continue;
            };
            self.see_value(mark, value);
            self.is_sure |= *standing == Standing::Sure;
            match standing {
                Standing::Code => {
                    class = Class::Code;
                    if text.len() > LONG_DIGITS && text.contains(['.', ',']) {
                        self.spelling.long_fraction.see(place, text);
                    }
                }
                Standing::Doubtful if text.ends_with([')', '-']) => {
                    self.odd_negative.see(place, text)
                }
                _ => {}
            }
        }
        if class == Class::Number {
            self.spelling.see_length(text);
        }
        class
    }

    pub fn see_value(&mut self, mark: DecimalMark, value: &Value) {
        match value {
            Value::Integer(integer) => self.has_huge_integer |= is_huge(*integer),
            _ => self.has_fraction[mark as usize] = true,
        }
    }

    pub fn is_consistent(&self) -> bool {
        self.needs.iter().any(|witness| witness.0.is_none())
    }

    /// The mark that its cells prove, if they prove one.
    pub fn proven(&self) -> Option<DecimalMark> {
        DecimalMark::ALL.into_iter().find(|mark| {
            self.needs[*mark as usize].0.is_some() && self.is_consistent() && self.is_sure
        })
    }
}

impl Dates {
    pub fn see(&mut self, written: &Written, text: &str, place: Place) -> Class {
        self.has_time |= written.time.is_some();
        let is_in_digits = written.is_loose || written.separator.is_some();
        if is_in_digits {
            self.in_digits.see(place, text);
        }
        if written.is_loose && written.time.is_none() && text.contains('.') {
            self.dotted_year_first.see(place, text);
            if text.len() < "2026.03.01".len() {
                self.like_version.see(place, text);
            }
        }
        if is_in_digits && !written.has_likely_year() {
            self.odd_year.see(place, text);
        } else {
            self.has_likely_year = true;
        }
        if written.has_short_year {
            self.short_year.see(place, text);
        }
        if written.separator.is_some() {
            self.separator = self.separator.or(written.separator);
            let dates = DateOrder::ALL.map(|order| written.date(order));
            for at in 0..dates.len() {
                if dates[at].is_none() {
                    self.rules_out[at].see(place, text);
                }
                if dates[(at + 1) % 3] != dates[(at + 2) % 3] {
                    self.differs[at].see(place, text);
                }
            }
        }
        Class::Date
    }

    /// The orders in which every cell is a date.
    pub fn possible(&self) -> impl Iterator<Item = DateOrder> {
        DateOrder::ALL
            .into_iter()
            .filter(|order| self.rules_out[*order as usize].0.is_none())
    }

    pub fn is_consistent(&self) -> bool {
        self.possible().next().is_some()
    }
}
