//! The Rust API: parameters, typed rows, transactions, snapshots and plans.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use rhizome::{
    Database, Delta, DeltaId, DeltaQuery, DeltaState, ErrorKind, Perspective, Result, Rows,
    Snapshot, Statement, StatementKind, Timestamp, Transaction, TransactionId, Value,
    ViolationKind, named_params,
};
use serde::Deserialize;

pub fn with_schema(script: &str) -> Database {
    let db = Database::options().creator("ann").open_in_memory().unwrap();
    db.execute_batch(script).unwrap();
    db
}

pub fn numbers(db: &Database, sql: &str) -> Vec<i64> {
    db.query_as(sql, ()).unwrap()
}

#[track_caller]
pub fn refused<T>(outcome: Result<T>, kind: ErrorKind, words: &str) {
    let error = outcome.err().expect("the call should fail");
    assert!(
        error.kind() == kind && error.to_string().contains(words),
        "{error:?}"
    );
}

fn counter() -> Database {
    with_schema("CREATE TABLE t (n INTEGER PRIMARY KEY)")
}

fn add(db: &Database, n: i64) {
    db.execute("INSERT INTO t VALUES (?)", [n]).unwrap();
}

#[test]
fn handles_cross_threads() {
    fn shared<T: Send + Sync>() {}
    fn sent<T: Send>() {}
    shared::<(
        Database,
        Transaction,
        Snapshot,
        Statement,
        rhizome::Row,
        rhizome::Error,
    )>();
    shared::<(
        rhizome::NewDeltas,
        rhizome::InterruptHandle,
        Perspective,
        Delta,
        Value,
        rhizome::Rule,
        rhizome::Collection<Value>,
        rhizome::ResolverMap,
    )>();
    #[cfg(feature = "sync")]
    shared::<(rhizome::Follower, rhizome::Remote)>();
    #[cfg(feature = "server")]
    shared::<(rhizome::Server, rhizome::Serving)>();
    sent::<(
        Rows,
        rhizome::Deltas,
        rhizome::Watch,
        rhizome::Watch<rhizome::NewDeltas>,
    )>();
}

#[test]
fn parameters_go_by_position_or_by_name() {
    let db = with_schema("");
    let mut echo = db.prepare("SELECT :a || '-' || @b || '-' || :a").unwrap();
    assert_eq!(echo.parameters(), [Some(":a".into()), Some("@b".into())]);
    assert_eq!(echo.query_one::<String>((1, "x")).unwrap(), "1-x-1");
    assert_eq!(echo.query_one::<String>(vec![2, 3]).unwrap(), "2-3-2");
    assert_eq!(
        echo.query_one::<String>(named_params! { "b": 0.5, ":a": "y" })
            .unwrap(),
        "y-0.5-y"
    );
    assert_eq!(
        db.query_one::<(i64, i64)>("SELECT ?2, $1", [1, 2]).unwrap(),
        (2, 1)
    );
    assert_eq!(db.query_one::<i64>("SELECT 7", []).unwrap(), 7);

    refused(
        echo.execute([1]),
        ErrorKind::Invalid,
        "has 2, and was given 1",
    );
    refused(
        echo.execute(named_params! { ":a": 1 }),
        ErrorKind::Invalid,
        "@b has no value",
    );
    refused(
        echo.execute(named_params! { "a": 1, "b": 1, "c": 1 }),
        ErrorKind::NotFound,
        "parameter: c",
    );
    refused(
        echo.execute(named_params! { "a": 1, ":a": 1, "b": 1 }),
        ErrorKind::Invalid,
        "twice",
    );
    refused(
        db.execute("SELECT ?", named_params! {}),
        ErrorKind::Invalid,
        "no name",
    );
}

