//! Columns of values, which scans produce and operators work on.

use std::sync::Arc;

use super::Value;

/// The number of rows that an operator aims to put in a batch. A batch may hold more or fewer.
pub const BATCH_ROWS: usize = 1024;

/// Which positions of a typed vector are NULL. Such positions hold zero or empty text.
#[derive(Clone, Debug, Default)]
pub struct Nulls(Option<Vec<bool>>);

impl Nulls {
    pub const NONE: Nulls = Nulls(None);

    pub fn from_flags(flags: Vec<bool>) -> Self {
        Self(flags.contains(&true).then_some(flags))
    }

    /// A flag for each position, unless none is NULL.
    pub fn flags(&self) -> Option<&[bool]> {
        self.0.as_deref()
    }

    #[inline]
    pub fn is_null(&self, at: usize) -> bool {
        self.0.as_ref().is_some_and(|flags| flags[at])
    }

    pub fn take(&self, positions: &[u32]) -> Self {
        self.0
            .as_ref()
            .map_or(Self::NONE, |flags| Self::from_flags(pick(flags, positions)))
    }
}

/// Many texts in one buffer.
#[derive(Clone, Debug, Default)]
pub struct Texts {
    buffer: String,
    ends: Vec<usize>,
}

impl Texts {
    /// Texts from their concatenation and where each ends, if the ends ascend and split no character.
    pub fn from_parts(buffer: String, ends: Vec<usize>) -> Option<Self> {
        let valid = ends.is_sorted() && ends.iter().all(|end| buffer.is_char_boundary(*end));
        valid.then_some(Self { buffer, ends })
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn push(&mut self, text: &str) {
        self.buffer.push_str(text);
        self.ends.push(self.buffer.len());
    }

    #[inline]
    pub fn get(&self, at: usize) -> &str {
        let start = if at == 0 { 0 } else { self.ends[at - 1] };
        &self.buffer[start..self.ends[at]]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.len()).map(|at| self.get(at))
    }
}

impl<'a> FromIterator<&'a str> for Texts {
    fn from_iter<I: IntoIterator<Item = &'a str>>(texts: I) -> Self {
        let mut all = Self::default();
        texts.into_iter().for_each(|text| all.push(text));
        all
    }
}

/// One column of a batch. The form is a matter of speed alone: any column may come in any form.
#[derive(Clone, Debug)]
pub enum Vector {
    Integer(Vec<i64>, Nulls),
    Real(Vec<f64>, Nulls),
    Text(Texts, Nulls),
    /// Each position names an entry of a small dictionary, which may hold NULL and unused entries.
    Coded {
        dictionary: Arc<[Value]>,
        codes: Vec<u8>,
    },
    Values(Vec<Value>),
}

impl Vector {
    /// `value`, `len` times.
    pub fn repeat(value: Value, len: usize) -> Self {
        match value {
            Value::Integer(integer) => Self::Integer(vec![integer; len], Nulls::NONE),
            Value::Real(real) => Self::Real(vec![real; len], Nulls::NONE),
            other => Self::Coded {
                dictionary: Arc::new([other]),
                codes: vec![0; len],
            },
        }
    }

    /// A vector of `values`, typed where they are all integers or all reals, NULLs aside.
    pub fn from_values(values: Vec<Value>) -> Self {
        let all = |is: fn(&Value) -> bool| values.iter().all(|value| is(value) || value.is_null());
        let nulls = || Nulls::from_flags(values.iter().map(Value::is_null).collect());
        if all(|value| matches!(value, Value::Integer(_))) {
            Self::Integer(
                values
                    .iter()
                    .map(|value| value.as_i64().unwrap_or(0))
                    .collect(),
                nulls(),
            )
        } else if all(|value| matches!(value, Value::Real(_))) {
            Self::Real(
                values
                    .iter()
                    .map(|value| value.as_f64().unwrap_or(0.0))
                    .collect(),
                nulls(),
            )
        } else {
            Self::Values(values)
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Integer(integers, _) => integers.len(),
            Self::Real(reals, _) => reals.len(),
            Self::Text(texts, _) => texts.len(),
            Self::Coded { codes, .. } => codes.len(),
            Self::Values(values) => values.len(),
        }
    }

