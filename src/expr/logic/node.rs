//! Rules as trees.

use std::ops::RangeInclusive;

use serde_json::Value as Json;

use crate::error::{Result, bail, unknown};
use crate::expr::CompareOp;
use crate::expr::function::MANY;
use crate::expr::json::check_depth;
use crate::value::Value;

#[derive(Clone, Debug)]
pub enum Node {
    Literal(Json),
    /// An array that holds rules.
    List(Vec<Node>),
    /// An operator, with a number of operands that it takes.
    Apply(Operator, Vec<Node>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    Var,
    Missing,
    MissingSome,
    If,
    And,
    Or,
    Reduce,
    /// Applies its second operand to each element of its first.
    Each(Each),
    /// Needs nothing but the values of all its operands.
    Pure(Pure),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Each {
    Map,
    Filter,
    All,
    Some,
    None,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pure {
    Not,
    Truthy,
    /// `Eq` and `Ne` convert their operands, and `Is` and `IsNot` do not.
    Compare(CompareOp),
    In,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Min,
    Max,
    Merge,
    Cat,
    Substr,
    /// Gives its operand, and prints nothing.
    Log,
}

const fn compare(op: CompareOp) -> Operator {
    Operator::Pure(Pure::Compare(op))
}

const OPERATORS: &[(&str, RangeInclusive<usize>, Operator)] = &[
    ("var", 0..=2, Operator::Var),
    ("missing", 0..=MANY, Operator::Missing),
    ("missing_some", 2..=2, Operator::MissingSome),
    ("if", 0..=MANY, Operator::If),
    ("?:", 0..=MANY, Operator::If),
    ("and", 1..=MANY, Operator::And),
    ("or", 1..=MANY, Operator::Or),
    ("!", 0..=1, Operator::Pure(Pure::Not)),
    ("!!", 0..=1, Operator::Pure(Pure::Truthy)),
    ("==", 2..=2, compare(CompareOp::Eq)),
    ("!=", 2..=2, compare(CompareOp::Ne)),
    ("===", 2..=2, compare(CompareOp::Is)),
    ("!==", 2..=2, compare(CompareOp::IsNot)),
    ("<", 2..=3, compare(CompareOp::Lt)),
    ("<=", 2..=3, compare(CompareOp::Le)),
    (">", 2..=3, compare(CompareOp::Gt)),
    (">=", 2..=3, compare(CompareOp::Ge)),
    ("in", 2..=2, Operator::Pure(Pure::In)),
    ("+", 0..=MANY, Operator::Pure(Pure::Add)),
    ("-", 1..=2, Operator::Pure(Pure::Subtract)),
    ("*", 1..=MANY, Operator::Pure(Pure::Multiply)),
    ("/", 2..=2, Operator::Pure(Pure::Divide)),
    ("%", 2..=2, Operator::Pure(Pure::Remainder)),
    ("min", 0..=MANY, Operator::Pure(Pure::Min)),
    ("max", 0..=MANY, Operator::Pure(Pure::Max)),
    ("merge", 0..=MANY, Operator::Pure(Pure::Merge)),
    ("cat", 0..=MANY, Operator::Pure(Pure::Cat)),
    ("substr", 2..=3, Operator::Pure(Pure::Substr)),
    ("log", 1..=1, Operator::Pure(Pure::Log)),
    ("map", 2..=2, Operator::Each(Each::Map)),
    ("filter", 2..=2, Operator::Each(Each::Filter)),
    ("all", 2..=2, Operator::Each(Each::All)),
    ("some", 2..=2, Operator::Each(Each::Some)),
    ("none", 2..=2, Operator::Each(Each::None)),
    ("reduce", 2..=3, Operator::Reduce),
];

impl Node {
    pub fn compile(rule: &Json) -> Result<Self> {
        check_nesting(rule, 0).map_err(|error| error.context("JSON Logic rule"))?;
        Self::of(rule)
    }

    fn of(rule: &Json) -> Result<Self> {
        match rule {
            Json::Array(items) => {
                let nodes = Self::all(items)?;
                let is_literal = nodes.iter().all(|node| matches!(node, Self::Literal(_)));
                Ok(if is_literal {
                    Self::Literal(rule.clone())
                } else {
                    Self::List(nodes)
                })
            }
            Json::Object(members) => match members.iter().next() {
                Some((name, operands)) if members.len() == 1 => Self::operation(name, operands),
                _ => Ok(Self::Literal(rule.clone())),
            },
            _ => Ok(Self::Literal(rule.clone())),
        }
    }

    fn all(rules: &[Json]) -> Result<Vec<Self>> {
        rules.iter().map(Self::of).collect()
    }

    fn operation(name: &str, operands: &Json) -> Result<Self> {
        let Some((_, arity, operator)) = OPERATORS.iter().find(|(known, ..)| *known == name) else {
            return Err(unknown(
                "JSON Logic operator",
                name,
                OPERATORS.iter().map(|(known, ..)| *known),
            ));
        };
        let operands = operands
            .as_array()
            .map_or(std::slice::from_ref(operands), Vec::as_slice);
        if !arity.contains(&operands.len()) {
            let wanted = crate::expr::Arity::from(arity.clone());
            let given = operands.len();
            bail!(
                Invalid,
                "wrong number of operands to JSON Logic operator {name}: it takes {wanted}, and was given {given}"
            );
        }
        Ok(Self::Apply(*operator, Self::all(operands)?))
    }

    /// Refuses an object of several members as a condition. It is data, and so always truthy, but
    /// whoever wrote it meant its members to be tested.
    pub fn check_condition(&self) -> Result<()> {
        match self {
            Self::Literal(object @ Json::Object(members)) if !members.is_empty() => bail!(
                Invalid,
                "a JSON Logic rule has one operator, and {} has {}; join rules with \"and\"",
                Value::from(object).brief(),
                members.len()
            ),
            Self::Apply(
                Operator::And | Operator::Or | Operator::Pure(Pure::Not | Pure::Truthy),
                terms,
            ) => terms.iter().try_for_each(Self::check_condition),
            _ => Ok(()),
        }
    }
}

fn check_nesting(json: &Json, depth: usize) -> Result<()> {
    let mut inner = |json| check_nesting(json, depth + 1);
    match json {
        Json::Array(items) => {
            check_depth(depth).and_then(|()| items.iter().try_for_each(&mut inner))
        }
        Json::Object(members) => {
            check_depth(depth).and_then(|()| members.values().try_for_each(&mut inner))
        }
        _ => Ok(()),
    }
}
