//! Finding a function by its name and number of arguments.

use std::collections::BTreeMap;
use std::ops::{RangeFrom, RangeFull, RangeInclusive};
use std::sync::LazyLock;
use std::{fmt, slice};

use super::{MANY, ScalarFunction, Source, general, math, pattern, printf, text, time};
use crate::error::{Result, bail, unknown};
use crate::expr::{Aggregate, AggregateFunction, json, logic};
use crate::limits::FUNCTION_ARGUMENTS;
use crate::value::Collation;
use crate::value::Value;

/// How many arguments a function takes. Write it as `2`, `1..=3`, `1..` or `..`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Arity(RangeInclusive<usize>);

impl From<usize> for Arity {
    fn from(count: usize) -> Self {
        Self(count..=count)
    }
}

impl From<RangeInclusive<usize>> for Arity {
    fn from(counts: RangeInclusive<usize>) -> Self {
        Self(counts)
    }
}

impl From<RangeFrom<usize>> for Arity {
    fn from(counts: RangeFrom<usize>) -> Self {
        Self(counts.start..=MANY)
    }
}

impl From<RangeFull> for Arity {
    fn from(_: RangeFull) -> Self {
        Self(0..=MANY)
    }
}

impl fmt::Display for Arity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (*self.0.start(), *self.0.end()) {
            (least, MANY) => write!(f, "{least} or more"),
            (least, most) if least == most => write!(f, "{least}"),
            (least, most) => write!(f, "{least} to {most}"),
        }
    }
}

/// Whether a function always gives the same result for the same arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Determinism {
    /// It does, so a query may call it fewer times than it is written.
    Deterministic,
    /// It may not, as with a random number, so it is called for every row.
    Volatile,
}

/// What a name in a call stands for.
#[derive(Clone, Debug, PartialEq)]
pub enum Function {
    Scalar(ScalarFunction),
    Aggregate(AggregateFunction),
}

/// The built-in functions and those that a program has added. The default has only the built-ins.
#[derive(Clone, Debug, Default)]
pub struct Functions {
    /// By lower-case name; of two that fit a call, the later is taken.
    overloads: BTreeMap<String, Vec<(Arity, Function)>>,
    /// The collations that a program has added, by lower-case name.
    collations: BTreeMap<String, Collation>,
}

static BUILTINS: LazyLock<Functions> = LazyLock::new(|| {
    let tables = [
        general::FUNCTIONS,
        text::FUNCTIONS,
        printf::FUNCTIONS,
        pattern::FUNCTIONS,
        math::FUNCTIONS,
        time::FUNCTIONS,
        json::FUNCTIONS,
        slice::from_ref(&logic::FUNCTION),
    ];
    let mut all = Functions::default();
    for (arity, function) in AggregateFunction::builtins() {
        let name = function.name().to_owned();
        all.insert(&name, arity.into(), Function::Aggregate(function));
    }
    for builtin in tables.into_iter().flatten() {
        let function = Function::Scalar(ScalarFunction(Source::Builtin(builtin)));
        all.insert(builtin.name, builtin.arity.clone().into(), function);
    }
    all
});

impl Functions {
    /// The function called `name` that takes `arguments`; `count(*)` takes none.
    ///
    /// The error suggests a near name, or says how many arguments are wanted.
    pub fn lookup(&self, name: &str, arguments: usize) -> Result<Function> {
        if arguments > FUNCTION_ARGUMENTS {
            bail!(
                Limit,
                "too many arguments to {name}(): the limit is {FUNCTION_ARGUMENTS}"
            );
        }
        let key = name.to_ascii_lowercase();
        let overloads = [&*BUILTINS, self]
            .into_iter()
            .filter_map(|functions| functions.overloads.get(&key))
            .flatten();
        if let Some((_, function)) = overloads
            .clone()
            .rfind(|(arity, _)| arity.0.contains(&arguments))
        {
            return Ok(function.clone());
        }
        let wanted: Vec<_> = overloads.map(|(arity, _)| arity.to_string()).collect();
        if wanted.is_empty() {
            return Err(unknown("function", name, self.names()));
        }
        let wanted = wanted.join(", or ");
        bail!(
            Invalid,
            "wrong number of arguments to function {key}(): it takes {wanted}, and was given {arguments}"
        )
    }

