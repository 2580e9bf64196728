//! Any bytes, as a request to a server or as the replies to a client, leave the file sound.
#![no_main]

use rhizome::fuzzing::{sync_as_client, sync_as_server};
use rhizome_fuzz::{judged, with_garden};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((role, message)) = input.split_first() else {
        return;
    };
    with_garden(|db| {
        judged(if role % 2 == 0 {
            sync_as_server(db, message)
        } else {
            sync_as_client(db, message)
        });
    });
});
