//! The shell on input that is far too large, with its memory and its time capped, and with no right to write.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Output};

const RHIZOME: &str = env!("CARGO_BIN_EXE_rhizome");

/// Runs a script with 1 GiB of data and a minute of processor time. Passing either kills the shell.
fn capped(script: &str, arguments: &[&str]) -> Output {
    capped_at(1024, Path::new(":memory:"), script, arguments)
}

fn capped_at(mebibytes: u32, database: &Path, script: &str, arguments: &[&str]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("input"), script).unwrap();
    let caps = format!(r#"ulimit -d {}; ulimit -t 60; exec "$@""#, mebibytes * 1024);
    Command::new("sh")
        .args(["-c", &caps, "sh"])
        .args([RHIZOME, "--format", "csv"])
        .arg(database)
        .args(arguments)
        .current_dir(&folder)
        .stdin(File::open(folder.path().join("input")).unwrap())
        .output()
        .unwrap()
}

fn assert_refused(input: &str, arguments: &[&str], words: &str) {
    let done = capped(input, arguments);
    let said = String::from_utf8_lossy(&done.stderr);
    let first = said.lines().next().unwrap_or_default();
    assert!(
        done.status.code() == Some(1) && first.contains(words),
        "{input:.60}: {}: {said:.300}",
        done.status
    );
}

#[test]
fn statements_past_a_limit_are_refused_within_the_caps() {
    let columns: Vec<_> = (0..20_000).map(|n| format!("c{n}")).collect();
    for sql in [
        "SELECT zeroblob(2000000000)".into(),
        "SELECT randomblob(2000000000)".into(),
        "SELECT printf('%2000000000d', 1)".into(),
        "SELECT replace(hex(zeroblob(50000)), '0', hex(zeroblob(50000)))".into(),
        "SELECT group_concat(printf('%1000000s', '')) FROM generate_series(1, 100000)".into(),
        "WITH RECURSIVE r(s) AS (SELECT 'x' UNION ALL SELECT s || s FROM r) SELECT count(s) FROM r"
            .into(),
        "SELECT 'a' REGEXP '((a{1000}){1000}){1000}'".into(),
        format!("SELECT 'a' LIKE '{}'", "%a".repeat(100_000)),
        format!(
            "SELECT json('{}{}')",
            "[".repeat(100_000),
            "]".repeat(100_000)
        ),
        format!("SELECT {}1", "(".repeat(200_000)),
format!("SELECT {}1", "1, ".repeat(3_000_000)),
format!("SELECT max({}1)", "1, ".repeat(3_000_000)),
"SELECT jsonlogic('1', '[' || replace(printf('%20000s', ''), ' ', replace(printf('%1000s', ''), ' ', '0,')) || '0]')".into(),
        format!("SELECT 1{}", "+1".repeat(200_000)),
        format!("CREATE TABLE t ({})", columns.join(", ")),
    ] {
        assert_refused(&sql, &[], "limit");
    }
}

