//! Merging and syncing copies, and what the report says of it.

use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rhizome::{Database, Delta, DeltaQuery, ErrorKind, Task, Timestamp};

use crate::api::{numbers, refused, with_schema};

fn fork(db: &Database) -> Database {
    let copy = Database::options().creator("bo").open_in_memory().unwrap();
    copy.merge(db).unwrap();
    copy
}

fn held(db: &Database) -> u64 {
    db.count_deltas(&DeltaQuery::new()).unwrap()
}

fn listed(db: &Database, tables: &[&str]) -> Vec<String> {
    let all = tables.iter().flat_map(|table| {
        let violations = db.violations(table).unwrap().violations.into_iter();
        violations
            .map(move |found| format!("{table} {} {:?} {}", found.key, found.property, found.kind))
    });
    all.collect()
}

#[test]
fn the_report_counts_deltas_rows_conflicts_and_violations() {
    let ann = with_schema(
        "CREATE TABLE p (id INTEGER PRIMARY KEY, code TEXT UNIQUE, note TEXT);
         CREATE TABLE c (id INTEGER PRIMARY KEY, p INTEGER REFERENCES p);
         INSERT INTO p VALUES (1, 'a', NULL), (2, 'b', NULL)",
    );
    let bo = fork(&ann);
    let common = held(&ann);
    ann.execute_batch("UPDATE p SET note = 'ann' WHERE id = 1; INSERT INTO p VALUES (3, 'x', NULL); INSERT INTO c VALUES (1, 2)").unwrap();
    bo.execute_batch("UPDATE p SET note = 'bo' WHERE id = 1; INSERT INTO p VALUES (4, 'x', NULL); DELETE FROM p WHERE id = 2").unwrap();

    let report = ann.merge(&bo).unwrap();
    assert_eq!((report.received, report.known), (3, common));
    assert_eq!(
        (
            report.rows_changed,
            report.new_conflicts,
            report.new_violations
        ),
        (3, 1, 3)
    );
    assert_eq!(
        report.to_string(),
        format!(
            "3 deltas received, {common} already known; 3 rows changed, 1 new conflict, 3 new violations"
        )
    );
    assert_eq!(
        ann.merge(&bo).unwrap().to_string(),
        format!(
            "0 deltas received, {} already known; 0 rows changed, 0 new conflicts, 0 new violations",
            common + 3
        )
    );
}

#[test]
fn a_rule_that_arrives_counts_the_rows_that_break_it() {
    let ann = with_schema("CREATE TABLE t (id INTEGER PRIMARY KEY, code TEXT)");
    let bo = fork(&ann);
    ann.execute("INSERT INTO t VALUES (1, 'x'), (2, 'x')", ())
        .unwrap();
    bo.execute("CREATE UNIQUE INDEX once ON t (code)", ())
        .unwrap();
    assert_eq!(ann.merge(&bo).unwrap().new_violations, 2);
}

/// The count nets out a row that joins a broken group as another leaves it, so it lies between the
/// growth of the list and the number of its new entries.
#[test]
fn new_violations_agree_with_the_list() {
    let mut seen = 0;
    for seed in 0..12 {
        let mut random = fastrand::Rng::with_seed(seed);
        let ann = with_schema(
            "CREATE TABLE p (id INTEGER PRIMARY KEY, code INTEGER UNIQUE);
             CREATE TABLE c (id INTEGER PRIMARY KEY, p INTEGER REFERENCES p);
             CREATE RELATION r FROM p TO c WITH (max_per_target = 1, min_per_source = 1, on_delete = 'cascade')",
        );
        let copies = [fork(&ann), ann];
        for round in 0..8 {
            for _ in 0..16 {
                let sql = match random.u8(..7) {
                    0 | 1 => {
                        "INSERT INTO p VALUES (?1, ?2) ON CONFLICT (id) DO UPDATE SET code = ?2"
                    }
                    2 => "INSERT INTO c VALUES (?1, ?2) ON CONFLICT (id) DO UPDATE SET p = ?2",
                    3 => "DELETE FROM p WHERE id = ?1 OR code = ?2",
                    4 => "DELETE FROM c WHERE id = ?1 OR p = ?2",
                    _ => "INSERT INTO r (source, target) VALUES (?1, ?2)",
                };
                if let Err(error) =
                    copies[random.usize(..2)].execute(sql, [random.i64(1..6), random.i64(1..6)])
                {
                    assert_eq!(error.kind(), ErrorKind::Constraint, "{error}");
                }
            }
            let here = &copies[round % 2];
            let there = &copies[1 - round % 2];
            let before = listed(here, &["p", "c", "r"]);
            let counted = here.merge(there).unwrap().new_violations as usize;
            let after = listed(here, &["p", "c", "r"]);
            let grown = after.len().saturating_sub(before.len());
            let fresh = after.iter().filter(|one| !before.contains(one)).count();
            assert!(
                counted >= grown
                    && counted <= after.len()
                    && (fresh > 0 || before.len() > counted || counted == 0),
                "seed {seed}: {counted} from {before:?} to {after:?}"
            );
            seen += counted;
        }
    }
    assert!(seen > 50, "only {seen} violations came about");
}

