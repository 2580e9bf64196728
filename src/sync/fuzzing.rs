//! Each side of a sync against a peer that says anything, for `fuzz/`.

use super::answer::Responder;
use super::message::{Reply, Request};
use super::wire::{self, Wire, from_outside};
use super::{SyncDirection, reconcile};
use crate::db::{Database, SyncReport};
use crate::error::Result;
use crate::value::codec::Decoder;

/// Answers `message`, which is a frame or else a bare request. A client must be able to read the reply.
pub fn sync_as_server(db: &Database, message: &[u8]) -> Result<()> {
    let bare = |_| Request::take(&mut Decoder::new(message)).map_err(from_outside);
    let reply = Responder::default().reply(db, &wire::open(message, 1 << 20).or_else(bare)?)?;
    assert_eq!(
        wire::open::<Reply>(&wire::seal(&reply), usize::MAX).ok(),
        Some(reply)
    );
    Ok(())
}

/// Syncs with a server whose replies, whatever it is asked, are those in `replies`.
pub fn sync_as_client(db: &Database, replies: &[u8]) -> Result<()> {
    let mut replies = Decoder::new(replies);
    let mut call =
        |_: &Request, _: &mut SyncReport| Reply::take(&mut replies).map_err(from_outside);
    reconcile::sync(
        db,
        SyncDirection::Both,
        &mut call,
        &mut SyncReport::default(),
    )
}
