//! Numbers as people write them.

use compact_str::CompactString;

use super::DecimalMark;
use crate::value::Value;

/// Significant digits that a float can give back.
const FLOAT_DIGITS: usize = 17;

/// Significant digits that a float always gives back.
const SAFE_DIGITS: usize = 15;

/// With more digits before its point, a number is an amount, in which the last digit counts too.
const MEASURE_DIGITS: usize = 10;

#[derive(Clone, Debug, PartialEq)]
pub struct Number {
    pub value: Value,
    pub standing: Standing,
}

/// How sure it is that a text is meant as a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Sure,
    /// It is one among numbers, but alone it may be a phone number or an address: `(020)`,
    /// `612 345 678`, `192.168.100.200`.
    Doubtful,
    /// As a number it would lose something: a leading zero or plus, its last digits, or the `E` of
    /// an id such as `2310009E13`.
    Code,
}

/// The number that `text` spells, if it is nothing but digits after a minus and loses nothing.
pub fn plain_integer(text: &str) -> Option<i64> {
    match text.as_bytes() {
        [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..] | [b'0'] => text.parse().ok(),
        _ => None,
    }
}

/// Whether `text` is a number such as `-12.5`: short, with a decimal point that can be nothing else.
pub fn is_plain_decimal(text: &str) -> bool {
    let unsigned = text.strip_prefix('-').unwrap_or(text).as_bytes();
    let whole = unsigned
        .iter()
        .take_while(|byte| byte.is_ascii_digit())
        .count();
    match unsigned.split_at(whole) {
        ([b'0'] | [b'1'..=b'9', ..], [b'.', fraction @ ..]) => {
            unsigned.len() <= FLOAT_DIGITS
                && (whole <= MEASURE_DIGITS || whole + fraction.len() <= SAFE_DIGITS)
                && !matches!(fraction.len(), 0 | 3)
                && fraction.iter().all(u8::is_ascii_digit)
        }
        _ => false,
    }
}

pub fn read(text: &str, mark: DecimalMark) -> Option<Number> {
    let (sign, unsigned) = Sign::split(text);
    let (mantissa, exponent) = unsigned.split_at(
        unsigned
            .bytes()
            .position(|byte| byte | 0x20 == b'e')
            .unwrap_or(unsigned.len()),
    );
    let (point, other) = if mark == DecimalMark::Point {
        (b'.', ',')
    } else {
        (b',', '.')
    };
    let (whole, fraction) = match mantissa.bytes().position(|byte| byte == point) {
        Some(at) => (&mantissa[..at], Some(&mantissa[at + 1..])),
        None => (mantissa, None),
    };
    if !fraction.map_or(!whole.is_empty(), is_digits) {
        return None;
    }
    let mut clean = CompactString::const_new(if sign.is_negative() { "-" } else { "" });
    let mut is_doubtful = matches!(sign, Sign::Brackets | Sign::Trailing) && fraction.is_none();
    match whole.chars().find(|character| !character.is_ascii_digit()) {
        None => clean.push_str(whole),
        Some(gap) if (gap == other || is_gap(gap)) && is_grouped(whole, gap) => {
            let groups = whole
                .split(gap)
                .inspect(|group| clean.push_str(group))
                .count();
            is_doubtful |= fraction.is_none() && matches!((gap, groups), (' ', 3..) | ('.', 4));
        }
        Some(_) => return None,
    }
    let whole_digits = clean.len() - usize::from(sign.is_negative());
    let mut is_code = (whole.len() > 1 && whole.starts_with('0'))
        || (sign == Sign::Plus && fraction.is_none() && whole_digits >= 7)
        // Programs write one digit before an exponent, or else a point or a sign.
        || (fraction.is_none() && whole_digits > 1 && exponent.get(1..).is_some_and(is_digits));
    let integer = (fraction.is_none() && exponent.is_empty()).then(|| clean.parse());
    let value = if let Some(Ok(integer)) = integer {
        Value::Integer(integer)
    } else {
        let fraction = fraction.unwrap_or("0");
        clean.extend([".", fraction, exponent]);
        let significant = || {
            clean
                .trim_matches(['-', '0', '.'])
                .bytes()
                .filter(u8::is_ascii_digit)
                .count()
        };
        is_code |= integer.is_some()
            || (exponent.is_empty()
                && whole_digits + fraction.len() > FLOAT_DIGITS
                && significant() > FLOAT_DIGITS);
        let real = clean.parse().ok().filter(|real: &f64| real.is_finite())?;
        is_code |= real == 0.0 && mantissa.bytes().any(|byte| matches!(byte, b'1'..=b'9'));
        let value = Value::Real(real);
        is_code |= is_rounded_amount(&clean, &value);
        value
    };
    let standing = match (is_code, is_doubtful) {
        (true, _) => Standing::Code,
        (_, true) => Standing::Doubtful,
        _ => Standing::Sure,
    };
    Some(Number { value, standing })
}

