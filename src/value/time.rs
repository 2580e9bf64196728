//! Moments in time.

use std::fmt;
use std::str::FromStr;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use jiff::civil::DateTime;
use jiff::tz::Offset;

use crate::error::{Error, Result, err};
use crate::platform::clock;

/// A moment, in whole microseconds since 1970.
///
/// It prints as UTC with six decimals, and parses from ISO 8601, where no offset means UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    pub(crate) const MIN: Self = Self(i64::MIN);
    pub(crate) const MAX: Self = Self(i64::MAX);

    /// The system clock's reading.
    pub fn now() -> Self {
        clock::now().into()
    }

    /// The moment that many microseconds after the start of 1970.
    pub const fn from_micros(micros: i64) -> Self {
        Self(micros)
    }

    /// Microseconds since the start of 1970.
    pub const fn as_micros(self) -> i64 {
        self.0
    }

    /// The time that a SQL argument names.
    pub(crate) fn from_value(value: &super::Value) -> Result<Self> {
        let hint = "write it as '2026-03-01 12:00:00'";
        let text = value.as_str();
        text.ok_or_else(|| err!(Type, "{} is not a time; {hint}", value.brief()))?
            .parse()
    }

    /// One microsecond later.
    pub(crate) fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }

    /// The date and time in UTC, for years that have four digits.
    pub(crate) fn to_civil(self) -> Option<DateTime> {
        let epoch = jiff::civil::date(1970, 1, 1).at(0, 0, 0, 0);
        epoch
            .checked_add(jiff::SignedDuration::from_micros(self.0))
            .ok()
    }
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        let micros = |span: Duration| i64::try_from(span.as_micros()).unwrap_or(i64::MAX);
        Self(
            time.duration_since(UNIX_EPOCH)
                .map_or_else(|before| -micros(before.duration()), micros),
        )
    }
}

/// A moment beyond the platform's range, as one before 1601 is on Windows, becomes the nearest within it.
impl From<Timestamp> for SystemTime {
    fn from(time: Timestamp) -> Self {
        let span = time.0.unsigned_abs();
        let moved = |micros: u64| match time.0 < 0 {
            true => UNIX_EPOCH.checked_sub(Duration::from_micros(micros)),
            false => UNIX_EPOCH.checked_add(Duration::from_micros(micros)),
        };
        // The standard library does not name the ends of the range, so they are found bit by bit.
        let reach = || {
            (0..u64::BITS).rev().fold(0, |reach: u64, bit| {
                let further = reach | 1 << bit;
                moved(further).map_or(reach, |_| further)
            })
        };
        moved(span).or_else(|| moved(reach())).unwrap_or(UNIX_EPOCH)
    }
}

impl FromStr for Timestamp {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let trimmed = text.trim();
        trimmed
            .parse::<jiff::Timestamp>()
            .or_else(|_| Offset::UTC.to_timestamp(trimmed.parse::<DateTime>()?))
            .map(|time| Self(time.as_microsecond()))
            .map_err(|_| {
                err!(
                    Type,
                    "'{text}' is not a time; write it as '2026-03-01 12:00:00'"
                )
            })
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.to_civil() {
            Some(civil) => write!(f, "{} {:.6}", civil.date(), civil.time()),
            None => write!(f, "{} microseconds after 1970", self.0),
        }
    }
}

/// As the text that it prints.
impl serde::Serialize for Timestamp {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> serde::Deserialize<'de> for Timestamp {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?
            .parse()
            .map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_pass_through_the_system_type() {
        for time in [-1_500_000, 0, 1_772_366_400_000_001].map(Timestamp::from_micros) {
            assert_eq!(Timestamp::from(SystemTime::from(time)), time);
        }
        assert!(SystemTime::from(Timestamp::MIN) < SystemTime::from(Timestamp::MAX));
    }

    #[test]
    fn times_parse_with_and_without_an_offset() {
        let utc = |text: &str| text.parse::<Timestamp>().unwrap().to_string();
        assert_eq!(utc("2026-03-01"), "2026-03-01 00:00:00.000000");
        assert_eq!(
            utc("2026-03-01T10:30:00.25+01:00"),
            "2026-03-01 09:30:00.250000"
        );
        assert_eq!(utc("1931-02-28 07:05"), "1931-02-28 07:05:00.000000");
        assert!("2026-02-30".parse::<Timestamp>().is_err());
    }
}
