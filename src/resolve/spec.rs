//! A resolver's name and options.

use std::borrow::Cow;

use super::builtin::{self, TieBreak};
use crate::value::Value;

/// Names a resolver and gives its options, as `RESOLVE` does in SQL.
///
/// It parses from, prints as and serializes to SQL's form.
///
/// ```
/// use rhizome::ResolverSpec;
///
/// let typed = ResolverSpec::majority_vote().option("min_votes", 2);
/// assert_eq!(typed.to_string(), "majority_vote(min_votes => 2)");
/// assert_eq!("MAJORITY_VOTE(min_votes => 2)".parse::<ResolverSpec>()?, typed);
/// # Ok::<(), rhizome::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ResolverSpec {
    name: String,
    arguments: Vec<Value>,
    options: Vec<(String, Value)>,
}

impl ResolverSpec {
    /// The built-in resolver or plugin called `name`, in any case.
    pub fn named(name: &str) -> Self {
        Self {
            name: name.to_ascii_lowercase(),
            arguments: Vec::new(),
            options: Vec::new(),
        }
    }

    /// The latest claim. This is the default.
    pub fn last_write_wins() -> Self {
        Self::named(builtin::LAST_WRITE_WINS)
    }

    /// The latest claim, with a chosen rule for claims made in the same microsecond.
    pub fn last_write_wins_by(tie_break: TieBreak) -> Self {
        Self::last_write_wins().option("tie_break", tie_break.name())
    }

    /// The earliest claim.
    pub fn first_write_wins() -> Self {
        Self::named(builtin::FIRST_WRITE_WINS)
    }

    /// The least value.
    pub fn min() -> Self {
        Self::named(builtin::MIN)
    }

    /// The greatest value.
    pub fn max() -> Self {
        Self::named(builtin::MAX)
    }

    /// The total of the numbers. An `UPDATE` claims the difference that it makes.
    pub fn sum() -> Self {
        Self::named(builtin::SUM)
    }

    /// The mean of the numbers.
    pub fn average() -> Self {
        Self::named(builtin::AVERAGE)
    }

    /// How many values were claimed.
    pub fn count() -> Self {
        Self::named(builtin::COUNT)
    }

    /// The most claimed value. Its options are `min_votes` and `per_creator`.
    pub fn majority_vote() -> Self {
        Self::named(builtin::MAJORITY_VOTE)
    }

    /// The distinct texts, joined. Its options are `separator` and `sort`.
    pub fn concatenation() -> Self {
        Self::named(builtin::CONCATENATION)
    }

    /// The latest claim of the first of `creators` who made one, else the latest of anyone.
    pub fn trusted(creators: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let spec = Self::named(builtin::TRUSTED);
        creators
            .into_iter()
            .fold(spec, |spec, creator| spec.argument(creator.as_ref()))
    }

    /// Adds an argument that has no name.
    #[must_use]
    pub fn argument(mut self, value: impl Into<Value>) -> Self {
        self.arguments.push(literal(value.into()));
        self
    }

    /// Sets the option `name => value`, in place of an earlier value.
    #[must_use]
    pub fn option(mut self, name: &str, value: impl Into<Value>) -> Self {
        let name = name.to_ascii_lowercase();
        self.options.retain(|(known, _)| *known != name);
        self.options.push((name, literal(value.into())));
        self
    }

    /// The resolver's name, in lower case.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The arguments that have no name, in order.
    pub fn arguments(&self) -> &[Value] {
        &self.arguments
    }

    /// The named options, in order.
    pub fn options(&self) -> impl ExactSizeIterator<Item = (&str, &Value)> {
        self.options
            .iter()
            .map(|(name, value)| (name.as_str(), value))
    }
}

/// The value as it will read back from the printed form, where JSON and arrays are text.
fn literal(value: Value) -> Value {
    match value {
        Value::Json(_) | Value::Array(_) => value.to_text().into_owned().into(),
        other => other,
    }
}

impl Default for ResolverSpec {
    fn default() -> Self {
        Self::last_write_wins()
    }
}

/// As the text that it prints.
impl From<ResolverSpec> for String {
    fn from(spec: ResolverSpec) -> Self {
        spec.to_string()
    }
}

impl serde::Serialize for ResolverSpec {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> serde::Deserialize<'de> for ResolverSpec {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = Cow::<str>::deserialize(deserializer)?;
        text.parse().map_err(serde::de::Error::custom)
    }
}
