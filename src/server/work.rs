//! Running a request's work on the database, off the runtime's threads and under a clock.

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use futures_util::{StreamExt, stream};
use serde::Serialize;
use tokio::runtime::Handle;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, timeout};

use super::Access;
use super::guard::SILENCE;
use super::node::Node;
use super::response::{ApiError, JSON, Outcome};
use crate::db::{Database, InterruptHandle};
use crate::error::{Result, bail, err};
use crate::read::Perspective;

/// A response is sent in pieces of about this size. Until the first is full, an error still gets its status.
const CHUNK_BYTES: usize = 64 << 10;

/// An interrupt reaches only the calls that have begun, so it is repeated until the work ends.
const INTERRUPT_EVERY: Duration = Duration::from_millis(10);

/// An admitted request.
#[derive(Clone)]
pub struct Call {
    pub node: Arc<Node>,
    pub access: Access,
    /// `None` for work whose cost the size of the request or of the file already bounds.
    time_limit: Option<Duration>,
    /// What to interrupt, if not the connection that the work is lent.
    interrupts: Option<InterruptHandle>,
}

impl FromRequestParts<Arc<Node>> for Call {
    type Rejection = Infallible;

    async fn from_request_parts(head: &mut Parts, node: &Arc<Node>) -> Result<Self, Infallible> {
        let access = head.extensions.get().copied().unwrap_or(Access::ReadOnly);
        Ok(Self {
            node: node.clone(),
            access,
            time_limit: Some(node.server.query_time),
            interrupts: None,
        })
    }
}

impl Call {
    /// For copying deltas in or out, which a slow link must not make impossible.
    pub fn unhurried(self) -> Self {
        Self {
            time_limit: None,
            ..self
        }
    }

    /// For work that brings a connection of its own.
    pub fn interrupting(self, interrupts: InterruptHandle) -> Self {
        Self {
            interrupts: Some(interrupts),
            ..self
        }
    }

    /// Runs `work` on a new connection. Dropping the future, as a client that leaves does, interrupts it.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Database) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let db = self.node.server.db.connect();
        let start = Instant::now();
        let interrupts = self
            .interrupts
            .clone()
            .unwrap_or_else(|| db.interrupt_handle());
        let (mut answer, outcome) = oneshot::channel();
        let time_limit = self.time_limit;
        let may_write = self.may_write();
        // Whatever a route forgets to check, a snapshot refuses every write.
        let mut running = tokio::task::spawn_blocking(move || match may_write {
            true => work(&db),
            false => work(&*db.snapshot(Perspective::default())?),
        });
        let busy = self.node.busy.subscribe();
        tokio::spawn(async move {
            let ended = tokio::select! {
                ended = &mut running => ended,
                () = interrupt_after(time_limit, answer.closed(), &interrupts) => return,
            };
            answer.send(ended).ok();
            drop(busy);
        });
        let Ok(Ok(outcome)) = outcome.await else {
            return Err(ApiError::new(
                StatusCode::INTERNAL_SERVER_ERROR,
                "the work failed unexpectedly",
            ));
        };
        outcome.map_err(|refusal| match time_limit {
            Some(limit) if refusal.was_interrupted && start.elapsed() >= limit => ApiError::new(
                StatusCode::GATEWAY_TIMEOUT,
                format!("the query ran past this server's time limit of {limit:?}"),
            ),
            _ => refusal,
        })
    }

    /// Runs `work`, and sends the JSON that it writes as it goes.
    ///
    /// An error after the first piece cuts the connection, so that no client takes a part for the whole.
    pub async fn stream(
        self,
        work: impl FnOnce(&Database, &mut Output) -> Outcome<()> + Send + 'static,
    ) -> Outcome {
        let (pieces, mut received) = mpsc::channel(2);
        let mut out = Output {
            buffer: Vec::new(),
            outlet: Outlet::Client(pieces.clone(), Handle::current()),
        };
        tokio::spawn(async move {
            let last = tokio::select! {
                last = self.run(move |db| work(db, &mut out).map(|()| out.into_bytes())) => last,
                () = pieces.closed() => return,
            };
            pieces.send(last.map(Piece::Last)).await.ok();
        });
        let first = received
            .recv()
            .await
            .unwrap_or_else(|| Err(err!(Interrupted, "the server is stopping").into()));
        let body = match first? {
            Piece::Last(whole) => Body::from(whole),
            Piece::More(first) => {
                let rest =
                    stream::poll_fn(move |context| received.poll_recv(context)).map(|piece| {
                        match piece {
                            Ok(Piece::More(bytes) | Piece::Last(bytes)) => Ok(bytes),
                            Err(refusal) => Err(io::Error::other(refusal.body.to_string())),
                        }
                    });
                Body::from_stream(stream::iter([Ok(first)]).chain(rest))
            }
        };
        Ok(([(header::CONTENT_TYPE, JSON)], body).into_response())
    }

    pub fn may_write(&self) -> bool {
        self.access == Access::ReadWrite && !self.node.server.db.is_read_only()
    }

    pub fn check_writer(&self) -> Outcome<()> {
        if self.access < Access::ReadWrite {
            return Err(ApiError::new(
                StatusCode::FORBIDDEN,
                "this token may only read",
            ));
        }
        Ok(self.node.server.db.check_takes_writes()?)
    }
}

