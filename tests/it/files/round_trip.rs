//! What is written out reads back the same.

use rhizome::{Database, Delta, ExportOptions, FileFormat, ImportOptions, Script, Timestamp};

use super::{database, literals, utf16};

const TABLE: &str = "CREATE TABLE t (
    id INTEGER PRIMARY KEY, text TEXT, whole INTEGER RESOLVE sum, real REAL, number NUMERIC, flag BOOLEAN, day DATE,
    moment TIMESTAMP, span DATERANGE, state ENUM('new', '=done'), email EMAIL, url URL, phone PHONE, who PERSON,
    document JSON, bytes BLOB, anything, tags TEXT ARRAY, \"=odd, name\" REAL ARRAY,
    twice INTEGER GENERATED ALWAYS AS (id * 2))";

const TEXTS: [&str; 20] = [
    "",
    " ",
    " a ",
    "NULL",
    "007",
    "12",
    "1.5",
    "true",
    "X'00'",
    "=1+1",
    "'=1",
    "-",
    "@a",
    "\t=a",
    "=\"7\"",
    "a,\"b\";\tc",
    "a\r\nb\rc\n\\n",
    ".quit\n.quit",
    "a\0b",
    "ü 🌱 \u{feff}",
];

fn filled() -> Database {
    let db = database(TABLE);
    db.execute_batch(
        r#"INSERT INTO t VALUES
        (-1, 'a', -9223372036854775807, 0.1 + 0.2, 9007199254740993, true, '2026-03-04', '2026-03-04 05:06:07.000089',
         '{"start":"2026-01-01"}', '=done', 'a@b.example', 'https://b.example/?a=1,2', '+44 20 7946 0000', 'did:key:z6',
         '{"a": [1.10, null]}', X'00FF', X'', array('a,"b"', ''), array(1.234, 1e300)),
        (-2, NULL, 0, 1.234, 1e-300, false, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '"text"', X'', 2.5, NULL, NULL),
        (-3, NULL, NULL, 1e300, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '-1', NULL, true, NULL, NULL),
        (-4, NULL, NULL, -5.0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, -7, NULL, NULL)"#,
    )
    .unwrap();
    for (id, text) in (0..).zip(TEXTS) {
        db.execute(
            "INSERT INTO t (id, text, anything) VALUES (?1, ?2, ?2)",
            (id, text),
        )
        .unwrap();
    }
    db
}

fn exported(db: &Database, query: &str, options: &ExportOptions) -> String {
    let mut file = Vec::new();
    db.export(&mut file, db.query(query, ()).unwrap(), options)
        .unwrap();
    String::from_utf8(file).unwrap()
}

#[test]
fn every_type_survives_every_format() {
    let db = filled();
    for format in [
        FileFormat::Csv,
        FileFormat::Tsv,
        FileFormat::Json,
        FileFormat::JsonLines,
    ] {
        let file = exported(&db, "SELECT * FROM t", &ExportOptions::new().format(format));
        let copy = database(TABLE);
        copy.import(file.as_bytes(), "t", &ImportOptions::new())
            .unwrap();
        assert_eq!(
            literals(&copy, "SELECT * FROM t"),
            literals(&db, "SELECT * FROM t"),
            "{format}"
        );
    }
}

#[test]
fn a_dump_makes_the_database_again_however_it_is_saved() {
    let db = filled();
    db.execute_batch(
        "CREATE TABLE child (name TEXT, t INTEGER REFERENCES t); INSERT INTO child VALUES ('b', 1), ('a', 2);
         CREATE RELATION likes FROM child TO t (since INTEGER); INSERT INTO likes (source, target, since) SELECT _id, 3, 2020 FROM child;
         CREATE UNIQUE INDEX by_name ON child (name); CREATE VIEW names AS SELECT name FROM child",
    )
    .unwrap();
    let dump = |db: &Database| {
        let mut script = Vec::new();
        db.take_warnings();
        db.dump(&mut script, None).unwrap();
        assert_eq!(db.take_warnings(), [""; 0]);
        String::from_utf8(script).unwrap()
    };
    let script = dump(&db);
    for file in [
        script.clone().into(),
        utf16(&script.replace('\n', "\r\n")),
        script.replace('\n', "\r").into(),
    ] {
        let copy = database("");
        for step in Script::new(&file[..]) {
            copy.execute(&step.unwrap().text, ()).unwrap();
        }
        for query in [
            "SELECT * FROM t",
            "SELECT * FROM names",
            "SELECT name, since FROM child JOIN likes ON source = child._id",
        ] {
            assert_eq!(literals(&copy, query), literals(&db, query));
        }
        assert_eq!(dump(&copy), script);
    }
}

