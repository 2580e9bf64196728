//! `printf`, also called `format`.

use std::iter::Peekable;
use std::str::Chars;

use super::{Body, Builtin, MANY};
use crate::error::Result;
use crate::expr::operator::check_size;
use crate::value::Value;

pub static FUNCTIONS: &[Builtin] = &[
    Builtin::new("printf", 0..=MANY, Body::Total(printf)),
    Builtin::new("format", 0..=MANY, Body::Total(printf)),
];

/// Significant digits of a float that are shown; zeros follow. The `!` flag shows more.
const DIGITS: usize = 16;
const MORE_DIGITS: usize = 20;

fn printf(args: &[Value]) -> Result<Value> {
    let Some((template, args)) = args.split_first().filter(|(first, _)| !first.is_null()) else {
        return Ok(Value::Null);
    };
    let mut args = args.iter();
    let mut next = || args.next().unwrap_or(&Value::Null);
    let template = template.to_text();
    let mut rest = template.chars().peekable();
    let mut output = String::new();
    while let Some(character) = rest.next() {
        if character != '%' || rest.peek().is_none() {
            output.push(character);
            continue;
        }
        let spec = Spec::parse(&mut rest, &mut next)?;
        // As in SQLite, an unknown conversion ends the output.
        let Some(field) = rest
            .next()
            .and_then(|conversion| spec.convert(conversion, &mut next))
        else {
            break;
        };
        check_size(output.len() + field.len())?;
        output.push_str(&field);
    }
    Ok(output.into())
}

/// What stands between `%` and the conversion's letter.
#[derive(Default)]
struct Spec {
    left_justified: bool,
    /// What a number that is not negative starts with.
    plus: Option<char>,
    /// `#`
    alternate: bool,
    /// `!`: widths count characters, not bytes, and floats show more digits.
    precise: bool,
    zero_padded: bool,
    /// `,`
    grouped: bool,
    width: usize,
    precision: Option<usize>,
}

