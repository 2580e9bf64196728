//! Fails the storage at every point of each kind of write, cuts the power there, and reopens.

use super::Database;
use crate::error::{ErrorKind, Result};
use crate::store::{Crash, Flaky, Location};

const SETUP: &str = "
    CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER RESOLVE sum, note TEXT);
    CREATE INDEX by_note ON t (note);
    INSERT INTO t SELECT value, 1, 'note ' || (value * 37 % 101) FROM generate_series(1, 150)";

/// The cache is so small that a transaction writes pages before it commits.
fn open(storage: &Flaky) -> Database {
    Database::options()
        .cache_size(100_000)
        .open_at(Location::Custom(storage.clone()))
        .unwrap()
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
        storage.fail_after(Some(point));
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
        storage.fail_after(None);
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
