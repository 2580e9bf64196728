//! What the first pass learns of each column, and the type that it suggests.

use std::fmt;

use super::date::Written;
use super::number::{self, Number, Standing};
use super::record::{Cell, Form, Place};
use super::shape::{Shape, Words};
use super::{DateOrder, DecimalMark, brief, json};
use crate::schema::ColumnType;
use crate::value::Value;

/// After this many texts, a column that is mostly text is not looked at any more.
const CONVINCING_TEXTS: u64 = 100;

/// A column in which every number has this many digits is one of ids, such as card numbers.
const LONG_DIGITS: usize = 16;

/// The largest integer up to which a float holds every one.
const EXACT_IN_FLOAT: u64 = 1 << 53;

/// A cell to show in a message.
#[derive(Clone, Debug)]
pub struct Example {
    place: Place,
    text: String,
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
    fn see(&mut self, place: Place, text: &str) {
        self.0.get_or_insert_with(|| Example {
            place,
            text: brief(text),
        });
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Class {
    Number,
    Date,
    Boolean,
    Blob,
    /// Digits that are not a number, such as a postal code.
    Code,
    Amount,
    Nested,
    Text,
}

const CLASSES: [Class; 8] = [
    Class::Number,
    Class::Date,
    Class::Boolean,
    Class::Blob,
    Class::Code,
    Class::Amount,
    Class::Nested,
    Class::Text,
];

/// What the numbers of a column say of their decimal mark.
#[derive(Clone, Debug, Default)]
pub struct Numbers {
    /// By [`DecimalMark`], a cell that can be read under that mark alone.
    pub needs: [Witness; 2],
    /// By [`DecimalMark`], a cell such as `1.234`, which has that mark and reads either way.
    pub either: [Witness; 2],
    /// By [`DecimalMark`], whether some cell is a float under it.
    has_fraction: [bool; 2],
    /// The first sign of a currency, and a cell that has another.
    pub currency: Option<char>,
    pub other_currency: Witness,
    /// A whole number such as `(212)` or `12-`, which may be a code as well as a loss.
    pub odd_negative: Witness,
    has_huge_integer: bool,
    is_sure: bool,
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
    has_time: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Profile {
    counts: [u64; CLASSES.len()],
    examples: [Witness; CLASSES.len()],
    /// Whether JSON had strings in it, and values of other types.
    has_strings: bool,
    has_natives: bool,
    words: Words,
    /// How many cells are 0 or 1.
    bits: u64,
    pub numbers: Numbers,
    pub dates: Dates,
}

impl Profile {
    pub fn see(&mut self, Cell { form, text }: Cell, place: Place) {
        let class = match form {
            Form::Missing | Form::Null => return,
            Form::Nested if json::blob(text).is_some() => Class::Blob,
            Form::Nested => Class::Nested,
            Form::Boolean => self.classify(text, place),
            Form::Number => self.classify_json_number(text),
            _ if self.is_plainly_text() => Class::Text,
            Form::Quoted if text.trim().is_empty() => return,
            Form::Bare | Form::Quoted | Form::String => self.classify(text.trim(), place),
        };
        self.has_strings |= form == Form::String;
        self.has_natives |= matches!(form, Form::Number | Form::Boolean | Form::Nested);
        self.counts[class as usize] += 1;
        self.examples[class as usize].see(place, text);
    }

    fn is_plainly_text(&self) -> bool {
        let texts = self.count(Class::Text);
        texts >= CONVINCING_TEXTS && texts * 2 > self.filled()
    }

    fn classify(&mut self, text: &str, place: Place) -> Class {
        match Shape::of(text) {
            Shape::Integer => {
                self.bits += u64::from(matches!(text, "0" | "1"));
                self.numbers.is_sure |= text.len() < LONG_DIGITS;
                self.numbers.has_huge_integer |=
                    text.len() >= LONG_DIGITS && text.parse().is_ok_and(is_huge);
                Class::Number
            }
            Shape::Decimal => {
                self.numbers.needs[DecimalMark::Point as usize].see(place, text);
                self.numbers.has_fraction[DecimalMark::Point as usize] = true;
                self.numbers.is_sure = true;
                Class::Number
            }
            Shape::Number(readings) => self.numbers.see(&readings, text, place),
            Shape::Amount(sign, readings) => {
                if *self.numbers.currency.get_or_insert(sign) != sign {
                    self.numbers.other_currency.see(place, text);
                }
                self.numbers.see(&readings, text, place);
                Class::Amount
            }
            Shape::Date(written) => self.dates.see(&written, text, place),
            Shape::Boolean(word) => {
                self.words.add(word);
                Class::Boolean
            }
            Shape::Blob => Class::Blob,
            Shape::Text => Class::Text,
        }
    }

    /// JSON leaves no doubt about the decimal mark.
    fn classify_json_number(&mut self, text: &str) -> Class {
        let Some(value) =
            json::number(text).filter(|value| !number::is_rounded_amount(text, value))
        else {
            return Class::Code;
        };
        self.numbers.is_sure = true;
        DecimalMark::ALL
            .into_iter()
            .for_each(|mark| self.numbers.see_value(mark, &value));
        Class::Number
    }

    fn count(&self, class: Class) -> u64 {
        self.counts[class as usize]
    }

    /// How many cells have a value.
    pub fn filled(&self) -> u64 {
        self.counts.iter().sum()
    }

    fn only_class(&self) -> Option<Class> {
        let mut present = CLASSES.into_iter().filter(|class| self.count(*class) > 0);
        match (present.next(), present.next()) {
            (only, None) => only,
            _ => None,
        }
    }

    /// The type that holds every cell and loses nothing. `mark` is asked for only of numbers.
    pub fn guess<E>(&self, mark: impl FnOnce() -> Result<DecimalMark, E>) -> Result<ColumnType, E> {
        Ok(match self.only_class() {
            _ if self.count(Class::Nested) > 0 => ColumnType::Json,
            Some(Class::Date) if self.dates.is_consistent() && self.dates.has_time => {
                ColumnType::Timestamp
            }
            Some(Class::Date) if self.dates.is_consistent() => ColumnType::Date,
            _ if self.has_strings && self.has_natives => ColumnType::Any,
            _ if self.has_strings => ColumnType::Text,
            Some(Class::Number) if self.numbers.is_sure && self.numbers.is_consistent() => {
                match (
                    self.numbers.has_fraction[mark()? as usize],
                    self.numbers.has_huge_integer,
                ) {
                    (false, _) => ColumnType::Integer,
                    (true, false) => ColumnType::Real,
                    (true, true) => ColumnType::Numeric,
                }
            }
            _ if self.words.are_booleans()
                && self.count(Class::Boolean) + self.bits == self.filled() =>
            {
                ColumnType::Boolean
            }
            Some(Class::Blob) => ColumnType::Blob,
            None if self.has_natives
                && self.count(Class::Number) + self.count(Class::Code) < self.filled() =>
            {
                ColumnType::Any
            }
            _ => ColumnType::Text,
        })
    }

    pub fn first_number(&self) -> Option<&Example> {
        self.examples[Class::Number as usize].0.as_ref()
    }

    pub fn is_numbers(&self) -> bool {
        self.only_class() == Some(Class::Number)
    }

    pub fn is_dates(&self) -> bool {
        self.only_class() == Some(Class::Date)
    }

    /// Why a column that is mostly numbers or dates has no such type, and what would give it one.
    pub fn obstacle(&self) -> Option<String> {
        if let ([Some(point), Some(comma)], true) = (
            self.numbers.needs.each_ref().map(|witness| &witness.0),
            self.is_numbers(),
        ) {
            return Some(format!(
                "{point} has a decimal point and {comma} a decimal comma"
            ));
        }
        if let ([Some(one), Some(other), _], true) = (
            self.dates.rules_out.each_ref().map(|witness| &witness.0),
            self.is_dates(),
        ) {
            return Some(format!(
                "{one} and {other} have day and month in different orders"
            ));
        }
        let is_numeric = self.count(Class::Number) + self.count(Class::Amount) == self.filled()
            && self.numbers.is_sure;
        match (
            &self.examples[Class::Amount as usize].0,
            &self.examples[Class::Number as usize].0,
        ) {
            (Some(amount), _) if is_numeric => {
                return Some(format!(
                    "{amount} names a currency; --type can make it a number"
                ));
            }
            (_, Some(_)) if is_numeric && self.has_strings => {
                return Some(
                    "it has numbers in quotes; --type can make numbers of them".to_owned(),
                );
            }
            _ => {}
        }
        let is_most =
            |class| self.count(class) * 2 >= self.filled().max(1) && self.count(Class::Code) == 0;
        let (most, noun) = match () {
            _ if is_most(Class::Number) && (self.has_natives || !self.has_strings) => {
                (Class::Number, "number")
            }
            _ if is_most(Class::Date) => (Class::Date, "date"),
            _ if is_most(Class::Boolean) && self.words.are_booleans() && !self.has_strings => {
                (Class::Boolean, "boolean")
            }
            _ => return None,
        };
        let others = CLASSES
            .into_iter()
            .filter(|class| *class != most)
            .filter_map(|class| self.examples[class as usize].0.as_ref());
        let odd = others.min_by_key(|example| example.place.line)?;
        Some(format!(
            "{odd} is not a {noun}; if it stands for no value, give --null {}",
            odd.text
        ))
    }
}

fn is_huge(integer: i64) -> bool {
    integer.unsigned_abs() > EXACT_IN_FLOAT
}

impl Numbers {
    fn see(&mut self, readings: &[Option<Number>; 2], text: &str, place: Place) -> Class {
        match readings {
            [Some(point), Some(comma)] if point.value == comma.value => {}
            [Some(_), Some(_)] => self.either[usize::from(text.contains(','))].see(place, text),
            [point, _] => self.needs[usize::from(point.is_none())].see(place, text),
        }
        let mut class = Class::Number;
        for (mark, number) in DecimalMark::ALL.into_iter().zip(readings) {
            let Some(Number { value, standing }) = number else {
                continue;
            };
            self.see_value(mark, value);
            self.is_sure |= *standing == Standing::Sure;
            match standing {
                Standing::Code => class = Class::Code,
                Standing::Doubtful if text.ends_with([')', '-']) => {
                    self.odd_negative.see(place, text)
                }
                _ => {}
            }
        }
        class
    }

    fn see_value(&mut self, mark: DecimalMark, value: &Value) {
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
    fn see(&mut self, written: &Written, text: &str, place: Place) -> Class {
        self.has_time |= written.time.is_some();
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

    fn is_consistent(&self) -> bool {
        self.possible().next().is_some()
    }
}
