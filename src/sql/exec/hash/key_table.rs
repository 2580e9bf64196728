//! Numbering distinct keys a batch at a time: the hash table under grouping, joins and `DISTINCT`.
//!
//! Each column's values are numbered on their own, in whatever form the column comes, so that a
//! coded column costs a lookup for each entry of its dictionary and not for each row. A key of
//! several columns is then numbered as a pair of numbers, a column at a time.

use std::sync::Arc;

use crate::sql::exec::hash::key_maps::{Counter, IntegerMap, TextMap};
use crate::value::{Collation, Nulls, Value, Vector};

/// The number of a key that is not in the table.
pub const ABSENT: u32 = u32::MAX;

/// Gives keys the numbers 0, 1, 2... in the order in which they are first added.
/// NULL is a value like any other. With no columns, every row has the same key.
pub struct KeyTable {
    columns: Vec<ValueTable>,
    /// `pairs[n]` numbers the first `n + 2` columns.
    pairs: Vec<(IntegerMap, Counter)>,
}

impl KeyTable {
    pub fn new(collations: impl IntoIterator<Item = Collation>) -> Self {
        let columns: Vec<_> = collations.into_iter().map(ValueTable::new).collect();
        let pairs = (1..columns.len()).map(|_| Default::default()).collect();
        Self { columns, pairs }
    }

    /// How many keys there are.
    pub fn len(&self) -> usize {
        match (self.pairs.last(), self.columns.first()) {
            (Some((_, counter)), _) => counter.0 as usize,
            (None, Some(column)) => column.counter.0 as usize,
            (None, None) => 1,
        }
    }

    /// The number of each row's key, which is added if it is new.
    pub fn add(&mut self, keys: &[Arc<Vector>], len: usize) -> Vec<u32> {
        let mut columns = self.columns.iter_mut().zip(keys);
        let Some((first, values)) = columns.next() else {
            return vec![0; len];
        };
        let mut numbers = first.add(values);
        for ((column, values), (map, counter)) in columns.zip(&mut self.pairs) {
            map.expect(len);
            for (number, next) in numbers.iter_mut().zip(column.add(values)) {
                *number = map.add(pair(*number, next), counter);
            }
        }
        numbers
    }

    /// The number of each row's key, or [`ABSENT`].
    pub fn find(&self, keys: &[Arc<Vector>], len: usize) -> Vec<u32> {
        let mut columns = self.columns.iter().zip(keys);
        let Some((first, values)) = columns.next() else {
            return vec![0; len];
        };
        let mut numbers = first.find(values);
        for ((column, values), (map, _)) in columns.zip(&self.pairs) {
            for (number, next) in numbers.iter_mut().zip(column.find(values)) {
                *number = map.find(pair(*number, next));
            }
        }
        numbers
    }

    /// Adds the rows' keys, and gives the position of the first row of each that was new.
    pub fn add_new(&mut self, keys: &[Arc<Vector>], len: usize) -> Vec<u32> {
        let known = self.len();
        first_rows(&self.add(keys, len), known)
    }

    pub fn memory_size(&self) -> usize {
        let columns = self.columns.iter().map(ValueTable::memory_size);
        columns
            .chain(self.pairs.iter().map(|(map, _)| map.memory_size()))
            .sum()
    }
}

/// Where each number from `known` up first appears in what [`KeyTable::add`] gave.
pub fn first_rows(numbers: &[u32], known: usize) -> Vec<u32> {
    let mut rows = Vec::new();
    for (at, number) in numbers.iter().enumerate() {
        if *number as usize == known + rows.len() {
            rows.push(at as u32);
        }
    }
    rows
}

/// One integer for two numbers. It is small where they are, which suits an [`IntegerMap`].
fn pair(a: u32, b: u32) -> i64 {
    let a = i64::from(a);
    let b = i64::from(b);
    if b < 256 {
        a << 8 | b
    } else {
        i64::MIN | a << 32 | b
    }
}

/// A value as a table looks it up. Equal values have equal forms.
enum Form<'a> {
    Null,
    Integer(i64),
    /// The bits of a float that no integer equals.
    Fraction(i64),
    Text(&'a str),
    Blob(&'a Value),
}

impl Form<'_> {
    fn of_real(real: f64) -> Self {
        match Value::Real(real).as_i64() {
            Some(integer) => Form::Integer(integer),
            None => Form::Fraction(real.to_bits() as i64),
        }
    }
}

fn number_value(value: &Value, collation: Collation, number: &mut impl FnMut(Form) -> u32) -> u32 {
    let folded = collation.fold(value);
    match &*folded {
        Value::Null => number(Form::Null),
        Value::Boolean(boolean) => number(Form::Integer(i64::from(*boolean))),
        Value::Integer(integer) => number(Form::Integer(*integer)),
        Value::Real(real) => number(Form::of_real(*real)),
        Value::Blob(_) => number(Form::Blob(value)),
        text => number(Form::Text(&text.to_text())),
    }
}

