//! The client's side of a sync: find the regions that differ, then move their deltas.
//!
//! This is range-based set reconciliation. Each delta has a digest, and the *summary* of a region
//! is the count and the sum of the digests in it. Equal summaries are taken to mean equal contents.
//!
//! 1. The client sends the summary of everything. If the server's is the same, the sync is over.
//! 2. For a region that differs, the server cuts it into parts and answers with the summary of
//!    each. The client drops the parts that agree, and asks again about the others (`compare`,
//!    `study`).
//! 3. A part that is empty on one side moves whole. For a small part the server lists its digests,
//!    and the client works out both differences exactly (`settle`).
//! 4. The deltas found are pulled and pushed in batches, and each batch commits by itself.
//!
//! So the traffic grows with the difference, times the logarithm of the size of the log.
//!
//! A proxy or the server may refuse a request as too large. The client then asks again with half
//! as many questions, selections or bytes of deltas, and keeps to that size (`RequestSizes`).
//!
//! Nothing is remembered between syncs. What a broken one had committed no longer differs, so the
//! next goes on from there.

use std::collections::VecDeque;

use super::SyncDirection;
use super::batch::{BATCH_BYTES, MOST_DELTAS};
use super::holdings::{Holdings, Listings};
use super::message::{
    Answer, MOST_LISTED, MOST_PARTS, MOST_REGIONS, Place, Question, Reply, Request, Selection,
};
use super::region::{Digest, Region};
use super::wire::{ensure, malformed};
use crate::db::{Database, SyncReport, Task};
use crate::error::{Error, ErrorKind, Result};
use crate::read::Summary;
use crate::write::Progress;

/// Few regions are each cut finely, to save round trips, and many coarsely, to save bytes.
const PARTS_PER_REQUEST: usize = 256;
const LEAST_PARTS: usize = 8;

/// Listing this many digests costs no more than cutting once again.
const CHEAP_TO_LIST: u64 = 24;

/// Once the plan names this many regions and digests it is carried out, which bounds its memory.
const PLAN_ITEMS: usize = 1 << 20;

/// Sends a request and gives its reply, and adds what that cost to the report.
pub type Call<'a> = &'a mut dyn FnMut(&Request, &mut SyncReport) -> Result<Reply>;

/// Syncs `db` with the copy that `call` reaches. On an error, `report` has what was done before it.
pub fn sync(
    db: &Database,
    direction: SyncDirection,
    call: Call,
    report: &mut SyncReport,
) -> Result<()> {
    db.with_progress(Task::Sync, |progress| {
        let plan = Plan::default();
        Exchange {
            db,
            direction,
            call,
            report,
            progress,
            listings: &Listings::default(),
            plan,
            sizes: RequestSizes::LARGEST,
        }
        .run()
    })
}

/// The most that a request of each kind may hold.
struct RequestSizes {
    questions: usize,
    selections: usize,
    batch_bytes: usize,
}

impl RequestSizes {
    const LARGEST: Self = Self {
        questions: MOST_REGIONS,
        selections: MOST_REGIONS,
        batch_bytes: BATCH_BYTES,
    };

    /// Makes later requests half the size of one that failed with `error`. Gives the error back if
    /// it is not about size, or if the request cannot be divided.
    fn halve(&mut self, request: &Request, error: Error) -> Result<()> {
        if error.kind() != ErrorKind::Limit {
            return Err(error);
        }
        match request {
            Request::Compare(questions) if questions.len() > 1 => {
                self.questions = questions.len() / 2
            }
            Request::Fetch(selections, _) if selections.len() > 1 => {
                self.selections = selections.len() / 2
            }
            Request::Push(batch) if batch.count() > 1 => self.batch_bytes = batch.bytes() / 2,
            Request::Push(batch) if let Some(Ok(delta)) = batch.deltas().next() => {
                return Err(error.context(format_args!(
                    "cannot push delta {}, of {} bytes",
                    delta.id(),
                    batch.bytes()
                )));
            }
            _ => return Err(error),
        }
        Ok(())
    }
}

/// Deltas that are to move one way: each selection, with about how many it takes.
#[derive(Default)]
struct TransferQueue {
    selections: VecDeque<(Selection, u64)>,
    /// How far the first selection has been moved.
    place: Option<Place>,
}

impl TransferQueue {
    /// The next selections: about as many as fill a batch, and no more than `most`.
    fn next(&self, most: usize) -> Vec<Selection> {
        let mut deltas = 0_u64;
        let has_room = |(selection, count): &&(Selection, u64)| {
            let before = deltas;
            deltas = before
                .saturating_add(*count)
                .saturating_add(selection.listed.len() as u64 / 8);
            before < MOST_DELTAS
        };
        self.selections
            .iter()
            .take(most)
            .take_while(has_room)
            .map(|(selection, _)| selection.clone())
            .collect()
    }

