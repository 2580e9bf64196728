//! Server-sent events: deltas as they arrive, and the changes in a query's result.
//!
//! A stream holds no thread and no queue while it waits. After a commit it reads what it has not
//! yet sent, so a slow client falls behind without costing memory.

use std::convert::Infallible;

use axum::body::Bytes;
use axum::extract::Query;
use axum::http::HeaderMap;
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use serde::Deserialize;
use serde_json::json;

use super::shapes::DeltaShape;
use super::sql::{Arguments, Sql};
use crate::db::{Database, Row, Watch};
use crate::error::Result;
use crate::read::Seq;
use crate::server::node::Commits;
use crate::server::response::{ApiError, Outcome, parse};
use crate::server::work::Call;

/// About how many bytes of deltas are read for a client at a time.
const READ_BYTES: usize = 256 << 10;

/// Gives the events that are ready, or none.
trait Feed: Send + 'static {
    fn read(&mut self, db: &Database) -> Result<Vec<Event>>;
}

/// Sends `first`, and then what `feed` gives, until the client leaves, the server stops, or an error is sent.
fn serve(call: Call, commits: Commits, first: Vec<Event>, feed: impl Feed) -> Response {
    let later = stream::unfold(Some((call, commits, feed)), async |state| {
        let (call, mut commits, mut feed) = state?;
        while !call.node.is_closing() {
            let events;
            (events, feed) = match call.run(move |db| Ok((feed.read(db)?, feed))).await {
                Ok(read) => read,
                Err(refusal) => {
                    return Some((
                        vec![
                            Event::default()
                                .event("error")
                                .data(refusal.body.to_string()),
                        ],
                        None,
                    ));
                }
            };
            if !events.is_empty() {
                return Some((events, Some((call, commits, feed))));
            }
            commits.next().await;
        }
        None
    });
    let events = stream::iter([first])
        .chain(later)
        .flat_map(stream::iter)
        .map(Ok::<_, Infallible>);
    Sse::new(events)
        .keep_alive(KeepAlive::default())
        .into_response()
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
    fn read(&mut self, db: &Database) -> Result<Vec<Event>> {
        db.read(|reader| {
            let mut cursor = reader.deltas_from(self.0);
            let mut events = Vec::new();
            let mut bytes = 0;
            while bytes < READ_BYTES
                && let Some(logged) = cursor.next(reader)?
            {
                let data = json!(DeltaShape::from(logged.delta)).to_string();
                self.0 = Seq(logged.seq.0 + 1);
                bytes += data.len();
                events.push(
                    Event::default()
                        .event("delta")
                        .id(self.0.0.to_string())
                        .data(data),
                );
            }
            Ok(events)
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
    let ready = Event::default()
        .event("ready")
        .id(offset.to_string())
        .data(json!({ "offset": offset }).to_string());
    Ok(serve(call, commits, vec![ready], Log(Seq(offset))))
}

fn values(rows: Vec<Row>) -> serde_json::Value {
    rows.iter().map(|row| json!(row.values())).collect()
}

impl Feed for Watch {
    fn read(&mut self, _: &Database) -> Result<Vec<Event>> {
        let change = self.try_next()?.map(|changes| json!({ "columns": self.columns(), "added": values(changes.added), "removed": values(changes.removed) }));
        Ok(change
            .map(|data| Event::default().event("change").data(data.to_string()))
            .into_iter()
            .collect())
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
    let commits = call.node.commits();
    let planned = call.run(move |db| {
        Ok(match sql.arguments()? {
            Arguments::ByPosition(values) => db.watch(&sql.sql, values),
            Arguments::ByName(values) => db.watch(&sql.sql, values),
        }?)
    });
    let mut watch = planned.await?;
    let call = call.interrupting(watch.interrupt_handle());
    let read = call.run(move |_| {
        let rows = watch
            .try_next()?
            .map(|changes| changes.added)
            .unwrap_or_default();
        let result = json!({ "columns": watch.columns(), "rows": values(rows) });
        Ok((
            Event::default().event("rows").data(result.to_string()),
            watch,
        ))
    });
    let (first, watch) = read.await?;
    Ok(serve(call, commits, vec![first], watch))
}
