//! The values that a column admits: a type, narrowed by the column's options.

use std::borrow::Cow;
use std::fmt;

use regex::{Regex, RegexBuilder};

use super::affinity;
use super::coerce::none_of;
use super::{ColumnType, FileRef};
use crate::error::{Result, bail, err};
use crate::limits;
use crate::schema::ColumnOptions;
use crate::value::Affinity;
use crate::value::Value;

/// Why a value does not fit.
#[derive(Clone, Debug, PartialEq)]
pub struct CoercionError {
    /// The part of the value that is at fault, such as `[2].start`; empty for the whole.
    pub path: String,
    pub reason: Cow<'static, str>,
}

impl CoercionError {
    pub(super) fn within(mut self, outer: &str) -> Self {
        self.path.insert_str(0, outer);
        self
    }
}

impl<T: Into<Cow<'static, str>>> From<T> for CoercionError {
    fn from(reason: T) -> Self {
        Self {
            path: String::new(),
            reason: reason.into(),
        }
    }
}

impl fmt::Display for CoercionError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path.trim_start_matches('.') {
            "" => f.write_str(&self.reason),
            path => write!(f, "at {path}, {}", self.reason),
        }
    }
}

/// The values that a column, or each element of an array column, may take.
#[derive(Clone, Debug, Default)]
pub struct Domain {
    kind: ColumnType,
    /// In a compatible table, what values of any type are converted towards.
    affinity: Option<Affinity>,
    rules: Vec<Rule>,
    /// Where the values are names of tables: each name that is taken, and what it becomes.
    tables: Vec<(String, String)>,
}

#[derive(Clone, Debug)]
enum Rule {
    MinLength(u64),
    MaxLength(u64),
    Pattern(Regex),
    Min(Value),
    Max(Value),
    Accept(String),
    MaxSize(u64),
}

impl Domain {
    /// Whether any option narrows the type.
    pub fn is_narrowed(&self) -> bool {
        !self.rules.is_empty()
    }

    /// Refuses an option that does not suit the type, or that no value could meet.
    pub fn new(kind: &ColumnType, options: &ColumnOptions) -> Result<Self> {
        let bound = |name: &str, value: &Option<Value>| {
            let refusal = |misfit| {
                err!(
                    Invalid,
                    "option {name} does not fit {}: {misfit}",
                    kind.name()
                )
            };
            value
                .as_ref()
                .map(|value| kind.coerce(value).map_err(refusal))
                .transpose()
        };
        let min = bound("min", &options.min)?;
        let max = bound("max", &options.max)?;
        if max.is_some() && min > max {
            bail!(Invalid, "min is above max");
        }
        if options.max_length.is_some() && options.min_length > options.max_length {
            bail!(Invalid, "min_length is above max_length");
        }
        let has_length = kind.is_text() || *kind == ColumnType::Blob;
        let has_order = kind.is_number() || kind.is_time();
        let is_file = *kind == ColumnType::File;
        let pattern = options.pattern.as_deref().map(pattern).transpose()?;
        let candidates = [
            (
                "min_length",
                has_length,
                options.min_length.map(Rule::MinLength),
            ),
            (
                "max_length",
                has_length,
                options.max_length.map(Rule::MaxLength),
            ),
            ("pattern", kind.is_text(), pattern.map(Rule::Pattern)),
            ("min", has_order, min.map(Rule::Min)),
            ("max", has_order, max.map(Rule::Max)),
            ("accept", is_file, options.accept.clone().map(Rule::Accept)),
            ("max_size", is_file, options.max_size.map(Rule::MaxSize)),
        ];
        let mut domain = Self::of(kind.clone());
        for (name, suits, rule) in candidates {
            if rule.is_some() && !suits {
                bail!(Invalid, "option {name} does not apply to {}", kind.name());
            }
            domain.rules.extend(rule);
        }
        Ok(domain)
    }

    /// Every value of a type.
    pub fn of(kind: ColumnType) -> Self {
        Self {
            kind,
            ..Self::default()
        }
    }

    /// Every value, converted as SQLite converts it for a column of this affinity.
    pub fn of_affinity(affinity: Affinity) -> Self {
        Self {
            affinity: Some(affinity),
            ..Self::default()
        }
    }

    #[inline]
    pub fn affinity(&self) -> Option<Affinity> {
        self.affinity
    }

    /// Names of tables: each accepted name, with the name that it is read as. The first match wins.
    pub fn of_tables(tables: Vec<(String, String)>) -> Self {
        Self {
            tables,
            ..Self::of(ColumnType::Text)
        }
    }

    /// Whether `value` is known to fit as it is, with no work.
    pub fn holds(&self, value: &Value) -> bool {
        if let Some(affinity) = self.affinity {
            return affinity::holds(affinity, value);
        }
        self.kind.holds(value)
            && self.tables.is_empty()
            && (value.is_null() || self.rules.iter().all(|rule| rule.admits(value)))
    }

