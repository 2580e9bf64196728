//! Inputs on which rhizome-node depends on the order of arrival, or is otherwise wrong.
//! Each is given here in every order, and has one right answer.

use rhizome::{Database, Delta, DeltaBuilder, Entities, Pointer, Timestamp, Value};

/// The deltas of one case, timed in the order in which they are added.
#[derive(Default)]
struct Case(Vec<Delta>);

fn claim(value: impl Into<Value>) -> DeltaBuilder {
    Delta::builder().set("pond", "p", "depth", value)
}

fn negation(id: &str) -> DeltaBuilder {
    Delta::builder().negate(id)
}

fn declaration(size: u32) -> DeltaBuilder {
    Delta::builder().declare_transaction("tx", size)
}

impl Case {
    fn of<const N: usize>(deltas: [(&str, DeltaBuilder); N]) -> Self {
        (1..)
            .zip(deltas)
            .fold(Self::default(), |case, (time, (id, delta))| {
                case.with(id, time, delta)
            })
    }

    /// Claims made in one microsecond by one writer.
    fn tied<const N: usize>(claims: [(&str, Value); N]) -> Self {
        claims
            .into_iter()
            .fold(Self::default(), |case, (id, value)| {
                case.with(id, 1, claim(value))
            })
    }

    fn with(mut self, id: &str, time: i64, delta: DeltaBuilder) -> Self {
        let draft = delta
            .id(id)
            .time(Timestamp::from_micros(time))
            .build()
            .unwrap();
        self.0.push(draft.into_delta("ann", "shed").unwrap());
        self
    }

    /// A database for each order of arrival, made with `schema`.
    fn databases(&self, schema: &str) -> impl Iterator<Item = Database> {
        let orders = (1..=self.0.len()).product::<usize>();
        (0..orders).map(move |mut order| {
            let db = Database::open_in_memory().unwrap();
            let mut left = self.0.clone();
            db.execute_batch(schema).unwrap();
            while !left.is_empty() {
                let at = order % left.len();
                order /= left.len();
                db.append(left.remove(at)).unwrap();
            }
            db
        })
    }

    /// Holds both a column and `resolved()` to the value.
    #[track_caller]
    fn gives(&self, resolver: &str, expected: impl Into<Value>) {
        let expected = expected.into().to_json();
        for db in self.databases(&format!(
            "CREATE TABLE pond (id TEXT PRIMARY KEY, depth ANY RESOLVE {resolver})"
        )) {
            for sql in [
                "SELECT resolved('p', 'depth', ?)",
                "SELECT (SELECT depth FROM pond) WHERE ? NOT NULL",
            ] {
                assert_eq!(
                    db.query_one::<Value>(sql, (resolver,)).unwrap().to_json(),
                    expected,
                    "{sql} with {resolver}"
                );
            }
        }
    }

    /// Holds the lossless view to the ids of its deltas.
    #[track_caller]
    fn shows(&self, expected: &[&str]) {
        for db in self.databases("") {
            let view = db.entity("p").unwrap();
            let ids: Vec<String> = view
                .claims("depth")
                .iter()
                .map(|claim| claim.delta.id().to_string())
                .collect();
            assert_eq!(ids, expected);
        }
    }

    #[track_caller]
    fn selects(&self, schema: &str, sql: &str, expected: &[&str]) {
        for db in self.databases(schema) {
            assert_eq!(db.query_as::<String>(sql, ()).unwrap(), expected);
        }
    }
}

const LATEST: &str = "last_write_wins";

#[test]
fn a_negation_may_arrive_before_its_target() {
    Case::of([("c", claim(3)), ("n", negation("c"))]).shows(&[]);
    Case::of([("c", claim(3)), ("n", negation("c")), ("nn", negation("n"))]).shows(&["c"]);
}

#[test]
fn a_negated_value_leaves_every_resolver() {
    let case = Case::of([
        ("kept", claim(3)),
        ("gone", claim(8)),
        ("n", negation("gone")),
    ]);
    for resolver in [LATEST, "max", "sum", "majority_vote"] {
        case.gives(resolver, 3);
    }
}

