//! An app through its upgrades, on several copies: no write is lost silently.

use rhizome::{Database, ErrorKind};

fn copy(name: &str, script: &str) -> Database {
    let db = Database::options()
        .creator(name)
        .host(name)
        .open_in_memory()
        .unwrap();
    run(&db, script);
    db
}

fn fork(source: &Database, name: &str, script: &str) -> Database {
    let db = copy(name, "");
    db.merge(source).unwrap();
    run(&db, script);
    db
}

/// Runs a script, and gives its warnings.
#[track_caller]
fn run(db: &Database, script: &str) -> String {
    db.execute_batch(script)
        .unwrap_or_else(|error| panic!("{script}: {error}"));
    db.take_warnings().join("\n")
}

/// The rows, with `|` between cells and `; ` between rows.
#[track_caller]
fn text(db: &Database, sql: &str) -> String {
    let rows = db
        .query(sql, ())
        .unwrap_or_else(|error| panic!("{sql}: {error}"));
    let rows: Vec<_> = rows
        .map(|row| {
            row.unwrap()
                .values()
                .iter()
                .map(|value| {
                    if value.is_null() {
                        "NULL".to_owned()
                    } else {
                        value.to_string()
                    }
                })
                .collect::<Vec<_>>()
                .join("|")
        })
        .collect();
    rows.join("; ")
}

/// Syncs two copies, and holds both to these answers and to their logs.
#[track_caller]
fn agree(a: &Database, b: &Database, answers: &[(&str, &str)]) {
    a.sync(b).unwrap();
    for db in [a, b] {
        for (sql, expected) in answers {
            assert_eq!(text(db, sql), *expected, "{sql}");
        }
        db.check().unwrap();
    }
}

fn deltas(db: &Database) -> i64 {
    db.query_one("SELECT count(*) FROM _deltas", ()).unwrap()
}

const NO_CONFLICTS: (&str, &str) = ("SELECT * FROM conflicts()", "");

const BLOG: &str = "CREATE TABLE author (id INTEGER NOT NULL PRIMARY KEY, name TEXT, email TEXT);
    CREATE INDEX author_name ON author (name);
    CREATE TABLE post (id INTEGER PRIMARY KEY, author INTEGER REFERENCES author (id) ON DELETE CASCADE);
    INSERT INTO author VALUES (1, 'Ann', 'a@x'), (2, 'Bo', 'b@x'), (3, 'Cy', 'c@x');
    INSERT INTO post VALUES (10, 1)";