#[test]
fn parameters_reach_their_columns_however_an_insert_lists_them() {
    let db = with_schema("CREATE TABLE t (a INTEGER, b INTEGER, c INTEGER DEFAULT 9)");
    let mut short = db.prepare("INSERT INTO t (a, b) VALUES (?, ?)").unwrap();
    short.execute(("1", 2)).unwrap();
    refused(short.execute((1, "two")), ErrorKind::Type, "t.b");
    for sql in [
        "INSERT INTO t (b, a) VALUES (?, ?)",
        "INSERT INTO t (a, b) VALUES (?2, ?1)",
        "INSERT INTO t VALUES (?, ?, ?1)",
    ] {
        db.execute(sql, [1, 2]).unwrap();
    }
    assert_eq!(
        db.query_one::<i64>("INSERT INTO t (c) VALUES (?) RETURNING ?1 + c", [4])
            .unwrap(),
        8
    );
    db.execute_batch(
        "DELETE FROM t WHERE a IS NULL; ALTER TABLE t RENAME a TO z; ALTER TABLE t RENAME c TO a",
    )
    .unwrap();
    short.execute([5, 6]).unwrap();
    assert_eq!(
        numbers(&db, "SELECT coalesce(z, 0) * 100 + b * 10 + a FROM t"),
        [129, 219, 219, 121, 65]
    );
}

#[test]
fn a_value_made_by_hand_is_checked() {
    let db = with_schema("");
    assert_eq!(
        db.query_one::<Option<f64>>("SELECT ?", [Value::Real(f64::NAN)])
            .unwrap(),
        None
    );
    refused(
        db.execute("SELECT ?", [Value::Json("{oops".into())]),
        ErrorKind::Type,
        "parameter 1",
    );
    let nested = Value::Array([Value::Array([].into())].into());
    refused(
        db.execute("SELECT ?", [nested]),
        ErrorKind::Type,
        "parameter 1",
    );
}

#[test]
fn rows_decode_to_structs_tuples_and_maps() {
    #[derive(Debug, Deserialize, PartialEq)]
    #[serde(rename_all = "lowercase")]
    enum Stage {
        Sown,
    }
    #[derive(Debug, Deserialize, PartialEq)]
    struct Place {
        row: u8,
    }
    #[derive(Debug, Deserialize, PartialEq)]
    struct Plant {
        name: String,
        stage: Stage,
        hardy: bool,
        height: Option<f64>,
        tags: Vec<String>,
        place: Place,
        photo: Vec<u8>,
        sown: Timestamp,
    }
    let db = with_schema(
        r#"CREATE TABLE plant (Name TEXT, stage ENUM('sown'), hardy BOOLEAN, height REAL, tags TEXT ARRAY, place JSON, photo BLOB, sown TIMESTAMP, extra TEXT);
           INSERT INTO plant VALUES ('leek', 'sown', 1, NULL, '["a", "b"]', '{"row": 3}', x'00ff', '2026-03-01', 'unread')"#,
    );
    let expected = Plant {
        name: "leek".into(),
        stage: Stage::Sown,
        hardy: true,
        height: None,
        tags: vec!["a".into(), "b".into()],
        place: Place { row: 3 },
        photo: vec![0, 255],
        sown: "2026-03-01".parse().unwrap(),
    };
    assert_eq!(
        db.query_one::<Plant>("SELECT * FROM plant", ()).unwrap(),
        expected
    );
    assert_eq!(
        db.query_one::<Place>("SELECT place FROM plant", ())
            .unwrap(),
        expected.place
    );
    assert_eq!(
        db.query_one::<Vec<u8>>("SELECT photo FROM plant", ())
            .unwrap(),
        expected.photo
    );
    assert_eq!(
        db.query_one::<(i64, bool, f64)>("SELECT 1 < 2, 0, 3", ())
            .unwrap(),
        (1, false, 3.0)
    );
    let map: BTreeMap<String, i64> = db.query_one("SELECT 1 AS a, 2 AS b", ()).unwrap();
    assert_eq!(map, [("a".into(), 1), ("b".into(), 2)].into());

    let row = db
        .query("SELECT name, hardy, tags, place FROM plant", ())
        .unwrap()
        .next()
        .unwrap()
        .unwrap();
    assert_eq!(
        (
            row.get::<&str>(0).unwrap(),
            row.get::<bool>("HARDY").unwrap()
        ),
        ("leek", true)
    );
    assert_eq!(
        serde_json::to_string(&row).unwrap(),
        r#"{"Name":"leek","hardy":true,"tags":["a","b"],"place":{"row":3}}"#
    );
    refused(
        row.get::<bool>("hardly"),
        ErrorKind::NotFound,
        "did you mean hardy?",
    );
    refused(row.get::<bool>(4), ErrorKind::NotFound, "position 4");
}