#[test]
fn a_dump_holds_the_bytes_of_files() {
    let db = database(
        "CREATE TABLE t (one FILE, many FILE ARRAY); INSERT INTO t VALUES (file('a', 'a.txt'), array(file('b', 'b.txt'))), (NULL, NULL)",
    );
    let mut script = Vec::new();
    db.dump(&mut script, Some("t")).unwrap();
    let query = "SELECT one, many, file_bytes(one), file_bytes(many -> 0) FROM t";
    assert_eq!(
        literals(&database(&String::from_utf8(script).unwrap()), query),
        literals(&db, query)
    );
    assert!(literals(&db, query)[0].ends_with("X'61' X'62'"));
}

#[test]
fn one_column_is_not_split_at_what_its_text_holds() {
    let db = database("");
    let query = "SELECT 'a|b,c' AS x UNION ALL SELECT 'd|e,f'";
    for format in [FileFormat::Csv, FileFormat::Tsv] {
        assert_eq!(
            super::rows(&exported(&db, query, &ExportOptions::new().format(format))),
            literals(&db, query)
        );
    }
}

#[test]
fn a_dump_warns_of_what_it_cannot_hold() {
    let db = database("CREATE TABLE t (n INTEGER RESOLVE count); INSERT INTO t VALUES (1)");
    db.dump(Vec::new(), None).unwrap();
    assert!(db.take_warnings()[0].contains("t.n"));
}

#[test]
fn text_is_disarmed_for_spreadsheets_unless_raw() {
    let db = database("");
    let query = "SELECT '=a' AS \"@b\", -1 AS n, '' AS e, NULL AS z";
    assert_eq!(
        exported(&db, query, &ExportOptions::new()),
        "'@b,n,e,z\n'=a,-1,\"\",\n"
    );
    assert_eq!(
        exported(&db, query, &ExportOptions::new().raw(true)),
        "@b,n,e,z\n=a,-1,\"\",\n"
    );
}

#[test]
fn a_failed_export_leaves_the_old_file_and_never_the_database_is_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let own = folder.path().join("own.csv");
    let old = folder.path().join("old.csv");
    let db = Database::open(&own).unwrap();
    std::fs::write(&old, "kept").unwrap();
    let failing = "SELECT abs(-9223372036854775807 - (value = 5000)) FROM generate_series(1, 6000)";
    assert!(
        db.export_file(&old, db.query(failing, ()).unwrap(), &ExportOptions::new())
            .is_err()
    );
    assert!(
        db.export_file(
            &own,
            db.query("SELECT 1", ()).unwrap(),
            &ExportOptions::new()
        )
        .is_err()
    );
    assert_eq!(std::fs::read_to_string(&old).unwrap(), "kept");
    assert_eq!(folder.path().read_dir().unwrap().count(), 2);
    db.check().unwrap();
}

fn deltas_since(db: &Database, since: Option<Timestamp>) -> String {
    let mut file = Vec::new();
    db.export_deltas(&mut file, since).unwrap();
    String::from_utf8(file).unwrap()
}

#[test]
fn a_file_of_deltas_merges_however_it_is_saved() {
    let db = database("CREATE TABLE t (x TEXT); INSERT INTO t VALUES ('mâche')");
    let folder = tempfile::tempdir().unwrap();
    let lines = deltas_since(&db, None);
    let path = folder.path().join("deltas");
    for file in [
        utf16(&lines.replace('\n', "\r\n")),
        lines.replace('\n', "\r").into(),
        lines.chars().map(|character| character as u8).collect(),
    ] {
        std::fs::write(&path, file).unwrap();
        let copy = database("");
        copy.merge_file(&path).unwrap();
        assert_eq!(copy.stats().unwrap().digest, db.stats().unwrap().digest);
    }
}