    /// Every name, sorted.
    pub fn names(&self) -> Vec<&str> {
        let all = BUILTINS.overloads.keys().chain(self.overloads.keys());
        let mut names: Vec<_> = all
            .map(String::as_str)
            .filter(|name| !name.starts_with('-'))
            .collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    /// Each form of each function: its name, whether it is built in, what it is, and how many arguments
    /// it takes if that is one number.
    pub fn overloads(&self) -> impl Iterator<Item = (&str, bool, &Function, Option<usize>)> {
        [(&*BUILTINS, true), (self, false)]
            .into_iter()
            .flat_map(|(functions, is_built_in)| {
                functions
                    .overloads
                    .iter()
                    .flat_map(move |(name, overloads)| {
                        overloads.iter().map(move |(Arity(counts), function)| {
                            (
                                name.as_str(),
                                is_built_in,
                                function,
                                (counts.start() == counts.end()).then_some(*counts.start()),
                            )
                        })
                    })
            })
    }

    /// Adds a scalar function, which hides any of that name for the calls that it fits.
    pub fn add_scalar(
        &mut self,
        name: &str,
        arity: Arity,
        determinism: Determinism,
        body: impl Fn(&[Value]) -> Result<Value> + Send + Sync + 'static,
    ) -> Result<()> {
        self.add(
            name,
            arity,
            Function::Scalar(ScalarFunction::custom(name, determinism, body)),
        )
    }

    /// Adds an aggregate function, which hides any of that name for the calls that it fits.
    pub fn add_aggregate(
        &mut self,
        name: &str,
        arity: Arity,
        aggregate: impl Aggregate,
    ) -> Result<()> {
        self.add(
            name,
            arity,
            Function::Aggregate(AggregateFunction::custom(name, aggregate)),
        )
    }

    /// The collation called `name`, built in or added.
    pub fn collation(&self, name: &str) -> Result<Collation> {
        let found = Collation::named(name)
            .or_else(|| self.collations.get(&name.to_ascii_lowercase()).copied());
        found.ok_or_else(|| {
            unknown(
                "collation",
                name,
                self.collations()
                    .map(|collation| -> &str { collation.name() }),
            )
        })
    }

    pub fn collations(&self) -> impl Iterator<Item = Collation> {
        [Collation::Binary, Collation::NoCase, Collation::RTrim]
            .into_iter()
            .chain(self.collations.values().copied())
    }

    pub fn add_collation(&mut self, name: &str, sort_key: fn(&str) -> Vec<u8>) -> Result<()> {
        if name.is_empty() {
            bail!(Invalid, "a collation needs a name");
        }
        if Collation::named(name).is_some() {
            bail!(
                AlreadyExists,
                "collation {name} is built in, and indexes are kept in its order"
            );
        }
        self.collations
            .insert(name.to_ascii_lowercase(), Collation::custom(name, sort_key));
        Ok(())
    }

    fn add(&mut self, name: &str, arity: Arity, function: Function) -> Result<()> {
        if name.is_empty() {
            bail!(Invalid, "a function needs a name");
        }
        if arity.0.is_empty() || *arity.0.start() > FUNCTION_ARGUMENTS {
            bail!(
                Invalid,
                "function {name} could never be called with {arity} arguments"
            );
        }
        self.insert(name, arity, function);
        Ok(())
    }

    fn insert(&mut self, name: &str, arity: Arity, function: Function) {
        let overloads = self.overloads.entry(name.to_ascii_lowercase()).or_default();
        overloads.retain(|(other, _)| *other != arity);
        overloads.push((arity, function));
    }
}
