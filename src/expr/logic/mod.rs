//! JSON Logic, the second query language.
//!
//! A rule is compiled once into a [`Node`], so an unknown operator is an error and data is never
//! run as a rule. Over a table it becomes an [`Expr`](super::Expr): plain comparisons wherever they
//! mean the same, which the planner can answer from indexes, and calls of `eval` for the rest.
//!
//! Rules are compiled here, and only some coercions come from jsonlogic-rs. Its own `apply` parses
//! the rule and clones the data at every call, takes a mistyped operator for a truthy literal, and
//! can run data as a rule. It converts between numbers and text as Rust does, so `number` does
//! that.

mod condition;
mod datum;
mod eval;
mod node;
mod number;
mod operators;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value as Json;

pub use self::condition::{Field, FieldKind};
use self::eval::{Data, Evaluator};
use self::node::Node;
use super::function::{Body, Builtin, Cache};
use super::json;
use crate::delta::Delta;
use crate::error::{Error, Result, err};
use crate::value::Value;

pub(super) static FUNCTION: Builtin = Builtin::new("jsonlogic", 1..=2, Body::Total(jsonlogic));

/// A compiled [JSON Logic](https://jsonlogic.com) rule. Cloning is cheap.
///
/// Make one from JSON with [`Rule::new`], or from text with `parse`.
#[derive(Clone)]
pub struct Rule(Arc<Compiled>);

struct Compiled {
    source: Json,
    root: Node,
}

impl Rule {
    /// Compiles a rule. An unknown operator, or a wrong number of operands, is an error.
    pub fn new(rule: &Json) -> Result<Self> {
        let root = Node::compile(rule)?;
        Ok(Self(Arc::new(Compiled {
            source: rule.clone(),
            root,
        })))
    }

    /// The rule that a SQL argument spells.
    pub(crate) fn from_value(value: &Value) -> Result<Self> {
        thread_local! {
            static COMPILED: Cache<(), Rule> = const { Cache::new() };
        }
        let text = json_text(value);
        COMPILED
            .with(|cache| cache.get((), &text, || text.parse()))
            .map(Arc::unwrap_or_clone)
    }

    /// The rule's result for `data`. A number that is not finite becomes null.
    pub fn apply(&self, data: &Json) -> Result<Json> {
        Ok(Evaluator::new()
            .value(&self.0.root, Data::Json(data))?
            .into_json())
    }

    /// Whether the rule's result for `data` is truthy.
    pub fn matches(&self, data: &Json) -> Result<bool> {
        self.0.root.check_condition()?;
        Evaluator::new().truth(&self.0.root, Data::Json(data))
    }

    /// Whether the rule is truthy for a delta's V1 form: `id`, `timeCreated`, `host`, `creator`
    /// and `pointers`.
    pub fn matches_delta(&self, delta: &Delta) -> Result<bool> {
        let data = serde_json::to_value(delta);
        self.matches(
            &data
                .map_err(|error| err!(Invalid, "delta {} has no JSON form: {error}", delta.id()))?,
        )
    }
}

impl FromStr for Rule {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::new(&parse("rule", text)?)
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.source.fmt(f)
    }
}

impl fmt::Debug for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Rule({self})")
    }
}

impl Serialize for Rule {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.source.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Rule {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(&Json::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

fn json_text(value: &Value) -> std::borrow::Cow<'_, str> {
    match value {
        Value::Null | Value::Boolean(_) | Value::Real(_) => value.to_json().to_string().into(),
        _ => value.to_text(),
    }
}

fn parse(what: &str, text: &str) -> Result<Json> {
    // As a tree, a document takes this much for each value, however short its text is.
    let most_values = crate::limits::RULE_WORK / size_of::<Json>();
    if text.len() > most_values && json::Tokens::new(text, 0).has_more_than(most_values) {
        return Err(err!(
            Limit,
            "the JSON Logic {what} has more than the limit of {most_values} values"
        ));
    }
    serde_json::from_str(text).map_err(|error| {
        // Nesting past what `serde_json` reads is better reported by our own limit.
        match json::Node::document(&text.into()) {
            Err(limit) if limit.kind() == crate::error::ErrorKind::Limit => {
                limit.context(format_args!("JSON Logic {what}"))
            }
            _ => err!(Syntax, "the JSON Logic {what} is not JSON: {error}"),
        }
    })
}

fn jsonlogic(args: &[Value]) -> Result<Value> {
    if args[0].is_null() {
        return Ok(Value::Null);
    }
    let rule = Rule::from_value(&args[0])?;
    let data = parse("data", &json_text(args.get(1).unwrap_or(&Value::Null)))?;
    Ok(rule.apply(&data)?.to_string().into())
}
