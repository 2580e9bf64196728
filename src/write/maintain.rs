//! Work on a whole file: checking it, deriving it again, and copying its deltas to a new one.

use std::path::Path;
use std::sync::Arc;

use super::ingest::Ingest;
use super::materialize::Materializer;
use super::{Engine, Progress, report};
use crate::delta::Delta;
use crate::error::{Error, Result, err};
use crate::platform::random;
use crate::read::Layout;
use crate::schema::{Catalog, ExprCompiler};
use crate::store::{
    Disk, Draft, FileOptions, LastBlock, Location, SalvageReader, SchemaStamp, Seq, Store,
    StoreTxn, TickRange,
};

/// A file whose pages take no more than this is checked in memory.
const CHECKED_IN_MEMORY: u64 = 8 << 20;

/// What was saved of a damaged file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SalvageReport {
    /// The deltas in the new file.
    pub recovered: u64,
    /// The deltas that could not be read. `None` if the file no longer says how many it held.
    pub lost: Option<u64>,
    /// The parts of the log that could not be read.
    pub damaged_blocks: u64,
}

/// Counts and sizes of a database.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stats {
    /// All deltas, in any state.
    pub deltas: u64,
    /// Deltas that are negated.
    pub negated: u64,
    /// Deltas that wait for the rest of a transaction.
    pub pending: u64,
    /// Deltas of which only a stub is left.
    pub erased: u64,
    /// Tables and relations.
    pub tables: u64,
    /// The rows that they show.
    pub rows: u64,
    /// The size of the file; 0 in memory.
    pub file_bytes: u64,
    /// The compressed log.
    pub log_bytes: u64,
    /// Rows and indexes.
    pub derived_bytes: u64,
    /// The same text for two copies exactly when they hold the same deltas.
    pub digest: String,
}

/// An edit that knows of no table yet.
fn blank_materializer(txn: StoreTxn, compiler: &Arc<dyn ExprCompiler>) -> Materializer {
    Materializer::new(
        txn,
        Arc::new(Layout::new(Catalog::default(), Arc::default())),
        compiler.clone(),
    )
}

/// Derives all that follows from the indexed log of `materializer`.
fn derive(materializer: &mut Materializer, progress: Progress) -> Result<()> {
    let end = materializer.store().end().0;
    let blank = materializer.layout.clone();
    let mut ingest = Ingest::new(materializer);

    for seq in 0..end {
        report(progress, seq, end)?;
        ingest.reindex_existing(Seq(seq))?;
    }
    ingest.finish()?;
    // No schema defines the built-in table, so no change of schema has built it.
    for materialized in &blank.tables {
        materialized
            .trees()
            .for_each(|tree| materializer.txn.drop_tree(tree));
        materializer.build_table(materialized)?;
    }
    Ok(())
}

fn commit(materializer: Materializer) -> Result<()> {
    let stamp = SchemaStamp {
        version: random::fast().u64(1..),
        trees: materializer.layout.digest(),
    };
    materializer.txn.commit(stamp).map(drop)
}

/// Writes deltas of distinct ids into a draft, in order, and closes it.
fn fill(
    draft: &Draft,
    compiler: &Arc<dyn ExprCompiler>,
    cache_bytes: usize,
    write: impl FnOnce(&mut Ingest) -> Result<()>,
) -> Result<u64> {
    let disk = Disk::open(
        &Location::File(draft.path().into()),
        &FileOptions {
            create: false,
            cache_bytes,
            ..FileOptions::default()
        },
    )?;
    let mut materializer = blank_materializer(StoreTxn::begin(&disk, None)?, compiler);
    let mut ingest = Ingest::new(&mut materializer);

    write(&mut ingest)?;
    let count = ingest.finish()?.received;
    commit(materializer)?;
    disk.compact()?;
    disk.close()?;
    Ok(count)
}

fn copy(source: &Store, ingest: &mut Ingest, progress: Progress) -> Result<()> {
    source
        .state()
        .notes()
        .iter()
        .for_each(|(name, note)| ingest.materializer.txn.set_note(name, note));
    let mut last_block = LastBlock::default();
    (0..source.end().0).try_for_each(|seq| {
        report(progress, seq, source.end().0)?;
        ingest.add_unseen(source.delta(Seq(seq), &mut last_block)?)
    })
}

impl Engine {
    /// Reads a file that another version built, and that may not be written, through a temporary copy
    /// of its log.
    pub(super) fn rebuild_aside(&self) -> Result<()> {
        let log = Store::open_log(&self.disk()?)?;
        let copy = Disk::temporary(self.options().cache_bytes)?;
        let mut materializer = blank_materializer(StoreTxn::begin(&copy, None)?, &self.compiler);
        materializer.txn.adopt_log(&log)?;
        derive(&mut materializer, &mut |_, _| Ok(()))?;
        commit(materializer)?;
        drop(log);
        self.exchange_disk(|original| {
            copy.stand_in_for(original);
            Ok(copy)
        })
    }

