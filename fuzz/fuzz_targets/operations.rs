//! The input chooses statements and deliveries among copies, or raw deltas and their order. The
//! engine has to end where the plain model does.
#![no_main]

use rhizome_fuzz::{choose_from, convergence, simulation};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&kind, choices)) = input.split_first() else {
        return;
    };
    choose_from(choices);
    match kind % 4 {
        3 => convergence::deliver_and_compare(0),
        copies => {
            simulation::live_through(copies.into(), &mut Default::default());
        }
    }
});
