//! Every combination of some awkward arguments, against SQLite.

use rusqlite::types::Value as Theirs;

use crate::expr::ScalarFunction;
use crate::value::{Collation, Timestamp, Value};

fn texts(texts: &[&str]) -> Vec<Value> {
    texts
        .iter()
        .map(|text| Value::from(*text))
        .chain([Value::Null])
        .collect()
}

/// Texts that are written one after another, with `|` between them.
fn listed(list: &str) -> Vec<Value> {
    texts(&list.split('|').collect::<Vec<_>>())
}

/// No float has more than 15 digits, past which versions of SQLite write them differently.
fn numbers() -> Vec<Value> {
    let integers = [0, 1, 2, 3, -1, -2, 7, -40, 65, 1234567].map(Value::Integer);
    let reals = [0.5, -2.5, 2.675, 1234.5678, 0.00001234, 1e14].map(Value::Real);
    integers
        .into_iter()
        .chain(reals)
        .chain(texts(&["2", " 3x"]))
        .collect()
}

fn anything() -> Vec<Value> {
    let mut values = listed("|a|Ab|ab|  ab a |bäb€|it's \"so\"|12|1.50|4142|41 42|Robert|a\\u00e9");
    values.extend([
        0.into(),
        (-17).into(),
        i64::MIN.into(),
        2.5.into(),
        100.0.into(),
        b"ab"[..].into(),
    ]);
    values
}

fn theirs(value: &Value) -> Theirs {
    match value {
        Value::Null => Theirs::Null,
        Value::Boolean(_) | Value::Integer(_) => Theirs::Integer(value.to_integer()),
        Value::Real(real) => Theirs::Real(*real),
        Value::Blob(bytes) => Theirs::Blob(bytes.to_vec()),
        _ => Theirs::Text(value.to_text().into()),
    }
}

/// Calls each of `names` with every choice of one value from each of `domains`.
fn check(names: &str, domains: &[&[Value]]) {
    let sqlite = rusqlite::Connection::open_in_memory().unwrap();
    let mut differences = Vec::new();
    for name in names.split(' ') {
        let sql = match name {
            "->" | "->>" => format!("SELECT ? {name} ?"),
            _ => format!("SELECT {name}({})", vec!["?"; domains.len()].join(", ")),
        };
        let mut statement = sqlite.prepare(&sql).unwrap();
        let function = ScalarFunction::builtin(name, domains.len()).unwrap();
        for mut choice in 0..domains.iter().map(|domain| domain.len()).product() {
            let next = |domain: &&[Value]| {
                let value = domain[choice % domain.len()].clone();
                choice /= domain.len();
                value
            };
            let args: Vec<_> = domains.iter().map(next).collect();
            let expected = statement
                .query_row(rusqlite::params_from_iter(args.iter().map(theirs)), |row| {
                    row.get::<_, Theirs>(0)
                });
            let found = function
                .call(&args, Collation::Binary, &Timestamp::now())
                .map(|value| theirs(&value));
            if found.as_ref().ok() != expected.as_ref().ok() {
                let args: Vec<_> = args.iter().map(Value::to_sql).collect();
                differences.push(format!(
                    "{name}({}): {found:?}, not {expected:?}",
                    args.join(", ")
                ));
            }
        }
    }
    let shown: Vec<_> = differences
        .iter()
        .step_by(differences.len() / 25 + 1)
        .cloned()
        .collect();
    assert!(
        differences.is_empty(),
        "{} differences:\n{}",
        differences.len(),
        shown.join("\n")
    );
}

#[test]
fn text_functions_of_one_value() {
    let names = "length octet_length lower upper trim ltrim rtrim hex unhex quote unicode unistr soundex typeof abs sign round concat";
    check(names, &[&anything()]);
    check(
        "char zeroblob",
        &[&[0.into(), 65.into(), 233.into(), 0x1F331.into(), Value::Null]],
    );
}

#[test]
fn text_functions_of_several_values() {
    let any = &anything();
    check(
        "trim ltrim rtrim instr unhex nullif ifnull coalesce min max concat concat_ws iif",
        &[any, any],
    );
    check("replace concat_ws iif", &[any, any, &listed("|xy")]);
}

#[test]
fn substrings() {
    check("substr", &[&anything(), &numbers()]);
    check("substr", &[&anything(), &numbers(), &numbers()]);
}

#[test]
fn rounding() {
    check("round", &[&numbers(), &numbers()]);
    let halves: Vec<Value> = (0..2_000)
        .map(|step| (f64::from(step) * 0.005).into())
        .collect();
    check("round", &[&halves, &[1.into(), 2.into()]]);
}

#[test]
fn patterns() {
    let subjects = &listed("|a|A|ab|aXb|a%b|a_b|äb|Äb|abcabd|]|-|12");
    let like = &listed("|%|_|a|A%|%B|a_b|a%b%|%ab_|%b%d|_b|ä%|a\\%b|a\\_b|a\\|%\\|1_|%%_%");
    check("like", &[like, subjects]);
    check("like", &[like, subjects, &listed("\\|%|_|a|ab|")]);
    check(
        "glob",
        &[
            &listed("|*|?|a*|A*|*b|a?b|[a-c]*|[^a]*|[]]|[a-]|[-a]|[|[a|*[bd]|[ä]b|[^]]|*a*a*"),
            subjects,
        ],
    );
}

