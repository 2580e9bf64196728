//! Running a request's work on the database, off the runtime's threads and under a clock.

use std::convert::Infallible;
use std::io;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use futures_util::{StreamExt, TryStreamExt, stream};

use tokio::sync::{mpsc, oneshot};
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep, timeout};

use super::Access;
use super::account::{Account, Standing};
use super::node::Node;
use super::outbox::{Outbox, Piece};
use super::output::Output;
use super::response::{ApiError, Cause, JSON, Outcome};
use crate::db::{Database, InterruptHandle};
use crate::error::{Result, err};
use crate::platform::meter;
use crate::read::Perspective;

/// An interrupt reaches only the calls that have begun, so it is repeated until the work ends.
const INTERRUPT_EVERY: Duration = Duration::from_millis(10);

/// About how many times its own size a body takes once it is parsed and written.
const BODY_GROWTH: usize = 8;

/// The bytes in the body of an admitted request.
#[derive(Clone, Copy)]
pub struct BodyLength(pub usize);

/// An admitted request.
#[derive(Clone)]
pub struct Call {
    pub node: Arc<Node>,
    pub access: Access,
    /// `None` for work whose cost the size of the request or of the file already bounds.
    time_limit: Option<Duration>,
    /// What to interrupt, if not the connection that the work is lent.
    interrupts: Option<InterruptHandle>,
    /// The bytes of input that the work has to read.
    input_bytes: usize,
    /// Whether the work needs one of the budget's workers.
    is_queued: bool,
    pub standing: Standing,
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
            input_bytes: head.extensions.get().map_or(0, |BodyLength(bytes)| *bytes),
            is_queued: true,
            standing: Standing::Waits,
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

    /// For a check of health, which holds next to nothing and must be answered under any load.
    pub fn unqueued(self) -> Self {
        Self {
            is_queued: false,
            ..self
        }
    }

    /// For work whose input is not the request's body as it came.
    pub fn reading(self, input_bytes: usize) -> Self {
        Self {
            input_bytes,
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

    /// For the later work of a request that goes on after its first answer.
    pub fn continuing(self) -> Self {
        Self {
            input_bytes: 0,
            standing: Standing::Waits,
            ..self
        }
    }

    /// Makes an `attempt` as light work. If it proves heavy, makes it again when it has the turn.
    ///
    /// This is better than waiting midway, since the request holds nothing while it is in the queue.
    pub async fn repeatable<T, F: Future<Output = Outcome<T>>>(
        self,
        attempt: impl Fn(Self) -> F,
    ) -> Outcome<T> {
        let standing = Standing::Repeatable(Arc::default());
        match attempt(Self {
            standing,
            ..self.clone()
        })
        .await
        {
            Err(error) if error.cause == Cause::NeedsTurn => {
                let standing = Standing::HasTurn(Arc::new(self.node.budget.turn().await?));
                attempt(Self { standing, ..self }).await
            }
            outcome => outcome,
        }
    }

    /// Runs `work` on a new connection. Dropping the future, as a client that leaves does, interrupts it.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Database) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let budget = self.node.budget.clone();
        let worker = if self.is_queued && !matches!(self.standing, Standing::HasTurn(_)) {
            Some(budget.worker().await?)
        } else {
            None
        };
        let db = self.node.server.db.connect_for_request();
        let start = Instant::now();
        let interrupts = self
            .interrupts
            .clone()
            .unwrap_or_else(|| db.interrupt_handle());
        let (mut answer, outcome) = oneshot::channel();
        let time_limit = self.time_limit;
        let may_write = self.may_write();
        let estimate = self.input_bytes.saturating_mul(BODY_GROWTH);
        let own_interrupts = interrupts.clone();
        let standing = self.standing.clone();
        let metered = move || {
            let _worker = worker;
            let account = Rc::new(Account::new(budget, standing, own_interrupts));
            account.prepare_for(estimate)?;
            // Whatever a route forgets to check, a snapshot refuses every write.
            let outcome = meter::with_meter(account.clone(), || match may_write {
                true => work(&db),
                false => work(&*db.snapshot(Perspective::default())?),
            });
            account.judge(outcome)
        };
        let mut running = match self.standing.clone() {
            Standing::HasTurn(turn) => spawn_blocking(move || turn.run(metered)),
            _ => spawn_blocking(metered),
        };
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
            Some(limit) if refusal.cause == Cause::Interrupted && start.elapsed() >= limit => {
                ApiError::new(
                    StatusCode::GATEWAY_TIMEOUT,
                    format!("the query ran past this server's time limit of {limit:?}"),
                )
            }
            _ => refusal,
        })
    }

    /// Runs `work`, and sends the JSON that it writes as it goes.
    ///
    /// An error after the first piece cuts the connection, so that no client takes a part for the whole.
    /// Until that piece the work is [repeatable](Self::repeatable), unless it says otherwise.
    pub async fn stream(
        self,
        work: impl FnOnce(&Database, &mut Output) -> Outcome<()> + Clone + Send + Sync + 'static,
    ) -> Outcome {
        self.repeatable(|call| call.stream_once(work.clone())).await
    }

    /// Like [`Self::stream`], for a caller that has to know of each attempt.
    pub async fn stream_once(
        self,
        work: impl FnOnce(&Database, &mut Output) -> Outcome<()> + Send + 'static,
    ) -> Outcome {
        let (pieces, mut received) = mpsc::channel(2);
        let mut outbox = Outbox::new(self.node.clone(), self.standing.clone(), pieces.clone());
        let write = move |db: &Database| {
            let mut out = Output::to(&mut outbox);
            work(db, &mut out)?;
            let rest = out.into_bytes();
            Ok(outbox.finish(rest))
        };
        tokio::spawn(async move {
            let last = tokio::select! {
                last = self.run(write) => last,
                () = pieces.closed() => return,
            };
            // The turn must not wait for the client.
            drop(self);
            pieces.send(last).await.ok();
        });
        let first = received
            .recv()
            .await
            .unwrap_or_else(|| Err(err!(Interrupted, "the server is stopping").into()));
        let first = first?;
        let body = if first.is_last {
            Body::from(first.into_whole())
        } else {
            let rest = stream::poll_fn(move |context| received.poll_recv(context));
            let pieces = stream::iter([Ok(first)])
                .chain(rest)
                .map_err(|refusal| io::Error::other(refusal.body.to_string()));
            Body::from_stream(pieces.map_ok(Piece::into_stream).try_flatten())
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
