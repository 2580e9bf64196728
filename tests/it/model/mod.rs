//! The rules of the database, written as plainly as they can be, for tests to hold the engine to.
//!
//! The model keeps nothing between calls and has no index. It borrows only the engine's types for
//! deltas and values, and reads a delta by its pointers alone.

mod life;
mod log;
mod picture;
mod progress;
mod resolvers;
mod rivals;
mod rows;
mod schema;

pub use log::{Model, Viewpoint, erasure_hash};
pub use picture::{Picture, assert_same};
pub use resolvers::RESOLVERS;

/// The seeds of a property test: `quick` of them, unless `RHIZOME_HISTORIES` gives another count.
/// `RHIZOME_SEED` gives the first.
pub fn seeds(quick: u64) -> std::ops::Range<u64> {
    let number = |name| {
        std::env::var(name)
            .ok()
            .map(|text| text.parse::<u64>().expect(name))
    };
    let first = number("RHIZOME_SEED").unwrap_or(0);
    first..first + number("RHIZOME_HISTORIES").unwrap_or(quick)
}

/// One of `choices`.
pub fn pick<T: Clone>(rng: &mut fastrand::Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())].clone()
}
