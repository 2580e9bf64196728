//! Every resolver, through the registry.

use super::*;
use crate::delta::{Delta, Origin, Pointer};
use crate::error::{ErrorKind, Result, bail};
use crate::value::{Collation, Timestamp, Value};

type Claims = Vec<(Value, Delta)>;

fn delta(id: &str, time: i64, creator: &str, host: &str) -> Delta {
    let origin = Origin::new(creator, host).unwrap();
    let pointers = vec![Pointer::value("note", 1)];
    Delta::new(id.into(), Timestamp::from_micros(time), origin, pointers).unwrap()
}

/// Claims a microsecond apart, each by the next letter of `creators`.
fn claims(values: &str, creators: &str) -> Claims {
    let values: Vec<Value> = serde_json::from_str(values).unwrap();
    let stamp = |(time, by): (i64, char)| delta("d", time, &by.to_string(), "h");
    let deltas = (1..).zip(creators.chars().cycle()).map(stamp);
    values.into_iter().zip(deltas).collect()
}

fn borrowed(claims: &[(Value, Delta)]) -> impl Iterator<Item = (&Value, &Delta)> {
    claims.iter().map(|(value, delta)| (value, delta))
}

fn compile(spec: &str, domain: Domain) -> Result<Resolver> {
    Registry::default().compile(&spec.parse()?, domain)
}

fn shown(resolver: &Resolver, claims: &[(Value, Delta)]) -> String {
    let value = resolver.resolve(borrowed(claims), &[]).unwrap();
    value.map_or("none".into(), |value| value.to_json().to_string())
}