    /// Verifies the log and holds all derived data to it. Damage is a `Corrupt` error that lists it.
    pub fn check(&self, progress: Progress) -> Result<()> {
        let snapshot = self.snapshot()?;
        let cache_bytes = self.options().cache_bytes;
        let disk = match snapshot.store.state().footprint() {
            ..=CHECKED_IN_MEMORY => Disk::open(&Location::Memory, &FileOptions::default())?,
            _ => Disk::temporary(cache_bytes)?,
        };
        let mut materializer = blank_materializer(StoreTxn::begin(&disk, None)?, &self.compiler);
        materializer.force_replay = true;
        materializer.txn.adopt_log(&snapshot.store)?;
        derive(&mut materializer, progress)?;
        let describe = |tree| match snapshot
            .layout
            .tables
            .iter()
            .find(|materialized| materialized.trees().any(|own| own == tree))
        {
            Some(materialized) => format!("table {}", materialized.table.name),
            None => "the indexes of the log".to_owned(),
        };
        let mut parts: Vec<_> = snapshot
            .store
            .trees_unlike(materializer.store())?
            .into_iter()
            .map(describe)
            .collect();
        parts.sort();
        parts.dedup();
        match parts.is_empty() {
            true => Ok(()),
            false => Err(err!(
                Corrupt,
                "the database is damaged: the log disagrees with {}; .rebuild mends that",
                parts.join(", ")
            )),
        }
    }

    /// Derives everything again from the log.
    pub fn rebuild(&self, progress: Progress) -> Result<()> {
        let _pass = self.acquire()?;
        let disk = self.disk()?;
        let mut materializer = blank_materializer(StoreTxn::begin_afresh(&disk)?, &self.compiler);
        derive(&mut materializer, progress)?;
        commit(materializer)?;
        self.exchange_disk(|disk| Ok(disk.clone()))
    }

    /// Copies the deltas to a new file and puts that in this one's place. Each keeps its place in the log.
    pub fn vacuum(&self, progress: Progress) -> Result<()> {
        let _pass = self.acquire()?;
        let Location::File(path) = self.location() else {
            return Ok(());
        };
        let options = self.options();
        let rewrite = |alone: &Arc<Disk>, progress: Progress| {
            let original = alone.file().expect("a database at a path has a file");
            let draft = Draft::of_rewrite(path, original)
                .map_err(|error| error.context("VACUUM cannot run"))?;
            let source = Store::open(alone, None)?;
            fill(&draft, &self.compiler, options.cache_bytes, |ingest| {
                copy(&source, ingest, progress)
            })?;
            Ok::<_, Error>(draft)
        };
        if !options.shared {
            let draft = rewrite(&self.disk()?, progress)?;
            // The new file is locked before it has the name, and old snapshots go on reading the old one.
            let disk = Disk::open(&Location::File(draft.path().into()), options)?;
            let finished = draft.finish();
            // It has the name even if the folder could not be synced. The next commit tries that again.
            if disk
                .file()
                .is_some_and(|file| finished.is_ok() || file.is_at(path))
            {
                self.exchange_disk(|_| Ok(disk))?;
            }
            return finished;
        }
        // Another process would go on writing the old file, so none may have it open.
        self.exchange_disk(|shared| {
            let alone = self
                .reopen(shared, false)
                .map_err(|error| error.context("VACUUM needs the file to itself"))?;
            rewrite(&alone, progress)?.finish()?;
            alone.close()?;
            Disk::open(
                self.location(),
                &FileOptions {
                    create: false,
                    ..options.clone()
                },
            )
        })
    }

    /// Copies the last commit to a new file, while writes go on.
    pub fn backup(&self, to: &Path, progress: Progress) -> Result<()> {
        let draft = Draft::of_new(to, self.file().as_deref())?;
        let snapshot = self.snapshot()?;
        fill(
            &draft,
            &self.compiler,
            self.options().cache_bytes,
            |ingest| copy(&snapshot.store, ingest, progress),
        )?;
        draft.finish()
    }

    /// Copies what is readable of a damaged file to a new one.
    pub fn salvage(
        from: &Path,
        to: &Path,
        compiler: Arc<dyn ExprCompiler>,
        progress: Progress,
    ) -> Result<SalvageReport> {
        let mut remains = SalvageReader::open(from)?;
        let draft = Draft::of_new(to, Some(remains.file()))?;
        let expected = remains.expected;
        let mut take = |ingest: &mut Ingest, (done, delta): (u64, Delta)| {
            report(progress, done, expected.unwrap_or(0)).and_then(|()| ingest.add(delta))
        };
        let recovered = fill(
            &draft,
            &compiler,
            FileOptions::default().cache_bytes,
            |ingest| {
                (0..)
                    .zip(remains.by_ref().flatten())
                    .try_for_each(|delta| take(ingest, delta))
            },
        )?;
        draft.finish()?;
        Ok(SalvageReport {
            recovered,
            lost: expected.map(|expected| expected.saturating_sub(recovered)),
            damaged_blocks: remains.damaged_blocks,
        })
    }

    pub fn stats(&self) -> Result<Stats> {
        let snapshot = self.snapshot()?;
        let store = &snapshot.store;
        let reader = snapshot.reader();
        let stubs = store.stubs()?;
        let mut negated = store.negated()?;
        let mut pending = crate::store::SeqSet::default();
        let mut last_block = LastBlock::default();
        for id in store.held_back()? {
            for seq in store
                .in_transaction(&id)?
                .iter()
                .filter(|seq| !stubs.contains(*seq))
            {
                if store
                    .delta(seq, &mut last_block)?
                    .memberships()
                    .contains(&id)
                {
                    pending.insert(seq);
                }
            }
        }
        negated -= &stubs;
        negated -= &pending;
        Ok(Stats {
            deltas: store.end().0,
            negated: negated.len(),
            pending: pending.len(),
            erased: stubs.len(),
            tables: reader.catalog().tables().count() as u64,
            rows: reader
                .catalog()
                .tables()
                .map(|table| reader.estimated_rows(table))
                .sum(),
            file_bytes: self.file().map_or(Ok(0), |file| file.len())?,
            log_bytes: store.log_bytes()?,
            derived_bytes: store.derived_bytes()?,
            digest: format!("{:016x}", store.summary(TickRange::ALL)?.digest),
        })
    }
}
