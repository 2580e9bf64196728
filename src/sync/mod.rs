//! Exchanging deltas with copies on other machines.
//!
//! Over HTTP, two copies find what each lacks by comparing summaries of ever smaller `region`s of
//! their sets. The client leads (`reconcile`), and the server only `answer`s, so it keeps no state
//! for a client and any request may be the last. Deltas cross as a `batch` at a time, and each batch
//! is committed by the write path that a merge takes.
//!
//! Over NATS there is no peer to ask, so `nats` keeps a bookmark in the file instead.

#[cfg(feature = "server")]
pub(crate) mod answer;
mod batch;
mod follow;
#[cfg(all(fuzzing, feature = "server"))]
pub(crate) mod fuzzing;
mod holdings;
mod http;
mod link;
pub(crate) mod message;
#[cfg(feature = "nats")]
mod nats;
mod proxy;
mod reconcile;
mod region;
mod remote;
mod tls;
pub(crate) mod wire;

pub use follow::{FollowEvent, Follower};
pub use remote::{Remote, SyncDirection};
#[cfg(feature = "server")]
pub(crate) use {
    follow::{Peer, holding},
    proxy::is_loopback,
};