    #[inline]
    pub fn get(&self, at: usize) -> Value {
        match self {
            Self::Integer(_, nulls) | Self::Real(_, nulls) | Self::Text(_, nulls)
                if nulls.is_null(at) =>
            {
                Value::Null
            }
            Self::Integer(integers, _) => Value::Integer(integers[at]),
            Self::Real(reals, _) => Value::Real(reals[at]),
            Self::Text(texts, _) => texts.get(at).into(),
            Self::Coded { dictionary, codes } => dictionary[usize::from(codes[at])].clone(),
            Self::Values(values) => values[at].clone(),
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Value> + '_ {
        (0..self.len()).map(|at| self.get(at))
    }

    /// Replaces one value, in the same form if that can hold it.
    #[inline]
    pub fn set(&mut self, at: usize, value: Value) {
        match (&mut *self, &value) {
            (Self::Integer(integers, nulls), Value::Integer(integer)) if !nulls.is_null(at) => {
                integers[at] = *integer
            }
            (Self::Real(reals, nulls), Value::Real(real)) if !nulls.is_null(at) => {
                reals[at] = *real
            }
            (Self::Text(texts, nulls), Value::Text(text))
                if !nulls.is_null(at) && *text == texts.get(at) => {}
            (Self::Coded { dictionary, codes }, _)
                if dictionary[usize::from(codes[at])].is_identical(&value) => {}
            (Self::Values(values), _) => values[at] = value,
            (this, _) if this.get(at).is_identical(&value) => {}
            _ => {
                let mut values: Vec<_> = self.iter().collect();
                values[at] = value;
                *self = Self::Values(values);
            }
        }
    }

    /// The values at `positions`, which may repeat and come in any order.
    pub fn take(&self, positions: &[u32]) -> Self {
        match self {
            Self::Integer(integers, nulls) => {
                Self::Integer(pick(integers, positions), nulls.take(positions))
            }
            Self::Real(reals, nulls) => Self::Real(pick(reals, positions), nulls.take(positions)),
            Self::Text(texts, nulls) => Self::Text(
                positions.iter().map(|at| texts.get(*at as usize)).collect(),
                nulls.take(positions),
            ),
            Self::Coded { dictionary, codes } => Self::Coded {
                dictionary: dictionary.clone(),
                codes: pick(codes, positions),
            },
            Self::Values(values) => Self::Values(pick(values, positions)),
        }
    }

    /// About how much memory the vector takes, for budgets.
    pub fn memory_size(&self) -> usize {
        let of = |values: &[Value]| values.iter().map(Value::memory_size).sum::<usize>();
        match self {
            Self::Integer(..) | Self::Real(..) => 8 * self.len(),
            Self::Text(texts, _) => 8 * self.len() + texts.buffer.len(),
            Self::Coded { dictionary, codes } => of(dictionary) + codes.len(),
            Self::Values(values) => of(values),
        }
    }
}

fn pick<T: Clone>(items: &[T], positions: &[u32]) -> Vec<T> {
    positions
        .iter()
        .map(|at| items[*at as usize].clone())
        .collect()
}

/// Some rows, column by column. It may have rows and no columns, as under `count(*)`.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    pub columns: Vec<Arc<Vector>>,
    pub len: usize,
}

impl Batch {
    pub fn new(columns: impl IntoIterator<Item = Vector>, len: usize) -> Self {
        Self {
            columns: columns.into_iter().map(Arc::new).collect(),
            len,
        }
    }

    /// A batch of rows that each have `width` values.
    pub fn from_rows(width: usize, rows: Vec<Vec<Value>>) -> Self {
        let len = rows.len();
        let mut columns: Vec<_> = (0..width).map(|_| Vec::with_capacity(len)).collect();
        for row in rows {
            columns
                .iter_mut()
                .zip(row)
                .for_each(|(column, value)| column.push(value));
        }
        Self::new(columns.into_iter().map(Vector::from_values), len)
    }

    pub fn row(&self, at: usize) -> Vec<Value> {
        self.columns.iter().map(|column| column.get(at)).collect()
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = Vec<Value>> + '_ {
        (0..self.len).map(|at| self.row(at))
    }

    /// The rows at `positions`, which may repeat and come in any order.
    pub fn take(&self, positions: &[u32]) -> Self {
        Self::new(
            self.columns.iter().map(|column| column.take(positions)),
            positions.len(),
        )
    }

    pub fn memory_size(&self) -> usize {
        self.columns.iter().map(|column| column.memory_size()).sum()
    }
}
