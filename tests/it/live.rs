//! Watches and subscriptions.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use rhizome::{
    Changes, Composed, Database, Delta, Determinism, Entities, EntityView, ErrorKind, NewDeltas,
    Perspective, Result, Row, Value, View, Watch,
};
use serde_json::json;

fn open(creator: &str) -> Database {
    let db = Database::options()
        .creator(creator)
        .open_in_memory()
        .unwrap();
    db.execute_batch(
        "CREATE TABLE bed (id INTEGER PRIMARY KEY, crop TEXT, plants INTEGER RESOLVE sum);
         CREATE TABLE crop (name TEXT PRIMARY KEY, is_hardy BOOLEAN)",
    )
    .unwrap();
    db
}

fn shown(rows: &[Row]) -> Vec<String> {
    let line = |row: &Row| {
        row.values()
            .iter()
            .map(Value::to_string)
            .collect::<Vec<_>>()
            .join(" ")
    };
    rows.iter().map(line).collect()
}

#[track_caller]
fn expect(watch: &mut Watch, added: &[&str], removed: &[&str]) {
    let changes = watch.try_next().unwrap().expect("a change");
    assert_eq!(shown(&changes.added), added);
    assert_eq!(shown(&changes.removed), removed);
}

#[track_caller]
fn expect_nothing<T: std::fmt::Debug>(watch: &mut Watch<T>) {
    let change = watch.try_next().unwrap();
    assert!(change.is_none(), "{change:?}");
}

/// Adds `counted(x)`, which gives `x`, and returns what takes the number of its calls.
fn count_calls(db: &Database) -> impl Fn() -> usize + use<> {
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    let counted = move |args: &[Value]| {
        counter.fetch_add(1, Ordering::Relaxed);
        Ok(args[0].clone())
    };
    db.register_function("counted", 1, Determinism::Deterministic, counted)
        .unwrap();
    move || calls.swap(0, Ordering::Relaxed)
}

/// A claim on a crop by a peer, in the transaction `tx`.
fn member(id: &str, crop: &str) -> Delta {
    peer_delta(
        id,
        json!([
            {"localContext": "_transaction", "target": "tx", "targetContext": "deltas"},
            {"localContext": "crop", "target": crop, "targetContext": "is_hardy"},
            {"localContext": "is_hardy", "target": true},
        ]),
    )
}

fn declaration(size: u32) -> Delta {
    peer_delta(
        "size",
        json!([
            {"localContext": "_transaction", "target": "tx", "targetContext": "size"},
            {"localContext": "size", "target": size},
        ]),
    )
}

fn peer_delta(id: &str, pointers: serde_json::Value) -> Delta {
    serde_json::from_value(
        json!({"id": id, "timeCreated": 1, "host": "far", "creator": "peer", "pointers": pointers}),
    )
    .unwrap()
}

fn ids(subscription: &mut Watch<NewDeltas>) -> Vec<String> {
    let deltas = subscription.try_next().unwrap().into_iter().flatten();
    let mut ids: Vec<_> = deltas
        .map(|delta| delta.unwrap().id().to_string())
        .collect();
    ids.sort();
    ids
}

#[test]
fn a_watch_follows_commits_merges_undos_and_erasures() {
    let ann = open("ann");
    let bob = open("bob");
    ann.execute("INSERT INTO bed VALUES (1, 'kale', 3), (2, 'leek', 30)", ())
        .unwrap();
    let mut sparse = ann
        .watch(
            "SELECT crop, plants FROM bed WHERE plants < ? ORDER BY crop",
            [10],
        )
        .unwrap();
    expect(&mut sparse, &["kale 3"], &[]);
    expect_nothing(&mut sparse);

    ann.execute("UPDATE bed SET plants = plants + 1", ())
        .unwrap();
    expect(&mut sparse, &["kale 4"], &["kale 3"]);
    ann.execute("UNDO", ()).unwrap();
    expect(&mut sparse, &["kale 3"], &["kale 4"]);
    ann.execute("REDO", ()).unwrap();
    expect(&mut sparse, &["kale 4"], &["kale 3"]);

    bob.execute("INSERT INTO bed VALUES (3, 'bean', 1)", ())
        .unwrap();
    ann.merge(&bob).unwrap();
    expect(&mut sparse, &["bean 1"], &[]);
    ann.execute("ERASE FROM bed WHERE id = 1", ()).unwrap();
    expect(&mut sparse, &[], &["kale 4"]);
}

