//! A prepared insert in an open transaction takes a path of its own, which must do what any insert does.

use rhizome::{Database, Value};

const TABLES: [&str; 7] = [
    "(k INTEGER PRIMARY KEY, a TEXT, b REAL)",
    "(k TEXT PRIMARY KEY, a NOT NULL, b INTEGER DEFAULT 7); CREATE INDEX by_a ON t (a)",
    "(k INTEGER, a TEXT, b JSON, PRIMARY KEY (k, a))",
    "(k INTEGER PRIMARY KEY, a VARCHAR(2), b INTEGER RESOLVE sum CHECK (b < 3))",
    "(k INTEGER PRIMARY KEY ON CONFLICT REPLACE, a BOOLEAN, b DATE DEFAULT '2026-01-02')",
    "(k INTEGER PRIMARY KEY, a INTEGER, b TEXT ARRAY) WITH (validation = 'lenient')",
    "(k NUMERIC PRIMARY KEY, a REAL RESOLVE max, b)",
];

fn random_value(chance: &mut fastrand::Rng) -> Value {
    match chance.u8(..8) {
        0 => Value::Null,
        1 => (f64::from(chance.i8(-4..4)) / 2.0).into(),
        2 => ["", "x", "1", "long", "[1]", "2026-03-01"][chance.usize(..6)].into(),
        3 => [Value::from(true), f64::INFINITY.into(), vec![0u8].into()][chance.usize(..3)].clone(),
        _ => chance.i64(-1..4).into(),
    }
}

fn listed(db: &Database, sql: &str) -> String {
    format!(
        "{:?}",
        db.query(sql, ())
            .unwrap()
            .map(Result::unwrap)
            .collect::<Vec<_>>()
    )
}

#[test]
fn it_gives_the_same_rows_claims_and_errors() {
    let mut chance = fastrand::Rng::with_seed(1);
    for table in TABLES {
        let [direct, plain] = [(); 2].map(|()| Database::open_in_memory().unwrap());
        for db in [&direct, &plain] {
            db.execute_batch(&format!("BEGIN; CREATE TABLE t {table}; SAVEPOINT s"))
                .unwrap();
        }
        let mut inserted = 0;
        for _ in 0..300 {
            let columns = [&["k", "a", "b"][..], &["b", "k", "a"], &["a", "k"]][chance.usize(..3)];
            let mut value = |column: &&str| match *column {
                "k" if chance.u8(..9) > 0 => chance.i64(0..40).into(),
                "k" => ["", "7", "x"][chance.usize(..3)].into(),
                _ => random_value(&mut chance),
            };
            let values: Vec<Value> = columns.iter().map(&mut value).collect();
            let sql = format!(
                "INSERT INTO t ({}) VALUES ({})",
                columns.join(", "),
                vec!["?"; values.len()].join(", ")
            );
            // RETURNING rules the direct path out.
            let outcomes = [
                direct.execute(&sql, &values),
                plain.execute(&format!("{sql} RETURNING 1"), &values),
            ];
            let [found, wanted] =
                outcomes.map(|outcome| outcome.map_err(|error| error.message().to_owned()));
            assert_eq!(found, wanted, "{table}: {sql} with {values:?}");
            inserted += found.unwrap_or(0);
            let other = [
                "DELETE FROM t WHERE k < 9",
                "RELEASE s; SAVEPOINT s",
                "ROLLBACK TO s",
            ]
            .get(chance.usize(..60));
            for (db, other) in [&direct, &plain]
                .into_iter()
                .zip([other; 2].into_iter().flatten())
            {
                db.execute_batch(other).unwrap();
            }
        }
        assert!(inserted > 10, "{table}");
        for sql in [
            "SELECT changes(), total_changes(), last_insert_rowid()",
            "COMMIT",
            "SELECT * FROM t",
            "SELECT key, property, value FROM history('t') ORDER BY delta, property",
        ] {
            assert_eq!(listed(&direct, sql), listed(&plain, sql), "{table}: {sql}");
        }
        direct.check().unwrap();
    }
}

#[test]
fn generated_keys_count_up_whichever_path_a_row_takes() {
    let db = Database::open_in_memory().unwrap();
    db.execute_batch("BEGIN; CREATE TABLE t (k INTEGER PRIMARY KEY, n INTEGER RESOLVE sum)")
        .unwrap();
    for n in [Some(1), None, None, Some(2)] {
        db.execute("INSERT INTO t (n) VALUES (?)", [n]).unwrap();
    }
    assert_eq!(
        db.query_one::<i64>("SELECT max(k) - min(k) FROM t", ())
            .unwrap(),
        3
    );
}