#[test]
fn files_past_a_limit_are_refused_within_the_caps() {
    assert_refused(
        &",".repeat(1_000_000),
        &[".import input t --format csv"],
        "limit",
    );
    let deep = format!(
        "[{{\"a\": {}{}}}]",
        "[".repeat(100_000),
        "]".repeat(100_000)
    );
    assert_refused(&deep, &[".import input t --format json"], "limit");
    let pointers = vec![r#"{"localContext":"a","target":1}"#; 1_000_001].join(",");
    let delta =
        format!(r#"{{"id":"d","timeCreated":1,"host":"h","creator":"c","pointers":[{pointers}]}}"#);
    assert_refused(&delta, &[".merge input"], "limit");
}

#[test]
fn rows_that_are_huge_together_are_computed_one_at_a_time() {
    let blob = "zeroblob(20000000 + value)";
    let rows = "generate_series(1, 60)";
    let done = capped(
        &format!(
            "SELECT max(length({blob})) AS n FROM {rows};
             SELECT count(*) AS n FROM {rows} WHERE length({blob}) > 20000050;
             SELECT min(length(b)) AS n FROM (SELECT {blob} AS b FROM {rows} LIMIT 60);"
        ),
        &[],
    );
    let words = String::from_utf8_lossy(&done.stdout).into_owned();
    assert!(
        words
            .split_whitespace()
            .eq(["n", "20000060", "n", "10", "n", "20000001"]),
        "{done:?}"
    );
}

#[track_caller]
fn assert_prints(done: &Output, words: &str) {
    let printed = String::from_utf8_lossy(&done.stdout);
    assert!(
        done.status.success() && printed.split_whitespace().eq(words.split(' ')),
        "{done:?}"
    );
}

#[test]
fn a_row_past_the_limit_is_refused_before_all_of_it_is_computed() {
    let listed = |item: fn(usize) -> String| (0..40).map(item).collect::<Vec<_>>().join(", ");
    let table = format!(
        "CREATE TABLE t ({}); INSERT INTO t (c0) VALUES (1);",
        listed(|n| format!("c{n}"))
    );
    let blobs = listed(|_| "zeroblob(100000000)".into());
    for sql in [
        format!("INSERT INTO t VALUES ({blobs})"),
        format!(
            "UPDATE t SET {}",
            listed(|n| format!("c{n} = zeroblob(100000000)"))
        ),
        format!("SELECT {blobs} FROM t"),
        format!("SELECT length(max({blobs}))"),
    ] {
        let done = capped_at(1536, Path::new(":memory:"), &format!("{table} {sql};"), &[]);
        assert!(
            done.status.code() == Some(1)
                && String::from_utf8_lossy(&done.stderr).contains("limit"),
            "{sql:.30}: {}",
            done.status
        );
    }
}

#[test]
fn a_long_json_array_takes_little_more_memory_than_its_text() {
    let array = "'[' || replace(printf('%999999s', ''), ' ', '1,') || '2]'";
    let script = format!(
        ".headers off
         SELECT count(*), sum(value) FROM json_each({array});
         SELECT max(fullkey) FROM (SELECT fullkey FROM json_tree({array}) LIMIT 5);
         SELECT json_array_length(json_remove(json_insert({array}, '$[#]', 3, '$[#]', 4), '$[0]')), {array} ->> '$[#-1]';"
    );
    assert_prints(
        &capped_at(40, Path::new(":memory:"), &script, &[]),
        "1000000,1000001 $[3] 1000001,2",
    );
}

#[test]
fn a_large_value_takes_a_few_times_its_size_and_its_neighbours_pay_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("blobs.db");
    let fill =
        "CREATE TABLE t (id INTEGER PRIMARY KEY, data BLOB); INSERT INTO t VALUES (1, x'01');
        INSERT INTO t VALUES (3, randomblob(64000000)); SELECT length(data) AS n FROM t;";
    assert_prints(&capped_at(64 * 5, &path, fill, &[]), "n 1 64000000");
    let beside = "UPDATE t SET data = x'0202' WHERE id = 1; INSERT INTO t VALUES (2, x'03');
         INSERT INTO t SELECT value, x'04' FROM generate_series(4, 2000);
         UPDATE t SET data = x'05' WHERE id > 3; SELECT sum(length(data)) AS n FROM t WHERE id < 3;";
    assert_prints(&capped_at(48, &path, beside, &[]), "n 3");
    rhizome::Database::open(&path).unwrap().check().unwrap();
}

#[test]
fn a_file_in_a_folder_that_cannot_be_written_opens_for_reading() {
    const NOBODY: u32 = 65_534;
    let folder = tempfile::tempdir().unwrap();
    let shell = folder.path().join("rhizome");
    let path = folder.path().join("kept.db");
    rhizome::Database::open(&path)
        .unwrap()
        .execute_batch("CREATE TABLE t (n); INSERT INTO t VALUES (7)")
        .unwrap();
    // Another user may not be let into the build's folder. A copy made by this process could still be open in a fork of it.
    assert!(
        Command::new("cp")
            .arg(RHIZOME)
            .arg(&shell)
            .status()
            .unwrap()
            .success()
    );
    let set_mode = |path, mode| fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
    set_mode(path.as_path(), 0o444);
    set_mode(folder.path(), 0o555);
    let before = fs::read(&path).unwrap();
    let is_root = path.metadata().unwrap().uid() == 0;
    let mut command = Command::new(shell);
    if is_root {
        command.uid(NOBODY);
    }
    let done = command
        .args(["--format", "csv"])
        .arg(&path)
        .args(["SELECT n FROM t", "DELETE FROM t"])
        .output()
        .unwrap();
    set_mode(folder.path(), 0o755);
    assert!(
        String::from_utf8_lossy(&done.stdout)
            .split_whitespace()
            .eq(["n", "7"]),
        "{done:?}"
    );
    assert!(
        String::from_utf8_lossy(&done.stderr).contains("read-only"),
        "{done:?}"
    );
    assert!(fs::read(&path).unwrap() == before);
}
