//! Server-sent events: deltas as they arrive, and the changes in a query's result.
//!
//! A stream holds no thread, no snapshot and no queue while it waits. After a commit it reads what
//! it has not yet sent, so a slow client falls behind without costing memory.

use std::convert::Infallible;
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::Query;
use axum::http::{HeaderMap, HeaderName, header};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use serde::Deserialize;
use serde_json::json;
use tokio::time::{Instant, timeout_at};

use super::shapes::DeltaShape;
use super::sql::{Arguments, Sql};
use crate::db::{Database, Watch};
use crate::error::Result;
use crate::read::Seq;
use crate::server::budget::Share;
use crate::server::node::Commits;
use crate::server::output::Output;
use crate::server::response::{ApiError, Outcome, parse};
use crate::server::work::Call;

/// About how many bytes of deltas are read for a client at a time.
const READ_BYTES: usize = 256 << 10;

/// A quiet stream sends a comment this often, before a proxy takes the connection for dead.
const KEEP_ALIVE: Duration = Duration::from_secs(15);

/// Tells nginx, and the proxies that follow it in this, to pass on each event as it comes.
const BUFFERING: HeaderName = HeaderName::from_static("x-accel-buffering");

trait Feed: Send + 'static {
    /// Writes the events that are ready, if any.
    fn read(&mut self, db: &Database, out: &mut Output) -> Result<()>;

    /// The bytes that it keeps between reads.
    fn memory_size(&self) -> usize {
        0
    }
}

/// Writes one event, whose data is the line of JSON that `data` writes.
fn event(
    out: &mut Output,
    name: &str,
    id: Option<u64>,
    data: impl FnOnce(&mut Output) -> Result<()>,
) -> Result<()> {
    out.raw(&format!("event: {name}\n"));
    if let Some(id) = id {
        out.raw(&format!("id: {id}\n"));
    }
    out.raw("data: ");
    data(out)?;
    out.raw("\n\n");
    Ok(())
}

/// A feed that a client is reading.
struct Subscription<F> {
    call: Call,
    commits: Commits,
    feed: F,
    share: Share,
}

impl<F: Feed> Subscription<F> {
    fn new(call: Call, commits: Commits, feed: F) -> Self {
        Self {
            share: call.node.budget.keep(),
            call,
            commits,
            feed,
        }
    }

    /// The events that are ready, which may be none.
    async fn read(mut self) -> Outcome<(Bytes, Self)> {
        let mut feed = self.feed;
        let reading = self.call.run(move |db| {
            let mut out = Output::held(usize::MAX);
            feed.read(db, &mut out)?;
            Ok((out.into_bytes(), feed))
        });
        let events;
        (events, self.feed) = reading.await?;
        self.share.resize(self.feed.memory_size())?;
        Ok((self.call.node.budget.unsent(events.into()), self))
    }

    /// Waits for something to send. Gives `None` once the server is stopping.
    async fn next(mut self) -> Outcome<Option<(Bytes, Self)>> {
        let deadline = Instant::now() + KEEP_ALIVE;
        while !self.call.node.is_closing() {
            let events;
            (events, self) = self.read().await?;
            if !events.is_empty() {
                return Ok(Some((events, self)));
            }
            if Instant::now() >= deadline
                || timeout_at(deadline, self.commits.next()).await.is_err()
            {
                return Ok(Some((Bytes::from_static(b":\n\n"), self)));
            }
        }
        Ok(None)
    }

