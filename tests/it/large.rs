//! Sizes at which work that grows with the square would never end, and transactions past the cache.
//!
//! `RHIZOME_LARGE` sets the count. The default suits a build that is not optimised.

use rhizome::{Database, Delta, DeltaBuilder, Perspective, Timestamp, Value};

use crate::api::{numbers, with_schema};

fn count() -> i64 {
    std::env::var("RHIZOME_LARGE").map_or(10_000, |count| count.parse().unwrap())
}

fn take(db: &Database, builders: impl IntoIterator<Item = (i64, DeltaBuilder)>) {
    let finish = |(n, builder): (i64, DeltaBuilder)| {
        builder
            .id(format!("d{n}"))
            .time(Timestamp::from_micros(n + 1))
            .build()?
            .into_delta(&format!("writer {n}"), "host")
    };
    db.merge_deltas(builders.into_iter().map(finish)).unwrap();
}

#[test]
fn a_chain_of_negations() {
    let db = with_schema("CREATE TABLE t (id TEXT PRIMARY KEY, n INTEGER)");
    let last = count() / 2 * 2;
    let negation = |n: i64| (n, Delta::builder().negate(format!("d{}", n - 1)));
    take(
        &db,
        (1..=last)
            .rev()
            .map(negation)
            .chain([(0, Delta::builder().set("t", "k", "n", 7))]),
    );
    assert_eq!(numbers(&db, "SELECT n FROM t"), [7]);
    take(&db, [negation(last + 1)]);
    assert_eq!(numbers(&db, "SELECT count(*) FROM t"), [0]);
    assert_eq!(
        numbers(
            &db.snapshot(Perspective::as_of(Timestamp::from_micros(last + 1)))
                .unwrap(),
            "SELECT n FROM t"
        ),
        [7]
    );
}

#[test]
fn rival_heads_on_one_row() {
    let db = with_schema("CREATE TABLE t (id TEXT PRIMARY KEY, n INTEGER)");
    take(
        &db,
        (0..count()).map(|n| (n, Delta::builder().set("t", "k", "n", n))),
    );
    assert_eq!(
        numbers(&db, "SELECT count(*) FROM conflicts('t')"),
        [count()]
    );
    let peer = Database::open_in_memory().unwrap();
    peer.merge(&db).unwrap();
    db.execute("UPDATE t SET n = -1", ()).unwrap();
    peer.merge(&db).unwrap();
    assert_eq!(
        numbers(
            &peer,
            "SELECT count(*) FROM conflicts('t') UNION ALL SELECT n FROM t"
        ),
        [0, -1]
    );
}

#[test]
fn votes_claimed_by_one_statement() {
    let db = with_schema("CREATE TABLE t (id TEXT PRIMARY KEY, n INTEGER RESOLVE majority_vote)");
    db.execute("CLAIM INTO t (id, n, _creator) SELECT 'k', min(value % 5, 2), 'voter ' || value FROM generate_series(1, ?)", [count()]).unwrap();
    assert_eq!(numbers(&db, "SELECT n FROM t"), [2]);
}

#[test]
fn pending_transactions() {
    let db = with_schema("CREATE TABLE t (id TEXT PRIMARY KEY, n INTEGER)");
    take(
        &db,
        (0..count()).map(|n| {
            (
                n,
                Delta::builder().in_transaction(format!("tx{n}")).set(
                    "t",
                    &format!("k{n}"),
                    "n",
                    n,
                ),
            )
        }),
    );
    assert_eq!(
        (
            numbers(&db, "SELECT count(*) FROM t")[0],
            db.stats().unwrap().pending
        ),
        (0, count() as u64)
    );
    take(
        &db,
        (0..count()).map(|n| {
            (
                count() + n,
                Delta::builder().declare_transaction(format!("tx{n}"), 1),
            )
        }),
    );
    assert_eq!(numbers(&db, "SELECT count(*) FROM t"), [count()]);
}

