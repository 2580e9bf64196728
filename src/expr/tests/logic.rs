use fastrand::Rng;
use serde_json::{Value as Json, json};

use super::pick;
use crate::error::{ErrorKind, Result};
use crate::expr::{Expr, Field, FieldKind, NoContext, Rule};
use crate::value::Value;

fn apply(rule: Json, data: Json) -> Result<Json> {
    Rule::new(&rule)?.apply(&data)
}

fn constant(rng: &mut Rng) -> Json {
    pick(
        rng,
        json!([null, true, false, -1, 0, 1, 2, 0.5, "", "0", "1", "a", "b"])
            .as_array()
            .unwrap(),
    )
}

fn operand(rng: &mut Rng) -> Json {
    match rng.u8(..8) {
        0..3 => constant(rng),
        3 => json!({"cat": [{"var": "text"}, "!"]}),
        _ => json!({"var": pick(rng, &["number", "text", "flag", "any", "absent"])}),
    }
}

fn rule(rng: &mut Rng, depth: u8, comparisons: &[&str]) -> Json {
    let inner = |rng: &mut Rng| rule(rng, depth - 1, comparisons);
    match rng.u8(..if depth == 0 { 6 } else { 10 }) {
        0 => operand(rng),
        1 => json!({"in": [operand(rng), [constant(rng), constant(rng), constant(rng)]]}),
        2 => json!({"<": [constant(rng), operand(rng), constant(rng)]}),
        3..6 => json!({pick(rng, comparisons): [operand(rng), operand(rng)]}),
        6 => json!({pick(rng, &["!", "!!"]): [inner(rng)]}),
        7 => json!({"if": [inner(rng), inner(rng), inner(rng)]}),
        _ => json!({pick(rng, &["and", "or"]): [inner(rng), inner(rng)]}),
    }
}

fn data(rng: &mut Rng) -> Json {
    json!({
        "number": pick(rng, &[json!(null), json!(-1), json!(0), json!(1), json!(0.5)]),
        "text": pick(rng, &[json!(null), json!(""), json!("0"), json!("1"), json!("a")]),
        "flag": pick(rng, &[json!(null), json!(true), json!(false)]),
        "any": constant(rng),
    })
}

fn fields() -> Vec<Field> {
    let kinds = [
        ("number", FieldKind::Number),
        ("text", FieldKind::Text),
        ("flag", FieldKind::Boolean),
        ("any", FieldKind::Any),
    ];
    let field = |(at, (name, kind)): (usize, (&str, _))| Field {
        name: name.into(),
        kind,
        value: Expr::Column(at),
        is_optional: true,
    };
    kinds.into_iter().enumerate().map(field).collect()
}

#[test]
fn a_condition_passes_the_rows_that_its_rule_matches() {
    for seed in 0..4_000 {
        let rng = &mut Rng::with_seed(seed);
        let rule = Rule::new(&rule(
            rng,
            2,
            &["==", "!=", "===", "!==", "<", "<=", ">", ">="],
        ))
        .unwrap();
        let condition = rule.condition(&fields()).unwrap();
        for _ in 0..8 {
            let data = data(rng);
            let row: Vec<_> = data
                .as_object()
                .unwrap()
                .values()
                .map(Value::from)
                .collect();
            assert_eq!(
                condition.is_true(&row, &NoContext).unwrap(),
                rule.matches(&data).unwrap(),
                "{rule} as {condition} on {data}"
            );
        }
    }
}

/// `<=` and `>=` are left out: the crate takes `null <= 0` for false, and JavaScript for true.
#[test]
fn results_agree_with_another_implementation() {
    for seed in 0..4_000 {
        let rng = &mut Rng::with_seed(seed);
        let rule = rule(rng, 2, &["==", "!=", "===", "!==", "<", ">"]);
        let mut data = data(rng);
        // It also writes null into a concatenation, where JSON Logic leaves it out.
        data["text"] = data["text"].as_str().unwrap_or_default().into();
        assert_eq!(
            apply(rule.clone(), data.clone()).unwrap(),
            jsonlogic_rs::apply(&rule, &data).unwrap(),
            "{rule} on {data}"
        );
    }
}

#[test]
fn comparisons_of_a_column_with_its_own_kind_are_plain() {
    let shown = |rule: Json| {
        Rule::new(&rule)
            .unwrap()
            .condition(&fields())
            .unwrap()
            .to_string()
    };
    assert_eq!(
        shown(json!({"<": [{"var": "number"}, "5"]})),
        "#0 < 5 OR #0 IS NULL"
    );
    assert_eq!(
        shown(json!({"missing": ["text", "any.part"]})),
        "jsonlogic(#1, #3)"
    );
    assert_eq!(
        shown(json!({"<": [1, {"var": "number"}, 5]})),
        "#0 > 1 AND #0 < 5"
    );
    assert_eq!(
        shown(json!({"in": [{"var": "text"}, ["b", "a", 1]]})),
        "#1 IN ('a', 'b')"
    );
    assert_eq!(shown(json!({"==": [{"var": "text"}, 1]})), "jsonlogic(#1)");
}