#[test]
fn a_value_decodes_as_itself() {
    let db = with_schema("");
    let values = vec![
        f64::INFINITY.into(),
        Value::Json("\"a\"".into()),
        vec![1u8].into(),
        Value::Array([1.into()].into()),
        Value::Null,
    ];
    let read: Vec<Value> = db.query_one("SELECT ?, ?, ?, ?, ?", &values).unwrap();
    assert_eq!(format!("{read:?}"), format!("{values:?}"));
}

#[test]
fn a_mismatch_names_the_column_and_changes_no_value() {
    let db = with_schema("");
    refused(
        db.query_one::<u8>("SELECT 300 AS big", ()),
        ErrorKind::Type,
        "column big",
    );
    refused(
        db.query_one::<i64>("SELECT 2.5", ()),
        ErrorKind::Type,
        "2.5",
    );
    refused(
        db.query_one::<(i64, String)>("SELECT 1, NULL AS s", ()),
        ErrorKind::Type,
        "column s: NULL",
    );
    refused(
        db.query_one::<(i64, i64)>("SELECT 1, 2, 3", ()),
        ErrorKind::Type,
        "has 3 columns",
    );
    refused(
        db.query_one::<i64>("SELECT 1 WHERE 0", ()),
        ErrorKind::NoRows,
        "no rows",
    );
}

#[test]
fn a_script_stops_at_its_first_error_and_places_it() {
    let db = counter();
    let error = db
        .execute_batch(
            "INSERT INTO t VALUES (1);\n\nSELECT 1;  SELECT nope FROM t;\nINSERT INTO t VALUES (2)",
        )
        .unwrap_err();
    assert_eq!(
        error.position().map(|at| (at.line, at.column)),
        Some((3, 19))
    );
    let error = db
        .execute_batch("SELECT 1;\n-- again\n  INSERT INTO t VALUES (1)")
        .unwrap_err();
    assert_eq!(
        error.position().map(|at| (at.line, at.column)),
        Some((3, 3))
    );
    assert_eq!(numbers(&db, "SELECT n FROM t"), [1]);
    refused(
        db.execute("SELECT 1; SELECT 2", ()),
        ErrorKind::Syntax,
        "second statement",
    );
}

#[test]
fn a_transaction_commits_or_is_dropped() {
    let db = counter();
    add(&db.transaction().unwrap(), 1);
    let tx = db.transaction().unwrap();
    add(&tx, 2);
    refused(
        tx.execute("INSERT INTO t VALUES (3), (2)", ()),
        ErrorKind::Constraint,
        "t.n",
    );
    refused(
        tx.execute("COMMIT", ()),
        ErrorKind::Transaction,
        "Transaction::commit",
    );
    assert_eq!(
        (
            numbers(&tx, "SELECT n FROM t"),
            numbers(&db, "SELECT n FROM t")
        ),
        (vec![2], vec![])
    );
    tx.commit().unwrap();
    assert_eq!(numbers(&db, "SELECT n FROM t"), [2]);
}

#[test]
fn a_nested_transaction_rolls_back_alone() {
    let db = counter();
    db.execute("BEGIN", ()).unwrap();
    let outer = db.transaction().unwrap();
    add(&outer, 1);
    add(&outer.transaction().unwrap(), 2);
    let inner = outer.transaction().unwrap();
    add(&inner, 3);
    inner.commit().unwrap();
    refused(
        db.execute("COMMIT", ()),
        ErrorKind::Transaction,
        "Transaction::commit",
    );
    outer.commit().unwrap();
    assert!(numbers(&db.connect(), "SELECT n FROM t").is_empty());
    db.execute("COMMIT", ()).unwrap();
    assert_eq!(numbers(&db.connect(), "SELECT n FROM t"), [1, 3]);
}

#[test]
fn a_transaction_that_a_statement_rolled_back_takes_no_more() {
    let db = counter();
    let tx = db.transaction().unwrap();
    refused(
        tx.execute("INSERT OR ROLLBACK INTO t VALUES (1), (1)", ()),
        ErrorKind::Constraint,
        "t.n",
    );
    refused(
        tx.execute("INSERT INTO t VALUES (2)", ()),
        ErrorKind::Transaction,
        "ended",
    );
    refused(tx.commit(), ErrorKind::Transaction, "ended");
    assert!(numbers(&db, "SELECT n FROM t").is_empty());
}

