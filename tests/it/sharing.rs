//! Many threads on one handle, and several processes on one file.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use rhizome::{Database, ErrorKind};

use crate::api::{numbers, refused, with_schema};

const ACCOUNTS: &str =
    "CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER); INSERT INTO t VALUES (1, 0), (2, 0)";
const TRANSFER: &str =
    "BEGIN; UPDATE t SET n = n + 1 WHERE id = 1; UPDATE t SET n = n - 1 WHERE id = 2; COMMIT;";

fn patient() -> rhizome::OpenOptions {
    Database::options().lock_wait(Duration::from_secs(300))
}

#[test]
fn threads_on_one_handle_lose_no_write_and_see_whole_transactions() {
    let db = patient().open_in_memory().unwrap();
    db.execute_batch(ACCOUNTS).unwrap();
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        let writers: Vec<_> = (0..3)
            .map(|_| scope.spawn(|| db.execute_batch(&TRANSFER.repeat(40))))
            .collect();
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                assert_eq!(numbers(&db, "SELECT sum(n) FROM t"), [0]);
                thread::yield_now();
            }
        });
        let outcomes: Vec<_> = writers.into_iter().map(|writer| writer.join()).collect();
        is_done.store(true, Ordering::Relaxed);
        outcomes
            .into_iter()
            .for_each(|outcome| outcome.unwrap().unwrap());
    });
    assert_eq!(numbers(&db, "SELECT n FROM t"), [120, -120]);
}

#[test]
fn a_second_write_on_one_thread_is_an_error() {
    let db = patient().open_in_memory().unwrap();
    db.execute_batch(ACCOUNTS).unwrap();
    let tx = db.transaction().unwrap();
    refused(db.transaction(), ErrorKind::Transaction, "thread");
    refused(
        db.connect().execute("DELETE FROM t", ()),
        ErrorKind::Transaction,
        "thread",
    );
    tx.commit().unwrap();
    assert_eq!(db.execute("DELETE FROM t", ()).unwrap(), 2);
}

#[test]
fn a_writer_is_waited_for_only_so_long_and_a_reader_not_at_all() {
    let db = Database::options()
        .lock_wait(Duration::from_millis(10))
        .open_in_memory()
        .unwrap();
    db.execute_batch(ACCOUNTS).unwrap();
    db.execute_batch("BEGIN; DELETE FROM t").unwrap();
    thread::scope(|scope| {
        scope.spawn(|| {
            assert_eq!(numbers(&db, "SELECT count(*) FROM t"), [2]);
            refused(
                db.execute("UPDATE t SET n = 1", ()),
                ErrorKind::Locked,
                "locked",
            );
            refused(
                db.execute("COMMIT", ()),
                ErrorKind::Transaction,
                "the thread that ran it",
            );
        });
    });
    db.execute("COMMIT", ()).unwrap();
}

#[test]
fn a_transaction_can_move_to_another_thread() {
    let db = with_schema(ACCOUNTS);
    let tx = db.transaction().unwrap();
    thread::scope(|scope| {
        scope.spawn(move || {
            tx.execute("DELETE FROM t", ()).unwrap();
            tx.commit().unwrap();
        });
    });
    assert_eq!(db.execute("INSERT INTO t VALUES (1, 0)", ()).unwrap(), 1);
}

#[test]
fn a_thread_that_dies_in_a_transaction_lets_go_of_it() {
    let db = patient().open_in_memory().unwrap();
    db.execute_batch(ACCOUNTS).unwrap();
    thread::scope(|scope| {
        let failing = scope.spawn(|| {
            db.execute_batch("BEGIN; DELETE FROM t; SELECT nothing_here")
                .unwrap()
        });
        assert!(failing.join().is_err());
    });
    assert_eq!(db.execute("UPDATE t SET n = 1", ()).unwrap(), 2);
}

#[test]
fn a_function_that_calls_its_own_transaction_gets_an_error() {
    let db = std::sync::Arc::new(with_schema(ACCOUNTS));
    let inner = std::sync::Arc::downgrade(&db);
    let meddle = move |_: &[rhizome::Value]| {
        inner
            .upgrade()
            .unwrap()
            .execute("DELETE FROM t", ())
            .map(|_| 1)
    };
    db.register_function("meddle", 0, rhizome::Determinism::Volatile, meddle)
        .unwrap();
    for begin in ["", "BEGIN"] {
        db.execute(begin, ()).unwrap();
        assert!(
            db.execute("UPDATE t SET n = meddle()", ())
                .unwrap_err()
                .to_string()
                .contains("transaction")
        );
        assert_eq!(numbers(&db, "SELECT n FROM t"), [0, 0]);
    }
}

