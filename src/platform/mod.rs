//! The one way to the clock, randomness, threads, temporary storage and what is particular to an operating system.
//!
//! The rest of the library reaches none of these directly, which `tests/it/layers.rs` checks. So a
//! test can replace them all (see `simulation`), and a port to another platform has one place to
//! change.

pub mod access;
pub mod clock;
pub mod file;
pub mod meter;
pub mod random;
#[cfg(feature = "simulation")]
pub mod simulation;
pub mod temp;
pub mod thread;