#[test]
fn a_panic_within_a_call_undoes_that_call() {
    let db = counter();
    let tx = db.transaction().unwrap();
    add(&tx, 1);
    let before = tx.count_deltas(&DeltaQuery::new()).unwrap();
    let deltas = (0..3).map(|n| {
        assert!(n < 2, "the source of the deltas broke");
        Delta::builder()
            .set("u", "k", "x", n)
            .build()?
            .into_delta("bo", "shed")
    });
    assert!(catch_unwind(AssertUnwindSafe(|| tx.merge_deltas(deltas))).is_err());
    assert_eq!(tx.count_deltas(&DeltaQuery::new()).unwrap(), before);
    tx.commit().unwrap();
    assert_eq!(numbers(&db, "SELECT n FROM t"), [1]);
}

#[test]
fn rows_stream_from_the_state_in_which_they_began() {
    let db = counter();
    db.execute(
        "INSERT INTO t SELECT value FROM generate_series(1, 5000)",
        (),
    )
    .unwrap();
    let rows = db.query("SELECT n FROM t", ()).unwrap();
    db.execute("DELETE FROM t", ()).unwrap();
    drop(db);
    assert_eq!(rows.map(Result::unwrap).count(), 5000);

    let endless =
        "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n";
    assert_eq!(
        counter()
            .query(endless, ())
            .unwrap()
            .nth(9)
            .unwrap()
            .unwrap()
            .get::<i64>(0)
            .unwrap(),
        10
    );
}

#[test]
fn rows_outlive_a_commit_but_not_a_rollback() {
    let db = counter();
    let tx = db.transaction().unwrap();
    add(&tx, 1);
    let rows = tx.query("SELECT n FROM t", ()).unwrap();
    tx.commit().unwrap();
    add(&db, 2);
    assert_eq!(rows.map(Result::unwrap).count(), 1);

    let mut rows = db
        .transaction()
        .unwrap()
        .query("SELECT n FROM t", ())
        .unwrap();
    refused(rows.next().unwrap(), ErrorKind::Transaction, "rolled back");
    assert!(rows.next().is_none());
}

#[test]
fn a_write_past_the_memory_budget_spills() {
    let db = Database::options()
        .query_memory(4096)
        .open_in_memory()
        .unwrap();
    db.execute_batch("CREATE TABLE t (n INTEGER PRIMARY KEY, x TEXT); INSERT INTO t SELECT value, 'row ' || value FROM generate_series(1, 3000)").unwrap();
    let rows = db
        .query("UPDATE t SET x = upper(x) RETURNING n, x", ())
        .unwrap();
    assert_eq!(rows.changes(), Some(3000));
    let read: Vec<(i64, String)> = rows.map(|row| row.unwrap().decode().unwrap()).collect();
    assert_eq!(
        read,
        (1..=3000)
            .map(|n| (n, format!("ROW {n}")))
            .collect::<Vec<_>>()
    );
}

#[test]
fn a_prepared_statement_follows_the_schema() {
    let db = with_schema("CREATE TABLE t (n INTEGER PRIMARY KEY, a TEXT)");
    let mut read = db.prepare("SELECT * FROM t").unwrap();
    let mut write = db
        .prepare("INSERT INTO t (n, a) VALUES (?, 'same')")
        .unwrap();
    write.execute([1]).unwrap();
    db.execute_batch(
        "ALTER TABLE t ADD COLUMN b INTEGER DEFAULT 7; CREATE UNIQUE INDEX once ON t (a)",
    )
    .unwrap();
    assert_eq!(
        read.query_as::<(i64, String, i64)>(()).unwrap(),
        [(1, "same".into(), 7)]
    );
    refused(write.execute([2]), ErrorKind::Constraint, "t.a");
    db.execute_batch("BEGIN; DROP TABLE t").unwrap();
    refused(read.query(()), ErrorKind::NotFound, "no such table");
    db.execute("ROLLBACK", ()).unwrap();
    assert_eq!(read.query(()).unwrap().columns(), ["n", "a", "b"]);

    let mut create = db.prepare("CREATE TABLE u (x TEXT)").unwrap();
    create.execute(()).unwrap();
    refused(create.execute(()), ErrorKind::AlreadyExists, "u");
}

