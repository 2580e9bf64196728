//! A time value, and the modifiers that move it.

use jiff::tz::Offset;

use super::calendar::{Civil, DAY, HOUR, Julian, MINUTE, SECOND};
use super::parse::{self, Scanner};
use crate::error::Result;
use crate::expr::Context;
use crate::expr::function::math;
use crate::platform::clock;
use crate::value::{Value, parse_number};

/// A shift further than this leaves the range from wherever it starts, and is refused before it
/// can overflow.
const LONGEST_SHIFT: f64 = 15_000.0 * 366.0 * DAY as f64;

#[derive(Clone, Copy, PartialEq)]
enum Zone {
    Unstated,
    Utc,
    Local,
}

/// A time on its way through a list of modifiers.
#[derive(Clone, Copy)]
pub struct Moment {
    pub julian: Julian,
    /// Whether results show milliseconds.
    pub subsecond: bool,
    /// The fields as they were written or set, which may overflow. Months are added to these.
    fields: Option<Civil>,
    /// By how many days the last shift of months ran past a month's end.
    overflow: i64,
    zone: Zone,
}

pub fn is_zone_change(modifier: &str) -> bool {
    modifier.eq_ignore_ascii_case("localtime") || modifier.eq_ignore_ascii_case("utc")
}

/// `auto` may come first, where it says nothing about a text.
fn without_auto(modifiers: &[Value]) -> &[Value] {
    match modifiers {
        [first, rest @ ..] if first.to_text().eq_ignore_ascii_case("auto") => rest,
        _ => modifiers,
    }
}

impl Moment {
    /// The time that `args` give: a time value and its modifiers, or nothing for now.
    pub fn evaluate(args: &[Value], context: &dyn Context) -> Result<Option<Self>> {
        let (mut moment, modifiers) = match args {
            [] => (Some(Self::now(context)?), args),
            [time, modifiers @ ..] => match math::real(time) {
                Some(number) => Self::from_number(number, modifiers),
                None => (
                    Self::from_text(&time.to_text(), context)?,
                    without_auto(modifiers),
                ),
            },
        };
        for modifier in modifiers {
            let modifier = modifier.to_text().to_ascii_lowercase();
            if is_zone_change(&modifier) {
                // The zone is this machine's, so it is forbidden wherever the clock is.
                context.now()?;
            }
            moment = moment.and_then(|moment| moment.modified(&modifier));
        }
        Ok(moment.filter(|moment| moment.julian.checked().is_some()))
    }

    /// The date and time to show. An hour of 24 is shown as it was written.
    pub fn civil(&self) -> Civil {
        self.fields
            .filter(|fields| fields.day <= 28)
            .unwrap_or_else(|| self.julian.civil())
    }

    fn at(julian: Julian) -> Self {
        Self {
            julian,
            subsecond: false,
            fields: None,
            overflow: 0,
            zone: Zone::Unstated,
        }
    }

    fn now(context: &dyn Context) -> Result<Self> {
        let now = Julian::from_unix_millis(context.now()?.as_micros().div_euclid(1000));
        Ok(Self {
            zone: Zone::Utc,
            ..Self::at(now)
        })
    }

    /// A Julian day, unless the first modifier says otherwise. Also gives the modifiers that remain.
    fn from_number(number: f64, modifiers: &[Value]) -> (Option<Self>, &[Value]) {
        let as_julian = Julian::from_millis(number * DAY as f64);
        let as_unix = Julian::from_millis(number * 1000.0 + Julian::UNIX_EPOCH.0 as f64);
        let first = modifiers
            .first()
            .map(|first| first.to_text().to_ascii_lowercase());
        let (julian, used) = match first.as_deref() {
            Some("unixepoch") => (as_unix, 1),
            Some("julianday") => (as_julian, 1),
            Some("auto") => (as_julian.or(as_unix), 1),
            _ => (as_julian, 0),
        };
        (julian.map(Self::at), &modifiers[used..])
    }

    fn from_text(text: &str, context: &dyn Context) -> Result<Option<Self>> {
        if parse::is_now(text) {
            return Ok(Some(Self {
                subsecond: parse::is_subsecond(text),
                ..Self::now(context)?
            }));
        }
        Ok(parse::time(text).map(|written| {
            let moment = Self::at(Julian::UNIX_EPOCH).with_fields(written.civil);
            match written.offset {
                None => moment,
                Some(0) => Self {
                    zone: Zone::Utc,
                    ..moment
                },
                Some(offset) => Self {
                    zone: Zone::Utc,
                    ..moment.plus(-offset)
                },
            }
        }))
    }

    fn with_fields(self, fields: Civil) -> Self {
        let overflow = if fields.day > 28 {
            (fields.day - fields.days_in_month()).max(0)
        } else {
            0
        };
        Self {
            julian: fields.julian(),
            fields: Some(fields),
            overflow,
            ..self
        }
    }

    fn fields(&self) -> Option<Civil> {
        self.fields
            .or_else(|| self.julian.checked().map(Julian::civil))
    }

    fn plus(self, millis: i64) -> Self {
        Self {
            julian: self.julian.plus(millis),
            fields: None,
            ..self
        }
    }