/// Whether `text`, such as `99999999999999.99`, has a last digit that its float `value` lacks.
pub fn is_rounded_amount(text: &str, value: &Value) -> bool {
    let Value::Real(real) = value else {
        return false;
    };
    if real.abs() < 10_u64.pow(MEASURE_DIGITS as u32) as f64 || text.contains(['e', 'E']) {
        return false;
    }
    let digits = |text: &str| {
        let mantissa = text.split('e').next().unwrap_or_default();
        mantissa.trim_matches(['-', '0', '.']).replace('.', "")
    };
    let written = digits(text);
    // A program writes a float either as briefly as it can, or to a fixed number of digits.
    written.len() > SAFE_DIGITS
        && written != digits(&format!("{real:e}"))
        && written != digits(&format!("{real:.*e}", written.len().min(100) - 1))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Sign {
    None,
    Plus,
    Minus,
    /// Accountants write a loss as `(12)` or `12-`.
    Brackets,
    Trailing,
}

impl Sign {
    fn split(text: &str) -> (Self, &str) {
        match text.as_bytes() {
            [b'-', ..] => (Self::Minus, &text[1..]),
            [b'+', ..] => (Self::Plus, &text[1..]),
            [b'(', .., b')'] => (Self::Brackets, &text[1..text.len() - 1]),
            [.., b'-'] => (Self::Trailing, &text[..text.len() - 1]),
            _ => text
                .strip_prefix('\u{2212}')
                .map_or((Self::None, text), |rest| (Self::Minus, rest)),
        }
    }

    fn is_negative(self) -> bool {
        !matches!(self, Self::None | Self::Plus)
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether this divides thousands under either decimal mark.
fn is_gap(character: char) -> bool {
    matches!(
        character,
        ' ' | '\u{a0}' | '\u{2009}' | '\u{202f}' | '\'' | '\u{2019}'
    )
}

/// Whether the digits are in threes, or as in India in twos before the last three.
fn is_grouped(whole: &str, gap: char) -> bool {
    let in_groups_of = |size: usize| {
        let mut groups = whole.split(gap);
        let first = groups.next().unwrap_or_default();
        let last = groups.next_back().unwrap_or_default();
        first.len() <= size && last.len() == 3 && groups.all(|group| group.len() == size)
    };
    !whole.starts_with('0')
        && whole.split(gap).all(is_digits)
        && (in_groups_of(3) || (gap == ',' && in_groups_of(2)))
}

/// The sign of a currency before or after the digits, and the text without it.
pub fn split_currency(text: &str) -> Option<(char, CompactString)> {
    let (at, sign) = text
        .char_indices()
        .find(|(_, character)| "$€£¥₹".contains(*character))?;
    let before = text[..at].trim_end();
    let after = text[at + sign.len_utf8()..].trim_start();
    let has_digits = |part: &str| part.bytes().any(|byte| byte.is_ascii_digit());
    (has_digits(before) != has_digits(after)).then(|| (sign, [before, after].into_iter().collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn both(text: &str) -> [Option<f64>; 2] {
        [DecimalMark::Point, DecimalMark::Comma]
            .map(|mark| read(text, mark).and_then(|number| number.value.as_f64()))
    }

    #[test]
    fn a_number_reads_under_the_marks_that_it_fits() {
        for (text, wanted) in [
            ("1,234.5", [Some(1234.5), None]),
            ("12,34,567", [Some(1_234_567.0), None]),
            ("1.234,5", [None, Some(1234.5)]),
            ("1\u{a0}234,5", [None, Some(1234.5)]),
            ("1'234.5", [Some(1234.5), None]),
            ("1.234", [Some(1.234), Some(1234.0)]),
            ("0,125", [None, Some(0.125)]),
            ("(2.5)", [Some(-2.5), None]),
            ("\u{2212}.5", [Some(-0.5), None]),
            ("2,5-", [None, Some(-2.5)]),
            ("1,5E+3", [None, Some(1500.0)]),
        ] {
            assert_eq!(both(text), wanted, "{text}");
        }
        for text in [
            "",
            "-",
            ".",
            "5.",
            "1,2,3",
            "1.2.3",
            "12e",
            "e5",
            "1e999",
            "--1",
            "1-2",
            "NaN",
            "inf",
            "1,234 567",
        ] {
            assert_eq!(both(text), [None, None], "{text}");
        }
    }

    #[test]
    fn the_short_paths_agree_with_the_long_one() {
        let mut chance = fastrand::Rng::with_seed(5);
        let mut taken = 0;
        for _ in 0..20_000 {
            let text: String = (0..chance.usize(1..22))
                .filter_map(|_| chance.choice("-.0001234567899".chars().collect::<Vec<_>>()))
                .collect();
            let (value, under_comma) = match plain_integer(&text) {
                Some(integer) => (Value::Integer(integer), true),
                None if is_plain_decimal(&text) => (Value::Real(text.parse().unwrap()), false),
                None => continue,
            };
            assert_eq!(
                read(&text, DecimalMark::Point),
                Some(Number {
                    value,
                    standing: Standing::Sure
                }),
                "{text}"
            );
            assert_eq!(
                read(&text, DecimalMark::Comma).is_some(),
                under_comma,
                "{text}"
            );
            taken += 1;
        }
        assert!(taken > 5_000);
    }

    #[test]
    fn what_would_lose_something_is_a_code() {
        let standing = |text| read(text, DecimalMark::Point).unwrap().standing;
        for text in [
            "007",
            "00.5",
            "+4420794600",
            "9223372036854775808",
            "12345678901234567.89",
            "1e-999",
        ] {
            assert_eq!(standing(text), Standing::Code, "{text}");
        }
        for text in [
            "0",
            "0.5",
            "+7",
            "-9223372036854775808",
            "0.30000000000000004",
            "2.50000000000000000000",
        ] {
            assert_eq!(standing(text), Standing::Sure, "{text}");
        }
    }
}