#[test]
fn a_watch_never_shows_half_a_transaction() {
    let db = open("ann");
    let mut crops = db.watch("SELECT name FROM crop", ()).unwrap();
    let mut deltas = db.subscribe().unwrap();
    expect(&mut crops, &[], &[]);

    let tx = db.transaction().unwrap();
    tx.execute("INSERT INTO crop VALUES ('okra', false)", ())
        .unwrap();
    expect_nothing(&mut crops);
    drop(tx);
    expect_nothing(&mut deltas);

    db.append(member("first", "kale")).unwrap();
    db.append(declaration(2)).unwrap();
    expect_nothing(&mut crops);
    assert_eq!(ids(&mut deltas), ["size"]);

    db.append(member("second", "leek")).unwrap();
    expect(&mut crops, &["kale", "leek"], &[]);
    assert_eq!(ids(&mut deltas), ["first", "second"]);

    db.append(member("late", "pea")).unwrap();
    assert_eq!(ids(&mut deltas), ["late"]);
}

#[test]
fn a_declaration_that_comes_last_releases_its_members() {
    let db = open("ann");
    db.merge_deltas([member("first", "kale"), member("second", "leek")].map(Ok))
        .unwrap();
    let mut crops = db.watch("SELECT name FROM crop", ()).unwrap();
    let mut deltas = db.subscribe().unwrap();
    expect(&mut crops, &[], &[]);
    db.append(declaration(2)).unwrap();
    expect(&mut crops, &["kale", "leek"], &[]);
    assert_eq!(ids(&mut deltas), ["first", "second", "size"]);
}

#[test]
fn a_watch_on_one_table_reads_only_the_touched_rows() {
    let db = open("ann");
    db.execute(
        "INSERT INTO bed SELECT value, 'kale', value FROM generate_series(1, 500)",
        (),
    )
    .unwrap();
    let calls = count_calls(&db);
    for (result, before, after) in [("id", &[][..], "7"), ("count(*)", &["1"][..], "2")] {
        let mut watch = db
            .watch(
                &format!("SELECT {result} FROM bed WHERE counted(plants) > 499"),
                (),
            )
            .unwrap();
        watch.try_next().unwrap();
        assert_eq!(calls(), 500);

        db.execute("UPDATE bed SET plants = 900 WHERE id = 7", ())
            .unwrap();
        expect(&mut watch, &[after], before);
        assert_eq!(calls(), 1);
        db.execute("UNDO", ()).unwrap();
    }
}

#[test]
fn a_commit_to_another_table_runs_nothing() {
    let db = open("ann");
    db.execute("INSERT INTO bed VALUES (1, 'kale', 3)", ())
        .unwrap();
    let calls = count_calls(&db);
    let mut pairs = db
        .watch("SELECT counted(a.id + b.id) FROM bed a, bed b", ())
        .unwrap();
    expect(&mut pairs, &["2"], &[]);
    assert_eq!(calls(), 1);

    db.execute("INSERT INTO crop VALUES ('kale', true)", ())
        .unwrap();
    expect_nothing(&mut pairs);
    assert_eq!(calls(), 0);
}

#[test]
fn a_slow_subscriber_gets_one_change_for_many_commits() {
    let db = open("ann");
    db.execute("INSERT INTO bed VALUES (1, 'kale', 0)", ())
        .unwrap();
    let mut watch = db.watch("SELECT plants FROM bed", ()).unwrap();
    let mut deltas = db.subscribe().unwrap();
    expect(&mut watch, &["0"], &[]);
    for _ in 0..200 {
        db.execute("UPDATE bed SET plants = plants + 1", ())
            .unwrap();
    }
    expect(&mut watch, &["200"], &["0"]);
    assert_eq!(ids(&mut deltas).len(), 200);
}

#[test]
fn a_watch_outlives_changes_of_the_schema() {
    let db = open("ann");
    db.execute("INSERT INTO crop VALUES ('kale', true)", ())
        .unwrap();
    let mut crops = db.watch("SELECT * FROM crop", ()).unwrap();
    expect(&mut crops, &["kale true"], &[]);

    db.execute("ALTER TABLE crop ADD COLUMN weeks INTEGER DEFAULT 8", ())
        .unwrap();
    expect(&mut crops, &["kale true 8"], &["kale true"]);
    assert_eq!(crops.columns(), ["name", "is_hardy", "weeks"]);

    db.execute("DROP TABLE crop", ()).unwrap();
    assert_eq!(crops.try_next().unwrap_err().kind(), ErrorKind::NotFound);
    expect_nothing(&mut crops);
    db.execute_batch("CREATE TABLE crop (name TEXT); INSERT INTO crop VALUES ('pea')")
        .unwrap();
    expect(&mut crops, &["pea"], &["kale true 8"]);
}

