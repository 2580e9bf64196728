//! Generated schemas, writes and queries give the same on Rhizome as on SQLite, with and without indexes.
//!
//! Only SQL whose answer does not depend on the plan is generated: see [`schema::Kind`].
//! `SEEDS=100..5000` runs other seeds than the usual ones.

mod applications;
mod expr;
mod query;
mod schema;
mod write;

use std::cell::{Cell, RefCell};
use std::ops::Range;

use fastrand::Rng;
use rhizome::Database;

use crate::oracle::{self, Answer, Sqlite};
use schema::Table;

const USUAL_SEEDS: Range<u64> = 0..16;

/// Makes SQL over one random schema.
struct Generator {
    rng: RefCell<Rng>,
    tables: Vec<Table>,
    /// Whether the last table is large, and whether the statement being made has read it yet.
    has_large_table: bool,
    has_read_large: Cell<bool>,
    aliases: Cell<usize>,
}

impl Generator {
    fn new(seed: u64) -> Self {
        let mut generator = Self {
            rng: Rng::with_seed(seed).into(),
            tables: Vec::new(),
            has_large_table: seed % 6 == 1,
            has_read_large: Cell::new(false),
            aliases: Cell::new(0),
        };
        for _ in 0..3 {
            generator.tables.push(generator.new_table());
        }
        generator
    }

    fn large(&self) -> Option<&Table> {
        self.tables.last().filter(|_| self.has_large_table)
    }

    /// A statement reads the large table once at most, or its joins would take too long.
    fn table(&self) -> &Table {
        match self.large() {
            Some(large) if self.one_in(2) && !self.has_read_large.replace(true) => large,
            Some(_) => self.pick(&self.tables[..self.tables.len() - 1]),
            None => self.pick(&self.tables),
        }
    }

    fn below(&self, bound: usize) -> usize {
        self.rng.borrow_mut().usize(..bound)
    }

    fn one_in(&self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    fn pick<'t, T>(&self, choices: &'t [T]) -> &'t T {
        &choices[self.below(choices.len())]
    }

    /// One of the alternatives that `|` divides.
    fn word(&self, choices: &'static str) -> &'static str {
        self.pick::<&str>(&choices.split('|').collect::<Vec<_>>())
    }

    /// What `make` gives, one time in `odds`, and otherwise nothing.
    fn maybe(&self, odds: usize, make: impl FnOnce() -> String) -> String {
        if self.one_in(odds) {
            make()
        } else {
            String::new()
        }
    }

    /// From one to `most` items.
    fn several<T>(&self, most: usize, item: impl FnMut() -> T) -> Vec<T> {
        std::iter::repeat_with(item)
            .take(1 + self.below(most))
            .collect()
    }

    fn alias(&self) -> String {
        format!("a{}", self.aliases.replace(self.aliases.get() + 1))
    }
}

fn list<T>(items: impl IntoIterator<Item = T>, show: impl FnMut(T) -> String) -> String {
    items.into_iter().map(show).collect::<Vec<_>>().join(", ")
}

/// SQLite and two Rhizome databases that are given the same statements, but for the indexes.
struct Trial {
    seed: u64,
    sqlite: Sqlite,
    plain: Database,
    indexed: Database,
    /// The statements that made the present state.
    history: Vec<String>,
}

impl Trial {
    fn new(seed: u64) -> Self {
        // With so little memory, sorts, joins and groupings take their paths through files.
        let memory = if seed % 8 == 7 { 1 << 10 } else { 64 << 20 };
        let open = || {
            Database::options()
                .query_memory(memory)
                .open_in_memory()
                .unwrap()
        };
        Self {
            seed,
            sqlite: Sqlite::new(),
            plain: open(),
            indexed: open(),
            history: Vec::new(),
        }
    }

    fn index(&mut self, sql: String) {
        self.indexed
            .execute(&sql, ())
            .unwrap_or_else(|error| panic!("{sql}: {error}"));
        self.history.push(sql);
    }

