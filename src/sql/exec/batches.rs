//! Cutting and joining batches, keeping each column in its fastest form.

use std::ops::Range;
use std::sync::Arc;

use crate::value::{Affinity, Batch, Nulls, Texts, Value, Vector};

/// The rows of `batch` at `positions`, which ascend.
pub(super) fn select(batch: Batch, positions: &[u32]) -> Batch {
    if positions.len() == batch.len {
        batch
    } else {
        batch.take(positions)
    }
}

pub(super) fn slice(batch: Batch, rows: Range<usize>) -> Batch {
    if rows.len() == batch.len {
        batch
    } else {
        batch.take(&rows.map(|at| at as u32).collect::<Vec<_>>())
    }
}

/// The positions below `len` that pass `test`.
pub(super) fn positions(len: usize, mut test: impl FnMut(usize) -> bool) -> Vec<u32> {
    // Writing every position and advancing only on a pass leaves no branch to mispredict.
    let mut passed = vec![0; len];
    let mut count = 0;
    for at in 0..len {
        passed[count] = at as u32;
        count += usize::from(test(at));
    }
    passed.truncate(count);
    passed
}

/// The columns of `left` and then those of `right`, which is as long.
pub(super) fn beside(mut left: Batch, right: Batch) -> Batch {
    left.columns.extend(right.columns);
    left
}

/// The columns of `batch` before `at`, and those from it on.
pub(super) fn split(mut batch: Batch, at: usize) -> (Batch, Batch) {
    let rest = Batch {
        columns: batch.columns.split_off(at),
        len: batch.len,
    };
    (batch, rest)
}

/// The columns of `batch` at `columns`.
pub(super) fn pick(batch: &Batch, columns: &[usize]) -> Batch {
    Batch {
        columns: columns
            .iter()
            .map(|at| batch.columns[*at].clone())
            .collect(),
        len: batch.len,
    }
}

pub(super) fn nulls(width: usize, len: usize) -> Batch {
    let shared = Arc::new(Vector::repeat(Value::Null, len));
    Batch {
        columns: vec![shared; width],
        len,
    }
}

/// A column that numbers `len` rows from `first`.
pub(super) fn numbering(first: u64, len: usize) -> Arc<Vector> {
    let numbers = (first..first + len as u64).map(|number| number as i64);
    Arc::new(Vector::Integer(numbers.collect(), Nulls::NONE))
}

pub(super) fn is_null(vector: &Vector, at: usize) -> bool {
    match vector {
        Vector::Integer(_, nulls) | Vector::Real(_, nulls) | Vector::Text(_, nulls) => {
            nulls.is_null(at)
        }
        Vector::Coded { dictionary, codes } => dictionary[usize::from(codes[at])].is_null(),
        Vector::Values(values) => values[at].is_null(),
    }
}

pub(super) fn may_hold_null(vector: &Vector) -> bool {
    match vector {
        Vector::Integer(_, nulls) | Vector::Real(_, nulls) | Vector::Text(_, nulls) => {
            nulls.flags().is_some()
        }
        Vector::Coded { dictionary, .. } => dictionary.iter().any(Value::is_null),
        Vector::Values(_) => true,
    }
}

/// `vector`, converted as an operand of a comparison under `affinity`.
pub(super) fn with_affinity(vector: Arc<Vector>, affinity: Affinity) -> Arc<Vector> {
    let convert = |value: &Value| affinity.apply(value).into_owned();
    match (&*vector, affinity) {
        (_, Affinity::Blob) | (Vector::Text(..), Affinity::Text) => vector,
        (Vector::Integer(..) | Vector::Real(..), _) if affinity.is_numeric() => vector,
        (Vector::Coded { dictionary, codes }, _) => Arc::new(Vector::Coded {
            dictionary: dictionary.iter().map(convert).collect(),
            codes: codes.clone(),
        }),
        (other, _) => Arc::new(Vector::from_values(
            other.iter().map(|value| convert(&value)).collect(),
        )),
    }
}

/// One batch of the rows of all `batches`, each `width` wide.
pub(super) fn concat(width: usize, mut batches: Vec<Batch>) -> Batch {
    if batches.len() == 1 {
        return batches.remove(0);
    }
    let len = batches.iter().map(|batch| batch.len).sum();
    // Each column's parts are freed as it is built, so that the rows are never held twice.
    let mut columns = Vec::with_capacity(width);
    for _ in 0..width {
        let parts = batches.iter_mut().filter_map(|batch| batch.columns.pop());
        columns.push(concat_vectors(&parts.collect::<Vec<_>>(), len));
    }
    Batch::new(columns.into_iter().rev(), len)
}

