//! Reaching a server: each request is one POST to `/api/sync`.

use std::net::IpAddr;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use rustls::crypto::CryptoProvider;
use ureq::http::{HeaderValue, StatusCode, Uri, header};
use ureq::tls::{PemItem, RootCerts, TlsConfig};

use super::link::{self, Backoff, Link, Notifier};
use super::message::{Reply, Request};
use super::wire::{self, LARGEST_MESSAGE, MEDIA_TYPE};
use super::{Remote, SyncDirection, reconcile};
use crate::db::{Database, SyncReport, Token};
use crate::error::{Error, ErrorKind, Result, bail, err};
use crate::platform::thread;

const CONNECT_TIME: Duration = Duration::from_secs(10);

/// How long the other side may be silent. A server answers a wait well within this.
const SILENCE: Duration = Duration::from_secs(120);

/// How often a request is sent to a server that is busy.
const BUSY_TRIES: u32 = 6;

/// How much of a refusal is read.
const REFUSAL_BYTES: u64 = 64 << 10;

pub struct HttpLink {
    client: Arc<Client>,
    direction: SyncDirection,
}

impl HttpLink {
    pub fn new(remote: &Remote) -> Result<Self> {
        Ok(Self {
            client: Arc::new(Client::new(remote)?),
            direction: remote.direction,
        })
    }
}

impl Link for HttpLink {
    fn sync(&mut self, db: &Database, report: &mut SyncReport) -> Result<()> {
        let token = db.interrupt_handle().token();
        let mut call = |request: &Request, report: &mut SyncReport| {
            let frame = wire::seal(request);
            let client = self.client.clone();
            let sent = frame.len();
            let (done, work) = mpsc::channel();
            let waiting = token.clone();
            thread::spawn("post", move || {
                done.send(client.post_patiently(&frame, &waiting))
            })?;
            let reply = link::outcome(&token, &work)?;
            report.count_trip(sent, reply.len());
            wire::open(&reply, LARGEST_MESSAGE)
        };
        reconcile::sync(db, self.direction, &mut call, report)
    }

    fn watch(&mut self, notifier: Notifier) -> Result<()> {
        let client = self.client.clone();
        thread::spawn("watch", move || client.watch(&notifier))?;
        Ok(())
    }
}

impl Drop for HttpLink {
    fn drop(&mut self) {
        self.client.is_closed.store(true, Ordering::Relaxed);
    }
}

struct Client {
    agent: ureq::Agent,
    endpoint: Uri,
    authorization: Option<HeaderValue>,
    is_closed: AtomicBool,
}

impl Client {
    fn new(remote: &Remote) -> Result<Self> {
        if remote.url.contains(['?', '#']) {
            bail!(Invalid, "the URL of a server has no query and no fragment");
        }
        let base = remote
            .url
            .strip_suffix("/api")
            .filter(|base| !base.ends_with('/'))
            .unwrap_or(&remote.url);
        let endpoint: Uri = format!("{base}/api/sync")
            .parse()
            .map_err(|error| err!(Invalid, "{remote} is not a URL: {error}"))?;
        let mut tls = TlsConfig::builder().unversioned_rustls_crypto_provider(cryptography());
        if let Some(path) = &remote.root_certificates {
            tls = tls.root_certs(
                root_certificates(path).map_err(|error| error.context(path.display()))?,
            );
        }
        let mut config = ureq::Agent::config_builder()
            .tls_config(tls.build())
            .http_status_as_error(false)
            // A redirect could lead the deltas and the token to another host.
            .max_redirects(0)
            .timeout_resolve(Some(CONNECT_TIME))
            .timeout_connect(Some(CONNECT_TIME))
            .timeout_per_read(Some(SILENCE))
            .timeout_per_write(Some(SILENCE))
            .user_agent(concat!("rhizome/", env!("CARGO_PKG_VERSION")));
        if endpoint.host().is_some_and(is_loopback) {
            config = config.proxy(None);
        }
        let authorization = remote.token.as_deref().map(bearer).transpose()?;
        Ok(Self {
            agent: config.build().into(),
            endpoint,
            authorization,
            is_closed: AtomicBool::new(false),
        })
    }

    /// Asks again while the server says that it is busy. Any request may safely be repeated.
    fn post_patiently(&self, frame: &[u8], token: &Token) -> Result<Vec<u8>> {
        let mut backoff = Backoff::default();
        for _ in 1..BUSY_TRIES {
            match self.post(frame) {
                Err(error) if error.kind() == ErrorKind::Locked => {
                    link::pause(backoff.next_pause(), || token.is_interrupted())
                }
                outcome => return outcome,
            }
            token.check()?;
        }
        self.post(frame)
    }

