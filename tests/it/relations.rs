//! References and relations from Rust.

use rhizome::{
    Database, Delta, ErrorKind, Expansion, Perspective, Pointer, RelationQuery, Timestamp, Value,
};
use serde_json::json;

use crate::schemas::database;

/// The type and id of every relation that `query` finds, read `size` at a time.
fn paged(db: &Database, query: RelationQuery, size: usize) -> Vec<String> {
    let mut query = query.limit(size);
    let mut found = Vec::new();
    loop {
        let page = db.relations(&query).unwrap();
        assert!(page.relations.len() == size || page.next.is_none());
        found.extend(
            page.relations
                .iter()
                .map(|relation| format!("{} {}", relation.kind, relation.id)),
        );
        match page.next {
            Some(cursor) => query = query.after(cursor),
            None => return found,
        }
    }
}

fn towns() -> Database {
    let db = database(
        "CREATE TABLE town (id INTEGER PRIMARY KEY);
         CREATE TABLE port (id INTEGER PRIMARY KEY);
         CREATE RELATION road FROM town TO town (miles REAL);
         CREATE RELATION ferry FROM town, port TO town;
         INSERT INTO town VALUES (1), (2), (3);
         INSERT INTO port VALUES (1);
         INSERT INTO road (id, source, target, miles) VALUES ('r2', 1, 2, 4), ('r1', 1, 3, 9), ('r3', 2, 1, 4);
         INSERT INTO ferry (id, source, source_table, target) VALUES ('f1', 1, 'town', 2), ('f2', 1, 'port', 2);",
    );
    db.append(
        Delta::builder()
            .relate("x1", "ann", "knows", "bo")
            .qualify("x1", "since", 2020)
            .build()
            .unwrap(),
    )
    .unwrap();
    db
}

#[test]
fn pages_of_any_size_add_up_to_an_entitys_relations() {
    let db = towns();
    for size in 1..6 {
        let from_one = || RelationQuery::outbound(1);
        assert_eq!(
            paged(&db, from_one(), size),
            ["ferry f1", "ferry f2", "road r1", "road r2"]
        );
        assert_eq!(
            paged(&db, from_one().in_table("town"), size),
            ["ferry f1", "road r1", "road r2"]
        );
        assert_eq!(
            paged(&db, from_one().of_type("ROAD"), size),
            ["road r1", "road r2"]
        );
        assert_eq!(
            paged(&db, RelationQuery::inbound(2).of_type("ferry"), size),
            ["ferry f1", "ferry f2"]
        );
    }
    assert_eq!(
        db.relations(&RelationQuery::inbound(2).limit(0))
            .unwrap_err()
            .kind(),
        ErrorKind::Invalid
    );
}

#[test]
fn relations_have_their_properties_whether_declared_or_not() {
    let db = towns();
    let road = db
        .relations(&RelationQuery::inbound(3))
        .unwrap()
        .relations
        .remove(0);
    assert_eq!(
        (road.source_table.as_deref(), road.property("miles")),
        (Some("town"), Some(&Value::Real(9.0)))
    );
    let knows = db
        .relations(&RelationQuery::outbound("ann").of_type("knows"))
        .unwrap()
        .relations
        .remove(0);
    assert_eq!(
        (knows.target, knows.properties),
        ("bo".into(), vec![("since".to_owned(), 2020.into())])
    );
    let listed = db.query_as::<(String,)>(
        "SELECT type FROM _relations WHERE properties ->> 'since' = 2020",
        (),
    );
    assert_eq!(listed.unwrap(), [("knows".to_owned(),)]);
}

#[test]
fn relations_answer_for_the_past() {
    let db = towns();
    let (then,): (String,) = db
        .query_as("SELECT max(time) FROM _deltas", ())
        .unwrap()
        .remove(0);
    db.execute("DELETE FROM road WHERE source = 1", ()).unwrap();
    let past = db
        .snapshot(Perspective::as_of(then.parse::<Timestamp>().unwrap()))
        .unwrap();
    let roads = || RelationQuery::outbound(1).of_type("road");
    assert_eq!(
        (paged(&past, roads(), 1).len(), paged(&db, roads(), 1).len()),
        (2, 0)
    );
    let count = db.query_as::<(i64,)>(
        "SELECT count(*) FROM _relations FOR SYSTEM_TIME AS OF ? WHERE source = 1",
        (then,),
    );
    assert_eq!(count.unwrap(), [(4,)]);
}

