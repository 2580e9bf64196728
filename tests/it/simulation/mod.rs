//! Several copies write, change their schemas, undo and erase, and exchange deltas unreliably.
//! Once they hold the same deltas they have to agree with each other, the model and a rebuild.
//!
//! `RHIZOME_HISTORIES=10000 cargo test --release --test it simulation -- --nocapture` is the long run.
//! A seed fixes the statements, the deliveries, and the ids and times that the engine chooses.

#[cfg(test)]
mod app;
mod copy;
#[cfg(test)]
mod fleet;
mod statements;

use fastrand::Rng;
use rhizome::{Database, Delta, Value};

use crate::model::{Model, Picture, Viewpoint, assert_same, pick};
use copy::{Replica, deltas_after};
use rhizome::Simulation;
use statements::{CREATORS, Shape};

const DAY: i64 = 86_400_000_000;

/// What the histories came to, so that a run in which little happened does not pass.
#[derive(Debug, Default)]
pub struct Tally {
    histories: usize,
    commits: usize,
    refusals: usize,
    deltas: usize,
    rival_claims: usize,
    violations: usize,
}

struct History {
    seed: u64,
    rng: Rng,
    copies: Vec<Replica>,
    /// Every delta as it was first written, before any erasure.
    written: Vec<Delta>,
    steps: Vec<String>,
    simulation: Simulation,
}

impl History {
    fn new(seed: u64) -> Self {
        let simulation = Simulation::start(seed);
        let mut rng = Rng::with_seed(seed);
        let origin = Database::options()
            .creator("founder")
            .open_in_memory()
            .unwrap();
        let start = statements::common_start(&mut rng);
        origin.execute_batch(&start).unwrap();
        let is_skewed = rng.bool();
        let copy = |at: usize| {
            let skew = if is_skewed {
                pick(&mut rng, &[0, 0, 0, DAY, 3_000, -500])
            } else {
                0
            };
            // The fifth is a file copied with `cp`, and written under the first one's names.
            let creator = CREATORS[at % CREATORS.len()];
            let mut copy = Replica::new(creator, &format!("{creator}-host"), skew);
            copy.merge(&origin);
            copy
        };
        let copies = (0..3 + seed as usize % 3).map(copy).collect();
        Self {
            seed,
            rng,
            copies,
            written: deltas_after(&origin, 0),
            steps: vec![start],
            simulation,
        }
    }

    fn step(&mut self, tally: &mut Tally) {
        let at = self.rng.usize(..self.copies.len());
        let rng = &mut self.rng;
        let copy = &mut self.copies[at];
        let write = |rng: &mut Rng| Shape::any(rng, &copy.db).write(rng);
        let (script, changes_the_past) = match rng.u8(..40) {
            0..=6 => return self.deliver(at),
            7 => (Shape::any(rng, &copy.db).erase(rng), true),
            8..=13 => (Shape::any(rng, &copy.db).alter(rng), true),
            14..=17 => (statements::undo(rng), false),
            18..=22 => ([write(rng), write(rng), write(rng)].join("; "), false),
            _ => (write(rng), false),
        };
        if changes_the_past {
            copy.recall();
        }
        self.steps.push(format!("{at}: {script}"));
        let Some(written) = copy.run(&script, &self.simulation) else {
            tally.refusals += 1;
            self.steps.push("   refused".to_owned());
            return;
        };
        tally.commits += 1;
        if written
            .iter()
            .any(|delta| negates_schema(delta, &self.written))
        {
            copy.forget();
        }
        copy.read();
        self.written.extend(written);
    }

    /// Gives one copy all that another has, or a part of it, shuffled and with repeats.
    fn deliver(&mut self, to: usize) {
        let from = (to + self.rng.usize(1..self.copies.len())) % self.copies.len();
        let source = self.copies[from].db.connect();
        if self.rng.bool() {
            self.steps.push(format!("{to}: merges {from}"));
            self.copies[to].merge(&source);
        } else {
            let all = deltas_after(&source, 0);
            let part: Vec<Delta> = (0..all.len() * 2)
                .map(|_| pick(&mut self.rng, &all))
                .collect();
            self.steps.push(format!("{to}: gets a part of {from}"));
            part.chunks(self.rng.usize(1..=part.len()).max(8))
                .for_each(|batch| self.copies[to].receive(batch));
        }
        if self.rng.u8(..3) == 0 {
            let db = &self.copies[to].db;
            let expected =
                Picture::of_model(&Model::new(&deltas_after(db, 0)), &Viewpoint::default());
            assert_same(
                &Picture::of_database(db),
                &expected,
                format_args!("copy {to} after a delivery"),
            );
        }
    }

    /// Passes every delta to the last copy, and from there to all.
    fn converge(&mut self) {
        let (last, others) = self.copies.split_last_mut().unwrap();
        others.iter().for_each(|other| last.merge(&other.db));
        others.iter_mut().for_each(|other| other.merge(&last.db));
    }

