//! Dot-commands.

use super::Desk;

const SEEDS: &str =
    "CREATE TABLE seed (name TEXT PRIMARY KEY, shelf TEXT); INSERT INTO seed VALUES ('kale', 'A1')";

fn digest(desk: &Desk, file: &str) -> String {
    desk.run(&[file, ".stats"])
        .out
        .lines()
        .find(|line| line.contains("digest"))
        .unwrap()
        .to_owned()
}

#[test]
fn a_merge_says_what_to_look_at_next() {
    let desk = Desk::new();
    desk.run(&[
        "a.db",
        SEEDS,
        ".backup 'my copy.db'",
        "UPDATE seed SET shelf = 'B'",
    ]);
    let merged = desk.run(&[
        "--creator",
        "bo",
        "my copy.db",
        "UPDATE seed SET shelf = 'C'",
        ".merge a.db",
    ]);
    assert_eq!(merged.out, "");
    assert!(
        merged.err.contains("1 new conflict")
            && merged
                .err
                .contains("next: SELECT * FROM conflicts('seed');"),
        "{}",
        merged.err
    );
}

#[test]
fn sync_deltas_and_salvage_each_make_an_equal_copy() {
    let desk = Desk::new();
    let deltas = desk
        .run(&[
            "a.db",
            SEEDS,
            ".sync b.db",
            ".deltas all.jsonl",
            ".deltas",
            ".rebuild",
            ".check",
        ])
        .out;
    desk.run(&["c.db", ".merge all.jsonl"]);
    assert_eq!(desk.attempt(&["d.db", ".merge -"], &deltas).status, 0);
    desk.run(&[":memory:", ".salvage a.db e.db"]);
    for copy in ["b.db", "c.db", "d.db", "e.db"] {
        assert_eq!(digest(&desk, copy), digest(&desk, "a.db"), "{copy}");
    }
}

#[test]
fn the_log_shows_the_newest_transaction_first() {
    let desk = Desk::new();
    let many = "INSERT INTO seed SELECT 'pea ' || value, NULL FROM generate_series(1, 8)";
    desk.run(&["a.db", SEEDS, many]);
    let out = desk
        .run(&[
            "--creator",
            "bo",
            "a.db",
            "UPDATE seed SET shelf = 'B' WHERE name = 'kale'",
            "UNDO",
            ".log 3",
        ])
        .out;
    let wanted = [
        "Author: bo on laptop",
        "negate delta",
        "(undone)",
        "update seed kale: shelf = 'B'",
        "Author: ann",
        "insert seed pea 5",
        "and 3 more: insert seed",
    ];
    let places: Vec<_> = wanted.iter().map(|words| out.find(words)).collect();
    assert!(
        places[0].is_some() && places.is_sorted() && !out.contains("'A1'"),
        "{out}"
    );
}

#[test]
fn rows_pass_through_a_pipe() {
    let desk = Desk::new();
    let lines = desk
        .run(&["a.db", SEEDS, ".export - --format jsonl seed"])
        .out;
    let copied = desk.attempt(
        &[
            "--format",
            "csv",
            "b.db",
            ".import - seed --key name",
            "SELECT * FROM seed",
        ],
        &lines,
    );
    assert_eq!(copied.out, "name,shelf\nkale,A1\n");
    assert!(
        copied
            .err
            .contains("CREATE TABLE seed (name TEXT, shelf TEXT, PRIMARY KEY (name))"),
        "{}",
        copied.err
    );
    assert!(
        desk.attempt(&[], ".import - t\na\n1\n")
            .err
            .contains("holds the commands")
    );
}

#[test]
fn the_schema_is_listed_and_shown() {
    let desk = Desk::new();
    desk.run(&[
        "a.db",
        SEEDS,
        "CREATE VIEW few AS SELECT name FROM seed; CREATE INDEX by_shelf ON seed (shelf)",
    ]);
    assert_eq!(
        desk.run(&["a.db", ".tables", ".tables s%", ".indexes"]).out,
        "few\nseed\nseed\nby_shelf\n"
    );
    let schema = desk.run(&["a.db", ".schema"]).out;
    assert_eq!(desk.attempt(&[], &format!("{schema}.schema\n")).out, schema);
    assert!(
        desk.run(&["a.db", ".schema seed --as typescript"])
            .out
            .contains("shelf")
    );
}