#[test]
fn a_statement_tells_its_kind() {
    let db = counter();
    for (sql, kind) in [
        ("EXPLAIN ANALYZE DELETE FROM t", StatementKind::Query),
        ("PRAGMA table_info(t)", StatementKind::Query),
        ("PRAGMA user_version", StatementKind::Query),
        ("PRAGMA user_version = 1", StatementKind::Schema),
        ("PRAGMA foreign_keys = 0", StatementKind::Setting),
        ("WITH x AS (SELECT 1) DELETE FROM t", StatementKind::Write),
        ("UNDO", StatementKind::Write),
        ("SAVEPOINT s", StatementKind::Transaction),
        ("VACUUM", StatementKind::Maintenance),
    ] {
        assert_eq!(db.prepare(sql).unwrap().kind(), kind, "{sql}");
    }
    add(&db, 1);
    db.execute("EXPLAIN ANALYZE DELETE FROM t", ()).unwrap();
    assert_eq!(numbers(&db, "SELECT n FROM t"), [1]);
}

#[test]
fn a_perspective_belongs_to_one_connection() {
    let db = counter();
    let other = db.connect();
    other.set_creator("bo").unwrap();
    add(&db, 1);
    add(&other, 2);
    let mut read = db.prepare("SELECT n FROM t").unwrap();
    db.execute("SET PERSPECTIVE WHERE creator <> ?", ["bo"])
        .unwrap();
    add(&other, 3);
    assert_eq!(read.query_as::<i64>(()).unwrap(), [1]);
    assert_eq!(numbers(&other, "SELECT n FROM t"), [1, 2, 3]);
    refused(
        db.execute("DELETE FROM t", ()),
        ErrorKind::ReadOnly,
        "RESET PERSPECTIVE",
    );
    db.execute("RESET PERSPECTIVE", ()).unwrap();
    assert_eq!(read.query_as::<i64>(()).unwrap(), [1, 2, 3]);
}

#[test]
fn snapshots_stand_still() {
    let db = counter();
    add(&db, 1);
    let then: Timestamp = db.query_one("SELECT max(time) FROM _deltas", ()).unwrap();
    add(&db, 2);
    let past = db.snapshot(Perspective::as_of(then)).unwrap();
    let present = db.snapshot(Perspective::default()).unwrap();
    db.execute("DROP TABLE t", ()).unwrap();
    assert_eq!(
        (
            numbers(&past, "SELECT n FROM t"),
            numbers(&present, "SELECT n FROM t")
        ),
        (vec![1], vec![1, 2])
    );
    refused(
        present.execute("DELETE FROM t", ()),
        ErrorKind::ReadOnly,
        "snapshot",
    );
    refused(present.transaction(), ErrorKind::ReadOnly, "snapshot");
}

#[test]
fn appended_deltas_become_rows_and_can_be_found() {
    let db = with_schema("CREATE TABLE pot (id TEXT PRIMARY KEY, size INTEGER)");
    let sized = |size: i64| {
        Delta::builder()
            .set("pot", "p", "size", size)
            .build()
            .unwrap()
    };
    db.append(sized(1)).unwrap();
    let second = db.append(sized(2)).unwrap();
    assert_eq!(numbers(&db, "SELECT size FROM pot"), [2]);
    db.append(Delta::builder().negate(second.clone()).build().unwrap())
        .unwrap();
    assert_eq!(numbers(&db, "SELECT size FROM pot"), [1]);

    let on_pot = DeltaQuery::new().entity("p").creator("ann");
    let found: Vec<_> = db
        .deltas(&on_pot.clone().offset(1))
        .unwrap()
        .map(Result::unwrap)
        .collect();
    assert_eq!(
        found
            .iter()
            .map(|(delta, state)| (delta.id(), *state))
            .collect::<Vec<_>>(),
        [(&second, DeltaState::Negated)]
    );
    assert_eq!(db.count_deltas(&on_pot.limit(1)).unwrap(), 2);
}

#[test]
fn violations_count_valid_and_invalid_rows() {
    let db = with_schema(
        "CREATE TABLE t (n INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, age INTEGER) WITH (validation = 'lenient');
         INSERT INTO t VALUES (1, 'a', 1), (2, 'b', 'old'), (3, 'b', 3), (4, NULL, 4), (5, 'c', 5)",
    );
    let report = db.violations("t").unwrap();
    assert_eq!(
        (
            report.valid_rows,
            report.invalid_rows,
            report.violations.len()
        ),
        (2, 3, 4)
    );
}

