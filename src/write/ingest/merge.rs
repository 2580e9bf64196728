//! Taking in the deltas of another file, at a cost that follows the difference and not the size.

use crate::error::Result;
use crate::store::{LastBlock, Seq, SeqSet, Store, TickRange};
use crate::write::ingest::Ingest;
use crate::write::{IngestStats, Progress, Snapshot, Writer, report};

/// A stretch with no more deltas than this is taken whole, and not cut further.
const FEW: u64 = 64;

impl Writer {
    /// Takes in the deltas of `source` that this file lacks.
    pub fn merge(&mut self, source: &Snapshot, progress: Progress) -> Result<IngestStats> {
        let mut ingest = Ingest::new(&mut self.materializer);
        let mut last_block = LastBlock::default();
        if ingest.materializer.store().end() == Seq(0) && source.end() > Seq(0) {
            ingest.copy_store(&source.store, progress)?;
            return ingest.finish();
        }
        let wanted = differences(&source.store, ingest.materializer.store())?;
        let total = wanted.len();
        for (done, seq) in (0..).zip(wanted.iter()) {
            report(progress, done, total)?;
            let delta = source.store.delta(seq, &mut last_block)?;
            ingest.take(delta)?;
        }
        let stats = ingest.finish()?;
        Ok(IngestStats {
            known: source.end().0 - stats.received,
            ..stats
        })
    }
}

/// The deltas of `source` in the stretches of time on which the two files disagree.
fn differences(source: &Store, own: &Store) -> Result<SeqSet> {
    let mut wanted = SeqSet::default();
    let mut unsettled = vec![TickRange::ALL];
    while let Some(ticks) = unsettled.pop() {
        let Some(ticks) = source.trim(ticks)? else {
            continue;
        };
        let theirs = source.summary(ticks)?;
        let ours = own.summary(ticks)?;
        match ticks.halves() {
            _ if theirs == ours => {}
            Some(halves) if ours.count > 0 && theirs.count > FEW => unsettled.extend(halves),
            _ => wanted |= &source.during(ticks)?,
        }
    }
    Ok(wanted)
}
