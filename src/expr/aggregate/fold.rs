//! What defines an aggregate function, and the accumulators that follow from it.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::sync::Arc;

use super::{Accumulator, GroupedAccumulator, Groups};
use crate::error::{Result, bail};
use crate::value::{Collation, Value, Vector};

/// The steps of an aggregate function. The methods with defaults are a matter of speed alone.
pub trait Fold: Clone + Send + Sync + 'static {
    type State: Send;

    const BUILDS_JSON: bool = false;

    /// This function as it compares texts under `collation`.
    fn collated(&self, _collation: Collation) -> Self {
        self.clone()
    }

    fn extremum(&self) -> Option<Ordering> {
        None
    }

    fn start(&self) -> Result<Self::State>;

    fn add(&self, state: &mut Self::State, args: &[Value]) -> Result<()>;

    fn value(&self, state: &Self::State) -> Result<Value>;

    /// Bytes that a state holds besides its own size. It takes constant time.
    fn heap_size(_state: &Self::State) -> usize {
        0
    }

    /// Undoes `add`, for a function whose `sliding` is [`One`].
    fn remove(&self, _state: &mut Self::State, _args: &[Value]) -> Result<()> {
        bail!(Invalid, "a row cannot be taken out of this aggregate")
    }

    fn sliding(self) -> Box<dyn Accumulator> {
        Box::new(Replay {
            fold: self,
            rows: VecDeque::new(),
        })
    }

    /// Adds a whole batch and says so, if its form allows a way that need not track `heap_size`.
    fn add_typed(
        &self,
        _states: &mut [Self::State],
        _groups: Groups,
        _args: &[Arc<Vector>],
    ) -> bool {
        false
    }
}

/// A [`Fold`] with its types hidden.
pub trait Factory: Send + Sync {
    fn extremum(&self) -> Option<Ordering>;
    fn builds_json(&self) -> bool;
    fn accumulator(&self, collation: Collation) -> Box<dyn Accumulator>;
    fn sliding(&self, collation: Collation) -> Box<dyn Accumulator>;
    fn grouped(&self, collation: Collation) -> Box<dyn GroupedAccumulator>;
}

impl<F: Fold> Factory for F {
    fn extremum(&self) -> Option<Ordering> {
        Fold::extremum(self)
    }

    fn builds_json(&self) -> bool {
        F::BUILDS_JSON
    }

    fn accumulator(&self, collation: Collation) -> Box<dyn Accumulator> {
        One::boxed(self.collated(collation))
    }

    fn sliding(&self, collation: Collation) -> Box<dyn Accumulator> {
        Fold::sliding(self.collated(collation))
    }

    fn grouped(&self, collation: Collation) -> Box<dyn GroupedAccumulator> {
        Box::new(Many {
            fold: self.collated(collation),
            states: Vec::new(),
            heap_size: 0,
        })
    }
}

/// One state, made at the first row.
pub struct One<F: Fold> {
    fold: F,
    state: Option<F::State>,
}

impl<F: Fold> One<F> {
    pub fn boxed(fold: F) -> Box<dyn Accumulator> {
        Box::new(Self { fold, state: None })
    }
}

impl<F: Fold> Accumulator for One<F> {
    fn add(&mut self, args: &[Value]) -> Result<()> {
        let state = match &mut self.state {
            Some(state) => state,
            None => self.state.insert(self.fold.start()?),
        };
        self.fold.add(state, args)
    }

    fn remove(&mut self, args: &[Value]) -> Result<()> {
        self.state
            .as_mut()
            .map_or(Ok(()), |state| self.fold.remove(state, args))
    }

    fn value(&self) -> Result<Value> {
        match &self.state {
            Some(state) => self.fold.value(state),
            None => self.fold.value(&self.fold.start()?),
        }
    }
}

/// A frame for a function that cannot undo a row: it keeps the rows, and folds them for each value.
struct Replay<F> {
    fold: F,
    rows: VecDeque<Vec<Value>>,
}

impl<F: Fold> Accumulator for Replay<F> {
    fn add(&mut self, args: &[Value]) -> Result<()> {
        self.rows.push_back(args.to_vec());
        Ok(())
    }

    fn remove(&mut self, _: &[Value]) -> Result<()> {
        self.rows.pop_front();
        Ok(())
    }

    fn value(&self) -> Result<Value> {
        let mut state = self.fold.start()?;
        self.rows
            .iter()
            .try_for_each(|args| self.fold.add(&mut state, args))?;
        self.fold.value(&state)
    }
}

/// A state for each group.
struct Many<F: Fold> {
    fold: F,
    states: Vec<F::State>,
    heap_size: usize,
}

impl<F: Fold> Many<F> {
    fn grow_to(&mut self, count: usize) -> Result<()> {
        while self.states.len() < count {
            let state = self.fold.start()?;
            self.heap_size += F::heap_size(&state);
            self.states.push(state);
        }
        Ok(())
    }
}

impl<F: Fold> GroupedAccumulator for Many<F> {
    fn add(&mut self, groups: Groups<'_>, args: &[Arc<Vector>]) -> Result<()> {
        self.grow_to(groups.count())?;
        if self.fold.add_typed(&mut self.states, groups, args) {
            return Ok(());
        }
        let mut values = Vec::with_capacity(args.len());
        for row in 0..groups.rows() {
            values.clear();
            values.extend(args.iter().map(|arg| arg.get(row)));
            let state = &mut self.states[groups.of(row)];
            let before = F::heap_size(state);
            self.fold.add(state, &values)?;
            self.heap_size = (self.heap_size + F::heap_size(state)).saturating_sub(before);
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>, count: usize) -> Result<Vector> {
        self.grow_to(count)?;
        let Self { fold, states, .. } = *self;
        let values = states
            .into_iter()
            .take(count)
            .map(|state| fold.value(&state));
        Ok(Vector::from_values(values.collect::<Result<_>>()?))
    }

    fn memory_size(&self) -> usize {
        self.states.capacity() * size_of::<F::State>() + self.heap_size
    }
}
