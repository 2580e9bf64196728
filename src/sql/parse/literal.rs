//! The values of literals.

use crate::value::Value;

/// The value of a number as the lexer passes it. The sign is taken here, since the least integer
/// has no positive twin. An integer too large for 64 bits is a real.
pub fn number(digits: &str, negative: bool) -> Result<Value, String> {
    if let Some(hex) = digits.strip_prefix("0x").or(digits.strip_prefix("0X")) {
        return u64::from_str_radix(hex, 16)
            .ok()
            .and_then(|bits| {
                bits.cast_signed()
                    .checked_mul(if negative { -1 } else { 1 })
            })
            .map(Value::Integer)
            .ok_or_else(|| "the hexadecimal number does not fit in 64 bits".to_owned());
    }
    let signed = |size: u64| match negative {
        true => 0i64.checked_sub_unsigned(size),
        false => i64::try_from(size).ok(),
    };
    if let Some(integer) = digits.parse().ok().and_then(signed) {
        return Ok(Value::Integer(integer));
    }
    match digits.parse::<f64>() {
        Ok(real) => Ok(Value::Real(if negative { -real } else { real })),
        Err(_) => Err(format!("{digits} is not a number")),
    }
}

/// The value of `x'digits'`.
pub fn blob(digits: &str) -> Result<Value, String> {
    let nibble = |digit: &u8| char::from(*digit).to_digit(16);
    let byte = |pair: &[u8]| u8::try_from(nibble(pair.first()?)? * 16 + nibble(pair.get(1)?)?).ok();
    let bytes: Option<Vec<u8>> = digits.as_bytes().chunks(2).map(byte).collect();
    bytes
        .map(Value::from)
        .ok_or_else(|| "a blob is written as pairs of hexadecimal digits".to_owned())
}

/// The value of a bare `TRUE` or `FALSE`, which are names unless no column has them.
pub fn truth(word: &str) -> Option<bool> {
    [false, true]
        .into_iter()
        .find(|truth| word.eq_ignore_ascii_case(if *truth { "true" } else { "false" }))
}
