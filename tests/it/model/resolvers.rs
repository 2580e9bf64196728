//! The built-in resolvers.

use rhizome::Value;

use super::log::Fact;

/// Every resolver, with each of its options.
pub const RESOLVERS: &[&str] = &[
    "last_write_wins",
    "last_write_wins(tie_break => 'creator-id')",
    "last_write_wins(tie_break => 'host-id')",
    "last_write_wins(tie_break => 'lexicographic')",
    "first_write_wins",
    "min",
    "max",
    "sum",
    "average",
    "running_average",
    "count",
    "majority_vote",
    "majority_vote(min_votes => 2)",
    "majority_vote(per_creator => true)",
    "concatenation",
    "concatenation(separator => '+', sort => true)",
    "trusted('bo', 'ann')",
];

/// A claimed value, and its delta.
pub type Claimed<'a> = (Value, &'a Fact);

/// Whether two claimed values are one. SQL's `=` would also take `true` for 1.
pub fn same(a: &Value, b: &Value) -> bool {
    a == b && matches!(a, Value::Boolean(_)) == matches!(b, Value::Boolean(_))
}

fn name(resolver: &str) -> &str {
    resolver.split('(').next().unwrap()
}

pub fn picks_one(resolver: &str) -> bool {
    [
        "last_write_wins",
        "first_write_wins",
        "majority_vote",
        "trusted",
    ]
    .contains(&name(resolver))
}

pub fn skips_null(resolver: &str) -> bool {
    name(resolver) != "last_write_wins"
}

pub fn distinct<'a>(values: impl Iterator<Item = &'a Value>) -> Vec<Value> {
    let mut found: Vec<Value> = Vec::new();
    for value in values {
        if !found.iter().any(|known| same(known, value)) {
            found.push(value.clone());
        }
    }
    found
}

/// The value of a cell with these claims, in canonical order, if any is usable.
pub fn resolve(resolver: &str, is_typed: bool, claims: &[Claimed]) -> Option<Value> {
    let claims: Vec<&Claimed> = claims
        .iter()
        .filter(|(value, _)| !(value.is_null() && skips_null(resolver)))
        .collect();
    let values = || claims.iter().map(|(value, _)| value);
    let numbers = || values().filter(|value| value.as_f64().is_some());
    let ordered = || values().filter(|value| is_typed || value.as_f64().is_some());
    let has = |option: &str| resolver.contains(option);
    match name(resolver) {
        "last_write_wins" => {
            let tie = |(value, fact): &Claimed| match () {
                () if has("creator-id") => Some(fact.creator.clone()),
                () if has("host-id") => Some(fact.host.clone()),
                () if has("lexicographic") => value.as_str().map(String::from),
                () => None,
            };
            claims
                .iter()
                .max_by_key(|claim| (claim.1.time, tie(claim)))
                .map(|(value, _)| value.clone())
        }
        "first_write_wins" => values().next().cloned(),
        "min" => ordered().min().cloned(),
        "max" => ordered().max().cloned(),
        "sum" => numbers().cloned().reduce(add),
        "average" | "running_average" => {
            let total = numbers().cloned().reduce(add)?.as_f64()?;
            Some(Value::Real(total / numbers().count() as f64))
        }
        "count" => Some(Value::Integer(claims.len() as i64)),
        "majority_vote" => {
            let is_replaced = |at: usize| {
                has("per_creator")
                    && claims[at + 1..]
                        .iter()
                        .any(|later| later.1.creator == claims[at].1.creator)
            };
            let votes: Vec<&Value> = values()
                .enumerate()
                .filter(|(at, _)| !is_replaced(*at))
                .map(|(_, value)| value)
                .collect();
            let count = |value: &Value| votes.iter().filter(|vote| same(vote, value)).count();
            let winner = votes.iter().max_by_key(|vote| count(vote))?;
            (count(winner) >= if has("min_votes") { 2 } else { 1 }).then(|| (*winner).clone())
        }
        "concatenation" => {
            let mut texts: Vec<String> = distinct(values())
                .iter()
                .filter_map(Value::as_str)
                .map(String::from)
                .collect();
            if has("sort") {
                texts.sort();
            }
            (!texts.is_empty()).then(|| texts.join(if has("separator") { "+" } else { " " }).into())
        }
        "trusted" => {
            let by = |creator: &str| claims.iter().rfind(|(_, fact)| fact.creator == creator);
            by("bo")
                .or(by("ann"))
                .or(claims.last())
                .map(|(value, _)| value.clone())
        }
        other => panic!("the model has no resolver {other}"),
    }
}

fn add(a: Value, b: Value) -> Value {
    match (&a, &b) {
        (Value::Integer(a), Value::Integer(b)) => Value::Integer(a + b),
        _ => Value::Real(a.as_f64().unwrap() + b.as_f64().unwrap()),
    }
}
