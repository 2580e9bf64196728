//! What all requests to one server share.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;

use super::Server;
use super::budget::Budget;
use super::metrics::Metrics;
use crate::sync::answer::Responder;
use std::sync::atomic::AtomicU64;

/// How often to look for the commits of other processes, which announce nothing.
const LOOK_EVERY: Duration = Duration::from_millis(200);

pub struct Node {
    pub server: Server,
    /// Where it listens, unless it is mounted.
    pub address: Option<SocketAddr>,
    pub responder: Responder,
    pub metrics: Metrics,
    pub budget: Arc<Budget>,
    /// The bytes of responses that wait in temporary files.
    pub spooled_bytes: AtomicU64,
    /// True once the server is stopping.
    pub closing: watch::Sender<bool>,
    /// Each piece of work on the database holds a receiver of this.
    pub busy: watch::Sender<()>,
    commits: watch::Receiver<()>,
}

impl Node {
    pub fn new(server: Server, address: Option<SocketAddr>) -> Arc<Self> {
        let (announce, commits) = watch::channel(());
        server
            .db
            .engine()
            .listen(Box::new(move |_| announce.send(()).is_ok()));
        let (responder, metrics, closing, busy) = Default::default();
        let budget = Budget::new(server.memory_limit());
        server.db.limit_query_memory(budget.query_memory());
        Arc::new(Self {
            server,
            budget,
            spooled_bytes: AtomicU64::new(0),
            address,
            responder,
            metrics,
            closing,
            busy,
            commits,
        })
    }

    pub fn is_closing(&self) -> bool {
        *self.closing.borrow()
    }

    /// Ends when the server begins to stop.
    pub async fn closed(&self) {
        self.closing
            .subscribe()
            .wait_for(|closing| *closing)
            .await
            .ok();
    }

    /// Ends when no work is on the database.
    pub async fn idle(&self) {
        self.busy.closed().await;
    }

    /// Notices the commits from now on.
    pub fn commits(self: &Arc<Self>) -> Commits {
        let mut commits = self.commits.clone();
        commits.mark_unchanged();
        Commits {
            node: self.clone(),
            commits,
        }
    }
}

pub struct Commits {
    node: Arc<Node>,
    commits: watch::Receiver<()>,
}

impl Commits {
    /// Waits until there may have been a commit since the last wait. False if the server is stopping.
    pub async fn next(&mut self) -> bool {
        let is_shared = self.node.server.db.engine().options().shared;
        tokio::select! {
            biased;
            () = self.node.closed() => false,
            changed = self.commits.changed() => changed.is_ok(),
            () = tokio::time::sleep(LOOK_EVERY), if is_shared => true,
        }
    }
}
