//! Reaching a server: each request is one POST to `/api/sync`.

use std::io::Read;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use ureq::ProxyProtocol;
use ureq::http::{HeaderValue, StatusCode, Uri, header};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use super::link::{self, Backoff, Link, Notifier};
use super::message::{Reply, Request};
use super::proxy::ProxySetting;
use super::tls::{self, Roots};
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
            open(&reply)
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
    /// The variable that named the proxy, if one is used.
    proxy_variable: Option<String>,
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
        let is_secure = endpoint.scheme_str() == Some("https");
        let setting = ProxySetting::find(
            endpoint.scheme_str().unwrap_or_default(),
            endpoint.host().unwrap_or_default(),
            endpoint
                .port_u16()
                .unwrap_or(if is_secure { 443 } else { 80 }),
        );
        let proxy = setting.as_ref().map(ProxySetting::parse).transpose()?;
        let is_proxy_secure = proxy
            .as_ref()
            .is_some_and(|proxy| proxy.protocol() == ProxyProtocol::Https);
        let mut tls = TlsConfig::builder().unversioned_rustls_crypto_provider(tls::cryptography());
        if is_secure || is_proxy_secure || remote.root_certificates.is_some() {
            tls = tls.root_certs(root_certs(Roots::of(remote)?));
        }
        let config = ureq::Agent::config_builder()
            .tls_config(tls.build())
            .proxy(proxy)
            .http_status_as_error(false)
            // A redirect could lead the deltas and the token to another host.
            .max_redirects(0)
            .timeout_resolve(Some(CONNECT_TIME))
            .timeout_connect(Some(CONNECT_TIME))
            .timeout_per_read(Some(SILENCE))
            .timeout_per_write(Some(SILENCE))
            .user_agent(concat!("rhizome/", env!("CARGO_PKG_VERSION")));

        let authorization = remote.token.as_deref().map(bearer).transpose()?;
        Ok(Self {
            agent: config.build().into(),
            endpoint,
            authorization,
            proxy_variable: setting.map(|setting| setting.variable),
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
        let response = request
            .send(frame)
            .map_err(|error| self.unreachable(error))?;
        let (head, body) = response.into_parts();
        let mut body = body.into_reader();
        let mut reply = Vec::new();
        let start = body.by_ref().take(REFUSAL_BYTES).read_to_end(&mut reply);
        if head.status != StatusCode::OK {
            return Err(refusal(head.status, &reply));
        }
        start.map_err(|error| self.unreachable(error.into()))?;
        if !wire::is_frame(&reply) {
            return Err(foreign_answer(head.status));
        }
        body.take(2 * LARGEST_MESSAGE as u64)
            .read_to_end(&mut reply)
            .map_err(|error| self.unreachable(error.into()))?;
        Ok(reply)
    }

    fn unreachable(&self, error: ureq::Error) -> Error {
        let cause = match error {
            ureq::Error::Io(cause) => cause.to_string(),
            other => other.to_string(),
        };
        match &self.proxy_variable {
            Some(variable) => err!(
                Network,
                "the connection through the proxy in {variable} failed: {cause}"
            ),
            None => err!(Network, "the connection failed: {cause}"),
        }
    }

    /// Asks again and again to be told of a change. The thread holds no part of the database, so it may outlive the link.
    fn watch(&self, notifier: &Notifier) {
        let is_closed = || self.is_closed.load(Ordering::Relaxed);
        let mut seen = None;
        let mut backoff = Backoff::default();
        while !is_closed() {
            let reply = self
                .post(&wire::seal(&Request::Wait(seen)))
                .and_then(|frame| open(&frame));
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

fn root_certs(roots: Roots) -> RootCerts {
    match roots {
        Roots::Listed(certificates) => certificates
            .iter()
            .map(|der| Certificate::from_der(der).to_owned())
            .into(),
        Roots::Bundled => RootCerts::WebPki,
    }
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

/// A reply that does not decode was cut or changed on its way, so it is worth asking again.
fn open(frame: &[u8]) -> Result<Reply> {
    wire::open(frame, LARGEST_MESSAGE).map_err(|error| match error.kind() {
        ErrorKind::Invalid => err!(Network, "the reply was damaged: {error}"),
        _ => error,
    })
}

/// The kind of the error tells a follower whether to try again.
fn refusal(status: StatusCode, body: &[u8]) -> Error {
    let json: serde_json::Value = serde_json::from_slice(body).unwrap_or_default();
    let Some(reason) = json["error"].as_str() else {
        return foreign_answer(status);
    };
    let kind = match status {
        StatusCode::FORBIDDEN => ErrorKind::ReadOnly,
        StatusCode::CONFLICT => ErrorKind::AlreadyExists,
        StatusCode::PAYLOAD_TOO_LARGE => ErrorKind::Limit,
        StatusCode::SERVICE_UNAVAILABLE => ErrorKind::Locked,
        StatusCode::NOT_IMPLEMENTED => ErrorKind::Unsupported,
        StatusCode::BAD_REQUEST
        | StatusCode::UNAUTHORIZED
        | StatusCode::NOT_FOUND
        | StatusCode::METHOD_NOT_ALLOWED
        | StatusCode::UNSUPPORTED_MEDIA_TYPE => ErrorKind::Invalid,
        _ => ErrorKind::Network,
    };
    Error::new(
        kind,
        format!("the server answered {status}: {}", link::printable(reason)),
    )
}

/// The error for an answer that no Rhizome server gives.
///
/// It comes from something in between, such as a captive portal or a proxy. Whatever its status,
/// the server itself has refused nothing, so a follower tries again.
fn foreign_answer(status: StatusCode) -> Error {
    let (kind, reason) = match status {
        StatusCode::PAYLOAD_TOO_LARGE => (
            ErrorKind::Limit,
            "a proxy limits the size of a request; for nginx, raise client_max_body_size",
        ),
        StatusCode::SERVICE_UNAVAILABLE => (
            ErrorKind::Locked,
            "a proxy says that the server is unavailable",
        ),
        StatusCode::BAD_GATEWAY | StatusCode::GATEWAY_TIMEOUT => {
            (ErrorKind::Network, "a proxy cannot reach the server")
        }
        _ if status.is_redirection() => (
            ErrorKind::Network,
            "redirects are not followed; the network may want a login, or the URL may have changed",
        ),
        _ => (
            ErrorKind::Network,
            "this is not a Rhizome server's answer; the network may want a login, or the URL may be wrong",
        ),
    };
    Error::new(kind, format!("the server answered {status}: {reason}"))
}