#[test]
fn a_transaction_that_read_an_old_state_cannot_write() {
    let db = with_schema(ACCOUNTS);
    db.execute("BEGIN", ()).unwrap();
    assert_eq!(numbers(&db, "SELECT n FROM t"), [0, 0]);
    db.connect().execute("UPDATE t SET n = 5", ()).unwrap();
    assert_eq!(numbers(&db, "SELECT n FROM t"), [0, 0]);
    refused(
        db.execute("UPDATE t SET n = 1", ()),
        ErrorKind::Locked,
        "BEGIN IMMEDIATE",
    );
    db.execute("ROLLBACK", ()).unwrap();
    assert_eq!(numbers(&db, "SELECT n FROM t"), [5, 5]);
}

#[test]
fn an_interrupt_stops_what_runs_and_nothing_later() {
    let db = with_schema(ACCOUNTS);
    let handle = db.interrupt_handle();
    let start = Barrier::new(2);
    let is_done = AtomicBool::new(false);
    let endless = "WITH RECURSIVE n (i) AS (SELECT 3 UNION ALL SELECT i + 1 FROM n) INSERT INTO t SELECT i, 0 FROM n";
    thread::scope(|scope| {
        scope.spawn(|| {
            start.wait();
            while !is_done.load(Ordering::Relaxed) {
                thread::sleep(Duration::from_millis(5));
                handle.interrupt();
            }
        });
        start.wait();
        let outcome = db.execute(endless, ());
        is_done.store(true, Ordering::Relaxed);
        refused(outcome, ErrorKind::Interrupted, "interrupted");
    });
    let mut count = db.prepare("SELECT count(*) FROM t").unwrap();
    let mut unread = count.query(()).unwrap();
    handle.interrupt();
    assert_eq!(count.query_one::<i64>(()).unwrap(), 2);
    refused(
        unread.next().unwrap(),
        ErrorKind::Interrupted,
        "interrupted",
    );
}

#[test]
fn a_file_held_alone_is_locked_to_others() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("held.db");
    let held = Database::open(&path).unwrap();
    refused(
        Database::options().lock_wait(Duration::ZERO).open(&path),
        ErrorKind::Locked,
        "shared",
    );
    drop(held);
    let reading = Database::options().read_only(true).open(&path).unwrap();
    refused(
        reading.execute("CREATE TABLE t (x TEXT)", ()),
        ErrorKind::ReadOnly,
        "read-only",
    );
    refused(
        Database::options()
            .create(false)
            .open(folder.path().join("none.db")),
        ErrorKind::NotFound,
        "none.db",
    );
}

#[cfg(feature = "shell")]
mod processes {
    use std::path::Path;
    use std::process::{Child, Command, Stdio};

    use super::*;

    fn shell(path: &Path, sql: &str) -> Child {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rhizome"));
        command
            .arg(path)
            .arg(sql)
            .stdin(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    fn succeeds(child: Child) {
        let output = child.wait_with_output().unwrap();
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
    }

    #[test]
    fn they_take_turns_and_see_whole_transactions() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("shared.db");
        let db = patient().shared(true).open(&path).unwrap();
        db.execute_batch(ACCOUNTS).unwrap();
        let others = [(); 2].map(|()| shell(&path, &TRANSFER.repeat(15)));
        for _ in 0..15 {
            db.execute_batch(TRANSFER).unwrap();
            assert_eq!(numbers(&db, "SELECT sum(n) FROM t"), [0]);
        }
        others.into_iter().for_each(succeeds);
        assert_eq!(numbers(&db, "SELECT n FROM t"), [45, -45]);
    }

    #[test]
    fn a_kept_plan_notices_their_change_of_schema() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("shared.db");
        let db = patient().shared(true).open(&path).unwrap();
        db.execute_batch(ACCOUNTS).unwrap();
        let mut read = db.prepare("SELECT * FROM t WHERE id = 1").unwrap();
        let mut write = db.prepare("INSERT INTO t (id) VALUES (3)").unwrap();
        assert_eq!(read.query_one::<Vec<i64>>(()).unwrap(), [1, 0]);
        succeeds(shell(&path, "ALTER TABLE t ADD COLUMN m INTEGER DEFAULT 9"));
        assert_eq!(read.query_one::<Vec<i64>>(()).unwrap(), [1, 0, 9]);
        succeeds(shell(&path, "ALTER TABLE t RENAME TO u"));
        refused(write.execute(()), ErrorKind::NotFound, "no such table");
    }
}
