//! Files that are hurt, or are not ours.

use std::fs;
use std::path::Path;

use rhizome::{Database, ErrorKind, Result};

use crate::api::refused;

const FILL: &str = "
    CREATE TABLE t (id INTEGER PRIMARY KEY, note TEXT);
    CREATE INDEX by_note ON t (note);
    INSERT INTO t SELECT value, 'note ' || (value * 7919 % 10007) FROM generate_series(1, 1500);
    UPDATE t SET note = 'changed' WHERE id = 9;
    VACUUM";

fn content(db: &Database) -> Result<Vec<Vec<(i64, String)>>> {
    let queries = [
        "SELECT * FROM t",
        "SELECT * FROM t WHERE note > 'note 95' ORDER BY note",
        "SELECT key, value || '' FROM history('t') WHERE key % 100 = 9",
    ];
    queries.iter().map(|sql| db.query_as(sql, ())).collect()
}

fn filled(path: &Path) -> (Vec<u8>, Vec<Vec<(i64, String)>>) {
    let db = Database::open(path).unwrap();
    db.execute_batch(FILL).unwrap();
    let content = content(&db).unwrap();
    drop(db);
    (fs::read(path).unwrap(), content)
}

/// The file with one byte changed in a part that is in use, or else cut short.
fn hurt(good: &[u8], chance: &mut fastrand::Rng) -> Vec<u8> {
    let mut bytes = good.to_vec();
    let at = std::iter::repeat_with(|| chance.usize(..good.len()))
        .find(|at| good[*at] != 0)
        .unwrap();
    match chance.u8(..10) {
        0 => bytes.truncate(at.max(1)),
        _ => bytes[at] ^= chance.u8(1..),
    }
    bytes
}

#[test]
fn damage_gives_the_right_answer_or_says_so() {
    let trials = std::env::var("RHIZOME_DAMAGE_TRIALS").map_or(60, |count| count.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let mut chance = fastrand::Rng::with_seed(1);
    let (good, wanted) = filled(&folder.path().join("good.db"));
    let path = folder.path().join("hurt.db");
    let mut noticed = 0;
    for trial in 0..trials {
        fs::write(&path, hurt(&good, &mut chance)).unwrap();
        match Database::open(&path).and_then(|db| content(&db)) {
            Ok(found) => assert!(found == wanted, "trial {trial} gave a wrong answer"),
            Err(error) => {
                assert!(
                    matches!(error.kind(), ErrorKind::Corrupt | ErrorKind::Format),
                    "trial {trial}: {error}"
                );
                noticed += 1;
            }
        }
    }
    println!("{noticed} of {trials} were reported, and the rest gave the right answers");
    assert!(noticed > trials / 10);
}

/// redb panics on some damage to its own pages, and the default hook would print that.
#[cfg(feature = "shell")]
#[test]
fn the_shell_shows_no_panic() {
    let folder = tempfile::tempdir().unwrap();
    let (good, _) = filled(&folder.path().join("good.db"));
    let path = folder.path().join("hurt.db");
    // Each page starts with its kind and its count of entries.
    for at in (0..good.len())
        .step_by(4096)
        .filter(|at| good[*at] != 0)
        .flat_map(|at| [at, at + 3])
    {
        let mut bytes = good.clone();
        bytes[at] ^= 0x55;
        fs::write(&path, bytes).unwrap();
        let mut shell = std::process::Command::new(env!("CARGO_BIN_EXE_rhizome"));
        let done = shell
            .arg(&path)
            .arg("SELECT max(note || id) FROM t")
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&done.stderr);
        assert!(
            matches!(done.status.code(), Some(0 | 1)) && !said.contains("panicked"),
            "byte {at}: {said}"
        );
    }
}