#[test]
fn warnings_are_kept_until_taken() {
    let db = with_schema(
        "CREATE TABLE t (id TEXT PRIMARY KEY, a TEXT NOT NULL, b TEXT); PRAGMA journal_mode = WAL",
    );
    db.execute("CLAIM INTO t (id, b) VALUES ('k', 'x')", ())
        .unwrap();
    let warnings = db.take_warnings();
    assert!(
        warnings[0].contains("journal_mode") && warnings[1].contains("violations('t')"),
        "{warnings:?}"
    );
    assert!(db.take_warnings().is_empty());
}

#[test]
fn no_more_is_handed_on_than_a_snapshot_shows() {
    let db = counter();
    let copy = with_schema("");
    let folder = tempfile::tempdir().unwrap();
    add(&db, 1);
    let still = db.snapshot(Perspective::default()).unwrap();
    let wary = db
        .snapshot(Perspective::default().without_creator("ann"))
        .unwrap();
    add(&db, 2);

    refused(copy.merge(&wary), ErrorKind::Invalid, "perspective");
    refused(
        wary.export_deltas(Vec::new(), None),
        ErrorKind::Invalid,
        "perspective",
    );
    refused(
        still.backup(folder.path().join("copy.db")),
        ErrorKind::Invalid,
        "snapshot",
    );
    copy.merge(&still).unwrap();
    assert_eq!(numbers(&copy, "SELECT n FROM t"), [1]);
}

#[test]
fn a_local_sync_costs_no_traffic() {
    let report = counter().sync(&with_schema("")).unwrap();
    assert!(report.there.received > 0);
    assert_eq!(
        (report.bytes_sent, report.bytes_received, report.round_trips),
        (0, 0, 0)
    );
}

#[test]
fn a_refusal_tells_the_rule_that_it_upheld() {
    let db = with_schema(
        "CREATE TABLE t (n INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, age INTEGER CHECK (age > 0), up INTEGER REFERENCES t);
         CREATE RELATION likes FROM t TO t WITH (max_per_source = 1);
         INSERT INTO t VALUES (1, 'a', 1, NULL), (2, 'b', 1, NULL);
         INSERT INTO likes (source, target) VALUES (1, 2)",
    );
    for (sql, kind) in [
        (
            "INSERT INTO t VALUES (1, 'c', 1, NULL)",
            ViolationKind::Unique,
        ),
        (
            "INSERT INTO t VALUES (3, 'a', 1, NULL)",
            ViolationKind::Unique,
        ),
        ("CREATE UNIQUE INDEX once ON t (age)", ViolationKind::Unique),
        (
            "INSERT INTO t VALUES (3, NULL, 1, NULL)",
            ViolationKind::Missing,
        ),
        (
            "INSERT INTO t VALUES (3, 'c', 0, NULL)",
            ViolationKind::Check,
        ),
        (
            "INSERT INTO t VALUES (3, 'c', 1, 9)",
            ViolationKind::Dangling,
        ),
        (
            "INSERT INTO likes (source, target) VALUES (1, 1)",
            ViolationKind::Cardinality,
        ),
    ] {
        assert_eq!(
            db.execute(sql, ()).unwrap_err().violation(),
            Some(kind),
            "{sql}"
        );
    }
}

#[test]
fn dropping_a_table_that_has_an_heir_is_invalid() {
    let db =
        with_schema("CREATE TABLE p (id TEXT PRIMARY KEY); CREATE TABLE c (x TEXT) INHERITS (p)");
    refused(
        db.execute("DROP TABLE p", ()),
        ErrorKind::Invalid,
        "c inherits from it",
    );
}

#[test]
fn a_sharing_violation_is_locked_on_windows_alone() {
    for code in [32, 33] {
        let error = rhizome::Error::from(std::io::Error::from_raw_os_error(code));
        assert_eq!(error.kind() == ErrorKind::Locked, cfg!(windows));
    }
}

#[test]
fn ids_are_parameters_and_results() {
    let db = with_schema("");
    let ids = (DeltaId::from("d"), TransactionId::from("t"));
    let read: (DeltaId, TransactionId) = db.query_one("SELECT ?, ?", ids.clone()).unwrap();
    assert_eq!(read, ids);
    assert_eq!(serde_json::to_string(&ids).unwrap(), r#"["d","t"]"#);
}
