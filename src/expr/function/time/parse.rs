//! Reading times, and the parts that modifiers share with them.

use super::calendar::{Civil, HOUR, MINUTE, SECOND};

/// The date of a time that is written without one.
const DEFAULT_DATE: Civil = Civil::midnight(2000, 1, 1);

/// A time as it was written.
pub struct Written {
    pub civil: Civil,
    /// Milliseconds ahead of UTC, if a zone was given.
    pub offset: Option<i64>,
}

pub fn is_now(text: &str) -> bool {
    text.eq_ignore_ascii_case("now") || is_subsecond(text)
}

pub fn is_subsecond(text: &str) -> bool {
    text.eq_ignore_ascii_case("subsec") || text.eq_ignore_ascii_case("subsecond")
}

/// Reads `YYYY-MM-DD`, `HH:MM[:SS[.SSS]][zone]`, or both.
pub fn time(text: &str) -> Option<Written> {
    let mut after_date = Scanner(text);
    match after_date.date() {
        Some(civil) => match after_date
            .0
            .trim_start_matches(|c: char| c == 'T' || c.is_ascii_whitespace())
        {
            "" => Some(Written {
                civil,
                offset: None,
            }),
            rest => Scanner(rest).time_on(civil),
        },
        None => Scanner(text).time_on(DEFAULT_DATE),
    }
}

/// The text that is still to be read.
pub struct Scanner<'a>(pub &'a str);

impl Scanner<'_> {
    pub fn eat(&mut self, wanted: char) -> Option<()> {
        self.0 = self.0.strip_prefix(wanted)?;
        Some(())
    }

    /// Exactly `count` digits, which spell at most `most`.
    pub fn digits(&mut self, count: usize, most: i64) -> Option<i64> {
        let (digits, rest) = self.0.split_at_checked(count)?;
        let push = |total: i64, digit: u8| {
            digit
                .is_ascii_digit()
                .then(|| 10 * total + i64::from(digit - b'0'))
        };
        let number = digits
            .bytes()
            .try_fold(0, push)
            .filter(|number| *number <= most)?;
        self.0 = rest;
        Some(number)
    }

    /// Two digits after `separator`.
    pub fn field(&mut self, separator: char, most: i64) -> Option<i64> {
        self.eat(separator)?;
        self.digits(2, most)
    }

    /// 1 for `+` and -1 for `-`.
    pub fn sign(&mut self) -> Option<i64> {
        self.eat('+')
            .map(|()| 1)
            .or_else(|| self.eat('-').map(|()| -1))
    }

    fn date(&mut self) -> Option<Civil> {
        let sign = self.eat('-').map_or(1, |()| -1);
        let year = self.digits(4, 9999)?;
        let month = self.field('-', 12)?;
        let day = self.field('-', 31)?;
        (month > 0 && day > 0).then_some(Civil::midnight(sign * year, month, day))
    }

    /// `HH:MM[:SS[.SSS]]`, in milliseconds.
    pub fn clock(&mut self) -> Option<i64> {
        let minutes = self.digits(2, 24)? * HOUR + self.field(':', 59)? * MINUTE;
        if !self.0.starts_with(':') {
            return Some(minutes);
        }
        Some(minutes + self.field(':', 59)? * SECOND + self.fraction())
    }

    /// Rounded to milliseconds, but never up to a whole second.
    fn fraction(&mut self) -> i64 {
        let after_point = self.0.strip_prefix('.').unwrap_or_default();
        let (digits, rest) =
            after_point.split_at(after_point.bytes().take_while(u8::is_ascii_digit).count());
        if digits.is_empty() {
            return 0;
        }
        self.0 = rest;
        let padded = digits.bytes().chain([b'0'; 4]).take(4);
        let tenths = padded.fold(0, |total, digit| 10 * total + i64::from(digit - b'0'));
        ((tenths + 5) / 10).min(999)
    }

    fn time_on(mut self, date: Civil) -> Option<Written> {
        let civil = Civil {
            millis: self.clock()?,
            ..date
        };
        let offset = match self.0.trim_ascii() {
            "" => None,
            "Z" | "z" => Some(0),
            zone => Some(Scanner(zone).offset()?),
        };
        Some(Written { civil, offset })
    }

    fn offset(mut self) -> Option<i64> {
        let offset = self.sign()? * (self.digits(2, 14)? * HOUR + self.field(':', 59)? * MINUTE);
        self.0.is_empty().then_some(offset)
    }
}
