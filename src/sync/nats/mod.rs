//! Syncing through a NATS JetStream stream, which is a shared log of batches.
//!
//! A copy reads the stream from its `bookmark`, and then publishes the deltas that it has not seen
//! there. Taking a delta twice changes nothing, so a redelivery, or two copies that publish the same,
//! costs only space.

mod address;
mod bookmark;
mod connection;
mod jetstream;
mod record;
mod stream;
mod window;

use std::sync::Arc;
use std::time::Duration;

use roaring::RoaringTreemap;
use xxhash_rust::xxh3::xxh3_64;

use super::batch::{Batch, Packer};
use super::link::{self, Backoff, Link, Notifier};
use super::wire::{self, LARGEST_MESSAGE, malformed};
use super::{Remote, SyncDirection};
use crate::db::{Database, MergeReport, SyncReport, Task};
use crate::error::Result;
use crate::platform::clock::Stopwatch;
use crate::read::Seq;
use crate::write::Progress;
use address::Address;
use bookmark::Bookmark;
use jetstream::{IfMissing, Message};
use record::Record;
use stream::{Stream, StreamState};

/// How long a sync keeps trying while a cluster that it had reached elects a new leader.
const PATIENCE: Duration = Duration::from_secs(60);

pub struct NatsLink {
    address: Arc<Address>,
    direction: SyncDirection,
    stream: Option<Stream>,
    notifier: Option<Notifier>,
}

impl NatsLink {
    pub fn new(remote: &Remote) -> Result<Self> {
        Ok(Self {
            address: Arc::new(Address::new(remote)?),
            direction: remote.direction,
            stream: None,
            notifier: None,
        })
    }
}

impl Link for NatsLink {
    fn sync(&mut self, db: &Database, report: &mut SyncReport) -> Result<()> {
        let token = db.interrupt_handle().token();
        let stream = match &mut self.stream {
            Some(stream) => stream,
            unopened => {
                let stream = Stream::connect(self.address.clone(), self.notifier.clone(), &token)?;
                report.here.warnings.extend(self.address.bypassed_proxy());
                unopened.insert(stream)
            }
        };
        stream.obey(token.clone());
        let mut backoff = Backoff::default();
        let mut failing_since = None;
        let moved =
            |report: &SyncReport| report.here.received + report.here.known + report.there.received;
        loop {
            let before = moved(report);
            let outcome = db.with_progress(Task::Sync, |progress| {
                Round::begin(db, stream, self.direction, report)?.run(progress)
            });
            if moved(report) > before {
                backoff = Backoff::default();
                failing_since = None;
            }
            let failing_for = failing_since.get_or_insert_with(Stopwatch::start).elapsed();
            match outcome {
                // A follower tries again by itself, and tells its application why.
                Err(error)
                    if link::is_passing(&error)
                        && self.notifier.is_none()
                        && failing_for < PATIENCE =>
                {
                    link::pause(backoff.next_pause().min(PATIENCE / 20), || {
                        token.is_interrupted()
                    });
                }
                outcome => return outcome,
            }
        }
    }

    fn watch(&mut self, notifier: Notifier) -> Result<()> {
        self.notifier = Some(notifier);
        Ok(())
    }
}

/// One pass: read to the end of the stream, then publish.
struct Round<'a> {
    db: &'a Database,
    stream: &'a Stream,
    direction: SyncDirection,
    report: &'a mut SyncReport,
    state: StreamState,
    bookmark: Bookmark,
}

impl<'a> Round<'a> {
    fn begin(
        db: &'a Database,
        stream: &'a Stream,
        direction: SyncDirection,
        report: &'a mut SyncReport,
    ) -> Result<Self> {
        let if_missing = if direction == SyncDirection::Pull {
            IfMissing::Fail
        } else {
            IfMissing::Create
        };
        let state = stream.state(if_missing)?;
        let mut bookmark = Bookmark::load(db, &state)?;
        // A server that lost its last writes gives their numbers to other messages.
        if let Some((sequence, hash)) = bookmark.witness
            && !stream.holds(&state, sequence, hash)?
        {
            bookmark = Bookmark::blank(&state);
        }
        report.count_trip(0, 0);
        Ok(Self {
            db,
            stream,
            direction,
            report,
            state,
            bookmark,
        })
    }

    fn run(mut self, progress: Progress) -> Result<()> {
        if self.direction.pulls() {
            self.consume(progress)?;
        }
        if self.direction != SyncDirection::Pull {
            self.publish(progress)?;
        }
        Ok(())
    }