#[test]
fn elements_of_an_array() {
    let db = with_schema("CREATE TABLE t (id TEXT PRIMARY KEY, items INTEGER ARRAY)");
    let array = |step: usize| {
        serde_json::to_string(&(0..count()).step_by(step).collect::<Vec<_>>()).unwrap()
    };
    db.execute("INSERT INTO t VALUES ('k', ?)", [array(1)])
        .unwrap();
    db.execute("UPDATE t SET items = ?", [array(2)]).unwrap();
    let peer = Database::open_in_memory().unwrap();
    peer.merge(&db).unwrap();
    assert_eq!(
        numbers(&peer, "SELECT count(*) FROM t, json_each(items)"),
        [(count() + 1) / 2]
    );
}

#[test]
fn terms_in_a_list() {
    let db = with_schema("CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER)");
    db.execute(
        "INSERT INTO t SELECT value, value FROM generate_series(1, ?)",
        [count()],
    )
    .unwrap();
    let list = (1..=count())
        .map(|n| (2 * n).to_string())
        .collect::<Vec<_>>()
        .join(",");
    for column in ["id", "n"] {
        assert_eq!(
            numbers(
                &db,
                &format!("SELECT count(*) FROM t WHERE {column} IN ({list})")
            ),
            [count() / 2]
        );
    }
}

#[test]
fn savepoints_in_a_transaction_far_larger_than_the_cache() {
    let db = Database::options()
        .cache_size(300_000)
        .open_in_memory()
        .unwrap();
    let sqlite = rusqlite::Connection::open_in_memory().unwrap();
    let run = |sql: &str| {
        assert_eq!(
            db.execute_batch(sql).is_ok(),
            sqlite.execute_batch(sql).is_ok(),
            "{sql}"
        )
    };
    run(
        "CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER CHECK (n < 1000000), note TEXT); CREATE INDEX by_n ON t (n); BEGIN",
    );
    let mut chance = fastrand::Rng::with_seed(1);
    let totals =
        "SELECT count(*) || ' ' || total(n) || ' ' || total(length(note)) FROM t WHERE n >= 0";
    for _ in 0..120 {
        let name = chance.u8(..3);
        let from = chance.u32(..4000);
        let rows = [2, 30, 900][chance.usize(..3)];
        run(&match chance.u8(..12) {
            0 | 1 => format!("SAVEPOINT s{name}"),
            2 | 3 => format!("ROLLBACK TO s{name}"),
            4 => format!("RELEASE s{name}"),
            5 => format!("CREATE INDEX i{name} ON t (note)"),
            6 => format!("DROP INDEX i{name}"),
            7 => format!("DELETE FROM t WHERE id BETWEEN {from} AND {from} + {rows}"),
            8 => format!("UPDATE t SET n = n + 1 + 1000000 * (id > {from} + {rows} * 1.5) WHERE id BETWEEN {from} AND {from} + {rows} * {name}"),
            _ => format!(
                "WITH RECURSIVE s(i) AS (SELECT {from} UNION ALL SELECT i + 1 FROM s WHERE i < {from} + {rows})
                 INSERT OR IGNORE INTO t SELECT i * 7 % 4001, i, printf('%0*d', i % 90, i) FROM s"
            ),
        });
        assert_eq!(
            db.query_one::<String>(totals, ()).unwrap(),
            sqlite
                .query_row(totals, [], |row| row.get::<_, String>(0))
                .unwrap()
        );
    }
    run("COMMIT");
    db.check().unwrap();
}

#[test]
fn a_merge_far_larger_than_the_cache_reports_exactly() {
    let small = Database::options()
        .cache_size(200_000)
        .open_in_memory()
        .unwrap();
    small.execute_batch("CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER); INSERT INTO t SELECT value, 0 FROM generate_series(1, 4000)").unwrap();
    let peer = Database::open_in_memory().unwrap();
    peer.merge(&small).unwrap();
    peer.execute_batch("UPDATE t SET n = 1 WHERE id <= 3000; UPDATE t SET n = 0 WHERE id <= 1000")
        .unwrap();
    assert_eq!(small.merge(&peer).unwrap().rows_changed, 2000);
    small.check().unwrap();
}

