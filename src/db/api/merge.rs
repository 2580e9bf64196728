//! Taking in the deltas of other copies.

use std::fmt;
use std::ops::AddAssign;
use std::path::Path;

use crate::db::connection::{Connection, Settings};
use crate::db::{Database, Task};
use crate::delta::Delta;
use crate::error::counted;
use crate::error::{ErrorKind, Result};
use crate::read::{Layout, Seq, stranded};
use crate::write::{self, Ingested, Writer, constraints};
use std::sync::Arc;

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
    /// Cells and definitions that are now in conflict, and were not. `conflicts()` lists them.
    pub new_conflicts: u64,
    /// Breaches of the schema that were not there before. `violations('t')` lists them.
    pub new_violations: u64,
    /// A phrase for each change of schema that it brought, such as `added column todo.due`.
    pub schema_changes: Vec<String>,
    /// The file's `PRAGMA user_version`, if the merge changed it. An app that is older than this may
    /// want to ask for an upgrade.
    pub new_user_version: Option<i64>,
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
        self.schema_changes.extend(other.schema_changes);
        self.new_user_version = other.new_user_version.or(self.new_user_version);
        for warning in other.warnings {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
    }
}

impl fmt::Display for MergeReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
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
        self.engine().file().is_some_and(|own| own.is_at(path))
    }
}

fn report(ingested: Ingested, writer: &Writer) -> Result<MergeReport> {
    let Ingested {
        stats,
        before_images,
        layout_before,
        first,
    } = ingested;
    let mut warnings: Vec<_> = stats
        .fast_hosts
        .iter()
        .map(|(host, time)| {
            format!("the clock of host {host} is ahead: it wrote a delta timed {time}")
        })
        .collect();
    if stats.erased_unseen > 0 {
        warnings.push(format!(
            "an ERASE destroyed {} that its writer had not seen",
            counted(stats.erased_unseen, "write")
        ));
    }
    let version = writer.reader().user_version();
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
        new_conflicts: before_images.new_conflicts
            + count_newly_stranded(writer, &layout_before, first)?,
        schema_changes: writer.catalog().differences_from(&layout_before.catalog),
        new_user_version: (version != layout_before.user_version.number).then_some(version),
        new_violations: before_images.new_row_violations + across_rows,
        warnings,
    })
}

/// Counts the new conflicts that are in no table: those in dropped tables, and rival definitions.
/// `first` is the position of the first new delta.
fn count_newly_stranded(writer: &Writer, before: &Layout, first: Seq) -> Result<u64> {
    let reader = writer.reader();
    let catalog = writer.catalog();
    let mut count = 0;
    for table in catalog.dropped_tables() {
        let was_dropped = before
            .catalog
            .dropped_tables()
            .any(|known| known.stable == table.stable);
        count +=
            stranded::in_dropped_table(&reader, table, if was_dropped { first } else { Seq(0) })?
                .len();
    }
    if !Arc::ptr_eq(catalog, &before.catalog) {
        let known = before.catalog.rival_definitions();
        count += catalog
            .rival_definitions()
            .iter()
            .filter(|rivals| known.iter().all(|known| known.sides != rivals.sides))
            .count();
    }
    Ok(count as u64)
}
