//! Dates and times as people write them.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};

use super::DateOrder;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

/// A year of two digits is in the 1900s from here on, as in POSIX.
pub const CENTURY_PIVOT: i16 = 69;

/// A date, as each order of its parts would read it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Written {
    /// By [`DateOrder`]. All are the same where the text leaves no doubt.
    dates: [Option<Date>; 3],
    pub time: Option<Time>,
    offset_seconds: i64,
    /// What stands between parts that are all digits, with the year last or short.
    pub separator: Option<u8>,
    pub has_short_year: bool,
    /// Whether it is all digits with a full year first, but is not ISO 8601, as `2026.3.1` is not.
    pub is_loose: bool,
}

impl Written {
    pub fn date(&self, order: DateOrder) -> Option<Date> {
        self.dates[order as usize]
    }

    /// Whether its year is one that records are kept of, or the 9999 that stands for never.
    pub fn has_likely_year(&self) -> bool {
        self.dates
            .iter()
            .flatten()
            .any(|date| matches!(date.year(), 1500..2200 | 9999))
    }

    pub fn in_utc(&self, order: DateOrder) -> Option<DateTime> {
        let local = self.date(order)?.to_datetime(self.time.unwrap_or_default());
        local
            .checked_sub(SignedDuration::from_secs(self.offset_seconds))
            .ok()
    }

    fn certain(date: Option<Date>, has_short_year: bool) -> Self {
        Self {
            dates: [date; 3],
            time: None,
            offset_seconds: 0,
            separator: None,
            has_short_year,
            is_loose: false,
        }
    }
}

pub fn read(text: &str) -> Option<Written> {
    let start = Scanner(text.as_bytes());
    let (mut written, mut rest) = in_digits(start).or_else(|| with_month_name(start))?;
    written.dates.iter().find(|date| date.is_some())?;
    if !rest.0.is_empty() {
        (rest.skip(b",Tt") | rest.skip_spaces()).then_some(())?;
        written.time = Some(rest.time()?);
        written.offset_seconds = rest.offset()?;
    }
    rest.0.is_empty().then_some(written)
}

/// Whether `text` is as long as `YYYYMMDD[hhmm[ss]]`, and starts with a likely year.
pub fn looks_compact(text: &str) -> bool {
    matches!(text.len(), 8 | 12 | 14)
        && (text.starts_with("19") || text.starts_with("20") || text.len() != 12)
        && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The moment that `YYYYMMDD[hhmm[ss]]` stands for.
pub fn compact(text: &str) -> Option<DateTime> {
    let part = |at: usize| text.get(at..at + 2).map_or(Some(0), |two| two.parse().ok());
    let year = text.get(..4)?.parse().ok()?;
    DateTime::new(year, part(4)?, part(6)?, part(8)?, part(10)?, part(12)?, 0).ok()
}

/// A run of digits.
#[derive(Clone, Copy)]
struct Digits {
    value: i32,
    count: usize,
}

fn date(year: Digits, month: Digits, day: Digits) -> Option<Date> {
    let year = match (year.count, i16::try_from(year.value).ok()?) {
        (2, year @ CENTURY_PIVOT..) => 1900 + year,
        (2, year) => 2000 + year,
        (4, year) => year,
        _ => return None,
    };
    (month.count <= 2 && day.count <= 2)
        .then(|| Date::new(year, month.value as i8, day.value as i8).ok())?
}

fn in_digits(mut text: Scanner) -> Option<(Written, Scanner)> {
    let first = text.digits()?;
    let separator = *text.0.first().filter(|byte| b"-/.".contains(byte))?;
    let mut part = || {
        text.skip(&[separator]).then_some(())?;
        if separator == b'.' {
            text.skip(b" ");
        }
        text.digits()
    };
    let second = part()?;
    let third = part()?;
    if first.count == 4 {
        let is_loose = (separator, second.count, third.count) != (b'-', 2, 2);
        return Some((
            Written {
                is_loose,
                ..Written::certain(date(first, second, third), false)
            },
            text,
        ));
    }
    let has_short_year = third.count == 2;
    // Else `1.2.10` would be a date, where it is far more often a version.
    if has_short_year && separator != b'/' && (first.count, second.count) != (2, 2) {
        return None;
    }
    let dates = [
        date(third, second, first),
        date(third, first, second),
        date(first, second, third),
    ];
    Some((
        Written {
            dates,
            separator: Some(separator),
            ..Written::certain(None, has_short_year)
        },
        text,
    ))
}

/// `25 March 2026`, `25-Mar-26`, `Wed, Mar 25th, 2026` or `2026-Mar-25`.
fn with_month_name(mut text: Scanner) -> Option<(Written, Scanner)> {
    if text.name_among(&WEEKDAYS).is_some() {
        text.skip_gap();
    }
    let month = |text: &mut Scanner| {
        text.name_among(&MONTHS).map(|at| Digits {
            value: at as i32 + 1,
            count: 2,
        })
    };
    let (first, month) = match month(&mut text) {
        Some(month) => (text.skip_gap().day()?, month),
        None => (text.day()?, month(text.skip_gap())?),
    };
    let last = text.skip_gap().digits()?;
    let (year, day) = if first.count == 4 {
        (first, last)
    } else {
        (last, first)
    };
    Some((
        Written::certain(date(year, month, day), year.count == 2),
        text,
    ))
}

#[derive(Clone, Copy)]
struct Scanner<'a>(&'a [u8]);