    /// Moves past a page, which has `finished` that many selections and left the next at `place`.
    fn advance(&mut self, finished: usize, place: Option<Place>) -> Result<()> {
        let has_moved = finished > 0 || place != self.place;
        ensure(has_moved && finished <= self.selections.len())?;
        self.selections.drain(..finished);
        self.place = place;
        Ok(())
    }

    /// Oldest first, so that a table's definition arrives before its rows.
    fn sort(&mut self) {
        self.selections
            .make_contiguous()
            .sort_by_key(|(selection, _)| selection.region.ticks.first);
    }
}

/// What the comparison has found so far.
#[derive(Default)]
struct Plan {
    /// Regions that differ, each with whether to ask for its digests rather than its parts.
    unsettled: Vec<(Region, bool)>,
    inbound: TransferQueue,
    outbound: TransferQueue,
    /// The regions and digests in both queues.
    items: usize,
    /// For progress: the deltas that have moved, and all that are known to have to.
    moved: u64,
    expected: u64,
}

impl Plan {
    fn add(&mut self, way: SyncDirection, selection: Selection, count: u64) {
        self.items += 1 + selection.listed.len();
        self.expected = self.expected.saturating_add(count);
        let queue = if way.pulls() {
            &mut self.inbound
        } else {
            &mut self.outbound
        };
        queue.selections.push_back((selection, count));
    }

    /// Takes the latest regions first, so that the unsettled ones stay few.
    fn questions(&mut self, most: usize) -> Vec<Question> {
        let regions = self
            .unsettled
            .split_off(self.unsettled.len().saturating_sub(most));
        let parts = (PARTS_PER_REQUEST / regions.len().max(1)).clamp(LEAST_PARTS, MOST_PARTS);
        regions
            .into_iter()
            .map(|(region, list)| Question {
                region,
                parts: if list { 1 } else { parts },
            })
            .collect()
    }
}

struct Exchange<'a, 'call, 'progress> {
    db: &'a Database,
    direction: SyncDirection,
    call: Call<'call>,
    report: &'a mut SyncReport,
    progress: Progress<'progress>,
    listings: &'a Listings,
    plan: Plan,
    sizes: RequestSizes,
}

