//! A real process, killed in the middle of long work.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use rhizome::Database;

const KILLS: u32 = 8;
const ROWS: i64 = 4000;

/// Runs `command` on copies of `original`, once to its end and then killed at even steps through
/// the time that took. Gives the count of rows in each copy, after checking it.
fn rows_after_kills(original: &Path, command: &str) -> Vec<i64> {
    let path = original.with_extension("copy");
    let mut whole_run = None;
    let mut counts = Vec::new();
    for step in 0..=KILLS {
        std::fs::copy(original, &path).unwrap();
        let started = Instant::now();
        let mut child = Command::new(env!("CARGO_BIN_EXE_rhizome"))
            .arg(&path)
            .arg(command)
            .stdin(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        if let Some(whole_run) = whole_run {
            std::thread::sleep(whole_run * step / KILLS);
            child.kill().unwrap();
        }
        assert!(child.wait().unwrap().success() || step > 0);
        whole_run.get_or_insert(started.elapsed());
        let db = Database::open(&path).unwrap();
        db.check().unwrap();
        counts.push(db.query_one("SELECT count(*) FROM t", ()).unwrap());
    }
    counts
}

fn create(path: &Path, rows: i64) {
    let fill = format!(
        "CREATE TABLE t (id INTEGER PRIMARY KEY, note TEXT); INSERT INTO t SELECT value, 'note' FROM generate_series(1, {rows})"
    );
    Database::open(path).unwrap().execute_batch(&fill).unwrap();
}

#[test]
fn a_killed_vacuum_loses_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.db");
    create(&path, ROWS);
    assert_eq!(
        rows_after_kills(&path, "VACUUM"),
        [ROWS; KILLS as usize + 1]
    );
}

#[test]
fn a_killed_import_is_all_or_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let [path, csv] = ["t.db", "rows.csv"].map(|name| folder.path().join(name));
    create(&path, 1);
    std::fs::write(
        &csv,
        (2..=ROWS).fold("id,note\n".to_owned(), |text, id| {
            text + &format!("{id},imported\n")
        }),
    )
    .unwrap();
    let counts = rows_after_kills(&path, &format!(".import '{}' t", csv.display()));
    assert!(
        counts[0] == ROWS && counts.iter().all(|count| [1, ROWS].contains(count)),
        "{counts:?}"
    );
}

#[test]
fn a_killed_creation_blocks_nothing() {
    let folder = tempfile::tempdir().unwrap();
    for step in 0..3 * KILLS {
        let path = folder.path().join(format!("{step}.db"));
        let mut child = Command::new(env!("CARGO_BIN_EXE_rhizome"))
            .arg(&path)
            .arg("CREATE TABLE t (x)")
            .spawn()
            .unwrap();
        while !path.exists() && child.try_wait().unwrap().is_none() {
            std::thread::yield_now();
        }
        std::thread::sleep(std::time::Duration::from_micros(200) * step);
        child.kill().unwrap();
        child.wait().unwrap();
        let db = Database::open(&path).unwrap();
        db.execute_batch("CREATE TABLE IF NOT EXISTS t (x); INSERT INTO t VALUES (1)")
            .unwrap();
        db.check().unwrap();
    }
}
