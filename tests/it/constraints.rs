//! Random writes under constraints, on Rhizome and on SQLite. Both must refuse the same ones, and
//! be left with the same rows.

use fastrand::Rng;

use crate::api::with_schema;
use crate::oracle::{self, Answer, Sqlite};

const TABLES: [&str; 3] = ["a", "b", "c"];

fn pick<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

/// Each table refers to the one before it.
fn schema(random: &mut Rng) -> Vec<String> {
    let actions = [
        "NO ACTION",
        "RESTRICT",
        "CASCADE",
        "CASCADE",
        "SET NULL",
        "SET DEFAULT",
    ];
    let table = |at: usize| {
        let reference = match at {
            0 => String::new(),
            _ => format!(
                "REFERENCES {} ({}) ON DELETE {} ON UPDATE {} {}",
                TABLES[at - 1],
                pick(random, &["id", "u"]),
                pick(random, &actions),
                pick(random, &actions),
                pick(random, &["", "", "DEFERRABLE INITIALLY DEFERRED"]),
            ),
        };
        format!(
            "CREATE TABLE {} (id INTEGER PRIMARY KEY, u INTEGER UNIQUE {}, n INTEGER NOT NULL {} DEFAULT 1 CHECK (n < 6), r INTEGER DEFAULT 2 {reference})",
            TABLES[at],
            pick(random, &["", "", "ON CONFLICT IGNORE"]),
            pick(random, &["", "ON CONFLICT IGNORE", "ON CONFLICT REPLACE"]),
        )
    };
    (0..TABLES.len()).map(table).collect()
}

fn statement(random: &mut Rng) -> String {
    let value = |random: &mut Rng| pick(random, &["NULL", "1", "2", "2", "3", "4", "5", "6"]);
    let row = |random: &mut Rng| {
        format!(
            "({}, {}, {}, {})",
            random.u8(1..7),
            value(random),
            value(random),
            value(random)
        )
    };
    let table = pick(random, &TABLES);
    let or = pick(random, &["", "", "OR IGNORE", "OR REPLACE", "OR ABORT"]);
    let column = pick(random, &["u", "n", "r"]);
    let key = random.u8(1..7);
    match random.u8(..14) {
        0..3 => format!(
            "INSERT {or} INTO {table} VALUES {} RETURNING *",
            row(random)
        ),
        3 => format!(
            "INSERT {or} INTO {table} VALUES {}, {}",
            row(random),
            row(random)
        ),
        4 => format!(
            "INSERT INTO {table} VALUES {} ON CONFLICT ({}) DO UPDATE SET {column} = excluded.{column}",
            row(random),
            pick(random, &["id", "u"])
        ),
        5..8 => format!(
            "UPDATE {or} {table} SET {column} = {} WHERE id = {key} RETURNING *",
            value(random)
        ),
        8 => format!(
            "UPDATE {or} {table} SET id = {} WHERE id = {key}",
            random.u8(1..7)
        ),
        9 => format!(
            "UPDATE {or} {table} SET n = n + 1, r = {} WHERE id + 0 > {key}",
            value(random)
        ),
        10 => format!(
            "DELETE FROM {table} WHERE {} = {key}",
            pick(random, &["id", "n", "r"])
        ),
        _ => pick(
            random,
            &[
                "BEGIN",
                "COMMIT",
                "COMMIT",
                "ROLLBACK",
                "SAVEPOINT s",
                "ROLLBACK TO s",
                "RELEASE s",
            ],
        )
        .to_owned(),
    }
}

#[test]
fn writes_are_refused_and_cascade_as_in_sqlite() {
    let seeds = std::env::var("SEEDS").map_or(20, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let mut random = Rng::with_seed(seed);
        let db = with_schema("");
        let sqlite = Sqlite::new();
        let mut history = schema(&mut random);
        history.extend((0..100).map(|_| statement(&mut random)));
        for (at, sql) in history.iter().enumerate() {
            let reads = TABLES
                .iter()
                .take(at + 1)
                .map(|table| format!("SELECT * FROM {table} ORDER BY id"));
            for sql in [sql.clone()].into_iter().chain(reads) {
                let ours = oracle::ask(&db, &sql).map(Answer::in_sqlite_types);
                let theirs = sqlite.ask(&sql);
                let agree = match (&ours, &theirs) {
                    (Ok(ours), Ok(theirs)) => ours.has_rows_of(theirs),
                    _ => ours.is_err() && theirs.is_err(),
                };
                assert!(
                    agree,
                    "{};\nseed {seed}: {sql}\ngives {ours:?}\nand in SQLite {theirs:?}",
                    history[..=at].join(";\n")
                );
            }
        }
        assert!(
            db.in_transaction()
                || TABLES
                    .iter()
                    .all(|table| db.violations(table).unwrap().violations.is_empty())
        );
    }
}
