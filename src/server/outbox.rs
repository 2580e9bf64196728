//! The way from work that writes a response to the client that reads it.
//!
//! Work holds a snapshot of the file, and while it does, no page that a commit frees can be used
//! again. So work does not keep pace with a slow client. What the client is not ready for goes to a
//! temporary file, and is sent from there after the work has ended.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use axum::body::Bytes;
use futures_util::{Stream, StreamExt, stream};
use tokio::runtime::Handle;
use tokio::sync::mpsc::{self, OwnedPermit};
use tokio::time::{Instant, timeout};

use super::account::Standing;
use super::node::Node;
use super::response::Outcome;
use crate::error::{Result, bail, err};
use crate::platform::temp;

/// How long in all the work of one response waits for its client before it turns to a file.
const PATIENCE: Duration = Duration::from_secs(1);

/// The most bytes in the temporary files of all responses together.
const SPOOL_BYTES: u64 = 4 << 30;

/// How much of a file is read for the client at a time.
const READ_BYTES: u64 = 128 << 10;

/// A stretch of a response: what is in a file, if any, and then some bytes.
pub struct Piece {
    spool: Option<Spool>,
    bytes: Bytes,
    pub is_last: bool,
}

impl Piece {
    /// The bytes of a piece that is both the first and the last, and so never had to wait in a file.
    pub fn into_whole(self) -> Bytes {
        debug_assert!(self.is_last && self.spool.is_none());
        self.bytes
    }

    pub fn into_stream(self) -> impl Stream<Item = io::Result<Bytes>> + Send {
        let spooled = stream::try_unfold(self.spool, async |spool| {
            let Some(mut spool) = spool.filter(|spool| spool.read < spool.written) else {
                return Ok(None);
            };
            tokio::task::spawn_blocking(move || Ok(Some((spool.read_next()?, Some(spool))))).await?
        });
        spooled.chain(stream::iter([Ok(self.bytes)]))
    }
}

pub struct Outbox {
    node: Arc<Node>,
    standing: Standing,
    pieces: mpsc::Sender<Outcome<Piece>>,
    /// What comes after the pieces that were handed over.
    spool: Option<Spool>,
    waited: Duration,
    is_begun: bool,
}

impl Outbox {
    pub fn new(node: Arc<Node>, standing: Standing, pieces: mpsc::Sender<Outcome<Piece>>) -> Self {
        Self {
            node,
            standing,
            pieces,
            spool: None,
            waited: Duration::ZERO,
            is_begun: false,
        }
    }

    /// Passes on `bytes`. This blocks, and must be called on a blocking thread of the runtime.
    pub fn send(&mut self, bytes: Vec<u8>) -> Result<()> {
        self.is_begun = true;
        self.standing.forbid_repeat()?;
        let place = match self.wait_for_client(PATIENCE)? {
            Some(place) => place,
            None => {
                let Err(cause) = self.set_aside(&bytes) else {
                    return Ok(());
                };
                let place = self.wait_for_client(self.node.server.query_time)?;
                place.ok_or_else(|| cause.context("the client reads too slowly"))?
            }
        };
        place.send(Ok(self.piece(bytes)));
        Ok(())
    }

    /// The piece that ends the response with `bytes`.
    pub fn finish(mut self, bytes: Vec<u8>) -> Piece {
        if self.is_begun {
            return Piece {
                is_last: true,
                ..self.piece(bytes)
            };
        }
        // The guard counts a response that is all in one piece.
        Piece {
            spool: None,
            bytes: bytes.into(),
            is_last: true,
        }
    }

    fn piece(&mut self, bytes: Vec<u8>) -> Piece {
        Piece {
            spool: self.spool.take(),
            bytes: self.node.budget.unsent(bytes.into()),
            is_last: false,
        }
    }

    /// A place for one more piece, unless the waits of this response would add up to over `most`.
    fn wait_for_client(&mut self, most: Duration) -> Result<Option<OwnedPermit<Outcome<Piece>>>> {
        let left = most.saturating_sub(self.waited);
        if left.is_zero() && self.pieces.capacity() == 0 {
            return Ok(None);
        }
        let start = Instant::now();
        let place = Handle::current()
            .block_on(async { timeout(left, self.pieces.clone().reserve_owned()).await });
        self.waited += start.elapsed();
        place
            .ok()
            .transpose()
            .map_err(|_| err!(Network, "the client stopped reading"))
    }

    fn set_aside(&mut self, bytes: &[u8]) -> Result<()> {
        let length = bytes.len() as u64;
        if self.node.spooled_bytes.load(Relaxed) + length > SPOOL_BYTES {
            bail!(
                Limit,
                "unsent responses are at their limit of {SPOOL_BYTES} bytes"
            );
        }
        let spool = match &mut self.spool {
            Some(spool) => spool,
            none => none.insert(Spool {
                node: self.node.clone(),
                file: temp::file()?,
                written: 0,
                read: 0,
            }),
        };
        // An earlier write may have failed partway.
        spool.file.seek(SeekFrom::Start(spool.written))?;
        spool.file.write_all(bytes)?;
        spool.written += length;
        self.node.spooled_bytes.fetch_add(length, Relaxed);
        Ok(())
    }
}

/// Part of a response in a temporary file. It is all written before any is read.
struct Spool {
    node: Arc<Node>,
    file: File,
    written: u64,
    read: u64,
}

impl Spool {
    fn read_next(&mut self) -> io::Result<Bytes> {
        let length = READ_BYTES.min(self.written - self.read);
        let mut bytes = vec![0; length as usize];
        self.file.seek(SeekFrom::Start(self.read))?;
        self.file.read_exact(&mut bytes)?;
        self.read += length;
        Ok(bytes.into())
    }
}

impl Drop for Spool {
    fn drop(&mut self) {
        self.node.spooled_bytes.fetch_sub(self.written, Relaxed);
    }
}