impl Spec {
    fn parse<'a>(rest: &mut Peekable<Chars>, next: &mut impl FnMut() -> &'a Value) -> Result<Self> {
        let mut spec = Self::default();
        while let Some(flag) = rest.next_if(|c| "-+ #!0,".contains(*c)) {
            match flag {
                '-' => spec.left_justified = true,
                '#' => spec.alternate = true,
                '!' => spec.precise = true,
                '0' => spec.zero_padded = true,
                ',' => spec.grouped = true,
                sign => spec.plus = Some(sign),
            }
        }
        let width = amount(rest, next);
        spec.left_justified |= width < 0;
        let size = |amount: i64| usize::try_from(amount.unsigned_abs()).unwrap_or(usize::MAX);
        spec.width = size(width);
        spec.precision = rest.next_if_eq(&'.').map(|_| size(amount(rest, next)));
        while rest.next_if_eq(&'l').is_some() {}
        // Only of text does a precision ask for less rather than more.
        let is_text = rest
            .peek()
            .is_some_and(|conversion| "szqQw".contains(*conversion));
        check_size(spec.width.max(if is_text {
            0
        } else {
            spec.precision.unwrap_or(0)
        }))?;
        Ok(spec)
    }

    fn convert<'a>(
        &self,
        conversion: char,
        next: &mut impl FnMut() -> &'a Value,
    ) -> Option<String> {
        Some(match conversion {
            'd' | 'i' | 'u' | 'x' | 'X' | 'p' | 'o' => {
                self.pad(self.integer(conversion, next().to_integer()), false)
            }
            'f' | 'e' | 'E' | 'g' | 'G' => self.pad(self.real(conversion, next().to_real()), false),
            's' | 'z' => self.pad(self.cut(&next().to_text()).into(), self.precise),
            'q' | 'Q' | 'w' => self.pad(self.quoted(conversion, next()), self.precise),
            'c' => {
                let character = String::from(next().to_text().chars().next().unwrap_or('\0'));
                self.pad(character.repeat(self.precision.unwrap_or(1).max(1)), true)
            }
            '%' => self.pad("%".into(), false),
            'n' => String::new(),
            _ => return None,
        })
    }

    fn pad(&self, field: String, counts_characters: bool) -> String {
        let length = if counts_characters {
            field.chars().count()
        } else {
            field.len()
        };
        let padding = " ".repeat(self.width.saturating_sub(length));
        if self.left_justified {
            field + &padding
        } else {
            padding + &field
        }
    }

    fn cut<'t>(&self, text: &'t str) -> &'t str {
        let end = match self.precision {
            Some(most) if self.precise => text
                .char_indices()
                .nth(most)
                .map_or(text.len(), |(at, _)| at),
            Some(most) => text.floor_char_boundary(most),
            None => text.len(),
        };
        &text[..end]
    }

    fn quoted(&self, conversion: char, value: &Value) -> String {
        let text = value.to_text();
        match conversion {
            'Q' if value.is_null() => self.cut("NULL").into(),
            _ if value.is_null() => self.cut("(NULL)").into(),
            'Q' => format!("'{}'", self.cut(&text).replace('\'', "''")),
            'q' => self.cut(&text).replace('\'', "''"),
            _ => self.cut(&text).replace('"', "\"\""),
        }
    }

    fn sign(&self, is_negative: bool) -> String {
        (if is_negative { Some('-') } else { self.plus })
            .into_iter()
            .collect()
    }

    fn integer(&self, conversion: char, integer: i64) -> String {
        let bits = integer.cast_unsigned();
        let (sign, radix_mark, digits) = match conversion {
            'd' | 'i' => (
                self.sign(integer < 0),
                "",
                integer.unsigned_abs().to_string(),
            ),
            'u' => (String::new(), "", bits.to_string()),
            'x' => (String::new(), "0x", format!("{bits:x}")),
            'o' => (String::new(), "0", format!("{bits:o}")),
            _ => (String::new(), "0X", format!("{bits:X}")),
        };
        let filled = if self.zero_padded {
            self.width.saturating_sub(sign.len())
        } else {
            0
        };
        let mut digits = with_zeros(digits, filled.max(self.precision.unwrap_or(0)));
        if self.grouped && radix_mark.is_empty() {
            digits = with_commas(&digits);
        }
        sign + if self.alternate && integer != 0 {
            radix_mark
        } else {
            ""
        } + &digits
    }

    fn real(&self, conversion: char, real: f64) -> String {
        let sign = self.sign(real < 0.0);
        if real.is_infinite() {
            return sign + "Inf";
        }
        let precision = self.precision.unwrap_or(6);
        let most = if self.precise { MORE_DIGITS } else { DIGITS };
        let decimal = Decimal::of(real);
        let body = match conversion {
            'f' => {
                let wanted = precision as i64 + i64::from(decimal.point);
                self.positional(
                    &decimal.rounded(wanted.min(most as i64)),
                    precision,
                    self.precise,
                )
            }
            'e' | 'E' => self.scientific(
                decimal.rounded((precision + 1).min(most) as i64),
                precision,
                self.precise,
                conversion,
            ),
            _ => {
                let significant = precision.max(1);
                let decimal = decimal.rounded(significant.min(most) as i64);
                let exponent = i64::from(decimal.point) - 1;
                if (-4..significant as i64).contains(&exponent) {
                    self.positional(
                        &decimal,
                        (significant as i64 - 1 - exponent) as usize,
                        !self.alternate,
                    )
                } else {
                    self.scientific(decimal, significant - 1, !self.alternate, conversion)
                }
            }
        };
        let filled = if self.zero_padded && !self.left_justified {
            self.width.saturating_sub(sign.len())
        } else {
            0
        };
        sign + &with_zeros(body, filled)
    }

    fn positional(&self, decimal: &Decimal, decimals: usize, trims_zeros: bool) -> String {
        let point = i64::from(decimal.point);
        let whole: String = (point.min(1) - 1..point)
            .map(|at| decimal.digit(at))
            .collect();
        let mut fraction: String = (point..point + decimals as i64)
            .map(|at| decimal.digit(at))
            .collect();
        if trims_zeros {
            fraction.truncate(fraction.trim_end_matches('0').len());
        }
        let whole = if self.grouped {
            with_commas(&whole)
        } else {
            whole
        };
        match fraction.as_str() {
            "" if self.precise => whole + ".0",
            "" if !self.alternate => whole,
            _ => whole + "." + &fraction,
        }
    }

    fn scientific(
        &self,
        decimal: Decimal,
        decimals: usize,
        trims_zeros: bool,
        conversion: char,
    ) -> String {
        let exponent = decimal.point - 1;
        let mantissa = self.positional(
            &Decimal {
                point: 1,
                ..decimal
            },
            decimals,
            trims_zeros,
        );
        let letter = if conversion.is_ascii_uppercase() {
            'E'
        } else {
            'e'
        };
        format!("{mantissa}{letter}{exponent:+03}")
    }
}