fn concat_vectors(parts: &[Arc<Vector>], len: usize) -> Vector {
    let all = |is: fn(&Vector) -> bool| parts.iter().all(|part| is(part));
    let nulls = || {
        let flags = parts
            .iter()
            .flat_map(|part| (0..part.len()).map(|at| is_null(part, at)));
        Nulls::from_flags(flags.collect())
    };
    if all(|part| matches!(part, Vector::Integer(..))) {
        let mut integers = Vec::with_capacity(len);
        for part in parts {
            if let Vector::Integer(some, _) = &**part {
                integers.extend_from_slice(some);
            }
        }
        Vector::Integer(integers, nulls())
    } else if all(|part| matches!(part, Vector::Real(..))) {
        let mut reals = Vec::with_capacity(len);
        for part in parts {
            if let Vector::Real(some, _) = &**part {
                reals.extend_from_slice(some);
            }
        }
        Vector::Real(reals, nulls())
    } else if let Some(coded) = concat_coded(parts, len) {
        coded
    } else if let Some(texts) = concat_texts(parts) {
        Vector::Text(texts, nulls())
    } else {
        Vector::from_values(parts.iter().flat_map(|part| part.iter()).collect())
    }
}

/// The parts under one dictionary, if all are coded and their entries fit in one.
fn concat_coded(parts: &[Arc<Vector>], len: usize) -> Option<Vector> {
    let mut entries: Vec<Value> = Vec::new();
    let mut known = foldhash::HashMap::default();
    let mut all_codes = Vec::with_capacity(len);
    for part in parts {
        let Vector::Coded { dictionary, codes } = &**part else {
            return None;
        };
        let mut recoded = [None; 256];
        for code in codes.iter().map(|code| usize::from(*code)) {
            if recoded[code].is_none() {
                let value = &dictionary[code];
                let entry = *known.entry(value).or_insert_with(|| {
                    entries.push(value.clone());
                    entries.len() - 1
                });
                // Equal values of two kinds, such as 1 and 1.0, must not become one.
                let same = entries[entry].is_identical(value);
                recoded[code] = if same { u8::try_from(entry).ok() } else { None };
            }
            all_codes.push(recoded[code]?);
        }
    }
    Some(Vector::Coded {
        dictionary: entries.into(),
        codes: all_codes,
    })
}

/// The parts as one buffer of text, if they hold only text and NULL.
fn concat_texts(parts: &[Arc<Vector>]) -> Option<Texts> {
    fn text_of(value: &Value) -> Option<&str> {
        match value {
            Value::Text(text) => Some(text),
            Value::Null => Some(""),
            _ => None,
        }
    }
    let mut all = Texts::default();
    for part in parts {
        match &**part {
            Vector::Text(texts, _) => texts.iter().for_each(|text| all.push(text)),
            Vector::Coded { dictionary, codes } => {
                for code in codes {
                    all.push(text_of(&dictionary[usize::from(*code)])?);
                }
            }
            Vector::Values(values) => {
                for value in values {
                    all.push(text_of(value)?);
                }
            }
            Vector::Integer(..) | Vector::Real(..) => return None,
        }
    }
    Some(all)
}

/// Columns in every form, for the tests that hold the typed paths equal to plain values.
#[cfg(test)]
pub(super) fn random_vector(random: &mut fastrand::Rng, len: usize) -> Vector {
    const TEXTS: [&str; 8] = [
        "",
        "a",
        "A",
        "a ",
        "a\0",
        "ab",
        "a long shared prefix 1",
        "a long shared prefix 2",
    ];
    const INTEGERS: [i64; 8] = [0, 1, 2, -1, 300, 70_000, i64::MAX, i64::MIN];
    const REALS: [f64; 6] = [0.0, -0.0, 1.0, 1.5, -0.5, 1e300];
    let flags: Vec<_> = (0..len).map(|_| random.u8(..8) == 0).collect();
    let nulls = Nulls::from_flags(flags.clone());
    let form = random.u8(..5);
    let mut choices = |count: usize| -> Vec<usize> {
        let choice = |null: &bool| if *null { 0 } else { random.usize(..count) };
        flags.iter().map(choice).collect()
    };
    let mut mixed = vec![
        Value::Null,
        true.into(),
        b"a"[..].into(),
        Value::Json("1".into()),
    ];
    mixed.extend(TEXTS.map(Value::from));
    mixed.extend(INTEGERS.map(Value::from));
    mixed.extend(REALS.map(Value::from));
    match form {
        0 => Vector::Integer(choices(8).iter().map(|at| INTEGERS[*at]).collect(), nulls),
        1 => Vector::Real(choices(6).iter().map(|at| REALS[*at]).collect(), nulls),
        2 => Vector::Text(choices(8).iter().map(|at| TEXTS[*at]).collect(), nulls),
        3 => Vector::Coded {
            codes: choices(12).iter().map(|at| *at as u8).collect(),
            dictionary: mixed.into(),
        },
        _ => Vector::Values(
            choices(mixed.len())
                .iter()
                .map(|at| mixed[*at].clone())
                .collect(),
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn concatenation_keeps_every_value_and_its_kind() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let parts: Vec<_> = (0..2)
                .map(|_| Batch::new([random_vector(&mut random, 9)], 9))
                .collect();
            let expected: Vec<_> = parts.iter().flat_map(Batch::rows).flatten().collect();
            let whole = concat(1, parts);
            assert_eq!(whole.len, 18);
            let same = |(a, b): (Value, &Value)| a.is_identical(b);
            assert!(whole.columns[0].iter().zip(&expected).all(same));
        }
    }
}