#[test]
fn only_a_query_with_its_parameters_can_be_watched() {
    let db = open("ann");
    assert!(
        db.watch("DELETE FROM bed", ())
            .unwrap_err()
            .message()
            .contains("only a query")
    );
    assert!(
        db.watch("SELECT ?", ())
            .unwrap_err()
            .message()
            .contains("parameters")
    );
}

#[test]
fn a_watch_keeps_the_perspective_of_its_handle() {
    let ann = open("ann");
    let bob = open("bob");
    let wary = ann
        .snapshot(Perspective::default().without_creator("bob"))
        .unwrap();
    let mut crops = wary.watch("SELECT name FROM crop", ()).unwrap();
    let mut from_bob = ann
        .subscribe_matching(r#"{"==": [{"var": "creator"}, "bob"]}"#.parse().unwrap())
        .unwrap();
    expect(&mut crops, &[], &[]);

    ann.execute("INSERT INTO crop VALUES ('kale', true)", ())
        .unwrap();
    expect_nothing(&mut from_bob);
    bob.execute("INSERT INTO crop VALUES ('okra', false)", ())
        .unwrap();
    ann.merge(&bob).unwrap();
    expect(&mut crops, &["kale"], &[]);
    let deltas: Vec<_> = from_bob
        .try_next()
        .unwrap()
        .unwrap()
        .map(Result::unwrap)
        .collect();
    assert!(!deltas.is_empty() && deltas.iter().all(|delta| delta.creator() == "bob"));
}

#[test]
fn a_watch_sees_the_commits_of_another_opening_of_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let open = || {
        Database::options()
            .shared(true)
            .open(folder.path().join("garden.db"))
            .unwrap()
    };
    let here = open();
    let there = open();
    here.execute("CREATE TABLE crop (name TEXT PRIMARY KEY)", ())
        .unwrap();
    let mut crops = here.watch("SELECT name FROM crop", ()).unwrap();
    expect(&mut crops, &[], &[]);
    there
        .execute("INSERT INTO crop VALUES ('kale')", ())
        .unwrap();
    expect(&mut crops, &["kale"], &[]);
}

#[test]
fn a_waiting_thread_sees_only_whole_transactions_until_it_is_interrupted() {
    let db = open("ann");
    db.execute(
        "INSERT INTO bed VALUES (1, 'kale', 100), (2, 'leek', 0)",
        (),
    )
    .unwrap();
    let watch = db
        .watch(
            "SELECT sum(plants), max(plants) FILTER (WHERE id = 2) FROM bed",
            (),
        )
        .unwrap();
    let stop = watch.interrupt_handle();
    let (totals, seen) = std::sync::mpsc::channel();
    let watcher = thread::spawn(move || {
        for changes in watch {
            totals
                .send(changes.unwrap().added[0].decode::<(i64, i64)>().unwrap())
                .unwrap();
        }
    });
    for _ in 0..100 {
        db.execute("UPDATE bed SET plants = plants + iif(id = 1, -1, 1)", ())
            .unwrap();
    }
    for (total, moved) in seen {
        assert_eq!(total, 100);
        if moved == 100 {
            stop.interrupt();
        }
    }
    watcher.join().unwrap();
}

/// Counts the claims on `rating`, and its own runs.
struct Ratings(Arc<AtomicUsize>);

impl View for Ratings {
    type State = usize;
    type Output = usize;

    fn initialize(&self) -> usize {
        self.0.fetch_add(1, Ordering::Relaxed);
        0
    }

    fn reduce(&self, count: usize, entity: &EntityView) -> Result<usize> {
        Ok(count + entity.claims("rating").len())
    }

    fn result(&self, count: usize) -> Result<usize> {
        Ok(count)
    }
}

#[test]
fn a_composed_view_runs_again_only_when_its_entities_are_touched() {
    let db = open("ann");
    let runs = Arc::new(AtomicUsize::new(0));
    let view = Composed::new().with("ratings", Ratings(runs.clone()));
    let mut watch = db.watch_view(view, Entities::collection("tea")).unwrap();
    let mut next = || {
        watch
            .try_next()
            .unwrap()
            .map(|results| results["ratings"].clone())
    };
    let rate = |collection| {
        db.append(
            Delta::builder()
                .set(collection, "x", "rating", 4)
                .build()
                .unwrap(),
        )
        .unwrap()
    };
    assert_eq!(next(), Some(json!(0)));

    rate("coffee");
    assert_eq!((next(), runs.load(Ordering::Relaxed)), (None, 1));
    rate("tea");
    assert_eq!(next(), Some(json!(1)));
    db.execute("UNDO", ()).unwrap();
    assert_eq!(next(), Some(json!(0)));
    db.execute("REDO", ()).unwrap();
    assert_eq!(next(), Some(json!(1)));
}

