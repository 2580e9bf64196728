//! The hard cases of merging that need files, clocks or single deltas. The rest are in `tests/scripts/merging`.

use rhizome::{Database, Delta, DeltaQuery, Timestamp};

const DAY: i64 = 86_400_000_000;

fn copy(creator: &str) -> Database {
    Database::options()
        .creator(creator)
        .host(format!("{creator}-host"))
        .open_in_memory()
        .unwrap()
}

fn with_a_note() -> Database {
    let db = copy("ann");
    db.execute_batch("CREATE TABLE note (id TEXT PRIMARY KEY, text TEXT); INSERT INTO note VALUES ('n', 'first')").unwrap();
    db
}

fn texts(db: &Database) -> Vec<String> {
    db.query_as("SELECT text FROM note ORDER BY text", ())
        .unwrap()
}

fn deltas(db: &Database) -> Vec<Delta> {
    db.deltas(&DeltaQuery::new())
        .unwrap()
        .map(|found| found.unwrap().0)
        .collect()
}

#[test]
fn a_copied_file_edited_under_the_same_name_loses_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let [first, second] = ["first.db", "second.db"].map(|name| folder.path().join(name));
    let open = |path| {
        Database::options()
            .creator("ann")
            .host("laptop")
            .open(path)
            .unwrap()
    };
    open(&first).merge(&with_a_note()).unwrap();
    std::fs::copy(&first, &second).unwrap();

    let copies = [open(&first), open(&second)];
    for (db, text) in copies.iter().zip(["left", "right"]) {
        db.execute("UPDATE note SET text = ?", (text,)).unwrap();
        db.execute("INSERT INTO note (text) VALUES ('added')", ())
            .unwrap();
    }
    copies[0].sync(&copies[1]).unwrap();
    for db in &copies {
        assert_eq!(texts(db), ["added", "added", "right"]);
        let [conflict] = &db.conflicts("note").unwrap()[..] else {
            panic!("one cell is in conflict")
        };
        let rivals: Vec<_> = conflict
            .rivals
            .iter()
            .map(|rival| (rival.value.to_string(), rival.chosen))
            .collect();
        assert_eq!(
            rivals,
            [("left".to_owned(), false), ("right".to_owned(), true)]
        );
    }
}

#[test]
fn keys_generated_on_two_copies_do_not_collide() {
    for key in ["id INTEGER PRIMARY KEY,", "id TEXT PRIMARY KEY,", ""] {
        let ann = copy("ann");
        let bo = copy("bo");
        ann.execute_batch(&format!(
            "CREATE TABLE tick ({key} n INTEGER); INSERT INTO tick (n) VALUES (0)"
        ))
        .unwrap();
        bo.merge(&ann).unwrap();
        for db in [&ann, &bo] {
            db.execute(
                "INSERT INTO tick (n) SELECT value FROM generate_series(1, 500)",
                (),
            )
            .unwrap();
        }
        ann.merge(&bo).unwrap();
        assert_eq!(
            ann.query_one::<i64>("SELECT count(*) FROM tick", ())
                .unwrap(),
            1001,
            "{key}"
        );
    }
}

#[test]
fn a_clock_a_day_ahead_is_named_and_affects_only_its_rows() {
    let db = with_a_note();
    let tomorrow = Timestamp::from_micros(Timestamp::now().as_micros() + DAY);
    let early = Delta::builder()
        .set("note", "n", "text", "from tomorrow")
        .time(tomorrow)
        .build()
        .unwrap();
    let report = db
        .merge_deltas([early.into_delta("bo", "wrong-clock")])
        .unwrap();
    assert!(
        report
            .warnings
            .iter()
            .any(|warning| warning.contains("wrong-clock")),
        "{report:?}"
    );

    db.execute("UPDATE note SET text = 'mine'", ()).unwrap();
    db.execute("INSERT INTO note VALUES ('other', 'today')", ())
        .unwrap();
    assert_eq!(texts(&db), ["mine", "today"]);
    assert!(
        db.history("note", "other")
            .unwrap()
            .iter()
            .all(|entry| entry.delta.time() <= Timestamp::now())
    );

    // Undo goes by when each was really written, though the update is timed after the insert.
    db.undo().unwrap();
    assert_eq!(texts(&db), ["mine"]);
    db.undo().unwrap();
    assert_eq!(texts(&db), ["from tomorrow"]);
    db.redo().unwrap();
    assert_eq!(texts(&db), ["mine"]);
}

#[test]
fn no_part_of_a_transaction_shows_until_all_has_arrived() {
    let source = with_a_note();
    let before = deltas(&source);
    source
        .execute_batch(
            "BEGIN; UPDATE note SET text = 'second'; INSERT INTO note VALUES ('m', 'more'); COMMIT",
        )
        .unwrap();
    let transaction = deltas(&source).split_off(before.len());
    assert_eq!(transaction.len(), 3);

    for late in &transaction {
        let db = copy("bo");
        db.merge_deltas(
            before
                .iter()
                .chain(&transaction)
                .filter(|delta| *delta != late)
                .cloned()
                .map(Ok),
        )
        .unwrap();
        assert_eq!(texts(&db), ["first"]);
        // What is pending is passed on all the same.
        let third = copy("cy");
        third.merge(&db).unwrap();
        third.append(late.clone()).unwrap();
        assert_eq!(texts(&third), ["more", "second"]);
    }
}

#[test]
fn an_erasure_reaches_what_a_stale_copy_writes_later() {
    let ann = with_a_note();
    let stale = copy("bo");
    stale.merge(&ann).unwrap();
    ann.execute("ERASE FROM note WHERE id = 'n'", ()).unwrap();
    stale
        .execute("UPDATE note SET text = text || ', edited'", ())
        .unwrap();
    ann.sync(&stale).unwrap();
    for db in [&ann, &stale] {
        assert!(texts(db).is_empty());
        assert!(
            deltas(db)
                .iter()
                .all(|delta| !delta.to_json().contains("first"))
        );
    }
    stale
        .execute("INSERT INTO note VALUES ('n', 'anew')", ())
        .unwrap();
    ann.merge(&stale).unwrap();
    assert_eq!(texts(&ann), ["anew"]);
}
