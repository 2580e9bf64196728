//! The one route of the sync protocol.

use std::time::Duration;

use axum::body::Bytes;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use tokio::time::{Instant, timeout_at};

use crate::error::ErrorKind;
use crate::read::Summary;
use crate::server::response::{ApiError, Outcome};
use crate::server::work::Call;
use crate::sync::holding;
use crate::sync::message::{Reply, Request};
use crate::sync::wire::{self, MEDIA_TYPE};

/// A wait is answered within this, before a proxy takes the connection for dead.
const LONGEST_WAIT: Duration = Duration::from_secs(25);

pub async fn exchange(call: Call, body: Bytes) -> Outcome {
    let received = body.len();
    let limit = call.node.server.max_decompressed;
    let length = wire::message_length(&body, limit);
    let mut request_share = call.node.budget.keep();
    request_share.resize(length)?;
    let request = call
        .clone()
        .reading(0)
        .run(move |_| open(&body, limit))
        .await?;
    let call = call.reading(length);
    let frame = match request {
        Request::Wait(Some(seen)) => wire::seal(&Reply::Holding(change_from(&call, seen).await?)),
        // The last batch of a transaction brings all of it to life, however large it is.
        push @ Request::Push(_) => {
            call.check_writer()?;
            answer(&call.clone().unhurried(), push).await?
        }
        request => answer(&call, request).await?,
    };
    call.node.metrics.count_sync(received, frame.len());
    Ok(([(header::CONTENT_TYPE, MEDIA_TYPE)], frame).into_response())
}

async fn answer(call: &Call, request: Request) -> Outcome<Vec<u8>> {
    let node = call.node.clone();
    call.run(move |db| {
        let reply = node.responder.reply(db, &request)?;
        if let Reply::Merged(report) = &reply {
            node.metrics.count_deltas(report.received);
        }
        Ok(wire::seal(&reply))
    })
    .await
}

fn open(frame: &[u8], limit: usize) -> Outcome<Request> {
    wire::open(frame, limit).map_err(|error| match error.kind() {
        ErrorKind::Unsupported => ApiError::new(StatusCode::NOT_IMPLEMENTED, error.message()),
        _ => error.into(),
    })
}

async fn change_from(call: &Call, seen: Summary) -> Outcome<Summary> {
    let mut commits = call.node.commits();
    let deadline = Instant::now() + LONGEST_WAIT;
    loop {
        let now = call.run(|db| Ok(holding(db)?)).await?;
        if now != seen {
            return Ok(now);
        }
        match timeout_at(deadline, commits.next()).await {
            Ok(true) => {}
            Ok(false) => {
                return Err(ApiError::new(
                    StatusCode::SERVICE_UNAVAILABLE,
                    "the server is stopping",
                ));
            }
            Err(_) => return Ok(now),
        }
    }
}
