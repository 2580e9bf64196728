//! The order of an `ORDER BY`, as bytes that compare quickly.

use std::cmp::Ordering;

use crate::sql::exec::batches::positions;
use crate::sql::plan::SortKey;
use crate::value::{Batch, Collation, Key, Value, Vector};

/// Below and above the first byte of any value's key, plain or inverted.
const NULL_FIRST: u8 = 0x01;
const NULL_LAST: u8 = 0xfe;

/// One column of a batch to sort by.
#[derive(Clone, Copy, Debug)]
pub struct SortColumn {
    pub column: usize,
    collation: Collation,
    descending: bool,
    nulls_first: bool,
}

impl SortColumn {
    /// Sorts `column` as `key` says to sort its expression.
    pub fn new(column: usize, key: &SortKey) -> Self {
        Self {
            column,
            collation: key.collation,
            descending: key.descending,
            nulls_first: key.nulls_first,
        }
    }

    /// Sorts consecutive columns from `first`, one for each of `keys`.
    pub fn each(first: usize, keys: &[SortKey]) -> Vec<Self> {
        (first..)
            .zip(keys)
            .map(|(column, key)| Self::new(column, key))
            .collect()
    }

    /// Sorts consecutive columns from `first` upwards, one for each of `collations`.
    pub fn ascending(first: usize, collations: impl IntoIterator<Item = Collation>) -> Vec<Self> {
        let by = |(column, collation)| Self {
            column,
            collation,
            descending: false,
            nulls_first: true,
        };
        (first..).zip(collations).map(by).collect()
    }

    pub fn compare(&self, a: &Value, b: &Value) -> Ordering {
        let null_side = if self.nulls_first {
            Ordering::Less
        } else {
            Ordering::Greater
        };
        match (a.is_null(), b.is_null()) {
            (true, true) => Ordering::Equal,
            (true, false) => null_side,
            (false, true) => null_side.reverse(),
            _ if self.descending => b.compare(a, self.collation),
            _ => a.compare(b, self.collation),
        }
    }

    /// The value that would be at `place` if `batch` were sorted by this column.
    pub fn nth(&self, batch: &Batch, place: usize) -> Value {
        fn nth_of<T: Clone>(
            mut all: Vec<T>,
            place: usize,
            compare: impl Fn(&T, &T) -> Ordering,
        ) -> T {
            all.select_nth_unstable_by(place, compare).1.clone()
        }
        let from_least = if self.descending {
            batch.len - 1 - place
        } else {
            place
        };
        match &*batch.columns[self.column] {
            Vector::Integer(all, nulls) if nulls.flags().is_none() => {
                nth_of(all.clone(), from_least, i64::cmp).into()
            }
            Vector::Real(all, nulls) if nulls.flags().is_none() => {
                nth_of(all.clone(), from_least, f64::total_cmp).into()
            }
            Vector::Text(all, nulls) if nulls.flags().is_none() => {
                nth_of(all.iter().collect(), from_least, |a, b| {
                    self.collation.compare(a, b)
                })
                .into()
            }
            other => nth_of(other.iter().collect(), place, |a, b| self.compare(a, b)),
        }
    }

    /// The rows of `batch` that sort before `cutoff`, and with `or_equal` those that tie with it.
    pub fn up_to(&self, batch: &Batch, cutoff: &Value, or_equal: bool) -> Vec<u32> {
        let wanted = |order: Ordering| order.is_lt() || (or_equal && order.is_eq());
        let passes = |value: &Value| wanted(self.compare(value, cutoff));
        let vector = &*batch.columns[self.column];
        match (vector, cutoff) {
            (Vector::Integer(all, nulls), Value::Integer(cutoff)) if nulls.flags().is_none() => {
                self.numbers_up_to(all, *cutoff, or_equal)
            }
            (Vector::Real(all, nulls), Value::Real(cutoff)) if nulls.flags().is_none() => {
                self.numbers_up_to(all, *cutoff, or_equal)
            }
            (Vector::Text(all, nulls), Value::Text(cutoff)) => {
                let null_passes = passes(&Value::Null);
                positions(batch.len, |at| {
                    match self.collation.compare(all.get(at), cutoff) {
                        _ if nulls.is_null(at) => null_passes,
                        order if self.descending => wanted(order.reverse()),
                        order => wanted(order),
                    }
                })
            }
            (Vector::Coded { dictionary, codes }, _) => {
                let passing: Vec<_> = dictionary.iter().map(passes).collect();
                positions(batch.len, |at| passing[usize::from(codes[at])])
            }
            _ => positions(batch.len, |at| passes(&vector.get(at))),
        }
    }

    fn numbers_up_to<N: PartialOrd + Copy>(
        &self,
        all: &[N],
        cutoff: N,
        or_equal: bool,
    ) -> Vec<u32> {
        fn passing<N: Copy>(all: &[N], test: impl Fn(N) -> bool) -> Vec<u32> {
            // Most batches have no such row, and this test of them all is vectorised.
            if !all.iter().fold(false, |any, number| any | test(*number)) {
                return Vec::new();
            }
            positions(all.len(), |at| test(all[at]))
        }
        match (self.descending, or_equal) {
            (false, false) => passing(all, |number| number < cutoff),
            (false, true) => passing(all, |number| number <= cutoff),
            (true, false) => passing(all, |number| number > cutoff),
            (true, true) => passing(all, |number| number >= cutoff),
        }
    }

