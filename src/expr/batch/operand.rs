//! What a node gives for many rows, and the ways of computing it that fit any node.

use std::sync::Arc;

use smallvec::SmallVec;

use super::meter::Meter;
use super::numbers;
use super::rows::Rows;
use crate::error::Result;
use crate::value::{Value, Vector};

/// Entries that a dictionary can have.
pub const CODES: usize = u8::MAX as usize + 1;

#[derive(Clone)]
pub enum Operand {
    /// The same for every row.
    Constant(Value),
    Vector(Arc<Vector>),
}

impl From<Vector> for Operand {
    fn from(vector: Vector) -> Self {
        Self::Vector(Arc::new(vector))
    }
}

impl Operand {
    pub fn into_vector(self, len: usize) -> Arc<Vector> {
        match self {
            Self::Constant(value) => Arc::new(Vector::repeat(value, len)),
            Self::Vector(vector) => vector,
        }
    }

    pub fn vector(&self) -> Option<&Vector> {
        match self {
            Self::Constant(_) => None,
            Self::Vector(vector) => Some(vector),
        }
    }

    pub fn constant(&self) -> Option<&Value> {
        match self {
            Self::Constant(value) => Some(value),
            Self::Vector(_) => None,
        }
    }

    #[inline]
    pub fn get(&self, at: usize) -> Value {
        match self {
            Self::Constant(value) => value.clone(),
            Self::Vector(vector) => vector.get(at),
        }
    }

    /// The positions among `rows` whose values pass `test`.
    pub fn keep(&self, rows: Rows, test: impl Fn(&Value) -> bool) -> Vec<u32> {
        match self {
            Self::Constant(value) if test(value) => rows.to_vec(),
            Self::Constant(_) => Vec::new(),
            Self::Vector(vector) => match &**vector {
                Vector::Coded { dictionary, codes } if dictionary.len() <= rows.len() => {
                    let mut passes = [false; CODES];
                    passes
                        .iter_mut()
                        .zip(dictionary.iter())
                        .for_each(|(passes, entry)| *passes = test(entry));
                    rows.keep(|at| passes[usize::from(codes[at])])
                }
                Vector::Values(values) => rows.keep(|at| test(&values[at])),
                _ => rows.keep(|at| test(&vector.get(at))),
            },
        }
    }

    pub fn map(self, function: impl Fn(&Value) -> Value) -> Result<Self> {
        Self::apply(&[self], |values| Ok(function(&values[0])))
    }

    /// Applies a function that gives equal results for equal arguments.
    pub fn apply(args: &[Self], function: impl Fn(&[Value]) -> Result<Value>) -> Result<Self> {
        let mut varying = args
            .iter()
            .enumerate()
            .filter_map(|(at, arg)| Some((at, arg.vector()?)));
        match (varying.next(), varying.next()) {
            (None, _) => function(&first_row(args)).map(Self::Constant),
            (Some((at, Vector::Coded { dictionary, codes })), None)
                if dictionary.len() < codes.len() =>
            {
                let mut is_used = [false; CODES];
                codes
                    .iter()
                    .for_each(|code| is_used[usize::from(*code)] = true);
                let mut values = first_row(args);
                let mut meter = Meter::default();
                // An entry that no row uses must not fail the batch.
                let results = dictionary.iter().zip(is_used).map(|(entry, is_used)| {
                    values[at] = entry.clone();
                    if is_used {
                        meter.pass(function(&values)?)
                    } else {
                        Ok(Value::Null)
                    }
                });
                Ok(Vector::Coded {
                    dictionary: results.collect::<Result<_>>()?,
                    codes: codes.clone(),
                }
                .into())
            }
            (Some((_, vector)), _) => Self::apply_to_each(args, vector.len(), function),
        }
    }

    /// Calls a function once for each of `len` rows.
    pub fn apply_to_each(
        args: &[Self],
        len: usize,
        function: impl Fn(&[Value]) -> Result<Value>,
    ) -> Result<Self> {
        let mut values = first_row(args);
        let mut results = Vec::with_capacity(len);
        let mut meter = Meter::default();
        for row in 0..len {
            for (value, arg) in values.iter_mut().zip(args) {
                if let Self::Vector(vector) = arg {
                    *value = vector.get(row);
                }
            }
            results.push(meter.pass(function(&values)?)?);
        }
        Ok(Vector::from_values(results).into())
    }

    /// `len` values from parts that each give some places theirs. Later parts overwrite earlier
    /// ones, and a place in none is NULL.
    pub fn assemble(len: usize, parts: &[(Vec<u32>, Self)]) -> Self {
        let parts: Vec<_> = parts
            .iter()
            .filter(|(places, _)| !places.is_empty())
            .collect();
        if let Some((_, last)) = parts.last().filter(|(places, _)| places.len() == len) {
            return last.clone();
        }
        let constants = parts.iter().map(|(_, part)| part.constant().cloned());
        if let Some(dictionary) = constants
            .chain([Some(Value::Null)])
            .collect::<Option<Arc<[_]>>>()
            && let Ok(null) = u8::try_from(parts.len())
        {
            let mut codes = vec![null; len];
            for (code, (places, _)) in (0..null).zip(&parts) {
                places
                    .iter()
                    .for_each(|place| codes[*place as usize] = code);
            }
            return Vector::Coded { dictionary, codes }.into();
        }
        let typed = numbers::assemble(len, &parts);
        Self::from(typed.unwrap_or_else(|| {
            let mut values = vec![Value::Null; len];
            for (places, part) in parts {
                places
                    .iter()
                    .enumerate()
                    .for_each(|(at, place)| values[*place as usize] = part.get(at));
            }
            Vector::Values(values)
        }))
    }
}

fn first_row(args: &[Operand]) -> SmallVec<[Value; 3]> {
    args.iter().map(|arg| arg.get(0)).collect()
}
