//! Numbers to and from text, as JavaScript converts them.

/// `Number(text)`: all of the text is a number, in any of four bases, or nothing but white space.
pub fn from_text(text: &str) -> f64 {
    let text = text.trim_matches(is_space);
    let radix = match text.as_bytes() {
        [] => return 0.0,
        [b'0', b'x' | b'X', _, ..] => 16,
        [b'0', b'o' | b'O', _, ..] => 8,
        [b'0', b'b' | b'B', _, ..] => 2,
        _ if decimal_length(text) == text.len() => return text.parse().unwrap_or(f64::NAN),
        _ => return f64::NAN,
    };
    in_radix(&text[2..], radix).unwrap_or(f64::NAN)
}

/// `parseFloat(text)`: the decimal number that the text starts with.
pub fn from_start(text: &str) -> f64 {
    let text = text.trim_start_matches(is_space);
    text[..decimal_length(text)].parse().unwrap_or(f64::NAN)
}

/// `String(number)`: the fewest digits that give it back, with an exponent only below 1e-6 and from 1e21.
pub fn to_text(number: f64) -> String {
    match number.abs() {
        0.0 => "0".to_owned(),
        f64::INFINITY => number.to_string().replace("inf", "Infinity"),
        ..1e-6 => format!("{number:e}"),
        1e21.. => format!("{number:e}").replace('e', "e+"),
        _ => number.to_string(),
    }
}

/// JavaScript's white space has the byte-order mark, and lacks Unicode's next-line character.
fn is_space(character: char) -> bool {
    character == '\u{feff}' || (character.is_whitespace() && character != '\u{85}')
}

/// How many bytes at the start of `text` spell a decimal number or an infinity.
fn decimal_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let after_sign = |at: usize| at + usize::from(matches!(bytes.get(at), Some(b'+' | b'-')));
    let after_digits = |at: usize| {
        at + bytes[at..]
            .iter()
            .take_while(|byte| byte.is_ascii_digit())
            .count()
    };
    let start = after_sign(0);
    if text[start..].starts_with("Infinity") {
        return start + "Infinity".len();
    }
    let mut end = after_digits(start);
    if bytes.get(end) == Some(&b'.') {
        end = after_digits(end + 1);
    }
    if matches!(&text[start..end], "" | ".") {
        return 0;
    }
    if matches!(bytes.get(end), Some(b'e' | b'E')) {
        let exponent = after_sign(end + 1);
        if after_digits(exponent) > exponent {
            return after_digits(exponent);
        }
    }
    end
}

/// The float nearest to `digits`, in a base that is a power of two.
///
/// The leading 120 bits are kept exactly. Later digits only scale the number, and set its lowest
/// bit if they are not zero, which is all that rounding needs to know of them.
fn in_radix(digits: &str, radix: u32) -> Option<f64> {
    let mut leading = 0_u128;
    let mut scale = 1.0;
    for character in digits.chars() {
        let digit = u128::from(character.to_digit(radix)?);
        if leading < 1 << 120 {
            leading = leading * u128::from(radix) + digit;
        } else {
            leading |= u128::from(digit != 0);
            scale *= f64::from(radix);
        }
    }
    Some(leading as f64 * scale)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_read_whole_by_number_and_from_its_start_by_parse_float() {
        for (text, whole, start) in [
            ("10-20", "NaN", "10"),
            ("1.2.3", "NaN", "1.2"),
            ("3e", "NaN", "3"),
            ("3e+x", "NaN", "3"),
            ("2e3e4", "NaN", "2000"),
            ("-.5kg", "NaN", "-0.5"),
            ("5.", "5", "5"),
            (".", "NaN", "NaN"),
            ("0x10", "16", "0"),
            ("0B101", "5", "0"),
            ("0o17", "15", "0"),
            ("-0x10", "NaN", "0"),
            ("0x", "NaN", "0"),
            ("0x+1", "NaN", "0"),
            (" \n", "0", "NaN"),
            ("\u{feff}7\u{a0}", "7", "7"),
            ("\u{85}7", "NaN", "NaN"),
            ("inf", "NaN", "NaN"),
            ("-Infinity", "-Infinity", "-Infinity"),
            ("Infinity!", "NaN", "Infinity"),
            ("+-1", "NaN", "NaN"),
            ("1e21", "1e+21", "1e+21"),
            ("1e20", "100000000000000000000", "100000000000000000000"),
            ("1e-6", "0.000001", "0.000001"),
            ("15e-8", "1.5e-7", "1.5e-7"),
            (
                "0x1000000000000080000000000000000000001",
                "2.230074519853063e+43",
                "0",
            ),
        ] {
            assert_eq!(
                [from_text(text), from_start(text)].map(to_text),
                [whole, start],
                "{text:?}"
            );
        }
    }
}