    fn consume(&mut self, progress: Progress) -> Result<()> {
        let first = self.state.first.max(self.bookmark.read + 1);
        let last = self.state.last;
        let mut start = first;
        while start <= last {
            progress(start - first, last - first + 1)?;
            let end = last.min(start + self.stream.window() as u64 - 1);
            let mut batches = Vec::new();
            for message in self.read((start..=end).collect())? {
                let place = format!("message {} of the stream", message.sequence);
                batches.push((
                    self.batch_in(&message)
                        .map_err(|error| error.context(&place))?,
                    place,
                ));
                self.bookmark
                    .witness_to(message.sequence, xxh3_64(&message.payload));
            }
            self.bookmark.read = end;
            self.take_in(&batches)?;
            start = end + 1;
        }
        Ok(())
    }

    fn read(&mut self, sequences: Vec<u64>) -> Result<Vec<Message>> {
        let messages = self.stream.read(sequences)?;
        messages
            .iter()
            .for_each(|message| self.report.count_trip(0, message.payload.len()));
        Ok(messages)
    }

    /// The deltas that a message delivers. A part delivers none until the record that gathers it.
    fn batch_in(&mut self, message: &Message) -> Result<Batch> {
        let sequences = match wire::open(&message.payload, LARGEST_MESSAGE)? {
            Record::Deltas(batch) => return Ok(batch),
            Record::Part(_) => return Ok(Batch::default()),
            Record::Gather(sequences) => sequences,
        };
        let mut frame = Vec::new();
        let mut unread = &sequences[..];
        while !unread.is_empty() {
            let window;
            (window, unread) = unread.split_at(unread.len().min(self.stream.window()));
            let parts = self.read(window.to_vec())?;
            if parts.len() < window.len() {
                // Some were purged, so the stream lacks this delta, and whoever holds it will publish it again.
                return Ok(Batch::default());
            }
            for part in parts {
                match wire::open(&part.payload, LARGEST_MESSAGE.saturating_sub(frame.len()))? {
                    Record::Part(bytes) => frame.extend(bytes),
                    _ => return Err(malformed()),
                }
            }
        }
        wire::open(&frame, LARGEST_MESSAGE)
    }

    /// Commits the batches together with the bookmark that says that they were read.
    fn take_in(&mut self, batches: &[(Batch, String)]) -> Result<()> {
        // On a connection of its own, so that the batches report no progress beside the sync's.
        let db = self.db.connect();
        let tx = db.transaction()?;
        let mut merged = MergeReport::default();
        for (batch, place) in batches {
            merged += tx
                .merge_deltas(batch.deltas())
                .map_err(|error| error.context(place))?;
            tx.read(|reader| {
                batch.deltas().try_for_each(|delta| {
                    self.bookmark
                        .shared
                        .extend(reader.delta(delta?.id())?.map(|logged| logged.seq.0));
                    Ok(())
                })
            })?;
        }
        self.bookmark.save(&tx)?;
        tx.commit()?;
        self.report.here += merged;
        Ok(())
    }

    fn publish(&mut self, progress: Progress) -> Result<()> {
        let mut lacking = RoaringTreemap::new();
        lacking.insert_range(0..self.db.committed()?.end().0);
        lacking -= &self.bookmark.shared;
        let mut seqs = lacking.iter().peekable();
        let total = lacking.len();
        let mut done = 0;
        while seqs.peek().is_some() {
            progress(done, total)?;
            let state = self.db.committed()?;
            let mut packer = Packer::new(self.state.room);
            while let Some(&seq) = seqs.peek()
                && packer.push(&state.reader().delta_at(Seq(seq))?)
            {
                self.bookmark.shared.insert(seq);
                seqs.next();
            }
            let batch = packer.finish();
            let count = batch.count();
            self.send(batch)?;
            self.bookmark.save(self.db)?;
            self.report.there.received += count;
            done += count;
        }
        if total > 0 {
            self.stream.announce()
        } else {
            Ok(())
        }
    }

    fn send(&mut self, batch: Batch) -> Result<()> {
        if batch.bytes() <= self.state.room {
            return self.append(&Record::Deltas(batch)).map(drop);
        }
        let frame = wire::seal(&batch);
        let room = self.state.room;
        let parts = frame
            .chunks(room)
            .map(|part| self.append(&Record::Part(part.to_vec())));
        let gather = Record::Gather(parts.collect::<Result<_>>()?);
        self.append(&gather).map(drop)
    }

    fn append(&mut self, record: &Record) -> Result<u64> {
        let payload = wire::seal(record);
        let length = payload.len();
        let hash = xxh3_64(&payload);
        let sequence = self.stream.append(&self.state, payload)?;
        self.report.count_trip(length, 0);
        self.bookmark.witness_to(sequence, hash);
        // Where no other message came between, there is no need to read our own back.
        if sequence == self.state.first.max(self.bookmark.read + 1) {
            self.bookmark.read = sequence;
        }
        Ok(sequence)
    }
}