/// A width or precision: digits, or `*` for the next argument.
fn amount<'a>(rest: &mut Peekable<Chars>, next: &mut impl FnMut() -> &'a Value) -> i64 {
    if rest.next_if_eq(&'*').is_some() {
        return next().to_integer();
    }
    let digits = std::iter::from_fn(|| rest.next_if(char::is_ascii_digit)?.to_digit(10));
    digits.fold(0i64, |total, digit| {
        total.saturating_mul(10).saturating_add(digit.into())
    })
}

fn with_zeros(digits: String, length: usize) -> String {
    "0".repeat(length.saturating_sub(digits.len())) + &digits
}

fn with_commas(digits: &str) -> String {
    let mut grouped = String::new();
    for (at, digit) in digits.char_indices() {
        if at > 0 && (digits.len() - at).is_multiple_of(3) {
            grouped.push(',');
        }
        grouped.push(digit);
    }
    grouped
}

/// The magnitude of a float as `0.digits` times ten to the power of `point`.
///
/// SQLite rounds halves away from zero, where Rust's formatting rounds them to even.
struct Decimal {
    digits: Vec<u8>,
    point: i32,
}

impl Decimal {
    fn of(real: f64) -> Self {
        let scientific = format!("{:.*e}", MORE_DIGITS - 1, real.abs());
        let (mantissa, exponent) = scientific.split_once('e').unwrap_or_default();
        Self {
            digits: mantissa.bytes().filter(u8::is_ascii_digit).collect(),
            point: exponent.parse().unwrap_or(0) + 1,
        }
    }

    fn digit(&self, at: i64) -> char {
        let digit = usize::try_from(at).ok().and_then(|at| self.digits.get(at));
        char::from(*digit.unwrap_or(&b'0'))
    }

    /// Keeps `significant` digits, which may be none or fewer.
    fn rounded(mut self, significant: i64) -> Self {
        let rounds_up = self.digit(significant) >= '5';
        self.digits.truncate(significant.max(0) as usize);
        if rounds_up {
            while self.digits.pop_if(|digit| *digit == b'9').is_some() {}
            match self.digits.last_mut() {
                Some(digit) => *digit += 1,
                None => (self.digits, self.point) = (vec![b'1'], self.point + 1),
            }
        }
        self
    }
}

/// The float nearest to `real` written with `decimals` digits after the point.
pub fn round_to_decimals(real: f64, decimals: usize) -> f64 {
    // Where the scaled value is clearly not at a half, and it and the scale are exact as floats,
    // one division gives what writing the digits out and reading them back would.
    let scale = 10f64.powi(decimals as i32);
    let scaled = real * scale;
    if decimals <= 15 && scaled.abs() < 1e12 && (scaled.fract().abs() - 0.5).abs() > 1e-3 {
        return scaled.round() / scale;
    }
    let spec = Spec {
        precise: true,
        precision: Some(decimals),
        ..Spec::default()
    };
    spec.real('f', real).parse().unwrap_or(real)
}
