//! Files written by released versions, which every later version must open with the same answers.
//!
//! Never write a fixture again. A new format adds one of its own, from the same script.

use std::fmt::Write;
use std::path::Path;

use rhizome::Database;

const QUERIES: [&str; 12] = [
    "SELECT * FROM plant",
    "SELECT * FROM bed",
    "SELECT * FROM grows",
    "SELECT count(*), sum(celsius), min(taken), max(sensor) FROM reading",
    "SELECT * FROM reading WHERE sensor = 'sensor 3' AND celsius > 20",
    "SELECT * FROM stocked",
    "SELECT file_bytes(photo) FROM plant WHERE photo IS NOT NULL",
    "SELECT * FROM history('plant')",
    "SELECT * FROM conflicts('plant')",
    "SELECT key, property, kind FROM violations('plant')",
    "SELECT state, count(*), min(id), max(time) FROM _deltas GROUP BY state",
    "SELECT * FROM plant FOR SYSTEM_TIME AS OF '2024-06-01'",
];

fn answers(db: &Database) -> String {
    let mut text = format!("{}\n", db.stats().unwrap().digest);
    for sql in QUERIES {
        writeln!(text, "\n{sql}").unwrap();
        for row in db.query(sql, ()).unwrap() {
            writeln!(
                text,
                "{}",
                serde_json::to_string(row.unwrap().values()).unwrap()
            )
            .unwrap();
        }
    }
    text
}

fn fixtures() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures"))
}

#[test]
fn a_file_of_format_1_gives_the_same_answers() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("copy.db");
    std::fs::copy(fixtures().join("format-1.db"), &path).unwrap();
    let wanted = std::fs::read_to_string(fixtures().join("format-1.txt"))
        .unwrap()
        .replace("\r\n", "\n");
    let db = Database::open(&path).unwrap();
    assert_eq!(answers(&db), wanted);
    db.check().unwrap();
    db.rebuild().unwrap();
    assert_eq!(answers(&db), wanted);
    db.execute_batch("UPDATE plant SET stock = stock + 1; UNDO")
        .unwrap();
    db.check().unwrap();
}

#[test]
fn a_file_of_format_1_is_read_and_merged_from_without_being_changed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("copy.db");
    std::fs::copy(fixtures().join("format-1.db"), &path).unwrap();
    let bytes = std::fs::read(&path).unwrap();
    let wanted = std::fs::read_to_string(fixtures().join("format-1.txt"))
        .unwrap()
        .replace("\r\n", "\n");
    let db = Database::options().read_only(true).open(&path).unwrap();
    assert_eq!(answers(&db), wanted);
    assert!(db.execute("UPDATE plant SET stock = 0", ()).is_err());
    let other = Database::open_in_memory().unwrap();
    other.merge_file(&path).unwrap();
    assert_eq!(answers(&other), wanted);
    other.check().unwrap();
    assert!(std::fs::read(&path).unwrap() == bytes);
}

#[test]
#[ignore = "writes the fixture of a new format"]
fn write_a_fixture() {
    let path = fixtures().join("new.db");
    let script = std::fs::read_to_string(fixtures().join("fixture.sql")).unwrap();
    let db = Database::options()
        .creator("ann")
        .host("laptop")
        .open(&path)
        .unwrap();
    db.merge_file(fixtures().join("fixture.jsonl")).unwrap();
    db.execute_batch(&script).unwrap();
    db.check().unwrap();
    std::fs::write(path.with_extension("txt"), answers(&db)).unwrap();
}
