//! Any text, run as statements, gives rows or an error, and leaves the file sound.
#![no_main]

use rhizome::Script;
use rhizome_fuzz::{judged, with_deadline, with_garden};

libfuzzer_sys::fuzz_target!(|text: &str| {
    with_garden(|db| {
        with_deadline(db, || {
            for step in Script::new(text.as_bytes()).map_while(Result::ok).take(8) {
                judged(
                    db.query(&step.text, ())
                        .and_then(|rows| rows.take(1_000).try_for_each(|row| row.map(drop))),
                );
            }
        });
        if db.in_transaction() && judged(db.execute("COMMIT", ())).is_none() {
            judged(db.execute("ROLLBACK", ()));
        }
    });
});