#[test]
fn a_pending_negation_has_no_effect() {
    Case::of([
        ("c", claim(3)),
        ("n", negation("c").in_transaction("tx")),
        ("size", declaration(2)),
    ])
    .shows(&["c"]);
}

#[test]
fn every_pointer_of_a_negation_counts() {
    Case::of([
        ("c", claim(3)),
        ("d", claim(4)),
        ("n", negation("c").negate("d")),
    ])
    .shows(&[]);
    Case::of([("c", claim(3)), ("n", claim(4).negate("c"))]).shows(&["n"]);
}

#[test]
fn a_negation_may_be_labelled_without_the_underscore() {
    let plain = Delta::builder().pointer(Pointer::anchor("negates", "c", "negated_by"));
    Case::of([("c", claim(3)), ("n", plain)]).shows(&[]);
}

#[test]
fn a_transaction_is_complete_once_any_declaration_is_met() {
    let member = |value: i64| claim(value).in_transaction("tx");
    Case::of([
        ("c", member(3)),
        ("size", declaration(1)),
        ("n", negation("size")),
    ])
    .shows(&["c"]);
    Case::of([
        ("c", member(3)),
        ("one", declaration(1)),
        ("two", declaration(2)),
    ])
    .shows(&["c"]);
    let overfull = Case::of([("size", declaration(1)), ("c", member(3)), ("d", member(4))]);
    overfull.shows(&["c", "d"]);
    overfull.gives(LATEST, 4);
    Case::of([
        ("c", member(3)),
        ("one", declaration(1)),
        ("again", declaration(1)),
    ])
    .gives("sum", 3);
    Case::of([("c", member(3)), ("d", member(4)), ("size", declaration(2))])
        .gives("first_write_wins", 3);
}

#[test]
fn a_delta_delivered_again_counts_once() {
    let thrice = (0..3).fold(Case::default(), |case, _| case.with("c", 1, claim(3)));
    thrice.shows(&["c"]);
    thrice.gives("sum", 3);
}

#[test]
fn zero_and_false_win_as_themselves() {
    for value in [Value::from(0), false.into(), "".into()] {
        Case::of([("c", claim(3)), ("d", claim(&value))]).gives(LATEST, value);
    }
}

#[test]
fn the_id_settles_a_tie_in_time() {
    let case = Case::tied([("c", "low".into()), ("d", "high".into())]);
    for resolver in [
        LATEST,
        "last_write_wins(tie_break => 'creator-id')",
        "last_write_wins(tie_break => 'host-id')",
    ] {
        case.gives(resolver, "high");
    }
    case.gives("first_write_wins", "low");
    case.gives("concatenation", "low high");
}

#[test]
fn ids_compare_by_bytes_and_not_by_locale() {
    Case::tied([("c", "small".into()), ("D", "capital".into())]).gives(LATEST, "small");
}

#[test]
fn a_tie_in_votes_goes_to_the_value_claimed_last() {
    Case::of([("d", claim("low")), ("c", claim("high"))]).gives("majority_vote", "high");
}

#[test]
fn the_lexicographic_order_is_total() {
    let case = Case::tied([("c", "reed".into()), ("d", 3.into()), ("e", "mud".into())]);
    case.gives("last_write_wins(tie_break => 'lexicographic')", "reed");
}

#[test]
fn arithmetic_skips_what_is_not_a_number_and_count_does_not() {
    let case = Case::of([("c", claim("deep")), ("d", claim(6))]);
    for resolver in ["min", "max", "sum"] {
        case.gives(resolver, 6);
    }
    for db in case.databases("") {
        let mean: f64 = db
            .query_one("SELECT resolved('p', 'depth', 'running_average')", ())
            .unwrap();
        assert_eq!(mean, 6.0);
    }
    case.gives("count", 2);
    Case::of([("c", claim("deep"))]).gives("min", Value::Null);
}

#[test]
fn floats_are_added_in_canonical_order() {
    assert_ne!(0.1 + 0.7 + 0.4, 0.4 + 0.7 + 0.1);
    Case::of([("c", claim(0.1)), ("d", claim(0.7)), ("e", claim(0.4))])
        .gives("sum", 0.1 + 0.7 + 0.4);
}