/// A scan under a perspective skims sealed blocks. A read by key tells each row's whole story.
#[test]
fn a_scan_of_the_past_agrees_with_reads_by_key() {
    for (key, spelled) in [
        ("INTEGER", "value"),
        ("TEXT", "iif(value % 9 = 0, 't/', 'k') || value"),
    ] {
        let db = with_schema(&format!(
            "CREATE TABLE t (id {key} PRIMARY KEY, k INTEGER, a TEXT DEFAULT 'none', b REAL NOT NULL, c INTEGER RESOLVE sum DEFAULT 3, d TEXT RESOLVE max)
             WITH (validation = 'lenient')"
        ));
        let mut chance = fastrand::Rng::with_seed(3);
        let mut times = Vec::new();
        for round in 0..14 {
            let step = chance.u8(2..6);
            let series = format!(
                "generate_series({}, 300, {})",
                chance.u8(..40),
                chance.u8(1..4)
            );
            let sql = match round % 7 {
                0 | 4 => format!(
                    "INSERT OR IGNORE INTO t SELECT {spelled}, value, nullif(value % 3, 0), nullif(value % 11, 0), value, NULL FROM {series}"
                ),
                1 | 5 => format!(
                    "UPDATE t SET a = nullif(k % 4, {round}), c = c + {step}, d = k % 7 || '' WHERE k % {step} = 1"
                ),
                2 => format!(
                    "CLAIM INTO t (id, b, c, _creator) SELECT {spelled}, iif(value % 5 = 0, 'bad', value), 1, 'bo' FROM {series}"
                ),
                3 => format!("DELETE FROM t WHERE k % {step} = 0"),
                _ => "UNDO".to_owned(),
            };
            db.execute_batch(&sql).unwrap();
            times.push(Timestamp::now());
        }
        let perspectives = times.into_iter().step_by(2).map(Perspective::as_of).chain([
            Perspective::default().without_creator("bo"),
            Perspective::default().including_negated(),
        ]);
        for past in perspectives.map(|perspective| db.snapshot(perspective).unwrap()) {
            let keys: Vec<Value> = db
                .query_as(
                    &format!("SELECT {spelled} FROM generate_series(0, 300) ORDER BY 1 DESC"),
                    (),
                )
                .unwrap();
            let rows = |sql: String, key: Vec<Value>| {
                past.query(&sql, key)
                    .unwrap()
                    .map(|row| format!("{:?}", row.unwrap()))
            };
            for columns in ["*", "a, c"] {
                let one_by_one = keys.iter().flat_map(|key| {
                    rows(
                        format!("SELECT {columns} FROM t WHERE id = ?"),
                        vec![key.clone()],
                    )
                });
                let scanned: Vec<_> = rows(
                    format!("SELECT {columns} FROM t ORDER BY id DESC"),
                    Vec::new(),
                )
                .collect();
                assert_eq!(scanned, one_by_one.collect::<Vec<_>>());
            }
        }
    }
}

#[test]
fn a_large_file_grows_by_what_is_written() {
    const MIB: u64 = 1 << 20;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("large.db");
    let size_after = |sql: &str| {
        Database::open(&path).unwrap().execute_batch(sql).unwrap();
        path.metadata().unwrap().len()
    };
    // The value is larger than a region, and is in the log and in its row.
    let loaded = size_after("CREATE TABLE t (b BLOB); INSERT INTO t VALUES (randomblob(34 << 20))");
    assert!((68 * MIB..86 * MIB).contains(&loaded), "{loaded}");
    let grown = size_after("CREATE TABLE u (b BLOB); INSERT INTO u VALUES (randomblob(1 << 20))");
    assert!(grown < loaded + 4 * MIB, "{loaded}, then {grown}");
    let db = Database::open(&path).unwrap();
    assert_eq!(
        db.query_one::<u64>("SELECT length(b) FROM t", ()).unwrap(),
        34 * MIB
    );
}