    fn verify(&mut self, tally: &mut Tally) {
        let model = Model::new(&self.written);
        let expected = Picture::of_model(&model, &Viewpoint::default());
        let details = Picture::of_details(&self.copies[0].db);
        let assert_agrees = |db: &Database, name: &str| {
            assert_same(
                &Picture::of_database(db),
                &expected,
                format_args!("{name} against the model"),
            );
            assert_same(
                &Picture::of_details(db),
                &details,
                format_args!("{name} against copy 0"),
            );
        };
        for (at, copy) in self.copies.iter().enumerate() {
            assert_agrees(&copy.db, &format!("copy {at}"));
            // This holds every index to the log.
            copy.db
                .check()
                .unwrap_or_else(|error| panic!("copy {at}: {error}"));
        }

        let rng = &mut self.rng;
        let db = &self.copies[rng.usize(..self.copies.len())].db;
        for _ in 0..3 {
            let viewpoint = Viewpoint {
                until: (rng.u8(..3) > 0).then(|| pick(rng, &self.written).time().as_micros()),
                without: rng.bool().then(|| pick(rng, &CREATORS)),
                including_negated: rng.u8(..4) == 0,
            };
            let snapshot = db.snapshot(viewpoint.perspective()).unwrap();
            assert_same(
                &Picture::of_database(&snapshot),
                &Picture::of_model(&model, &viewpoint),
                format_args!("{viewpoint:?}"),
            );
            assert_indexes_find_what_scans_do(rng, &snapshot);
        }
        assert_indexes_find_what_scans_do(rng, db);
        if rng.u8(..4) == 0 {
            db.execute("VACUUM", ()).unwrap();
            assert_agrees(db, "a vacuumed copy");
        }
        db.rebuild().unwrap();
        assert_agrees(db, "a rebuilt copy");

        tally.histories += 1;
        tally.deltas += self.written.len();
        tally.rival_claims += expected.count("rival");
        tally.violations += expected.count("violation");
    }
}

/// Whether `delta` negates a change of schema, or a negation of one. The past is
/// always read under today's schema.
fn negates_schema(delta: &Delta, known: &[Delta]) -> bool {
    let targets = |label: &str, delta: &Delta| -> Vec<String> {
        let pointers = delta.pointers();
        pointers
            .iter()
            .filter(|pointer| pointer.label == label)
            .map(|pointer| pointer.target.to_string())
            .collect()
    };
    let negated = targets("_negates", delta);
    let mut found = known
        .iter()
        .filter(|other| !negated.is_empty() && negated.contains(&other.id().to_string()));
    found.any(|other| !targets("_schema", other).is_empty() || negates_schema(other, known))
}

fn assert_indexes_find_what_scans_do(rng: &mut Rng, db: &Database) {
    let shape = Shape::any(rng, db);
    for column in shape
        .columns
        .iter()
        .filter(|column| !column.starts_with(['a', 'x']))
    {
        let table = &shape.table;
        let value = statements::literal(rng, column);
        let rows = |column: String| {
            let mut rows: Vec<Vec<Value>> = db
                .query(
                    &format!("SELECT * FROM {table} WHERE {column} = {value}"),
                    (),
                )
                .unwrap()
                .map(|row| row.unwrap().values().to_vec())
                .collect();
            rows.sort();
            rows
        };
        assert_eq!(
            rows(column.clone()),
            rows(format!("coalesce({column}, {column})")),
            "{table}.{column} = {value}"
        );
    }
}

impl Drop for History {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.written
                .iter()
                .for_each(|delta| eprintln!("{}", delta.to_json()));
            eprintln!("{}\nRHIZOME_SEED={}", self.steps.join("\n"), self.seed);
        }
    }
}

/// One whole history, and the deltas that it wrote. The fuzzer runs this too.
pub fn live_through(seed: u64, tally: &mut Tally) -> Vec<Delta> {
    let mut history = History::new(seed);
    for _ in 0..history.rng.usize(20..70) {
        history.step(tally);
    }
    history.converge();
    history.verify(tally);
    std::mem::take(&mut history.written)
}

#[test]
fn copies_agree_with_each_other_the_model_and_a_rebuild() {
    let mut tally = Tally::default();
    for seed in crate::model::seeds(24) {
        live_through(seed, &mut tally);
    }
    println!("{tally:?}");
    if tally.histories >= 20 {
        assert!(
            tally.commits > tally.refusals && tally.rival_claims > 0 && tally.violations > 0,
            "{tally:?}"
        );
    }
}

#[test]
fn a_seed_repeats_its_history_byte_for_byte() {
    let history = |seed| -> Vec<String> {
        let deltas = live_through(seed, &mut Tally::default());
        deltas
            .iter()
            .map(|delta| delta.to_json().to_string())
            .collect()
    };
    for seed in 0..4 {
        assert_eq!(history(seed), history(seed), "seed {seed}");
    }
    assert_ne!(history(0), history(3));
}
