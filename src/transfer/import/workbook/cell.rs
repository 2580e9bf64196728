//! The value of one cell of a sheet.

use std::borrow::Cow;
use std::fmt::Write;

use calamine::{DataRef, ExcelDateTime};
use jiff::SignedDuration;
use jiff::civil::{DateTime, Time};

use crate::transfer::import::sheet;
use crate::value::Timestamp;

const DAY_MILLIS: f64 = 86_400_000.0;

/// Days from the start of Excel's calendar to the year 10000.
const CALENDAR_DAYS: f64 = 2_958_466.0;

/// Up to here, a float holds every whole number.
const WHOLE_NUMBERS: f64 = (1_u64 << 53) as f64;

pub enum SheetCell<'a> {
    Text(Cow<'a, str>),
    Number(f64),
    Boolean(bool),
    Moment(DateTime),
}

impl<'a> SheetCell<'a> {
    /// The value of a cell that has this number format, unless it is blank.
    pub fn of(data: &'a DataRef, format: Option<&str>) -> Option<Self> {
        let text = |text: &'a str| (!text.trim().is_empty()).then(|| Self::Text(text.into()));
        match data {
            DataRef::Empty => None,
            DataRef::String(own) => text(own),
            DataRef::SharedString(shared) => text(shared),
            DataRef::Int(integer) => Some(Self::number(*integer as f64, format)),
            DataRef::Float(real) => Some(Self::number(*real, format)),
            DataRef::Bool(truth) => Some(Self::Boolean(*truth)),
            DataRef::DateTime(time) => Some(Self::time(time)),
            DataRef::DateTimeIso(iso) => {
                let moment = iso.parse().ok().and_then(Timestamp::to_civil);
                moment
                    .filter(|moment| moment.year() >= 0)
                    .map(Self::Moment)
                    .or_else(|| text(iso))
            }
            DataRef::DurationIso(iso) => iso.parse().ok().map(Self::clock).or_else(|| text(iso)),
            DataRef::Error(error) => Some(Self::Text(error.to_string().into())),
        }
    }

    /// A format such as `00000` shows a code, whose leading zeros the number lacks.
    fn number(number: f64, format: Option<&str>) -> Self {
        let digits = format
            .filter(|format| format.bytes().all(|byte| byte == b'0'))
            .map(str::len);
        match digits {
            Some(digits @ 2..=30) if number >= 0.0 && number.fract() == 0.0 => {
                Self::Text(format!("{number:0digits$}").into())
            }
            _ if number.is_finite() => Self::Number(number),
            _ => Self::Text(number.to_string().into()),
        }
    }

    /// Excel counts days. A count below 1 is a time of day, with no date.
    fn time(time: &ExcelDateTime) -> Self {
        let days = time.as_f64();
        if days.abs() < CALENDAR_DAYS && (time.is_duration() || (0.0..1.0).contains(&days)) {
            return Self::clock(SignedDuration::from_millis(
                (days * DAY_MILLIS).round() as i64
            ));
        }
        if !(1.0..CALENDAR_DAYS).contains(&days) {
            return Self::number(days, None);
        }
        let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
        let moment = DateTime::new(
            year as i16,
            month as i8,
            day as i8,
            hour as i8,
            minute as i8,
            second as i8,
            i32::from(milli) * 1_000_000,
        );
        // Only Excel's calendar has a 29 February 1900.
        moment.map_or_else(
            |_| Self::Text(format!("{year}-{month:02}-{day:02}").into()),
            Self::Moment,
        )
    }

    /// A time of day or a duration, as text such as `09:30:00` or `36:00:00`.
    fn clock(span: SignedDuration) -> Self {
        let sign = if span.is_negative() { "-" } else { "" };
        let seconds = span.as_secs().unsigned_abs();
        let fraction = match span.subsec_millis().abs() {
            0 => String::new(),
            millis => format!(".{millis:03}"),
        };
        Self::Text(
            format!(
                "{sign}{:02}:{:02}:{:02}{fraction}",
                seconds / 3600,
                seconds / 60 % 60,
                seconds % 60
            )
            .into(),
        )
    }

    /// Appends the cell as the text of a sheet spells it.
    pub fn push_to(&self, line: &mut String) {
        let written = match self {
            Self::Text(text) => return sheet::push_text(line, text),
            Self::Number(whole) if whole.fract() == 0.0 && whole.abs() <= WHOLE_NUMBERS => {
                write!(line, "{}", *whole as i64)
            }
            Self::Number(real) => write!(line, "{real:?}"),
            Self::Boolean(truth) => write!(line, "{truth}"),
            Self::Moment(moment) if moment.time() == Time::midnight() => {
                write!(line, "{}", moment.date())
            }
            Self::Moment(moment) => write!(line, "{} {}", moment.date(), moment.time()),
        };
        debug_assert!(written.is_ok());
    }
}
