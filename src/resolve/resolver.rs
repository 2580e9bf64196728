//! A compiled resolver, and what the layers above need to know of it.

use std::fmt;
use std::sync::Arc;

use super::builtin::{self, Step};
use super::plugin::{Fold, guarded};
use super::{Dependencies, Dependency, Plugin};
use crate::delta::Delta;
use crate::error::{Error, Result, err};
use crate::value::{Collation, Value};

/// The values that a resolver will be given, which decides what `min` and `max` compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    /// Claims as they were made: an `ANY` column, or no column at all.
    Untyped,
    /// Values coerced to one column type, whose texts are ordered by this collation.
    Typed(Collation),
}

/// The values that a resolver takes notice of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reads {
    Anything,
    Numbers,
    Texts,
}

/// How the value relates to the claims.
#[derive(Clone)]
enum Nature {
    /// It is the value of one claim.
    Picks,
    /// It is made of them by a built-in rule.
    Combines,
    /// It is the total of the differences that they state.
    Totals,
    /// It is whatever the named plugin says.
    Plugin(Arc<str>),
    /// There is no telling: the resolver could not be made.
    Unavailable(Error),
}

/// A resolver that is ready to run. It is cheap to clone.
#[derive(Clone)]
pub struct Resolver {
    fold: Arc<dyn Fold>,
    nature: Nature,
    dependencies: Arc<[Dependency]>,
    step: Option<Step>,
    counts_claims: bool,
    reads: Reads,
}

impl Resolver {
    fn new(fold: Arc<dyn Fold>, nature: Nature) -> Self {
        Self {
            fold,
            nature,
            dependencies: Arc::default(),
            step: None,
            counts_claims: false,
            reads: Reads::Anything,
        }
    }

    pub(super) fn picking(rule: impl Plugin) -> Self {
        Self::new(Arc::new(rule), Nature::Picks)
    }

    pub(super) fn combining(rule: impl Plugin) -> Self {
        Self::new(Arc::new(rule), Nature::Combines)
    }

    pub(super) fn totalling(rule: impl Plugin) -> Self {
        Self::new(Arc::new(rule), Nature::Totals)
    }

    pub(super) fn plugin(name: &str, plugin: impl Plugin) -> Self {
        Self {
            dependencies: plugin.dependencies().into(),
            ..Self::new(Arc::new(plugin), Nature::Plugin(name.into()))
        }
    }

    pub(super) fn stepping(mut self, step: Step) -> Self {
        self.step = Some(step);
        self
    }

    pub(super) fn counting(mut self) -> Self {
        self.counts_claims = true;
        self
    }

    pub(super) fn reading(mut self, reads: Reads) -> Self {
        self.reads = reads;
        self
    }

    /// The resolver of an array column: its claims are elements, and its value is an array.
    pub fn array() -> Self {
        Self::combining(builtin::Elements)
    }

    /// A resolver that fails with `error` whenever it is run.
    pub fn unavailable(error: Error) -> Self {
        Self {
            nature: Nature::Unavailable(error),
            step: None,
            ..Self::default()
        }
    }

    /// The value of a cell, or `None` where no claim was usable and the column's default holds.
    ///
    /// `claims` are in canonical order, and `dependencies` are the resolved values of
    /// [`Self::dependencies`], in that order. Only a resolver that is not built in can fail. Its
    /// error names the plugin, and the caller adds the row and the column.
    pub fn resolve<'c>(
        &self,
        claims: impl IntoIterator<Item = (&'c Value, &'c Delta)>,
        dependencies: &[Value],
    ) -> Result<Option<Value>> {
        let dependencies = Dependencies {
            declared: &self.dependencies,
            values: dependencies,
        };
        let run = || self.fold.fold(&mut claims.into_iter(), &dependencies);
        match &self.nature {
            Nature::Picks | Nature::Combines | Nature::Totals => run(),
            Nature::Plugin(name) => guarded(run)
                .and_then(|value| value.map(Value::validated_result).transpose())
                .map_err(|error| err!(Plugin, "plugin {name}: {error}")),
            Nature::Unavailable(error) => Err(error.clone()),
        }
    }

    /// The value after one more claim, whose time is later than that of every other, or `None`
    /// if that cannot be told without the history.
    ///
    /// `kept` is what [`Self::resolve`] gave, with NULL for `None`: never the column's default.
    /// In the result, too, NULL stands for no usable claim unless [`Self::keeps_null`].
    pub fn advance(&self, kept: &Value, claimed: &Value) -> Option<Value> {
        self.step.map(|step| step.apply(kept, claimed))
    }

    /// Whether [`Self::advance`] gives a value.
    pub fn can_advance(&self) -> bool {
        self.step.is_some()
    }

    /// Whether a claim of NULL is a value like any other, and is not skipped.
    /// Such a resolver never looks at `kept` in [`Self::advance`].
    pub fn keeps_null(&self) -> bool {
        matches!(self.step, Some(Step::Replace))
    }

    /// Whether the value is that of one claim, so that rival claims are a conflict.
    pub fn picks_one(&self) -> bool {
        matches!(self.nature, Nature::Picks)
    }

    /// Whether claiming the present value again changes something.
    pub fn counts_claims(&self) -> bool {
        self.counts_claims
    }

    /// Whether an UPDATE claims the difference between the new value and the old one.
    pub fn claims_difference(&self) -> bool {
        matches!(self.nature, Nature::Totals)
    }

    /// The values that the resolver does not skip.
    pub fn reads(&self) -> Reads {
        self.reads
    }

    /// The other properties that the resolver reads.
    pub fn dependencies(&self) -> &[Dependency] {
        &self.dependencies
    }
}

/// `last_write_wins`.
impl Default for Resolver {
    fn default() -> Self {
        builtin::last_write_wins(builtin::TieBreak::default())
    }
}

impl fmt::Debug for Resolver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resolver")
            .field("step", &self.step)
            .field("dependencies", &self.dependencies)
            .finish_non_exhaustive()
    }
}
