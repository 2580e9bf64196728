//! Fails the storage at every point of each kind of write, cuts the power there, and reopens.

use super::Database;
use crate::error::{ErrorKind, Result};
use crate::platform::file::DO_FOLDER_SYNCS_FAIL;
use crate::store::{Crash, Flaky, Location, Outage};

const SETUP: &str = "
    CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER RESOLVE sum, note TEXT);
    CREATE INDEX by_note ON t (note);
    INSERT INTO t SELECT value, 1, 'note ' || (value * 37 % 101) FROM generate_series(1, 150)";

/// The cache is so small that a transaction writes pages before it commits.
fn try_open(storage: &Flaky, shared: bool) -> Result<Database> {
    Database::options()
        .cache_size(100_000)
        .shared(shared)
        .open_at(Location::Custom(storage.clone()))
}

fn open(storage: &Flaky) -> Database {
    try_open(storage, false).unwrap()
}

fn content(db: &Database) -> String {
    let rows = |sql| {
        db.query(sql, ())
            .unwrap()
            .collect::<Result<Vec<_>>>()
            .unwrap()
    };
    format!(
        "{:?} {:?}",
        rows("SELECT * FROM t"),
        rows("SELECT state, count(*) FROM _deltas GROUP BY 1")
    )
}

fn survives_every_fault(name: &str, write: impl Fn(&Database) -> Result<()>) {
    let original = Flaky::default();
    open(&original).execute_batch(SETUP).unwrap();
    let untouched = open(&original.after(Crash::KeepAll));
    let before = content(&untouched);
    write(&untouched).unwrap();
    let after = content(&untouched);
    for point in 0.. {
        let storage = original.after(Crash::KeepAll);
        let db = open(&storage);
        storage.fail_after(point, Outage::UntilMended);
        let outcome = write(&db);
        for crash in [Crash::DropAll, Crash::KeepAll, Crash::Tear(point)] {
            let reopened = open(&storage.after(crash));
            let found = content(&reopened);
            assert!(
                found == after || (found == before && outcome.is_err()),
                "{name}: {crash:?} at {point}"
            );
            reopened.check().unwrap();
        }
        if !storage.has_refused() {
            assert!(outcome.is_ok() && point > 1, "{name} made no write");
            return println!(
                "{name}: {point} points of failure, {} crashes",
                3 * (point + 1)
            );
        }
        storage.mend();
        if let Err(error) = outcome {
            assert!(
                error.kind() == ErrorKind::Io && error.message().contains("disk is full"),
                "{name} at {point}: {error}"
            );
        }
        // With room again, the same handle goes on.
        if content(&db) == before {
            write(&db).unwrap();
        }
        assert!(
            content(&db) == after,
            "{name} after the disk was full at {point}"
        );
        let reopened = open(&storage.after(Crash::DropAll));
        assert!(
            content(&reopened) == after,
            "{name}: a loss of power after the disk was full at {point}"
        );
        reopened.check().unwrap();
    }
}

#[test]
fn a_small_commit() {
    survives_every_fault("small commit", |db| {
        db.execute_batch("UPDATE t SET n = n + 5 WHERE id = 7")
    });
}

#[test]
fn a_large_commit() {
    survives_every_fault("large commit", |db| {
        db.execute_batch("UPDATE t SET n = n + 1, note = note || printf('%200s', id)")
    });
}

#[test]
fn a_merge() {
    let peer = Database::open_in_memory().unwrap();
    peer.execute_batch(&SETUP.replace("(1, 150)", "(100, 300)"))
        .unwrap();
    survives_every_fault("merge", |db| db.merge(&peer).map(drop));
}

#[test]
fn a_change_of_schema() {
    survives_every_fault("change of schema", |db| {
        db.execute_batch("ALTER TABLE t ADD COLUMN extra INTEGER DEFAULT 3")
    });
}

#[test]
fn an_erasure() {
    survives_every_fault("erasure", |db| {
        db.execute_batch("ERASE FROM t WHERE id % 40 = 0")
    });
}

#[test]
fn a_rebuild() {
    survives_every_fault("rebuild", Database::rebuild);
}

/// Who commits next, after a write has failed.
#[derive(Clone, Copy, Debug)]
enum Successor {
    /// The same handle, on a system that keeps the pages of a failed sync in its cache whatever it is asked.
    SameHandle,
    /// Another process. The one that failed could write nothing more before it was killed.
    NextProcess,
}

