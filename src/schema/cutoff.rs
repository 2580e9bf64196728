//! The cut-off of a drop: the one test of whether a claim outlives a dropped table or column.

use crate::value::Timestamp;

/// The time of the last drop of a table or column, if it was ever dropped.
///
/// A name can be defined again after a drop. The claims of its former life are still in the log,
/// and the cut-off keeps them out of the new one. A later cut-off orders after an earlier one, and
/// any cut-off orders after none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cutoff(Option<Timestamp>);

impl Cutoff {
    /// The cut-off of a drop at `time`.
    pub fn at(time: Timestamp) -> Self {
        Self(Some(time))
    }

    /// Whether a claim made at `time` counts. One at the very time of the drop does not.
    pub fn admits(self, time: Timestamp) -> bool {
        self.0.is_none_or(|dropped| time > dropped)
    }

    /// The time of the drop.
    pub fn time(self) -> Option<Timestamp> {
        self.0
    }

    /// The time that a new local delta has to follow, in order to count.
    pub fn time_to_follow(self) -> Timestamp {
        self.0.unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cutoff_admits_only_what_is_strictly_later() {
        let time = Timestamp::from_micros;
        assert!(Cutoff::default().admits(Timestamp::MIN));
        assert!(!Cutoff::at(time(5)).admits(time(5)));
        assert!(Cutoff::at(time(5)).admits(time(6)));
        assert!(Cutoff::default() < Cutoff::at(Timestamp::MIN));
    }
}