/// If redb trusted a damaged record of free space, a write could land on the log.
#[test]
fn a_file_with_a_damaged_record_of_free_space_opens_only_for_reading() {
    let folder = tempfile::tempdir().unwrap();
    let (good, wanted) = filled(&folder.path().join("good.db"));
    let path = folder.path().join("hurt.db");
    let mut refusals = 0;
    for at in (4096..good.len()).step_by(4096) {
        let mut bytes = good.clone();
        bytes[at + 40] ^= 1;
        // As a crash leaves a file that had just grown.
        bytes.resize(good.len() + 4096, 0);
        fs::write(&path, &bytes).unwrap();
        if Database::open(&path).is_err_and(|error| error.message().contains("free space")) {
            assert!(fs::read(&path).unwrap() == bytes);
            let db = Database::options()
                .read_only(true)
                .shared(true)
                .open(&path)
                .unwrap();
            assert!(content(&db).unwrap() == wanted);
            refusals += 1;
        }
    }
    assert!(refusals > 0);
}

#[test]
fn a_rebuild_or_else_a_salvage_and_a_peer_mend_it() {
    let folder = tempfile::tempdir().unwrap();
    let mut chance = fastrand::Rng::with_seed(2);
    let [peer, path, saved] =
        ["good.db", "hurt.db", "saved.db"].map(|name| folder.path().join(name));
    let (good, wanted) = filled(&peer);
    let mut rebuilt = 0;
    let mut salvaged = 0;
    while rebuilt < 3 || salvaged < 3 {
        fs::write(&path, hurt(&good, &mut chance)).unwrap();
        let Some(db) = Database::open(&path).ok().filter(|db| db.check().is_err()) else {
            continue;
        };
        if db.rebuild().is_ok() {
            db.check().unwrap();
            assert!(content(&db).unwrap() == wanted);
            rebuilt += 1;
            continue;
        }
        drop(db);
        let report = Database::salvage(&path, &saved, |_| {}).unwrap();
        let db = Database::open(&saved).unwrap();
        let filled_in = db.merge_file(&peer).unwrap().received;
        assert!(
            report.recovered > 0 && report.lost.is_none_or(|lost| lost == filled_in),
            "{report:?}"
        );
        assert!(content(&db).unwrap() == wanted);
        drop(db);
        fs::remove_file(&saved).unwrap();
        salvaged += 1;
    }
}

/// Every run of `len` bytes that starts at a multiple of `step` and holds anything, zeroed in turn.
fn zeroed(good: &[u8], step: usize, len: usize) -> impl Iterator<Item = Vec<u8>> {
    (0..good.len()).step_by(step).filter_map(move |start| {
        let mut bytes = good.to_vec();
        bytes[start..good.len().min(start + len)].fill(0);
        (bytes != good).then_some(bytes)
    })
}

#[test]
fn a_zeroed_or_truncated_file_never_passes_for_less_than_it_held() {
    let folder = tempfile::tempdir().unwrap();
    let [peer, path, saved] =
        ["good.db", "hurt.db", "saved.db"].map(|name| folder.path().join(name));
    let (good, wanted) = filled(&peer);
    let all = Database::open(&peer).unwrap().stats().unwrap().deltas;
    let in_header = zeroed(&good, 16, 16).take(20).chain(
        [9, 64, 320, usize::MAX / 2]
            .into_iter()
            .flat_map(|len| zeroed(&good, good.len(), len)),
    );
    let cut = (1..good.len() / 4096)
        .step_by(5)
        .map(|pages| good[..pages * 4096].to_vec());
    let mut trials = 0;
    for bytes in in_header.chain(zeroed(&good, 4096, 512)).chain(cut) {
        trials += 1;
        fs::write(&path, &bytes).unwrap();
        let is_damage =
            |error: &rhizome::Error| matches!(error.kind(), ErrorKind::Corrupt | ErrorKind::Format);
        let read = Database::options()
            .read_only(true)
            .open(&path)
            .and_then(|db| content(&db));
        assert!(
            read.as_ref()
                .map_or_else(is_damage, |found| *found == wanted),
            "trial {trials}"
        );
        if read.is_ok() {
            continue;
        }
        match Database::salvage(&path, &saved, |_| {}) {
            Ok(report) => {
                assert!(
                    report
                        .lost
                        .is_none_or(|lost| report.recovered + lost == all),
                    "trial {trials}: {report:?}"
                );
                fs::remove_file(&saved).unwrap();
            }
            Err(error) => assert!(
                is_damage(&error) && !saved.exists(),
                "trial {trials}: {error}"
            ),
        }
    }
    println!("{trials} trials");
    assert!(trials > 30);
}

