//! The HTTP API.
//!
//! A request is admitted by `guard`, which also reads its body. One of the `routes` then hands
//! `work` a closure, which runs on a blocking thread with a connection of its own, and is interrupted
//! when its time is up or its client is gone. `listen` is the accept loop, for those who have none.

mod guard;
mod listen;
mod metrics;
mod node;
mod response;
mod routes;
mod settings;
mod work;

pub use listen::Serving;
pub use settings::{Access, Server};