    fn uses_index(&self, sql: &str) -> bool {
        shown(&oracle::ask(&self.indexed, &format!("EXPLAIN {sql}"))).contains("by index")
    }

    /// Runs a write, and tells whether it was accepted.
    fn write(&mut self, sql: String) -> Result<bool, String> {
        let is_accepted = self.compare(&sql, false)?.is_some();
        self.history.push(sql);
        Ok(is_accepted)
    }

    /// Gives the number of rows that all agree on, or `None` if all refuse the statement.
    fn compare(&self, sql: &str, is_ordered: bool) -> Result<Option<usize>, String> {
        let arranged = |mut answer: Answer| {
            if !is_ordered {
                answer.rows.sort();
            }
            answer.in_sqlite_types()
        };
        let wanted = self.sqlite.ask(sql).map(arranged);
        for (name, db) in [
            ("without indexes", &self.plain),
            ("with indexes", &self.indexed),
        ] {
            match (oracle::ask(db, sql).map(arranged), &wanted) {
                (Ok(given), Ok(wanted)) if given.has_rows_of(wanted) => {}
                (Err(_), Err(_)) => {}
                (given, _) => {
                    let seed = self.seed;
                    let history = self.history.join(";\n");
                    let wanted = shown(&wanted);
                    let given = shown(&given);
                    return Err(format!(
                        "seed {seed}:\n{history};\n{sql};\nSQLite: {wanted}\nRhizome {name}: {given}"
                    ));
                }
            }
        }
        Ok(wanted.ok().map(|answer| answer.rows.len()))
    }
}

fn shown(answer: &Result<Answer, String>) -> String {
    match answer {
        Ok(answer) => list(&answer.rows, |row| {
            format!("({})", list(row, |value| value.to_sql()))
        }),
        Err(error) => format!("error: {error}"),
    }
}

/// How many statements were tried, and how many of them showed something.
#[derive(Debug, Default)]
struct Tally {
    writes: usize,
    accepted: usize,
    queries: usize,
    with_rows: usize,
    by_index: usize,
}

fn run(seed: u64, tally: &mut Tally) -> Result<(), String> {
    let generator = Generator::new(seed);
    let mut trial = Trial::new(seed);
    for table in &generator.tables {
        assert!(
            trial.write(table.definition.clone())?,
            "{}",
            table.definition
        );
    }
    for round in 0..3 {
        // Indexes are made on empty tables and on full ones, and then have to follow the writes.
        generator
            .tables
            .iter()
            .for_each(|table| trial.index(generator.index(table)));
        for sql in generator.writes(round == 0) {
            tally.writes += 1;
            tally.accepted += usize::from(trial.write(sql)?);
            for table in &generator.tables {
                trial.compare(&format!("SELECT * FROM {}", table.name), false)?;
            }
        }
        for _ in 0..40 {
            let (sql, is_ordered) = generator.query();
            tally.queries += 1;
            tally.by_index += usize::from(trial.uses_index(&sql));
            tally.with_rows += usize::from(
                trial
                    .compare(&sql, is_ordered)?
                    .is_some_and(|rows| rows > 0),
            );
        }
    }
    Ok(())
}

fn seeds() -> Range<u64> {
    let Ok(chosen) = std::env::var("SEEDS") else {
        return USUAL_SEEDS;
    };
    let (first, end) = chosen.split_once("..").expect("SEEDS is a range");
    first.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn generated_sql_gives_what_sqlite_gives() {
    let mut tally = Tally::default();
    let faults: Vec<String> = seeds()
        .filter_map(|seed| run(seed, &mut tally).err())
        .collect();
    println!("{tally:?}");
    assert!(
        faults.is_empty(),
        "{} seeds fail\n\n{}",
        faults.len(),
        faults.join("\n\n")
    );
    assert!(
        tally.accepted * 2 > tally.writes
            && tally.with_rows * 2 > tally.queries
            && tally.by_index * 20 > tally.queries,
        "too little was compared"
    );
}