impl Exchange<'_, '_, '_> {
    fn run(mut self) -> Result<()> {
        let whole = self.read(|_, holdings| holdings.summary(Region::ALL))?;
        let Some(Reply::Answers(mut answers)) = self.send(&Request::Open(whole))? else {
            return Err(malformed());
        };
        if let Some(answer) = answers.pop() {
            self.read(|this, holdings| this.study(holdings, Region::ALL, answer))?;
        }
        loop {
            while !self.plan.unsettled.is_empty() && self.plan.items < PLAN_ITEMS {
                self.compare()?;
            }
            // Pulling first brings any erasure here before what it erases could be sent.
            self.pull()?;
            self.push()?;
            debug_assert!(
                self.plan.inbound.selections.is_empty() && self.plan.outbound.selections.is_empty()
            );
            self.plan.items = 0;
            if self.plan.unsettled.is_empty() {
                return Ok(());
            }
        }
    }

    /// Each step reads the latest state. Regions do not overlap, so one's transfer leaves the rest as they were.
    fn read<T>(&mut self, work: impl FnOnce(&mut Self, Holdings) -> Result<T>) -> Result<T> {
        let state = self.db.committed()?;
        let listings = self.listings;
        let token = &self.db.interrupt_handle().token();
        work(
            self,
            Holdings {
                reader: state.reader(),
                listings,
                token,
            },
        )
    }

    /// Gives `None` if the request was too large, and must be made again at the new sizes.
    fn send(&mut self, request: &Request) -> Result<Option<Reply>> {
        (self.progress)(self.plan.moved, self.plan.expected.max(self.plan.moved))?;
        match (self.call)(request, self.report) {
            Ok(reply) => Ok(Some(reply)),
            Err(error) => self.sizes.halve(request, error).map(|()| None),
        }
    }

    fn compare(&mut self) -> Result<()> {
        let questions = self.plan.questions(self.sizes.questions);
        let answers = match self.send(&Request::Compare(questions.clone()))? {
            Some(Reply::Answers(answers)) if (1..=questions.len()).contains(&answers.len()) => {
                answers
            }
            Some(_) => return Err(malformed()),
            None => Vec::new(),
        };
        let unanswered = questions[answers.len()..].iter();
        self.plan
            .unsettled
            .extend(unanswered.map(|question| (question.region, question.parts == 1)));
        self.read(|this, holdings| {
            let mut answered = questions.iter().zip(answers);
            answered
                .try_for_each(|(question, answer)| this.study(holdings, question.region, answer))
        })
    }

    fn study(&mut self, holdings: Holdings, region: Region, answer: Answer) -> Result<()> {
        let (parts, summaries) = match answer {
            Answer::Digests(theirs) => return self.settle(holdings, region, theirs),
            Answer::ByDigest(summaries) => (region.cut_by_digest(summaries.len()), summaries),
            Answer::ByTime(parts) => {
                let (widths, summaries): (Vec<_>, _) = parts.into_iter().unzip();
                (region.cut_by_time(&widths), summaries)
            }
        };
        for (part, theirs) in parts.ok_or_else(malformed)?.into_iter().zip(summaries) {
            self.weigh(part, holdings.summary(part)?, theirs);
        }
        Ok(())
    }

    fn weigh(&mut self, region: Region, ours: Summary, theirs: Summary) {
        match (ours.count, theirs.count) {
            _ if ours == theirs => {}
            (0, count) => self.want(
                SyncDirection::Pull,
                Selection::all_but(region, Vec::new()),
                count,
            ),
            (count, 0) => self.want(
                SyncDirection::Push,
                Selection::all_but(region, Vec::new()),
                count,
            ),
            (ours, theirs) => {
                let mostly_differs =
                    theirs <= MOST_LISTED as u64 / 16 && ours.abs_diff(theirs) >= theirs / 4;
                let is_scattered = region != Region::during(region.ticks);
                let list = theirs <= CHEAP_TO_LIST
                    || mostly_differs
                    || is_scattered
                        && theirs <= MOST_LISTED as u64
                        && ours.abs_diff(theirs) >= theirs / 8;
                self.plan.unsettled.push((region, list));
            }
        }
    }

    /// Works out both differences in a region for which the peer has listed its digests.
    fn settle(&mut self, holdings: Holdings, region: Region, theirs: Vec<Digest>) -> Result<()> {
        let mut is_held = vec![false; theirs.len()];
        let mut surplus = 0;
        holdings.each_digest(region, |digest| match theirs.binary_search(&digest) {
            Ok(at) => is_held[at] = true,
            Err(_) => surplus += 1,
        })?;
        let listed: Vec<_> = theirs
            .iter()
            .zip(is_held)
            .filter(|(_, is_held)| !is_held)
            .map(|(digest, _)| *digest)
            .collect();
        let lacking = listed.len() as u64;
        self.want(
            SyncDirection::Pull,
            Selection {
                region,
                listed,
                takes_listed: true,
            },
            lacking,
        );
        self.want(
            SyncDirection::Push,
            Selection::all_but(region, theirs),
            surplus,
        );
        Ok(())
    }

    fn want(&mut self, way: SyncDirection, selection: Selection, count: u64) {
        if count > 0 && [way, SyncDirection::Both].contains(&self.direction) {
            self.plan.add(way, selection, count);
        }
    }

    fn pull(&mut self) -> Result<()> {
        self.plan.inbound.sort();
        while !self.plan.inbound.selections.is_empty() {
            let request = Request::Fetch(
                self.plan.inbound.next(self.sizes.selections),
                self.plan.inbound.place,
            );
            let page = match self.send(&request)? {
                Some(Reply::Page(page)) => page,
                Some(_) => return Err(malformed()),
                None => continue,
            };
            ensure(page.finished > 0 || page.batch.count() > 0)?;
            self.plan.inbound.advance(page.finished, page.place)?;
            // On a connection of its own, so that the batch reports no progress beside the sync's.
            self.report.here += self.db.connect().merge_deltas(page.batch.deltas())?;
            self.plan.moved += page.batch.count();
        }
        Ok(())
    }

    fn push(&mut self) -> Result<()> {
        self.plan.outbound.sort();
        while !self.plan.outbound.selections.is_empty() {
            let page = self.read(|this, holdings| {
                let queue = &this.plan.outbound;
                holdings.page(
                    &queue.next(MOST_REGIONS),
                    queue.place,
                    this.sizes.batch_bytes,
                )
            })?;
            let count = page.batch.count();
            if count > 0 {
                match self.send(&Request::Push(page.batch))? {
                    Some(Reply::Merged(merged)) => self.report.there += merged,
                    Some(_) => return Err(malformed()),
                    None => continue,
                }
            }
            self.plan.outbound.advance(page.finished, page.place)?;
            self.plan.moved += count;
        }
        Ok(())
    }
}