#[test]
fn deltas_since_a_time_are_whole_transactions() {
    let db = database("");
    let delta = |id: &str, time: i64, pointers: &str| {
        Delta::from_json(&format!(
            r#"{{"id":"{id}","timeCreated":{time},"host":"h","creator":"c","pointers":{pointers}}}"#
        ))
    };
    let member = r#"{"_transaction":{"tx":"deltas"},"n":1}"#;
    let size = r#"{"_transaction":{"tx":"size"},"size":2}"#;
    db.merge_deltas([
        delta("old", 1, r#"{"n":1}"#),
        delta("size", 2, size),
        delta("early", 3, member),
        delta("late", 9, member),
    ])
    .unwrap();
    let file = deltas_since(&db, Some(Timestamp::from_micros(5)));
    let mut ids: Vec<_> = file
        .lines()
        .map(|line| Delta::from_json(line).unwrap().id().to_string())
        .collect();
    ids.sort();
    assert_eq!(ids, ["early", "late", "size"]);
}

/// A database made from a dump of `db`, and the dump's warnings.
fn reloaded(db: &Database) -> (Database, Vec<String>) {
    let mut script = Vec::new();
    db.take_warnings();
    db.dump(&mut script, None).unwrap();
    (
        database(&String::from_utf8(script).unwrap()),
        db.take_warnings(),
    )
}

#[test]
fn a_dump_keeps_a_hidden_key_that_is_referred_to() {
    let db = database(
        "CREATE TABLE p (n); CREATE TABLE t (r REFERENCES p); INSERT INTO p VALUES (7); INSERT INTO t SELECT _id FROM p",
    );
    assert_eq!(
        literals(&reloaded(&db).0, "SELECT n FROM t JOIN p ON r = p._id"),
        ["7"]
    );
}

#[test]
fn a_dump_of_a_merge_that_broke_constraints_loads_the_same_rows() {
    let db = database(
        "CREATE TABLE t (id INTEGER PRIMARY KEY, a TEXT UNIQUE, b TEXT UNIQUE ON CONFLICT REPLACE, c TEXT, low INTEGER, high INTEGER, CHECK (low <= high));
         CREATE UNIQUE INDEX by_c ON t (c); INSERT INTO t (id, low, high) VALUES (1, 0, 9);
         CREATE RELATION likes FROM t TO t WITH (max_per_source = 1)",
    );
    let other = database("");
    let mut deltas = deltas_since(&db, None);
    other.merge_json(deltas.as_bytes(), None).unwrap();
    for (copy, id, change) in [(&db, 2, "low = 6"), (&other, 3, "high = 4")] {
        copy.execute_batch(&format!(
            "UPDATE t SET {change}; INSERT INTO t (id, a, b, c) VALUES ({id}, 'x', 'x', 'x');
             INSERT INTO likes (source, target) VALUES (1, {id})"
        ))
        .unwrap();
    }
    deltas = deltas_since(&other, None);
    db.merge_json(deltas.as_bytes(), None).unwrap();
    let (copy, warnings) = reloaded(&db);
    assert_eq!(warnings, [""; 0]);
    for query in [
        "SELECT * FROM t",
        "SELECT source, target FROM likes ORDER BY target",
    ] {
        assert_eq!(literals(&copy, query), literals(&db, query));
    }
    assert_eq!(
        copy.schema().unwrap().tables[1].to_sql(),
        db.schema().unwrap().tables[1].to_sql()
    );
    assert!(
        copy.execute("INSERT INTO t (id, a) VALUES (4, 'x')", ())
            .is_err()
    );
}

#[test]
fn a_dump_loads_and_warns_where_a_value_is_no_single_claim() {
    let db = database(
        "CREATE TABLE t (id INTEGER PRIMARY KEY, mean INT RESOLVE average, even INT RESOLVE average, mail EMAIL RESOLVE count);
         CLAIM INTO t (id, mean, even, mail) VALUES (1, 1, 1, 'a@b.example'), (1, 2, 3, 'a@b.example')",
    );
    let (copy, warnings) = reloaded(&db);
    assert_eq!(
        literals(&copy, "SELECT id, mean, even FROM t"),
        ["1 2.0 2.0"]
    );
    assert!(
        matches!(&warnings[..], [mean, mail] if mean.contains("t.mean") && mean.contains(".backup") && mail.contains("t.mail")),
        "{warnings:?}"
    );
}

#[test]
fn repeated_names_are_numbered_in_json() {
    let options = ExportOptions::new().format(FileFormat::JsonLines);
    assert_eq!(
        exported(
            &database(""),
            "SELECT 1 AS id, 2 AS id, 3 AS id_2",
            &options
        ),
        "{\"id\":1,\"id_3\":2,\"id_2\":3}\n"
    );
}

#[test]
fn a_row_that_looks_empty_or_like_the_header_survives_csv() {
    for (table, row) in [
        ("CREATE TABLE t (\"1\" TEXT, \"2\" TEXT)", "'', ''"),
        ("CREATE TABLE t (a TEXT, b TEXT)", "'a', 'b'"),
    ] {
        let db = database(&format!("{table}; INSERT INTO t VALUES ({row})"));
        let file = exported(&db, "SELECT * FROM t", &ExportOptions::new());
        assert_eq!(
            super::import(table, file, &ImportOptions::new()).0,
            literals(&db, "SELECT * FROM t")
        );
    }
}
