//! Full-text search: random texts and queries beside SQLite, and the index after whatever changes its rows.

use fastrand::Rng;
use rhizome::{Database, ErrorKind, Value};

use crate::model::{pick, seeds};
use crate::oracle::{Sqlite, ask};

const WORDS: [&str; 10] = [
    "ant", "ants", "bee", "beet", "Cow", "cowing", "eel", "föx", "gnu", "h2o",
];
const GAPS: [&str; 7] = [" ", " ", " ", ", ", ". ", ": ", "-"];

const FTS5_PIECES: &[&str] = &[
    "OR",
    "OR",
    "AND",
    "NOT",
    "(",
    ")",
    "*",
    "+",
    "^",
    "a:",
    "b:",
    "-a:",
    "{a b}:",
    "\"\"",
    "\"ant bee\"",
    "be*",
    "NEAR(ant bee)",
    "NEAR(ant cow bee*, 2)",
    "NEAR(\"ant bee\" ants, 1)",
    "(ant OR cow)",
    "(bee cow)",
    "a:(ant OR b:bee)",
];
const FTS4_PIECES: &[&str] = &[
    "OR",
    "OR",
    "AND",
    "NOT",
    "(",
    ")",
    "^ant",
    "a:ant",
    "b:",
    "\"ant bee\"",
    "\"an* be*\"",
    "be*",
    "(ant OR cow)",
    "-",
];

/// A text as SQL, or NULL.
fn text(rng: &mut Rng) -> String {
    if rng.u8(..10) == 0 {
        return "NULL".into();
    }
    let most = rng.usize(1..25);
    let words: String = (0..rng.usize(..most))
        .flat_map(|_| [pick(rng, &WORDS), pick(rng, &GAPS)])
        .collect();
    format!("'{words}'")
}

fn query(rng: &mut Rng, pieces: &[&str]) -> String {
    let parts: Vec<_> = (0..rng.usize(1..5))
        .map(|_| {
            if rng.bool() {
                pick(rng, &WORDS)
            } else {
                pick(rng, pieces)
            }
        })
        .collect();
    parts.join(" ")
}

/// A write to a table with the columns `a`, `b` and `c`, whose rowids may be negative.
fn write(rng: &mut Rng, table: &str) -> String {
    let rowid = rng.i64(-20..40);
    match rng.u8(..6) {
        0 => format!("DELETE FROM {table} WHERE rowid = {rowid}"),
        1 => format!("UPDATE {table} SET b = {} WHERE rowid = {rowid}", text(rng)),
        _ => format!(
            "INSERT OR REPLACE INTO {table} (rowid, a, b, c) VALUES ({rowid}, {}, {}, {})",
            text(rng),
            text(rng),
            text(rng)
        ),
    }
}

struct Pair(Database, Sqlite);

impl Pair {
    fn new(schema: &str) -> Self {
        let pair = Self(Database::open_in_memory().unwrap(), Sqlite::new());
        schema
            .split(';')
            .for_each(|sql| assert!(pair.agree(sql).is_some(), "{sql}"));
        pair
    }

    /// Runs `sql` on both, and gives the count of its rows unless both refuse it.
    fn agree(&self, sql: &str) -> Option<usize> {
        match (ask(&self.0, sql), self.1.ask(sql)) {
            (Err(_), Err(_)) => None,
            (Ok(ours), Ok(theirs)) if ours.has_rows_of(&theirs) => Some(ours.rows.len()),
            (ours, theirs) => panic!("{sql}\ngives {ours:?}\nand in SQLite {theirs:?}"),
        }
    }
}

