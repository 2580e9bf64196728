//! The columns of a compatible table, which hold any value and only lean towards a type.
//!
//! Such a column can hold two things that a delta cannot: an infinite real, and a whole real that
//! stays one. A delta claims these as text, with a NUL after the number: `"5.0\0"`. A copy of format 1
//! shows that text, and computes with it as the number. A user's text of the same form gets one more
//! NUL, so every value comes back as it was.

use crate::value::{Affinity, Value, parse_number};

/// Whether a column of this affinity holds `value` as it is, and a delta claims it so.
#[inline]
pub fn holds(affinity: Affinity, value: &Value) -> bool {
    match (value, affinity) {
        (Value::Null | Value::Blob(_), _) | (Value::Text(_), Affinity::Text) => true,
        (Value::Text(text), Affinity::Blob) => !text.ends_with('\0'),
        (Value::Integer(_), Affinity::Integer | Affinity::Numeric | Affinity::Blob) => true,
        (Value::Real(real), Affinity::Real) => real.is_normal(),
        _ => false,
    }
}

/// `value` as a column of this affinity holds it. No conversion loses anything.
pub fn stored(affinity: Affinity, value: &Value) -> Value {
    let value = match value {
        Value::Boolean(_) => value.to_number(),
        Value::Json(_) | Value::Array(_) => Value::Text(value.to_text().into()),
        _ => value.clone(),
    };
    let number = match &value {
        Value::Integer(_) | Value::Real(_) => value.clone(),
        Value::Text(text)
            if affinity.is_numeric()
                && let Some(number) = parse_number(text) =>
        {
            number
        }
        _ => return value,
    };
    match affinity {
        Affinity::Blob => number,
        Affinity::Text => Value::Text(number.to_text().into()),
        // Adding zero turns -0.0 into 0.0.
        Affinity::Real => Value::Real(number.to_real() + 0.0),
        Affinity::Integer | Affinity::Numeric => match number {
            Value::Real(_)
                if let Some(whole) = number.as_i64()
                    && whole != i64::MIN =>
            {
                Value::Integer(whole)
            }
            _ => number,
        },
    }
}

/// The text that a delta claims in place of `value`, if it needs one.
#[inline]
pub fn escaped(affinity: Affinity, value: &Value) -> Option<Value> {
    match value {
        Value::Real(real)
            if !real.is_finite() || (affinity != Affinity::Real && value.as_i64().is_some()) =>
        {
            Some(format!("{real:?}\0").into())
        }
        Value::Text(text) if escaped_real(text).is_some() => Some(format!("{text}\0").into()),
        _ => None,
    }
}

/// The reverse of [`escaped`].
pub fn unescaped(claimed: &Value) -> Option<Value> {
    let Value::Text(text) = claimed else {
        return None;
    };
    let real = escaped_real(text)?;
    let shorter = &text[..text.len() - 1];
    Some(if shorter.ends_with('\0') {
        shorter.into()
    } else {
        Value::Real(real)
    })
}

/// The number in a text that is one, followed by any number of NULs.
fn escaped_real(text: &str) -> Option<f64> {
    let number = text.strip_suffix('\0')?.trim_end_matches('\0');
    number.parse().ok().filter(|real: &f64| !real.is_nan())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_comes_back_from_its_claim() {
        let reals = [5.0, -0.0, 0.5, 1e300, f64::INFINITY, f64::NEG_INFINITY].map(Value::Real);
        let texts = ["5.0", "5.0\0", "5.0\0\0", "inf\0", "\0", "NaN\0"].map(Value::from);
        for value in reals.into_iter().chain(texts) {
            let claim = escaped(Affinity::Blob, &value).unwrap_or_else(|| value.clone());
            let claim = crate::delta::to_target(claim).unwrap();
            let read = unescaped(&claim).unwrap_or(claim);
            assert!(read.is_identical(&value), "{value:?} came back as {read:?}");
        }
    }
}
