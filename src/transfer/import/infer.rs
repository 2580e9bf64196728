//! What the first pass learns of each column, and the type that it suggests.

use compact_str::ToCompactString;

use super::evidence::{
    CLASSES, Class, Dates, Example, LONG_DIGITS, Numbers, Texts, Witness, is_huge,
};
use super::record::{Cell, Form, Place};
use super::shape::{self, Shape, Words};
use super::units::{self, Affix};
use super::{DecimalMark, json, number};
use crate::schema::ColumnType;

/// After this many texts, a column that is mostly text is not looked at any more.
const CONVINCING_TEXTS: u64 = 100;

#[derive(Clone, Debug, Default)]
pub struct Profile {
    counts: [u64; CLASSES.len()],
    examples: [Witness; CLASSES.len()],
    /// Whether JSON or a sheet had strings in it, and values of other types.
    pub has_strings: bool,
    pub has_natives: bool,
    pub words: Words,
    pub texts: Texts,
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
            Form::Boolean | Form::Date => self.classify(text, place),
            Form::Number => self.classify_json_number(text, place),
            _ if self.is_plainly_text() || self.texts.has(text) => Class::Text,
            Form::Quoted if text.trim().is_empty() => return,
            Form::Bare | Form::Quoted | Form::String => self.classify(text.trim(), place),
        };
        self.has_strings |= form == Form::String;
        self.has_natives |= matches!(
            form,
            Form::Number | Form::Boolean | Form::Date | Form::Nested
        );
        self.counts[class as usize] += 1;
        self.examples[class as usize].see(place, text);
    }

    fn is_plainly_text(&self) -> bool {
        let texts = self.count(Class::Text);
        texts >= CONVINCING_TEXTS && self.texts.all().is_none() && texts * 2 > self.filled()
    }

    fn classify(&mut self, text: &str, place: Place) -> Class {
        match Shape::of(text) {
            Shape::Integer => {
                self.numbers.spelling.see_length(text);
                self.bits += u64::from(matches!(text, "0" | "1"));
                self.numbers.is_sure |= text.len() < LONG_DIGITS;
                self.numbers.has_huge_integer |=
                    text.len() >= LONG_DIGITS && text.parse().is_ok_and(is_huge);
                Class::Number
            }
            Shape::Decimal => {
                self.numbers.spelling.see_length(text);
                self.numbers.spelling.see_decimal(text, place);
                self.numbers.needs[DecimalMark::Point as usize].see(place, text);
                self.numbers.has_fraction[DecimalMark::Point as usize] = true;
                self.numbers.is_sure = true;
                Class::Number
            }
            Shape::Number(readings) => self.numbers.see(&readings, text, place),
            Shape::Amount(sign, readings) => {
                self.numbers
                    .see_unit(&sign.to_compact_string(), text, place);
                self.numbers.see(&readings, text, place);
                Class::Amount
            }
            Shape::Date(written) => self.dates.see(&written, text, place),
            Shape::Boolean(word) => {
                self.words.add(word);
                Class::Boolean
            }
            Shape::Blob => Class::Blob,
            Shape::Text => self.classify_text(text, place),
        }
    }

    fn classify_text(&mut self, text: &str, place: Place) -> Class {
        let measure =
            units::split(text).and_then(|(affix, number)| Some((affix, shape::readings(number)?)));
        let Some((affix, readings)) = measure else {
            self.texts.see(text);
            return Class::Text;
        };
        if let Affix::Unit(unit) = affix {
            self.numbers.see_unit(unit, text, place);
        }
        self.numbers.see(&readings, text, place);
        Class::Measure
    }

    /// JSON leaves no doubt about the decimal mark.
    fn classify_json_number(&mut self, text: &str, place: Place) -> Class {
        let Some(value) =
            json::number(text).filter(|value| !number::is_rounded_amount(text, value))
        else {
            if text.contains('.') {
                self.numbers.spelling.long_fraction.see(place, text);
            }
            return Class::Code;
        };
        self.numbers.spelling.see_length(text);
        self.numbers.is_sure = true;
        DecimalMark::ALL
            .into_iter()
            .for_each(|mark| self.numbers.see_value(mark, &value));
        Class::Number
    }

    pub fn count(&self, class: Class) -> u64 {
        self.counts[class as usize]
    }

    pub fn example(&self, class: Class) -> Option<&Example> {
        self.examples[class as usize].0.as_ref()
    }

    /// How many cells are numbers or dates.
    pub fn data_cells(&self) -> u64 {
        self.count(Class::Number) + self.count(Class::Code) + self.count(Class::Date)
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
            Some(Class::Date) if !self.dates.has_likely_year => ColumnType::Text,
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

    pub fn is_numbers(&self) -> bool {
        self.only_class() == Some(Class::Number)
    }

    pub fn is_dates(&self) -> bool {
        self.only_class() == Some(Class::Date)
    }
}