#[test]
fn searches_give_what_sqlite_gives() {
    let fts5 = "rank, bm25(t, 2, 0.5), highlight(t, 0, '[', ']'), snippet(t, -1, '[', ']', '~', 5)";
    let fts4 = "snippet(t, '[', ']', '~', 1, 5), offsets(t), matchinfo(t, 'pcnals')";
    let tables = [
        ("fts5(a, b, c UNINDEXED)", FTS5_PIECES, fts5),
        (
            "fts5(a, b, c, tokenize = 'porter unicode61 remove_diacritics 0')",
            FTS5_PIECES,
            fts5,
        ),
        ("fts5(a, b, c, tokenize = trigram)", FTS5_PIECES, fts5),
        ("fts4(a, b, c, tokenize=porter)", FTS4_PIECES, fts4),
    ];
    for seed in seeds(2) {
        println!("RHIZOME_SEED={seed}");
        let rng = &mut Rng::with_seed(seed);
        for (module, pieces, functions) in tables {
            let pair = Pair::new(&format!("CREATE VIRTUAL TABLE t USING {module}"));
            for _ in 0..80 {
                pair.agree(&write(rng, "t")).unwrap();
            }
            let mut found = 0;
            for _ in 0..100 {
                let operand = pick(rng, &["t", "t", "t", "a"]);
                let query = query(rng, pieces);
                let rest = pick(
                    rng,
                    &[
                        "",
                        "ORDER BY rowid DESC LIMIT 12",
                        "AND rowid > 3",
                        "AND rowid IN (-5, 1, 2, 8, 30)",
                    ],
                );
                found += pair
                    .agree(&format!(
                        "SELECT rowid, {functions} FROM t WHERE {operand} MATCH '{query}' {rest}"
                    ))
                    .unwrap_or(0);
            }
            assert!(found > 0, "{module}");
        }
    }
}

#[test]
fn long_lists_of_postings_are_searched_in_both_directions_and_by_rank() {
    let pair = Pair::new(
        "CREATE VIRTUAL TABLE t USING fts5(a);
         WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 6000)
         INSERT INTO t (rowid, a) SELECT i * i, 'all two' || (i % 2) || ' many' || (i % 701) || substr(' pad pad pad pad', 1, i % 17) FROM n;
         INSERT INTO t (rowid, a) VALUES (9223372036854775807, 'all two0'), (-9223372036854775807 - 1, 'all many5')",
    );
    for query in [
        "all",
        "all many5",
        "\"all two0\" NOT pad",
        "many7* OR two1",
        "all NOT two0",
    ] {
        for order in [
            "rowid",
            "rowid DESC",
            "rank LIMIT 50",
            "rank DESC LIMIT 50",
            "bm25(t, 3) LIMIT 30 OFFSET 5",
        ] {
            let rows = pair.agree(&format!(
                "SELECT rowid, rank FROM t('{query}') ORDER BY {order}"
            ));
            assert!(rows.unwrap() > 0);
        }
    }
}

#[test]
fn tokenizers_give_the_terms_that_sqlite_gives() {
    let endings = "a e y b l s t z ing ed eed ies sses ational ization ator ness ful ical ement ion ate ive able logi ll at bl".split(' ').collect::<Vec<_>>();
    let mut rng = Rng::with_seed(1);
    let english: String = (0..3000)
        .map(|_| {
            (0..rng.usize(1..6))
                .map(|_| pick(&mut rng, &endings))
                .collect::<String>()
                + " "
        })
        .collect();
    // U+01E0 and U+01E1 are left out, since SQLite alone takes them to have no diacritics.
    let letters = ('!'..='\u{1df}')
        .chain('\u{1e2}'..='\u{58f}')
        .chain('\u{1e00}'..='\u{21ff}')
        .chain(['🥕', '😀', '語']);
    let unicode: String = letters
        .filter(|c| *c != '\'')
        .map(|c| format!("x{c}{} ", u32::from(c)))
        .collect();
    for tokenizer in [
        "porter",
        "ascii separators 'e'",
        "unicode61",
        "unicode61 remove_diacritics 2 tokenchars '-€' separators 'é'",
        "unicode61 categories 'Lu Lo N* Sc'",
        "trigram remove_diacritics 1",
    ] {
        let pair = Pair::new(&format!(
            "CREATE VIRTUAL TABLE t USING fts5(a, tokenize = \"{tokenizer}\"); CREATE VIRTUAL TABLE v USING fts5vocab(t, 'row')"
        ));
        pair.agree(&format!(
            "INSERT INTO t VALUES ('{english}'), ('{unicode}')"
        ))
        .unwrap();
        assert!(pair.agree("SELECT * FROM v").unwrap() > 1000);
    }
}