#[test]
fn a_salvage_without_the_header_finds_all_that_was_committed_and_no_more() {
    let folder = tempfile::tempdir().unwrap();
    let [path, saved] = ["hurt.db", "saved.db"].map(|name| folder.path().join(name));
    // With so small a cache, what is rolled back reaches the file. The reader keeps old pages there too.
    let db = Database::options().cache_size(100_000).open(&path).unwrap();
    db.execute_batch(FILL).unwrap();
    let reader = db.snapshot(rhizome::Perspective::default()).unwrap();
    let insert = |from: i64, count: i64, word: &str| {
        format!(
            "INSERT INTO t SELECT value, '{word} ' || hex(randomblob(30)) FROM generate_series({from}, {})",
            from + count
        )
    };
    db.execute_batch(&format!(
        "BEGIN; {}; ROLLBACK; {}; ERASE FROM t WHERE id = 700; INSERT INTO t VALUES (0, hex(randomblob(300000))); UPDATE t SET note = 'last' WHERE id = 1; BEGIN; {}; ROLLBACK",
        insert(2000, 4000, "undone"), insert(2000, 1100, "kept"), insert(9000, 2000, "undone"),
    )).unwrap();
    let wanted = (content(&db).unwrap(), db.stats().unwrap().digest);
    drop((reader, db));
    let good = fs::read(&path).unwrap();
    for (len, filler) in [(9, 0), (512, 0), (4096, 0), (512, 0xff)] {
        let mut bytes = good.clone();
        bytes[..len].fill(filler);
        fs::write(&path, &bytes).unwrap();
        let kind = if filler == 0 {
            ErrorKind::Corrupt
        } else {
            ErrorKind::Format
        };
        refused(Database::open(&path), kind, "hurt.db");
        refused(
            Database::options().read_only(true).open(&path),
            kind,
            "hurt.db",
        );
        refused(
            Database::open_in_memory().unwrap().merge_file(&path),
            kind,
            "hurt.db",
        );
        refused(
            Database::open_in_memory().unwrap().sync_file(&path),
            kind,
            "hurt.db",
        );
        assert!(fs::read(&path).unwrap() == bytes);
    }
    let report = Database::salvage(&path, &saved, |_| {}).unwrap();
    let db = Database::open(&saved).unwrap();
    assert!(
        (content(&db).unwrap(), db.stats().unwrap().digest) == wanted,
        "{report:?}"
    );
    assert_eq!(report.lost, None);
}

#[test]
fn a_file_with_no_log_in_it_is_not_salvaged_as_an_empty_one() {
    let folder = tempfile::tempdir().unwrap();
    let [path, saved] = ["hurt.db", "saved.db"].map(|name| folder.path().join(name));
    for len in [0, 77_824] {
        fs::write(&path, vec![0; len]).unwrap();
        refused(
            Database::salvage(&path, &saved, |_| {}),
            ErrorKind::Corrupt,
            "nothing can be salvaged",
        );
    }
    fs::write(&path, "id,name\n1,ann\n").unwrap();
    refused(
        Database::salvage(&path, &saved, |_| {}),
        ErrorKind::Format,
        "not a Rhizome",
    );
    assert!(!saved.exists());
}

