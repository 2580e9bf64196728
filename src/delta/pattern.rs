//! Patterns: the shape of a delta that is itself a relationship among several things.

use std::fmt;

use super::{Delta, Draft, Pointer, to_target};
use crate::error::{Result, bail, unknown};
use crate::value::{Text, Value};

/// The kind of value that a role of a [`Pattern`] takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ValueKind {
    /// Any value, NULL too.
    Any,
    /// True or false.
    Boolean,
    /// A whole number.
    Integer,
    /// Any number.
    Number,
    /// Text.
    Text,
    /// Bytes.
    Blob,
}

impl ValueKind {
    fn admits(self, value: &Value) -> bool {
        match self {
            Self::Any => true,
            Self::Boolean => matches!(value, Value::Boolean(_)),
            Self::Integer => value.as_i64().is_some(),
            Self::Number => value.as_f64().is_some(),
            Self::Text => value.as_str().is_some(),
            Self::Blob => matches!(value, Value::Blob(_)),
        }
    }
}

impl fmt::Display for ValueKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Any => "a value",
            Self::Boolean => "true or false",
            Self::Integer => "a whole number",
            Self::Number => "a number",
            Self::Text => "text",
            Self::Blob => "bytes",
        })
    }
}

/// One pointer that a pattern asks for.
#[derive(Clone, Debug)]
pub struct Role {
    pub label: Text,
    /// Set for a role that an entity plays.
    pub context: Option<Text>,
    pub is_required: bool,
    pub fixed: Option<Value>,
    kind: ValueKind,
}

impl Role {
    fn fits(&self, pointer: &Pointer) -> bool {
        pointer.label == self.label
            && pointer.context == self.context
            && self.kind.admits(&pointer.target)
    }

    fn targets<'p>(&self, pointers: &'p [Pointer]) -> impl Iterator<Item = &'p Value> {
        pointers.iter().filter(|p| self.fits(p)).map(|p| &p.target)
    }

    /// Whether the role is played by something other than what it is fixed to.
    fn is_contradicted(&self, pointers: &[Pointer]) -> bool {
        let is_among = |fixed| {
            self.targets(pointers)
                .any(|target| target.is_identical(fixed))
        };
        self.fixed.as_ref().is_some_and(|fixed| !is_among(fixed))
    }

    /// Why `pointers` do not fill this role, if they do not.
    fn problem(&self, pointers: &[Pointer]) -> Option<String> {
        if self.targets(pointers).next().is_some() {
            return None;
        }
        let label = &self.label;
        let Some(near) = pointers.iter().find(|pointer| pointer.label == *label) else {
            return self.is_required.then(|| format!("{label} is missing"));
        };
        Some(match (&self.context, &near.context) {
            (Some(wanted), Some(found)) => format!("{label} has the context {found}, not {wanted}"),
            (Some(wanted), None) => format!("{label} lacks the context {wanted}"),
            (None, Some(_)) => format!("{label} must be {}, not an entity", self.kind),
            (None, None) => format!("{label} must be {}, not {}", self.kind, near.target.brief()),
        })
    }
}

/// The pointers that a kind of delta has. Each is a *role*, named by its label.
///
/// A delta matches if it fills every required role, whatever other pointers it has.
///
/// ```
/// use rhizome::{Pattern, ValueKind};
///
/// let loan = Pattern::new("loan")
///     .entity("reader", "borrowed")
///     .entity("book", "lent_to")
///     .value("days", ValueKind::Integer);
/// let draft = loan.with("reader", "ann")?.with("book", "b7")?.with("days", 14)?.build()?;
/// let found = loan.matches(&draft.into_delta("desk", "branch-1")?).expect("it was made to match");
/// assert_eq!(found.entity("book"), Some("b7"));
/// # Ok::<(), rhizome::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Pattern {
    name: Text,
    roles: Vec<Role>,
}

