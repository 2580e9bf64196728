//! Working out, for one run, which ranges of a key or an index a scan reads.

use std::ops::Bound;

use super::run::Run;
use crate::error::Result;
use crate::expr::{CompareOp, Comparer, Expr};
use crate::read::Bounds;
use crate::schema::IndexPart;
use crate::sql::plan::{Access, Edge, Probe, Term};
use crate::value::Value;

/// The value that a term looks for, as the path holds such values.
pub(super) fn value_of(term: &Term, row: &[Value], run: Run) -> Result<Value> {
    Ok(term
        .comparer
        .normalize(&*term.expr.eval_ref(row, &run)?)
        .into_owned())
}

/// The values that a probe looks for, in order and each once.
pub(super) fn choices(probe: &Probe, row: &[Value], run: Run) -> Result<Vec<Value>> {
    Ok(match probe {
        Probe::Equal(term) => sorted_distinct(vec![value_of(term, row, run)?]),
        Probe::Is(term) => vec![value_of(term, row, run)?],
        Probe::AnyOf(terms) => {
            let values = terms.iter().map(|term| value_of(term, row, run));
            sorted_distinct(values.collect::<Result<_>>()?)
        }
        Probe::InSet(set) => set.sorted(),
        Probe::InSubquery(id, comparer) => super::subquery::members(*id, *comparer, run)?,
    })
}

fn sorted_distinct(mut values: Vec<Value>) -> Vec<Value> {
    values.retain(|value| !value.is_null());
    values.sort_unstable();
    values.dedup();
    values
}

/// The ranges of a path that a scan reads, in order: one for each choice of its fixed values.
#[derive(Clone)]
pub(super) struct Ranges {
    choices: Vec<Vec<Value>>,
    lower: Bound<Value>,
    upper: Bound<Value>,
    /// The numbers of the choices still to read, counting with the last part fastest.
    remaining: std::ops::Range<usize>,
}

impl Ranges {
    pub fn of(access: &Access, row: &[Value], run: Run) -> Result<Self> {
        let choices = access.equal.iter().map(|probe| choices(probe, row, run));
        let choices = choices.collect::<Result<Vec<_>>>()?;
        let mut count = choices.iter().map(Vec::len).fold(1, usize::saturating_mul);
        let mut bound = |edge: Option<&Edge>| -> Result<Bound<Value>> {
            let Some(edge) = edge else {
                return Ok(Bound::Unbounded);
            };
            let value = value_of(&edge.term, row, run)?;
            if value.is_null() {
                count = 0;
            }
            Ok(if edge.inclusive {
                Bound::Included(value)
            } else {
                Bound::Excluded(value)
            })
        };
        let mut lower = bound(access.lower.as_ref())?;
        let upper = bound(access.upper.as_ref())?;
        if access.lower.is_none() && access.upper.is_some() {
            lower = Bound::Excluded(Value::Null);
        }
        Ok(Self {
            choices,
            lower,
            upper,
            remaining: 0..count,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.remaining.is_empty()
    }

    pub fn next(&mut self, reverse: bool) -> Option<Bounds> {
        let mut number = if reverse {
            self.remaining.next_back()
        } else {
            self.remaining.next()
        }?;
        let mut equal = Vec::with_capacity(self.choices.len());
        for choices in self.choices.iter().rev() {
            equal.push(choices[number % choices.len()].clone());
            number /= choices.len();
        }
        equal.reverse();
        Some(Bounds {
            equal,
            lower: self.lower.clone(),
            upper: self.upper.clone(),
        })
    }

    /// The condition that a table's row lies within the ranges of an index with these parts.
    /// No range is left to read afterwards.
    pub fn take_as_condition(&mut self, parts: &[IndexPart]) -> Expr {
        let comparer = |part: &IndexPart| Comparer::new(None, None, part.collation);
        let test = |part: &IndexPart, op, value: &Value| {
            Expr::compare(
                op,
                comparer(part),
                part.value.expr.clone(),
                Expr::literal(value),
            )
        };
        let fixed = parts
            .iter()
            .zip(&self.choices)
            .map(|(part, values)| match &values[..] {
                [Value::Null] => test(part, CompareOp::Is, &Value::Null),
                [only] => test(part, CompareOp::Eq, only),
                _ => Expr::in_list(
                    part.value.expr.clone(),
                    comparer(part),
                    values.iter().map(Expr::literal).collect(),
                ),
            });
        let ends = [
            (&self.lower, CompareOp::Ge, CompareOp::Gt),
            (&self.upper, CompareOp::Le, CompareOp::Lt),
        ];
        let ends = ends
            .into_iter()
            .filter_map(|(end, inclusive, exclusive)| match end {
                Bound::Unbounded | Bound::Excluded(Value::Null) => None,
                Bound::Included(value) => Some(test(&parts[self.choices.len()], inclusive, value)),
                Bound::Excluded(value) => Some(test(&parts[self.choices.len()], exclusive, value)),
            });
        self.remaining = 0..0;
        Expr::and(fixed.chain(ends))
    }
}