#[test]
fn other_files_are_refused_by_name_and_left_unchanged() {
    let folder = tempfile::tempdir().unwrap();
    let [sqlite, redb, text, newer] =
        ["sqlite", "redb", "text", "newer"].map(|name| folder.path().join(name));
    rusqlite::Connection::open(&sqlite)
        .unwrap()
        .execute_batch("CREATE TABLE t (x)")
        .unwrap();
    fs::write(&text, "id,name\n1,ann\n").unwrap();
    write_redb(&redb, "theirs", 1, b"value");
    // The head of a log in format 2: one piece, its checksum, the version.
    let checksum = xxhash_rust::xxh3::xxh3_64_with_seed(&[2], u64::MAX).to_le_bytes();
    write_redb(
        &newer,
        "rhizome.log",
        u128::from(u64::MAX) << 64,
        &[&[1][..], &checksum, &[2]].concat(),
    );
    for (path, word) in [
        (sqlite, "SQLite"),
        (redb, "another program"),
        (text, "not a Rhizome"),
        (newer, "format 2"),
    ] {
        let before = fs::read(&path).unwrap();
        refused(Database::open(&path), ErrorKind::Format, word);
        assert!(fs::read(&path).unwrap() == before, "{word}");
    }
}

fn write_redb(path: &Path, table: &str, key: u128, value: &[u8]) {
    let db = redb::Database::create(path).unwrap();
    let transaction = db.begin_write().unwrap();
    transaction
        .open_table(redb::TableDefinition::<u128, &[u8]>::new(table))
        .unwrap()
        .insert(key, value)
        .unwrap();
    transaction.commit().unwrap();
}

#[test]
fn a_read_only_file_is_read_and_not_changed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("kept.db");
    let (before, wanted) = filled(&path);
    let db = Database::options().read_only(true).open(&path).unwrap();
    assert!(content(&db).unwrap() == wanted);
    db.check().unwrap();
    refused(
        db.execute("DELETE FROM t", ()),
        ErrorKind::ReadOnly,
        "read-only",
    );
    drop(db);
    assert!(fs::read(&path).unwrap() == before);
}

#[test]
fn a_backup_is_one_commit_while_writes_go_on() {
    let folder = tempfile::tempdir().unwrap();
    let db = Database::open(folder.path().join("live.db")).unwrap();
    db.execute_batch("CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER); INSERT INTO t SELECT value, 0 FROM generate_series(1, 200)").unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            db.execute_batch(&"UPDATE t SET n = n + 1;".repeat(20))
                .unwrap()
        });
        for round in 0..4 {
            let path = folder.path().join(format!("{round}.db"));
            db.backup(&path).unwrap();
            let copy = Database::open(&path).unwrap();
            assert_eq!(
                copy.query_one::<(i64, i64)>("SELECT count(*), count(DISTINCT n) FROM t", ())
                    .unwrap(),
                (200, 1)
            );
            refused(db.backup(&path), ErrorKind::AlreadyExists, "exists");
        }
    });
}

#[test]
fn after_erase_and_vacuum_no_block_or_page_holds_the_row() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("people.db");
    // Text with nothing repeated in it passes through compression as it is.
    let key = "qZ7xK2vW9jB4";
    let value = "mR5tY8pL3nC6";
    let holds = |text: &str| {
        fs::read(&path)
            .unwrap()
            .windows(text.len())
            .any(|bytes| bytes == text.as_bytes())
    };
    let db = Database::open(&path).unwrap();
    db.execute_batch(&format!(
        "CREATE TABLE t (id TEXT PRIMARY KEY, secret TEXT UNIQUE); INSERT INTO t VALUES ('{key}', '{value}');
         INSERT INTO t SELECT 'row ' || value, value FROM generate_series(1, 2000); DELETE FROM t WHERE id = '{key}'"
    ))
    .unwrap();
    drop(db);
    assert!(holds(key) && holds(value));
    Database::open(&path)
        .unwrap()
        .execute_batch(&format!("ERASE FROM t WHERE id = '{key}'; VACUUM"))
        .unwrap();
    assert!(!holds(key) && !holds(value));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    Database::open(&path).unwrap().check().unwrap();
}