#[test]
fn each_built_in_gives_its_value() {
    let mixed = r#"[null, "9", 4, true, 1.5, "fig", 4, "9", null]"#;
    for (spec, values, expected) in [
        ("last_write_wins", mixed, "null"),
        ("last_write_wins", "[3, 0]", "0"),
        ("last_write_wins", "[]", "none"),
        ("first_write_wins", mixed, r#""9""#),
        ("min", mixed, "1.5"),
        ("max", mixed, "4"),
        ("max", r#"["a"]"#, "none"),
        ("sum", mixed, "9.5"),
        ("sum", "[9007199254740993, 2]", "9007199254740995"),
        ("sum", "[null]", "none"),
        ("average", "[1, true, 2]", "1.5"),
        ("running_average", r#"["a"]"#, "none"),
        ("count", mixed, "7"),
        ("count", "[]", "0"),
        ("majority_vote", mixed, r#""9""#),
        ("majority_vote", "[true, true, 1, 2, 2]", "2"),
        ("majority_vote(min_votes => 3)", mixed, "none"),
        ("concatenation", mixed, r#""9 fig""#),
        (
            "concatenation(sort => true, separator => '+')",
            r#"["b", "", "a"]"#,
            r#""+a+b""#,
        ),
    ] {
        let resolver = compile(spec, Domain::Untyped).unwrap();
        assert_eq!(
            shown(&resolver, &claims(values, "a")),
            expected,
            "{spec} of {values}"
        );
    }
    assert_eq!(
        shown(&Resolver::array(), &claims(mixed, "a")),
        r#"["9",4,true,1.5,"fig"]"#
    );
}

#[test]
fn a_sum_that_overflows_goes_on_as_a_float() {
    let sum = compile("sum", Domain::Untyped).unwrap();
    let total = sum.resolve(borrowed(&claims("[9223372036854775807, 1]", "a")), &[]);
    assert!(
        total
            .unwrap()
            .unwrap()
            .is_identical(&Value::Real(2f64.powi(63)))
    );
}

#[test]
fn a_typed_column_orders_by_its_collation() {
    let words = claims(r#"["pear", "Quince", "apple"]"#, "a");
    let max = |collation| shown(&compile("max", Domain::Typed(collation)).unwrap(), &words);
    assert_eq!(max(Collation::Binary), r#""pear""#);
    assert_eq!(max(Collation::NoCase), r#""Quince""#);
}

#[test]
fn a_picking_resolver_gives_the_value_of_one_claim() {
    let votes = claims("[1, 1, 1, 2, 2, null, 3]", "aaabccd");
    for (spec, position) in [
        ("last_write_wins", Some(6)),
        ("first_write_wins", Some(0)),
        ("majority_vote", Some(2)),
        ("majority_vote(per_creator => true)", Some(4)),
        ("trusted('z', 'c', 'a')", Some(4)),
        ("trusted('z')", Some(6)),
        ("max", None),
    ] {
        let resolver = compile(spec, Domain::Untyped).unwrap();

        assert_eq!(resolver.picks_one(), position.is_some(), "{spec}");
        if let Some(position) = position {
            assert_eq!(shown(&resolver, &votes), votes[position].0.to_string());
        }
    }
}

#[test]
fn a_tie_break_applies_only_within_the_latest_microsecond() {
    let rivals = vec![
        ("zzz".into(), delta("z", 1, "z", "z")),
        ("yew".into(), delta("a", 2, "a", "a")),
        ("oak".into(), delta("b", 2, "y", "a")),
        ("elm".into(), delta("c", 2, "a", "y")),
        (7.into(), delta("d", 2, "a", "a")),
    ];
    for (rule, position) in [
        (TieBreak::Lexicographic, 1),
        (TieBreak::CreatorId, 2),
        (TieBreak::HostId, 3),
        (TieBreak::DeltaId, 4),
    ] {
        let spec = ResolverSpec::last_write_wins_by(rule).to_string();
        let resolver = compile(&spec, Domain::Untyped).unwrap();
        assert_eq!(
            shown(&resolver, &rivals),
            rivals[position].0.to_json().to_string(),
            "{spec}"
        );
    }
}

#[test]
fn advancing_a_kept_value_equals_resolving_the_history() {
    let pool = r#"[null, true, 0, 1, -3, 0.1, 0.7, 1e308, 9223372036854775807, "", "a", "A", "b"]"#;
    let pool: Vec<Value> = serde_json::from_str(pool).unwrap();
    let specs = [
        "last_write_wins",
        "last_write_wins(tie_break => 'lexicographic')",
        "first_write_wins",
        "min",
        "max",
        "sum",
    ];
    let domains = [
        Domain::Untyped,
        Domain::Typed(Collation::Binary),
        Domain::Typed(Collation::NoCase),
    ];
    let mut rng = fastrand::Rng::with_seed(4);
    for _ in 0..2_000 {
        let spec = rng.choice(specs).unwrap();
        let domain = rng.choice(domains).unwrap();
        let resolver = compile(spec, domain).unwrap();
        let mut history = Claims::new();
        let mut kept = Value::Null;
        for time in 1..8 {
            let claimed = rng.choice(&pool).unwrap();
            history.push((claimed.clone(), delta("d", time, "a", "h")));
            kept = resolver.advance(&kept, claimed).unwrap();
            let whole = resolver.resolve(borrowed(&history), &[]).unwrap();
            assert!(
                kept.is_identical(&whole.unwrap_or_default()),
                "{spec}: {history:?}"
            );
        }
    }
    for spec in [
        "average",
        "count",
        "majority_vote",
        "concatenation",
        "trusted('a')",
    ] {
        let resolver = compile(spec, Domain::Untyped).unwrap();
        assert_eq!(resolver.advance(&1.into(), &1.into()), None, "{spec}");
    }
}

#[test]
fn a_bad_name_or_option_is_refused_by_name() {
    for (spec, words) in [
        ("majorty_vote", "did you mean majority_vote"),
        ("majority_vote(min_vote => 2)", "did you mean min_votes"),
        (
            "majority_vote(min_votes => 'two')",
            "min_votes must be a whole number",
        ),
        ("majority_vote(2)", "min_votes => ..."),
        ("sum(1)", "takes no arguments"),
        ("last_write_wins(tie_break => 'coin')", "not 'coin'"),
        ("trusted", "at least one creator"),
        ("trusted(7)", "text, not 7"),
    ] {
        let error = compile(spec, Domain::Untyped).unwrap_err();
        assert!(error.message().contains(words), "{spec}: {error}");
    }
}

/// Multiplies the property `of` by the last claim, and misbehaves when the claim tells it to.
struct Scale {
    of: String,
}

impl Plugin for Scale {
    type State = f64;

    fn dependencies(&self) -> Vec<Dependency> {
        vec![Dependency::required(&self.of)]
    }

    fn initialize(&self) -> f64 {
        1.0
    }

    fn update(
        &self,
        factor: &mut f64,
        value: &Value,
        _: &Delta,
        seen: &Dependencies,
    ) -> Result<()> {
        match value.as_str() {
            Some("panic") => panic!("out of cheese"),
            Some("pry") => _ = seen.get("salary")?,
            Some(other) => bail!(Type, "{other} is no factor"),
            None => *factor = value.as_f64().unwrap_or(1.0),
        }
        Ok(())
    }

    fn resolve(&self, factor: f64, seen: &Dependencies) -> Result<Option<Value>> {
        Ok(seen
            .get(&self.of)?
            .as_f64()
            .map(|base| (base * factor).into()))
    }
}

fn scale(options: &ResolverOptions) -> Result<Scale> {
    let of = options.text("of")?.unwrap_or("base").into();
    Ok(Scale { of })
}

#[test]
fn a_plugin_sees_its_dependencies_and_fails_alone() {
    let registry = Registry::default();
    registry.register("Scale", scale).unwrap();
    let resolver = registry.load(&"scale(of => 'net')".parse().unwrap(), Domain::Untyped);
    assert_eq!(resolver.dependencies(), [Dependency::required("net")]);
    let run = |values| resolver.resolve(borrowed(&claims(values, "a")), &[10.into()]);
    for (values, message) in [
        (r#"["panic"]"#, "plugin scale: panicked: out of cheese"),
        (
            r#"["pry"]"#,
            "plugin scale: salary is not among its dependencies",
        ),
        (r#"["six"]"#, "plugin scale: six is no factor"),
    ] {
        let error = run(values).unwrap_err();
        assert_eq!(
            (error.kind(), error.message()),
            (ErrorKind::Plugin, message)
        );
    }
    assert_eq!(run("[]").unwrap(), Some(10.into()));
    assert_eq!(run("[3, 2.5]").unwrap(), Some(25.into()));
}

#[test]
fn a_missing_plugin_fails_when_used_and_a_built_in_stays() {
    let registry = Registry::default();
    let missing = registry.load(&ResolverSpec::named("scale"), Domain::Untyped);
    let error = missing.resolve([], &[]).unwrap_err();
    assert_eq!(error.message(), "the plugin scale is not registered");

    assert_eq!(
        registry.register("SUM", scale).unwrap_err().kind(),
        ErrorKind::AlreadyExists
    );
}