fn apply(rows: &mut Vec<String>, changes: Changes) {
    for removed in shown(&changes.removed) {
        let at = rows
            .iter()
            .position(|row| *row == removed)
            .expect("only a row that was added is removed");
        rows.swap_remove(at);
    }
    rows.extend(shown(&changes.added));
    rows.sort();
}

#[test]
fn the_changes_always_add_up_to_the_result() {
    let queries = [
        "SELECT * FROM bed",
        "SELECT crop FROM bed WHERE plants % 2 = 0 ORDER BY plants",
        "SELECT crop, sum(plants), count(*) FROM bed WHERE id < 7 GROUP BY crop HAVING count(*) > 1",
        "SELECT DISTINCT crop FROM bed",
        "SELECT id FROM bed ORDER BY plants DESC, id LIMIT 3",
        "SELECT id, rank() OVER (ORDER BY plants) FROM bed",
        "SELECT id, is_hardy FROM bed LEFT JOIN crop ON name = crop",
        "SELECT id FROM bed WHERE crop IN (SELECT name FROM crop WHERE is_hardy)",
        r#"SELECT id FROM matching('bed', '{">": [{"var": "plants"}, 4]}')"#,
        "SELECT count(*) FROM history('bed') WHERE state = 'negated'",
    ];
    let rng = &mut fastrand::Rng::with_seed(4);
    let copies = [open("ann"), open("bob")];
    let mut watches: Vec<_> = queries
        .iter()
        .map(|sql| (copies[0].watch(sql, ()).unwrap(), Vec::new()))
        .collect();
    for step in 0..300 {
        let who = rng.usize(..2);
        let id = rng.u8(..10);
        let number = rng.u8(..9);
        let crop = ["kale", "leek", "pea"][rng.usize(..3)];
        let sql = match rng.u8(..9) {
            0..3 => format!("INSERT OR IGNORE INTO bed VALUES ({id}, '{crop}', {number})"),
            3 => format!("UPDATE bed SET plants = {number} WHERE id % 4 = {id} % 4"),
            4 => format!("UPDATE bed SET crop = '{crop}' WHERE id = {id}"),
            5 => format!("DELETE FROM bed WHERE id = {id}"),
            6 => format!(
                "INSERT OR REPLACE INTO crop VALUES ('{crop}', {})",
                rng.bool()
            ),
            7 => format!("UNDO WHERE id IN (SELECT delta FROM history('bed') WHERE key = {id})"),
            _ => format!("CLAIM INTO bed (id, plants) VALUES ({id}, {number})"),
        };
        copies[who].execute(&sql, ()).unwrap();
        if rng.u8(..5) == 0 {
            copies[0].sync(&copies[1]).unwrap();
        }
        for ((watch, rows), sql) in watches.iter_mut().zip(queries).filter(|_| rng.bool()) {
            apply(rows, watch.try_next().unwrap().unwrap_or_default());
            let mut expected = shown(
                &copies[0]
                    .query(sql, ())
                    .unwrap()
                    .collect::<Result<Vec<_>>>()
                    .unwrap(),
            );
            expected.sort();
            assert_eq!(*rows, expected, "step {step}: {sql}");
        }
    }
}

#[test]
fn a_watch_stays_right_when_very_many_rows_change() {
    let db = open("ann");
    let mut total = db.watch("SELECT count(*) FROM bed", ()).unwrap();
    let mut last = db.watch("SELECT id FROM bed WHERE id > 10999", ()).unwrap();
    expect(&mut total, &["0"], &[]);
    expect(&mut last, &[], &[]);
    db.execute(
        "INSERT INTO bed (id) SELECT value FROM generate_series(1, 11000)",
        (),
    )
    .unwrap();
    expect(&mut total, &["11000"], &["0"]);
    expect(&mut last, &["11000"], &[]);
    db.execute("DELETE FROM bed WHERE id = 11000", ()).unwrap();
    expect(&mut total, &["10999"], &["11000"]);
    expect(&mut last, &[], &["11000"]);
}
