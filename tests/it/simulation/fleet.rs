//! The second law: no write is lost silently, in a fleet that upgrades at different times.
//!
//! Each device runs an app with a list of migrations. Devices write, upgrade, merge, and join late.
//! The test keeps its own record of who had seen which write, and never looks at a delta. Every value
//! that is written is unique, so after each merge it can ask of every write that a device knows: does
//! it show, did a writer who had seen it replace it, or is it listed?

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use rhizome::{Database, Simulation, Value};

use super::app::{App, Cell};
use crate::model::{Picture, assert_same, pick};

/// One acknowledged write to one row.
struct Write {
    key: String,
    /// The cells that it set. An insert and a delete take away all that the row had.
    values: Vec<(Cell, Value)>,
    removes_row: bool,
    /// The writes that its device knew.
    seen: BTreeSet<usize>,
    /// The version of the app that wrote it.
    version: usize,
}

/// A migration that took away or overwrote the data of a cell, or of all cells, in every row.
struct Removal {
    cell: Option<Cell>,
    seen: BTreeSet<usize>,
}

struct Device {
    db: Database,
    version: usize,
    skew: i64,
    writes: BTreeSet<usize>,
    removals: BTreeSet<usize>,
    /// What it knows to have been added to the seeded counter.
    additions: BTreeMap<usize, i64>,
}

/// How the writes came out, so that a run in which little happened does not pass.
#[derive(Debug, Default)]
pub struct Tally {
    pub shown: usize,
    pub replaced: usize,
    pub listed: usize,
    pub unmigrated: usize,
}

struct Fleet {
    seed: u64,
    rng: Rng,
    app: App,
    devices: Vec<Device>,
    writes: Vec<Write>,
    removals: Vec<Removal>,
    steps: Vec<String>,
    simulation: Simulation,
}

fn rows(db: &Database, sql: &str) -> Vec<Vec<Value>> {
    let rows = db
        .query(sql, ())
        .unwrap_or_else(|error| panic!("{sql}: {error}"));
    rows.map(|row| row.unwrap().values().to_vec()).collect()
}

fn file_version(db: &Database) -> usize {
    db.query_one::<usize>("PRAGMA user_version", ()).unwrap()
}

