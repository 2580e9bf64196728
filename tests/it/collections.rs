//! Tables as collections of Rust values, and rules from Rust.

use rhizome::{Database, DeltaQuery, ErrorKind, Perspective, Rule};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Plant {
    id: Option<String>,
    name: String,
    height: f64,
    rating: Option<f64>,
    tags: Vec<String>,
    care: Json,
    photo: Vec<u8>,
    label: Option<String>,
}

fn garden() -> Database {
    let db = Database::options().creator("ann").open_in_memory().unwrap();
    let table = "CREATE TABLE plant (id TEXT PRIMARY KEY, name TEXT NOT NULL, height REAL CHECK (height >= 0),
        rating REAL RESOLVE average, tags TEXT ARRAY, care JSON, photo BLOB, note TEXT,
        label TEXT GENERATED ALWAYS AS (upper(name)))";
    db.execute(table, ()).unwrap();
    db
}

fn fern() -> Plant {
    Plant {
        name: "fern".into(),
        height: 2.0,
        rating: Some(4.0),
        tags: vec!["shade".into(), "damp".into()],
        care: json!({"water": [1, 4]}),
        photo: vec![0, 255],
        ..Plant::default()
    }
}

fn deltas(db: &Database) -> u64 {
    db.count_deltas(&DeltaQuery::new()).unwrap()
}

fn rule(rule: Json) -> Rule {
    Rule::new(&rule).unwrap()
}

#[test]
fn an_item_reads_back_with_its_generated_key_and_columns() {
    let db = garden();
    let plants = db.collection::<Plant>("plant").unwrap();
    let stored = plants.put(&fern()).unwrap();
    let id = stored.id.clone().unwrap();
    assert_eq!(
        stored,
        Plant {
            id: Some(id.clone()),
            label: Some("FERN".into()),
            ..fern()
        }
    );
    assert_eq!(plants.get(&id).unwrap(), Some(stored));
    assert_eq!(plants.keys::<String>().unwrap(), [id.as_str()]);

    assert!(plants.remove(&id).unwrap());
    assert!(!plants.remove(&id).unwrap());
    assert_eq!(plants.get(&id).unwrap(), None);
}

#[test]
fn a_put_claims_only_what_changed() {
    let db = garden();
    let plants = db.collection::<Plant>("plant").unwrap();
    let stored = plants.put(&fern()).unwrap();
    db.execute("UPDATE plant SET note = 'by the gate'", ())
        .unwrap();

    let before = deltas(&db);
    plants.put(&stored).unwrap();
    assert_eq!(deltas(&db), before);

    let claims = || {
        db.query_as::<String>(
            "SELECT property FROM history('plant') ORDER BY time, property",
            (),
        )
        .unwrap()
    };
    let earlier = claims().len();
    plants
        .put(&Plant {
            height: 3.0,
            ..stored
        })
        .unwrap();
    assert_eq!(claims()[earlier..], ["height"]);
    assert_eq!(
        db.query_one::<String>("SELECT note FROM plant", ())
            .unwrap(),
        "by the gate"
    );
}

#[test]
fn puts_of_different_fields_on_two_copies_both_survive() {
    let here = garden();
    let there = Database::open_in_memory().unwrap();
    let stored = here.collection("plant").unwrap().put(&fern()).unwrap();
    there.merge(&here).unwrap();
    here.collection("plant")
        .unwrap()
        .put(&Plant {
            height: 9.0,
            ..stored.clone()
        })
        .unwrap();
    there
        .collection("plant")
        .unwrap()
        .put(&Plant {
            name: "bracken".into(),
            ..stored.clone()
        })
        .unwrap();
    here.merge(&there).unwrap();
    let merged: Plant = here
        .collection("plant")
        .unwrap()
        .get(stored.id)
        .unwrap()
        .unwrap();
    assert_eq!((merged.name.as_str(), merged.height), ("bracken", 9.0));
}

#[test]
fn a_refused_put_writes_nothing() {
    let db = garden();
    let stored = db.collection("plant").unwrap().put(&fern()).unwrap();
    let before = deltas(&db);
    let refusal = |item: Json| db.collection("plant").unwrap().put(&item).unwrap_err();
    assert_eq!(
        refusal(json!({"id": stored.id, "name": "moss", "height": -1})).kind(),
        ErrorKind::Constraint
    );
    assert_eq!(
        refusal(json!({"id": stored.id, "height": "tall"})).kind(),
        ErrorKind::Type
    );
    assert_eq!(refusal(json!(["moss"])).kind(), ErrorKind::Type);
    assert!(
        refusal(json!({"nmae": "moss"}))
            .message()
            .contains("did you mean name?")
    );
    assert_eq!(deltas(&db), before);
    assert!(
        db.collection::<Json>("plnat")
            .unwrap_err()
            .message()
            .contains("did you mean plant?")
    );
}

