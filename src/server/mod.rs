//! The HTTP API.
//!
//! A request is admitted by `guard`, which also reads its body. One of the `routes` then hands
//! `work` a closure, which runs on a blocking thread with a connection of its own, and is
//! interrupted when its time is up, its client is gone or the `budget` has no memory for it. It
//! writes its `output` to an `outbox`, which the client empties at its own pace. `listen` is the
//! accept loop, for those who have none.

mod account;
mod budget;
mod guard;
mod listen;
mod metrics;
mod node;
mod outbox;
mod output;
mod response;
mod routes;
mod settings;
mod turn;
mod verbatim;
mod work;

pub use listen::Serving;
pub use settings::{Access, Server};
