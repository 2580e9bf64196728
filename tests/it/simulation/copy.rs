//! One copy of the database, with its own clock and its memory of what it has read.

use rhizome::{Database, Delta, DeltaQuery, ErrorKind, Result, Timestamp};

use crate::model::{Picture, assert_same};
use rhizome::Simulation;

pub struct Replica {
    pub db: Database,
    /// How far ahead its clock is, in microseconds.
    skew: i64,
    /// The time of the latest delta that it has.
    latest: i64,
    /// Its rows after past commits, for those times that nothing has since been written before.
    readings: Vec<(i64, Picture)>,
}

/// The deltas that `db` got after its first `known`.
pub fn deltas_after(db: &Database, known: u64) -> Vec<Delta> {
    db.deltas(&DeltaQuery::new().offset(known))
        .unwrap()
        .map(|found| found.unwrap().0)
        .collect()
}

fn count(db: &Database) -> u64 {
    db.count_deltas(&DeltaQuery::new()).unwrap()
}

impl Replica {
    pub fn new(creator: &str, host: &str, skew: i64) -> Self {
        let db = Database::options()
            .creator(creator)
            .host(host)
            .open_in_memory()
            .unwrap();
        Self {
            db,
            skew,
            latest: 0,
            readings: Vec::new(),
        }
    }

    /// Runs `script` as one transaction, and gives the deltas that it wrote, or `None` if it was refused.
    pub fn run(&mut self, script: &str, simulation: &Simulation) -> Option<Vec<Delta>> {
        let known = count(&self.db);
        match self.try_run(script, simulation) {
            Ok(()) => {
                let written = deltas_after(&self.db, known);
                self.note(&written);
                Some(written)
            }
            Err(error) => {
                use ErrorKind::{AlreadyExists, Constraint, Invalid, NotFound, Type};
                assert!(
                    [AlreadyExists, Constraint, Invalid, NotFound, Type].contains(&error.kind()),
                    "{script}: {error:?}"
                );
                assert_eq!(
                    count(&self.db),
                    known,
                    "{script} was refused, and left deltas"
                );
                None
            }
        }
    }

    /// Runs `script` by this copy's own clock.
    fn try_run(&self, script: &str, simulation: &Simulation) -> Result<()> {
        simulation.set_skew(self.skew);
        let transaction = self.db.transaction()?;
        transaction.execute_batch(script)?;
        transaction.commit()
    }

    pub fn receive(&mut self, deltas: &[Delta]) {
        self.recall();
        self.db
            .merge_deltas(deltas.iter().cloned().map(Ok))
            .unwrap();
        self.note(deltas);
    }

    pub fn merge(&mut self, other: &Database) {
        self.recall();
        let known = count(&self.db);
        self.db.merge(other).unwrap();
        self.note(&deltas_after(&self.db, known));
    }

    /// A delta that is timed at or before a reading changes what was true then.
    fn note(&mut self, arrived: &[Delta]) {
        for time in arrived.iter().map(|delta| delta.time().as_micros()) {
            self.readings.retain(|(then, _)| *then < time);
            self.latest = self.latest.max(time);
        }
    }

    /// Remembers the rows as they are now.
    pub fn read(&mut self) {
        self.readings
            .push((self.latest, Picture::of_rows(&self.db, "")));
    }

    pub fn forget(&mut self) {
        self.readings.clear();
    }

    /// Holds `AS OF` each remembered time to what was read then, and forgets them. It has to come
    /// before what may change the past: a delivery, an erasure or a change of schema.
    pub fn recall(&mut self) {
        for (time, then) in self.readings.drain(..) {
            let clause = format!("FOR SYSTEM_TIME AS OF '{}'", Timestamp::from_micros(time));
            assert_same(&Picture::of_rows(&self.db, &clause), &then, &clause);
        }
    }
}