impl Pattern {
    /// A pattern with no roles yet. The name is for messages, and is not stored in deltas.
    pub fn new(name: &str) -> Self {
        Self {
            name: name.into(),
            roles: Vec::new(),
        }
    }

    /// Requires an entity under `label`, to which the delta is a claim on the property `context`.
    pub fn entity(self, label: &str, context: &str) -> Self {
        self.add(label, Some(context), ValueKind::Text, true)
    }

    /// As [`Self::entity`], for a role that may be left out.
    pub fn optional_entity(self, label: &str, context: &str) -> Self {
        self.add(label, Some(context), ValueKind::Text, false)
    }

    /// Requires a value of `kind` under `label`.
    pub fn value(self, label: &str, kind: ValueKind) -> Self {
        self.add(label, None, kind, true)
    }

    /// As [`Self::value`], for a role that may be left out.
    pub fn optional_value(self, label: &str, kind: ValueKind) -> Self {
        self.add(label, None, kind, false)
    }

    fn add(
        mut self,
        label: &str,
        context: Option<&str>,
        kind: ValueKind,
        is_required: bool,
    ) -> Self {
        self.roles.retain(|role| role.label != label);
        let label = label.into();
        let context = context.map(Text::from);
        self.roles.push(Role {
            label,
            context,
            is_required,
            fixed: None,
            kind,
        });
        self
    }

    /// The pattern's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// This pattern with one role fixed: it finds only, and builds, deltas that have `value` there.
    pub fn with(&self, role: &str, value: impl Into<Value>) -> Result<Self> {
        let kind = self.role(role)?.kind;
        let value = to_target(value.into())?;
        if !kind.admits(&value) {
            bail!(
                Type,
                "{role} of the pattern {} must be {kind}, not {}",
                self.name,
                value.brief()
            );
        }
        let mut pattern = self.clone();
        if let Some(role) = pattern.roles.iter_mut().find(|known| known.label == role) {
            role.fixed = Some(value);
        }
        Ok(pattern)
    }

    /// The delta that has the fixed roles. Every required role has to be fixed.
    pub fn build(&self) -> Result<Draft> {
        let mut builder = Delta::builder();
        for role in &self.roles {
            let label = role.label.clone();
            let context = role.context.clone();
            match role.fixed.clone() {
                Some(target) => {
                    builder = builder.pointer(Pointer {
                        label,
                        target,
                        context,
                    })
                }
                None if role.is_required => {
                    bail!(Invalid, "the pattern {} needs its {label}", self.name)
                }
                None => {}
            }
        }
        builder.build()
    }

    /// What plays each role in `delta`, if it matches.
    pub fn matches(&self, delta: &Delta) -> Option<PatternMatch> {
        let pointers = delta.pointers();
        let fails =
            |role: &Role| role.is_contradicted(&pointers) || role.problem(&pointers).is_some();
        if self.roles.iter().any(fails) {
            return None;
        }
        let plays = |pointer: &&Pointer| self.roles.iter().any(|role| role.fits(pointer));
        Some(PatternMatch {
            delta: delta.clone(),
            roles: pointers.iter().filter(plays).cloned().collect(),
        })
    }

    /// What is wrong with `delta`, if it seems meant to match and does not: it fills at least half
    /// of the required roles, and has what the fixed ones ask for.
    pub fn near_miss(&self, delta: &Delta) -> Option<NearMiss> {
        let pointers = delta.pointers();
        let required = || self.roles.iter().filter(|role| role.is_required);
        let filled = required()
            .filter(|role| role.problem(&pointers).is_none())
            .count();
        if filled * 2 < required().count()
            || self
                .roles
                .iter()
                .any(|role| role.is_contradicted(&pointers))
        {
            return None;
        }
        let problems: Vec<_> = self
            .roles
            .iter()
            .filter_map(|role| role.problem(&pointers))
            .collect();
        (!problems.is_empty()).then(|| NearMiss {
            delta: delta.clone(),
            problems,
        })
    }

    pub(crate) fn roles(&self) -> &[Role] {
        &self.roles
    }