#[test]
fn operators_follow_javascript() {
    let data = json!({"pots": [{"size": 3}, {"size": 8}], "name": "Thyme", "none": null, "big": 9007199254740993_i64});
    let cases = json!([
        [{">=": [null, 0]}, true],
        [{"==": [" 4 ", 4]}, true],
        [{"==": [[4], "4"]}, true],
        [{"==": [[4], [4]]}, false],
        [{">": ["inf", 1]}, false],
        [{"<": ["10", "9"]}, true],
        [{"==": [{"var": "big"}, 9007199254740992_i64]}, false],
        [{"+": ["3 pots", 0.5]}, 3.5],
        [{"/": [1, 0]}, null],
        [{">": [{"/": [1, 0]}, 1e300]}, true],
        [{"<": [{"+": [null, 1]}, 5]}, false],
        [{"max": [1, "x"]}, null],
        [{"%": [-7, 2]}, -1],
        [{"cat": [2.0, null, true, [1, [2]]]}, "2true1,2"],
        [{"substr": ["größe", -3, -1]}, "öß"],
        [{"merge": [[1, [2]], null]}, [1, [2], null]],
        [{"var": "pots.1.size"}, 8],
        [{"var": "pots.length"}, 2],
        [{"var": ["none", "default"]}, null],
        [{"var": ["name.first", "default"]}, "default"],
        [{"missing": ["name", "none", "pots.2"]}, ["none", "pots.2"]],
        [{"missing_some": [2, ["name", "colour", "scent"]]}, ["colour", "scent"]],
        [{"map": [{"filter": [{"var": "pots"}, {">": [{"var": "size"}, 4]}]}, {"var": "size"}]}, [8]],
        [{"reduce": [{"var": "pots"}, {"*": [{"var": "accumulator"}, {"var": "current.size"}]}, 1]}, 24],
        [[{"all": [[], true]}, {"none": [[0], {"var": ""}]}, {"some": [null, true]}], [false, true, false]],
        [{"log": "quiet"}, "quiet"],
        [{"if": [true, {"a": {"var": "name"}, "b": 2}]}, {"a": {"var": "name"}, "b": 2}],
    ]);
    for case in cases.as_array().unwrap() {
        assert_eq!(
            apply(case[0].clone(), data.clone()).unwrap(),
            case[1],
            "{}",
            case[0]
        );
    }
}

#[test]
fn data_is_never_run_as_a_rule() {
    let data = json!({"list": [{"!": false}], "one": {"!": false}});
    let is_true = json!({"===": [{"var": ""}, true]});
    assert_eq!(
        apply(json!({"some": [{"var": "list"}, is_true]}), data.clone()).unwrap(),
        false
    );
    assert_eq!(
        apply(json!({"var": ["absent", {"var": "one"}]}), data).unwrap(),
        json!({"!": false})
    );
}

#[test]
fn mistakes_are_refused_before_any_data_is_seen() {
    let refusal = |rule: Json| {
        Rule::new(&rule)
            .and_then(|rule| rule.condition(&fields()))
            .unwrap_err()
            .to_string()
    };
    assert!(refusal(json!({"if": [false, {"subtsr": ["a", 1]}]})).contains("did you mean substr?"));
    assert!(refusal(json!({"==": [1]})).contains("it takes 2, and was given 1"));
    assert!(refusal(json!({"!": {"==": [1, 1], "<": [1, 2]}})).contains("join rules with"));
}

#[test]
fn a_short_rule_cannot_build_or_loop_without_bound() {
    let limited =
        |rule: Json| apply(rule, json!(vec![0; 200])).unwrap_err().kind() == ErrorKind::Limit;
    let accumulator = json!({"var": "accumulator"});
    assert!(limited(
        json!({"reduce": [{"var": ""}, {"cat": [accumulator, accumulator]}, "ab"]})
    ));
    assert!(limited(json!({"reduce": [{"var": ""}, [accumulator], 0]})));
    let long_text = json!({"in": ["b", "a".repeat(100_000)]});
    assert!(limited((0..4).fold(
        long_text,
        |inner, _| json!({"some": [vec![0; 100], inner]})
    )));
    assert!(limited(
        (0..200).fold(json!(1), |inner, _| json!({"!": inner}))
    ));
}

#[test]
fn text_and_numbers_convert_as_in_javascript() {
    for (rule, wanted) in [
        (json!({"+": ["10-20"]}), json!(10)),
        (json!({"*": [["2e", 1], "3 kg"]}), json!(6)),
        (json!({"==": ["0x10", 16]}), json!(true)),
        (json!({"+": ["0x10"]}), json!(0)),
        (json!({"+": [true]}), json!(null)),
        (
            json!({"cat": [1e21, " ", [1.0, null, 1e-7]]}),
            json!("1e+21 1,,1e-7"),
        ),
    ] {
        assert_eq!(apply(rule.clone(), Json::Null).unwrap(), wanted, "{rule}");
    }
}
