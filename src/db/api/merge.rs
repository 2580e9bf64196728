//! Taking in the deltas of other copies.

use std::fmt;
use std::ops::AddAssign;
use std::path::Path;

use crate::db::connection::{Connection, Settings};
use crate::db::{Database, Task};
use crate::delta::Delta;
use crate::error::{ErrorKind, Result};
use crate::write::{self, Ingested, Writer, constraints};

/// Deltas read from a file between two reports of progress.
const PROGRESS_STEP: u64 = 1024;

/// What a merge did. It prints as one line, without the warnings.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MergeReport {
    /// Deltas that were new to this copy.
    pub received: u64,
    /// Deltas that it already held.
    pub known: u64,
    /// Rows that now read differently.
    pub rows_changed: u64,
    /// Cells that are now in conflict, and were not. `conflicts('t')` lists them.
    pub new_conflicts: u64,
    /// Breaches of the schema that were not there before. `violations('t')` lists them.
    pub new_violations: u64,
    /// What deserves a look, such as a host whose clock is ahead.
    pub warnings: Vec<String>,
}

impl AddAssign for MergeReport {
    fn add_assign(&mut self, other: Self) {
        self.received += other.received;
        self.known += other.known;
        self.rows_changed += other.rows_changed;
        self.new_conflicts += other.new_conflicts;
        self.new_violations += other.new_violations;
        for warning in other.warnings {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
    }
}

impl fmt::Display for MergeReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counted =
            |count: u64, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
        write!(
            f,
            "{} received, {} already known; {} changed, {}, {}",
            counted(self.received, "delta"),
            self.known,
            counted(self.rows_changed, "row"),
            counted(self.new_conflicts, "new conflict"),
            counted(self.new_violations, "new violation"),
        )
    }
}

/// What a sync did to each side, and what it cost on the network: 0 for a local sync.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SyncReport {
    /// What this copy took in.
    pub here: MergeReport,
    /// What the other side took in. A NATS stream only has a count of deltas received.
    pub there: MergeReport,
    /// Bytes in the messages sent, without the headers of HTTP or NATS.
    pub bytes_sent: u64,
    /// Bytes in the messages received.
    pub bytes_received: u64,
    /// Requests that were answered.
    pub round_trips: u64,
}

impl Database {
    /// Takes in every committed delta of `source` that this copy lacks, all or nothing.
    ///
    /// `source` may be a snapshot, but may not be under a perspective. To merge from a path,
    /// use [`merge_file`](Self::merge_file).
    ///
    /// ```
    /// use rhizome::Database;
    ///
    /// let (shed, house) = (Database::open_in_memory()?, Database::open_in_memory()?);
    /// for (copy, tool) in [(&shed, "spade"), (&house, "shears")] {
    ///     copy.execute("CREATE TABLE tool (name TEXT PRIMARY KEY)", ())?;
    ///     copy.execute("INSERT INTO tool VALUES (?)", [tool])?;
    /// }
    /// house.merge(&shed)?;
    /// assert_eq!(house.query_as::<String>("SELECT name FROM tool", ())?, ["shears", "spade"]);
    /// # Ok::<(), rhizome::Error>(())
    /// ```
    pub fn merge(&self, source: &Database) -> Result<MergeReport> {
        source.check_no_perspective("a copy cannot be merged from")?;
        self.merge_snapshot(&*source.committed()?)
    }

    pub(crate) fn merge_database_file(&self, path: &Path) -> Result<MergeReport> {
        self.merge_snapshot(&*self.engine().open_source(path)?.snapshot()?)
    }

    /// Takes in finished deltas, in bounded memory. If any item is an error, none is taken.
    pub fn merge_deltas(
        &self,
        deltas: impl IntoIterator<Item = Result<Delta>>,
    ) -> Result<MergeReport> {
        self.ingest(|writer, progress| {
            writer.append(deltas.into_iter().zip(1..).map(|(delta, count)| {
                if count % PROGRESS_STEP == 0 {
                    progress(count, 0)?;
                }
                delta
            }))
        })
    }

    /// Merges in both directions, so that both copies hold the same deltas.
    ///
    /// Each direction is all or nothing. If the second fails, running it again finishes the work.
    pub fn sync(&self, other: &Database) -> Result<SyncReport> {
        for copy in [self, other] {
            copy.check_writable(&copy.connection.settings())?;
            copy.check_no_transaction("a sync cannot run")?;
        }
        let ours = self.committed()?;
        let here = self.merge(other)?;
        let there = self.with_progress(Task::Merge, |progress| {
            other.write(|writer| report(writer.merge(&ours, progress)?, writer))
        })?;
        Ok(SyncReport {
            here,
            there,
            ..SyncReport::default()
        })
    }

    /// As [`sync`](Self::sync), with the database file at `path`, which is created if it is missing.
    pub fn sync_file(&self, path: impl AsRef<Path>) -> Result<SyncReport> {
        let path = path.as_ref();
        if self.is_own_file(path) {
            return self.sync(self);
        }
        self.check_writable(&self.connection.settings())?;
        self.check_no_transaction("a sync cannot run")?;
        let settings = Settings::clone(&self.connection.settings());
        self.sync(&Database::over(Connection::first(
            self.engine().open_peer(path)?,
            settings,
        )))
    }

    fn merge_snapshot(&self, source: &write::Snapshot) -> Result<MergeReport> {
        self.ingest(|writer, progress| writer.merge(source, progress))
    }

    fn ingest(
        &self,
        work: impl FnOnce(&mut Writer, write::Progress) -> Result<Ingested>,
    ) -> Result<MergeReport> {
        self.with_progress(Task::Merge, |progress| {
            self.write(|writer| report(work(writer, progress)?, writer))
        })
    }

    pub(crate) fn is_own_file(&self, path: &Path) -> bool {
        self.path()
            .is_some_and(|own| same_file::is_same_file(own, path).unwrap_or(false))
    }
}

fn report(ingested: Ingested, writer: &Writer) -> Result<MergeReport> {
    let Ingested {
        stats,
        before_images,
    } = ingested;
    let mut warnings: Vec<_> = stats
        .fast_hosts
        .iter()
        .map(|(host, time)| {
            format!("the clock of host {host} is ahead: it wrote a delta timed {time}")
        })
        .collect();
    let across_rows = match constraints::count_new(writer, &before_images) {
        // A file without its plugin still merges.
        Err(error) if error.kind() == ErrorKind::Plugin => {
            warnings.push(format!("not all new violations were counted: {error}"));
            0
        }
        counted => counted?,
    };
    Ok(MergeReport {
        received: stats.received,
        known: stats.known,
        rows_changed: writer.count_changed_rows(&before_images)?,
        new_conflicts: before_images.new_conflicts,
        new_violations: before_images.new_row_violations + across_rows,
        warnings,
    })
}
