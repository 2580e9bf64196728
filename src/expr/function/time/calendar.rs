//! The proleptic Gregorian calendar, to the millisecond.
//!
//! SQLite lets fields overflow (February 31 is a day in March) and passes through years far outside
//! its range on the way to an answer, so this is plain arithmetic rather than a calendar library.

pub const SECOND: i64 = 1000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;

const DAYS_IN_400_YEARS: i64 = 146_097;
/// The Julian day that starts at noon on March 1 of the year 0.
const MARCH_OF_YEAR_ZERO: i64 = 1_721_120;

/// Milliseconds since noon on November 24, 4714 BC.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Julian(pub i64);

impl Julian {
    pub const UNIX_EPOCH: Self = Self(2_440_587 * DAY + DAY / 2);
    /// The start of the year 10000.
    const END: Self = Self(5_373_484 * DAY + DAY / 2);

    /// The nearest moment to a fractional count, if that is in range.
    pub fn from_millis(millis: f64) -> Option<Self> {
        if millis >= 0.0 {
            Self((millis + 0.5) as i64).checked()
        } else {
            None
        }
    }

    pub fn from_unix_millis(millis: i64) -> Self {
        Self(Self::UNIX_EPOCH.0 + millis)
    }

    /// `self`, if it is within the range that the date functions cover.
    pub fn checked(self) -> Option<Self> {
        (0..Self::END.0).contains(&self.0).then_some(self)
    }

    pub fn days(self) -> f64 {
        self.0 as f64 / DAY as f64
    }

    pub fn unix_millis(self) -> i64 {
        self.0 - Self::UNIX_EPOCH.0
    }

    pub fn plus(self, millis: i64) -> Self {
        Self(self.0 + millis)
    }

    /// The number of the day, which changes at midnight.
    pub fn day_number(self) -> i64 {
        (self.0 + DAY / 2).div_euclid(DAY)
    }

    /// 0 for Sunday, up to 6 for Saturday.
    pub fn weekday(self) -> i64 {
        (self.day_number() + 1).rem_euclid(7)
    }

    /// 0 for January 1.
    pub fn day_of_year(self) -> i64 {
        self.day_number()
            - Civil::midnight(self.civil().year, 1, 1)
                .julian()
                .day_number()
    }

    pub fn civil(self) -> Civil {
        let days = self.day_number() - MARCH_OF_YEAR_ZERO;
        // An estimate by the mean length of a year is at most one too low.
        let mut year = (400 * days).div_euclid(DAYS_IN_400_YEARS);
        if days >= days_before_march(year + 1) {
            year += 1;
        }
        let day = days - days_before_march(year);
        let month = (5 * day + 2) / 153;
        Civil {
            year: year + i64::from(month >= 10),
            month: (month + 2) % 12 + 1,
            day: day - days_from_march(month) + 1,
            millis: (self.0 + DAY / 2).rem_euclid(DAY),
        }
    }
}

/// A date and a time of day. The day may be past its month's end, and the time past midnight.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Civil {
    pub year: i64,
    pub month: i64,
    pub day: i64,
    pub millis: i64,
}

impl Civil {
    pub const fn midnight(year: i64, month: i64, day: i64) -> Self {
        Self {
            year,
            month,
            day,
            millis: 0,
        }
    }

    pub fn julian(self) -> Julian {
        // Counting years from March puts the leap day last.
        let year = self.year - i64::from(self.month < 3);
        let days = days_before_march(year) + days_from_march((self.month + 9) % 12) + self.day - 1;
        Julian((MARCH_OF_YEAR_ZERO + days) * DAY - DAY / 2 + self.millis)
    }

    pub fn plus_months(self, months: i64) -> Self {
        let months = 12 * self.year + self.month - 1 + months;
        Self {
            year: months.div_euclid(12),
            month: months.rem_euclid(12) + 1,
            ..self
        }
    }

    pub fn days_in_month(self) -> i64 {
        self.plus_months(1).julian().day_number() - self.julian().day_number()
    }

    pub fn hour(self) -> i64 {
        self.millis / HOUR
    }

    pub fn minute(self) -> i64 {
        self.millis % HOUR / MINUTE
    }

    pub fn second(self) -> i64 {
        self.millis % MINUTE / SECOND
    }
}

/// Days from March 1 of the year 0 to March 1 of `year`.
fn days_before_march(year: i64) -> i64 {
    365 * year + year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400)
}

/// Days in the first `months` months from March on, whose lengths repeat in fives.
fn days_from_march(months: i64) -> i64 {
    (153 * months + 2) / 5
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_day_of_a_cycle_agrees_with_a_calendar_library() {
        let mut date = jiff::civil::date(-200, 1, 1);
        let mut julian = Civil::midnight(-200, 1, 1).julian();
        for _ in 0..=DAYS_IN_400_YEARS {
            let civil = Civil::midnight(date.year().into(), date.month().into(), date.day().into());
            assert_eq!((julian.civil(), civil.julian()), (civil, julian));
            date = date.tomorrow().unwrap();
            julian = julian.plus(DAY);
        }
        assert_eq!(Civil::midnight(1970, 1, 1).julian(), Julian::UNIX_EPOCH);
    }
}