    pub(crate) fn role(&self, label: &str) -> Result<&Role> {
        self.roles
            .iter()
            .find(|role| role.label == label)
            .ok_or_else(|| {
                let known = self.roles.iter().map(|role| role.label.as_str());
                unknown("role", label, known).context(format_args!("pattern {}", self.name))
            })
    }
}

/// A delta that matches a [`Pattern`].
#[derive(Clone, Debug)]
pub struct PatternMatch {
    delta: Delta,
    roles: Vec<Pointer>,
}

impl PatternMatch {
    /// The delta.
    pub fn delta(&self) -> &Delta {
        &self.delta
    }

    /// What plays `role`: the first, where its label repeats.
    pub fn get(&self, role: &str) -> Option<&Value> {
        self.all(role).next()
    }

    /// The id of the entity that plays `role`.
    pub fn entity(&self, role: &str) -> Option<&str> {
        self.get(role)?.as_str()
    }

    /// All that play `role`, in pointer order.
    pub fn all(&self, role: &str) -> impl Iterator<Item = &Value> {
        self.roles
            .iter()
            .filter(move |p| p.label == role)
            .map(|p| &p.target)
    }
}

/// A delta that nearly matches a [`Pattern`]. It is stored like any other.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NearMiss {
    /// The delta.
    pub delta: Delta,
    /// For each role that it does not fill, why.
    pub problems: Vec<String>,
}

impl fmt::Display for NearMiss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "delta {}: {}", self.delta.id(), self.problems.join("; "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn loan() -> Pattern {
        Pattern::new("loan")
            .entity("reader", "borrowed")
            .entity("book", "lent_to")
            .value("days", ValueKind::Integer)
            .optional_value("note", ValueKind::Text)
    }

    fn delta(pointers: &str) -> Delta {
        Delta::from_json(&format!(
            r#"{{"id":"d","timeCreated":1,"host":"h","creator":"c","pointers":{{{pointers}}}}}"#
        ))
        .unwrap()
    }

    const PARTIES: &str = r#""reader":{"ann":"borrowed"},"book":{"b1":"lent_to"}"#;

    #[test]
    fn a_match_may_repeat_a_role_and_have_more_pointers() {
        let two_books = delta(&format!(
            r#"{PARTIES},"book":{{"b2":"lent_to"}},"days":7,"desk":3"#
        ));
        let found = loan()
            .with("book", "b2")
            .unwrap()
            .matches(&two_books)
            .unwrap();
        assert!(found.all("book").eq(&["b1".into(), "b2".into()]));
        assert_eq!((found.get("desk"), found.get("note")), (None, None));
        assert!(
            loan()
                .with("days", 8)
                .unwrap()
                .matches(&two_books)
                .is_none()
        );
        assert!(loan().near_miss(&two_books).is_none());
    }

    #[test]
    fn a_near_miss_says_what_is_wrong() {
        let problems = |pointers: &str| {
            loan()
                .near_miss(&delta(pointers))
                .map(|miss| miss.problems.join("; "))
        };
        assert_eq!(
            problems(&format!(r#"{PARTIES},"note":1"#)).unwrap(),
            "days is missing; note must be text, not 1"
        );
        assert_eq!(
            problems(r#""reader":{"ann":"borrowed"},"book":{"b1":"lent"},"days":7"#).unwrap(),
            "book has the context lent, not lent_to"
        );
        assert_eq!(problems(r#""days":7"#), None);
    }

    #[test]
    fn a_bad_or_missing_role_is_refused() {
        assert!(
            loan()
                .with("reeder", "ann")
                .unwrap_err()
                .message()
                .contains("did you mean reader")
        );
        assert!(
            loan()
                .with("days", 1.5)
                .unwrap_err()
                .message()
                .contains("a whole number")
        );
        assert!(
            loan()
                .with("reader", "ann")
                .unwrap()
                .build()
                .unwrap_err()
                .message()
                .contains("needs its book")
        );
    }
}