    fn encode(&self, vector: &Vector, at: usize, out: &mut Vec<u8>) {
        let mut key = Key::new();
        match vector {
            _ if crate::sql::exec::batches::is_null(vector, at) => {
                return out.push(if self.nulls_first {
                    NULL_FIRST
                } else {
                    NULL_LAST
                });
            }
            Vector::Integer(integers, _) => key.push_integer(integers[at]),
            Vector::Text(texts, _) if self.collation == Collation::Binary => {
                key.push_text(texts.get(at));
            }
            _ => key.push(&self.collation.fold(&vector.get(at))),
        }
        if self.descending {
            out.extend(key.iter().map(|byte| !byte));
            // One value's key can be the start of a greater one's, which inverted goes on with zero.
            out.push(1);
        } else {
            out.extend_from_slice(&key);
        }
    }
}

/// Bytes for each row of a batch, which compare as the rows sort.
#[derive(Default)]
pub struct SortKeys {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl SortKeys {
    /// How many bytes of a key share a `u128` with the row's position.
    const DIGIT: usize = 12;

    pub fn of(batch: &Batch, order: &[SortColumn]) -> Self {
        let mut keys = Self {
            bytes: Vec::with_capacity(batch.len * (1 + 4 * order.len())),
            ends: Vec::with_capacity(batch.len),
        };
        for at in 0..batch.len {
            for by in order {
                by.encode(&batch.columns[by.column], at, &mut keys.bytes);
            }
            keys.ends.push(keys.bytes.len());
        }
        keys
    }

    pub fn get(&self, at: usize) -> &[u8] {
        let start = if at == 0 { 0 } else { self.ends[at - 1] };
        &self.bytes[start..self.ends[at]]
    }

    /// The rows' positions in the order of their keys, and of position where those are equal.
    ///
    /// Sorts plain integers made of a few key bytes and the position, then sorts each run that
    /// ties again on its next bytes.
    pub fn sorted_positions(&self) -> Vec<u32> {
        let position = |entry: u128| entry as u32 as usize;
        let mut entries: Vec<u128> = (0..self.ends.len() as u128).collect();
        let mut unsorted = vec![(0..entries.len(), 0)];
        while let Some((range, depth)) = unsorted.pop() {
            let mut start = range.start;
            let part = &mut entries[range];
            for entry in part.iter_mut() {
                *entry = self.digit(position(*entry), depth) | position(*entry) as u128;
            }
            part.sort_unstable();
            let next = depth + Self::DIGIT;
            for tied in part.chunk_by(|a, b| a >> 32 == b >> 32) {
                let goes_on = |entry: &u128| self.get(position(*entry)).len() > next;
                if tied.len() > 1 && tied.iter().any(goes_on) {
                    unsorted.push((start..start + tied.len(), next));
                }
                start += tied.len();
            }
        }
        entries.into_iter().map(|entry| entry as u32).collect()
    }

    fn digit(&self, at: usize, depth: usize) -> u128 {
        let rest = self.get(at).get(depth..).unwrap_or_default();
        let mut bytes = [0; 16];
        let len = rest.len().min(Self::DIGIT);
        bytes[..len].copy_from_slice(&rest[..len]);
        u128::from_be_bytes(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sql::exec::batches::random_vector;

    fn random_column(random: &mut fastrand::Rng, column: usize) -> SortColumn {
        SortColumn {
            column,
            collation: [Collation::Binary, Collation::NoCase, Collation::RTrim][random.usize(..3)],
            descending: random.bool(),
            nulls_first: random.bool(),
        }
    }

    #[test]
    fn keys_sort_rows_as_comparing_their_values_does() {
        let mut random = fastrand::Rng::with_seed(4);
        for round in 0..200 {
            let order: Vec<_> = (0..=round % 3)
                .map(|at| random_column(&mut random, at))
                .collect();
            let batch = Batch::new(order.iter().map(|_| random_vector(&mut random, 80)), 80);
            let rows: Vec<_> = batch.rows().collect();
            let mut plain: Vec<u32> = (0..80).collect();
            plain.sort_by(|a, b| {
                let a = &rows[*a as usize];
                let b = &rows[*b as usize];
                let each = order
                    .iter()
                    .map(|by| by.compare(&a[by.column], &b[by.column]));
                each.fold(Ordering::Equal, Ordering::then)
            });
            assert_eq!(SortKeys::of(&batch, &order).sorted_positions(), plain);
        }
    }

    #[test]
    fn a_cutoff_keeps_the_rows_that_sort_before_it() {
        let mut random = fastrand::Rng::with_seed(5);
        for _ in 0..1000 {
            let by = random_column(&mut random, 0);
            let or_equal = random.bool();
            let batch = Batch::new([random_vector(&mut random, 8)], 8);
            let mut sorted: Vec<_> = batch.columns[0].iter().collect();
            sorted.sort_by(|a, b| by.compare(a, b));
            let place = random.usize(..8);
            let cutoff = by.nth(&batch, place);
            assert!(by.compare(&cutoff, &sorted[place]).is_eq());
            let plain = positions(8, |at| {
                match by.compare(&batch.columns[0].get(at), &cutoff) {
                    Ordering::Equal => or_equal,
                    order => order.is_lt(),
                }
            });
            assert_eq!(by.up_to(&batch, &cutoff, or_equal), plain);
        }
    }
}
