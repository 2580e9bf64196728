//! Where another copy is, and the call that syncs with it.

use std::fmt;
use std::path::PathBuf;

use super::link;
use crate::db::{Database, SyncReport};
use crate::error::{Result, bail, err};

/// Which way deltas go in a sync.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SyncDirection {
    /// Each side gets what it lacks.
    #[default]
    Both,
    /// This copy gets what it lacks, and sends nothing.
    Pull,
    /// The other side gets what it lacks, and this copy takes nothing.
    Push,
}

impl SyncDirection {
    pub(super) fn pulls(self) -> bool {
        self != Self::Push
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scheme {
    Http,
    Nats,
}

/// A server or a stream to sync with, and how. It prints as its URL, never with its token.
#[derive(Clone)]
#[must_use]
pub struct Remote {
    pub(super) scheme: Scheme,
    pub(super) url: String,
    pub(super) direction: SyncDirection,
    pub(super) token: Option<String>,
    pub(super) root_certificates: Option<PathBuf>,
}

impl Remote {
    /// The server at an `http://` or `https://` URL, or the stream at `nats://host/stream`.
    pub fn new(url: &str) -> Result<Self> {
        let expected = || {
            err!(
                Invalid,
                "a URL to sync with starts with http://, https:// or nats://"
            )
        };
        let (scheme, rest) = url.split_once("://").ok_or_else(expected)?;
        let authority = rest.split(['/', '?']).next().unwrap_or_default();
        if authority.contains('@') {
            bail!(
                Invalid,
                "a URL is shown in messages, so it cannot hold a user or a password; give a token instead"
            );
        }
        if authority.is_empty() {
            bail!(Invalid, "{url} names no host");
        }
        let name = scheme.to_ascii_lowercase();
        let scheme = match name.as_str() {
            "http" | "https" => Scheme::Http,
            "nats" => Scheme::Nats,
            _ => return Err(expected()),
        };
        let url = format!("{name}://{}", rest.trim_end_matches('/'));
        Ok(Self {
            scheme,
            url,
            direction: SyncDirection::Both,
            token: None,
            root_certificates: None,
        })
    }

    /// Which way deltas go. The default is both.
    pub fn direction(self, direction: SyncDirection) -> Self {
        Self { direction, ..self }
    }

    /// The server's bearer token. For NATS it is a token, or `user:password`.
    pub fn token(self, token: impl Into<String>) -> Self {
        Self {
            token: Some(token.into()),
            ..self
        }
    }

    /// Trusts only the certificates in this PEM file, in place of the system's.
    pub fn root_certificates(self, path: impl Into<PathBuf>) -> Self {
        Self {
            root_certificates: Some(path.into()),
            ..self
        }
    }
}

impl fmt::Display for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.url)
    }
}

impl fmt::Debug for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Remote")
            .field("url", &self.url)
            .field("direction", &self.direction)
            .finish_non_exhaustive()
    }
}

impl SyncReport {
    pub(super) fn count_trip(&mut self, sent: usize, received: usize) {
        self.bytes_sent += sent as u64;
        self.bytes_received += received as u64;
        self.round_trips += 1;
    }
}

impl Database {
    /// Exchanges with `remote` the deltas that each side lacks.
    ///
    /// They cross in batches, each committed as it arrives. After an error, what had arrived stays,
    /// a transaction that came in part is not yet seen, and the next call goes on from there.
    ///
    /// ```no_run
    /// use rhizome::{Database, Remote};
    ///
    /// let db = Database::open("till.db")?;
    /// let report = db.sync_remote(&Remote::new("https://shop.example")?.token("..."))?;
    /// println!("{} deltas came, {} went", report.here.received, report.there.received);
    /// # Ok::<(), rhizome::Error>(())
    /// ```
    pub fn sync_remote(&self, remote: &Remote) -> Result<SyncReport> {
        let mut report = SyncReport::default();
        link::open(self, remote)?
            .sync(self, &mut report)
            .map_err(|error| error.context(remote))?;
        Ok(report)
    }
}
