//! The typed calls for history, differences and undo. Their SQL is in `tests/scripts/history`.

use rhizome::{Database, DeltaQuery, DeltaState, DiffKind, ErrorKind, Timestamp, Value};

fn count(db: &Database) -> i64 {
    db.query_one("SELECT count(*) FROM plot", ()).unwrap()
}

const PLOT: &str = "CREATE TABLE plot (x INTEGER, y TEXT, crop TEXT, PRIMARY KEY (x, y)); INSERT INTO plot VALUES (1, 'a', 'kale')";

#[test]
fn history_and_diff_are_typed() {
    let db = Database::open_in_memory().unwrap();
    db.execute_batch(PLOT).unwrap();
    db.execute_batch("UPDATE plot SET crop = 'leek'; UNDO; DELETE FROM plot")
        .unwrap();

    let history = db.history("plot", r#"[1, "a"]"#).unwrap();
    let told: Vec<_> = history
        .iter()
        .filter(|entry| entry.property == "crop")
        .map(|entry| (entry.value.clone(), entry.state))
        .collect();
    assert_eq!(
        told,
        [
            ("kale".into(), DeltaState::Live),
            ("leek".into(), DeltaState::Negated)
        ]
    );
    assert_eq!(db.history("plot", 1).unwrap_err().kind(), ErrorKind::Type);
    assert_eq!(
        db.history("plod", 1).unwrap_err().kind(),
        ErrorKind::NotFound
    );

    let [cell] = &db
        .diff("plot", history[0].delta.time(), Timestamp::now())
        .unwrap()[..]
    else {
        panic!("one cell changed")
    };
    assert_eq!(
        (cell.change, &cell.old_value, &cell.new_value),
        (DiffKind::Delete, &"kale".into(), &Value::Null)
    );
}

#[test]
fn the_undo_stack_survives_a_reopening_and_a_shuffled_copy() {
    let folder = tempfile::tempdir().unwrap();
    let open = || Database::open(folder.path().join("plots.db")).unwrap();
    open().execute_batch(PLOT).unwrap();
    open().execute_batch("INSERT INTO plot (x, y) SELECT value, 'b' FROM generate_series(1, 700); DELETE FROM plot WHERE x > 100").unwrap();
    assert_eq!(open().undo().unwrap(), 600);
    assert_eq!(open().undo().unwrap(), 700);

    let mut deltas: Vec<_> = open()
        .deltas(&DeltaQuery::new())
        .unwrap()
        .map(|found| Ok(found?.0))
        .collect();
    fastrand::Rng::with_seed(1).shuffle(&mut deltas);
    let shuffled = Database::open_in_memory().unwrap();
    shuffled.merge_deltas(deltas).unwrap();
    for db in [open(), shuffled] {
        assert_eq!(count(&db), 1);
        db.redo().unwrap();
        assert_eq!(count(&db), 701);
        db.redo().unwrap();
        assert_eq!(count(&db), 101);
        assert_eq!(db.redo().unwrap_err().kind(), ErrorKind::NotFound);
    }
}

#[test]
fn undo_where_takes_a_query_and_a_filter() {
    let db = Database::open_in_memory().unwrap();
    db.execute_batch(PLOT).unwrap();
    db.set_creator("importer").unwrap();
    db.execute_batch(
        "INSERT INTO plot VALUES (2, 'a', 'rye'); INSERT INTO plot VALUES (3, 'a', 'weed')",
    )
    .unwrap();

    let imported = DeltaQuery::new().creator("importer");
    let weeding = || {
        db.undo_where(&imported, |delta| {
            delta
                .pointers()
                .iter()
                .any(|pointer| pointer.target == "weed".into())
        })
    };
    assert_eq!((weeding().unwrap(), weeding().unwrap()), (1, 0));
    assert_eq!(
        db.query_as::<String>("SELECT crop FROM plot", ()).unwrap(),
        ["kale", "rye"]
    );
}
