//! Requests to a NATS server, and how long to wait for their replies.
//!
//! NATS does not answer a request that it has lost or forbidden. A fixed time limit would notice
//! that, but would also fail every large message on a slow link. So a request fails when the
//! connection has been silent for a while, or when the server reports a fault out of band.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use async_nats::{
    Client, ClientError, ConnectErrorKind, Event, Request, RequestErrorKind, ServerError,
};
use futures_util::StreamExt;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::address::Address;
use crate::error::{Error, Result, bail, err};
use crate::platform::clock::Stopwatch;
use crate::sync::link::{self, Notifier};

/// How long the server may be silent once it has a whole request.
const SILENCE: Duration = Duration::from_secs(10);

/// How often a waiting request looks at what has arrived.
const TICK: Duration = Duration::from_secs(1);

/// The most bytes that a notice or a ping takes. Their arrival says nothing of a reply.
const NOTICE_BYTES: u64 = 320;

/// The slowest link that an upload is given time for, in bytes a second.
const SLOWEST_RATE: f64 = 4_000.0;

/// A follower looks at the stream this often even if it hears of nothing, since notices can be lost.
const LOOK_EVERY: Duration = Duration::from_secs(5);

pub struct Connection {
    pub client: Client,
    /// The last fault that the server or the client reported. It fails the requests in flight.
    faults: watch::Receiver<Option<Error>>,
    /// The last request that was answered, unless one has timed out since.
    last_upload: Mutex<Option<Upload>>,
}

#[derive(Clone, Copy)]
struct Upload {
    bytes: usize,
    time: Duration,
}

impl Connection {
    pub async fn open(address: &Arc<Address>) -> Result<Self> {
        let (report, faults) = watch::channel(None);
        let to = address.clone();
        let options = address
            .options()
            .connection_timeout(SILENCE)
            .event_callback(move |event| {
                if let Some(fault) = fault(&to, event) {
                    report.send_replace(Some(fault));
                }
                std::future::ready(())
            });
        let client =
            options
                .connect(&address.servers)
                .await
                .map_err(|error| match error.kind() {
                    ConnectErrorKind::Authentication | ConnectErrorKind::AuthorizationViolation => {
                        refused_credentials(address)
                    }
                    _ => err!(Network, "cannot connect: {error}"),
                })?;
        Ok(Self {
            client,
            faults,
            last_upload: Mutex::default(),
        })
    }

    /// From now on, signals `notifier` at each notice on `subject`, and now and then without one.
    pub async fn listen(&self, subject: String, notifier: Notifier) -> Result<()> {
        let mut notices = self
            .client
            .subscribe(subject)
            .await
            .map_err(|error| err!(Network, "cannot subscribe: {error}"))?;
        tokio::spawn(async move {
            while !matches!(timeout(LOOK_EVERY, notices.next()).await, Ok(None)) && notifier.ring()
            {
            }
        });
        Ok(())
    }

    /// The reply to a request, or `None` if nothing listens on its subject.
    pub async fn request(&self, subject: String, payload: Vec<u8>) -> Result<Option<Vec<u8>>> {
        let bytes = payload.len();
        let began = Stopwatch::start();
        let request = Request::new().payload(payload.into()).timeout(None);
        let reply = tokio::select! {
            biased;
            fault = self.next_fault() => return Err(fault),
            reply = self.client.send_request(subject, request) => reply,
            () = self.silence(self.upload_time(bytes)) => {
                *self.last_upload.lock() = None;
                // The link may be dead without having closed, which the client takes minutes to notice.
                timeout(TICK, self.client.force_reconnect()).await.ok();
                bail!(Network, "the server did not answer in {} seconds", began.elapsed().as_secs());
            }
        };
        *self.last_upload.lock() = Some(Upload {
            bytes,
            time: began.elapsed(),
        });
        match reply {
            Ok(message) => Ok(Some(message.payload.into())),
            Err(error) if error.kind() == RequestErrorKind::NoResponders => Ok(None),
            Err(error) => Err(err!(Network, "{error}")),
        }
    }

    /// Ends at the next fault, or at once if the last was one that a retry cannot mend.
    async fn next_fault(&self) -> Error {
        let mut faults = self.faults.clone();
        let last = faults.borrow_and_update().clone();
        if let Some(lasting) = last.filter(|fault| !link::is_passing(fault)) {
            return lasting;
        }
        let next = faults
            .changed()
            .await
            .ok()
            .and_then(|()| faults.borrow().clone());
        next.unwrap_or_else(|| err!(Network, "the connection was closed"))
    }

    /// How long `bytes` may take to reach the server.
    ///
    /// The system buffers them, so their progress cannot be seen. They get several times what the
    /// last request suggests, and never more than the slowest link needs.
    fn upload_time(&self, bytes: usize) -> Duration {
        let longest = Duration::from_secs_f64(bytes as f64 / SLOWEST_RATE);
        let Some(last) = *self.last_upload.lock() else {
            return longest;
        };
        let growth = bytes as f64 / last.bytes.max(1) as f64;
        last.time.mul_f64(4.0 * growth.max(1.0)).min(longest)
    }

    /// Ends once, after `upload_time`, no part of a reply has arrived for [`SILENCE`].
    async fn silence(&self, upload_time: Duration) {
        sleep(upload_time).await;
        let statistics = self.client.statistics();
        let arrived = || {
            (
                statistics.in_bytes.load(Relaxed),
                statistics.in_messages.load(Relaxed),
            )
        };
        let mut silent_for = Duration::ZERO;
        while silent_for < SILENCE {
            let (bytes_before, messages_before) = arrived();
            sleep(TICK).await;
            let (bytes, messages) = arrived();
            let is_reply_arriving =
                bytes - bytes_before > NOTICE_BYTES * (messages - messages_before + 1);
            silent_for = if is_reply_arriving {
                Duration::ZERO
            } else {
                silent_for + TICK
            };
        }
    }
}

/// What an event means for the requests in flight, if anything.
fn fault(address: &Address, event: Event) -> Option<Error> {
    match event {
        Event::Disconnected => Some(err!(Network, "the connection was lost")),
        // Notices only make followers faster, so a user need not be allowed them.
        Event::ServerError(ServerError::Other(text)) if text.contains(&address.notices()) => None,
        Event::ServerError(ServerError::Other(text))
            if text.to_ascii_lowercase().contains("permissions violation") =>
        {
            Some(err!(
                Invalid,
                "the server does not permit it: {}",
                link::printable(&text)
            ))
        }
        // The client reconnects by itself, and gives only the text of why that failed.
        Event::ClientError(ClientError::Other(text))
            if text == ConnectErrorKind::AuthorizationViolation.to_string() =>
        {
            Some(refused_credentials(address))
        }
        Event::ClientError(error) => Some(err!(Network, "cannot connect again: {error}")),
        _ => None,
    }
}

fn refused_credentials(address: &Address) -> Error {
    match address.token {
        Some(_) => err!(
            Invalid,
            "the server refused the token: authorization violation"
        ),
        None => err!(
            Invalid,
            "the server needs a token, or user:password: authorization violation"
        ),
    }
}