/// Every token of each index, and the scores of one query, which depend on the totals.
fn contents(db: &Database, as_of: &str) -> Vec<Vec<Value>> {
    let of = |table| {
        [
            format!("SELECT * FROM {table}_terms {as_of}"),
            format!(
                "SELECT rowid, rank, highlight({table}, 0, '[', ']') FROM {table} {as_of} WHERE {table} MATCH 'ant* OR cow' ORDER BY rowid DESC"
            ),
        ]
    };
    ["own", "by_key", "by_number"]
        .into_iter()
        .flat_map(of)
        .flat_map(|sql| ask(db, &sql).unwrap().rows)
        .collect()
}

#[test]
fn the_index_follows_merges_undos_and_erasures_and_reads_the_past() {
    for seed in seeds(2) {
        println!("RHIZOME_SEED={seed}");
        let rng = &mut Rng::with_seed(seed);
        let copies =
            ["ann", "bo"].map(|name| Database::options().creator(name).open_in_memory().unwrap());
        let [ann, bo] = &copies;
        ann.execute_batch(
            "CREATE TABLE note (id INTEGER PRIMARY KEY, a, b, c, number INTEGER);
             CREATE VIRTUAL TABLE own USING fts5(a, b, c);
             CREATE VIRTUAL TABLE by_key USING fts5(a, b, content = note, content_rowid = id);
             CREATE VIRTUAL TABLE by_number USING fts5(b, a, content = note, content_rowid = number);
             CREATE VIRTUAL TABLE own_terms USING fts5vocab(own, instance);
             CREATE VIRTUAL TABLE by_key_terms USING fts5vocab(by_key, instance);
             CREATE VIRTUAL TABLE by_number_terms USING fts5vocab(by_number, instance)",
        ).unwrap();
        bo.merge(ann).unwrap();
        for _ in 0..60 {
            let db = &copies[rng.usize(..2)];
            let table = pick(rng, &["note", "own"]);
            db.execute(&write(rng, table), ()).unwrap();
            // Many rows share a number, and some have none.
            db.execute(
                "UPDATE note SET number = id % ? WHERE id % 7 = ?",
                (rng.i64(0..6), rng.i64(0..7)),
            )
            .unwrap();
            match rng.u8(..12) {
                0 => drop(ann.sync(bo).unwrap()),
                1 => db
                    .execute_batch(&format!("BEGIN; {}; ROLLBACK", write(rng, table)))
                    .unwrap(),
                2 => db
                    .execute_batch(&format!(
                        "INSERT OR REPLACE INTO {table} (rowid, a) VALUES (3, 'cow'); UNDO"
                    ))
                    .unwrap(),
                3 => db
                    .execute_batch(&format!(
                        "ERASE FROM {table} WHERE rowid % 9 = {}",
                        rng.u8(..9)
                    ))
                    .unwrap(),
                _ => {}
            }
        }
        ann.sync(bo).unwrap();
        let merged = contents(ann, "");
        assert!(!merged.is_empty());
        assert_eq!(merged, contents(bo, ""));

        let then: String = ann.query_one("SELECT max(time) FROM _deltas", ()).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(2));
        for _ in 0..10 {
            ann.execute_batch(&[write(rng, "own"), write(rng, "note")].join(";"))
                .unwrap();
        }
        ann.execute_batch("UPDATE note SET number = id % 3 WHERE id > 20; INSERT INTO own (rowid, a) VALUES (99, 'ant')").unwrap();
        assert_ne!(contents(ann, ""), merged);
        assert_eq!(
            contents(ann, &format!("FOR SYSTEM_TIME AS OF '{then}'")),
            merged
        );
        copies.iter().for_each(|db| db.check().unwrap());
    }
}