/// Interrupts without end, from when the time is up or the work is `abandoned`.
async fn interrupt_after(
    time_limit: Option<Duration>,
    abandoned: impl Future<Output = ()>,
    interrupts: &InterruptHandle,
) {
    timeout(time_limit.unwrap_or(Duration::MAX), abandoned)
        .await
        .ok();
    loop {
        interrupts.interrupt();
        sleep(INTERRUPT_EVERY).await;
    }
}

enum Piece {
    More(Vec<u8>),
    Last(Vec<u8>),
}

/// The body of a response, as it is written.
pub struct Output {
    buffer: Vec<u8>,
    outlet: Outlet,
}

enum Outlet {
    Client(mpsc::Sender<Outcome<Piece>>, Handle),
    /// Nowhere yet, so it may grow to this many bytes only.
    Held(usize),
}

impl Output {
    /// An output that keeps all that is written, up to about `limit` bytes.
    pub fn held(limit: usize) -> Self {
        Self {
            buffer: Vec::new(),
            outlet: Outlet::Held(limit),
        }
    }

    /// What has not been sent.
    pub fn into_bytes(self) -> Vec<u8> {
        self.buffer
    }

    /// Writes JSON's own punctuation, or text that is already JSON.
    pub fn raw(&mut self, json: &str) {
        self.buffer.extend_from_slice(json.as_bytes());
    }

    pub fn value(&mut self, value: &impl Serialize) -> Result<()> {
        serde_json::to_writer(&mut self.buffer, value)
            .map_err(|error| err!(Io, "cannot write the response: {error}"))
    }

    /// Writes the name of an object's field, and its colon.
    pub fn key(&mut self, name: &str) -> Result<()> {
        self.value(&name).map(|()| self.raw(":"))
    }

    /// Writes one field of an object, after the brace or the comma that comes `before` it.
    pub fn field(&mut self, before: &str, name: &str, value: &impl Serialize) -> Result<()> {
        self.raw(before);
        self.key(name)?;
        self.value(value)
    }

    /// Writes an array of `items`.
    pub fn array<T: Serialize>(
        &mut self,
        items: impl IntoIterator<Item = Result<T>>,
    ) -> Result<()> {
        self.raw("[");
        self.separated(items, |out, item| out.value(&item))?;
        self.raw("]");
        Ok(())
    }

    /// Writes `{"ids": [...]}`.
    pub fn ids<T: Serialize>(&mut self, ids: impl IntoIterator<Item = Result<T>>) -> Result<()> {
        self.raw(r#"{"ids":"#);
        self.array(ids)?;
        self.raw("}");
        Ok(())
    }

    /// Writes `items` with commas between them, and sends each piece as it fills.
    pub fn separated<T>(
        &mut self,
        items: impl IntoIterator<Item = Result<T>>,
        mut write: impl FnMut(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        for (at, item) in items.into_iter().enumerate() {
            if self.buffer.len() >= CHUNK_BYTES {
                self.send()?;
            }
            self.raw(if at == 0 { "" } else { "," });
            write(self, item?)?;
        }
        Ok(())
    }

    fn send(&mut self) -> Result<()> {
        let (pieces, runtime) = match &self.outlet {
            Outlet::Client(pieces, runtime) => (pieces, runtime),
            Outlet::Held(limit) if self.buffer.len() <= *limit => return Ok(()),
            Outlet::Held(limit) => bail!(
                Limit,
                "the result is over this server's limit of {limit} bytes; ask for it in a statement of its own"
            ),
        };
        let piece = Ok(Piece::More(std::mem::take(&mut self.buffer)));
        match runtime.block_on(async { timeout(SILENCE, pieces.send(piece)).await }) {
            Ok(Ok(())) => Ok(()),
            _ => Err(err!(Network, "the client stopped reading")),
        }
    }
}
