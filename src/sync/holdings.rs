//! What this copy holds in a region. Both sides of a sync read their file through this.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::batch::{MOST_DELTAS, Packer};
use super::message::{Page, Place, Selection};
use super::region::{Digest, Prefix, Region};
use crate::db::Token;
use crate::error::Result;
use crate::read::{Reader, Seq, Summary, TickRange};

/// A region is read in pieces of at most this many deltas, where time can cut it so fine.
const PIECE: u64 = MOST_DELTAS / 4;

/// How many listings are kept, and how many deltas they may name beside the newest one's.
const KEPT_LISTINGS: usize = 16;
const KEPT_DELTAS: u64 = 4 << 20;

/// The deltas of some ticks.
struct Listing {
    ticks: TickRange,
    /// The listing is true of any state of the file that has this summary for those ticks.
    summary: Summary,
    by_seq: Vec<(Seq, Digest)>,
    by_digest: OnceLock<Vec<(Seq, Digest)>>,
}

impl Listing {
    /// In order of digest, unless the prefix is [`Prefix::ANY`].
    fn within(&self, prefix: Prefix) -> &[(Seq, Digest)] {
        if prefix == Prefix::ANY {
            return &self.by_seq;
        }
        let sorted = self.by_digest.get_or_init(|| {
            let mut sorted = self.by_seq.clone();
            sorted.sort_unstable_by_key(|(_, digest)| *digest);
            sorted
        });
        let first = sorted.partition_point(|(_, digest)| prefix.of(*digest).is_lt());
        &sorted[first..sorted.partition_point(|(_, digest)| prefix.of(*digest).is_le())]
    }
}

/// The latest listings of one file. A crowded tick is asked about many times over, and without
/// these each time would cost all of its deltas.
#[derive(Default)]
pub struct Listings(Mutex<VecDeque<Arc<Listing>>>);

impl Listings {
    fn find(&self, ticks: TickRange, summary: Summary) -> Option<Arc<Listing>> {
        self.0
            .lock()
            .iter()
            .find(|listing| (listing.ticks, listing.summary) == (ticks, summary))
            .cloned()
    }

    fn keep(&self, listing: Arc<Listing>) {
        let mut kept = self.0.lock();
        let mut deltas = 0;
        kept.truncate(KEPT_LISTINGS - 1);
        kept.retain(|older| {
            deltas += older.summary.count;
            older.ticks != listing.ticks && deltas <= KEPT_DELTAS
        });
        kept.push_front(listing);
    }
}

/// One state of the file, seen as a set of digests.
#[derive(Clone, Copy)]
pub struct Holdings<'a> {
    pub reader: Reader<'a>,
    pub listings: &'a Listings,
    pub token: &'a Token,
}

impl Holdings<'_> {
    pub fn summary(&self, region: Region) -> Result<Summary> {
        if region.prefix == Prefix::ANY {
            return self.reader.summary(region.ticks);
        }
        let listing = self.listing(region.ticks)?;
        let deltas = listing.within(region.prefix);
        let digest = deltas
            .iter()
            .fold(0_u64, |sum, (_, digest)| sum.wrapping_add(digest.0));
        Ok(Summary {
            count: deltas.len() as u64,
            digest,
        })
    }

    /// Shows `visit` the digest of each delta in `region`, in no set order.
    pub fn each_digest(&self, region: Region, mut visit: impl FnMut(Digest)) -> Result<()> {
        let mut rest = Some(region.ticks);
        while let Some(ticks) = rest {
            let piece = self.first_piece(ticks, region.prefix)?;
            self.listing(piece)?
                .within(region.prefix)
                .iter()
                .for_each(|(_, digest)| visit(*digest));
            rest = after(piece, ticks);
        }
        Ok(())
    }

    /// As many deltas of `selections` as fill a batch of `room` bytes, from `place` in the first of them.
    pub fn page(
        &self,
        selections: &[Selection],
        mut place: Option<Place>,
        room: usize,
    ) -> Result<Page> {
        let mut packer = Packer::new(room);
        for (finished, selection) in selections.iter().enumerate() {
            if let place @ Some(_) = self.pack(selection, place.take(), &mut packer)? {
                return Ok(Page {
                    batch: packer.finish(),
                    finished,
                    place,
                });
            }
        }
        Ok(Page {
            batch: packer.finish(),
            finished: selections.len(),
            place: None,
        })
    }

    /// Gives the place at which the batch was full, if it was.
    fn pack(
        &self,
        selection: &Selection,
        from: Option<Place>,
        packer: &mut Packer,
    ) -> Result<Option<Place>> {
        let Region {
            ticks: whole,
            prefix,
        } = selection.region;
        let start = |ticks| {
            self.first_piece(ticks, prefix)
                .map(|ticks| Place { ticks, seq: Seq(0) })
        };
        let mut place = from.map_or_else(|| start(whole), Ok)?;
        loop {
            let listing = self.listing(place.ticks)?;
            // In the order of the log, which reads each of its blocks once.
            let mut narrowed;
            let mut deltas = listing.within(prefix);
            if prefix != Prefix::ANY {
                narrowed = deltas.to_vec();
                narrowed.sort_unstable();
                deltas = &narrowed;
            }
            for &(seq, digest) in &deltas[deltas.partition_point(|(seq, _)| *seq < place.seq)..] {
                if selection.takes(digest) && !packer.push(&self.reader.delta_at(seq)?) {
                    return Ok(Some(Place { seq, ..place }));
                }
            }
            match after(place.ticks, whole) {
                Some(rest) => place = start(rest)?,
                None => return Ok(None),
            }
        }
    }

    fn first_piece(&self, mut ticks: TickRange, prefix: Prefix) -> Result<TickRange> {
        // A region is only cut by digest where time could not cut it, and its listing is at hand.
        let mut count = if prefix == Prefix::ANY {
            self.reader.summary(ticks)?.count
        } else {
            0
        };
        while count > PIECE {
            let parts = count.div_ceil(PIECE).min(16) as usize;
            let [(first, summary), _, ..] = self.reader.split(ticks, parts)?[..] else {
                break;
            };
            ticks = first;
            count = summary.count;
        }
        Ok(ticks)
    }

    fn listing(&self, ticks: TickRange) -> Result<Arc<Listing>> {
        self.token.check()?;
        let summary = self.reader.summary(ticks)?;
        if let Some(listing) = self.listings.find(ticks, summary) {
            return Ok(listing);
        }
        let mut by_seq: Vec<_> = self
            .reader
            .digests(ticks)?
            .into_iter()
            .map(|(seq, digest)| (seq, Digest(digest)))
            .collect();
        by_seq.sort_unstable();
        let listing = Arc::new(Listing {
            ticks,
            summary,
            by_seq,
            by_digest: OnceLock::new(),
        });
        self.listings.keep(listing.clone());
        Ok(listing)
    }
}

/// The ticks of `whole` that follow `piece`.
fn after(piece: TickRange, whole: TickRange) -> Option<TickRange> {
    (piece.last < whole.last).then(|| TickRange {
        first: piece.last + 1,
        last: whole.last,
    })
}
