//! Any bytes, as a block of the log or a node of a tree whose checksum happens to hold, decode or are refused.
#![no_main]

use std::sync::LazyLock;

use rhizome::DeltaReader;
use rhizome::fuzzing::{read_page, sound_pages};

static SOUND: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let deltas = DeltaReader::new(&include_bytes!("../seeds/delta_json/lines")[..]);
    sound_pages(&deltas.map(Result::unwrap).collect::<Vec<_>>()).unwrap()
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    read_page(input);
    // Few inputs get past the header, so each is also read as changes to a sound page.
    for mut page in SOUND.iter().cloned() {
        let length = page.len();
        for &[high, low, byte] in input.as_chunks().0 {
            page[usize::from(u16::from_be_bytes([high, low])) % length] = byte;
        }
        read_page(&page);
    }
});