#[test]
fn formatting() {
    let mut templates = Vec::new();
    for flags in ["", "-", "+", " ", "0", ",", "#"] {
        for size in ["", "8", ".0", ".2", "12.4"] {
            templates.extend(
                "diuxXofeEgGsqQwc%"
                    .chars()
                    .map(|letter| Value::from(format!("<%{flags}{size}{letter}>"))),
            );
        }
    }
    check("printf", &[&templates, &numbers()]);
    check(
        "format",
        &[
            &listed("%s and %s|%*d|%.*f|%lld%%|%!.2s|100%|%y %d"),
            &[2.into(), (-4).into(), "größe".into()],
            &[7.into()],
        ],
    );
}

fn times() -> Vec<Value> {
    let mut times = listed(
        "2024-02-29|2023-01-31 23:59:59.999|2021-01-03T04:05|2020-12-31 12:00:00Z|1999-06-15 08:30:00.25+05:30|\
         2023-02-31|2023-13-01|12:34|00:00:01.5|0000-01-01|9999-12-31 23:59:59|1969-12-31 23:59:58.5|soon||2460000.5",
    );
    times.extend([
        2451545.into(),
        2460310.75.into(),
        1700000000.into(),
        (-1).into(),
    ]);
    times
}

#[test]
fn dates_and_modifiers() {
    let modifiers = &listed(
        "+1 day|-36 hours|1.5 minutes|+1 month|-13 months|+1 year|0.5 years|90 seconds|start of month|start of year|start of day|\
         weekday 0|weekday 4|weekday 7|unixepoch|julianday|auto|subsec|floor|ceiling|+01:30|-00:00:01.5|+0001-02-03|\
         -0000-01-00 12:00|+1 fortnight|START OF MONTH|+9000 years|end of day|end of month|end of year|weekday -2",
    );
    check("date time datetime julianday unixepoch", &[&times()]);
    check(
        "date time datetime julianday unixepoch",
        &[&times(), modifiers],
    );
    check("datetime", &[&times(), modifiers, modifiers]);
    check("timediff", &[&times(), &times()]);
}

#[test]
fn date_formats() {
    let templates: Vec<_> = "defFGgHIjJklmMpPRsSTuUVwWY%q"
        .chars()
        .map(|letter| Value::from(format!("at %{letter}")))
        .collect();
    check("strftime", &[&templates, &times()]);
}

fn documents() -> Vec<Value> {
    let mut documents = texts(&[
        r#" { "a" : [1, 2.50, {"b": null}], "c d": "x\ty\u00e9", "e": {}, "t": true } "#,
        r#"{"a": 1, "a": 2, "e": {"f": 1, "g": 2}}"#,
        r#"{"a": null, "e": {"f": null, "h": {"i": null}}, "z": [null]}"#,
        r#"[[], "\ud83c\udf31", -0, 1e2, 12345678901234567890, false]"#,
        r#""text""#,
        "null",
        "[]",
        "{}",
        "",
        "[1",
        "{\"a\"}",
        "nope",
    ]);
    documents.extend([3.into(), 2.5.into()]);
    documents
}

fn paths() -> Vec<Value> {
    listed(
        r#"$|$.a|$.a[1]|$.a[2].b|$.a[#-1]|$.a[#]|$.a[3]|$.a[9]|$."c d"|$.e|$.e.f|$.t|$.x.y|$.x[0]|$.x[1]|$[0]|$[1]|$[3]|$[4]|$[#-1]|$[0][#]"#,
    )
}

#[test]
fn reading_json() {
    check(
        "json json_type json_array_length json_valid json_pretty",
        &[&documents()],
    );
    let valid = &documents()[..8];
    check(
        "json_extract -> ->> json_type json_array_length json_remove",
        &[valid, &paths()],
    );
    check(
        "json_extract",
        &[valid, &paths()[..21], &listed("$.e")[..1]],
    );
    check(
        "-> ->>",
        &[
            valid,
            &[
                "a".into(),
                "c d".into(),
                "[1]".into(),
                1.into(),
                (-1).into(),
            ],
        ],
    );
    check(
        "json_extract",
        &[&valid[..1], &listed("a|$a|$.|$.a[|$.a[x]|$.a[-1]|$.\"a")],
    );
}

#[test]
fn building_json() {
    let values = &[
        1.into(),
        2.5.into(),
        "a\"\n\u{1}é".into(),
        "[1]".into(),
        Value::Null,
    ];
    check("json_quote json_array json_object", &[values]);
    check("json_array json_object", &[values, values]);
    check(
        "json_set json_insert json_replace",
        &[&documents()[..8], &paths(), values],
    );
    check("json_patch", &[&documents(), &documents()[..8]]);
}
