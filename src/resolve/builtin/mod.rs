//! The built-in resolvers. A new one needs a name, a rule and a line in [`compile`].

mod collect;
mod number;
mod pick;

use std::cmp::Ordering;

pub(super) use collect::Elements;
pub use pick::TieBreak;

use super::{Domain, Reads, Resolver, ResolverOptions};
use crate::error::Result;
use crate::value::Value;
use collect::Concatenation;
use number::{Average, Count, Extreme, Sum};
use pick::{FirstWriteWins, LastWriteWins, MajorityVote, Trusted};

pub(super) const LAST_WRITE_WINS: &str = "last_write_wins";
pub(super) const FIRST_WRITE_WINS: &str = "first_write_wins";
pub(super) const MIN: &str = "min";
pub(super) const MAX: &str = "max";
pub(super) const SUM: &str = "sum";
pub(super) const AVERAGE: &str = "average";
pub(super) const RUNNING_AVERAGE: &str = "running_average";
pub(super) const COUNT: &str = "count";
pub(super) const MAJORITY_VOTE: &str = "majority_vote";
pub(super) const CONCATENATION: &str = "concatenation";
pub(super) const TRUSTED: &str = "trusted";

pub(super) const NAMES: [&str; 11] = [
    LAST_WRITE_WINS,
    FIRST_WRITE_WINS,
    MIN,
    MAX,
    SUM,
    AVERAGE,
    RUNNING_AVERAGE,
    COUNT,
    MAJORITY_VOTE,
    CONCATENATION,
    TRUSTED,
];

/// The built-in resolver called `name`, if there is one.
pub(super) fn compile(
    name: &str,
    options: &ResolverOptions,
    domain: Domain,
) -> Result<Option<Resolver>> {
    Ok(Some(match name {
        LAST_WRITE_WINS => last_write_wins(TieBreak::from_options(options)?),
        FIRST_WRITE_WINS => Resolver::picking(FirstWriteWins).stepping(Step::Keep),
        MIN => extreme(Ordering::Less, domain),
        MAX => extreme(Ordering::Greater, domain),
        SUM => Resolver::totalling(Sum)
            .stepping(Step::Add)
            .reading(Reads::Numbers),
        AVERAGE | RUNNING_AVERAGE => Resolver::combining(Average)
            .counting()
            .reading(Reads::Numbers),
        COUNT => Resolver::combining(Count).counting(),
        MAJORITY_VOTE => Resolver::picking(MajorityVote::new(options)?).counting(),
        CONCATENATION => Resolver::combining(Concatenation::new(options)?).reading(Reads::Texts),
        TRUSTED => Resolver::picking(Trusted::new(options)?),
        _ => return Ok(None),
    }))
}

pub(super) fn last_write_wins(tie_break: TieBreak) -> Resolver {
    Resolver::picking(LastWriteWins(tie_break)).stepping(Step::Replace)
}

fn extreme(direction: Ordering, domain: Domain) -> Resolver {
    let rule = Extreme { direction, domain };
    Resolver::combining(rule).stepping(Step::Extend(rule))
}

/// What a claim that is later than all others does to a value that is its resolver's whole state.
#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    Replace,
    Keep,
    Extend(Extreme),
    Add,
}

impl Step {
    pub(super) fn apply(self, kept: &Value, claimed: &Value) -> Value {
        match self {
            Step::Replace => claimed.clone(),
            Step::Keep if kept.is_null() => claimed.clone(),
            Step::Extend(rule) if rule.prefers(claimed, kept) => claimed.clone(),
            Step::Keep | Step::Extend(_) => kept.clone(),
            Step::Add => number::add(kept, claimed),
        }
    }
}

/// A claimed value as resolvers tell values apart: `1` and `1.0` are one, but `true` is another.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Distinct {
    is_boolean: bool,
    value: Value,
}

impl Distinct {
    pub fn new(value: &Value) -> Self {
        Self {
            is_boolean: matches!(value, Value::Boolean(_)),
            value: value.clone(),
        }
    }
}
