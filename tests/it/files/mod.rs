//! Files in and out, through the library.

mod csv;
mod encodings;
mod json;
mod layout;
mod quotes;
mod round_trip;
mod values;
#[cfg(feature = "spreadsheets")]
mod workbooks;

use rhizome::{Database, ImportOptions, ImportReport, Value};

fn database(setup: &str) -> Database {
    let db = Database::open_in_memory().unwrap();
    db.execute_batch(setup).unwrap();
    db
}

/// Each row as SQL literals, which show the type of each value too.
fn literals(db: &Database, query: &str) -> Vec<String> {
    let row = |values: &[Value]| {
        values
            .iter()
            .map(Value::to_sql)
            .collect::<Vec<_>>()
            .join(" ")
    };
    db.query(query, ())
        .unwrap()
        .map(|found| row(found.unwrap().values()))
        .collect()
}

/// Imports `file` into the table `t`, after `setup`.
#[track_caller]
fn import(
    setup: &str,
    file: impl AsRef<[u8]>,
    options: &ImportOptions,
) -> (Vec<String>, ImportReport) {
    let db = database(setup);
    let file = file.as_ref();
    let report = db
        .import(file, "t", options)
        .unwrap_or_else(|error| panic!("{error}\n{}", String::from_utf8_lossy(file)));
    (literals(&db, "SELECT * FROM t"), report)
}

#[track_caller]
fn rows(file: &str) -> Vec<String> {
    import("", file, &ImportOptions::new()).0
}

/// The rows of `file`, which must draw no warning.
#[track_caller]
fn quiet(file: &str) -> Vec<String> {
    let (found, report) = import("", file, &ImportOptions::new());
    assert_eq!(report.warnings, [""; 0], "{file}");
    found
}

/// The rows of `file`, which must draw a warning with these words.
#[track_caller]
fn warned(setup: &str, file: &str, words: &str) -> Vec<String> {
    let (found, report) = import(setup, file, &ImportOptions::new());
    assert!(
        report
            .warnings
            .iter()
            .any(|warning| warning.contains(words)),
        "{report:?}"
    );
    found
}

/// Checks that `file` is refused in these words, and that nothing of it stays.
#[track_caller]
fn refused(setup: &str, file: impl AsRef<[u8]>, words: &[&str]) {
    let db = database(setup);
    let before = db.stats().unwrap().digest;
    let error = db
        .import(file.as_ref(), "t", &ImportOptions::new())
        .unwrap_err()
        .to_string();
    assert!(words.iter().all(|word| error.contains(word)), "{error}");
    assert_eq!(db.stats().unwrap().digest, before);
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect()
}
