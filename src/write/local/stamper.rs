//! The envelopes of local deltas: their ids, their times and their transaction.

use std::sync::Arc;

use crate::delta::names::VERSION;
use crate::delta::names::{MEMBER, SIZE, TRANSACTION};
use crate::delta::{Body, Delta, DeltaId, Origin, Pointer, TransactionId, Uuid};
use crate::error::{Result, bail};
use crate::store::{Seq, TransactionTally};
use crate::value::Timestamp;

/// Gives one local transaction's deltas their ids and times, and counts them.
pub struct DeltaStamper {
    pub origin: Arc<Origin>,
    /// The transaction's id, and how many ids were counted up from it.
    ids: Option<(Uuid, i64)>,
    /// The clock as last read. All of a statement's deltas share a reading, so that AS OF the time
    /// of any of them sees the statement.
    pub clock: Timestamp,
    must_read_clock: bool,
    pub members: Members,
}

/// The deltas that it has written.
#[derive(Clone, Copy)]
pub struct Members {
    pub tally: TransactionTally,
    pub last: Seq,
}

impl DeltaStamper {
    /// `last_reading` is the clock of the transaction before.
    pub fn new(origin: Arc<Origin>, last_reading: Timestamp) -> Self {
        Self {
            origin,
            ids: None,
            clock: last_reading.next(),
            must_read_clock: true,
            members: Members {
                tally: TransactionTally::NOTHING,
                last: Seq(0),
            },
        }
    }

    pub fn forget_members(&mut self) {
        self.members.tally = TransactionTally::NOTHING;
    }

    pub fn begin_statement(&mut self) {
        self.must_read_clock = true;
    }

    /// A time after the clock's last reading and after `seen`. A later `seen` does not move the clock.
    pub fn time_after(&mut self, seen: Timestamp) -> Result<Timestamp> {
        if std::mem::take(&mut self.must_read_clock) {
            self.clock = self.clock.max(Timestamp::now().next());
        }
        if seen == Timestamp::MAX {
            bail!(
                Limit,
                "a delta on this row has the last possible time, so no write can follow it"
            );
        }
        Ok(self.clock.max(seen.next()))
    }

    /// The next id, and the transaction's.
    pub fn next_id(&mut self) -> Result<(DeltaId, TransactionId)> {
        let (first, issued) = match &mut self.ids {
            Some(ids) => ids,
            none => none.insert((Uuid::fresh(self.clock.max(Timestamp::now()))?, 0)),
        };
        *issued += 1;
        Ok((first.offset(*issued).into(), (*first).into()))
    }

    /// A member of the transaction with these pointers.
    pub fn member(&mut self, time: Timestamp, mut pointers: Vec<Pointer>) -> Result<Delta> {
        let (id, transaction) = self.next_id()?;
        pointers.insert(
            0,
            Pointer::anchor(TRANSACTION, transaction.to_text(), MEMBER),
        );
        Delta::new(id, time, self.origin.clone(), pointers)
    }

    pub fn count(&mut self, seq: Seq, time: Timestamp) {
        self.members = Members {
            tally: self.members.tally.and(TransactionTally {
                members: 1,
                declared: None,
                earliest: time,
                latest: time,
                version: 0,
            }),
            last: seq,
        };
    }

    /// The delta that completes the transaction, and the transaction's id.
    pub fn declaration(&mut self, version: i64) -> Result<(Delta, TransactionId)> {
        let (id, transaction) = self.next_id()?;
        let tally = self.members.tally;
        let mut pointers = vec![
            Pointer::anchor(TRANSACTION, transaction.to_text(), SIZE),
            Pointer::value(SIZE, tally.members as i64),
        ];
        if version > 0 {
            pointers.push(Pointer::value(VERSION, version));
        }
        Ok((
            Delta::new(id, tally.latest, self.origin.clone(), pointers)?,
            transaction,
        ))
    }
}

/// Takes a delta that [`DeltaStamper::member`] made out of its transaction.
pub fn stand_alone(delta: &mut Delta) -> Result<()> {
    match &mut delta.body {
        Body::Row(row) => row.transaction = None,
        Body::General(general) => delta.body = Body::new(general.pointers[1..].to_vec())?,
    }
    Ok(())
}
