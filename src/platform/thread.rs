//! Starting threads.
//!
//! Starting one can fail, and always does in a simulation. A thread that only makes work faster is
//! therefore optional: its caller does the work itself when the thread does not start.

use std::io;
use std::thread::Builder;

pub use std::thread::{JoinHandle, Scope, ScopedJoinHandle, ThreadId, panicking, scope};

/// Starts a thread named `rhizome-{role}`.
pub fn spawn<T: Send + 'static>(
    role: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<JoinHandle<T>> {
    builder(role)?.spawn(work)
}

/// Starts a thread named `rhizome-{role}` that ends with `scope`, and so may borrow.
pub fn spawn_scoped<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    role: &str,
    work: impl FnOnce() -> T + Send + 'scope,
) -> io::Result<ScopedJoinHandle<'scope, T>> {
    builder(role)?.spawn_scoped(scope, work)
}

pub fn current_id() -> ThreadId {
    std::thread::current().id()
}

fn builder(role: &str) -> io::Result<Builder> {
    #[cfg(feature = "simulation")]
    if super::simulation::is_running() {
        return Err(io::Error::new(
            io::ErrorKind::Unsupported,
            "a simulation has one thread",
        ));
    }
    Ok(Builder::new().name(format!("rhizome-{role}")))
}
