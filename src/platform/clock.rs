//! The time of day, the time zone, elapsed time and pauses.

use std::time::{Duration, Instant, SystemTime};

use jiff::tz::TimeZone;

/// The time of day. It can jump in either direction.
pub fn now() -> SystemTime {
    #[cfg(feature = "simulation")]
    if let Some(time) = super::simulation::read_clock() {
        return time;
    }
    SystemTime::now()
}

/// The zone that `localtime` means.
pub fn local_zone() -> TimeZone {
    TimeZone::system()
}

/// Measures elapsed time, for timeouts and profiles. No stored value may depend on it.
#[derive(Clone, Copy, Debug)]
pub struct Stopwatch(Instant);

impl Stopwatch {
    pub fn start() -> Self {
        Self(Instant::now())
    }

    pub fn elapsed(self) -> Duration {
        self.0.elapsed()
    }
}

/// Blocks the calling thread for `pause`.
pub fn sleep(pause: Duration) {
    std::thread::sleep(pause);
}
