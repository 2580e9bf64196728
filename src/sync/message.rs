//! What a client asks of a server, and what it hears back.

use super::batch::Batch;
use super::region::{Digest, Region};
use super::wire::{Wire, ensure, malformed, put_list, take_list};
use crate::db::MergeReport;
use crate::error::Result;
use crate::read::{Seq, Summary, TickRange};
use crate::value::codec::Decoder;

/// Questions, or selections, in one request.
pub const MOST_REGIONS: usize = 1_024;

/// Parts that one region is cut into.
pub const MOST_PARTS: usize = 128;

/// Digests listed for one region.
pub const MOST_LISTED: usize = 4_096;

/// Warnings passed on about one batch.
const MOST_WARNINGS: usize = 100;

#[derive(Debug, PartialEq)]
pub enum Request {
    /// The summary of all that the client holds. It gets no answers if the server holds the same,
    /// and else one, about [`Region::ALL`].
    Open(Summary),
    /// Gets answers to the first of these, as many as fit a reply and at least one.
    Compare(Vec<Question>),
    /// Gets a page of these deltas. The place is within the first selection.
    Fetch(Vec<Selection>, Option<Place>),
    Push(Batch),
    /// Gets the summary of all that the server holds, once it is not this one or a while has passed.
    Wait(Option<Summary>),
}

#[derive(Debug, PartialEq)]
pub enum Reply {
    Answers(Vec<Answer>),
    Page(Page),
    Merged(MergeReport),
    Holding(Summary),
}

/// A region in which the two sides differ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Question {
    pub region: Region,
    /// About how many parts to cut it into; 1 asks for its digests.
    pub parts: usize,
}

#[derive(Debug, PartialEq)]
pub enum Answer {
    /// The width and the summary of each part.
    ByTime(Vec<(u64, Summary)>),
    ByDigest(Vec<Summary>),
    Digests(Vec<Digest>),
}

/// Some of the deltas in a region.
#[derive(Clone, Debug, PartialEq)]
pub struct Selection {
    pub region: Region,
    /// In ascending order.
    pub listed: Vec<Digest>,
    /// Whether the listed deltas are the ones meant, or all the others.
    pub takes_listed: bool,
}

impl Selection {
    pub fn all_but(region: Region, listed: Vec<Digest>) -> Self {
        Self {
            region,
            listed,
            takes_listed: false,
        }
    }

    pub fn takes(&self, digest: Digest) -> bool {
        self.listed.binary_search(&digest).is_ok() == self.takes_listed
    }
}

/// Where in a selection to go on: at `seq` among the deltas of `ticks`, and then in later ticks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    pub ticks: TickRange,
    pub seq: Seq,
}

/// The first deltas of some selections.
#[derive(Debug, PartialEq)]
pub struct Page {
    pub batch: Batch,
    /// How many of the selections are now complete.
    pub finished: usize,
    /// Where the next one was left, if it was begun.
    pub place: Option<Place>,
}

fn put_tagged(out: &mut Vec<u8>, tag: u8, content: &impl Wire) {
    out.push(tag);
    content.put(out);
}

fn put_tagged_list(out: &mut Vec<u8>, tag: u8, content: &[impl Wire]) {
    out.push(tag);
    put_list(out, content);
}

fn take_at_most(input: &mut Decoder, most: usize) -> Result<usize> {
    usize::try_from(input.varint()?)
        .ok()
        .filter(|number| *number <= most)
        .ok_or_else(malformed)
}

impl Wire for Request {
    fn put(&self, out: &mut Vec<u8>) {
        match self {
            Self::Open(summary) => put_tagged(out, 0, summary),
            Self::Compare(questions) => put_tagged_list(out, 1, questions),
            Self::Fetch(selections, place) => {
                put_tagged_list(out, 2, selections);
                place.put(out);
            }
            Self::Push(batch) => put_tagged(out, 3, batch),
            Self::Wait(summary) => put_tagged(out, 4, summary),
        }
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        Ok(match input.byte()? {
            0 => Self::Open(Wire::take(input)?),
            1 => Self::Compare(take_list(input, MOST_REGIONS)?),
            2 => Self::Fetch(take_list(input, MOST_REGIONS)?, Wire::take(input)?),
            3 => Self::Push(Wire::take(input)?),
            4 => Self::Wait(Wire::take(input)?),
            _ => return Err(malformed()),
        })
    }
}