#[test]
fn an_error_in_a_script_that_was_read_names_its_file_and_line() {
    let desk = Desk::new();
    desk.write("inner.sql", "SELECT 1 WHERE 0;\r\n.tabels\r\n");
    desk.write("itself.sql", ".read itself.sql\n.read itself.sql\n");
    let outcome = desk.attempt(
        &[
            "--format",
            "jsonl",
            ":memory:",
            ".read inner.sql",
            ".print after",
        ],
        "",
    );
    assert_eq!((outcome.status, &*outcome.out), (1, ""));
    assert!(
        outcome.err.contains("did you mean .tables?") && outcome.err.contains("inner.sql, line 2"),
        "{}",
        outcome.err
    );
    assert_eq!(
        desk.attempt(&["--keep-going", ":memory:", ".read itself.sql"], "")
            .err
            .matches("limit")
            .count(),
        1
    );
}

#[test]
fn help_has_an_example_of_each_command() {
    let help = Desk::new().run(&[":memory:", ".help"]).out;
    for name in [
        ".merge", ".sync", ".deltas", ".import", ".export", ".check", ".rebuild", ".backup",
        ".stats", ".tables", ".schema", ".dump", ".read", ".mode", ".timer", ".print", ".log",
        ".help", ".quit",
    ] {
        assert!(
            help.lines()
                .filter(|line| line.trim_start().starts_with(name))
                .count()
                >= 2,
            "{name}"
        );
    }
}

#[test]
fn a_new_resolver_tells_its_count_and_gives_no_warning() {
    let script = "CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER);
        INSERT INTO t VALUES (1, 1), (2, 5);
        UPDATE t SET n = 2 WHERE id = 1;
        ALTER TABLE t ADD note TEXT;
        /* a total */ alter table t alter n set resolve sum;";
    let outcome = Desk::new().run(&[":memory:", script]);
    assert_eq!(outcome.err, "1 row now reads differently\n");
}

#[test]
fn options_may_follow_the_query_of_an_export() {
    let desk = Desk::new();
    for (command, wanted) in [
        (".export - SELECT * FROM seed --no-header", "kale,A1\n"),
        (".export - seed --format tsv --no-header", "kale\tA1\n"),
        (".export - \"SELECT 1 AS n\" --format=jsonl", "{\"n\":1}\n"),
        (
            ".export - SELECT 'a --format tsv' AS n",
            "n\na --format tsv\n",
        ),
        (".export - SELECT 1 AS n --raw data, as it came", "n\n1\n"),
    ] {
        assert_eq!(desk.run(&[":memory:", SEEDS, command]).out, wanted);
    }
    let misspelt = desk.attempt(&[":memory:", ".export - SELECT 1 --no-heder"], "");
    assert!(
        misspelt.err.contains("did you mean --no-header?"),
        "{misspelt:?}"
    );
}

#[test]
fn the_habits_of_sqlite3_are_followed_or_answered() {
    let desk = Desk::new();
    assert_eq!(
        desk.run(&["-header", "-csv", "a.db", SEEDS, "SELECT 1 AS n"])
            .out,
        "n\n1\n"
    );
    assert_eq!(
        desk.attempt(&["-readonly", "a.db", "DELETE FROM seed"], "")
            .status,
        1
    );
    for (argument, advice) in [
        ("-noheader", ".headers off"),
        (".output x", ".export"),
        (".once x", ".export"),
        (".open x", "rhizome FILE"),
        (".separator ;", "--delimiter"),
        (".nullvalue x", "--null"),
    ] {
        let outcome = desk.attempt(&[":memory:", argument], "");
        assert!(
            outcome.status != 0 && outcome.err.contains(advice),
            "{outcome:?}"
        );
    }
}
