//! Making one value fit one type.
//!
//! Coercion gives the same result when it is applied again to what a delta can carry of its own
//! result. That is what lets a row that was just written equal the row rebuilt from its claims.

use jiff::civil::{Date, DateTime, Time};

use super::domain::CoercionError;
use super::{ColumnType, EnumOption, formats};
use crate::limits;
use crate::value::{Timestamp, Value, parse_number};

impl ColumnType {
    /// Whether `value` fits as it is: the short path of nearly every write.
    pub(super) fn holds(&self, value: &Value) -> bool {
        match (self, value) {
            (_, Value::Null)
            | (Self::Integer | Self::Numeric | Self::Any, Value::Integer(_))
            | (Self::Text | Self::Any, Value::Text(_))
            | (Self::Boolean | Self::Any, Value::Boolean(_))
            | (Self::Blob | Self::Any, Value::Blob(_)) => true,
            (Self::Real, Value::Real(real)) => real.is_normal(),
            (Self::Date, Value::Text(text)) => is_day(text.as_bytes()),
            (Self::Timestamp, Value::Text(text)) => is_whole_second(text.as_bytes()),
            _ => false,
        }
    }

    /// `value` as this type holds it. NULL fits every type.
    pub(crate) fn coerce(&self, value: &Value) -> Result<Value, CoercionError> {
        if self.holds(value) {
            return Ok(value.clone());
        }
        match self {
            Self::Any => any(value),
            Self::Text | Self::CreatedBy => text(value).map(Value::from),
            Self::Integer => integer(value),
            // Adding zero turns -0.0, which a delta cannot carry, into 0.0.
            Self::Real => Ok(Value::Real(number(value)?.to_real() + 0.0)),
            Self::Numeric => number(value),
            Self::Boolean => boolean(value),
            Self::Date => Ok(date_text(moment(value)?).into()),
            Self::Timestamp | Self::Created | Self::Updated => {
                Ok(timestamp_text(moment(value)?).into())
            }
            Self::DateRange => formats::date_range(&text(value)?),
            Self::Enum(options) => choice(options, &text(value)?),
            Self::Email => formats::email(&text(value)?),
            Self::Url => formats::url(&text(value)?),
            Self::Phone => formats::phone(&text(value)?),
            Self::Person => formats::person(&text(value)?),
            Self::File => Ok(formats::FileRef::parse(&text(value)?)?.into()),
            Self::Json => json(value),
            Self::Blob => Err("it is not bytes; write X'..' or CAST it AS BLOB".into()),
        }
    }
}

fn any(value: &Value) -> Result<Value, CoercionError> {
    match value {
        Value::Real(_) => number(value),
        _ => text(value).map(Value::from),
    }
}

fn text(value: &Value) -> Result<String, CoercionError> {
    match value {
        Value::Blob(_) => Err("it is bytes, not text".into()),
        _ => Ok(value.to_text().into_owned()),
    }
}

/// The number that `value` is or spells: an integer where it is whole, else a finite float.
fn number(value: &Value) -> Result<Value, CoercionError> {
    let number = match value {
        Value::Integer(_) | Value::Real(_) | Value::Boolean(_) => Some(value.to_number()),
        _ => value.as_str().and_then(parse_number),
    };
    match number.ok_or("it is not a number")? {
        Value::Real(real) if !real.is_finite() => Err("it is infinite".into()),
        number => Ok(number.as_i64().map_or(number, Value::Integer)),
    }
}

fn integer(value: &Value) -> Result<Value, CoercionError> {
    match number(value)? {
        Value::Real(real) if real.fract() != 0.0 => Err("it is not a whole number".into()),
        // Text just below the range rounds to the least integer on its way through a float.
        Value::Integer(i64::MIN)
            if value
                .as_str()
                .is_some_and(|text| text.trim().parse::<i64>().is_err()) =>
        {
            Err("it does not fit in 64 bits".into())
        }
        Value::Real(_) => Err("it does not fit in 64 bits".into()),
        whole => Ok(whole),
    }
}

fn boolean(value: &Value) -> Result<Value, CoercionError> {
    let spells = |word| {
        value
            .as_str()
            .is_some_and(|text| text.trim().eq_ignore_ascii_case(word))
    };
    match number(value) {
        Ok(Value::Integer(bit @ (0 | 1))) => Ok(Value::Boolean(bit == 1)),
        _ if spells("true") => Ok(Value::Boolean(true)),
        _ if spells("false") => Ok(Value::Boolean(false)),
        _ => Err("it is not true, false, 1 or 0".into()),
    }
}

/// The moment in UTC that ISO 8601 text, or a number of Unix milliseconds, stands for.
pub(super) fn moment(value: &Value) -> Result<DateTime, CoercionError> {
    let time = match value {
        Value::Integer(millis) => Timestamp::from_micros(millis.saturating_mul(1000)),
        Value::Real(millis) => Timestamp::from_micros((millis * 1000.0).round() as i64),
        Value::Text(text) => match text.parse::<DateTime>() {
            // Text with no offset is taken as it is, which also reaches the last day of 9999.
            Ok(civil) if !has_offset(text) && civil.year() >= 0 => return Ok(civil),
            Ok(_) if text.contains('[') && text.parse::<jiff::Timestamp>().is_err() => {
                text.parse().map_err(|_| Timestamp::NEEDS_OFFSET)?
            }
            _ => text.parse().map_err(
                |_| "it is not a date or a time in ISO 8601, such as '2026-03-01 09:30:00'",
            )?,
        },
        _ => return Err("it is neither ISO 8601 text nor a number of milliseconds".into()),
    };
    let civil = time.to_civil().filter(|civil| civil.year() >= 0);
    Ok(civil.ok_or("it is outside the years 0000 to 9999")?)
}

