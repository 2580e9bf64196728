//! What applications written for SQLite need from the API: triggers under prepared statements, other
//! databases on disk, collations, and SQLite files.

use rhizome::{Database, ErrorKind, Perspective, StatementKind};

fn count(db: &Database, table: &str) -> i64 {
    db.query_one(&format!("SELECT count(*) FROM {table}"), ())
        .unwrap()
}

#[test]
fn a_prepared_insert_fires_a_trigger_that_came_after_it() {
    for temp in ["", "TEMP"] {
        let db = Database::open_in_memory().unwrap();
        db.execute_batch("CREATE TABLE t (n INTEGER PRIMARY KEY); CREATE TABLE log (n INTEGER)")
            .unwrap();
        let tx = db.transaction().unwrap();
        let mut insert = tx.prepare("INSERT INTO t VALUES (?)").unwrap();
        insert.execute([1]).unwrap();
        tx.execute(&format!("CREATE {temp} TRIGGER noted AFTER INSERT ON t BEGIN INSERT INTO log VALUES (new.n); END"), ()).unwrap();
        for n in 2..5 {
            insert.execute([n]).unwrap();
        }
        tx.commit().unwrap();
        assert_eq!(count(&db, "log"), 3);
    }
}

#[test]
fn temp_tables_belong_to_their_connection_and_write_no_delta() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.db");
    Database::open(&path)
        .unwrap()
        .execute_batch("CREATE TABLE t (n); INSERT INTO t VALUES (1)")
        .unwrap();
    let db = Database::options().read_only(true).open(&path).unwrap();
    let before = db.stats().unwrap().digest;
    assert_eq!(
        db.prepare("CREATE TEMP TABLE s (n)").unwrap().kind(),
        StatementKind::Setting
    );
    db.execute_batch("CREATE TEMP TABLE s AS SELECT n FROM t; CREATE INDEX by_n ON s (n); INSERT INTO s VALUES (2)").unwrap();
    assert_eq!(count(&db, "s"), 2);
    assert_eq!(db.stats().unwrap().digest, before);
    assert_eq!(
        db.connect()
            .query("SELECT * FROM s", ())
            .unwrap_err()
            .kind(),
        ErrorKind::NotFound
    );
    assert_eq!(
        db.watch("SELECT * FROM s", ())
            .err()
            .map(|error| error.kind()),
        Some(ErrorKind::Unsupported)
    );
}

#[test]
fn an_attached_file_keeps_its_own_log_under_the_same_perspective() {
    let folder = tempfile::tempdir().unwrap();
    let [main, archive, copy] = ["main.db", "archive.db", "copy.db"]
        .map(|name| folder.path().join(name).to_str().unwrap().to_owned());
    let db = Database::options().creator("ann").open(&main).unwrap();
    db.execute("ATTACH ? AS archive", [archive.as_str()])
        .unwrap();
    assert_eq!(
        db.execute("ATTACH ? AS again", [main.as_str()])
            .unwrap_err()
            .kind(),
        ErrorKind::AlreadyExists
    );
    db.execute_batch(
        "CREATE TABLE t (n); INSERT INTO t VALUES (1), (2); CREATE TABLE archive.old (n);
        BEGIN; INSERT INTO old SELECT n FROM t; DELETE FROM t; COMMIT",
    )
    .unwrap();
    db.execute("SET PERSPECTIVE WHERE creator <> 'ann'", ())
        .unwrap();
    assert_eq!(count(&db, "old"), 0);
    db.execute("RESET PERSPECTIVE", ()).unwrap();
    assert_eq!(
        db.snapshot(Perspective::default())
            .unwrap()
            .query("SELECT * FROM old", ())
            .unwrap_err()
            .kind(),
        ErrorKind::NotFound
    );
    db.execute("VACUUM archive INTO ?", [copy.as_str()])
        .unwrap();
    db.execute("DETACH archive", ()).unwrap();
    for file in [archive, copy] {
        let other = Database::open(file).unwrap();
        assert_eq!(
            (other.table_names().unwrap(), count(&other, "old")),
            (vec!["old".to_owned()], 2)
        );
        other.check().unwrap();
    }
}