impl Fleet {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let app = App::new(&mut rng);
        let mut fleet = Self {
            seed,
            rng,
            steps: app.scripts.clone(),
            app,
            devices: Vec::new(),
            writes: Vec::new(),
            removals: Vec::new(),
            simulation: Simulation::start(seed),
        };
        fleet.install(1);
        fleet
    }

    fn install(&mut self, version: usize) {
        let name = format!("device{}", self.devices.len());
        let db = Database::options()
            .creator(&name)
            .host(&name)
            .open_in_memory()
            .unwrap();
        let skew = pick(&mut self.rng, &[0, 0, 0, 50_000, -50_000]);
        self.devices.push(Device {
            db,
            version: 0,
            skew,
            writes: BTreeSet::new(),
            removals: BTreeSet::new(),
            additions: BTreeMap::new(),
        });
        self.upgrade(self.devices.len() - 1, version);
    }

    fn upgrade(&mut self, at: usize, version: usize) {
        self.steps.push(format!("{at}: upgrades to {version}"));
        let device = &mut self.devices[at];
        self.simulation.set_skew(device.skew);
        let from = file_version(&device.db);
        self.app.migrate(&device.db, version, self.rng.bool());
        device.version = version;
        for cell in (from..version).filter_map(|migration| self.app.removal(migration)) {
            device.removals.insert(self.removals.len());
            self.removals.push(Removal {
                cell,
                seen: device.writes.clone(),
            });
        }
    }

    fn write(&mut self, at: usize) {
        let number = self.writes.len();
        let device = &mut self.devices[at];
        // An app can only write through the schema that it knows.
        let version = device.version;
        if file_version(&device.db) != version {
            return;
        }
        self.simulation.set_skew(device.skew);
        let (table, cells) = self.app.shape(version);
        let key = format!("k{}", self.rng.u8(..4));
        let value = |cell: Cell| (cell, cell.value(number, self.app.scale(version)));
        let mut values: Vec<_> = cells.iter().map(|(cell, _)| value(*cell)).collect();
        let names: Vec<_> = cells.iter().map(|(_, name)| *name).collect();
        let literals: Vec<_> = values.iter().map(|(_, value)| value.to_sql()).collect();
        let into = format!(
            "INTO {table} (id, {}) VALUES ('{key}', {})",
            names.join(", "),
            literals.join(", ")
        );
        let choice = self.rng.u8(..12);
        let sql = match choice {
            0..=2 => format!("INSERT OR IGNORE {into}"),
            3 => format!("REPLACE {into}"),
            4 => {
                values.clear();
                format!("DELETE FROM {table} WHERE id = '{key}'")
            }
            5 => {
                let amount = self.rng.i64(1..9);
                device
                    .db
                    .execute(
                        "UPDATE setting SET uses = uses + ? WHERE name = 'theme'",
                        [amount],
                    )
                    .unwrap();
                device.additions.insert(self.steps.len(), amount);
                self.steps.push(format!("{at}: adds {amount}"));
                return;
            }
            6 => {
                values = vec![value(Cell::Theme)];
                format!(
                    "UPDATE setting SET value = {} WHERE name = 'theme'",
                    values[0].1.to_sql()
                )
            }
            _ => {
                let column = self.rng.usize(..cells.len());
                values = vec![values.swap_remove(column)];
                format!(
                    "UPDATE {table} SET {} = {} WHERE id = '{key}'",
                    names[column], literals[column]
                )
            }
        };
        self.steps.push(format!("{at}: {sql}"));
        // A DELETE also reaches a row that is only listed, and counts no change then.
        if device.db.execute(&sql, ()).unwrap() > 0 || choice == 4 {
            let key = if choice == 6 { "theme".to_owned() } else { key };
            self.writes.push(Write {
                key,
                values,
                removes_row: choice <= 4,
                seen: device.writes.clone(),
                version,
            });
            device.writes.insert(number);
        }
    }

    fn merge(&mut self, to: usize, from: usize, tally: &mut Tally) {
        if to == from {
            return;
        }
        self.steps.push(format!("{to}: merges {from}"));
        let [device, source] = self.devices.get_disjoint_mut([to, from]).unwrap();
        let listed_before = rows(&device.db, "SELECT 1 FROM conflicts() LIMIT 1").len();
        let report = device.db.merge(&source.db).unwrap();
        device.writes.extend(&source.writes);
        device.removals.extend(&source.removals);
        device.additions.extend(&source.additions);
        let listed = rows(&device.db, "SELECT 1 FROM conflicts() LIMIT 1").len();
        assert!(
            listed <= listed_before || report.new_conflicts > 0,
            "the report hides the first conflict: {report}"
        );
        self.verify(to, tally);
    }

    /// Holds one device to the second law.
    fn verify(&self, at: usize, tally: &mut Tally) {
        let device = &self.devices[at];
        let db = &device.db;
        let version = file_version(db);
        let (table, cells) = self.app.shape(version);
        let names: Vec<_> = cells.iter().map(|(_, name)| *name).collect();
        assert_eq!(
            db.table_names()
                .unwrap()
                .into_iter()
                .collect::<BTreeSet<_>>(),
            [table, "folder", "setting"].map(String::from).into()
        );
        assert_eq!(
            db.prepare(&format!("SELECT * FROM {table}"))
                .unwrap()
                .columns()
                .iter()
                .skip(1)
                .map(|name| name.to_string())
                .collect::<BTreeSet<_>>(),
            names.iter().map(|name| name.to_string()).collect()
        );
        assert_eq!(
            rows(db, "SELECT name FROM folder ORDER BY id"),
            [[Value::from("Inbox")], [Value::from("Done")]],
            "seeds count once"
        );
        let uses = db.query_one::<i64>("SELECT uses FROM setting", ()).unwrap();
        assert_eq!(
            uses,
            100 + device.additions.values().sum::<i64>(),
            "an opening balance counts once"
        );

        let mut shown: BTreeSet<Value> =
            rows(db, &format!("SELECT {} FROM {table}", names.join(", ")))
                .into_iter()
                .flatten()
                .collect();
        shown.extend(rows(db, "SELECT value FROM setting").into_iter().flatten());
        let listed = rows(
            db,
            "SELECT key, property, value FROM conflicts() WHERE NOT chosen",
        );
        let unmigrated: BTreeSet<_> =
            rows(db, "SELECT key FROM violations() WHERE kind = 'unmigrated'")
                .into_iter()
                .flatten()
                .collect();
        tally.unmigrated += unmigrated.len();
        for &number in &device.writes {
            let write = &self.writes[number];
            let key = Value::from(&write.key);
            for (cell, value) in &write.values {
                // A migration may have scaled the value, but only once.
                let scaled = cell.value(number, self.app.scale(version));
                let is_it = |other: &Value| other == value || *other == scaled;
                if shown.iter().any(is_it) {
                    assert!(
                        shown.contains(&scaled) || unmigrated.contains(&key),
                        "device {at}: no migration has scaled {value:?} of version {}, and it is not listed",
                        write.version
                    );
                    tally.shown += 1;
                } else if self.is_replaced(device, number, *cell) {
                    tally.replaced += 1;
                } else {
                    let is_listed = listed.iter().any(|row| {
                        row[0] == key
                            && (is_it(&row[2])
                                || (row[1] == "_exists".into() && row[2] == true.into()))
                    });
                    assert!(
                        is_listed,
                        "device {at} has lost {value:?} of {} silently; it shows {shown:?} and lists {listed:?}",
                        write.key
                    );
                    tally.listed += 1;
                }
            }
        }
        for value in &shown {
            assert!(
                self.could_show(value, version),
                "device {at} shows {value:?}, which nobody wrote"
            );
        }
    }

    /// Whether a writer who had seen a write has overwritten or removed it.
    fn is_replaced(&self, device: &Device, number: usize, cell: Cell) -> bool {
        let write = &self.writes[number];
        let mut later = device
            .writes
            .iter()
            .map(|at| &self.writes[*at])
            .filter(|later| later.key == write.key && later.seen.contains(&number));
        later.any(|later| later.removes_row || later.values.iter().any(|(own, _)| *own == cell))
            || device
                .removals
                .iter()
                .map(|at| &self.removals[*at])
                .any(|removal| {
                    removal.cell.is_none_or(|own| own == cell) && removal.seen.contains(&number)
                })
    }

    fn could_show(&self, value: &Value, version: usize) -> bool {
        let Value::Integer(amount) = *value else {
            return true;
        };
        let scale = self.app.scale(version);
        self.writes.iter().enumerate().any(|(number, write)| {
            [self.app.scale(write.version), scale]
                .iter()
                .any(|scale| Cell::Amount.value(number, *scale) == amount.into())
        })
    }

    fn step(&mut self, tally: &mut Tally) {
        let at = self.rng.usize(..self.devices.len());
        let latest = self.app.scripts.len();
        match self.rng.u8(..20) {
            0 | 1 if self.devices.len() < 5 => {
                let version = self.rng.usize(1..=latest);
                self.install(version)
            }
            2..=4 => {
                let version = (self.devices[at].version + self.rng.usize(1..3))
                    .max(file_version(&self.devices[at].db));
                self.upgrade(at, version.min(latest))
            }
            5..=8 => {
                let from = self.rng.usize(..self.devices.len());
                self.merge(at, from, tally)
            }
            _ => self.write(at),
        }
    }

    /// Merges everything everywhere, and holds the devices to the first law.
    fn converge(&mut self, tally: &mut Tally) {
        let count = self.devices.len();
        for from in 1..count {
            self.merge(0, from, tally);
        }
        for to in 1..count {
            self.merge(to, 0, tally);
        }
        let first = &self.devices[0].db;
        for (at, device) in self.devices.iter().enumerate() {
            assert_same(
                &Picture::of_database(&device.db),
                &Picture::of_database(first),
                format_args!("device {at}"),
            );
            assert_same(
                &Picture::of_details(&device.db),
                &Picture::of_details(first),
                format_args!("device {at}"),
            );
            device
                .db
                .check()
                .unwrap_or_else(|error| panic!("device {at}: {error}"));
        }
    }
}

impl Drop for Fleet {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}\nRHIZOME_SEED={}", self.steps.join("\n"), self.seed);
        }
    }
}

#[test]
fn no_write_is_lost_silently_in_a_fleet_that_upgrades() {
    let mut tally = Tally::default();
    for seed in crate::model::seeds(24) {
        let mut fleet = Fleet::new(seed);
        for _ in 0..fleet.rng.usize(30..80) {
            fleet.step(&mut tally);
        }
        fleet.converge(&mut tally);
    }
    println!("{tally:?}");
    if crate::model::seeds(24).count() >= 20 {
        assert!(
            tally.shown > 0 && tally.replaced > 0 && tally.listed > 0 && tally.unmigrated > 0,
            "{tally:?}"
        );
    }
}
