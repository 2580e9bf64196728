//! Adding the deltas of another file, at a cost that follows the difference and not the size.

use crate::error::Result;
use crate::store::{LastBlock, Seq, SeqSet, Store, TickRange};
use crate::write::{Ingested, Progress, Snapshot, Writer, report};

/// A range of time with no more deltas than this is read whole, and not halved again.
const FEW: u64 = 64;

impl Writer {
    /// Adds the deltas of `source` that this file lacks.
    pub fn merge(&mut self, source: &Snapshot, progress: Progress) -> Result<Ingested> {
        let mut ingested = self.ingest(|ingest| {
            if ingest.materializer.store().end() == Seq(0) && source.end() > Seq(0) {
                return ingest.copy_store(&source.store, progress);
            }
            let wanted = differences(&source.store, ingest.materializer.store())?;
            let total = wanted.len();
            let mut last_block = LastBlock::default();
            for (done, seq) in (0..).zip(wanted.iter()) {
                report(progress, done, total)?;
                ingest.add(source.store.delta(seq, &mut last_block)?)?;
            }
            Ok(())
        })?;
        // Most of the deltas that both files hold were never read.
        ingested.stats.known = source.end().0 - ingested.stats.received;
        Ok(ingested)
    }
}

/// Finds the deltas of `source` in the ranges of time on which the two files disagree.
///
/// Each file can give the count and the digest of its deltas in any range without reading them. A
/// range with equal summaries is skipped, and one that differs is halved until it is small. The
/// result holds every delta that `own` lacks, and may hold some that it has.
fn differences(source: &Store, own: &Store) -> Result<SeqSet> {
    let mut wanted = SeqSet::default();
    let mut to_compare = vec![TickRange::ALL];
    while let Some(ticks) = to_compare.pop() {
        let Some(ticks) = source.trim(ticks)? else {
            continue;
        };
        let theirs = source.summary(ticks)?;
        let ours = own.summary(ticks)?;
        match ticks.halves() {
            _ if theirs == ours => {}
            Some(halves) if ours.count > 0 && theirs.count > FEW => to_compare.extend(halves),
            _ => wanted |= &source.during(ticks)?,
        }
    }
    Ok(wanted)
}
