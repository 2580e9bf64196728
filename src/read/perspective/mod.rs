//! Which deltas a reader chooses to count.

pub mod column_replay;
pub mod negation;
pub mod overlay;
pub mod visibility;

use std::fmt;
use std::sync::Arc;

use crate::delta::Delta;
use crate::error::Result;
use crate::value::{Text, Timestamp};

type Filter = Arc<dyn Fn(&Delta) -> Result<bool> + Send + Sync>;

/// Which deltas count for a reader. The default counts all that are live.
///
/// Deltas outside a perspective, negations too, are as if the file did not hold them. The schema in
/// force is always today's.
///
/// ```
/// use rhizome::{Database, Perspective};
///
/// let db = Database::options().creator("ann").open_in_memory()?;
/// db.execute_batch("CREATE TABLE hive (frames INTEGER); INSERT INTO hive VALUES (11)")?;
/// db.set_creator("robot")?;
/// db.execute("UPDATE hive SET frames = 0", ())?;
///
/// let wary = db.snapshot(Perspective::default().without_creator("robot"))?;
/// assert_eq!(wary.query_one::<i64>("SELECT frames FROM hive", ())?, 11);
/// # Ok::<(), rhizome::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Perspective {
    pub(in crate::read) until: Option<Timestamp>,
    pub(in crate::read) distrusted: Vec<Text>,
    pub(in crate::read) filters: Vec<Filter>,
    pub(in crate::read) includes_negated: bool,
}

impl Perspective {
    /// The database as it was at `time`. A transaction counts only if all of it is that old.
    pub fn as_of(time: Timestamp) -> Self {
        Self::default().until(time)
    }

    /// Also leaves out what is later than `time`, as [`Self::as_of`] does.
    pub fn until(self, time: Timestamp) -> Self {
        Self {
            until: Some(self.until.map_or(time, |earlier| earlier.min(time))),
            ..self
        }
    }

    /// Also leaves out what this creator wrote.
    pub fn without_creator(mut self, creator: &str) -> Self {
        self.distrusted.push(creator.into());
        self
    }

    /// Also leaves out the deltas for which `keep` is false. It is asked of every delta in the file.
    pub fn filter(self, keep: impl Fn(&Delta) -> bool + Send + Sync + 'static) -> Self {
        self.try_filter(move |delta| Ok(keep(delta)))
    }

    pub(crate) fn try_filter(
        mut self,
        keep: impl Fn(&Delta) -> Result<bool> + Send + Sync + 'static,
    ) -> Self {
        self.filters.push(Arc::new(keep));
        self
    }

    /// Counts the claims of negated deltas too.
    pub fn including_negated(self) -> Self {
        Self {
            includes_negated: true,
            ..self
        }
    }

    /// Whether it counts every live delta and no other, as a new connection does.
    pub fn is_default(&self) -> bool {
        self.until.is_none()
            && self.distrusted.is_empty()
            && self.filters.is_empty()
            && !self.includes_negated
    }
}

impl fmt::Debug for Perspective {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Perspective")
            .field("until", &self.until)
            .field("without_creators", &self.distrusted)
            .field("filters", &self.filters.len())
            .field("including_negated", &self.includes_negated)
            .finish()
    }
}