#[test]
fn puts_join_the_transaction_of_their_handle() {
    let db = garden();
    let tx = db.transaction().unwrap();
    tx.collection("plant").unwrap().put(&fern()).unwrap();
    drop(tx);
    assert_eq!(
        db.collection::<Plant>("plant")
            .unwrap()
            .keys::<String>()
            .unwrap()
            .len(),
        0
    );
}

#[test]
fn keys_may_be_composite_or_hidden_and_names_awkward() {
    let db = Database::open_in_memory().unwrap();
    db.execute_batch(r#"CREATE TABLE "a ""plot""" (side TEXT, "order" INTEGER, crop TEXT, PRIMARY KEY (side, "order")); CREATE TABLE diary (entry TEXT)"#).unwrap();
    let plots = db.collection::<Json>(r#"a "plot""#).unwrap();
    let plot = json!({"side": "north", "order": 7, "crop": "kale"});
    plots.put(&plot).unwrap();
    assert_eq!(plots.get(json!(["north", 7])).unwrap(), Some(plot));
    assert_eq!(
        plots.keys::<(String, i64)>().unwrap(),
        [("north".to_owned(), 7)]
    );

    let diary = db.collection::<Json>("diary").unwrap();
    let mut page = diary.put(&json!({"entry": "frost"})).unwrap();
    page["entry"] = "thaw".into();
    diary.put(&page).unwrap();
    assert_eq!(
        db.query_as::<String>("SELECT * FROM diary", ()).unwrap(),
        ["thaw"]
    );
}

#[test]
fn a_rule_finds_rows_their_total_and_whether_they_were_cut() {
    let db = garden();
    db.execute("CREATE INDEX by_height ON plant (height)", ())
        .unwrap();
    let plants = db.collection::<Plant>("plant").unwrap();
    for (id, height) in [("a", 9.0), ("b", 1.0), ("c", 7.0), ("d", 5.0)] {
        plants
            .put(&Plant {
                id: Some(id.into()),
                height,
                ..fern()
            })
            .unwrap();
    }
    let tall = rule(json!({">": [{"var": "height"}, 4]}));
    let found = |limit| {
        let found = plants.matching(&tall, limit).unwrap();
        (
            found
                .rows
                .iter()
                .flat_map(|plant| plant.id.clone())
                .collect::<String>(),
            found.total,
            found.is_cut(),
        )
    };
    assert_eq!(found(None), ("acd".into(), 3, false));
    assert_eq!(found(Some(3)), ("acd".into(), 3, false));
    assert_eq!(found(Some(2)), ("ac".into(), 3, true));
    assert_eq!(found(Some(0)), (String::new(), 3, true));
}

#[test]
fn a_rule_can_choose_the_deltas_that_count() {
    let db = garden();
    db.execute_batch("CLAIM INTO plant (id, name, _creator) VALUES ('a', 'fern', 'lab'); CLAIM INTO plant (id, name, _creator) VALUES ('a', 'weed', 'guest')").unwrap();
    let ferns = rule(json!({"==": [{"var": "name"}, "fern"]}));
    assert_eq!(db.matching("plant", &ferns, None).unwrap().total, 0);

    let no_weeds =
        rule(json!({"none": [{"var": "pointers"}, {"===": [{"var": "target"}, "weed"]}]}));
    let hopeful = db
        .snapshot(Perspective::default().matching(no_weeds))
        .unwrap();
    assert_eq!(
        hopeful.matching("plant", &ferns, None).unwrap().rows[0]
            .get::<&str>("id")
            .unwrap(),
        "a"
    );
}

#[test]
fn a_rule_may_be_a_parameter() {
    let db = garden();
    db.execute(
        "INSERT INTO plant (id, name, height) VALUES ('a', 'fern', 1), ('b', 'oak', 30)",
        (),
    )
    .unwrap();
    let mut names = db.prepare("SELECT name FROM matching('plant', ?)").unwrap();
    assert_eq!(
        names
            .query_as::<String>([json!({">": [{"var": "height"}, 2]})])
            .unwrap(),
        ["oak"]
    );
    assert_eq!(
        names
            .query_as::<String>([r#"{"in": ["er", {"var": "name"}]}"#])
            .unwrap(),
        ["fern"]
    );
    assert!(
        names
            .query_as::<String>([r#"{"like": [1, 2]}"#])
            .unwrap_err()
            .message()
            .contains("like")
    );
}