#[test]
fn a_fast_clock_is_named() {
    let tomorrow = Timestamp::from_micros(Timestamp::now().as_micros() + 86_400_000_000);
    let early = Delta::builder()
        .set("t", "k", "x", 1)
        .time(tomorrow)
        .build()
        .unwrap()
        .into_delta("bo", "attic");
    let report = with_schema("").merge_deltas([early]).unwrap();
    assert!(
        matches!(&report.warnings[..], [only] if only.contains("attic")),
        "{report:?}"
    );
}

#[test]
fn files_sync_both_ways_and_a_source_is_left_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("there.db");
    let here = with_schema("CREATE TABLE t (n INTEGER PRIMARY KEY); INSERT INTO t VALUES (1)");
    assert_eq!(here.sync_file(&path).unwrap().there.received, held(&here));
    Database::open(&path)
        .unwrap()
        .execute("INSERT INTO t VALUES (2)", ())
        .unwrap();
    here.execute("INSERT INTO t VALUES (3)", ()).unwrap();

    let bytes = fs::read(&path).unwrap();
    assert_eq!(fork(&here).merge_file(&path).unwrap().received, 1);
    assert!(fs::read(&path).unwrap() == bytes);

    let report = here.sync_file(&path).unwrap();
    assert_eq!((report.here.received, report.there.received), (1, 1));
    let there = Database::open(&path).unwrap();
    assert_eq!(numbers(&there, "SELECT n FROM t"), [1, 2, 3]);
    assert_eq!(there.stats().unwrap().digest, here.stats().unwrap().digest);
    assert_eq!(there.sync_file(&path).unwrap().here.received, 0);
    refused(
        here.merge_file(folder.path().join("none.db")),
        ErrorKind::NotFound,
        "none.db",
    );
}

#[test]
fn a_merge_that_fails_or_is_interrupted_takes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("deltas.jsonl");
    let good =
        r#"{"id": "d", "timeCreated": 5, "host": "h", "creator": "c", "pointers": {"x": 1}}"#;
    fs::write(&path, format!("{good}\n{{\"id\": 7}}\n")).unwrap();
    let db = with_schema("");
    assert_eq!(
        db.merge_file(&path)
            .unwrap_err()
            .position()
            .map(|at| at.line),
        Some(2)
    );

    let source = with_schema(
        "CREATE TABLE t (n INTEGER PRIMARY KEY); INSERT INTO t SELECT value FROM generate_series(1, 5000)",
    );
    let handle = db.interrupt_handle();
    let reports = Arc::new(AtomicU64::new(0));
    db.on_progress(move |progress| {
        assert_eq!(progress.task, Task::Merge);
        if reports.fetch_add(1, Ordering::Relaxed) == 0 {
            handle.interrupt();
        }
    });
    refused(db.merge(&source), ErrorKind::Interrupted, "interrupted");
    assert_eq!(held(&db), 0);
    assert_eq!(db.merge(&source).unwrap().rows_changed, 5000);
}

#[test]
fn a_merge_within_a_transaction_goes_with_it() {
    let db = with_schema("");
    let source = with_schema("CREATE TABLE t (n INTEGER); INSERT INTO t VALUES (1)");
    let tx = db.transaction().unwrap();
    tx.merge(&source).unwrap();
    assert_eq!(numbers(&tx, "SELECT n FROM t"), [1]);
    refused(
        tx.sync(&source),
        ErrorKind::Transaction,
        "within a transaction",
    );
    tx.rollback().unwrap();
    assert_eq!(held(&db), 0);
}

#[test]
fn upkeep_changes_no_answer() {
    let folder = tempfile::tempdir().unwrap();
    let [own, copy, saved] = ["own", "copy", "saved"].map(|name| folder.path().join(name));
    let db = Database::open(&own).unwrap();
    db.execute_batch("CREATE TABLE t (n INTEGER UNIQUE); INSERT INTO t VALUES (1), (2), (3); DELETE FROM t WHERE n = 2").unwrap();
    let digest = db.stats().unwrap().digest;
    let mut read = db.prepare("SELECT n FROM t WHERE n > 0").unwrap();
    db.rebuild().unwrap();
    db.execute("VACUUM", ()).unwrap();
    db.check().unwrap();
    db.backup(&copy).unwrap();
    assert_eq!(read.query_as::<i64>(()).unwrap(), [1, 3]);
    assert_eq!(
        Database::salvage(&copy, &saved, |_| {}).unwrap().recovered,
        held(&db)
    );
    for path in [copy, saved] {
        assert_eq!(
            Database::open(path).unwrap().stats().unwrap().digest,
            digest
        );
    }
}