#[test]
fn several_values_in_one_delta_are_claims_in_pointer_order() {
    for first in [0, 3] {
        let case = Case::of([("c", claim(first).pointer(Pointer::value("depth", 4)))]);
        case.gives(LATEST, 4);
        case.gives("first_write_wins", first);
    }
}

#[test]
fn only_a_pointer_named_for_the_property_is_its_value() {
    let anchor = Delta::builder().pointer(Pointer::anchor("pond", "p", "depth"));
    let case = Case::of([("c", anchor.pointer(Pointer::value("value", 3)))]);
    case.gives(LATEST, Value::Null);
    case.shows(&["c"]);
}

#[test]
fn a_rule_sees_the_resolved_row() {
    const POND: &str = "CREATE TABLE pond (id TEXT PRIMARY KEY, depth INTEGER NOT NULL, weed TEXT)";
    let at_depth = |depth| {
        format!(r#"SELECT id FROM matching('pond', '{{"==": [{{"var": "depth"}}, {depth}]}}')"#)
    };
    let all = "SELECT coalesce(weed, id) FROM matching('pond', 'true')";
    let weed = || Delta::builder().set("pond", "p", "weed", "lily");

    let corrected = Case::of([("c", claim(3)), ("d", claim(4))]);
    corrected.selects(POND, &at_depth(3), &[]);
    corrected.selects(POND, &at_depth(4), &["p"]);
    Case::of([("c", claim(3)), ("w", weed())]).selects(POND, all, &["lily"]);
    Case::of([("c", claim(3)), ("w", weed()), ("n", negation("c"))]).selects(POND, all, &[]);
    Case::of([("c", claim(3)), ("n", negation("c"))]).selects(POND, all, &[]);
    Case::of([
        ("c", claim(3).in_transaction("tx")),
        ("size", declaration(2)),
    ])
    .selects(POND, all, &[]);
}

#[test]
fn an_entity_is_in_each_collection_that_has_a_live_claim_on_it() {
    let is_in = |db: &Database, name| !db.entities(&Entities::collection(name)).unwrap().is_empty();
    for db in Case::of([("c", claim(3)), ("n", negation("c"))]).databases("") {
        assert!(!is_in(&db, "pond"));
    }
    for db in Case::of([("c", claim(3).set("habitat", "p", "weed", "lily"))]).databases("") {
        assert!(is_in(&db, "pond") && is_in(&db, "habitat"));
    }
}

#[test]
fn any_text_is_an_entity_id() {
    for id in ["constructor", "__proto__", "toString"] {
        let case = Case::of([("c", Delta::builder().set("pond", id, "depth", "deep"))]);
        case.selects("", &format!("SELECT resolved('{id}', 'depth')"), &["deep"]);
    }
}

#[test]
fn expansion_stops_at_a_cycle() {
    let link = |from, to| Delta::builder().set("pond", from, "feeds", to);
    let schema = "CREATE TABLE pond (id TEXT PRIMARY KEY, feeds TEXT REFERENCES pond)";
    let expanded = r#"{"id":"p","feeds":{"id":"q","feeds":"p"}}"#;
    Case::of([("c", link("p", "q")), ("d", link("q", "p"))]).selects(
        schema,
        "SELECT '' || expand('pond', 'p', 9)",
        &[expanded],
    );
}

#[test]
fn the_second_json_form_neither_takes_an_array_nor_loses_a_label() {
    let v2 = |pointers| {
        Delta::from_json(&format!(
            r#"{{"id":"c","timeCreated":1,"host":"h","creator":"a","pointers":{pointers}}}"#
        ))
    };
    assert!(v2(r#"{"pond":["depth"]}"#).is_err());
    let repeated = v2(r#"{"pond":{"p":"depth"},"pond":{"q":"depth"}}"#).unwrap();
    assert_eq!(
        Delta::from_json(&repeated.to_json())
            .unwrap()
            .pointers()
            .len(),
        2
    );
}