    /// Forgets an overflow, so that a later `floor` does nothing.
    fn settled(self) -> Self {
        Self {
            overflow: 0,
            ..self
        }
    }

    fn plus_months(self, months: i64) -> Option<Self> {
        Some(self.with_fields(self.fields()?.plus_months(months)))
    }

    fn modified(self, modifier: &str) -> Option<Self> {
        if let Some(unit) = modifier.strip_prefix("start of ") {
            return self.start_of(unit);
        }
        if let Some(unit) = modifier.strip_prefix("end of ") {
            return self.end_of(unit);
        }
        if let Some(day) = modifier.strip_prefix("weekday ") {
            return self.on_weekday(day);
        }
        match modifier {
            "ceiling" => Some(self.plus(0).settled()),
            "floor" => Some(self.plus(-self.overflow * DAY).settled()),
            "subsec" | "subsecond" => Some(Self {
                subsecond: true,
                ..self
            }),
            "localtime" => self.in_zone(Zone::Local),
            "utc" => self.in_zone(Zone::Utc),
            _ => self
                .shifted_by_unit(modifier)
                .or_else(|| self.shifted_by_fields(modifier)),
        }
    }

    fn start_of(self, unit: &str) -> Option<Self> {
        let Civil {
            year, month, day, ..
        } = self.fields()?;
        Some(self.with_fields(match unit {
            "day" => Civil::midnight(year, month, day),
            "month" => Civil::midnight(year, month, 1),
            "year" => Civil::midnight(year, 1, 1),
            _ => return None,
        }))
    }

    fn end_of(self, unit: &str) -> Option<Self> {
        let date = Civil {
            millis: DAY - 1,
            ..self.fields()?
        };
        Some(self.with_fields(match unit {
            "day" => date,
            "month" => Civil {
                day: date.days_in_month(),
                ..date
            },
            "year" => Civil {
                month: 12,
                day: 31,
                ..date
            },
            _ => return None,
        }))
    }

    /// Moves on to that day of the week, or with a minus sign back to it, unless it is today.
    fn on_weekday(self, day: &str) -> Option<Self> {
        let wanted = parse_number(day)?
            .as_i64()
            .filter(|day| (-6..=6).contains(day))?;
        let direction = if day.contains('-') { -1 } else { 1 };
        let days = (direction * (wanted.abs() - self.julian.checked()?.weekday())).rem_euclid(7);
        Some(self.plus(direction * days * DAY).settled())
    }

    fn in_zone(self, zone: Zone) -> Option<Self> {
        if self.zone == zone {
            return Some(self);
        }
        let local = clock::local_zone();
        let reading = jiff::Timestamp::from_millisecond(self.julian.unix_millis()).ok()?;
        let shift = if zone == Zone::Local {
            i64::from(local.to_offset(reading).seconds()) * SECOND
        } else {
            let instant = local.to_timestamp(Offset::UTC.to_datetime(reading)).ok()?;
            instant.as_millisecond() - reading.as_millisecond()
        };
        Some(Self {
            zone,
            ..self.plus(shift)
        })
    }

    /// `NNN days` and the like. A fraction of a month is of 30 days, and of a year, of 365.
    fn shifted_by_unit(self, modifier: &str) -> Option<Self> {
        let (amount, unit) = modifier.split_once(|c: char| c.is_ascii_whitespace())?;
        if amount.starts_with('.') {
            return None;
        }
        let amount = parse_number(amount)?.as_f64()?;
        let unit = unit.trim_ascii_start();
        let (millis, months) = match unit.strip_suffix('s').unwrap_or(unit) {
            "second" => (SECOND, 0),
            "minute" => (MINUTE, 0),
            "hour" => (HOUR, 0),
            "day" => (DAY, 0),
            "month" => (30 * DAY, 1),
            "year" => (365 * DAY, 12),
            _ => return None,
        };
        if amount.abs() * millis as f64 > LONGEST_SHIFT {
            return None;
        }
        let (moment, rest) = match months {
            0 => (self.settled(), amount),
            _ => (self.plus_months(months * amount as i64)?, amount.fract()),
        };
        Some(moment.plus((rest * millis as f64).round() as i64))
    }

    /// `±HH:MM[:SS[.SSS]]`, `±YYYY-MM-DD`, or the date and then the time.
    fn shifted_by_fields(self, modifier: &str) -> Option<Self> {
        let mut rest = Scanner(modifier);
        let sign = rest.sign();
        let (moment, clock) = match rest.0.find('-') {
            None => (self.settled(), rest.clock()?),
            Some(year_digits @ (4 | 5)) => {
                let months = 12 * rest.digits(year_digits, 14_712)? + rest.field('-', 11)?;
                let days = rest.field('-', 30)?;
                let clock = if rest.eat(' ').is_some() {
                    rest.clock()?
                } else {
                    0
                };
                (self.plus_months(sign? * months)?, days * DAY + clock)
            }
            Some(_) => return None,
        };
        rest.0
            .trim_ascii()
            .is_empty()
            .then(|| moment.plus(sign.unwrap_or(1) * clock))
    }
}