#[test]
fn a_row_can_refer_to_a_key_that_is_written_later() {
    let db = database(
        "CREATE TABLE list (id INTEGER PRIMARY KEY);
         CREATE TABLE entry (list INTEGER REFERENCES list DEFERRABLE INITIALLY DEFERRED);",
    );
    let tx = db.transaction().unwrap();
    let keys = [tx.new_key("list").unwrap(), tx.new_key("list").unwrap()];
    assert!(keys[0] < keys[1]);
    tx.execute("INSERT INTO entry VALUES (?)", (&keys[1],))
        .unwrap();
    tx.execute("INSERT INTO list VALUES (?)", (&keys[1],))
        .unwrap();
    tx.commit().unwrap();
    assert_eq!(
        db.referrers("list", keys[1].clone()).unwrap()[0].table,
        "entry"
    );
    assert_eq!(db.violations("entry").unwrap().valid_rows, 1);
}

#[test]
fn each_reference_has_its_own_depth() {
    let db = database(
        "CREATE TABLE node (id TEXT PRIMARY KEY, up TEXT REFERENCES node, twin TEXT REFERENCES node, note TEXT);
         INSERT INTO node VALUES ('a', 'b', 'c', 'x'), ('b', 'c', 'a', 'y'), ('c', 'a', NULL, 'z');",
    );
    let expansion = Expansion::to_depth(0)
        .reference("up", 5)
        .summary(1, ["up"])
        .summary(2, ["up", "note"]);
    let expected = json!({ "id": "a", "up": { "id": "b", "up": { "id": "c", "up": "a", "note": "z" } }, "twin": "c", "note": "x" });
    assert_eq!(db.expand("node", "a", &expansion).unwrap(), Some(expected));
    assert_eq!(db.expand("node", "z", &expansion).unwrap(), None);

    let lossless = db
        .expand_entity("a", &Expansion::to_depth(2).summary(1, ["twin"]))
        .unwrap()
        .unwrap();
    let b = lossless.references["up"][0].expanded.as_ref().unwrap();
    assert_eq!(
        b.view
            .properties()
            .map(|(name, _)| name)
            .collect::<Vec<_>>(),
        ["twin"]
    );
    assert_eq!(
        (
            b.references["twin"][0].id.as_str(),
            &b.references["twin"][0].expanded
        ),
        ("a", &None)
    );
}

#[test]
fn a_lossless_view_follows_pointers_with_no_table() {
    let db = database("");
    let pair = Delta::builder()
        .pointer(Pointer::anchor("owner", "kim", "pets"))
        .pointer(Pointer::anchor("pet", "rex", "owners"));
    db.append(pair.build().unwrap()).unwrap();
    db.append(
        Delta::builder()
            .set("pet", "rex", "legs", 4)
            .build()
            .unwrap(),
    )
    .unwrap();
    let kim = db
        .expand_entity("kim", &Expansion::to_depth(9))
        .unwrap()
        .unwrap();
    let rex = kim.references["pets"][0].expanded.as_ref().unwrap();
    assert_eq!(rex.view.claims("legs")[0].values, [4.into()]);
    assert_eq!(rex.references["owners"][0].expanded, None);
}

#[test]
fn an_expansion_too_deep_or_too_large_is_refused() {
    let db = database(
        "CREATE TABLE step (id INTEGER PRIMARY KEY, a INTEGER REFERENCES step, b INTEGER REFERENCES step);
         INSERT INTO step SELECT value, nullif(value - 1, 0), nullif(value - 1, 0) FROM generate_series(1, 200);",
    );
    let chain = |depth| db.expand("step", 200, &Expansion::to_depth(0).reference("a", depth));
    assert!(chain(99).is_ok());
    assert_eq!(chain(150).unwrap_err().kind(), ErrorKind::Limit);
    assert_eq!(
        db.expand("step", 200, &Expansion::to_depth(60))
            .unwrap_err()
            .kind(),
        ErrorKind::Limit
    );
}