#[test]
fn a_deferred_reference_in_one_file_keeps_every_file_from_committing() {
    let db = Database::open_in_memory().unwrap();
    db.execute_batch("ATTACH ':memory:' AS other; CREATE TABLE t (n);
        CREATE TABLE other.node (id INTEGER PRIMARY KEY, parent REFERENCES node DEFERRABLE INITIALLY DEFERRED);
        BEGIN; INSERT INTO t VALUES (1); INSERT INTO node VALUES (1, 2)").unwrap();
    assert_eq!(
        db.execute("COMMIT", ()).unwrap_err().kind(),
        ErrorKind::Constraint
    );
    db.execute("ROLLBACK", ()).unwrap();
    assert_eq!(count(&db, "t"), 0);
}

#[test]
fn a_registered_collation_sorts_groups_and_joins() {
    let db = Database::open_in_memory().unwrap();
    db.register_collation("backwards", |text| {
        text.to_lowercase().bytes().rev().collect()
    })
    .unwrap();
    db.execute_batch("CREATE TABLE word (s TEXT UNIQUE); INSERT INTO word VALUES ('leek'), ('Pea'), ('pea'), ('kale')").unwrap();
    let words: Vec<(String, i64)> = db.query_as("SELECT max(s), count(*) FROM word GROUP BY s COLLATE backwards ORDER BY s COLLATE backwards", ()).unwrap();
    assert_eq!(
        words,
        [("pea".into(), 2), ("kale".into(), 1), ("leek".into(), 1)]
    );
    assert_eq!(
        count(&db, "word a JOIN word b ON a.s = b.s COLLATE backwards"),
        6
    );
    assert_eq!(
        count(
            &db,
            "word WHERE s COLLATE backwards IN ('PEA') AND s < 'z' COLLATE backwards"
        ),
        2
    );
    assert!(
        db.execute("CREATE TABLE t (s TEXT COLLATE backwards)", ())
            .unwrap_err()
            .message()
            .contains("every copy")
    );
}

#[test]
fn only_the_first_generated_key_of_a_compatible_table_warns() {
    let db = Database::options()
        .compatible(true)
        .open_in_memory()
        .unwrap();
    db.execute_batch("CREATE TABLE t (id INTEGER PRIMARY KEY, n); INSERT INTO t VALUES (1, 1)")
        .unwrap();
    assert_eq!(db.take_warnings(), [""; 0]);
    db.execute_batch("INSERT INTO t (n) VALUES (2); INSERT INTO t (n) VALUES (3)")
        .unwrap();
    assert!(
        matches!(&db.take_warnings()[..], [only] if only.contains("PRAGMA generated_keys = sequential"))
    );
}

#[test]
fn a_dump_brings_back_triggers_loose_values_and_rowids() {
    let db = Database::options()
        .compatible(true)
        .open_in_memory()
        .unwrap();
    db.execute_batch(
        "CREATE TABLE _t (s TEXT PRIMARY KEY, at DATETIME, v); CREATE TABLE log (s);
        CREATE TRIGGER noted AFTER INSERT ON _t BEGIN INSERT INTO log VALUES (new.s); END;
        INSERT INTO _t VALUES ('b', 'soon', 5.0), ('', 7, NULL)",
    )
    .unwrap();
    let mut script = Vec::new();
    db.dump(&mut script, None).unwrap();
    let copy = Database::open_in_memory().unwrap();
    let script = String::from_utf8(script).unwrap();
    copy.execute_batch(&script).unwrap();
    rusqlite::Connection::open_in_memory()
        .unwrap()
        .execute_batch(&script)
        .unwrap();
    let texts = |db: &Database| {
        db.query_as::<Option<String>>("SELECT sql FROM sqlite_master", ())
            .unwrap()
    };
    assert_eq!(texts(&copy), texts(&db));
    let rows = |db: &Database| {
        db.query_as::<(i64, String, String, String)>(
            "SELECT rowid, s, quote(at), quote(v) FROM _t",
            (),
        )
        .unwrap()
    };
    assert_eq!(rows(&copy), rows(&db));
    copy.execute("INSERT INTO _t (s) VALUES ('c')", ()).unwrap();
    assert_eq!(count(&copy, "log"), 3);
}

#[test]
fn a_dump_warns_of_a_trigger_that_missed_a_rename() {
    let [ann, bob] = [(); 2].map(|()| Database::open_in_memory().unwrap());
    ann.execute_batch("CREATE TABLE bed (size INTEGER)")
        .unwrap();
    bob.merge(&ann).unwrap();
    bob.execute_batch("CREATE TRIGGER seen AFTER INSERT ON bed BEGIN SELECT new.size; END")
        .unwrap();
    ann.execute_batch("ALTER TABLE bed RENAME TO plot; ALTER TABLE plot RENAME size TO area")
        .unwrap();
    ann.merge(&bob).unwrap();
    let mut script = Vec::new();
    ann.dump(&mut script, None).unwrap();
    assert!(
        matches!(&ann.take_warnings()[..], [only] if only.starts_with("trigger seen was written before size became area"))
    );
    Database::open_in_memory()
        .unwrap()
        .execute_batch(&String::from_utf8(script).unwrap())
        .unwrap();
}

#[test]
fn a_dump_gives_sqlite_its_counters_and_its_full_text_index() {
    let db = Database::options()
        .compatible(true)
        .open_in_memory()
        .unwrap();
    db.execute_batch("CREATE TABLE t (id INTEGER PRIMARY KEY AUTOINCREMENT, s); CREATE VIRTUAL TABLE f USING fts5(s, content = t, content_rowid = id);
        INSERT INTO t VALUES (3, 'leek'), (100, 'kale'); DELETE FROM t WHERE id = 100").unwrap();
    let mut script = Vec::new();
    db.dump(&mut script, None).unwrap();
    let sqlite = rusqlite::Connection::open_in_memory().unwrap();
    sqlite
        .execute_batch(&String::from_utf8(script).unwrap())
        .unwrap();
    let ask = |sql| {
        sqlite
            .query_row(sql, (), |row| row.get::<_, i64>(0))
            .unwrap()
    };
    assert_eq!(ask("SELECT rowid FROM f('leek')"), 3);
    assert_eq!(ask("INSERT INTO t (s) VALUES ('pea') RETURNING id"), 101);
}

#[cfg(feature = "sqlite")]
mod sqlite_files {
    use rusqlite::Connection;
    use rusqlite::types::Value;

    use super::*;

    fn ask(sqlite: &Connection, sql: &str) -> Vec<Vec<Value>> {
        let mut statement = sqlite.prepare(sql).unwrap();
        let width = statement.column_count();
        statement
            .query_map((), |row| (0..width).map(|at| row.get(at)).collect())
            .unwrap()
            .map(Result::unwrap)
            .collect()
    }

    #[test]
    fn a_file_comes_back_as_it_went_in() {
        let folder = tempfile::tempdir().unwrap();
        let [old, new] = ["old.sqlite", "new.sqlite"].map(|name| folder.path().join(name));
        let source = Connection::open(&old).unwrap();
        source.execute_batch("PRAGMA journal_mode = WAL; PRAGMA user_version = 4;
            CREATE TABLE _note (_id INTEGER PRIMARY KEY AUTOINCREMENT, at DATETIME, v, twice AS (v * 2));
            CREATE TABLE word (s TEXT PRIMARY KEY ON CONFLICT REPLACE, note REFERENCES _note);
            CREATE TABLE pair (a, b, PRIMARY KEY (a, b)) WITHOUT ROWID;
            CREATE VIRTUAL TABLE own USING fts5(s);
            CREATE VIRTUAL TABLE found USING fts5(s, content = 'word');
            CREATE INDEX by_at ON _note (at);
            CREATE VIEW dated AS SELECT at FROM _note;
            CREATE TRIGGER noted AFTER INSERT ON _note BEGIN INSERT INTO pair VALUES (new._id, x'00'); END;
            INSERT INTO _note (at, v) VALUES (1774432800, 5.0), ('soon', ''), (NULL, 9e999), (0, 0);
            DELETE FROM _note WHERE _id = 4;
            INSERT INTO word (rowid, s, note) VALUES (9, '', 1), (3, 'runner beans', NULL);
            INSERT INTO own (rowid, s) VALUES (5, 'early leeks'); INSERT INTO found (found) VALUES ('rebuild')").unwrap();

        let db = Database::open_in_memory().unwrap();
        assert_eq!(db.import_sqlite(&old).unwrap(), 10);
        assert_eq!(
            db.import_sqlite(&old).unwrap_err().kind(),
            ErrorKind::AlreadyExists
        );
        db.check().unwrap();
        assert_eq!(db.export_sqlite(&new).unwrap(), 10);
        assert_eq!(
            db.export_sqlite(&old).unwrap_err().kind(),
            ErrorKind::AlreadyExists
        );
        assert_eq!(db.take_warnings(), [""; 0]);

        let target = Connection::open(&new).unwrap();
        for query in [
            "SELECT type, name, sql FROM sqlite_master ORDER BY name",
            "PRAGMA user_version",
            "PRAGMA integrity_check",
            "SELECT * FROM sqlite_sequence",
            "SELECT * FROM _note",
            "SELECT rowid, * FROM word",
            "SELECT * FROM pair",
            "SELECT rowid FROM own('leeks') UNION ALL SELECT rowid FROM found('beans')",
        ] {
            assert_eq!(ask(&target, query), ask(&source, query), "{query}");
        }
    }

    #[test]
    fn a_strict_schema_is_written_in_terms_that_sqlite_has() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new.sqlite");
        let db = Database::open_in_memory().unwrap();
        db.execute_batch("CREATE TABLE bed (id BIGINT PRIMARY KEY, code STRING, tags TEXT ARRAY, stock INTEGER RESOLVE sum, made CREATED, size ENUM('1', '2'));
            CREATE RELATION beside FROM bed TO bed;
            CREATE VIEW earlier AS SELECT * FROM bed FOR SYSTEM_TIME AS OF '2026-01-01';
            INSERT INTO bed VALUES (1, '007', array('a'), 3, '2'); INSERT INTO beside (source, target) VALUES (1, 1)").unwrap();
        assert_eq!(db.export_sqlite(&path).unwrap(), 2);
        assert!(
            matches!(&db.take_warnings()[..], [only] if only.starts_with("view earlier is left out"))
        );
        let row = ask(
            &Connection::open(&path).unwrap(),
            "SELECT quote(code) || tags || stock || quote(size) || (made NOT NULL) || source_table FROM bed JOIN beside ON source = bed.rowid",
        );
        assert_eq!(row, [[Value::Text("'007'[\"a\"]3'2'1bed".into())]]);
    }

    #[test]
    fn a_key_that_holds_null_becomes_unique() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("old.sqlite");
        Connection::open(&path)
            .unwrap()
            .execute_batch(
                "CREATE TABLE c (s REFERENCES t); CREATE TABLE t (s TEXT PRIMARY KEY); INSERT INTO t VALUES ('a'), (NULL), (NULL)",
            )
            .unwrap();
        let db = Database::open_in_memory().unwrap();
        assert_eq!(db.import_sqlite(&path).unwrap(), 3);
        assert!(matches!(&db.take_warnings()[..], [only] if only.ends_with("has become UNIQUE")));
        assert_eq!(db.execute("INSERT INTO c VALUES ('a')", ()).unwrap(), 1);
        assert_eq!(
            db.execute("INSERT INTO t VALUES ('a')", ())
                .unwrap_err()
                .kind(),
            ErrorKind::Constraint
        );
    }

    #[test]
    fn what_cannot_be_had_as_it_is_keeps_its_rows_and_gives_a_warning() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("old.sqlite");
        Connection::open(&path).unwrap().execute_batch("CREATE TABLE doc_content (id INTEGER PRIMARY KEY, title, body);
            INSERT INTO doc_content VALUES (1, 'pea', 'kale'), (2, 'kale', 'pea'), (3, '', ''), (4, '', ''), (5, '', '');
            CREATE VIRTUAL TABLE doc USING fts5(title, body, content = doc_content, content_rowid = id);
            INSERT INTO doc (doc, rank) VALUES ('rank', 'bm25(1, 9)');
            CREATE VIRTUAL TABLE area USING rtree(id, west, east); INSERT INTO area VALUES (7, 1, 2);
            CREATE INDEX by_title ON doc_content (title);
            PRAGMA writable_schema = ON;
            UPDATE sqlite_master SET sql = 'CREATE INDEX by_title ON doc_content (title COLLATE local)' WHERE name = 'by_title'").unwrap();
        let db = Database::open_in_memory().unwrap();
        assert_eq!(db.import_sqlite(&path).unwrap(), 6);
        assert!(
            matches!(&db.take_warnings()[..], [first, second] if first.contains("rtree") && second.contains("by_title"))
        );
        assert_eq!(
            db.query_as::<i64>("SELECT rowid FROM doc('pea') ORDER BY rank", ())
                .unwrap(),
            [2, 1]
        );
        assert_eq!(
            db.query_one::<i64>("SELECT id FROM area WHERE west < 1.5", ())
                .unwrap(),
            7
        );
    }

    #[test]
    fn an_export_says_what_sqlite_lacks_and_heeds_a_stale_log() {
        let folder = tempfile::tempdir().unwrap();
        let [path, log] = ["new.db", "new.db-wal"].map(|name| folder.path().join(name));
        let db = Database::open_in_memory().unwrap();
        db.execute_batch("CREATE TABLE t (s TEXT CHECK (s REGEXP '^a'), open BOOLEAN DEFAULT 'true'); CREATE VIEW v AS SELECT array(1)").unwrap();
        std::fs::write(&log, "").unwrap();
        assert_eq!(
            db.export_sqlite(&path).unwrap_err().kind(),
            ErrorKind::AlreadyExists
        );
        std::fs::remove_file(log).unwrap();
        db.export_sqlite(&path).unwrap();
        assert!(
            matches!(&db.take_warnings()[..], [first, second] if first.starts_with("the CHECKs of t") && second.starts_with("v needs the function array"))
        );
        assert_eq!(
            ask(
                &Connection::open(&path).unwrap(),
                "INSERT INTO t DEFAULT VALUES RETURNING open"
            ),
            [[Value::Integer(1)]]
        );
    }

    #[test]
    fn two_imported_files_merge_with_their_conflicts_and_export_as_one() {
        let folder = tempfile::tempdir().unwrap();
        let [ann, bob] = ["ann", "bob"].map(|name| {
            let path = folder.path().join(name);
            Connection::open(&path).unwrap().execute_batch(&format!("PRAGMA user_version = 3; CREATE TABLE t (k TEXT PRIMARY KEY, v); INSERT INTO t VALUES ('both', '{name}'), ('{name}', 1)")).unwrap();
            let db = Database::options().creator(name).open_in_memory().unwrap();
            db.import_sqlite(path).unwrap();
            db
        });
        ann.merge(&bob).unwrap();
        assert_eq!(count(&ann, "conflicts() WHERE key = 'both'"), 2);
        assert_eq!(ann.export_sqlite(folder.path().join("new")).unwrap(), 3);
        assert!(
            matches!(&ann.take_warnings()[..], [only] if only.starts_with("1 row of t had no rowid"))
        );
    }

    #[test]
    fn a_row_that_cannot_be_taken_is_named_and_nothing_is_imported() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("old.sqlite");
        Connection::open(&path)
            .unwrap()
            .execute_batch(
                "CREATE TABLE t (n CHECK (n > 0)); PRAGMA ignore_check_constraints = ON; INSERT INTO t VALUES (1), (0)",
            )
            .unwrap();
        let db = Database::open_in_memory().unwrap();
        assert!(
            db.import_sqlite(&path)
                .unwrap_err()
                .message()
                .starts_with("table t: row 2")
        );
        assert_eq!(db.stats().unwrap().deltas, 0);
    }
}