    /// Sends `first`, and then the later events, until the client leaves, the server stops, or an error is sent.
    fn serve(mut self, first: Bytes) -> Response {
        self.call = self.call.continuing();
        let later = stream::try_unfold(self, Self::next).map(|events| {
            events.unwrap_or_else(|refusal| {
                format!("event: error\ndata: {}\n\n", refusal.body).into()
            })
        });
        let events = stream::iter([first]).chain(later).map(Ok::<_, Infallible>);
        (
            [
                (header::CONTENT_TYPE, "text/event-stream"),
                (BUFFERING, "no"),
            ],
            Body::from_stream(events),
        )
            .into_response()
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Start {
    /// How many of the log's deltas to skip. The default is all that are there now.
    offset: Option<u64>,
}

/// The place in the log of the next delta to send.
struct Log(Seq);

impl Feed for Log {
    fn read(&mut self, db: &Database, out: &mut Output) -> Result<()> {
        db.read(|reader| {
            let mut cursor = reader.deltas_from(self.0);
            while out.unsent() < READ_BYTES
                && let Some(logged) = cursor.next(reader)?
            {
                self.0 = Seq(logged.seq.0 + 1);
                event(out, "delta", Some(self.0.0), |out| {
                    out.value(&DeltaShape::from(logged.delta))
                })?;
            }
            Ok(())
        })
    }
}

pub async fn deltas(call: Call, Query(start): Query<Start>, headers: HeaderMap) -> Outcome {
    let resumed = headers
        .get("last-event-id")
        .map(|id| id.to_str().ok().and_then(|id| id.parse().ok()));
    let resumed = resumed
        .map(|id| {
            id.ok_or_else(|| ApiError::bad_request("Last-Event-ID is not the id of an event"))
        })
        .transpose()?;
    let commits = call.node.commits();
    let end = call.run(|db| Ok(db.committed()?.end().0)).await?;
    let offset = resumed.or(start.offset).unwrap_or(end);
    if offset > end {
        return Err(ApiError::bad_request(format!(
            "the log has {end} deltas, so it cannot be read from {offset}"
        )));
    }
    // With this id, a client that is cut off before the first delta still misses none.
    let mut ready = Output::held(usize::MAX);
    event(&mut ready, "ready", Some(offset), |out| {
        out.value(&json!({ "offset": offset }))
    })?;
    Ok(Subscription::new(call, commits, Log(Seq(offset))).serve(ready.into_bytes().into()))
}

struct Results {
    watch: Watch,
    is_first: bool,
}

impl Feed for Results {
    fn read(&mut self, _: &Database, out: &mut Output) -> Result<()> {
        let token = self.watch.interrupt_handle().token();
        let Some(changes) = self.watch.try_next()? else {
            return Ok(());
        };
        let is_first = std::mem::take(&mut self.is_first);
        event(out, if is_first { "rows" } else { "change" }, None, |out| {
            out.field("{", "columns", &self.watch.columns())?;
            out.raw(if is_first {
                r#","rows":"#
            } else {
                r#","added":"#
            });
            out.rows(changes.added.into_iter().map(Ok))?;
            if !is_first {
                out.raw(r#","removed":"#);
                out.rows(changes.removed.into_iter().map(Ok))?;
            }
            out.raw("}");
            // An interrupt ends a watch for good, so one that came meanwhile is reported now, with its cause.
            token.check()
        })
    }

    fn memory_size(&self) -> usize {
        self.watch.memory_size()
    }
}

/// A query in a URL, since a browser's `EventSource` can send no body.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SqlInUrl {
    sql: String,
    /// As JSON.
    params: Option<String>,
}

pub async fn query_in_url(call: Call, Query(SqlInUrl { sql, params }): Query<SqlInUrl>) -> Outcome {
    let params = serde_json::from_str(params.as_deref().unwrap_or("null"));
    query(
        call,
        Sql {
            sql,
            params: params
                .map_err(|error| ApiError::bad_request(format!("params is not JSON: {error}")))?,
        },
    )
    .await
}

pub async fn query_in_body(call: Call, body: Bytes) -> Outcome {
    query(call, parse(&body)?).await
}

async fn query(call: Call, sql: Sql) -> Outcome {
    call.repeatable(|call| watch(call, sql.clone())).await
}

async fn watch(call: Call, sql: Sql) -> Outcome {
    let commits = call.node.commits();
    let planned = call.run(move |db| {
        Ok(match sql.arguments()? {
            Arguments::ByPosition(values) => db.watch(&sql.sql, values),
            Arguments::ByName(values) => db.watch(&sql.sql, values),
        }?)
    });
    let watch = planned.await?;
    let call = call.interrupting(watch.interrupt_handle());
    let (first, subscription) = Subscription::new(
        call,
        commits,
        Results {
            watch,
            is_first: true,
        },
    )
    .read()
    .await?;
    Ok(subscription.serve(first))
}