/// Numbers each value of `vector`, in order.
fn number_all(
    vector: &Vector,
    collation: Collation,
    mut number: impl FnMut(Form) -> u32,
) -> Vec<u32> {
    fn typed<'a>(
        forms: impl Iterator<Item = Form<'a>>,
        nulls: &Nulls,
        mut number: impl FnMut(Form) -> u32,
    ) -> Vec<u32> {
        let Some(flags) = nulls.flags() else {
            return forms.map(number).collect();
        };
        let forms = forms.zip(flags);
        forms
            .map(|(form, null)| number(if *null { Form::Null } else { form }))
            .collect()
    }
    match vector {
        Vector::Integer(all, nulls) => typed(all.iter().map(|n| Form::Integer(*n)), nulls, number),
        Vector::Real(all, nulls) => typed(all.iter().map(|n| Form::of_real(*n)), nulls, number),
        Vector::Text(all, nulls) if collation == Collation::Binary => {
            typed(all.iter().map(Form::Text), nulls, number)
        }
        Vector::Coded { dictionary, codes } => {
            let mut seen = [None; 256];
            let numbers = codes.iter().map(|code| {
                let code = usize::from(*code);
                *seen[code]
                    .get_or_insert_with(|| number_value(&dictionary[code], collation, &mut number))
            });
            numbers.collect()
        }
        Vector::Values(values) => values
            .iter()
            .map(|value| number_value(value, collation, &mut number))
            .collect(),
        Vector::Text(..) => vector
            .iter()
            .map(|value| number_value(&value, collation, &mut number))
            .collect(),
    }
}

/// Numbers the values of one column.
struct ValueTable {
    collation: Collation,
    counter: Counter,
    null: u32,
    integers: IntegerMap,
    fractions: IntegerMap,
    texts: TextMap,
    blobs: foldhash::HashMap<Value, u32>,
    blob_bytes: usize,
}

impl ValueTable {
    fn new(collation: Collation) -> Self {
        Self {
            collation,
            counter: Counter::default(),
            null: ABSENT,
            integers: IntegerMap::default(),
            fractions: IntegerMap::default(),
            texts: TextMap::default(),
            blobs: foldhash::HashMap::default(),
            blob_bytes: 0,
        }
    }

    fn add(&mut self, vector: &Vector) -> Vec<u32> {
        self.integers.expect(vector.len());
        if let Vector::Integer(integers, nulls) = vector
            && nulls.flags().is_none()
        {
            let add = |integer: &i64| self.integers.add(*integer, &mut self.counter);
            return integers.iter().map(add).collect();
        }
        number_all(vector, self.collation, |form| match form {
            Form::Null => self.counter.fill(&mut self.null),
            Form::Integer(integer) => self.integers.add(integer, &mut self.counter),
            Form::Fraction(bits) => self.fractions.add(bits, &mut self.counter),
            Form::Text(text) => self.texts.add(text, &mut self.counter),
            Form::Blob(blob) => *self.blobs.entry(blob.clone()).or_insert_with(|| {
                self.blob_bytes += blob.memory_size();
                self.counter.next()
            }),
        })
    }

    fn find(&self, vector: &Vector) -> Vec<u32> {
        if let Vector::Integer(integers, nulls) = vector
            && nulls.flags().is_none()
        {
            return integers
                .iter()
                .map(|integer| self.integers.find(*integer))
                .collect();
        }
        number_all(vector, self.collation, |form| match form {
            Form::Null => self.null,
            Form::Integer(integer) => self.integers.find(integer),
            Form::Fraction(bits) => self.fractions.find(bits),
            Form::Text(text) => self.texts.find(text),
            Form::Blob(blob) => self.blobs.get(blob).copied().unwrap_or(ABSENT),
        })
    }

    fn memory_size(&self) -> usize {
        let numbers = self.integers.memory_size() + self.fractions.memory_size();
        numbers + self.texts.memory_size() + self.blob_bytes
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::sql::exec::batches::random_vector;

    #[test]
    fn keys_are_numbered_as_a_plain_map_would_number_them() {
        let mut random = fastrand::Rng::with_seed(2);
        for round in 0..60 {
            let all = [Collation::Binary, Collation::NoCase, Collation::RTrim];
            let collations: Vec<_> = (0..=round % 3).map(|_| all[random.usize(..3)]).collect();
            let mut table = KeyTable::new(collations.clone());
            let mut plain = BTreeMap::<Vec<Value>, u32>::new();
            for _ in 0..8 {
                let keys: Vec<_> = collations
                    .iter()
                    .map(|_| Arc::new(random_vector(&mut random, 60)))
                    .collect();
                let key_at = |at| -> Vec<Value> {
                    let columns = keys.iter().zip(&collations);
                    columns
                        .map(|(key, by)| by.fold(&key.get(at)).into_owned())
                        .collect()
                };
                let known = (0..60).map(|at| plain.get(&key_at(at)).copied().unwrap_or(ABSENT));
                assert_eq!(table.find(&keys, 60), known.collect::<Vec<_>>());
                let added = (0..60).map(|at| {
                    let next = plain.len() as u32;
                    *plain.entry(key_at(at)).or_insert(next)
                });
                assert_eq!(table.add(&keys, 60), added.collect::<Vec<_>>());
                assert_eq!(table.len(), plain.len());
            }
        }
    }

    #[test]
    fn integers_keep_their_numbers_as_the_window_widens() {
        let mut integers: Vec<i64> = (-500..40_000).collect();
        fastrand::Rng::with_seed(3).shuffle(&mut integers);
        let column = |some: &[i64]| [Arc::new(Vector::Integer(some.to_vec(), Nulls::NONE))];
        let mut table = KeyTable::new([Collation::Binary]);
        for some in integers.chunks(100) {
            table.add(&column(some), some.len());
        }
        let found = table.find(&column(&integers), integers.len());
        assert!(found.into_iter().eq(0..integers.len() as u32));
    }
}