/// Fails a commit at every point, makes a small one that does not write the same pages again, and cuts the power.
fn nothing_is_built_on_a_failed_commit(successor: Successor, shared: bool) {
    let original = Flaky::default();
    open(&original)
        .execute_batch(&format!("{SETUP}; CREATE TABLE later (x)"))
        .unwrap();
    for point in 0.. {
        let mut storage = original.after(Crash::KeepAll);
        let mut db = try_open(&storage, shared).unwrap();
        match successor {
            Successor::SameHandle => {
                storage.pin_cache();
                storage.fail_after(point, Outage::OneChange);
            }
            Successor::NextProcess => storage.fail_after(point, Outage::UntilMended),
        }
        let outcome = db.execute_batch("UPDATE t SET note = note || hex(randomblob(100))");
        if !storage.has_refused() {
            assert!(outcome.is_ok() && point > 1);
            return println!("{successor:?}: {point} points of failure");
        }
        if let Successor::NextProcess = successor {
            storage = storage.after_kill();
            db = try_open(&storage, shared).unwrap();
        }
        db.execute_batch("INSERT INTO later VALUES (1)").unwrap();
        let reopened = open(&storage.after(Crash::DropAll));
        reopened.check().unwrap();
        assert!(
            content(&reopened) == content(&db),
            "{successor:?} at {point}"
        );
    }
}

#[test]
fn a_handle_builds_nothing_on_a_failed_sync() {
    nothing_is_built_on_a_failed_commit(Successor::SameHandle, false);
}

#[test]
fn the_next_process_builds_nothing_on_a_failed_sync() {
    nothing_is_built_on_a_failed_commit(Successor::NextProcess, false);
}

#[test]
fn nothing_is_built_on_a_failed_sync_of_a_shared_file() {
    nothing_is_built_on_a_failed_commit(Successor::SameHandle, true);
    nothing_is_built_on_a_failed_commit(Successor::NextProcess, true);
}

#[test]
fn a_creation_that_is_cut_short_starts_again() {
    for shared in [false, true] {
        for point in 0.. {
            let storage = Flaky::default();
            storage.fail_after(point, Outage::UntilMended);
            let outcome = try_open(&storage, shared);
            if !storage.has_refused() {
                assert!(outcome.is_ok() && point > 4);
                println!("creation: {point} points of failure");
                break;
            }
            let crashes = [Crash::DropAll, Crash::KeepAll, Crash::Tear(point)]
                .map(|crash| storage.after(crash));
            for left in crashes.into_iter().chain([storage.after_kill()]) {
                let db =
                    try_open(&left, shared).unwrap_or_else(|error| panic!("at {point}: {error}"));
                db.execute_batch("CREATE TABLE t (x); INSERT INTO t VALUES (7)")
                    .unwrap();
                assert_eq!(
                    open(&left.after(Crash::DropAll))
                        .query_one::<i64>("SELECT x FROM t", ())
                        .unwrap(),
                    7
                );
            }
        }
    }
}

#[test]
fn nothing_succeeds_until_its_name_is_durable() {
    let assert_refused = |outcome: Result<()>| {
        assert!(
            outcome
                .unwrap_err()
                .message()
                .contains("folder cannot be synced")
        )
    };
    for shared in [false, true] {
        let folder = tempfile::tempdir().unwrap();
        let open = |name: &str| {
            Database::options()
                .shared(shared)
                .open(folder.path().join(name))
        };
        let db = open("old").unwrap();
        db.execute_batch("CREATE TABLE t (x)").unwrap();
        DO_FOLDER_SYNCS_FAIL.set(true);
        assert_refused(open("new").map(drop));
        assert_refused(
            db.export_deltas_file(folder.path().join("deltas"), None)
                .map(drop),
        );
        assert_refused(db.backup(folder.path().join("copy")));
        DO_FOLDER_SYNCS_FAIL.set(false);
        // The first syncs of a VACUUM are for its draft, so the failure has to start later.
        db.on_progress(|_| DO_FOLDER_SYNCS_FAIL.set(true));
        assert_refused(db.execute_batch("VACUUM"));
        assert_refused(db.execute_batch("INSERT INTO t VALUES (1)"));
        DO_FOLDER_SYNCS_FAIL.set(false);
        db.execute_batch("INSERT INTO t VALUES (2)").unwrap();
        drop(db);
        assert_eq!(
            open("old")
                .unwrap()
                .query_as::<i64>("SELECT x FROM t", ())
                .unwrap(),
            [2]
        );
        open("new")
            .unwrap()
            .execute_batch("CREATE TABLE t (x)")
            .unwrap();
    }
}
