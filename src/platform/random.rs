//! Random bits.

use std::io;

/// Fills `bytes` from the operating system's generator. Use this for whatever must differ between
/// copies of a file, such as ids: unlike [`fast`], it stays unpredictable after a process forks.
pub fn fill(bytes: &mut [u8]) -> io::Result<()> {
    #[cfg(feature = "simulation")]
    if let Some(mut rng) = super::simulation::fork_rng() {
        rng.fill(bytes);
        return Ok(());
    }
    getrandom::fill(bytes).map_err(|error| io::Error::other(error.to_string()))
}

/// A cheap generator that is not cryptographic, for jitter and for SQL's `random()`.
pub fn fast() -> fastrand::Rng {
    #[cfg(feature = "simulation")]
    if let Some(rng) = super::simulation::fork_rng() {
        return rng;
    }
    fastrand::Rng::new()
}