#[test]
fn a_dump_makes_every_kind_of_table_again() {
    let db = Database::open_in_memory().unwrap();
    db.execute_batch(
        "CREATE VIRTUAL TABLE follower USING fts5(body, content = note, content_rowid = id);
         CREATE TABLE note (id INTEGER PRIMARY KEY, body TEXT);
         CREATE TABLE keyless (body TEXT);
         CREATE VIRTUAL TABLE renamed USING fts4(content=keyless);
         CREATE VIRTUAL TABLE own USING fts5(title, body);
         CREATE VIRTUAL TABLE bare USING fts5(body, content = '');
         CREATE VIRTUAL TABLE terms USING fts5vocab(own, row);
         INSERT INTO note VALUES (4, 'leek');
         INSERT INTO keyless (rowid, body) VALUES (5, 'leek');
         ALTER TABLE keyless RENAME TO later;
         INSERT INTO own (rowid, title, body) VALUES (6, 'leek', 'soup');
         INSERT INTO own (own, rank) VALUES ('rank', 'bm25(9.0)');
         INSERT INTO bare (rowid, body) VALUES (7, 'leek')",
    )
    .unwrap();
    let mut dump = Vec::new();
    db.dump(&mut dump, None).unwrap();
    let copy = Database::open_in_memory().unwrap();
    copy.execute_batch(std::str::from_utf8(&dump).unwrap())
        .unwrap();
    for sql in [
        "rowid, body FROM follower('leek')",
        "docid, body FROM renamed WHERE body MATCH 'leek'",
        "rowid, rank FROM own('leek')",
        "rowid, body FROM bare('leek')",
        "* FROM terms",
    ] {
        let [rows, again] = [&db, &copy].map(|db| ask(db, &format!("SELECT {sql}")).unwrap().rows);
        assert!(!rows.is_empty(), "{sql}");
        assert_eq!(rows, again, "{sql}");
    }
}

#[test]
fn a_watched_search_follows_its_content() {
    let db = Database::open_in_memory().unwrap();
    db.execute_batch("CREATE TABLE note (id INTEGER PRIMARY KEY, body TEXT); CREATE VIRTUAL TABLE found USING fts5(body, content = note, content_rowid = id)").unwrap();
    let mut watch = db
        .watch("SELECT rowid FROM found WHERE found MATCH ?", ["leek"])
        .unwrap();
    let mut counts_after = |sql| {
        db.execute_batch(sql).unwrap();
        watch
            .try_next()
            .unwrap()
            .map(|changes| (changes.added.len(), changes.removed.len()))
    };
    assert_eq!(
        counts_after("INSERT INTO note VALUES (1, 'leek')"),
        Some((1, 0))
    );
    assert_eq!(
        counts_after("INSERT INTO note VALUES (2, 'kale'), (3, 'leek soup')"),
        Some((1, 0))
    );
    assert_eq!(counts_after("INSERT INTO note VALUES (4, 'kale')"), None);
    assert_eq!(counts_after("UPDATE note SET body = 'bean'"), Some((0, 2)));
}

#[test]
fn a_query_past_the_limits_is_refused() {
    let db = Database::open_in_memory().unwrap();
    db.execute_batch("CREATE VIRTUAL TABLE five USING fts5(a); CREATE VIRTUAL TABLE four USING fts4(a); INSERT INTO five VALUES ('w'); INSERT INTO four VALUES ('w')").unwrap();
    let nested = |depth| format!("{}w{}", "(w AND ".repeat(depth), ")".repeat(depth));
    for table in ["five", "four"] {
        let count = |query: String| {
            db.query_one::<i64>(
                &format!("SELECT count(*) FROM {table} WHERE a MATCH ?"),
                (query,),
            )
            .map_err(|error| error.kind())
        };
        assert_eq!(count(nested(100)), Ok(1));
        assert_eq!(count(nested(101)), Err(ErrorKind::Limit));
        assert_eq!(count("w* ".repeat(10_000)), Ok(1));
        assert_eq!(count("w ".repeat(1_000_000)), Err(ErrorKind::Limit));
    }
}