/// Whether `text` is a day as a column holds it: `2026-03-01`.
fn is_day(text: &[u8]) -> bool {
    let &[c0, c1, y0, y1, b'-', m0, m1, b'-', d0, d1] = text else {
        return false;
    };
    let date = || {
        let year = i16::from(two_digits(c0, c1)?) * 100 + i16::from(two_digits(y0, y1)?);
        Date::new(year, two_digits(m0, m1)?, two_digits(d0, d1)?).ok()
    };
    date().is_some()
}

/// Whether `text` is a moment with no fraction, as a column holds it: `2026-03-01 09:30:00`.
fn is_whole_second(text: &[u8]) -> bool {
    let [
        day @ ..,
        b' ',
        h0,
        h1,
        b':',
        b'0'..=b'5',
        b'0'..=b'9',
        b':',
        b'0'..=b'5',
        b'0'..=b'9',
    ] = text
    else {
        return false;
    };
    two_digits(*h0, *h1).is_some_and(|hour| hour < 24) && is_day(day)
}

fn two_digits(tens: u8, ones: u8) -> Option<i8> {
    (tens.is_ascii_digit() && ones.is_ascii_digit())
        .then(|| ((tens - b'0') * 10 + (ones - b'0')) as i8)
}

fn has_offset(text: &str) -> bool {
    let time = text
        .split_once(['T', 't', ' '])
        .map_or("", |(_, time)| time);
    time.contains(['+', '-']) || text.contains('[')
}

fn date_text(moment: DateTime) -> String {
    if moment.time() == Time::midnight() {
        moment.date().to_string()
    } else {
        timestamp_text(moment)
    }
}

/// Writes a fraction in groups of three digits, as SQLite writes milliseconds.
fn timestamp_text(moment: DateTime) -> String {
    let digits = match moment.subsec_nanosecond() {
        0 => 0,
        nanos if nanos % 1_000_000 == 0 => 3,
        nanos if nanos % 1_000 == 0 => 6,
        _ => 9,
    };
    format!("{} {:.digits$}", moment.date(), moment.time())
}

fn choice(options: &[EnumOption], given: &str) -> Result<Value, CoercionError> {
    let loosely = || {
        let wanted = given.trim().to_lowercase();
        let matches = |text: &String| text.to_lowercase() == wanted;
        let by_id = options.iter().find(|option| matches(&option.id));
        by_id.or_else(|| {
            options
                .iter()
                .find(|option| option.name.iter().any(matches))
        })
    };
    match options
        .iter()
        .find(|option| option.id == given)
        .or_else(loosely)
    {
        Some(option) => Ok(option.id.as_str().into()),
        None => Err(none_of(options.iter().map(|option| option.id.as_str()))),
    }
}

/// The reason for a value that is none of `choices`.
pub(super) fn none_of<'a>(mut choices: impl Iterator<Item = &'a str>) -> CoercionError {
    let shown: Vec<_> = choices
        .by_ref()
        .take(12)
        .map(|choice| Value::from(choice).brief())
        .collect();
    let more = if choices.next().is_some() {
        ", ..."
    } else {
        ""
    };
    format!("it is not one of {}{more}", shown.join(", ")).into()
}

/// Keeps the text as it was given, so that long numbers and the order of fields survive.
fn json(value: &Value) -> Result<Value, CoercionError> {
    let document = match value {
        Value::Boolean(_) => value.to_string(),
        Value::Real(_) => number(value)?.to_json().to_string(),
        Value::Blob(bytes) if let Some(document) = crate::expr::json_from_binary(bytes) => document,
        _ => text(value)?,
    };
    if depth(&document) > limits::JSON_DEPTH {
        return Err(format!(
            "it nests deeper than the limit of {} levels",
            limits::JSON_DEPTH
        )
        .into());
    }
    match serde_json::from_str::<serde::de::IgnoredAny>(&document) {
        Ok(_) => Ok(Value::Json(document.into())),
        Err(error) => Err(format!("it is not JSON: {error}").into()),
    }
}

/// How deep the brackets of a JSON text go.
fn depth(document: &str) -> usize {
    let mut level = 0usize;
    let mut deepest = 0;
    let mut quoted = false;
    let mut bytes = document.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => drop(bytes.next()),
            b'"' => quoted = !quoted,
            b'[' | b'{' if !quoted => level += 1,
            b']' | b'}' if !quoted => level = level.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(level);
    }
    deepest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_that_is_held_as_it_is_would_be_coerced_to_itself() {
        let mut chance = fastrand::Rng::with_seed(3);
        let mut held = 0;
        for _ in 0..5_000 {
            let mut part = |end: u32| chance.u32(..end);
            let day = format!("{:04}-{:02}-{:02}", part(10_000), part(14), part(33));
            let second = format!("{day} {:02}:{:02}:{:02}", part(26), part(62), part(62));
            let spellings = [
                (ColumnType::Date, day, date_text as fn(_) -> _),
                (ColumnType::Timestamp, second, timestamp_text),
            ];
            for (kind, text, spell) in spellings {
                let value = Value::from(&text);
                assert_eq!(
                    kind.holds(&value),
                    moment(&value).map(spell) == Ok(text),
                    "{value}"
                );
                held += usize::from(kind.holds(&value));
            }
        }
        assert!(held > 5_000);
    }
}
