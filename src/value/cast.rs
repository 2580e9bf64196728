//! SQLite's conversions between kinds of value.

use std::borrow::Cow;

use super::Value;

/// The kind of value that a column or a CAST prefers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Affinity {
    Integer,
    Real,
    Numeric,
    Text,
    /// No preference in a column; bytes in a CAST.
    Blob,
}

impl Affinity {
    /// The affinity that SQLite gives a type name.
    pub fn of_type_name(name: &str) -> Self {
        let name = name.to_ascii_uppercase();
        let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
        if has(&["INT"]) {
            Self::Integer
        } else if has(&["CHAR", "CLOB", "TEXT"]) {
            Self::Text
        } else if has(&["BLOB"]) || name.is_empty() {
            Self::Blob
        } else if has(&["REAL", "FLOA", "DOUB"]) {
            Self::Real
        } else {
            Self::Numeric
        }
    }

    pub fn is_numeric(self) -> bool {
        matches!(self, Self::Integer | Self::Real | Self::Numeric)
    }

    /// Converts an operand of a comparison, where that loses nothing.
    #[inline]
    pub fn apply(self, value: &Value) -> Cow<'_, Value> {
        let converted = match value {
            Value::Boolean(_) | Value::Integer(_) | Value::Real(_) if self == Self::Text => {
                Some(Value::Text(value.to_text().into()))
            }
            Value::Text(_) | Value::Json(_) if self.is_numeric() => {
                value.as_str().and_then(parse_number)
            }
            _ => None,
        };
        converted.map_or(Cow::Borrowed(value), Cow::Owned)
    }
}

impl Value {
    /// `CAST(self AS ...)`.
    pub(crate) fn cast(&self, to: Affinity) -> Value {
        match (self, to) {
            (Value::Null, _) => Value::Null,
            (_, Affinity::Integer) => Value::Integer(self.to_integer()),
            (_, Affinity::Real) => Value::Real(self.to_real()),
            (Value::Real(_), Affinity::Numeric) | (Value::Blob(_), Affinity::Blob) => self.clone(),
            (_, Affinity::Numeric) => match self.to_number() {
                Value::Real(real) if real.abs() >= 2f64.powi(51) => Value::Real(real),
                number => number.as_i64().map_or(number, Value::Integer),
            },
            (_, Affinity::Text) => Value::Text(self.to_text().into()),
            (_, Affinity::Blob) => self.to_text().as_bytes().into(),
        }
    }

    /// The value as an operand of arithmetic: NULL, an integer or a real. Text gives its numeric prefix.
    #[inline]
    pub(crate) fn to_number(&self) -> Value {
        match self {
            Value::Null | Value::Integer(_) | Value::Real(_) => self.clone(),
            Value::Boolean(boolean) => Value::Integer(i64::from(*boolean)),
            _ => number_prefix(&self.to_text()).map_or(Value::Integer(0), |(number, _)| number),
        }
    }

    /// `CAST(self AS INTEGER)`, with 0 for NULL.
    pub(crate) fn to_integer(&self) -> i64 {
        match self {
            Value::Null => 0,
            Value::Boolean(boolean) => i64::from(*boolean),
            Value::Integer(integer) => *integer,
            Value::Real(real) => *real as i64,
            _ => integer_prefix(&self.to_text()),
        }
    }

    /// `CAST(self AS REAL)`, with 0 for NULL.
    #[inline]
    pub(crate) fn to_real(&self) -> f64 {
        self.to_number().as_f64().unwrap_or(0.0)
    }

    /// `CAST(self AS TEXT)`, with empty text for NULL.
    #[inline]
    pub(crate) fn to_text(&self) -> Cow<'_, str> {
        match self {
            Value::Null => "".into(),
            Value::Boolean(boolean) => if *boolean { "1" } else { "0" }.into(),
            Value::Integer(integer) => integer.to_string().into(),
            Value::Real(real) => format_real(*real).into(),
            Value::Text(text) => text.as_str().into(),
            Value::Json(text) => (&**text).into(),
            Value::Blob(bytes) => String::from_utf8_lossy(bytes),
            Value::Array(_) => self.to_json().to_string().into(),
        }
    }

    /// The value as a condition; `None` for NULL.
    #[inline]
    pub(crate) fn truth(&self) -> Option<bool> {
        match self {
            Value::Null => None,
            Value::Boolean(boolean) => Some(*boolean),
            Value::Integer(integer) => Some(*integer != 0),
            _ => Some(self.to_real() != 0.0),
        }
    }
}

