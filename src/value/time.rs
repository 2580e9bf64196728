//! Moments in time.

use std::fmt;
use std::str::FromStr;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use jiff::civil::DateTime;
use jiff::fmt::temporal::{Pieces, TimeZoneAnnotationKind};
use jiff::tz::Offset;

use crate::error::{Error, Result, err};
use crate::platform::clock;

/// A moment, in whole microseconds since 1970.
///
/// It prints as UTC with six decimals, and parses from ISO 8601, where no offset means UTC.
/// A time zone that is named in brackets needs an offset before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    pub(crate) const MIN: Self = Self(i64::MIN);
    pub(crate) const MAX: Self = Self(i64::MAX);

    /// Why a time that only names its zone is refused.
    pub(crate) const NEEDS_OFFSET: &str = "a time zone in brackets needs its offset before it, as in '2026-03-01 12:00:00-05:00[America/New_York]'";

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

    /// Whether a number that is read as milliseconds since 1970 was more likely meant as seconds.
    ///
    /// As seconds it falls between 1973 and 2286. As milliseconds it falls in the first months of
    /// 1970, and not on a midnight, as a date would.
    pub(crate) fn looks_like_seconds(value: &super::Value) -> bool {
        let count = match value {
            super::Value::Integer(count) => *count as f64,
            super::Value::Real(count) => *count,
            _ => return false,
        };
        (1e8..1e10).contains(&count) && count % 86_400_000.0 != 0.0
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
        let hint = "write it as '2026-03-01 12:00:00'";
        let malformed = |_| err!(Type, "'{text}' is not a time; {hint}");
        let pieces = Pieces::parse(text.trim()).map_err(malformed)?;
        let offset = offset_of(&pieces)
            .ok_or_else(|| err!(Type, "'{text}' is not a time: {}", Self::NEEDS_OFFSET))?;
        let civil = pieces.date().to_datetime(pieces.time().unwrap_or_default());
        Ok(Self(
            offset
                .to_timestamp(civil)
                .map_err(malformed)?
                .as_microsecond(),
        ))
    }
}

/// The offset that a time states, or UTC if it states none.
///
/// A zone's name alone gives `None`. Its rules differ between machines and change over the years,
/// so two copies could read one claim as two moments.
fn offset_of(pieces: &Pieces) -> Option<Offset> {
    if let Some(offset) = pieces.to_numeric_offset() {
        return Some(offset);
    }
    let is_utc = |name: &str| {
        ["UTC", "Etc/UTC", "GMT", "Etc/GMT"]
            .iter()
            .any(|utc| utc.eq_ignore_ascii_case(name))
    };
    match pieces.time_zone_annotation().map(|zone| zone.kind()) {
        None => Some(Offset::UTC),
        Some(TimeZoneAnnotationKind::Offset(offset)) => Some(*offset),
        Some(TimeZoneAnnotationKind::Named(name)) if is_utc(name.as_str()) => Some(Offset::UTC),
        Some(_) => None,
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
