//! A program's own aggregate, kept from harming the query that calls it.

use std::sync::Arc;

use super::Aggregate;
use super::fold::Fold;
use crate::error::Result;
use crate::expr::function::guarded;
use crate::value::Value;

pub struct Custom<A> {
    name: Arc<str>,
    aggregate: Arc<A>,
}

impl<A> Custom<A> {
    pub fn new(name: &str, aggregate: A) -> Self {
        Self {
            name: name.into(),
            aggregate: Arc::new(aggregate),
        }
    }
}

impl<A> Clone for Custom<A> {
    fn clone(&self) -> Self {
        Self {
            name: self.name.clone(),
            aggregate: self.aggregate.clone(),
        }
    }
}

impl<A: Aggregate> Fold for Custom<A> {
    type State = A::State;

    fn start(&self) -> Result<A::State> {
        guarded(&self.name, || Ok(self.aggregate.initialize()))
    }

    fn add(&self, state: &mut A::State, args: &[Value]) -> Result<()> {
        guarded(&self.name, || self.aggregate.update(state, args))
    }

    fn value(&self, state: &A::State) -> Result<Value> {
        guarded(&self.name, || {
            self.aggregate.result(state)?.validated_result()
        })
    }
}