/// The integer that equals `real`, if there is one.
#[inline]
pub(super) fn exact_integer(real: f64) -> Option<i64> {
    let integer = real as i64;
    // The cast saturates, and `i64::MAX` rounds up to 2^63, which is out of range.
    (integer as f64 == real && integer != i64::MAX).then_some(integer)
}

const SPACE: [char; 6] = [' ', '\t', '\n', '\x0b', '\x0c', '\r'];

/// The number that the whole of `text` spells, spaces around it aside.
pub fn parse_number(text: &str) -> Option<Value> {
    let (number, rest) = number_prefix(text)?;
    rest.trim_start_matches(SPACE).is_empty().then_some(number)
}

/// The longest number at the start of `text`, and what follows it.
fn number_prefix(text: &str) -> Option<(Value, &str)> {
    let text = text.trim_start_matches(SPACE);
    let bytes = text.as_bytes();
    let past_sign = |at: usize| at + usize::from(matches!(bytes.get(at), Some(b'+' | b'-')));
    let past_digits = |at: usize| {
        at + bytes[at..]
            .iter()
            .take_while(|b| b.is_ascii_digit())
            .count()
    };

    let whole = past_digits(past_sign(0));
    let mut end = if bytes.get(whole) == Some(&b'.') {
        past_digits(whole + 1)
    } else {
        whole
    };
    if matches!(bytes.get(end), Some(b'e' | b'E')) {
        let exponent = past_sign(end + 1);
        if past_digits(exponent) > exponent {
            end = past_digits(exponent);
        }
    }
    let (number, rest) = text.split_at(end);
    let value = number
        .parse()
        .map(Value::Integer)
        .or_else(|_| number.parse().map(Value::Real));
    Some((value.ok()?, rest))
}

fn integer_prefix(text: &str) -> i64 {
    let text = text.trim_start_matches(SPACE);
    let sign = if text.starts_with('-') { -1 } else { 1 };
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text).bytes();
    digits
        .take_while(u8::is_ascii_digit)
        .fold(0i64, |total, digit| {
            total
                .saturating_mul(10)
                .saturating_add(sign * i64::from(digit - b'0'))
        })
}

/// A float as SQLite turns it into text: 15 significant digits, and always a point.
pub fn format_real(real: f64) -> String {
    if !real.is_finite() {
        return if real < 0.0 { "-Inf" } else { "Inf" }.into();
    }
    if real == 0.0 {
        return "0.0".into();
    }
    let trim = |digits: &str| match digits.trim_end_matches('0') {
        _ if !digits.contains('.') => format!("{digits}.0"),
        whole if whole.ends_with('.') => format!("{whole}0"),
        trimmed => trimmed.to_owned(),
    };
    let scientific = format!("{real:.14e}");
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    match exponent.parse().unwrap_or(0i32) {
        exponent @ -4..15 => trim(&format!("{real:.*}", (14 - exponent) as usize)),
        exponent => format!("{}e{exponent:+03}", trim(mantissa)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_print_as_in_sqlite() {
        let cases = [
            (0.1 + 0.2, "0.3"),
            (100.0, "100.0"),
            (1e15, "1.0e+15"),
            (1e14, "100000000000000.0"),
            (-2.5e-7, "-2.5e-07"),
        ];
        for (real, text) in cases {
            assert_eq!(format_real(real), text);
        }
    }

    #[test]
    fn text_gives_its_numeric_prefix() {
        let number = |text: &str| Value::from(text).to_number();
        assert!(number(" 12abc").is_identical(&Value::Integer(12)));
        assert!(number("1.5e2x").is_identical(&Value::Real(150.0)));
        assert!(number("1e").is_identical(&Value::Integer(1)));
        assert!(number("-.").is_identical(&Value::Integer(0)));
        assert_eq!(Value::from("-99999999999999999999").to_integer(), i64::MIN);
        assert_eq!(parse_number("12 x"), None);
    }
}
