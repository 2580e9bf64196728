//! The choices that a server runs under.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use subtle::ConstantTimeEq;

use super::node::Node;
use super::routes;
use crate::db::Database;
use crate::error::{Result, bail};
use crate::sync::{Follower, Peer};

/// What the holder of a token may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Access {
    /// Read every table and all history.
    ReadOnly,
    /// Also write, under any `creator`, and erase.
    ReadWrite,
}

/// The hashes of the tokens. All hashes are of one length, so comparing them takes one time.
#[derive(Default)]
pub struct Tokens(Vec<(blake3::Hash, Access)>);

impl Tokens {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn access(&self, token: &[u8]) -> Option<Access> {
        let given = blake3::hash(token);
        let matching = self
            .0
            .iter()
            .filter(|(known, _)| known.as_bytes().ct_eq(given.as_bytes()).into());
        matching.map(|(_, access)| *access).max()
    }
}

/// The HTTP API of one database: [`start`](Self::start) it, or mount its [`router`](Self::router).
///
/// With no [`token`](Self::token) it serves this machine alone, and lets it read and write.
///
/// ```
/// use rhizome::{Database, Remote, Server};
///
/// let (hub, copy) = (Database::open_in_memory()?, Database::open_in_memory()?);
/// hub.execute("CREATE TABLE bed (name TEXT PRIMARY KEY)", ())?;
///
/// let serving = Server::new(&hub)?.start("127.0.0.1:0")?;
/// copy.sync_remote(&Remote::new(&serving.url())?)?;
/// assert_eq!(copy.query_one::<i64>("SELECT count(*) FROM bed", ())?, 0);
/// # Ok::<(), rhizome::Error>(())
/// ```
#[must_use]
pub struct Server {
    pub(super) db: Database,
    pub(super) tokens: Tokens,
    pub(super) hosts: Vec<String>,
    pub(super) origins: Vec<String>,
    pub(super) peers: Vec<Arc<Peer>>,
    pub(super) max_body: usize,
    pub(super) max_decompressed: usize,
    pub(super) max_connections: usize,
    pub(super) query_time: Duration,
    max_memory: Option<usize>,
}

impl Server {
    /// Serves `db`, and writes under its creator and host.
    ///
    /// A server shows the whole database as it is now, so a [`Snapshot`](crate::Snapshot) or a handle
    /// under a perspective is [`Invalid`](crate::ErrorKind::Invalid).
    pub fn new(db: &Database) -> Result<Self> {
        db.check_sees_all("a server cannot run")?;
        Ok(Self {
            db: db.connect(),
            tokens: Tokens::default(),
            hosts: Vec::new(),
            origins: Vec::new(),
            peers: Vec::new(),
            max_body: 64 << 20,
            max_decompressed: 128 << 20,
            max_connections: 512,
            query_time: Duration::from_secs(30),
            max_memory: None,
        })
    }

    /// Adds a bearer token. Once there is one, every request needs one.
    pub fn token(mut self, token: &str, access: Access) -> Result<Self> {
        if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            bail!(
                Invalid,
                "a token is one or more ASCII letters, digits and marks, with no spaces"
            );
        }
        self.tokens.0.push((blake3::hash(token.as_bytes()), access));
        Ok(self)
    }

    /// Lets a server that has no token answer to this name in `Host`, beside `localhost` and the loopback addresses.
    pub fn allow_host(mut self, name: &str) -> Self {
        self.hosts.push(name.to_owned());
        self
    }

    /// Lets the web pages of this origin, such as `http://localhost:5173`, call the API.
    pub fn allow_origin(mut self, origin: &str) -> Self {
        self.origins.push(origin.trim_end_matches('/').to_owned());
        self
    }

    /// Lists the remote of `follower` among this node's peers, for as long as it is followed.
    pub fn peer(mut self, follower: &Follower) -> Self {
        self.peers.push(follower.peer.clone());
        self
    }

    /// The most bytes in the body of a request. The default is 64 MiB.
    pub fn max_body(self, bytes: usize) -> Self {
        Self {
            max_body: bytes,
            ..self
        }
    }

    /// The most bytes in a sync message once it is decompressed. The default is 128 MiB.
    pub fn max_decompressed(self, bytes: usize) -> Self {
        Self {
            max_decompressed: bytes,
            ..self
        }
    }

    /// The most connections open at once, where the server does the listening. The default is 512.
    pub fn max_connections(self, count: usize) -> Self {
        Self {
            max_connections: count,
            ..self
        }
    }

    /// About the most bytes that all requests together may hold, beside the database's cache. Past
    /// it, a request waits for its turn or gets 503.
    ///
    /// The default is 768 MiB, or six times the larger of [`max_body`](Self::max_body) and
    /// [`max_decompressed`](Self::max_decompressed) if that is more.
    pub fn max_memory(self, bytes: usize) -> Self {
        Self {
            max_memory: Some(bytes),
            ..self
        }
    }

    pub(super) fn memory_limit(&self) -> usize {
        let largest_request = self.max_body.max(self.max_decompressed);
        self.max_memory
            .unwrap_or(largest_request.saturating_mul(6).max(768 << 20))
    }

    /// How long a query or a statement may run. The default is 30 seconds.
    pub fn query_time(self, time: Duration) -> Self {
        Self {
            query_time: time,
            ..self
        }
    }

    /// The routes, with their guards, to merge into or nest in an application's own router.
    ///
    /// The application does the listening, so it is the one to limit connections. Without a token,
    /// bind it to loopback, or serve it with `ConnectInfo<SocketAddr>` so that other machines are refused.
    ///
    /// This is the `Router` of axum 0.8, and stays that version's whatever axum releases later.
    pub fn router(self) -> axum::Router {
        routes::router(Node::new(self, None))
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server")
            .field("db", &self.db)
            .finish_non_exhaustive()
    }
}