    /// How far a number lies past the options `min` and `max`.
    pub fn excess(&self, value: &Value) -> f64 {
        let past = |rule: &Rule| match rule {
            Rule::Min(least) => Some(least.as_f64()? - value.as_f64()?),
            Rule::Max(most) => Some(value.as_f64()? - most.as_f64()?),
            _ => None,
        };
        self.rules.iter().filter_map(past).fold(0.0, f64::max)
    }

    /// A type whose every value it holds as it is.
    pub fn unrestricted_type(&self) -> Option<&ColumnType> {
        match self.affinity {
            Some(Affinity::Integer | Affinity::Numeric | Affinity::Blob) => {
                Some(&ColumnType::Integer)
            }
            Some(Affinity::Real) => Some(&ColumnType::Real),
            Some(Affinity::Text) => Some(&ColumnType::Text),
            None => (self.tables.is_empty() && self.rules.is_empty()).then_some(&self.kind),
        }
    }

    /// `value` as the column holds it.
    pub fn coerce(&self, value: &Value) -> Result<Value, CoercionError> {
        let value = self.convert(value)?;
        let broken = self.broken_rules(&value).next();
        broken.map_or(Ok(value), Err)
    }

    /// Every reason for which `value` does not fit.
    pub fn misfits(&self, value: &Value) -> Vec<CoercionError> {
        match self.convert(value) {
            Ok(value) => self.broken_rules(&value).collect(),
            Err(misfit) => vec![misfit],
        }
    }

    fn convert(&self, value: &Value) -> Result<Value, CoercionError> {
        if let Some(affinity) = self.affinity {
            return Ok(affinity::stored(affinity, value));
        }
        let value = self.kind.coerce(value)?;
        if self.tables.is_empty() {
            return Ok(value);
        }
        let Some(given) = value.as_str() else {
            return Ok(value);
        };
        match self
            .tables
            .iter()
            .find(|(taken, _)| taken.eq_ignore_ascii_case(given))
        {
            Some((_, name)) => Ok(name.into()),
            None => Err(none_of(
                self.tables
                    .iter()
                    .filter(|(taken, name)| taken == name)
                    .map(|(_, name)| name.as_str()),
            )),
        }
    }

    fn broken_rules(&self, value: &Value) -> impl Iterator<Item = CoercionError> {
        let broken = self
            .rules
            .iter()
            .filter(|rule| !value.is_null() && !rule.admits(value));
        broken.map(|rule| rule.to_string().into())
    }

    /// Text that differs between two domains that could read one claim differently.
    pub fn fingerprint(&self) -> serde_json::Value {
        let rules: Vec<_> = self.rules.iter().map(Rule::to_string).collect();
        match self.affinity {
            Some(affinity) => serde_json::json!(["affinity", format!("{affinity:?}")]),
            None => serde_json::json!([self.kind, rules, self.tables]),
        }
    }
}

fn pattern(text: &str) -> Result<Regex> {
    let built = RegexBuilder::new(text)
        .size_limit(limits::REGEX_BYTES)
        .build();
    built.map_err(|error| {
        err!(
            Invalid,
            "option pattern is not a usable regular expression: {error}"
        )
    })
}

impl Rule {
    /// `value` is of the type that the rule was made for.
    fn admits(&self, value: &Value) -> bool {
        let length = || {
            value
                .as_str()
                .map_or(value.payload_size(), |text| text.chars().count()) as u64
        };
        let file = || value.as_str().and_then(|text| FileRef::parse(text).ok());
        match self {
            Rule::MinLength(least) => length() >= *least,
            Rule::MaxLength(most) => value.payload_size() as u64 <= *most || length() <= *most,
            Rule::Pattern(pattern) => pattern.is_match(&value.to_text()),
            Rule::Min(least) => value >= least,
            Rule::Max(most) => value <= most,
            Rule::Accept(types) => file().is_some_and(|file| file.is_among(types)),
            Rule::MaxSize(most) => file().is_some_and(|file| file.size <= *most),
        }
    }
}

/// What is wrong with a value that breaks the rule.
impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Rule::MinLength(least) => write!(f, "it is shorter than the min_length of {least}"),
            Rule::MaxLength(most) => write!(f, "it is longer than the max_length of {most}"),
            Rule::Pattern(pattern) => write!(f, "it does not match the pattern {pattern}"),
            Rule::Min(least) => write!(f, "it is below the min of {}", least.to_sql()),
            Rule::Max(most) => write!(f, "it is above the max of {}", most.to_sql()),
            Rule::Accept(types) => write!(f, "its mimeType is not among the accepted {types}"),
            Rule::MaxSize(most) => write!(f, "its size is above the max_size of {most} bytes"),
        }
    }
}
