//! Aggregates that keep something of every row.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::fold::Fold;
use crate::error::{Result, bail};
use crate::expr::function::number;
use crate::expr::json::as_binary;
use crate::expr::json::{ListBuilder, Name, Node};
use crate::expr::operator::check_size;
use crate::value::Value;

/// `group_concat` and `string_agg`.
#[derive(Clone)]
pub struct Concatenation;

impl Fold for Concatenation {
    type State = Option<String>;

    fn start(&self) -> Result<Self::State> {
        Ok(None)
    }

    fn add(&self, joined: &mut Self::State, args: &[Value]) -> Result<()> {
        if args[0].is_null() {
            return Ok(());
        }
        let text = args[0].to_text();
        match joined {
            None => *joined = Some(text.into_owned()),
            Some(joined) => {
                let separator = args.get(1).map_or(",".into(), Value::to_text);
                check_size(joined.len() + separator.len() + text.len())?;
                joined.extend([separator, text]);
            }
        }
        Ok(())
    }

    fn value(&self, joined: &Self::State) -> Result<Value> {
        Ok(joined.as_deref().into())
    }

    fn heap_size(joined: &Self::State) -> usize {
        joined.as_ref().map_or(0, String::capacity)
    }
}

#[derive(Clone)]
pub struct JsonArray;

impl Fold for JsonArray {
    type State = ListBuilder;

    const BUILDS_JSON: bool = true;

    fn start(&self) -> Result<ListBuilder> {
        Ok(ListBuilder::default())
    }

    fn add(&self, items: &mut ListBuilder, args: &[Value]) -> Result<()> {
        items.push(None, &Node::of(&args[0])?)
    }

    fn value(&self, items: &ListBuilder) -> Result<Value> {
        Ok(items.to_array())
    }

    fn heap_size(items: &ListBuilder) -> usize {
        items.len()
    }
}

/// A row whose label is NULL is left out.
#[derive(Clone)]
pub struct JsonObject;

impl Fold for JsonObject {
    type State = ListBuilder;

    const BUILDS_JSON: bool = true;

    fn start(&self) -> Result<ListBuilder> {
        Ok(ListBuilder::default())
    }

    fn add(&self, members: &mut ListBuilder, args: &[Value]) -> Result<()> {
        match &args[0] {
            Value::Null => Ok(()),
            label => members.push(Some(&Name::new(&label.to_text())), &Node::of(&args[1])?),
        }
    }

    fn value(&self, members: &ListBuilder) -> Result<Value> {
        Ok(members.to_object())
    }

    fn heap_size(members: &ListBuilder) -> usize {
        members.len()
    }
}

/// The `jsonb` twin of a function that builds JSON.
#[derive(Clone)]
pub struct Binary<F>(pub F);

impl<F: Fold> Fold for Binary<F> {
    type State = F::State;

    const BUILDS_JSON: bool = true;

    fn start(&self) -> Result<F::State> {
        self.0.start()
    }

    fn add(&self, state: &mut F::State, args: &[Value]) -> Result<()> {
        self.0.add(state, args)
    }

    fn value(&self, state: &F::State) -> Result<Value> {
        self.0.value(state).map(as_binary)
    }

    fn heap_size(state: &F::State) -> usize {
        F::heap_size(state)
    }
}

/// The functions that find a place among the sorted numbers.
#[derive(Clone, Copy, PartialEq)]
pub enum Percentile {
    Median,
    /// The place is from 0 to 100.
    Percent,
    /// The place is from 0 to 1.
    Continuous,
    /// Like `Continuous`, but takes the lower of two neighbours and not a point between them.
    Discrete,
}

/// Numbers, kept apart at the place that is wanted, so that a growing frame needs no sorting.
#[derive(Default)]
pub struct Sample {
    /// Those up to and including the place.
    lower: BinaryHeap<Value>,
    upper: BinaryHeap<Reverse<Value>>,
    fraction: Option<f64>,
}

impl Sample {
    /// The place among the sorted numbers, counted from 0.
    fn place(&self) -> f64 {
        let last = (self.lower.len() + self.upper.len()).saturating_sub(1);
        self.fraction.unwrap_or_default() * last as f64
    }

    fn insert(&mut self, number: f64) {
        self.lower.push(Value::Real(number));
        self.upper.extend(self.lower.pop().map(Reverse));
        if self.lower.len() <= self.place() as usize {
            self.lower
                .extend(self.upper.pop().map(|Reverse(least)| least));
        }
    }
}

impl Percentile {
    fn fraction(self, args: &[Value]) -> Result<f64> {
        let whole = match self {
            Self::Median => return Ok(0.5),
            Self::Percent => 100.0,
            Self::Continuous | Self::Discrete => 1.0,
        };
        match number(&args[1]).and_then(|place| place.as_f64()) {
            Some(place) if (0.0..=whole).contains(&place) => Ok(place / whole),
            _ => bail!(
                Invalid,
                "the place of a percentile must be from 0 to {whole}, not {}",
                args[1].brief()
            ),
        }
    }
}

impl Fold for Percentile {
    type State = Sample;

    fn start(&self) -> Result<Sample> {
        Ok(Sample::default())
    }

    fn add(&self, sample: &mut Sample, args: &[Value]) -> Result<()> {
        let fraction = self.fraction(args)?;
        if *sample.fraction.get_or_insert(fraction) != fraction {
            bail!(
                Invalid,
                "the place of a percentile must be the same for every row"
            );
        }
        match &args[0] {
            Value::Null => {}
            value @ (Value::Boolean(_) | Value::Integer(_) | Value::Real(_))
                if value.to_real().is_finite() =>
            {
                sample.insert(value.to_real());
            }
            other => bail!(
                Type,
                "a median or percentile takes finite numbers, not {}",
                other.brief()
            ),
        }
        Ok(())
    }

    fn value(&self, sample: &Sample) -> Result<Value> {
        Ok(match (sample.lower.peek(), sample.upper.peek()) {
            (Some(low), Some(Reverse(high))) if *self != Self::Discrete => {
                let low = low.to_real();
                let high = high.to_real();
                (low + (high - low) * sample.place().fract()).into()
            }
            (low, _) => low.into(),
        })
    }

    fn heap_size(sample: &Sample) -> usize {
        (sample.lower.capacity() + sample.upper.capacity()) * size_of::<Value>()
    }
}
