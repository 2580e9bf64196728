//! Copying chosen rows out of a batch, as filters and joins do, and no more of them than is read.

use std::sync::Arc;

use smallvec::SmallVec;

use super::batches::is_null;
use crate::expr::Expr;
use crate::sql::exec::hash::key_table::ABSENT;
use crate::value::{Batch, Nulls, Value, Vector};

/// A join can repeat a long text many times. Past this many bytes the copies are shared instead.
const MOST_COPIED_BYTES: usize = 4 << 20;

/// The columns of an operator's rows that its parent reads. The default is all of them.
#[derive(Clone, Default)]
pub(super) struct Read(Option<SmallVec<[bool; 16]>>);

impl Read {
    pub fn by<'e>(exprs: impl IntoIterator<Item = &'e Expr>) -> Self {
        let mut flags = SmallVec::new();
        for column in exprs.into_iter().flat_map(Expr::columns) {
            flags.resize(flags.len().max(column + 1), false);
            flags[column] = true;
        }
        Self(Some(flags))
    }

    /// The rows of `batch` at `positions`, with a row of NULLs for each that is [`ABSENT`].
    /// Its columns are counted from `first`, and one that is not read is left NULL.
    pub fn gather(&self, batch: &Batch, first: usize, positions: &[u32]) -> Batch {
        let has_absent = positions
            .iter()
            .fold(false, |any, at| any | (*at == ABSENT));
        let mut unread = None;
        let column = |(column, vector): (usize, &Arc<Vector>)| {
            if self
                .0
                .as_ref()
                .is_some_and(|flags| flags.get(column) != Some(&true))
            {
                return Arc::clone(unread.get_or_insert_with(|| {
                    Arc::new(Vector::repeat(Value::Null, positions.len()))
                }));
            }
            Arc::new(match shared(vector, positions) {
                Some(shared) => shared,
                None if has_absent => take_or_null(vector, positions),
                None => vector.take(positions),
            })
        };
        Batch {
            columns: (first..).zip(&batch.columns).map(column).collect(),
            len: positions.len(),
        }
    }
}

/// The values at `positions` under a dictionary, if they are a few long texts.
fn shared(vector: &Vector, positions: &[u32]) -> Option<Vector> {
    let present = positions
        .iter()
        .filter(|at| **at != ABSENT)
        .map(|at| *at as usize);
    let bytes: usize = match vector {
        Vector::Text(texts, _) => present.map(|at| texts.get(at).len()).sum(),
        Vector::Values(values) => present
            .filter_map(|at| values[at].as_str())
            .map(str::len)
            .sum(),
        _ => 0,
    };
    if bytes <= MOST_COPIED_BYTES {
        return None;
    }
    let mut entries = positions.to_vec();
    entries.sort_unstable();
    entries.dedup();
    let code = |at: &u32| u8::try_from(entries.binary_search(at).ok()?).ok();
    Some(Vector::Coded {
        codes: positions.iter().map(code).collect::<Option<_>>()?,
        dictionary: entries
            .iter()
            .map(|at| value_or_null(vector, *at))
            .collect(),
    })
}

fn value_or_null(vector: &Vector, at: u32) -> Value {
    if at == ABSENT {
        Value::Null
    } else {
        vector.get(at as usize)
    }
}

fn take_or_null(vector: &Vector, positions: &[u32]) -> Vector {
    let rows = || {
        positions
            .iter()
            .map(|at| (*at != ABSENT).then_some(*at as usize))
    };
    let nulls = || {
        Nulls::from_flags(
            rows()
                .map(|at| at.is_none_or(|at| is_null(vector, at)))
                .collect(),
        )
    };
    match vector {
        Vector::Integer(all, _) => Vector::Integer(
            rows().map(|at| at.map_or(0, |at| all[at])).collect(),
            nulls(),
        ),
        Vector::Real(all, _) => Vector::Real(
            rows().map(|at| at.map_or(0.0, |at| all[at])).collect(),
            nulls(),
        ),
        Vector::Text(all, _) => Vector::Text(
            rows().map(|at| at.map_or("", |at| all.get(at))).collect(),
            nulls(),
        ),
        Vector::Coded { dictionary, codes } if let Ok(null) = u8::try_from(dictionary.len()) => {
            Vector::Coded {
                dictionary: dictionary.iter().cloned().chain([Value::Null]).collect(),
                codes: rows().map(|at| at.map_or(null, |at| codes[at])).collect(),
            }
        }
        other => Vector::Values(
            positions
                .iter()
                .map(|at| value_or_null(other, *at))
                .collect(),
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::super::batches::random_vector;
    use super::*;

    fn assert_gathers(vector: Vector, positions: &[u32]) -> Batch {
        let batch = Batch::new([vector.clone(), vector.clone()], vector.len());
        let gathered = Read::by([&Expr::Column(4)]).gather(&batch, 3, positions);
        for (row, at) in gathered.rows().zip(positions) {
            assert!(row[0].is_null() && row[1].is_identical(&value_or_null(&vector, *at)));
        }
        gathered
    }

    #[test]
    fn every_form_of_column_gives_the_values_at_the_positions() {
        let mut random = fastrand::Rng::with_seed(6);
        for round in 0..200 {
            let absent = if round % 2 == 0 { ABSENT } else { 0 };
            let positions: Vec<_> = (0..20)
                .map(|_| {
                    if random.bool() {
                        random.u32(..9)
                    } else {
                        absent
                    }
                })
                .collect();
            assert_gathers(random_vector(&mut random, 9), &positions);
        }
    }

    #[test]
    fn a_long_text_that_repeats_is_held_once() {
        let long = "x".repeat(100_000);
        let positions: Vec<_> = [1, 0, ABSENT].into_iter().cycle().take(300).collect();
        let gathered = assert_gathers(
            Vector::Text(["a", &long].into_iter().collect(), Nulls::NONE),
            &positions,
        );
        assert!(gathered.memory_size() < 2 * long.len());
    }
}