/// One migration in the shape that each tool gives it: `name` becomes NOT NULL, and `bio` is added.
const MIGRATIONS_BY_TOOL: [(&str, &str); 4] = [
("Alembic's batch mode", "BEGIN;
     CREATE TABLE _alembic_tmp_author (id INTEGER NOT NULL, name TEXT NOT NULL, bio TEXT, email TEXT, PRIMARY KEY (id));
     INSERT INTO _alembic_tmp_author (id, name, email) SELECT author.id, author.name, author.email FROM author;
     DROP TABLE author;
     ALTER TABLE _alembic_tmp_author RENAME TO author;
     CREATE INDEX author_name ON author (name);
     COMMIT"),
("Django", r#"PRAGMA foreign_keys = OFF; BEGIN;
     CREATE TABLE "new__author" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "name" text NOT NULL, "bio" text NULL, "email" text NULL);
     INSERT INTO "new__author" ("id", "email", "name", "bio") SELECT "id", "email", coalesce("name", ''), NULL FROM "author";
     DROP TABLE "author";
     ALTER TABLE "new__author" RENAME TO "author";
     CREATE INDEX "author_name" ON "author" ("name");
     COMMIT; PRAGMA foreign_keys = ON"#),
("Prisma", r#"BEGIN; PRAGMA defer_foreign_keys=ON; PRAGMA foreign_keys=OFF;
     CREATE TABLE "new_author" ("id" INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, "name" TEXT NOT NULL, "bio" TEXT, "email" TEXT);
     INSERT INTO "new_author" ("email", "id", "name") SELECT "email", "id", "name" FROM "author";
     DROP TABLE "author";
     ALTER TABLE "new_author" RENAME TO "author";
     CREATE INDEX "author_name" ON "author"("name");
     PRAGMA foreign_keys=ON; PRAGMA defer_foreign_keys=OFF; COMMIT"#),
("Drizzle", r#"BEGIN; PRAGMA foreign_keys=OFF;
     CREATE TABLE `__new_author` (`id` integer PRIMARY KEY NOT NULL, `name` text NOT NULL, `bio` text, `email` text);
     INSERT INTO `__new_author`("id", "name", "email") SELECT "id", "name", "email" FROM `author`;
     DROP TABLE `author`;
     ALTER TABLE `__new_author` RENAME TO `author`;
     PRAGMA foreign_keys=ON;
     CREATE INDEX `author_name` ON `author` (`name`); COMMIT"#),
];

#[test]
fn each_tools_migration_keeps_the_other_copys_writes() {
    for (tool, migration) in MIGRATIONS_BY_TOOL {
        for on_both in [false, true] {
            println!("{tool}");
            let a = copy("a", BLOG);
            let b = fork(
                &a,
                "b",
                "UPDATE author SET email = 'new' WHERE id = 1; DELETE FROM author WHERE id = 2; INSERT INTO author VALUES (4, 'Di', 'd@x'); INSERT INTO post VALUES (11, 4)",
            );
            let before = deltas(&a);
            run(&a, migration);
            assert!(deltas(&a) - before <= 5, "no row is written again");
            if on_both {
                run(&b, migration);
            }
            agree(
                &a,
                &b,
                &[
                    (
                        "SELECT * FROM author",
                        "1|Ann|NULL|new; 3|Cy|NULL|c@x; 4|Di|NULL|d@x",
                    ),
                    ("SELECT * FROM post", "10|1; 11|4"),
                    (
                        "SELECT name FROM _indexes WHERE table_name = 'author'",
                        "author_name",
                    ),
                    NO_CONFLICTS,
                    ("SELECT * FROM violations()", ""),
                ],
            );
            run(&a, "DELETE FROM author WHERE id = 1");
            assert_eq!(text(&a, "SELECT id FROM post"), "11");
        }
    }
}

#[test]
fn a_rebuild_outside_a_transaction_warns_and_lists_what_it_missed() {
    let a = copy(
        "a",
        "CREATE TABLE t (k TEXT PRIMARY KEY, v TEXT); INSERT INTO t VALUES ('x', 'old')",
    );
    let b = fork(
        &a,
        "b",
        "UPDATE t SET v = 'edit'; INSERT INTO t VALUES ('y', 'new')",
    );
    let warning = run(
        &a,
        "CREATE TABLE n (k TEXT PRIMARY KEY, v TEXT); INSERT INTO n SELECT * FROM t; DROP TABLE t; ALTER TABLE n RENAME TO t",
    );
    assert!(warning.contains("one transaction"), "{warning}");
    agree(
        &a,
        &b,
        &[(
            "SELECT table_name, key, value, chosen FROM conflicts() WHERE property = 'v'",
            "t|x|edit|false; t|y|new|false",
        )],
    );
    run(&a, "UNDO WHERE id IN (SELECT delta FROM conflicts())");
    agree(&a, &b, &[NO_CONFLICTS]);
}

#[test]
fn a_table_renamed_aside_keeps_its_children_and_views() {
    let db = copy("a", BLOG);
    run(&db, "CREATE VIEW names AS SELECT name FROM author; BEGIN; ALTER TABLE author RENAME TO old;
    CREATE TABLE author (id INTEGER PRIMARY KEY, name TEXT); INSERT INTO author SELECT id, name FROM old;
    DROP TABLE old; INSERT INTO post VALUES (11, 2); COMMIT");
    assert_eq!(text(&db, "SELECT * FROM post"), "10|1; 11|2");
    assert_eq!(text(&db, "SELECT * FROM names ORDER BY 1"), "Ann; Bo; Cy");
    db.check().unwrap();
}

#[test]
fn the_actions_of_a_drop_run_for_the_rows_that_are_not_back() {
    let db = copy("a", BLOG);
    run(&db, "INSERT INTO post VALUES (11, 2); BEGIN; CREATE TABLE kept AS SELECT * FROM author WHERE id > 1; DROP TABLE author;
    CREATE TABLE author (id INTEGER PRIMARY KEY, name TEXT, email TEXT); INSERT INTO author SELECT * FROM kept; DROP TABLE kept; COMMIT");
    assert_eq!(text(&db, "SELECT * FROM post"), "11|2");
    assert_eq!(
        text(
            &db,
            "SELECT count(*) FROM _claims WHERE collection = 'kept'"
        ),
        "0"
    );
    assert!(run(&db, "DROP TABLE author").contains("1 row"));
}

#[test]
fn a_replaced_column_is_the_same_column_unless_its_sum_differs() {
    let a = copy(
        "a",
        "CREATE TABLE t (k TEXT PRIMARY KEY, v TEXT, n INTEGER RESOLVE sum); INSERT INTO t VALUES ('x', '1', 10), ('y', '2', 20)",
    );
    let b = fork(&a, "b", "UPDATE t SET v = '7', n = n + 1 WHERE k = 'x'");
    run(
        &a,
        "BEGIN; ALTER TABLE t ADD w INTEGER; UPDATE t SET w = v; ALTER TABLE t DROP v; ALTER TABLE t RENAME w TO v; COMMIT",
    );
    run(
        &a,
        "BEGIN; ALTER TABLE t RENAME n TO m; ALTER TABLE t ADD n INTEGER RESOLVE sum; UPDATE t SET n = m * 2; ALTER TABLE t DROP m; COMMIT",
    );
    agree(
        &a,
        &b,
        &[
            ("SELECT * FROM t", "x|7|20; y|2|40"),
            (
                "SELECT key, property, value FROM conflicts() WHERE NOT chosen",
                "x|n|1",
            ),
        ],
    );
}

#[test]
fn keyless_rows_that_both_copies_compute_in_a_rebuild_are_not_doubled() {
    let scripts = [
        "CREATE TABLE ledger (amount INTEGER)",
        "CREATE TABLE n (amount INTEGER); INSERT INTO n SELECT amount * 100 FROM ledger; DROP TABLE ledger; ALTER TABLE n RENAME TO ledger",
    ];
    let a = copy("a", "");
    a.migrate(&scripts[..1]).unwrap();
    run(&a, "INSERT INTO ledger VALUES (5), (5), (7)");
    let b = fork(&a, "b", "");
    for db in [&a, &b] {
        assert_eq!(db.migrate(&scripts).unwrap(), 1);
    }
    agree(
        &a,
        &b,
        &[
            ("SELECT amount FROM ledger", "500; 500; 700"),
            NO_CONFLICTS,
            (
                "SELECT count(*) FROM history('ledger') WHERE state = 'repeated'",
                "3",
            ),
        ],
    );
}

#[test]
fn what_changes_nothing_writes_nothing() {
    let db = copy(
        "a",
        "CREATE TABLE t (k TEXT PRIMARY KEY, v TEXT); INSERT INTO t VALUES ('x', 'same'); PRAGMA user_version = 2; PRAGMA application_id = 7",
    );
    let before = deltas(&db);
    run(&db, "REPLACE INTO t VALUES ('x', 'same'); PRAGMA user_version = 2; PRAGMA application_id = 7;
    BEGIN; CREATE TABLE scratch (n); INSERT INTO scratch VALUES (1); DROP TABLE scratch; COMMIT;
    BEGIN; DROP TABLE t; CREATE TABLE t (k TEXT PRIMARY KEY, v TEXT); INSERT INTO t VALUES ('x', 'same'); COMMIT");
    assert_eq!(deltas(&db), before);
}

#[test]
fn a_write_that_a_drop_had_not_seen_shows_in_the_next_table_unless_its_create_had() {
    let create = "CREATE TABLE t (k TEXT PRIMARY KEY, v TEXT)";
    let a = copy("a", create);
    let b = fork(&a, "b", "INSERT INTO t VALUES ('x', 'early')");
    let c = fork(&a, "c", "INSERT INTO t VALUES ('y', 'late')");
    run(&a, "DROP TABLE t");
    assert_eq!(a.merge(&b).unwrap().new_conflicts, 2);
    run(&a, create);
    agree(
        &a,
        &c,
        &[
            ("SELECT * FROM t", "y|late"),
            (
                "SELECT value FROM conflicts('t') WHERE property = 'v'",
                "early",
            ),
        ],
    );
    run(&a, "DELETE FROM t WHERE k = 'x'");
    agree(&a, &c, &[NO_CONFLICTS]);
}

#[test]
fn a_write_to_a_dropped_column_is_listed_until_a_drop_has_seen_it() {
    let a = copy(
        "a",
        "CREATE TABLE t (k TEXT PRIMARY KEY, v TEXT, w TEXT); INSERT INTO t VALUES ('x', 'old', '')",
    );
    let b = fork(&a, "b", "UPDATE t SET v = 'edit'; UPDATE t SET w = 'other'");
    run(&a, "ALTER TABLE t DROP v");
    agree(
        &a,
        &b,
        &[("SELECT property, value FROM conflicts()", "v|edit")],
    );
    run(&a, "ALTER TABLE t ADD v TEXT; ALTER TABLE t DROP v");
    agree(&a, &b, &[NO_CONFLICTS]);
}

#[test]
fn an_update_of_a_replaced_or_undone_row_never_reaches_the_next_one() {
    for policy in ["delete_wins", "update_wins"] {
        for removal in ["REPLACE INTO", "UNDO; INSERT INTO"] {
            let a = copy(
                "a",
                &format!(
                    "CREATE TABLE t (k TEXT PRIMARY KEY, v TEXT, n INTEGER RESOLVE sum) WITH (concurrent_delete = '{policy}'); INSERT INTO t VALUES ('x', 'old', 10)"
                ),
            );
            let b = fork(&a, "b", "");
            run(&a, &format!("{removal} t VALUES ('x', 'new', 1)"));
            run(&b, "UPDATE t SET v = 'edit', n = n + 5");
            agree(
                &a,
                &b,
                &[
                    ("SELECT * FROM t", "x|new|1"),
                    (
                        "SELECT value FROM conflicts('t') WHERE NOT chosen AND property <> '_exists'",
                        "edit; 5",
                    ),
                ],
            );
            run(&a, "UPDATE t SET n = n");
            agree(
                &a,
                &b,
                &[("SELECT value FROM conflicts('t') WHERE NOT chosen", "edit")],
            );
            run(&a, "UPDATE t SET v = v");
            agree(&a, &b, &[("SELECT * FROM t", "x|new|1"), NO_CONFLICTS]);
        }
    }
}

#[test]
fn an_unseen_insert_overrules_a_delete_under_update_wins_and_the_children_are_listed() {
    let a = copy(
        "a",
        "CREATE TABLE p (k TEXT PRIMARY KEY, v TEXT) WITH (concurrent_delete = 'update_wins'); CREATE TABLE c (k TEXT PRIMARY KEY, p TEXT REFERENCES p ON DELETE CASCADE)",
    );
    let b = fork(&a, "b", "INSERT INTO p VALUES ('x', 'b')");
    run(
        &a,
        "INSERT INTO p VALUES ('x', 'b'), ('y', ''); INSERT INTO c VALUES ('of x', 'x'), ('of y', 'y'); DELETE FROM p",
    );
    agree(
        &a,
        &b,
        &[
            ("SELECT * FROM p", "x|b"),
            ("SELECT key, property FROM conflicts('c')", "of x|_exists"),
        ],
    );
    run(&a, "UPDATE p SET v = v");
    agree(&a, &b, &[NO_CONFLICTS]);
}

#[test]
fn changes_to_different_keys_are_a_conflict_and_so_is_an_edit_before_the_same_change() {
    let a = copy(
        "a",
        "CREATE TABLE t (k TEXT PRIMARY KEY, n INTEGER RESOLVE sum); INSERT INTO t VALUES ('x', 10), ('y', 10)",
    );
    let b = fork(&a, "b", "");
    run(
        &a,
        "UPDATE t SET k = 'a' WHERE k = 'x'; UPDATE t SET k = 'z' WHERE k = 'y'",
    );
    run(
        &b,
        "UPDATE t SET k = 'b' WHERE k = 'x'; UPDATE t SET n = 9 WHERE k = 'y'; UPDATE t SET k = 'z' WHERE k = 'y'",
    );
    agree(
        &a,
        &b,
        &[
            ("SELECT * FROM t", "a|10; b|10; z|10"),
            (
                "SELECT key, property, value FROM conflicts()",
                "x|_exists|false; x|_exists|false; z|n|10; z|n|9",
            ),
        ],
    );
    run(
        &a,
        "DELETE FROM t WHERE k = 'x'; UPDATE t SET n = 9 WHERE k = 'z'",
    );
    agree(&a, &b, &[NO_CONFLICTS]);
}

#[test]
fn rival_definitions_go_by_version_and_are_listed_at_one() {
    let a = copy(
        "a",
        "CREATE TABLE t (k TEXT PRIMARY KEY, v TEXT, w TEXT); INSERT INTO t VALUES ('x', 'kept', 'kept')",
    );
    let b = fork(&a, "b", "");
    run(
        &a,
        "ALTER TABLE t ALTER w SET DEFAULT 'a'; BEGIN; ALTER TABLE t ALTER v SET DEFAULT 'new'; PRAGMA user_version = 2; COMMIT",
    );
    run(
        &b,
        "ALTER TABLE t ALTER w SET DEFAULT 'b'; ALTER TABLE t DROP v; PRAGMA user_version = 1",
    );
    let report = b.merge(&a).unwrap();
    assert_eq!(
        (report.new_user_version, report.new_conflicts),
        (Some(2), 1)
    );
    assert_eq!(report.schema_changes, ["added column t.v"]);
    agree(
        &a,
        &b,
        &[
            ("SELECT * FROM t", "x|kept|kept"),
            (
                "SELECT key, property, creator, chosen FROM conflicts()",
                "NULL|w|a|false; NULL|w|b|true",
            ),
            ("PRAGMA user_version", "2"),
        ],
    );
    run(
        &a,
        "ALTER TABLE t ALTER w SET DEFAULT 'b'; PRAGMA user_version = 1",
    );
    agree(&a, &b, &[NO_CONFLICTS, ("PRAGMA user_version", "1")]);
}

#[test]
fn a_direct_create_joins_a_renamed_table_and_an_added_column_does_not() {
    let a = copy(
        "a",
        "CREATE TABLE item (id INTEGER PRIMARY KEY, title TEXT); INSERT INTO item VALUES (1, 'old'); ALTER TABLE item RENAME title TO name; ALTER TABLE item RENAME TO entry",
    );
    let b = copy(
        "b",
        "CREATE TABLE entry (id INTEGER PRIMARY KEY, name TEXT CHECK (name <> '')); CREATE INDEX by_name ON entry (name); INSERT INTO entry VALUES (2, 'new')",
    );
    a.sync(&b).unwrap();
    run(&a, "UPDATE entry SET name = name || '!'");
    agree(
        &a,
        &b,
        &[
            (
                "SELECT * FROM entry WHERE name > 'a' ORDER BY name",
                "2|new!; 1|old!",
            ),
            ("SELECT * FROM violations()", ""),
        ],
    );
    run(&a, "ALTER TABLE entry RENAME name TO label");
    run(&b, "ALTER TABLE entry ADD label TEXT");
    agree(
        &a,
        &b,
        &[(
            "SELECT value FROM conflicts() WHERE value LIKE 'label%'",
            "label; label_2",
        )],
    );
}

#[test]
fn an_old_app_writes_under_its_own_version_and_an_update_settles_it() {
    let scripts = [
        "CREATE TABLE bill (id TEXT PRIMARY KEY, amount INTEGER)",
        "UPDATE bill SET amount = amount * 100",
    ];
    let new = copy("new", "");
    let old = copy("old", "");
    new.migrate(&scripts).unwrap();
    old.migrate(&scripts[..1]).unwrap();
    assert_eq!(old.merge(&new).unwrap().new_user_version, Some(2));
    run(&old, "INSERT INTO bill VALUES ('x', 5)");
    assert_eq!(new.merge(&old).unwrap().new_violations, 1);
    agree(
        &new,
        &old,
        &[(
            "SELECT table_name, key, property, kind FROM violations()",
            "bill|x|amount|unmigrated",
        )],
    );
    run(
        &new,
        "UPDATE bill SET amount = amount * 100 WHERE id IN (SELECT key FROM violations('bill') WHERE kind = 'unmigrated' AND detail LIKE 'not computed%')",
    );
    agree(
        &new,
        &old,
        &[
            ("SELECT amount FROM bill", "500"),
            ("SELECT * FROM violations()", ""),
        ],
    );
}

#[test]
fn a_failed_migration_names_itself_and_leaves_the_earlier_ones() {
    let db = copy("a", "");
    let error = db
        .migrate(&["CREATE TABLE t (n)", "CREATE TABLE u (n); SELECT nothing"])
        .unwrap_err();
    assert!(error.message().starts_with("migration 2"), "{error}");
    assert_eq!(
        (db.table_names().unwrap(), text(&db, "PRAGMA user_version")),
        (vec!["t".to_owned()], "1".to_owned())
    );
    assert_eq!(
        db.migrate(&["", "COMMIT"]).unwrap_err().kind(),
        ErrorKind::Transaction
    );
}

#[test]
fn seeds_refer_to_each_other_and_an_erased_one_stays_erased() {
    let scripts = ["CREATE TABLE folder (id INTEGER PRIMARY KEY, name TEXT); CREATE TABLE rule (id INTEGER PRIMARY KEY, folder INTEGER REFERENCES folder);
    INSERT INTO folder (name) VALUES ('Demo'), ('Inbox'); INSERT INTO rule (folder) VALUES (last_insert_rowid())"];
    let a = copy("a", "");
    a.migrate(&scripts).unwrap();
    run(&a, "ERASE FROM folder WHERE name = 'Demo'");
    let late = copy("late", "");
    late.migrate(&scripts).unwrap();
    agree(
        &a,
        &late,
        &[
            ("SELECT name FROM folder", "Inbox"),
            (
                "SELECT name FROM rule JOIN folder ON folder = folder.id",
                "Inbox",
            ),
            NO_CONFLICTS,
        ],
    );
}

#[test]
fn sequential_keys_are_sqlites() {
    let db = copy(
        "a",
        "PRAGMA generated_keys = sequential; CREATE TABLE plain (id INTEGER PRIMARY KEY, n); CREATE TABLE counted (id INTEGER PRIMARY KEY AUTOINCREMENT, n); CREATE TABLE named (k TEXT PRIMARY KEY)",
    );
    for table in ["plain", "counted"] {
        run(
            &db,
            &format!(
                "INSERT INTO {table} (n) VALUES (1), (2); DELETE FROM {table} WHERE id = 2; INSERT INTO {table} (n) VALUES (3)"
            ),
        );
    }
    assert_eq!(text(&db, "SELECT * FROM plain"), "1|1; 2|3");
    assert_eq!(text(&db, "SELECT * FROM counted"), "1|1; 3|3");
    assert_eq!(text(&db, "SELECT * FROM sqlite_sequence"), "counted|3");

    let other = fork(&db, "b", "INSERT INTO counted (n) VALUES (40)");
    run(&db, "INSERT INTO counted (n) VALUES (30)");
    agree(
        &db,
        &other,
        &[(
            "SELECT key, detail FROM violations() WHERE kind = 'key'",
            "4|different rows were given this key: (n = 40) by b and (n = 30) by a",
        )],
    );
    run(&db, "UPDATE counted SET n = 30 WHERE id = 4");
    agree(
        &db,
        &other,
        &[("SELECT * FROM violations()", ""), NO_CONFLICTS],
    );
}

#[test]
fn one_copy_is_told_of_what_its_own_statements_hide() {
    let a = copy(
        "a",
        "CREATE TABLE t (k TEXT PRIMARY KEY, v TEXT NOT NULL, top INTEGER RESOLVE max); INSERT INTO t VALUES ('x', 'a', 9)",
    );
    let b = fork(&a, "b", "");
    assert!(run(&b, "UPDATE t SET top = 3").contains("shows 9"));
    a.merge(&b).unwrap();
    assert!(run(&a, "UNDO").contains("1 write that b made"));
    run(
        &b,
        "CLAIM INTO t (k, top) VALUES ('hidden', 1); UPDATE t SET v = 'mended ' || top WHERE k = 'hidden'",
    );
    assert_eq!(text(&b, "SELECT v FROM t WHERE k = 'hidden'"), "mended 1");
}

#[test]
fn redo_takes_back_the_same_undo_from_every_copy() {
    let a = copy("ann", "CREATE TABLE t (n); INSERT INTO t VALUES (1)");
    let b = fork(&a, "ann", "UNDO");
    run(&a, "UNDO");
    a.merge(&b).unwrap();
    run(&a, "REDO");
    agree(&a, &b, &[("SELECT n FROM t", "1")]);
}

#[test]
fn erase_says_what_it_leaves_and_can_take_it() {
    let db = copy("a", BLOG);
    run(
        &db,
        "UPDATE author SET email = 'secret'; UPDATE author SET id = 5 WHERE id = 3; DELETE FROM author WHERE id = 2; INSERT INTO post VALUES (11, 5)",
    );
    let warnings = run(&db, "ERASE FROM author WHERE email = 'secret' AND id <> 1");
    for part in ["2 deleted rows", "1 child row", "former keys: 3"] {
        assert!(warnings.contains(part), "{warnings}");
    }
    run(
        &db,
        "PRAGMA foreign_keys = OFF; CREATE TABLE n (id INTEGER PRIMARY KEY, name TEXT, email TEXT); INSERT INTO n SELECT * FROM author; DROP TABLE author; ALTER TABLE n RENAME TO author; PRAGMA foreign_keys = ON",
    );
    run(
        &db,
        "ERASE FROM author WHERE email = 'secret' INCLUDING HISTORY",
    );
    assert_eq!(
        text(
            &db,
            "SELECT count(*) FROM _claims WHERE value = 'secret' OR entity = 'post/10'"
        ),
        "0"
    );
    db.check().unwrap();
}

#[test]
fn a_merge_warns_of_writes_that_an_erasure_had_not_seen() {
    let a = copy("a", "CREATE TABLE t (k TEXT PRIMARY KEY, v TEXT)");
    let b = fork(&a, "b", "INSERT INTO t VALUES ('x', 'unseen')");
    run(&a, "INSERT INTO t VALUES ('x', 'seen')");
    let relay = fork(&a, "c", "");
    run(&a, "ERASE FROM t");
    assert!(relay.merge(&a).unwrap().warnings.is_empty());
    let report = a.sync(&b).unwrap();
    for side in [report.here, report.there] {
        assert_eq!(
            side.warnings,
            ["an ERASE destroyed 1 write that its writer had not seen"]
        );
    }
}

#[test]
fn a_delete_in_one_collection_leaves_the_others_claims_in_a_table_of_all() {
    let db = copy("a", "CREATE TABLE cat (id TEXT PRIMARY KEY, name TEXT); CREATE TABLE dog (id TEXT PRIMARY KEY, name TEXT); CREATE TABLE pet (id TEXT PRIMARY KEY, name TEXT) WITH (collection = '*');
    INSERT INTO dog VALUES ('x', 'Rex'); INSERT INTO cat VALUES ('x', 'Tom'); DELETE FROM cat");
    assert_eq!(text(&db, "SELECT * FROM pet"), "x|Rex");
    run(&db, "DELETE FROM dog");
    assert_eq!(text(&db, "SELECT * FROM pet"), "");
}

#[test]
fn following_a_repeat_does_not_overwrite_what_the_counting_run_had_seen() {
    let scripts = [
        "CREATE TABLE t (k TEXT PRIMARY KEY, v TEXT, n INTEGER)",
        "UPDATE t SET n = n * 100",
    ];
    let a = copy("a", "");
    a.migrate(&scripts[..1]).unwrap();
    run(&a, "INSERT INTO t VALUES ('x', 'old', 5)");
    let b = fork(&a, "b", "");
    run(&a, "UPDATE t SET v = 'of a'");
    for db in [&a, &b] {
        db.migrate(&scripts).unwrap();
    }
    run(&b, "UPDATE t SET v = 'of b'");
    agree(
        &a,
        &b,
        &[
            ("SELECT * FROM t", "x|of b|500"),
            ("SELECT value FROM conflicts()", "of a; of b"),
        ],
    );
}

#[test]
fn a_seed_that_counts_stays_behind_the_edits_of_its_repeat() {
    let seed = |version: i64| {
        format!(
            "BEGIN; CREATE TABLE t (k TEXT PRIMARY KEY, v TEXT); INSERT INTO t VALUES ('x', 'seed'), ('y', 'seed'); PRAGMA user_version = {version}; COMMIT"
        )
    };
    let a = copy("a", &seed(1));
    run(
        &a,
        "UPDATE t SET v = 'edit' WHERE k = 'x'; DELETE FROM t WHERE k = 'y'",
    );
    let late = copy("late", &seed(2));
    agree(&a, &late, &[("SELECT * FROM t", "x|edit"), NO_CONFLICTS]);
    assert!(run(&late, "UNDO").contains("another copy ran this migration too"));
}

#[test]
fn a_table_renamed_aside_keeps_its_links() {
    let db = copy("a", "CREATE TABLE m (id TEXT PRIMARY KEY); CREATE TABLE k (id TEXT PRIMARY KEY); CREATE RELATION o FROM m TO k WITH (on_delete = 'cascade');
    INSERT INTO m VALUES ('a'), ('b'); INSERT INTO k VALUES ('k'); INSERT INTO o (source, target) VALUES ('a', 'k'), ('b', 'k');
    BEGIN; ALTER TABLE m RENAME TO old; CREATE TABLE m (id TEXT PRIMARY KEY, v); INSERT INTO m (id) SELECT id FROM old WHERE id = 'a'; DROP TABLE old; COMMIT");
    assert_eq!(text(&db, "SELECT source, source_table FROM o"), "a|m");
}

#[test]
fn a_keyless_rebuild_in_another_order_gives_no_row_the_edits_of_another() {
    let a = copy(
        "a",
        "CREATE TABLE t (name, n, note); INSERT INTO t (name, n) VALUES ('bo', 1), ('ann', 2), ('twin', 4), ('twin', 3)",
    );
    let b = fork(&a, "b", "UPDATE t SET note = 'for ' || n WHERE n IN (1, 4)");
    run(
        &a,
        "BEGIN; CREATE TABLE u (name, n, note); INSERT INTO u SELECT name, n * 100, note FROM t ORDER BY name, n; DROP TABLE t; ALTER TABLE u RENAME TO t; COMMIT",
    );
    agree(
        &a,
        &b,
        &[
            (
                "SELECT * FROM t ORDER BY n",
                "bo|100|for 1; ann|200|NULL; twin|300|NULL; twin|400|NULL",
            ),
            ("SELECT creator FROM conflicts() WHERE NOT chosen", "b"),
        ],
    );
}

#[test]
fn a_missed_sum_is_partly_computed_and_a_missed_key_is_listed_too() {
    let scripts = [
        "CREATE TABLE t (k TEXT PRIMARY KEY, n INTEGER RESOLVE sum); CREATE TABLE u (k TEXT PRIMARY KEY); INSERT INTO t VALUES ('x', 5)",
        "UPDATE t SET n = n * 100; UPDATE u SET k = upper(k)",
    ];
    let a = copy("a", "");
    a.migrate(&scripts[..1]).unwrap();
    let b = fork(
        &a,
        "b",
        "UPDATE t SET n = n + 2; INSERT INTO u VALUES ('z'), ('Y')",
    );
    a.migrate(&scripts).unwrap();
    agree(
        &a,
        &b,
        &[(
            "SELECT key, substr(detail, 1, 3) FROM violations()",
            "x|par; Y|not; z|not",
        )],
    );
    run(&a, "UPDATE t SET n = 700; UPDATE u SET k = upper(k)");
    agree(&a, &b, &[("SELECT * FROM violations()", "")]);
}

#[test]
fn later_rules_hide_nothing_in_the_past() {
    let db = copy(
        "a",
        "CREATE TABLE t (k TEXT PRIMARY KEY, n INTEGER, v TEXT); INSERT INTO t VALUES ('x', -20, NULL)",
    );
    let then = text(&db, "SELECT max(time) FROM _deltas");
    run(&db, "UPDATE t SET n = 7, v = ''; ALTER TABLE t ALTER n SET (min = 0); ALTER TABLE t ALTER v SET NOT NULL;
    ALTER TABLE t ADD w TEXT; UPDATE t SET w = 'new'; ALTER TABLE t ALTER w SET NOT NULL");
    assert_eq!(
        text(
            &db,
            &format!("SELECT * FROM t FOR SYSTEM_TIME AS OF '{then}'")
        ),
        "x|-20|NULL|NULL"
    );
}

#[test]
fn a_run_of_several_migrations_makes_what_single_runs_make() {
    let rebuild = |table: &str, columns: &str| {
        format!(
            "CREATE TABLE n (k TEXT PRIMARY KEY, {columns}); INSERT INTO n SELECT * FROM {table}; DROP TABLE {table}; ALTER TABLE n RENAME TO {table}"
        )
    };
    let scripts = [
        "CREATE TABLE t (k TEXT PRIMARY KEY, v TEXT)",
        &rebuild("t", "v TEXT DEFAULT ''"),
        "ALTER TABLE t ADD gone TEXT; CREATE TABLE legacy (n)",
        "ALTER TABLE t DROP gone; DROP TABLE legacy; ALTER TABLE t RENAME v TO w; ALTER TABLE t RENAME TO u",
        &rebuild("u", "w TEXT NOT NULL"),
    ];
    let old = copy("old", "");
    old.migrate(&scripts[..3]).unwrap();
    run(&old, "INSERT INTO t (k, v) VALUES ('x', 'kept')");
    let new = copy(
        "new",
        &format!(
            "BEGIN; {}; PRAGMA user_version = 5; COMMIT",
            scripts.join("; ")
        ),
    );
    agree(
        &old,
        &new,
        &[
            ("SELECT name FROM _tables", "u"),
            ("SELECT * FROM u", "x|kept"),
            NO_CONFLICTS,
        ],
    );
}

#[test]
fn a_delete_after_a_repeat_lists_the_row_that_the_counting_run_migrated() {
    let scripts = [
        "CREATE TABLE t (k TEXT PRIMARY KEY, n INTEGER)",
        "UPDATE t SET n = n * 100",
    ];
    let [a, b] = ["a", "b"].map(|name| {
        let db = copy(name, "");
        db.migrate(&scripts[..1]).unwrap();
        run(&db, "INSERT INTO t VALUES ('x', 5)");
        db.migrate(&scripts).unwrap();
        db
    });
    run(&b, "DELETE FROM t");
    agree(
        &a,
        &b,
        &[("SELECT creator FROM conflicts() WHERE NOT chosen", "a")],
    );
}

#[test]
fn a_table_created_after_an_undone_create_is_as_the_log_says() {
    let db = copy(
        "a",
        "CREATE TABLE t (a, b); UNDO; CREATE TABLE t (b, c); INSERT INTO t VALUES (1, 2)",
    );
    db.check().unwrap();
    assert_eq!(text(&db, "SELECT * FROM t"), "1|2");
}
