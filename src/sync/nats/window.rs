//! How many messages to ask for at once.
//!
//! Asking for several hides the latency of the link. But a server drops a client to which it cannot
//! write all that was asked for within ten seconds. So the window begins at one message, and grows
//! only while whole windows arrive quickly.

use std::time::Duration;

const LARGEST: usize = 16;

/// How long a window should take to arrive.
const TARGET: Duration = Duration::from_secs(2);

#[derive(Clone, Copy)]
pub struct Window(usize);

impl Default for Window {
    fn default() -> Self {
        Self(1)
    }
}

impl Window {
    pub fn size(self) -> usize {
        self.0
    }

    /// The window to use after `messages` have arrived in `time`.
    pub fn after(self, messages: usize, time: Duration) -> Self {
        if time > TARGET {
            Self((self.0 / 2).max(1))
        } else if messages == self.0 && time < TARGET / 2 {
            Self((self.0 * 2).min(LARGEST))
        } else {
            self
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_settles_at_what_the_link_carries() {
        for (millis_each, start, settled) in [(1, 1, 16), (300, 1, 4), (700, 16, 2), (9_000, 16, 1)]
        {
            let step = |window: Window, _| {
                window.after(
                    window.0,
                    Duration::from_millis(millis_each) * window.0 as u32,
                )
            };
            assert_eq!((0..8).fold(Window(start), step).size(), settled);
        }
    }
}
