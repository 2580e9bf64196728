//! From a cell's text to the value for its column.
//!
//! This only undoes spelling. What it cannot read it passes on as text, for the column to refuse.

use std::ops::Range;

use jiff::civil::DateTime;

use super::footer::is_total;
use super::record::{Cell, Form};
use super::shape::Words;
use super::units::{self, Affix};
use super::{DateOrder, DecimalMark, brief, date, json, number};
use crate::error::{Result, bail};
use crate::transfer::cell;
use crate::value::{Value, parse_number};

/// How far from 1970 milliseconds are believed. Less is a spreadsheet's days or Unix seconds, and
/// more is past 2200.
const MILLISECONDS: Range<f64> = 1e11..7.3e12;

/// What people and programs write where they have no value.
const NO_VALUE: &str = r"n/a n.a. na n.d. nd null nil none nan missing unknown tbd inf -inf \N - -- – — . .. ... ? #n/a #div/0! #value! #ref! #num! #name? #null!";

pub fn is_no_value(text: &str) -> bool {
    NO_VALUE
        .split(' ')
        .any(|marker| marker.eq_ignore_ascii_case(text))
}

/// How the cells of one column are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    Text,
    /// Text of some form, such as an address or an array, which cannot be empty.
    Formatted,
    Number(DecimalMark),
    /// Numbers whose unit is left out.
    Measure(DecimalMark),
    Date(DateOrder),
    Boolean,
    Blob,
    Json,
    Untyped,
}

impl Reading {
    /// With `raw`, what protects a cell from a spreadsheet stays in it.
    pub fn value(self, cell: Cell, raw: bool) -> Result<Value> {
        let Cell { form, text } = cell;
        Ok(match (form, self) {
            (Form::Missing | Form::Null, _) => Value::Null,
            (Form::String, Self::Json) => Value::from(text).to_json().to_string().into(),
            (Form::Nested, Self::Blob | Self::Untyped) => {
                json::blob(text).unwrap_or_else(|| text.into())
            }
            (Form::Nested, _)
            | (Form::String, Self::Text | Self::Untyped)
            | (Form::Number | Form::Boolean, Self::Text | Self::Json | Self::Formatted) => {
                text.into()
            }
            (Form::Boolean, _) => Value::Boolean(text == "true"),
            (Form::Number, Self::Date(_)) => numeric_time(text)?.unwrap_or_else(|| text.into()),
            (Form::Number, _) => json::number(text).unwrap_or_else(|| text.into()),
            (Form::Bare, Self::Untyped) => {
                cell::literal(text).unwrap_or_else(|| plain(text, raw).into())
            }
            (_, Self::Text | Self::Untyped) => plain(text, raw).into(),
            _ => match plain(text, raw || form == Form::String) {
                text if text.trim_ascii().is_empty() => Value::Null,
                text => self.typed(text.trim())?.unwrap_or_else(|| text.into()),
            },
        })
    }

    /// What may help, should the column refuse this cell.
    pub fn advice(self, text: &str) -> Option<&'static str> {
        let may_be_a_word = !text.starts_with(|first: char| first.is_ascii_digit());
        match self {
            Self::Date(_) if text.len() == 5 && !may_be_a_word => {
                Some("if it is a spreadsheet's count of days, save the column as dates")
            }
            Self::Date(_)
                if matches!(text.len(), 9 | 10)
                    && text.bytes().all(|byte| byte.is_ascii_digit()) =>
            {
                Some(
                    "if it counts seconds since 1970, import it as INTEGER and use datetime(n, 'unixepoch')",
                )
            }
            Self::Number(_) | Self::Measure(_) | Self::Date(_) | Self::Boolean
                if may_be_a_word && is_no_value(text) =>
            {
                Some("if it stands for no value, name it with --null")
            }
            Self::Number(_) | Self::Date(_) if may_be_a_word && is_total(text) => {
                Some("--skip-last 1 leaves out a row of totals")
            }
            _ => None,
        }
    }

    fn typed(self, text: &str) -> Result<Option<Value>> {
        Ok(match self {
            Self::Number(mark) => to_number(text, mark)?,
            Self::Measure(mark) => match units::split(text) {
                Some((Affix::Unit(_), number)) => to_number(number, mark)?,
                _ => to_number(text, mark)?,
            },
            Self::Date(_) if is_stored_form(text) => None,
            Self::Date(order) => match date::read(text).map(|written| written.in_utc(order)) {
                Some(Some(moment)) => Some(time_value(moment)),
                Some(None) => bail!(Type, "{} is not a date in the order {order}", brief(text)),
                None => numeric_time(text)?,
            },
            Self::Boolean => Words::of(text).map(|word| word.meaning().into()),
            Self::Blob => cell::blob(text),
            Self::Text | Self::Formatted | Self::Json | Self::Untyped => None,
        })
    }
}

/// Whether `text` is laid out as a column holds a date or a time, so that the column can judge it.
fn is_stored_form(text: &str) -> bool {
    match text.as_bytes() {
        [_, _, _, _, b'-', _, _, b'-', _, _, time @ ..] => {
            matches!(time, [] | [b' ', _, _, b':', _, _, b':', _, _])
        }
        _ => false,
    }
}

fn time_value(moment: DateTime) -> Value {
    format!("{} {}", moment.date(), moment.time()).into()
}

/// The time that a number stands for. What looks like `YYYYMMDDhhmm` is never milliseconds, or a
/// slip in one would move it to 1976.
fn numeric_time(text: &str) -> Result<Option<Value>> {
    if date::looks_compact(text) {
        let Some(moment) = date::compact(text) else {
            bail!(
                Type,
                "{} is not a date as YYYYMMDD[hhmm[ss]]; if it counts time since 1970, import it as INTEGER",
                brief(text)
            );
        };
        return Ok(Some(time_value(moment)));
    }
    // A spreadsheet's `1.77E+12` has lost the time.
    let is_plausible = |number: &Value| {
        !text.contains(['e', 'E'])
            && number
                .as_f64()
                .is_some_and(|count| MILLISECONDS.contains(&count.abs()))
    };
    Ok(json::number(text).filter(is_plausible))
}

fn to_number(text: &str, mark: DecimalMark) -> Result<Option<Value>> {
    if let Some(integer) = number::plain_integer(text) {
        return Ok(Some(integer.into()));
    }
    if mark == DecimalMark::Point && number::is_plain_decimal(text) {
        return Ok(text.parse().ok().map(Value::Real));
    }
    // Digits that may be too many are left as they were written, for the column to judge.
    if text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok(None);
    }
    let number =
        number::read(text, mark).or_else(|| number::read(&number::split_currency(text)?.1, mark));
    if number.is_none() && mark == DecimalMark::Comma && parse_number(text).is_some() {
        bail!(
            Type,
            "{} has a decimal point among decimal commas",
            brief(text)
        );
    }
    Ok(number.map(|number| number.value))
}

/// `text` without the apostrophe that disarms a formula, or the `="007"` that keeps leading zeros.
fn plain(text: &str, raw: bool) -> &str {
    match text.as_bytes() {
        _ if raw => text,
        [b'=', b'"', inner @ .., b'"'] if !inner.contains(&b'"') => &text[2..text.len() - 1],
        _ => cell::unguarded(text),
    }
}
