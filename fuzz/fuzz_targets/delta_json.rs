//! A delta that is read is written and read back the same, and a set of them means the same in any order.
#![no_main]

use rhizome::{Database, Delta, DeltaReader};
use rhizome_fuzz::{garden, judged};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let deltas: Vec<Delta> = DeltaReader::new(input).map_while(Result::ok).collect();
    for delta in &deltas {
        assert_eq!(Delta::from_json(&delta.to_json()).unwrap(), *delta);
    }
    if deltas.is_empty() {
        return;
    }
    let forward = garden();
    let backward = Database::open_in_memory().unwrap();
    let Some(_) = judged(backward.merge_deltas(deltas.iter().rev().cloned().map(Ok))) else {
        return;
    };
    backward.merge(&forward).unwrap();
    if judged(forward.merge_deltas(deltas.into_iter().map(Ok))).is_some() {
        forward.check().unwrap();
        backward.check().unwrap();
        let [forward, backward] = [forward, backward].map(|db| db.stats().unwrap());
        assert_eq!(
            (forward.digest, forward.rows, forward.negated),
            (backward.digest, backward.rows, backward.negated)
        );
    }
});