    fn post(&self, frame: &[u8]) -> Result<Vec<u8>> {
        let mut request = self.agent.post(&self.endpoint).content_type(MEDIA_TYPE);
        if let Some(authorization) = &self.authorization {
            request = request.header(header::AUTHORIZATION, authorization);
        }
        // A server that will refuse a large body can say so before it is sent.
        if frame.len() as u64 > REFUSAL_BYTES {
            request = request.header(header::EXPECT, "100-continue");
        }
        let (head, mut body) = request.send(frame).map_err(unreachable)?.into_parts();
        if head.status != StatusCode::OK {
            let text = body.with_config().limit(REFUSAL_BYTES).read_to_vec();
            return Err(refusal(head.status, &text.unwrap_or_default()));
        }
        body.with_config()
            .limit(2 * LARGEST_MESSAGE as u64)
            .read_to_vec()
            .map_err(unreachable)
    }

    /// Asks again and again to be told of a change. The thread holds no part of the database, so it may outlive the link.
    fn watch(&self, notifier: &Notifier) {
        let is_closed = || self.is_closed.load(Ordering::Relaxed);
        let mut seen = None;
        let mut backoff = Backoff::default();
        while !is_closed() {
            let reply = self
                .post(&wire::seal(&Request::Wait(seen)))
                .and_then(|frame| wire::open(&frame, LARGEST_MESSAGE));
            let now = if let Ok(Reply::Holding(summary)) = reply {
                Some(summary)
            } else {
                None
            };
            if now != seen {
                notifier.ring();
            }
            seen = now;
            match now {
                Some(_) => backoff = Backoff::default(),
                None => link::pause(backoff.next_pause(), is_closed),
            }
        }
    }
}

/// Whether `host`, as a URL writes it, can only be this machine.
pub fn is_loopback(host: &str) -> bool {
    let address = host
        .trim_start_matches('[')
        .trim_end_matches(']')
        .parse::<IpAddr>();
    host.eq_ignore_ascii_case("localhost")
        || address.is_ok_and(|address| address.to_canonical().is_loopback())
}

/// The provider that the application has installed, or else *ring*.
#[expect(
    deprecated,
    reason = "the provider that replaces ring needs a long C build"
)]
fn cryptography() -> Arc<CryptoProvider> {
    CryptoProvider::get_default()
        .cloned()
        .unwrap_or_else(|| rustls::crypto::ring::default_provider().into())
}

fn bearer(token: &str) -> Result<HeaderValue> {
    let value = HeaderValue::try_from(format!("Bearer {token}"));
    let mut value = value.map_err(|_| {
        err!(
            Invalid,
            "the token has a character that a header cannot hold"
        )
    })?;
    value.set_sensitive(true);
    Ok(value)
}

fn root_certificates(path: &Path) -> Result<RootCerts> {
    let pem = std::fs::read(path)?;
    let mut certificates = Vec::new();
    for item in ureq::tls::parse_pem(&pem) {
        if let PemItem::Certificate(certificate) = item.map_err(|error| err!(Invalid, "{error}"))? {
            certificates.push(certificate);
        }
    }
    if certificates.is_empty() {
        bail!(Invalid, "the file holds no PEM certificate");
    }
    Ok(certificates.into())
}

fn unreachable(error: ureq::Error) -> Error {
    match error {
        ureq::Error::Io(cause) => err!(Network, "the connection failed: {cause}"),
        other => err!(Network, "the connection failed: {other}"),
    }
}

/// The kind of the error tells a follower whether to try again.
fn refusal(status: StatusCode, body: &[u8]) -> Error {
    let kind = match status {
        StatusCode::FORBIDDEN => ErrorKind::ReadOnly,
        StatusCode::CONFLICT => ErrorKind::AlreadyExists,
        StatusCode::PAYLOAD_TOO_LARGE => ErrorKind::Limit,
        StatusCode::SERVICE_UNAVAILABLE => ErrorKind::Locked,
        StatusCode::NOT_IMPLEMENTED => ErrorKind::Unsupported,
        StatusCode::REQUEST_TIMEOUT | StatusCode::TOO_MANY_REQUESTS => ErrorKind::Network,
        _ if status.is_server_error() => ErrorKind::Network,
        _ => ErrorKind::Invalid,
    };
    let json: serde_json::Value = serde_json::from_slice(body).unwrap_or_default();
    let reason = json["error"]
        .as_str()
        .unwrap_or("it may not be a Rhizome server");
    // The words are a stranger's, and may be shown on a terminal.
    Error::new(
        kind,
        format!(
            "the server answered {status}: {}",
            reason.replace(char::is_control, " ")
        ),
    )
}