impl<'a> Scanner<'a> {
    fn take_while(&mut self, belongs: impl Fn(&u8) -> bool) -> &'a [u8] {
        let (taken, rest) = self
            .0
            .split_at(self.0.iter().take_while(|byte| belongs(byte)).count());
        self.0 = rest;
        taken
    }

    /// Takes one byte, if it is any of these.
    fn skip(&mut self, any: &[u8]) -> bool {
        let is_there = self.0.first().is_some_and(|byte| any.contains(byte));
        self.0 = &self.0[usize::from(is_there)..];
        is_there
    }

    fn skip_word(&mut self, word: &str) -> bool {
        let is_there = self
            .0
            .get(..word.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()));
        self.0 = &self.0[if is_there { word.len() } else { 0 }..];
        is_there
    }

    fn skip_spaces(&mut self) -> bool {
        !self.take_while(|byte| *byte == b' ').is_empty()
            || self.skip_word("\u{202f}")
            || self.skip_word("\u{a0}")
    }

    fn skip_gap(&mut self) -> &mut Self {
        self.take_while(|byte| b" -/.,".contains(byte));
        self
    }

    fn digits(&mut self) -> Option<Digits> {
        let digits = self.take_while(u8::is_ascii_digit);
        let value = || {
            digits
                .iter()
                .fold(0, |value, digit| value * 10 + i32::from(digit - b'0'))
        };
        (1..=9).contains(&digits.len()).then(|| Digits {
            value: value(),
            count: digits.len(),
        })
    }

    fn two_digits(&mut self) -> Option<i8> {
        self.digits()
            .filter(|digits| digits.count == 2)
            .map(|digits| digits.value as i8)
    }

    fn day(&mut self) -> Option<Digits> {
        let day = self.digits()?;
        ["st", "nd", "rd", "th"]
            .iter()
            .any(|ending| self.skip_word(ending));
        Some(day)
    }

    /// Takes one of `names`, or its first three letters or more, and gives its place among them.
    fn name_among(&mut self, names: &[&str]) -> Option<usize> {
        let mut after = *self;
        let word =
            Some(after.take_while(u8::is_ascii_alphabetic)).filter(|word| word.len() >= 3)?;
        let found = names.iter().position(|name| {
            name.as_bytes()
                .get(..word.len())
                .is_some_and(|start| start.eq_ignore_ascii_case(word))
        })?;
        *self = after;
        Some(found)
    }

    fn time(&mut self) -> Option<Time> {
        let hour = self.digits().filter(|digits| digits.count <= 2)?.value as i8;
        self.skip(b":").then_some(())?;
        let minute = self.two_digits()?;
        let second = if self.skip(b":") {
            self.two_digits()?
        } else {
            0
        };
        let fraction = if self.skip(b".,") {
            self.digits()?
        } else {
            Digits { value: 0, count: 9 }
        };
        self.skip_spaces();
        let hour = match ["am", "a.m.", "pm", "p.m."]
            .iter()
            .position(|word| self.skip_word(word))
        {
            None => hour,
            Some(_) if !(1..=12).contains(&hour) => return None,
            Some(at) => hour % 12 + if at < 2 { 0 } else { 12 },
        };
        Time::new(
            hour,
            minute,
            second,
            fraction.value * 10_i32.pow(9 - fraction.count as u32),
        )
        .ok()
    }

    /// Seconds east of UTC; 0 where the text names no zone.
    fn offset(&mut self) -> Option<i64> {
        self.skip_spaces();
        ["z", "utc", "gmt"].iter().any(|zone| self.skip_word(zone));
        let sign = if self.0.starts_with(b"-") { -1 } else { 1 };
        if !self.skip(b"+-") {
            return Some(0);
        }
        let (hours, minutes) = match self.digits()? {
            Digits { value, count: 4 } => (value / 100, value % 100),
            Digits { value, .. } if self.skip(b":") => (value, self.two_digits()?.into()),
            Digits { value, .. } => (value, 0),
        };
        (hours < 24 && minutes < 60).then(|| sign * i64::from(hours * 3600 + minutes * 60))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn utc(text: &str, order: DateOrder) -> Option<String> {
        Some(read(text)?.in_utc(order)?.to_string())
    }

    #[test]
    fn each_spelling_gives_the_same_day() {
        for text in [
            "2026-03-25",
            "2026/3/25",
            "25.03.2026",
            "25. 3. 2026",
            "25/3/26",
            "25-Mar-26",
            "25 MARCH 2026",
            "Wed, Mar. 25th, 2026",
            "2026-Mar-25",
        ] {
            assert_eq!(
                utc(text, DateOrder::DayFirst).as_deref(),
                Some("2026-03-25T00:00:00"),
                "{text}"
            );
        }
    }

    #[test]
    fn each_spelling_gives_the_same_moment() {
        for text in [
            "2026-03-25T12:05Z",
            "2026-03-25 13:05:00.000+01:00",
            "2026-03-25 06:35:00 -0530",
            "3/25/2026, 12:05\u{202f}PM",
            "Wed, 25 Mar 2026 12:05:00 GMT",
        ] {
            assert_eq!(
                utc(text, DateOrder::MonthFirst).as_deref(),
                Some("2026-03-25T12:05:00"),
                "{text}"
            );
        }
    }

    #[test]
    fn what_only_looks_like_a_date_is_none() {
        for text in [
            "2026-02-30",
            "1.2.10",
            "13/13/2026",
            "2026-03-25x",
            "2026-03-25 25:00",
            "2026-03-25 10:00 EST",
            "May",
            "March 2026",
            "10.0.0.1",
            "555-123-4567",
        ] {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
