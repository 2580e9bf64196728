//! Any file is imported whole or not at all, and what was imported survives an export and another import.
#![no_main]

use rhizome::{Database, ExportOptions, FileFormat, ImportOptions, Value};
use rhizome_fuzz::judged;

fn rows(db: &Database, table: &str) -> Vec<Vec<Value>> {
    db.query(&format!("SELECT * FROM {table}"), ())
        .unwrap()
        .map(|row| row.unwrap().into_values())
        .collect()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let db = Database::open_in_memory().unwrap();
    if judged(db.import(input, "first", &ImportOptions::new())).is_none() {
        assert_eq!(db.stats().unwrap().deltas, 0);
        return;
    }
    db.check().unwrap();
    let mut csv = Vec::new();
    if db
        .export(
            &mut csv,
            db.query("SELECT * FROM first", ()).unwrap(),
            &ExportOptions::new().format(FileFormat::Csv),
        )
        .unwrap()
        > 0
    {
        db.execute("CREATE TABLE second () INHERITS (first)", ())
            .unwrap();
        db.import(
            &csv[..],
            "second",
            &ImportOptions::new().format(FileFormat::Csv),
        )
        .unwrap();
        assert_eq!(rows(&db, "second"), rows(&db, "first"));
    }
});
