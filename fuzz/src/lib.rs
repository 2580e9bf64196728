//! What the fuzz targets share, and the tests' own model and simulation.

// The simulation asks `fastrand::Rng` for each of its choices. Here that name leads to the input.
extern crate self as fastrand;

mod choices;
#[path = "../../tests/it/convergence.rs"]
pub mod convergence;
#[path = "../../tests/it/model/mod.rs"]
pub mod model;
#[path = "../../tests/it/simulation/mod.rs"]
pub mod simulation;

use std::sync::Mutex;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

pub use choices::{Rng, choose_from};
use rhizome::{Database, ErrorKind, Result};

/// A database with a little of everything.
pub fn garden() -> Database {
    let db = Database::options()
        .query_memory(16 << 20)
        .open_in_memory()
        .unwrap();
    let script = "
        CREATE TABLE bed (name TEXT PRIMARY KEY, size REAL CHECK (size > 0), tags TEXT ARRAY, plan JSON);
        CREATE TABLE crop (n INTEGER PRIMARY KEY, bed TEXT REFERENCES bed, kg INTEGER RESOLVE sum, sown DATE, note);
        CREATE INDEX by_bed ON crop (bed);
        CREATE RELATION shades FROM bed TO bed (hours INTEGER);
        INSERT INTO bed VALUES ('north', 2.5, array('dry'), '{\"a\": [1]}'), ('south', NULL, NULL, NULL);
        INSERT INTO crop VALUES (1, 'north', 3, '2026-03-01', 'kale'), (2, 'north', 0, NULL, 7), (3, NULL, -1, NULL, x'00');
        UPDATE crop SET kg = kg + 1";
    db.execute_batch(script).unwrap();
    db
}

/// Lends `work` a [`garden`], and checks it if it has changed. Most inputs change nothing, so one serves many.
pub fn with_garden(work: impl FnOnce(&Database)) {
    static UNCHANGED: Mutex<Option<(Database, u64)>> = Mutex::new(None);
    let count = |db: &Database| db.stats().unwrap().deltas;
    let (db, before) = UNCHANGED.lock().unwrap().take().unwrap_or_else(|| {
        let db = garden();
        let before = count(&db);
        (db, before)
    });
    work(&db.connect());
    if count(&db) == before {
        *UNCHANGED.lock().unwrap() = Some((db, before));
    } else {
        db.check().unwrap();
    }
}

/// Any input may be refused, but none makes a sound database call itself damaged.
pub fn judged<T>(outcome: Result<T>) -> Option<T> {
    outcome
        .inspect_err(|error| assert_ne!(error.kind(), ErrorKind::Corrupt, "{error}"))
        .ok()
}

/// Interrupts `work` if it goes on: a query may rightly never end, but it must stop when asked.
pub fn with_deadline<T>(db: &Database, work: impl FnOnce() -> T) -> T {
    let (interrupts, (running, ended)) = (db.interrupt_handle(), mpsc::channel::<()>());
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while ended.recv_timeout(Duration::from_millis(250)) == Err(RecvTimeoutError::Timeout) {
                interrupts.interrupt();
            }
        });
        let _running = running;
        work()
    })
}
