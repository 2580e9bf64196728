//! `min` and `max`.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::sync::Arc;

use super::fold::Fold;
use super::{Accumulator, Groups};
use crate::error::Result;
use crate::value::{Collation, Value, Vector};

#[derive(Clone, Copy)]
pub struct Extreme {
    /// How a better value compares with a worse.
    better: Ordering,
    collation: Collation,
}

impl Extreme {
    pub fn new(better: Ordering) -> Self {
        Self {
            better,
            collation: Collation::Binary,
        }
    }

    #[inline]
    fn beats(self, value: &Value, best: &Value) -> bool {
        !value.is_null() && (best.is_null() || value.compare(best, self.collation) == self.better)
    }

    fn offer(self, best: &mut Value, value: &Value) {
        if self.beats(value, best) {
            *best = value.clone();
        }
    }
}

impl Fold for Extreme {
    type State = Value;

    fn collated(&self, collation: Collation) -> Self {
        Self { collation, ..*self }
    }

    fn extremum(&self) -> Option<Ordering> {
        Some(self.better)
    }

    fn start(&self) -> Result<Value> {
        Ok(Value::Null)
    }

    fn add(&self, best: &mut Value, args: &[Value]) -> Result<()> {
        self.offer(best, &args[0]);
        Ok(())
    }

    fn value(&self, best: &Value) -> Result<Value> {
        Ok(best.clone())
    }

    fn heap_size(best: &Value) -> usize {
        best.payload_size().saturating_sub(size_of::<i64>())
    }

    fn sliding(self) -> Box<dyn Accumulator> {
        Box::new(Contenders {
            extreme: self,
            rows: VecDeque::new(),
            added: 0,
            removed: 0,
        })
    }

    fn add_typed(&self, bests: &mut [Value], groups: Groups, args: &[Arc<Vector>]) -> bool {
        let better = self.better;
        match &*args[0] {
            Vector::Integer(integers, nulls) => {
                groups.feed(bests, integers.iter(), nulls, |best, integer| match best {
                    Value::Integer(best) if integer.cmp(best) != better => {}
                    _ => self.offer(best, &Value::Integer(*integer)),
                })
            }
            Vector::Real(reals, nulls) => {
                groups.feed(bests, reals.iter(), nulls, |best, real| match best {
                    Value::Real(best) if real.partial_cmp(best) != Some(better) => {}
                    _ => self.offer(best, &Value::Real(*real)),
                })
            }
            // With many groups, the texts that they hold would have to be counted.
            Vector::Text(texts, nulls) if matches!(groups, Groups::Single(_)) => {
                groups.feed(bests, texts.iter(), nulls, |best, text| match best {
                    Value::Text(best) if self.collation.compare(text, best) != better => {}
                    _ => self.offer(best, &text.into()),
                });
            }
            _ => return false,
        }
        true
    }
}

/// The rows of a frame that no later row beats, with their numbers. The first is the best.
struct Contenders {
    extreme: Extreme,
    rows: VecDeque<(u64, Value)>,
    added: u64,
    removed: u64,
}

impl Accumulator for Contenders {
    fn add(&mut self, args: &[Value]) -> Result<()> {
        let value = &args[0];
        while self
            .rows
            .back()
            .is_some_and(|(_, last)| self.extreme.beats(value, last))
        {
            self.rows.pop_back();
        }
        if !value.is_null() {
            self.rows.push_back((self.added, value.clone()));
        }
        self.added += 1;
        Ok(())
    }

    fn remove(&mut self, _: &[Value]) -> Result<()> {
        self.rows
            .pop_front_if(|(number, _)| *number == self.removed);
        self.removed += 1;
        Ok(())
    }

    fn value(&self) -> Result<Value> {
        Ok(self.rows.front().map(|(_, best)| best).into())
    }
}