impl Wire for Reply {
    fn put(&self, out: &mut Vec<u8>) {
        match self {
            Self::Answers(answers) => put_tagged_list(out, 0, answers),
            Self::Page(page) => put_tagged(out, 1, page),
            Self::Merged(report) => put_tagged(out, 2, report),
            Self::Holding(summary) => put_tagged(out, 3, summary),
        }
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        Ok(match input.byte()? {
            0 => Self::Answers(take_list(input, MOST_REGIONS)?),
            1 => Self::Page(Wire::take(input)?),
            2 => Self::Merged(Wire::take(input)?),
            3 => Self::Holding(Wire::take(input)?),
            _ => return Err(malformed()),
        })
    }
}

impl Wire for Question {
    fn put(&self, out: &mut Vec<u8>) {
        (self.region, self.parts as u64).put(out);
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        Ok(Self {
            region: Wire::take(input)?,
            parts: take_at_most(input, MOST_PARTS)?,
        })
    }
}

impl Wire for Answer {
    fn put(&self, out: &mut Vec<u8>) {
        match self {
            Self::ByTime(parts) => put_tagged_list(out, 0, parts),
            Self::ByDigest(parts) => put_tagged_list(out, 1, parts),
            Self::Digests(digests) => put_tagged_list(out, 2, digests),
        }
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        Ok(match input.byte()? {
            0 => Self::ByTime(take_list(input, MOST_PARTS)?),
            1 => Self::ByDigest(take_list(input, MOST_PARTS)?),
            2 => Self::Digests(take_digests(input)?),
            _ => return Err(malformed()),
        })
    }
}

fn take_digests(input: &mut Decoder) -> Result<Vec<Digest>> {
    let digests: Vec<Digest> = take_list(input, MOST_LISTED)?;
    ensure(digests.is_sorted())?;
    Ok(digests)
}

impl Wire for Selection {
    fn put(&self, out: &mut Vec<u8>) {
        self.region.put(out);
        put_tagged_list(out, self.takes_listed.into(), &self.listed);
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        Ok(Self {
            region: Wire::take(input)?,
            takes_listed: take_at_most(input, 1)? == 1,
            listed: take_digests(input)?,
        })
    }
}

impl Wire for Place {
    fn put(&self, out: &mut Vec<u8>) {
        (self.ticks, self.seq.0).put(out);
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        Ok(Self {
            ticks: Wire::take(input)?,
            seq: Seq(input.varint()?),
        })
    }
}

impl Wire for Page {
    fn put(&self, out: &mut Vec<u8>) {
        self.batch.put(out);
        (self.finished as u64, self.place).put(out);
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        Ok(Self {
            batch: Wire::take(input)?,
            finished: take_at_most(input, MOST_REGIONS)?,
            place: Wire::take(input)?,
        })
    }
}

impl Wire for MergeReport {
    fn put(&self, out: &mut Vec<u8>) {
        let counts = [
            self.received,
            self.known,
            self.rows_changed,
            self.new_conflicts,
            self.new_violations,
        ];
        counts.iter().for_each(|count| count.put(out));
        put_list(
            out,
            &self.warnings[..self.warnings.len().min(MOST_WARNINGS)],
        );
    }

    fn take(input: &mut Decoder) -> Result<Self> {
        // Bounded, so that no peer can make the sum of its reports overflow.
        let mut count = || take_at_most(input, u32::MAX as usize).map(|count| count as u64);
        Ok(Self {
            received: count()?,
            known: count()?,
            rows_changed: count()?,
            new_conflicts: count()?,
            new_violations: count()?,
            warnings: take_list(input, MOST_WARNINGS)?,
            ..Self::default()
        })
    }
}
